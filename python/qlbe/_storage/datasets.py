"""Any Dataset as one that NetCDF can hold, and back."""

from __future__ import annotations

import importlib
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


def _pandas() -> Any:
    """It comes with xarray, and has no types for mypy."""
    return importlib.import_module("pandas")


def _as_json(what: str, value: Any) -> str:
    pandas = _pandas()
    try:
        return json.dumps(value, default=lambda item: None if item is pandas.NA else item.tolist())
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
        return data.astype(np.int64), False
    if data.dtype.kind == "V":
        raise TypeError(f"data[{name!r}] must be numbers or text, got records of {data.dtype}")
    items = data.ravel().tolist()
    if all(isinstance(item, str) and item.isprintable() for item in items):
        return np.array(items, str).reshape(data.shape), False
    return np.array([_as_json(f"data[{name!r}]", item) for item in items]).reshape(data.shape), True


def _pandas_parts(dataset: xarray.Dataset, name: Any) -> dict[str, Any]:
    """What the plain values lack: the levels of a MultiIndex, categories, or a nullable type."""
    pandas = _pandas()
    index, dtype = dataset.indexes.get(name), dataset.variables[name].dtype
    if isinstance(index, pandas.MultiIndex) and name not in index.names:
        return {"levels": list(index.names)}
    if isinstance(dtype, pandas.CategoricalDtype):
        categories = dtype.categories.tolist()
        is_plain = all(isinstance(item, (str, int, float)) for item in categories)
        return {"categories": categories, "ordered": dtype.ordered} if is_plain else {}
    is_nullable = re.fullmatch(r"(U?Int|Float)\d+|boolean|string", str(dtype))
    return {"nullable": str(dtype)} if is_nullable else {}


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
        if variable.dtype.kind not in "mM":  # the `unit` of pandas' times is their resolution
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
        entry |= {"dtype": dtype.str, "coordinate": is_coordinate, "attrs": odd}
        if dtype.kind == "T":  # NumPy cannot read back its name for strings of any length
            entry |= {"dtype": "|O", "strings": repr(dtype)}
        layout.append(entry | _pandas_parts(dataset, name))
    attrs, odd = _split(dataset.attrs)
    attrs[LAYOUT] = _as_json("the attributes of data", {"variables": layout, "attrs": odd})
    return xarray.Dataset(variables, attrs=attrs).set_coords(coordinates)


def _hashable(item: Any) -> Any:
    """JSON made lists of the tuples among names and labels."""
    return tuple(map(_hashable, item)) if isinstance(item, list) else item


def _dtype(name: str) -> Any:
    if not name.startswith(("StringDType", "|T")):
        return name
    options = {"StringDType()": {}, "StringDType(na_object=nan)": {"na_object": np.nan}}.get(name)
    strings = getattr(np.dtypes, "StringDType", None)  # NumPy 1 has none
    return object if strings is None or options is None else strings(**options)


def _values(entry: dict[str, Any], data: NDArray[Any]) -> Any:
    pandas = _pandas()
    if entry["json"]:
        decode = _hashable if entry["coordinate"] else lambda item: item
        items = (decode(json.loads(text)) for text in data.flat)
        data = np.fromiter(items, object, data.size).reshape(data.shape)
    data = data.astype(_dtype(entry.get("strings", entry["dtype"])))
    if data.ndim == 1 and "categories" in entry:
        return pandas.Categorical(data, entry["categories"], entry["ordered"])
    return pandas.array(data, entry["nullable"]) if data.ndim == 1 and "nullable" in entry else data


def restore(stored: xarray.Dataset) -> xarray.Dataset:
    import xarray
    from xarray.indexes import PandasMultiIndex

    layout = json.loads(stored.attrs[LAYOUT])
    parts: dict[bool, dict[Any, Any]] = {False: {}, True: {}}
    stacked = {}
    for entry in layout["variables"]:
        variable, name = stored.variables[entry["stored"]], _hashable(entry["name"])
        notes = variable.attrs | entry["attrs"]
        if "levels" in entry:
            stacked[name] = list(_hashable(entry["levels"])), notes
        else:
            whole = (_hashable(entry["dims"]), _values(entry, variable.values), notes)
            parts[entry["coordinate"]][name] = whole
    attrs = {k: v for k, v in stored.attrs.items() if k not in (LAYOUT, "qlbe_format")}
    dataset = xarray.Dataset(parts[False], parts[True], attrs | layout["attrs"])
    for name, (levels, notes) in stacked.items():
        dataset = dataset.set_xindex(levels, PandasMultiIndex)
        dataset[name].attrs = notes
    return dataset
