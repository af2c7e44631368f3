"""Where a rare level or speed carries an estimate, a run is right, or warns and covers it."""

import warnings

import closed_moments as closed
import numpy as np
import pytest
from census import cells, rare_levels, rare_speeds
from channels import gas_mean
from scipy import constants, linalg, special

import qlbe

SEEDS = range(4)


def assert_honest(run, truth, *, accuracy, scatter, truth_error=0.0, mentions="", seeds=SEEDS):
    """`run(seed)` gives values and their errors.

    Without a warning the error is within the share `accuracy` of the truth. With one, it is within
    30 times `scatter`: the true scatter of a plain sample, or what one misses if that is more.
    A sample that happens to hold a very rare trajectory misses by more still, and must say so.
    """
    for seed in seeds:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", qlbe.AccuracyWarning)
            value, error = map(np.asarray, run(seed))
        told = [str(each.message) for each in caught if each.category is qlbe.AccuracyWarning]
        report = f"{value} ± {error} against {truth}, for the seed {seed}, with the warnings {told}"
        errors, largest = (3, 30 * np.abs(scatter)) if told else (5, accuracy * np.abs(truth))
        assert np.all(np.abs(value - truth) <= errors * error + truth_error), report
        assert np.all(error <= np.maximum(largest, 2 * np.abs(value - truth) * bool(told))), report
        assert not told or any(mentions in message for message in told), report


def field(result, name):
    return getattr(result, name), getattr(result, f"{name}_err")


def fit(result):
    """The rate and the shift, and then their errors."""
    return np.transpose(result.fit())


def parts(number):
    return np.array([number.real, number.imag])


def frictionless():
    return qlbe.Levels([qlbe.Model(1)] * 2, rates=[1, 0])


@pytest.mark.parametrize("share", [1e-5, 1e-7])
def test_a_rare_level_without_friction_keeps_its_speed(share):
    def run(seed):
        options = {"level": [1 - share, share], "n_trajectories": 1e4, "seed": seed}
        result = qlbe.simulate_relaxation(frictionless(), (1000, 0, 0), [40], **options)
        return field(result, "mean_square")

    truth = 1.5 + share * (1e6 - 1.5)
    assert_honest(run, truth, accuracy=0.1, scatter=1e6 * np.sqrt(share / 1e4))


def test_a_rare_level_without_friction_keeps_its_energy_in_a_trap():
    def run(seed):
        options = {"level": [1 - 1e-5, 1e-5], "n_trajectories": 1e4, "seed": seed}
        start = qlbe.TrapState(momentum=(1000, 0, 0))
        result = qlbe.simulate_trap(frictionless(), qlbe.Trap(1), start, [60], **options)
        return field(result, "energy")

    assert_honest(run, 3 + 1e-5 * (1e6 - 3), accuracy=0.1, scatter=1e6 * np.sqrt(1e-5 / 1e4))


@pytest.mark.slow
def test_rare_stays_without_friction_carry_the_diffusion_along_a_force():
    force, stay, share, count = 0.5, 300, 1e-6, 300
    tracer = closed.Tracer([closed.Species(1, [1, 0], [(1, 0, 1 / stay)])], [1, share])
    truth = closed.transport(tracer, force)["diffusion_along"]
    assert truth == pytest.approx(22.36, abs=0.005)

    def run(seed):
        result = qlbe.simulate_transport(tracer.model(), force, n_trajectories=count, seed=seed)
        return field(result, "diffusion_along")

    # A stay τ moves the tracer by aτ²/2, and <τ⁸> is 8! stay⁸. A run lasts for 100 mean stays.
    fourth = special.factorial(8) * (force * stay**2 / 2) ** 4
    scatter = np.sqrt(share / stay * fourth / (4 * 100 * stay * count))
    assert_honest(run, truth, accuracy=0.2, scatter=scatter, seeds=range(2))


