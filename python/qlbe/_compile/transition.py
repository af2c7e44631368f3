"""One direction of a transition, as the core and the quadratures need it."""

from __future__ import annotations

import math

import numpy as np

from .. import _core
from .._base import tables
from .._base.checks import Real
from .._base.errors import stop_if_abandoned
from .._base.quadrature import gauss
from .._describe.transition import RateTable
from .encounters import ORDER, Encounters, Fineness, approaches


def rung(speed: float) -> float:
    """Tables reach a power of 4, so that similar runs share them."""
    return float(4 ** math.ceil(math.log(max(speed, 16), 4) - 1e-9))


class CompiledTransition:
    """`src/collision/inelastic.rs` has the equations. `energy` is what the level gains, in k_BT."""

    subject = "the rate of a transition"
    temperature = 1.0

    def __init__(self, mass_ratio: float, table: RateTable | None, energy: float) -> None:
        self.mass_ratio, self.recoil = mass_ratio, mass_ratio / (1 + mass_ratio)
        self._cost, self._cores = (1 + mass_ratio) * energy, dict[float, _core.Model]()
        self._table: tuple[Real, Real] = np.array([0, 1e9]), np.ones(2)
        if table is not None:
            parts = min(50_000 // len(table.speeds), 32)
            self._table = tables.refine(table.speeds, table.values, parts)
        #: The relative speed up to which it is known.
        self.top_speed = math.inf if table is None else float(table.speeds[-1])

    def tables_to(self, speed: float) -> _core.Model:
        if (top := rung(speed)) not in self._cores:
            setting = self.mass_ratio, lambda _: stop_if_abandoned()
            self._cores[top] = _core.Model.inelastic(setting, *self._table, self._cost, top)
        return self._cores[top]

    def rate(self, speed: float) -> float:
        return float(self.tables_to(0).total_rate(np.array([speed]))[0])

    def thermal_rate(self) -> float:
        """The mean over a tracer in equilibrium, for which g²/(1 + r) is in k_BT."""
        reduced, weights = gauss(np.array([0, 0.1, 1, 2, 3, 5]), ORDER)
        weights *= 4 / math.sqrt(math.pi) * reduced**2 * np.exp(-(reduced**2))
        rates = np.interp(reduced * math.sqrt(1 + self.mass_ratio), *self._table)
        return float(weights @ rates) * math.exp(-max(self._cost, 0) / (1 + self.mass_ratio))

    def how_to_reach(self, speed: float) -> str:
        return f"pass max_speed={math.ceil(1.1 * speed)} or more to Transition"

    def kicks(self, speed: float, fine: Fineness) -> Encounters:
        """The centre of mass moves at V = U + μg, and the tracer leaves it at μg' in any direction.

        Each point is a mean over the turn round V, on which the tracer's speed does not depend.
        """
        window = np.array([max(speed - 6, 0), speed + 6]) ** 2 - max(self._cost, 0)
        low, high = np.sqrt(np.maximum(window, 0))
        edges = np.append(np.linspace(low, high, 7), np.clip([0.02, 0.3], low, high))
        upper, by_speed = gauss(np.unique(edges), ORDER, fine.sizes)
        lower = np.sqrt(upper**2 + abs(self._cost))
        g, after = (lower, upper) if self._cost > 0 else (upper, lower)
        flux = np.interp(upper, *self._table) * after / lower
        x, density = (part[..., None] for part in approaches(g, speed, fine))
        leaving, by_leaving = gauss(np.array([-1.0, 1]), ORDER, fine.directions)
        rates = (g * upper * by_speed * flux)[:, None, None] * density * by_leaving / 2
        g, after, recoil = g[:, None, None], after[:, None, None], self.recoil
        centre = np.sqrt(speed**2 + recoil * g * (2 * speed * x + recoil * g)) + 1e-300
        along = g * x - after * leaving * (speed + recoil * g * x) / centre
        square = g**2 + after**2 - 2 * after * leaving * g * (speed * x + recoil * g) / centre
        return Encounters.of(square, along, rates)
