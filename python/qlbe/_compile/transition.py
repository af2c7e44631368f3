"""One direction of a transition, as the core needs it."""

from __future__ import annotations

import math

import numpy as np

from .. import _core
from .._base import tables
from .._base.checks import Real
from .._base.errors import stop_if_abandoned
from .._describe.transition import RateTable


def rung(speed: float) -> float:
    """Tables reach a power of 4, so that similar runs share them."""
    return float(4 ** math.ceil(math.log(max(speed, 16), 4) - 1e-9))


class CompiledTransition:
    """`src/collision/inelastic.rs` has the equations. `energy` is what the level gains, in k_BT."""

    subject = "the rate of a transition"
    temperature = 1.0

    def __init__(self, mass_ratio: float, table: RateTable | None, energy: float) -> None:
        self.mass_ratio, self.recoil = mass_ratio, mass_ratio / (1 + mass_ratio)
        self._energy, self._cores = energy, dict[float, _core.Model]()
        self._table: tuple[Real, Real] = np.array([0, 1e9]), np.ones(2)
        if table is not None:
            parts = min(50_000 // len(table.speeds), 32)
            self._table = tables.refine(table.speeds, table.values, parts)
        #: The relative speed up to which it is known.
        self.top_speed = math.inf if table is None else float(table.speeds[-1])

    def tables_to(self, speed: float) -> _core.Model:
        if (top := rung(speed)) not in self._cores:
            setting = self.mass_ratio, lambda _: stop_if_abandoned()
            self._cores[top] = _core.Model.inelastic(setting, *self._table, self._energy, top)
        return self._cores[top]

    def rate(self, speed: float) -> float:
        return float(self.tables_to(0).total_rate(np.array([speed]))[0])

    def how_to_reach(self, speed: float) -> str:
        return f"pass max_speed={math.ceil(1.1 * speed)} or more to Transition"
