"""Line shapes, from the Doppler limit to the Dicke limit."""

import numpy as np
import pytest
import twins
from scipy import integrate, special
from support import assert_agrees, assert_field_agrees

import qlbe
from qlbe import Levels, Model, Transition

GRID = {"nodes": 18, "quadrature": 32}


def test_the_fixed_point():
    result = qlbe.simulate_line_shape(Model(1), [1.5, 0], wavenumber=2, n_trajectories=1e6, seed=1)
    assert_field_agrees(result, "profile", [0.128491 + 0.198853j, 0.363729], max_error=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ratio", "scatterers", "rates", "k"),
    [
        (1, [twins.s_wave(0.5), twins.s_wave(-1.2)], (1, 5.76), 0),
        (0.3, [twins.s_wave(0.02), twins.s_wave(0.023)], (1, 1.15**2), 0.3),
        (5, [twins.s_wave(1), twins.s_wave(1.5)], (1, 2.25), 0.3),
        (1, [twins.constant()] * 2, (1, 1), 0.5),
        (20, [twins.constant()] * 2, (1, 4), 0),
        (0.5, [twins.gaussian(1), twins.gaussian(1.2)], (1, 1), 0.2),
    ],
)
def test_the_line_agrees_with_the_reference_far_into_its_wings(ratio, scatterers, rates, k):
    truth = twins.ramsey(ratio, scatterers, rates, k, nodes=24, quadrature=36)
    slowest = max(np.linalg.eigvals(truth.generator), key=np.real)
    # The dense detunings are interpolated, and the others are not.
    steps = np.concatenate([np.linspace(-4, 4, 161), [-1e3, 30, 1e6]])
    detunings, model = (
        -slowest.imag - slowest.real * steps,
        twins.levels(ratio, scatterers, rates=rates),
    )
    result = qlbe.simulate_line_shape(model, detunings, wavenumber=k, n_trajectories=2e5, seed=1)
    some = [*range(0, 161, 20), 161, 162, 163]
    exact = truth.profile(detunings[some])
    assert_agrees(
        result.profile[some], result.profile_err[some], exact, max_error=0.02 * abs(exact)
    )


def test_interpolation_changes_nothing():
    detunings = np.linspace(-60, 60, 1201)
    dense, sparse = (
        qlbe.simulate_line_shape(Model(1), each, wavenumber=2, n_trajectories=2000, seed=1)
        for each in (detunings, detunings[::47])
    )
    assert dense.profile[::47] == pytest.approx(sparse.profile, abs=1e-9)


@pytest.mark.parametrize("width", [0.01, 1, 30])
def test_the_line_is_voigt_s_when_collisions_only_dephase(width):
    """Two levels that scatter nothing elastically, of which one is quenched at a steady rate."""
    model = Levels([Model(2)] * 3, (0, 100, 200), [Transition(2, 0, 2 * width)], rates=(1, 0, 0))
    detunings = np.array([0, -1, 2, 5, -40, 1e4]) * max(width, 1)
    result = qlbe.simulate_line_shape(model, detunings, (1, 2), wavenumber=1.5, seed=1)
    truth = special.voigt_profile(detunings, 1.5, width)
    assert_agrees(result.profile.real, result.profile_err, truth, max_error=0.01 * truth[0])
    whole = special.wofz((detunings + 1j * width) / (1.5 * np.sqrt(2))) / (1.5 * np.sqrt(2 * np.pi))
    assert_field_agrees(result, "profile", whole, max_error=0.02 * abs(whole))


def test_a_heavy_tracer_s_line_is_voigt_s_too():
    """Its collisions scramble the phase, and hardly change its velocity."""
    model = Levels([Model(1e-8)] * 2, rates=(1, 4))
    width, detunings = 0.5 * 2 / np.sqrt(np.pi), np.linspace(-3, 3, 7)
    result = qlbe.simulate_line_shape(model, detunings, wavenumber=1e4, seed=1)
    truth = special.voigt_profile(detunings, np.sqrt(0.5), width)
    assert_agrees(result.profile.real, result.profile_err, truth, max_error=2e-3)


