"""A uniform force, in every call that takes one."""

import warnings

import catalogue
import channels
import forced
import numpy as np
import packets
import pint
import pytest
import solver
import twins
from scipy import integrate
from support import along_z, assert_agrees, assert_field_agrees, no_collisions

import qlbe

UNITS = pint.UnitRegistry()
DOWN = np.array([0.3, 0, -0.7])


def assert_relaxes_as(model, found, force, speed, top, **grid):
    times = [0.3, 1, 4]
    result = qlbe.simulate_relaxation(
        model, (0, 0, speed), times, force=(0, 0, force), n_trajectories=3e5, seed=1
    )
    for name, exact in forced.relaxation(found, force, speed, times, top, **grid).items():
        assert_field_agrees(result, name, exact, max_error=0.005 * np.abs(exact).max())


@pytest.mark.parametrize(
    ("ratio", "scatterer", "force"),
    [
        (1.0, twins.constant(), 1.0),
        (0.1, twins.gaussian(0.5), 0.1),
        (4.0, twins.s_wave(0.5), 0.7),
        (0.5, twins.yukawa(), 0.1),
    ],
)
def test_relaxation_agrees_with_the_solver(ratio, scatterer, force):
    model, found = (
        qlbe.Model(ratio, scatterer.scattering),
        twins.channels_of(ratio, [scatterer], [1]),
    )
    assert_relaxes_as(
        model, found, force, -0.8, 1.5 + 5.5 * np.sqrt(ratio), nodes=28, quadrature=40
    )


def test_levels_in_a_mixture_agree_with_the_solver():
    scatterers, scheme = (
        [twins.constant(), twins.s_wave(0.4)],
        {"rates": (1, 2), "energies": (0, 2)},
    )
    inner = twins.levels(1.0, scatterers, transitions=[qlbe.Transition(1, 0, 0.5)], **scheme)
    found = twins.channels_of(
        1.0, scatterers, transitions=[(1, 0, lambda g: 0.5 + 0 * g)], **scheme
    )
    found += twins.species([channels.Channel(0.3, None, i, i) for i in (0, 1)], 1.0, 0.5)
    model = qlbe.Mixture([inner, qlbe.Model(0.3)], (1, 0.5))
    assert_relaxes_as(model, found, 1.5, 0.5, 8, nodes=26, quadrature=40)


@pytest.mark.slow_except("fermi", "rough sphere")
@pytest.mark.parametrize("kind", catalogue.KINDS)
def test_a_weak_force_gives_einsteins_drift_in_every_model(kind):
    model = catalogue.model_of(kind, 0.5)
    mobility = 2 * qlbe.theory.diffusion(model) / 0.5
    result = qlbe.simulate_transport(model, 0.02 / mobility, n_trajectories=5e3, seed=1)
    assert_field_agrees(result, "drift", 0.02, max_error=0.002)
    assert_field_agrees(result, "diffusion_across", mobility * 0.5 / 2, max_error=0.01 * mobility)


def test_a_distribution_a_sample_and_a_trajectory_follow_the_same_paths():
    model, times, bins = qlbe.Model(0.5), np.array([2, 0, 0.7]), np.linspace(-3, 1, 9)
    options = {"force": DOWN, "n_trajectories": 3000, "seed": 4}
    sample = qlbe.sample_momenta(model, (1, 0, 0), times, **options)
    moments = qlbe.simulate_relaxation(model, (1, 0, 0), times, **options)
    np.testing.assert_allclose(moments.mean, sample.mean(axis=0), atol=1e-12)
    np.testing.assert_allclose(moments.kappa2, sample.var(axis=0, ddof=1).sum(axis=1), atol=1e-12)
    binned = qlbe.simulate_distribution(model, (1, 0, 0), times, bins, "z", **options)
    counts = [np.histogram(sample[:, i, 2], bins)[0] for i in range(3)]
    np.testing.assert_allclose(binned.density * 0.5 * 3000, counts)
    path = qlbe.simulate_trajectory(model, (1, 0, 0), 2, force=DOWN, seed=4)
    last = np.searchsorted(path.times, times, "right") - 1
    assert len(path.times) > 1
    flown = path.momenta[last] + np.outer(times - path.times[last], DOWN)
    np.testing.assert_allclose(flown, sample[0], atol=1e-12)
    few = qlbe.sample_momenta(model, (1, 0, 0), times, **options | {"n_trajectories": 5})
    np.testing.assert_array_equal(few, sample[:5])


