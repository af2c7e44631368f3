"""Reads the points of a potential as they are published: its rows, its asymptote and its tail."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._base.checks import Real
from .._base.errors import warn
from .potential_grid import NEGLIGIBLE, SAFETY, SCALED, Function, Wording, effect_of, through_points

# A table must start at least this high on the wall, which is a typical collision's energy.
_LOWEST_START = 2.5
_HIGHEST = 1e15
# Repeated rows may differ by this share without a warning.
_ALIKE = 1e-2
# A point is replaced by the fit unless it is this many times larger than the noise.
_CLEAR = 50
_USUAL, _SLOWEST = 6.0, 4.0
_TAKEN = "which is taken for the asymptote (give asymptote= to set it)"


class Points(NamedTuple):
    """Ascending, and measured from the asymptote."""

    x: Real
    values: Real
    tail: float
    # A rival may differ by its power beyond the last point alone.
    steeper: float = 0

    def curve(self, rival: bool = False) -> Function:
        own = through_points(self.x, self.values, self.tail, rival)
        return lambda x: own(x) * np.minimum(self.x[-1] / x, 1) ** self.steeper

    def effect_of(self, other: Points) -> float:
        """Roughly how far thermal rates would move with the other points."""
        x = np.geomspace(self.x[0] or self.x[1] / 4, 30 * max(self.x[-1], other.x[-1]), 2000)
        with np.errstate(all="ignore"):
            own = self.curve()(x)
            return effect_of(x, own, np.nan_to_num(other.curve()(x) - own, nan=_HIGHEST))


class Reading(NamedTuple):
    points: Points
    # What the user must be told, and what only if one of the rivals would give other rates.
    findings: list[str]
    doubts: list[str]
    rivals: list[Points]


class _Fit(NamedTuple):
    """`zero` + Σ `terms`[k] (`start`/x)^(`power` + 2k), for the points from `start` on."""

    zero: float = 0
    power: float = _USUAL
    terms: Real = np.zeros(1)
    start: float = 1
    noise: float = math.inf
    zero_doubt: float = math.inf
    power_doubt: float = math.inf
    # That of the sum, at the last point.
    end_doubt: float = math.inf

    def tail_at(self, x: Real) -> Real:
        return np.asarray(_basis(self.start / x, self.power, len(self.terms)) @ self.terms)


def read_points(
    x: Real, values: Real, tail: float | None, zero: float | None, words: Wording = SCALED
) -> Reading:
    """`tail` and `zero`, the asymptote, are read from the outer points where they are `None`."""
    x, values = _rows(x, values, words)
    if not (values - (zero or 0)).any():
        raise ValueError(f"{words.energies} must not be zero everywhere")
    if not np.ptp(values):
        flat = (
            f"all the points have the value {words.energy(values[0])}, so the asymptote is taken "
            "to be 0 (give asymptote= to set it)"
        )
        points = Points(x, values - (zero or 0), tail or _USUAL)
        reading = Reading(points, [flat] if zero is None else [], [], [])
    elif _is_cut_off(x, values):
        reading = _read_cut_off(x, values, tail, zero, words)
    else:
        reading = _read_tail(x, values, tail, zero, words)
    first = reading.points.values[:2]
    if x[0] and (first[0] < _LOWEST_START or first[0] <= first[1]):
        one, two = (words.energy(each, np.abs(first).max() / 1e4) for each in values[:2])
        raise ValueError(
            "the table starts inside the classically allowed region: its first point must be on "
            f"the repulsive wall, at least {words.energy(_LOWEST_START, 0.1)} above the asymptote "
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
        if (values[: high[-1]] < end + _LOWEST_START).any():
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
    if x[0] and values[0] == values[1] and values[0] > values[-1] + _LOWEST_START:
        first = int(np.argmax(values != values[0]))
        # The last capped point is too low as well, and stays only if no other is on the wall.
        first -= bool(values[first] < values[-1] + _LOWEST_START)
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
    is_same |= (gaps < 1e-2 * widths.min(axis=1)) & is_kink & (np.abs(steps) < 0.1 * size)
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


def _quantum(values: Real) -> float:
    """The last digit to which the outer values were rounded, in whatever unit, or 0."""
    gaps = np.abs(np.diff(values))
    gaps = gaps[gaps > 0][-8:]
    for quantum in gaps.min() / np.arange(1, 30) if len(gaps) > 4 else ():
        counts = gaps[gaps < 1e3 * quantum] / quantum
        if len(counts) > 2 and np.abs(counts - counts.round()).max() < 1e-3:
            return float(quantum)
    return 0


def _is_cut_off(x: Real, values: Real) -> bool:
    """Whether the values end flat where rounding would not have hidden a tail."""
    last = int(np.flatnonzero(values != values[-1])[-1])
    if last == len(x) - 2 and values[-1]:
        return False
    step = abs(values[last] - values[-1])
    return bool(step * (x[last] / x[last + 1]) ** _USUAL > max(_quantum(values), 1e-2 * step))


def _read_cut_off(
    x: Real, values: Real, tail: float | None, zero: float | None, words: Wording
) -> Reading:
    points = Points(x, values - (values[-1] if zero is None else zero), tail or _USUAL)
    if values[-1] == (zero or 0):
        return Reading(points, [], [], [])
    fit = _Fit(values[-1], zero_doubt=0)
    if zero is not None:
        return _against(points, zero, fit, words)
    return Reading(points, [f"{_levels_off(fit, words)}, {_TAKEN}"], [], [])


def _basis(ratio: Real, power: float, count: int) -> Real:
    return np.asarray(ratio[:, None] ** (power + 2 * np.arange(count)))


def _window_fits(
    x: Real, values: Real, zero: float | None, power: float | None, floor: float
) -> Iterator[_Fit]:
    """Least squares with ever more terms. The doubts are those that the scatter alone gives."""
    from scipy import special

    level, ratio = values[-1] if zero is None else zero, x[0] / x
    y, n = values - level, power or _USUAL
    constant, free = np.ones((len(x), int(zero is None))), int(zero is None) + int(power is None)
    distinct = len(np.unique(values))
    for count in range(1, min(distinct - free, 5) + 1):
        for _ in range(12):
            columns = np.hstack([_basis(ratio, n, count), constant])
            inverse = _inverse(columns)
            solved = inverse @ y
            misses = y - columns @ solved
            if power:
                break
            # Gauss and Newton's step in the power.
            slope = np.log(ratio) * (columns[:, :count] @ solved[:count])
            inverse = _inverse(np.column_stack([columns, slope]))
            if abs(step := float(inverse[-1] @ misses)) < 1e-4:
                break
            n = min(max(n + min(max(step, -n / 4), n / 4), 0.5), 60)
        else:
            return
        spare = distinct - free - count
        noise = max(math.sqrt(misses @ misses / max(len(x) - free - count, 1)), floor)
        # Misses that keep their sign are no noise, and do not average out.
        runs = 1 + int(np.count_nonzero(np.diff(np.sign(misses))))
        spread = noise * math.sqrt(max(len(x) / (2 * runs), 1))
        spread = spread * float(special.stdtrit(spare, 0.999)) if spare else math.inf
        end = float(np.linalg.norm(columns[-1, :count] @ inverse[:count]))
        doubts = [spread * float(each) for each in (*np.linalg.norm(inverse[count:], axis=1), end)]
        yield _Fit(
            level + solved[count:].sum(),
            n,
            solved[:count],
            x[0],
            noise,
            doubts[0] if zero is None else 0,
            0 if power else doubts[-2],
            doubts[-1],
        )


def _inverse(columns: Real) -> Real:
    sizes = np.linalg.norm(columns, axis=0) + 1e-300
    left, singular, right = np.linalg.svd(columns / sizes, full_matrices=False)
    return np.asarray((right.T / np.maximum(singular, 1e-17)) @ left.T / sizes[:, None])


def _outer_count(values: Real) -> int:
    """How many points lie beyond the well, or without one beyond the wall."""
    heights = values - np.median(values[-3:])
    scatter = np.abs(np.diff(values[-4:])).max()
    if heights.min() < -3 * scatter:
        return max(len(values) - int(heights.argmin()), min(len(values) - 1, 4))
    return max(int((heights < max(_LOWEST_START, 100 * scatter)).sum()) - 1, 3)


def _fits(x: Real, values: Real, zero: float | None, power: float | None) -> list[_Fit]:
    """Those of all windows of outer points. Each doubt also holds what one more term changes."""
    fits, quantum, most = [_Fit()], _quantum(values), min(_outer_count(values), len(x) - 1)
    for count in np.unique(np.geomspace(min(3, most), most, 18).round().astype(int)):
        window, own = x[-count:], values[-count:]
        floor = max(quantum / math.sqrt(12), 4e-16 * np.abs(own).max(), 1e-100)
        with np.errstate(all="ignore"):
            ladder = list(_window_fits(window, own, zero, power, floor))
        for fit, finer in pairwise(ladder):
            end, finer_end = (each.tail_at(x[-1:])[0] for each in (fit, finer))
            leading = fit.terms[0] * (fit.start / x[-1]) ** fit.power
            # With a leading term of 0, a power would fit as well as the one 2 above it.
            if power or abs(leading - end) < abs(leading):
                fits.append(
                    fit._replace(
                        zero_doubt=fit.zero_doubt + abs(fit.zero - finer.zero),
                        power_doubt=fit.power_doubt + abs(fit.power - finer.power),
                        end_doubt=fit.end_doubt + abs(end - finer_end),
                    )
                )
    return fits


def _surest(
    fits: list[_Fit], estimate: Callable[[_Fit], tuple[float, float]]
) -> tuple[_Fit, float]:
    """The fit whose estimate has the least doubt, and a doubt that covers those nearly as good."""
    found, doubts = np.array([estimate(fit) for fit in fits]).T
    best = int(doubts.argmin())
    spread = np.abs(found - found[best])[doubts <= 4 * doubts[best]].max()
    return fits[best], float(max(doubts[best], spread))


def _surest_zero(fits: list[_Fit]) -> _Fit:
    fit, doubt = _surest(fits, lambda fit: (fit.zero, fit.zero_doubt))
    return fit._replace(zero_doubt=doubt)


def _outliers(x: Real, values: Real) -> list[int]:
    """Up to three of the last points, without which the others follow a tail far better."""

    def without(rows: list[int]) -> _Fit:
        rest = np.delete(x, rows), np.delete(values, rows)
        return _surest_zero(_fits(*rest, None, _USUAL) + _fits(*rest, None, _SLOWEST))

    best, found = without([]), []
    if len(x) < 10 or best.zero_doubt < 1e-2 * abs(values[-1] - best.zero):
        return []
    for rows in [-1], [-2], [-3], [-4], [-1, -2], [-1, -2, -3]:
        if (fit := without(rows)).zero_doubt < best.zero_doubt / 30:
            misses = np.abs(values[rows] - fit.zero - fit.tail_at(x[rows]))
            if misses.min() > 30 * (fit.noise + fit.zero_doubt):
                best, found = fit, rows
    return found


def _last_power(x: Real, heights: Real) -> float:
    """That of the fall between the last two points. It is NaN unless the points fall steadily."""
    count = min(_outer_count(heights) - 1, 5)
    x, heights = x[-count:], heights[-count:]
    with np.errstate(all="ignore"):
        powers = -np.log(heights[1:] / heights[:-1]) / np.log(x[1:] / x[:-1])
    if not (np.isfinite(powers).all() and powers[-1] > 2):
        return math.nan
    steps = x[2:] - x[:-2]
    slopes = np.diff(powers) / steps
    is_steady = (np.abs(np.diff(slopes)) - np.abs(slopes[:-1])) * steps[1:] < 0.02 * powers[-1]
    return float(powers[-1]) if is_steady.all() else math.nan


def _find_zero(x: Real, values: Real, expected: float) -> tuple[_Fit, bool]:
    """The best fit of any power, and whether its asymptote is surely not the one `expected`."""
    fit = _surest_zero(_fits(x, values, None, None))
    # Too few points for a fit may still level off.
    rest = abs(values[-1] - values[-2]) / ((x[-1] / x[-2]) ** _SLOWEST - 1)
    if (_outer_count(values) < 8 and fit.zero_doubt > 3 * rest > 0) or math.isinf(fit.zero_doubt):
        fit = _Fit(values[-1], zero_doubt=3 * rest)
    miss, size = abs(fit.zero - expected), abs(values[-1] - fit.zero)
    # What is left of the exchange energy mimics an offset of a part of the last value.
    is_slight = (miss < size / 2 or not size) and _last_power(x, values - expected) > 3
    margin = max((30 if is_slight else 2) * fit.zero_doubt, size / 100, _quantum(values) / 2)
    return fit, miss > margin


def _find_power(
    x: Real, values: Real, zero: float | None, last: float
) -> tuple[float, list[float]]:
    """The power to go on with, and others that the points allow.

    `last` is that of the last two points, or NaN if they are not to be trusted.
    """
    fit, share = _surest(
        _fits(x, values, zero, None), lambda fit: (math.log(fit.power), fit.power_doubt / fit.power)
    )
    power, doubt = fit.power, share * fit.power
    whole = float(round(power))
    if max(doubt, abs(power - whole)) < 0.05 and abs(last - whole) < 1 and whole < 20:
        return whole, []
    # Higher terms and the exchange energy move the power of a short table by this much.
    is_usual = [-1 < each - _USUAL < 2 for each in (power, last)]
    if (is_usual[0] and doubt < 1) or (is_usual[1] and abs(power - _USUAL) < 2 * doubt + 2):
        return _USUAL, []
    if abs(power - _SLOWEST) + doubt < 0.75:
        return _SLOWEST, []
    others = [max(power - 2 * doubt, _SLOWEST), min(max(power + 2 * doubt, _SLOWEST), 50)]
    if last > 8:
        return _USUAL, [min(last, 50), 50]
    return _SLOWEST if power + 2 * doubt < _USUAL or 3 < last < 5 else _USUAL, others


def _best_fit(
    x: Real, values: Real, zero: float | None, power: float, free: _Fit | None
) -> _Fit | None:
    """With this power, or with any if a `free` fit is given."""
    fits = _fits(x, values, zero, power) + (_fits(x, values, zero, None) if free else [])
    if zero is None:
        fit = _surest_zero([*fits, free or _Fit()])
        return fit if math.isfinite(fit.zero_doubt) else None
    fit, doubt = _surest(fits, lambda fit: (fit.tail_at(x[-1:])[0], fit.end_doubt))
    return fit._replace(zero=zero, zero_doubt=0, end_doubt=doubt)


def _measured(
    x: Real, values: Real, fit: _Fit, tail: float, is_shifted: bool, is_rough: bool
) -> tuple[Reading, float]:
    """From the fit's asymptote, with the fit in place of the points that are lost in the noise.

    Also the distance of the first of those, or 0.
    """
    heights = values - fit.zero
    envelope = np.maximum.accumulate(np.abs(heights[::-1]))[::-1]
    limit = min(_CLEAR * max(fit.noise, fit.zero_doubt), envelope[-_outer_count(values)] / 4)
    is_lost = (x > fit.start) & (envelope < limit)
    is_lost &= math.isfinite(fit.noise) and (is_shifted or is_rough)
    points = Points(x, np.where(is_lost, fit.tail_at(x.clip(fit.start)), heights), tail)
    share = min(fit.end_doubt / (abs(points.values[-1]) + 1e-300), 1)
    of_fit = np.minimum(share * np.abs(points.values), 3 * fit.noise + fit.zero_doubt)
    change = np.where(is_lost, of_fit, fit.zero_doubt)
    rivals = [points._replace(values=points.values + change)] if change.any() else []
    return Reading(points, [], [], rivals), float(x[is_lost.argmax()] * is_lost.any())


def _levels_off(fit: _Fit, words: Wording) -> str:
    return f"the outer points level off at {words.energy(fit.zero, 10 * fit.zero_doubt)}"


def _against(points: Points, zero: float, fit: _Fit, words: Wording) -> Reading:
    """The user's asymptote stands, although the points show another."""
    doubt = f"{_levels_off(fit, words)}, and not at asymptote = {words.energy(zero)}"
    return Reading(points, [], [doubt], [points._replace(values=points.values + zero - fit.zero)])


