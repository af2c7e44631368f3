"""Where a quantum state may be off, its run warns and its error bars cover the truth."""

import astropy.units as u
import numpy as np
import pytest
import wigner
from scipy import stats
from support import assert_agrees, assert_field_agrees

import qlbe
from qlbe import Cloud, Flight, Trap, TrapState, WavePackets

HEAVY, WIDTH = qlbe.Model(1e-5, hbar=1e-10), 7e-6
FEW = {"n_trajectories": 2e4, "seed": 1}


def warns(words):
    return pytest.warns(qlbe.AccuracyWarning, match=words)


def assert_covers(value, error, truth):
    assert np.all(abs(value - truth) <= 3.5 * error), f"{value} ± {error} against {truth}"


@pytest.mark.parametrize(
    ("gas", "speed"), [(qlbe.MaxwellGas(), 2), (qlbe.BoseGas(0.999), 0.15)], ids=["fast", "bose"]
)
def test_the_blur_of_packets_that_cross(gas, speed):
    model, time = qlbe.Model(1, gas=gas, hbar=1e-3), 0.5 if speed > 1 else 0.1
    sides, x = np.array([(0, 0, -1), (0, 0, 1)]), [0, np.pi / 2e3 / speed]
    packets = WavePackets(sides * speed * time, 0.03, -speed * sides)
    with warns("coherent across momenta .* off by up to"):
        state = qlbe.simulate_state(model, packets, [Flight(time)], x, 0, seed=1)
    known = qlbe.simulate_wave_packets(model, packets, time, x, seed=1)
    density, error = (
        a[0].diagonal().real for a in (state.density_matrix, state.density_matrix_err)
    )
    assert known.density[0, 1] < 0.9 * density[1] or density[0] > 1.05 * known.density[0, 0]
    assert_covers(density, error, known.density[0])


def test_a_trap_turns_a_distance_into_momenta_that_the_gas_tells_apart():
    model, packets = qlbe.Model(1, hbar=0.01), WavePackets([(0, 0, -1), (0, 0, 1)], 0.5)
    qlbe.simulate_state(model, packets, [Flight(0.5)], 0, 0, **FEW)
    with warns("coherent across momenta"):
        qlbe.simulate_state(model, packets, [Flight(0.5, Trap(3))], 0, 0, **FEW)
    with warns("initial is only"):
        qlbe.simulate_state(model, WavePackets((0, 0, 0), 0.08), [Flight(0.1)], 0, 0, **FEW)


@pytest.mark.parametrize(("centre", "width"), [(0, 0.2), (1, 0.2), (0, 1.5), (0, 30)])
def test_a_cloud_that_changes_between_two_packets(centre, width):
    """Every collision tells the packets apart, so their coherence falls at their mean rate."""
    packets, x = WavePackets([(0, 0, -1), (0, 0, 1)], 0.01), np.array([-1, 1])
    steps = [Flight(3, cloud=Cloud((np.inf, np.inf, width), (0, 0, centre)))]
    with warns("over which a cloud's density changes") if width < 10 else np.errstate():
        result = qlbe.simulate_state(HEAVY, packets, steps, x, 0, [0, 3], **FEW)
    rates = HEAVY.total_rate(0) * np.exp(-(((x - centre) / width) ** 2) / 2)
    truth = result.density_matrix[0, 0, 1] * np.exp(-3 * rates.mean())
    assert_covers(result.density_matrix[1, 0, 1], result.density_matrix_err[1, 0, 1], truth)


def test_a_loss_that_changes_across_one_packet():
    steps = [Flight(1e-3, cloud=Cloud(WIDTH, (0, 0, 2 * WIDTH)), density=1e-6, loss=3e9)]
    with warns("over which a cloud's density changes"):
        result = qlbe.simulate_state(HEAVY, WavePackets((0, 0, 0), WIDTH), steps, 0, 0, **FEW)
    assert_covers(result.purity, result.purity_err, 1)


@pytest.mark.parametrize("initial", ["ground", "one packet beyond"])
def test_a_depth_that_cuts_through_a_pure_state(initial):
    start, depth = Trap(1).ground_state(HEAVY), 6e-5
    if initial != "ground":
        start, depth = WavePackets([(0, 0, 0), (0, 0, 2e-4)], WIDTH), 2.5e-3
    with warns("depth cuts through a state that is still coherent"):
        result = qlbe.simulate_state(
            HEAVY, start, [Flight(0.1, Trap(1, depth), density=0)], 0, 0, **FEW
        )
    assert_covers(result.purity, result.purity_err, 1)
    assert 0 < result.survival < 1


