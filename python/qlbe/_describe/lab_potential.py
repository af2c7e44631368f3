"""Reads a potential in SI units, and doubts plain numbers that look like other units."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base import checks, labels
from .._base.checks import Real
from .._base.dimensions import ENERGY, LENGTH
from .._base.errors import warn
from .._base.quantities import has_quantity, in_si
from .._base.wording import Written
from .lab_input import RANGES, check_plausible, in_its_unit
from .potential import Potential, from_points, of_table
from .potential_grid import Wording, tabulate

_DEPTH = RANGES["depth"]
# At 2 Å no wall is this many J high, but any is as many hartrees, eV or K.
_ATOMIC, _UNLIKE_JOULES = 2e-10, (1e-8, 1e8)


def read_potential(
    distances: Any, energies: Any, tail: Any, asymptote: Any, v: Any, wavenumber: float, unit: float
) -> Potential:
    """The arguments of `Lab.potential`, then k_th in 1/m and the unit of energy in J."""
    if callable(distances) and v is None:
        distances, v = None, distances
    if (v is None) == (distances is None) or (distances is None) != (energies is None):
        raise TypeError("potential takes a function v(r), or distances and energies")
    zero = None
    if asymptote is not None:
        zero = checks.real("asymptote", in_si("asymptote", asymptote, ENERGY))
    if v is not None:
        if not callable(v):
            raise TypeError(f"v must be a function of r, got {checks.show(v)}")
        return _of_function(v, zero or 0, wavenumber, unit)
    if zero and has_quantity(energies) and not has_quantity(asymptote):
        raise TypeError(f"asymptote must carry a unit, as energies does, got the plain {zero:g}")
    given = labels.along("energies", energies, {"distances": distances})
    metres = checks.reals("distances", in_si("distances", distances, LENGTH), finite=False)
    joules = checks.reals("energies", in_si("energies", given, ENERGY), finite=False)
    if not has_quantity(distances):
        check_plausible(
            "distances",
            distances,
            float(np.abs(metres[np.isfinite(metres)]).max(initial=0)),
            "radius",
        )
    if not has_quantity(given) and joules.shape == metres.shape == (metres.size,):
        _check_energies(joules[metres.argsort()])
    length, energy = in_its_unit(distances, LENGTH), in_its_unit(given, ENERGY)
    words = Wording("distances", "energies", "r", length.over(1 / wavenumber), energy.over(unit))
    return from_points(metres * wavenumber, joules / unit, tail, zero and zero / unit, words)


def read_lennard_jones(depth: float, diameter: float, wavenumber: float, unit: float) -> Potential:
    """The depth is in J and the diameter in m, and both have been checked."""

    def reduced(x: Real) -> Real:
        sixth = (diameter / (x / wavenumber)) ** 6
        return np.asarray(4 * depth * sixth * (sixth - 1) / unit)

    return of_table(tabulate(reduced, _in_metres(wavenumber)))


def _in_metres(wavenumber: float) -> Wording:
    return Wording(symbol="r", length_unit=Written(wavenumber, "m"))


def _check_energies(joules: Real) -> None:
    """They ascend in distance. A wall or a total energy may be of any size, but not a well."""
    joules = joules[np.isfinite(joules)]
    steps = np.abs(np.diff(joules))
    if not steps.any() or _DEPTH.low <= np.abs(joules).max() <= _DEPTH.high:
        return
    depth = joules[-1] - joules.min()
    size, what = (depth, "depth") if depth else (np.median(steps[steps > 0]), "typical step")
    if not _DEPTH.low <= size <= _DEPTH.high:
        raise ValueError(_not_joules("energies", f"their {what} is", float(size)))


def _not_joules(name: str, subject: str, size: float) -> str:
    rule = (
        f"{name} must be in J, but {subject} {size:.3g}, outside {_DEPTH.low:g} to {_DEPTH.high:g}"
    )
    return f"{rule}. {_DEPTH.if_above}" if size > _DEPTH.high else rule


def _of_function(
    v: Callable[[Real], Any], zero: float, wavenumber: float, unit: float
) -> Potential:
    is_plain = True

    def reduced(x: Real) -> Real:
        nonlocal is_plain
        is_plain = not has_quantity(values := v(x / wavenumber))
        joules = in_si("v(r)", values, ENERGY)
        return np.asarray(np.divide(np.subtract(joules, zero) if zero else joules, unit))

    table = tabulate(reduced, _in_metres(wavenumber))
    if is_plain and (depth := -table.values.min() * unit) > _DEPTH.high:
        raise ValueError(_not_joules("v(r)", "the depth of its well is", depth))
    if is_plain and table.values.min() >= 0:
        with np.errstate(all="ignore"):
            near, far = reduced(np.array([1, 1.5]) * _ATOMIC * wavenumber) * unit
        if 0 < far < near and _UNLIKE_JOULES[0] < near < _UNLIKE_JOULES[1]:
            warn(
                f"v(r) is read in J, but is {near:.3g} at r = {_ATOMIC:g} m, which looks like eV, "
                "K, 1/cm or hartrees: return joules, or a quantity, whose unit is never doubted"
            )
    return of_table(table)
