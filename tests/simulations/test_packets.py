"""Wave packets: against the free Schrödinger equation, the solver, and known rates."""

import numpy as np
import pytest
import solver
from catalogue import KINDS, closeness, model_of, system_of
from packets import (
    COLLIDING,
    NEXT_TO_NONE,
    assert_colliding_modes_match_solver,
    free_matrix,
    modes_of,
)
from scipy import integrate, special
from support import assert_agrees, assert_covers, assert_field_agrees

import qlbe


@pytest.mark.slow_except("colliding")
@pytest.mark.parametrize(
    "packets",
    [
        COLLIDING,
        qlbe.WavePackets([(0, 0, -2), (0, 0, 2)], 0.3, amplitudes=[1, -1]),
        qlbe.WavePackets(
            [(0.3, 0, 2), (0, -0.2, 3), (1, 0, 2.5)],
            0.5,
            [(0.2, 0, 0.3), (0, 0.3, -0.4), (0, 0, 2)],
            [1, 1 + 2j, -1],
        ),
    ],
    ids=["colliding", "double slit", "oblique"],
)
def test_without_collisions_packets_follow_the_schroedinger_equation(packets):
    model, times = qlbe.Model(1e-9, NEXT_TO_NONE, hbar=0.4), [0, 2.3, 5]
    z, separations = np.linspace(-24, 24, 961), [0, 0.4, -1, 4]
    result = qlbe.simulate_wave_packets(model, packets, times, z[::4], separations, seed=1)
    exact = np.array([free_matrix(packets, 0.4, time, z).real for time in times])
    assert_field_agrees(result, "density", exact[:, ::4], max_error=0.002)
    mean = integrate.trapezoid(exact * z, z)
    assert_field_agrees(result, "mean_position", mean, max_error=0.03, truth_error=1e-9)
    variance = integrate.trapezoid(exact * z**2, z) - mean**2
    assert_field_agrees(
        result, "position_variance", variance, max_error=0.01 * variance, truth_error=1e-9
    )
    coherence = [integrate.trapezoid(free_matrix(packets, 0.4, 0, z, s), z) for s in separations]
    assert_field_agrees(result, "spatial_coherence", coherence, max_error=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["constant", "fermi"])
def test_modes_of_the_density_agree_with_the_solver(kind):
    model, system = qlbe.Model(0.5, hbar=0.4), solver.System(0.5)
    if kind != "constant":
        model, system = model_of(kind, 0.5, 0.4), system_of(kind, 0.5)
    assert_colliding_modes_match_solver(model, system, 4e4)


@pytest.mark.slow_except("constant", "fermi", "s-wave")
@pytest.mark.parametrize("kind", ["constant", *KINDS])
def test_the_density_is_a_distribution_with_the_moments_of_position(kind):
    # A large hbar makes quantum diffusion and Wigner's delay a large part of the moments.
    hbar = 1.5 * closeness(kind)
    model = qlbe.Model(0.5, hbar=hbar) if kind == "constant" else model_of(kind, 0.5, hbar)
    packet, z = qlbe.WavePackets([(0, 0, 0)], 1.5, [(0, 0, 1)]), np.linspace(-30, 32, 125)
    time = min(3 / model.total_rate(1), 3)
    result = qlbe.simulate_wave_packets(model, packet, time, z, n_trajectories=2e4, seed=1)
    assert np.all(result.density > -5 * result.density_err)
    (total, mode), (total_err, mode_err) = (row[0] for row in modes_of(result, [0, 0.1]))
    assert_agrees(total, total_err, 1, max_error=0.002, truth_error=1e-4)
    # To second order in k, a mode is exp(-ik<Z> - k² Var Z/2). The next order is under 0.002.
    expected = np.exp(-0.1j * result.mean_position - 0.005 * result.position_variance)
    assert_agrees(
        mode, mode_err, expected, max_error=0.003, truth_error=0.1 * result.mean_position_err
    )


