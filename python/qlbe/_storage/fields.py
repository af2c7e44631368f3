"""How the fields of a result are described. Labels, files and merging read nothing else."""

from __future__ import annotations

import dataclasses
from typing import Any, NamedTuple


class Quantity(NamedTuple):
    """How an array of a result is labelled."""

    dims: tuple[str, ...]
    long_name: str
    units: str = "1"


def described(*dims: str, name: str, units: str = "1") -> Any:
    """A dataclass field that holds an array with these labels."""
    return dataclasses.field(metadata={"quantity": Quantity(dims, name, units)})


def given() -> Any:
    """A dataclass field that says what was simulated."""
    return dataclasses.field(metadata={"given": True})


def quantities_of(result: Any) -> dict[str, Quantity]:
    fields = dataclasses.fields(result)
    return {f.name: f.metadata["quantity"] for f in fields if "quantity" in f.metadata}


def given_names(kind: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(kind) if "given" in field.metadata]


def setup_of(result: Any) -> dict[str, Any]:
    return {name: getattr(result, name) for name in given_names(result)}
