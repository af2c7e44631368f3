"""Cross sections that depend on the momentum transfer alone."""

from __future__ import annotations

import abc
from dataclasses import dataclass

from . import _checks, _core
from ._gas import Gas
from ._value import Value


class Scattering(Value, abc.ABC):
    """How the tracer and a gas particle scatter."""

    @abc.abstractmethod
    def _build(self, mass_ratio: float, gas: Gas) -> _core.Model: ...


@dataclass(frozen=True, eq=False, repr=False)
class ConstantCrossSection(Scattering):
    """σ(K) = σ: classical hard spheres."""

    def _build(self, mass_ratio: float, gas: Gas) -> _core.Model:
        return _core.Model.constant(mass_ratio)


@dataclass(frozen=True, eq=False, repr=False, init=False)
class GaussianCrossSection(Scattering):
    """σ(K) = σ exp(−aK²/4), for `a` from 0 to 10⁸."""

    a: float

    def __init__(self, a: float) -> None:
        self._set(a=_checks.real("a", a, 0, 1e8))

    def _build(self, mass_ratio: float, gas: Gas) -> _core.Model:
        return _core.Model.gaussian(mass_ratio, self.a)