def test_a_packet_that_leaves_the_positions_does_not_come_back():
    packet = qlbe.WavePackets([(0, 0, 0)], 0.5, [(0, 0, 5)])
    z, model = np.linspace(-3, 3, 61), qlbe.Model(1e-9, NEXT_TO_NONE, hbar=0.01)
    result = qlbe.simulate_wave_packets(
        model, packet, np.arange(2, 12), z, n_trajectories=5000, seed=1
    )
    assert_field_agrees(result, "density", 0, max_error=0.004)


@pytest.mark.slow
def test_a_packet_that_spreads_far_beyond_the_positions_is_diluted():
    model, packet = qlbe.Model(1, hbar=0.3), qlbe.WavePackets([(0, 0, 0)], 1.0)
    result = qlbe.simulate_wave_packets(model, packet, 60, [-1, 0, 1], n_trajectories=2e4, seed=1)
    gaussian = 1 / np.sqrt(2 * np.pi * result.position_variance[0])
    assert_field_agrees(
        result, "density", gaussian, max_error=0.02 * gaussian, truth_error=0.005 * gaussian
    )


@pytest.mark.slow
def test_too_many_wavenumbers_warn_and_stay_within_their_errors():
    model, packet = qlbe.Model(1e-9, NEXT_TO_NONE, hbar=1e-3), qlbe.WavePackets([(0, 0, 0)], 1.0)
    with pytest.warns(qlbe.AccuracyWarning, match="more than can be resolved"):
        result = qlbe.simulate_wave_packets(model, packet, 0, [0, 1e7], n_trajectories=2000, seed=1)
    assert_field_agrees(result, "density", [1 / np.sqrt(2 * np.pi), 0], max_error=0.01)


def test_fringes_survive_a_tiny_hbar():
    hbar, width, speed, time = 1e-12, 1e-9, 0.3, 1e-6
    centres, momenta = np.array([-4e-9, 4e-9]), np.array([4e-3, -4e-3])
    packets = qlbe.WavePackets(
        np.outer(centres + 7, (0, 0, 1)), width, np.outer(momenta + speed, (0, 0, 1))
    )
    offsets = np.linspace(-2e-9, 2e-9, 81)
    z, model = 7 + speed * time + offsets, qlbe.Model(1e-9, hbar=hbar)
    result = qlbe.simulate_wave_packets(model, packets, time, z, n_trajectories=2e4, seed=1)
    # The same in a frame that moves with the packets, and in units of their width.
    twin = qlbe.WavePackets(
        np.outer(centres / width, (0, 0, 1)),
        1,
        np.outer(momenta * 1e3, (0, 0, 1)),
        np.exp(1j * ((packets.momenta[:, 2] - speed) * 7 / hbar)),
    )
    exact = free_matrix(twin, 1.0, 1.0, offsets / width).real
    assert exact.min() < 0.05 * exact.max()
    assert_agrees(result.density * width, result.density_err * width, exact, max_error=0.002)


@pytest.mark.parametrize("hbar", [1e-12, 0.5])
def test_a_heavy_tracer_s_spatial_coherence_decays_at_the_known_rate(hbar):
    model, d = qlbe.Model(1e-6, hbar=hbar), np.array([0.3, 1, 3, 100])
    separations, times = d * hbar * (1 + 1e-6) / 1e-6, np.array([0.5, 2])
    packet = qlbe.WavePackets([(0, 0, 0)], separations[-1])
    result = qlbe.simulate_wave_packets(model, packet, times, None, separations, (1, 1, 0), seed=1)
    rate = 2 / np.sqrt(np.pi) * (1 - special.dawsn(d) / d)
    exact = np.exp(-np.outer(times, rate) - (d / d[-1]) ** 2 / 8)
    assert_field_agrees(result, "spatial_coherence", exact, max_error=0.004)
    assert rate[-1] == pytest.approx(qlbe.theory.position_decoherence_rate(model), rel=1e-4)


