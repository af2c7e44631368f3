"""What a quadrature cannot see by itself: the ends of tables, and the limits of a scatterer."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .._base.errors import warn
from .._base.wording import say
from .._compile.accuracy import warn_if_poor
from .._compile.channels import Channel
from .._compile.friction import TINY, frictions, steady_shares, transition_rates
from .._compile.gases import GAS_BULK
from .._compile.mismatch import CompiledMismatch
from .._compile.model import CompiledModel
from .._compile.table_doubts import warn_of_tables
from .._compile.transition import CompiledTransition
from .._core import GAS_REACH

# In k_BT. Collisions that climb a higher gap lie near the ends of the quadratures.
HIGH_GAP = 14


def check_reach(
    compiled: CompiledModel, speed: float, spread: float = 0, is_certain: bool = True
) -> None:
    """Refuses a tracer whose collisions pass the end of a table, or warns if they only may."""
    for each in compiled.channels:
        own, margin = speed / each.speed, GAS_BULK * math.hypot(1, 2**0.5 * spread / each.speed)
        if each.rate and own + margin > each.law.top_speed:
            message = (
                f"at the speed {say(math.hypot(speed, 3**0.5 * spread), 'm/s')}, collisions "
                f"{'reach' if is_certain else 'may reach'} the relative speed "
                f"{each.say_speed(own + margin)}, and "
                + each.beyond_table(own + 6 / GAS_BULK * margin)
            )
            if is_certain:
                raise ValueError(message)
            return warn(message)


def warn_of_steep_rates(compiled: CompiledModel, speed: float, spread: float = 0) -> None:
    """The quadratures end with the gas, but a rate may rise more steeply than the gas falls."""
    missed = total = 0.0
    for each in compiled.transitions:
        if isinstance(law := each.law, CompiledTransition) and law.table:
            own, width = speed / each.speed, math.hypot(1, 2**0.5 * spread / each.speed)
            upper, cost = law.table.speeds, max(law.cost, 0)
            relative = np.sqrt(upper**2 + cost)
            gas = (
                np.exp(-(((relative - own) / width) ** 2)) / (width**2 + 4 * relative * own) / width
            )
            rates = each.rate * law.table.values * gas * upper**2 * np.gradient(upper)
            end = max(own + GAS_REACH * width, math.sqrt(cost + (4 * width) ** 2))
            missed, total = missed + rates @ (relative > end), total + rates.sum()
    cause = "it rises so steeply that gas particles beyond the end of the quadrature carry it"
    warn_if_poor("the rate of a transition", missed, total, cause)


def check_tables(compiled: CompiledModel, speeds: ArrayLike, spread: float = 0) -> None:
    """For tracers with these mean speeds, and this standard deviation on each axis."""
    slowest, fastest = float(np.min(speeds)), float(np.max(speeds))
    check_reach(compiled, fastest, spread)
    warn_of_steep_rates(compiled, slowest, spread)
    typical = (math.sqrt(speed**2 + 3 * spread**2) for speed in (slowest, fastest))
    warn_of_tables(compiled, tuple(dict.fromkeys(typical)))


def warn_of_levels(
    compiled: CompiledModel, levels: tuple[int, int], speeds: ArrayLike, spread: float = 0
) -> None:
    """The same for a model from `compile_pair`, with the doubts about its two levels.

    `check_probe` has warned of a missing mean-field shift.
    """
    check_tables(compiled, speeds, spread)
    ends = float(np.min(speeds)), float(np.max(speeds))
    mismatch = CompiledMismatch(compiled, levels, ends[1])
    for speed in dict.fromkeys(ends) if mismatch.has_two_tails else ():
        elastic, shift, quenching = mismatch.survey(np.array([speed]), spread)[0, 0]
        slope = complex(elastic + quenching, shift)
        if bias := mismatch.core_bias(speed, spread, slope):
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


def gap_of(channel: Channel) -> float:
    """The energy that it takes from the motion, in the k_BT of its species."""
    law = channel.law
    return max(law.energy, 0) if isinstance(law, CompiledTransition) else 0


def warn_of_high_levels(compiled: CompiledModel, square: float, force: float = 0) -> None:
    """A level that is rarely reached, but lives long, can carry a diffusion constant.

    `square` is the steady ⟨U²⟩.
    """
    if not (high := [each for each in compiled.transitions if gap_of(each) > HIGH_GAP]):
        return
    shares = steady_shares(compiled, math.sqrt(square))
    drags = frictions(compiled, math.sqrt(square))[:, 0]
    leaving = transition_rates(compiled, square).sum(axis=0)
    error = 0.0
    for each in high:
        life = min(1 / (leaving[each.target] + TINY), 1e100)
        memory = life / (1 + life * drags[each.target])
        # Its share of D: by its long flights, and by its own drift.
        drifting = life * min(force * memory, 1e50) ** 2 / square
        carried = shares[each.target] * (shares @ drags) * (memory + drifting)
        # The exponential bounds the measured misses of Boltzmann's shares. Heating eases the climb.
        gap = gap_of(each) * min(1.5 * compiled.hottest / square, 1)
        error += min(carried, 1) * math.exp(min(0.4 * (gap - 40), 0)) * (gap > HIGH_GAP)
    cause = "it rests on a level so high that the quadrature lacks some collisions which reach it"
    warn_if_poor("the diffusion", error, 1, cause)
