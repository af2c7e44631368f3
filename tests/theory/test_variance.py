"""κ₂ of a fast, heavy tracer is far below the rounding of <U²> − <U>²."""

import numpy as np
import pytest
from catalogue import maxwell_molecules
from scipy import integrate, special

import qlbe
from qlbe import theory
from qlbe.theory import _exact


@pytest.mark.parametrize(
    "spread",
    [0, pytest.param(1e-5, marks=pytest.mark.slow), pytest.param(0.01, marks=pytest.mark.slow)],
)
def test_maxwell_molecules_have_their_closed_moments(spread):
    # The table's rate is 10⁻⁶ from 1, which later times would magnify.
    ratio, times = 1e-9, np.append([0, 1], np.linspace(1e8, 2e9, 200))
    start = qlbe.GaussianState((0, 0, 2), spread) if spread else (0, 0, 2)
    exact = theory.relaxation(maxwell_molecules(ratio), start, times)
    # With μ = m/(m + M), dκ₂/dt = μ²(2<U>² + 3) − 2μ(1 − μ)κ₂, and <U> falls at the rate μ.
    dragged = times * ratio / (1 + ratio)
    left = np.exp(-2 * dragged)
    truth = (3 * spread**2 + 8 * ratio * dragged) * left - 1.5 * ratio * np.expm1(-2 * dragged)
    np.testing.assert_allclose(exact.kappa2, truth, rtol=1e-5)


def test_hard_spheres_follow_the_linear_noise_about_the_mean_path():
    def per_speed(u):
        """The drag over m/M. Over its square, the diffusion along U and on each axis across."""
        gauss, erf = np.exp(-u * u) / np.sqrt(np.pi), special.erf(u)
        drag = (1 + 0.5 / u**2) * gauss + (u + 1 / u - 0.25 / u**3) * erf
        w = np.linspace(-7, 7, 1401)[:, None]
        cosine, weights = special.roots_legendre(40)
        # The kick 2(w − p) n comes at the rate 2|w − p|, for the part p of U along n.
        cubes = (np.exp(-w * w) * np.abs(w - u * cosine) ** 3).sum(axis=0) * 0.01 / np.sqrt(np.pi)
        along = 4 * weights @ (cubes * cosine**2)
        return drag, along, (4 * weights @ cubes - along) / 2

    def change(_, state):
        (u, along, across), (drag, *diffusions) = state, per_speed(state[0])
        slope = ((u + 1e-4) * per_speed(u + 1e-4)[0] - (u - 1e-4) * per_speed(u - 1e-4)[0]) / 2e-4
        return -drag * u, diffusions[0] - 2 * slope * along, diffusions[1] - 2 * drag * across

    times = np.array([0.1, 0.5, 2])
    _, along, across = integrate.solve_ivp(change, (0, 2), (3, 0, 0), t_eval=times, rtol=1e-9).y
    exact = theory.relaxation(qlbe.Model(1e-9), (0, 0, 3), times / 1e-9)
    np.testing.assert_allclose(exact.kappa2 / 1e-9, along + 2 * across, rtol=1e-5)


@pytest.mark.slow
def test_with_levels_the_sum_is_the_difference_where_that_keeps_its_digits(monkeypatch):
    models = [qlbe.Model(0.05), qlbe.Model(0.05, qlbe.GaussianCrossSection(0.3))]
    levels = qlbe.Levels([*models, models[0]], (0, 1, 2), [qlbe.Transition(1, 0, 0.3)])
    start, found = qlbe.GaussianState((0, 1, 2), (0.1, 0, 0.2)), []
    for cancels in (0, np.inf):
        monkeypatch.setattr(_exact, "_CANCELS", cancels)
        found.append(theory.relaxation(levels, start, [1, 20], level=(0.5, 0.3, 0.2)).kappa2)
    np.testing.assert_allclose(*found, rtol=1e-5)
    assert (found[0] != found[1]).all()
