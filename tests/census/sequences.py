"""Sequences of pulses: against `pulsed.py` and `pulses_in_gas.py`."""

import functools
from functools import partial

import numpy as np
import pulsed
import pulses_in_gas
import twins
from numpy import pi
from pulses_in_gas import Species, model_of, s_waves
from solver import gauss_on

import qlbe
from qlbe import Aperture, Cloud, Flight, Pulse, Trap, TrapState

from .drawing import Case, log_uniform, pick

_READOUT = ("survival", "populations", "signal")
# Each is a gas, hbar, and the wavenumbers that a sequence draws from.
_SOLVED = [
    (s_waves(0.5, 0.5, -0.8, transitions=((1, 0, 0.2),)), None, (0, 1, -1)),
    (Species(0.3, (twins.constant(), twins.gaussian(1)), (1, 3), ((1, 0, 0.5),)), 0.4, (2,)),
]


def _case(model, state, steps, times, exact, resolution):
    truths = {name: (exact[name], resolution) for name in _READOUT if name in exact}
    flights = [step for step in steps if isinstance(step, Flight)]
    collisions = 10 + sum(2 + 10 * each.duration * float(each.density) for each in flights)
    return Case(partial(qlbe.simulate_experiment, model, state, steps, times), collisions, truths)


def _sequence(random, count, wavenumbers, duration, **field):
    flights = [Flight(duration * share, **field) for share in random.dirichlet([3] * count)]
    return pulsed.between(pulsed.random_pulses(random, count, wavenumbers), flights)


def _times(random, steps):
    return pulsed.duration_of(steps) * np.array([random.uniform(0.2, 0.9), 1])


def _mach_zehnder(k, time, density):
    flight = Flight(time, density=density)
    return [Pulse(pi / 2, 0, k), flight, Pulse(pi, 0, k), flight]


def _two_s_waves(random, ratio):
    size = log_uniform(random, 0.1, 1)
    return s_waves(ratio, size, size * pick(random, [1.02, 1.3, 0.5, -1, -2]))


@functools.cache
def _solution(index):
    gas, hbar, _ = _SOLVED[index]
    return model_of(gas, hbar=hbar), pulses_in_gas.Solution([gas], hbar, 4)


def in_free_flight(random):
    index = random.integers(len(_SOLVED))
    (model, solution), light = _solution(index), [pick(random, _SOLVED[index][2])]
    loss = random.random(2) * random.integers(2)
    steps = _sequence(
        random, pick(random, [2, 3, 4, 8]), light, log_uniform(random, 0.2, 2.5), loss=loss
    )
    state, times = (
        qlbe.GaussianState((0, 0, random.uniform(-0.5, 0.3)), random.uniform(0, 0.4)),
        _times(random, steps),
    )
    exact = pulsed.at_times(partial(solution.run, state), steps, times)
    return _case(model, state, steps, times, exact, 1e-4)


def _rare_kicks(random, chance):
    """A heavy tracer's arms are told apart by each kick, or only a little."""
    ratio, phase = 1e-9, log_uniform(random, 0.03, 100)
    s, ds = gauss_on(np.r_[0, np.geomspace(1e-3, 1, 8)], 12)
    contrast = np.exp(-chance * pulses_in_gas.decoherence(phase * s) @ ds)
    steps, ahead = _mach_zehnder(phase / ratio, 1, chance / 2), random.uniform(0, 2 * pi)
    exact = {"signal": -contrast}
    if random.random() < 0.5:
        steps.append(Pulse(pi / 2, ahead, phase / ratio))
        exact = {"populations": (1 + contrast * np.cos(ahead) * np.array([1, -1])) / 2}
    return _case(qlbe.Model(ratio), (0, 0, 0), steps, None, exact, 1e-5 * chance)


def _rare_dephasing(random, chance):
    gas = _two_s_waves(random, 1e-9)
    steps = _sequence(random, pick(random, [1, 2, 3, 6]), [0], 1, density=chance)
    exact = partial(pulsed.operators, 0, (0, 0), (0, 0), dephasing=gas.dephasing(0))
    times = _times(random, steps)
    exact = pulsed.at_times(exact, steps, times)
    return _case(model_of(gas), (0, 0, 0), steps, times, exact, 1e-4 * chance)


