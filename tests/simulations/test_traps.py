"""Harmonic and Paul traps."""

import catalogue
import mpmath
import numpy as np
import pytest
import trap as exact_trap
from scipy import stats
from support import assert_agrees, assert_field_agrees, no_collisions

import qlbe
from qlbe import Trap, TrapState

PAUL = exact_trap.PAUL


def _exact(ratio, stiffness, state, times):
    start = state.position, state.momentum, state.position_std, state.momentum_std
    return exact_trap.moments(ratio, [exact_trap.Stage(max(times), stiffness)], start, times)


@pytest.mark.parametrize(
    ("trap", "stiffness", "fixed"),
    [
        (Trap((2, 2, 1)), lambda t: np.array([4, 4, 1]), (0.750766, 0.704085)),
        (Trap.paul(*PAUL), exact_trap.paul(*PAUL), (1.859629, 2.449863)),
    ],
)
def test_the_fixed_points(trap, stiffness, fixed):
    model, times = catalogue.maxwell_molecules(0.5), np.array([0.5, 3])
    result = qlbe.simulate_trap(
        model, trap, TrapState((1, 0, 0.5)), times, n_trajectories=2e6, seed=1
    )
    exact = _exact(0.5, stiffness, TrapState((1, 0, 0.5)), times)
    for name, total in zip(("position_square", "momentum_square"), fixed, strict=True):
        assert exact[name][1].sum() == pytest.approx(total, abs=1e-6)
        assert_field_agrees(result, name, exact[name], max_error=0.003)
    assert result.phonons is None and result.energy_density is None and (result.survival == 1).all()


@pytest.mark.parametrize(
    "parameters",
    [((0, 0, 0), (0.85, -0.85, 0), 5), ((2.5, -0.01, 0.3), (0.8, 0.2, 0.1), 3), (0, 0.05, 60)],
    ids=["near the edge, with a free axis", "the second stable region", "a small q"],
)
def test_other_paul_traps_agree_with_the_exact_moments(parameters):
    state, times = (
        TrapState((0.3, 0, 1), (0, 0.5, -0.2), 0.2, (0.1, 0.3, 0)),
        np.array([0.01, 1, 4]),
    )
    stiffness = exact_trap.paul(*(np.ones(3) * each for each in parameters[:2]), parameters[2])
    exact = _exact(0.1, stiffness, state, times)
    model = catalogue.maxwell_molecules(0.1)
    result = qlbe.simulate_trap(
        model, Trap.paul(*parameters), state, times, n_trajectories=3e5, seed=1
    )
    for name in ("position_square", "momentum_square"):
        assert_field_agrees(result, name, exact[name], max_error=0.01 * exact[name])


@no_collisions
def test_without_collisions_a_harmonic_state_oscillates_for_a_million_periods():
    w, x, u = np.array([2, 0.7, 0]), np.array([1, -0.5, 2]), np.array([0.3, 0, -1e-6])
    times = np.array([0, 0.4, 1e6 * np.pi + 0.4, 1e7])
    result = qlbe.simulate_trap(
        catalogue.without_collisions(), Trap(w), TrapState(x, u), times, n_trajectories=100
    )
    phases = np.outer(times, w)
    positions = x * np.cos(phases) + u * times[:, None] * np.sinc(phases / np.pi)
    np.testing.assert_allclose(result.mean_position, positions, atol=1e-8)
    np.testing.assert_allclose(result.position_square, positions**2, atol=1e-7)
    np.testing.assert_allclose(
        result.mean_momentum, u * np.cos(phases) - x * w * np.sin(phases), atol=1e-8
    )
    np.testing.assert_allclose(result.energy, u @ u + (w * x) @ (w * x), rtol=1e-13)


