"""What the core and the planning of a run need to know of potentials and rough spheres."""

from __future__ import annotations

import math
from collections.abc import Callable

from .. import _core
from .._base.threads import all_threads
from .._describe.potential import (
    ACCURACY,
    Potential,
    check_waves,
    curve_of,
    fastest_collision_of,
    top_speed_of,
)
from .._describe.potential_grid import how_good
from .._describe.rough_sphere import RoughSphere
from .scatterers import CompiledScatterer, Order, Tables, compile_scatterer

# Tables reach this factor beyond the tracer's speed, and collisions this much further.
_SLACK, _GAS_REACH = 1.05, 6.5


@compile_scatterer.register
def _potential(potential: Potential) -> CompiledScatterer:
    def build(order: Order) -> Tables:
        # Enough for a thermal tracer and a little more, so that one table serves most calls.
        top = max(_SLACK * order.speed, math.sqrt(46 * order.mass_ratio), 2.5)
        if top + _GAS_REACH > (known := top_speed_of(potential)):
            raise ValueError(
                f"collisions may reach {top + _GAS_REACH:.3g} times the gas's most probable speed, "
                f"and the potential's wall is tabulated up to {known:.3g} times: start from a "
                "slower state"
            )
        check_waves(potential, top + _GAS_REACH)
        core, error = curve_of(potential).model(order.mass_ratio, top, all_threads())
        cause = "the potential's resonances are too many or too narrow for its table"
        return Tables(core, top, f"{cause}, so {how_good(error)}" if error > 2 * ACCURACY else "")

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

    fastest = (fastest_collision_of(potential) - _GAS_REACH) / _SLACK
    return CompiledScatterer(build, doubt=doubt, fastest=fastest)


@compile_scatterer.register
def _rough_sphere(sphere: RoughSphere) -> CompiledScatterer:
    share, heat = sphere.accommodation, sphere.temperature

    def build(order: Order) -> Tables:
        emission = math.sqrt((1 + order.mass_ratio) * heat)
        return Tables(_core.Model.rough(order.mass_ratio, share, emission))

    # A heavy sphere's friction and heating, over those of a smooth one (Epstein 1924).
    friction = 1 + share * math.pi * math.sqrt(heat) / 8
    heating = friction + share * (heat - 1) / 2
    return CompiledScatterer(build, surface=(friction, heating / friction))
