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
    """The same differential cross section σ in every collision, as for classical hard spheres.

    The total cross section is 4πσ. It suits any gas.
    """


@dataclass(frozen=True, eq=False, repr=False, init=False)
class GaussianCrossSection(Scattering):
    """The differential cross section σ exp(−aK²/4), which favours soft kicks.

    K = Q/(m* v_mp) is the momentum transfer Q in the scaled units, where m* is the reduced mass. It
    suits any gas.

    Args:
        a: How fast the cross section falls with K, from 0 to 10⁸. With 0 it is constant. [1]
    """

    a: float

    def __init__(self, a: float) -> None:
        self._set(a=checks.real("a", a, 0, 1e8))


@dataclass(frozen=True, eq=False, repr=False, init=False)
class TabulatedCrossSection(Scattering):
    """A differential cross section from a table against the momentum transfer.

    It is 0 beyond the largest transfer, and keeps its first value below the smallest. It suits any
    gas.

    Args:
        k: The momentum transfers K = Q/(m* v_mp), where m* is the reduced mass. The grid may be
            any, such as an even or a logarithmic one, and may ascend or descend. [m* v_mp]
        values: The differential cross section at each, over the reference one. Negative entries
            become 0, with a warning. [σ]
    """

    k: Real
    values: Real

    def __init__(self, k: ArrayLike, values: ArrayLike) -> None:
        k, values = tables.check_table(values, k=k)
        self._set(k=k, values=values)
