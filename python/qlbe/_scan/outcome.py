"""One point of a scan: running it, and what is kept of it."""

from __future__ import annotations

import contextvars
import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import _checks, _errors, _options
from .._labelled import Variable, Variables, variables_of
from .._result import Result
from .._value import brief


class Outcome(NamedTuple):
    variables: Variables
    warnings: list[str]
    seconds: float

    def matches(self, other: Outcome) -> bool:
        """Equal, up to the rounding that another machine may bring."""

        def close(first: Any, second: Any) -> bool:
            if first.shape != second.shape or "U" in (first.dtype.kind, second.dtype.kind):
                return np.array_equal(first, second)
            return np.allclose(first, second, rtol=1e-9, atol=0, equal_nan=True)

        return self.variables.keys() == other.variables.keys() and all(
            close(variable.data, other.variables[name].data)
            for name, variable in self.variables.items()
        )


def _of_result(result: Result) -> Variables:
    notes = {
        "model": repr(result.model),
        "initial": brief(result.initial),
        "n_trajectories": result.n_trajectories,
        "n_collisions": result.n_collisions,
        "stop_reason": result.stop_reason,
    }
    return variables_of(result) | {k: Variable((), np.array(v), {}) for k, v in notes.items()}


def _of_mapping(returned: Mapping[Any, Any]) -> Variables:
    variables: Variables = {}
    for name, value in returned.items():
        if not isinstance(value, (bool, np.bool_)):
            _checks.refuse_what_numpy_would_drop(f"run's {name!r}", value)
        data = np.array(value)
        if not isinstance(name, str) or data.dtype.kind not in "biufcU":
            raise TypeError(
                f"run must return names with numbers or arrays, got {name!r}: {_checks.show(value)}"
            )
        variables[name] = Variable(tuple(f"{name}_dim_{i}" for i in range(data.ndim)), data, {})
    return variables


def evaluate(run: Callable[..., Any], values: dict[str, Any], seed: int, shares: bool) -> Outcome:
    """Run one point, here or on a worker. A worker `shares` its cores with others."""
    warnings: list[str] = []

    def call() -> Any:
        _errors.collected.set(warnings)
        _options.default_progress.set(False)
        if shares:
            _options.default_threads.set(1)
        return run(**values, seed=seed)

    start = time.perf_counter()
    returned = contextvars.copy_context().run(call)
    if isinstance(returned, Result):
        variables = _of_result(returned)
    elif isinstance(returned, Mapping):
        variables = _of_mapping(returned)
    else:
        raise TypeError(
            f"run must return a result or a dict of arrays, got {_checks.show(returned)}"
        )
    return Outcome(variables, warnings, time.perf_counter() - start)
