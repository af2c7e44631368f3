"""Copies of a result for `derive`: of averages with their floors and doubts, and of paths."""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.checks import Real
from .derive import Function, Replicas, Tries, Withheld, halvings, spread
from .doubt import HANDFUL, Doubt, Estimates
from .sums import Sums

#: For some of the estimates, an array at the sorted, distinct times.
Arrays: TypeAlias = dict[str, NDArray[Any]]

_FLOOR_TRIES, _DOUBT_TRIES = 16, 4
# A function leans on values in doubt if they make this share of its error.
_LEANING = 0.1
_FEWEST_GROUPS = 3

_UNUSED = (
    "derive: function uses no estimate of the result that it is given, so its error is 0. It must "
    "read its argument, and not a result from outside"
)
_INFINITE = "derive: function uses a value whose error is infinite"
_FEW_PATHS = (
    "derive: function rests on a handful of the {count:,} paths, so its error may be too small. "
    "Use more trajectories"
)
_NO_PATH = (
    "derive: none of the {count:,} paths changes a value of function, so its error is 0. That is "
    "wrong if it counts events that are too rare for the sample"
)


def _copy_with(result: Any, fields: dict[str, Any]) -> Any:
    changed = copy.copy(result)
    vars(changed).update(fields)
    return changed


class _NoSums:
    """The methods that read the sums add forecasts of their own, which a copy cannot follow."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        raise Withheld(
            "function must work on the result's arrays, and not call fit, fit_rate, diffusion, "
            "tail_exponent or derive, which give their own errors, nor merge or save it"
        )


class OfEstimates(Replicas):
    """Each copy is the result with its estimates shifted, so that it needs no forecast."""

    def __init__(
        self,
        result: Any,
        sums: Sums,
        estimate: Callable[[Sums], Estimates],
        order: Any,
        doubts: list[tuple[Doubt, str]],
    ) -> None:
        self._result, self._sums, self._estimate = result, sums, estimate
        self._order, self._doubts, self.sizes = order, doubts, sums.sizes[sums.sizes > 0]
        self._whole = {
            name: pair
            for name, pair in estimate(sums).items()
            if pair[0] is not None and getattr(result, name) is not None
        }
        first = np.unique(order, return_index=True)[1]
        self._errors: Arrays = {}
        for name in self._whole:
            error = np.asarray(getattr(result, f"{name}_err"))
            self._errors[name] = error[first] if np.ndim(order) else error[None]
        self._shifts: list[Arrays] = []
        self._signs = np.random.default_rng(0)

    def _with(self, fields: dict[str, Any]) -> Any:
        return _copy_with(self._result, fields | {"_sums": _NoSums(), "_doubts": []})

    def _shifted(self, shifts: Arrays, in_range: bool = False) -> Any:
        fields = {}
        for name in self._whole:
            old = getattr(self._result, name)
            new = old + (shifts[name][self._order] if name in shifts else 0)
            if in_range and np.isrealobj(old):
                new = np.clip(new, np.where(old >= 0, 0, -np.inf), np.where(old <= 1, 1, np.inf))
            fields[name] = new
        return self._with(fields)

    def _tries(self, shifts: Arrays) -> Tries:
        """A function may refuse a share that a shift has taken past 0 or 1."""
        return (self._shifted(shifts, in_range) for in_range in (False, True))

    def without_each(self) -> Iterator[Any]:
        for group in np.flatnonzero(self._sums.sizes):
            found = self._estimate(self._sums.without(int(group)))
            self._shifts.append({k: found[k][0] - pair[0] for k, pair in self._whole.items()})
            yield self._shifted(self._shifts[-1])

    def halves(self) -> Iterator[Tries]:
        """Sums of the jackknife's shifts, which give a linear function the very same error."""
        count = len(self.sizes)
        signs = halvings(count)
        weights = np.sqrt(
            (self.sizes.sum() / self.sizes - 1) / count * len(signs) / (len(signs) + 1)
        )
        stacks = {k: np.array([each.pop(k) for each in self._shifts]) for k in self._whole}
        for row in signs * weights:
            yield self._tries({k: np.tensordot(row, stack, 1) for k, stack in stacks.items()})

    def _nudged(self, sizes: Arrays, is_steady: bool) -> Tries:
        """By these sizes with random signs, which are the same at all times if `is_steady`."""
        shifts: Arrays = {}
        for name, size in sizes.items():
            shape = (1, *size.shape[1:]) if is_steady else size.shape
            real, imaginary = self._signs.integers(2, size=(2, *shape)) * 2 - 1
            # Nothing says in which direction a complex estimate is off.
            is_complex = np.iscomplexobj(self._whole[name][0])
            shifts[name] = size * (real + 1j * imaginary if is_complex else real)
        return self._tries(shifts)

    def _effect(self, function: Function, sizes: Arrays, tries: int, is_error: bool) -> Real:
        """What errors of these sizes do, together at all times or apart, whichever is more."""
        effect = np.zeros(function.value.shape)
        if sizes := {name: size for name, size in sizes.items() if size.any()}:
            for is_steady in (True, False):
                copies = (self._nudged(sizes, is_steady) for _ in range(tries))
                changes = function.changes(copies, must_work=is_error)
                effect = np.maximum(effect, spread(changes))
                effect[np.isnan(changes).all(axis=0)] = np.inf
        return effect

    def _uses_nothing(self, function: Function) -> bool:
        with contextlib.suppress(Exception):
            return not function.change(self._with(dict.fromkeys(self._whole, _NoSums()))).any()
        return False

    def completed(
        self, function: Function, error: Real, changes: NDArray[Any]
    ) -> tuple[Real, list[str]]:
        finite = {k: np.where(np.isfinite(each), each, 0) for k, each in self._errors.items()}
        floors, unknown = {}, {}
        for name, (value, sampled) in self._whole.items():
            share = np.where(finite[name] > sampled, sampled / finite[name], 1)
            floors[name] = finite[name] * np.sqrt(1 - share**2)
            size = np.where(value == 0, np.abs(value).max() or 1, np.abs(value))
            unknown[name] = 0.1 * size * np.isinf(self._errors[name])
        error = np.hypot(error, self._effect(function, floors, _FLOOR_TRIES, True))
        doubts = []
        for doubt, text in self._doubts:
            sizes = {
                name: ((finite[name] + unknown[name]).T * doubt.times).T
                for name in doubt.estimates
                if name in finite
            }
            if (self._effect(function, sizes, _DOUBT_TRIES, False) > _LEANING * error).any():
                doubts.append(f"derive: function leans on a value in doubt. {text}")
        moved = self._effect(function, unknown, _DOUBT_TRIES, False)
        if (is_unknown := moved > 1e-12 * np.abs(function.value)).any():
            return np.where(is_unknown, np.inf, error), doubts or [_INFINITE]
        if not error.any() and self._uses_nothing(function):
            doubts.append(_UNUSED)
        return error, doubts


