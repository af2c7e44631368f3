"""The edges of the parameter ranges."""

import numpy as np
import pytest
import solver
from scipy import stats
from support import (
    MOMENTS,
    along_z,
    assert_agrees,
    assert_field_agrees,
    assert_matches_solver,
    model_and_system,
    opposite,
)

import qlbe


@pytest.mark.parametrize("a", [None, 0, 1e-12, 1e4])
def test_a_tracer_at_rest(a):
    model, system = model_and_system(1, a)
    times = np.array([0.5, 3]) / model.total_rate(0)
    result = qlbe.simulate_relaxation(model, (0, 0, 0), times, n_trajectories=1e6, seed=1)
    if a != 1e4:
        assert_matches_solver(result, system, 1e-9)
    else:  # too narrow for the solver; the tracer stays slow, so it heats at a constant rate
        heating = 0.25 * 8 / np.sqrt(np.pi) / (1 + a) ** 2
        assert_field_agrees(
            result, "mean_square", heating * times, max_error=0.003 * heating * times
        )


@pytest.mark.slow_except("None")
@pytest.mark.parametrize("a", [None, 1])
def test_a_very_light_tracer_keeps_its_equilibrium(a):
    model = model_and_system(1e4, a)[0]
    end = 300 / model.total_rate(120)
    result = qlbe.simulate_relaxation(model, model.equilibrium(), end, seed=1)
    assert_field_agrees(result, "mean_square", 1.5e4, max_error=50)
    assert_field_agrees(result, "kappa4", 0, max_error=1e6)


def test_a_very_light_tracer_loses_energy_at_the_lorentz_rate():
    ratio, speed = 1e4, 1000.0
    result = qlbe.simulate_relaxation(qlbe.Model(ratio), (speed, 0, 0), 1e-3, seed=1)
    # Each collision takes the fraction 2r/(1 + r)² of the energy, less what the gas gives back.
    loss = 2 * ratio / (1 + ratio) ** 2 * speed * (speed**2 - 2 * ratio) * 1e-3
    assert_field_agrees(result, "mean_square", speed**2 - loss, max_error=8)


@pytest.mark.parametrize(("ratio", "speed"), [(1e-8, 0), (1e-8, 1), (1e-6, 1), (1e-8, 1000)])
def test_a_very_heavy_tracer_has_the_cumulants_of_independent_kicks(ratio, speed):
    times = np.array([2, 50]) / qlbe.Model(ratio).total_rate(speed)
    result = qlbe.simulate_relaxation(qlbe.Model(ratio), (speed, 0, 0), times, seed=1)
    # The solver's quadrature of one collision is good at any speed.
    k, xi, rate = solver._kicks(solver.System(ratio), speed, 400)
    along, across = ratio * k * xi, ratio * k * np.sqrt(1 - xi**2)
    cumulants = {2: along**2 + across**2, 3: along**3, 4: along**4 + 0.75 * across**4}
    for order, moment in cumulants.items():
        limit = 0.1 * result.kappa2 ** (order / 2)
        assert_field_agrees(result, f"kappa{order}", times * (rate @ moment), max_error=limit)
    drift = speed + times * (rate @ along)
    assert_agrees(result.mean[:, 0], result.mean_err[:, 0], drift, max_error=1e-6)


@pytest.mark.slow_except("0.01-100000.0-times1-5000")
@pytest.mark.parametrize(
    ("ratio", "speed", "times", "count"),
    [
        (1, 1000, np.geomspace(1e-3, 30, 40), 50_000),
        (0.01, 1e5, np.linspace(0, 600, 30), 5000),
        (1e-6, 1, np.linspace(0, 2e5, 11), 300),
    ],
)
def test_cumulants_survive_a_long_fall(ratio, speed, times, count):
    arguments = (qlbe.Model(ratio), (speed, 0, 0), times)
    result = qlbe.simulate_relaxation(*arguments, n_trajectories=count, seed=1)
    paths = qlbe.sample_momenta(*arguments, n_trajectories=count, seed=1)
    centred = paths - paths.mean(axis=0)
    for order in (2, 3, 4):
        direct = np.apply_along_axis(stats.kstat, 0, centred, order).sum(axis=1)
        assert np.all(
            np.abs(getattr(result, f"kappa{order}") - direct) <= 1e-7 * result.kappa2 ** (order / 2)
        )


def test_a_tracer_falls_from_a_thousand_to_equilibrium():
    result = qlbe.simulate_relaxation(qlbe.Model(1), (1000, 0, 0), 30, n_trajectories=1e6, seed=1)
    for name, exact in zip(MOMENTS, (0, 0, 1.5, 1.5, 0, 0), strict=True):
        assert_field_agrees(result, name, exact, max_error=0.004)


@pytest.mark.parametrize("method", ["jumps", "pairs"])
def test_equal_momenta_keep_their_coherence(method):
    state = along_z(2, 2, amplitudes=[1, 3j])
    result = qlbe.simulate_coherence(qlbe.Model(1), state, [0, 1e-9, 50], method, seed=1)
    assert_field_agrees(result, "coherence", 1, max_error=1e-12)
    assert result.fit_rate()[0] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("method", ["jumps", "pairs"])
@pytest.mark.parametrize(("speed", "a"), [(1e-5, None), (1000, None), (1000, 1), (2, 1e4)])
def test_the_initial_slope_of_the_coherence(method, speed, a):
    model = model_and_system(1e-8, a)[0]
    rate = qlbe.theory.decoherence_rate(model, speed)
    time = min(0.02 / rate, 20 / model.total_rate(speed))
    result = qlbe.simulate_coherence(model, opposite(speed), time, method, seed=1)
    exact = np.exp(-rate * time)
    assert_field_agrees(result, "coherence", exact, max_error=0.03 * (1 - exact))


@pytest.mark.slow
def test_a_thousand_branches():
    state = qlbe.Superposition(np.random.default_rng(1).normal(size=(1000, 3)))
    arguments = (qlbe.Model(1), state, [0, 0.5, 2])
    jumps = qlbe.simulate_coherence(*arguments, "jumps", n_trajectories=10_000, seed=1)
    pairs = qlbe.simulate_coherence(*arguments, "pairs", seed=2)
    assert_field_agrees(
        jumps, "coherence", pairs.coherence, max_error=0.005, truth_error=pairs.coherence_err
    )


def test_one_trajectory_has_values_and_infinite_errors():
    model, options = qlbe.Model(1), {"n_trajectories": 1, "seed": 1}
    with pytest.warns(qlbe.AccuracyWarning, match="n_trajectories = 1"):
        result = qlbe.simulate_relaxation(model, (4, 0, 0), [0, 3], **options)
    last = qlbe.simulate_trajectory(model, (4, 0, 0), 3, seed=1).momenta[-1]
    np.testing.assert_allclose(result.mean, [(4, 0, 0), last], atol=1e-14)
    for name in MOMENTS:
        assert np.isfinite(getattr(result, name)).all()
        assert np.isposinf(getattr(result, f"{name}_err")).all()
    with pytest.warns(qlbe.AccuracyWarning):
        result = qlbe.simulate_coherence(model, opposite(1), [0, 1], **options)
    assert result.coherence[0] == 1 and np.isposinf(result.coherence_err).all()
