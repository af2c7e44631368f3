"""The package's noise-free solver, against the Monte Carlo, the tests' own solver and limits."""

import warnings

import numpy as np
import pytest
import solver
from catalogue import KINDS, model_of, system_of
from scipy import integrate, special
from support import assert_field_agrees

import qlbe
from qlbe import theory

CLOSED = {"constant": qlbe.ConstantCrossSection(), "gaussian": qlbe.GaussianCrossSection(1)}


def assert_agrees_with_monte_carlo(model, initial, times, exact, accuracy=1e-5):
    result = qlbe.simulate_relaxation(model, initial, times, n_trajectories=2e5, seed=1)
    square = exact.mean_square.max()
    for name in ("mean", "squared_mean", "mean_square", "kappa2"):
        size = np.sqrt(square) if name == "mean" else square
        limits = {"max_error": 0.01 * size, "truth_error": accuracy * size / 5}
        assert_field_agrees(result, name, getattr(exact, name), **limits)


@pytest.mark.slow_except(
    "constant-100",
    "gaussian-0.01",
    "yukawa-1",
    "bose-0.01",
    "gaussian in a table-0.01",
    "hard sphere-1",
    "van der waals-0.01",
    "rough sphere-1",
)
@pytest.mark.parametrize("ratio", [0.01, 1, 100])
@pytest.mark.parametrize("kind", [*CLOSED, *KINDS])
def test_every_model_agrees_with_the_monte_carlo(kind, ratio):
    model = qlbe.Model(ratio, CLOSED[kind]) if kind in CLOSED else model_of(kind, ratio)
    times = np.array([40 if ratio < 1 else 3, 1, 0]) / model.total_rate(2)
    exact = theory.relaxation(model, (0, 2, 0), times)
    assert_agrees_with_monte_carlo(model, (0, 2, 0), times, exact)


@pytest.mark.slow_except("fermi")
@pytest.mark.parametrize("kind", ["fermi", "gaussian in bose", "s-wave", "partial waves"])
def test_five_digits_agree_with_an_independent_solver(kind):
    model, system, times = model_of(kind, 0.5), system_of(kind, 0.5), [0.3, 2, 9]
    ours, theirs = theory.relaxation(model, (2, 0, 0), times), solver.relaxation(system, 2, times)
    np.testing.assert_allclose(ours.mean[:, 0], theirs["mean"], atol=1e-5)
    for name in ("mean_square", "kappa2"):
        np.testing.assert_allclose(getattr(ours, name), theirs[name], rtol=1e-5)
    assert theory.diffusion(model) == pytest.approx(solver.diffusion(system), rel=1e-5)


def test_the_fixed_points():
    exact = theory.relaxation(qlbe.Model(1), (4, 0, 0), 1)
    assert (exact.mean[0, 0], exact.mean_square[0]) == pytest.approx((0.62677, 3.93275), abs=6e-6)
    fermi = theory.relaxation(qlbe.Model(1, gas=qlbe.FermiGas(10)), (2, 0, 0), 1)
    assert fermi.mean_square[0] == pytest.approx(2.64713, abs=1e-5)
    first_order = 3 * np.sqrt(2 * np.pi) / 16
    assert theory.diffusion(qlbe.Model(1)) == pytest.approx(1.018954 * first_order, rel=2e-6)


@pytest.mark.parametrize("ratio", [1e-9, 1e-14])
@pytest.mark.parametrize("kind", [*CLOSED, "fermi", "s-wave"])
def test_a_nanoparticle_follows_the_formulas_of_the_paper(kind, ratio):
    model = qlbe.Model(ratio, CLOSED[kind]) if kind in CLOSED else model_of(kind, ratio)
    start, rate = (20 * np.sqrt(ratio), 0, 0), theory.relaxation_rate(model)
    times = np.append(0, np.geomspace(1e-12, 30, 40)) / rate
    exact = theory.relaxation(model, start, times)
    np.testing.assert_allclose(exact.mean_square, theory.mean_square(model, start, times), 3e-5)
    np.testing.assert_allclose(exact.squared_mean, theory.squared_mean(model, start, times), 3e-4)
    np.testing.assert_allclose(exact.kappa2, -1.5 * ratio * np.expm1(-rate * times), 3e-5)
    assert theory.diffusion(model) == pytest.approx(ratio / rate, rel=1e-5)


