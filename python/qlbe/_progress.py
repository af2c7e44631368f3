"""A progress bar that costs nothing until it shows."""

from __future__ import annotations

import sys
import time
import warnings
from typing import Any

_DELAY = 1.0


def _someone_is_watching() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel") or getattr(sys.stderr, "isatty", lambda: False)()


class Progress:
    """`show=None` waits a second, and stays silent in a pipe."""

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

    def update(self, done: int) -> None:
        if self._show is None and time.monotonic() - self._start > _DELAY:
            self._show = _someone_is_watching()
        if not self._show:
            return
        if self._bar is None:
            with warnings.catch_warnings():
                # Without ipywidgets, tqdm falls back to a text bar, which is fine.
                warnings.filterwarnings("ignore", "IProgress not found")
                from tqdm.auto import tqdm
            scaled = self._total >= 10_000
            self._bar = tqdm(total=self._total, initial=done, unit=self._unit, unit_scale=scaled)
        self._bar.update(done - self._bar.n)
