"""Exact Ramsey signals and lines, against simulations, the tests' own solvers and limits."""

import re
import warnings

import astropy.units as u
import numpy as np
import pulses_in_gas
import pytest
import twins
from astropy import constants
from exact_curves import KINDS, assert_close, assert_simulated, model_of
from scipy import integrate, special
from solver import gauss_on

import qlbe
from qlbe import Levels, Mixture, Model, Transition, theory


def s_waves(ratio, *sizes, **scheme):
    return twins.levels(ratio, [twins.s_wave(size) for size in sizes], **scheme)


def cross_sections(ratio, gas):
    scatterers = qlbe.ConstantCrossSection(), qlbe.GaussianCrossSection(1)
    return Levels([Model(ratio, each, gas) for each in scatterers], rates=(1, 3))


def voigt(detunings, doppler, width):
    """The complex profile. `doppler` is k times the most probable speed."""
    return special.wofz((detunings + 1j * width) / doppler) / (np.sqrt(np.pi) * doppler)


def assert_signals_simulated(model, times, **probe):
    for echo in False, True:
        result = qlbe.simulate_ramsey(model, times, echo=echo, seed=1, **probe)
        assert_simulated(theory.ramsey(model, times, echo=echo, **probe), result, "signal", 4e-3)


def assert_line_simulated(model, detunings, **probe):
    exact = theory.line_shape(model, detunings, **probe)
    result = qlbe.simulate_line_shape(
        model, detunings, n_trajectories=1e6, rtol=0.012, seed=1, **probe
    )
    assert_simulated(exact, result, "profile", 0.015, np.abs(exact.profile).max())


@pytest.mark.slow_except("constant", "yukawa", "hard sphere")
@pytest.mark.parametrize("kind", KINDS)
def test_every_model_has_the_simulated_signal_echo_and_line(kind):
    model = model_of(kind, 0.2)
    rate = model.total_rate(np.sqrt(0.2))
    wavenumber = rate / np.sqrt(0.2)
    assert_signals_simulated(model, np.array([0.3, 1, 3]) / rate, wavenumber=wavenumber)
    assert_line_simulated(model, np.array([0, 0.5, -2]) * rate, wavenumber=wavenumber)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["fermi", "van der waals"])
def test_a_light_tracer_has_the_simulated_signal_and_echo(kind):
    model = model_of(kind, 4)
    rate = model.total_rate(2)
    assert_signals_simulated(model, np.array([0.3, 1, 3]) / rate, wavenumber=rate / 2)


QUENCHING = Transition(1, 0, lambda g: 0.5 * g * g), Transition(2, 1, 0.3)
UNLIKE = {
    "opposite s-waves": lambda: s_waves(1, 0.5, -1.2),
    "in fermi": lambda: cross_sections(2, qlbe.FermiGas(10)),
    "in bose": lambda: cross_sections(0.5, qlbe.BoseGas(0.7)),
    "one dark": lambda: Levels([Model(0.5)] * 2, rates=(1, 0)),
    "van der waals": lambda: Levels([Model(0.1, qlbe.VanDerWaals(size)) for size in (100, 60)]),
    "transitions": lambda: s_waves(0.5, 0.5, 0.7, -0.2, energies=(0, 1, 2), transitions=QUENCHING),
    "mixture": lambda: Mixture([s_waves(0.5, 0.5, 0.7), Model(3), Model(0.05)], (1, 0.5, 2)),
}


@pytest.mark.slow_except("in fermi", "one dark", "transitions")
@pytest.mark.parametrize("name", UNLIKE)
def test_unlike_levels_have_the_simulated_signal_echo_and_line(name):
    model = UNLIKE[name]()
    levels = model.n_levels - 1, 0
    assert_signals_simulated(model, [0.2, 1, 3], levels=levels, wavenumber=1.5)
    assert_line_simulated(model, [-1, 0, 0.5, 3], levels=levels)


