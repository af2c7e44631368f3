"""Gases."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from .._base import checks, tables
from .._base.checks import Real
from .._base.value import Value

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

# Above this nλ³, statistics change the collisions of a gas by more than a few per cent.
DEGENERATE = 0.25


class Gas(Value):
    """What the tracer moves through."""


@dataclass(frozen=True, eq=False, repr=False)
class MaxwellGas(Gas):
    """A classical ideal gas, whose velocities have the Maxwell-Boltzmann distribution.

    Its structure factor gives a kick of the size K in the direction n the weight
    G = exp[−(K/2 + U·n)²], for a tracer with the momentum U.
    """


class QuantumGas(Gas):
    """An ideal gas whose occupations are 1/(exp(w²)/z − statistics)."""

    fugacity: float
    statistics: ClassVar[int]


def _polylog(statistics: int, order: float, log_fugacity: float) -> float:
    """±Li(±z), from its integral over the speeds of the gas."""
    from scipy import integrate

    def occupied(w: float) -> float:  # over z, which may be tiny
        beyond_one = math.expm1(min(w * w - log_fugacity, 700))
        occupation = 1 / (beyond_one + (1 - statistics))
        return float(w ** (2 * order - 1) * occupation / math.exp(min(log_fugacity, 0)))

    edge = math.sqrt(abs(log_fugacity))
    top = math.sqrt(max(log_fugacity, 0) + 45)
    points = [edge] if edge < top else None
    value = integrate.quad(occupied, 0, top, points=points, epsabs=0, epsrel=1e-10, limit=200)[0]
    return 2 * value / math.gamma(order) * math.exp(min(log_fugacity, 0))


def _fugacity_for(statistics: int, degeneracy: float, highest: float) -> float:
    """The fugacity, at most `highest`, at which nλ³ has this value."""
    from scipy import optimize

    def excess(log_fugacity: float) -> float:
        return _polylog(statistics, 1.5, log_fugacity) / degeneracy - 1

    return math.exp(optimize.brentq(excess, -100, math.log(highest), xtol=1e-14))


def degeneracy_of(gas: QuantumGas) -> float:
    """nλ³ in one spin state."""
    return _polylog(gas.statistics, 1.5, math.log(gas.fugacity))


def density_over_classical(gas: Gas) -> float:
    """n k_B T/p"""
    if not isinstance(gas, QuantumGas):
        return 1.0
    return degeneracy_of(gas) / _polylog(gas.statistics, 2.5, math.log(gas.fugacity))


_CONDENSATE = "the gas would hold a condensate, which this equation does not describe"


@dataclass(frozen=True, eq=False, repr=False, init=False)
class BoseGas(QuantumGas):
    """An ideal Bose gas above its critical temperature, so without a condensate.

    Args:
        fugacity: z = exp(chemical potential/k_BT), from 10⁻⁵⁰ to 1 − 10⁻⁶. A state with the kinetic
            energy E has the occupation 1/(exp(E/k_BT)/z − 1). [1]

    Attributes:
        statistics: The sign +1, which marks bosons. [1]

    >>> round(BoseGas.from_reduced_temperature(1.5).fugacity, 4)
    0.8512
    """

    fugacity: float
    statistics = 1

    def __init__(self, fugacity: float) -> None:
        if checks.real("fugacity", fugacity) >= 1:
            raise ValueError(f"fugacity must be below 1, got {fugacity}: {_CONDENSATE}")
        self._set(fugacity=checks.real("fugacity", fugacity, 1e-50, 0.999999))

    @classmethod
    def from_reduced_temperature(cls, t: float) -> BoseGas:
        """The uniform Bose gas at a given multiple of its critical temperature.

        Args:
            t: T/T_c, from 1.001 up. [1]

        Returns:
            A `BoseGas` with the fugacity that belongs to it.
        """
        if checks.real("t", t) <= 1:
            raise ValueError(f"t = T/T_c must be above 1, got {t}: {_CONDENSATE}")
        critical = 2.612375348685488  # ζ(3/2)
        return cls(
            _fugacity_for(
                cls.statistics, critical * checks.real("t", t, 1.001, 1e20) ** -1.5, 0.999999
            )
        )


@dataclass(frozen=True, eq=False, repr=False, init=False)
class FermiGas(QuantumGas):
    """An ideal Fermi gas, in which Pauli's principle blocks collisions.

    Args:
        fugacity: z = exp(chemical potential/k_BT), from 10⁻⁵⁰ to 10⁴⁴. A state with the kinetic
            energy E has the occupation 1/(exp(E/k_BT)/z + 1). [1]

    Attributes:
        statistics: The sign −1, which marks fermions. [1]
    """

    fugacity: float
    statistics = -1

    def __init__(self, fugacity: float) -> None:
        self._set(fugacity=checks.real("fugacity", fugacity, 1e-50, 1e44))

    @classmethod
    def from_reduced_temperature(cls, t: float) -> FermiGas:
        """The uniform Fermi gas at a given multiple of its Fermi temperature.

        Args:
            t: T/T_F, from 0.01 up. [1]

        Returns:
            A `FermiGas` with the fugacity that belongs to it.
        """
        degeneracy = 4 / (3 * math.sqrt(math.pi)) * checks.real("t", t, 0.01, 1e20) ** -1.5
        return cls(_fugacity_for(cls.statistics, degeneracy, 1e44))


@dataclass(frozen=True, eq=False, repr=False, init=False)
class TabulatedGas(Gas):
    """Any gas, from a table of its dynamic structure factor S.

    Detailed balance supplies the negative energies. S is 0 beyond the end of each axis, and keeps
    its first value below the start. Each axis may ascend or descend. `Lab.tabulated_gas` takes the
    same table in SI.

    Args:
        q: The momentum transfers. Their unit holds the mass m of a gas particle, and not the
            reduced mass. [m v_mp]
        energy: The energies ε ≥ 0 that the gas gains. [k_BT]
        values: S, shaped (q, energy). The ideal gas has exp(−(ε − q²)²/4q²)/(2√π q). Negative
            entries become 0, with a warning. [1/k_BT]
    """

    q: Real
    energy: Real
    values: Real

    def __init__(self, q: ArrayLike, energy: ArrayLike, values: ArrayLike) -> None:
        q, energy, values = tables.check_table(values, q=q, energy=energy)
        self._set(q=q, energy=energy, values=values)
