"""Joins the points of a scan into one Dataset."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._storage.labelled import Variable, Variables, seed_attribute
from .grid import Grid
from .outcome import Outcome, in_si

if TYPE_CHECKING:
    import xarray


def _stack(parts: dict[int, Variable], count: int, sizes: dict[str, int]) -> NDArray[Any]:
    """One row for each point. What a point lacks is NaN, or an empty string."""
    shape = tuple(sizes[dim] for dim in next(iter(parts.values())).dims)
    dtype = np.result_type(*{part.data.dtype for part in parts.values()})
    if len(parts) == count and all(part.data.shape == shape for part in parts.values()):
        return np.array([part.data for part in parts.values()], dtype)
    if dtype.kind == "U":
        stacked = np.full((count, *shape), "", dtype)
    else:
        stacked = np.full((count, *shape), np.nan, np.result_type(dtype, float))
    for row, part in parts.items():
        stacked[tuple([slice(row, row + 1)] + [slice(n) for n in part.data.shape])] = part.data
    return stacked


def _units_of(name: str, parts: dict[int, Variable], grid: Grid) -> Variable:
    """Each point's own, along only those axes of the grid on which they differ."""
    texts = [parts[i].attrs.get("units", "") if i in parts else "" for i in range(len(grid.points))]
    units, dims = np.reshape(texts, grid.shape), list(grid.axes)
    for axis in reversed(range(len(dims))):
        if (units == units.take([0], axis)).all():
            units, _ = units.take(0, axis), dims.pop(axis)
    return Variable(tuple(dims), units, {"long_name": f"units of {name}"})


@functools.cache
def warm_up() -> None:
    """xarray's first Dataset takes a second of imports, which a Ctrl-C should not wait for."""
    import xarray

    xarray.Dataset({"y": ("x", np.zeros(1))}, {"x": np.zeros(1)})


def assemble(grid: Grid, outcomes: dict[str, Outcome], seed: int, si: bool) -> xarray.Dataset:
    import xarray

    if si:
        outcomes = {key: in_si(outcome) for key, outcome in outcomes.items()}
    # A name that points use with different dimensions becomes one variable for each.
    columns: dict[tuple[str, tuple[str, ...]], dict[int, Variable]] = {}
    sizes: dict[str, int] = {}
    for row, point in enumerate(grid.points):
        for name, part in outcomes[point.key].variables.items() if point.key in outcomes else ():
            columns.setdefault((name, part.dims), {})[row] = part
            for dim, size in zip(part.dims, part.data.shape, strict=True):
                sizes[dim] = max(sizes.get(dim, 0), size)

    def is_shared(parts: dict[int, Variable]) -> bool:
        first = next(iter(parts.values())).data
        if si and first.dtype.kind == "f":  # each point's own scaled units have rounded them
            return all(
                part.data.shape == first.shape and np.allclose(first, part.data, 1e-13, 0)
                for part in parts.values()
            )
        return all(np.array_equal(first, part.data) for part in parts.values())

    coordinates = grid.coordinates(si)
    reserved = {*coordinates, "seed", "qlbe_version"}
    ragged = {n for (n, dims), parts in columns.items() if dims == (n,) and not is_shared(parts)}

    def free(name: str) -> str:
        return free(f"{name}_result") if name in reserved else name

    found = [(point, outcomes.get(point.key)) for point in grid.points]
    seeds = [outcome.seed if outcome else point.seed(seed) for point, outcome in found]
    versions = [outcome.version if outcome else "" for _, outcome in found]
    variables: Variables = {
        name: Variable(tuple(grid.axes), np.reshape(values, grid.shape), {"long_name": meaning})
        for name, values, meaning in (
            ("seed", seeds, "seed of the point"),
            ("qlbe_version", versions, "release that ran the point"),
        )
        if name not in coordinates
    }
    units: Variables = {}
    for (name, dims), parts in columns.items():
        first = next(iter(parts.values()))
        own_dims = tuple(free(f"{dim}_index" if dim in ragged else dim) for dim in dims)
        label = free(f"{name}_{len(dims)}d" if free(name) in variables else name)
        notes = {
            key: text
            for key, text in first.attrs.items()
            if all(part.attrs.get(key) == text for part in parts.values())
        }
        if dims == (name,) and name not in ragged:
            label = free(name)
            coordinates[label] = Variable(own_dims, first.data, notes)
        else:
            stacked = _stack(parts, len(grid.points), sizes)
            data = stacked.reshape((*grid.shape, *stacked.shape[1:]))
            target = coordinates if dims == (name,) else variables
            target[label] = Variable((*grid.axes, *own_dims), data, notes)
        if "units" not in notes and any("units" in part.attrs for part in parts.values()):
            units[label] = _units_of(label, parts, grid)
    reserved |= {*variables, *coordinates}
    coordinates |= {free(f"{label}_units"): each for label, each in units.items()}
    releases = ", ".join(sorted(set(versions) - {""})) or _core.VERSION
    attrs = {"seed": seed_attribute((seed,)), "qlbe_version": releases}
    return xarray.Dataset(variables, coordinates, attrs)