@pytest.mark.parametrize("ratio", [1e-3, 1, 30])
def test_maxwell_molecules_relax_exponentially_from_any_state(ratio):
    model = qlbe.Model(ratio, qlbe.Amplitude(lambda g, theta: g**-0.5, 100))
    recoil, start = ratio / (1 + ratio), qlbe.GaussianState((1, 0, -2), (0.1, 1.5, 0))
    times = np.array([0.1, 1, 5]) / recoil
    exact, cooled = (
        theory.relaxation(model, start, times),
        np.exp(-2 * recoil * times / (1 + ratio)),
    )
    np.testing.assert_allclose(exact.mean, np.outer(np.exp(-recoil * times), start.mean), atol=1e-5)
    np.testing.assert_allclose(exact.mean_square, 1.5 * ratio * (1 - cooled) + 7.26 * cooled, 1e-5)


@pytest.mark.parametrize(
    "initial",
    [
        np.random.default_rng(1).normal(size=(1000, 3)) ** 3 / 3,
        qlbe.GaussianState((1, 0, 2), (1, 9, 0.1)),
        (0, 0, 0),
    ],
    ids=["array", "gaussian", "at rest"],
)
def test_every_kind_of_initial_state(initial):
    model, times = qlbe.Model(0.3), [3, 0.2, 0.2, 0]
    assert_agrees_with_monte_carlo(model, initial, times, theory.relaxation(model, initial, times))


def test_equilibrium_stays_and_is_reached_at_any_time():
    model = qlbe.Model(0.1, gas=qlbe.BoseGas(0.5))
    np.testing.assert_allclose(
        theory.relaxation(model, model.equilibrium(), [0, 1, 50]).energy, 1.5, 1e-5
    )
    np.testing.assert_allclose(theory.relaxation(model, (9, 0, 0), [1e4, 1e300]).energy, 1.5, 1e-5)


def test_a_narrow_peak_is_not_missed():
    k = np.linspace(0, 8, 4001)
    peak = 1e-3 + np.exp(-(((k - 1.234) / 0.006) ** 2))
    model = qlbe.Model(1e-9, qlbe.TabulatedCrossSection(k, peak))
    weights = k**3 * np.exp(-(k**2) / 4)
    friction = theory.relaxation_rate(qlbe.Model(1e-9)) * (weights @ peak) / weights.sum()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = theory.diffusion(model)
    assert found == pytest.approx(1e-9 / friction, rel=1e-2 if caught else 1e-4)


def test_a_fast_heavy_tracer_follows_the_drag_of_its_speed():
    model, times = qlbe.Model(1e-9), [1e8, 1e9]
    exact = theory.relaxation(model, (3, 0, 0), times)

    def drag(time, u):  # of a hard sphere at any speed
        gaussian = np.exp(-(u**2)) * (u + 0.5 / u) / np.sqrt(np.pi)
        return -1e-9 * (gaussian + (u**2 + 1 - 0.25 / u**2) * special.erf(u))

    path = integrate.solve_ivp(drag, (0, 1e9), [3.0], t_eval=times, rtol=1e-10, atol=0).y[0]
    np.testing.assert_allclose(exact.mean[:, 0], path, 1e-5)


def test_a_table_that_ends_too_soon_is_named():
    model = qlbe.Model(100, qlbe.Amplitude(lambda g, theta: 1, 12))
    with pytest.raises(ValueError, match="tabulated only up to 12: pass max_speed"):
        theory.relaxation(model, (11, 0, 0), 1)
    with pytest.warns(qlbe.AccuracyWarning, match="may reach the relative speed"):
        theory.relaxation(model, (1, 0, 0), 100)


def test_a_run_that_cannot_end_points_to_the_solver():
    for options in ({"times": 1e12}, {"times": 1e10}):
        with pytest.raises(ValueError, match=r"collisions.*theory\.relaxation"):
            qlbe.simulate_relaxation(qlbe.Model(1e-9), (1e-4, 0, 0), **options)


@pytest.mark.slow
def test_an_unstable_grid_gives_no_number_in_silence():
    narrow = qlbe.TabulatedCrossSection([0, 0.0035, 0.0105], [1, 0.5, 0])
    with pytest.raises((ValueError, qlbe.AccuracyWarning), match="grid"):
        theory.relaxation(qlbe.Model(1, narrow, qlbe.BoseGas(0.999999)), (0, 0, 0), 1e10)
