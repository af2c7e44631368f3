"""Pulses: the fixed points, the calls that they generalise, a vanishing depth, and their limits."""

from functools import partial

import catalogue
import numpy as np
import pulsed
import pulses_in_gas
import pytest
import twins
from numpy import pi
from pulses_in_gas import model_of, s_waves
from support import assert_agrees, assert_field_agrees, assert_readout_agrees

import qlbe
from qlbe import Aperture, Cloud, Flight, Model, Pulse, Trap, TrapState

REST = (0, 0, 0)
run = partial(qlbe.simulate_experiment, seed=1, threads=1)


def echo(wavenumber, first, second=None, **flight):
    light = partial(Pulse, wavenumber=wavenumber)
    return [light(pi / 2), Flight(first, **flight), light(pi), Flight(second or first, **flight)]


def test_the_fixed_point_of_a_qubit_in_a_cloud():
    model, well = model_of(s_waves(0.5, 0.5, -0.3)), Trap((2, 2, 1))
    steps = [Pulse(pi / 2), Flight(4, well, cloud=Cloud((0.5, 0.5, 1)))]
    result = run(model, well.thermal(model), steps, [1, 4], n_trajectories=3e5)
    truth = [0.4598 + 0.2454j, -0.0101 + 0.0692j]
    assert_field_agrees(result, "signal", truth, max_error=2e-3, truth_error=7e-4)


def test_the_fixed_point_of_an_echo_with_a_large_recoil():
    result = run(Model(0.5, hbar=0.4), REST, echo(2, 1, 0.6), n_trajectories=1e6)
    assert_field_agrees(result, "signal", -0.725123 - 0.288117j, max_error=8e-4, truth_error=1e-5)


def test_the_fixed_point_of_a_slit():
    model, steps = Model(1e-6), echo(3.75e6, 0.8)
    result = run(model, REST, [*steps, Aperture(z=(-8e-7, 8e-7))], n_trajectories=1e6)
    assert_field_agrees(result, "survival", 0.600146, max_error=6e-4)
    assert_field_agrees(result, "signal", -0.59761, max_error=1.2e-3)
    result = run(model, REST, steps, n_trajectories=3e5)
    assert_field_agrees(result, "signal", -0.343, max_error=2e-3, truth_error=1e-4)


def _qubit(hbar=None):
    return model_of(s_waves(0.5, 0.5, -0.7, transitions=((1, 0, 0.3),)), hbar=hbar)


# Each is a model and a wavenumber.
PROBED = {
    kind: lambda kind=kind: (catalogue.model_of(kind, 0.5, 0.2 * catalogue.closeness(kind)), 2)
    for kind in catalogue.KINDS
} | {
    "no recoil": lambda: (Model(0.5), -2),
    "large recoil": lambda: (Model(1, hbar=0.5), 6),
    "large recoil on an amplitude": lambda: (catalogue.model_of("s-wave", 1, 0.5), 6),
    "microwaves": lambda: (_qubit(), 0),
    "levels": lambda: (_qubit(0.01), 2),
    "levels with a large recoil": lambda: (
        twins.levels(1, [twins.gaussian(1), twins.constant()], 0.5, rates=(1, 2)),
        4,
    ),
    "mixture": lambda: (qlbe.Mixture([Model(0.5, hbar=0.2), Model(3, qlbe.SWave(1))], (1, 2)), 2),
    "mixture with levels": lambda: (qlbe.Mixture([_qubit(0.01), Model(0.1)], (1, 0.5)), 2),
}


@pytest.mark.slow_except("fermi", "s-wave", "large recoil", "mixture with levels")
@pytest.mark.parametrize("kind", PROBED)
def test_one_pulse_gives_the_ramsey_signal_and_equal_arms_its_echo(kind):
    (model, k), state = PROBED[kind](), qlbe.GaussianState((0.3, 0, 0.2), 0.2)
    time, many = min(1.5 / model.total_rate(0.5), 1), {"n_trajectories": 4e4}
    times = [time / 3, time]
    ramsey = partial(qlbe.simulate_ramsey, model, wavenumber=k, initial=state, seed=2, **many)
    result, truth = (
        run(model, state, [Pulse(pi / 2, 1, k), Flight(time)], times, **many),
        ramsey(times),
    )
    assert_field_agrees(
        result, "signal", truth.signal, truth_error=truth.signal_err, max_error=6e-3
    )
    result, truth = run(model, state, echo(k, time / 2), **many), ramsey(time, echo=True)
    limits = {"truth_error": truth.signal_err, "max_error": 6e-3}
    assert_field_agrees(result, "signal", -truth.signal.conj(), **limits)


def test_the_signal_is_0_before_the_first_pulse_and_none_without_one():
    steps = [Flight(1), Pulse(pi / 3, 2), Flight(1)]
    result = run(Model(1), REST, steps, [0.5, 1, 2], level=1, n_trajectories=2000)
    np.testing.assert_allclose(result.signal, [0, -(0.75**0.5), -(0.75**0.5)], atol=1e-6)
    np.testing.assert_allclose(result.populations[:, 1], [1, 0.75, 0.75], atol=1e-6)
    assert run(Model(1), REST, steps[::2], n_trajectories=2000).signal is None


