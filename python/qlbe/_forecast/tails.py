"""The power-law tail of the energy in a Paul trap, read off the sample.

A collision multiplies a high energy by a random factor, so the chance of exceeding E falls as E^−ν.
The mean needs ν > 1, and an error bar ν > 2. The logarithm of that chance bends downwards, so the
ν of the sample's hottest trajectories is a lower bound on that of the part that it lacks. That
is enough to doubt a mean. To measure ν, `fit_exponent` fits the bend as well.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Real
from .._base.errors import warn
from .._running.doubt import HANDFUL, Risk
from . import pareto

_STEP = math.log(2) / 3
#: The edges of a histogram of the energy, over k_BT. They are even in ln(1 + E).
EDGES = np.expm1(_STEP * np.arange(128))
# With margins for the noise of ν.
_DOUBTFUL, _DIVERGENT = 2.5, 1.4

_HEAVY = (
    "{names}: micromotion has given the energy a power-law tail. {span} a handful of the {count} "
    "trajectories carry the mean. It may be far off, and an energy or a spread is probably too "
    "low. Use bins for the energy's distribution, or "
)
_ESCAPED = (
    "{names}: from t = {first}, some trajectories have heated beyond the speeds that the run can "
    "follow. They count as lost, and the means that they would carry have infinite error "
    "bars. "
)
_DIVERGES = (
    "{names}: the energy's tail is so heavy that its mean diverges or nearly so, as above the "
    "critical mass ratio. {span} the error bar is infinite. Use bins for the energy's "
    "distribution, or "
)


def _cure_by_depth(depth: float) -> str:
    return "give the trap a depth" if depth == math.inf else "give the trap a smaller depth"


def escape_message(depth: float) -> str:
    return _ESCAPED + _cure_by_depth(depth).capitalize()


class EnergyTail(NamedTuple):
    """The tail at each time."""

    exponent: Real
    share: Real  # of one trajectory among the survivors
    hottest: Real  # the typical E of that trajectory

    def risks(
        self, name: str, power: float, size: Real, may_diverge: NDArray[np.bool_], depth: float
    ) -> list[Risk]:
        """For a mean that grows as E to this power, and has this `size` at E = 1."""
        column = (-1, *[1] * (size.ndim - 1))
        exponent = (self.exponent / power).reshape(column)
        beyond = (self.share * self.hottest**power).reshape(column) * size
        diverges = (exponent < _DIVERGENT) & may_diverge.reshape(column) & (size > 0)
        is_heavy = (exponent < _DOUBTFUL) & ~diverges & (size > 0)
        # The mean of all that lies beyond the hottest trajectory.
        floor = beyond * exponent / np.maximum(exponent - 1, _DIVERGENT - 1) * (exponent < 4)
        return [
            Risk(name, _HEAVY + _cure_by_depth(depth), floor=floor, doubted=is_heavy),
            Risk(
                name,
                _DIVERGES + _cure_by_depth(depth),
                floor=np.where(diverges, np.inf, 0),
                doubted=diverges,
            ),
        ]


def tail_of(counts: Real) -> EnergyTail:
    """Hill's estimator, from counts between the `EDGES` that are shaped (time, bin)."""
    above = np.cumsum(counts[:, ::-1], axis=1)[:, ::-1]
    total, rows = np.maximum(above[:, 0], 1), np.arange(len(counts))
    wanted = np.clip(np.sqrt(total), HANDFUL, 200)
    first = np.maximum((above >= wanted[:, None]).sum(axis=1) - 1, 0)
    used = np.maximum(above[rows, first], 1)
    excess = (counts * np.maximum(np.arange(counts.shape[1]) - first[:, None], 0)).sum(axis=1)
    # The excess in bins has a geometric distribution.
    exponent = np.log1p(used / np.maximum(excess, 1e-100)) / _STEP
    hottest = np.expm1(np.minimum(_STEP * first + np.log(used) / exponent, 100))
    return EnergyTail(exponent, 1 / total, hottest)


# A threshold has at least this many tracers above it, and at most this share of all.
_FEWEST, _BULK = 50, 0.5
# The fit that counts has this share of the tracers of the widest one that is sound.
_KEPT = 0.4
# A larger relative error of 1/ν cannot tell a power law from a thermal tail.
_VAGUE = 0.3
# Tracers overshoot the depth, so it acts as a sink at a multiple of itself: the likely one, and a
# far one that gives the error.
_SINKS = 1.25, 2.0

_FEW = "too few tracers are hot enough to show a power law. Use more trajectories"
_THERMAL = (
    "the energy shows no power-law tail: it falls as a thermal one does, or too steeply to tell "
    "with this many trajectories"
)
_CUT = (
    "the trap's depth cuts the tail off too early to show its power law. Use a larger depth or "
    "none, or more trajectories"
)
_BENT = (
    "the energy's tail is no power law. It may still be growing, remember a hot start, or be cut "
    "off by losses. Use a later time"
)
_UNSETTLED = (
    "the energy's tail has not settled, for it differs from that at the earlier time. Use a later "
    "time, with half of it among the times too. Far above the critical mass ratio it never settles"
)
_UNCHECKED = (
    "one time cannot show whether the energy's tail has settled, and a growing tail looks like a "
    "steeper power law. Put half of this time among the times too"
)