def test_rare_fast_tracers_carry_the_loss_to_a_high_level():
    (model, solved), time = rare_speeds.excited(19, 15, 1), 0.2
    assert solved.baranger == pytest.approx(np.exp(-15) / 2, rel=1e-5)
    truth = -solved.logarithm([time])[0][0].real / time

    def run(seed):
        return qlbe.simulate_ramsey(model, [time], seed=seed).fit()[0]

    # No tracer loses faster than at the rate ½.
    scatter = np.sqrt(truth / 2 / 1e5)
    assert_honest(run, truth, accuracy=0.2, scatter=scatter, truth_error=1e-3 * truth)


def test_levels_that_differ_only_at_a_rare_speed():
    model, solved = rare_speeds.differing(1, size=0.5, centre=4.8, width=0.1, height=1)
    assert solved.baranger.real == pytest.approx(1.93e-6, rel=2e-3)
    truth = -parts(solved.logarithm([1])[0][0])

    def run(seed):
        return fit(qlbe.simulate_ramsey(model, [1], seed=seed))

    # A collision at that speed changes a tracer's signal by about 1.
    scatter = np.sqrt(truth[0] / 1e5)
    assert_honest(run, truth, accuracy=0.2, scatter=scatter, truth_error=1e-3 * np.abs(truth))


@pytest.mark.slow_except("30-600")
@pytest.mark.parametrize(("speed", "step"), [(None, 6000), (30, 6000), (30, 600)])
def test_a_fit_counts_the_turns_between_sparse_times(speed, step):
    model = qlbe.Levels([qlbe.Model(10, qlbe.SWave(size)) for size in (0.3, 0.306)])
    times, start = np.array([0, step, 2 * step]), {"initial": (speed, 0, 0)} if speed else {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qlbe.AccuracyWarning)  # the fit must give its own
        result = qlbe.simulate_ramsey(model, times, n_trajectories=200, seed=1, **start)
    solved = cells.Ramsey(10, cells.s_waves(0.3, 0.306), speed=speed, cells=160)
    assert solved.baranger.imag == pytest.approx(0.016072, rel=2e-4)
    truth, known = cells.fitted(result, *solved.logarithm(times))
    # What a fit can miss is the whole of the rate, or a turn.
    limits = {"accuracy": np.array([0.3, 0.01]), "scatter": [truth[0], 2 * np.pi / step]}
    assert_honest(lambda _: fit(result), truth, **limits, truth_error=known, seeds=[1])


@pytest.mark.parametrize("more", [0.1, 0.01])
def test_nearly_equal_van_der_waals_levels_follow_lindholm_and_foley(more):
    gas, density = 39.948 * constants.atomic_mass, 1e20
    hartree, bohr = (constants.value(name) for name in ("Hartree energy", "Bohr radius"))
    c6, speed = 334 * hartree * bohr**6, np.sqrt(2 * constants.k * 300 / gas)
    # The eikonal cross section is 8.083 (C₆/ħv)^0.4.
    total = density * speed * 8.083 * (c6 / (constants.hbar * speed)) ** 0.4
    total *= float(gas_mean(lambda g: g**0.6, 0))
    truth = total / 2 * more**0.4 * np.array([1, -np.tan(np.pi / 5)])
    tracer = 86.909 * constants.atomic_mass
    lab = qlbe.Lab(tracer_mass=tracer, gas_mass=gas, temperature=300, density=density)

    def run(seed):
        model = qlbe.Levels([lab.van_der_waals(c6), lab.van_der_waals(c6 * (1 + more))])
        # So short a time leaves the atom at rest.
        times = [0.3 * model.units.rate / total]
        result = qlbe.simulate_ramsey(model, times, initial=(0, 0, 0), seed=seed)
        return fit(result) * model.units.rate

    limits = {"accuracy": 0.1, "scatter": truth, "truth_error": 0.02 * np.abs(truth)}
    assert_honest(run, truth, **limits, mentions="Potential", seeds=range(2))


