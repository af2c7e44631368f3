"""The initial slope of the coherence for a full amplitude, by quasi-Monte Carlo.

It is half the integral of |√w(U₀) − √w(−U₀)|² over K and W⊥. That has no cancellation, however far
the forward peak outweighs the rest, and the points need not resolve the fringes of |f|.
It takes only |f|² and the statistics of the gas from the core, so it checks the amplitudes of runs.
"""

from __future__ import annotations

import math

import numpy as np

from .._base.checks import Real
from .._base.errors import warn
from .._base.wording import say
from .._compile.law import CompiledLaw
from ._quadrature import kick_edges

# The rate is quadratic below this speed, which is less than the width of any fringe.
_SLOWEST = 1e-5
# Gas particles rarer than this are left out.
_FAINTEST = 1.4e-11
_REPLICAS, _FIRST_POINTS = 8, 2**13
# The error that is enough after each doubling of the points.
_ENOUGH, _ACCURACY = (2e-5,) * 4 + (3e-4,) * 3, 1e-3


def _mismatch(law: CompiledLaw, speed: float, sizes: Real, points: Real) -> Real:
    """The integrand for each unit of K. `points` place U₀·n and W⊥, in a unit cube."""
    core, reach = law.tables_to(speed), law.gas.reach(_FAINTEST)
    low = np.clip(sizes / 2 - reach, 0, speed)
    width = np.clip(sizes / 2 + reach, 0, speed) - low
    along = low + width * points[0]
    across = np.sqrt(np.maximum(speed**2 - along**2, 0))
    # The cube crowds the points at small W⊥, where a resonance at threshold lies.
    # A Fermi sea is filled up to a higher energy, so they spread further there.
    heat, exponential = law.gas.reach(1 / math.e) ** 2, -np.log1p(-(points[1] ** 3))
    radius, weight = np.sqrt(heat * exponential), 3 * points[1] ** 2 * width / speed
    weight = weight * heat
    x, y = radius * np.cos(np.pi * points[2]), radius * np.sin(np.pi * points[2])

    def root(sign: int) -> Real:
        relative = np.sqrt((x - sign * across) ** 2 + y**2 + sizes**2 / 4)
        intensity = core.intensity(relative, np.minimum(sizes / (2 * relative), 1))
        before = sizes / 2 + sign * along
        energies = (radius**2 + w**2 for w in (before, before - sizes * law.rebound))
        maxwell = np.exp(-(before**2 + (heat - 1) * exponential) / 2)
        return np.asarray(np.sqrt(intensity * core.statistics(*energies)) * maxwell)

    return np.asarray(sizes * (root(1) - root(-1)) ** 2 * weight / (2 * math.sqrt(math.pi)))


def decoherence_rate(law: CompiledLaw, speed: float) -> float:
    from scipy.stats import qmc

    if speed < _SLOWEST:
        return decoherence_rate(law, _SLOWEST) * (speed / _SLOWEST) ** 2 if speed else 0.0
    edges, sobol = kick_edges(law, speed, 48), qmc.Sobol(4, scramble=False)
    widths = np.diff(edges)

    def terms(points: Real, shares: Real) -> tuple[Real, Real]:
        """Each point's panel of K and its term, if the panels get these shares of the points."""
        place = np.interp(points[0], np.append(0, np.cumsum(shares)), np.arange(edges.size))
        panel = np.minimum(place.astype(int), widths.size - 1)
        sizes = edges[panel] + (place - panel) * widths[panel]
        return panel, _mismatch(law, speed, sizes, points[1:]) * (widths / shares)[panel]

    shifts = np.random.default_rng(0).random((_REPLICAS + 1, 4, 1))
    points, even = sobol.random(_FIRST_POINTS).T, np.full(widths.size, 1 / widths.size)
    panel, trial = terms((points + shifts[-1]) % 1, even)
    if not trial.any():
        return 0.0
    need = np.sqrt(np.bincount(panel, (trial / trial.max()) ** 2, widths.size))
    shares, sums = 0.9 * need / need.sum() + 0.1 * even, np.zeros(_REPLICAS)
    for doubling, enough in enumerate(_ENOUGH):
        if doubling:
            points = sobol.random(sobol.num_generated).T
        sums += [terms((points + shift) % 1, shares)[1].sum() for shift in shifts[:-1]]
        error = np.std(sums / sums.mean(), ddof=1) / math.sqrt(_REPLICAS)
        if error < enough:
            break
    if error > _ACCURACY:
        warn(
            f"theory.decoherence_rate is good only to {error:.1%} at the speed "
            f"{say(speed, 'm/s')}, because narrow resonances or a sharp edge of the gas carry it"
        )
    return float(sums.mean() / sobol.num_generated)
