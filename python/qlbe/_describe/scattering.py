"""Cross sections that depend on the momentum transfer alone. They suit any gas."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from .._base import checks, tables
from .._base.checks import Real
from .._base.value import Value

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class Scattering(Value):
    """How the tracer and a gas particle scatter."""


@dataclass(frozen=True, eq=False, repr=False)
class ConstantCrossSection(Scattering):
    """σ(K) = σ: classical hard spheres."""


@dataclass(frozen=True, eq=False, repr=False, init=False)
class GaussianCrossSection(Scattering):
    """σ(K) = σ exp(−aK²/4), for `a` from 0 to 10⁸."""

    a: float

    def __init__(self, a: float) -> None:
        self._set(a=checks.real("a", a, 0, 1e8))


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
