"""Pathways have weights, so one trajectory that a sample lacks may outweigh all its survivors."""

import numpy as np
import pytest
from scipy import linalg, special

import qlbe
from qlbe import Aperture, Flight, Pulse


def run(*arguments):
    return qlbe.simulate_experiment(*arguments, n_trajectories=20_000, seed=2)


def assert_covers(result, weights):
    """`weights` are the true shares of all tracers that survive in each level."""
    assert abs(result.survival[0] - sum(weights)) < 3 * result.survival_err[0] < 5e-4
    assert np.all(abs(result.populations[0] - weights / sum(weights)) < 3 * result.populations_err)


def test_a_rare_transition_to_a_level_that_is_not_lost():
    model = qlbe.Model(1e-4)
    levels = qlbe.Levels([model] * 2, energies=[0, 30], transitions=[qlbe.Transition(1, 0, 1e-5)])
    with pytest.warns(qlbe.AccuracyWarning, match="fewer than 20 of the 20,000"):
        result = run(levels, model.equilibrium(), [Pulse(np.pi), Flight(1, loss=(0, 14))])
    assert_covers(result, linalg.expm([[0, 1e-5], [0, -14 - 1e-5]])[:, 1])


def test_the_tail_of_a_bright_port_leaks_into_a_faint_one():
    steps = [Pulse(0.01, 0, 100), Flight(20, density=0), Aperture(z=(0.59, 9))]
    with pytest.warns(qlbe.AccuracyWarning, match="fewer than 20 of the 20,000"):
        result = run(qlbe.Model(1e-3, hbar=1e-3), qlbe.TrapState(0, 0, 0.1, 0.005), steps)
    passing = special.erfc((0.59 - np.array([0, 2])) / 0.2) / 2
    assert_covers(result, passing * [np.cos(0.005) ** 2, np.sin(0.005) ** 2])


def test_a_loss_that_all_trajectories_share_costs_no_digit_and_gives_no_warning():
    result = run(qlbe.Model(1), (0, 0, 0), [Pulse(np.pi / 2), Flight(1, loss=(200, 202))])
    assert result.survival[0] == pytest.approx(np.exp(-201) * np.cosh(1), rel=1e-9, abs=0)
    assert abs(result.signal[0] - 1 / np.cosh(1)) < 5 * result.signal_err[0] < 1e-10


@pytest.mark.parametrize("restarts", [1, 2])
def test_a_restart_from_momenta_alone_keeps_its_random_optical_phase(restarts, tmp_path):
    model = qlbe.Model(1, hbar=1e-4)
    start = model.equilibrium()
    for _ in range(restarts):
        start = qlbe.sample_experiment(model, start, [Flight(1e-3)], n_trajectories=200, seed=3)
    steps = [Pulse(np.pi / 2, 0, 1), Flight(1, qlbe.Trap(1), density=0), Pulse(np.pi / 2)]
    result = qlbe.simulate_experiment(model, start, steps, n_trajectories=200, seed=1)
    assert result.populations[0] == pytest.approx([0.5, 0.5], abs=1e-10)
    result.save(tmp_path / "restart.nc")
    assert qlbe.load(tmp_path / "restart.nc") == result


def test_a_model_without_levels_starts_in_a_mixture_of_its_two():
    steps = [Pulse(np.pi / 3), Flight(1)]
    result = qlbe.simulate_experiment(qlbe.Model(1), (0, 0, 0), steps, level=[0.3, 0.7], seed=1)
    assert np.all(abs(result.populations[0] - [0.4, 0.6]) < 5 * result.populations_err)
    assert result.populations_err.max() < 2e-3


def test_a_train_of_weak_pulses_picks_out_rare_speeds():
    """One π pulse in 100 slices, which is resonant 4 standard deviations from the mean."""
    count, wait, resonant = 100, 0.3, 4
    slices = [Pulse(np.pi / count, -resonant * wait * i, 1) for i in range(count)]
    steps = [step for pulse in slices for step in (pulse, Flight(wait, density=0))]
    start = qlbe.GaussianState((0, 0, 0), 1)
    result = qlbe.simulate_experiment(qlbe.Model(1), start, steps, n_trajectories=500, seed=1)
    speeds = np.linspace(-8, 8, 20_001)
    turn = np.arccos(np.cos(np.pi / count / 2) * np.cos((speeds - resonant) * wait / 2))
    excited = (np.sin(np.pi / count / 2) * np.sin(count * turn) / np.sin(turn)) ** 2
    expected = np.average(excited, weights=np.exp(-(speeds**2) / 2))
    assert abs(result.populations[0, 1] - expected) < result.populations_err[0, 1] < 0.003


def test_pathways_that_cancel_give_one_warning_and_no_overflow():
    steps = [Pulse(np.pi / 2, 0, 1), Flight(0.1, qlbe.Trap(1))] * 13
    with pytest.warns(qlbe.AccuracyWarning, match="many pathways") as caught:
        result = qlbe.simulate_experiment(
            qlbe.Model(1, hbar=1e-3), qlbe.TrapState(0, 0, 1, 1), steps, n_trajectories=200, seed=1
        )
    assert len(caught) == 1
    assert "survive" not in str(caught[0].message)
    assert result.survival[0] == 1
    assert 1 < result.signal_err[0] < 1e6 or result.signal_err[0] == np.inf
