"""Finds a grid of g and sin(θ/2) on which cubics reproduce an amplitude."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.checks import Complex, Real
from .._base.errors import warn

_TOLERANCE = 3e-6
_MAX_ENTRIES = 1_000_000
_MAX_HALVINGS = 16
# Slower collisions than this are rarer than 10⁻¹².
_SLOWEST = 1e-6
_SINES = np.concatenate([[0], np.geomspace(2**-24, 2**-6, 37), np.arange(1, 33) / 32])


def cubic_miss(nodes: Real, values: Any, at_midpoints: Any) -> tuple[Real, Real]:
    """How far the core's cubic along the first axis misses each midpoint, and the size there."""
    first = np.clip(np.arange(len(nodes) - 1) - 1, 0, len(nodes) - 4)
    midpoints = (nodes[1:] + nodes[:-1]) / 2
    miss, size = at_midpoints.copy(), np.abs(at_midpoints)
    for i in range(4):
        others = [nodes[first + j] for j in range(4) if j != i]
        weight = np.prod([(midpoints - x) / (nodes[first + i] - x) for x in others], axis=0)
        miss -= weight[:, None] * values[first + i]
        size = np.maximum(size, np.abs(values[first + i]))
    return np.abs(miss), size


def _miss(nodes: Real, values: Complex, at_midpoints: Complex) -> Real:
    miss, size = cubic_miss(nodes, values, at_midpoints)
    # Neither a zero of f nor its rounding noise needs relative accuracy.
    floor = 1e-3 * np.median(size) + 1e-300
    return np.asarray(miss / (size + floor))


def tabulate(
    amplitude: Callable[[Real, Real], Complex],
    low: float,
    high: float,
    extra: Real | None = None,
    sines: Real = _SINES,
    name: str = "amplitude",
) -> tuple[Real, Real, Complex]:
    """The speeds, the sines and the values. `amplitude(speeds, sines)` gives a matrix."""
    low = max(low, min(_SLOWEST, high / 2))
    start = [np.geomspace(low, high, 96), np.linspace(low, min(high, low + 8), 65)[1:-1]]
    speeds = np.unique(np.concatenate([*start, [] if extra is None else extra]))
    speeds = speeds[np.diff(speeds, append=np.inf) > 1e-6 * speeds]
    values = amplitude(speeds, sines)
    for _ in range(_MAX_HALVINGS):
        mid_speeds, mid_sines = (speeds[1:] + speeds[:-1]) / 2, (sines[1:] + sines[:-1]) / 2
        # Slow collisions are rare, and may be rougher.
        by_speed = _miss(speeds, values, amplitude(mid_speeds, sines)).max(axis=1)
        by_speed /= 1 + (0.01 / mid_speeds) ** 2
        by_sine = _miss(sines, values.T, amplitude(speeds, mid_sines).T)
        by_sine = (by_sine / (1 + (0.01 / speeds) ** 2)).max(axis=1)
        more_speeds, more_sines = mid_speeds[by_speed > _TOLERANCE], mid_sines[by_sine > _TOLERANCE]
        entries = (len(speeds) + len(more_speeds)) * (len(sines) + len(more_sines))
        if entries == values.size or entries > _MAX_ENTRIES:
            break
        speeds, sines = np.union1d(speeds, more_speeds), np.union1d(sines, more_sines)
        values = amplitude(speeds, sines)
    if (worst := max(by_speed.max(), by_sine.max())) > 1e-5:
        warn(
            f"the {name}'s table reproduces it only to {worst:.0e} of its size at the worst "
            "point: it has a jump, or oscillates too fast for this range of speeds"
        )
    return speeds, sines.copy(), np.ascontiguousarray(values)
