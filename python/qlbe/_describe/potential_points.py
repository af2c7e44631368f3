"""Reads the points of a potential as they are published: its rows, its asymptote and its tail."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._base.checks import Real
from .._base.errors import warn
from .potential_grid import NEGLIGIBLE, SAFETY, SCALED, Function, Wording, effect_of, through_points
from .potential_tail import (
    LOWEST_START,
    SLOWEST,
    USUAL,
    TailFit,
    best_fit,
    find_power,
    find_zero,
    last_power,
    outer_count,
    outliers,
    quantum_of,
)

_HIGHEST, _NEVER_MET = 1e15, 30
# Repeated rows may differ by this share without a warning.
_ALIKE = 1e-2
# A point is replaced by the fit unless it is this many times larger than the noise.
_CLEAR = 50
# Before this many times the distance of its minimum, a table shows nothing of its tail. Before
# the second, the higher terms of the tail still count.
_IN_THE_WELL, _SHORT = 1.3, 2.0
_TAKEN = "which is taken for the asymptote (give asymptote= to set it)"


class PotentialPoints(NamedTuple):
    """Ascending, and measured from the asymptote."""

    x: Real
    values: Real
    tail: float
    # A rival may differ by its power beyond the last point alone.
    steeper: float = 0

    def curve(self, rival: bool = False) -> Function:
        own = through_points(self.x, self.values, self.tail, rival)
        return lambda x: own(x) * np.minimum(self.x[-1] / x, 1) ** self.steeper

    def effect_of(self, other: PotentialPoints) -> float:
        """Roughly how far thermal rates would move with the other points."""
        x = np.geomspace(self.x[0] or self.x[1] / 4, 30 * max(self.x[-1], other.x[-1]), 2000)
        with np.errstate(all="ignore"):
            own = self.curve()(x)
            return effect_of(x, own, np.nan_to_num(other.curve()(x) - own, nan=_HIGHEST))

    def roughness(self) -> tuple[float, float]:
        """The same for another spline, and the point round which that differs most."""
        x = np.geomspace(self.x[0] or self.x[1] / 4, 30 * self.x[-1], 2000)
        own, rows = self.curve()(x), self.x.searchsorted(x)
        near = sliding_window_view(np.pad(self.values, 2, "edge"), 4)[rows]
        with np.errstate(all="ignore"):
            # Ringing far beyond the points nearby is no plausible curve.
            other = np.nan_to_num(self.curve(rival=True)(x)).clip(
                near.min(axis=1), near.max(axis=1)
            )
        change = (other - own) * (x < self.x[-1])
        worst = x[np.argmax(np.abs(change) * x**3 / (1 + (own * x) ** 2))]
        return effect_of(x, own, change), float(self.x[np.abs(self.x - worst).argmin()])


class Reading(NamedTuple):
    points: PotentialPoints
    # What the user must be told, and what only if one of the rivals would give other rates.
    findings: list[str]
    doubts: list[str]
    rivals: list[PotentialPoints]


def read_points(
    x: Real, values: Real, tail: float | None, zero: float | None, words: Wording = SCALED
) -> Reading:
    """`tail` and `zero`, the asymptote, are read from the outer points where they are `None`."""
    if (is_limit := np.isinf(x)).any():
        zero = float(values[is_limit].mean()) if zero is None else zero
    x, values = _rows(x[~is_limit], values[~is_limit], words)
    if not (values - (zero or 0)).any():
        raise ValueError(f"{words.energies} must not be zero everywhere")
    if not np.ptp(values):
        flat = (
            f"all the points have the value {words.energy(values[0])}, so the asymptote is taken "
            "to be 0 (give asymptote= to set it)"
        )
        points = PotentialPoints(x, values - (zero or 0), tail or USUAL)
        reading = Reading(points, [flat] if zero is None else [], [], [])
    elif _ends_with_a_far_zero(x, values) and not zero:
        reading, literal = (
            _read_tail(x[:-1], values[:-1], tail, 0, words),
            PotentialPoints(x, values, tail or USUAL),
        )
        if literal.tail == USUAL and reading.points.effect_of(literal) < NEGLIGIBLE:
            reading = reading._replace(points=literal)
    elif _is_cut_off(x, values):
        reading = _read_cut_off(x, values, tail, zero, words)
    elif _length_of(x, values) < _IN_THE_WELL and values[0] > (zero or 0) > values[-1]:
        reading = _read_short(PotentialPoints(x, values - (zero or 0), tail or USUAL), tail, words)
    else:
        reading = _read_tail(x, values, tail, zero, words)
    first = reading.points.values[:2]
    if x[0] and (first[0] < LOWEST_START or first[0] <= first[1]):
        one, two = (words.energy(each, np.abs(first).max() / 1e4) for each in values[:2])
        raise ValueError(
            "the table starts inside the classically allowed region: its first point must be on "
            f"the repulsive wall, at least {words.energy(LOWEST_START, 0.1)} above the asymptote "
            f"and above the second point, but {words.energies} starts with {one} at "
            f"{words.length(x[0])}, then {two}"
            + "".join(f", and {each}" for each in reading.findings[:1])
            + ". Add points at shorter distances"
        )
    return reading


def _rows(x: Real, values: Real, words: Wording) -> tuple[Real, Real]:
    """In order, each distance once, and without the part of a wall that is capped or too high."""
    order = np.lexsort((values, x))
    x, values = x[order], values[order]
    end = np.append(0, values[np.isfinite(values)])[-1]
    if (high := np.flatnonzero(values - end > _HIGHEST)).size:
        if (values[: high[-1]] < end + LOWEST_START).any():
            raise ValueError(
                f"{words.energies} may be as high as {words.energy(values[high[-1]])} only on "
                f"the inner wall, got that at {words.length(x[high[-1]])}"
            )
        x, values = x[high[-1] + 1 :], values[high[-1] + 1 :]
    # Rows that repeat exactly hide, at first, a third that nearly does.
    for _ in range(2):
        x, values = _merged(x, values, words) if len(x) > 1 else (x, values)
    if len(x) < 4:
        raise ValueError(
            f"{words.distances} must hold at least 4 different points below the top of the "
            f"wall, got {len(x)}"
        )
    first, height = int(np.argmax(values != values[0])), values[0] - values[-1]
    if first > 1 and height > LOWEST_START and not x[0]:
        # From 0 on, it may be a soft core. That seldom has a sloping wall beyond it.
        if height < _NEVER_MET and values[first] - values[-1] > height / 30:
            warn(
                f"{words.energies} is flat at {words.energy(values[0])} up to "
                f"{words.length(x[first - 1])}, which is taken for a soft core that collisions "
                "pass through. If it is a cap on the wall, remove those rows"
            )
    elif first > 1 and height > LOWEST_START:
        # The last capped point is too low as well, and stays only if no other is on the wall.
        first -= bool(values[first] < values[-1] + LOWEST_START)
        if len(x) - first >= 4:
            return x[first:], values[first:]
    return x, values


def _merged(x: Real, values: Real, words: Wording) -> tuple[Real, Real]:
    """Rows of two tables at one distance, which may have been rounded in two ways, become one."""
    gaps, steps = np.diff(x), np.diff(values)
    size = np.abs(values[1:] - values[-1]) + 1e-3 * (values[-1] - values.min())
    is_alike = np.abs(steps) <= _ALIKE * size
    is_same = gaps <= np.maximum(1e-12 * x[1:], 1e-30)
    slopes = steps / np.where(is_same, np.inf, gaps)
    widths, beside = (
        sliding_window_view(np.pad(a, 1, "reflect"), 3)[:, ::2] for a in (gaps, slopes)
    )
    # Near rows stay if they lie on one curve, or if they are the two sides of a step.
    kinks = np.abs(slopes - slopes.clip(beside.min(axis=1), beside.max(axis=1)))
    is_kink = kinks > 0.1 * np.abs(beside).max(axis=1)
    is_same |= (gaps < 3e-2 * widths.min(axis=1)) & is_kink & (np.abs(steps) < 0.1 * size)
    if (clashes := np.flatnonzero(is_same & ~is_alike)).size:
        i = clashes[0]
        first, second = (words.energy(each, abs(steps[i]) / 1e3) for each in values[i : i + 2])
        warn(
            f"{words.distances} holds {words.length(x[i])} more than once, with the values "
            f"{first} and {second}, so their mean is "
            "taken: remove the row that is wrong. Tables that are joined must have the same zero"
        )
    starts = np.flatnonzero(np.append(True, ~is_same))
    x, values = (
        (np.minimum.reduceat(each, starts) + np.maximum.reduceat(each, starts)) / 2
        for each in (x, values)
    )
    return x, values


def _length_of(x: Real, values: Real) -> float:
    """The last distance over that of the lowest point."""
    return float(x[-1] / (x[values.argmin()] or x[-1] / 10))


def _ends_with_a_far_zero(x: Real, values: Real) -> bool:
    """Such a row only marks the asymptote."""
    is_far = len(x) >= 8 and x[-1] - x[-2] > max(0.4 * x[-2], 1.5 * (x[-2] - x[-3]))
    return bool(is_far and not values[-1] and 0 < abs(values[-2]) < abs(values[-3]))


def _read_short(points: PotentialPoints, tail: float | None, words: Wording) -> Reading:
    """A fit would take the bottom of the well for the tail."""
    doubt = (
        f"the points end at {words.length(points.x[-1])}, too near the well to tell the power of "
        f"the tail, which is taken to be {USUAL:g} (give tail= to set it, or add points further "
        "out)"
    )
    rivals = [points._replace(steeper=each) for each in (-1.5, 1.5) if tail is None]
    return Reading(points, [], [doubt], rivals)


def _is_cut_off(x: Real, values: Real) -> bool:
    """Whether the values end flat where rounding would not have hidden a tail."""
    last = int(np.flatnonzero(values != values[-1])[-1])
    # One last 0 is what remains if the last point was subtracted from all.
    if last == len(x) - 2 and (values[-1] or len(x) >= 8):
        return False
    step = abs(values[last] - values[-1])
    return bool(step * (x[last] / x[last + 1]) ** USUAL > max(quantum_of(values), 1e-2 * step))


def _read_cut_off(
    x: Real, values: Real, tail: float | None, zero: float | None, words: Wording
) -> Reading:
    points = PotentialPoints(x, values - (values[-1] if zero is None else zero), tail or USUAL)
    if values[-1] == (zero or 0):
        return Reading(points, [], [], [])
    fit = TailFit(values[-1], zero_doubt=0)
    if zero is not None:
        return _against(points, zero, fit, words)
    return Reading(points, [f"{_levels_off(fit, words)}, {_TAKEN}"], [], [])


def _measured(
    x: Real, values: Real, fit: TailFit, tail: float, is_shifted: bool, is_rough: bool
) -> tuple[Reading, float]:
    """From the fit's asymptote, with the fit in place of the points that are lost in the noise.

    Also the distance of the first of those, or 0.
    """
    heights = values - fit.zero
    envelope = np.maximum.accumulate(np.abs(heights[::-1]))[::-1]
    limit = min(_CLEAR * max(fit.noise, fit.zero_doubt), envelope[-outer_count(values)] / 4)
    is_lost = (x > fit.start) & (envelope < limit)
    is_lost &= math.isfinite(fit.noise) and (is_shifted or is_rough)
    points = PotentialPoints(x, np.where(is_lost, fit.tail_at(x.clip(fit.start)), heights), tail)
    share = min(fit.end_doubt / (abs(points.values[-1]) + 1e-300), 1)
    of_fit = np.minimum(share * np.abs(points.values), 3 * fit.noise + fit.zero_doubt)
    change = np.where(is_lost, of_fit, fit.zero_doubt)
    rivals = [points._replace(values=points.values + change)] if change.any() else []
    return Reading(points, [], [], rivals), float(x[is_lost.argmax()] * is_lost.any())


def _levels_off(fit: TailFit, words: Wording) -> str:
    return f"the outer points level off at {words.energy(fit.zero, 10 * fit.zero_doubt)}"


def _against(points: PotentialPoints, zero: float, fit: TailFit, words: Wording) -> Reading:
    """The user's asymptote stands, although the points show another."""
    doubt = f"{_levels_off(fit, words)}, and not at asymptote = {words.energy(zero)}"
    return Reading(points, [], [doubt], [points._replace(values=points.values + zero - fit.zero)])


