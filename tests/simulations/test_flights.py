"""Flights in a uniform gas: fields, heating, losses and apertures."""

import catalogue
import numpy as np
import pint
import pytest
import thinning
import trap as exact_trap
from scipy import constants, integrate, linalg, special, stats
from support import (
    assert_agrees,
    assert_field_agrees,
    assert_phase_space_agrees,
    no_collisions,
    phase_space_of,
)
from trap import PAUL

import qlbe
from qlbe import Aperture, Cloud, Flight, Trap, TrapState, simulate_experiment

MAXWELL = catalogue.maxwell_molecules(0.5)
STATE = TrapState((0.3, 0, 1), (0, 0.5, -0.2), 0.2, (0.1, 0.3, 0.2))
STRAY = Trap.paul(*PAUL, rf_force=(0, 3j, 1))


def test_the_fixed_point():
    steps = [
        Flight(3, STRAY, force=(2, 0, 0), heating=(0, 0, 0.4)),
        Flight(0.5, density=0),
        Flight(1, Trap((2, 2, 1), inverted=(False, False, True))),
    ]
    state = TrapState((1, 0, 0.5))
    exact = exact_trap.of_experiment(0.5, state, steps, 4.5)
    found = [*exact["mean_position"][0], *exact["position_variance"][0]]
    found += [exact["momentum_variance"][0, 2], exact["covariance"][0, 2]]
    fixed = -0.532036, -0.064636, -0.358318, 0.126694, 0.056115, 4.958992, 3.375287, 3.935789
    np.testing.assert_allclose(found, fixed, atol=1e-6)
    result = simulate_experiment(MAXWELL, state, steps, n_trajectories=5e5, seed=1)
    assert_phase_space_agrees(result, exact, 0.005)
    assert result.times.tolist() == [4.5] and result.survival.tolist() == [1]


HEAT = (0.3, 0, 1)
FLIGHTS = {
    "heated paul": [Flight(3, Trap.paul(*PAUL), heating=HEAT)],
    "heated paul near the edge": [Flight(2, Trap.paul(0, (0.85, -0.85, 0), 5), heating=HEAT)],
    "heated paul in a vacuum": [Flight(9, Trap.paul(*PAUL), heating=HEAT, density=0)],
    "heated harmonic": [Flight(4, Trap((2, 0.01, 30)), heating=HEAT)],
    "heated free": [Flight(4, force=(0, 1, -0.5), heating=HEAT)],
    "heated inverted": [Flight(2, Trap((1, 0.5, 1e-3), inverted=True), (1, 0, 1), HEAT)],
    "heated inverted in a vacuum": [Flight(20, Trap(1, inverted=True), None, HEAT, density=0)],
    "stray fields": [Flight(4, Trap.paul(*PAUL, rf_force=(2, 3j, 1 - 1j)), (2, -1, 0.5))],
    "a free paul axis": [
        Flight(3, Trap.paul(0, (0.3, -0.3, 0), 9, None, (0, 0, 4 + 3j)), (0.4, 0.4, 0.4))
    ],
    "a drive that is switched on late": [Flight(0.37), Flight(2, STRAY), Flight(1, density=3)],
    "two drives": [Flight(1.1, STRAY), Flight(1.3, Trap.paul(0.01, 0.2, 13, None, (2j, 0, 1)))],
    "a soft trap with a far sag": [Flight(3, Trap(1e-6), (0, 0, -1), HEAT)],
    "a soft paul trap with a far sag": [Flight(3, Trap.paul(0, 1e-3, 5), (0, 0, -1), HEAT)],
    "a flight of no length": [Flight(1, Trap(2)), Flight(0, STRAY), Flight(1, Trap(1))],
}


@pytest.mark.parametrize("name", FLIGHTS)
def test_flights_agree_with_the_exact_moments(name):
    steps = FLIGHTS[name]
    times = sum(step.duration for step in steps) * np.array([0.13, 0.5, 1])
    result = simulate_experiment(MAXWELL, STATE, steps, times, n_trajectories=6e4, seed=1)
    assert_phase_space_agrees(result, exact_trap.of_experiment(0.5, STATE, steps, times), 0.03)


