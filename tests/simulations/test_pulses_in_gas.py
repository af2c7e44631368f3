"""Imperfect pulses in a gas, against a noise-free solution and against a plain loop."""

import functools
from functools import partial

import numpy as np
import pulsed
import pytest
import twins
from numpy import pi
from pulses_in_gas import Solution, Species, loop, model_of, s_waves, slit
from solver import gauss_on
from support import assert_agrees, assert_field_agrees, assert_readout_agrees

import qlbe
from qlbe import Aperture, Cloud, Flight, GaussianState, Pulse, Trap, TrapState

BORN = twins.constant(), twins.gaussian(1)
GASES = {
    "alike": [s_waves(0.5, 0.5, 0.6, transitions=((1, 0, 0.4),))],
    "unlike": [s_waves(0.5, 0.5, -0.8, transitions=((1, 0, 0.2),))],
    "born": [Species(0.3, BORN, (1, 3), ((1, 0, 0.5),))],
    "three levels": [s_waves(0.5, 0.5, 0.7, -0.3, transitions=((2, 0, 0.5),))],
    "mixture": [s_waves(0.5, 0.5, 0.6), Species(0.2, BORN, (1, 2), ((1, 0, 1),), share=0.6)],
    "constant": [Species(0.5, BORN[:1] * 2, (1, 1))],
}
MOVING = GaussianState((0, 0, 0.3), 0.3)
RESOLUTION = 1e-4  # of the solution's grid
run = partial(qlbe.simulate_experiment, seed=1, threads=1)


@functools.cache
def solution(name, hbar=None):
    return Solution(GASES[name], hbar, 4)


def readout(truths):
    return {name: truths[name] for name in ("survival", "populations", "signal")}


def imperfect(k, time, **flight):
    """A Mach-Zehnder interferometer with arms of unequal length."""
    splitters = [Pulse(1.3, 0.2, k), Pulse(2.6, -0.5, k), Pulse(1.8, 1, k)]
    return pulsed.between(splitters, [Flight(time * share, **flight) for share in (1, 0.8, 0.3)])


def assert_solved(name, hbar, state, steps, level=0, most=6e-3):
    times = pulsed.duration_of(steps) * np.array([0.3, 0.8, 1])
    model = model_of(*GASES[name], hbar=hbar)
    result = run(model, state, steps, times, level=level, n_trajectories=4e4)
    truths = pulsed.at_times(partial(solution(name, hbar).run, state, level=level), steps, times)
    assert_readout_agrees(result, readout(truths), most, RESOLUTION)
    moments = {key: truths[key] for key in ("mean_momentum", "momentum_variance")}
    assert_readout_agrees(result, moments, 3 * most, 5 * RESOLUTION)


def test_the_references_give_the_fixed_points():
    steps = [Pulse(pi / 2, 0, 2), Flight(1), Pulse(pi, 0, 2), Flight(0.6)]
    signal = solution("constant", 0.4).run(GaussianState((0, 0, 0), 0), steps)["signal"]
    assert abs(signal - (-0.725123 - 0.288117j)) < RESOLUTION
    np.testing.assert_allclose(slit(3, 0.8, 0.5), (0.600146, 0.59761), atol=1e-5)


@pytest.mark.slow
def test_the_loop_agrees_with_the_solution():
    gas, state = s_waves(0.5, 0.5, -0.3), TrapState(0.1, (0, 0, 0.3), 0.3, 0.4)
    steps = imperfect(1.5, 0.5, force=(0, 0, 0.5), loss=(0.1, 0.5))
    truths = Solution([gas], None, 4).run(state, steps)
    for name, (value, error) in loop([gas], state, steps, 20_000, 0.05).items():
        assert_agrees(value, error, truths[name], max_error=6e-3, truth_error=RESOLUTION)


@pytest.mark.slow_except("alike-None-1.5", "born-0.4-2")
@pytest.mark.parametrize(
    ("name", "hbar", "k"),
    [
        ("alike", None, 1.5),
        ("unlike", None, 0),
        ("born", 0.4, 2),
        ("mixture", 0.4, 1.5),
    ],
)
def test_imperfect_pulses_and_transitions_agree_with_the_solution(name, hbar, k):
    """Over the short arms the levels hardly dephase, and over the long ones they do."""
    for time in 0.15, 0.8:
        assert_solved(name, hbar, MOVING, imperfect(k, time))
    twelve = pulsed.random_pulses(np.random.default_rng(1), 12, (k,))
    assert_solved(name, hbar, MOVING, pulsed.between(twelve, Flight(0.12)), 1, 0.01)


