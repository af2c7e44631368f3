"""A progress bar that costs nothing until it shows."""

from __future__ import annotations

import functools
import sys
import threading
import time
import warnings
from typing import Any

_DELAY = 1.0


def _someone_is_watching() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel") or getattr(sys.stderr, "isatty", lambda: False)()


@functools.cache
def _bar_class() -> Any:
    with warnings.catch_warnings():
        # Without ipywidgets, tqdm falls back to a text bar, which is fine.
        warnings.filterwarnings("ignore", "IProgress not found")
        from tqdm.auto import tqdm
    # tqdm's own lock would fix multiprocessing's start method, and its monitor is a thread.
    bar: Any = type("Bar", (tqdm,), {"monitor_interval": 0})
    bar.set_lock(threading.RLock())
    return bar


class Progress:
    """`show=None` waits a second, and stays silent in a pipe. A `total` of 0 is not known."""

    def __init__(self, total: int, unit: str, show: bool | None) -> None:
        self._total, self._unit, self._show = total, unit, show
        self._start = time.monotonic()
        self._bar: Any = None

    def __enter__(self) -> Progress:
        self.update(0)
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def update(self, done: int, note: str = "") -> None:
        if self._show is None and time.monotonic() - self._start > _DELAY:
            self._show = _someone_is_watching()
        if not self._show:
            return
        if self._bar is None:
            scaled = self._total >= 10_000
            self._bar = _bar_class()(
                total=self._total, initial=done, unit=self._unit, unit_scale=scaled
            )
        if note:
            self._bar.set_postfix_str(note, refresh=False)
        self._bar.update(done - self._bar.n)
