"""Traps and their states as values, in SI, and with bad input."""

import functools
import pickle

import numpy as np
import pint
import pytest
from astropy import units as astropy
from scipy import special

import qlbe
from qlbe import Trap, TrapState

MODEL, QUANTUM = qlbe.Model(1), qlbe.Model(1, hbar=1e-3)
PINT = pint.UnitRegistry()


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (
            lambda: Trap((1, -2, 1)),
            ValueError,
            "frequencies must be between 0.*got -2.0 at index 1",
        ),
        (lambda: Trap(-1 / PINT.s), ValueError, "frequencies must not be negative, got -1 /s"),
        (lambda: Trap((1, 2)), ValueError, "frequencies must be one number or three"),
        (lambda: Trap(1 * PINT.m), ValueError, "frequencies must be an angular frequency"),
        (lambda: Trap(1, -3), ValueError, "depth must be between 0"),
        (lambda: Trap(1, np.nan), ValueError, "depth must be finite"),
        (lambda: Trap.paul(0, 0.91, 1), ValueError, "stable motion.*q = 0.91 along x"),
        (lambda: Trap.paul((0, 0, -0.01), (0.3, -0.3, 0), 1), ValueError, "along z"),
        (lambda: Trap.paul(-0.05, 0.3, 1), ValueError, "stable motion"),
        (lambda: Trap.paul(0, 0.3, 0), ValueError, "drive must be positive"),
        (lambda: Trap(1).ground_state(MODEL), ValueError, "ground_state needs a model with hbar"),
        (lambda: Trap((1, 1, 0)).thermal(MODEL), ValueError, "frequencies above 0"),
        (lambda: Trap(1).thermal(MODEL, -1), ValueError, "temperature must be at least 0"),
        (lambda: Trap(1 / PINT.s).thermal(MODEL), TypeError, "frequencies has units"),
        (lambda: TrapState(position_std=-1), ValueError, "position_std must be between 0"),
        (
            lambda: qlbe.simulate_trap(QUANTUM, Trap(1), TrapState(0, 0, 1, (1, 4e-4, 1)), 1),
            ValueError,
            "uncertainty relation.*along y",
        ),
        (
            lambda: qlbe.simulate_trap(MODEL, Trap(1), (0, 0, 0), 1),
            TypeError,
            "initial must be a TrapState",
        ),
        (lambda: qlbe.simulate_trap(MODEL, 2.0, TrapState(), 1), TypeError, "trap must be a Trap"),
        (
            lambda: qlbe.simulate_trap(MODEL, Trap(1e3), TrapState(1e3), 1),
            ValueError,
            "nearer to the centre",
        ),
        (
            lambda: qlbe.simulate_trap(MODEL, Trap(1e12), TrapState(), 1e3),
            ValueError,
            "times must end by 100",
        ),
        (
            lambda: qlbe.simulate_trap(MODEL, Trap(1), TrapState(), 1, [1, 0]),
            ValueError,
            "bins must ascend",
        ),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize("q", [0.2, 0.7, 3.0, 20.0])
def test_the_stable_bands_end_at_mathieus_characteristic_values(q):
    for band in (0, 1, 5):
        low, high = special.mathieu_a(band, q), special.mathieu_b(band + 1, q)
        step = 1e-3 * (high - low)
        for a, edge in ((low + step, band), (high - step, band + 1)):
            assert Trap.paul(a, q, 2).frequencies == pytest.approx(edge, abs=0.05)
        gaps = special.mathieu_b(band, q) if band else low - 1, special.mathieu_a(band + 1, q)
        for a in ((low + gaps[0]) / 2, (high + gaps[1]) / 2):
            if min(abs(a - low), abs(a - high)) > 1e-9:
                with pytest.raises(ValueError, match="stable motion"):
                    Trap.paul(a, q, 2)


@pytest.mark.parametrize(
    "value", [Trap((1, 2, 3), 4), Trap.paul(0, (0.3, -0.3, 0), 20, 5), TrapState((1, 0, 0), 0, 0.1)]
)
def test_they_are_values(value):
    assert pickle.loads(pickle.dumps(value)) == value == eval(repr(value), vars(qlbe))
    assert len({value, pickle.loads(pickle.dumps(value))}) == 1
    with pytest.raises(AttributeError):
        value.depth = 1


