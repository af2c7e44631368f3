"""The rates of `qlbe.theory` for models that have no closed form."""

from __future__ import annotations

import functools
import itertools

import numpy as np

from .._base.checks import Real
from .._base.errors import warn
from .._base.quadrature import gauss
from .._compile.law import CompiledLaw


def kick_edges(law: CompiledLaw, speed: float, panels: int) -> Real:
    """Panels that are even at large K and geometric at small K, for forward scatterers."""
    top = law.largest_kick(speed)
    return np.union1d(np.linspace(0, top, panels), top * np.geomspace(1e-8, 1, panels))


@functools.lru_cache(maxsize=16)
def kicks_at_rest(law: CompiledLaw) -> tuple[Real, Real]:
    """The sizes of the kicks that a tracer at rest gets, and the rate that each stands for."""
    sizes, weights = gauss(kick_edges(law, 0, 1000), 6)
    return sizes, 2 * weights * law.gain(sizes, np.zeros(1), 0, 0)


def position_decoherence_rate(law: CompiledLaw, distance: float) -> float:
    """∫ w(K|0) (1 − sinc K d) d³K"""
    from scipy import integrate

    sizes, rates = kicks_at_rest(law)
    if distance * sizes[-1] < 3000:
        phase = sizes * distance
        lost = np.where(phase < 1e-2, phase**2 / 6 - phase**4 / 120, 1 - np.sinc(phase / np.pi))
        return float(rates @ lost)
    if distance > 1e12:
        return float(rates.sum())

    def density_over_size(size: float) -> float:
        size = max(size, 1e-12)
        return 2 * float(law.gain(np.array(size), np.zeros(()), 0, 0)) / size

    # The sine is too fast for the panels, so a rule for oscillating integrands takes it.
    edges, tolerance = np.append(0, sizes[-1] * np.geomspace(1e-7, 1, 8)), 1e-8 * rates.sum()
    kept = sum(
        integrate.quad(
            density_over_size,
            low,
            high,
            weight="sin",
            wvar=distance,
            epsabs=tolerance * distance,
            full_output=True,
        )[0]
        for low, high in itertools.pairwise(edges)
    )
    return float(rates.sum() - kept / distance)


def decoherence_rate(law: CompiledLaw, speed: float) -> float:
    """The loss less the gain of the pair ±U₀, for a cross section."""
    # Below this speed the two nearly cancel, and the rate is quadratic.
    slowest = 1e-4
    if speed < slowest:
        return decoherence_rate(law, slowest) * (speed / slowest) ** 2
    sizes, by_size = gauss(kick_edges(law, min(speed, 1), 150), 6)
    # Both branches take a kick only where |U₀·n| is within the speeds of the gas.
    # A table may have a faint tail far beyond its bulk, so panels grow towards the last.
    bulk, band = (min(1, law.gas.reach(faintest) / speed) for faintest in (1e-5, 1e-19))
    edges = np.union1d(np.linspace(0, band, 17), np.geomspace(min(bulk, 4 / speed) / 8, band, 17))

    def by_rule(edges: Real, parts: int) -> float:
        cosines, by_cosine = gauss(edges, 6, parts)

        def integral(first: float, second: float) -> float:
            rows = np.array_split(sizes[:, None], parts)
            by_row = [law.gain(some, cosines, first, second) @ by_cosine for some in rows]
            return float(by_size @ np.concatenate(by_row))

        # For a slow tracer both terms take one rule, so that its error cancels.
        loss = integral(speed, speed) + integral(-speed, -speed) if speed < 1 else law.rate(speed)
        return loss - 2 * integral(speed, -speed)

    if not law.gas.starts:
        return by_rule(edges, 1)
    # A table may have narrow peaks, and an elastic one lies at small cosines.
    edges = np.union1d(edges, edges[1] * np.geomspace(1e-5, 1, 9))
    rate = by_rule(edges, 1)
    for parts in (2, 4, 8, 16):
        last, rate = rate, by_rule(edges, parts)
        if abs(rate - last) <= 1e-4 * abs(rate):
            return rate
    if abs(rate - last) > 1e-3 * abs(rate):
        warn(
            f"the gas's table has peaks so narrow that decoherence_rate still changes by "
            f"{abs(rate - last) / max(abs(rate), abs(last)):.0e} on the finest grid. "
            "simulate_coherence has no such limit"
        )
    return rate
