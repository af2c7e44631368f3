"""An experiment in SI units."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _checks, _eikonal
from ._amplitudes import HardSphere, SWave, VanDerWaals
from ._checks import Real
from ._gas import Gas, TabulatedGas
from ._model import CONSTANT, MAXWELL, Model, check_gas
from ._scattering import Scattering
from ._units import Units
from ._value import Value

BOLTZMANN = 1.380649e-23
HBAR = 6.62607015e-34 / (2 * math.pi)

_IN_DALTONS = "That looks like atomic mass units or a molar mass: 1 u is 1.66054e-27 kg"
_IN_NANOMETRES = "That looks like nm, Å or Bohr radii: a Bohr radius is 5.29177e-11 m"
# The unit, the range that is plausible in it, and what a value above that range is likely to be.
_QUANTITIES = {
    "tracer_mass": ("kg", 1e-31, 1e-6, _IN_DALTONS),
    "gas_mass": ("kg", 1e-31, 1e-20, _IN_DALTONS),
    "temperature": ("K", 1e-13, 1e7, ""),
    "pressure": ("Pa", 1e-30, 1e9, "That looks like a number density: pass it as density="),
    "density": ("m**-3", 1e3, 1e30, ""),
    "cross_section": ("m**2", 1e-50, 1e-6, "That looks like nm² or Å²: 1 nm² is 1e-18 m²"),
    "scattering_length": ("m", 1e-20, 1e-3, _IN_NANOMETRES),
    "radius": ("m", 1e-20, 1e-3, _IN_NANOMETRES),
    "c6": (
        "J*m**6",
        1e-90,
        1e-50,
        "That looks like atomic units or meV nm⁶, which are 9.5734e-80 and 1.6022e-76 J m⁶",
    ),
}
_BELOW_RANGE = {
    "temperature": "It is an absolute temperature: 0 °C is 273.15 K",
    "density": "It is a number density, not a mass density or a pressure",
}


def _in_si(name: str, value: Any, unit: str) -> Any:
    """The plain numbers of a Pint or Astropy quantity. Anything else is taken to be SI."""
    if isinstance(value, (list, tuple)):
        return [_in_si(name, item, unit) for item in value]
    if not _checks.has_units(value):
        return value
    try:
        converted = value.to(unit)
    except (TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"{name} must be convertible to {unit}, got {value}") from error
    return converted.magnitude if hasattr(converted, "magnitude") else converted.value


def _quantity(name: str, value: Any, signed: bool = False) -> float:
    unit, low, high, hint = _QUANTITIES[name]
    number = _checks.real(name, _in_si(name, value, unit))
    size = abs(number) if signed else number
    if not low <= size <= high:
        hint = hint if size > high else _BELOW_RANGE.get(name, "")
        rule = f"{name} must be in {unit}, between {low:g} and {high:g}, got {number:g}"
        raise ValueError(f"{rule}. {hint}" if hint else rule)
    return number


def _axis(name: str, value: Any, unit: str, scale: float, low: float, high: float) -> Real:
    """An axis over its thermal scale, which it must end within a few decades of."""
    nodes = _checks.series(name, _in_si(name, value, unit), limit=_checks.MAX_ELEMENTS)
    if not low < nodes.max() / scale < high:
        raise ValueError(
            f"{name} must be in {unit}, where the gas's thermal scale is {scale:.3g}, "
            f"got values up to {nodes.max():g}"
        )
    return nodes / scale


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Lab(Value):
    """A tracer and a gas in SI units, from which models follow. Pint quantities are converted.

    Give the gas's `pressure` or its number `density`. Each model has `hbar` and `units`.

    >>> lab = Lab(tracer_mass=1.396e-24, gas_mass=6.634e-26, temperature=300, pressure=1e-4)
    >>> print(f"{lab.model(2e-17).units.time:.2e} s between collisions")
    5.86e-03 s between collisions
    """

    tracer_mass: float
    gas_mass: float
    temperature: float
    pressure: float | None
    density: float | None

    def __init__(
        self,
        *,
        tracer_mass: Any,
        gas_mass: Any,
        temperature: Any,
        pressure: Any = None,
        density: Any = None,
    ) -> None:
        if (pressure is None) == (density is None):
            got = "neither" if pressure is None else "both"
            raise ValueError(f"give one of pressure and density, got {got}")
        self._set(
            tracer_mass=_quantity("tracer_mass", tracer_mass),
            gas_mass=_quantity("gas_mass", gas_mass),
            temperature=_quantity("temperature", temperature),
            pressure=None if pressure is None else _quantity("pressure", pressure),
            density=None if density is None else _quantity("density", density),
        )

    def model(
        self, cross_section: Any, scattering: Scattering = CONSTANT, gas: Gas = MAXWELL
    ) -> Model:
        """The model whose reference cross section is `cross_section` = 4πσ, in m².

        For a Bose or Fermi gas, a pressure becomes a density by that gas's equation of state.
        """
        area, speed = _quantity("cross_section", cross_section), self._most_probable_speed
        density = self.density or 0.0
        if self.pressure is not None:
            density = (
                self.pressure / self._thermal_energy * check_gas(gas)._density_over_classical()
            )
        rate = density * area * speed
        return Model(
            self.gas_mass / self.tracer_mass,
            scattering,
            gas,
            hbar=HBAR * rate / (self.tracer_mass * speed**2),
            units=Units(1 / rate, speed, self.tracer_mass * speed),
        )

    def s_wave(self, scattering_length: Any) -> Model:
        """An `SWave` with this scattering length in m, of either sign."""
        length = _quantity("scattering_length", scattering_length, signed=True)
        return self.model(4 * math.pi * length**2, SWave(self._wavenumber * length))

    def hard_sphere(self, radius: Any) -> Model:
        """A `HardSphere`; `radius` is the distance of closest approach, in m."""
        length = _quantity("radius", radius)
        return self.model(math.pi * length**2, HardSphere(self._wavenumber * length))

    def van_der_waals(self, c6: Any) -> Model:
        """`VanDerWaals` scattering by the potential −`c6`/r⁶, in J m⁶."""
        reach = (3 * math.pi * _quantity("c6", c6) / (8 * HBAR * self._most_probable_speed)) ** 0.2
        area = 4 * math.pi * _eikonal.TOTAL * reach**2
        return self.model(area, VanDerWaals(self._wavenumber * reach))

    def tabulated_gas(self, wavenumbers: Any, energies: Any, values: Any) -> TabulatedGas:
        """A gas for `model(..., gas=)`, from S(k, E) in 1/J, against k in 1/m and E ≥ 0 in J."""
        thermal_wavenumber = self.gas_mass * self._most_probable_speed / HBAR
        gas = TabulatedGas(
            _axis("wavenumbers", wavenumbers, "1/m", thermal_wavenumber, 1e-3, 1e5),
            _axis("energies", energies, "J", self._thermal_energy, 1e-4, 1e9),
            _checks.reals("values", _in_si("values", values, "1/J")) * self._thermal_energy,
        )
        # Ŝ integrates over energy to the static structure factor, which is near 1 at large k.
        static = float((gas.values @ np.gradient(gas.energy)).max())
        if not 1e-7 < static < 1e7:
            raise ValueError(
                f"values must be in 1/J, but they integrate over energy to {static:.1e} at most"
            )
        return gas

    @property
    def _thermal_energy(self) -> float:
        return BOLTZMANN * self.temperature

    @property
    def _most_probable_speed(self) -> float:
        return math.sqrt(2 * self._thermal_energy / self.gas_mass)

    @property
    def _wavenumber(self) -> float:
        """k_th = m* v_mp/ħ"""
        reduced_mass = 1 / (1 / self.gas_mass + 1 / self.tracer_mass)
        return reduced_mass * self._most_probable_speed / HBAR