@pytest.mark.parametrize("hbar", [0.01, 0.5])
def test_a_heavy_tracer_s_quantum_diffusion(hbar):
    model, time = qlbe.Model(1e-9, hbar=hbar), 10.0
    packet = qlbe.WavePackets([(0, 0, 0)], 100)
    result = qlbe.simulate_wave_packets(model, packet, time, seed=1)
    assert result.density is None and result.spatial_coherence is None
    free = packet.width**2 + (hbar * time / (2 * packet.width)) ** 2
    diffusion = (result.position_variance - free) / (2 * time * hbar**2)
    error = result.position_variance_err / (2 * time * hbar**2)
    assert_agrees(diffusion, error, 1 / (3 * np.sqrt(np.pi)), max_error=5e-4)


@pytest.mark.slow
def test_errors_cover_the_truth():
    model, z = qlbe.Model(1e-9, NEXT_TO_NONE, hbar=0.4), np.array([-0.3, 0.5, 2])
    runs = [
        qlbe.simulate_wave_packets(model, COLLIDING, 2, z, [0.5], n_trajectories=200, seed=seed)
        for seed in range(1500)
    ]
    assert_covers(runs, "density", free_matrix(COLLIDING, 0.4, 2, z).real)
    grid = np.linspace(-15, 15, 601)
    density = free_matrix(COLLIDING, 0.4, 2, grid).real
    mean = integrate.trapezoid(density * grid, grid)
    assert_covers(runs, "mean_position", mean)
    assert_covers(runs, "position_variance", integrate.trapezoid(density * grid**2, grid) - mean**2)
    coherence = integrate.trapezoid(free_matrix(COLLIDING, 0.4, 0, grid, 0.5), grid)
    assert_covers(runs, "spatial_coherence", coherence)


def test_rare_collisions_that_dominate_the_variance_warn():
    model, packet = qlbe.Model(0.05, hbar=1e-12), qlbe.WavePackets([(0, 0, 0)], 1e-9)
    with pytest.warns(qlbe.AccuracyWarning, match="handful"):
        qlbe.simulate_wave_packets(model, packet, 1e-3, n_trajectories=1000, seed=1)


def simulate(packets=COLLIDING, hbar=0.4, **options):
    return qlbe.simulate_wave_packets(qlbe.Model(1, hbar=hbar), packets, 1, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simulate(hbar=None), r"needs a model with hbar.*hbar=\.\.\..*Lab"),
        (lambda: simulate(axis=(0, 0, 0)), "axis must not be the zero vector"),
        (lambda: simulate(positions=[[1, 2]]), "positions must be one-dimensional"),
        (lambda: simulate(hbar=1e-20, positions=[0]), "doubles hold only"),
        (lambda: simulate(qlbe.Superposition.opposite((0, 0, 1))), "packets must be WavePackets"),
        (lambda: simulate(qlbe.WavePackets(np.zeros((2, 3)), 1, None, [1, -1])), "cancel"),
        (lambda: simulate(qlbe.WavePackets([(0, 0, 0)], 1e-9)), "spreads the momentum"),
        (
            lambda: qlbe.simulate_wave_packets(
                qlbe.Model(1, hbar=1),
                qlbe.WavePackets(np.ones((200, 3)), 1),
                np.arange(1e3) / 1e3,
                0,
            ),
            "200 packets at 1,000 times needs .* GiB",
        ),
        (lambda: qlbe.WavePackets([(0, 0, 0)], 0), "width must be between"),
        (lambda: qlbe.WavePackets([0, 1], 1), r"centres must be shaped \(N, 3\)"),
        (lambda: qlbe.WavePackets(np.eye(3), 1, np.ones((2, 3))), "broadcast"),
        (lambda: qlbe.WavePackets(np.eye(3), 1, amplitudes=[1, 1]), "amplitudes must be shaped"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
