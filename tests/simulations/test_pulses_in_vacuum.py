"""Pulses without a gas, against products of matrices and a wave function on a grid."""

from functools import partial

import mpmath
import numpy as np
import pulsed
import pytest
from numpy import pi
from support import assert_readout_agrees

import qlbe
from qlbe import Aperture, Flight, Levels, Model, Pulse, Trap, TrapState

LIGHT = {
    "none": (0,),
    "equal": (1.7,),
    "opposite": (1.7, -1.7),
    "unrelated": (1.7, -0.6, 2**0.5, 0),
}
FIELDS = {
    "free": {},
    "falling": {"force": (0.3, 0, -1.2)},
    "trap": {"trap": Trap((1, 2, 3)), "force": (0, 0, 1)},
    "inverted": {"trap": Trap(0.7, inverted=True)},
    "paul": {"trap": Trap.paul(0, (0, -0.3, 0.3), 15, rf_force=(0, 0, 2j))},
}
PAIRED = [("unrelated", "free"), ("equal", "trap"), ("opposite", "inverted"), ("unrelated", "paul")]
run = partial(qlbe.simulate_experiment, seed=1, threads=1)
vacuum = partial(Flight, density=0)


def tracer(levels, hbar=None):
    return Model(1, hbar=hbar) if levels == 2 else Levels([Model(1, hbar=hbar)] * levels)


def sequence(random, count, light, levels=2, **field):
    flights = [vacuum(random.uniform(0.1, 0.6), **field) for _ in range(count)]
    return pulsed.between(pulsed.random_pulses(random, count, light, levels), flights)


def times_of(steps):
    """One within a flight, one that falls on the second pulse, and the end."""
    return [0.77 * pulsed.duration_of(steps), steps[1].duration, pulsed.duration_of(steps)]


def packet(hbar, position, momentum, width):
    return TrapState((0, 0, position), (0, 0, momentum), width, hbar / (2 * width))


def test_the_references_agree_with_each_other():
    steps = sequence(np.random.default_rng(1), 5, LIGHT["unrelated"], **FIELDS["trap"])
    steps += sequence(np.random.default_rng(2), 2, LIGHT["opposite"], **FIELDS["falling"])
    for hbar, spread, other in [
        (0, (0, 0), pulsed.product(0.2, 0.3, steps)),
        (0.5, (0.4, 0.625), pulsed.on_a_grid(0.5, 0.2, 0.3, 0.4, steps, 20)),
    ]:
        for name, value in pulsed.operators(hbar, (0.2, 0.3), spread, steps).items():
            np.testing.assert_allclose(value, other[name], atol=1e-9)


@pytest.mark.parametrize(("light", "field"), [*((light, "falling") for light in LIGHT), *PAIRED])
def test_on_one_orbit_random_sequences_are_the_product_of_their_matrices(light, field):
    random = np.random.default_rng([list(LIGHT).index(light), list(FIELDS).index(field)])
    for count, levels in (3, 2), (5, 3), (12, 2):
        level = int(random.integers(levels))
        steps = sequence(random, count, LIGHT[light], levels, **FIELDS[field])
        times, state = times_of(steps), TrapState(0.4, (0.1, 0, -0.7))
        result = run(tracer(levels), state, steps, times, level=level, n_trajectories=1000)
        truths = pulsed.at_times(
            partial(pulsed.product, 0.4, -0.7, levels=levels, level=level), steps, times
        )
        assert_readout_agrees(result, truths, 1e-5, 1e-6)


