"""Finite differences, with steps that stand above the noise and below the curve's own bends."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.checks import Real
from .trials import Trial, Trials

# Relative to the curve: the roughness of an exact one, and the change that a step aims at. That
# is 300 times the rare jumps of 10⁻⁶ where its grids change.
ROUGHNESS, _CHANGE = 1e-9, 3e-4
# The change over the noise of one run, and the most that it may be of the curve.
_ABOVE_NOISE, _LARGEST_CHANGE = 10, 0.4
# The second difference over the first at which a step is too long, without noise and with it.
_BENT, _BENT_IN_NOISE = 0.03, 0.3
# A step beyond this share of its parameter may hide a bend in the noise. It makes do with a
# smaller change, and so does one that would leave its place off the centre.
_MODEST, _ENOUGH = 0.35, 3
_ROUNDS = 40


def norm(row: Real) -> float:
    return float(np.linalg.norm(row))


class Difference(NamedTuple):
    """What one step does to the curve, to first order and to second.

    It comes from a parabola through three points, a step apart. The middle one is `offset` steps
    from the place itself: 0 if there is room, and up to ±1 next to a bound.
    """

    first: Real
    second: Real
    offset: float

    @classmethod
    def through(cls, rows: Sequence[Real], offset: float) -> Difference:
        low, middle, high = rows
        second = high - 2 * middle + low
        return cls((high - low) / 2 - offset * second, second, offset)

    @property
    def variance(self) -> float:
        """That of `first`, over that of one run."""
        return 0.5 + 6 * self.offset**2


class _Search:
    """For the step of one parameter, whose scale may be unknown by a hundred powers of ten."""

    def __init__(self, step: float, least: float, modest: float, most: float, reach: float) -> None:
        self._least, self._modest, self._most, self._reach = least, modest, most, reach
        self.step = min(max(step, least), most)
        self._short, self._long, self._leap = 0.0, math.inf, 4.0
        self.found: tuple[float, Difference] | None = None
        self.is_done = False

    def too_long(self, factor: float | None = None) -> None:
        self._long = self.step
        if factor is None:
            factor, self._leap = 1 / self._leap, min(self._leap**2, 1e20)
        self._go(factor)

    def too_short(self, factor: float) -> None:
        self._short = self.step
        self._go(min(factor, self._reach))

    def _go(self, factor: float) -> None:
        step = min(max(self.step * factor, self._least), self._most)
        if not self._short < step < self._long and step != self.step:
            step = math.sqrt(self._short) * math.sqrt(self._long)
        self.is_done = self._long < 2.5 * self._short or step == self.step
        self.step = step

    def judge(self, found: Difference, wanted: float, noise: float, bent: float) -> None:
        size, bend = norm(found.first + found.offset * found.second), norm(found.second)
        # A second difference has √6 times the noise of one run.
        is_bent = bend > bent * size and bend > 7 * noise
        if self.step > 0.9 * self._modest:
            wanted = min(wanted, _ENOUGH * noise * math.sqrt(2 * found.variance))
        if not self._short or not (is_bent or size > 3 * wanted):
            self.found = self.step, found
        if is_bent:
            self.too_long(None if bend > size else max(bent * size / bend / 2, 0.1))
        elif size > 3 * wanted:
            self.too_long(wanted / size)
        elif size < 0.8 * wanted:
            # The noise may hide a bend, so the next step must not overshoot by much.
            factor = wanted / max(size, noise / 2, 1e-300)
            is_modest = self.step <= 0.9 * self._modest
            self.too_short(min(factor, self._modest / self.step) if is_modest else factor)
        else:
            self.is_done = True


class Slopes:
    """Keeps each parameter's step from one point to the next."""

    def __init__(self, trials: Trials, is_noisy: bool) -> None:
        self._trials, self._parameters, self._is_noisy = trials, trials.parameters, is_noisy
        start, width = self._parameters.start, self._parameters.high - self._parameters.low
        sizes = np.where(start != 0, np.abs(start), np.where(np.isfinite(width), width, 1))
        self.steps: Real = sizes * (0.1 if is_noisy else 2 * _CHANGE)
        self._guesses, self._first_guesses = self.steps, self.steps

    def size_of(self, centre: Trial) -> float:
        return norm(centre.row) or norm(self._trials.data.row) or 1

    def wanted(self, centre: Trial, noise: float) -> float:
        """The change of the curve that a step aims at."""
        size = self.size_of(centre)
        largest = _LARGEST_CHANGE * max(size, norm(self._trials.data.row))
        return max(_CHANGE * size, min(_ABOVE_NOISE * noise, largest))

    def _points(self, point: Real, j: int, step: float, offset: float) -> list[Real]:
        move = step * np.eye(len(point))[j]
        return [self._parameters.clip(point + (offset + i) * move) for i in (-1, 0, 1)]

    def _search(self, point: Real, j: int) -> _Search:
        start, low, high = self._parameters.start[j], self._parameters.low, self._parameters.high
        modest = min(_MODEST * abs(point[j]), point[j] - low[j], high[j] - point[j])
        # A simulation far from its start may take hours.
        most = max(abs(start), abs(point[j])) * (30 if self._is_noisy else 1e6) if start else 1e30
        least, reach = max(1e-13 * abs(point[j]), 1e-300), 10 if self._is_noisy else 1e3
        return _Search(
            self._guesses[j],
            least,
            modest if self._is_noisy else math.inf,
            min(most, (high[j] - low[j]) / 2),
            reach,
        )

    def _offset(self, point: Real, j: int, step: float, wish: float) -> float:
        below, above = point[j] - self._parameters.low[j], self._parameters.high[j] - point[j]
        return float(
            min(max(wish, 1 - min(below, 2 * step) / step), min(above, 2 * step) / step - 1)
        )

    def at(self, centre: Trial, noise: float) -> list[Difference] | None:
        """With the first seed, and `None` if `run` fails all round. It sets the `steps`."""
        point, wanted = centre.point, self.wanted(centre, noise)
        searches = [self._search(point, j) for j in range(len(point))]
        bent, wishes = _BENT_IN_NOISE if self._is_noisy else _BENT, np.zeros(len(point))
        for _round in range(_ROUNDS):
            stencils = [
                (j, each.step, self._offset(point, j, each.step, wishes[j]))
                for j, each in enumerate(searches)
                if not each.is_done
            ]
            if not stencils:
                break
            found = self._rows(point, stencils, [0])[0]
            for (j, _, offset), rows in zip(stencils, found, strict=True):
                if len(known := [row for row in rows if row is not None]) == 3:
                    searches[j].judge(Difference.through(known, offset), wanted, noise, bent)
                elif (rows[0] is None) != (rows[2] is None) and not wishes[j]:
                    wishes[j] = 1 if rows[0] is None else -1
                else:
                    searches[j].too_long()
                    wishes[j] = 0
        chosen = [each.found for each in searches if each.found]
        if len(chosen) < len(point):
            return None
        self.steps = np.array([step for step, _ in chosen])
        # A step that has grown without effect says nothing of the next point.
        is_felt = [norm(difference.first) > 4 * noise for _, difference in chosen]
        self._guesses = np.where(is_felt, self.steps, self._first_guesses)
        return [difference for _, difference in chosen]

    def _rows(
        self, point: Real, stencils: Sequence[tuple[int, float, float]], turns: Sequence[int]
    ) -> list[list[list[Real | None]]]:
        """For each seed, each (parameter, step, offset) and its three points, all run at once."""
        points = [p for stencil in stencils for p in self._points(point, *stencil)]
        found = self._trials.many([(p, turn) for turn in turns for p in points])
        rows = (None if trial is None else trial.row for trial in found)
        return [[[next(rows) for _ in range(3)] for _ in stencils] for _ in turns]

    def again(self, point: Real, like: list[Difference], turns: range) -> list[list[Difference]]:
        """With the same points, for each of these seeds for which `run` works."""
        stencils = [(j, self.steps[j], each.offset) for j, each in enumerate(like)]
        repeats = []
        for found in self._rows(point, stencils, turns):
            known = [[row for row in rows if row is not None] for rows in found]
            if all(len(rows) == 3 for rows in known):
                pairs = zip(known, like, strict=True)
                repeats.append([Difference.through(rows, each.offset) for rows, each in pairs])
        return repeats
