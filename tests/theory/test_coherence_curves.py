"""Exact coherences and visibilities, against simulations, the tests' own solver and limits."""

import astropy.units as u
import catalogue
import numpy as np
import pytest
import solver
from astropy import constants
from exact_curves import BORN, assert_close, assert_simulated, model_of
from support import along_z, opposite

import qlbe
from qlbe import Levels, Mixture, Model, Superposition, theory

HEAVY = Model(0.1, hbar=0.8)
FORWARD = Model(0.1, qlbe.GaussianCrossSection(1), hbar=0.8)


def assert_coherence_simulated(model, state, times):
    exact = theory.coherence(model, state, times)
    result = qlbe.simulate_coherence(model, state, times, seed=1)
    for name in "coherence", "visibility":
        assert_simulated(exact, result, name, 0.005, exact.coherence)


@pytest.mark.slow_except("constant", "gaussian")
@pytest.mark.parametrize("kind", BORN)
def test_every_cross_section_in_every_gas_has_the_simulated_curves(kind):
    model = model_of(kind, 0.2, 0.7)
    assert_coherence_simulated(model, along_z(1, 0.3), np.array([0.3, 1.5]) / model.total_rate(0.5))


@pytest.mark.slow
def test_a_light_tracer_has_the_simulated_curves():
    assert_coherence_simulated(Model(4, hbar=3), along_z(1, 0.3), [0.1, 0.5])


@pytest.mark.parametrize("kind", [*catalogue.FULL, *catalogue.CLASSICAL])
def test_every_other_scatterer_is_refused_by_name(kind):
    model = model_of(kind, 1.0)
    name = type(model.scattering).__name__
    for whole in model, Mixture([Model(2), model], (1, 1)):
        with pytest.raises(TypeError, match=f"{name}.*simulate_coherence"):
            theory.coherence(whole, opposite(0.01), 1)


UNLIKE = Levels([HEAVY, FORWARD], rates=(1, 3))
QUENCHED = Levels([HEAVY] * 2, (0, 1.3), [qlbe.Transition(1, 0, 0.5)], rates=(1, 3))
IN_FERMI = Levels([Model(0.1, gas=qlbe.FermiGas(3), hbar=0.8)] * 2, rates=(1, 3))
TWO = [(0, 0, 0.6), (0, 0, 0)]
CASES = {
    "three branches": (HEAVY, [(0, 0, 1), (0.5, 0, 0), (0, -1, 0.3)], [1, 2j, -1 + 0.5j], None),
    "a comb": (HEAVY, [(0, 0, 0.4 * n) for n in range(4)], [1, 1j, 0, -2], None),
    "two states": (HEAVY, [TWO, [(0.5, 0.5, 0), (0.5, -0.1, 0)]], [[1, 2j], [3, -1]], None),
    "off the axis": (HEAVY, [(2, 0, 0.5), (2, 0, 0)], None, None),
    "unlike levels": (UNLIKE, [*TWO, (0, 0, 0.6)], [1, 1j, 1], [1, 0, 0]),
    "a dark level": (Levels([HEAVY] * 2, rates=(1, 0)), TWO, None, [0, 1]),
    "transitions": (QUENCHED, TWO, None, [0, 1]),
    "levels in fermi": (IN_FERMI, TWO, None, [0, 1]),
    "two gases": (Mixture([HEAVY, Model(0.4)], (1, 0.5), (1, 2)), TWO, None, None),
}


@pytest.mark.slow_except("three branches", "two states", "unlike levels", "two gases")
@pytest.mark.parametrize("name", CASES)
def test_states_levels_and_mixtures_have_the_simulated_curves(name):
    model, *state = CASES[name]
    assert_coherence_simulated(model, Superposition(*state), [0.3, 1.2])


@pytest.mark.slow
def test_the_fixed_point_far_below_one():
    exact = theory.coherence(Model(1), opposite(4), [1, 4, 7])
    assert exact.visibility is None
    misses = np.abs(exact.coherence - [0.020715, 1.8125e-7, 1.565e-12])
    assert np.all(misses <= np.array([5e-7, 5e-12, 5e-16]) + 1e-5 * exact.coherence)


def test_the_fixed_point_of_the_visibility():
    exact = theory.coherence(Model(0.5, hbar=0.4), along_z(1, 0.4), 2)
    assert exact.visibility[0] == pytest.approx(0.1003 - 0.5779j, abs=8e-5)
    assert exact.coherence[0] == pytest.approx(0.873, abs=5e-4)


@pytest.mark.slow
def test_five_digits_agree_with_an_independent_solver():
    system = solver.System(0.2)
    exact = theory.coherence(Model(0.2, hbar=0.7), along_z(1, 0.3), [0.4, 2])
    for values, hbar in (exact.coherence, np.inf), (exact.visibility, 0.7):
        truth = solver.coherence(system, 1, 0.3, exact.times, hbar, nodes=(20, 8), quadrature=28)
        assert_close(values, truth, exact.coherence)