@pytest.mark.slow_except("0-0.003")
@no_collisions
@pytest.mark.parametrize(("a", "q"), [(-0.002, 0.3), (2.5, 0.8), (0, 0.003)])
def test_without_collisions_a_paul_state_follows_mathieus_equation_for_a_million_periods(a, q):
    """The reference is one period in 30 digits, raised to a power."""
    with mpmath.workdps(30):
        solutions = (
            mpmath.odefun(lambda t, y: [y[1], -(a - 2 * q * mpmath.cos(2 * t)) * y[0]], 0, first)
            for first in ([1, 0], [0, 1])
        )
        columns = [(each(mpmath.pi), each(1)) for each in solutions]
        period, rest = (mpmath.matrix([column[i] for column in columns]).T for i in (0, 1))
        exact = [list(rest * period**n * mpmath.matrix([1, 0.002])) for n in (0, 3, 10**6)]
    times, state = np.pi * np.array([0, 3, 10**6]) + 1, TrapState(1, 0.002)
    result = qlbe.simulate_trap(
        catalogue.without_collisions(), Trap.paul(a, q, 2), state, times, n_trajectories=100
    )
    found = np.transpose([result.mean_position[:, 0], result.mean_momentum[:, 0]])
    np.testing.assert_allclose(found, np.array(exact, float), atol=1e-7)


@no_collisions
@pytest.mark.parametrize("trap", [Trap((2, 2, 1)), Trap.paul(*PAUL)])
def test_ground_and_thermal_states_hold_their_phonons(trap):
    model, times = catalogue.without_collisions(1e-3), [0, 0.13, 7]
    quanta = 2e-3 * trap.frequencies / 0.002
    for state, phonons in (
        (trap.ground_state(model), 0),
        (trap.thermal(model, 0.002), 1 / np.expm1(quanta)),
    ):
        result = qlbe.simulate_trap(model, trap, state, times, seed=1)
        assert_field_agrees(result, "phonons", phonons, max_error=0.007)
        np.testing.assert_allclose(
            result.energy, (result.phonons + 0.5) @ (2e-3 * trap.frequencies)
        )


def test_a_trap_with_no_frequency_gives_the_plain_results():
    model, times = qlbe.Model(1.0), [0.3, 1]
    result = qlbe.simulate_trap(
        model, Trap(0), TrapState(0, (4, 0, 0)), times, n_trajectories=1e6, seed=1
    )
    exact = qlbe.theory.relaxation(model, (4, 0, 0), times)
    assert_field_agrees(result, "mean_momentum", exact.mean, max_error=0.003)
    assert_field_agrees(result, "energy", exact.mean_square, max_error=0.01)


def _lennard_jones(x):
    return 4 * ((3 / x) ** 12 - (3 / x) ** 6)


MODELS = {kind: lambda kind=kind: catalogue.model_of(kind, 0.5) for kind in catalogue.KINDS} | {
    "heavy": lambda: qlbe.Model(0.01),
    "light": lambda: qlbe.Model(30),
    "gaussian": lambda: qlbe.Model(2, qlbe.GaussianCrossSection(1)),
    "potential": lambda: qlbe.Model(0.5, qlbe.Potential(_lennard_jones)),
    "rough": lambda: qlbe.Model(0.2, qlbe.RoughSphere(0.8)),
    "mixture": lambda: qlbe.Mixture([qlbe.Model(0.3), qlbe.Model(4, qlbe.SWave(1))], (1, 2)),
    "levels": lambda: qlbe.Levels(
        [qlbe.Model(1), qlbe.Model(1, qlbe.SWave(1))], (0, 2), [qlbe.Transition(1, 0, 0.7)]
    ),
}


@pytest.mark.slow_except("bose", "s-wave")
@pytest.mark.parametrize("kind", MODELS)
def test_a_harmonic_trap_ends_in_equipartition(kind):
    model = MODELS[kind]()
    ratio, plain = model.mass_ratio, qlbe.Model(1) if kind == "levels" else model
    slowest = 2 * qlbe.theory.diffusion(plain) / ratio * (1 + ratio)
    frequencies, bins = np.array([3, 30, 3e4]) / slowest, np.array([0, 1, 2, 4, 7, 12])
    state = TrapState(np.sqrt(2 * ratio) / frequencies * (1, 0, 0.5))
    result = qlbe.simulate_trap(
        model, Trap(frequencies), state, 25 * slowest, bins, n_trajectories=2e4, seed=1
    )
    assert_field_agrees(result, "energy", 3, max_error=0.02)
    assert_field_agrees(result, "momentum_square", ratio / 2, max_error=0.01 * ratio)
    assert_field_agrees(
        result,
        "position_square",
        ratio / 2 / frequencies**2,
        max_error=0.01 * ratio / frequencies**2,
    )
    assert_field_agrees(
        result, "energy_density", np.diff(stats.gamma.cdf(bins, 3)) / np.diff(bins), max_error=0.004
    )


