"""Ramsey signals and line shapes from the equation itself, with no random number."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import checks
from .._base.call import public
from .._base.checks import MAX_PHASE, Complex, Real
from .._base.errors import warn
from .._base.value import same
from .._compile.model import compile_pair
from .._describe.model import AnyModel, check_model, check_times
from .._describe.probe import NEVER_DECAYS, check_detunings, check_probe
from .._describe.states import GaussianState, check_initial
from ._modes import Coherence, in_parts
from ._refine import TOLERANCE, Fineness, Trial, check_table, grids_of_kicks, refined, warn_if_poor

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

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

    def __init__(self, model: AnyModel, levels: Any, wavenumber: Any) -> None:
        probe, _ = check_probe(model, levels, wavenumber), model.equilibrium()
        self.wavenumber = probe["wavenumber"]
        self.levels = probe["levels"] if model.n_levels > 1 else (0, 0)
        self.compiled, self.thermal = compile_pair(model, self.levels), math.sqrt(model.mass_ratio)
        check_table(self.compiled, 3 * self.thermal, True)
        self.half = (model.hbar or 0) * self.wavenumber / 2
        # The grid holds no distribution further off than this. The rest only shifts the line.
        self.centre = min(max(self.half, -self.thermal), self.thermal)
        self.recoil_shift = self.wavenumber * (self.half - self.centre)

    def refined(
        self, name: str, curve: Callable[[Coherence], Complex], size: Callable[[Coherence], float]
    ) -> Complex:
        """`size` is what the curve's error is relative to."""

        def solve(fine: Fineness) -> Trial:
            self.finest = own = Coherence(self.compiled, self.levels, self.wavenumber, fine)
            return Trial(curve(own), own.work, own.missed, ["speeds"] * own.is_finest)

        grids = ["speeds", *grids_of_kicks(self.compiled.has_amplitude)]
        answer, error = refined(solve, grids, lambda _: np.array(size(self.finest)), _SHARP)
        warn_if_poor(_SHARP, **{name: error.max() / size(self.finest)})
        return answer


@public
def ramsey(
    model: AnyModel,
    times: ArrayLike,
    levels: tuple[int, int] = (0, 1),
    wavenumber: float = 0,
    initial: GaussianState | None = None,
    echo: bool = False,
) -> ExactRamsey:
    """The `signal` of `simulate_ramsey` for a tracer in equilibrium, without noise."""
    model = check_model(model)
    asked, has_echo = check_times(model, times), checks.flag("echo", echo)
    light = _Light(model, levels, wavenumber)

    def plain(coherence: Coherence) -> Complex:
        modes = coherence.modes(coherence.maxwell(0))
        amplitudes = modes.shapes @ coherence.maxwell(light.centre)
        turned = np.exp(-1j * (coherence.shift + light.recoil_shift) * asked)
        is_alive = asked < coherence.end_of(modes, amplitudes)
        return np.asarray(modes.sum(amplitudes, asked) * turned * is_alive)

    def echoed(coherence: Coherence) -> Complex:
        """By detailed balance, the distribution at half the time obeys the same equation as ψ."""
        later = coherence.modes(coherence.maxwell(0))
        earlier = coherence.modes(coherence.maxwell(light.centre)) if light.centre else later
        overlaps = earlier.shapes @ later.shapes.conj().T
        halves = ((earlier.decays(t / 2) @ overlaps, later.decays(t / 2)) for t in in_parts(asked))
        return np.concatenate([(first * second.conj()).sum(axis=1) for first, second in halves])

    return ExactRamsey(asked, light.refined("signal", echoed if has_echo else plain, lambda _: 1.0))


@public
def line_shape(
    model: AnyModel, detunings: ArrayLike, levels: tuple[int, int] = (0, 1), wavenumber: float = 0
) -> ExactLineShape:
    """The `profile` of `simulate_line_shape`, without noise."""
    model = check_model(model)
    asked, light = check_detunings(model, detunings), _Light(model, levels, wavenumber)

    def profile(coherence: Coherence) -> Complex:
        if coherence.pace < 1e-100:
            raise ValueError(NEVER_DECAYS)
        modes = coherence.modes(coherence.maxwell(0))
        amplitudes = modes.shapes @ coherence.maxwell(light.centre)
        end, parts = coherence.end_of(modes, amplitudes), []
        for some in in_parts(asked - coherence.shift - light.recoil_shift):
            rates = modes.rates - 1j * some[:, None]
            parts.append((-np.expm1(-rates * end) if end < math.inf else 1) / rates @ amplitudes)
        return np.concatenate(parts) / math.pi

    return ExactLineShape(asked, light.refined("profile", profile, lambda c: 1 / (math.pi * c.pace)))
