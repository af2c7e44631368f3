"""Means over a Bose or Fermi gas, by plain product rules over W and the two polar angles."""

import numpy as np
from catalogue import s_wave
from solver import System, gauss_on


def system_of(ratio, gas, size, effective_range=0):
    def intensity(g, _):
        return np.abs(s_wave(g, size, effective_range)) ** 2

    return System(ratio, sigma_full=intensity, statistics=gas.statistics, fugacity=gas.fugacity)


def mean(system, speed, term, scatters, panels=(60, 16, 12)):
    """That of term(g). If it `scatters`, isotropically, the final state counts with 1 ± n."""
    roots, cosines, finals = (np.linspace(-1, 1, count + 1) for count in panels)
    # The square crowds the points at the pole of a Bose gas.
    root, by_root = gauss_on((roots + 1) / 2, 8)
    w, (cosine, by_cosine) = system.gas_reach * root[:, None] ** 2, gauss_on(cosines, 8)
    weight, r = (
        (by_root * root)[:, None] * w**2 * system.occupation(w**2) * by_cosine,
        system.mass_ratio,
    )
    g, room = np.sqrt(w**2 + speed**2 - 2 * w * speed * cosine), 1.0
    if scatters:
        centre = np.sqrt((r * w) ** 2 + speed**2 + 2 * r * w * speed * cosine) / (1 + r)
        leaving, room = g / (1 + r), 0.0
        for final, by_final in zip(*gauss_on(finals, 8), strict=True):
            square = centre**2 + leaving**2 + 2 * centre * leaving * final
            room = room + by_final / 2 / (1 - system.statistics * system.fugacity * np.exp(-square))
    return (weight * room * term(g)).sum() / weight.sum()


def rate(system, speed, **grid):
    return mean(system, speed, lambda g: g * system.sigma_full(g, g), True, **grid)


def width_and_shift(system, speed, first, second, **grid):
    """As one complex rate. Each level is the size and the range of its s-wave."""

    def lengths(g):
        return [
            each[0] * s_wave(g, *each) / first[0] if each[0] else 0 * g for each in (first, second)
        ]

    def lost(g):
        a, b = lengths(g)
        return g * ((abs(a) ** 2 + abs(b) ** 2) / 2 - b * a.conj())

    def shifted(g):
        a, b = lengths(g)
        return -(b - a).real / (2 * first[0])

    return mean(system, speed, lost, True, **grid) + 1j * mean(
        system, speed, shifted, False, **grid
    )