def test_no_force_gives_the_plain_results():
    model, options = qlbe.Model(1, hbar=0.4), {"n_trajectories": 2000, "seed": 1}
    for call, state in [
        (qlbe.simulate_relaxation, (1, 0, 0)),
        (qlbe.simulate_coherence, along_z(1, 0.2)),
        (qlbe.simulate_wave_packets, packets.COLLIDING),
    ]:
        assert call(model, state, 1, force=(0, 0, 0), **options) == call(model, state, 1, **options)


def test_a_vanishing_force_gives_them_too_although_its_flights_are_thinned():
    model = qlbe.Model(1.0)
    result = qlbe.simulate_relaxation(
        model, (4, 0, 0), 1, force=(1e-30, 0, 0), n_trajectories=1e6, seed=1
    )
    assert_field_agrees(result, "mean_square", 3.93275, max_error=0.004)


@pytest.mark.parametrize("method", ["pairs", "jumps"])
def test_the_fixed_point_of_the_coherence(method):
    result = qlbe.simulate_coherence(
        qlbe.Model(0.5, hbar=1),
        along_z(1, 0.4),
        2,
        method,
        force=(0, 0, 0.5),
        n_trajectories=5e5,
        seed=1,
    )
    assert_field_agrees(result, "coherence", 0.86884, max_error=3e-4, truth_error=5e-6)
    assert_field_agrees(result, "visibility", 0.47997 - 0.63825j, max_error=6e-4, truth_error=5e-6)


@pytest.mark.slow
def test_far_apart_branches_agree_with_the_solver():
    """Their pairs take a proposal whose weight changes in flight."""
    times, grid = [0.3, 0.8, 1.5], {"force": 1.5, "top": 7, "nodes": (36, 12), "quadrature": 20}
    arguments = qlbe.Model(1, hbar=4), along_z(1.5, -2.5), times
    results = [
        qlbe.simulate_coherence(*arguments, method, force=(0, 0, 1.5), n_trajectories=3e5, seed=1)
        for method in ("pairs", "jumps")
    ]
    for name, hbar in (("coherence", np.inf), ("visibility", 4)):
        exact = solver.coherence(solver.System(1), 1.5, -2.5, times, hbar, **grid)
        for result, accuracy in zip(results, (0.004, 0.02), strict=True):
            assert_field_agrees(result, name, exact, max_error=accuracy * np.abs(exact))


@pytest.mark.slow_except("pairs")
@pytest.mark.parametrize("method", ["pairs", "jumps"])
def test_levels_of_a_falling_heavy_tracer_decay_and_shift_at_each_speed_s_rate(method):
    sizes, times, force = (0.4, -0.9), np.array([0.1, 0.5]), 8.0
    model = qlbe.Levels([qlbe.Model(1e-9, qlbe.SWave(size), hbar=1) for size in sizes])

    def rate(time):
        def flux(g):
            first, second = (np.exp(-2j * np.arctan(g * size)) for size in sizes)
            return (1 - first * second.conj()) / (4 * g * sizes[0] ** 2)

        return channels.gas_mean(flux, abs(force * time - 1))

    exact = [np.exp(-integrate.quad(rate, 0, t, complex_func=True)[0]) for t in times]
    state = qlbe.Superposition([(0, 0, -1)] * 2, levels=(0, 1))
    result = qlbe.simulate_coherence(model, state, times, method, force=(0, 0, force), seed=1)
    assert_field_agrees(result, "visibility", exact, max_error=0.003)


def test_a_superposition_s_trajectory_has_the_phases_of_a_fall():
    model, state = catalogue.without_collisions(0.3), along_z(1, -0.5)
    rare = qlbe.Model(1e-9, qlbe.GaussianCrossSection(1e4), hbar=0.3)
    assert len(qlbe.simulate_trajectory(model, state, 5, force=DOWN).times) == 1
    path = qlbe.simulate_trajectory(rare, state, 4e4, force=1e-5 * DOWN, seed=1)
    t, u, a = path.times[:, None], state.momenta, 1e-5 * DOWN
    action = ((u * u).sum(axis=1) * t + u @ a * t**2 + a @ a * t**3 / 3) / (2 * 0.3)
    assert len(t) > 1
    np.testing.assert_allclose(np.angle(path.amplitudes * np.exp(1j * action)), 0, atol=1e-4)


