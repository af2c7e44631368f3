"""Gases."""

from __future__ import annotations

import abc
import functools
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from .._base import checks, tables
from .._base.checks import Real
from .._base.value import Value

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class Gas(Value, abc.ABC):
    """What the tracer moves through."""

    @abc.abstractmethod
    def _for_core(self) -> tuple[float, float, float] | tuple[Real, Real, Real]:
        """The statistics, ln z and nλ³ of an ideal gas, or a table."""

    def _reach(self, faintest: float = 1e-19) -> float:
        """The speed w along the kick beyond which G is under this share of its peak."""
        return math.sqrt(-math.log(faintest))

    def _largest_kick(self, mass_ratio: float, speed: float) -> float:
        return 2 * (speed + self._reach())

    def _starts(self) -> list[tuple[str, float]]:
        """The name and first node of each axis below which a table keeps its first value."""
        return []

    def _density_over_classical(self) -> float:
        """n k_B T/p"""
        return 1.0

    def _degeneracy(self) -> float | None:
        """nλ³ in one spin state, if the gas fixes it."""
        return None


@dataclass(frozen=True, eq=False, repr=False)
class MaxwellGas(Gas):
    """A classical ideal gas, with G = exp[−(K/2 + U·n)²]."""

    def _for_core(self) -> tuple[float, float, float]:
        return 0.0, 0.0, 1.0


class _QuantumGas(Gas):
    fugacity: float
    _STATISTICS: ClassVar[int]

    @classmethod
    def _polylog(cls, order: float, log_fugacity: float) -> float:
        """±Li(±z), from its integral over the speeds of the gas."""
        from scipy import integrate

        def occupied(w: float) -> float:  # over z, which may be tiny
            beyond_one = math.expm1(min(w * w - log_fugacity, 700))
            occupation = 1 / (beyond_one + (1 - cls._STATISTICS))
            return float(w ** (2 * order - 1) * occupation / math.exp(min(log_fugacity, 0)))

        edge = math.sqrt(abs(log_fugacity))
        top = math.sqrt(max(log_fugacity, 0) + 45)
        points = [edge] if edge < top else None
        value = integrate.quad(occupied, 0, top, points=points, epsabs=0, epsrel=1e-10, limit=200)[
            0
        ]
        return 2 * value / math.gamma(order) * math.exp(min(log_fugacity, 0))

    @classmethod
    def _with_degeneracy(cls, degeneracy: float, highest: float) -> float:
        """The fugacity, at most `highest`, at which nλ³ has this value."""
        from scipy import optimize

        def excess(log_fugacity: float) -> float:
            return cls._polylog(1.5, log_fugacity) / degeneracy - 1

        return math.exp(optimize.brentq(excess, -100, math.log(highest), xtol=1e-14))

    def _for_core(self) -> tuple[float, float, float]:
        return self._STATISTICS, math.log(self.fugacity), self._degeneracy()

    def _degeneracy(self) -> float:
        return self._polylog(1.5, math.log(self.fugacity))

    def _reach(self, faintest: float = 1e-19) -> float:
        return math.sqrt(math.log(max(self.fugacity, 1) / faintest))

    def _density_over_classical(self) -> float:
        log_fugacity = math.log(self.fugacity)
        return self._polylog(1.5, log_fugacity) / self._polylog(2.5, log_fugacity)


_CONDENSATE = "the gas would hold a condensate, which this equation does not describe"


@dataclass(frozen=True, eq=False, repr=False, init=False)
class BoseGas(_QuantumGas):
    """An ideal Bose gas above its critical temperature, with a fugacity up to 1 − 10⁻⁶.

    >>> round(BoseGas.from_reduced_temperature(1.5).fugacity, 4)
    0.8512
    """

    fugacity: float
    _STATISTICS = 1

    def __init__(self, fugacity: float) -> None:
        if checks.real("fugacity", fugacity) >= 1:
            raise ValueError(f"fugacity must be below 1, got {fugacity}: {_CONDENSATE}")
        self._set(fugacity=checks.real("fugacity", fugacity, 1e-50, 0.999999))

    @classmethod
    def from_reduced_temperature(cls, t: float) -> BoseGas:
        """The gas at T/T_c = `t`, from 1.001 up."""
        if checks.real("t", t) <= 1:
            raise ValueError(f"t = T/T_c must be above 1, got {t}: {_CONDENSATE}")
        critical = 2.612375348685488  # ζ(3/2)
        return cls(
            cls._with_degeneracy(critical * checks.real("t", t, 1.001, 1e20) ** -1.5, 0.999999)
        )


@dataclass(frozen=True, eq=False, repr=False, init=False)
class FermiGas(_QuantumGas):
    """An ideal Fermi gas, with a fugacity up to 10⁴⁴."""

    fugacity: float
    _STATISTICS = -1

    def __init__(self, fugacity: float) -> None:
        self._set(fugacity=checks.real("fugacity", fugacity, 1e-50, 1e44))

    @classmethod
    def from_reduced_temperature(cls, t: float) -> FermiGas:
        """The gas at T/T_F = `t`, from 0.01 up."""
        degeneracy = 4 / (3 * math.sqrt(math.pi)) * checks.real("t", t, 0.01, 1e20) ** -1.5
        return cls(cls._with_degeneracy(degeneracy, 1e44))


@dataclass(frozen=True, eq=False, repr=False, init=False)
class TabulatedGas(Gas):
    """Any gas, by its dynamic structure factor Ŝ = S k_B T.

    `q` is the momentum transfer over m v_mp, and `energy` ≥ 0 is what the gas gains, over k_B T.
    `values` is shaped (q, energy); detailed balance supplies the negative energies. Ŝ is 0 beyond
    the end of each axis, and keeps its first value below the start.
    """

    q: Real
    energy: Real
    values: Real

    def __init__(self, q: ArrayLike, energy: ArrayLike, values: ArrayLike) -> None:
        q, energy, values = tables.check_table(values, q=q, energy=energy)
        self._set(q=q, energy=energy, values=values)

    def _for_core(self) -> tuple[Real, Real, Real]:
        parts = min(int(math.sqrt(1.2e6 / self.values.size)), 32)
        energy, values = tables.refine(self.energy, self.values.T, parts)
        q, values = tables.refine(self.q, values.T, parts)
        return q, energy, np.ascontiguousarray(values)

    def _largest_kick(self, mass_ratio: float, speed: float) -> float:
        return min((1 + mass_ratio) * float(self.q[-1]), super()._largest_kick(mass_ratio, speed))

    @functools.cached_property
    def _reaches(self) -> dict[float, float]:
        return {}

    def _reach(self, faintest: float = 1e-19) -> float:
        if faintest not in self._reaches:
            # The gas gains ε = q(q − 2w), and an entry counts as far as its neighbours.
            factors = self.q[:, None] * self.values
            rows, columns = np.nonzero(factors >= faintest * factors.max())
            q = np.maximum(self.q[np.maximum(rows - 1, 0)], self.q[1] / 2)
            energy = self.energy[np.minimum(columns + 1, len(self.energy) - 1)]
            above = self.q[np.minimum(rows + 1, len(self.q) - 1)]
            giving = np.minimum(energy, -math.log(faintest))  # detailed balance ends it there
            reach = np.maximum(above + giving / q, energy / q - q).max() / 2
            self._reaches[faintest] = float(reach)
        return self._reaches[faintest]

    def _starts(self) -> list[tuple[str, float]]:
        return [("q", float(self.q[0])), ("energy", float(self.energy[0]))]