@pytest.mark.parametrize(
    ("trap", "duration"),
    [
        (None, 1e-9),
        (Trap(2), 1e-9),
        (Trap(2, inverted=True), 1e-9),
        (Trap.paul(*PAUL), 1e-4),
        (Trap.paul(*PAUL), 1e-9),
        (Trap.paul(0, 1e-3, 20), 1e-5),
    ],
)
def test_a_very_short_flight_spreads_the_position_as_the_cube_of_its_time(trap, duration):
    steps = [Flight(0.4, density=0), Flight(duration, trap, heating=2, density=0)]
    result = simulate_experiment(MAXWELL, TrapState(), steps, n_trajectories=2e4, seed=1)
    for name, exact in (
        ("momentum_variance", duration),
        ("covariance", duration**2 / 2),
        ("position_variance", duration**3 / 3),
    ):
        assert_field_agrees(result, name, exact, max_error=0.015 * exact)


def test_the_energy_is_that_about_the_forced_orbit_and_kinetic_on_other_axes():
    trap = Trap((2, 0, 1), inverted=(False, False, True))
    steps, times = [Flight(2, trap, (3, 1, 0.2))], [0.5, 2]
    result = simulate_experiment(MAXWELL, STATE, steps, times, seed=1)
    x, u, xx, uu, _ = exact_trap.of_experiment(0.5, STATE, steps, times).values()
    exact = ((u * u + uu).sum(axis=1) + 4 * (xx[:, 0] + (x[:, 0] - 0.75) ** 2)) / 0.5
    assert_field_agrees(result, "energy", exact, max_error=0.005 * exact)


def test_heating_adds_its_energy_and_its_phonons_on_each_axis():
    model, trap = qlbe.Model(0.5, hbar=1e-3), Trap((2, 3, 40))
    steps = [Flight(5, trap, heating=HEAT, density=0)]
    result = simulate_experiment(model, trap.ground_state(model), steps, seed=1)
    exact = 5 * np.array(HEAT) * 0.5 / (2e-3 * trap.frequencies)
    assert_field_agrees(result, "phonons", exact, max_error=0.005 * exact + 0.003)


@pytest.mark.parametrize(
    "trap",
    [
        None,
        Trap((2, 1, 0.5), inverted=(False, False, True)),
        pytest.param(Trap(2, depth=20), marks=pytest.mark.slow),
        STRAY,
    ],
    ids=repr,
)
def test_cutting_a_flight_in_two_changes_nothing(trap):
    """The cut falls within a period of the drive."""
    model, rest = qlbe.Model(0.3, qlbe.SWave(0.5)), (trap, (0.5, 0, 0), 0.1, Cloud(1.5), 2, 0.05)
    whole, cut = (
        simulate_experiment(model, STATE, steps, [0.5, 2], n_trajectories=5e4, seed=seed)
        for seed, steps in enumerate(
            [[Flight(2, *rest)], [Flight(0.73, *rest), Flight(1.27, *rest)]]
        )
    )
    assert_phase_space_agrees(cut, phase_space_of(whole), 0.02)


@pytest.mark.slow
def test_a_staircase_of_ten_thousand_steps_is_adiabatic():
    """Each tracer keeps its phonons, which a sudden change would raise by a factor of 2.1."""
    model, frequencies = qlbe.Model(0.5, hbar=1e-3), np.geomspace(1, 4, 10_000)
    steps = [Flight(0.1, Trap(each), density=0) for each in frequencies]
    state, options = Trap(1).thermal(model), {"n_trajectories": 500, "seed": 1}
    result = simulate_experiment(model, state, steps, [0, 500, 1000], **options)
    np.testing.assert_allclose(result.phonons, result.phonons[[0, 0, 0]], rtol=1e-3)
    assert_field_agrees(result, "energy", [3, 6, 12], max_error=0.4)


def test_each_species_has_its_density():
    ratios, rates = (0.5, 3.0), (1, 0.7)
    model = qlbe.Mixture([catalogue.maxwell_molecules(ratio) for ratio in ratios], rates)
    steps = [Flight(1, Trap(2), density=each) for each in ((0, 2), (1.5, 0), (0.3, 1))]
    result = simulate_experiment(model, STATE, steps, seed=1)
    assert_phase_space_agrees(result, thinning.run(ratios, STATE, steps, 50_000, rates), 0.01)


