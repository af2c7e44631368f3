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


# A pure packet, and a pulse after which its two parts still overlap at the time 1.
PACKET, SPLIT = qlbe.TrapState(0, 0, 0.01, HBAR / 0.02), Pulse(np.pi / 2, 0, WAVENUMBER)


def overlap(potential, window=np.inf):
    """The signal of that packet at the time 1, from its wave function."""
    z = np.linspace(-0.2, 0.2, 2048, endpoint=False)
    kinetic = np.exp(-0.5j * HBAR * (2 * np.pi * np.fft.fftfreq(len(z), z[1] - z[0])) ** 2 / 200)
    light, half = np.exp(1j * WAVENUMBER * z), np.exp(-1j * potential(z) / 400)
    arms = np.exp(-((z / 0.02) ** 2)) * np.array([light**0, light])
    for _ in range(200):
        arms = half * np.fft.ifft(kinetic * np.fft.fft(half * arms))
    first, second = arms * (abs(z) < window)
    return 2 * np.vdot(first * light, second) / (np.vdot(first, first) + np.vdot(second, second))


@pytest.mark.parametrize("later", [[], [Pulse(0, 0, WAVENUMBER), Flight(1e-6, density=0)]])
def test_a_slit_at_the_readout_sees_arms_that_overlap_at_one_place(later):
    steps = [SPLIT, Flight(1, density=0), Aperture(z=(-0.005, 0.005)), *later]
    result = qlbe.simulate_experiment(qlbe.Model(1, hbar=HBAR), PACKET, steps, seed=1)
    assert abs(result.signal[0] - overlap(np.zeros_like, 0.005)) < 5 * result.signal_err[0] < 0.03


def test_an_open_interferometer_in_a_steep_cloud_warns_and_covers_the_truth():
    size, density = 1e-4, 1e-4
    model, cloud = qlbe.Model(1, qlbe.SWave(size), hbar=HBAR), Cloud((1e9, 1e9, 0.03), (0, 0, 0.03))
    with pytest.warns(qlbe.AccuracyWarning, match="how far apart they are"):
        result = qlbe.simulate_experiment(
            model, PACKET, [SPLIT, Flight(1, cloud=cloud, density=density)], seed=1
        )
    expected = overlap(lambda z: density / size / 2 * np.exp(-((z / 0.03 - 1) ** 2) / 2))
    assert abs(expected - overlap(np.zeros_like)) > 0.02
    assert abs(result.signal[0] - expected) < 1.5 * result.signal_err[0] < 0.15


def test_a_strong_friction_keeps_the_arms_from_gathering_the_phase_of_a_gradient():
    """A tracer that drifts steadily gives a closed interferometer no phase."""
    models = [qlbe.Model(1, each, hbar=HBAR) for each in (qlbe.SWave(1), qlbe.SWave(1e-4))]
    arm = Flight(100, cloud=[None, Cloud((np.inf, np.inf, 30), (0, 0, 30))], density=[1, 1e-2])
    steps = [Pulse(np.pi / 2, 0, 0.03), arm, Pulse(np.pi, 0, 0.03), arm]
    model = qlbe.Mixture(models, rates=(1, 1))
    result = qlbe.simulate_experiment(model, (0, 0, 0), steps, n_trajectories=4000, seed=1)
    assert abs(result.signal[0].imag) < 5 * result.signal_err[0] < 0.1 < -result.signal[0].real


def test_a_strong_friction_keeps_both_arms_within_a_slit():
    """Without it they would be 30 apart, and the slit is 28 wide."""
    start, arm, ratios = qlbe.TrapState(0, 0, 20, 0.158), Flight(300), []
    for hbar in 1e-3, 2:
        model, split, mirror = (
            qlbe.Model(0.05, hbar=hbar),
            Pulse(np.pi / 2, 0, 0.05),
            Pulse(np.pi, 0, 0.05),
        )
        behind, whole = (
            qlbe.simulate_experiment(
                model, start, [split, arm, *slit, mirror, arm], n_trajectories=1e4, seed=1
            )
            for slit in ([Aperture(z=(-14, 14))], [])
        )
        errors = [each.signal_err[0] / abs(each.signal[0]) for each in (behind, whole)]
        ratios.append((abs(behind.signal[0] / whole.signal[0]), np.hypot(*errors)))
    (slight, strong), errors = np.transpose(ratios)
    assert abs(strong - slight) < 5 * np.hypot(*errors) < 0.6 < slight


def test_a_recoil_beyond_the_depth_loses_a_tracer_only_in_a_later_flight():
    model, held = qlbe.Model(1, hbar=HBAR), Flight(1, qlbe.Trap(1, depth=1e-5), density=0)
    steps = [held, SPLIT, held]
    result = qlbe.simulate_experiment(model, (0, 0, 0), steps, [1, 2], n_trajectories=100)
    assert result.survival == pytest.approx([1, 0.5], abs=1e-10)


def test_a_pulse_of_no_area_parts_no_arms():
    model = qlbe.Levels([qlbe.Model(1, qlbe.SWave(size), hbar=HBAR) for size in (0.5, 1)])
    steps = [Pulse(0, 0, WAVENUMBER), Flight(1, cloud=Cloud(1))]
    result = qlbe.simulate_experiment(model, (0, 0, 0), steps, n_trajectories=2000, seed=1)
    assert result.signal[0] == 0
    assert result.populations[0] == pytest.approx([1, 0], abs=1e-12)
