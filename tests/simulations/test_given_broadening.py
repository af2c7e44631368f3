"""The keywords `width` and `shift` of Ramsey signals and lines."""

from functools import partial

import astropy.units as u
import channels
import numpy as np
import pytest
import twins
import voigt
from support import assert_agrees, assert_field_agrees

import qlbe
from qlbe import theory

PLAIN = qlbe.Model(1.0)


def keywords(rate):
    return {"width": lambda speed: rate(speed).real, "shift": lambda speed: rate(speed).imag}


def test_a_constant_width_in_a_thin_gas_gives_voigts_profile():
    from scipy import constants, special

    lab = qlbe.Lab(tracer_mass=28 * u.u, gas_mass=4 * u.u, temperature=296, pressure=1e-9 * u.Pa)
    model, megahertz = lab.model(3e-19), np.linspace(-600, 600, 13)
    unit = u.cycle * u.MHz
    light = {"wavenumber": 1.56 * u.um, "width": 60 * unit, "shift": -25 * unit}
    sigma = np.sqrt(constants.k * 296 / (28 * constants.u)) / 1.56
    recoil = constants.h / (2 * 28 * constants.u * 1.56e-6**2) / 1e6
    faddeeva = special.wofz((megahertz + 25 - recoil + 60j) / (sigma * 2**0.5))
    truth = faddeeva / (sigma * np.sqrt(2 * np.pi)) * model.units.rate / (2e6 * np.pi)
    peak = abs(truth).max()
    line = qlbe.simulate_line_shape(model, megahertz * unit, seed=1, **light)
    assert_field_agrees(line, "profile", truth, max_error=4e-3 * peak)
    exact = theory.line_shape(model, megahertz * unit, **light)
    np.testing.assert_allclose(exact.profile, truth, rtol=0, atol=1e-5 * peak)


@pytest.mark.parametrize(("ratio", "doppler"), [(0.02, 1), (5, 0.3), (1e-12, 0)])
def test_quadratic_rates_give_the_speed_dependent_voigt_profile(ratio, doppler):
    def rate(speed):
        return 1e8 * (1 - 0.4j + (0.3 + 0.2j) * (speed**2 / ratio - 1.5))

    model, k = qlbe.Model(ratio), 1e8 * doppler / ratio**0.5
    light, detunings = keywords(rate) | {"wavenumber": k}, 1e8 * np.linspace(-4, 4, 9)
    truth = voigt.profile(ratio, detunings, k, rate)
    line = qlbe.simulate_line_shape(model, detunings, seed=1, **light)
    assert_field_agrees(line, "profile", truth, max_error=2e-3 * abs(truth).max())
    exact = theory.line_shape(model, detunings, **light).profile
    np.testing.assert_allclose(exact, truth, rtol=0, atol=1e-5 * abs(truth).max())
    times = np.array([0.3, 1, 3]) * 1e-8
    for echo, truth in enumerate(
        [voigt.signal(ratio, times, k, rate), voigt.echo(ratio, times, rate)]
    ):
        run = qlbe.simulate_ramsey(model, times, echo=bool(echo), seed=1, **light)
        assert_field_agrees(run, "signal", truth, max_error=2e-3)
        exact = theory.ramsey(model, times, echo=bool(echo), **light).signal
        np.testing.assert_allclose(exact, truth, rtol=0, atol=1e-5)


@pytest.mark.parametrize("has_levels", [False, True])
def test_with_collisions_all_three_solutions_agree(has_levels):
    def rate(speed):
        return 0.2 + 0.5j + (0.5 - 0.8j) * np.sqrt(1 + speed**2 / 0.3)

    both = [twins.s_wave(0.5), twins.s_wave(0.7)] if has_levels else [twins.gaussian(1)] * 2
    model = twins.levels(0.3, both) if has_levels else qlbe.Model(0.3, both[0].scattering)
    rates, times, detunings = (1, 1.96 if has_levels else 1), [0.3, 1, 3], np.linspace(-3, 3, 5)
    for k in (1.5, 0):
        solver = twins.ramsey(
            0.3, both, rates, k, lambda u: 2 * rate(u), orders=12, nodes=20, quadrature=28
        )
        light = keywords(rate) | {"wavenumber": k}
        cases = [("signal", "ramsey", times, {"echo": not k}, solver.signal if k else solver.echo)]
        cases += [("profile", "line_shape", detunings, {}, solver.profile)] * bool(k)
        for name, call, points, more, solve in cases:
            run = getattr(qlbe, f"simulate_{call}")(model, points, seed=1, **light, **more)
            assert_field_agrees(run, name, truth := solve(points), max_error=2e-3)
            exact = getattr(theory, call)(model, points, **light, **more)
            np.testing.assert_allclose(getattr(exact, name), truth, rtol=0, atol=1e-5)