@pytest.mark.parametrize("u", [PINT, astropy])
def test_quantities_give_the_scaled_run(u):
    lab = qlbe.Lab(tracer_mass=2.9e-25, gas_mass=1e-26, temperature=1e-3, density=1e18)
    model, options = lab.model(1e-16), {"n_trajectories": 1000, "seed": 1}
    units, paul = model.units, ((-0.002, -0.002, 0.004), (0.3, -0.3, 0))
    trap = Trap.paul(*paul, 6e6 * u.rad / u.s, depth=0.1 * u.K)
    state = TrapState(1 * u.um, [0, 0, 2] * u.cm / u.s, 0.3 * u.um, 10 * u.cm / u.s)
    given = qlbe.simulate_trap(model, trap, state, 20 * u.ms, [0, 5] * u.mK, **options)
    velocities = np.array([0, 0, 0.02]) / units.velocity
    plain = qlbe.simulate_trap(
        model,
        Trap.paul(*paul, 6e6 * units.time, 100),
        TrapState(1e-6 / units.length, velocities, 3e-7 / units.length, 0.1 / units.velocity),
        0.02 / units.time,
        [0, 5],
        **options,
    )
    for name in ("energy", "phonons", "position_square", "energy_density"):
        np.testing.assert_allclose(getattr(given, name), getattr(plain, name), rtol=1e-6)
    np.testing.assert_allclose(
        trap.thermal(model, 2 * u.mK).momentum_std, plain.trap.thermal(model, 2).momentum_std
    )
    assert given.to_xarray(si=True).position_square.units == "m**2"
    with pytest.warns(qlbe.AccuracyWarning, match="no factor of 2 pi"):
        Trap(100 * u.kHz)


def caesium(density=1e18, temperature=2e-6, length=34e-9, mass=133):
    masses = {"tracer_mass": mass * astropy.u, "gas_mass": 87 * astropy.u}
    return qlbe.Lab(**masses, temperature=temperature, density=density).s_wave(length)


@pytest.mark.parametrize("change", [{"density": 1e19}, {"temperature": 8e-6}, {"length": 17e-9}])
def test_a_trap_s_state_is_the_same_in_si_for_any_model_of_its_tracer(change):
    first, second, rate = caesium(), caesium(**change), 2 * np.pi * 100 / astropy.s
    paul = qlbe.Trap.paul(0.001, 0.3, 20 * rate, rf_force=(1j, 1, 0) * astropy.m / astropy.s**2)
    for trap in (qlbe.Trap(rate), paul):
        for make in (
            trap.ground_state,
            functools.partial(trap.thermal, temperature=10 * astropy.uK),
        ):
            reused, steps = pickle.loads(pickle.dumps(make(first))), [qlbe.Flight(1e-3, trap)]
            for started in (
                qlbe.simulate_trap(second, trap, reused, 0, n_trajectories=1000, seed=1),
                qlbe.sample_experiment(second, reused, steps, n_trajectories=10),
            ):
                for name in ("position", "momentum", "position_std", "momentum_std"):
                    own = getattr(make(second), name)
                    np.testing.assert_allclose(getattr(started.initial, name), own, 1e-10, 1e-20)


def test_a_trap_s_state_is_for_one_tracer_unless_it_was_made_from_scaled_numbers():
    first, second, trap = caesium(), caesium(mass=23), qlbe.Trap(2 * np.pi * 100 / astropy.s)
    with pytest.raises(ValueError, match=r"a state of the same tracer, got 5\.783 times its mass"):
        qlbe.simulate_trap(second, trap, trap.thermal(first), 0)
    state = qlbe.Trap(2).thermal(first)
    assert qlbe.simulate_trap(caesium(1e19), trap, state, 0, seed=1).initial == state


def test_a_field_that_keeps_a_quantity_has_its_numbers_in_si():
    secular = qlbe.Trap.paul(0, 0.3, 20 / astropy.us).frequencies
    np.testing.assert_allclose(secular.numbers, 1e6 * qlbe.Trap.paul(0, 0.3, 20).frequencies)
    duration = qlbe.Flight(2 * astropy.ms).duration
    assert (duration.numbers, duration.unit) == (pytest.approx(2e-3), "s")
