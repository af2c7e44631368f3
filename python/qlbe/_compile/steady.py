"""The steady state under a uniform force, roughly: how fast it gets, and how soon it settles."""

from __future__ import annotations

import math
from typing import NamedTuple

from .._base import checks
from .._base.cache import cached
from .._base.checks import MAX_SPEED
from .._base.wording import say
from .friction import (
    TINY,
    Friction,
    extend_tables,
    friction,
    known_speed,
    longest_lifetime,
    steady_square,
    why_tables_end,
)
from .kicks import slowest
from .model import CompiledModel

# A speed whose chance is the exponential of minus this is never reached.
_NEVER = 30
# A start is forgotten once it has decayed by the exponential of minus this.
_FORGOTTEN = 12
_RUNG = 2 ** (1 / 8)
BARELY_HELD = (
    "the friction falls with the speed, and barely holds the fastest tracers: some may run away in "
    "a longer time"
)


def _gained(rates: Friction, force: float) -> float:
    """What the force adds to ⟨U²⟩ in the end, if this friction holds (Wannier)."""
    return 2 * min(force / rates.drag, 1e100) * min(force / rates.cooling, 1e100)


def _rarity(rates: Friction, force: float, speed: float, thermal: float) -> float:
    """The rate at which the logarithm of the chance of a speed falls with it, on the safe side.

    The tracer may get there by heating, as in Davydov's distribution, or in one long flight.
    """
    if _gained(rates, force) >= speed**2:
        return 0.0
    lightness = max(2 * rates.drag / rates.cooling - 1, 1e-300)
    surplus = 1 - force / (rates.drag * speed)
    heat = thermal + 2 / 3 * lightness * min(force / rates.drag, 1e100) ** 2
    flight = force / (rates.drag * (1 + 1 / lightness) * max(surplus, 0.1))
    return 1 / (heat / (2 * speed) + flight)


class Excursion(NamedTuple):
    """To a speed far above the usual ones, at which the friction is much weaker."""

    speed: float
    chance: float  # of being near that speed, on the safe side
    duration: float  # infinite for a tracer that runs away
    distance: float


class SpeedTail(NamedTuple):
    """How far the distribution of the speed reaches."""

    speed: float
    rarity: float  # minus the logarithm of the chance of that speed, or of running away
    memory: float  # the time after which even its slowest part has forgotten its start
    excursions: tuple[Excursion, ...]  # the fastest first
    rarities: tuple[tuple[float, float], ...]  # ascending speeds, each with its rarity

    @property
    def is_held(self) -> bool:
        return self.rarity >= _NEVER


def tail_from(
    model: CompiledModel, force: float, speed: float, limit: float = math.inf
) -> SpeedTail:
    """From this speed up, until the tracer never gets there or the `limit` is reached."""
    speed, limit = max(speed, math.sqrt(model.hottest)), min(limit, known_speed(model))
    rarity, memory, held = 0.0, 0.0, speed
    usual, strongest, holding, excursions, rarities = math.inf, 0.0, 0.0, [], [(speed, 0.0)]
    while rarity < _NEVER and speed < limit:
        rates = friction(model, speed)
        if slope := _rarity(rates, force, speed, model.hottest):
            memory, held = max(memory, (_FORGOTTEN - rarity) / rates.forgetting), speed
            usual, strongest, holding = min(usual, speed), max(strongest, rates.drag), rates.drag
        step = min(0.19 * speed, 4 / (slope or 1e-300))
        if speed > 4 * usual and rates.drag < strongest / 2:
            # Those that cross the barrier pass each later speed in the time that the force takes.
            chance = math.exp(-rarity) * (-math.expm1(-slope * step) or holding * step / force)
            # The force does the work of getting there, unless it is too weak and the gas does.
            climb = min(_gained(rates, force) / model.hottest, 1) * speed**2 / (2 * force)
            duration = 1 / rates.forgetting if slope else math.inf
            excursions.append(Excursion(speed, chance, duration, climb + speed / rates.drag))
        speed, rarity = speed + step, rarity + slope * step
        rarities.append((speed, rarity))
        if slope and speed < limit:
            extend_tables(
                model, speed, min(speed + max(_NEVER - rarity, 0) / slope, 5 * speed, limit)
            )
    top = min(speed if rarity >= _NEVER else 4 * held, limit)
    return SpeedTail(top, rarity, memory, tuple(reversed(excursions)), tuple(rarities))


