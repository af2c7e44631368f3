"""One point of a scan: running it, and what is kept of it."""

from __future__ import annotations

import functools
import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, cast

import numpy as np

from .. import _core
from .._base import checks
from .._base.units import Units, for_si
from .._base.value import brief, fields_of, rebuild
from .._running.inner import run_inside
from .._running.result import Result
from .._running.witness import Witness
from .._storage import labelled
from .._storage.labelled import Variable, Variables, variables_of


class Outcome(NamedTuple):
    variables: Variables
    warnings: list[str]
    seconds: float
    seed: int
    version: str = _core.VERSION
    setups: str | None = None  # a digest of what its simulations were given
    is_repeatable: bool = True  # as far as its simulations go
    generation: str = ""  # shared by points that are known to come from the same `run`
    fields: dict[str, str] | None = None  # of those setups, rounded
    scales: dict[str, float] | None = None  # a result's mass ratio, and its units if it has any


def _of_result(result: Result) -> Variables:
    notes = {
        "model": repr(result.model),
        "initial": brief(result.initial),
        "n_trajectories": result.n_trajectories,
        "n_collisions": result.n_collisions,
        "stop_reason": result.stop_reason,
    }
    return variables_of(result) | {k: Variable((), np.array(v), {}) for k, v in notes.items()}


def _scales_of(result: Result) -> dict[str, float]:
    units = result.model.units
    return {"mass_ratio": result.model.mass_ratio} | (fields_of(units) if units else {})


def units_of(outcome: Outcome) -> Units | None:
    has_units = outcome.scales is not None and "time" in outcome.scales
    return cast(Units, rebuild(Units, outcome.scales or {})) if has_units else None


def in_si(outcome: Outcome) -> Outcome:
    """A result's variables in SI. Those of a dict are the user's own, and stay as they are."""
    if outcome.scales is None:
        return outcome
    units = for_si(units_of(outcome))
    assert units is not None
    return outcome._replace(variables=labelled.in_si(outcome.variables, units))


def _of_mapping(returned: Mapping[Any, Any]) -> Variables:
    variables: Variables = {}
    for name, value in returned.items():
        if not isinstance(value, (bool, np.bool_)):
            checks.refuse_what_numpy_would_drop(f"run's {name!r}", value)
        data = np.array(value)
        if not isinstance(name, str) or data.dtype.kind not in "biufcU":
            raise TypeError(
                f"run must return names with numbers or arrays, got {name!r}: {checks.show(value)}"
            )
        variables[name] = Variable(tuple(f"{name}_dim_{i}" for i in range(data.ndim)), data, {})
    return variables


def evaluate(
    run: Callable[..., Any], values: dict[str, Any], seed: int, shares: bool, is_kept: bool
) -> Outcome:
    """Run one point, here or on a worker that `shares` its cores with others."""
    witness, start = Witness(), time.perf_counter()
    call = functools.partial(run, **values, seed=seed)
    returned, warnings, _ = run_inside(call, shares, witness if is_kept else None)
    if isinstance(returned, Result):
        variables, scales = _of_result(returned), _scales_of(returned)
    elif isinstance(returned, Mapping):
        variables, scales = _of_mapping(returned), None
    else:
        raise TypeError(
            f"run must return a result or a dict of arrays, got {checks.show(returned)}"
        )
    seconds = time.perf_counter() - start
    return Outcome(
        variables,
        warnings,
        seconds,
        seed,
        setups=witness.digest,
        is_repeatable=witness.is_repeatable,
        fields=witness.fields,
        scales=scales,
    )
