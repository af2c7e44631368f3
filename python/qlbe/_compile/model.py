"""A model as the core needs it: tables that are built once, with their rates and costs."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Iterator

import numpy as np

from .. import _core
from .._base.checks import Real
from .._describe.amplitudes import FullAmplitude
from .._describe.gas import Gas, MaxwellGas
from .._describe.model import Model
from .._describe.scattering import ConstantCrossSection, GaussianCrossSection, Scattering
from .gases import compile_gas
from .scatterers import Order, Tables, compile_scatterer


class CompiledModel:
    """Collisions alone: models that differ in `hbar` or in their units share one."""

    def __init__(self, mass_ratio: float, scattering: Scattering, gas: Gas) -> None:
        self.mass_ratio = mass_ratio
        self.scatterer, self.gas = compile_scatterer(scattering), compile_gas(gas)
        #: μ = m/(m + M): a kick sends U to U + μK.
        self.recoil = mass_ratio / (1 + mass_ratio)
        is_gaussian = isinstance(scattering, (ConstantCrossSection, GaussianCrossSection))
        self.has_closed_forms = is_gaussian and isinstance(gas, MaxwellGas)
        self.has_amplitude = isinstance(scattering, FullAmplitude)
        #: The rough cost of a collision, over that of the fastest kind.
        self.effort = 1 if self.has_closed_forms else 8
        #: What the law of K depends on: in a Maxwell-Boltzmann gas, not on the mass ratio.
        self.law_key = (scattering, gas, None if isinstance(gas, MaxwellGas) else mass_ratio)
        #: The name and first node of each axis below which a table keeps its first value.
        self.starts = (*self.scatterer.starts, *self.gas.starts)
        self._tables: dict[float, Tables] = {}

    def tables_to(self, speed: float) -> _core.Model:
        """The core model, built once, and again only if its tables must reach further."""
        tables = self._tables.get(rung := self.scatterer.rung(speed))
        if tables is None or tables.speed < speed:
            tables = self._tables[rung] = self.scatterer.build(
                Order(self.mass_ratio, self.gas, speed)
            )
        return tables.core

    def core(self, speed: float, separation: float = 0) -> _core.Model:
        """The core model for a tracer that starts at `speed`, with branches this far apart."""
        # The chance of taking 40 k_B T from the gas is under 10⁻¹⁶.
        return self.tables_to(math.sqrt(speed**2 + 40 * self.mass_ratio) + separation)

    def rate(self, speed: float) -> float:
        """Γ for rough estimates, which need not refuse the edge of a table."""
        return float(self.tables_to(speed).total_rate(np.array([speed]))[0])

    def largest_kick(self, speed: float) -> float:
        return min(self.gas.largest_kick(self.mass_ratio, speed), self.scatterer.largest_kick)

    def gain(self, k: Real, xi: Real, first: Real | float, second: Real | float) -> Real:
        """√(w₁w₂) for each unit of K and ξ, for two signed speeds along one axis."""
        sizes, cosines, *speeds = np.broadcast_arrays(k, xi, first, second)
        axis = np.stack([np.sqrt(1 - cosines**2), np.zeros_like(cosines), cosines], axis=-1)
        momenta = ((speed[..., None] * axis).ravel() for speed in speeds)
        core = self.tables_to(float(np.abs(speeds).max(initial=0)))
        return core.gain(sizes.flatten(), *momenta).reshape(sizes.shape)

    def how_to_reach(self, speed: float) -> str:
        return f"{self.scatterer.how_to_reach(speed)} ({self.as_energy(speed)})"

    def as_energy(self, speed: float) -> str:
        """A relative speed, for users who gave `Lab` a table against energy."""
        return f"a collision energy of {speed**2 / (1 + self.mass_ratio):.3g} k_BT"

    @contextlib.contextmanager
    def explaining(self) -> Iterator[None]:
        """Says in the user's terms why the core ran out of its tables."""
        try:
            yield
        except _core.TooFast as error:
            (speed,), known = error.args, self.scatterer.top_speed
            if math.isinf(known):
                raise ValueError(
                    f"a trajectory reached the speed {speed:.4g}, far beyond its start and its "
                    "equilibrium: start from a slower or narrower state"
                ) from None
            needed = max(speed, 5 * math.sqrt(self.mass_ratio)) + 6
            raise ValueError(
                f"a collision had a relative speed of about {speed:.4g}, and the amplitude is "
                f"tabulated only up to {known:g}: {self.how_to_reach(needed)}"
            ) from None


_cached = functools.lru_cache(maxsize=16)(CompiledModel)


def compile_model(model: Model) -> CompiledModel:
    return _cached(model.mass_ratio, model.scattering, model.gas)