def test_a_heavy_tracer_leaves_its_ground_state_at_the_friction_rate_times_its_thermal_phonons():
    """A silica sphere of 10⁹ u in nitrogen at 300 K, trapped at 100 kHz."""
    lab = qlbe.Lab(tracer_mass=1.7e-18, gas_mass=4.65e-26, temperature=300, pressure=1e-4)
    model, frequency = lab.sphere(5.7e-8), 2 * np.pi * 1e5
    trap, times = Trap(frequency * model.units.time), np.array([3.0, 100.0])
    result = qlbe.simulate_trap(model, trap, trap.ground_state(model), times, seed=1)
    friction = 8 / (3 * np.sqrt(np.pi)) * model.mass_ratio * (1 + np.pi / 8)
    exact = friction * 1.380649e-23 * 300 / (1.054571817e-34 * frequency) * times[:, None]
    assert_field_agrees(result, "phonons", exact, max_error=0.01 * exact)


@pytest.mark.slow
@pytest.mark.parametrize("x", [0.1, 0.5, 1.5])
def test_loss_from_a_shallow_trap_follows_booths_law(x):
    """Rubidium in argon at 294 K. Early on, so that no atom is lost by two soft kicks."""
    mass, hbar = 1.443e-25, 1.054571817e-34
    lab = qlbe.Lab(tracer_mass=mass, gas_mass=6.63e-26, temperature=294, density=1e13)
    model = lab.van_der_waals(3.2e-77)
    units, rate = model.units, float(model.total_rate(0))
    natural = 4 * np.pi * hbar**2 * units.velocity / (mass * rate * units.rate / 1e13)
    trap = Trap(600 * units.time, x * natural / units.energy)
    state = trap.thermal(model, 1e-3 * trap.depth)
    result = qlbe.simulate_trap(model, trap, state, 0.02 / rate, n_trajectories=2e7, seed=1)
    spared = np.polyval([-0.0009, 0.0123, -0.0703, 0.228, -0.477, 0.6730, 0], x)
    loss, error = -np.log(result.survival) / 0.02, result.survival_err / 0.02
    assert_agrees(loss, error, 1 - spared, max_error=0.002)


def test_a_depth_removes_the_hot_part_of_the_first_state():
    model, trap, bins = qlbe.Model(0.5), Trap((1, 2, 3), depth=2), [0, 1, 2, 3]
    result = qlbe.simulate_trap(model, trap, trap.thermal(model), [0, 1], bins, seed=1)
    kept = stats.gamma.cdf(2, 3)
    assert_agrees(result.survival[0], result.survival_err[0], kept, max_error=0.002)
    assert_agrees(
        result.energy[0], result.energy_err[0], 3 * stats.gamma.cdf(2, 4) / kept, max_error=0.004
    )
    assert result.survival[1] < 0.9 * kept
    np.testing.assert_allclose(result.energy_density.sum(axis=1), 1)
    assert not result.energy_density[:, 2].any()


def test_when_none_survive_the_errors_are_infinite_and_nothing_is_nan():
    model = qlbe.Model(1, hbar=1e-4)
    trap = Trap(1, depth=0.1)
    with pytest.warns(qlbe.AccuracyWarning, match="survive from t = 100"):
        result = qlbe.simulate_trap(
            model, trap, trap.ground_state(model), [0, 100], [0, 1], n_trajectories=1e3
        )
    assert list(result.survival) == [1, 0] and result.energy_err[1] == np.inf
    assert not any(np.isnan(each).any() for each in result.to_xarray().data_vars.values())


def _mean_square(ratio, times):
    return _exact(ratio, exact_trap.paul(*PAUL), TrapState(), times)["momentum_square"]