@pytest.mark.parametrize("light", list(LIGHT)[1:])
@pytest.mark.parametrize(("hbar", "field"), [(None, "free"), (0.3, "falling")])
def test_for_plane_waves_only_the_pathways_count_whose_wavenumbers_cancel(hbar, light, field):
    random = np.random.default_rng([list(LIGHT).index(light), list(FIELDS).index(field), 1])
    for count, levels in (3, 2), (4, 3):
        steps = sequence(random, count, LIGHT[light], levels, **FIELDS[field])
        times, state = times_of(steps), qlbe.GaussianState((0, 0, 0.4), 0.3)
        result = run(tracer(levels, hbar), state, steps, times, n_trajectories=1e4)
        exact = partial(pulsed.operators, hbar or 0, (0, 0.4), (np.inf, 0.3), levels=levels)
        assert_readout_agrees(result, pulsed.at_times(exact, steps, times), 0.01, 1e-6)


@pytest.mark.parametrize(("light", "field"), [("equal", "falling"), *PAIRED])
def test_with_a_recoil_a_mixed_state_follows_the_product_of_operators(light, field):
    random = np.random.default_rng([list(LIGHT).index(light), list(FIELDS).index(field), 2])
    for count, levels in (3, 2), (4, 3):
        steps = sequence(random, count, LIGHT[light], levels, **FIELDS[field])
        times, state = times_of(steps), TrapState(0.2, 0.4, 0.5, 0.4)
        result = run(tracer(levels, 0.3), state, steps, times, n_trajectories=1e4)
        exact = partial(pulsed.operators, 0.3, (0.2, 0.4), (0.5, 0.4), levels=levels)
        assert_readout_agrees(result, pulsed.at_times(exact, steps, times), 0.02, 1e-6)


@pytest.mark.parametrize("hbar", [None, 1e-6])
@pytest.mark.parametrize(
    "state",
    [qlbe.GaussianState((0, 0, 0), 0.5), TrapState(0.1, 0.2, 3, 0.5)],
    ids=["waves", "cloud"],
)
def test_a_gravimeter_of_a_million_radians_has_no_noise_and_keeps_its_digits(state, hbar):
    k, fall, time, ahead = 1.6e4, -9.81, 2.6, 0.3
    steps = [Pulse(pi / 2, 0, k), vacuum(time, force=(0, 0, fall)), Pulse(pi, 0, k)]
    steps += [steps[1], Pulse(pi / 2, ahead, k)]
    with mpmath.workdps(40):
        phase = -mpmath.mpf(k) * fall * mpmath.mpf(time) ** 2
        signal, upper = complex(-mpmath.expj(phase)), float(1 - mpmath.cos(phase - ahead)) / 2
    assert phase > 1e6
    before, after = (
        run(Model(1, hbar=hbar), state, own, n_trajectories=2000) for own in (steps[:-1], steps)
    )
    # The error bars are those of the rounding of the phase, and the values are better still.
    assert max(before.signal_err.max(), after.populations_err.max()) < 1e-13 * phase
    np.testing.assert_allclose(before.signal, [signal], rtol=0, atol=5e-9)
    np.testing.assert_allclose(after.populations, [[1 - upper, upper]], rtol=0, atol=5e-9)


@pytest.mark.parametrize(("hbar", "field"), [(1e-3, "falling"), (1e-3, "trap")])
def test_a_thousand_perfect_swaps(hbar, field):
    random = np.random.default_rng(1)
    swaps = [Pulse(pi, phase, 0.3) for phase in random.uniform(0, 6, 1000)]
    flights = [vacuum(duration, **FIELDS[field]) for duration in random.uniform(0, 0.01, 1001)]
    steps = [*pulsed.between([Pulse(pi / 2, 0, 0.3), *swaps], flights), Pulse(1, 2, 0.3)]
    result = run(Model(1, hbar=hbar), TrapState(0.2, 0.4, 0.5, 0.4), steps, n_trajectories=2000)
    assert_readout_agrees(
        result, pulsed.operators(hbar or 0, (0.2, 0.4), (0.5, 0.4), steps), 3e-3, 1e-6
    )


