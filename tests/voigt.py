"""Ramsey signals and lines of tracers that never collide, by quadrature over the speed."""

import numpy as np
from solver import gauss_on


def _speeds(ratio, edges=()):
    """Nodes and chances in equilibrium. `edges`, in thermal speeds, resolve a rate."""
    panels = np.concatenate([[0], np.geomspace(1e-6, 0.1, 60), np.linspace(0.1, 6, 600), edges])
    x, dx = gauss_on(np.unique(panels), 6)
    return np.sqrt(ratio) * x, 4 / np.sqrt(np.pi) * x**2 * np.exp(-(x**2)) * dx


def signal(ratio, times, wavenumber, rate, edges=()):
    """`rate(speed)` is the width plus i times the shift."""
    (u, chances), t = _speeds(ratio, edges), np.c_[times]
    return np.exp(-rate(u) * t) * np.sinc(wavenumber * u * t / np.pi) @ chances


def echo(ratio, times, rate, edges=()):
    return signal(ratio, times, 0, lambda u: np.real(rate(u)), edges)


def profile(ratio, detunings, wavenumber, rate, edges=()):
    """The mean over the directions is an arctangent (Berman 1972)."""
    u, chances = _speeds(ratio, edges)
    z, doppler = rate(u) - 1j * np.c_[detunings], wavenumber * u
    return (np.arctan(doppler / z) / doppler if wavenumber else 1 / z) @ chances / np.pi