def test_above_the_critical_mass_ratio_the_error_bar_becomes_infinite():
    # A shorter table would cut off the tail.
    times, model = [1, 20], catalogue.maxwell_molecules(3.0, top=1e5)
    with pytest.warns(qlbe.AccuracyWarning, match="mean diverges"):
        result = qlbe.simulate_trap(model, Trap.paul(*PAUL), TrapState(), times, seed=1)
    exact = _mean_square(3.0, times)
    assert_agrees(
        result.momentum_square[0], result.momentum_square_err[0], exact[0], max_error=0.03
    )
    assert np.isinf([result.energy_err[1], *result.momentum_square_err[1]]).all()


def test_below_it_a_tail_without_a_variance_warns_and_a_mild_one_does_not():
    trap, run = Trap.paul(*PAUL), {"initial": TrapState(), "times": 60, "seed": 1}
    with pytest.warns(qlbe.AccuracyWarning, match="power-law tail"):
        result = qlbe.simulate_trap(catalogue.maxwell_molecules(0.9), trap, **run)
    assert_field_agrees(result, "momentum_square", _mean_square(0.9, [60]), max_error=5)
    result = qlbe.simulate_trap(catalogue.maxwell_molecules(0.3), trap, **run)
    assert_field_agrees(result, "momentum_square", _mean_square(0.3, [60]), max_error=0.01)


@pytest.mark.slow
def test_the_tail_has_the_exponent_of_the_multiplicative_process():
    """At equal masses and high energy, ⟨E⟩ only just converges, so the tail falls nearly as 1/E."""
    bins = np.geomspace(100, 1e4, 3)
    with pytest.warns(qlbe.AccuracyWarning, match="tail"):
        result = qlbe.simulate_trap(
            catalogue.maxwell_molecules(1.0), Trap.paul(*PAUL), TrapState(), 300, bins, seed=1
        )
    shares = result.energy_density[0] * np.diff(bins)
    assert 1 < np.log10(shares[0] / shares[1]) < 1.6


@pytest.mark.parametrize(
    "model",
    [
        qlbe.Model(10),
        qlbe.Model(5, qlbe.HardSphere(1)),
        qlbe.Mixture([qlbe.Model(8), qlbe.Model(20)], (1, 1)),
    ],
)
def test_a_tracer_that_heats_without_bound_neither_hangs_nor_overflows(model):
    with pytest.warns(qlbe.AccuracyWarning, match="heated beyond"):
        result = qlbe.simulate_trap(
            model, Trap.paul(*PAUL), TrapState(), [5, 1e6], n_trajectories=1e3, seed=1
        )
    assert (
        result.survival[1] == 0
        and result.energy_err[1] == np.inf
        and np.isfinite(result.energy).all()
    )


def test_with_its_depth_such_a_trap_has_an_honest_lifetime():
    trap, model = Trap.paul(*PAUL, depth=50), catalogue.maxwell_molecules(3.0)
    result = qlbe.simulate_trap(model, trap, TrapState(), [20, 30, 40], seed=1)
    rates = -np.diff(np.log(result.survival))
    assert np.isfinite(result.energy_err).all() and rates[0] > 0.1
    assert_agrees(
        rates[0], 2 * result.survival_err[2] / result.survival[2], rates[1], max_error=0.03
    )


def test_the_approximation_warns_where_it_fails():
    model, options = qlbe.Model(1, hbar=0.01), {"times": 1, "n_trajectories": 1e3, "seed": 1}
    with pytest.warns(qlbe.AccuracyWarning, match="phonon of the trap has 0.4 k_BT"):
        qlbe.simulate_trap(model, Trap(20), TrapState(0, 0, 0.2, 1), **options)
    with pytest.warns(qlbe.AccuracyWarning, match=r"only 0\.05 wide .* = 0\.01"):
        qlbe.simulate_trap(model, Trap(1), TrapState(0, 0, 0.05, 1), **options)
    qlbe.simulate_trap(model, Trap(9), TrapState(0, 0, 0.11, 1), **options)