def _read_tail(
    x: Real, values: Real, tail: float | None, zero: float | None, words: Wording
) -> Reading:
    given, rows = (x, values - (zero or 0)), _outliers(x, values)
    flaws = [
        f"the point {words.energy(values[i], abs(values[i] - values[-5]) / 1e3)} at "
        f"{words.length(x[i])} lies far off the tail of the others"
        for i in rows[::-1]
    ]
    x, values = np.delete(x, rows), np.delete(values, rows)
    free, is_shifted = _find_zero(x, values, zero or 0)
    if is_shifted and zero is not None:
        return _against(Points(*given, tail or _USUAL), zero, free, words)
    level = None if is_shifted else zero or 0
    heights = values - (free.zero if level is None else level)
    is_vague = is_shifted and free.zero_doubt > abs(heights[-1]) / 10
    last = math.nan if is_vague else _last_power(x, heights)
    if (is_rough := math.isnan(last)) and not is_vague and abs(heights[-1]) > 10 * free.noise:
        # A longer step averages slight rounding out.
        step = int((x > 0.8 * x[-1]).sum())
        last = _last_power(x[[-1 - step, -1]], heights[[-1 - step, -1]]) if step < len(x) else last
    power, others = (tail, []) if tail else _find_power(x, values, level, last)
    literal = Points(*given, max(power, _SLOWEST))

    fit = _best_fit(x, values, level, power, free if others else None) or free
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

    is_unusual = tail is None and power != _USUAL and not others
    if others:
        (doubts if power == _USUAL else findings).append(
            f"the points up to {words.length(x[-1])} do not tell the power of the tail, which is "
            f"taken to be {power:g} (give tail= to set it, or add points further out)"
        )
        rivals += [points._replace(steeper=each - power) for each in others]
    elif is_unusual:
        slower = f", and are continued with the power {_SLOWEST:g}" * (power < _SLOWEST)
        findings.append(
            f"the outer points fall as {words.symbol}^-{power:g}{slower} (give tail= to set the "
            "power)"
        )
    if findings and math.isfinite(fit.noise):
        return _continued(reading, fit, is_unusual and power >= _SLOWEST)
    return reading


def _continued(reading: Reading, fit: _Fit, is_used: bool) -> Reading:
    """The fit's higher terms go on beyond the last point, in the curve or only in a rival."""
    x, values, tail, _ = reading.points
    further = x[-1] * np.geomspace(1.1, 20, 20)
    longer = Points(np.append(x, further), np.append(values, fit.tail_at(further)), tail)
    if not is_used:
        return reading._replace(rivals=[*reading.rivals, longer])
    share = SAFETY * fit.end_doubt / abs(values[-1]) * (longer.x > x[-1])
    rivals = [each for each in reading.rivals if reading.points.effect_of(each) > NEGLIGIBLE]
    rivals.append(longer._replace(values=longer.values * (1 + share)))
    return reading._replace(points=longer, rivals=rivals)
