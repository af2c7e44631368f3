"""What the members of a `Mixture`, or of `Levels`, must have in common."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .._base import checks
from .._base.checks import Real
from .._base.units import coefficient_of, is_idle
from .model import AnyModel, first_of

# Numbers that were typed or rounded twice agree to this.
_AGREEMENT = 1e-4
_LARGEST_RATIO = 1e12


def agree(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=_AGREEMENT)


def sequence(name: str, value: Any, what: str, fewest: int, most: int) -> tuple[Any, ...]:
    if not isinstance(value, Iterable) or isinstance(value, (str, Mapping, set, frozenset)):
        raise TypeError(f"{name} must be a list of {what}, got {checks.show(value)}")
    items = tuple(item for item, _ in zip(value, range(most + 1), strict=False))
    if not fewest <= len(items) <= most:
        got = "more" if len(items) > most else len(items)
        raise ValueError(f"{name} must hold {fewest} to {most:,} {what}, got {got}")
    return items


def one_each(name: str, value: Any, count: int, low: float, high: float) -> Real:
    numbers = checks.reals(name, value, low, high, 10_000)
    if numbers.shape != (count,):
        raise ValueError(
            f"{name} must hold one number for each of the {count} models, "
            f"got {checks.got(name, value)}"
        )
    return numbers


def ratios(
    name: str, given: Any, known: Real | None, models: Sequence[AnyModel], least: float
) -> Real | None:
    """Each member's value over the first's: as the units give it, or else as the user does."""
    count = len(models)
    if given is None:
        values = known
    else:
        values = one_each(name, given, count, least, _LARGEST_RATIO)
        # A file does not say which level would collide first in a gas of the density 0.
        if not is_idle(models[first := first_of(models)].units) and values[first] != 1:
            raise ValueError(
                f"{name} are relative to the first model, so {name}[{first}] must be 1, got "
                f"{values[first]:g}"
            )
        for i, value in enumerate(() if known is None else known):
            if not agree(value, values[i]):
                raise ValueError(
                    f"{name}[{i}] = {values[i]:g} contradicts the models' units, which give "
                    f"{value:.6g}: leave {name} out"
                )
    return values if known is None else one_each(name, known, count, least, _LARGEST_RATIO)


def from_units(models: Sequence[AnyModel], name: str) -> Real | None:
    """One of the units of each model over the first's, if all have units."""
    if any(model.units is None for model in models):
        return None
    values = np.array([getattr(model.units, name) for model in models])
    if not values.any():  # in a gas of the density 0
        values = np.array([coefficient_of(model.units) or 0 for model in models if model.units])
    return np.asarray(values / values[first_of(models)]) if values.any() else None


def check_tracer(models: Sequence[AnyModel]) -> None:
    masses = {i: m.units.momentum / m.units.velocity for i, m in enumerate(models) if m.units}
    first = min(masses, default=0)
    for i, mass in masses.items():
        if not agree(mass, masses[first]):
            raise ValueError(
                f"models must be for one tracer, but its mass is {masses[first]:.6g} kg in "
                f"models[{first}] and {mass:.6g} kg in models[{i}]"
            )


def check_hbar(models: Sequence[AnyModel], rates: Real, speeds: Real) -> None:
    """The first model's counts. Another may repeat it, or give it in its own units."""
    first = models[first_of(models)].hbar
    for i, model in enumerate(models):
        if model.hbar is None:
            continue
        if first is None:
            raise ValueError(
                f"models[{i}] has hbar, but models[0], which sets the units, has none: give it hbar"
            )
        own = first * rates[i] / speeds[i] ** 2
        if model.units is None and not (agree(model.hbar, first) or agree(model.hbar, own)):
            raise ValueError(
                f"models must be for one tracer, but models[{i}] has hbar = {model.hbar:g} and "
                f"models[0] has {first:g}: give hbar to the first model alone"
            )
