"""Full scattering amplitudes: known cross sections, and the edges of their tables."""

import numpy as np
import pytest
import solver
from catalogue import hard_sphere, three_shifts
from scipy import integrate, special
from support import assert_field_agrees, opposite

import qlbe
from qlbe._compile import eikonal


def mean_over_gas(function, speed):
    g, dg = solver._gauss(max(speed - 6, 0), speed + 6, 120)
    density = (
        g / (np.sqrt(np.pi) * speed) * (np.exp(-((g - speed) ** 2)) - np.exp(-((g + speed) ** 2)))
    )
    return dg @ (density * function(g))


@pytest.mark.parametrize("ratio", [0.1, 10])
def test_maxwell_molecules_relax_exactly_exponentially(ratio):
    model = qlbe.Model(ratio, qlbe.Amplitude(lambda g, theta: g**-0.5))
    np.testing.assert_allclose(model.total_rate([0, 1, 30]), 1, rtol=1e-5)
    times = np.array([0.5, 3])
    result = qlbe.simulate_relaxation(model, (0, 4, 0), times, n_trajectories=1e6, seed=1)
    exact = np.outer(np.exp(-ratio / (1 + ratio) * times), (0, 4, 0))
    assert_field_agrees(result, "mean", exact, max_error=0.003)


@pytest.mark.parametrize(("size", "limit"), [(1e-4, 4), (1, None), (10, None), (100, 2)])
def test_the_hard_sphere_obeys_the_optical_theorem_between_its_limits(size, limit):
    model, speed = qlbe.Model(1, qlbe.HardSphere(size)), 3.0
    # The rate integrates |f|² over angles. The optical theorem takes f at θ = 0 alone.
    with np.errstate(all="ignore"):
        optical = mean_over_gas(lambda g: 2 / size * hard_sphere(g, 1.0, size).imag, speed)
    assert model.total_rate(speed) == pytest.approx(optical, rel=1e-5)
    in_geometric_units = model.total_rate(speed) / qlbe.Model(1).total_rate(speed)
    assert 2 < round(in_geometric_units, 5) <= 4
    if limit:
        assert in_geometric_units == pytest.approx(limit, rel=0.025)


def test_a_large_hard_sphere_transfers_momentum_like_a_classical_one():
    model = qlbe.Model(1, qlbe.HardSphere(100))
    result = qlbe.simulate_relaxation(model, (4, 0, 0), 1, seed=1)
    assert result.mean_square[0] == pytest.approx(3.93275, rel=0.03)
    assert (
        result.n_collisions
        > 1.9 * qlbe.simulate_relaxation(qlbe.Model(1), (4, 0, 0), 1, seed=1).n_collisions
    )


@pytest.mark.parametrize("y", [0.02, 0.9, 1.1, 7, 30])
def test_the_eikonal_function_equals_its_integral_along_the_real_axis(y):
    # Inside u = 0.15 the phase winds so fast that only the -1, and an end term, count.
    inner = 0.15
    edges = np.concatenate([np.linspace(inner**-5, 1, 20_000) ** -0.2, np.arange(1.05, 300, 0.05)])
    u, du = solver._gauss(edges[:-1, None], edges[1:, None], 8)
    outside = np.sum(du * u * special.j0(y * u) * np.expm1(1j / u**5))
    end = 1j * inner**7 / 5 * special.j0(y * inner) * np.exp(1j / inner**5)
    exact = outside + end - inner * special.j1(y * inner) / y
    assert abs(eikonal.universal(np.array([y], float))[0] - exact) < 1e-6 * abs(exact)


@pytest.mark.parametrize("size", [3, 300, 1e4])
def test_van_der_waals_keeps_its_total_cross_section(size):
    assert 4 * np.pi * eikonal.TOTAL * (3 * np.pi / 8) ** 0.4 == pytest.approx(8.0828, abs=5e-5)
    model = qlbe.Model(1, qlbe.VanDerWaals(size))
    exact = [2 / np.sqrt(np.pi) * special.gamma(1.8), mean_over_gas(lambda g: g**0.6, 5), 1e4**0.6]
    np.testing.assert_allclose(model.total_rate([0, 5, 1e4]), exact, rtol=1e-5)


