"""Ramsey signals of levels that are seldom told apart, and their fits, against `cells.py`."""

from functools import partial

import numpy as np

import qlbe

from . import cells
from .drawing import Case, log_uniform, pick, times_up_to

_ROUNDING = 1e-12 * (1 + 1j)  # of a signal near 1, after many collisions


def _case(model, solved, times, collisions, tables, about, **keywords):
    """`tables` is the accuracy to which the package is told, or tabulates, the loss."""
    logarithm, known = solved.logarithm(times)
    known += tables * (np.abs(logarithm.real) + 1j * np.abs(logarithm.imag)) + _ROUNDING
    signal = np.exp(logarithm)
    truths = {
        "signal": (signal, np.abs(signal * known)),
        "fit": partial(cells.fitted, logarithm=logarithm, resolution=known),
    }
    simulate = partial(qlbe.simulate_ramsey, model, times, **keywords)
    return Case(simulate, 10 + 4 * collisions, truths, f"Ramsey signal, {about}, {times=}")


def differing(ratio, size, centre, width, height, is_step=False, common=0.0):
    """Two s-waves whose phase shifts differ around one speed, or above it, and their solution.

    They also differ at all speeds, by the share `common`.
    """

    def first(g):
        return -np.arctan(size * g)

    def second(g):
        away = np.minimum(g - centre, 0) if is_step else g - centre
        return first(g) * (1 + common) + height * np.exp(-((away / width) ** 2))

    near, top = centre + width * np.linspace(-5, 5, 121), 10 * np.sqrt(1 + ratio) + 10
    far = np.append(0, np.geomspace(0.01, top, 150))
    speeds = np.union1d(far[np.abs(far - centre) > 5.1 * width], near)
    models = [qlbe.Model(ratio, qlbe.PartialWaves(speeds, f(speeds))) for f in (first, second)]
    return qlbe.Levels(models), cells.Ramsey(ratio, cells.phase_shifts(first, second), near[::6])


def speeds(random):
    ratio = log_uniform(random, 0.1, 30)
    thermal = np.sqrt(1 + ratio)
    drawn = {
        "ratio": ratio,
        "size": log_uniform(random, 0.3, 3) / thermal,
        "centre": random.uniform(2, 4.8) * thermal,
        "width": log_uniform(random, 0.02, 0.3) * thermal,
        "height": log_uniform(random, 0.03, 1.5) * pick(random, [-1, 1]),
        "is_step": random.random() < 0.3,
        "common": log_uniform(random, 1e-4, 1e-2) * (random.random() < 0.4),
    }
    collisions = log_uniform(random, 0.3, 100)
    times = times_up_to(random, 3 * thermal * collisions)
    return _case(*differing(**drawn), times, collisions, 1e-3, f"differing(**{drawn})")


def excited(ratio, gap, rate, lower=0):
    """Two levels that scatter alike, of which one can go up to a third, and their solution."""
    model = qlbe.Levels([qlbe.Model(ratio)] * 3, (0, 0, gap), [qlbe.Transition(2, lower, rate)])
    rates, edges = cells.excitation(ratio, gap, rate), cells.threshold_edges(ratio, gap)
    return model, cells.Ramsey(ratio, rates, edges)


def transitions(random):
    ratio, gap = log_uniform(random, 0.1, 100), random.uniform(2, 20)
    drawn = ratio, gap, log_uniform(random, 1e-3, 10), int(random.integers(2))
    # Longer than this, and the contrast would be gone.
    end = min(log_uniform(random, 0.3, 100) / np.sqrt(1 + ratio), 2 * np.exp(gap) / drawn[2])
    times, collisions = times_up_to(random, end), end * np.sqrt(1 + ratio)
    return _case(*excited(*drawn), times, collisions, 1e-4, f"excited{drawn}")


def fit(random):
    """Up to tens of turns between two times, at a shift that changes as a fast tracer slows."""
    ratio, collisions = log_uniform(random, 0.3, 30), log_uniform(random, 100, 3000)
    thermal = np.sqrt(1 + ratio)
    size = log_uniform(random, 0.2, 2) / thermal
    sizes = size, size * (1 + np.sqrt(log_uniform(random, 0.5, 5) / collisions))
    end = collisions * (1 + (size * thermal) ** 2) / thermal
    times = np.linspace(0, end, pick(random, [2, 2, 3, 6]))[random.integers(2) :]
    speed = random.uniform(3, 8) * np.sqrt(ratio) if random.random() < 0.65 else None
    start = {"initial": (speed, 0, 0)} if speed else {}
    model = qlbe.Levels([qlbe.Model(ratio, qlbe.SWave(each)) for each in sizes])
    solved = cells.Ramsey(ratio, cells.s_waves(*sizes), speed=speed, cells=128)
    about = f"s-waves, {ratio=}, {sizes=}, {speed=}"
    return _case(model, solved, times, collisions, 1e-6, about, **start)


FAMILIES = {"rare speeds": speeds, "rare transitions": transitions, "fit": fit}