def test_an_echo_in_a_mixture_with_transitions_agrees_with_theory():
    scatterers, step = [twins.s_wave(0.5), twins.s_wave(0.8)], qlbe.Transition(1, 0, 0.1, 0)
    inner = twins.levels(0.3, scatterers, energies=(0, 1), transitions=[step])
    model = qlbe.Mixture([inner, qlbe.Model(4.0)], (1, 0.3))
    light = keywords(lambda speed: 0.1 + (0.6 - 2j) * speed**2) | {"wavenumber": 1, "echo": True}
    run = qlbe.simulate_ramsey(model, [0.5, 2], seed=1, n_trajectories=4e4, **light)
    assert_field_agrees(
        run, "signal", theory.ramsey(model, [0.5, 2], **light).signal, max_error=3e-3
    )


@pytest.mark.parametrize("recoil", [0.01, 1, 4])
def test_constant_rates_multiply_each_pair_at_two_momenta(recoil):
    run = partial(qlbe.simulate_ramsey, qlbe.Model(0.5, hbar=recoil), [0.1, 0.4], wavenumber=1)
    plain, added = run(seed=1), run(seed=1, width=0.5, shift=-2)
    np.testing.assert_allclose(added.signal, plain.signal * np.exp((2j - 0.5) * plain.times), 1e-12)


def test_with_a_recoil_the_speed_is_that_of_the_mean_momentum():
    model, light = qlbe.Model(0.5, hbar=2e-12), {"wavenumber": 1e12, "width": lambda v: 1e12 * v**2}
    with pytest.warns(qlbe.AccuracyWarning, match="only a handful"):
        run = qlbe.simulate_ramsey(model, 1e-12, initial=(0, 0, 0.5), seed=1, **light)
    np.testing.assert_allclose(run.signal, np.exp(-(1.5**2) - 1.5j), 1e-9)
    with pytest.warns(qlbe.AccuracyWarning, match="two momenta"):
        theory.ramsey(model, 1e-12, **light)


@pytest.mark.parametrize(("width", "shift"), [(1e-9, 5e-9), (1e-3, 1e6), (1, 5), (1e50, -1e50)])
def test_a_width_alone_gives_a_lorentzian_at_any_size(width, shift):
    detunings = shift + width * np.array([0, -1, 5, 1e3])
    truth = 1 / (np.pi * (width - 1j * (detunings - shift)))
    line = qlbe.simulate_line_shape(
        PLAIN, detunings, width=width, shift=shift, seed=1, n_trajectories=3e4
    )
    assert_field_agrees(line, "profile", truth, max_error=0.02 * abs(truth))
    exact = theory.line_shape(PLAIN, detunings, width=width, shift=shift)
    np.testing.assert_allclose(exact.profile, truth, 1e-5)


def test_the_fit_counts_the_turns_of_a_given_shift():
    run = qlbe.simulate_ramsey(PLAIN, [1, 2], width=0.5, shift=lambda v: 300 + 1e-3 * v**2, seed=1)
    _, (shift, error) = run.fit()
    assert_agrees(shift, error, 300.0015, max_error=1e-5)


