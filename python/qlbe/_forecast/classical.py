"""How far a quantum state may be off because it collides and is lost as classical points are.

A wave exp[i(kX + sU)] in the Wigner function is a coherence between two arms, which differ by ħk in
momentum and by ħs in position. The run takes both arms at their midpoint. That matters only for the
waves that the kicks have left, and each estimate here is a share of the state's peak.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from .._base.cache import cached
from .._base.checks import Real
from .._compile.friction import friction
from .._compile.model import CompiledModel
from .._compile.outline import Stay
from .._compile.stages import FlightStage
from .._compile.wigner import CompiledState
from ..theory._paper import decoherence_of
from .edge import chance_of_leaving

# With a constant cross section in a Maxwell gas, one collision adds hbar²/3 to the variance of X.
_BLUR = 1 / 3
# No gas tells apart two momenta that are closer than this share of its speed.
_CLOSEST = 1e-4
# The mean density of two arms that are d apart differs from that between them by d²/8w² in a cloud
# of the width w, and so does their geometric mean.
_UNEVEN = 1 / 4
_HUGE = 100

_SIZE = " From t = {first} it may be off by "
_IN_ERRORS = " of the state's peak, which the error bars include"
_OF_BLUR = (
    "{names}: the state is coherent across momenta that the gas can tell apart. Each collision "
    "therefore blurs its details in position, which the run leaves out, so it keeps too much "
    "coherence. In free flight, simulate_wave_packets includes the blur."
)
_OF_CLOUD = (
    "{names}: the state is coherent across a distance over which a cloud's density changes. The "
    "run takes the density midway between the two places, and not that at each."
)
_OF_DEPTH = (
    "{names}: a trap's depth cuts through a state that is still coherent. The run loses the points "
    "of the Wigner function by their energy, which is right only for a state of many levels."
)

#: What a flight does to each wave in one collision, from the flight, k² and s².
_WaveEffect = Callable[[FlightStage, Stay, Real, Real], Real]


@cached
def _blur_of(model: CompiledModel, half: float) -> float:
    """The variance of X that one collision adds, over hbar², as the momenta ±`half` feel it.

    A Bose gas near condensation, or a resonance, tells them apart far better than a Maxwell gas.
    """
    variance = _BLUR / model.gas_speed**2
    if half < _CLOSEST * model.gas_speed or model.surfaces or model.scatters_backward:
        return variance
    half = min(half, model.gas_speed)
    share = decoherence_of(model, np.array([half]))[0] / (friction(model, 0).collisions or math.inf)
    return max(variance, float(share / (2 * half**2)))


class _Waves:
    """Those of the fringes or of the envelopes. Arrays are shaped (stop, term)."""

    def __init__(self, state: CompiledState, k: Real, s: Real) -> None:
        """For their k² and s²."""
        self._state, self._k, self._s = state, k, s
        self.kicks = self._summed(self._of_kick)

    def _summed(self, effect: _WaveEffect) -> Real:
        state, exponents = self._state, np.zeros(self._k.shape)
        flights, stays = state.experiment.flights, state.experiment.outline.stays
        for flight, rows, stay in zip(flights, state.stops, stays, strict=True):
            if not stay.exposure:
                continue
            before = [row - 1 for row in rows]
            k, s = ((each[before] + each[rows]) / 2 for each in (self._k, self._s))
            if (stiffness := flight.axes[state.axis].stiffness) > 0:
                turns = (math.sqrt(stiffness) * np.diff(flight.stops, prepend=0) > 1)[:, None]
                mean = (k + stiffness * s) / 2
                k, s = np.where(turns, mean, k), np.where(turns, mean / stiffness, s)
            counts = (state.collisions[rows] - state.collisions[before])[:, None]
            exponents[rows] = counts * effect(flight, stay, k, s)
        return exponents.cumsum(axis=0)

    def _of_kick(self, flight: FlightStage, stay: Stay, k: Real, s: Real) -> Real:
        rates = friction(self._state.experiment.model, stay.speed)
        kick = 2 * rates.drag * rates.steady_square / 3 / (rates.collisions or math.inf)
        return np.asarray(-np.expm1(-kick * s / 2))

    def blur(self) -> Real:
        state = self._state
        if not state.collisions[-1]:
            return np.zeros(self._k.shape)
        typical = float(self._summed(lambda flight, stay, k, s: k)[-1].max() / state.collisions[-1])
        half = float(f"{state.hbar * math.sqrt(typical) / 2:.1e}")
        variance = state.hbar**2 * _blur_of(state.experiment.model, half)
        return self._summed(lambda flight, stay, k, s: -np.expm1(-variance * k / 2))

    def clouds(self) -> Real:
        def of_cloud(flight: FlightStage, stay: Stay, k: Real, s: Real) -> Real:
            clouds = [gas for gas in flight.gases if gas.cloud]
            widths = [gas.cloud[1][self._state.axis] for gas in clouds if gas.cloud]
            rate = friction(self._state.experiment.model, stay.speed).collisions or math.inf
            events = 1 + sum(max(gas.loss or [0]) for gas in clouds) / rate
            return s * (events * _UNEVEN * (self._state.hbar / min(widths, default=math.inf)) ** 2)

        return self._summed(of_cloud)


def left_out(state: CompiledState) -> Iterator[tuple[str, Real, bool]]:
    """For each approximation: its warning, its share at each time, and whether losses feel it."""
    own, sizes = state.shapes, state.shapes.weight.clip(0, 1)
    s = own.second_fringes / own.u
    fringes = _Waves(state, ((own.first_fringes - own.shear * s) / own.x) ** 2, s**2)
    envelopes = _Waves(state, (1 + (own.shear / own.u) ** 2) / own.x**2, own.u**-2.0)

    def share(of_fringes: Real, exponents: Real) -> Real:
        # An envelope has waves of all lengths, and the kicks always leave the longest.
        of_envelopes = exponents / (1 + envelopes.kicks + exponents)
        return np.asarray(np.maximum(sizes * of_fringes, of_envelopes).max(axis=1)[state.outputs])

    def worded(cause: str, shares: Real) -> str:
        return cause + _SIZE + f"up to {100 * shares.max():.3g}%" + _IN_ERRORS

    blur = share(np.exp(-fringes.kicks) * -np.expm1(-fringes.blur()), envelopes.blur())
    yield worded(_OF_BLUR, blur), blur, False

    # Fringes that the kicks at their midpoint have ended may in truth have had none.
    uneven = fringes.clouds()
    spared = np.exp(np.minimum(uneven - fringes.kicks, 0)) * -np.expm1(-np.minimum(uneven, _HUGE))
    cloud = share(spared, envelopes.clouds())
    yield worded(_OF_CLOUD, cloud), cloud, True

    purities = state.hbar / (2 * own.x * own.u) / (1 + envelopes.kicks)
    has_fringes = (own.first_fringes != 0) | (own.second_fringes != 0)
    coherence = np.maximum(purities, has_fringes * sizes * np.exp(-fringes.kicks)).max(axis=1)
    depth = np.maximum.accumulate(chance_of_leaving(state) * coherence)[state.outputs]
    yield worded(_OF_DEPTH, depth), depth, True
