"""What exact Ramsey signals and lines share: their checks, their grids and their doubts."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.checks import Complex, Real
from .._base.errors import warn
from .._base.wording import say
from .._compile.accuracy import PROMISED, warn_if_poor
from .._compile.broadening import check_broadening
from .._compile.probe import Probe, check_light
from .._describe.gas import FermiGas, Gas
from .._describe.model import AnyModel, obstacle_to_equilibrium
from .._describe.probe import check_probe
from ._doubts import warn_of_levels
from ._levels import LevelCoherence
from ._refine import Approximation, Fineness, grids_of_kicks, refined, warn_of_grids

# In thermal speeds: the largest recoil that the grid holds.
_OFF_CENTRE = 0.3
_SHARP = "its signal changes so sharply with the tracer's velocity"


def _finest_speed(gas: Gas) -> float:
    """The width of the edge of a Fermi sea, over that of a Maxwell-Boltzmann gas."""
    return 1 / math.sqrt(1 + math.log(max(gas.fugacity, 1))) if isinstance(gas, FermiGas) else 1


class ExactProbe(Probe):
    """The element that the light couples, for a tracer in equilibrium.

    The recoil starts its midpoint off centre, which shifts the line until friction undoes it. That
    is kept. What is left out is that the gas tells the two momenta apart.
    """

    def __init__(
        self, model: AnyModel, levels: Any, wavenumber: Any, added: tuple[Any, Any], call: str
    ) -> None:
        probe = check_probe(model, levels, wavenumber)
        if obstacle := obstacle_to_equilibrium(model):
            check_light(model, probe, f"theory.{call}")  # or the advice would lead to a refusal
            raise ValueError(
                f"theory.{call} needs a tracer in equilibrium, and this model has none, because "
                f"{obstacle}: use simulate_ramsey with an initial state"
            )
        start = model.equilibrium()
        probe |= check_broadening(model, probe, start, *added)._asdict()
        super().__init__({"model": model, "initial": start, **probe})
        self._call, self.thermal = call, math.sqrt(model.mass_ratio)
        warn_of_levels(self.compiled, self.levels, 0, self.thermal / math.sqrt(2))
        self.half = self.recoil / 2
        if self.compiled.scatters_backward:
            check_light(model, probe, f"theory.{call}")
        # The grid holds no distribution further off than this. The rest only shifts the line.
        farthest = _OFF_CENTRE * self.thermal
        self.centre = min(max(self.half, -farthest), farthest)
        self.recoil_shift = self.wavenumber * (self.half - self.centre)

    def refined(
        self,
        name: str,
        curve: Callable[[LevelCoherence], tuple[Complex, float]],
        absorbs: bool = True,
    ) -> tuple[Complex, float]:
        """`curve` gives the values, and the size that their error is relative to."""

        def solve(fine: Fineness) -> Approximation:
            light = self.levels, self.wavenumber, self.added
            self.last = own = LevelCoherence(self.compiled, *light, fine, absorbs)
            values, self._size = curve(own)
            return Approximation(values, own.work, own.missed, ["speeds"] * own.is_finest)

        grids = ["speeds", *grids_of_kicks(self.compiled.has_amplitude)]
        answer, error = refined(solve, grids, lambda _: np.array(self._size), _SHARP)
        warn_of_grids(_SHARP, **{name: error.max() / self._size})
        return answer, self._size

    def warn_of_doubts(self, sizes: Real, times: Real | float, turns: bool = True) -> None:
        """Of what the grids leave out, for a signal that has these `sizes` at these `times`."""
        turning = abs(self.last.shift) + abs(self.recoil_shift)
        rate = self.last.rate_error + 1e-15 * turning * turns
        cause = "the width or the shift is not known to enough digits for so long a time"
        warn_if_poor("the result", sizes * np.expm1(np.minimum(rate * times, 600)), 1, cause)
        if not self.compiled.takes_separation(abs(self.recoil)):
            warn(
                f"theory.{self._call} may be far off: a RoughSphere has no amplitude of its own, "
                f"so its effect on momenta that a recoil of {say(abs(self.recoil), 'm/s')} parts "
                "is not known. Use a smaller wavenumber, or a ConstantCrossSection"
            )
        elif self.half:
            self._warn_of_recoil(sizes, times)

    def _warn_of_recoil(self, sizes: Real, times: Real | float) -> None:
        model, half = self.compiled, abs(self.half)
        rate = model.rate(1.2 * self.thermal)
        unit = min(each.speed * _finest_speed(law.given_gas) for law, each in model.elastic)
        exponents = rate * times * (1 if self.recoil_shift else min(half / unit, 1) ** 2)
        kinds = {(law, each.rate, each.species) for law, each in model.elastic}
        differ = len(kinds) > len({species for *_, species in kinds}) or model.transitions
        if model.has_amplitude or differ:
            # The two momenta gather different phases, as if the wavenumber had changed.
            path = self.thermal**2 * times * np.minimum(times / 2, 1 / (self.last.turning + 1e-300))
            exponents = exponents + abs(self.wavenumber) * rate * half / unit**2 * path
        if self.recoil_shift:  # the added rates are those of tracers too close to rest
            radii, missing = self.last.radii, half - abs(self.centre)
            changes = self.added.at(radii.speeds + missing) - self.added.at(radii.speeds)
            exponents = exponents + radii.chances @ np.abs(changes) * times
        if (error := float(np.max(sizes * np.minimum(exponents, 1)))) > PROMISED:
            warn(
                f"theory.{self._call} leaves out that the gas tells apart the two momenta that "
                f"the recoil gives. That may change the result by about {error:.0e} of its "
                f"largest value: use simulate_{self._call}"
            )
