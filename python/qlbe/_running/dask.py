"""A Dask cluster, which may grow and shrink while it works."""

from __future__ import annotations

import contextlib
import itertools
import os
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, TypeVar

from .. import _core
from .executor import OTHER_RELEASE, Pool, Task, failed, run_task
from .parcel import ParcelError, pack

if TYPE_CHECKING:
    from concurrent.futures import Future

T = TypeVar("T")

# An adaptive cluster grows with the work that it can see, so the window has a floor.
_FEWEST_TASKS = 128
_WAITING_BYTES = 2**27
_RECOUNT_SECONDS = 0.25


def is_in_a_task(client: Any) -> bool:
    """Whether this thread is one of the client's workers'."""
    from distributed import get_worker

    try:
        return bool(get_worker().scheduler.address == client.scheduler.address)
    except ValueError:
        return False


def _for_workers(parcel: bytes, name: str) -> tuple[Any, Callable[..., Any]]:
    """A plugin that brings `parcel` to each worker once, late ones too, and the task that uses it.

    Both are local, so they are pickled by value: a worker with another release can still say so.
    """
    from distributed import WorkerPlugin

    release, message = _core.VERSION, OTHER_RELEASE

    class Parcel(WorkerPlugin):
        def __init__(self) -> None:
            self.parcel, self.content = parcel, None

        def setup(self, worker: Any) -> None:
            import threading

            self.closed = threading.Event()

        def teardown(self, worker: Any) -> None:
            self.closed.set()

    def qlbe_task(*task: Any) -> Any:
        from distributed import get_worker

        import qlbe

        if qlbe.__version__ != release:
            raise RuntimeError(message.format(theirs=qlbe.__version__, ours=release))
        plugin: Any = get_worker().plugins.get(name)
        if plugin is None:  # the run has ended
            return None
        from .parcel import unpack

        plugin.content = plugin.content or unpack(plugin.parcel)
        run, function, shared = plugin.content
        return run(release, plugin.closed, function, shared, *task)

    return Parcel(), qlbe_task


class DaskPool(Pool):
    def __init__(self, client: Any, options: dict[str, Any]) -> None:
        self._client, self._options = client, options
        self._threads, self._counted = 0, -_RECOUNT_SECONDS

    def expected_workers(self) -> int:
        if time.monotonic() > self._counted + _RECOUNT_SECONDS:
            self._threads, self._counted = sum(self._client.nthreads().values()), time.monotonic()
        return max(self._threads, 8)

    def _window(self, size_of_result: int) -> int:
        floor = min(_FEWEST_TASKS, _WAITING_BYTES // max(size_of_result, 1))
        return max(3 * self.expected_workers(), floor)

    @contextlib.contextmanager
    def _opened(
        self, function: Callable[..., T], shared: Any
    ) -> Iterator[Callable[[Task], Future[T]]]:
        from cloudpickle import Pickler  # type: ignore[import-untyped]
        from distributed.protocol.pickle import dumps

        name, turns = f"qlbe-{os.urandom(8).hex()}", itertools.count()
        try:
            parcel = pack((run_task, function, shared), dumps, Pickler)
        except ParcelError as error:
            refusal = failed(error)
            yield lambda _: refusal
            return
        plugin, on_worker = _for_workers(parcel, name)

        def submit(task: Task) -> Any:
            turn = next(turns)
            # Dask would take the latest tasks first, and hash their arguments to look for repeats.
            options = {"priority": -turn, **self._options, "key": (name, turn), "pure": False}
            return self._client.submit(on_worker, *task, **options)

        self._client.register_plugin(plugin, name=name)
        try:
            yield submit
        finally:
            with contextlib.suppress(OSError, RuntimeError, ValueError):  # the cluster may be gone
                self._client.unregister_worker_plugin(name)

    def _cancel(self, futures: list[Future[Any]]) -> None:
        if futures and self._client.status == "running":
            self._client.cancel(futures)