def test_the_fixed_points():
    qubit = s_waves(1, 0.5, -1.2)
    assert_close(theory.ramsey(qubit, [2, 0.5]).signal, [0.085550 + 0.002381j, 0.528986 + 0.01944j])
    assert_close(theory.ramsey(qubit, 1, echo=True).signal, 0.287549)
    assert_close(theory.ramsey(Model(1), 1, wavenumber=2).signal, 0.489076)
    line = theory.line_shape(Model(1), [1.5, 0], wavenumber=2)
    assert_close(line.profile, [0.128488 + 0.198855j, 0.363729], 0.363729)


@pytest.mark.slow_except("s-waves", "cross sections")
@pytest.mark.parametrize(
    ("ratio", "scatterers", "rates", "wavenumber"),
    [
        pytest.param(0.3, [twins.s_wave(0.5), twins.s_wave(-0.3)], (1, 0.36), 0, id="s-waves"),
        pytest.param(2, [twins.gaussian(1), twins.constant()], (1, 4), 0, id="cross sections"),
        pytest.param(0.1, [twins.s_wave(0.05), twins.s_wave(0.06)], (1, 1.44), 0.7, id="cold"),
        pytest.param(0.05, [twins.constant()] * 2, (1, 1), 0.5, id="heavy"),
        pytest.param(20, [twins.constant()] * 2, (1, 4), 0, id="light"),
    ],
)
def test_five_digits_agree_with_an_independent_solver(ratio, scatterers, rates, wavenumber):
    model, times, detunings = twins.levels(ratio, scatterers, rates=rates), [0.2, 2], [0, 1, -0.3]
    grid = {"nodes": 40, "quadrature": 64} if ratio > 5 else {"nodes": 22, "quadrature": 36}
    truth = twins.ramsey(ratio, scatterers, rates, wavenumber, orders=12, **grid)
    assert_close(theory.ramsey(model, times, wavenumber=wavenumber).signal, truth.signal(times))
    if not wavenumber:
        assert_close(theory.ramsey(model, times, echo=True).signal, truth.echo(times))
    detunings.append(-max(np.linalg.eigvals(truth.generator), key=np.real).imag)
    line, exact = theory.line_shape(model, detunings, (0, 1), wavenumber), truth.profile(detunings)
    assert_close(line.profile, exact, np.abs(exact).max())


@pytest.mark.slow_except("0.05-0.01", "0.05-100", "1-0.01", "1-1", "1-100")
@pytest.mark.parametrize("doppler", [0.01, 1, 100])
@pytest.mark.parametrize("ratio", [0.05, 1, 20])
def test_lines_from_the_dicke_limit_to_the_doppler_limit(ratio, doppler):
    """`doppler` is kU/Γ at the tracer's most probable speed."""
    model, speed = Model(ratio), np.sqrt(ratio)
    k = doppler * model.total_rate(speed) / speed
    width = min(k * speed, k * k * theory.diffusion(model))
    assert_line_simulated(model, width * np.array([0, 0.5, -1, 3]), wavenumber=k)


@pytest.mark.slow_except("1", "200")
@pytest.mark.parametrize("width", [0.02, 1, 200])
def test_the_line_is_voigt_s_when_collisions_only_quench(width):
    ratio, quenching = 0.05, [Transition(2, 0, 2 * width)]
    model = Levels([Model(ratio)] * 3, (0, 1e3, 2e3), quenching, rates=(1, 0, 0))
    detunings = np.array([0, -1, 2, 5, -40, 1e4]) * max(width, 1)
    line = theory.line_shape(model, detunings, (1, 2), 2 / np.sqrt(ratio))
    truth = voigt(detunings, 2, width)
    assert_close(line.profile, truth, truth[0].real)


def maxwell(ratio):
    """Speeds, and their weights in equilibrium."""
    x, weights = gauss_on(np.r_[0, np.geomspace(1e-3, 0.5, 12), np.linspace(0.6, 6, 60)], 12)
    return x * np.sqrt(ratio), 4 / np.sqrt(np.pi) * weights * x * x * np.exp(-x * x)


