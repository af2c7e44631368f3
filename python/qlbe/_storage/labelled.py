"""Results as arrays with named dimensions."""

from __future__ import annotations

import functools
import json
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.units import SI_OF, Units, for_si, size_in
from .._base.value import Value
from . import codec
from .fields import ResultQuantity, given_names, quantities_of, without_defaults

if TYPE_CHECKING:
    import xarray

    from .._running.result import Result


class Variable(NamedTuple):
    """What xarray takes for a variable. Building a Dataset would cost a scan's point too much."""

    dims: tuple[str, ...]
    data: NDArray[Any]
    attrs: dict[str, str]


Variables = dict[str, Variable]

# For each dimension that has a coordinate: the result's field, the long name and the units.
COORDINATES = {
    "time": ("times", "time", "1/Gamma_0"),
    "detuning": ("detunings", "detuning", "Gamma_0"),
    "other_position": ("positions", "position of the second index", "v_mp/Gamma_0"),
    "position": ("positions", "position", "v_mp/Gamma_0"),
    "momentum": ("momenta", "momentum", "M v_mp"),
    "separation": ("separations", "separation", "v_mp/Gamma_0"),
    "wavenumber": ("wavenumbers", "wavenumber", "Gamma_0/v_mp"),
}
# The scaled and the SI unit of each field of a setup that is plain numbers with a dimension.
_SETUP_UNITS = {
    "initial": ("M v_mp", "kg*m/s"),
    "force": ("M v_mp Gamma_0", "N"),
    "wavenumber": ("Gamma_0/v_mp", "1/m"),
    **dict.fromkeys(("width", "shift"), ("Gamma_0", "rad/s")),
    **dict.fromkeys(("duration", "start", "settling_time"), ("1/Gamma_0", "s")),
}


def _unit_of(quantity: ResultQuantity, result: Result) -> str:
    return quantity.units if isinstance(quantity.units, str) else quantity.units(result)


def variables_of(result: Result) -> Variables:
    """The arrays of a result and their coordinates."""
    variables: Variables = {}
    for name, quantity in quantities_of(result).items():
        dims, long_name, units = quantity.dims, quantity.long_name, _unit_of(quantity, result)
        for field, prefix in ((name, ""), (f"{name}_err", "standard error of the ")):
            if (data := getattr(result, field, None)) is not None:
                used = dims if data.ndim == len(dims) else tuple(d for d in dims if d != "branch")
                variables[field] = Variable(
                    used, data, {"long_name": prefix + long_name, "units": units}
                )
    dims_used = {dim for variable in variables.values() for dim in variable.dims}
    for dim, (field, long_name, units) in COORDINATES.items():
        if dim in dims_used:
            attrs = {"long_name": long_name, "units": units}
            variables[dim] = Variable((dim,), getattr(result, field), attrs)
    if "axis" in dims_used:
        variables["axis"] = Variable(("axis",), np.array(["x", "y", "z"]), {})
    if "level" in dims_used:
        variables["level"] = Variable(
            ("level",), np.arange(variables["populations"].data.shape[-1]), {}
        )
    return variables


def in_si(variables: Variables, units: Units) -> Variables:
    """Those that have a scaled unit, converted."""
    converted = dict(variables)
    for name, (dims, data, attrs) in variables.items():
        if (unit := SI_OF.get(attrs.get("units", "1"), "1")) != "1":
            data = data * size_in(unit, units)
            tidy = as_typed(data) if dims == (name,) else data
            converted[name] = Variable(dims, tidy, attrs | {"units": unit})
    return converted


def as_typed(coordinate: NDArray[Any]) -> NDArray[Any]:
    """Undoes the rounding of the way to the scaled units and back, so that `sel` finds 0.001."""
    short = np.array([float(f"{value:.12g}") for value in coordinate.tolist()])
    return np.where(np.isclose(coordinate, short, 2e-15, 0), short, coordinate)


def setup_names(kind: type[Result]) -> list[str]:
    """The fields that say what was simulated, apart from the coordinates."""
    coordinates = {field for field, *_ in COORDINATES.values()}
    return [name for name in given_names(kind) if name not in coordinates]


def _with_unit(name: str, value: Any, result: Result, units: Units | None) -> tuple[Any, str]:
    """A field of the setup, and its unit if it has one. Models, traps and states stay scaled."""
    if isinstance(value, Value):
        return value, "scaled"
    if value is None or name not in (*_SETUP_UNITS, "bins"):
        return value, ""
    if name == "bins":
        scaled = _unit_of(quantities_of(result)["bin"], result)
        si = SI_OF[scaled]
    else:
        scaled, si = _SETUP_UNITS[name]
    return (value * size_in(si, units), si) if units else (value, scaled)


def to_xarray(result: Result, si: bool) -> xarray.Dataset:
    import xarray

    variables, tables = variables_of(result), 0

    if units := for_si(result.model.units, si):
        variables = in_si(variables, units)

    def store(unit: str, array: NDArray[Any]) -> str:
        nonlocal tables
        name, tables = f"setup_{tables}", tables + 1
        dims = tuple(f"{name}_dim_{i}" for i in range(array.ndim))
        unit = "1" if unit in ("", "scaled") else unit
        variables[name] = Variable(
            dims, array, {"long_name": "an array of the setup", "units": unit}
        )
        return name

    attrs: dict[str, Any] = {"result": type(result).__name__}
    setup = {name: getattr(result, name) for name in setup_names(type(result))}
    for name, given in without_defaults(result, setup).items():
        value, unit = _with_unit(name, given, result, units)
        encoded = codec.encode(value, functools.partial(store, unit))
        attrs[name] = value if isinstance(value, str) else json.dumps(encoded)
        attrs |= {f"{name}_units": unit} if unit else {}
    attrs |= {
        "mass_ratio": result.model.mass_ratio,
        "seed": seed_attribute(result.seeds),
        "n_trajectories": result.n_trajectories,
        "n_collisions": result.n_collisions,
        "stop_reason": result.stop_reason,
        "qlbe_version": result.version,
    }
    copies = {name: (dims, data.copy(), notes) for name, (dims, data, notes) in variables.items()}
    return xarray.Dataset(copies, attrs=attrs)


def seed_attribute(seeds: tuple[int, ...]) -> int | str:
    """An integer where NetCDF can hold it, or else decimal numbers with spaces between."""
    return seeds[0] if len(seeds) == 1 and seeds[0] < 2**63 else " ".join(map(str, seeds))
