"""What the census draws its cases from."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import catalogue
import numpy as np
import solver

import qlbe


class Case(NamedTuple):
    simulate: Callable
    collisions: float  # of one trajectory, roughly
    truths: dict  # each estimate's true value and how well that is known, or a function of the run
    about: str = ""  # the parameters, where the arguments of `simulate` do not show them


def _gaussian(a):
    scattering = qlbe.GaussianCrossSection(a)
    return lambda: {"scattering": scattering}, {"sigma": lambda k: np.exp(-a * k * k / 4)}


def _yukawa(screening):
    twin = {"sigma": functools.partial(catalogue.yukawa, screening=screening)}
    return lambda: {"scattering": catalogue.yukawa_table(screening)}, twin


SMOOTH = {"constant": (dict, {}), "gaussian": _gaussian(1), **catalogue.PARTS}
# Too narrow for the solver's grids.
NARROW = {
    "narrow gaussian": _gaussian(1e4),
    "narrow yukawa": _yukawa(1e-3),
    "yukawa 0.03": _yukawa(0.03),
}
KINDS = SMOOTH | NARROW
# Their tables end at speeds that a lighter tracer reaches.
_LIGHTEST = {"own": 4, "partial waves": 8, "hard sphere": 10, "van der waals": 10}
_LIGHTEST |= dict.fromkeys(["gaussian in a table", "yukawa", "yukawa in fermi"], 30)


def log_uniform(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def pick(random, choices):
    return list(choices)[random.integers(len(choices))]


def ratio_for(random, kind, low, high):
    return log_uniform(random, low, min(high, _LIGHTEST.get(kind, high)))


@functools.cache
def _parts(kind):
    return KINDS[kind][0]()


def model_of(kind, ratio, hbar=None):
    return qlbe.Model(ratio, hbar=hbar, **_parts(kind))


def system_of(kind, ratio):
    return solver.System(ratio, **KINDS[kind][1])


def direction(random):
    vector = np.eye(3)[0] if random.random() < 0.5 else random.normal(size=3)
    return vector / np.linalg.norm(vector)


def times_up_to(random, end):
    """Six times on a logarithmic grid, over one to six decades."""
    return end * np.geomspace(10 ** -random.uniform(1, 6), 1, 6)


def two_grids(compute, coarse, fine):
    """The finer grid's values, each with its distance from the coarser one's."""
    first, second = compute(**coarse), compute(**fine)
    return {name: (value, np.abs(value - first[name])) for name, value in second.items()}