@pytest.mark.slow_except("2.0")
@no_collisions
@pytest.mark.parametrize("time", [2.0, 300.0])
def test_without_collisions_packets_fall(time):
    """At the later time they have fallen by 50,000 of their first widths."""
    state, fall = packets.COLLIDING, DOWN[2] * time**2 / 2
    z, shifts = np.linspace(-2, 2, 81) * (2 + time), np.array([0.3, 1.0])
    model = catalogue.without_collisions(0.4)
    options = {"n_trajectories": 2e4, "seed": 1}
    result = qlbe.simulate_wave_packets(model, state, time, z + fall, shifts, force=DOWN, **options)
    exact = packets.free_matrix(state, 0.4, time, z).real
    assert_field_agrees(result, "density", exact, max_error=0.02 * exact.max())
    free = qlbe.simulate_wave_packets(model, state, time, None, shifts, **options)
    np.testing.assert_allclose(result.mean_position, free.mean_position + fall, atol=1e-9)
    np.testing.assert_allclose(result.position_variance, free.position_variance, rtol=1e-9)
    boost = np.exp(1j * DOWN[2] * time * shifts / 0.4)
    np.testing.assert_allclose(result.spatial_coherence, free.spatial_coherence * boost, atol=1e-9)


@pytest.mark.slow
def test_the_density_of_colliding_packets_agrees_with_the_solver():
    times, wavenumbers, z = [0.7, 1.5], [0.6, 3.0], np.linspace(-10, 10, 301)
    result = qlbe.simulate_wave_packets(
        qlbe.Model(0.5, hbar=0.4),
        packets.COLLIDING,
        times,
        z,
        force=(0, 0, 0.8),
        n_trajectories=2e4,
        seed=1,
    )
    system, grid = solver.System(0.5), {"quadrature": 20, "force": 0.8, "top": 5, "nodes": (36, 12)}
    exact = [
        solver.density_mode(system, 0.4, [-1.5, 1.5], [0.8, -0.5], 0.6, k, times, **grid)
        for k in wavenumbers
    ]
    assert_agrees(*packets.modes_of(result, wavenumbers), np.transpose(exact), max_error=0.003)
    mean = result.density @ z * (z[1] - z[0])
    assert_field_agrees(result, "mean_position", mean, max_error=0.02, truth_error=0.01)


@pytest.mark.slow
def test_the_far_field_agrees_with_the_solver():
    state, z = qlbe.WavePackets([(0, 0, 0)], 0.04), np.linspace(-6, 8, 701)
    result = qlbe.simulate_wave_packets(
        qlbe.Model(0.5, hbar=0.006), state, 1.5, z, force=(0, 0, 1), n_trajectories=1e5, seed=1
    )
    grid = {"quadrature": 20, "force": 1, "top": 5, "nodes": (32, 12)}
    exact = [
        solver.density_mode(solver.System(0.5), 0.006, [0], [0], 0.04, k, [1.5], **grid)
        for k in (0.5, 2)
    ]
    assert_agrees(*packets.modes_of(result, [0.5, 2]), np.transpose(exact), max_error=0.004)


@pytest.mark.slow
def test_a_drifting_packet_keeps_the_digits_of_its_variance():
    model, packet, times = (
        catalogue.maxwell_molecules(1.0, 1e-3),
        qlbe.WavePackets([(0, 0, 0)], 1),
        [50, 2050],
    )
    result = qlbe.simulate_wave_packets(
        model, packet, times, force=(0, 0, 1), n_trajectories=4e3, seed=1
    )
    steady = qlbe.simulate_transport(model, 1, n_trajectories=3e4, seed=1)
    for name, slope in (("mean_position", 2), ("position_variance", 2 * steady.diffusion_along)):
        value, error = (
            np.diff(getattr(result, name)) / 2000,
            getattr(result, f"{name}_err")[1] / 2000,
        )
        assert_agrees(value, error, slope, max_error=0.03 * slope)


def test_a_force_below_the_rounding_of_the_momentum_still_adds_up():
    model, options = qlbe.Model(1e-13), {"n_trajectories": 2000, "seed": 1}
    pushed, other = (
        qlbe.simulate_relaxation(model, (1, 0, 0), 1e3, force=(a, 0, 0), **options)
        for a in (5e-17, 1e-30)
    )
    assert pushed.mean[0, 0] - other.mean[0, 0] == pytest.approx(5e-14, rel=0.02)


def test_a_tracer_that_runs_away_can_still_be_followed():
    model = qlbe.Model(1.0, qlbe.GaussianCrossSection(10))
    result = qlbe.simulate_relaxation(
        model, (0, 0, 0), [1e3, 2e3], force=(0, 0, 1), n_trajectories=1e4, seed=1
    )
    assert np.diff(result.mean[:, 2]) == pytest.approx(1e3, rel=1e-4)
    with pytest.raises(ValueError, match="friction cannot hold"):
        qlbe.simulate_relaxation(model, (0, 0, 0), 1e7, force=(0, 0, 1))


