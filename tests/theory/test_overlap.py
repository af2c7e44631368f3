"""The initial slope of the coherence, for amplitudes with narrow features."""

import numpy as np
import pytest
import solver
from support import assert_field_agrees

import qlbe
from qlbe import theory


def _well(x):
    return 0.8 * ((60 / x) ** 12 - (60 / x) ** 6)


@pytest.mark.parametrize("size", [0.5, 1000])
def test_a_slow_tracer_resolves_the_resonance_of_an_s_wave(size):
    """To second order in U₀, the integrand is the squared derivative of √w."""
    logs, weights = solver._gauss(np.log(1e-8), np.log(14), 600)
    k, across, step = np.exp(logs)[:, None], np.exp(logs), np.exp(logs) * weights
    intensity = 1 / (1 + size**2 * (across**2 + k**2 / 4))
    density = k * across * np.exp(-(k**2) / 4 - across**2) * intensity / np.sqrt(np.pi)
    curvature = step @ (density * (k**2 + 4 * (across * size**2 * intensity) ** 2) / 3) @ step
    rate = theory.decoherence_rate(qlbe.Model(1, qlbe.SWave(size)), [0, 1e-9, 1e-5])
    np.testing.assert_allclose(rate, curvature * np.array([0, 1e-18, 1e-10]), rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scattering", "speed"),
    [(qlbe.HardSphere(100), 20), (qlbe.Potential(_well), 0.005), (qlbe.Potential(_well), 2)],
)
def test_without_recoil_the_coherence_decays_at_that_slope(scattering, speed):
    model = qlbe.Model(1e-9, scattering)
    time = 1 / theory.decoherence_rate(model, speed)
    time = min(time, 30 / model.total_rate(speed))
    state = qlbe.Superposition.opposite((0, 0, speed))
    result = qlbe.simulate_coherence(model, state, time, "pairs", n_trajectories=5e5, seed=1)
    exact = np.exp(-time * theory.decoherence_rate(model, speed))
    assert_field_agrees(result, "coherence", exact, max_error=0.01 * (1 - exact))


def test_narrow_resonances_that_carry_the_slope_give_a_warning():
    lab = qlbe.Lab(tracer_mass=1.44e-25, gas_mass=6.6e-26, temperature=30, pressure=1)
    with pytest.warns(qlbe.AccuracyWarning, match="good only to"):
        theory.decoherence_rate(lab.lennard_jones(8.5e-22, 4.6e-10), 1e-5)
