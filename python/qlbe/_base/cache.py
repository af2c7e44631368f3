"""One cache for all tables and forecasts, bounded in bytes. Threads share each build.

Entries refer to one another, so none is dropped while a call may use it. When a call ends, those
that have gone unused for longest are dropped until the rest fit.
"""

from __future__ import annotations

import contextlib
import itertools
import os
import sys
import threading
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeVar, cast

import numpy as np

from .. import _core
from .errors import check_stop
from .value import Value

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])

_DEFAULT_MEGABYTES = 128
_POLL = 0.05


class _Entry:
    __slots__ = ("size", "used", "value")

    def __init__(self, value: Any, size: int) -> None:
        self.value, self.size, self.used = value, size, _Cache.now


class _Cache:
    tables: list[dict[Any, _Entry]] = []  # noqa: RUF012
    #: Calls are numbered as they begin. `running` holds those that have not ended.
    numbers, now, running = itertools.count(1), 0, set[int]()
    #: The bytes of all entries outside the core, and whether that has grown since the last trim.
    size, has_grown = 0, False
    #: A lock for each thing that some thread is building.
    building: dict[Hashable, threading.Lock] = {}  # noqa: RUF012


def _forget_other_threads() -> None:
    _Cache.building, _Cache.running = {}, set()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)


@contextlib.contextmanager
def building(key: Hashable) -> Iterator[None]:
    """One thread at a time for each key. One that waits can still be stopped."""
    own, locks = threading.Lock(), _Cache.building
    try:
        with own:
            while (lock := locks.setdefault(key, own)) is not own:
                if lock.acquire(timeout=_POLL):
                    lock.release()
                check_stop()
            yield
    finally:
        if locks.get(key) is own:
            del locks[key]


def _size_of(value: Any) -> int:
    """Other objects than data have entries of their own."""
    if isinstance(value, np.ndarray):
        return 128 + value.nbytes
    if isinstance(value, (tuple, list)):
        return sys.getsizeof(value) + sum(_size_of(x) for x in value if type(x) is not float)
    return 512 + _size_of([*vars(value).values()]) if isinstance(value, Value) else 32


def by_content(*parts: Any) -> Hashable:
    """A `key` for arguments among which are arrays."""
    return tuple((p.shape, p.tobytes()) if isinstance(p, np.ndarray) else p for p in parts)


def cached(function: F, key: Callable[..., Hashable] | None = None) -> F:
    """Keeps what a function gives for each tuple of positional arguments, or each `key` of them."""
    table: dict[Any, _Entry] = {}
    _Cache.tables.append(table)

    def build(name: Hashable, arguments: tuple[Any, ...]) -> _Entry:
        check_stop()
        with building((function, name)):
            if (entry := table.get(name)) is None:
                value = function(*arguments)
                size = 512 + _size_of([arguments, value, *getattr(value, "__dict__", {}).values()])
                entry = table[name] = _Entry(value, size)
                _Cache.size, _Cache.has_grown = _Cache.size + size, True
        return entry

    def find(*arguments: Any) -> Any:
        name = key(*arguments) if key else arguments
        entry = table.get(name) or build(name, arguments)
        entry.used = _Cache.now
        return entry.value

    return cast(F, find)


def _limit() -> float:
    wanted = os.environ.get("QLBE_CACHE_MB", "").strip()
    return 1e6 * (int(wanted) if wanted.isdecimal() else _DEFAULT_MEGABYTES)


def held_bytes() -> int:
    """The core's tables grow as they are used, so all of its memory counts."""
    return _Cache.size + _core.allocated_bytes()


def _trim(oldest_call: int) -> None:
    if held_bytes() <= (limit := _limit()):
        return
    entries = [(e.used, e.size, t, key) for t in _Cache.tables for key, e in t.copy().items()]
    entries.sort(key=lambda entry: entry[0], reverse=True)
    _Cache.size = sum(entry[1] for entry in entries)
    # Well under the limit, so that the next calls need not sort again.
    while entries and entries[-1][0] < oldest_call and held_bytes() > 0.85 * limit:
        _, size, table, key = entries.pop()
        table.pop(key, None)
        _Cache.size -= size


def during_one_call(work: Callable[[], T]) -> T:
    """All that `work` uses stays in the cache, at least until a later call builds something."""
    number = _Cache.now = next(_Cache.numbers)
    _Cache.running.add(number)
    try:
        return work()
    finally:
        oldest = min(_Cache.running.copy(), default=number)
        _Cache.running.discard(number)
        if _Cache.has_grown:
            _Cache.has_grown = False
            _trim(oldest)