def test_each_level_has_its_loss():
    """Between levels of one energy, a transition has the same rate both ways and at any speed."""
    model = qlbe.Levels([qlbe.Model(0.5)] * 2, (0, 0), [qlbe.Transition(1, 0, 0.7)])
    steps, times = [Flight(2, Trap(2), density=0.5, loss=(0.2, 3))], np.array([0.4, 2])
    result = simulate_experiment(model, STATE, steps, times, level=(0.25, 0.75), seed=1)
    rates = 0.5 * np.array([[-0.9, 0.7], [0.7, -3.7]])
    exact = linalg.expm(times[:, None, None] * rates) @ (0.25, 0.75)
    assert_field_agrees(result, "survival", exact.sum(axis=1), max_error=0.002)
    assert_field_agrees(result, "populations", exact / exact.sum(axis=1)[:, None], max_error=0.003)


def test_apertures_cut_a_gaussian_beam_and_a_time_sees_those_that_fall_on_it():
    state = TrapState(0, (0, 0, 1), 0.3, 0.4)
    steps = [Aperture(y=(0, np.inf)), Flight(1, density=0), Aperture(x=(-0.2, 0.7))]
    steps += [Aperture(z=(-np.inf, 1)), Flight(1, density=0)]
    bins = np.array([-1, -0.2, 0.1, 0.5])
    result = simulate_experiment(
        MAXWELL, state, steps, [1, 0, 0.999, 2], bins, "position_x", seed=1
    )
    passed, cut = np.diff(stats.norm.cdf([-0.4, 1.4]))[0], stats.truncnorm(-0.4, 1.4, scale=0.5)
    assert_field_agrees(result, "survival", [passed / 4, 0.5, 0.5, passed / 4], max_error=0.002)
    for name, place, exact, limit in (
        ("mean_position", (0, 0), cut.mean(), 0.003),
        ("position_variance", (0, 0), cut.var(), 0.001),
        ("mean_momentum", (0, 0), 0.64 * cut.mean(), 0.004),
        ("density", 0, np.diff(cut.cdf(bins)) / np.diff(bins), 0.02),
        ("outside", 0, cut.sf(0.5), 0.004),
    ):
        value, error = getattr(result, name)[place], getattr(result, f"{name}_err")[place]
        assert_agrees(value, error, exact, max_error=limit)


def test_apertures_and_depths_between_collisions_agree_with_the_plain_loop():
    steps = [
        Flight(1, STRAY),
        Aperture(x=(-0.3, 0.5), speed=(0.5, 2)),
        Flight(0.7, force=(0.3, 0, 0.3)),
    ]
    steps += [Aperture(z=(0, 9)), Flight(3, Trap((1, 2, 1.5), depth=6), (0, 0, 1), loss=0.1)]
    result = simulate_experiment(MAXWELL, STATE, steps, n_trajectories=2e5, seed=1)
    assert_phase_space_agrees(result, thinning.run(0.5, STATE, steps, 100_000), 0.015)


def first_passage(dimensions, spread):
    """The chance that Brownian motion has stayed in the unit ball, up to these variances."""
    order = dimensions / 2 - 1
    roots = special.jn_zeros(2, 200) if dimensions == 6 else np.pi * np.arange(1, 200)
    weights = (roots / 2) ** (order - 1) / (special.gamma(order + 1) * special.jv(order + 1, roots))
    return np.exp(-np.outer(spread, roots**2) / 2) @ weights


@pytest.mark.slow_except("0-3")
@pytest.mark.parametrize(("frequency", "dimensions"), [(0, 3), (1e6, 6)])
def test_heating_over_a_depth_follows_the_first_passage_of_brownian_motion(frequency, dimensions):
    """In a fast trap, the noise spreads U and ωX alike."""
    steps, times = [Flight(4, Trap(frequency, depth=5), heating=0.8, density=0)], [0.8, 2, 4]
    result = simulate_experiment(MAXWELL, TrapState(), steps, times, n_trajectories=1e5, seed=1)
    exact = first_passage(dimensions, 0.8 / 5 * np.array(times) * 3 / dimensions)
    assert_field_agrees(result, "survival", exact, max_error=0.002)


