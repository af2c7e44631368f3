"""Every estimate against the noise-free solver, at a million trajectories."""

import numpy as np
import pytest
import solver
from support import (
    along_z,
    assert_agrees,
    assert_field_agrees,
    assert_matches_solver,
    model_and_system,
    opposite,
)

import qlbe

MILLION = {"n_trajectories": 10**6, "seed": 1}
RATIOS = pytest.mark.parametrize("ratio", [0.01, 0.1, 1, 10])
CROSS_SECTIONS = pytest.mark.parametrize("a", [None, 1.0], ids=["constant", "gaussian"])
# The solver's default grid gives coherences to about this relative accuracy.
SOLVER = 2e-5


@pytest.mark.slow_except("constant-0.1", "constant-10", "gaussian-1")
@RATIOS
@CROSS_SECTIONS
def test_relaxation(ratio, a):
    model, system = model_and_system(ratio, a)
    speed = min(4 * np.sqrt(ratio), 4)
    times = np.array([0.05, 0.3, 1, 2.5]) / qlbe.theory.relaxation_rate(model, reduced_mass=True)
    result = qlbe.simulate_relaxation(model, (speed, 0, 0), times, **MILLION)
    assert_matches_solver(result, system, speed)


@pytest.mark.slow_except("constant-1")
@RATIOS
@CROSS_SECTIONS
def test_coherence_for_unequal_speeds_and_amplitudes(ratio, a):
    model, system = model_and_system(ratio, a)
    first, second = 1.2 * min(np.sqrt(ratio), 1) + 0.6, -0.6
    times = np.array([0.4, 1.5, 4]) * (1 if a is None else 3)
    grid = {"top": 8, "nodes": (56, 22)} if ratio == 10 else {}
    exact = solver.coherence(system, first, second, times, quadrature=20, **grid).real
    state = along_z(first, second, amplitudes=[1, 2j])
    for method, accuracy in (("jumps", 0.01), ("pairs", 0.001)):
        result = qlbe.simulate_coherence(model, state, times, method, **MILLION)
        limits = {"max_error": accuracy * exact, "truth_error": SOLVER * exact}
        assert_field_agrees(result, "coherence", exact, **limits)


def test_fixed_points_of_relaxation():
    result = qlbe.simulate_relaxation(qlbe.Model(1), (4, 0, 0), 1, n_trajectories=1e7, seed=1)
    assert_field_agrees(result, "mean", (0.62677, 0, 0), max_error=5e-4)
    assert_field_agrees(result, "mean_square", 3.93275, max_error=2e-3)
    assert_field_agrees(result, "kappa3", 1.09125, max_error=3e-3)
    assert_field_agrees(result, "kappa4", 0.5450, max_error=6e-3)


def test_fixed_point_of_the_jump_estimator():
    result = qlbe.simulate_coherence(qlbe.Model(1), opposite(4), 1, "jumps", **MILLION)
    assert_field_agrees(result, "coherence", 0.020715, max_error=2e-4)


def test_the_default_method_reaches_twelve_decades():
    result = qlbe.simulate_coherence(qlbe.Model(1), opposite(4), [1, 4, 7], **MILLION)
    exact = np.array([0.020715, 1.8125e-7, 1.565e-12])
    np.testing.assert_allclose(result.coherence, exact, rtol=0.002)
    last_digit = np.array([0.5e-6, 0.5e-11, 0.5e-15]) / 2
    assert_field_agrees(result, "coherence", exact, max_error=2e-4 * exact, truth_error=last_digit)


@pytest.mark.slow
@pytest.mark.parametrize(("first", "second", "a"), [(0.7, 0.45, None), (3.0, 2.0, 2.0)])
def test_close_branches_and_fast_midpoints(first, second, a):
    model, system = model_and_system(1, a)
    times = np.array([5.0, 30.0])
    exact = solver.coherence(system, first, second, times, quadrature=24).real
    result = qlbe.simulate_coherence(model, along_z(first, second), times, **MILLION)
    assert_field_agrees(result, "coherence", exact, max_error=1e-3, truth_error=SOLVER * exact)


@pytest.mark.slow
def test_many_branches_and_mixtures_are_weighted_sums_of_pairs():
    model, system = model_and_system(1)
    speeds, times = (1.0, -0.5, 0.7), [0.5, 3.0]
    pairs = [(0, 1), (0, 2), (1, 2)]
    exact = [solver.coherence(system, speeds[i], speeds[j], times, quadrature=20) for i, j in pairs]
    for amplitudes in ([1, 2j, -3], [0, 1, 1], [[1, 1, 0], [5, 0, 1j], [0, 0, 1]]):
        state = along_z(*speeds, amplitudes=amplitudes)
        moduli = np.abs(np.atleast_2d(state.amplitudes))
        weights = [moduli[:, i] @ moduli[:, j] for i, j in pairs]
        expected = np.average(np.real(exact), axis=0, weights=weights)
        for method in ("jumps", "pairs"):
            result = qlbe.simulate_coherence(model, state, times, method, **MILLION)
            assert_field_agrees(result, "coherence", expected, max_error=1e-3, truth_error=SOLVER)


def test_sampled_and_gaussian_initial_states():
    model, system = model_and_system(1)
    times = [0.3, 1.0]
    slow, fast = (solver.relaxation(system, speed, times) for speed in (1.0, 3.0))
    result = qlbe.simulate_relaxation(model, [(1, 0, 0), (0, -3, 0)], times, **MILLION)
    mean = np.column_stack([slow["mean"], -fast["mean"], [0, 0]]) / 2
    assert_field_agrees(result, "mean", mean, max_error=0.002)
    mean_square = (slow["mean_square"] + fast["mean_square"]) / 2
    assert_field_agrees(result, "mean_square", mean_square, max_error=0.005)

    state = qlbe.GaussianState((1, -2, 0), (0.5, 0, 2))
    result = qlbe.simulate_relaxation(model, state, 0, **MILLION)
    for name, exact in {"mean": (1, -2, 0), "kappa2": 4.25, "kappa3": 0, "kappa4": 0}.items():
        assert_field_agrees(result, name, exact, max_error=0.1)


@pytest.mark.parametrize("fault", ["rate", "kick"])
def test_a_one_percent_fault_would_be_caught(fault):
    # m/M = 1.0202 has kicks 1% larger than m/M = 1, at the same rates.
    model, time = (qlbe.Model(1), 1.01) if fault == "rate" else (qlbe.Model(1.0202), 1)
    result = qlbe.simulate_relaxation(model, (4, 0, 0), time, **MILLION)
    with pytest.raises(AssertionError, match="against"):
        assert_agrees(result.mean[0, 0], result.mean_err[0, 0], 0.62677, max_error=0.002)
