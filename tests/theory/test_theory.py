"""Closed forms, against the same formulas in 80 digits and against quadrature."""

import mpmath
import numpy as np
import pytest
import solver
from support import assert_field_agrees, model_and_system

import qlbe
from qlbe import theory

SPEEDS = [1e-20, 1e-5, 0.0029, 0.0031, 0.3, 1, 4, 30, 1000]


def published_rates(a, speed):
    """Γ and γ_D as Breuer and Vacchini print them."""
    with mpmath.workdps(120):
        a, u, erf = mpmath.mpf(a), mpmath.mpf(speed), mpmath.erf
        if a == 0:
            rate = (1 + 2 * u**2) * erf(u) / (2 * u) + mpmath.exp(-(u**2)) / mpmath.sqrt(mpmath.pi)
        else:
            root = mpmath.sqrt(1 + a)
            rate = (erf(u) - erf(u / root) / root * mpmath.exp(-a / (1 + a) * u**2)) / (a * u)
        return float(rate), float(rate - erf(u) / u / (1 + a))


@pytest.mark.parametrize("a", [None, 0, 1e-12, 1e-4, 0.05, 1, 100, 1e4])
def test_rates_keep_their_digits_at_small_speeds_and_widths(a):
    model = model_and_system(1, a)[0]
    rates, slopes = np.transpose([published_rates(a or 0, speed) for speed in SPEEDS])
    np.testing.assert_allclose(model.total_rate(SPEEDS), rates, rtol=1e-12)
    np.testing.assert_allclose(theory.decoherence_rate(model, SPEEDS), slopes, rtol=1e-6)
    assert model.total_rate(0) == pytest.approx(rates[0], rel=1e-14)
    assert theory.decoherence_rate(model, 0) == 0


@pytest.mark.parametrize("a", [None, 3])
def test_the_jump_density_is_normalised_and_gives_the_rate(a):
    model, system = model_and_system(1, a)
    (k, dk), (xi, dxi) = solver._gauss(0, 20, 100), solver._gauss(-1, 1, 60)
    density = model.jump_density(k[:, None], xi, np.array([0, 1, 3])[:, None, None])
    np.testing.assert_allclose(density @ dxi @ dk, 1, rtol=1e-10)
    assert model.total_rate(2) == pytest.approx(solver.total_rate(system, 2), rel=1e-10)


@pytest.mark.parametrize("a", [None, 1])
def test_a_slow_heavy_tracer_relaxes_exponentially(a):
    model = model_and_system(1e-3, a)[0]
    times = np.array([0.3, 1.5]) / theory.relaxation_rate(model)
    result = qlbe.simulate_relaxation(model, (0.05, 0, 0), times, n_trajectories=20_000, seed=1)
    for name in ("squared_mean", "mean_square"):
        assert_field_agrees(result, name, getattr(theory, name)(model, 0.05, times), max_error=2e-5)


def test_a_light_tracer_needs_the_reduced_mass():
    model = qlbe.Model(10)
    assert theory.squared_mean(model, (1, 0, 0), 1) < 1e-13
    assert theory.squared_mean(model, 1, 1, reduced_mass=True) == pytest.approx(0.0649, abs=5e-5)
    assert theory.mean_square(model, model.equilibrium(), [0, 9]) == pytest.approx([15, 15])
    assert theory.equilibrium_mean_square(model) == 15


@pytest.mark.parametrize("a", [None, 2])
def test_position_decoherence_is_the_rate_of_kicks_that_resolve_the_separation(a):
    plain, system = model_and_system(0.25, a)
    model = qlbe.Model(0.25, plain.scattering, hbar=0.1)
    separations = np.array([0, 1e-4, 0.2, 0.9, 3])
    k, _, rate = solver._kicks(system, 0.0, 200)
    exact = (1 - np.sinc(np.outer(separations, k) * 0.2 / 0.1 / np.pi)) @ rate
    np.testing.assert_allclose(theory.position_decoherence_rate(model, separations), exact, 1e-7)
    assert theory.position_decoherence_rate(plain) == pytest.approx(rate.sum())


def test_a_time_that_overflows_the_exponent_gives_equilibrium():
    model = qlbe.Model(1.0, qlbe.TabulatedCrossSection([0, 1], [1e11, 0]))
    assert theory.mean_square(model, 2.0, 1e300) == 1.5
    assert theory.squared_mean(model, 2.0, 1e300) == 0
