"""S-waves in quantum gases and backward scattering, against the package's own exact curves."""

import warnings
from functools import partial

import numpy as np

import qlbe
from qlbe._describe.amplitudes import Isotropic

from .drawing import Case, log_uniform, pick, times_up_to


def exact(function, *arguments, **keywords):
    """With the accuracy that it claims. Other tests hold these curves against a solver."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        curve = function(*arguments, **keywords)
    doubts = [each for each in caught if "the s-wave is strong" not in str(each.message)]
    return curve, 1e-2 if doubts else 1e-5


def _gas(random):
    sea = qlbe.FermiGas.from_reduced_temperature(log_uniform(random, 0.05, 3))
    return pick(random, [sea, sea, qlbe.BoseGas(1 - log_uniform(random, 0.01, 0.9))])


def _wave(random):
    size = pick(random, [-1, 1]) * log_uniform(random, 0.01, 2)
    return qlbe.SWave(size, pick(random, [0, -1, -1, 1]) * log_uniform(random, 0.3, 30))


def _parent_gas(random, ratio):
    """The backward part may be nearly all, or have a threshold that only a fast ion passes."""
    g, threshold = np.geomspace(1e-4, 1e3, 300), pick(random, [0, 1]) * log_uniform(random, 1, 4)
    isotropic = g ** -random.uniform(0, 1) * log_uniform(random, 1e-4, 1)
    return qlbe.Model(ratio, Isotropic(g, isotropic, 1 / (1 + (threshold / g) ** 8)))


def _rate(model):
    return float(exact(model.total_rate, np.sqrt(model.mass_ratio))[0])


def _relaxation(random, model):
    start = (log_uniform(random, 0.1, 3) * np.sqrt(model.mass_ratio), 0, 0)
    collisions = log_uniform(random, 1, 100)
    times = times_up_to(random, collisions / _rate(model))
    curve, known = exact(qlbe.theory.relaxation, model, start, times)
    # The solver's error is relative to what has changed.
    changes = {"mean": curve.mean - start, "mean_square": curve.kappa2, "kappa2": curve.kappa2}
    truths = {name: (getattr(curve, name), 10 * known * abs(x)) for name, x in changes.items()}
    return Case(partial(qlbe.simulate_relaxation, model, start, times), 3 * collisions, truths)


def quantum_relaxation(random):
    return _relaxation(
        random, qlbe.Model(log_uniform(random, 0.01, 3), _wave(random), _gas(random))
    )


def quantum_ramsey(random):
    ratio, gas = log_uniform(random, 0.02, 2), _gas(random)
    atom = qlbe.Levels([qlbe.Model(ratio, _wave(random), gas) for _ in range(2)])
    width = exact(qlbe.theory.width_and_shift, atom, np.sqrt(ratio))[0][0]
    times = times_up_to(random, log_uniform(random, 0.1, 5) / width)
    curve, known = exact(qlbe.theory.ramsey, atom, times)
    truths = {"signal": (curve.signal, known)}
    return Case(partial(qlbe.simulate_ramsey, atom, times), 1 + _rate(atom) * times[-1], truths)


def backward_relaxation(random):
    return _relaxation(random, _parent_gas(random, pick(random, [1, log_uniform(random, 0.02, 5)])))


def backward_transport(random):
    model = _parent_gas(random, 1.0)
    force = log_uniform(random, 0.01, 2) * _rate(model)
    curve, known = exact(qlbe.theory.transport, model, force)
    names = "drift", "mean_square", "diffusion_along", "diffusion_across"
    truths = {name: (getattr(curve, name), known * getattr(curve, name)) for name in names}
    return Case(partial(qlbe.simulate_transport, model, force), 1e3, truths)


FAMILIES = {"quantum s-wave": quantum_relaxation, "ramsey in a quantum gas": quantum_ramsey}
FAMILIES |= {"backward": backward_relaxation, "transport with backward": backward_transport}
