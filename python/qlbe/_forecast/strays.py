"""The rare trajectories that leave the usual flow, each followed by the model of slowing."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._base.cache import cached
from .._base.checks import Real
from .._base.errors import check_stop
from .._compile.flow import GONE, Flow, FlowCourse, flow_of
from .._compile.friction import friction, frictions, steady_square, transition_rates
from .._compile.kicks import rounded, slowest, survey
from .._compile.model import CompiledModel
from .._compile.states import Momenta
from .._compile.steady import tail_from, weakest
from .._running.events import COMMON, ENOUGH, Unseen, few_of, unseen_events

# A tracer with this many times the thermal ⟨U²⟩ is fast.
_FAST = 16
# Frictions within this factor are alike, to the accuracy of a flow.
_ALIKE = 1.25
# The edges of the spans of a detour's duration, over the longest.
_DURATIONS = np.append(0, 1.6 ** np.arange(-12.0, 1))
# The durations in one span differ from its middle by up to this share of it.
SPAN = float((1 - _DURATIONS[-2]) / (1 + _DURATIONS[-2]))
# The paths that carry the means of these powers of U² stand for ever rarer stragglers.
_POWERS = (0.5, 1.0, 2.0)
_MOST_EPOCHS, _MOST_SETS = 8, 6


def _fast_square(model: CompiledModel) -> float:
    return _FAST * steady_square(model)


class RareGroups:
    """Groups of trajectories, with a chance, a `speed` and a `direction` for each time."""

    speed: Real
    direction: Real

    def __init__(self, chances: Real, count: int) -> None:
        self._chances, self._count = np.where(chances < COMMON, chances, 0), count

    def unseen(self, changes: Real) -> Unseen:
        """For how far each group is from the mean, shaped (estimate, T, group): (T, estimate)."""
        return unseen_events(self._chances, changes, self._count)


class Runaways(RareGroups):
    """The trajectories that a force takes to speeds at which the friction is weak."""

    def __init__(
        self, model: CompiledModel, start: Momenta, force: Real, times: Real, count: int
    ) -> None:
        strength = float(np.linalg.norm(force))
        limit = start.speeds.top + strength * times[-1]
        tail = tail_from(weakest(model, start.speeds.typical), strength, 0, limit)
        speeds, chances, *_ = np.reshape(tail.excursions, (-1, 4)).T
        self.speed, self.direction = np.tile(speeds, (len(times), 1)), force / strength
        is_reached = self.speed - start.speeds.typical < strength * times[:, None]
        super().__init__(chances * is_reached * (times[:, None] > 0), count)


class Stragglers(RareGroups):
    """The trajectories that stay far from the rest: from a rare start, or with few hard kicks."""

    def __init__(self, usual: FlowCourse, start: Momenta, times: Real, count: int) -> None:
        usual, fast = usual._replace(mean=(0.0,) * 3, force=(0.0,) * 3), _fast_square(usual.model)
        groups = []
        for momentum, chance in zip(*start.groups(), strict=True):
            own = usual._replace(square=float(momentum @ momentum))
            courses = [own._replace(power=power) for power in _POWERS if own.square > fast]
            for course in (own._replace(is_spared=True), *courses):
                state, speed = flow_of(course, times.max()).state(times), math.sqrt(own.square)
                # Soft kicks would spread a slow group, and not speed it up in one direction.
                speeds = np.minimum(np.sqrt(state.square), speed)
                groups.append((momentum / (speed or 1), speeds, chance * np.exp(-state.hazard)))
        directions, speeds, chances = map(np.array, zip(*groups, strict=True))
        self.direction, self.speed = directions, speeds.T
        super().__init__(chances.T, count)

    @staticmethod
    def matter(model: CompiledModel, start: Momenta, count: int) -> bool:
        is_fast = start.mean_square > _fast_square(model)
        return is_fast or len(start.centres) > max(count / ENOUGH, 5)


class Deviation(NamedTuple):
    """How far tracers on a detour are from the usual flow. Vectors lie along the first axis."""

    mean: Real
    square: Real
    variance: Real  # what it has more than the usual flow, if anything
    # These add up for good.
    displacement: Real
    scatter: Real  # the variance of the displacement on one axis, likewise
    heat: Real  # ∫ `square` dt
    collisions: Real

    @property
    def steps(self) -> Real:
        """The root mean square deviation of U on each axis."""
        return np.asarray(np.sqrt(self.mean**2 + self.variance / 3))


class _Detour(NamedTuple):
    """Those of one kind that begin in one epoch."""

    flow: Flow
    begins: float  # a typical time
    life: float  # after which it is over
    # The chance of having begun it by each of some times, which is 0 before the first.
    ladder: Real
    entries: Real
    is_brief: bool = True  # whether it also deviates if it ends early

    def begun(self, first: Real, last: Real) -> Real:
        """The chance of beginning between two times."""
        before, after = (np.interp(each, self.ladder, self.entries, 0) for each in (first, last))
        return np.asarray(after - before)


class Detours:
    """Stays among levels with an unusual friction, and throws to a speed far above the usual one.

    Each lasts for a random time. What it has done is then forgotten at the usual friction.
    """

    def __init__(self, usual: Flow, end: float) -> None:
        self._usual, self._end, model = usual, end, usual.model
        self._kinds: list[list[_Detour]] = []
        if not end or (len(model.populations) == 1 and model.coldest == model.hottest):
            return
        edges = usual.epochs(end, _MOST_EPOCHS)
        self._ladder = np.union1d(edges, end * 2 ** -np.append(np.arange(8) / 2, np.arange(4, 24)))
        self._epochs = [
            (low, high, usual.course_from(middle), middle)
            for low, high in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True)
            for middle in [(low + high) / 2 if high < 4 * low else min(2 * low, high / 2)]
        ]
        # The time spent in each level between the rungs of the ladder.
        stayed = usual.levels(self._ladder)[1] * self._ladder[:, None]
        self._stayed = np.maximum(np.diff(stayed, axis=0), 0)
        is_fast = usual.course.square > _fast_square(model)
        for within in _sets_of_levels(usual, end):
            self._kinds += [list(self._stays(within, spared)) for spared in {False, is_fast}]
        self._kinds += [list(self._throws(spared)) for spared in (False, True)]
        self._kinds = [kind for kind in self._kinds if kind]

    def __bool__(self) -> bool:
        return bool(self._kinds)

    def _entries(self, rates: Real, low: float, high: float) -> tuple[Real, Real]:
        """For these rates in each level: the chance by each time, and each level's share of it."""
        flux = (self._stayed * rates)[(self._ladder[:-1] >= low) & (self._ladder[:-1] < high)]
        entries = np.zeros(len(self._ladder))
        entries[self._ladder > low] = flux.sum()
        entries[(self._ladder > low) & (self._ladder <= high)] = np.cumsum(flux.sum(axis=1))
        return entries, flux.sum(axis=0)

    def _detour(self, course: FlowCourse, begins: float, entries: Real, calm: float = 0) -> _Detour:
        """It is over at the latest once its ⟨U²⟩ has fallen to `calm`."""
        flow = flow_of(course, self._end)
        life = flow.time_when("hazard", GONE)
        if calm:
            life = min(life, flow.time_when("cooled", math.log(course.square / calm)))
        return _Detour(flow, begins, life, self._ladder, entries)

    def _stays(self, within: tuple[int, ...], is_spared: bool) -> Iterator[_Detour]:
        usual, model = self._usual, self._usual.model
        inside = np.bincount(within, minlength=len(model.populations))

        def staying(course: FlowCourse, shares: Real) -> FlowCourse:
            own = tuple((shares / shares.sum()).tolist())
            return course._replace(shares=own, within=within, is_spared=is_spared)

        if (first := inside * np.array(usual.course.shares)).any():
            stay = staying(usual.course, first)
            early, late = (_differs(stay, usual, time) for time in (0, self._end))
            if early or late:
                entries = np.full(len(self._ladder), first.sum())
                yield self._detour(stay, 0, entries)._replace(is_brief=early)
        for low, high, course, middle in self._epochs * model.changes_level:
            rates = transition_rates(model, course.square, float(np.square(course.mean).sum()))
            rates = rates * np.outer(inside, 1 - inside)
            entries, sources = self._entries(rates.sum(axis=0), low, high)
            if entries[-1] > 1e-30:
                stay = staying(course, rates @ (sources / (rates.sum(axis=0) + 1e-300)))
                if _differs(stay, usual, middle) or _differs(stay, usual, high):
                    yield self._detour(stay, middle, entries)

    def _throws(self, is_spared: bool) -> Iterator[_Detour]:
        """By a hot species or by the energy of a level, for each factor of 4 in the speed."""
        model = self._usual.model
        if model.coldest == model.hottest and not model.release:
            return
        count = len(model.populations)
        # The usual flow matters little to a tracer that is thrown, so one epoch serves.
        calm = max(float(self._usual.at(np.array([self._end]))[0][0]), 1.5 * model.coldest)
        rates: dict[int, Real] = {}  # shaped (2, target, source): the rate, and that times U²
        for kind in model.kinds:
            each, weights = kind.channel, kind.weights(rounded(math.sqrt(calm), slowest(model)))
            shells = survey(each.law, math.sqrt(calm) / each.speed).shells
            squares = each.kick_scale**2 * (shells.parts[0] ** 2 + shells.parts[1]).mean(axis=1)
            is_throw = (squares > 2 * _FAST * calm) & (shells.rate > 1e-9 * shells.rate.sum())
            for rate, square in zip(shells.rate[is_throw], squares[is_throw], strict=True):
                table = rates.setdefault(
                    int(math.log(square / calm, 16)), np.zeros((2, count, count))
                )
                for part, factor in zip(table, (rate, rate * square), strict=True):
                    np.add.at(part, (kind.targets, kind.sources), factor * weights)
        for rate, weighted in rates.values():
            entries, _ = self._entries(rate.sum(axis=0), 0, self._end)
            if entries[-1] > 1e-30:
                arrivals, energy = (each @ self._stayed.sum(axis=0) for each in (rate, weighted))
                course = self._usual.course._replace(
                    square=float(energy.sum() / arrivals.sum()),
                    mean=self._epochs[-1][2].mean,
                    shares=tuple((arrivals / arrivals.sum()).tolist()),
                    is_spared=is_spared,
                )
                yield self._detour(course, self._epochs[-1][3], entries, calm)

    def _deviation(self, detour: _Detour, ages: Real, spans: Real) -> Deviation:
        """At the ascending ages along the last axis, each of which stands for one of the spans."""
        flow, usual = detour.flow, self._usual
        own, other = flow.state(ages), usual.state(detour.begins + ages)
        before = usual.state(np.array(detour.begins))
        means = flow.mean(own), usual.mean(other)
        variances = [
            s.square - (m**2).sum(axis=-1) for s, m in zip((own, other), means, strict=True)
        ]
        moved = flow.displacement(own) - usual.displacement(other) + usual.displacement(before)
        # The variance of position grows at twice that of the velocity times its memory.
        memory = np.minimum(ages, 1 / usual.friction(np.array(detour.begins)).drag)
        spreading = 2 / 3 * (variances[0] * own.lever - variances[1] * memory)
        return Deviation(
            np.moveaxis(means[0] - means[1], -1, 0),
            own.square - other.square,
            np.maximum(variances[0] - variances[1], 0),
            np.moveaxis(moved, -1, 0),
            np.maximum(np.cumsum(spreading * spans, axis=-1), 0),
            np.cumsum((own.square - other.square) * spans, axis=-1),
            own.collisions - (other.collisions - before.collisions),
        )

    def _groups(self, detour: _Detour, times: Real, forgets: bool) -> list[tuple[Real, Deviation]]:
        """Chances and deviations by the duration, shaped (T, span)."""
        now, rates = times[:, None], self._usual.friction(times)
        edges = np.minimum(now, detour.life) * _DURATIONS
        # The last age is the longest itself, for those that began at time 0 and go on.
        ages = np.hstack([(edges[:, 1:] + edges[:, :-1]) / 2, edges[:, -1:]])
        spans = np.diff(edges, append=edges[:, -1:])
        deviation = self._deviation(detour, ages, spans)
        left = np.exp(-detour.flow.state(edges).hazard)
        left[:, -1] *= times <= detour.life
        at_first = detour.entries[0]
        going = detour.begun(np.maximum(now - edges[:, 1:], 0), now - edges[:, :-1])
        going *= np.exp(-detour.flow.state(ages[:, :-1]).hazard)
        going = np.hstack([going, at_first * left[:, -1:]])
        groups = [(np.where(going < COMMON, going, 0) if at_first else going, deviation)]
        if not detour.is_brief:
            return groups
        ending, since = -np.diff(left, append=left[:, -1:]), now - ages
        if not forgets:
            by_drag, by_cooling = (np.minimum(since, 1 / np.c_[rate]) for rate in rates[:2])
            deviation = deviation._replace(
                displacement=deviation.displacement + deviation.mean * by_drag,
                scatter=deviation.scatter + np.maximum(deviation.square, 0) / 3 * by_drag**2,
                heat=deviation.heat + deviation.square * by_cooling,
            )
            return [*groups, (ending * detour.begun(since * 0 - 1, since), deviation)]
        if at_first:
            then, later = self._usual.state(ages), self._usual.state(now)
            dragged, cooled = (
                np.exp(then.dragged - later.dragged),
                np.exp(then.cooled - later.cooled),
            )
            mean, square, variance, *rest = deviation
            faded = Deviation(mean * dragged, square * cooled, variance * cooled, *rest)
            return [*groups, (at_first * ending, faded)]
        memory = 1 / np.c_[np.minimum(rates.drag, rates.cooling)]
        return [*groups, (ending * detour.begun(since - memory, since), deviation)]

    @np.errstate(over="ignore")
    def unseen(
        self, times: Real, count: float, changes: Callable[[Deviation], Real], forgets: bool = True
    ) -> Unseen:
        """For what a deviation `changes`, along a first axis of estimates: (T, estimate).

        Momentum `forgets` a detour that has ended; a position or a mean over time does not.
        """
        few, floors = few_of(times), []
        for kind in self._kinds:
            check_stop()
            groups = [group for detour in kind for group in self._groups(detour, few, forgets)]
            chances = np.hstack([chance for chance, _ in groups])
            sizes = np.concatenate([changes(deviation) for _, deviation in groups], axis=-1)
            floors.append(unseen_events(chances, np.minimum(np.abs(sizes), 1e300), count))
        return functools.reduce(Unseen.or_larger, floors).between(few, times)


