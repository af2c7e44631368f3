"""Widths, shifts and indices of refraction, against quadratures of their definitions."""

import pickle

import astropy.units as u
import catalogue
import numpy as np
import pytest
from astropy import constants
from scipy import special
from solver import System, gauss_on
from support import assert_agrees

import qlbe
from qlbe import HardSphere, Levels, Mixture, Model, SWave, Transition, VanDerWaals, theory

SPEEDS = np.array([0, 0.4, 2.5])
close = np.testing.assert_allclose


def gas_mean(values, g, weights, speeds=SPEEDS):
    speed = np.maximum(speeds, 1e-30)[:, None]
    density = -g / speed * np.exp(-((g - speed) ** 2)) * np.expm1(-4 * g * speed) / np.sqrt(np.pi)
    return density @ (weights * values)


def baranger(g, first, second, length):
    """The width plus i times the shift at each g, from phase shifts that are shaped (g, l)."""
    orders = 2 * np.arange(first.shape[1]) + 1
    return -np.expm1(2j * (second - first)) @ orders / (4 * g * length**2)


def sphere_shifts(g, size):
    l, x = np.arange(75), g[:, None] * size
    return np.arctan(special.spherical_jn(l, x) / special.spherical_yn(l, x))


def both(*arguments, **keywords):
    width, shift = theory.width_and_shift(*arguments, **keywords)
    return width + 1j * shift


@pytest.mark.parametrize("sizes", [(0.5, -1), (1e4, 3), (1, 1 + 1e-5)])
def test_s_waves_have_barangers_rate(sizes):
    g, weights = gauss_on(np.append(0, np.geomspace(1e-6, 10, 100)), 10)
    first, second = (-np.arctan(g * size)[:, None] for size in sizes)
    exact = gas_mean(baranger(g, first, second, sizes[0]), g, weights)
    width, shift = theory.width_and_shift(Levels([Model(0.3, SWave(a)) for a in sizes]), SPEEDS)
    close([width, shift], [exact.real, exact.imag], rtol=1e-7)


def test_hard_spheres_have_barangers_rate():
    g, weights = gauss_on(np.linspace(0, 9, 40), 8)
    exact = gas_mean(baranger(g, sphere_shifts(g, 4), sphere_shifts(g, 6), 2), g, weights)
    close(both(Levels([Model(20, HardSphere(size)) for size in (4, 6)]), SPEEDS), exact, rtol=1e-6)


def test_a_narrow_resonance_has_barangers_rate():
    def shifts(g, strength):
        return np.transpose([-np.arctan(g / 2), strength * np.arctan2(1e-3 * g**3, 1.2 - g)])

    near = 1.2 + np.outer([-1, 1], np.geomspace(1e-5, 0.5, 300)).ravel()
    nodes = np.union1d(np.linspace(0, 10, 500), near)
    atom = Levels([Model(1, qlbe.PartialWaves(nodes, shifts(nodes, each))) for each in (0, 1)])
    g, weights = gauss_on(nodes, 4)
    exact = gas_mean(baranger(g, shifts(g, 0), shifts(g, 1), 1), g, weights)
    close(both(atom, SPEEDS), exact, rtol=1e-5)


def test_potentials_have_barangers_rate():
    wells = catalogue.morse_potential(), qlbe.Potential(lambda x: 1.5 * catalogue.morse(x))
    g, weights = gauss_on(np.linspace(0, 8, 17), 8)
    first, second = (well.phase_shifts(g)[:, :40] for well in wells)
    exact = gas_mean(baranger(g, first, second, 1), g, weights)
    close(both(Levels([Model(1, well) for well in wells]), SPEEDS), exact, rtol=1e-5)


@pytest.mark.parametrize("kind", catalogue.BORN + catalogue.FULL)
def test_beside_a_level_that_does_not_scatter_the_width_is_half_the_rate(kind):
    model = catalogue.model_of(kind)
    silent = qlbe.SWave(0) if kind == "s-wave in fermi" else qlbe.ConstantCrossSection()
    atom = Levels([model, Model(1.0, silent, model.gas)], rates=[1, 0])
    close(theory.width_and_shift(atom, SPEEDS)[0], model.total_rate(SPEEDS) / 2, rtol=2e-6)