@pytest.mark.slow_except("0.05")
@pytest.mark.parametrize("ratio", [0.05, 4])
def test_beside_a_dark_level_the_line_is_the_speed_dependent_voigt_profile(ratio):
    """Every collision ends the coherence, so each speed keeps its own width and shift."""
    model = Levels([Model(ratio, qlbe.SWave(0.3)), Model(ratio)], rates=(1, 0))
    speeds, weights = maxwell(ratio)
    width, shift = theory.width_and_shift(model, speeds)
    k = 3 * (weights @ width) / np.sqrt(ratio)
    detunings = weights @ shift + weights @ width * np.linspace(-6, 6, 13)
    rates = width + 1j * (shift - detunings[:, None])
    truth = np.arctan(k * speeds / rates) / (np.pi * k * speeds) @ weights
    assert_close(theory.line_shape(model, detunings, (0, 1), k).profile, truth, np.abs(truth).max())


@pytest.mark.parametrize("ratio", [1e-3, 1])
@pytest.mark.parametrize("rate", [0, 1])
def test_an_echo_of_a_huge_doppler_phase_is_right_or_says_that_it_is_not(ratio, rate):
    """Any kick scrambles the phase, so the echo is the share of tracers that did not collide."""
    model, (speeds, weights) = Levels([Model(ratio)] * 3, rates=(1, rate, rate)), maxwell(ratio)
    truth = weights @ np.exp(-rate * Model(ratio).total_rate(speeds))
    with warnings.catch_warnings():
        warnings.simplefilter("error", qlbe.AccuracyWarning)
        try:
            assert_close(theory.ramsey(model, 1, (1, 2), 1e7 / ratio, echo=True).signal, truth)
        except (ValueError, qlbe.AccuracyWarning) as doubt:
            assert re.search("echo|signal", str(doubt))


@pytest.mark.parametrize("difference", [1e-3, 1e-7])
def test_levels_that_barely_differ_keep_the_digits_of_their_width(difference):
    model = Levels([Model(1e-9)] * 2, rates=(1, (1 + difference) ** 2))
    width = difference**2 / np.sqrt(np.pi)
    assert_close(theory.ramsey(model, [1 / width, 5 / width]).signal, np.exp([-1, -5]))
    assert_close(np.pi * width * theory.line_shape(model, [0, width]).profile, [1, 1 / (1 - 1j)])


@pytest.mark.parametrize("friction", [0.01, 1, 30])
def test_a_nanoparticle_has_galatry_s_line(friction):
    """Its velocity is an Ornstein-Uhlenbeck process. `friction` is over kU."""
    model = Model(1e-10)
    rate = theory.relaxation_rate(model) / 2
    doppler, k = rate / friction, rate / friction / 1e-5
    depth = doppler**2 / (2 * rate**2)

    def signal(t):
        return np.exp(-depth * (rate * t + np.expm1(-rate * t)))

    times = np.linspace(0, 8 / doppler + 40 / (rate * depth), 4001)
    assert_close(theory.ramsey(model, times[:999:9], wavenumber=k).signal, signal(times[:999:9]))
    half = np.expm1(-rate * times[:200:9] / 2)
    echo = np.exp(-depth * (rate * times[:200:9] + 2 * half - half**2))
    assert_close(theory.ramsey(model, times[:200:9], wavenumber=k, echo=True).signal, echo)
    detunings = np.array([0, 0.7, -2]) * min(doppler, rate * depth)
    waves = np.exp(1j * np.outer(detunings, times))
    truth = integrate.simpson(signal(times) * waves, x=times) / np.pi
    assert_close(theory.line_shape(model, detunings, wavenumber=k).profile, truth, truth[0].real)


