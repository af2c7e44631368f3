"""How the fields of a result are described. Labels, files and merging read nothing else."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

T = TypeVar("T")
# A scaled unit of `SI_OF`, or a function that gives it for one result.
ScaledUnit: TypeAlias = str | Callable[[Any], str]


class ResultQuantity(NamedTuple):
    """The dimensions, the name and the unit of an array of a result."""

    dims: tuple[str, ...]
    long_name: str
    units: ScaledUnit = "1"


def _field(metadata: dict[str, Any], optional: bool) -> Any:
    """An `optional` field is `None` unless given, as in the files and pickles from before it."""
    default: Any = None if optional else dataclasses.MISSING
    return dataclasses.field(default=default, metadata=metadata)


def described(*dims: str, name: str, units: ScaledUnit = "1", optional: bool = False) -> Any:
    """A dataclass field that holds an array with these labels."""
    return _field({"quantity": ResultQuantity(dims, name, units)}, optional)


class _Derived(property):
    quantity: ResultQuantity


def derived(*dims: str, name: str, units: ScaledUnit = "1") -> Callable[[Callable[[Any], T]], T]:
    """A property that is labelled like a field. It follows from the fields, so none is loaded."""

    def describe(method: Callable[[Any], T]) -> T:
        attribute = _Derived(method)
        attribute.quantity, attribute.__doc__ = ResultQuantity(dims, name, units), method.__doc__
        return cast(T, attribute)

    return describe


def given(optional: bool = False) -> Any:
    """A dataclass field that says what was simulated."""
    return _field({"given": True}, optional)


def quantities_of(result: Any) -> dict[str, ResultQuantity]:
    fields = dataclasses.fields(result)
    stored = {f.name: f.metadata["quantity"] for f in fields if "quantity" in f.metadata}
    members = (item for kind in type(result).__mro__ for item in vars(kind).items())
    return stored | {name: each.quantity for name, each in members if isinstance(each, _Derived)}


def given_names(kind: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(kind) if "given" in field.metadata]


def setup_of(result: Any) -> dict[str, Any]:
    return {name: getattr(result, name) for name in given_names(result)}


def without_defaults(kind: Any, setup: dict[str, Any]) -> dict[str, Any]:
    """Leaves out the optional fields that are `None`, so that a new one changes no digest."""
    optional = {field.name for field in dataclasses.fields(kind) if field.default is None}
    return {name: part for name, part in setup.items() if part is not None or name not in optional}
