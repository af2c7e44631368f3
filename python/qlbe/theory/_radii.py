"""Nodes for even functions of a speed, and the collisions on them in each Legendre order.

The functions are polynomials in √(scale² + u²), as in `src/operator/radii.rs`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.cache import cached
from .._base.checks import Complex, Real
from .._base.quadrature import gauss
from .._compile.channels import Channel
from .._compile.law import CompiledLaw
from .._compile.model import CompiledModel
from ._refine import Fineness, missed_share

# In most probable speeds. Beyond it lies 10⁻¹⁵ of Maxwell's distribution.
THERMAL_REACH = 6


def lagrange(gaps: Real, weights: Real) -> Real:
    """Each node's Lagrange function, at points with these gaps to the nodes along the last axis."""
    terms = weights / np.where(gaps == 0, 1e-200, gaps)
    return np.asarray(terms / terms.sum(axis=-1, keepdims=True))


@dataclass(frozen=True)
class Radii:
    """Gauss's nodes up to `top`, for a density of velocities. What goes wrong where that is small
    then stays there."""

    count: int
    scale: float
    top: float
    #: Ascending speeds, and minus the logarithm of the density at each. It is linear in u² between.
    rarities: tuple[tuple[float, ...], tuple[float, ...]]

    def places(self, speeds: Real | float) -> Real:
        """The variable of the polynomials, from 0 at rest."""
        return np.asarray(np.square(speeds) / (np.hypot(self.scale, speeds) + self.scale))

    @cached_property
    def _rule(self) -> tuple[Real, Real, Real]:
        """The nodes' places, their barycentric weights and their chances."""
        speeds, masses = crowded_points(self.count, 0, self.top)
        return gauss_for(self.places(speeds), masses * self._density(speeds), self.count)

    def rarity(self, speeds: Real | float) -> Real:
        return np.asarray(
            np.interp(np.square(speeds), np.square(self.rarities[0]), self.rarities[1])
        )

    def _density(self, speeds: Real | float) -> Real:
        return np.asarray(np.square(speeds) * np.exp(-self.rarity(speeds)))

    def flux_at_top(self, is_odd: bool) -> Real:
        """A function's value at the top, as a source there."""
        speeds, masses = crowded_points(self.count, 0, self.top)
        (values,) = self.interpolation(np.array([self.top]))
        density = self._density(self.top) / (masses @ self._density(speeds))
        factors = self.top / math.hypot(self.scale, self.top) / self.odd if is_odd else 1
        return np.asarray(density * np.outer(values / self.chances, values * factors))

    @cached_property
    def speeds(self) -> Real:
        return np.asarray(np.sqrt(self._rule[0] * (self._rule[0] + 2 * self.scale)))

    @property
    def chances(self) -> Real:
        return self._rule[2]

    @property
    def odd(self) -> Real:
        """The factor that makes a function odd."""
        return np.asarray(self.speeds / np.hypot(self.scale, self.speeds))

    def interpolation(self, speeds: Real) -> Real:
        """Shaped (speed, node)."""
        return lagrange(self.places(speeds)[:, None] - self._rule[0], self._rule[1])

    def derivatives(self) -> tuple[Real, Real]:
        """d/du on the values of an even function, and of an odd one."""
        places, weights, _ = self._rule
        even = weights / weights[:, None] / (places[:, None] - places + np.eye(self.count))
        even = self.odd[:, None] * (even - np.diag(even.sum(axis=1)))
        of_factor = np.diag(self.scale**2 / (self.scale**2 + self.speeds**2) / self.speeds)
        return even, self.odd[:, None] * even / self.odd + of_factor

    def for_core(self) -> tuple[list[float], list[float], float, float]:
        return self.speeds.tolist(), self._rule[1].tolist(), self.scale, self.top


def crowded_points(count: int, low: float, high: float) -> tuple[Real, Real]:
    """A quadrature that resolves the polynomials of this degree, which crowd at the ends."""
    angles, weights = gauss(np.linspace(0, np.pi / 2, 8 + count), 8)
    return low + (high - low) * np.sin(angles) ** 2, (high - low) * weights * np.sin(2 * angles)


