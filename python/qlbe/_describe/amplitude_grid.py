"""Finds a grid of g and sin(θ/2) on which cubics reproduce an amplitude."""

from __future__ import annotations

import math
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
# A peak can hide between the midpoints, so each axis is probed in these relative steps too.
_PROBE_STEP, _LEAST_PROBE = 1e-3, 1e-4
_SINES = np.concatenate([[0], np.geomspace(2**-24, 2**-6, 37), np.arange(1, 33) / 32])


def cubic_miss(nodes: Real, values: Any, points: Real, truth: Any) -> tuple[Real, Real]:
    """How far the core's cubic along the first axis misses each point, and the size there."""
    first = np.clip(nodes.searchsorted(points) - 2, 0, len(nodes) - 4)
    miss, size = truth.copy(), np.abs(truth)
    for i in range(4):
        others = [nodes[first + j] for j in range(4) if j != i]
        weight = np.prod([(points - x) / (nodes[first + i] - x) for x in others], axis=0)
        miss -= weight[:, None] * values[first + i]
        size = np.maximum(size, np.abs(values[first + i]))
    return np.abs(miss), size


def _miss(nodes: Real, values: Complex, points: Real, truth: Complex) -> tuple[Real, float]:
    """The relative miss at each point, and the floor under the sizes that it is relative to."""
    miss, size = cubic_miss(nodes, values, points, truth)
    # Neither a zero of f nor its rounding noise needs relative accuracy.
    floor = float(1e-3 * np.median(size) + 1e-300)
    return miss / (size + floor), floor


def _roughness(speeds: Real) -> Real:
    """Slow collisions are rare, and may miss by so many times more."""
    return 1 + (0.01 / speeds) ** 2


def _share_missed(nodes: Real, misses: Real) -> float:
    """Roughly, the share of the collisions that the poor intervals of an axis get wrong."""
    return float(misses * (misses > 1e-5) @ (3 * np.diff(nodes) / nodes[1:]))


def _hidden_peaks(
    function: Callable[[Real], Complex],
    nodes: Real,
    floor: float,
    roughness: Callable[[Real], Real],
) -> Real:
    """For each interval of an axis, the probe that its cubic misses most, if it misses one."""
    low, high = max(nodes[0], _LEAST_PROBE), nodes[-1]
    probes: Real = np.exp(np.arange(math.log(low) + _PROBE_STEP / 2, math.log(high), _PROBE_STEP))
    if not probes.size:
        return probes
    miss, size = cubic_miss(nodes, function(nodes), probes, function(probes))
    misses = (miss / (size + floor)).max(axis=1) / roughness(probes)
    worst = np.argsort(-misses, kind="stable")[: np.count_nonzero(misses > 1e-4)]
    return np.asarray(probes[worst[np.unique(nodes.searchsorted(probes[worst]), True)[1]]])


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
    some_speeds, some_sines = np.clip([0.5, 1.3, 3], low, high), np.array([0, 0.625, 1])
    values, halvings = amplitude(speeds, sines), 0
    while (halvings := halvings + 1) <= _MAX_HALVINGS:
        mid_speeds, mid_sines = (speeds[1:] + speeds[:-1]) / 2, (sines[1:] + sines[:-1]) / 2
        by_speed, floor = _miss(speeds, values, mid_speeds, amplitude(mid_speeds, sines))
        by_speed = by_speed.max(axis=1) / _roughness(mid_speeds)
        by_sine, _ = _miss(sines, values.T, mid_sines, amplitude(speeds, mid_sines).T)
        by_sine = (by_sine / _roughness(speeds)).max(axis=1)
        share = _share_missed(speeds, by_speed) + _share_missed(sines, by_sine)
        more_speeds, more_sines = mid_speeds[by_speed > _TOLERANCE], mid_sines[by_sine > _TOLERANCE]
        if not (more_speeds.size or more_sines.size):
            more_speeds = _hidden_peaks(
                lambda g: amplitude(g, some_sines), speeds, floor, _roughness
            )
            more_sines = _hidden_peaks(
                lambda s: amplitude(some_speeds, s).T, sines, floor, np.ones_like
            )
            halvings = 0
        entries = (len(speeds) + len(more_speeds)) * (len(sines) + len(more_sines))
        if entries == values.size or entries > _MAX_ENTRIES:
            break
        speeds, sines = np.union1d(speeds, more_speeds), np.union1d(sines, more_sines)
        values = amplitude(speeds, sines)
    # A threshold or a step ends in intervals so narrow that they hold almost no collisions.
    if share > 1e-5 and (worst := max(by_speed.max(), by_sine.max())) > 1e-5:
        warn(
            f"the {name}'s table reproduces it only to {worst:.0e} of its size at the worst "
            "point: it has a jump, or oscillates too fast for this range of speeds"
        )
    return speeds, sines.copy(), np.ascontiguousarray(values)
