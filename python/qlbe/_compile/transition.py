"""Transitions as the core needs them. `src/collision/inelastic.rs` has the equations."""

from __future__ import annotations

import math
from collections.abc import Collection

from .. import _core
from .._base import tables
from .._base.errors import check_stop
from .._describe.transition import RateTable
from .masses import Masses

# The table of a rate, if it is not constant, and what the level gains, in k_BT.
Gap = tuple[RateTable | None, float]

# More steps than this are sorted by their energy, into about so many bands on either side of 0.
_FEW, _BANDS = 32, 10
# More envelopes than this are coarse, to save memory.
_FINE_ENVELOPES = 64


def rung(speed: float) -> float:
    """Tables reach a power of 4, so that similar runs share them."""
    return float(4 ** math.ceil(math.log(max(speed, 16), 4) - 1e-9))


class _Family:
    """Steps that are drawn from one envelope. Each keeps its own exact rate."""

    def __init__(self, mass_ratio: float, rate: _core.Downward, is_coarse: bool) -> None:
        self.mass_ratio, self.energies = mass_ratio, list[float]()
        self._rate, self._is_coarse, self._cores = rate, is_coarse, dict[float, list[_core.Model]]()

    def tables_to(self, speed: float) -> list[_core.Model]:
        if (top := rung(speed)) not in self._cores:
            cores = self._rate.family(self.mass_ratio, self.energies, top, self._is_coarse)
            self._cores.setdefault(top, cores)
        return self._cores[top]


class CompiledTransition(Masses):
    """One direction of a transition."""

    subject = "the rate of a transition"
    temperature = 1.0

    def __init__(self, family: _Family, step: Gap, stand_in: CompiledTransition | None) -> None:
        super().__init__(family.mass_ratio)
        #: The ε that the level gains, and (1 + r)ε, by which g² falls.
        self.energy, self.cost = step[1], step[1] / self.rebound
        #: The downward rate against the relative speed, unless that is constant.
        self.table = step[0]
        #: The one whose kicks forecasts take for its own, if there are too many to survey.
        self.stand_in = stand_in
        #: The relative speed up to which it is known.
        self.top_speed = math.inf if step[0] is None else float(step[0].speeds[-1])
        self._family, self._place = family, len(family.energies)
        family.energies.append(step[1])

    def tables_to(self, speed: float) -> _core.Model:
        return self._family.tables_to(speed)[self._place]

    def rate(self, speed: float) -> float:
        return float(_core.Model.mean_rates([self.tables_to(0)], speed, 0)[0])

    def how_to_reach(self, speed: float) -> str:
        return f"pass max_speed={math.ceil(1.1 * speed)} or more to Transition"


def _downward(table: RateTable | None) -> _core.Downward:
    check_stop()
    if table is None:
        return _core.Downward(None)
    parts = min(50_000 // len(table.speeds), 32)
    return _core.Downward(tables.refine(table.speeds, table.values, parts))


def _bands(steps: list[Gap]) -> list[int]:
    if len(steps) <= _FEW:
        return list(range(len(steps)))
    places = [math.asinh(energy / 0.3) for _, energy in steps]
    width = max(max(map(abs, places)) / _BANDS, 0.4)
    return [math.ceil(place / width) for place in places]


def compile_transitions(
    mass_ratio: float, wanted: Collection[Gap]
) -> dict[Gap, CompiledTransition]:
    """Those with one species. The step of least energy stands in for the others in its band."""
    steps = sorted(dict.fromkeys(wanted), key=lambda step: step[1])
    bands = _bands(steps)
    # On the way down, the envelope does not depend on the energy.
    keys = [
        (step[0], band if step[1] > 0 else None) for step, band in zip(steps, bands, strict=True)
    ]
    rates = {table: _downward(table) for table in dict.fromkeys(table for table, _ in steps)}
    is_coarse = len(set(keys)) > _FINE_ENVELOPES
    families = {key: _Family(mass_ratio, rates[key[0]], is_coarse) for key in keys}
    found, first = dict[Gap, CompiledTransition](), dict[int, CompiledTransition]()
    for step, band, key in zip(steps, bands, keys, strict=True):
        found[step] = CompiledTransition(families[key], step, first.get(band))
        first.setdefault(band, found[step])
    return found
