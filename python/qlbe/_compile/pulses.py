"""Which pathways of a sequence of pulses can close, and which can merge."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np

from .._base.checks import Real
from .._base.errors import check_stop
from .stages import ApertureStage, FlightStage, PulseStage, Stage
from .start import Start

K = TypeVar("K")

# Pathways that cannot merge are sampled, and their noise grows as the root of this number.
MAX_PATHWAYS = 2**26
# A Gaussian averages exp(iqZ) to under 10⁻¹⁵ beyond this many 1/σ.
_AVERAGED = 8.5
# The most values of q that are listed for one pulse, and for all together.
_MOST_CLOSABLE, _ALL_CLOSABLE = 30_000, 300_000


def _holds_z(stage: Stage) -> bool:
    return isinstance(stage, FlightStage) and stage.duration > 0 and stage.axes[2].frequency > 0


def _depends_on_z(stage: Stage) -> bool:
    if isinstance(stage, ApertureStage):
        return any(map(math.isfinite, stage.ranges[2]))
    if isinstance(stage, PulseStage):
        return False
    return _holds_z(stage) or min(stage.narrowest, stage.depth) < math.inf


def _always_close(pulses: list[PulseStage]) -> bool:
    """Whether the level of an arm fixes the wavenumber that it has taken up."""
    taken: dict[int, tuple[int, float]] = {}  # for each level, another and the difference from it

    def root(level: int) -> tuple[int, float]:
        above, step = taken.get(level, (level, 0.0))
        return (level, 0.0) if above == level else ((top := root(above))[0], top[1] + step)

    for levels, k in {(each.levels, each.wavenumber) for each in pulses if each.sine}:
        (first, low), (second, high) = map(root, levels)
        if first != second:
            taken[second] = first, low + k - high
        elif abs(low + k - high) > 1e-14 * (abs(low) + abs(high)):
            return False
    return True


def _outcomes(pulse: PulseStage, level: int) -> list[tuple[int, float]]:
    """The levels in which an arm may leave the pulse, each with its recoil."""
    if level not in pulse.levels:
        return [(level, 0)]
    first, second = pulse.levels
    changed = (second, pulse.recoil) if level == first else (first, -pulse.recoil)
    return [(level, 0.0)] * bool(pulse.cosine) + [changed] * bool(pulse.sine)


def _hulls(ranges: Iterable[tuple[K, float, float]]) -> dict[K, tuple[float, float]]:
    """For each key, the least range that holds all of its own."""
    found: dict[K, tuple[float, float]] = {}
    for key, low, high in ranges:
        lowest, highest = found.get(key, (low, high))
        found[key] = min(lowest, low), max(highest, high)
    return found


def _separation(pulses: list[PulseStage]) -> float:
    """Follows the range of the ket's recoil less the bra's, for each pair of levels."""
    levels, largest = {level for each in pulses for level in each.levels}, 0.0
    ranges: dict[tuple[int, int], tuple[float, float]] = {}
    for pulse in pulses if any(each.recoil for each in pulses) else ():
        check_stop()
        # A transition may take both arms to any level.
        alike = max((high for (a, b), (_, high) in ranges.items() if a == b), default=0)
        ranges |= {(level, level): (-alike, alike) for level in levels}
        ranges = _hulls(
            ((ket, bra), low + gained - lost, high + gained - lost)
            for (first, second), (low, high) in ranges.items()
            for ket, gained in _outcomes(pulse, first)
            for bra, lost in _outcomes(pulse, second)
        )
        largest = max(largest, *(high for _, high in ranges.values()))
    # Perfect π pulses alone part no arms, and rounding must still have a scale.
    return max([largest, *(abs(each.recoil) for each in pulses)])


class Pathways:
    """`stages` are the given ones, with what the core must know of the pathways through them."""

    def __init__(self, stages: Sequence[Stage], start: Start, level: Real, bins_z: bool) -> None:
        self.stages = list(stages)
        self._places = [i for i, each in enumerate(stages) if isinstance(each, PulseStage)]
        pulses = self.pulses
        sizes = np.abs([each.wavenumber for each in pulses if each.wavenumber] or [0.0])
        #: The largest difference of U between two arms.
        self.separation = _separation(pulses)
        self._widen(level)
        self.always_close = _always_close(pulses)
        rounding = 1e-14 * (10 + len(pulses))
        wavenumber = rounding * float(sizes.max())
        #: The last stage that depends on Z.
        watched = max((i for i, each in enumerate(stages) if _depends_on_z(each)), default=-1)
        watched = len(stages) if bins_z else watched
        closed, width = math.inf, math.sqrt(start.covariances[0, 2])
        if not start.has_position:
            closed = wavenumber
        elif watched < 0 and not start.is_sampled and width:
            closed = max(_AVERAGED / width, wavenumber)
        multiples = sizes / max(sizes.min(), 1e-300)
        are_averaged = closed < sizes.min() and np.allclose(multiples, multiples.round(), 1e-14, 0)
        #: Whether pathways count whose wavenumbers do not cancel.
        self.may_stay_open = start.has_position and not (self.always_close or are_averaged)
        #: Whether the arms that count may differ in U by other amounts than their recoils.
        self.blurs_recoil = any(map(_holds_z, stages[min(self._places, default=0) :])) or (
            self.may_stay_open and width * sizes.min() < _AVERAGED
        )
        if self.always_close:
            closed = math.inf
        self._mark_pulses(math.inf if self.may_stay_open else watched, closed, wavenumber)
        self._mark_apertures(start)
        duration = sum(each.duration for each in stages if isinstance(each, FlightStage))
        momentum = rounding * self.separation
        is_counted = closed < math.inf or self.separation > 0
        #: As `Resolution` in `src/engine/pulse.rs`.
        self.resolution = momentum * duration, momentum, wavenumber * is_counted, closed

    @property
    def pulses(self) -> list[PulseStage]:
        return [each for each in self.stages if isinstance(each, PulseStage)]

    def _widen(self, level: Real) -> None:
        """Follows the range of the recoil that an arm may have in each level, as in free flight."""
        ranges, lowest, highest = (
            dict.fromkeys(np.flatnonzero(level).tolist(), (0.0, 0.0)),
            0.0,
            0.0,
        )
        for i, pulse in zip(self._places, self.pulses, strict=True):
            ranges = _hulls(
                (new, low + recoil, high + recoil)
                for old, (low, high) in ranges.items()
                for new, recoil in _outcomes(pulse, old)
            )
            ends = [end for each in ranges.values() for end in each]
            change = max(max(ends) - highest, 0) + max(lowest - min(ends), 0)
            self.stages[i] = pulse._replace(widening=math.copysign(change, pulse.recoil))
            lowest, highest = min(lowest, *ends), max(highest, *ends)

    def _mark_pulses(self, watched: float, closed: float, rounding: float) -> None:
        later: Real | None = np.zeros(0) if closed < math.inf else None
        # Two splits make few pathways, which are quicker to follow one by one.
        listed, is_worthwhile = 0, sum(each.splits for each in self.pulses) > 2
        for i, pulse in zip(self._places[::-1], self.pulses[::-1], strict=True):
            check_stop()
            # What follows this pulse reads out q = 0 or ±k, or leaves it to the later ones.
            own = None if later is None else np.union1d(later, [0, abs(pulse.wavenumber)])
            self.stages[i] = pulse._replace(
                ignores_position=bool(i > watched and self.separation and is_worthwhile),
                closable=None if own is None else own.tolist(),
            )
            listed += 0 if own is None else len(own)
            if own is None or len(own) > _MOST_CLOSABLE or listed > _ALL_CLOSABLE:
                later = None
                continue
            later = np.unique(np.abs(own[:, None] + pulse.wavenumber * np.arange(-2, 3)))
            later = later[np.diff(later, prepend=-math.inf) > rounding / 10]

    def _mark_apertures(self, start: Start) -> None:
        """A readout is local in Z, so two arms that count are no further apart than they can still
        move. Those of momenta alone are classical paths."""
        reach = 0.0
        for i in reversed(range(len(self.stages))):
            stage = self.stages[i]
            if isinstance(stage, ApertureStage):
                self.stages[i] = stage._replace(
                    half_gap=reach / 2 if start.has_position else math.inf
                )
            elif isinstance(stage, FlightStage) and self.separation:
                reach += math.inf if _holds_z(stage) else self.separation * stage.stops[-1]

    def count(self, keeps_together: bool) -> float:
        """The pathways that must be sampled, each counted by its weight. It is 1 if all merge.

        `keeps_together` says whether the collisions leave all elements of two levels on one path.
        """
        splitting = [each for each in self.pulses if each.splits]
        meet = not self.separation or all(each.ignores_position for each in splitting[1:])
        if keeps_together and meet and (self.always_close or not self.resolution[2]):
            return 1
        logarithm = sum(2 * math.log1p(abs(2 * each.cosine * each.sine)) for each in splitting)
        return math.exp(min(logarithm, 700))


def check_count(count: float, n_pulses: int) -> None:
    if count > MAX_PATHWAYS * (1 + 1e-9):
        raise ValueError(
            f"steps must make at most {MAX_PATHWAYS:,} pathways that cannot merge, as 13 pi/2 "
            f"pulses do, got {count:.2g} from {n_pulses:,} pulses: use fewer that split the "
            "tracer. Any number works between the same two levels if they have no recoil, or one "
            "wavenumber in free flight with no later slit"
        )