@pytest.mark.parametrize("speed", [1e-3, 1, 20])
def test_without_recoil_the_decay_is_exponential(speed):
    model = Model(1e-12, qlbe.GaussianCrossSection(0.5))
    exponents = np.array([1e-3, 1, 200])
    times = exponents / theory.decoherence_rate(model, speed)
    exact = theory.coherence(model, opposite(speed), times)
    assert_close(exact.coherence * np.exp(exponents), 1)


def test_branches_that_do_not_scatter_keep_their_free_phase():
    model, times = Levels([HEAVY] * 3, rates=(1, 0, 0)), np.array([0.3, 40])
    for levels in (1, 1), (2, 1):
        exact = theory.coherence(model, Superposition(TWO, None, levels), times)
        assert_close(exact.coherence, 1)
        assert_close(exact.visibility, np.exp(-0.5j * 0.6**2 * times / 0.8))


def test_a_huge_kinetic_phase_in_si():
    """Between collisions the phase is that of free flight, and one collision scrambles it."""
    lab = qlbe.Lab(tracer_mass=87 * u.u, gas_mass=4 * u.u, temperature=300, pressure=1e-3)
    model, speeds, times = lab.model(1e-18), [30, 10] * u.m / u.s, [0.5, 4] * u.ms
    state = Superposition(np.outer(speeds, (0, 0, 1)))
    exact = theory.coherence(model, state, times)
    phases = (87 * u.u * (speeds[0] ** 2 - speeds[1] ** 2) * times / (2 * constants.hbar)).to(u.one)
    assert phases.min() > 1e8
    free = np.exp(-model.total_rate(speeds).mean() * exact.times)
    assert_close(np.abs(exact.visibility), free, exact.coherence)
    result = qlbe.simulate_coherence(model, state, times, seed=1)
    for name in "coherence", "visibility":
        assert_simulated(exact, result, name, 0.005, exact.coherence)


def test_a_nanoparticle_loses_its_visibility_as_its_branches_part():
    """It does not recoil, so its rate is that of a heavy tracer at the branches' distance."""
    lab = qlbe.Lab(tracer_mass=1e-18, gas_mass=28 * u.u, temperature=300, pressure=1e-6)
    model, speed = lab.model(8e-15), 2e-9 * u.m / u.s
    exact = theory.coherence(model, Superposition.opposite([0, 0, 1] * speed), [2, 6] * u.ms)
    apart = 2 * speed.value / model.units.velocity
    for time, visibility in zip(exact.times, exact.visibility, strict=True):
        moments, weights = solver.gauss_on(np.array([0, time]), 40)
        exponent = weights @ theory.position_decoherence_rate(model, apart * moments)
        assert 0.01 < exponent < 5
        assert_close(visibility, np.exp(-exponent))
    assert_close(exact.coherence, 1)


def test_times_in_any_order_and_at_zero():
    state = along_z(1, 0, amplitudes=(1, 1j))
    exact = theory.coherence(HEAVY, state, [1, 0, 0.3, 1, 1e-300])
    plain = theory.coherence(HEAVY, state, [0.3, 1])
    assert exact.times.tolist() == [1, 0, 0.3, 1, 1e-300]
    assert_close(exact.coherence, np.append(plain.coherence, 1)[[1, 2, 0, 1, 2]])
    assert_close(exact.visibility, np.append(plain.visibility, -1j)[[1, 2, 0, 1, 2]])


@pytest.mark.slow
def test_nothing_is_left_at_a_huge_time():
    late = theory.coherence(HEAVY, along_z(1, 0), [1e9, 1e300])
    assert np.abs([late.coherence, late.visibility]).max() < 1e-250


def test_refusals():
    with pytest.raises(TypeError, match=r"Transition.*simulate_coherence"):
        theory.coherence(QUENCHED, Superposition(TWO), 1)
    scattered = np.random.default_rng(1).normal(size=(500, 3))
    for state in (
        Superposition(scattered),
        Superposition(scattered[:20]),
        Superposition(TWO, (1, 0)),
    ):
        with pytest.raises(ValueError, match="state must"):
            theory.coherence(HEAVY, state, 1)
    with pytest.raises(TypeError, match="state"):
        theory.coherence(HEAVY, TWO, 1)
    with pytest.raises(ValueError, match="level"):
        theory.coherence(UNLIKE, Superposition(TWO, None, (0, 2)), 1)
    for times in [], [[1, 2]], -1, np.nan, np.inf, 1 * u.s:
        with pytest.raises((ValueError, TypeError), match="times"):
            theory.coherence(HEAVY, opposite(1), times)
