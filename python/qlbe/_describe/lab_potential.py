"""Reads a potential in SI units."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base import checks, labels
from .._base.checks import Real
from .lab_input import numbers_in, read_series
from .potential import Potential, from_points, of_table
from .potential_grid import tabulate


def read_potential(
    distances: Any, energies: Any, tail: Any, asymptote: Any, v: Any, wavenumber: float, unit: float
) -> Potential:
    """The arguments of `Lab.potential`, then k_th in 1/m and the unit of energy in J."""
    if callable(distances) and v is None:
        distances, v = None, distances
    if (v is None) == (distances is None) or (distances is None) != (energies is None):
        raise TypeError("potential takes a function v(r), or distances and energies")
    zero = (
        0
        if asymptote is None
        else checks.real("asymptote", numbers_in("asymptote", asymptote, "J"))
    )
    if v is None:
        given = labels.along("energies", energies, {"distances": distances})
        x = read_series("distances", distances, "radius") * wavenumber
        values = (read_series("energies", given, "depth") - zero) / unit
        return from_points(
            ("distances", x), ("energies", values), 6 if tail is None else tail, unit
        )
    if not callable(v):
        raise TypeError(f"v must be a function of r, got {checks.show(v)}")

    def reduced(x: Real) -> Real:
        return np.asarray(np.subtract(numbers_in("v(r)", v(x / wavenumber), "J"), zero) / unit)

    return of_table(tabulate(reduced, lambda x: f"r = {x / wavenumber:.3g} m"))


def read_lennard_jones(depth: float, diameter: float, wavenumber: float, unit: float) -> Potential:
    """The depth is in J and the diameter in m, and both have been checked."""

    def reduced(x: Real) -> Real:
        sixth = (diameter / (x / wavenumber)) ** 6
        return np.asarray(4 * depth * sixth * (sixth - 1) / unit)

    return of_table(tabulate(reduced, lambda x: f"r = {x / wavenumber:.3g} m"))
