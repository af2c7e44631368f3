"""The exact steady state, against simulations, the tests' own solvers and closed moments."""

import astropy.units as u
import channels
import closed_moments
import forced
import numpy as np
import pytest
import twins
from astropy import constants
from closed_moments import Species, Tracer
from exact_curves import KINDS, STEADY, assert_close, assert_simulated, model_of, steady_values

import qlbe
from qlbe import Levels, Mixture, Model, Transition, theory


def assert_steady(exact, truth):
    truth = np.array(list(truth))
    assert_close(steady_values(exact), truth, truth)


def assert_steady_simulated(model, force, count, **options):
    exact = theory.transport(model, force, **options)
    result = qlbe.simulate_transport(model, force, n_trajectories=count, seed=1, **options)
    for name, accuracy in zip(STEADY, (0.02, 0.005, 0.03, 0.03), strict=True):
        assert_simulated(exact, result, name, accuracy, getattr(exact, name))
    assert_simulated(exact, result, "energy", 0.005, exact.energy)


@pytest.mark.slow_except("constant-3", "gaussian-0.2", "fermi-0.2", "hard sphere-0.2")
@pytest.mark.parametrize(
    ("kind", "ratio"), [*((kind, 0.2) for kind in KINDS), ("constant", 3), ("van der waals", 3)]
)
def test_every_model_has_the_simulated_steady_state(kind, ratio):
    """The force is weak enough that a forward scatterer does not run away."""
    model = model_of(kind, ratio)
    drift = (0.2 if ratio < 1 else 0.05) * np.sqrt(ratio)
    exact = theory.transport(model, force := drift * ratio / (2 * theory.diffusion(model)))
    result = qlbe.simulate_transport(model, force, n_trajectories=3000, seed=1)
    assert_simulated(exact, result, "drift", 0.003, np.sqrt(ratio))
    for name, accuracy in zip(STEADY[1:], (0.005, 0.02, 0.02), strict=True):
        assert_simulated(exact, result, name, accuracy, getattr(exact, name))


def joined(ratio, rate):
    models = [Model(ratio), Model(ratio, qlbe.HardSphere(0.7))]
    return Levels(models, (0, 2), [Transition(1, 0, rate)], (1, 3), (1, 2))


STRONG = {
    "constant": (lambda: Model(0.3), 30),
    "fermi": (lambda: Model(2, gas=qlbe.FermiGas(10)), 5),
    "hot sphere": (lambda: Model(0.1, qlbe.RoughSphere(1, 3)), 0.3),
    "two temperatures": (lambda: Mixture([Model(0.3), Model(4)], (1, 0.3), (1, 2)), 3),
    "transitions": (lambda: joined(0.5, lambda g: 0.3 * g), 6),
}


@pytest.mark.slow_except("constant", "two temperatures")
@pytest.mark.parametrize("name", STRONG)
def test_a_strong_force_gives_the_simulated_steady_state(name):
    make, force = STRONG[name]
    assert_steady_simulated(make(), force, 1e4)


def test_the_fixed_points():
    exact = theory.transport(Model(1), 0.33004887)
    assert_steady(exact, (0.305116, 1.691616, 0.480716, 0.486159))
    light = steady_values(theory.transport(Model(1e4), 3300.4887))
    assert light == pytest.approx((5.0910, 290404, 86.040, 170.27), rel=3e-5)


def test_the_first_fixed_point_in_si():
    model = qlbe.Lab(tracer_mass=4 * u.u, gas_mass=4 * u.u, temperature=293, density=1e22).model(
        6 * u.AA**2
    )
    force = constants.e.si * 10 * u.V / u.m
    for given in force, force / (4 * u.u), [0, -0.6, 0.8] * force:
        assert_close(theory.transport(model, given).drift * model.units.velocity, 336.745, 336.745)


