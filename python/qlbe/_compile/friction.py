"""What collisions do on average at one speed: the friction of each level, and its transitions."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._base.cache import cached
from .._base.checks import MAX_SPEED, Real
from .kicks import rounded, slowest, survey
from .kinds import Within
from .model import CompiledModel

# A rate that stands for 0, so that it can be divided by.
TINY = 1e-300


class Friction(NamedTuple):
    """Rates, which add over species and average over levels."""

    drag: float  # at which U relaxes
    cooling: float  # at which U² relaxes
    heating: float  # d⟨U²⟩/dt at rest, by this drag's own temperature
    collisions: float

    @property
    def steady_square(self) -> float:
        """What U² relaxes to."""
        return self.heating / self.cooling

    @property
    def forgetting(self) -> float:
        """The rate at which both the direction and the energy are forgotten."""
        return min(self.drag, self.cooling)


def buildable_speed(model: CompiledModel) -> float:
    """The speed up to which its tables can be built, with room for its collisions."""
    fastest = min(law.scatterer.fastest * each.speed for law, each in model.elastic) / 1.1
    return math.sqrt(max(fastest**2 - model.reach(0) ** 2, 4 * model.hottest))


@cached
def known_speed(model: CompiledModel) -> float:
    """The speed up to which all its tables hold, or can be built."""
    usable = (max(c.law.top_speed - 4, c.law.top_speed / 2) * c.speed for c in model.channels)
    return min(MAX_SPEED, buildable_speed(model), *usable)


def why_tables_end(model: CompiledModel) -> str:
    """A clause for a message, if no tables can be built beyond the `known_speed`."""
    return (
        ", because faster collisions need too many partial waves, or pass the top of a "
        "potential's wall"
    ) * (known_speed(model) == buildable_speed(model))


def extend_tables(model: CompiledModel, needed: float, wanted: float) -> None:
    """In long strides, for the tables that have no rungs and are built anew to reach further."""
    for law, each in model.elastic:
        if law.scatterer.rung(0) == math.inf and law.tables(0).speed < 1.1 * needed / each.speed:
            law.tables(1.1 * model.reach(min(wanted, known_speed(model))) / each.speed)


def frictions(model: CompiledModel, speed: float, within: Within = None) -> Real:
    """The fields of each level's `Friction`, shaped (level, field)."""
    return _frictions(model, rounded(min(speed, known_speed(model)), slowest(model)), within)


@cached
def _frictions(model: CompiledModel, speed: float, within: Within) -> Real:
    extend_tables(model, speed, 4 * speed)
    table = np.zeros((len(model.populations), len(Friction._fields)))
    for kind in model.kinds:
        if not (weights := kind.by_level(speed, within)).any():
            continue
        each = kind.channel
        law, own = each.law, survey(each.law, speed / each.speed)
        drag, cooling = law.mass_share * own.drag, law.energy_share * own.drag
        thermal = 1.5 * model.mass_ratio * each.temperature * law.temperature
        table += weights[:, None] * (drag, cooling, cooling * thermal, own.shells.rate.sum())
    return table


def friction(
    model: CompiledModel, speed: float, shares: Real | None = None, within: Within = None
) -> Friction:
    """For these shares of the levels; by default, those that a tracer this fast ends with."""
    shares = steady_shares(model, speed) if shares is None else shares
    drag, cooling, heating, collisions = (shares @ frictions(model, speed, within)).tolist()
    if cooling < TINY / model.coldest or not heating:
        return Friction(TINY, TINY, TINY * 1.5 * model.hottest, collisions)
    return Friction(drag, cooling, heating, collisions)


def steady_square(model: CompiledModel) -> float:
    """⟨U²⟩ in the end: exact at one temperature, and otherwise rough."""
    square = 1.5 * model.hottest
    for _ in range(3 * (model.coldest < model.hottest)):
        square = friction(model, math.sqrt(square)).steady_square
    return square


def transition_rates(model: CompiledModel, square: float, squared_mean: float = 0) -> Real:
    """The rates from each level to each other, shaped (target, source).

    They are means over a Gaussian of velocities with this ⟨U²⟩ and ⟨U⟩², because its rare fast
    tracers may make all the upward transitions.
    """
    speed, spread = math.sqrt(squared_mean), math.sqrt(max(square - squared_mean, 0) / 3)
    speed *= speed > 0.03 * spread
    return _transition_rates(model, float(f"{speed:.2e}"), float(f"{spread:.2e}"))


@cached
def _transition_rates(model: CompiledModel, speed: float, spread: float) -> Real:
    rates = np.zeros((len(model.populations),) * 2)
    for kind in (kind for kind in model.kinds if not kind.is_elastic):
        np.add.at(rates, (kind.targets, kind.sources), kind.rates(speed, spread))
    return rates


class Populations(NamedTuple):
    """After some time. The first two are over the tracers that are not lost."""

    last: Real
    mean: Real  # over that time
    hazard: float  # minus the logarithm of the share that is left


def populations_after(rates: Real, losses: Real, first: Real, time: float) -> Populations:
    """The solution of the rate equation, in which each level also loses tracers for good.

    All terms are positive, so that even the least population keeps its digits.
    """
    if not rates.any() and np.ptp(losses[first > 0]) == 0:
        return Populations(first, first, float(losses[first.argmax()]) * time)
    # One more level takes in the losses.
    jumps, identity = np.zeros((len(first) + 1,) * 2), np.eye(len(first) + 1)
    jumps[:-1, :-1], jumps[-1, :-1] = rates, losses
    leaving = jumps.sum(axis=0)
    span = min(float(leaving.max()) * time, 1e30)
    doublings = max(math.ceil(math.log2(16 * span + TINY)), 5)
    step = (jumps + np.diag(leaving.max() - leaving)) / leaving.max() * (span / 2**doublings)
    propagator = identity + step @ (identity + step @ (identity + step / 3) / 2)
    propagator /= propagator.sum(axis=0)
    mean = np.append(first, 0)
    mean = (mean + propagator @ mean) / 2
    for _ in range(doublings):
        mean, propagator = (mean + propagator @ mean) / 2, propagator @ propagator
        propagator /= propagator.sum(axis=0)
    last = propagator[:, :-1] @ first
    left, lost = float(last[:-1].sum()), float(last[-1])
    hazard = -math.log1p(-lost) if lost < 0.5 else -math.log(left + TINY)
    return Populations(last[:-1] / (left + TINY), mean[:-1] / mean[:-1].sum(), hazard)


def shares_after(model: CompiledModel, square: float, time: float) -> Real:
    """The populations of a tracer that keeps this ⟨U²⟩."""
    if not model.changes_level:
        return model.populations
    rates = transition_rates(model, square)
    return populations_after(rates, np.zeros(len(rates)), model.populations, time).last


def steady_shares(model: CompiledModel, speed: float) -> Real:
    return shares_after(model, speed**2, math.inf)


def longest_lifetime(model: CompiledModel, speed: float) -> float:
    """The time in which the populations of a tracer this fast relax; 0 without transitions."""
    if len(levels := list(model.groups[0])) == 1:
        return 0.0
    rates = transition_rates(model, speed**2)[np.ix_(levels, levels)]
    decays = -np.linalg.eigvals(rates - np.diag(rates.sum(axis=0))).real
    longest, *others = (1 / np.maximum(np.sort(decays)[1:], TINY)).tolist()
    # A polarised gas drives the tracer along a ladder, whose rungs it must pass one by one.
    return float(longest + model.is_polarised * sum(others) / 4)