def gauss_for(points: Real, masses: Real, count: int) -> tuple[Real, Real, Real]:
    """The Gauss nodes of a distribution, with their barycentric weights and their chances."""
    basis, low, span = np.empty((count, len(points))), points.min(), np.ptp(points)
    points = (points - low) / span
    basis[0] = np.sqrt(masses / masses.sum())
    for order in range(1, count):
        basis[order] = points * basis[order - 1]
        for _ in range(2):
            basis[order] -= basis[:order] @ basis[order] @ basis[:order]
        basis[order] /= np.linalg.norm(basis[order])
    nodes, vectors = np.linalg.eigh(basis * points @ basis.T)
    weights = vectors[0] * vectors[-1]
    return low + span * nodes, weights / np.abs(weights).max(), vectors[0] ** 2


def scale_of(model: CompiledModel) -> float:
    """The speed above which the rates of collisions stop going as U²."""
    return 1.5 * model.gas_speed


def thermal_radii(model: CompiledModel, count: int) -> Radii:
    top = THERMAL_REACH * math.sqrt(model.hottest)
    return _kept_radii(count, scale_of(model), top, ((0, top), (0, THERMAL_REACH**2)))


# They keep the moments of the amplitudes, and the nodes.
_kept_gain, _kept_radii = cached(_core.Gain), cached(Radii)


def gain_of(first: Channel, second: Channel, top: float) -> _core.Gain:
    """For tracers no faster than `top`."""
    return _kept_gain(first.for_core_to(top), second.for_core_to(top))


class Orders(NamedTuple):
    """What `src/operator/orders.rs` gives, for the values of a function at the nodes."""

    changes: Complex  # shaped (order, node, node)
    totals: Complex
    work: float
    missed: float


def orders_of(
    model: CompiledModel, pair: tuple[Channel, Channel], radii: Radii, count: int, fine: Fineness
) -> Orders:
    """For the gain between two channels, or for one channel taken twice."""
    first, second = pair
    if first.law is not second.law:
        return _kept_orders(model, pair, radii, count, fine.of_kicks)
    # All channels with one law share its matrices.
    plain = Channel(first.law, speed=first.speed)
    found = _kept_orders(model, (plain, plain), radii, count, fine.of_kicks)
    rate = math.sqrt(first.rate) * math.sqrt(second.rate)
    return found._replace(changes=rate * found.changes, totals=rate * found.totals)


@cached
def _kept_orders(
    model: CompiledModel,
    pair: tuple[Channel, Channel],
    radii: Radii,
    count: int,
    parts: tuple[int, int, int],
) -> Orders:
    changes, totals, kicks = gain_of(*pair, radii.top).orders(radii.for_core(), count, parts)
    changes = changes.reshape(radii.count, count, radii.count).swapaxes(0, 1).copy()
    changes[1::2] *= radii.odd[:, None] / radii.odd
    missed = 0.0
    if pair[0] == pair[1]:
        missed = missed_share(model, pair[0], radii.speeds, totals.real, 0)
    # In a Bose or Fermi gas, thousands of kicks share one value of the amplitude.
    shares = isinstance(law := pair[0].law, CompiledLaw) and law.is_quantum_wave
    work = kicks * (1.2 + count * radii.count / 300) * (0.3 if shares else 1)
    return Orders(changes, totals, work, missed)


def reflecting(orders: Orders, radii: Radii) -> Complex:
    """Its changes, with a wall at the top for the kicks that are too small to reach it."""
    places, gap = radii.places(radii.speeds), radii.top - radii.speeds[-1]
    steps = (places - places[-1]) / radii.odd[-1]  # u itself is no polynomial
    changes, diffusion = orders.changes.copy(), orders.changes[0, -1] @ steps**2 / 2
    reach = abs(2 * diffusion) / (abs(orders.totals[-1]) * gap**2 + 1e-300)
    for parity, slope in enumerate(radii.derivatives()):
        changes[parity::2] -= math.exp(-reach) * diffusion * radii.flux_at_top(not parity) @ slope
    return changes