def rare_collisions(random):
    return pick(random, [_rare_kicks, _rare_dephasing])(random, log_uniform(random, 1e-6, 0.1))


def slit(random):
    ratio, exposure = 1e-9, log_uniform(random, 0.01, 2)
    phase, reach = log_uniform(random, 0.3, 10), log_uniform(random, 0.1, 3)
    survival, contrast = pulses_in_gas.slit(phase, exposure, reach)
    edge = 2 * ratio * reach
    steps = [*_mach_zehnder(phase / ratio, 1, exposure), Aperture(z=(-edge, edge))]
    exact = {"survival": survival, "signal": -contrast}
    return _case(qlbe.Model(ratio), (0, 0, 0), steps, None, exact, 1e-5)


def depth(random):
    """It is so small that no collision is survived."""
    gas, well = _two_s_waves(random, log_uniform(random, 0.03, 3)), Trap(2, depth=1e-12)
    steps = _sequence(
        random, pick(random, [1, 2, 3, 6]), [0], log_uniform(random, 0.03, 1.5), trap=well
    )
    times = _times(random, steps)
    exact = pulsed.at_times(partial(pulsed.product, 0, 0, rates=gas.unscattered(0)), steps, times)
    return _case(model_of(gas), TrapState(), steps, times, exact, 1e-5)


def clouds(random):
    """A heavy tracer swings through one, a few times or a thousand."""
    gas, turns = _two_s_waves(random, 1e-12), pick(random, [1, 1, 3, 1000])
    state, width = TrapState(0, random.uniform(-1, 1, 3)), log_uniform(random, 0.03, 0.3)
    density, loss = log_uniform(random, 0.1, 2), random.random(2) * random.integers(2)
    frequencies, cloud = 2 * pi * np.array([1, 2, 1]), Cloud(width / turns)
    flight = Flight(1, Trap(turns * frequencies), cloud=cloud, density=density, loss=loss)
    sequence = pulsed.random_pulses(random, pick(random, [1, 2, 3, 5]))
    # Each flight is a whole number of turns, so each element decays at its mean rate over one.
    angles = np.outer(np.arange(200) / 200, frequencies)
    x, u = state.momentum * np.sin(angles) / frequencies, state.momentum * np.cos(angles)
    shape = np.exp(-((x / width) ** 2).sum(axis=1) / 2) / len(angles)
    rates = gas.dephasing(np.linalg.norm(u, axis=1)) + (loss[:, None] + loss)[..., None] / 2
    at_rest = pulsed.between(sequence, Flight(1, density=density))
    exact = pulsed.operators(0, (0, 0), (0, 0), at_rest, dephasing=rates @ shape)
    survival = exact["populations"].sum()
    exact = {name: value / survival for name, value in exact.items()} | {"survival": survival}
    return _case(model_of(gas), state, pulsed.between(sequence, flight), None, exact, 1e-5)


def sampled_pathways(random):
    """A recoil in a trap, or light of unrelated wavenumbers, leaves too many to sum."""
    k, well = log_uniform(random, 0.1, 2), pick(random, [None, Trap(1), Trap(3)])
    light = k * np.array([1, -1] if well else [1, -0.7, 2**0.5, 0.3])
    steps = _sequence(
        random, random.integers(5, 9), light, random.uniform(1, 4), trap=well, density=0
    )
    mean, spread, times = random.normal(size=2), random.uniform(0.5, 1, 2), _times(random, steps)
    exact = pulsed.at_times(partial(pulsed.operators, 0.5, mean, spread), steps, times)
    return _case(qlbe.Model(1, hbar=0.5), TrapState(*mean, *spread), steps, times, exact, 1e-6)


FAMILIES = {
    "pulses": in_free_flight,
    "pulses, rare collisions": rare_collisions,
    "pulses, slit": slit,
    "pulses, depth": depth,
    "pulses, cloud": clouds,
    "pulses, sampled": sampled_pathways,
}
