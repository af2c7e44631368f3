"""Elastic collisions with one species, in its own units: tables that are built once."""

from __future__ import annotations

import math

import numpy as np

from .. import _core
from .._base.cache import building, cached
from .._base.checks import Real
from .._describe.amplitudes import FullAmplitude, scatters_backward
from .._describe.gas import Gas, MaxwellGas, QuantumGas
from .._describe.rough_sphere import RoughSphere, emission_speed
from .._describe.scattering import ConstantCrossSection, GaussianCrossSection, Scattering
from . import interactions  # noqa: F401 (it registers its scatterers)
from .gases import compile_gas
from .masses import Masses
from .scatterers import Request, Tables, compile_scatterer


class CompiledLaw(Masses):
    """Collisions alone: models that differ in `hbar` or in their units share one."""

    subject = "the amplitude"
    stand_in = None

    def __init__(self, mass_ratio: float, scattering: Scattering, gas: Gas) -> None:
        super().__init__(mass_ratio)
        self.scattering, self.given_gas = scattering, gas
        self.scatterer, self.gas = compile_scatterer(scattering), compile_gas(gas)
        is_gaussian = isinstance(scattering, (ConstantCrossSection, GaussianCrossSection))
        self.has_closed_forms = is_gaussian and isinstance(gas, MaxwellGas)
        self.has_amplitude = isinstance(scattering, FullAmplitude)
        #: An s-wave in a Bose or Fermi gas, where no other amplitude is allowed.
        self.is_quantum_wave = self.has_amplitude and isinstance(gas, QuantumGas)
        self.scatters_backward = scatters_backward(scattering)
        #: The rough cost of a collision, over that of the fastest kind.
        self.effort = 1 if self.has_closed_forms else 3 if self.scatterer.surface else 8
        #: What the law of K depends on: the mass ratio counts in other gases, and on a surface.
        is_massless = isinstance(gas, MaxwellGas) and not self.scatterer.surface
        self.law_key = (scattering, gas, None if is_massless else mass_ratio)
        #: The name and first node of each axis below which a table keeps its first value.
        self.starts = (*self.scatterer.starts, *self.gas.starts)
        #: The relative speed up to which it is known.
        self.top_speed = self.scatterer.top_speed
        #: That at which it would hold a heavy tracer, over the gas's.
        self.temperature = self.scatterer.surface[1] if self.scatterer.surface else 1.0
        self._tables: dict[float, Tables] = {}

    def tables(self, speed: float) -> Tables:
        """Built once for each rung, and again only if they must reach further."""
        tables = self._tables.get(rung := self.scatterer.rung(speed))
        if tables is None or tables.speed < speed:
            with building(self):
                if self._tables.get(rung) is tables:
                    request = Request(self.mass_ratio, self.gas, speed)
                    self._tables[rung] = self.scatterer.build(request)
            return self.tables(speed) if self._tables[rung].speed < speed else self._tables[rung]
        return tables

    def tables_to(self, speed: float) -> _core.Model:
        return self.tables(speed).core

    def rate(self, speed: float) -> float:
        """Γ for rough estimates, which need not refuse the edge of a table."""
        return float(self.tables_to(speed).total_rate(np.array([speed]))[0])

    def largest_kick(self, speed: float) -> float:
        if isinstance(self.scattering, RoughSphere):
            emission = emission_speed(self.scattering, self.mass_ratio)
            return 2 * speed + 8 * math.hypot(1, emission)
        return min(self.gas.largest_kick(self.mass_ratio, speed), self.scatterer.largest_kick)

    def gain(self, k: Real, xi: Real, first: Real | float, second: Real | float) -> Real:
        """√(w₁w₂) for each unit of K and ξ, for two signed speeds along one axis."""
        sizes, cosines, *speeds = np.broadcast_arrays(k, xi, first, second)
        axis = np.stack([np.sqrt(1 - cosines**2), np.zeros_like(cosines), cosines], axis=-1)
        momenta = ((speed[..., None] * axis).ravel() for speed in speeds)
        core = self.tables_to(float(np.abs(speeds).max(initial=0)))
        return core.gain(sizes.flatten(), *momenta).reshape(sizes.shape)

    def how_to_reach(self, speed: float) -> str:
        return self.scatterer.how_to_reach(speed)


compile_law = cached(CompiledLaw)