def _read_tail(
    x: Real, values: Real, tail: float | None, zero: float | None, words: Wording
) -> Reading:
    given, rows = (x, values - (zero or 0)), outliers(x, values)
    flaws = [
        f"the point {words.energy(values[i], abs(values[i] - values[-5]) / 1e3)} at "
        f"{words.length(x[i])} lies far off the tail of the others"
        for i in rows[::-1]
    ]
    x, values = np.delete(x, rows), np.delete(values, rows)
    free, is_shifted = find_zero(x, values, zero or 0)
    if is_shifted and zero is not None:
        return _against(PotentialPoints(*given, tail or USUAL), zero, free, words)
    level = None if is_shifted else zero or 0
    heights = values - (free.zero if level is None else level)
    is_vague = is_shifted and free.zero_doubt > abs(heights[-1]) / 10
    last = math.nan if is_vague else last_power(x, heights)
    if (is_rough := math.isnan(last)) and not is_vague and abs(heights[-1]) > 10 * free.noise:
        # A longer step averages slight rounding out.
        step = int((x > 0.8 * x[-1]).sum())
        last = last_power(x[[-1 - step, -1]], heights[[-1 - step, -1]]) if step < len(x) else last
    power, others = (tail, []) if tail else find_power(x, values, level, last)
    literal = PotentialPoints(*given, max(power, SLOWEST))

    fit = best_fit(x, values, level, power, free if others else None) or free
    if is_shifted and _length_of(x, values) < _SHORT:  # the fit's own doubt rests on too little
        fit = fit._replace(zero_doubt=max(fit.zero_doubt, abs(fit.zero - values[-1]) / 3))
    reading, first_lost = _measured(x, values, fit, literal.tail, is_shifted, is_rough)
    if first_lost and not is_shifted:
        flaws.append(
            f"the points from {words.length(first_lost)} on are noisy or rounded, by about "
            f"{words.energy(fit.noise, 10 * fit.noise)}"
        )
    if (flaws or is_shifted) and reading.points.effect_of(literal) < NEGLIGIBLE:
        # The points stand, unless the last is so far off that the curve would go astray beyond it.
        end = reading.points.values[-1]
        is_kept = tail or is_shifted or not given[1][-1] or abs(given[1][-1] - end) < abs(end) / 20
        reading = Reading(literal if is_kept else reading.points, [], [], [])
        flaws, is_shifted = [], False
    points, findings, doubts, rivals = reading
    if flaws and tail and level == 0:
        cure = "remove those rows, or leave out tail= to have a fit take their place"
        return Reading(literal, [f"{', and '.join(flaws)}: {cure}"], [], [points, *rivals])
    if is_shifted:
        doubt = words.energy(fit.zero_doubt, 10 * fit.zero_doubt)
        findings.append(f"{_levels_off(fit, words)}, to within {doubt}, {_TAKEN}")
    elif zero is None and math.isnan(last) and not first_lost:
        doubts.append(
            f"the points up to {words.length(x[-1])} do not fall steadily, and do not tell the "
            "asymptote, which is taken to be 0 (give asymptote= to set it)"
        )
        shift = min(abs(free.zero) + free.zero_doubt, abs(values[-1])) * np.sign(values[-1])
        rivals.append(points._replace(values=points.values - shift))
    if flaws:
        findings.append(f"{', and '.join(flaws)}, so a fit to the outer points is used instead")

    is_unusual = tail is None and power != USUAL and not others
    if others:
        (doubts if power == USUAL else findings).append(
            f"the points up to {words.length(x[-1])} do not tell the power of the tail, which is "
            f"taken to be {power:g} (give tail= to set it, or add points further out)"
        )
        rivals += [points._replace(steeper=each - power) for each in others]
    elif is_unusual:
        slower = f", and are continued with the power {SLOWEST:g}" * (power < SLOWEST)
        findings.append(
            f"the outer points fall as {words.symbol}^-{power:g}{slower} (give tail= to set the "
            "power)"
        )
    if not others and power < last < 2 * power and 1 < _length_of(x, values) < _SHORT:
        doubts.append(
            f"the points end at {words.length(x[-1])}, where they still fall as "
            f"{words.symbol}^-{last:.2g}, and go on with the power {power:g}: add points "
            "further out"
        )
        rivals.append(points._replace(steeper=(last - power) / 2))
    if findings and math.isfinite(fit.noise):
        return _continued(reading, fit, is_unusual and power >= SLOWEST)
    return reading


def _continued(reading: Reading, fit: TailFit, is_used: bool) -> Reading:
    """The fit's higher terms go on beyond the last point, in the curve or only in a rival."""
    x, values, tail, _ = reading.points
    further = x[-1] * np.geomspace(1.1, 20, 20)
    longer = PotentialPoints(np.append(x, further), np.append(values, fit.tail_at(further)), tail)
    if not is_used:
        return reading._replace(rivals=[*reading.rivals, longer])
    share = SAFETY * fit.end_doubt / abs(fit.tail_at(x[-1:])[0]) * (longer.x > x[-1])
    rivals = [each for each in reading.rivals if reading.points.effect_of(each) > NEGLIGIBLE]
    rivals.append(longer._replace(values=longer.values * (1 + share)))
    return reading._replace(points=longer, rivals=rivals)
