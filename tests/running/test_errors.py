"""Estimates are unbiased, error bars are honest, and thin estimates warn."""

import numpy as np
import pytest
import solver
from scipy import stats
from support import assert_agrees, assert_covers, opposite

import qlbe

MODEL = qlbe.Model(1)
SEEDS = range(1500)


def exact_moments(times):
    exact = solver.relaxation(solver.System(1), 4.0, times)
    return exact | {"squared_mean": exact["mean"] ** 2, "mean": np.outer(exact["mean"], (1, 0, 0))}


@pytest.mark.slow
def test_relaxation_errors_cover_the_truth():
    times = [0.2, 1.0]
    runs = [
        qlbe.simulate_relaxation(MODEL, (4, 0, 0), times, n_trajectories=2000, seed=seed)
        for seed in SEEDS
    ]
    for name, truth in exact_moments(times).items():
        assert_covers(runs, name, truth)


@pytest.mark.slow
def test_the_error_of_a_vanishing_squared_mean_is_on_the_safe_side():
    runs = [
        qlbe.simulate_relaxation(MODEL, MODEL.equilibrium(), 0, n_trajectories=500, seed=seed)
        for seed in SEEDS
    ]
    assert_covers(runs, "squared_mean", 0, low=0.75, high=0.92)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::qlbe.AccuracyWarning")
def test_five_trajectories_give_unbiased_estimates():
    runs = [
        qlbe.simulate_relaxation(MODEL, (4, 0, 0), 1, n_trajectories=5, seed=seed)
        for seed in range(6000)
    ]
    for name, truth in exact_moments([1]).items():
        values = np.array([getattr(run, name) for run in runs])
        # Plain sample moments miss by 0.7 (⟨U⟩², κ₂), 0.6 (κ₃) and 4.6 (κ₄).
        limit = 0.3 if name == "kappa4" else 0.1
        assert_agrees(values.mean(axis=0), stats.sem(values), truth, max_error=limit)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "speed", "times"),
    [("jumps", 1, [0.5, 3]), ("pairs", 4, [1, 4, 7]), ("pairs", 0.15, [20, 100])],
)
def test_coherence_errors_cover_the_truth(method, speed, times):
    exact = solver.coherence(solver.System(1), speed, -speed, times, quadrature=20).real
    runs = [
        qlbe.simulate_coherence(MODEL, opposite(speed), times, method, n_trajectories=500, seed=s)
        for s in SEEDS
    ]
    assert_covers(runs, "coherence", exact)


@pytest.mark.slow
def test_the_error_of_a_fitted_rate_respects_the_correlation_between_times():
    times = np.linspace(0, 4, 41)
    fits = np.array(
        [
            qlbe.simulate_coherence(
                MODEL, opposite(1), times, "jumps", n_trajectories=1000, seed=seed
            ).fit_rate()
            for seed in SEEDS
        ]
    )
    truth, _ = qlbe.simulate_coherence(MODEL, opposite(1), times, seed=1).fit_rate()
    assert 0.62 < np.mean(np.abs(fits[:, 0] - truth) < fits[:, 1]) < 0.75


def test_the_fit_is_least_squares_down_to_the_floor():
    times = np.linspace(0, 10, 21)
    result = qlbe.simulate_coherence(MODEL, opposite(1), times[::-1], seed=1)
    coherence = result.coherence[::-1]
    for floor in (0.01, 0.3):
        used = coherence >= floor
        (slope,), *_ = np.linalg.lstsq(times[used, None], np.log(coherence[used]), rcond=None)
        assert result.fit_rate(floor)[0] == pytest.approx(-slope, rel=1e-12)
    with pytest.raises(ValueError, match="no positive time"):
        result.fit_rate(0.999)


def test_the_jump_estimator_warns_where_it_runs_out_of_samples():
    with pytest.warns(qlbe.AccuracyWarning, match='from t = 3:.*method="pairs"') as caught:
        result = qlbe.simulate_coherence(MODEL, opposite(4), [1, 3, 7], "jumps", seed=1)
    assert caught[0].filename == __file__
    with pytest.warns(qlbe.AccuracyWarning, match="fit"):
        result.fit_rate(floor=1e-300)


def test_times_too_early_for_collisions_warn():
    with pytest.warns(qlbe.AccuracyWarning, match="collide by t = 1e-08"):
        qlbe.simulate_relaxation(MODEL, (4, 0, 0), [0, 1e-8, 1], seed=1)
    with pytest.warns(qlbe.AccuracyWarning, match="collide by t = 1e-08"):
        qlbe.simulate_coherence(MODEL, opposite(1), [0, 1e-8, 1], "jumps", seed=1)
