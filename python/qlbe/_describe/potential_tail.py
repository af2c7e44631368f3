"""Fits the outer points of a potential, for its asymptote, its power and its stray points."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._base.checks import Real

# A table must start at least this high on the wall, which is a typical collision's energy.
LOWEST_START = 2.5
USUAL, SLOWEST = 6.0, 4.0


class TailFit(NamedTuple):
    """`zero` + Σ `terms`[k] (`start`/x)^(`power` + 2k), for the points from `start` on."""

    zero: float = 0
    power: float = USUAL
    terms: Real = np.zeros(1)
    start: float = 1
    noise: float = math.inf
    zero_doubt: float = math.inf
    power_doubt: float = math.inf
    # That of the sum, at the last point.
    end_doubt: float = math.inf

    def tail_at(self, x: Real) -> Real:
        return np.asarray(_basis(self.start / x, self.power, len(self.terms)) @ self.terms)


def quantum_of(values: Real) -> float:
    """The last digit to which the outer values were rounded, in whatever unit, or 0."""
    gaps = np.abs(np.diff(values))
    gaps = gaps[gaps > 0][-8:]
    for quantum in gaps.min() / np.arange(1, 30) if len(gaps) > 4 else ():
        counts = gaps[gaps < 1e3 * quantum] / quantum
        if len(counts) > 2 and np.abs(counts - counts.round()).max() < 1e-3:
            return float(quantum)
    return 0


def _basis(ratio: Real, power: float, count: int) -> Real:
    return np.asarray(ratio[:, None] ** (power + 2 * np.arange(count)))


def _window_fits(
    x: Real, values: Real, zero: float | None, power: float | None, floor: float
) -> Iterator[TailFit]:
    """Least squares with ever more terms. The doubts are those that the scatter alone gives."""
    from scipy import special

    level, ratio = values[-1] if zero is None else zero, x[0] / x
    y, n = values - level, power or USUAL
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
        yield TailFit(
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


def outer_count(values: Real) -> int:
    """How many points lie beyond the well, or without one beyond the wall."""
    heights = values - np.median(values[-3:])
    scatter = np.abs(np.diff(values[-4:])).max()
    if heights.min() < -3 * scatter:
        return max(len(values) - int(heights.argmin()), min(len(values) - 1, 4))
    return max(int((heights < max(LOWEST_START, 100 * scatter)).sum()) - 1, 3)


def _fits(x: Real, values: Real, zero: float | None, power: float | None) -> list[TailFit]:
    """Those of all windows of outer points. Each doubt also holds what one more term changes."""
    fits, quantum, most = [TailFit()], quantum_of(values), min(outer_count(values), len(x) - 1)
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
    fits: list[TailFit], estimate: Callable[[TailFit], tuple[float, float]]
) -> tuple[TailFit, float]:
    """The fit whose estimate has the least doubt, and a doubt that covers those nearly as good."""
    found, doubts = np.array([estimate(fit) for fit in fits]).T
    best = int(doubts.argmin())
    spread = np.abs(found - found[best])[doubts <= 4 * doubts[best]].max()
    return fits[best], float(max(doubts[best], spread))


def _surest_zero(fits: list[TailFit]) -> TailFit:
    fit, doubt = _surest(fits, lambda fit: (fit.zero, fit.zero_doubt))
    return fit._replace(zero_doubt=doubt)


def outliers(x: Real, values: Real) -> list[int]:
    """Up to three of the last points, without which the others follow a tail far better."""

    def without(rows: list[int]) -> TailFit:
        rest = np.delete(x, rows), np.delete(values, rows)
        return _surest_zero(_fits(*rest, None, USUAL) + _fits(*rest, None, SLOWEST))

    best, found = without([]), []
    if len(x) < 10 or best.zero_doubt < 1e-2 * abs(values[-1] - best.zero):
        return []
    for rows in [-1], [-2], [-3], [-4], [-1, -2], [-1, -2, -3]:
        if (fit := without(rows)).zero_doubt < best.zero_doubt / 30:
            misses = np.abs(values[rows] - fit.zero - fit.tail_at(x[rows]))
            if misses.min() > 30 * (fit.noise + fit.zero_doubt):
                best, found = fit, rows
    return found


def last_power(x: Real, heights: Real) -> float:
    """That of the fall between the last two points. It is NaN unless the points fall steadily."""
    count = min(outer_count(heights) - 1, 5)
    x, heights = x[-count:], heights[-count:]
    with np.errstate(all="ignore"):
        powers = -np.log(heights[1:] / heights[:-1]) / np.log(x[1:] / x[:-1])
    if not (np.isfinite(powers).all() and powers[-1] > 2):
        return math.nan
    steps = x[2:] - x[:-2]
    slopes = np.diff(powers) / steps
    is_steady = (np.abs(np.diff(slopes)) - np.abs(slopes[:-1])) * steps[1:] < 0.02 * powers[-1]
    return float(powers[-1]) if is_steady.all() else math.nan


def find_zero(x: Real, values: Real, expected: float) -> tuple[TailFit, bool]:
    """The best fit of any power, and whether its asymptote is surely not the one `expected`."""
    fit = _surest_zero(_fits(x, values, None, None))
    # Too few points for a fit may still level off.
    rest = abs(values[-1] - values[-2]) / ((x[-1] / x[-2]) ** SLOWEST - 1)
    if (outer_count(values) < 8 and fit.zero_doubt > 3 * rest > 0) or math.isinf(fit.zero_doubt):
        fit = TailFit(values[-1], zero_doubt=3 * rest)
    miss, size = abs(fit.zero - expected), abs(values[-1] - fit.zero)
    # What is left of the exchange energy mimics an offset of a part of the last value.
    is_slight = (miss < size / 2 or not size) and last_power(x, values - expected) > 3
    margin = max((30 if is_slight else 2) * fit.zero_doubt, size / 100, quantum_of(values) / 2)
    # Points that rise from a well and leave the expected value behind never come back to it.
    rise = values[values.argmin() :]
    has_left = (
        len(rise) > 2 and (np.diff(rise) >= 0).all() and rise[-1] - expected > np.ptp(rise) / 5 > 0
    )
    return fit, bool(miss > margin or has_left)


def find_power(x: Real, values: Real, zero: float | None, last: float) -> tuple[float, list[float]]:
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
    is_usual = [-1 < each - USUAL < 2 for each in (power, last)]
    if (is_usual[0] and doubt < 1) or (is_usual[1] and abs(power - USUAL) < 2 * doubt + 2):
        return USUAL, []
    if abs(power - SLOWEST) + doubt < 0.75:
        return SLOWEST, []
    others = [max(power - 2 * doubt, SLOWEST), min(max(power + 2 * doubt, SLOWEST), 50)]
    if last > 8:
        return USUAL, [min(last, 50), 50]
    return SLOWEST if power + 2 * doubt < USUAL or 3 < last < 5 else USUAL, others


def best_fit(
    x: Real, values: Real, zero: float | None, power: float, free: TailFit | None
) -> TailFit | None:
    """With this power, or with any if a `free` fit is given."""
    fits = _fits(x, values, zero, power) + (_fits(x, values, zero, None) if free else [])
    if zero is None:
        fit = _surest_zero([*fits, free or TailFit()])
        return fit if math.isfinite(fit.zero_doubt) else None
    fit, doubt = _surest(fits, lambda fit: (fit.tail_at(x[-1:])[0], fit.end_doubt))
    return fit._replace(zero=zero, zero_doubt=0, end_doubt=doubt)
