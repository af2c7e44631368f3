"""What a sample will miss, from the model alone.

An event that changes one trajectory's value by x, and is expected c times in the whole ensemble of
n, adds c x²/n² to the variance of a mean. The sample's own error sees that only if c is large. The
sum over the rarest events is therefore a floor under the error. It is part of the true variance,
so where the sample is ample it changes nothing.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.checks import Real
from .._compile import motion
from .._compile.flow import Flow
from .._compile.forced import tail_from, weakest
from .._compile.kick_law import kick_law, slowest, steady_square
from .._compile.model import CompiledModel, compile_model
from .._compile.states import Momenta, ProbeArguments, Recoiling, branches_of
from .._describe.model import AnyModel
from .._describe.states import Superposition

# Expected counts in the ensemble: events that it probably lacks, a handful, and enough.
_BANDS = np.array([0, 0.5, 5, 30])
# An event that is probably absent leaves a bias of c x/n. The floor is this multiple of it.
_ABSENT = 1.5
# A kick is hard if it changes the momentum by this share of itself.
_HARD = 0.25


class Unseen(NamedTuple):
    """A floor under an error, and the part of it that rests on a handful of events."""

    floor: Real
    rarest: Real

    def times(self, factor: Real | float) -> Unseen:
        return Unseen(self.floor * factor, self.rarest * factor)

    def plus(self, other: Unseen) -> Unseen:
        return Unseen(np.hypot(self.floor, other.floor), np.hypot(self.rarest, other.rarest))

    def of(self, index: int | slice | NDArray[np.intp]) -> Unseen:
        return Unseen(self.floor[:, index], self.rarest[:, index])


def _from_bands(bias: Real, few: Real, more: Real) -> Unseen:
    """From Σ c|x| over the first band, and Σ c x² over each of the others."""
    rarest = (_ABSENT * bias) ** 2 + few
    return Unseen(np.sqrt(rarest + more), np.sqrt(rarest))


def _by_band(counts: Real) -> Real:
    """Splits expected counts, rarest first along the last axis, among the bands."""
    running = np.cumsum(counts, axis=-1)
    edges = _BANDS.reshape(-1, *[1] * counts.ndim)
    below = np.minimum(running, edges) - np.minimum(running - counts, edges)
    return np.asarray(np.diff(below, axis=0))


def unseen_events(rates: Real, changes: Real, times: Real, count: float) -> Unseen:
    """For steady rates, and what each event changes, shaped (estimate, event): (T, estimate)."""
    floors, expected = [], count * np.minimum(times, 1e200)
    for sizes in changes:
        order = np.argsort(-sizes)
        running = np.cumsum(np.append(0, rates[order]))
        edges = _BANDS[:, None] / np.maximum(expected, 1e-200)
        sums = (np.cumsum(np.append(0, rates[order] * sizes[order] ** n)) for n in (1, 2))
        first, second = (np.diff(np.interp(edges, running, each), axis=0) for each in sums)
        floors.append(_from_bands(first[0] * expected, *second[1:] * expected).times(1 / count))
    return Unseen(*np.moveaxis(np.array(floors), 0, 2))


class RareKicks:
    """The largest kicks that `count` trajectories get by each of `times`.

    The arrays are shaped (rung, shell, direction). The rungs are the powers of 2 round the times.
    Momentum `forgets` a kick after a damping time; a position or a coherence does not. Kicks that
    change U by more than `largest` do not count.
    """

    def __init__(
        self, flow: Flow, times: Real, count: float, forgets: bool = True, largest: float = math.inf
    ) -> None:
        model, self._count, self._is_later = flow.model, count, times > 0
        self._steps = np.log2(np.minimum(np.maximum(times, 1e-300), 1e300))
        below = set(np.floor(self._steps[self._is_later]).tolist()) or {0.0}
        self._rungs = np.array(sorted(below | {rung + 1 for rung in below}))
        ages = np.exp2(self._rungs)
        square, squared_mean = flow.at(ages)
        laws = [kick_law(model, *each) for each in zip(np.sqrt(square).tolist(), ages, strict=True)]
        drag = np.maximum([model.recoil * law.drag for law in laws], 1e-300)
        window = -np.expm1(-4 * drag * ages) / (4 * drag) if forgets else ages

        in_shell = np.array([law.in_shell for law in laws]) * window[:, None]
        if largest < math.inf:
            sizes = np.array([law.parts[1, :, 0] ** 2 + law.parts[2, :, 0] for law in laws])
            in_shell *= model.recoil * np.sqrt(sizes) < largest
        bands = _by_band(count * in_shell)
        used = slice(int(np.flatnonzero(bands.any(axis=(0, 1))).max(initial=0)) + 1)
        parts = np.array([law.parts[:, used] for law in laws]).swapaxes(0, 1)
        shares, along, across, self.gas = np.ascontiguousarray(parts)
        self._counts = bands[:, :, used, None] * shares

        def column(values: Real | list[float]) -> Real:
            return np.reshape(values, (-1, 1, 1))

        self.speed = column(np.minimum(np.sqrt(square), [law.speed for law in laws]))
        #: The share of ⟨U²⟩ that is spread round the mean.
        self.spread = column(1 - np.minimum(squared_mean / np.maximum(square, 1e-300), 1))
        #: How far a change of velocity has typically moved the tracer.
        self.lever = column(ages / np.sqrt(3 + (drag * ages).clip(0, 1e150) ** 2))
        self.cosine_squared = along**2 / (along**2 + across)
        self.along, self.across = model.recoil * along, model.recoil**2 * across
        self.square = self.along**2 + self.across
        #: The change of U².
        self.energy = self.square + 2 * self.speed * self.along

    def projected(self, alignment: Real | float) -> Real:
        """The mean square of n·e, for a unit vector e with this squared cosine to ⟨U⟩ at first."""
        now = alignment + self.spread * (1 / 3 - alignment)
        return np.asarray((1 - now) / 2 + self.cosine_squared * ((3 * now - 1) / 2))

    def unseen(self, changes: Real) -> Unseen:
        """For what each kick changes, shaped (estimate, rung, shell, direction): (T, estimate)."""
        changes = np.abs(changes)
        scale = np.maximum(changes.max(axis=(2, 3)), 1e-300)
        changes = changes / scale[:, :, None, None]  # so that their squares stay in range
        bias = np.einsum("rsd,ersd->er", self._counts[0], changes)
        few, more = np.einsum("brsd,ersd->ber", self._counts[1:], changes * changes)
        logs = np.log(np.array(_from_bands(bias, few, more)) * (scale / self._count) + 1e-300)
        rows = logs.reshape(-1, len(self._rungs))
        between = np.exp([np.interp(self._steps, self._rungs, row) for row in rows])
        between *= self._is_later & (between > 2e-300)
        return Unseen(*between.reshape(2, len(changes), -1).swapaxes(1, 2))


def rounded_down(points: Real) -> Real:
    """Moduli on a ladder of at most a few dozen rungs, each at or below its point."""
    sizes = np.abs(points)
    if len(np.unique(sizes)) <= 8:
        return sizes
    steps = np.log2(np.maximum(sizes / max(sizes.max(), 1e-300), 1e-300))
    step = max(0.5, -steps[sizes > 0].min() / 40)
    return np.where(sizes > 0, sizes.max() * np.exp2(step * np.floor(steps / step)), 0)


def dephasing(phase_squared: Real) -> Real:
    """|exp(iφ) − 1|, on average over phases with this mean square."""
    phase_squared = np.minimum(phase_squared, 1e100)
    return np.sqrt(phase_squared / (1 + phase_squared / 2))


def lost_overlap(kicks: RareKicks, half_squared: float, alignment: float) -> Real:
    """1 − 2|A₁A₂|/(|A₁|² + |A₂|²), for two branches 2Δ apart."""
    along = half_squared * kicks.projected(alignment)
    gap = np.minimum(np.sqrt(along * (kicks.gas**2 + along)), 20)
    return np.asarray(2 * np.sinh(gap) ** 2 / np.cosh(2 * gap))


def recoil_changes(
    kicks: RareKicks, wavenumber: float, recoil: float, alignment: float, kicked: float
) -> Real:
    """What a kick does to a pair that differs by `recoil`, with the phase of this wavenumber."""
    turned = kicks.square * kicks.projected(alignment) * kicks.lever**2
    overlap = math.sqrt(kicked) * lost_overlap(kicks, recoil**2 / 4, alignment)
    return np.asarray(np.hypot(overlap, dephasing(wavenumber**2 * turned)))


class RareGroups:
    """Groups of trajectories with these chances, shaped (T, group), from the outermost in."""

    def __init__(self, chances: Real, count: int) -> None:
        # A group that holds much of the ensemble is no rarity.
        self._count, self._counts = count, _by_band(count * np.where(chances < 0.2, chances, 0))

    def unseen(self, changes: Real) -> Unseen:
        """For how far each group is from the mean, shaped (estimate, T, group): (T, estimate)."""
        bias = np.einsum("tg,etg->te", self._counts[0], np.abs(changes))
        few, more = np.einsum("btg,etg->bte", self._counts[1:], changes * changes)
        return _from_bands(bias, few, more).times(1 / self._count)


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
    """The trajectories that stay far from the rest: from a rare start, or with no hard kick yet."""

    def __init__(self, model: AnyModel, start: Momenta, times: Real, count: int) -> None:
        momenta, chances = self._groups(start, count)
        self.first_speed = np.linalg.norm(momenta, axis=1)
        self.direction = momenta / np.maximum(self.first_speed, 1e-300)[:, None]
        compiled = compile_model(model, start.level)
        paths = [self._path(compiled, speed, times) for speed in self.first_speed.tolist()]
        self.speed, spared = np.transpose(paths, (1, 2, 0))
        super().__init__(chances * spared, count)

    @staticmethod
    def matter(model: AnyModel, start: Momenta, count: int) -> bool:
        is_fast = start.mean_square > 16 * steady_square(compile_model(model, start.level))
        return is_fast or len(start.centres) > max(count / _BANDS[-1], 5)

    @staticmethod
    def _groups(start: Momenta, count: int) -> tuple[Real, Real]:
        """A momentum for each group, and the share of the ensemble that starts in it."""
        if len(start.centres) == 1:
            axis = start.mean if start.mean.any() else np.ones(3)
            axis = axis / np.abs(axis).max()
            return axis[None] * math.sqrt(start.mean_square / (axis @ axis)), np.ones(1)
        ranks = 2 ** np.arange(len(start.centres).bit_length())
        sizes = np.minimum(ranks, len(start.centres) + 1 - ranks)
        return start.outermost(ranks + sizes // 2 - 1), sizes / len(start.centres)

    @staticmethod
    def _path(model: CompiledModel, speed: float, times: Real) -> tuple[Real, Real]:
        """The speed under soft kicks alone, and the chance of having had no hard one."""
        thermal, recoil, least = math.sqrt(steady_square(model)), model.recoil, slowest(model)
        knots, end = [(0.0, math.log(max(speed, 1e-300)), 0.0)], float(times.max())
        while knots[-1][0] < end:
            time, log_speed, hazard = knots[-1]
            law = kick_law(model, speed := math.exp(log_speed), end)
            scale = max(law.speed if speed > least else speed, thermal)
            # A light tracer is turned round by kicks that leave its speed as it is.
            shares, along, across, _ = law.parts
            rates, square = shares * law.in_shell[:, None], recoil**2 * (along**2 + across)
            change = np.abs(square + 2 * recoil * along * law.speed)
            is_hard = (change if speed > least else square) > 2 * _HARD * scale**2
            cooling = law.cooling * law.speed**2
            cooling *= 1 - (rates * square)[is_hard].sum() / ((rates * square).sum() + 1e-300)
            slowing = max(cooling / (2 * law.speed**2), 1e-300)
            wait = min(math.log(2) / 2 / slowing, end) if speed > max(thermal, least) else end
            hazard += wait * rates[is_hard].sum()
            knots.append((time + wait, log_speed - slowing * wait, hazard))
        knot_times, log_speeds, hazards = np.transpose(knots)
        return (
            np.exp(np.interp(times, knot_times, log_speeds)),
            np.exp(-np.interp(times, knot_times, hazards)),
        )


class Weights(NamedTuple):
    """How the weights W of pairs spread."""

    log_spread: Real  # ln[E W²/(E W)²] at each time
    kicked: float  # the share of the pairs whose weights change at a kick

    def relative_floor(self, count: int) -> Real:
        """The relative error that the heaviest weights give a mean, if ln W is normal."""
        from statistics import NormalDist

        spread = np.minimum(self.log_spread, 600)
        edge = -NormalDist().inv_cdf(min(_BANDS[-1] / count, 0.5))
        beyond = np.vectorize(math.erfc)((edge - 2 * np.sqrt(spread)) / math.sqrt(2)) / 2
        # The trial's own noise would show in a small spread, which a sample sees well anyway.
        return np.where(spread > 0.5, np.sqrt(np.expm1(spread) * beyond / count), 0)


@functools.lru_cache(maxsize=64)
def _trial_pairs(
    model: CompiledModel, state: Superposition | Recoiling, end: float, force: tuple[float, ...]
) -> tuple[Real, Real, float]:
    compiled: _core.Superposed | ProbeArguments
    if isinstance(state, Superposition):
        branches = branches_of(state)
        speeds, compiled = branches.speeds, branches.core
    else:
        speeds, compiled = state.speeds, state.compiled()
    pull = np.array(force) if force else None
    system = motion.system_of(model, motion.speeds_under(pull, model, speeds, end), pull)
    with motion.explaining(model, pull):
        table, kicked = _core.Batch((0, 0), 0, 1, 0, None).spread(system, compiled, end)
    return table[::2], np.maximum.accumulate(np.maximum(table[1::2], 0)), kicked


def weights_of(
    model: CompiledModel, state: Superposition | Recoiling, times: Real, force: Real | None = None
) -> Weights:
    pull = () if force is None else tuple(force.tolist())
    tried, spreads, kicked = _trial_pairs(model, state, float(times.max()), pull)
    middle = tried[-1] / 2
    slope = (spreads[-1] - np.interp(middle, tried, spreads)) / max(middle, 1e-300)
    return Weights(np.interp(times, tried, spreads) + slope * (times - tried[-1]).clip(0), kicked)
