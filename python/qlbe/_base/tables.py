"""Users' tables: checked, put in order, and refined for linear interpolation."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from . import checks, labels
from .checks import Real
from .errors import warn

if TYPE_CHECKING:
    from numpy.typing import NDArray
    from scipy.interpolate import CubicHermiteSpline

_MAX_NODES = 10**6
_MAX_ENTRIES = 10**7


def check_axis(name: str, value: Any, high: float = 1e9, gap: float = 1e-30) -> tuple[Real, slice]:
    """The nodes in ascending order, and the slice that put them so."""
    nodes = checks.series(name, value, 0, high, _MAX_NODES)
    if len(nodes) < 2:
        raise ValueError(f"{name} must hold at least 2 points, got {checks.show(value)}")
    direction = 1 if nodes[0] < nodes[-1] else -1
    steps = direction * np.diff(nodes, prepend=-direction * np.inf)
    is_step = steps > np.maximum(1e-12 * nodes, gap)
    checks.require(name, nodes, is_step, "be strictly ascending or descending")
    return nodes[::direction].copy(), slice(None, None, direction)


def check_table(values: Any, **axes: Any) -> tuple[Real, ...]:
    """Each axis in ascending order, then the values in the same order, none of them negative."""
    checked = [check_axis(name, axis) for name, axis in axes.items()]
    table = checks.reals("values", labels.along("values", values, axes), -1e30, 1e30, _MAX_ENTRIES)
    shape = tuple(len(nodes) for nodes, _ in checked)
    if table.shape != shape:
        raise ValueError(f"values must be shaped ({', '.join(axes)}) = {shape}, got {table.shape}")
    table = table[tuple(order for _, order in checked)]
    if not (table > 0).any():
        raise ValueError("values must not be all zero or negative")
    if (table < 0).any():
        weights = np.abs(table)
        for dim, (nodes, _) in enumerate(checked):
            weights = np.moveaxis(np.moveaxis(weights, dim, -1) * np.gradient(nodes), -1, dim)
        share = weights[table < 0].sum() / weights.sum()
        if share > 0.25:
            raise ValueError(
                f"values must not be negative beyond noise, but the negative entries hold "
                f"{share:.0%} of the table's weight"
            )
        warn(
            f"{np.count_nonzero(table < 0):,} negative entries of values were set to 0; they held "
            f"{100 * share:.2g}% of the table's weight"
        )
    return (*(nodes for nodes, _ in checked), np.ascontiguousarray(np.maximum(table, 0)))


def _smoothest_slopes(nodes: Real, values: Real) -> tuple[Real, Real]:
    """The slope at each node of the least bent cubic through it, and that slope's uncertainty."""
    x = nodes.reshape(-1, *[1] * (values.ndim - 1))
    differences = [values]
    for order in (1, 2, 3):
        differences.append(np.diff(differences[-1], axis=0) / (x[order:] - x[:-order]))
    count = len(nodes) - 3
    first, second, third = (difference[:count] for difference in differences[1:])
    slopes, margins, least = (
        np.zeros_like(values),
        np.zeros_like(values),
        np.full_like(values, np.inf),
    )
    for place in range(4):
        own = slice(place, place + count)
        a, b, c = (x[own] - x[i : i + count] for i in range(3))
        slope = first + second * (a + b) + third * (a * b + a * c + b * c)
        # What the cubic term adds to the slope, over the stencil's typical step.
        margin = np.abs(third) * ((x[3:] - x[:-3]) / 3) ** 2
        is_better = np.abs(third) < least[own]
        for kept, new in ((slopes, slope), (margins, margin), (least, np.abs(third))):
            kept[own] = np.where(is_better, new, kept[own])
    return slopes, margins


