"""What the core and the planning of a run need to know of each gas."""

from __future__ import annotations

import abc
import math

import numpy as np

from .._base import tables
from .._base.cache import cached
from .._base.checks import Real
from .._describe.gas import Gas, QuantumGas, TabulatedGas, degeneracy_of

# A tabulated gas is refined up to this size.
_ENTRIES = 1_200_000
# Beyond this speed, a particle of a Maxwell-Boltzmann gas is rarer than 10⁻⁵.
GAS_BULK = 3.4


class CompiledGas(abc.ABC):
    #: The name and first node of each axis below which a table keeps its first value.
    starts: tuple[tuple[str, float], ...] = ()

    @abc.abstractmethod
    def for_core(self) -> tuple[float, float, float] | tuple[Real, Real, Real]:
        """The statistics, ln z and nλ³ of an ideal gas, or a table."""

    @abc.abstractmethod
    def reach(self, faintest: float = 1e-19) -> float:
        """The speed w along the kick beyond which G is under this share of its peak."""

    def largest_kick(self, mass_ratio: float, speed: float) -> float:
        return 2 * (speed + self.reach())

    def sizes_at_rest(self, mass_ratio: float) -> Real:
        """The K at which a tracer at rest meets the nodes of its table."""
        return np.zeros(0)

    def panels(self, rise: float) -> list[float]:
        """The edges of a quadrature's panels in |w|. A table may have a long, faint tail, and a
        cross section that rises by this factor brings out more of it."""
        bulk, tail = self.reach(1e-5), self.reach(1e-11 / rise)
        inner = min(bulk, GAS_BULK) if self.starts else bulk
        count = 2 + int(math.log(tail / inner + 1, 3))
        return [float(edge) for edge in np.geomspace(inner, max(tail, 1.2 * inner), count)]


class IdealGas(CompiledGas):
    def __init__(self, statistics: int, fugacity: float, degeneracy: float) -> None:
        self._statistics, self._fugacity, self._degeneracy = statistics, fugacity, degeneracy

    def for_core(self) -> tuple[float, float, float]:
        return self._statistics, math.log(self._fugacity), self._degeneracy

    def reach(self, faintest: float = 1e-19) -> float:
        return math.sqrt(math.log(max(self._fugacity, 1) / faintest))


class _Tabulated(CompiledGas):
    def __init__(self, gas: TabulatedGas) -> None:
        self._gas, self._reaches = gas, dict[float, float]()
        self.starts = ("q", float(gas.q[0])), ("energy", float(gas.energy[0]))

    def for_core(self) -> tuple[Real, Real, Real]:
        gas = self._gas
        # A light tracer feels only the small q, so each row counts beside its own peak.
        peaks = gas.values.max(axis=1, keepdims=True)
        peaks = np.maximum(peaks, 1e-6 * peaks.max())
        most = min(math.isqrt(_ENTRIES), _ENTRIES // len(gas.q))
        parts = tables.parts_by_bend(gas.energy, gas.values.T, peaks.T, most)
        # A heavy tracer feels the value at the energy 0 itself, and not a mean over the first part.
        energy, values = tables.refine(gas.energy, gas.values.T, parts, 6 * (gas.energy[0] == 0))
        parts = tables.parts_by_bend(gas.q, gas.values, peaks, _ENTRIES // len(energy))
        q, values = tables.refine(gas.q, values.T, parts)
        return q, energy, np.ascontiguousarray(values)

    def reach(self, faintest: float = 1e-19) -> float:
        if faintest not in self._reaches:
            # The gas gains ε = q(q − 2w), and an entry counts as far as its neighbours.
            gas = self._gas
            factors = gas.q[:, None] * gas.values
            rows, columns = np.nonzero(factors >= faintest * factors.max())
            q = np.maximum(gas.q[np.maximum(rows - 1, 0)], gas.q[1] / 2)
            energy = gas.energy[np.minimum(columns + 1, len(gas.energy) - 1)]
            above = gas.q[np.minimum(rows + 1, len(gas.q) - 1)]
            giving = np.minimum(energy, -math.log(faintest))  # detailed balance ends it there
            reach = np.maximum(above + giving / q, energy / q - q).max() / 2
            self._reaches[faintest] = float(reach)
        return self._reaches[faintest]

    def sizes_at_rest(self, mass_ratio: float) -> Real:
        return (1 + mass_ratio) * np.append(self._gas.q, np.sqrt(self._gas.energy / mass_ratio))

    def largest_kick(self, mass_ratio: float, speed: float) -> float:
        by_table = (1 + mass_ratio) * float(self._gas.q[-1])
        return min(by_table, super().largest_kick(mass_ratio, speed))


MAXWELL = IdealGas(0, 1.0, 1.0)


@cached
def compile_gas(gas: Gas) -> CompiledGas:
    if isinstance(gas, TabulatedGas):
        return _Tabulated(gas)
    if isinstance(gas, QuantumGas):
        return IdealGas(gas.statistics, gas.fugacity, degeneracy_of(gas))
    return MAXWELL
