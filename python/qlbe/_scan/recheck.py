"""Tells whether a stored point still follows from `run`.

Nothing can know all that `run` depends on, so the point is run again. Other numbers mean other
physics, unless `run` cannot repeat itself or another release made the point. So does another setup,
even if this point does not feel it.
"""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._base.quantities import speak_in
from .._base.wording import quoting
from .._running.witness import in_words
from .outcome import Outcome, units_of

# What a result says of its own run, and so differs when the random numbers do.
_BOOKKEEPING = ("n_trajectories", "n_collisions", "stop_reason")
_ERRORS = ("_err", "_error")
_REPRS = ("model", "initial")
_NUMBER = re.compile(r"-?\d+\.?\d*(?:e[-+]?\d+)?")
# Sound values differ by this many errors once in 10⁷, where the jackknife gives the errors.
_MOST_ERRORS = 6
# And by this many times the scatter of `_OTHER_SEEDS` + 1 runs about once in 10⁵.
_OTHER_SEEDS, _MOST_SCATTERS = 4, 30
# Another machine may round differently, and another release may have other tables.
_MACHINES, _RELEASES = 1e-9, 1e-3


class Comparison(NamedTuple):
    change: str | None = None  # what shows that the physics is not the same
    excuse: str | None = None  # or why the numbers differ all the same
    is_unsure: bool = False  # the setup may have changed in a way that only other points show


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


def _read_alike(first: str, second: str, rtol: float) -> bool:
    """Whether two texts are the same, but for the last digits of their numbers."""
    numbers = zip(_NUMBER.findall(first), _NUMBER.findall(second), strict=True)
    return _NUMBER.split(first) == _NUMBER.split(second) and all(
        math.isclose(float(old), float(new), rel_tol=rtol) for old, new in numbers
    )


def _reprs_agree(first: str, second: str) -> bool:
    """Across releases, whose tables may have other sizes, and whose classes other fields."""
    texts = [re.sub(r"<array of shape .*?>", "", text) for text in (first, second)]
    shared = set.intersection(*(set(re.findall(r"(\w+)=", text)) for text in texts))
    old, new = (
        re.sub(r", (\w+)=[^=()\[\],]*(?=[,)])", lambda m: m[0] * (m[1] in shared), text)
        for text in texts
    )
    return _read_alike(old, new, _RELEASES)


def _agree(name: str, first: Outcome, second: Outcome) -> bool:
    old, new = _data(first, name), _data(second, name)
    if name not in _REPRS or not (first.scales and second.scales):
        return _within(old, new)
    if first.version == second.version:
        return _read_alike(str(old), str(new), _MACHINES)
    return _reprs_agree(str(old), str(new))


def _differing(first: Outcome, second: Outcome) -> list[str]:
    names = {**first.variables, **second.variables}
    return [name for name in names if not _agree(name, first, second)]


def _change(name: str, stored: Outcome, fresh: Outcome) -> Comparison:
    old, new = _data(stored, name), _data(fresh, name)
    if _are_numbers(old, new):
        where = np.nan_to_num(np.abs(old * 1.0 - new), nan=0).argmax()
        old, new = old.flat[where], new.flat[where]
    old, new = ("absent" if value is None else str(value)[:120] for value in (old, new))
    return Comparison(change=f"{name} was {old}, and is now {new}")


def _joint_error(name: str, stored: Outcome, fresh: Outcome) -> Any:
    for suffix in _ERRORS:
        errors = _data(stored, name + suffix), _data(fresh, name + suffix)
        if _are_numbers(_data(stored, name), _data(fresh, name), *errors):
            return np.hypot(*errors)
    return None


@quoting
def _in_words(name: str, text: str, outcome: Outcome) -> str:
    """A field of a setup, with SI beside its numbers if they are known."""
    if "#" in text or (units := units_of(outcome)) is None or text.startswith("a "):
        return text
    speak_in(units)
    return _NUMBER.sub(lambda number: in_words(name, float(number[0]), ".9g"), text)


def _of_setups(stored: Outcome, fresh: Outcome, again: Callable[[], Outcome]) -> Comparison:
    """What changes from one run to the next, such as an unseeded sample, tells nothing."""
    if stored.setups is None or stored.setups == fresh.setups:
        return Comparison()
    if stored.fields is None:  # only the digest of the exact bits, which a machine may change
        return Comparison(is_unsure=fresh.setups == again().setups)
    old, new, is_unsure = stored.fields, fresh.fields or {}, False
    # A user of `Lab` knows its units better than the `hbar` that follows from them.
    for name in sorted(old | new, key=lambda name: name.endswith("hbar")):
        was, now = old.get(name, "not set"), new.get(name, "not set")
        if was == now or now != (again().fields or {}).get(name, "not set"):
            continue
        if stored.version != fresh.version:
            if "#" in was + now or name not in old or name not in new:
                is_unsure = True  # a release may make other tables, or have other fields
                continue
            if _read_alike(was, now, _RELEASES):
                continue
        was, now = _in_words(name, was, stored), _in_words(name, now, fresh)
        return Comparison(change=f"{name} was {was}, and is now {now}")
    return Comparison(is_unsure=is_unsure)


def judge(stored: Outcome, rerun: Callable[[int], Outcome]) -> Comparison:
    """`rerun(seed)` runs the stored point again."""
    fresh, again = rerun(stored.seed), functools.cache(lambda: rerun(stored.seed))
    setups = _of_setups(stored, fresh, again)
    if not (differing := _differing(stored, fresh)):
        return setups
    numbers = _of_numbers(differing, stored, fresh, again(), rerun)
    if setups.change:
        is_news = numbers.change and not numbers.change.startswith(_REPRS)
        return Comparison(change=f"{setups.change}; {numbers.change}" if is_news else setups.change)
    return numbers._replace(is_unsure=setups.is_unsure)


def _of_numbers(
    differing: list[str],
    stored: Outcome,
    fresh: Outcome,
    second: Outcome,
    rerun: Callable[[int], Outcome],
) -> Comparison:
    # The model and the state say the most, so they are named first.
    differing.sort(key=lambda name: name not in _REPRS)
    is_older = stored.version != fresh.version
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
        return Comparison(
            excuse=f"they come from qlbe {stored.version}, whose seeds gave other numbers"
        )
    return Comparison(excuse=f"run does not repeat itself in {', '.join(differing[:3])}")
