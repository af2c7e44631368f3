"""Mixtures, levels, Ramsey signals and lines, against `channels.py`."""

from functools import partial

import channels
import numpy as np
import twins

import qlbe

from .drawing import Case, log_uniform, pick, times_up_to, two_grids

_GRIDS = {"nodes": 16, "quadrature": 28}, {"nodes": 20, "quadrature": 36}


def _scatterers(random):
    """Two levels, from nearly alike to opposite, and their rates."""
    apart = log_uniform(random, 1e-3, 1)
    if random.random() < 0.6:
        size = log_uniform(random, 0.03, 2)
        other = size * (1 + apart) * pick(random, [1, 1, -1])
        return [twins.s_wave(size), twins.s_wave(other)], (1, (other / size) ** 2)
    second = pick(random, [twins.constant(), twins.gaussian(apart)])
    return [twins.constant(), second], (1, 1 + 3 * apart)


def relaxation(random):
    """A transition and a second species, either of which may be rare."""
    ratio, gap = log_uniform(random, 0.1, 3), log_uniform(random, 0.1, 8)
    (scatterers, rates), quench = _scatterers(random), log_uniform(random, 1e-5, 1)
    other, share = ratio * log_uniform(random, 0.3, 10), log_uniform(random, 1e-5, 1)
    heat, level = pick(random, [1, 2]), int(random.integers(2))
    scheme = {"energies": (0, gap), "rates": rates}
    inner = twins.levels(ratio, scatterers, transitions=[qlbe.Transition(1, 0, quench)], **scheme)
    model = qlbe.Mixture([inner, qlbe.Model(other)], (1, share), (1, heat))
    down = (1, 0, lambda g: quench + 0 * g)
    found = twins.channels_of(ratio, scatterers, transitions=[down], **scheme)
    alike = [channels.Channel(other, None, i, i) for i in (0, 1)]
    found += twins.species(alike, ratio, share, heat)
    speed = log_uniform(random, 0.1, 2) * np.sqrt(ratio)
    times, top = times_up_to(random, 10), np.sqrt(ratio * (30 * heat + gap) + speed**2)

    def moments(nodes, quadrature):
        grid = {"nodes": nodes + 6, "quadrature": quadrature + 8}
        exact = channels.relaxation(found, speed, level, times, top, **grid)
        return exact | {"mean": np.outer(exact["mean"], (1, 0, 0))}

    simulate = partial(qlbe.simulate_relaxation, model, (speed, 0, 0), times, level=level)
    return Case(simulate, 50, two_grids(moments, *_GRIDS))


def _two_levels(random, wavenumbers):
    ratio, (scatterers, rates) = log_uniform(random, 0.1, 5), _scatterers(random)
    k = pick(random, wavenumbers) * log_uniform(random, 0.03, 3) / np.sqrt(ratio)

    def solved(nodes, quadrature):
        return twins.ramsey(
            ratio, scatterers, rates, k, orders=nodes, nodes=nodes, quadrature=quadrature
        )

    return twins.levels(ratio, scatterers, rates=rates), k, [solved(**grid) for grid in _GRIDS]


def _truth(name, first, second):
    return {name: (second, np.abs(second - first))}


def ramsey(random):
    model, k, solvers = _two_levels(random, [0, 1])
    times, echo = times_up_to(random, log_uniform(random, 0.5, 30)), not k and random.random() < 0.5
    truths = _truth("signal", *((each.echo if echo else each.signal)(times) for each in solvers))
    return Case(partial(qlbe.simulate_ramsey, model, times, (0, 1), k, echo=echo), 50, truths)


def line(random):
    model, k, solvers = _two_levels(random, [0, 1, 1])
    slowest = max(np.linalg.eigvals(solvers[0].generator), key=np.real)
    detunings = -slowest.imag - slowest.real * np.array([0, -1, 0.5, 3, -30, 1e4])
    order = np.argsort(detunings)
    truths = _truth("profile", *(each.profile(detunings[order]) for each in solvers))
    return Case(partial(qlbe.simulate_line_shape, model, detunings[order], (0, 1), k), 100, truths)


FAMILIES = {"channels": relaxation, "ramsey": ramsey, "line": line}
