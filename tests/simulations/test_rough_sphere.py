"""The rough sphere, against Epstein's results and a direct simulation of its surface."""

import astropy.units as u
import numpy as np
import pytest
from scipy import stats
from support import along_z, assert_agrees, assert_field_agrees, opposite

import qlbe
from qlbe import Model, RoughSphere, theory


def direct_kicks(speed, accommodation, emission, count):
    """Gas particles by their flux, each sent to a point of the surface and re-emitted from it."""
    random = np.random.default_rng(1)
    g = random.normal(size=(8 * count, 3)) / np.sqrt(2) - (0, 0, speed)
    g = g[random.random(len(g)) * (speed + 5) < np.linalg.norm(g, axis=1)][:count]

    def unit(vectors):
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    normal = unit(unit(random.normal(size=g.shape)) - unit(g))  # by the cosine law
    sliding = random.normal(size=g.shape) / np.sqrt(2)
    sliding -= normal * (sliding * normal).sum(axis=1, keepdims=True)
    emitted = emission * (sliding + normal * np.sqrt(random.exponential(size=(len(g), 1))))
    reflected = g - 2 * normal * (g * normal).sum(axis=1, keepdims=True)
    return g - np.where(random.random((len(g), 1)) < accommodation, emitted, reflected)


@pytest.mark.slow_except("0-1-1")
@pytest.mark.parametrize(
    ("speed", "accommodation", "heat"), [(0, 1, 1), (1.3, 0.6, 4), (9, 1, 0.1)]
)
def test_kicks_are_those_of_the_surface(speed, accommodation, heat):
    model = Model(1e-9, RoughSphere(accommodation, heat))
    path = qlbe.simulate_trajectory(model, (0, 0, speed), 1e5 / model.total_rate(speed), seed=1)
    ours = np.diff(path.momenta, axis=0) / 1e-9
    truth = direct_kicks(speed, accommodation, np.sqrt(heat), 100_000)
    for measure in (lambda k: k[:, 2], lambda k: k[:, 0], lambda k: np.linalg.norm(k, axis=1)):
        assert stats.ks_2samp(measure(ours), measure(truth)).pvalue > 1e-6
    k, (xi, by_xi) = np.linspace(0, 2 * speed + 12, 121), np.polynomial.legendre.leggauss(64)
    density = model.jump_density(k, xi[:, None], speed) * by_xi[:, None] * k[1]
    assert density.sum() == pytest.approx(1, abs=2e-3)
    assert_agrees(truth[:, 2].mean(), stats.sem(truth[:, 2]), xi @ density @ k, max_error=0.02)


@pytest.mark.slow_except("1-4")
@pytest.mark.parametrize(("accommodation", "heat"), [(1, 1), (0.5, 1), (1, 4), (0, 4)])
def test_the_friction_is_epstein_s(accommodation, heat):
    model = Model(1e-9, RoughSphere(accommodation, heat))
    rate = theory.relaxation_rate(Model(1e-9)) * (1 + accommodation * np.pi * np.sqrt(heat) / 8)
    assert theory.relaxation_rate(model) == pytest.approx(rate)
    assert theory.relaxation(model, (1e-3, 0, 0), 2 / rate).mean[0, 0] == pytest.approx(
        1e-3 / np.e, 1e-5
    )
    result = qlbe.simulate_relaxation(model, (0.05, 0, 0), 2000, n_trajectories=2e4, seed=1)
    lost, error = (0.05 - result.mean[0, 0]) / 100, result.mean_err[0, 0] / 100
    # At this speed the friction is higher by about U²/5.
    assert_agrees(lost, error, rate / 2, max_error=0.004 * rate, truth_error=1e-4 * rate)


@pytest.mark.parametrize("ratio", [0.02, 1, 50])
@pytest.mark.parametrize("accommodation", [0.4, 1])
def test_detailed_balance_holds_at_any_mass_ratio(ratio, accommodation):
    model = Model(ratio, RoughSphere(accommodation))
    late = 15 / theory.relaxation_rate(model, reduced_mass=True) * max(1, 1 / np.sqrt(ratio) / 10)
    speeds = np.linalg.norm(
        qlbe.sample_momenta(model, (0, 0, 0), 2 * late, n_trajectories=3e4, seed=1), axis=2
    )
    assert stats.kstest(speeds[:, 0], stats.maxwell(scale=np.sqrt(ratio / 2)).cdf).pvalue > 1e-5
    # A kick and its reverse are equally frequent in equilibrium.
    before, kick = np.array([0.8, 0, 0.5]) * np.sqrt(ratio), np.array([0, 0, -1.5])
    fluxes = []
    for start, k in (before, kick), (before + ratio / (1 + ratio) * kick, -kick):
        speed = np.linalg.norm(start)
        density = model.jump_density(1.5, start @ k / (1.5 * speed), speed) * model.total_rate(
            speed
        )
        fluxes.append(density * np.exp(-(speed**2) / ratio))
    assert fluxes[0] == pytest.approx(fluxes[1], rel=2e-3)


