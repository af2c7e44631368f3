"""The base of models and states: immutable, comparable, picklable, with a readable repr."""

from __future__ import annotations

import dataclasses
import functools
from typing import Any, ClassVar

import numpy as np


def same(first: Any, second: Any) -> bool:
    """Equality, for arrays too."""
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return type(first) is type(second) and np.array_equal(first, second)
    return bool(first == second)


def brief(value: Any) -> str:
    """A repr that can be evaluated for small arrays, and gives the shape of large ones."""
    if not isinstance(value, np.ndarray):
        return repr(value)
    return repr(value.tolist()) if value.size <= 12 else f"<array of shape {value.shape}>"


def rebuild(kind: type[Value], fields: dict[str, Any]) -> Value:
    """A value from fields that were checked when it was first made."""
    value = object.__new__(kind)
    value._set(**fields)
    return value


def restore(kind: type[Value], fields: dict[str, Any]) -> Value:
    """A value from the fields of a file, checked like a user's arguments."""
    return kind._from_fields(fields)


def is_inline(value: Value) -> bool:
    return value._is_inline


def fields_of(value: Value) -> dict[str, Any]:
    fields = dataclasses.fields(value)  # type: ignore[arg-type]
    return {field.name: getattr(value, field.name) for field in fields}


def stated_fields(value: Value) -> dict[str, Any]:
    """Without those at `None` or at their class's default. So a class can gain a field, and its
    older values keep their repr, their encoding and their digest."""
    return {
        name: field
        for name, field in fields_of(value).items()
        if field is not None and not same(field, getattr(type(value), name, None))
    }


class Value:
    """Subclasses are dataclasses with `init=False` that check their arguments and `_set` them."""

    #: Whether a file keeps all its arrays in its JSON, because it may hold thousands of the kind.
    _is_inline: ClassVar[bool] = False

    def _set(self, **fields: Any) -> None:
        for name, value in fields.items():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            object.__setattr__(self, name, value)

    @classmethod
    def _from_fields(cls, fields: dict[str, Any]) -> Value:
        return cls(**fields)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Value) or type(other) is not type(self):
            return NotImplemented
        return all(map(same, fields_of(self).values(), fields_of(other).values()))

    @functools.cached_property
    def _hash(self) -> int:
        parts = (v.tobytes() if isinstance(v, np.ndarray) else v for v in fields_of(self).values())
        return hash((type(self), *parts))

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        return rebuild, (type(self), fields_of(self))

    def __repr__(self) -> str:
        given = (f"{k}={brief(v)}" for k, v in stated_fields(self).items())
        return f"{type(self).__name__}({', '.join(given)})"
