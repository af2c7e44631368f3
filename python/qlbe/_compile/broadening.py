"""A user's width and shift as the core needs them, for the speeds that a run may reach."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base.checks import Complex, Real
from .._describe.broadening import Added, Span, SpeedTable, check_added
from .._describe.model import AnyModel
from .._describe.states import GaussianState
from .model import compile_pair
from .states import Momenta

# Quadratures follow at most about so many nodes of a table.
_MOST_NODES = 1000


class Broadening(NamedTuple):
    width: Added = None
    shift: Added = None

    @property
    def tables(self) -> list[SpeedTable]:
        return [each for each in self if isinstance(each, SpeedTable)]

    def for_core(self) -> _core.Broadening | None:
        if self == (None, None):
            return None
        width, shift = (
            (each.speeds, each.values) if isinstance(each, SpeedTable) else each or 0.0
            for each in self
        )
        return _core.Broadening(width, shift)

    def at(self, speeds: Real) -> Complex:
        """The width plus i times the shift."""
        if (core := self.for_core()) is None:
            return np.zeros(speeds.shape, complex)
        return core.at(speeds.ravel()).reshape(speeds.shape)

    def resolving(self, edges: Real) -> Real:
        """Those ascending edges of panels, with more wherever a table changes quickly."""
        own = [each.speeds[:: 1 + len(each.speeds) // _MOST_NODES] for each in self.tables]
        every = np.unique(np.concatenate([edges, *own]))
        return np.asarray(every[(every >= edges[0]) & (every <= edges[-1])])


def check_broadening(
    model: AnyModel, probe: dict[str, Any], initial: Real | GaussianState, width: Any, shift: Any
) -> Broadening:
    """`probe` is from `check_probe`."""

    def span() -> Span:
        compiled, speeds = compile_pair(model, probe["levels"]), Momenta(initial).speeds
        thermal, recoil = math.sqrt(compiled.coldest), abs((model.hbar or 0) * probe["wavenumber"])
        typical = min(max(speeds.typical, 1e-3 * thermal), thermal)
        # Nine standard deviations of a Gaussian start. Machines must agree on the digits.
        top = 1.06 * compiled.reach(1.3 * speeds.top + recoil)
        return Span(float(f"{typical:.1e}"), float(f"{top:.1e}"))

    return Broadening(
        check_added("width", width, model.units, span),
        check_added("shift", shift, model.units, span),
    )
