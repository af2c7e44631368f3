"""What a quadrature cannot see by itself: the ends of tables, and the limits of a scatterer."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .._base.errors import warn
from .._base.wording import say
from .._compile.dephasing import Dephasing
from .._compile.held import warn_of_held_values
from .._compile.model import CompiledModel

# Beyond this speed, a gas particle is rarer than 10⁻⁵.
_GAS_REACH = 3.4


def check_reach(
    compiled: CompiledModel, speed: float, spread: float = 0, is_certain: bool = True
) -> None:
    """Refuses a tracer whose collisions pass the end of a table, or warns if they only may."""
    for each in compiled.channels:
        own, margin = speed / each.speed, _GAS_REACH * math.hypot(1, 2**0.5 * spread / each.speed)
        if each.rate and own + margin > each.law.top_speed:
            message = (
                f"at the speed {say(math.hypot(speed, 3**0.5 * spread), 'm/s')}, collisions "
                f"{'reach' if is_certain else 'may reach'} the relative speed "
                f"{each.say_speed(own + margin)}, and {each.beyond_table(own + 6 / 3.4 * margin)}"
            )
            if is_certain:
                raise ValueError(message)
            return warn(message)


def check_tables(compiled: CompiledModel, speeds: ArrayLike, spread: float = 0) -> None:
    """For tracers with these mean speeds, and this standard deviation on each axis."""
    slowest, fastest = float(np.min(speeds)), float(np.max(speeds))
    check_reach(compiled, fastest, spread)
    typical = (math.sqrt(speed**2 + 3 * spread**2) for speed in (slowest, fastest))
    warn_of_held_values(compiled, tuple(dict.fromkeys(typical)))


def warn_of_levels(
    compiled: CompiledModel, levels: tuple[int, int], speeds: ArrayLike, spread: float = 0
) -> None:
    """The same for a model from `compile_pair`, with the doubts about its two levels.

    `check_probe` has warned of a missing mean-field shift.
    """
    check_tables(compiled, speeds, spread)
    ends = float(np.min(speeds)), float(np.max(speeds))
    dephasing = Dephasing(compiled, levels, ends[1])
    for speed in dict.fromkeys(ends) if dephasing.has_two_tails else ():
        elastic, shift, quenching = dephasing.survey(np.array([speed]), spread)[0, 0]
        slope = complex(elastic + quenching, shift)
        if bias := dephasing.core_bias(speed, spread, slope):
            own, bare = (
                f"the width {say(z.real, '1/s', '.3g')} and the shift {say(z.imag, '1/s', '.3g')}"
                for z in (slope, slope - bias)
            )
            warn(
                "the two VanDerWaals levels differ so little that only the closest collisions tell "
                "them apart, and the tail alone does not describe those. At the speed "
                f"{say(speed, 'm/s', '.3g')} this model has {own}, where Lindholm and Foley have "
                f"{bare}. Give each level a Potential"
            )
            return