def weakest(model: CompiledModel, speed: float) -> CompiledModel:
    """The level with the least drag at this speed."""
    return min(model.each_level, key=lambda level: friction(level, speed).drag)


def _slow_memory(model: CompiledModel, force: float, typical: float) -> float:
    """The memory of the tracers below this speed, which may collide far less than the others."""
    memory = 0.0
    for share in (0.7, 0.5, 0.3, 0.1):
        rates = friction(model, share * typical)
        # The gas heats them out of those speeds, in one kick or in many, or the force pulls them.
        stay = max(share**2 / rates.forgetting, 1 / max(rates.collisions, TINY))
        stay = min(stay, typical / max(force, TINY))
        memory = max(memory, (_FORGOTTEN + 3 * math.log(share)) * stay)
    return memory


class Steady(NamedTuple):
    """The state in which the friction holds the force."""

    square: float
    drift: float
    tail: SpeedTail

    @property
    def is_barely_held(self) -> bool:
        return bool(self.tail.excursions) and self.tail.rarity < 20


@cached
def steady_under(model: CompiledModel, force: float) -> Steady | None:
    """`None` if the friction cannot hold the force at any speed that the tables reach."""
    thermal = steady_square(model)
    speed = math.sqrt(thermal)
    while (square := thermal + _gained(rates := friction(model, speed), force)) > (
        _RUNG * speed
    ) ** 2:
        if speed > known_speed(model):
            return None
        speed = max(_RUNG * speed, min(math.sqrt(square), slowest(model)))
    square = max(square, speed**2)
    tail = tail_from(model, force or 1e-300, math.sqrt(square))
    # Where the friction falls with the speed, it restores a heated tracer more weakly.
    power = math.log(friction(model, _RUNG**4 * speed).drag / rates.drag) / math.log(_RUNG**4)
    stiffness = min(max(1 + (1 - thermal / square) * power, 0.1), 1)
    memory = max(tail.memory, _FORGOTTEN / rates.forgetting / stiffness)
    memory = max(memory, _slow_memory(model, force, speed))
    if (lifetime := longest_lifetime(model, speed)) > 0:
        far = max(
            tail, tail_from(weakest(model, speed), force or 1e-300, speed), key=lambda t: t.speed
        )
        tail = tail._replace(speed=far.speed, rarities=far.rarities)
        memory += _FORGOTTEN * lifetime
    return Steady(square, min(force / rates.drag, math.sqrt(square)), tail._replace(memory=memory))


def check_steady(model: CompiledModel, force: float, level: object) -> Steady:
    """Refuses a tracer that has no steady state. `level` is what the user gave."""
    if len(model.groups) > 1:
        raise ValueError(
            "level must lie among levels that transitions join, because others drift apart and do "
            f"not diffuse, got {checks.show(level)}"
        )
    model.refuse_forks()
    model.refuse_free_flight()
    if (steady := steady_under(model, force)) is None:
        known, given = known_speed(model), f"force = {say(force, 'N', 'g')}"
        shortest = min(model.channels, key=lambda each: each.law.top_speed * each.speed)
        # A drag that still grows with the speed would hold any force in the end.
        drags = [friction(model, speed).drag * speed for speed in (known / 2, known)]
        if known >= shortest.law.top_speed * shortest.speed / 2.01 and drags[1] > 1.05 * drags[0]:
            held = known * max(force / drags[1], 1) ** (1 / math.log2(drags[1] / drags[0]))
            needed = min(4 * held / shortest.speed + 10, MAX_SPEED)
            raise ValueError(
                f"{given} takes the tracer beyond the speed {say(known, 'm/s', '.3g')}, and "
                + shortest.beyond_table(max(needed, 2 * shortest.law.top_speed))
            )
        where = (", where its table ends" + why_tables_end(model)) * (known < MAX_SPEED)
        raise ValueError(
            f"the tracer runs away: the friction cannot hold {given} at any speed up to "
            f"{say(known, 'm/s', '.3g')}{where}. So there is no steady state"
            f"{' below that speed' * bool(where)}. Use a weaker force, or follow it with "
            "simulate_relaxation(force=...)"
        )
    return steady