@pytest.mark.slow
def test_a_hot_surface_heats_the_tracer():
    s = 2
    truth = 1.5 * ((1 + s * s) / 2 + np.pi * s / 8) / (1 + np.pi * s / 8)
    heavy, light = (Model(ratio, RoughSphere(temperature=s * s)) for ratio in (1e-9, 2e-3))
    assert theory.equilibrium_mean_square(heavy) / 1e-9 == pytest.approx(truth, rel=1e-5)
    late = 10 / theory.relaxation_rate(light)
    result = qlbe.simulate_relaxation(light, (0, 0, 0), late, n_trajectories=5e4, seed=1)
    assert_field_agrees(result, "energy", truth, max_error=0.012)
    with pytest.raises(ValueError, match="no equilibrium"):
        heavy.equilibrium()


def test_a_mixture_with_a_rough_sphere_follows_the_solver():
    model = qlbe.Mixture(
        [Model(0.3, RoughSphere(0.8, 2)), Model(0.1), Model(1, RoughSphere())], (1, 2, 0.1)
    )
    result = qlbe.simulate_relaxation(model, (2, 0, 0), [0.5, 3], n_trajectories=5e5, seed=1)
    truth = theory.relaxation(model, (2, 0, 0), [0.5, 3])
    for name in ("mean", "mean_square"):
        assert_field_agrees(result, name, getattr(truth, name), max_error=2e-3)


def test_correlations_give_the_diffusion_constant():
    model = Model(0.2, RoughSphere())
    assert_agrees(
        *qlbe.simulate_correlation(model, 35, seed=1).diffusion(),
        theory.diffusion(model),
        max_error=0.004,
    )


def test_pairs_agree_with_jumps():
    model, state = Model(0.1, RoughSphere(0.7), hbar=0.05), along_z(0.5, 0.42)
    pairs, jumps = (
        qlbe.simulate_coherence(model, state, [1, 4], method, seed=seed)
        for seed, method in enumerate(["pairs", "jumps"])
    )
    for name in ("coherence", "visibility"):
        truth, error = getattr(jumps, name), getattr(jumps, f"{name}_err")
        assert_field_agrees(pairs, name, truth, truth_error=error, max_error=3e-3)


def _silica(pressure):
    mass = 4 / 3 * np.pi * 50e-9**3 * 2200
    return qlbe.Lab(tracer_mass=mass, gas_mass=28.97 * u.u, temperature=300, pressure=pressure)


def test_a_real_nanoparticle_is_damped_as_laboratories_find():
    """Epstein's (8/3)(1 + π/8) p R² √(2πm/k_BT)/M."""
    model, mass = _silica(1.0).sphere(50 * u.nm), _silica(1.0).tracer_mass
    root = np.sqrt(2 * np.pi * 28.97 * 1.66053907e-27 / (1.380649e-23 * 300))
    truth = 8 / 3 * (1 + np.pi / 8) * 50e-9**2 * root / mass
    assert theory.relaxation_rate(model) / 2 * model.units.rate == pytest.approx(truth, rel=1e-6)


def test_a_real_nanoparticle_loses_its_coherence_at_the_rate_of_its_kicks():
    model = _silica(1e-8).sphere(50 * u.nm)
    apart, times = [1e-12, 3e-12, 1e-9] * u.m, [0.1, 0.5] * u.s
    packet = qlbe.WavePackets([(0, 0, 0)], 1e-6 * u.m)
    result = qlbe.simulate_wave_packets(model, packet, times, separations=apart, seed=1)
    rates = theory.position_decoherence_rate(model, apart) * model.units.rate
    assert_field_agrees(
        result, "spatial_coherence", np.exp(-np.outer(times.value, rates)), max_error=4e-3
    )
    assert rates[0] < 0.5 * rates[2]
    # Two momenta dephase by the distance that they have moved apart when a kick comes.
    speed = 2e-11 * u.m / u.s
    state = qlbe.Superposition([(0, 0, speed), (0, 0, -speed)])
    fringes = qlbe.simulate_coherence(model, state, times[1], seed=1)
    spans = np.linspace(0, 1, 101) * 2 * speed * times[1]
    lost = np.mean(np.convolve(theory.position_decoherence_rate(model, spans), [0.5, 0.5], "valid"))
    assert_field_agrees(
        fringes, "visibility", np.exp(-lost * model.units.rate * 0.5), max_error=4e-3
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: RoughSphere(1.1), "accommodation must be between 0 and 1"),
        (lambda: RoughSphere(1, 0), "temperature must be between"),
        (lambda: _silica(1).sphere(50), "radius must be in m"),
        (lambda: qlbe.Levels([Model(1, RoughSphere())] * 2), "cannot take the RoughSphere"),
        (lambda: qlbe.simulate_coherence(Model(1, RoughSphere()), opposite(1), 1), "at most 0.1"),
        (lambda: theory.decoherence_rate(Model(1, RoughSphere()), 1), "no amplitude"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_a_sphere_warns_outside_the_free_molecular_regime():
    with pytest.warns(qlbe.AccuracyWarning, match="mean free path"):
        _silica(1e5).sphere(50e-9)
    with pytest.warns(qlbe.AccuracyWarning, match="diffraction"):
        _silica(1).sphere(1e-11)
