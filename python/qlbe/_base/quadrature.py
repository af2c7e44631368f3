"""Gauss-Legendre rules on panels."""

from __future__ import annotations

import functools

import numpy as np

from .checks import Real


@functools.cache
def _rule(order: int, parts: int) -> tuple[Real, Real]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    points = (np.arange(parts)[:, None] + (nodes + 1) / 2).ravel() / parts
    return points, np.tile(weights, parts) / (2 * parts)


def gauss(edges: Real, order: int, parts: int = 1) -> tuple[Real, Real]:
    """Nodes and weights between the edges along the last axis, each panel cut into `parts`."""
    (points, weights), widths = _rule(order, parts), np.diff(edges)[..., None]
    shape = (*edges.shape[:-1], widths.shape[-2] * len(points))
    return (edges[..., :-1, None] + widths * points).reshape(shape), (widths * weights).reshape(
        shape
    )