@no_collisions
@pytest.mark.parametrize("frequency", [2.0**20, 2.0**33, 2.0**40])
def test_the_rounding_of_a_long_phase_is_in_the_error(frequency):
    start = qlbe.TrapState(momentum=(1e-3, 0, 0))
    result = qlbe.simulate_trap(qlbe.Model(1e-12), qlbe.Trap(frequency), start, [64], seed=1)
    # The phase is a power of 2, which the library reduces exactly.
    turned = np.exp(64j * frequency)
    for name, part in (("momentum", turned.real), ("position", turned.imag / frequency)):
        value, error = (getattr(result, f"mean_{name}{end}")[0, 0] for end in ("", "_err"))
        largest = max(1e-17 * 64 * frequency, 1e-11) / (frequency if name == "position" else 1)
        assert_agrees(value, error, 1e-3 * part, max_error=largest)


@pytest.mark.parametrize(
    "trap",
    [Trap((2, 1, 0.7), inverted=(False, True, True)), Trap.paul(*PAUL, rf_force=(2, 3j, 1 - 1j))],
    ids=["inverted", "rf_force"],
)
def test_inverted_axes_and_stray_fields_agree_with_the_exact_moments(trap):
    state, times = TrapState((0.3, 0, 1), (0, 0.5, -0.2), 0.2, 0.1), [0.4, 3]
    stages = [exact_trap.stage_of(qlbe.Flight(3, trap))]
    exact = exact_trap.moments(0.5, stages, (state.position, state.momentum, 0.2, 0.1), times)
    result = qlbe.simulate_trap(catalogue.maxwell_molecules(0.5), trap, state, times, seed=1)
    for name in ("position", "momentum"):
        square = exact[f"{name}_square"]
        assert_field_agrees(result, f"{name}_square", square, max_error=0.015 * square)
        mean = f"mean_{name}"
        assert_field_agrees(result, mean, exact[mean], max_error=0.005 * np.sqrt(square))


def test_the_populations_in_a_trap_end_in_boltzmanns():
    model, trap = MODELS["levels"](), Trap((1, 2, 3))
    result = qlbe.simulate_trap(
        model, trap, TrapState(), [0, 30], level=1, n_trajectories=3e4, seed=1
    )
    upper = 1 / (1 + np.exp(2))
    assert_field_agrees(result, "populations", [(0, 1), (1 - upper, upper)], max_error=0.002)
    assert qlbe.simulate_trap(qlbe.Model(1), trap, TrapState(), 1, seed=1).populations is None


@pytest.mark.filterwarnings("ignore:.*(power-law tail\\.|tail is so heavy):qlbe.AccuracyWarning")
@pytest.mark.slow_except("1.0-1.177")
@pytest.mark.parametrize(("ratio", "exponent"), [(0.5, 3.51), (0.75, 1.97), (1.0, 1.177)])
def test_results_give_the_exponent_of_the_tail(ratio, exponent):
    """A separate program found the power of the energy whose mean a gas at rest leaves alone."""
    model, count = catalogue.maxwell_molecules(ratio), {0.5: 3e5, 0.75: 6e4, 1.0: 2e4}[ratio]
    trap, options = Trap.paul(*PAUL, depth=1e5), {"n_trajectories": count, "seed": 1}
    if ratio == 1:  # the earlier time is then simulated on demand
        result = qlbe.simulate_experiment(
            model, trap.thermal(model), qlbe.Flight(160, trap), **options
        )
    else:
        result = qlbe.simulate_trap(model, trap, trap.thermal(model), [50, 100], **options)
    assert_agrees(*result.tail_exponent(), exponent, max_error=0.15 * exponent)


@pytest.mark.filterwarnings("ignore:.*has given the energy a power-law tail:qlbe.AccuracyWarning")
def test_the_tail_is_judged_by_the_time_in_the_gas_alone():
    model, trap = catalogue.maxwell_molecules(0.75), Trap.paul(*PAUL)

    def run(*steps):
        return qlbe.simulate_experiment(model, TrapState(), steps, seed=1)

    held = run(qlbe.Flight(12, trap), qlbe.Flight(13, trap, density=0))
    with pytest.warns(qlbe.AccuracyWarning, match="tail_exponent"):
        assert held.tail_exponent()[1] == np.inf
    released = run(qlbe.Flight(150, trap), qlbe.Flight(1e-3, density=0))
    assert_agrees(*released.tail_exponent(), 1.97, max_error=0.2)