@pytest.mark.slow_except("constant")
@pytest.mark.parametrize("name", ["constant", "transitions in a mixture"])
def test_five_digits_agree_with_an_independent_solver(name):
    if name == "constant":
        model, found, force, top = Model(0.1), [channels.Channel(0.1)], 0.3, 3.5
    else:
        scatterers, scheme = [twins.constant()] * 2, {"rates": (1, 4), "energies": (0, 0.5)}
        inner = twins.levels(1, scatterers, transitions=[Transition(1, 0, 0.7)], **scheme)
        found = twins.channels_of(1, scatterers, transitions=[(1, 0, lambda g: 0.7)], **scheme)
        found += twins.species([channels.Channel(3, None, i, i) for i in (0, 1)], 1, 0.1, 2)
        model, force, top = Mixture([inner, Model(3)], (1, 0.1), (1, 2)), 3, 10
    truth = forced.transport(found, force, top, 20, nodes=36, quadrature=48)
    assert_steady(theory.transport(model, force), truth.values())


MAXWELL = {
    "heavy": ([Species(1e-4, [1])], 1e-4),
    "heavy and fast": ([Species(0.05, [1])], 0.2),
    "equal": ([Species(1, [1])], 0.3),
    "light": ([Species(1e3, [1])], 10),
    "transitions": ([Species(1, [1, 4], [(1, 0, 0.5)])], 0.6),
    "slow transitions": ([Species(1, [1, 4], [(1, 0, 1e-6)])], 0.4),
}


@pytest.mark.slow_except("heavy", "equal", "transitions")
@pytest.mark.parametrize("name", MAXWELL)
def test_maxwell_molecules_have_their_closed_moments(name):
    species, force = MAXWELL[name]
    tracer = Tracer(species)
    truth = closed_moments.transport(tracer, force)
    assert_steady(theory.transport(tracer.model(), force), truth.values())


@pytest.mark.slow_except("constant-1e-12", "constant-50", "rough sphere-1e-05")
@pytest.mark.parametrize(
    ("kind", "ratio"),
    [("constant", ratio) for ratio in (1e-12, 1e-5, 50)]
    + [("rough sphere", ratio) for ratio in (1e-12, 1e-5, 1)],
)
def test_a_vanishing_force_gives_einstein_s_relation(kind, ratio):
    model = model_of(kind, ratio)
    diffusion, drift = theory.diffusion(model), 1e-5 * np.sqrt(ratio)
    exact = theory.transport(model, drift * ratio / (2 * diffusion))
    assert_steady(exact, (drift, 1.5 * ratio, diffusion, diffusion))
    still = theory.transport(model, 0)
    assert still.drift == 0
    assert_close(steady_values(still)[1:], steady_values(exact)[1:], steady_values(exact)[1:])


def test_a_nanosphere_settles_at_epstein_s_speed():
    radius, mass, gas = 50e-9, 1e-18, 28 * constants.u.value
    model = qlbe.Lab(tracer_mass=mass, gas_mass=gas, temperature=300, density=1e22).sphere(radius)
    mean_speed = np.sqrt(8 * constants.k_B.value * 300 / (np.pi * gas))
    friction = 4 / 3 * np.pi * radius**2 * 1e22 * gas * mean_speed * (1 + np.pi / 8) / mass
    exact, units = theory.transport(model, 9.81 * u.m / u.s**2), model.units
    diffusion = constants.k_B.value * 300 / (mass * friction) / (units.length * units.velocity)
    drift = 9.81 / friction / units.velocity
    assert_steady(exact, (drift, 1.5 * gas / mass + drift**2, diffusion, diffusion))


def test_a_level_without_transitions_has_its_own_steady_state():
    model = Levels([Model(1)] * 3, rates=(1, 3, 0))
    exact = theory.transport(model, 3 * 0.33004887, level=1)
    assert_steady(exact, (0.305116, 1.691616, 0.480716 / 3, 0.486159 / 3))
    with pytest.raises(ValueError, match="never collides"):
        theory.transport(model, 1, level=2)
    for level in 3, (0.5, 0.5), (0.5, 0.5, 0):
        with pytest.raises(ValueError, match="level"):
            theory.transport(model, 1, level=level)


def test_refusals():
    for force in np.nan, np.inf, [1, 2], "strong", 1 * u.N:
        with pytest.raises((ValueError, TypeError), match="force"):
            theory.transport(Model(1), force)
    with pytest.raises(ValueError, match=r"no (exact )?steady state"):
        theory.transport(Model(1, qlbe.GaussianCrossSection(1)), 5)
    with pytest.raises(TypeError, match="model"):
        theory.transport(1.0, 1)