def spline(nodes: Real, values: Real) -> CubicHermiteSpline:
    """A cubic spline along the first axis that stays within the data.

    A plain one rings at a step, or where two sets of data are joined. So each slope stays close
    to that of the smoothest four points round it (Harten and others 1987), and is then limited
    (Hyman 1983). Where the data are smooth, neither changes it.
    """
    from scipy import interpolate

    slopes = interpolate.CubicSpline(nodes, values)(nodes, 1)
    if len(nodes) > 4:
        local, margin = _smoothest_slopes(nodes, values)
        slopes = np.clip(slopes, local - margin, local + margin)
    secants = (np.diff(values, axis=0).T / np.diff(nodes)).T
    before, after = np.concatenate([secants[:1], secants]), np.concatenate([secants, secants[-1:]])
    limit = 3 * np.minimum(np.abs(before), np.abs(after))
    # A smooth peak, which bends one way at three nodes running, may rise above its samples.
    bend = after - before
    bends = np.stack([np.roll(bend, shift, axis=0) for shift in (-1, 0, 1)])
    peak = 1.5 * np.maximum(bends.min(axis=0), -bends.max(axis=0))
    limit = np.where(before * after > 0, np.maximum(limit, peak), np.maximum(peak, 0))
    is_wrong_way = (before * after > 0) & (slopes * after < 0)
    slopes = np.where(is_wrong_way, 0, np.clip(slopes, -limit, limit))
    return interpolate.CubicHermiteSpline(nodes, values, slopes)


def power_law_spline(nodes: Real, values: Real) -> Callable[[Real], Real]:
    """A spline that follows a power law between points far apart, if all values are positive."""
    if not values.all():
        curve = spline(nodes, values)
        return lambda x: np.maximum(curve(x), 0)
    # Logarithms above the first positive node, and a straight axis down to 0.
    scale = nodes[1] if nodes[0] == 0 else 1e-9 * nodes[0]
    logarithm = spline(np.arcsinh(nodes / scale), np.log(values))
    return lambda x: np.exp(logarithm(np.arcsinh(x / scale)))


def parts_by_bend(nodes: Real, values: Real, sizes: Real, total: int) -> NDArray[np.intp]:
    """Into how many parts to cut each interval of the first axis, so that all chords miss alike.

    A miss counts beside the `sizes` of the values. There are about `total` parts in all, and 1 to
    32 in each interval.
    """
    steps = np.diff(nodes)
    if len(nodes) < 3:
        return np.ones(1, np.intp)
    bends = np.abs(np.diff(np.diff(values, axis=0) / steps[:, None], axis=0))
    bends /= np.broadcast_to(sizes, values.shape)[1:-1]
    worst = np.pad(bends.max(axis=1) / (steps[1:] + steps[:-1]), 1, "edge")
    need = steps * np.sqrt(np.maximum(worst[1:], worst[:-1]))
    # From the finest cut down, until one fits.
    factors = np.geomspace(1e4, 1.1, 200) / (need.max() or 1)
    trials = (np.ceil(need * factor).clip(1, 32) for factor in factors)
    return next((each for each in trials if each.sum() <= total), steps * 0 + 1).astype(np.intp)


def refine(
    nodes: Real, values: Real, parts: int | NDArray[np.intp], halvings: int = 0
) -> tuple[Real, Real]:
    """Cut each interval of the first axis into `parts`, along the spline.

    The very first part is then halved so many times.
    """
    places = np.append(0, np.cumsum(np.broadcast_to(np.maximum(parts, 1), len(nodes) - 1)))
    fine = np.interp(
        np.union1d(np.arange(places[-1] + 1), 0.5 ** np.arange(halvings + 1)), places, nodes
    )
    steps, scale = np.diff(fine)[:, None], values.max()  # products of slopes must stay in range
    columns, refined = values.reshape(len(nodes), -1), []
    # A spline takes many times the memory of its table, so a large one goes in strips.
    for strip in np.array_split(columns, min(1 + columns.size // 500_000, columns.shape[1]), 1):
        curve = spline(nodes, strip / scale)
        # A chord has the area h³v''/12 too much. Lowering its two nodes cancels that in rates.
        excess = curve(fine[:-1] + steps[:, 0] / 2, 2) * (steps**3 / 12)
        excess, widths = (np.pad(each, ((1, 1), (0, 0))) for each in (excess, steps))
        sag = (excess[1:] + excess[:-1]) / (widths[1:] + widths[:-1])
        refined.append(scale * np.maximum(curve(fine) - sag, 0))
    return fine, np.hstack(refined).reshape(-1, *values.shape[1:])