def test_a_narrow_resonance_is_not_missed():
    def shift(g):
        return np.arctan2(0.002 * g, 1.3 - g)

    speeds = np.union1d(np.linspace(0, 12, 200), 1.3 + 0.002 * np.sinh(np.linspace(-6, 6, 200)))
    wrapped = (shift(speeds) + np.pi / 2) % np.pi - np.pi / 2
    model = qlbe.Model(1, qlbe.PartialWaves(speeds[::-1], wrapped[::-1]))

    def at_rest(g):
        return 4 / np.sqrt(np.pi) * g * np.exp(-g * g) * np.sin(shift(g)) ** 2

    exact = integrate.quad(at_rest, 0, 7, points=[1.29, 1.3, 1.31], limit=200)[0]
    assert model.total_rate(0) == pytest.approx(exact, rel=1e-4)
    result = qlbe.simulate_relaxation(model, model.equilibrium(), 5 / exact, seed=1)
    assert_field_agrees(result, "mean_square", 1.5, max_error=0.005)


def test_leaving_a_table_is_an_error():
    speeds = np.linspace(0, 4, 50)
    waves = qlbe.Model(1, qlbe.PartialWaves(speeds, np.transpose(three_shifts(speeds))))
    own = qlbe.Model(1, qlbe.Amplitude(lambda g, theta: 1, max_speed=4))
    for model in (waves, own):
        for run in (
            lambda model: qlbe.simulate_relaxation(model, (0, 0, 0), 30),
            lambda model: qlbe.simulate_coherence(model, opposite(3), 1),
            lambda model: qlbe.simulate_trajectory(model, (50, 0, 0), 1),
            lambda model: model.total_rate(3),
        ):
            with pytest.raises(ValueError, match=r"tabulated (only|for relative speeds) up to 4"):
                run(model)
    with pytest.raises(ValueError, match="tabulated for speeds up to"):
        qlbe.simulate_relaxation(qlbe.Model(1, qlbe.HardSphere(100)), (1000, 0, 0), 1)


def test_a_hard_sphere_s_table_grows_without_changing_any_trajectory():
    model = qlbe.Model(0.7, qlbe.HardSphere(40))
    before = qlbe.simulate_relaxation(model, (1, 0, 0), 3, n_trajectories=1000, seed=1)
    assert qlbe.simulate_trajectory(model, (40, 0, 0), 1, seed=1).n_collisions > 5
    assert qlbe.simulate_relaxation(model, (1, 0, 0), 3, n_trajectories=1000, seed=1) == before


def test_rough_amplitudes_warn():
    with pytest.warns(qlbe.AccuracyWarning, match="reproduces it only to"):
        qlbe.Amplitude(lambda g, theta: np.sign(np.sin(40 * g * theta)))


def test_an_amplitude_with_one_step_is_right_without_a_warning():
    model = qlbe.Model(1e-9, qlbe.Amplitude(lambda g, theta: 1.0 * (theta < 1)))
    # The step keeps the share sin²(½) of a constant cross section, and its square of the friction.
    plain, share = qlbe.Model(1e-9), np.sin(0.5) ** 2
    assert model.total_rate(1) == pytest.approx(share * plain.total_rate(1), rel=1e-5)
    friction = share**2 * qlbe.theory.relaxation_rate(plain)
    assert qlbe.theory.relaxation_rate(model) == pytest.approx(friction, rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qlbe.Amplitude(1), "f must be a function"),
        (lambda: qlbe.Amplitude(lambda g, theta: np.where(theta, 1, np.inf)), "finite.*theta = 0"),
        (lambda: qlbe.Amplitude(lambda g, theta: g[0]), "f must keep the shape"),
        (lambda: qlbe.Amplitude(lambda g, theta: 0), "zero everywhere"),
        (lambda: qlbe.HardSphere(-1), "size must be between"),
        (lambda: qlbe.VanDerWaals(0.1), "size must be between 1"),
        (lambda: qlbe.PartialWaves([0, 1, 2], np.ones((2, 3))), r"phase_shifts.*\(3, l\)"),
    ],
)
def test_bad_amplitudes_are_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