def test_kicks_over_a_depth_leave_the_survivors_pure_and_give_no_warning():
    model = qlbe.Model(1, hbar=1e-7)
    well = Trap(1, depth=1e-4)
    result = qlbe.simulate_state(model, well.ground_state(model), [Flight(1, well)], 0, 0, seed=1)
    assert_field_agrees(result, "survival", np.exp(-model.total_rate(0)), max_error=0.002)
    assert_field_agrees(result, "purity", 1, max_error=0.01)


@pytest.mark.parametrize(("across", "is_sharp"), [(0.7, False), (0.1, True)])
def test_the_edge_that_a_depth_cuts(across, is_sharp):
    model, x = qlbe.Model(1, hbar=1e-4), np.linspace(-2, 2, 101)
    start = TrapState(0, 0, (across, across, 0.7), (across, across, 0.7))
    steps = [Flight(1, Trap(1, depth=2), density=0)]
    with warns("sharp edge") if is_sharp else np.errstate():
        result = qlbe.simulate_state(model, start, steps, x, x, n_trajectories=5e5, seed=1)
    energy = x[:, None] ** 2 + x**2
    plane = np.exp(-energy / 0.98) / (0.98 * np.pi) * stats.chi2.cdf((2 - energy) / across**2, 4)
    survival = plane.sum() * 0.04**2
    assert_field_agrees(result, "survival", survival, max_error=1e-3, truth_error=1e-4)
    plane /= survival
    purity = 2e-4 * np.pi * (plane**2).sum() * 0.04**2
    assert_field_agrees(result, "purity", purity, max_error=0.02 * purity)
    assert_field_agrees(
        result, "wigner", plane, max_error=(0.08 if is_sharp else 0.02) * plane.max()
    )


def test_points_that_few_trajectories_reach():
    model, x, well = qlbe.Model(1, hbar=1e-8), np.linspace(-1, 1, 5), Trap(1)
    with warns("Too few of the 20,000 trajectories reach any one point"):
        result = qlbe.simulate_state(
            model, well.ground_state(model), [Flight(14, well)], x, x, **FEW
        )
    thermal = wigner.gaussian(model.hbar, (0, 0), np.eye(2) / 2, x, x)["wigner"]
    assert_covers(result.wigner, result.wigner_err, thermal)


def test_a_purity_of_under_a_millionth_keeps_a_small_error():
    """After 90 hard kicks, a free sphere is Gaussian to under 1%."""
    lab = qlbe.Lab(tracer_mass=1.15e-18, gas_mass=28 * u.u, temperature=300, pressure=1e-5)
    model, steps = lab.sphere(50 * u.nm), [Flight(10 * u.ms)]
    start = Trap(2 * np.pi * 5e4 / u.s).ground_state(model)
    result = qlbe.simulate_state(model, start, steps, 0, 0, n_trajectories=5e4, seed=1)
    moments = vars(qlbe.simulate_experiment(model, start, steps, seed=1))
    names = "mean_position", "mean_momentum", "position_variance", "momentum_variance", "covariance"
    exact = wigner.gaussian_of({name: moments[name] for name in names}, 0, 2, model.hbar, [0], 0)
    assert exact["purity"] < 1e-6
    for name in "purity", "wigner":
        truth = np.max(exact[name])
        assert_field_agrees(result, name, truth, max_error=0.07 * truth, truth_error=0.01 * truth)


def test_too_few_trajectories_to_pair():
    cat = WavePackets([(0, 0, -2e-5), (0, 0, 2e-5)], WIDTH)
    with warns("purity: it needs pairs of trajectories"):
        result = qlbe.simulate_state(HEAVY, cat, [Flight(0.6)], 0, 0, n_trajectories=65, seed=1)
    assert result.purity_err == np.inf


def test_packets_that_nearly_cancel():
    def first_level(share):
        packets = WavePackets([(0, 0, -share * WIDTH), (0, 0, share * WIDTH)], WIDTH, None, [1, -1])
        return qlbe.simulate_state(HEAVY, packets, [Flight(0.6, density=0)], 0, 0, **FEW)

    result = first_level(0.01)
    assert_agrees(result.purity, result.purity_err, 1, max_error=1e-3)
    assert np.pi * HEAVY.hbar * result.wigner.item() == pytest.approx(-1, abs=1e-7)
    with pytest.raises(ValueError, match="must not cancel each other so nearly"):
        first_level(1e-3)


def test_a_timeout_names_a_large_grid():
    x, cat = 5e-5 * np.sin(np.arange(700)), WavePackets([(0, 0, -2e-5), (0, 0, 2e-5)], WIDTH)
    with pytest.raises(TimeoutError, match=r"outputs\. Ask for fewer points"):
        qlbe.simulate_state(HEAVY, cat, [Flight(1)], x, x, timeout=1e-3)
