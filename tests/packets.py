"""What the tests of wave packets share: the free solution, and Fourier modes."""

import numpy as np
import solver
from support import assert_agrees

import qlbe

COLLIDING = qlbe.WavePackets([(0, 0, -1.5), (0, 0, 1.5)], 0.6, [(0, 0, 0.8), (0, 0, -0.5)])
# So narrow a cross section that a packet feels none of its rare, tiny kicks.
NEXT_TO_NONE = qlbe.GaussianCrossSection(1e8)


def free_wave(packets, hbar, axis, time, x):
    """Each packet's factor along one Cartesian axis, shaped (packet, x)."""
    centres, momenta = packets.centres[:, axis, None], packets.momenta[:, axis, None]
    square = packets.width**2 + 0.5j * hbar * time
    envelope = np.exp(-((x - centres - momenta * time) ** 2) / (4 * square)) / np.sqrt(square)
    return envelope * np.exp(1j * (momenta * x - momenta**2 * time / 2) / hbar)


def free_matrix(packets, hbar, time, z, shift=0.0):
    """ρ(z + shift/2, z − shift/2) on an even grid z, traced over x and y."""
    x = np.linspace(-25, 25, 4001)
    weights = np.outer(packets.amplitudes, packets.amplitudes.conj())
    for axis in (0, 1):
        across = free_wave(packets, hbar, axis, 0, x)
        weights = weights * (across @ across.conj().T)
    whole = free_wave(packets, hbar, 2, 0, x)
    norm = (weights * (whole @ whole.conj().T)).sum().real * (x[1] - x[0]) / packets.width**2
    first, second = (free_wave(packets, hbar, 2, time, z + s * shift / 2) for s in (1, -1))
    return np.einsum("ab,az,bz->z", weights, first, second.conj()) / (norm * packets.width**2)


def modes_of(result, wavenumbers):
    """Fourier modes of the density, with errors from the scatter between groups."""
    z, sums = result.positions, result._sums
    densities = sums.values[:, -result.density.size :].reshape(-1, *result.density.shape)
    return sums.jackknife(densities @ np.exp(-1j * np.outer(z, wavenumbers)) * (z[1] - z[0]))


def assert_colliding_modes_match_solver(model, system, n_trajectories):
    times, wavenumbers = [0.7, 1.5], [0.6, 3.0]
    result = qlbe.simulate_wave_packets(
        model, COLLIDING, times, np.linspace(-10, 10, 301), n_trajectories=n_trajectories, seed=1
    )
    exact = [
        solver.density_mode(system, 0.4, [-1.5, 1.5], [0.8, -0.5], 0.6, k, times, quadrature=24)
        for k in wavenumbers
    ]
    assert_agrees(*modes_of(result, wavenumbers), np.transpose(exact), max_error=0.003)
