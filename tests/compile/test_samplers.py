"""The laws of single waits and kicks. A p-value below 10⁻⁶ fails."""

import numpy as np
import pytest
from scipy import integrate, stats
from support import along_z, assert_agrees

import qlbe

ALPHA = 1e-6


def collisions_at(model, momentum, count):
    """Waits and kicks of a tracer too heavy to slow down."""
    duration = count / model.total_rate(np.linalg.norm(momentum))
    path = qlbe.simulate_trajectory(model, momentum, duration, seed=1)
    return np.diff(path.times), np.diff(path.momenta, axis=0) / model.mass_ratio


@pytest.mark.slow_except("None-0", "None-1.3", "1-0.6", "10000.0-4")
@pytest.mark.parametrize("speed", [0, 0.6, 1.3, 4, 1000])
@pytest.mark.parametrize("a", [None, 1e-12, 1, 1e4])
def test_waits_and_kicks_follow_their_laws(speed, a):
    scattering = qlbe.ConstantCrossSection() if a is None else qlbe.GaussianCrossSection(a)
    model, axis = qlbe.Model(1e-9 * (1 + (a or 0)), scattering), np.array([2, -1, -2]) / 3
    waits, kicks = collisions_at(model, speed * axis, 200_000)
    assert stats.kstest(waits * model.total_rate(speed), "expon").pvalue > ALPHA

    sizes = np.linalg.norm(kicks, axis=1)
    cosines = kicks @ axis / sizes
    k = np.linspace(0, 1.3 * sizes.max(), 1500)[:, None]
    xi = np.linspace(max(-1, 1.3 * cosines.min()), min(1, 1.3 * cosines.max()), 1400)
    density = model.jump_density(k, xi, speed)
    for sample, grid, other, along in ((sizes, k[:, 0], xi, 1), (cosines, xi, k[:, 0], 0)):
        marginal = integrate.trapezoid(density, other, axis=along)
        cdf = integrate.cumulative_trapezoid(marginal, grid, initial=0)
        assert cdf[-1] == pytest.approx(1, abs=2e-3)
        assert stats.kstest(np.interp(sample, grid, cdf), "uniform").pvalue > ALPHA
    across = np.array([1, 2, 0]) / np.sqrt(5)
    azimuths = np.arctan2(kicks @ across, kicks @ np.cross(axis, across))
    assert stats.kstest(azimuths, "uniform", args=(-np.pi, 2 * np.pi)).pvalue > ALPHA


def test_a_trajectory_follows_the_published_rules_for_amplitudes():
    model = qlbe.Model(0.5, hbar=0.4)
    state = qlbe.Superposition([(1, 0, 0), (0, 0.3, 0.2), (0, 0, 0), (1, 1, 0)], [1j, 2, -1, 0])
    path = qlbe.simulate_trajectory(model, state, 8, seed=1)
    assert path.n_collisions > 3
    alpha = state.amplitudes
    for i, wait in enumerate(np.diff(path.times)):
        np.testing.assert_allclose(path.amplitudes[i], alpha, atol=1e-6)
        before, kicks = path.momenta[i], (path.momenta[i + 1] - path.momenta[i]) * 3
        np.testing.assert_allclose(kicks - kicks[0], 0, atol=1e-12)
        speeds, size = np.linalg.norm(before, axis=1), np.linalg.norm(kicks[0])
        alpha = alpha * np.exp(-(model.total_rate(speeds) + 1j * speeds**2 / 0.4) * wait / 2)
        alpha = alpha * np.exp(-((size / 2 + before @ kicks[0] / size) ** 2) / 2)
        alpha /= np.linalg.norm(alpha)


def test_the_first_jump_of_a_superposition_waits_a_sum_of_exponentials():
    model, state = qlbe.Model(1), along_z(0, 6, amplitudes=[1, 2])
    paths = [qlbe.simulate_trajectory(model, state, 15, seed=seed) for seed in range(3000)]
    rates = model.total_rate([0, 6])
    cdf = 1 - np.exp(-np.outer([path.times[1] for path in paths], rates)) @ [0.2, 0.8]
    assert stats.kstest(cdf, "uniform").pvalue > ALPHA
    populations = np.abs([path.amplitudes[-1, 0] for path in paths]) ** 2
    assert_agrees(populations.mean(), stats.sem(populations), 0.2, max_error=0.01)


def test_neighbouring_trajectories_and_seeds_are_uncorrelated():
    first, second = (
        qlbe.sample_momenta(qlbe.Model(1), (0, 0, 0), 3, n_trajectories=1e6, seed=seed)[:, 0, 0]
        for seed in (0, 1)
    )
    others = [second, *(np.roll(first, lag) for lag in (1, 2, 64, 4096))]
    assert_agrees([np.corrcoef(first, other)[0, 1] for other in others], 1e-3, 0, max_error=1e-3)
