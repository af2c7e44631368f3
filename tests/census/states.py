"""Quantum states: against the characteristic function of a heavy tracer, and equilibrium."""

from functools import partial

import numpy as np
import random_steps
import wigner

import qlbe
from qlbe import Flight, Trap, TrapState, WavePackets

from .drawing import SMOOTH, Case, log_uniform, model_of, pick, ratio_for, two_grids


def _initial(random, width, hbar):
    if random.random() < 0.4:
        spread = hbar / (2 * width) * pick(random, [1, 1, 3])
        return TrapState(width * random.normal(), spread * random.normal(), width, spread)
    count = random.integers(2, 4)
    centres, momenta = random.normal(size=(2, count, 3)) * (0.3, 0.3, 2)
    amplitudes = random.normal(size=count) + 1j * random.normal(size=count)
    return WavePackets(centres * width, width, momenta * hbar / (4 * width), amplitudes)


def _heavy(random, collisions, kicks):
    """`kicks` is the size of one, over the state's momenta."""
    ratio = pick(random, [1e-9, 1e-6])
    spread = ratio / kicks
    model, density = qlbe.Model(ratio, hbar=2 * spread**2), collisions * np.sqrt(np.pi) / 2
    count = random.integers(1, 3)
    steps = [
        random_steps.flight(random, ratio, spread, 1 / count, density=density) for _ in range(count)
    ]
    initial = _initial(random, spread, model.hbar)
    reach = spread * np.hypot(2, kicks * np.sqrt(collisions))
    x, u = reach * random.normal(size=(2, 4))

    def fields(nodes):
        exact = wigner.Heavy(model, initial, steps, nodes=nodes)
        found = {"wigner": exact.wigner(x, u), "density_matrix": exact.density_matrix(x)}
        return found | {"purity": exact.purity}

    truths = two_grids(fields, {"nodes": 100}, {"nodes": 140})
    simulate = partial(qlbe.simulate_state, model, initial, steps, x, u)
    return Case(simulate, 200 + 10 * collisions, truths)


def heavy_states(random):
    collisions = log_uniform(random, 0.1, 100)
    return _heavy(random, collisions, log_uniform(random, 0.1, 4) / max(collisions, 1) ** 0.5)


def rare_kicks_of_states(random):
    return _heavy(random, log_uniform(random, 1e-6, 0.1), log_uniform(random, 0.3, 30))


def thermal_states(random):
    """No gas and no cloud changes Boltzmann's distribution, but a loss takes its share."""
    kind = pick(random, SMOOTH)
    ratio, well = ratio_for(random, kind, 0.02, 2), Trap(random.uniform(0.5, 3, 3))
    model, spread = model_of(kind, ratio, 1e-7), np.sqrt(ratio / 2)
    may_be_finite = isinstance(model.gas, qlbe.MaxwellGas) and random.random() < 0.5
    cloud = random_steps.cloud(random, 2 * spread) if may_be_finite else None
    density = log_uniform(random, 0.1, 5) / model.total_rate(spread)
    loss = 0 if cloud else pick(random, [0, 0.3 / density])
    steps = [Flight(3, well, cloud=cloud, density=density, loss=loss)]
    x, u = spread * random.normal(size=(2, 4)) / [[well.frequencies[2]], [1]]
    covariance = np.diag([well.frequencies[2] ** -2, 1]) * ratio / 2
    exact = wigner.gaussian(1e-7, (0, 0), covariance, x, u)
    exact["survival"] = np.exp(-3 * loss * density)
    truths = {name: (value, 1e-6 * np.abs(value)) for name, value in exact.items()}
    # Between two points nothing is coherent, and an error bar there would cover 0 too easily.
    truths["density_matrix"] = exact["density_matrix"], np.where(np.eye(4), 0, np.inf)
    return Case(partial(qlbe.simulate_state, model, well.thermal(model), steps, x, u), 200, truths)


FAMILIES = {
    "heavy states": heavy_states,
    "rare kicks of states": rare_kicks_of_states,
    "thermal states": thermal_states,
}
