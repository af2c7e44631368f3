"""What the core and the planning of a run need to know of potentials and rough spheres."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

from .. import _core
from .._base.threads import all_threads
from .._core import GAS_REACH
from .._describe.potential import (
    ACCURACY,
    Potential,
    check_waves,
    curve_of,
    fastest_collision_of,
    top_speed_of,
)
from .._describe.potential_grid import how_good
from .._describe.rough_sphere import RoughSphere, emission_speed
from .scatterers import CompiledScatterer, Request, Tables, compile_scatterer

# Tables reach this factor beyond the tracer's speed.
_SLACK = 1.05
# The speeds up to which tables are made: the least, and the factor from each to the next.
_LEAST_TOP, _RUNG = 2.5, 1.25


@compile_scatterer.register
def _potential(potential: Potential) -> CompiledScatterer:
    highest_top = fastest_collision_of(potential) - GAS_REACH

    def rung(speed: float) -> float:
        """Near the limit of the wall or of the waves, no more than is needed."""
        top = _LEAST_TOP
        while top < _SLACK * speed and top < highest_top:
            top *= _RUNG
        return max(min(top, highest_top), _SLACK * speed, _LEAST_TOP)

    @functools.cache
    def parts_for(mass_ratio: float) -> _core.PotentialParts:
        return _core.PotentialParts(curve_of(potential), mass_ratio)

    @functools.cache
    def tables_to(mass_ratio: float, top: float) -> Tables:
        if top + GAS_REACH > (known := top_speed_of(potential)):
            raise ValueError(
                f"collisions may reach {top + GAS_REACH:.3g} times the gas's most probable speed, "
                f"and the potential's wall is tabulated up to {known:.3g} times: start from a "
                "slower state"
            )
        check_waves(potential, top + GAS_REACH)
        core, error = parts_for(mass_ratio).model(top, all_threads())
        cause = "the potential's resonances are too many or too narrow for its table"
        return Tables(core, top, f"{cause}, so {how_good(error)}" if error > 2 * ACCURACY else "")

    def build(request: Request) -> Tables:
        # Enough for a thermal tracer and a little more, so that one table serves most calls.
        thermal = math.sqrt(46 * request.mass_ratio) / _SLACK
        return tables_to(request.mass_ratio, rung(max(request.speed, thermal)))

    def doubt(mass_ratio: float, speed: float, as_energy: Callable[[float], str]) -> str:
        """The hard collisions, which carry the friction, have about this energy."""
        energy, highest = speed**2 + 3 + 3 * mass_ratio, potential.highest_point
        if highest is None or highest > 1.5 * energy:
            return ""
        return (
            f"the potential's points end at {as_energy(math.sqrt(highest))} on its wall, and hard "
            f"collisions have about {as_energy(math.sqrt(energy))}, so the friction rests on an "
            "extrapolation: add points at shorter distances"
        )

    return CompiledScatterer(build, rung=rung, doubt=doubt, fastest=highest_top / _SLACK)


@compile_scatterer.register
def _rough_sphere(sphere: RoughSphere) -> CompiledScatterer:
    share, heat = sphere.accommodation, sphere.temperature

    def build(request: Request) -> Tables:
        emission = emission_speed(sphere, request.mass_ratio)
        return Tables(_core.Model.rough(request.mass_ratio, share, emission))

    # A heavy sphere's friction and heating, over those of a smooth one (Epstein 1924).
    friction = 1 + share * math.pi * math.sqrt(heat) / 8
    heating = friction + share * (heat - 1) / 2
    return CompiledScatterer(build, surface=(friction, heating / friction))