def earlier_of(counts: Real, times: Real, index: int) -> Real | None:
    """The row of `counts` to hold that at `index` against: the last up to 0.6 of its time."""
    candidates = np.where(times <= 0.6 * times[index], times, 0)
    return np.asarray(counts[candidates.argmax()]) if candidates.any() else None


def _above(counts: Real) -> Real:
    return np.cumsum(counts[::-1])[::-1]


def _has_moved(counts: Real, earlier: Real) -> bool:
    """Whether the share above some edge has changed, by more than 3% and than its noise."""
    now, then = _above(counts), _above(earlier)
    if not (now[0] and then[0]):
        return bool(now[0])
    pooled = (now + then) / (now[0] + then[0])
    noise = np.sqrt(pooled * (1 - pooled) * (1 / now[0] + 1 / then[0]))
    change = np.abs(now / now[0] - then / then[0])
    is_telling = (pooled * min(now[0], then[0]) >= 5) & (pooled <= 0.9)
    return bool(np.any(is_telling & (change > np.hypot(0.03 * pooled, 3.7 * noise))))


def _widest_sound(fits: pareto.Fits) -> int | None:
    """The lowest threshold whose fit is good, and agrees with those of all higher ones."""
    for i in np.flatnonzero(fits.chance > 0.01):
        # The samples are nested, so that their variances subtract.
        noise = np.sqrt(np.abs(fits.error[i:] ** 2 - fits.error[i] ** 2))
        if np.all(np.abs(fits.shape[i:] - fits.shape[i]) <= 3.5 * noise + 0.3 * fits.error[i]):
            return int(i)
    return None


def _fitted(counts: Real, depth: float) -> tuple[float, float] | str:
    """ν and its error, or why there is none."""
    edges = np.append(EDGES, math.inf)
    edges = edges[edges <= depth / 1.5]
    if len(edges) < 8:
        return _CUT
    inside = counts[: len(edges) - 1]
    above = _above(inside)
    feels_depth = counts[max(len(inside) - 3, 0) :].sum() >= HANDFUL and depth < math.inf
    places = np.flatnonzero(((above >= _FEWEST) & (above <= _BULK * above[0]))[:-5])
    if not len(places):
        return _CUT if feels_depth else _FEW if counts.sum() < 8 * _FEWEST else _THERMAL
    fits, sizes = pareto.fit(inside, edges, edges[places], _SINKS[0] * depth), above[places]
    is_thermal = np.all(fits.shape < 2 * pareto.LEAST_SHAPE)
    if (widest := _widest_sound(fits)) is None or is_thermal:
        return _CUT if feels_depth else _THERMAL if is_thermal else _BENT
    # A bias that is just too small to detect is as large as the noise, so go further out.
    chosen = min(int(np.count_nonzero(sizes > _KEPT * sizes[widest])), len(sizes) - 1)
    shape = fits.shape[chosen]
    error = math.hypot(fits.error[chosen], shape - fits.shape[widest])
    if depth < math.inf:
        other = pareto.fit(inside, edges, edges[places[[chosen]]], _SINKS[1] * depth)
        error = math.hypot(error, other.shape[0] - shape)
    if error <= _VAGUE * shape:
        return float(1 / shape), float(error / shape**2)
    if feels_depth:
        return _CUT
    if fits.shape[0] < 2 * fits.error[0] + pareto.LEAST_SHAPE:
        return _THERMAL
    return _BENT if fits.shape[0] > shape + 3 * error else _FEW


def fit_exponent(
    counts: Real, depth: float | None = None, earlier: Real | None = None
) -> tuple[float, float]:
    """ν and its error, from the counts between the `EDGES` at one time.

    `depth` is in the units of the edges. One histogram cannot tell a growing tail from a steeper
    one that has settled, so `earlier` holds the counts at about half the time; see `earlier_of`.
    Where there is no power law to measure, it warns, and gives the slope of the hottest tracers
    with an infinite error.
    """
    counts = np.asarray(counts, float)
    found = _fitted(counts, math.inf if depth is None else depth)
    if found != _THERMAL and earlier is not None and _has_moved(counts, earlier):
        found = _UNSETTLED
    if isinstance(found, str):
        warn(f"tail_exponent: {found}. The error is infinite")
        return min(float(tail_of(counts[None]).exponent[0]), 1 / pareto.LEAST_SHAPE), math.inf
    if earlier is None:
        warn(f"tail_exponent: {_UNCHECKED}")
    return found