@pytest.mark.parametrize("time", [5, 50])
def test_a_rare_hyperfine_release_heats_a_cold_gas(time):
    """An s-wave hardly scatters after it, so the heat stays for far longer than a thermal one."""
    ratio, size, rate, count = 87 / 133, 0.3, 1e-6, 1000
    gap = constants.h * 9.2e9 / (constants.k * 1e-6)
    models = [qlbe.Model(ratio, qlbe.SWave(size))] * 2
    model = qlbe.Levels(models, (0, gap), [qlbe.Transition(1, 0, rate)])
    added = rare_levels.after_release(ratio, size, gap, rate, [time])[0]

    def run(seed):
        options = {"level": 1, "n_trajectories": count, "seed": seed}
        result = qlbe.simulate_relaxation(model, model.equilibrium(), [time], **options)
        return field(result, "mean_square")

    scatter = added / np.sqrt(rate * time * count)
    assert_honest(run, 1.5 * ratio + added, accuracy=0.1, scatter=scatter, truth_error=0.01 * added)


@pytest.mark.slow_except("rates1")
@pytest.mark.parametrize("rates", [(1, 0), (1e-9, 1)])
def test_a_rare_stay_in_another_level_keeps_a_coherence_or_ends_it(rates):
    heavy, down, up, time = qlbe.Model(1e-9), 1e-4, 1e-8, 5000
    # Rates are over the first level's, so the slower one comes second.
    first = int(rates[0] < rates[1])
    energies, transition = np.roll([0, np.log(down / up)], first), (1 - first, first, down)
    model = qlbe.Levels(
        [heavy] * 2, energies, [qlbe.Transition(*transition)], rates=(1, min(rates))
    )
    state = qlbe.Superposition([(0, 0, 0.1), (0, 0, -0.1)], levels=(first, first))
    # Branches this close keep their overlap in a transition, to 1%.
    losses = np.array(rates) * qlbe.theory.decoherence_rate(heavy, 0.1)
    truth = linalg.expm(time * (np.array([[-up, down], [up, -down]]) - np.diag(losses)))[:, 0].sum()

    def run(seed):
        result = qlbe.simulate_coherence(model, state, [time], n_trajectories=2000, seed=seed)
        return field(result, "coherence")

    carried = min(truth, 1 - truth)
    limits = {"scatter": np.sqrt(carried / 2000), "truth_error": 0.02 * carried}
    assert_honest(run, truth, accuracy=0.1, **limits, seeds=range(2))


@pytest.mark.parametrize("friction", [1, 0])
def test_the_last_tracers_to_cool_carry_what_is_left_of_a_fast_start(friction):
    tracer = closed.Tracer([closed.Species(0.6, [1, friction], [(1, 0, 0.37)])], [25, 1])
    start, time, level, count = (480, 0, 0), 30, (0.96, 0.04), 1000
    truth = closed.relaxation(tracer, closed.start(level, momentum=start), [time])["mean_square"]

    def run(seed):
        options = {"level": level, "n_trajectories": count, "seed": seed}
        result = qlbe.simulate_relaxation(tracer.model(), start, [time], **options)
        return field(result, "mean_square")

    assert_honest(run, truth, accuracy=0.05, scatter=truth - 0.9, seeds=range(8))


def test_the_noise_of_a_phase_does_not_hide_the_rare_collisions_that_end_a_contrast():
    model, solved = rare_speeds.differing(0.65, 0.5, centre=4.6, width=0.3, height=0.8, common=2e-3)
    truth = -solved.logarithm([1])[0][0].real

    def run(seed):
        return qlbe.simulate_ramsey(model, [1], n_trajectories=1000, seed=seed).fit()[0]

    assert_honest(run, truth, accuracy=0.2, scatter=np.sqrt(truth / 1000), truth_error=truth / 500)


def test_a_rare_slow_level_carries_a_diffusion_constant_beyond_the_last_lag():
    tracer, level = closed.Tracer([closed.Species(1, [1, 0], [(1, 0, 1e-4)])], [1, 1e-3]), [1, 1e-3]
    truth = closed.transport(tracer, 0)["diffusion_across"]
    assert truth == pytest.approx(6, rel=0.02)

    def run(seed):
        options = {"level": np.divide(level, sum(level)), "n_trajectories": 1e4, "seed": seed}
        return qlbe.simulate_correlation(tracer.model(), [20], **options).diffusion()

    assert_honest(run, truth, accuracy=0.1, scatter=truth / 10, mentions="longer lag")