@pytest.mark.parametrize(
    ("ratio", "statistics", "fugacity"), [(0.05, 1, 0.99), (20, 1, 0.7), (1, -1, 1e4)]
)
def test_the_width_in_a_quantum_gas(ratio, statistics, fugacity):
    gas = (qlbe.BoseGas if statistics > 0 else qlbe.FermiGas)(fugacity)
    atom = Levels([Model(ratio, gas=gas), Model(ratio, qlbe.GaussianCrossSection(2), gas)])
    k, by_size = gauss_on(np.linspace(0, 20, 401), 8)
    cosines, by_cosine = gauss_on(np.linspace(-1, 1, 41), 8)
    system = System(ratio, statistics=statistics, fugacity=fugacity)
    lost = by_size * k * np.expm1(-k * k / 4) ** 2 / (4 * np.sqrt(np.pi))
    exact = [lost @ system.structure_factor(k[:, None], U * cosines) @ by_cosine for U in SPEEDS]
    close(both(atom, SPEEDS), exact, rtol=1e-7)


def test_species_add_and_transitions_quench():
    def atom(ratio, **more):
        return Levels([Model(ratio, SWave(0.5)), Model(ratio, SWave(-1))], [0, 2], **more)

    first, second = atom(0.05, transitions=[Transition(1, 0, 0.3)]), atom(20)
    g, weights = gauss_on(np.sqrt(2.1 + np.linspace(0, 10, 201) ** 4), 8)
    quenching = 0.3 * (1 + gas_mean(np.sqrt(1 - 2.1 / g**2), g, weights)) / 2
    exact = both(atom(0.05), SPEEDS) + quenching + 2 * both(second, SPEEDS * 20)
    mixture = Mixture([first, second], rates=[1, 2])
    close(both(mixture, SPEEDS), exact, rtol=1e-7)
    close(both(mixture, SPEEDS, (1, 0)), exact.conj(), rtol=1e-7)


def test_they_are_the_first_slope_of_a_simulated_signal():
    atom = Levels([Model(1e-4, SWave(0.5)), Model(1e-4, SWave(-1))])  # too heavy to slow down
    result = qlbe.simulate_ramsey(atom, [0.3], initial=(2, 0, 0), n_trajectories=2e5, seed=1)
    exact = np.exp(-0.3 * both(atom, 2))
    assert_agrees(result.signal, result.signal_err, exact, max_error=0.002)


def test_a_cold_gas_gives_the_mean_field_in_si():
    lab = qlbe.Lab(tracer_mass=133 * u.u, gas_mass=87 * u.u, temperature=1 * u.uK, density=1e18)
    atom = Levels([lab.s_wave(0.01 * u.nm), lab.s_wave(0.03 * u.nm)])
    _, shift = theory.width_and_shift(atom, [[0, 1]] * u.cm / u.s)
    exact = 2 * np.pi * constants.hbar * 1e18 / u.m**3 * 0.02 * u.nm / (133 * 87 / 220 * u.u)
    assert shift.shape == (1, 2)
    close(shift * atom.units.rate, exact.to_value(1 / u.s), rtol=1e-6)


def test_a_sodium_beam_in_argon_has_the_index_of_the_eikonal_formula():
    mass, c6, density, speed = 3.818e-26, 1.8e-77, 3e19, np.array([1000, 3000])
    lab = qlbe.Lab(tracer_mass=mass, gas_mass=6.634e-26, temperature=300, density=density)
    model, hbar = lab.van_der_waals(c6), constants.hbar.value
    g, weights = gauss_on(np.linspace(0, 16, 161), 8)
    v, unit = g * model.units.velocity, model.units.velocity
    total = (
        2 * np.pi * special.gamma(0.6) * np.cos(np.pi / 5) * (3 * np.pi * c6 / 8 / hbar / v) ** 0.4
    )
    rate = density * gas_mean(v * total, g, weights, speed / unit)
    exact = hbar * rate / (2 * mass * speed**2) * (np.tan(np.pi / 5) + 1j)
    close(theory.refractive_index(model, speed * u.m / u.s), exact, rtol=1e-6)


def test_the_index_is_the_mean_forward_amplitude_for_each_level_and_species():
    g, weights = gauss_on(np.linspace(0, 12, 61), 8)
    speeds, forward = SPEEDS[1:], catalogue.hard_sphere(g, 1, 0.7)
    sphere = 1e-4 * gas_mean(forward, g, weights, speeds) / (0.7 * speeds**2)
    close(theory.refractive_index(Model(9, HardSphere(0.7), hbar=1e-4), speeds), sphere, rtol=1e-6)

    models = [Model(9, SWave(-2), hbar=1e-4), Model(9, HardSphere(0.7))]
    atom = Levels(models, [0, 1e3], [Transition(1, 0, 0.3)])
    wave = 1e-4 * gas_mean(-1 / (1 - 2j * g), g, weights, speeds) / (-4 * speeds**2)
    close(theory.refractive_index(atom, speeds), wave, rtol=1e-7)
    upper = sphere * (0.35 / 2) ** 2 + 1e-4 * 0.15j / speeds**2
    close(theory.refractive_index(atom, speeds, level=1), upper, rtol=1e-6)
    mixture = Mixture([models[0], Model(36, SWave(-2))], rates=[1, 3])
    other = 3e-4 * gas_mean(-1 / (1 - 2j * g), g, weights, 2 * speeds) / (-4 * speeds**2)
    close(theory.refractive_index(mixture, speeds), wave + other, rtol=1e-7)


