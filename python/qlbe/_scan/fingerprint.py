"""Tells whether a function is still the one that a checkpoint was made with."""

from __future__ import annotations

import dis
import functools
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import _codec
from .grid import canonical

_MUTATORS = {"append", "extend", "add", "update", "STORE_SUBSCR"}


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    for instruction in dis.get_instructions(code):
        if isinstance(instruction.argval, types.CodeType):
            yield from _instructions(instruction.argval)
        else:
            yield instruction


def _describe_function(function: types.FunctionType, seen: set[int]) -> Any:
    steps = [(step.opname, step.argval) for step in _instructions(function.__code__)]
    visible = dict(function.__globals__)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        visible[name] = cell.cell_contents if cell != types.CellType() else None
    # What the function itself changes, such as a counter or a log, is not its input.
    stored = {argument for op, argument in steps if op in ("STORE_GLOBAL", "STORE_DEREF")}
    mutates = any(word in _MUTATORS for step in steps for word in step if isinstance(word, str))
    reads = ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_NAME")
    inputs = {
        name: visible.get(name)
        for name in sorted({argument for op, argument in steps if op in reads} - stored)
        if not (mutates and isinstance(visible.get(name), (list, dict, set)))
    }
    for name, value in inputs.items():
        if isinstance(value, types.FunctionType) and value.__module__ != function.__module__:
            inputs[name] = f"{value.__module__}.{value.__qualname__}"
    return _describe([steps, inputs, function.__defaults__, function.__kwdefaults__], seen)


def _describe(value: Any, seen: set[int]) -> Any:
    if id(value) in seen:
        return "itself"
    seen = seen | {id(value)}
    if isinstance(value, types.FunctionType):
        return _describe_function(value, seen)
    if isinstance(value, functools.partial):
        return _describe([value.func, value.args, value.keywords], seen)
    if isinstance(value, types.MethodType):
        return _describe([value.__func__, value.__self__], seen)
    if isinstance(value, (list, tuple)):
        return [_describe(item, seen) for item in value]
    if isinstance(value, dict):
        return {str(key): _describe(item, seen) for key, item in value.items()}
    if isinstance(value, (set, frozenset)):
        return sorted(map(repr, value))
    if isinstance(value, (types.ModuleType, type)):
        return value.__name__
    if type(value) is np.ndarray and value.dtype.kind != "O":
        return _codec.array_digest(value)
    try:
        return canonical(value)
    except TypeError:
        # Any other object counts by its class and its own public settings.
        settings = getattr(value, "__dict__", {}).items()
        plain = {k: v for k, v in settings if k[0] != "_" and not hasattr(v, "__dict__")}
        call = type(value).__dict__.get("__call__")
        return _describe([type(value).__qualname__, plain, call], seen)


def fingerprint(run: Any) -> str:
    """A digest of a function's code and of the values that it reads."""
    return _codec.digest(_describe(run, set()))
