"""Any Dataset as one that NetCDF can hold, and back."""

from __future__ import annotations

import json
import re
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._base import checks

if TYPE_CHECKING:
    import xarray

# The attribute that says how to get the Dataset back.
LAYOUT = "qlbe_dataset"
_PLAIN_NAME = re.compile(r"(?!qlbe_name|real_imag)[^\W_][\w.+-]{0,60}")
# xarray and NetCDF act on attributes of these names.
_RESERVED = {"coordinates", "dtype", "scale_factor", "add_offset", "missing_value", "qlbe_format"}


def _as_json(what: str, value: Any) -> str:
    try:
        return json.dumps(value, default=lambda array: array.tolist())
    except (TypeError, AttributeError):
        raise TypeError(f"{what} must be numbers or text, got {checks.show(value)}") from None


def _split(attrs: dict[Any, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The attributes that NetCDF gives back as they are, and the others."""

    def is_plain(name: Any, value: Any) -> bool:
        if not (_PLAIN_NAME.fullmatch(str(name)) and str(name).islower()) or name in _RESERVED:
            return False
        if isinstance(value, str):
            return value.isprintable() and bool(value)
        return np.ndim(value) == 0 and np.asarray(value).dtype.kind in "if"

    plain = {name: value for name, value in attrs.items() if not isinstance(value, (list, tuple))}
    plain = {name: value for name, value in plain.items() if is_plain(name, value)}
    return plain, {name: value for name, value in attrs.items() if name not in plain}


def _storable(name: str, data: NDArray[Any]) -> tuple[NDArray[Any], bool]:
    """The data in a type that NetCDF has, and whether that is JSON."""
    if data.dtype.kind in "biufc":
        return data.astype({"f": float, "c": complex}.get(data.dtype.kind, data.dtype)), False
    if data.dtype.kind in "mM":
        return data.view(np.int64), False
    items = data.ravel().tolist()
    if all(isinstance(item, str) and item.isprintable() for item in items):
        return np.array(items, str).reshape(data.shape), False
    return np.array([_as_json(f"data[{name!r}]", item) for item in items]).reshape(data.shape), True


def flatten(dataset: xarray.Dataset) -> xarray.Dataset:
    """Ordinary names and types stay as they are, so other programs can read the file too."""
    import xarray

    aliases: dict[Any, str] = {}

    def alias(name: Any) -> str:
        if isinstance(name, str) and _PLAIN_NAME.fullmatch(name):
            return name
        return aliases.setdefault(name, f"qlbe_name_{len(aliases)}")

    variables, coordinates = {}, []
    layout: list[dict[str, Any]] = []
    for name, variable in dataset.variables.items():
        checks.refuse_units(f"data[{name!r}]", variable.data)
        (data, is_json), (attrs, odd) = (
            _storable(str(name), variable.values),
            _split(variable.attrs),
        )
        is_coordinate, is_complex = name in dataset.coords, data.dtype.kind == "c"
        # A complex coordinate gains a dimension, so it cannot keep the name of its own.
        stored = f"qlbe_name_of_{len(layout)}" if is_coordinate and is_complex else alias(name)
        variables[stored] = (tuple(map(alias, variable.dims)), data, attrs)
        coordinates += [stored] * (is_coordinate and not is_complex)
        dtype = variable.values.dtype
        entry = {"name": name, "stored": stored, "dims": variable.dims, "json": is_json}
        layout.append(entry | {"dtype": dtype.str, "coordinate": is_coordinate, "attrs": odd})
    attrs, odd = _split(dataset.attrs)
    attrs[LAYOUT] = _as_json("the attributes of data", {"variables": layout, "attrs": odd})
    return xarray.Dataset(variables, attrs=attrs).set_coords(coordinates)


def restore(stored: xarray.Dataset) -> xarray.Dataset:
    import xarray

    layout = json.loads(stored.attrs[LAYOUT])
    parts: dict[bool, dict[str, Any]] = {False: {}, True: {}}
    for entry in layout["variables"]:
        variable = stored.variables[entry["stored"]]
        data = variable.values
        if entry["json"]:
            data = np.vectorize(json.loads, otypes=[object])(data)
        whole = (entry["dims"], data.astype(entry["dtype"]), variable.attrs | entry["attrs"])
        parts[entry["coordinate"]][entry["name"]] = whole
    attrs = {k: v for k, v in stored.attrs.items() if k not in (LAYOUT, "qlbe_format")}
    return xarray.Dataset(parts[False], parts[True], attrs | layout["attrs"])