class OfPaths(Replicas):
    """For a result whose `fields` have a row for each trajectory. It has no forecast."""

    def __init__(self, result: Any, fields: tuple[str, ...]) -> None:
        self._result, self._fields = result, fields
        # The run's own groups, which keep together the paths that restart from one sample.
        self._groups = np.arange(result.n_trajectories) % _core.GROUPS
        self.sizes = np.bincount(self._groups)

    def _only(self, is_kept: NDArray[np.bool_]) -> Any:
        rows = np.flatnonzero(is_kept[self._groups])
        fields = {name: getattr(self._result, name).take(rows, axis=0) for name in self._fields}
        return _copy_with(self._result, fields | {"n_trajectories": len(rows)})

    def without_each(self) -> Iterator[Any]:
        return map(self._only, ~np.eye(len(self.sizes), dtype=bool))

    def halves(self) -> Iterator[Tries]:
        return ([self._only(signs > 0)] for signs in halvings(len(self.sizes)))

    def completed(
        self, function: Function, error: Real, changes: NDArray[Any]
    ) -> tuple[Real, list[str]]:
        count, size = self._result.n_trajectories, spread(changes)
        is_fixed = error <= 1e-13 * np.abs(function.value)
        # The inverse of this is the number of groups that carry the error.
        peaked = (np.abs(changes / size) ** 4).mean(axis=0) / len(changes)
        doubts = []
        if count < HANDFUL or (~is_fixed & (peaked > 1 / _FEWEST_GROUPS)).any():
            doubts.append(_FEW_PATHS)
        # At time 0 all paths may rightly agree.
        if is_fixed.all() or (self._result.times.min() > 0 and not error.all()):
            doubts.append(_NO_PATH)
        return error, [text.format(count=count) for text in doubts]