@pytest.mark.parametrize(
    "second",
    [
        lambda x: Model(1, SWave(x)),
        lambda x: Model(1, HardSphere(3 * x)),
        lambda x: Model(1, VanDerWaals(40 * x)),
        lambda x: Model(1, qlbe.GaussianCrossSection(x), qlbe.BoseGas(x / 2)),
    ],
)
def test_a_tiny_step_gives_the_derivative(second):
    def value(x):
        first = Model(1, second(0.8).scattering, second(x).gas)
        return np.ravel(theory.width_and_shift(Levels([first, second(x)]), x))

    slope = (value(1.301) - value(1.299)) / 0.002
    close((value(1.3 + 1.3e-6) - value(1.3)) / 1.3e-6, slope, rtol=0.01)


def test_the_warnings_of_the_simulations_come_here_too():
    with pytest.warns(qlbe.AccuracyWarning, match="Lindholm and Foley"):
        theory.width_and_shift(Levels([Model(1, VanDerWaals(b)) for b in (30, 30.01)]), 1)
    lab = qlbe.Lab(tracer_mass=133 * u.u, gas_mass=87 * u.u, temperature=1e-6, density=2.62e19)
    atom = Levels([lab.model(area, gas=qlbe.BoseGas(0.17)) for area in (1e-15, 2e-15)])
    with pytest.warns(qlbe.AccuracyWarning, match="mean-field shift"):
        theory.width_and_shift(atom, 0)
    nodes = np.linspace(1, 8, 50)
    atom = Levels([Model(1, qlbe.PartialWaves(nodes, -a * nodes)) for a in (0.1, 0.2)])
    with pytest.warns(qlbe.AccuracyWarning, match="keeps its first value"):
        theory.width_and_shift(atom, 0)
    with pytest.raises(ValueError, match="tabulated only up to 8"):
        theory.width_and_shift(atom, 5)
    wells = catalogue.morse_potential(), qlbe.Potential(lambda x: 1.0001 * catalogue.morse(x))
    with pytest.warns(qlbe.AccuracyWarning, match="too alike"):
        theory.width_and_shift(Levels([Model(1, well) for well in wells]), 0)
    with pytest.warns(qlbe.AccuracyWarning, match="too dense"):
        theory.refractive_index(Model(1, SWave(1), hbar=1), 1)


def test_levels_that_differ_by_rounding_alone_have_no_width_and_no_doubt():
    def width_and_shift(value):
        flat = qlbe.Amplitude(lambda g, theta: value + 0 * g * theta)
        return theory.width_and_shift(Levels([Model(1), Model(1, flat)]), [0, 1])

    assert not np.any(width_and_shift(1))
    with pytest.warns(qlbe.AccuracyWarning, match="too alike"):
        assert np.all(width_and_shift(1 + 1e-13)[0] > 0)


def test_refusals_shapes_and_pickles():
    atom, beam = Levels([Model(1, SWave(1)), Model(1, SWave(2))]), Model(1, SWave(1), hbar=1e-6)
    for call, error, words in [
        (lambda: theory.width_and_shift(atom, -1), ValueError, "speed"),
        (lambda: theory.width_and_shift(atom, 1, (0, 2)), ValueError, r"levels\[1\]"),
        (lambda: theory.width_and_shift(atom, 1, (1, 1)), ValueError, "different"),
        (lambda: theory.refractive_index(beam, [1, 0]), ValueError, "speed must be positive"),
        (lambda: theory.refractive_index(beam, 1, level=1), ValueError, "level = 1"),
        (lambda: theory.refractive_index(atom, 1), ValueError, "hbar"),
        (lambda: theory.refractive_index(Model(1, hbar=1), 1), TypeError, "ConstantCrossSection"),
    ]:
        with pytest.raises(error, match=words):
            call()
    assert theory.width_and_shift(beam, 1) == (0, 0)
    assert both(atom, []).shape == theory.refractive_index(beam, []).shape == (0,)
    assert list(both(atom, [2, 1, 2])) == [both(atom, speed) for speed in (2, 1, 2)]
    assert pickle.loads(b"cqlbe.theory\nrelaxation_rate\n.") is theory.relaxation_rate
    assert b"_paper" not in pickle.dumps(theory.relaxation_rate)
