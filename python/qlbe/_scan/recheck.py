"""Tells whether a stored point still follows from `run`.

Nothing can know all that `run` depends on, so the point is run again. Other numbers mean other
physics, unless `run` cannot repeat itself or another release made the point.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .outcome import Outcome

# What a result says of its own run, and so differs when the random numbers do.
_BOOKKEEPING = ("n_trajectories", "n_collisions", "stop_reason")
_ERRORS = ("_err", "_error")
# Sound values differ by this many errors once in 10⁷, where the jackknife gives the errors.
_MOST_ERRORS = 6
# And by this many times the scatter of `_OTHER_SEEDS` + 1 runs about once in 10⁵.
_OTHER_SEEDS, _MOST_SCATTERS = 4, 30
# Another machine may round differently, and another release may have other tables.
_MACHINES, _RELEASES = 1e-9, 1e-3


class Verdict(NamedTuple):
    change: str | None = None  # what shows that the physics is not the same
    excuse: str | None = None  # or why the numbers differ all the same


def _data(outcome: Outcome, name: str) -> Any:
    return outcome.variables[name].data if name in outcome.variables else None


def _are_numbers(*arrays: Any) -> bool:
    return all(
        array is not None and array.dtype.kind in "iufc" and array.shape == arrays[0].shape
        for array in arrays
    )


def _within(first: Any, second: Any, margin: Any = 0, rtol: float = _MACHINES) -> bool:
    if not _are_numbers(first, second):
        return first is not None and second is not None and np.array_equal(first, second)
    with np.errstate(invalid="ignore"):
        is_near = np.abs(first * 1.0 - second) <= margin
    is_exact = first.dtype.kind in "iu" and second.dtype.kind in "iu"
    same = first == second if is_exact else np.isclose(first, second, rtol, 0, equal_nan=True)
    return bool(np.all(same if is_exact and not np.any(margin) else same | is_near))


def _differing(first: Outcome, second: Outcome) -> list[str]:
    names = {**first.variables, **second.variables}
    return [name for name in names if not _within(_data(first, name), _data(second, name))]


def _change(name: str, stored: Outcome, fresh: Outcome) -> Verdict:
    old, new = _data(stored, name), _data(fresh, name)
    if _are_numbers(old, new):
        where = np.nan_to_num(np.abs(old * 1.0 - new), nan=0).argmax()
        old, new = old.flat[where], new.flat[where]
    old, new = ("absent" if value is None else str(value)[:120] for value in (old, new))
    return Verdict(change=f"{name} was {old}, and is now {new}")


def _joint_error(name: str, stored: Outcome, fresh: Outcome) -> Any:
    for suffix in _ERRORS:
        errors = _data(stored, name + suffix), _data(fresh, name + suffix)
        if _are_numbers(_data(stored, name), _data(fresh, name), *errors):
            return np.hypot(*errors)
    return None


def judge(stored: Outcome, rerun: Callable[[int], Outcome]) -> Verdict:
    """`rerun(seed)` runs the stored point again."""
    fresh = rerun(stored.seed)
    if not (differing := _differing(stored, fresh)):
        return Verdict()
    # The model and the state say the most, so they are named first.
    differing.sort(key=lambda name: name not in ("model", "initial"))
    second, is_older = rerun(stored.seed), stored.version != fresh.version
    if not is_older and stored.setups != fresh.setups == second.setups and stored.setups:
        return _change(differing[0], stored, fresh)
    unsteady = _differing(fresh, second)
    is_random = not (stored.is_repeatable and fresh.is_repeatable)
    others: list[Outcome] = []
    for name in differing:
        old, new = _data(stored, name), _data(fresh, name)
        is_own = name in _BOOKKEEPING or name.endswith(_ERRORS)
        if not (is_older or is_random or name in unsteady):
            is_sound = False
        elif (error := _joint_error(name, stored, fresh)) is not None:
            is_sound = _within(old, new, _MOST_ERRORS * error, _RELEASES if is_older else _MACHINES)
        elif name in unsteady or is_own:
            is_sound = True
        elif not _are_numbers(old, new) or fresh.variables[name].dims == (name,):
            is_sound = _within(old, new)  # text, and coordinates
        elif is_random:
            is_sound = True
        else:
            others = others or [rerun(stored.seed ^ (i + 1)) for i in range(_OTHER_SEEDS)]
            values = [new, *(_data(other, name) for other in others)]
            margin = _MOST_SCATTERS * np.std(values, axis=0, ddof=1) if _are_numbers(*values) else 0
            is_sound = _within(old, new, margin, _RELEASES)
        if not is_sound:
            return _change(name, stored, fresh)
    if is_older:
        return Verdict(
            excuse=f"they come from qlbe {stored.version}, whose seeds gave other numbers"
        )
    return Verdict(excuse=f"run does not repeat itself in {', '.join(differing[:3])}")
