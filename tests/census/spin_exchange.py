"""Polarised gases: one-way ladders, strong pumping, and loops that heat the tracer."""

from functools import partial

import numpy as np
import polarised

import qlbe

from .collisions import exact
from .drawing import Case, log_uniform, pick, times_up_to


def _model(random, slowest):
    ratio, count = log_uniform(random, 0.1, 5), int(random.integers(2, 5))
    energies = (pick(random, [0, 1, 1]) * log_uniform(random, 0.1, 8) * np.arange(count)).tolist()
    rates = [1] + [log_uniform(random, 0.1, 3) for _ in range(count - 1)]

    def ladder():
        rate, upward = log_uniform(random, slowest, 1), pick(random, [0, 1])
        upward *= log_uniform(random, 1e-4, 30 / rate)
        return [(i + 1, i, rate, upward) for i in range(count - 1)]

    kind, steps = pick(random, ["ladder", "loop", "two species"]), ladder()
    if kind == "loop":
        steps.append((count - 1, 0, log_uniform(random, slowest, 1), 0))
    both = polarised.species(ratio, energies, steps, rates)
    if kind == "two species":
        other = polarised.species(ratio * log_uniform(random, 0.2, 5), energies, ladder())
        both = polarised.mixture(both, other, log_uniform(random, slowest, 1))
    return both[0], int(random.integers(count))


def relaxation(random):
    (model, level), times = _model(random, 1e-5), times_up_to(random, log_uniform(random, 1, 100))
    initial = pick(random, [(0, 0, 0), (2 * model.mass_ratio**0.5, 0, 0)])
    curve, known = exact(qlbe.theory.relaxation, model, initial, times, level=level)
    truths = {"mean_square": (curve.mean_square, known * curve.mean_square)}
    truths |= {"populations": (curve.populations, known)}
    simulate = partial(qlbe.simulate_relaxation, model, initial, times, level=level)
    return Case(simulate, 10 * times[-1] + 1, truths)


def transport(random):
    model, level = _model(random, 0.05)
    force = log_uniform(random, 0.01, 0.2) * min(model.mass_ratio, 1) ** 1.5
    curve, known = exact(qlbe.theory.transport, model, force, level=level)
    names = "drift", "mean_square", "diffusion_along", "diffusion_across"
    truths = {name: (getattr(curve, name), known * getattr(curve, name)) for name in names}
    return Case(partial(qlbe.simulate_transport, model, force, level=level), 1e4, truths)


FAMILIES = {"spin exchange": relaxation, "transport with spin exchange": transport}
