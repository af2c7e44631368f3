"""Users' tables: checked, put in order, and refined for linear interpolation."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import _checks
from ._checks import Real
from ._errors import warn

_MAX_NODES = 10**6
_MAX_ENTRIES = 10**7


def check_axis(name: str, value: Any, high: float = 1e9) -> tuple[Real, slice]:
    """The nodes in ascending order, and the slice that put them so."""
    nodes = _checks.series(name, value, 0, high, _MAX_NODES)
    if len(nodes) < 2:
        raise ValueError(f"{name} must hold at least 2 points, got {_checks.show(value)}")
    direction = 1 if nodes[0] < nodes[-1] else -1
    steps = direction * np.diff(nodes, prepend=-direction * np.inf)
    is_step = steps > np.maximum(1e-12 * nodes, 1e-30)
    _checks.require(name, nodes, is_step, "be strictly ascending or descending")
    return nodes[::direction].copy(), slice(None, None, direction)


def check_table(values: Any, **axes: Any) -> tuple[Real, ...]:
    """Each axis in ascending order, then the values in the same order, none of them negative."""
    checked = [check_axis(name, axis) for name, axis in axes.items()]
    table = _checks.reals("values", values, -1e30, 1e30, _MAX_ENTRIES)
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


def refine(nodes: Real, values: Real, parts: int) -> tuple[Real, Real]:
    """Cut each interval of the first axis into `parts`, along a cubic spline.

    The spline's slopes are limited (Hyman 1983), so that steps and noise do not make it ring.
    """
    from scipy import interpolate

    if parts < 2:
        return nodes, values
    slopes = interpolate.CubicSpline(nodes, values)(nodes, 1)
    secants = (np.diff(values, axis=0).T / np.diff(nodes)).T
    before, after = np.concatenate([secants[:1], secants]), np.concatenate([secants, secants[-1:]])
    limit = 3 * np.minimum(np.abs(before), np.abs(after))
    # A smooth peak, which bends one way at three nodes running, may rise above its samples.
    bend = after - before
    bends = np.stack([np.roll(bend, shift, axis=0) for shift in (-1, 0, 1)])
    limit = np.maximum(limit, 1.5 * np.maximum(bends.min(axis=0), -bends.max(axis=0)))
    is_wrong_way = (before * after > 0) & (slopes * after < 0)
    slopes = np.where(is_wrong_way, 0, np.clip(slopes, -limit, limit))
    fine = np.interp(np.arange((len(nodes) - 1) * parts + 1) / parts, np.arange(len(nodes)), nodes)
    spline = interpolate.CubicHermiteSpline(nodes, values, slopes)
    # Chords lie h²v''/12 above a curve on average. Lowering the nodes by that cancels it in rates.
    sag = (spline(fine, 2).T * (np.diff(fine, append=2 * fine[-1] - fine[-2]) ** 2 / 12)).T
    return fine, np.maximum(spline(fine) - sag, 0)