@pytest.mark.parametrize(
    "model",
    [Model(0.05), Model(20), Model(1, qlbe.SWave(0.5)), Mixture([Model(0.3), Model(4)], (1, 2))],
    ids=["heavy", "light", "s-wave", "mixture"],
)
def test_the_half_width_is_k_squared_d_in_the_dicke_limit(model):
    width, steps = 1e-10 * theory.diffusion(model), np.array([-3, -1, 0, 1, 10])
    line = theory.line_shape(model, width * steps, wavenumber=1e-5)
    assert_close(np.pi * width * line.profile, 1 / (1 - 1j * steps))


@pytest.mark.parametrize("wavenumber", [0, 2, 100])
def test_the_area_is_one(wavenumber):
    scale, steps = max(wavenumber, 0.05), np.linspace(-16, 16, 3201)
    line = theory.line_shape(s_waves(0.5, 0.5, 0.6), scale * np.sinh(steps), (0, 1), wavenumber)
    assert_close(integrate.simpson(line.profile.real * scale * np.cosh(steps), x=steps), 1)


@pytest.mark.slow_except("0.05")
@pytest.mark.parametrize("hbar", [0.05, 4])
def test_the_recoil_shifts_a_free_line(hbar):
    free, shift = Levels([Model(2, hbar=hbar)] * 3, rates=(1, 0, 0)), hbar * 9 / 2
    times, detunings = np.array([0.1, 0.4, 1]), np.linspace(-8, 8, 5)
    signal = theory.ramsey(free, times, (1, 2), 3).signal
    assert_close(signal, np.exp(-1j * shift * times - 4.5 * times**2))
    assert_close(theory.ramsey(free, times, (1, 2), 3, echo=True).signal, 1)
    truth = voigt(detunings, 3 * np.sqrt(2), 0)
    line = theory.line_shape(free, shift + detunings, (1, 2), 3)
    assert_close(line.profile, truth, truth[2].real)


def test_the_recoil_does_not_shift_a_dicke_line():
    """A shift by hbar k²/2 would change the profile by 1e-3."""
    model = Model(1, hbar=1e-3)
    width, steps = 1e-10 * theory.diffusion(model), np.array([-1, 0, 1])
    with pytest.warns(qlbe.AccuracyWarning, match="recoil"):
        theory.line_shape(Model(1, hbar=0.1), width * steps, wavenumber=1e-5)
    line = theory.line_shape(model, width * steps, wavenumber=1e-5)
    assert_close(np.pi * width * line.profile, 1 / (1 - 1j * steps))


@pytest.mark.slow_except("alike-0.05", "alike-0.8")
@pytest.mark.parametrize("recoil", [0.05, 0.8])
@pytest.mark.parametrize(
    "gas",
    [
        pulses_in_gas.Species(0.1, (twins.constant(),) * 2, (1, 1)),
        pulses_in_gas.Species(0.5, (twins.constant(),) * 2, (1, 4)),
        pulses_in_gas.s_waves(1, 0.5, 0.5),
    ],
    ids=["alike", "unlike", "s-waves"],
)
def test_the_warning_of_the_recoil_covers_what_is_left_out(gas, recoil):
    model, times = pulses_in_gas.model_of(gas, hbar=recoil / 2), [0.5, 1.5]
    with pytest.warns(qlbe.AccuracyWarning, match="recoil") as heard:
        signal = theory.ramsey(model, times, wavenumber=2).signal
    stated = float(re.search(r"about (\S+)", str(heard[0].message))[1])
    whole = pulses_in_gas.Solution([gas], recoil / 2, 4.5 * gas.ratio**0.5 + recoil, (22, 8))
    runs = ([qlbe.Pulse(np.pi / 2, 0, 2), qlbe.Flight(time)] for time in times)
    truth = [whole.run(model.equilibrium(), steps)["signal"] for steps in runs]
    assert stated / 100 < np.abs(signal - truth).max() < stated


def test_a_faint_recoil_is_kept_and_does_not_warn():
    """To first order in hbar, detailed balance gives the signal the part (i hbar/2T) dS/dt."""
    times, step = np.array([0.5, 1.5]), 1e-3
    plain = theory.ramsey(Model(1), np.r_[times, times + step, times - step], wavenumber=1).signal
    now, later, earlier = plain.reshape(3, 2)
    truth = now + 1e-3j * (later - earlier) / (2 * step)
    assert np.abs(truth - now).min() > 1e-4
    for model in Model(1, hbar=1e-3), Levels([Model(1, hbar=1e-3)] * 2):
        assert_close(theory.ramsey(model, times, wavenumber=1).signal, truth)