def test_the_few_tracers_that_a_width_spares_are_followed_or_forecast():
    def rate(speed):
        return 1e12 * (1e-3 + (1 + np.tanh(30 * (2.6 - speed))) / 2)

    edges, detunings = np.linspace(2.5, 2.9, 100), np.array([0, 1e9, 1e12])
    truth = voigt.profile(1, detunings, 0, rate, edges)
    run = partial(qlbe.simulate_line_shape, PLAIN, detunings, width=rate, seed=1)
    assert_field_agrees(run(), "profile", truth, max_error=0.1 * abs(truth))
    with pytest.warns(qlbe.AccuracyWarning, match="handful"):
        assert_field_agrees(run(n_trajectories=100), "profile", truth, max_error=10 * abs(truth))
    with pytest.warns(qlbe.AccuracyWarning, match="spares"):
        few = qlbe.simulate_ramsey(PLAIN, 1e-10, width=rate, seed=1, n_trajectories=100)
    assert_field_agrees(few, "signal", voigt.signal(1, [1e-10], 0, rate, edges), max_error=0.02)


def test_rare_changes_of_the_speed_are_forecast():
    """In the first order, a tracer at rest collides once, and then has the width of its kick."""
    after, _, rates = channels.Channel(1.0).kicks(0.0, 64)
    truth = 1 - 1e-6 * rates @ (1 + np.expm1(-(after**2)) / after**2)
    with pytest.warns(qlbe.AccuracyWarning, match="handful"):
        run = qlbe.simulate_ramsey(
            PLAIN, 1e-6, initial=(0, 0, 0), width=lambda v: 1e6 * v**2, seed=1, n_trajectories=1000
        )
    assert_field_agrees(run, "signal", truth, max_error=2e-6)


def test_the_exact_curve_warns_of_a_peak_that_lies_between_its_nodes():
    with pytest.warns(qlbe.AccuracyWarning, match="finest grid"):
        theory.ramsey(PLAIN, 1e-9, width=lambda v: 1e11 * np.exp(-(((v - 2) / 0.003) ** 2)))


@pytest.mark.parametrize(
    ("given", "kind", "message"),
    [
        ({"width": -1}, ValueError, "width must be between 0"),
        ({"width": lambda v: 5 - v}, ValueError, "width must be from 0 .* at the speed 5"),
        ({"shift": np.nan}, ValueError, "shift must"),
        ({"shift": lambda v: np.where(v > 4, np.nan, 1)}, ValueError, r"shift\(speed\) .* NaN"),
        ({"shift": lambda v: np.where(v > 4, np.inf, 1)}, ValueError, "shift must be from"),
        ({"width": lambda v: v[:2]}, ValueError, "width must keep the shape"),
        ({"width": [1, 2]}, TypeError, "width must be a single number"),
        ({"shift": lambda v: 1j * v}, TypeError, r"shift\(speed\) must hold real"),
        ({"width": lambda v: v / u.s}, TypeError, "width has units"),
        ({"shift": 3}, ValueError, "never decays"),
    ],
)
def test_bad_input_is_named(given, kind, message):
    for call in (qlbe.simulate_line_shape, theory.line_shape):
        with pytest.raises(kind, match=message):
            call(PLAIN, [0], **given)


def test_a_table_serves_only_the_speeds_that_it_reaches():
    table = qlbe.simulate_ramsey(PLAIN, 1, width=np.sqrt, seed=1, n_trajectories=1000).width
    with pytest.raises(ValueError, match="width is tabulated only up to"):
        qlbe.simulate_ramsey(PLAIN, 1, initial=(30, 0, 0), width=table)


def test_units_are_read_as_those_of_a_detuning():
    model = qlbe.Lab(tracer_mass=5e-26, gas_mass=7e-26, temperature=296, pressure=1e4).model(4e-19)
    run = partial(qlbe.simulate_ramsey, model, 1 * u.ns, seed=1, n_trajectories=1000)
    assert run(shift=0.01 / u.cm).shift * model.units.rate == pytest.approx(2 * np.pi * 299792458)
    with pytest.warns(qlbe.AccuracyWarning, match="width is an angular frequency") as caught:
        assert run(width=lambda v: (5 + 0 * v) * u.MHz).width == pytest.approx(
            5e6 / model.units.rate
        )
    assert len(caught) == 1
