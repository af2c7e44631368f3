"""Each arm of an interferometer meets a cloud or a depth at its own place."""

import numpy as np
import pytest
from scipy import integrate

import qlbe
from qlbe import Aperture, Cloud, Flight, Pulse

HBAR, WAVENUMBER, ARM = 1e-4, 100, 10
# The arms are 0.1 apart at the mirror.
RECOIL = HBAR * WAVENUMBER


def mach_zehnder(model, *last, **flight):
    arm = Flight(ARM, **flight)
    steps = [Pulse(np.pi / 2, 0, WAVENUMBER), arm, Pulse(np.pi, 0, WAVENUMBER), arm, *last]
    return qlbe.simulate_experiment(model, (0, 0, 0), steps, n_trajectories=20_000, seed=1)


def exposures(width, centre):
    """Of the arm that leaves first, and of the one that follows."""
    times = np.linspace(0, 2 * ARM, 40_001)
    arms = RECOIL * np.array([np.minimum(times, ARM), np.maximum(times - ARM, 0)])
    return integrate.simpson(np.exp(-(((arms - centre) / width) ** 2) / 2), x=times)


@pytest.mark.parametrize("heating", [0, 1e-30])
@pytest.mark.parametrize(("width", "centre"), [(0.005, 0), (0.005, 0.05), (0.02, 0.11), (1, 1)])
def test_a_loss_in_a_cloud_dims_each_arm_by_itself(width, centre, heating):
    model = qlbe.Model(1, hbar=HBAR)
    cloud = Cloud((np.inf, np.inf, width), (0, 0, centre))
    # The gas is too thin to collide with.
    result = mach_zehnder(model, cloud=cloud, density=1e-30, loss=1e29, heating=heating)
    left = np.exp(-0.1 * exposures(width, centre))
    assert abs(result.survival[0] - left.mean()) < 5 * result.survival_err[0] < 0.01
    contrast = np.sqrt(left.prod()) / left.mean()
    assert abs(result.signal[0] + contrast) < 5 * result.signal_err[0] < 0.02


@pytest.mark.parametrize("heating", [0, 1e-30])
@pytest.mark.parametrize("has_levels", [False, True])
@pytest.mark.parametrize(("width", "centre"), [(0.005, 0), (0.02, 0.11), (0.1, 0.12)])
def test_a_gas_on_one_arm_has_its_index_of_refraction(width, centre, has_levels, heating):
    """Behind a narrow aperture for the speed, only the tracers that never collided are left."""
    size, density = 0.3, 0.05
    model = qlbe.Model(1, qlbe.SWave(size), hbar=HBAR)
    cloud = Cloud((np.inf, np.inf, width), (0, 0, centre))
    result = mach_zehnder(
        qlbe.Levels([model] * 2) if has_levels else model,
        Aperture(speed=(0, 1.5 * RECOIL)),
        cloud=cloud,
        density=density,
        heating=heating,
    )
    g = np.linspace(0, 8, 4001)
    gas = 4 / np.sqrt(np.pi) * g**2 * np.exp(-(g**2)) / (1 + (g * size) ** 2)
    rate, shift = (density * integrate.simpson(gas * each, x=g) for each in (g, 0.5 / size))
    first, second = np.exp(-(rate / 2 + 1j * shift) * exposures(width, centre))
    survival = (abs(first) ** 2 + abs(second) ** 2) / 2
    assert abs(result.survival[0] - survival) < 5 * result.survival_err[0] < 0.025
    # The arm that left first ends in the first level.
    assert abs(np.angle(second / first)) > 0.2
    expected = -second * first.conjugate() / survival
    assert abs(result.signal[0] - expected) < 5 * result.signal_err[0] < 0.05


@pytest.mark.parametrize("depth", [0.5, 2, 4])
def test_a_coherence_is_lost_with_either_of_its_arms(depth):
    """After a whole period the arms meet again, so each tracer has the contrast 1 or none."""
    model, trap = qlbe.Model(1, hbar=1e-3), qlbe.Trap(1, depth)
    start = qlbe.TrapState(0, 0, 0.4, 0.4)
    steps = [Pulse(np.pi / 2, 0, 1000), Flight(2 * np.pi, trap, density=0)]
    result = qlbe.simulate_experiment(model, start, steps, n_trajectories=20_000, seed=1)
    points = np.random.default_rng(1).normal(0, 0.4, (6, 400_000))
    energy = (points**2).sum(axis=0)
    stays = np.array([energy, energy + 2 * points[0] + 1]) < depth
    expected = stays.all(axis=0).mean() / stays.mean()
    assert abs(result.signal[0] - expected) < 5 * result.signal_err[0] < 0.06
    shares = stays.mean(axis=1) / stays.mean() / 2
    assert np.all(abs(result.populations[0] - shares) < 5 * result.populations_err[0])