@pytest.mark.parametrize("sizes", [(0.5, 0.6), (0.5, -0.9)], ids=["alike", "unlike"])
def test_a_vanishing_depth_keeps_only_the_tracers_that_never_collided(sizes):
    gas, times = s_waves(0.5, *sizes), np.array([0.3, 1, 2])
    steps = [Pulse(pi / 2), Flight(2, Trap(2, depth=1e-12))]
    result = run(model_of(gas), TrapState(), steps, times, n_trajectories=3e5)
    rates, shifts = 2 * gas.unscattered(0).real, gas.unscattered(0).imag
    kept = np.exp(-np.outer(times, rates)) / 2
    truth = np.exp(-1j * np.diff(shifts) * times) / np.cosh(np.diff(rates) * times / 2)
    truths = {"survival": kept.sum(axis=1), "populations": kept / kept.sum(axis=1)[:, None]}
    assert_readout_agrees(result, truths | {"signal": truth}, 0.01, 1e-5)


def test_a_depth_shifts_a_clock_by_its_forward_scattering_alone():
    """The tracers that collide would shift it too."""
    gas = s_waves(0.5, 1, -2)
    forward, whole = np.diff(gas.unscattered(0).imag)[0], gas.dephasing(0)[1, 0].imag
    steps = [Pulse(pi / 2), Flight(0.5, Trap(2, depth=1e-12))]
    result = run(model_of(gas), TrapState(), steps, n_trajectories=1e5)
    shift, error = -np.angle(result.signal) / 0.5, result.signal_err / abs(result.signal) / 0.5
    assert_agrees(shift, error, forward, max_error=abs(forward - whole) / 20, truth_error=1e-5)


def test_any_sequence_in_a_vanishing_depth_is_a_product_of_decaying_matrices():
    gas, random = s_waves(0.5, 0.5, 0.7, -0.4), np.random.default_rng(1)
    sequence = pulsed.random_pulses(random, 7, (0,), 3)
    steps = pulsed.between(sequence, Flight(0.2, Trap(2, depth=1e-12)))
    result = run(model_of(gas), TrapState(), steps, n_trajectories=4e4)
    assert_readout_agrees(result, pulsed.product(0, 0, steps, 3, 0, gas.unscattered(0)), 0.01, 1e-5)


def test_a_rough_sphere_takes_no_large_recoil():
    with pytest.raises(ValueError, match="RoughSphere"):
        run(catalogue.model_of("rough sphere", 0.5, 0.2), REST, echo(2, 1))


def test_samples_take_no_pulses():
    with pytest.raises((TypeError, ValueError), match=r"must not be a Pulse.*simulate_experiment"):
        qlbe.sample_experiment(Model(1), REST, echo(0, 1))


def test_thirteen_beam_splitters_with_unrelated_light_work_and_fourteen_are_refused():
    splitters = [Pulse(pi / 2, n, np.sqrt(n + 2.5)) for n in range(14)]
    steps, state = pulsed.between(splitters, Flight(0.1, density=0)), TrapState(0.3, 0.5)
    with pytest.raises(ValueError, match="pathways"):
        run(Model(1, hbar=0.1), TrapState(0, 0, 0.5, 0.5), steps)
    result = run(Model(1), state, steps[:-2])
    assert_readout_agrees(result, pulsed.product(0.3, 0.5, steps[:-2]), 0.3)


@pytest.mark.parametrize("where", [{"trap": Trap(2)}, {"cloud": Cloud(2)}], ids=["trap", "cloud"])
def test_a_large_recoil_warns_where_collisions_leave_it_out(where):
    def probed(recoil, density=1):
        steps = [Pulse(pi / 2, 0, recoil / 0.002), Flight(0.02, density=density, **where)]
        return run(Model(0.5, hbar=0.002), TrapState(0, 0, 0.3, 0.3), steps, n_trajectories=2e4)

    with pytest.warns(qlbe.AccuracyWarning, match="recoil 0.12 exceeds"):
        probed(0.12)
    probed(0.09)
    probed(0.12, density=0)


def test_under_that_recoil_a_weak_trap_gives_the_exact_echo_of_free_flight():
    model, state = Model(0.5, hbar=0.025), TrapState(0, 0, 3, 0.3)
    free, held = (
        run(model, state, echo(1.9, 1, 0.6, trap=trap), n_trajectories=1e5, seed=seed)
        for seed, trap in enumerate([None, Trap(1e-3)])
    )
    assert_field_agrees(held, "signal", free.signal, truth_error=free.signal_err, max_error=3e-3)


def test_kicks_dim_an_echo_in_a_trap_by_the_separation_of_its_arms():
    """The arms close after half a period each, and the recoil parts them by a sine."""
    ratio, k, frequency = 1e-8, 3e8, 4
    time = pi / frequency
    model, well = Model(ratio, hbar=1e-15), Trap(frequency)
    steps = [Pulse(pi / 2, 0, k), Flight(2 * time, well)]
    result = run(model, TrapState(0, 0, 1e-4, 1e-4), steps, n_trajectories=1e5)
    s, ds = pulses_in_gas.gauss_on(np.linspace(0, 2 * time, 9), 16)
    rates = pulses_in_gas.decoherence(ratio * k * np.sin(frequency * s) / frequency)
    assert_field_agrees(result, "signal", np.exp(-rates @ ds), max_error=3e-3)