@pytest.mark.slow
@pytest.mark.parametrize("count", [3, 6])
def test_three_levels_with_light_of_their_own_agree_with_the_solution(count):
    sequence = pulsed.random_pulses(np.random.default_rng(count), count, (1, -0.7, 0), 3)
    steps, state = pulsed.between(sequence, Flight(0.3)), TrapState(0.2, (0, 0, 0.3), 0.5, 0.3)
    assert_solved("three levels", None, state, steps, 2, 0.01)


@pytest.mark.slow
def test_a_ramsey_borde_interferometer_agrees_with_the_solution():
    """Its second pair of pulses comes from the other side, so two pathways close."""
    splitters = [Pulse(1.4, phase, k) for phase, k in enumerate([1, 1, -1, -1])]
    steps = pulsed.between(splitters, [Flight(time) for time in (0.5, 0.2, 0.5, 0.1)])
    assert_solved("constant", 0.4, MOVING, steps, most=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "hbar", "k"), [("unlike", None, 0), ("mixture", 0.4, 1.5)])
def test_a_force_a_loss_and_a_density_for_each_species_agree_with_the_solution(name, hbar, k):
    density = (0.7, 2) if name == "mixture" else 0.7
    for time in 0.2, 0.7:
        steps = imperfect(k, time, force=(0, 0, -0.8), density=density, loss=(0.1, 0.9))
        assert_solved(name, hbar, MOVING, steps, most=6e-3)


def test_a_model_without_levels_takes_a_loss_for_each_and_a_start_in_the_second():
    steps = imperfect(2, 0.6, loss=(1.2, 0.1))
    result = run(qlbe.Model(0.5, hbar=0.4), MOVING, steps, level=1, n_trajectories=1e5)
    truths = solution("constant", 0.4).run(MOVING, steps, 1)
    assert_readout_agrees(result, readout(truths), 5e-3, RESOLUTION)


@pytest.mark.slow
def test_after_many_pulses_the_mean_position_is_the_integral_of_the_mean_momentum():
    sequence = pulsed.random_pulses(np.random.default_rng(2), 7, (2,))
    steps, (times, weights) = pulsed.between(sequence, Flight(0.25)), gauss_on(np.arange(8) / 4, 2)
    speeds = pulsed.at_times(partial(solution("born", 0.4).run, MOVING), steps, times)
    result = run(model_of(*GASES["born"], hbar=0.4), MOVING, steps, n_trajectories=1e5)
    truth = [0, 0, weights @ speeds["mean_momentum"]]
    assert_field_agrees(result, "mean_position", truth, max_error=0.01, truth_error=5 * RESOLUTION)


def assert_keeps_its_digits(model, state, steps, truth, known, k=0):
    """`known` is the truth's relative error."""
    assert 1e-8 < abs(truth) < 3e-6
    limits = {"max_error": 0.03 * abs(truth), "truth_error": known * abs(truth)}
    assert_field_agrees(run(model, state, steps), "signal", truth, **limits)
    result = run(model, state, [*steps, Pulse(pi / 2, np.angle(truth) + 1, k)])
    fringe = np.cos(1) * abs(truth) / 2
    assert_agrees(result.populations - 0.5, result.populations_err, [-fringe, fringe], **limits)


@pytest.mark.parametrize(
    ("swaps", "transitions"), [(1, ()), (0, ((1, 0, 1),))], ids=["echo", "quenched"]
)
def test_a_contrast_that_levels_make_small_keeps_its_relative_accuracy(swaps, transitions):
    gas = Species(0.1, BORN[:1] * 2, (1, 16), transitions)
    time = (2.3 if transitions else 2.6) / (1 + swaps)
    steps = pulsed.between([Pulse(pi / 2), *[Pulse(pi)] * swaps], Flight(time))
    truth = Solution([gas], None, 1.8, (16, 8)).run(MOVING, steps)["signal"]
    assert_keeps_its_digits(model_of(gas), MOVING, steps, truth, 1e-3)


def test_a_contrast_that_a_recoil_makes_small_keeps_its_relative_accuracy():
    model, state, k = qlbe.Model(1, hbar=0.5), (0, 0, -4), 16
    truth = qlbe.simulate_ramsey(model, 3.3, wavenumber=k, initial=state, echo=True, seed=2)
    steps = pulsed.between([Pulse(pi / 2, 0, k), Pulse(pi, 0, k)], Flight(1.65))
    (signal,), (error,) = truth.signal, truth.signal_err
    assert_keeps_its_digits(model, state, steps, -signal.conj(), error / abs(signal), k)