@pytest.mark.parametrize("lamb_dicke", [0.1, 1])
@pytest.mark.parametrize(("count", "most"), [(2, 0.01), (3, 0.02), (5, 0.1)])
def test_in_a_trap_sequences_agree_with_a_wave_function(count, most, lamb_dicke):
    """Five pulses have too many pathways to sum. The ground state has the width 1/2."""
    well, k = Trap(1), 2 * lamb_dicke
    steps = sequence(np.random.default_rng(count), count, (k, k, -k), trap=well)
    steps.append(vacuum(2, well))
    times = times_of(steps)
    result = run(Model(1, hbar=0.5), packet(0.5, 0.3, -0.2, 0.5), steps, times, n_trajectories=3e4)
    exact = partial(pulsed.on_a_grid, 0.5, 0.3, -0.2, 0.5, reach=20, points=512)
    assert_readout_agrees(result, pulsed.at_times(exact, steps, times), most, 1e-6)


@pytest.mark.slow
def test_twelve_small_pulses_drive_a_sideband():
    """They are a period apart in all, and their phases turn with the trap."""
    model, well = Model(1, hbar=0.5), Trap(1)
    flashes = [Pulse(0.2, -n * pi / 6, 2) for n in range(12)]
    steps = pulsed.between(flashes, vacuum(pi / 6, well))
    result = run(model, well.ground_state(model), steps, n_trajectories=1e4)
    assert_readout_agrees(result, pulsed.on_a_grid(0.5, 0, 0, 0.5, steps, 20, 512), 0.02, 1e-6)


@pytest.mark.parametrize(
    ("count", "light", "most", "field"),
    [
        (3, "equal", 0.02, "free"),
        (12, "equal", 0.1, "falling"),
        (3, "opposite", 0.02, "falling"),
        (5, "unrelated", 0.1, "free"),
    ],
)
def test_in_free_flight_the_moments_agree_with_a_wave_function(count, light, most, field):
    steps = sequence(np.random.default_rng(count), count, LIGHT[light], **FIELDS[field])
    times = times_of(steps)
    result = run(Model(1, hbar=0.3), packet(0.3, 0.3, -0.2, 0.6), steps, times, n_trajectories=2e4)
    exact = partial(pulsed.on_a_grid, 0.3, 0.3, -0.2, 0.6, reach=40)
    assert_readout_agrees(result, pulsed.at_times(exact, steps, times), most, 1e-6)


@pytest.mark.parametrize(
    "window",
    [(-9, 2.5), (-9, 7.5), (2.5, 19), (7.5, 19), (-9, 19)],
    ids=["lower", "lower and middle", "upper and middle", "upper", "both"],
)
def test_an_aperture_that_blocks_one_arm_ends_the_fringes(window):
    """At the aperture, the arms are at 0 and 10, and each has the width 0.3."""
    light = partial(Pulse, wavenumber=100)
    steps = [light(1.2), vacuum(1), Aperture(z=window), light(pi), vacuum(1), light(pi / 2, 0.7)]
    steps.append(vacuum(0.2))
    result = run(Model(1, hbar=0.1), packet(0.1, 0, 0, 0.22), steps, n_trajectories=1e5)
    truths = pulsed.on_a_grid(0.1, 0, 0, 0.22, steps, 25, 4096)
    moments = {name: truths.pop(name) for name in list(truths)[3:]}
    assert_readout_agrees(result, truths, 0.01, 1e-6)
    assert_readout_agrees(result, moments, 0.2, 1e-6)


def test_an_aperture_picks_one_port_of_an_interferometer():
    light = partial(Pulse, wavenumber=100)
    steps = [light(1.4), vacuum(0.5), light(2.8), vacuum(0.5), light(1.7, 0.7), vacuum(2)]
    steps.append(Aperture(z=(15, 40)))
    result = run(Model(1, hbar=0.1), packet(0.1, 0, 0, 0.4), steps, n_trajectories=1e5)
    truths = pulsed.on_a_grid(0.1, 0, 0, 0.4, steps, 45, 8192)
    assert_readout_agrees(result, truths, 0.1, 1e-6)
