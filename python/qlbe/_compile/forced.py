"""What a uniform force does to a tracer, roughly: how fast it gets, and how soon it settles."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from .._base.checks import MAX_SPEED, Real
from .flow import Flow
from .kick_law import kick_law, slowest, steady_square
from .model import CompiledModel

# A speed whose chance is the exponential of minus this is never reached.
_NEVER = 30
# A start is forgotten once it has decayed by the exponential of minus this.
_FORGOTTEN = 12
_FOREVER = 1e300
_RUNG = 2 ** (1 / 8)


class Friction(NamedTuple):
    """The rates at which U and U² relax, at one speed."""

    drag: float
    cooling: float

    def gained(self, force: float) -> float:
        """What the force adds to ⟨U²⟩ in the end, if these rates hold (Wannier)."""
        return 2 * min(force / self.drag, 1e100) * min(force / self.cooling, 1e100)

    def rarity(self, force: float, speed: float, thermal: float) -> float:
        """The rate at which the logarithm of the chance of a speed falls with it, on the safe side.

        The tracer may get there by heating, as in Davydov's distribution, or in one long flight.
        """
        if self.gained(force) >= speed**2:
            return 0.0
        lightness = max(2 * self.drag / self.cooling - 1, 1e-300)
        surplus = 1 - force / (self.drag * speed)
        heat = thermal + 2 / 3 * lightness * min(force / self.drag, 1e100) ** 2
        flight = force / (self.drag * (1 + 1 / lightness) * max(surplus, 0.1))
        return 1 / (heat / (2 * speed) + flight)


def _extend_tables(model: CompiledModel, needed: float, wanted: float) -> None:
    """In long strides, because tables cost little more for reaching further."""
    for law, each in model.elastic:
        if law.tables(0).speed < 1.1 * needed / each.speed:
            law.tables(1.1 * model.reach(min(wanted, known_speed(model))) / each.speed)


def friction(model: CompiledModel, speed: float, age: float = _FOREVER) -> Friction:
    speed = min(speed, known_speed(model))
    _extend_tables(model, speed, 4 * speed)
    kicks = kick_law(model, speed, age)
    return Friction(max(model.recoil * kicks.drag, 1e-300), max(kicks.cooling, 1e-300))


def known_speed(model: CompiledModel) -> float:
    """The speed up to which all its tables hold, or can be built with room for its collisions."""
    usable = (max(c.law.top_speed - 4, c.law.top_speed / 2) * c.speed for c in model.channels)
    fastest = min(law.scatterer.fastest * each.speed for law, each in model.elastic) / 1.1
    buildable = math.sqrt(max(fastest**2 - model.reach(0) ** 2, 4 * model.hottest))
    return min(MAX_SPEED, buildable, *usable)


class ForcedFlow(Flow):
    """The same under a force: each stage keeps the friction of its typical speed."""

    def __init__(
        self, model: CompiledModel, square: float, mean: Real, force: Real, end: float
    ) -> None:
        super().__init__(model, square, float(mean @ mean), end)
        self._force, least = force, slowest(model) ** 2
        # When each stage begins, with ⟨U²⟩, ⟨U⟩, the mean displacement, and the friction.
        moved: Real = np.zeros(3)
        self._stages = [(0.0, square, mean, moved, friction(model, math.sqrt(square), end))]
        wait, settled = min(end, math.sqrt(least / (force @ force))), 0.0
        while (time := self._stages[-1][0]) < end and settled < 20 and square < MAX_SPEED**2:
            after, mean, moved = self._advance(-1, wait := min(wait, end - time))
            if abs(math.log(max(after, least) / max(square, least))) > 0.4:
                wait /= 2
                continue
            rates, square = friction(model, math.sqrt(after), end), after
            self._stages.append(
                (end if wait == end - time else time + wait, after, mean, moved, rates)
            )
            settled, wait = settled + wait * min(rates), 2 * wait
            settled *= abs(math.log(max(after, least) / max(self._stages[-2][1], least))) < 0.2
            if len(self._stages) > 500:  # it swings round its steady speed
                break

    def _advance(self, stage: int, wait: float) -> tuple[float, Real, Real]:
        """⟨U²⟩, ⟨U⟩ and the displacement, this long into a stage."""
        _, square, mean, moved, (drag, cooling) = self._stages[stage]

        def kept(rate: float) -> float:
            return -math.expm1(-rate * wait) / rate if rate * wait > 1e-12 else wait

        lost = drag * wait
        fall = wait * wait / 2 * (1 - lost / 3) if lost < 1e-5 else (wait - kept(drag)) / drag
        later = mean * math.exp(-lost) + self._force * kept(drag)
        variance = max(square - float(mean @ mean), 0) * math.exp(-cooling * wait)
        # Collisions turn the drift of a light tracer into heat.
        source = cooling * self.thermal + max(2 * drag - cooling, 0) * float(
            (later @ later + later @ mean + mean @ mean) / 3 if lost < 1 else later @ later
        )
        square = variance + source * kept(cooling) + float(later @ later)
        return square, later, moved + mean * kept(drag) + self._force * fall

    def _along(self, times: Real) -> tuple[Real, Real, Real]:
        starts = [stage[0] for stage in self._stages]
        stages = np.searchsorted(starts, times, side="right") - 1
        rows = [
            self._advance(i, t - starts[i]) for i, t in zip(stages, times.tolist(), strict=True)
        ]
        square, mean, moved = (np.array(column) for column in zip(*rows, strict=True))
        return np.minimum(square, MAX_SPEED**2), mean, moved

    def at(self, times: Real) -> tuple[Real, Real]:
        square, mean, _ = self._along(times)
        return square, np.minimum((mean**2).sum(axis=1), square)

    def displacement(self, times: Real) -> Real:
        """Exact if nothing hits the tracer."""
        return self._along(times)[2]

    def collisions(self, end: float) -> float:
        times = np.array([stage[0] for stage in self._stages] + [end])
        speeds = np.minimum(np.sqrt(self.at(times[1:])[0]), known_speed(self.model))
        return float(np.diff(times) @ [self.model.rate(speed, end) for speed in speeds])


def flow_under(
    force: Real | None, model: CompiledModel, square: float, mean: Real, end: float
) -> Flow:
    """For a tracer that starts with this ⟨U²⟩ and ⟨U⟩."""
    if force is None:
        return Flow(model, square, float(mean @ mean), end)
    return ForcedFlow(model, square, mean, force, end)


class Excursion(NamedTuple):
    """To a speed far above the usual ones, at which the friction is much weaker."""

    speed: float
    chance: float  # of being near that speed, on the safe side
    duration: float  # infinite for a tracer that runs away
    distance: float


class Tail(NamedTuple):
    """How far the distribution of the speed reaches."""

    speed: float
    rarity: float  # minus the logarithm of the chance of that speed, or of running away
    memory: float  # the time after which even its slowest part has forgotten its start
    excursions: tuple[Excursion, ...]  # the fastest first

    @property
    def is_held(self) -> bool:
        return self.rarity >= _NEVER


def tail_from(model: CompiledModel, force: float, speed: float, limit: float = math.inf) -> Tail:
    """From this speed up, until the tracer never gets there or the `limit` is reached."""
    speed, limit = max(speed, math.sqrt(model.hottest)), min(limit, known_speed(model))
    rarity, memory, held = 0.0, 0.0, speed
    usual, strongest, holding, excursions = math.inf, 0.0, 0.0, []
    while rarity < _NEVER and speed < limit:
        rates = friction(model, speed)
        if slope := rates.rarity(force, speed, model.hottest):
            memory, held = max(memory, (_FORGOTTEN - rarity) / min(rates)), speed
            usual, strongest, holding = min(usual, speed), max(strongest, rates.drag), rates.drag
        step = min(0.19 * speed, 4 / (slope or 1e-300))
        if speed > 4 * usual and rates.drag < strongest / 2:
            # Those that cross the barrier pass each later speed in the time that the force takes.
            chance = math.exp(-rarity) * (-math.expm1(-slope * step) or holding * step / force)
            # The force does the work of getting there, unless it is too weak and the gas does.
            climb = min(rates.gained(force) / model.hottest, 1) * speed**2 / (2 * force)
            duration = 1 / min(rates) if slope else math.inf
            excursions.append(Excursion(speed, chance, duration, climb + speed / rates.drag))
        speed, rarity = speed + step, rarity + slope * step
        if slope and speed < limit:
            _extend_tables(
                model, speed, min(speed + max(_NEVER - rarity, 0) / slope, 5 * speed, limit)
            )
    top = min(speed if rarity >= _NEVER else 4 * held, limit)
    return Tail(top, rarity, memory, tuple(reversed(excursions)))


def weakest(model: CompiledModel, speed: float) -> CompiledModel:
    """The level with the least drag at this speed."""
    return min(model.each_level, key=lambda level: friction(level, speed).drag)


class Steady(NamedTuple):
    """The state in which the friction holds the force."""

    square: float
    drift: float
    tail: Tail


@functools.lru_cache(maxsize=256)
def steady_under(model: CompiledModel, force: float) -> Steady | None:
    """`None` if the friction cannot hold the force at any speed that the tables reach."""
    thermal = steady_square(model, _FOREVER)
    speed = math.sqrt(thermal)
    while (square := thermal + (rates := friction(model, speed)).gained(force)) > (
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
    memory = max(tail.memory, _FORGOTTEN / min(rates) / stiffness)
    if (lifetime := model.longest_lifetime(speed)) > 0:
        reach = tail_from(weakest(model, speed), force or 1e-300, speed).speed
        tail, memory = tail._replace(speed=max(tail.speed, reach)), memory + _FORGOTTEN * lifetime
    return Steady(square, min(force / rates.drag, math.sqrt(square)), tail._replace(memory=memory))