def test_gravity_and_a_field_in_si():
    lab = qlbe.Lab(tracer_mass=2e-25, gas_mass=6.6e-27, temperature=300, pressure=1e-3)
    model, options = lab.model(3e-19), {"n_trajectories": 1000, "seed": 1}
    pull = np.array([0, 0, 9.81])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qlbe.AccuracyWarning)
        for force in (pull * UNITS("m/s**2"), 2e-25 * pull * UNITS.newton):
            result = qlbe.simulate_relaxation(
                model, (0, 0, 0), 1 * UNITS.ns, force=force, **options
            )
            np.testing.assert_allclose(result.force * model.units.acceleration, pull)
            assert result.mean[0, 2] * model.units.velocity == pytest.approx(9.81e-9)


@pytest.mark.parametrize(
    ("force", "error", "message"),
    [
        (0.5, ValueError, "force must be a vector of 3"),
        ((0, 0, np.nan), ValueError, "force must be finite"),
        ((0, 0, 1e-200), ValueError, "force must be 0 or at least"),
        ((0, 0, 1e15), ValueError, "friction cannot hold"),
        ("down", TypeError, "force must hold real numbers"),
        ([0, 0, 1] * UNITS.newton, TypeError, "force has units attached"),
    ],
)
def test_bad_forces(force, error, message):
    with pytest.raises(error, match=message):
        qlbe.simulate_relaxation(qlbe.Model(1), (0, 0, 0), 1, force=force)


@pytest.mark.slow
def test_runaways_that_a_small_sample_lacks_are_in_its_error_bar():
    """One tracer in a thousand crosses the barrier of the friction, and they carry the energy."""
    model, options = qlbe.Model(1, qlbe.GaussianCrossSection(1)), {"force": (0, 0, 0.025)}
    with pytest.warns(qlbe.AccuracyWarning, match="mean_square.*far beyond the rest"):
        few = qlbe.simulate_relaxation(model, (0, 0, 0), 3e3, n_trajectories=100, seed=1, **options)
    many = qlbe.sample_momenta(model, (0, 0, 0), 3e3, n_trajectories=5e4, seed=2, **options)
    truth = (many**2).sum(axis=2).mean()
    assert 1.5 * few.mean_square[0] < truth < few.mean_square[0] + few.mean_square_err[0]


def maxwell_molecules(ratio):
    return qlbe.Model(ratio, qlbe.Amplitude(lambda g, theta: g**-0.5, max_speed=1e3))


@pytest.mark.slow
@pytest.mark.parametrize("shares", [(1, 1), (1, 0.3, 2)])
def test_a_rate_that_is_flat_to_rounding_stays_under_its_ceiling(shares):
    mixture = qlbe.Mixture([maxwell_molecules(1)] * len(shares), shares)
    result = qlbe.simulate_relaxation(mixture, (1, 0, 0), [100], force=(0, 0, 10), seed=1)
    # Each collision halves the mean velocity, at a rate that is the same at every speed.
    assert_field_agrees(result, "mean", [(0, 0, 20 / sum(shares))], max_error=0.05)


def test_a_force_near_the_limit_of_speeds_is_followed_or_refused_by_name():
    result = qlbe.simulate_transport(qlbe.Model(1), 1e7, n_trajectories=300, seed=1)
    # In a cold gas of equal hard spheres the drift is 1.1467 √force (Skullerud).
    assert_agrees(result.drift, result.drift_err, 1.1467 * 1e7**0.5, max_error=20)
    with pytest.raises(ValueError, match=r"reached the speed .* use a weaker force"):
        qlbe.simulate_transport(qlbe.Model(1), 1e9, seed=1)


@pytest.mark.parametrize(
    "build",
    [
        lambda: qlbe.Model(1, qlbe.HardSphere(2)),
        lambda: qlbe.Model(0.1, qlbe.SWave(1)),
        lambda: qlbe.Model(3),
        lambda: maxwell_molecules(1),
        lambda: catalogue.model_of("yukawa"),
        lambda: catalogue.model_of("van der waals"),
        lambda: qlbe.Mixture([qlbe.Model(1, qlbe.HardSphere(1)), qlbe.Model(0.2)], (1, 0.5)),
        lambda: qlbe.Levels([qlbe.Model(1)] * 2, (0, 1), [qlbe.Transition(1, 0, 0.7)]),
    ],
)
def test_a_path_under_a_force_does_not_depend_on_the_last_time(build):
    options = {"force": (0, 0, 0.5), "n_trajectories": 200, "seed": 1}
    short = qlbe.sample_momenta(build(), (0, 0, 0), [1], **options)
    long = qlbe.sample_momenta(build(), (0, 0, 0), [1, 40], **options)
    np.testing.assert_array_equal(short[:, 0], long[:, 0])
    assert len(np.unique(short[:, 0, 0])) > 20
