"""Least-squares fits of an exponential decay that starts at 1."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base import checks
from .._base.checks import Real
from .._base.errors import warn
from .._running.result import Ensemble, doubts_at


class Decay:
    """The distinct, positive times before the `sizes` of an estimate first fall below `floor`."""

    def __init__(self, result: Ensemble, name: str, sizes: Real, floor: float) -> None:
        if not 0 < checks.real("floor", floor) < 1:
            raise ValueError(f"floor must be between 0 and 1, got {floor!r}")
        times, self._first = np.unique(vars(result)["times"], return_index=True)
        self.used = np.logical_and.accumulate(sizes[self._first] >= floor) & (times > 0)
        if not self.used.any():
            raise ValueError(f"no positive time has a {name} above floor = {floor:g} to fit")
        self.doubts = doubts_at(result, name, int(np.flatnonzero(self.used)[-1]))
        if self.doubts:
            warn(f"the fit down to floor = {floor:g} rests on a value in doubt. {self.doubts}")
        self.times = times[self.used]
        #: The rate is these times the logarithms.
        self.weights = -self.times / (self.times @ self.times)

    def pick(self, values: Any) -> Any:
        """From the times as they were given."""
        return values[self._first][self.used]

    def unseen(self, sizes: Real, errors: Real, sampled: Real) -> float:
        """The floors under the points' errors act on all of them together."""
        errors, sizes = self.pick(errors), self.pick(sizes)
        return float(-self.weights @ np.where(errors > sampled[self.used], errors / sizes, 0))