detours_of = cached(Detours)


def _sets_of_levels(usual: Flow, end: float) -> list[tuple[int, ...]]:
    """The levels on either side of the widest gaps in their friction, first and last."""
    levels, gaps = np.concatenate(usual.model.groups), dict[tuple[int, ...], float]()
    for square in usual.at(np.array([0, end]))[0].tolist():
        for rates in frictions(usual.model, math.sqrt(square))[levels].T:
            order = np.argsort(rates, kind="stable")
            for place, gap in enumerate(np.diff(np.log(rates[order] + 1e-300)).tolist(), 1):
                for part in np.split(levels[order], [place]) * (gap > math.log(_ALIKE)):
                    key = tuple(sorted(part.tolist()))
                    gaps[key] = max(gaps.get(key, 0), gap)
    return sorted(gaps, key=lambda key: -gaps[key])[:_MOST_SETS]


def _differs(stay: FlowCourse, usual: Flow, time: float) -> bool:
    """Whether its levels have another friction than those of the usual flow at this time."""
    shares = usual.levels(np.array([time]))[0][0]
    for square in (stay.square, float(usual.at(np.array([time]))[0][0])):
        own, other = (
            np.array(friction(stay.model, math.sqrt(square), *each))
            for each in ((np.array(stay.shares), stay.within), (shares, None))
        )
        if (np.maximum(own, other) > _ALIKE * np.minimum(own, other)).any():
            return True
    return False
