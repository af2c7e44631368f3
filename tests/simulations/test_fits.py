"""The fit of the contrast of fringes, and what the manual warns its reader of."""

import astropy.units as u
import numpy as np
import pytest
from astropy.constants import h
from support import along_z, assert_agrees

import qlbe

# Any kick scrambles this tracer's phase and none changes its speed, so fringes fade at Γ(0).
HEAVY, RATE = qlbe.Model(1e-6, hbar=1e-15), 2 / np.sqrt(np.pi)


def fade(seed, amplitudes=None, method="auto", end=2, count=2000):
    state, times = along_z(0, 1e-3, amplitudes=amplitudes), np.linspace(end, 0, 9)
    return qlbe.simulate_coherence(HEAVY, state, times, method, n_trajectories=count, seed=seed)


def test_the_fringes_of_a_fullerene_fade_at_its_rate_of_collisions():
    lab = qlbe.Lab(tracer_mass=840.8 * u.u, gas_mass=39.95 * u.u, temperature=300, pressure=1e-4)
    model, speed = lab.van_der_waals(2.3 * u.meV * u.nm**6), 117 * u.m / u.s
    state = qlbe.Superposition([(speed, 0, 0), (speed, 0, h / u.um)])
    result = qlbe.simulate_coherence(model, state, np.linspace(0, 10, 11) * u.ms, seed=1)
    rate, error = np.array(result.fit_rate(of="visibility")) * model.units.rate
    assert_agrees(rate, error, model.total_rate(speed) * model.units.rate, max_error=1)
    assert result.fit_rate()[0] * model.units.rate < 1e-9


@pytest.mark.parametrize("method", ["pairs", "jumps"])
def test_a_contrast_that_starts_below_1_has_the_same_rate(method):
    result = fade(1, [[1, 1], [1, 1j]], method, count=50_000)
    assert abs(result.visibility[-1]) < 0.72
    assert_agrees(*result.fit_rate(of="visibility"), RATE, max_error=0.02)


def test_the_fit_stops_where_the_contrast_is_noise():
    assert_agrees(*fade(1, end=12).fit_rate(1e-9, "visibility"), RATE, max_error=0.1)


@pytest.mark.slow
def test_its_error_bar_holds_the_truth_two_times_in_three():
    rates, errors = np.transpose([fade(seed).fit_rate(of="visibility") for seed in range(1500)])
    assert 0.62 < np.mean(np.abs(rates - RATE) < errors) < 0.75


def test_what_has_no_contrast_says_so():
    plain = qlbe.simulate_coherence(qlbe.Model(1), along_z(0, 1), [1], seed=1)
    for result, of, message in (
        (plain, "visibility", "needs a model with hbar"),
        (plain, "contrast", 'of must be "coherence" or "visibility", got \'contrast\''),
        (fade(1, [[1, 1], [1, -1]]), "visibility", "no contrast to fit"),
    ):
        with pytest.raises(ValueError, match=message):
            result.fit_rate(of=of)


def test_the_spatial_coherence_of_a_free_packet_does_not_widen_with_it():
    model, packet = qlbe.Model(1e-9, hbar=1), qlbe.WavePackets([(0, 0, 0)], 0.01)
    result = qlbe.simulate_wave_packets(model, packet, [0, 0.002], None, [0.02], seed=1)
    assert result.position_variance[1] > 100 * result.position_variance[0]
    np.testing.assert_allclose(result.spatial_coherence[:, 0], np.exp(-0.5), rtol=0.01)


def test_a_trap_that_is_too_cold_ends_below_no_phonon_and_warns():
    model, trap = qlbe.Model(1, hbar=2.8 / 3), qlbe.Trap(3)
    with pytest.warns(qlbe.AccuracyWarning) as caught:
        result = qlbe.simulate_trap(model, trap, trap.ground_state(model), [30], seed=1)
    assert any("master equation needs" in str(warning.message) for warning in caught)
    assert_agrees(result.phonons, result.phonons_err, 1 / 5.6 - 0.5, max_error=0.002)


@pytest.mark.slow
def test_isotropic_scattering_has_the_friction_of_charge_exchange_but_not_its_diffusion():
    def backward(g, theta):
        return np.exp(-50 * (1 + np.cos(theta))) / np.sqrt(0.01 * (1 - 0.005)) + 0 * g

    even, back = (
        qlbe.simulate_transport(
            qlbe.Model(1, qlbe.Amplitude(f, max_speed=300)), 5, n_trajectories=4000, seed=1
        )
        for f in (lambda g, theta: 1 + 0 * g * theta, backward)
    )
    assert even.drift == pytest.approx(back.drift, rel=0.05)
    assert even.diffusion_across > 3 * back.diffusion_across
