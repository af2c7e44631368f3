"""Quadratures over whole classical collisions, for laws that have no simple density of kicks."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .._base.checks import Real
from .._base.quadrature import gauss

ORDER = 8
_REACH = 5.5


class Fineness(NamedTuple):
    """Multiples of the coarsest grid, for each thing that has one."""

    speeds: int = 1
    sizes: int = 1
    directions: int = 1
    gas_speeds: int = 1  # across the kick, for a full amplitude


class Encounters(NamedTuple):
    """Each point's K², the part of its K along U, and the rate that it stands for."""

    square: Real
    along: Real
    rates: Real

    @classmethod
    def of(cls, *parts: Real) -> Encounters:
        return cls(*(part.ravel() for part in np.broadcast_arrays(*parts)))


def _turns(count: int) -> Real:
    """The cosines of evenly spaced angles."""
    return np.cos(np.pi * (np.arange(count) + 0.5) / count)


def approaches(g: Real, speed: float, fine: Fineness) -> tuple[Real, Real]:
    """Cosines x between W − U and U on a new axis, with their density in g over g².

    That density is (2/√π) exp[−(g − U)² − 2gU(1 + x)].
    """
    g, (parts, by_part) = g[:, None], gauss(np.array([0, 0.25, 1]), ORDER, fine.directions)
    reach = np.minimum(2, 14 / (g * speed + 1e-300))
    maxwell = np.exp(-((g - speed) ** 2) - 2 * g * speed * reach * parts)
    return reach * parts - 1, 2 / math.sqrt(math.pi) * maxwell * reach * by_part


class Deflections:
    """Those of an amplitude whose fringes no grid would resolve.

    What a collision does is smooth in g and s² = sin²(θ/2), and vanishes with s². So it is replaced
    by its interpolating polynomials, and |f|² enters through its moments alone.
    """

    def __init__(self, rows: Real) -> None:
        """Each row has g, its weight, and ∫ |f|² s² Pₖ(2s² − 1) d(s²) for each k."""
        self._speeds, self._weights, self._moments = rows[:, 0], rows[:, 1], rows[:, 2:]
        self._panel = functools.cache(self._weigh)

    def _weigh(self, low: float, high: float, count: int) -> tuple[Real, Real]:
        """Speeds, and the weights of g³|f|² at each of them and each of `count` angles."""
        inside = slice(*self._speeds.searchsorted([low, high]))
        g, weights, moments = self._speeds[inside], self._weights[inside], self._moments[inside]
        if (end := self._weights.sum()) < high:  # beyond the table, |f|² stays as it ends
            more, by_more = gauss(np.array([max(end, low), high]), ORDER)
            g, weights = np.append(g, more), np.append(weights, by_more)
            moments = np.vstack([moments, np.tile(self._moments[-1], (ORDER, 1))])
        nodes, to_nodes = _lagrange(ORDER)
        by_speed = legendre.legvander(2 * (g - low) / (high - low) - 1, ORDER - 1) @ to_nodes
        squares, to_angles = _lagrange(count)
        by_angle = moments[:, :count] @ to_angles / squares
        return low + (high - low) * nodes, (by_speed.T * weights * g**3) @ by_angle

    def kicks(self, speed: float, fine: Fineness) -> Encounters:
        count, turns = min(ORDER * fine.gas_speeds, self._moments.shape[1]), 4 * fine.gas_speeds
        first, last = int(max(speed - _REACH, 0) * fine.sizes), int((speed + _REACH) * fine.sizes)
        panels = (
            self._panel(i / fine.sizes, (i + 1) / fine.sizes, count) for i in range(first, last + 1)
        )
        g, weights = (np.concatenate(part) for part in zip(*panels, strict=True))
        x, density = (part[..., None, None] for part in approaches(g, speed, fine))
        g, square = g[:, None, None, None], _lagrange(count)[0][:, None]
        sideways = np.sqrt(square * (1 - square) * (1 - x**2)) * _turns(turns)
        rates = density * weights[:, None, :, None] / turns
        return Encounters.of(4 * g**2 * square, 2 * g * (square * x + sideways), rates)


@functools.cache
def _lagrange(count: int) -> tuple[Real, Real]:
    """Gauss points on [0, 1], and the Legendre series of each one's Lagrange polynomial."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, (
        legendre.legvander(nodes, count - 1) * (np.arange(count) + 0.5)
    ).T * weights


def rough_kicks(accommodation: float, emission: float, speed: float, fine: Fineness) -> Encounters:
    """`src/collision/rough.rs` has the law. x is the cosine between U and the normal."""
    edges = np.unique(np.clip([-speed, -_REACH, -2, 0, 2, _REACH], -speed, speed)) / speed
    x, by_x = gauss(edges, 5, fine.directions)
    ends = np.maximum(np.array([-_REACH, 0, _REACH]) - speed * x[:, None], 0)
    ends[:, 1] = np.maximum(ends[:, 1], ends[:, 2] / 2.5)
    closing, by_closing = gauss(ends, ORDER, fine.sizes)
    x = x[:, None]
    rates = 2 / math.sqrt(math.pi) * closing * np.exp(-((closing + speed * x) ** 2))
    rates *= by_x[:, None] * by_closing
    reflected = Encounters.of(4 * closing**2, 2 * closing * x, (1 - accommodation) * rates)

    x, closing, rates = (part[..., None, None, None] for part in (x, closing, rates))
    sizes, by_size = _rayleigh(3 + 2 * fine.gas_speeds)
    normal, sine = closing + emission * sizes[:, None, None], np.sqrt(1 - x**2)
    sliding, turns = math.hypot(1, emission) * sizes[:, None], _turns(2 + fine.gas_speeds)
    towards = sliding * turns - speed * sine
    square = normal**2 + towards**2 + sliding**2 * (1 - turns**2)
    rates = accommodation * rates * by_size[:, None, None] * by_size[:, None] / len(turns)
    emitted = Encounters.of(square, normal * x + towards * sine, rates)
    return Encounters(*map(np.append, reflected, emitted))


@functools.cache
def _rayleigh(count: int) -> tuple[Real, Real]:
    """The Gauss rule for the density 2c exp(−c²), by Lanczos's method on a fine rule."""
    c, weights = gauss(np.linspace(0, 12, 25), 12)
    start = np.sqrt(2 * c * np.exp(-(c**2)) * weights)
    basis = (start / np.linalg.norm(start))[None]
    while len(basis) < count:
        new = c * basis[-1]
        for _ in range(2):
            new -= basis @ new @ basis
        basis = np.vstack([basis, new / np.linalg.norm(new)])
    nodes, vectors = np.linalg.eigh(basis * c @ basis.T)
    return nodes, vectors[0] ** 2
