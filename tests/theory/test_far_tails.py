"""Where a rare level, a steep rate or a degenerate gas carries an exact value."""

import re

import astropy.units as u
import numpy as np
import pytest
from exact_curves import assert_close
from scipy import integrate, special

import qlbe
from qlbe import Levels, Mixture, Model, Transition, theory

PLAIN = Model(1.0)


def figure_of(caught, words):
    """The accuracy that a warning with these words states."""
    (message,) = (str(each.message) for each in caught if words in str(each.message))
    return float(re.search(r"\de-\d\d", message)[0])


def with_a_dark_level(energy, rate):
    """A tracer that flies freely in its upper level, and its diffusion constant."""
    model = Levels([PLAIN] * 2, [0, energy], [Transition(1, 0, rate)], rates=[1, 0])
    return model, theory.diffusion(PLAIN) + np.exp(-energy) / (2 * rate)


def test_a_rare_level_that_carries_the_diffusion():
    model, right = with_a_dark_level(13.9, 1e-6)
    assert_close(
        [theory.diffusion(model), theory.transport(model, 0).diffusion_along], right, right
    )


def test_the_warning_of_a_higher_one_covers_the_miss():
    model, right = with_a_dark_level(20, 1e-9)
    with pytest.warns(qlbe.AccuracyWarning) as caught:
        found = theory.diffusion(model)
    assert abs(found / right - 1) < figure_of(caught, "a level so high") < 1e-3


def test_a_slow_transition_gives_the_diffusion_of_two_drifts():
    force, rate, upper = 1e-2, 1e-9, 1 / (1 + np.e)
    model = Levels([PLAIN] * 2, [0, 1], [Transition(1, 0, rate)], rates=[1, 0.1])
    slow, fast = (theory.transport(PLAIN, force / share).drift for share in (1, 0.1))
    found = theory.transport(model, force)
    # The force heats the tracer a little, which moves the populations.
    assert found.drift == pytest.approx(slow + upper * (fast - slow), rel=1e-3)
    switching = upper * (1 - upper) ** 2 * (fast - slow) ** 2 / rate
    assert found.diffusion_along == pytest.approx(switching, rel=1e-3)


@pytest.mark.parametrize(("ratio", "energy"), [(0.01, 40), (1, 25), (10, 20)])
def test_a_line_that_a_high_level_broadens(ratio, energy):
    model = Levels([Model(ratio)] * 3, [0, 0, energy], [Transition(2, 0, 1e-3)])
    width = np.exp(-energy) * 1e-3 / 2
    assert_close(theory.line_shape(model, [0]).profile * np.pi * width, 1)


def test_the_warning_of_a_still_higher_one_covers_the_miss():
    model = Levels([PLAIN] * 3, [0, 0, 40], [Transition(2, 0, 1e-3)])
    with pytest.warns(qlbe.AccuracyWarning) as caught:
        (signal,) = theory.ramsey(model, [2e3 * np.exp(40)]).signal
    assert abs(signal - np.exp(-1)) < figure_of(caught, "enough digits") < 0.01


def test_a_rate_that_rises_beyond_the_gas_is_right_or_warns():
    def widths(onset):
        def rate(g):
            return g * special.expit((g - onset) * 20)

        model = Levels([Model(0.01)] * 2, [0, 100], [Transition(1, 0, rate)])
        mean = integrate.quad(lambda g: g * g * np.exp(-g * g) * rate(g), 3, 12, epsabs=0)[0]
        return theory.width_and_shift(model, 0)[0], 2 * mean / np.sqrt(np.pi)

    found, right = widths(5)
    assert_close(found, right, right)
    with pytest.warns(qlbe.AccuracyWarning) as caught:
        found, right = widths(6)
    assert abs(found / right - 1) < figure_of(caught, "rises so steeply") < 0.01


def test_a_rare_hot_species_is_right_or_refused():
    molecules = Model(1.0, qlbe.Amplitude(lambda g, theta: g**-0.5, 3000))
    found = theory.transport(Mixture([molecules] * 2, [1, 1e-3], [1, 100]), 0)
    assert_close(found.mean_square, 1.5 * 1.1 / 1.001)
    with pytest.raises(ValueError, match="temperatures that differ by a factor of at most 100"):
        theory.transport(Mixture([molecules] * 2, [1, 1e-9], [1, 1e5]), 0)


@pytest.mark.slow
def test_a_coherence_near_condensation_warns_of_its_miss():
    model, state = Model(0.65, gas=qlbe.BoseGas(0.99)), qlbe.Superposition.opposite((0, 0, 0.3))
    with pytest.warns(qlbe.AccuracyWarning) as caught:
        (found,) = theory.coherence(model, state, [1]).coherence
    run = qlbe.simulate_coherence(model, state, [1], seed=1)
    miss = abs(found - run.coherence[0]) + 5 * run.coherence_err[0]
    assert miss < figure_of(caught, "coherence to") * found


def test_a_relative_speed_is_no_momentum():
    lab = qlbe.Lab(tracer_mass=87 * u.u, gas_mass=40 * u.u, temperature=294, density=1e13)
    with pytest.raises((TypeError, ValueError), match="g must be a velocity"):
        theory.cross_sections(lab.van_der_waals(3.2e-77), 400 * u.m / u.s * 27 * u.u)


@pytest.mark.slow
def test_a_sphere_far_lighter_than_the_gas_warns_of_its_uneven_quadrature():
    model, drift = Model(50, qlbe.RoughSphere(0.8)), 1e-4
    with pytest.warns(qlbe.AccuracyWarning) as caught:
        found = theory.transport(model, drift * 50 / (2 * theory.diffusion(model))).drift
    assert abs(found / drift - 1) < figure_of(caught, "drift to") < 1e-3
