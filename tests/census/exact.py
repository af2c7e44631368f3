"""Cases with recoil, against the noise-free solver and laws that hold exactly."""

from functools import partial

import catalogue
import numpy as np
import solver

import qlbe

from .drawing import (
    KINDS,
    SMOOTH,
    Case,
    direction,
    log_uniform,
    model_of,
    pick,
    ratio_for,
    system_of,
    times_up_to,
    two_grids,
)


def _grids(kind):
    if kind in catalogue.FULL:
        points = 80 if kind == "van der waals" else 28
        return {"nodes": 14, "quadrature": points - 4}, {"nodes": 18, "quadrature": points}
    return {"nodes": 40, "quadrature": 80}, {"nodes": 52, "quadrature": 110}


def _damping(model, speed):
    """A time over which the tracer relaxes, and the collisions in it."""
    rate = float(model.total_rate([speed, np.sqrt(model.mass_ratio)]).max())
    time = 1 / qlbe.theory.relaxation_rate(model, reduced_mass=True)
    return time, rate * time


def relaxation(random):
    kind = pick(random, SMOOTH)
    ratio = ratio_for(random, kind, 0.01, 100)
    model, thermal = model_of(kind, ratio), np.sqrt(ratio)
    speed = min(log_uniform(random, 0.1, 10) * thermal, 6 if kind in catalogue.FULL else 40)
    time, collisions = _damping(model, speed)
    span = log_uniform(random, 0.3, 30)
    times = times_up_to(random, span * time)

    def moments(**grid):
        exact = solver.relaxation(system_of(kind, ratio), speed, times, **grid)
        return exact | {
            "squared_mean": exact["mean"] ** 2,
            "mean": np.outer(exact["mean"], (1, 0, 0)),
        }

    simulate = partial(qlbe.simulate_relaxation, model, (speed, 0, 0), times)
    return Case(simulate, span * collisions, two_grids(moments, *_grids(kind)))


def equilibrium(random):
    kind = pick(random, KINDS)
    ratio = ratio_for(random, kind, 1e-9, 1e4)
    model, collisions = model_of(kind, ratio), log_uniform(random, 1, 100)
    times = times_up_to(random, collisions / model.total_rate(np.sqrt(ratio)))
    truths = dict.fromkeys(["mean", "squared_mean", "kappa3", "kappa4"], (0, 0))
    truths |= dict.fromkeys(["mean_square", "kappa2"], (1.5 * ratio, 0))
    simulate = partial(qlbe.simulate_relaxation, model, model.equilibrium(), times)
    return Case(simulate, collisions, truths)


_MAXWELL_MOLECULES = qlbe.Amplitude(lambda g, theta: g**-0.5, max_speed=3000)


def maxwell_molecules(random):
    """Far from equilibrium, a few fast tracers carry the energy. Its mean is a closed form."""
    ratio = log_uniform(random, 0.03, 1e4)
    recoil, scale = ratio / (1 + ratio), min(log_uniform(random, 1, 300) * np.sqrt(ratio), 300)
    centre, form = scale * direction(random), random.integers(3)
    initial, mean, mean_square = centre, centre, scale**2
    if form == 1:
        spread = scale * random.uniform(0, 1, 3)
        initial, mean_square = qlbe.GaussianState(centre, spread), scale**2 + spread @ spread
    elif form == 2:  # a thermal cloud with a few fast atoms
        initial = random.normal(size=(int(log_uniform(random, 10, 1e5)), 3)) * np.sqrt(ratio / 2)
        initial[: random.integers(1, 4)] += centre
        mean, mean_square = initial.mean(axis=0), (initial**2).sum(axis=1).mean()
    cooling = 2 * recoil * (1 - recoil)
    end = min(log_uniform(random, 1, 15) / cooling, 500)
    times = end * np.geomspace(10 ** -random.uniform(0.5, 4), 1, 6)
    mean = np.outer(np.exp(-recoil * times), mean)
    mean_square = 1.5 * ratio + (mean_square - 1.5 * ratio) * np.exp(-cooling * times)
    squared_mean = (mean**2).sum(axis=1)
    truths = {"mean": mean, "mean_square": mean_square, "squared_mean": squared_mean}
    truths["kappa2"] = mean_square - squared_mean
    simulate = partial(
        qlbe.simulate_relaxation, qlbe.Model(ratio, _MAXWELL_MOLECULES), initial, times
    )
    return Case(simulate, end, {name: (truth, 0) for name, truth in truths.items()})


def correlation(random):
    kind = pick(random, SMOOTH)
    ratio = ratio_for(random, kind, 0.03, 100)
    model = model_of(kind, ratio)
    time, collisions = _damping(model, 0)
    span = log_uniform(random, 2, 100)
    lags = times_up_to(random, span * time)

    def correlations(**grid):
        radial = solver.Radial(system_of(kind, ratio), 0.0, **grid)
        ones = np.ones_like(radial.u)
        energy = radial.thermal_average(radial.evolve(0, radial.u**2, lags), 2) - (1.5 * ratio) ** 2
        return {
            "momentum": radial.thermal_average(radial.evolve(1, ones, lags), 2),
            "energy": energy,
            "diffusion": radial.thermal_average(np.linalg.solve(-radial.generator[1], ones), 2) / 3,
        }

    simulate = partial(qlbe.simulate_correlation, model, lags, start=pick(random, [0, time]))
    return Case(simulate, span * collisions, two_grids(correlations, *_grids(kind)))


def coherence(random):
    kind = pick(random, [kind for kind in SMOOTH if kind not in catalogue.FULL])
    ratio, half = log_uniform(random, 0.03, 4), log_uniform(random, 0.1, 4)
    centre = random.uniform(0, 3) * np.sqrt(ratio)
    slope = float(qlbe.theory.decoherence_rate(model_of(kind, ratio), half))
    times = log_uniform(random, 3, 40) / slope * np.geomspace(10 ** -random.uniform(0.5, 3), 1, 6)

    def decay(**grid):
        system = system_of(kind, ratio)
        return {
            "coherence": solver.coherence(system, centre + half, centre - half, times, **grid).real
        }

    model, method = model_of(kind, ratio), pick(random, ["pairs", "pairs", "jumps"])
    amplitudes = [1, log_uniform(random, 1e-4, 1)]
    state = qlbe.Superposition([(0, 0, centre + half), (0, 0, centre - half)], amplitudes)
    grids = {"nodes": (24, 10), "quadrature": 20}, {"nodes": (30, 12), "quadrature": 26}
    simulate = partial(qlbe.simulate_coherence, model, state, times, method)
    return Case(simulate, 10 * model.total_rate(half) * times[-1], two_grids(decay, *grids))


FAMILIES = {
    "relaxation": relaxation,
    "equilibrium": equilibrium,
    "far from equilibrium": maxwell_molecules,
    "correlation": correlation,
    "coherence": coherence,
}
