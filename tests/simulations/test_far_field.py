"""The density of packets that have spread far beyond their first width."""

import numpy as np
import pytest
import solver
from catalogue import KINDS, closeness, model_of
from packets import (
    NEXT_TO_NONE,
    assert_colliding_modes_match_solver,
    free_matrix,
)
from scipy import integrate, special
from support import assert_covers, assert_field_agrees

import qlbe
from qlbe._simulations import density_plan


def anchor_at(monkeypatch, momentum):
    """Takes the far field's method where the pairs have much to correct."""
    monkeypatch.setattr(
        density_plan, "_far_field", lambda *_: density_plan._FarField(momentum, 20, 1)
    )


def test_free_packets_follow_the_schroedinger_equation_to_a_thousand_widths():
    packets = qlbe.WavePackets(
        [(0.3, 0, -2), (0, -0.2, 3), (1, 0, 2.5)],
        0.5,
        [(0.2, 0, 0.3), (0, 0.3, -0.4), (0, 0, 0.9)],
        [1, 1 + 2j, -1],
    )
    times = [0, 3, 1250]
    z = np.concatenate([np.linspace(-6, 6, 41), np.linspace(-2000, 2500, 201)])
    # Over so long a time, even the narrowest Gaussian cross section gives a few collisions.
    model = qlbe.Model(1e-9, qlbe.TabulatedCrossSection([0, 1, 2, 3], [1e-20] * 4), hbar=0.4)
    result = qlbe.simulate_wave_packets(model, packets, times, z, seed=1)
    assert result.n_collisions == 0
    exact = np.array([free_matrix(packets, 0.4, time, z).real for time in times])
    assert_field_agrees(result, "density", exact, max_error=2e-3 * exact.max(axis=1)[:, None])


@pytest.mark.slow
def test_modes_agree_with_the_solver_from_a_poor_anchor(monkeypatch):
    anchor_at(monkeypatch, [0.5, 0, -0.3])
    assert_colliding_modes_match_solver(qlbe.Model(0.5, hbar=0.4), solver.System(0.5), 1e5)


@pytest.mark.slow_except("bose", "s-wave")
@pytest.mark.parametrize("kind", KINDS)
def test_both_methods_agree_for_every_model(kind, monkeypatch):
    model = model_of(kind, 0.5, 1.5 * closeness(kind))
    packet = qlbe.WavePackets([(0, 0, 0)], 1.5, [(0, 0, 1)])
    arguments = model, packet, min(3 / model.total_rate(1), 3), np.linspace(-6, 9, 11)
    plain = qlbe.simulate_wave_packets(*arguments, n_trajectories=2e4, seed=1)
    anchor_at(monkeypatch, [0, 0, 0.3])
    anchored = qlbe.simulate_wave_packets(*arguments, n_trajectories=1e4, seed=2)
    assert_field_agrees(
        anchored, "density", plain.density, max_error=0.002, truth_error=plain.density_err
    )


def blurred_slits(ratio, hbar, width, z):
    """A heavy tracer's density at t = 1: each free mode decays with the separation ħkt' in turn."""
    slits, spread = qlbe.WavePackets([(0, 0, -4), (0, 0, 4)], 1), hbar / (2 * width)
    grid, k = np.linspace(-8, 8, 801), np.linspace(-14, 14, 1400)  # in units of the last width
    growth = spread / width
    free = free_matrix(slits, 2, growth, grid * growth).real * growth
    d = np.outer(k * ratio / spread, (np.arange(400) + 0.5) / 400)
    decay = np.exp(-2 / np.sqrt(np.pi) * (1 - special.dawsn(d) / d).mean(axis=1))
    modes = integrate.trapezoid(free * np.cos(np.outer(k, grid)), grid) * decay
    return integrate.trapezoid(modes * np.cos(np.outer(z / spread, k)), k) / (2 * np.pi * spread)


RATIO, HBAR, WIDTH = 1e-5, 1e-12, 2e-8
SLITS = qlbe.WavePackets([(0, 0, -4 * WIDTH), (0, 0, 4 * WIDTH)], WIDTH)


def test_collisions_blur_the_fringes_of_a_double_slit():
    z = np.linspace(-8e-5, 8e-5, 161)
    result = qlbe.simulate_wave_packets(qlbe.Model(RATIO, hbar=HBAR), SLITS, 1, z, seed=1)
    exact = blurred_slits(RATIO, HBAR, WIDTH, z)
    assert 0.3 < exact[70:91].min() / exact.max() < 0.7, "the fringes are half gone"
    assert_field_agrees(result, "density", exact, max_error=0.002 * exact.max())


@pytest.mark.slow
def test_errors_cover_the_truth():
    model, z = qlbe.Model(RATIO, hbar=HBAR), np.array([0, 1e-5, 3e-5])
    runs = [
        qlbe.simulate_wave_packets(model, SLITS, 1, z, n_trajectories=1000, seed=seed)
        for seed in range(1500)
    ]
    assert_covers(runs, "density", blurred_slits(RATIO, HBAR, WIDTH, z))


def test_positions_that_no_trajectory_reaches_keep_an_error():
    # Few collided molecules land within a packet's width of these positions.
    model, z = qlbe.Model(0.05, hbar=HBAR), np.linspace(0.005, 0.02, 50)
    result = qlbe.simulate_wave_packets(model, SLITS, 1, z, n_trajectories=300, seed=1)
    cloud = qlbe.simulate_wave_packets(model, SLITS, 1, z, seed=2)
    assert cloud.density.mean() > 1
    assert_field_agrees(
        result, "density", cloud.density, max_error=300, truth_error=cloud.density_err
    )


def test_a_beam_along_a_slanted_axis_shows_the_same_fringes():
    axis, z = np.array([2, -1, 2]) / 3, np.linspace(-8e-5, 8e-5, 41)
    model = qlbe.Model(RATIO, NEXT_TO_NONE, hbar=HBAR)
    beam = qlbe.WavePackets(np.outer([-4 * WIDTH, 4 * WIDTH], axis), WIDTH, 0.3 * axis)
    moving = qlbe.simulate_wave_packets(model, beam, 1, z + 0.3, axis=axis, seed=1)
    twin = qlbe.WavePackets([(0, 0, -4), (0, 0, 4)], 1)
    exact = free_matrix(twin, 2, HBAR / (2 * WIDTH**2), z / WIDTH).real / WIDTH
    assert_field_agrees(moving, "density", exact, max_error=1e-6 * exact.max())