def test_a_microwave_clock_in_a_buffer_gas_has_a_dicke_line():
    lab = qlbe.Lab(tracer_mass=87 * u.u, gas_mass=4 * u.u, temperature=300, pressure=3 * u.kPa)
    model = lab.model(40 * u.AA**2)
    k = 2 * np.pi * 6.835e9 / u.s / constants.c
    diffusion = theory.diffusion(model) * model.units.length**2 * model.units.rate * u.m**2 / u.s
    width, steps = (k * k * diffusion).to(1 / u.s), np.array([-2, 0, 1])
    line = theory.line_shape(model, steps * width, wavenumber=k)
    assert_close(np.pi * width.value * model.units.time * line.profile, 1 / (1 - 1j * steps))
    signal = theory.ramsey(model, ([0.5, 2] / width).to(u.ms), wavenumber=k).signal
    assert_close(signal, np.exp([-0.5, -2]))


def test_a_cold_qubit_in_si_has_the_simulated_fringes():
    lab = qlbe.Lab(tracer_mass=133 * u.u, gas_mass=87 * u.u, temperature=400 * u.nK, density=1e18)
    qubit = Levels([lab.s_wave(34 * u.nm), lab.s_wave(-10 * u.nm)])
    assert_signals_simulated(qubit, [1, 10, 40] * u.ms)


@pytest.mark.parametrize("echo", [False, True])
def test_times_in_any_order_from_zero_to_huge(echo):
    model, probe = s_waves(0.5, 0.5, -0.3), {"wavenumber": 1, "echo": echo}
    exact = theory.ramsey(model, [2, 0, 1e300, 0.5, 2, 1e-300, 1e9], **probe)
    early, late = theory.ramsey(model, [0.5, 2], **probe).signal
    assert exact.times.tolist() == [2, 0, 1e300, 0.5, 2, 1e-300, 1e9] and exact.signal[1] == 1
    assert_close(exact.signal, [late, 1, 0, early, late, 1, 0])


def test_levels_that_scatter_alike_never_lose_their_signal():
    for model in Model(1), s_waves(0.5, 0.5, 0.5):
        assert_close(theory.ramsey(model, [1, 1e6, 1e30]).signal, 1)
        with pytest.raises(ValueError, match="never decays"):
            theory.line_shape(model, [0, 1])


def test_refusals():
    model = Model(1)
    theory.ramsey(model, 1, initial=model.equilibrium())
    with pytest.raises(ValueError, match=r"initial.*simulate_ramsey"):
        theory.ramsey(model, 1, initial=qlbe.GaussianState((0, 0, 1), 1))
    for call, name in (theory.ramsey, "times"), (theory.line_shape, "detunings"):
        for hot in Model(1, qlbe.RoughSphere(1, 2)), Mixture([model] * 2, (1, 1), (1, 2)):
            with pytest.raises(ValueError, match="equilibrium"):
                call(hot, 1, wavenumber=1)
        for bad in [], [[1, 2]], np.nan, np.inf, 1 * u.s:
            with pytest.raises((ValueError, TypeError), match=name):
                call(model, bad, wavenumber=1)
        for wrong in {"levels": (0, 0)}, {"levels": (0, 2)}, {"wavenumber": np.nan}:
            with pytest.raises(ValueError, match=next(iter(wrong))):
                call(s_waves(1, 0.5, 1), 1, **wrong)
        with pytest.raises(TypeError, match="model"):
            call(1.0, 1)
    with pytest.raises(ValueError, match="times"):
        theory.ramsey(model, -1)
    with pytest.raises(TypeError, match="echo"):
        theory.ramsey(model, 1, echo="yes")
