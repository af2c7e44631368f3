"""Other people's schedulers, behind `concurrent.futures`."""

from __future__ import annotations

import collections
import os
from collections.abc import Callable, Generator, Iterable
from typing import TYPE_CHECKING, Any, TypeVar

from . import _checks

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

T = TypeVar("T")


class Pool:
    """A `concurrent.futures.Executor` or a Dask client."""

    def __init__(self, executor: Any) -> None:
        from concurrent.futures import Executor

        self.executor: Executor
        if isinstance(executor, Executor):
            self.executor = executor
            self.workers: int = getattr(executor, "_max_workers", None) or os.cpu_count() or 1
        elif hasattr(executor, "get_executor") and not isinstance(executor, type):
            # Dask would otherwise hash every task's arguments to look for repeats.
            self.executor = executor.get_executor(pure=False)
            self.workers = max(sum(executor.nthreads().values()), 4)
        else:
            raise TypeError(
                "executor must be a concurrent.futures.Executor or a dask.distributed.Client, "
                f"got {_checks.show(executor)}"
            )

    def in_order(
        self, function: Callable[..., T], tasks: Iterable[tuple[Any, ...]], tick: Callable[[], None]
    ) -> Generator[T, None, None]:
        """The result of each task, with only a few in flight. `tick` runs while it waits."""
        from concurrent.futures import wait

        pending: collections.deque[Future[T]] = collections.deque()
        remaining = iter(tasks)
        try:
            while True:
                while len(pending) < 3 * self.workers and (task := next(remaining, None)):
                    pending.append(self.executor.submit(function, *task))
                if not pending:
                    return
                while not wait([pending[0]], timeout=0.05).done:
                    tick()
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()

    def as_completed(
        self, function: Callable[..., T], tasks: Iterable[tuple[Any, ...]]
    ) -> Generator[tuple[int, Future[T]], None, None]:
        """The index and the future of each task, as soon as it is done."""
        from concurrent.futures import BrokenExecutor, Future, as_completed

        futures: dict[Future[T], int] = {}
        try:
            for index, task in enumerate(tasks):
                try:
                    future = self.executor.submit(function, *task)
                except BrokenExecutor as error:  # what has finished must still be collected
                    future = Future()
                    future.set_exception(error)
                futures[future] = index
            for future in as_completed(futures):
                yield futures[future], future
        finally:
            for future in futures:
                future.cancel()