HEAVY = [s_waves(1e-12, 0.1, 0.13), s_waves(1e-12, 0.2, -0.1, share=0.5)]
CLOUDS = {"cloud": [Cloud((0.3, 0.4, 0.5), 0.1), Cloud((1, np.inf, 0.2))], "density": (1, 2)}
ORBITS = {
    "trap": ({"trap": Trap((2, 3, 5))}, 2e-3),
    "trap and clouds": ({"trap": Trap((2, 3, 5)), "loss": (0.2, 0.7), **CLOUDS}, 2e-3),
    "falling through clouds": ({"force": (0, 0, -1), **CLOUDS}, 2e-3),
    "one cloud": ({"cloud": [None, Cloud(0.3)], "loss": (0.2, 0.7)}, 2e-3),
    "paul": ({"trap": Trap.paul(0, (0.3, 0, -0.3), 30), "force": (0, 0, 1), **CLOUDS}, 1e-3),
}


@pytest.mark.slow_except("trap and clouds")
@pytest.mark.parametrize("name", ORBITS)
def test_a_heavy_tracer_gathers_its_shift_and_its_loss_along_its_orbit(name):
    (field, step_size), state = ORBITS[name], TrapState((0.2, 0, -0.3), (0, 0.5, 0.9))
    for time in (0.2, 0.8) if name == "trap and clouds" else (0.5,):
        steps = imperfect(1.5, time, **field)
        truths = loop(HEAVY, state, steps, 1, step_size)
        assert_readout_agrees(
            run(model_of(*HEAVY), state, steps, n_trajectories=4e4), truths, 6e-3, 1e-4
        )


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["harmonic", "paul"])
def test_a_thousand_turns_of_an_orbit_shift_a_tracer_as_its_mean_turn_does(kind):
    """The reference takes one turn through a cloud that is a thousand times as wide."""

    def steps(scale):
        well = Trap(2 * pi * scale * np.array([1, 2, 3]))
        if kind == "paul":  # a tracer that the drive alone moves
            well = Trap.paul(0, (0, 0, 0), 2 * pi * scale, rf_force=(0, 0, 2 * pi * scale))
        flight = Flight(1, well, cloud=Cloud(0.1 / scale), loss=(0.1, 0.6))
        return [Pulse(1.3), flight, Pulse(2, 1)]

    gas, state = HEAVY[0], TrapState(0, (0.5, 0.3, 0.9) if kind == "harmonic" else 0)
    truths = loop([gas], state, steps(1), 1, 5e-4)
    result = run(model_of(gas), state, steps(1000), n_trajectories=4e4)
    assert_readout_agrees(result, truths, 6e-3, 1e-4)


PAIR = [s_waves(0.5, 0.3, 0.45), s_waves(2, 0.5, -0.4, share=0.5)]
CLOUD = Cloud((0.5, 0.5, 1))
LOOPED = {
    "cloud": (PAIR[:1], {"trap": Trap((2, 2, 1)), "cloud": CLOUD, "loss": (0.5, 0)}),
    "depth": (PAIR[:1], {"trap": Trap((2, 2, 1), depth=3)}),
    "heating": (
        PAIR[:1],
        {"trap": Trap(2), "cloud": CLOUD, "heating": (0.3, 0, 2), "loss": (0, 1)},
    ),
    "paul": (PAIR[:1], {"trap": Trap.paul(0, (0.3, 0, -0.3), 12), "cloud": CLOUD}),
    "mixture": (PAIR, {"trap": Trap(2), "cloud": [CLOUD, Cloud(0.4, 0.2)], "density": (1, 3)}),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("time", "name"), [(0.2, "cloud"), (0.2, "heating"), *((0.7, name) for name in LOOPED)]
)
def test_traps_clouds_and_a_slit_agree_with_the_loop(time, name):
    (gases, field), state = LOOPED[name], TrapState(0.1, (0, 0, 0.3), 0.25, 0.4)
    steps = [*imperfect(1, time, **field), Aperture(z=(-0.3, 0.6))]
    truths = loop(gases, state, steps, 12_000, 0.02 if name == "paul" else 0.04)
    assert_readout_agrees(run(model_of(*gases), state, steps, n_trajectories=3e4), truths, 0.01)


@pytest.mark.slow
def test_sampled_pathways_of_a_heavy_tracer_dephase_at_baranger_s_rate():
    """Its kicks are far below its recoil, so only its levels decohere."""
    gas, well, k = s_waves(1e-12, 0.5, -0.4), Trap(1), 1.5e6
    model = model_of(gas, hbar=5e-13)
    sequence = pulsed.random_pulses(np.random.default_rng(1), 5, (k, -k))
    steps = pulsed.between(sequence, Flight(0.2, well))
    truths = pulsed.operators(5e-13, (0, 0), (5e-7, 5e-7), steps, dephasing=gas.dephasing(0))
    with pytest.warns(qlbe.AccuracyWarning, match="a phonon of the trap"):
        result = run(model, well.ground_state(model), steps, n_trajectories=2e4)
    assert_readout_agrees(result, truths, 0.03, 1e-5)
