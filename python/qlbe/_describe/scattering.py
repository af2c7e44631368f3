"""Cross sections that depend on the momentum transfer alone. They suit any gas."""

from __future__ import annotations

import abc
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from .. import _core
from .._base import checks, tables
from .._base.checks import Real
from .._base.errors import stop_if_abandoned
from .._base.value import Value
from .gas import Gas, MaxwellGas

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


def setting(mass_ratio: float) -> tuple[float, Callable[[int], None]]:
    """What the core needs to build tables: the mass ratio, and a way to be stopped."""
    return mass_ratio, lambda _: stop_if_abandoned()


class Scattering(Value, abc.ABC):
    """How the tracer and a gas particle scatter."""

    @abc.abstractmethod
    def _build(self, mass_ratio: float, gas: Gas, speed: float) -> tuple[_core.Model, float]:
        """A core model for tracers up to at least `speed`, and the speed that it serves."""

    def _top_speed(self) -> float:
        """The relative speed up to which it is known."""
        return math.inf

    def _how_to_reach(self, speed: float) -> str:
        """What the user can do to have it known up to this relative speed."""
        raise NotImplementedError

    def _largest_kick(self) -> float:
        return math.inf

    def _starts(self) -> list[tuple[str, float]]:
        """The name and first node of each axis below which a table keeps its first value."""
        return []

    def _first_cross_section(self) -> float:
        """σ_total/4πσ below the start of `speeds`."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False, repr=False)
class ConstantCrossSection(Scattering):
    """σ(K) = σ: classical hard spheres."""

    def _build(self, mass_ratio: float, gas: Gas, speed: float) -> tuple[_core.Model, float]:
        if isinstance(gas, MaxwellGas):
            return _core.Model.constant(mass_ratio), math.inf
        return _core.Model.born(setting(mass_ratio), 0.0, gas._for_core()), math.inf


@dataclass(frozen=True, eq=False, repr=False, init=False)
class GaussianCrossSection(Scattering):
    """σ(K) = σ exp(−aK²/4), for `a` from 0 to 10⁸."""

    a: float

    def __init__(self, a: float) -> None:
        self._set(a=checks.real("a", a, 0, 1e8))

    def _largest_kick(self) -> float:
        return math.sqrt(200 / self.a) if self.a else math.inf

    def _build(self, mass_ratio: float, gas: Gas, speed: float) -> tuple[_core.Model, float]:
        if isinstance(gas, MaxwellGas):
            return _core.Model.gaussian(mass_ratio, self.a), math.inf
        return _core.Model.born(setting(mass_ratio), self.a, gas._for_core()), math.inf


@dataclass(frozen=True, eq=False, repr=False, init=False)
class TabulatedCrossSection(Scattering):
    """σ(K)/σ on any grid `k`, even or logarithmic.

    It is 0 beyond the last point, and keeps its first value below the first.
    """

    k: Real
    values: Real

    def __init__(self, k: ArrayLike, values: ArrayLike) -> None:
        k, values = tables.check_table(values, k=k)
        self._set(k=k, values=values)

    def _largest_kick(self) -> float:
        return float(self.k[-1])

    def _starts(self) -> list[tuple[str, float]]:
        return [("k", float(self.k[0]))]

    def _build(self, mass_ratio: float, gas: Gas, speed: float) -> tuple[_core.Model, float]:
        table = tables.refine(self.k, self.values, min(20_000 // len(self.k), 256))
        return _core.Model.born(setting(mass_ratio), table, gas._for_core()), math.inf
