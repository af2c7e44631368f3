"""How many threads the process may use."""

from __future__ import annotations

import functools
import os

from .. import _core

MAX_THREADS = 1024


def all_threads() -> int:
    wanted = os.environ.get("RAYON_NUM_THREADS", "").strip()
    if wanted.isdecimal() and int(wanted):
        return min(int(wanted), MAX_THREADS)
    affinity = getattr(os, "sched_getaffinity", lambda _: ())(0)
    return _available_cores(len(affinity))


@functools.cache
def _available_cores(affinity: int) -> int:
    """Cached for each affinity, because reading the control group's quota is slow."""
    return _core.available_cores()
