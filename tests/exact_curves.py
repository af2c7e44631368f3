"""What the tests of the exact curves share."""

import catalogue
import numpy as np
from support import assert_agrees

import qlbe

_CLOSED = {"constant": qlbe.ConstantCrossSection(), "gaussian": qlbe.GaussianCrossSection(1)}
KINDS, BORN = [*_CLOSED, *catalogue.KINDS], [*_CLOSED, *catalogue.BORN]
PROMISE = 1e-5
STEADY = "drift", "mean_square", "diffusion_along", "diffusion_across"


def model_of(kind, ratio, hbar=None):
    if kind in _CLOSED:
        return qlbe.Model(ratio, _CLOSED[kind], hbar=hbar)
    return catalogue.model_of(kind, ratio, hbar)


def steady_values(result):
    return np.array([getattr(result, name) for name in STEADY])


def assert_close(values, truth, size=1):
    """To the promised share of `size`."""
    misses = np.abs(np.asarray(values) - truth) / size
    assert np.all(misses <= PROMISE), f"{values} against {truth}: off by {misses}"


def assert_simulated(exact, result, name, accuracy, size=1):
    """The simulation's error must be under the share `accuracy` of `size`."""
    limits = {"max_error": accuracy * size, "truth_error": PROMISE * size / 5}
    value, error = getattr(result, name), getattr(result, f"{name}_err")
    assert_agrees(value, error, getattr(exact, name), **limits)