@pytest.mark.slow_except("model0")
@pytest.mark.parametrize(
    "model",
    [
        Model(1),
        Model(0.2, qlbe.SWave(0.5)),
        Model(1, hbar=1e-5),
        qlbe.Mixture([Model(0.3), Model(4)], rates=(1, 2)),
    ],
)
def test_the_half_width_is_k_squared_d_in_the_dicke_limit(model):
    k = 0.004
    width = k * k * qlbe.theory.diffusion(model)
    steps = np.array([-3, -1, 0, 1, 10])
    result = qlbe.simulate_line_shape(
        model, width * steps, wavenumber=k, n_trajectories=4e4, seed=1
    )
    assert_field_agrees(
        result, "profile", 1 / (np.pi * width * (1 - 1j * steps)), max_error=0.01 / width
    )


@pytest.mark.slow_except("100")
@pytest.mark.parametrize("k", [0.1, 2, 100])
def test_the_area_is_one(k):
    model = twins.levels(1, [twins.s_wave(0.5), twins.s_wave(0.6)], hbar=0.01)
    scale, steps = max(k, 0.05), np.linspace(-9, 9, 721)
    result = qlbe.simulate_line_shape(
        model, 0.2 + scale * np.sinh(steps), wavenumber=k, n_trajectories=2e4, seed=1
    )
    area = integrate.simpson(result.profile.real * scale * np.cosh(steps), x=steps)
    assert area == pytest.approx(1, abs=0.02)


def test_the_recoil_shifts_the_line():
    still = Levels([Model(2, hbar=0.5)] * 3, rates=(1, 0, 0))
    detunings = np.linspace(-8, 12, 11)
    result = qlbe.simulate_line_shape(still, detunings, (1, 2), wavenumber=3, seed=1)
    truth = special.voigt_profile(detunings - 0.5 * 9 / 2, 3, 0)
    assert_agrees(result.profile.real, result.profile_err, truth, max_error=2e-3)


def test_a_very_light_tracer_keeps_the_long_tail_of_its_slow_part():
    """Its width grows with its speed, and it keeps that speed for thousands of collisions."""
    model = Levels([Model(1e4)] * 2, rates=(1, 0))
    result = qlbe.simulate_line_shape(model, [0], n_trajectories=3e5, seed=1)

    def weighted(x):
        return 4 / np.sqrt(np.pi) * x * x * np.exp(-x * x) * 2 / (np.pi * model.total_rate(100 * x))

    truth = integrate.quad(weighted, 0, 6, points=[0.01, 0.1])[0]
    assert_field_agrees(result, "profile", truth, max_error=2e-3 * truth)


def test_a_line_that_never_decays_is_refused():
    for model in Model(1), Levels([Model(1, qlbe.SWave(1))] * 2):
        with pytest.raises(ValueError, match="never decays"):
            qlbe.simulate_line_shape(model, [0, 1])
    with pytest.raises(ValueError, match="never decays"):
        qlbe.simulate_line_shape(Model(1), [0], wavenumber=1e-9)


def test_a_line_too_narrow_for_the_sample_warns():
    model = twins.levels(1, [twins.s_wave(0.5), twins.s_wave(0.5002)])
    with pytest.warns(qlbe.AccuracyWarning, match="do not fix its width and centre"):
        qlbe.simulate_line_shape(model, [0, 3e-4], n_trajectories=1000, seed=1)


def test_a_line_whose_width_comes_from_unseen_collisions_warns():
    dephasing = twins.levels(1, [twins.s_wave(0.5), twins.s_wave(-0.5)])
    model = qlbe.Mixture([Model(1), dephasing], rates=(1, 1e-7))
    with pytest.warns(qlbe.AccuracyWarning, match="only a handful"):
        qlbe.simulate_line_shape(model, [0], wavenumber=3e-4, n_trajectories=1e4, seed=1)


def test_lines_merge_if_their_plans_differ_in_the_last_digits_alone():
    def line(seed, change):
        run = qlbe.simulate_line_shape(
            qlbe.Model(1), [0], wavenumber=2, seed=seed, n_trajectories=2000
        )
        run._sums.centres[0, 0] *= 1 + change
        return run

    same, close = (qlbe.merge([line(1, 0), line(2, change)]) for change in (0, 1e-10))
    assert close.profile == pytest.approx(same.profile, rel=1e-9)
    with pytest.raises(ValueError, match="for the different times"):
        qlbe.merge([line(1, 0), line(2, 1e-6)])
