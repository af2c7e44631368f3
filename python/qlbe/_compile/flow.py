"""The one model of slowing, for plans and forecasts: where a tracer gets to, and how often.

A flow follows ⟨U⟩, ⟨U²⟩ and the populations of the levels. It runs in stages, in each of which the
friction is that of one speed, and the equations are linear:

    d⟨U⟩/dt = force − drag ⟨U⟩,        d⟨U²⟩/dt = 2 force·⟨U⟩ − cooling ⟨U²⟩ + heating.

That of the whole ensemble is the usual flow. That of a rare part also has a hazard: minus the
logarithm of its chance. Such a part keeps within some levels, or is spared all hard kicks, or
carries the mean of a power of U².
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._base.cache import cached
from .._base.checks import MAX_SPEED, Real
from .._base.errors import check_stop
from .channels import Channel
from .friction import (
    TINY,
    Friction,
    Populations,
    friction,
    known_speed,
    populations_after,
    transition_rates,
)
from .kicks import DIRECTIONS, rounded, shells_of, slowest, survey
from .kinds import Within
from .model import CompiledModel

Vector = tuple[float, ...]

# A part of the ensemble is gone at this hazard.
GONE = 40
# A kick is hard if it changes the momentum by this share of itself.
_HARD = 0.25
# A stage aims at this change of ln ⟨U²⟩, and is taken again beyond twice that.
_STEP = 0.35
_MOST_STAGES = 400
_LONGEST = 1e150


class FlowCourse(NamedTuple):
    """How a flow starts, and what acts on it."""

    model: CompiledModel
    square: float
    mean: Vector
    shares: Vector  # of the levels
    force: Vector = (0.0, 0.0, 0.0)
    frequency: float = 0  # of a trap, in which ⟨U²⟩ is half the energy
    within: Within = None
    is_spared: bool = False
    power: float = 0  # of U², whose mean it carries


def course_of(
    model: CompiledModel, square: float, mean: Real, force: Real | None = None
) -> FlowCourse:
    """The course of all the tracers of a run, from their ⟨U²⟩ and ⟨U⟩."""
    course = FlowCourse(
        model, float(square), tuple(mean.tolist()), tuple(model.populations.tolist())
    )
    return course if force is None else course._replace(force=tuple(force.tolist()))


class FlowState(NamedTuple):
    """Numbers, or arrays over times."""

    square: Any
    # ⟨U⟩ is exp(−dragged) times the first one, plus `gained` times the force.
    dragged: Any = 0.0
    gained: Any = 0.0
    # The mean displacement is `lever` times the first ⟨U⟩, plus `fall` times the force.
    lever: Any = 0.0
    fall: Any = 0.0
    cooled: Any = 0.0  # minus the logarithm of what is left of the first ⟨U²⟩
    collisions: Any = 0.0
    hazard: Any = 0.0


class _LevelKinetics(NamedTuple):
    """At the beginning of a stage."""

    shares: Real
    stayed: Real  # the time spent in each so far
    rates: Real
    losses: Real

    def after(self, wait: float) -> Populations:
        return populations_after(self.rates, self.losses, self.shares, wait)


def _kept(rate: Any, wait: Any) -> Any:
    """∫ exp(−rate t) dt over a wait."""
    rate = rate + 1e-20 / (wait + 1e-280)  # so that their product does not underflow
    return -np.expm1(-rate * wait) / rate


class Flow:
    """A course up to the time `end`, after which it stays as it is."""

    def __init__(self, course: FlowCourse, end: float) -> None:
        self.course, self.model, self.end = course, course.model, end
        self._mean, self._force = np.array(course.mean), np.array(course.force)
        self._products = (
            self._mean @ self._mean,
            self._mean @ self._force,
            self._force @ self._force,
        )
        self._starts: list[float] = []
        self._levels: list[_LevelKinetics] = []
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            # A row for each stage: its first `FlowState`, its `Friction` and its hazard's rate.
            self._stages = np.array(self._integrate())
        self._first = np.array(self._starts)

    def _integrate(self) -> list[Vector]:
        model, least, stages = self.model, slowest(self.model) ** 2, list[Vector]()
        shares = np.array(self.course.shares)
        time, state, stayed, wait = 0.0, FlowState(self.course.square), 0 * shares, 0.0
        speed = math.sqrt(state.square)
        while True:
            check_stop()
            levels = _LevelKinetics(shares, stayed, *self._transitions(state, speed))
            size, left = max(state.square, least), self.end - time
            if not wait:
                rates, hard = self._friction(speed, shares)
                pace = rates.cooling + rates.heating / size + math.sqrt(self._products[2] / size)
                pace += hard + levels.rates.sum(axis=0).max() + levels.losses.max()
                wait = _STEP / pace
            while True:
                populations = levels.after(wait := min(wait, left))
                rates, hard = self._friction(speed, populations.mean)
                leaving = hard + populations.hazard / (wait or 1)
                after = FlowState(*map(float, self._advance(state, rates, leaving, wait)))
                change = abs(np.log(max(after.square, least) / size))
                if populations.last is not shares:  # so the friction changes within the stage
                    last = friction(model, speed, populations.last, self.course.within).drag
                    usual = friction(model, speed, populations.mean, self.course.within).drag
                    change += abs(last - usual) * min(wait, 1 / max(last, usual))
                    change = max(change, populations.hazard / GONE)
                if change <= 2 * _STEP or wait < TINY:
                    break
                wait /= 3
            self._starts.append(time)
            self._levels.append(levels)
            stages.append((*state, *rates, leaving))
            is_over = after.square >= MAX_SPEED**2 or after.hazard > GONE
            if wait == left or is_over or len(stages) == _MOST_STAGES:
                return stages
            # A stage that reaches its own steady state would overshoot the true one.
            is_long = wait * rates.forgetting > 2
            speed = math.sqrt(math.sqrt(after.square) * speed if is_long else after.square)
            time, state, shares = time + wait, after, populations.last
            stayed = stayed + wait * populations.mean
            wait *= 1e3 if change < 1e-3 else 3 if is_long else min(max(_STEP / change, 0.7), 3)

    def _transitions(self, state: FlowState, speed: float) -> tuple[Real, Real]:
        """The rates between the levels that it keeps to, and those at which it loses weight."""
        count, within, power = len(self.course.shares), self.course.within, self.course.power
        rates, losses = np.zeros((count, count)), np.zeros(count)
        if self.model.changes_level:
            rates = transition_rates(self.model, state.square, float(self._squared_mean(state)))
        if power:
            _, losses, in_transitions = _favoured(self.model, speed, power)
            rates = rates * np.clip(1 - in_transitions / (rates.sum(axis=0) + TINY), 0, 1)
            losses = losses / (2 if self.course.frequency else 1)
        if within is None:
            return rates, losses
        inside = np.bincount(within, minlength=count)
        return rates * np.outer(inside, inside), (1 - inside) @ rates * inside

    def _friction(self, speed: float, shares: Real) -> tuple[Friction, float]:
        """The friction on this course, and what its kicks add to the rate of its hazard."""
        model, within, frequency = self.model, self.course.within, self.course.frequency
        rates, hard = friction(model, speed, shares, within), 0.0
        cooling = rates.cooling
        if self.course.is_spared:
            hard, soft = _hard_kicks(model, speed, shares, within, rates.steady_square)
            cooling = max(soft * cooling, TINY)
        elif power := self.course.power:
            cooling = max(float(shares @ _favoured(model, speed, power)[0]), TINY)
            hard = -power * cooling  # that part of the weight's loss is the fall of U² itself
        elif not frequency:
            return rates, hard
        if frequency:
            # Friction acts on the kinetic half alone. Against a strong one, the tracer creeps in.
            creep, drag = speed, rates.drag
            for _ in range(4 * (drag > frequency)):
                creep = math.sqrt(creep * speed * min(frequency / drag, 1))
                drag = friction(model, max(creep, rates.steady_square**0.5), shares, within).drag
            cooling, hard = max(1 / (2 / cooling + drag / (2 * frequency**2)), TINY), hard / 2
        return Friction(cooling / 2, cooling, cooling * rates.steady_square, rates.collisions), hard

    def _advance(self, state: FlowState, rates: Friction, leaving: Any, wait: Any) -> FlowState:
        drag, cooling, heating, collisions = rates
        left, moving, cooled = np.exp(-state.dragged), _kept(drag, wait), _kept(cooling, wait)
        square = state.square * np.exp(-cooling * wait) + heating * cooled
        gained = fall = 0 * wait
        if force_squared := self._products[2]:
            short, is_brief = np.minimum(wait, _LONGEST), drag * wait < 1e-5
            both = np.exp(-np.minimum(drag, cooling) * wait) * _kept(abs(drag - cooling), wait)
            work = np.where(is_brief, short**2 / 2, (cooled - both) / drag)
            pull = left * self._products[1] + state.gained * force_squared
            square = square + 2 * (pull * both + force_squared * work)
            gained = state.gained * np.exp(-drag * wait) + moving
            fall = np.where(is_brief, short**2 / 2, (wait - moving) / drag)
            fall = fall + state.fall + state.gained * moving
        return FlowState(
            np.maximum(square, 0),
            state.dragged + drag * wait,
            gained,
            state.lever + left * moving,
            fall,
            state.cooled + cooling * wait,
            state.collisions + collisions * wait,
            state.hazard + leaving * wait,
        )

    def _place(self, times: Real) -> tuple[Any, Real]:
        """The stage of each time, and how far into it that is."""
        times = np.minimum(times, self.end)
        stages = np.searchsorted(self._first, times, side="right") - 1
        return stages, times - self._first[stages]

    @np.errstate(over="ignore", invalid="ignore")
    def state(self, times: Real) -> FlowState:
        stages, waits = self._place(times)
        *row, leaving = np.moveaxis(self._stages[stages], -1, 0)
        count = len(FlowState._fields)
        state = self._advance(FlowState(*row[:count]), Friction(*row[count:]), leaving, waits)
        return state._replace(square=np.fmin(state.square, MAX_SPEED**2))

    def friction(self, times: Real) -> Friction:
        """The friction at these times, with an array in each field."""
        return Friction(*self._stages[self._place(times)[0], len(FlowState._fields) : -1].T)

    def _squared_mean(self, state: FlowState) -> Any:
        left, (first, both, force) = np.exp(-state.dragged), self._products
        gained = np.minimum(state.gained, _LONGEST)
        return np.clip(
            left * (left * first + 2 * gained * both) + gained**2 * force, 0, state.square
        )

    @np.errstate(over="ignore")
    def at(self, times: Real) -> tuple[Real, Real]:
        """⟨U²⟩ and ⟨U⟩²."""
        state = self.state(times)
        return state.square, self._squared_mean(state)

    def mean(self, state: FlowState) -> Real:
        """⟨U⟩, along one more axis."""
        kept, gained = np.exp(-state.dragged)[..., None], state.gained[..., None]
        return np.asarray(kept * self._mean + gained * self._force).clip(-MAX_SPEED, MAX_SPEED)

    def displacement(self, state: FlowState) -> Real:
        """Its mean, likewise. It is exact if nothing hits the tracer."""
        return np.asarray(state.lever[..., None] * self._mean + state.fall[..., None] * self._force)

    def collisions(self) -> float:
        """The collisions of one trajectory up to the end."""
        return float(self.state(np.array(self.end)).collisions)

    def levels(self, times: Real) -> tuple[Real, Real]:
        """The shares of the levels at each time, and their means up to it, shaped (T, L)."""
        if not self.model.changes_level:
            return (np.tile(self.course.shares, (len(times), 1)),) * 2
        last, means = [], []
        for stage, wait in zip(*self._place(times), strict=True):
            levels, time = self._levels[stage], self._starts[stage] + wait
            later = levels.after(float(wait))
            last.append(later.last)
            means.append((levels.stayed + wait * later.mean) / time if time else levels.shares)
        return np.array(last), np.array(means)

    def time_when(self, name: str, value: float) -> float:
        """Roughly when a field of `FlowState` that only grows reaches a value; or else the end."""
        times = np.append(self._first, self.end)
        return float(np.interp(value, np.minimum(getattr(self.state(times), name), 1e300), times))

    def gaussian_variances(self, spread: Real, times: Real) -> Real:
        """For each time and axis, the part of the variance that is surely Gaussian."""
        cooled, thermal = self.state(times).cooled, np.c_[self.friction(times).steady_square] / 3
        kept, lost = np.exp(-cooled)[:, None], -np.expm1(-cooled)[:, None]
        settled = lost + kept * np.minimum(spread**2 / thermal, 1)
        return np.asarray(spread**2 * kept + thermal * lost * settled)

    def course_from(self, time: float) -> FlowCourse:
        """That of the same tracers, with their clock set back to 0."""
        state, shares = self.state(np.array(time)), self.levels(np.array([time]))[0][0]
        mean, square = tuple(self.mean(state).tolist()), float(state.square)
        return self.course._replace(square=square, mean=mean, shares=tuple(shares.tolist()))

    def epochs(self, end: float, most: int) -> Real:
        """The edges of at most so many spans up to `end`, in each of which it changes little."""
        times = np.union1d(self._first[self._first < end], end * 2.0 ** np.arange(-12, 1))
        times = np.append(0, times[times > 0])
        square, squared_mean = self.at(times)
        sizes = np.array([square, squared_mean]) + self.friction(times).steady_square / 8
        progress = np.cumsum(np.abs(np.diff(np.log(sizes), prepend=np.log(sizes[:, :1]))).max(0))
        marks = np.linspace(0, progress[-1], min(int(progress[-1] / 0.7), most - 1) + 2)
        return np.array([0, *np.interp(marks[1:-1], progress, times), end])


flow_of = cached(Flow)


def _favoured(model: CompiledModel, speed: float, power: float) -> Real:
    """The paths that carry the mean of a power of U², on which a kick that multiplies U² by f comes
    f to that power times as often as usual.

    The rows hold each level's cooling on them, the rate at which that mean falls, and the part of
    that rate from transitions.
    """
    return _favoured_at(model, rounded(min(speed, known_speed(model)), slowest(model)), power)


@cached
def _favoured_at(model: CompiledModel, speed: float, power: float) -> Real:
    table = np.zeros((3, len(model.populations)))
    for kind in model.kinds:
        cooling, fall = _favoured_kicks(kind.channel, speed, power, 1.5 * model.hottest)
        table += np.outer((cooling, fall, fall * (not kind.is_elastic)), kind.by_level(speed))
    return table


def _favoured_kicks(channel: Channel, speed: float, power: float, thermal: float) -> Real:
    (shells, drag), law, step = (
        survey(channel.law, speed / channel.speed),
        channel.law,
        channel.kick_scale,
    )
    (along, across, _), rates = shells.parts, shells.rate[:, None] / DIRECTIONS
    speed = shells.speed * channel.speed
    # Kicks that heat are events of their own, and get no favour.
    change = step * (step * (along**2 + across) + 2 * along * speed)
    rise = np.clip(change / (speed**2 + thermal), -1 + 1e-9, 0)
    # The first order in the rise is the usual cooling, which is known far better.
    usual, favour = law.energy_share * drag, (1 + rise) ** power
    cooling = max(usual - (rates * (favour * np.log1p(rise) - rise)).sum(), 0)
    fall = power * usual - (rates * (favour - 1 - power * rise)).sum()
    return np.array([cooling, max(fall, power * cooling)])


def _hard_kicks(
    model: CompiledModel, speed: float, shares: Real, within: Within, thermal: float
) -> tuple[float, float]:
    """The rate of hard kicks, and the share of the friction that the others carry."""
    shells, is_fast = shells_of(model, speed, shares, within), speed > slowest(model)
    (along, across, _), rates = shells.parts, shells.rate[:, None] / DIRECTIONS
    square = model.mass_share**2 * (along**2 + across)
    # A light tracer is turned round by kicks that leave its speed as it is.
    change = np.abs(square + 2 * model.mass_share * along * shells.speed) if is_fast else square
    is_hard = change > 2 * _HARD * max((shells.speed if is_fast else speed) ** 2, thermal)
    soft = (rates * square * ~is_hard).sum() / ((rates * square).sum() + TINY)
    return float((rates * is_hard).sum()), float(soft)
