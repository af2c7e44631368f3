"""The rate of decoherence in position, for models that have no closed form."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import legendre

from .._base.cache import cached
from .._base.checks import Real
from .._base.quadrature import gauss
from .._compile.law import CompiledLaw

_ORDER = 6


def kick_edges(law: CompiledLaw, speed: float, panels: int) -> Real:
    """Panels that are even at large K and geometric at small K, for forward scatterers."""
    top = law.largest_kick(speed)
    return np.union1d(np.linspace(0, top, panels), top * np.geomspace(1e-8, 1, panels))


@cached
def _kicks_at_rest(law: CompiledLaw) -> tuple[Real, Real, Real]:
    """The edges of panels in K, and then the kicks' sizes and rates, shaped (panel, point)."""
    edges = kick_edges(law, 0, 1000)
    nodes = np.append(law.scatterer.sizes, law.gas.sizes_at_rest(law.mass_ratio))
    edges = np.union1d(edges, nodes[nodes < edges[-1]])
    sizes, weights = (each.reshape(-1, _ORDER) for each in gauss(edges, _ORDER))
    return edges, sizes, 2 * weights * law.gain(sizes, np.zeros(1), 0, 0)


def position_decoherence_rate(law: CompiledLaw, distance: float) -> float:
    """∫ w(K|0) (1 − sinc K d) d³K"""
    from scipy import special

    edges, sizes, rates = _kicks_at_rest(law)
    if distance > 1e20:
        return float(rates.sum())
    phases, halves = sizes * distance, np.diff(edges) * (distance / 2)
    small = np.minimum(phases, 1e-2)
    lost = np.where(phases < 1e-2, small**2 / 6 - small**4 / 120, 1 - np.sinc(phases / np.pi))
    # Where the sine is too fast for a panel, the rest of the integrand is a Legendre series, and
    # the mean of Pₗ(x) exp(iax) is iˡ jₗ(a).
    is_fast, orders = halves > 1, np.arange(_ORDER)
    polynomials = legendre.legvander(legendre.leggauss(_ORDER)[0], _ORDER - 1) * (2 * orders + 1)
    centres, halves = (edges[:-1] * distance + halves)[is_fast, None], halves[is_fast, None]
    waves = np.sin(centres + orders * np.pi / 2) * special.spherical_jn(orders, halves)
    lost[is_fast] = 1 - waves @ polynomials.T / phases[is_fast]
    return float((rates * lost).sum())
