"""Φ(y) = ∫ u du J₀(yu) (exp(i/u⁵) − 1), the eikonal amplitude of the potential −C₆/r⁶."""

from __future__ import annotations

import functools
import math

import numpy as np

from .._base.checks import Complex, Real
from .._describe.amplitudes import VAN_DER_WAALS_TOTAL as TOTAL  # −Re Φ(0)

_AT_ZERO = -math.gamma(0.6) * np.exp(-1j * math.pi / 5) / 2


def universal(y: Real) -> Complex:
    """Φ for y > 0, along complex paths on which the integrand does not oscillate.

    J₀ is split into Hankel functions. Both paths leave 0 below the real axis, where exp(i/u⁵)
    decays. That of H⁽¹⁾ crosses it at the classical impact parameter, a saddle, and ends above it.
    The term −1 integrates to 0, and is kept only at small y, where it tames the integrand.
    """
    from scipy import special

    y = y[:, None]
    near = y < 1
    saddle = np.minimum((5 / y) ** (1 / 6), 1.3)
    width = 0.25 / np.sqrt(1 + y * saddle)
    ends = np.where(near, -14, -1.5), np.log(130 / (y * saddle) + 3)
    low, high = (np.arcsinh(end / width) for end in ends)
    count = 300
    v = low + (high - low) * (np.arange(count) + 0.5) / count
    t, dt = width * np.sinh(v), width * np.cosh(v) * (high - low) / count

    bend = np.tanh(t / 0.3)
    total = np.zeros(len(y), complex)
    for sign, hankel, angle, slope in (
        (1, special.hankel1e, 0.3 * bend, 1 - bend**2),
        (-1, special.hankel2e, -0.3, 0),
    ):
        u = saddle * np.exp(t + 1j * angle)
        wave, eikonal = sign * 1j * y * u, 1j / u**5
        factor = np.exp(wave + eikonal)
        factor[near[:, 0]] = np.exp(wave[near[:, 0]]) * np.expm1(eikonal[near[:, 0]])
        total += (u**2 * hankel(0, y * u) * factor * (1 + 1j * slope) * dt).sum(axis=1) / 2
    return total


@functools.cache
def tables() -> tuple[Real, Complex, Real]:
    """The nodes, `shape` and `beyond` of `src/collision/full/van_der_waals.rs`."""
    from scipy import integrate, interpolate

    y = np.concatenate(
        [np.arange(0.02, 1, 0.04), np.geomspace(1, 40, 200), np.geomspace(44, 1e7, 100)]
    )
    values, y = np.append(_AT_ZERO, universal(y)), np.append(0, y)
    t = 1 + y**2 / 25
    shape = values * t ** (7 / 12) * np.exp(-6j * t ** (5 / 12)) / math.sqrt(TOTAL)
    # ∫ |Φ|² y dy = 2 TOTAL. Beyond the table it is the classical π u², at the saddle u.
    fine = np.interp(np.arange(8 * len(y) - 7) / 8, np.arange(len(y)), y)
    density = np.abs(interpolate.CubicSpline(y, shape)(fine)) ** 2 * fine / 2
    within = integrate.cumulative_simpson(
        density * (1 + fine**2 / 25) ** (-7 / 6), x=fine, initial=0
    )[::8]
    classical = (5 / y[-1]) ** (1 / 3) / (4 * TOTAL)
    return y, shape, (within[-1] - within + classical) * t ** (1 / 6)