def test_a_force_takes_a_free_tracer_over_the_depth_and_does_not_bring_it_back():
    steps = [Flight(1.5, Trap(0, depth=2), (0, 0, 1), density=0)]
    state, times = TrapState(0, (0, 0, -0.5), 0, (0, 0, 0.8)), np.array([0, 0.6, 1.5])
    result = simulate_experiment(MAXWELL, state, steps, times, seed=1)
    exact = stats.norm.cdf(1 - times, -0.5, 0.8) - stats.norm.cdf(-1, -0.5, 0.8)
    assert_field_agrees(result, "survival", exact, max_error=0.002)


def test_a_nanosphere_with_photon_recoil_expands_in_an_inverted_trap():
    """Free molecular friction and its noise, by Epstein's law, beside 10⁴ phonons a second."""
    u, mass, gas, w = pint.get_application_registry(), 4.65e-17, 4.65e-26, 2 * np.pi * 5e4
    lab = qlbe.Lab(tracer_mass=mass, gas_mass=gas, temperature=300, pressure=1e-6)
    model, radius, recoil = lab.sphere(1.7e-7), 1.7e-7, 1e4 * constants.hbar * w
    held, pushed = Trap(w / u.s), Trap(w / 5 / u.s, inverted=(False, False, True))
    steps = [Flight(2 * u.ms, held, heating=recoil * u.W), Flight(100 * u.us, pushed)]
    result = simulate_experiment(model, held.ground_state(model), steps, seed=1)

    thermal = constants.k * 300
    drag = 8 / 3 * radius**2 * 1e-6 * np.sqrt(2 * np.pi * gas / thermal) * (1 + np.pi / 8) / mass
    variance = (constants.hbar * w / 2 + (recoil + drag * thermal) * 2e-3) / mass
    phase, slow = w / 5 * 1e-4, w / 5
    exact = variance * (np.cosh(phase) ** 2 / w**2 + np.sinh(phase) ** 2 / slow**2)
    exact += 2 * drag * thermal / mass * (np.sinh(2 * phase) / 4 - phase / 2) / slow**3
    data = result.to_xarray(si=True)
    assert model.mass_ratio == pytest.approx(1e-9) and 0.2 < drag * thermal / recoil < 5
    value, error = (data[f"position_variance{end}"].values[0, 2] for end in ("", "_err"))
    assert_agrees(value, error, exact, max_error=0.01 * exact)


@no_collisions
@pytest.mark.parametrize("density", [0, 1])
def test_an_atom_that_falls_a_million_times_its_spread_keeps_that_spread(density):
    """Atoms that are hit miss the detector, whose edges none of the others reach."""
    u, mass, width = pint.get_application_registry(), 1.443e-25, 2e-5
    lab = qlbe.Lab(tracer_mass=mass, gas_mass=6.63e-26, temperature=294, density=1e14)
    model, speed, fall = lab.model(1e-18), 2e-5, 9.81 * 3**2 / 2
    state = TrapState(0, 0, width * u.m, speed * u.m / u.s)
    steps = [Flight(3 * u.s, force=(0, 0, -9.81) * (u.m / u.s**2), density=density)]
    steps += [Aperture((-1, 1) * u.mm, (-1, 1) * u.mm, (-fall - 1e-3, -fall + 1e-3) * u.m)]
    data = simulate_experiment(model, state, steps, seed=1).to_xarray(si=True)
    variance = width**2 + 9 * speed**2
    rate = integrate.quad(lambda t: model.total_rate(9.81 * t / model.units.velocity), 0, 3)[0]
    checks = [
        ("survival", np.exp(-density * rate * model.units.rate), 0.002),
        ("mean_position", (0, 0, -fall), 3e-7),
        ("position_variance", variance, 0.006 * variance),
        ("momentum_variance", (mass * speed) ** 2, 0.006 * (mass * speed) ** 2),
    ]
    # One atom in millions is hit just above the detector, and has most of the energy.
    for name, exact, limit in checks[: 3 if density else 4]:
        assert_agrees(data[name].values, data[f"{name}_err"].values, exact, max_error=limit)


def test_a_time_on_an_aperture_sees_the_depth_of_the_trap():
    steps = [qlbe.Aperture(x=(-1, 1)), qlbe.Flight(1, qlbe.Trap(1, depth=1))]
    with pytest.warns(qlbe.AccuracyWarning, match="fewer than 20"):
        result = qlbe.simulate_experiment(
            qlbe.Model(1), (0, 0, 2), steps, [0], n_trajectories=10**4
        )
    assert result.survival[0] == 0
