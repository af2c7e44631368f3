"""Potentials and rough spheres, against the package's own noise-free solver."""

import functools

import numpy as np

import qlbe

from .drawing import Case, log_uniform, pick, times_up_to


@functools.cache
def _well(depth, size, tail):
    return qlbe.Potential(lambda x: depth * ((size / x) ** 12 - (size / x) ** tail))


def relaxation(random):
    ratio = log_uniform(random, 0.01, 2)
    scattering = qlbe.RoughSphere(random.random(), log_uniform(random, 0.2, 5))
    if random.random() < 0.6:
        scattering = _well(pick(random, [0.3, 3]), pick(random, [2, 20]), pick(random, [4, 6]))
    model, start = (
        qlbe.Model(ratio, scattering),
        (log_uniform(random, 0.1, 3) * np.sqrt(ratio), 0, 0),
    )
    collisions = log_uniform(random, 1, 100)
    times = times_up_to(random, collisions / model.total_rate(start[0]))
    exact = qlbe.theory.relaxation(model, start, times)
    # The solver's error is relative to what has changed.
    changes = {"mean": exact.mean - start, "mean_square": exact.kappa2, "kappa2": exact.kappa2}
    truths = {name: (getattr(exact, name), 1e-4 * abs(size)) for name, size in changes.items()}
    return Case(
        functools.partial(qlbe.simulate_relaxation, model, start, times), 3 * collisions, truths
    )


FAMILIES = {"interactions": relaxation}
