"""The error of any function of a result. `docs/fitting.md` gives the method."""

from __future__ import annotations

import abc
import contextlib
import functools
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base import checks
from .._base.checks import Real
from .._base.errors import check_stop, unheard, warn
from .form import NAME, Form

#: Copies of a result, of which the first that the function accepts counts.
Tries: TypeAlias = Iterable[Any]

# Beyond these ratios of the two errors, that of the halves is taken, and then also doubted.
_BENT, _ROUGH = 1.25, 2
_ROUNDING = 1e-10

_NOT_SMOOTH = (
    "derive: function is far from linear within the noise, as an argmax, a threshold or a sum over "
    "paths is. Its error is the scatter between halves of the run, and is rough. Use a smooth "
    "function of means, or more trajectories"
)
_UNDEFINED = (
    "derive: function fails or is not finite within the noise of the result, so its error may be "
    "too small. Leave out the values that are lost in their noise, or use more trajectories"
)


class Withheld(TypeError):
    """The function has asked a copy for what only the whole result has."""


def spread(changes: NDArray[Any], weights: Real | None = None) -> Real:
    """The root of the weighted squares down each column, by default their mean. NaN is left out."""
    sizes, is_known = np.abs(np.nan_to_num(changes)), ~np.isnan(changes)
    # Squares of numbers in SI could underflow.
    scale = np.maximum(sizes.max(axis=0, initial=0), np.finfo(float).tiny)
    squares = (np.ones(len(sizes)) if weights is None else weights) @ (sizes / scale) ** 2
    return np.asarray(scale * np.sqrt(squares / np.maximum(is_known.sum(axis=0), 1)))


def halvings(count: int) -> NDArray[np.int64]:
    """Rows of ±1 from a Hadamard matrix, over which any two of `count` groups are uncorrelated."""
    signs = np.ones((1, 1), np.int64)
    while len(signs) < count:
        signs = np.block([[signs, signs], [signs, -signs]])
    return signs[1:, :count]


@contextlib.contextmanager
def _silence() -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        stack.enter_context(np.errstate(all="ignore"))
        # Threads that change the filters together can leave them changed for good.
        if threading.current_thread() is threading.main_thread():
            stack.enter_context(warnings.catch_warnings())
            warnings.simplefilter("ignore")
        yield


class Function:
    """The user's function, and how far it moves from its value for the whole result."""

    def __init__(self, function: Callable[[Any], Any], result: Any) -> None:
        self._function = function
        value = function(result)
        self.form = Form(value)
        self.value = self.form.row(value)
        self.has_failed = False

    def change(self, copy: Any) -> NDArray[Any]:
        check_stop()
        row = self.form.row(unheard(functools.partial(self._function, copy)))
        return np.where(np.isfinite(row), row - self.value, np.nan)

    def _first_change(self, tries: Tries) -> NDArray[Any]:
        change = np.full(self.value.shape, np.nan)
        for copy in tries:
            with contextlib.suppress(ValueError, ArithmeticError, LookupError, RuntimeError):
                change = np.where(np.isnan(change), self.change(copy), change)
            if not np.isnan(change).any():
                break
        return change

    def changes(self, copies: Iterable[Tries], must_work: bool = True) -> NDArray[Any]:
        """A row for each, with NaN where the function fails."""
        rows = np.reshape([self._first_change(each) for each in copies], (-1, self.value.size))
        self.has_failed |= must_work and bool(np.isnan(rows).any())
        return rows


class Replicas(abc.ABC):
    """The copies of one kind of result on which a function is tried."""

    #: The trajectories in each group that has any.
    sizes: NDArray[np.int64]

    @abc.abstractmethod
    def without_each(self) -> Iterator[Any]:
        """The result without each of those groups in turn."""

    @abc.abstractmethod
    def halves(self) -> Iterator[Tries]:
        """Results that are as far from the whole as the whole is from the truth."""

    @abc.abstractmethod
    def completed(
        self, function: Function, error: Real, changes: NDArray[Any]
    ) -> tuple[Real, list[str]]:
        """The error with what the sample cannot see, and the doubts about it."""


def _jackknife(function: Function, replicas: Replicas) -> NDArray[Any]:
    changes, where = [], f"without one of the run's {len(replicas.sizes)} groups of trajectories"
    cure = "Leave out the values that are lost in their noise, or use more trajectories"
    for copy in replicas.without_each():
        try:
            changes.append(function.change(copy))
        except (ValueError, ArithmeticError, LookupError, RuntimeError) as error:
            raise ValueError(f"function fails {where}: {error}. {cure}") from error
        if np.isnan(changes[-1]).any():
            raise ValueError(f"{NAME} must be finite, and is not {where}. {cure}")
    return np.array(changes)


def _error(function: Function, replicas: Replicas) -> tuple[Real, list[str]]:
    sizes, changes = replicas.sizes, _jackknife(function, replicas)
    local = spread(changes, sizes.sum() / sizes - 1)
    # The jackknife sees the slope over an eighth of an error, and the halves over a whole one.
    far = function.changes(replicas.halves())
    wide, has_gaps = spread(far), np.isnan(far).any(axis=0)
    low, high = np.minimum(local, wide), np.maximum(local, wide)
    is_bent = (high > _BENT * low) & (high > _ROUNDING * np.abs(function.value))
    sampled = np.where(has_gaps, high, np.where(is_bent, wide, local))
    error, doubts = replicas.completed(function, sampled, changes)
    if function.has_failed:
        doubts.append(_UNDEFINED)
    elif (is_bent & (high > _ROUGH * low) & (2 * high > error)).any():
        doubts.append(_NOT_SMOOTH)
    return error, doubts


def derive(result: Any, function: Callable[[Any], Any], replicas: Replicas) -> tuple[Any, Any]:
    if not callable(function):
        raise TypeError(f"function must be a function of the result, got {checks.show(function)}")
    tried = Function(function, result)
    if len(replicas.sizes) < 2:
        error, doubts = np.full(tried.value.shape, np.inf), ["derive: one trajectory has no error"]
    else:
        with _silence():
            error, doubts = _error(tried, replicas)
    if doubts:
        warn("\n".join(doubts))
    return tried.form.value(), tried.form.errors(error)
