"""Turns a potential into a table on which cubics reproduce it, or says what is wrong with it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base import checks, tables
from .._base.checks import Real
from .._base.errors import warn
from .amplitude_grid import cubic_miss

Function = Callable[[Real], Real]

ORIGIN = 1e-9
_PROBES = np.geomspace(ORIGIN, 1e9, 1801)
_TOLERANCE, _MAX_NODES = 1e-7, 100_000
# An infinite wall is this high.
_HIGHEST = 1e16
# What falls faster than this power is as good as 0.
_STEEPEST = 50.0


class Table(NamedTuple):
    x: Real
    values: Real
    tail: float


def _depth(values: Real) -> float:
    """That of the well, or for a wall or a bump as much of its height as collisions feel."""
    return float(max(-values.min(), min(values.max(), 1)))


def _importance(x: Real, values: Real) -> Real:
    """|v| x³, which is what each octave adds to the forward amplitude, over its largest value."""
    weights = np.minimum(np.abs(values), _depth(values)) * x**3
    return np.asarray(weights / weights.max())


def _first_probe(values: Real) -> int:
    """Where the wall is too thick for any wave. A formula may well be rubbish behind that."""
    start = 0
    for energy in (1e4, 1e10):
        depths = np.sqrt(np.nan_to_num(values[1:] - energy).clip(0)) * np.diff(_PROBES)
        is_thick = np.cumsum(depths[::-1])[::-1] > 30
        inner = int(np.flatnonzero(is_thick).max(initial=0))
        if not start or (np.diff(values[inner : start + 1]) <= 0).all():
            start = inner
    return start


def _exponent(x: Real, values: Real, i: int) -> float:
    if values[i - 1] * np.sign(values[i]) <= 0:
        return _STEEPEST
    return math.log(values[i - 1] / values[i]) / math.log(x[i] / x[i - 1])


def tabulate(v: Function, where: Callable[[float], str] = "x = {:.4g}".format) -> Table:
    """`where` puts a distance in the user's terms."""

    def at(x: Real) -> Real:
        with np.errstate(all="ignore"):
            values = np.asarray(v(x.copy()))
        is_nan = np.isnan(values) if values.dtype.kind == "f" else False
        values = checks.reals("v(x)", np.where(is_nan, 0, values), finite=False)
        if values.shape != x.shape:
            raise ValueError(f"v must keep the shape {x.shape} of its argument, got {values.shape}")
        return np.where(is_nan, np.nan, np.minimum(values, _HIGHEST))

    def check_finite(x: Real, values: Real) -> Real:
        if (bad := np.flatnonzero(~np.isfinite(values))).size:
            raise ValueError(f"v must be finite, got {values[bad[-1]]} at {where(x[bad[-1]])}")
        return values

    probed = at(_PROBES)
    known = ~np.isnan(probed)
    if known.any() and (probed[known][:100] * _PROBES[known][:100] ** 2 < -0.25).all():
        raise ValueError(
            "v falls to the centre, at least as fast as −1/x², so it has no phase shifts: give it "
            "a repulsive core"
        )
    first = _first_probe(probed)
    x, values = _PROBES[first:], check_finite(_PROBES[first:], probed[first:])
    if not values.any():
        raise ValueError("v must not be zero everywhere")
    importance = _importance(x, values)
    last = int(np.flatnonzero(importance > 1e-10)[-1])
    if last == len(x) - 1 and (len(x) < 2 or (power := _exponent(x, values, last)) < 3.99):
        kind = "is still far from 0" if len(x) < 2 or power < 0.5 else f"falls as x^−{power:.3g}"
        raise ValueError(
            f"v must fall to 0 as x^−4 or faster, but at {where(x[-1])} it {kind}. A Coulomb tail "
            "has no finite cross section, and must be screened. Check the unit of length too"
        )
    scale = float(x[importance.argmax()])
    last = min(last + 4, int(x.searchsorted(1e4 * scale)), len(x) - 1)
    tail = _exponent(x, values, last)
    tail = _STEEPEST if tail < 3.99 else min(max(round(tail, 6), 4), _STEEPEST)

    x, values, depth = x[: last + 1], values[: last + 1], _depth(values)
    while True:
        middles = (x[1:] + x[:-1]) / 2
        between = check_finite(middles, at(middles))
        miss, size = (part[:, 0] for part in cubic_miss(x, values[:, None], between[:, None]))
        floor = depth * (1e-4 * np.minimum(scale / middles, 1) ** 3 + 1e-8)
        is_rough = (miss > _TOLERANCE * (size + floor)) & (np.diff(x) > 1e-13 * middles)
        if not is_rough.any() or len(x) + is_rough.sum() > _MAX_NODES:
            break
        places = np.flatnonzero(is_rough) + 1
        x, values = (
            np.insert(x, places, middles[is_rough]),
            np.insert(values, places, between[is_rough]),
        )
    if is_rough.any():
        worst = np.argmax(errors := np.where(is_rough, miss / (size + floor), 0))
        warn(
            f"the potential's table reproduces it only to {errors[worst]:.0e} at "
            f"{where(middles[worst])}: it is noisy, or oscillates very fast"
        )
    return Table(x, values, tail)


def reach_of(x: Real, values: Real) -> float:
    """Beyond it v falls steadily as a power, or is negligible."""
    places = np.unique(x.searchsorted(x[0] * 1.1 ** np.arange(math.log(x[-1] / x[0], 1.1))))
    x, values, importance = x[places], values[places], _importance(x, values)[places]
    powers = np.array([_exponent(x, values, i) for i in range(1, len(x))] or [0])
    is_steady = (powers > 3) & (powers < 14) & (np.abs(np.diff(powers, prepend=0)) < 0.6)
    last = np.flatnonzero(~is_steady & (importance[: len(powers)] > 1e-7)).max(initial=0)
    return 1.1 * float(x[last])


def through_points(x: Real, values: Real, tail: float) -> Function:
    """A curve through a few points, such as those of an ab initio calculation.

    A spline through a steep wall would ring in the well. Times x^`tail`, and raised above 0, the
    potential has a logarithm that is nearly straight on the wall and flat in the tail.
    """
    core = 0 if x[0] else x[-1] / 4

    def stretch(points: Real) -> Real:
        return np.asarray((np.hypot(points, core) / x[-1]) ** tail)

    def axis(points: Real) -> Real:
        return points if core else np.log(points)

    level = values * stretch(x)
    lift = 2 * max(-level.min(), 0) + np.abs(level).max() * 1e-12 * (level.min() == 0)
    logarithm = tables.spline(axis(x), np.log(level + lift))

    def inside(points: Real) -> Real:
        return np.asarray((np.exp(logarithm(axis(points))) - lift) / stretch(points))

    # Further in, the wall goes on as an exponential.
    near = np.array([x[0] + 1e-6 * (x[1] - x[0])])
    steepness = max(math.log(values[0] / inside(near)[0]) / (near[0] - x[0]), 0) if x[0] else 0

    def curve(points: Real) -> Real:
        held = np.clip(points, x[0], x[-1])
        wall = np.exp(np.minimum(steepness * (held - points).clip(0), 100))
        return np.asarray(inside(held) * wall * np.minimum(x[-1] / points, 1) ** tail)

    return curve
