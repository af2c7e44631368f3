"""Curves to fit, in a module that workers can import."""

import numpy as np

import qlbe

TIMES = np.linspace(0, 3, 20)
MODEL, LATER = qlbe.Model(1.0), np.linspace(0.2, 2, 6)
START = {"a": 1, "k": 0.5}


def decay(a, k):
    return a * np.exp(-k * TIMES)


def measured(seed=0):
    return decay(2, 1.3) + np.random.default_rng(seed).normal(0, 0.01, len(TIMES))


def noisy(a, k, seed):
    """Its noise is correlated between points, and new at each trial point."""
    # The last bits of a trial point depend on the machine, and the noise must not.
    random = np.random.default_rng([seed, *f"{a:.7e} {k:.7e}".encode()])
    return decay(a, k) + np.cumsum(random.normal(0, 0.001, len(TIMES)))


def cooling(speed, seed, count=200):
    result = qlbe.simulate_relaxation(MODEL, (speed, 0, 0), LATER, n_trajectories=count, seed=seed)
    return result.mean_square, result.mean_square_err


def exact_cooling(speed):
    return qlbe.theory.relaxation(MODEL, (speed, 0, 0), LATER).mean_square
