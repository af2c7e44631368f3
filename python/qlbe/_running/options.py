"""The keyword options that every ensemble call shares."""

from __future__ import annotations

import contextvars
import hashlib
import math
import numbers
import os
import time
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from .._base import checks, errors
from .._base.dimensions import TIME
from .._base.quantities import in_si
from .._base.threads import MAX_THREADS, all_threads
from .pools import pool_of
from .witness import Witness

if TYPE_CHECKING:
    Seed: TypeAlias = int | np.integer | np.random.SeedSequence | np.random.Generator | None

MAX_TRAJECTORIES = 10**15
# The seconds by which a call may outlast its `timeout`.
GRACE = 0.4

# What `threads=None` and `progress=None` mean inside a scan.
default_threads = contextvars.ContextVar[int | None]("default_threads", default=None)
default_progress = contextvars.ContextVar[bool | None]("default_progress", default=None)
witnessed = contextvars.ContextVar[Witness | None]("witnessed", default=None)
# By this, a fit knows a simulation from an exact curve, even if its seed is fixed.
seeds_used = contextvars.ContextVar[list[int] | None]("seeds_used", default=None)


def check_seed(seed: object) -> int:
    """The integer that replays a run."""
    if seed is None:
        return int.from_bytes(os.urandom(8), "little") >> 1
    if isinstance(seed, numbers.Integral) and not isinstance(seed, bool):
        if not 0 <= int(seed) < 2**1024:
            raise ValueError(f"seed must be from 0 to 2**1024 - 1, got {checks.show(seed)}")
        return int(seed)
    if isinstance(seed, np.random.SeedSequence):
        return int(seed.generate_state(1, np.uint64)[0]) >> 1
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**63))
    raise TypeError(
        f"seed must be an integer, a SeedSequence, a Generator or None, got {checks.show(seed)}"
    )


def key_of(seed: int) -> tuple[int, int]:
    """128 well-mixed bits, so that neighbouring seeds share nothing."""
    digest = hashlib.blake2b(str(seed).encode(), digest_size=16).digest()
    return int.from_bytes(digest[:8], "little"), int.from_bytes(digest[8:], "little")


def check_progress(progress: object) -> bool | None:
    return default_progress.get() if progress is None else checks.flag("progress", progress)


class Options:
    """The checked options of one call."""

    def __init__(
        self,
        n_trajectories: object,
        seed: object,
        threads: object,
        progress: object,
        rtol: object = None,
        timeout: object = None,
        executor: object = None,
    ) -> None:
        self.n_trajectories = checks.count("n_trajectories", n_trajectories, MAX_TRAJECTORIES)
        self.pool = pool_of(executor)
        if threads is None:
            # An executor already runs one task for each of its cores.
            self.threads = 1 if executor is not None else default_threads.get() or all_threads()
        else:
            self.threads = checks.count("threads", threads, MAX_THREADS)
        self.progress = check_progress(progress)
        self.rtol = None if rtol is None else checks.positive("rtol", rtol)
        self.timeout = (
            None if timeout is None else checks.positive("timeout", in_si("timeout", timeout, TIME))
        )
        #: When sampling ends. All other work of the call ends a little later.
        self.deadline = time.monotonic() + (self.timeout or math.inf)
        errors.deadline.set((self.deadline + GRACE, f"{self.timeout or 0:g} s"))
        self.is_seeded = seed is not None
        self.seed = check_seed(seed)
        self.key = key_of(self.seed)
        if (used := seeds_used.get()) is not None:
            used.append(self.seed)

    @property
    def may_stop_early(self) -> bool:
        return self.rtol is not None or self.timeout is not None
