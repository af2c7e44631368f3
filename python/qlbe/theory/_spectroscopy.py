"""Ramsey signals and line shapes from the equation itself, with no random number."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import checks
from .._base.call import public
from .._base.checks import Complex, Real
from .._base.errors import warn
from .._base.value import same
from .._base.wording import say
from .._compile.accuracy import PROMISED, warn_if_poor
from .._compile.friction import friction
from .._compile.model import compile_pair
from .._describe.model import AnyModel, check_model, check_times, has_equilibrium
from .._describe.probe import NEVER_DECAYS, check_detunings, check_probe
from .._describe.states import GaussianState, check_initial
from ._doubts import warn_of_levels
from ._levels import Coherence
from ._reduced import in_parts
from ._refine import Fineness, Trial, grids_of_kicks, refined, warn_of_grids

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

# In thermal speeds: the largest recoil that the grid holds.
_OFF_CENTRE = 0.3
# The Doppler phase of a thermal tracer up to which an echo is followed, in radians; and the largest
# echo that may be left there.
_MOST_WINDING, _FAINT = 6, 1e-3
_SHARP = "its signal changes so sharply with the tracer's velocity"


@dataclass(frozen=True, eq=False)
class ExactRamsey:
    """What `theory.ramsey` gives. The fields are those of a `RamseyResult`."""

    times: Real
    signal: Complex


@dataclass(frozen=True, eq=False)
class ExactLineShape:
    """What `theory.line_shape` gives. The fields are those of a `LineShapeResult`."""

    detunings: Real
    profile: Complex


class _Light:
    """The element between (second level, U + hbar k ẑ) and (first level, U), from equilibrium.

    The recoil starts its midpoint off centre, which shifts the line until friction undoes it. That
    is kept. What is left out is that the gas tells the two momenta apart.
    """

    def __init__(self, model: AnyModel, levels: Any, wavenumber: Any, call: str) -> None:
        probe = check_probe(model, levels, wavenumber)
        if not has_equilibrium(model):
            raise ValueError(
                f"theory.{call} needs a tracer in equilibrium, and a model with different "
                "temperatures has none: use simulate_ramsey with an initial state"
            )
        self._call, self.wavenumber = call, float(probe["wavenumber"])
        self.levels = probe["levels"] if model.n_levels > 1 else (0, 0)
        self.compiled, self.thermal = compile_pair(model, self.levels), math.sqrt(model.mass_ratio)
        warn_of_levels(self.compiled, self.levels, 0, self.thermal / math.sqrt(2))
        self.half = (model.hbar or 0) * self.wavenumber / 2
        # The grid holds no distribution further off than this. The rest only shifts the line.
        self.centre = (
            float(np.clip(self.half / self.thermal, -_OFF_CENTRE, _OFF_CENTRE)) * self.thermal
        )
        self.recoil_shift = (
            self.wavenumber
            * (self.half - self.centre)
            * (abs(self.half) > _OFF_CENTRE * self.thermal)
        )

    def refined(
        self, name: str, curve: Callable[[Coherence], tuple[Complex, float]], absorbs: bool = True
    ) -> tuple[Complex, float]:
        """`curve` gives the values, and the size that their error is relative to."""

        def solve(fine: Fineness) -> Trial:
            self.last = own = Coherence(self.compiled, self.levels, self.wavenumber, fine, absorbs)
            values, self._size = curve(own)
            return Trial(values, own.work, own.missed, ["speeds"] * own.is_finest)

        grids = ["speeds", *grids_of_kicks(self.compiled.has_amplitude)]
        answer, error = refined(solve, grids, lambda _: np.array(self._size), _SHARP)
        warn_of_grids(_SHARP, **{name: error.max() / self._size})
        return answer, self._size

    def last_echo(self) -> float:
        """An echo unwinds all ripples of the Doppler effect. The grid holds them until this time."""
        doppler = abs(self.wavenumber) * self.thermal / math.sqrt(2)
        is_narrowed = doppler <= 1.5 * friction(self.compiled, 1.2 * self.thermal).drag
        return math.inf if is_narrowed else 2 * _MOST_WINDING / doppler

    def warn_of_doubts(self, sizes: Real, times: Real | float, turns: bool = True) -> None:
        """Of what the grids leave out, for a signal that has these `sizes` at these `times`."""
        turning = abs(self.last.shift) + abs(self.recoil_shift)
        rate = self.last.rate_error + 1e-15 * turning * turns
        cause = "the width or the shift has too few digits for so long a time"
        warn_if_poor("the result", sizes * np.expm1(np.minimum(rate * times, 600)), 1, cause)
        if self.half:
            self._warn_of_recoil(sizes, times)

    def _warn_of_recoil(self, sizes: Real, times: Real | float) -> None:
        model, half = self.compiled, abs(self.half)
        rate, unit = model.rate(1.2 * self.thermal), model.gas_speed
        exponents = rate * times * (1 if self.recoil_shift else min(half / unit, 1) ** 2)
        kinds = {(law, each.rate, each.species) for law, each in model.elastic}
        differ = len(kinds) > len({species for *_, species in kinds}) or model.transitions
        if model.has_amplitude or differ:
            # The two momenta gather different phases, as if the wavenumber had changed.
            path = self.thermal**2 * times * np.minimum(times / 2, 1 / (self.last.turning + 1e-300))
            exponents = exponents + abs(self.wavenumber) * rate * half / unit**2 * path
        if (error := float(np.max(sizes * np.minimum(exponents, 1)))) > PROMISED:
            warn(
                f"theory.{self._call} leaves out that the gas tells apart the two momenta which the "
                f"recoil of the light gives. That may change the result by about {error:.0e} of "
                f"its largest value: use simulate_{self._call}"
            )


def _signal(light: _Light, times: Real) -> Complex:
    def curve(coherence: Coherence) -> tuple[Complex, float]:
        modes = coherence.modes()
        signal = modes.curve(times, modes.shapes @ coherence.maxwell(light.centre))
        return signal * np.exp(-1j * (coherence.shift + light.recoil_shift) * times), 1

    return light.refined("signal", curve)[0]


def _echo(light: _Light, times: Real) -> Complex:
    """By detailed balance, the distribution at half the time obeys the same equation as ψ.

    So the echo is the mean of |ψ|², which can only fall.
    """
    last = light.last_echo()

    def curve(coherence: Coherence) -> tuple[Complex, float]:
        later = coherence.modes()
        earlier = coherence.modes(light.centre) if light.centre else later
        overlaps, parts = earlier.shapes @ later.shapes.conj().T, in_parts(times.clip(0, last) / 2)
        echoes = [(earlier.at(t) @ overlaps * later.at(t).conj()).sum(axis=1) for t in parts]
        if np.abs(np.concatenate(echoes)[times > last]).max(initial=0) > _FAINT:
            raise ValueError(
                f"theory.ramsey follows an echo with this wavenumber only up to the time "
                f"{say(last, 's', '.3g')}, because its Doppler phases then wind too far, got "
                f"{say(times.max(), 's', '.3g')}: use simulate_ramsey"
            )
        return np.concatenate(echoes), 1

    echo = light.refined("signal", curve, absorbs=False)[0]
    left = np.abs(echo[times > last]).max(initial=0)
    warn_if_poor("the late echo", left, 1, "its Doppler phases wind too far for the grid")
    return np.where(times > last, 0, echo)


@public
def ramsey(
    model: AnyModel,
    times: ArrayLike,
    levels: tuple[int, int] = (0, 1),
    wavenumber: float = 0,
    initial: GaussianState | None = None,
    echo: bool = False,
) -> ExactRamsey:
    """The `signal` of `simulate_ramsey` for a tracer in equilibrium, without noise.

    It is good to 10⁻⁵ of its first value, or it warns. It also warns where the gas would notice
    the recoil of the light. An `initial` other than the equilibrium is refused, and so is an echo
    whose Doppler phases wind too far.

    >>> qubit = Levels([Model(1.0, SWave(0.5)), Model(1.0, SWave(-1.2))])
    >>> ramsey(qubit, [0, 0.5]).signal.real.round(4)
    array([1.    , 0.529 ])
    """
    model = check_model(model)
    asked, has_echo = check_times(model, times), checks.flag("echo", echo)
    light = _Light(model, levels, wavenumber, "ramsey")
    if initial is not None and not same(check_initial(initial, model.units), model.equilibrium()):
        raise ValueError(
            "theory.ramsey takes only a tracer in equilibrium, so initial must be None, got "
            f"{checks.show(initial)}: use simulate_ramsey"
        )

    signal = _echo(light, asked) if has_echo else _signal(light, asked)
    light.warn_of_doubts(np.abs(signal), asked, not has_echo)
    return ExactRamsey(asked, np.where(asked > 0, signal, 1))


@public
def line_shape(
    model: AnyModel, detunings: ArrayLike, levels: tuple[int, int] = (0, 1), wavenumber: float = 0
) -> ExactLineShape:
    """The `profile` of `simulate_line_shape`, without noise.

    It is good to 10⁻⁵ of the line's peak, or it warns. It also warns where the gas would notice the
    recoil of the light.

    >>> line_shape(Model(1.0), [0], wavenumber=2).profile.real.round(4)
    array([0.3637])
    """
    model = check_model(model)
    asked, light = (
        check_detunings(model, detunings),
        _Light(model, levels, wavenumber, "line_shape"),
    )

    def profile(coherence: Coherence) -> tuple[Complex, float]:
        if coherence.pace < 1e-100:
            raise ValueError(NEVER_DECAYS)
        modes = coherence.modes()
        means = modes.shapes @ coherence.maxwell(light.centre) / math.pi
        values = modes.transform(asked - coherence.shift - light.recoil_shift, means)
        return values, float(np.abs(modes.transform(modes.rates.imag, means)).max())

    values, peak = light.refined("profile", profile)
    light.warn_of_doubts(np.abs(values) / peak, math.pi * peak)
    return ExactLineShape(asked, values)
