"""An experiment in SI units."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import checks, labels, tables
from .._base.checks import Real
from .._base.dimensions import ANGLE, AREA, DEGREES, ENERGY, LENGTH, PER_ENERGY, WAVENUMBER
from .._base.errors import warn
from .._base.quantities import as_written, has_quantity, in_si
from .._base.units import BOLTZMANN, HBAR, Units, knowing
from .._base.value import Value, rebuild
from .._base.wording import quoting, rescale
from .amplitudes import (
    VAN_DER_WAALS_TOTAL,
    HardSphere,
    Isotropic,
    PartialWaves,
    SWave,
    VanDerWaals,
    one_for_each,
    ordered_shifts,
    table_of_shifts,
    warn_of_unwrapping,
)
from .gas import (
    DEGENERATE,
    Gas,
    MaxwellGas,
    QuantumGas,
    TabulatedGas,
    degeneracy_of,
    density_over_classical,
)
from .lab_input import RANGES, check_plausible, in_its_unit, read_axis, read_quantity
from .lab_potential import read_lennard_jones, read_potential
from .model import CONSTANT, MAXWELL, Model, check_gas
from .rough_sphere import RoughSphere
from .scattering import Scattering

_CLASSICAL = (
    "so large a body scatters classically: use sphere(radius), or model(cross_section) with its "
    "area"
)
_ONE_WAVE = "so small a scatterer has a single partial wave: use s_wave(scattering_length)"
# What to do if a length is too large, or too small.
_INSTEAD = {
    (
        "scattering_length",
        True,
    ): "the collisions are at the unitary limit, as they are at that length",
    ("effective_range", True): "so narrow a resonance is beyond the tables",
    ("radius", True): _CLASSICAL,
    ("radius", False): _ONE_WAVE,
    ("c6", True): _CLASSICAL,
    ("c6", False): _ONE_WAVE,
}
# The k_th R from which a sphere is classical, and the cross section of two molecules of air in m².
_FEWEST_WAVELENGTHS, _MOLECULE = 10, 4.3e-19


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Lab(Value):
    """A particle and a gas in SI units, from which models follow.

    The tracer is the particle that you follow through the gas. Each method adds the way in which
    the two scatter, and gives a `Model` that has `hbar` and `units`. Calls with such a model take
    quantities of Pint, Astropy and unyt.

    Only `Lab` and its methods read plain numbers in SI, and they refuse those that look like other
    units, such as a mass in daltons. Everywhere else, a plain number is in the scaled units. The
    arguments are kept as fields, as plain numbers in SI.

    With the density 0, or a scatterer of the size 0, a model has no collisions. It can then only be
    a member of a `Mixture` or of `Levels`.

    Args:
        tracer_mass: The mass M of the tracer. [kg, or a mass, a molar mass or an energy mc²]
        gas_mass: The mass m of one gas particle, from 10⁻¹⁸ to 10⁶ times the tracer's.
            [kg, or a mass, a molar mass or an energy mc²]
        temperature: The absolute temperature T of the gas. [K, or a temperature or an energy]
        pressure: The pressure of the gas. Give either this or `density`; the other field stays
            `None`. [Pa, or a pressure]
        density: The number n of gas particles in unit volume.
            [1/m³, or a number density or a molar one]

    >>> lab = Lab(tracer_mass=1.396e-24, gas_mass=6.634e-26, temperature=300, pressure=1e-4)
    >>> print(f"{lab.model(2e-17).units.time:.2e} s between collisions")
    5.86e-03 s between collisions
    """

    tracer_mass: float
    gas_mass: float
    temperature: float
    pressure: float | None
    density: float | None

    @quoting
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
            tracer_mass=read_quantity("tracer_mass", tracer_mass),
            gas_mass=read_quantity("gas_mass", gas_mass),
            temperature=read_quantity("temperature", temperature),
            pressure=None
            if pressure is None
            else read_quantity("pressure", pressure, or_zero=True),
            density=None if density is None else read_quantity("density", density, or_zero=True),
        )

    def model(
        self, cross_section: Any, scattering: Scattering = CONSTANT, gas: Gas = MAXWELL
    ) -> Model:
        """A model with any scatterer and any gas, from the size of its cross section.

        For a Bose or Fermi gas, a pressure becomes a density by that gas's equation of state. Such
        a gas keeps the fugacity that you give it, and the call warns if that does not fit the
        density.

        Args:
            cross_section: The reference cross section 4πσ, which sets the unit of rates
                Γ₀ = 4πσ n v_mp. With the default `scattering`, it is the total cross section.
                [m², or an area]
            scattering: How the cross section varies from one collision to another, relative to the
                reference, such as `GaussianCrossSection(a)`. Its own arguments are scaled, not SI.
                [-]
            gas: A `MaxwellGas`, a `BoseGas`, a `FermiGas` or a `TabulatedGas`. [-]

        Returns:
            A `Model` with `hbar` and `units`.
        """
        area = read_quantity("cross_section", cross_section, or_zero=True)
        return self._model(area, scattering, gas)

    def _model(
        self, area: float, scattering: Scattering, gas: Gas = MAXWELL, energies: Any = None
    ) -> Model:
        """`energies` are those of a table, in whose unit messages then speak."""
        speed, density = self._most_probable_speed, self.density or 0.0
        if self.pressure is not None:
            density = self.pressure / self._thermal_energy * density_over_classical(check_gas(gas))
        rate, ratio = density * area * speed, self.gas_mass / self.tracer_mass
        hbar = HBAR * rate / (self.tracer_mass * speed**2)
        if not 1e-18 <= ratio <= 1e6:
            raise ValueError(
                f"gas_mass over tracer_mass must be between 1e-18 and 1e+06, got {ratio:.3g}"
            )
        if density and area and not 1e-60 <= hbar <= 1e20:
            raise ValueError(
                f"the {self._amount} and the cross section give {rate:.1e} collisions a second, "
                f"too {'many' if hbar > 1 else 'few'} to simulate"
            )
        units = Units(1 / rate if rate else math.inf, speed, self.tracer_mass * speed)
        units = knowing(units, density=density, coefficient=area * speed)
        if has_quantity(energies):
            units = knowing(units, energy_unit=tuple(as_written(energies, ENERGY)))
        model = Model(ratio, scattering, gas, hbar=hbar or None, units=units)
        if density:
            self._warn_of_statistics(gas, density)
        return model

    def _warn_of_statistics(self, gas: Gas, density: float) -> None:
        """The density and the temperature say how degenerate the gas is."""
        degeneracy = density * (2 * math.sqrt(math.pi) * HBAR / self._gas_momentum) ** 3
        given = f"this {self._amount}, temperature and gas_mass give the phase-space density "
        given += f"{degeneracy:.3g}"
        if isinstance(gas, MaxwellGas):
            if degeneracy > DEGENERATE:
                warn(
                    f"{given}, so the gas is quantum degenerate, but the model takes it to be "
                    f"classical: lower the {self._amount}, or use model() or s_wave() with a "
                    "FermiGas, or below 2.6 a BoseGas"
                )
        elif isinstance(gas, QuantumGas) and max(each := degeneracy_of(gas), degeneracy) > 0.01:
            # Each spin state holds nλ³ = ±Li(±z).
            states = degeneracy / each
            if not (0.9 < states < 20 and abs(states / round(states) - 1) < 0.1):
                warn(
                    f"{given}, but gas = {gas!r} has {each:.3g} in each spin state: choose the "
                    f"fugacity that fits the {self._amount}"
                )

    def _size(self, name: str, given: Any, size: float, low: float, high: float) -> float:
        """The size of a scatterer, k_th times its length, or an error about what was `given`."""
        if low <= abs(size) <= high:
            return size
        dimension, power = RANGES[name].dimension, 5 if name == "c6" else 1
        value, is_large = float(in_si(name, given, dimension)), abs(size) > high
        text = in_its_unit(given, dimension)
        bound = text(abs(value) * ((high if is_large else low) / abs(size)) ** power, ".3g")
        raise ValueError(
            f"{name} must be at {'most' if is_large else 'least'} {bound} for these masses and "
            f"this temperature, got {text(value)}: " + _INSTEAD[name, is_large]
        )

    def s_wave(self, scattering_length: Any, effective_range: Any = 0, gas: Gas = MAXWELL) -> Model:
        """A model for ultracold collisions, which have only an s-wave.

        The phase shift at the relative wavenumber k obeys k cot δ₀ = −1/a + rₑk²/2.

        Args:
            scattering_length: The length a, of either sign. With 0, the tracer does not collide.
                [m, or a length]
            effective_range: The length rₑ, of either sign. A narrow Feshbach resonance with the
                range parameter R* has rₑ = −2R*. [m, or a length]
            gas: A `MaxwellGas`, a `BoseGas` or a `FermiGas`. [-]

        Returns:
            A `Model` with an `SWave`. Its reference cross section 4πσ is 4πa².
        """
        given = {"scattering_length": scattering_length, "effective_range": effective_range}
        lengths = [read_quantity(*each, signed=True, or_zero=True) for each in given.items()]
        sizes = (
            self._size(name, value, self._wavenumber * length, 0, 1e4)
            for (name, value), length in zip(given.items(), lengths, strict=True)
        )
        return self._model(4 * math.pi * lengths[0] ** 2, SWave(*sizes), gas)

    def hard_sphere(self, radius: Any) -> Model:
        """A model of quantum hard spheres, with all their partial waves.

        Args:
            radius: The distance R of closest approach, which is the sum of the two particles'
                radii. It may be up to 100/k_th, where k_th = m* v_mp/ħ is the thermal wavenumber.
                For a larger body, use `sphere`. [m, or a length]

        Returns:
            A `Model` with a `HardSphere`. Its reference cross section 4πσ is πR².
        """
        if not (length := read_quantity("radius", radius, or_zero=True)):
            return self.s_wave(0)
        size = self._size("radius", radius, self._wavenumber * length, 1e-8, 100)
        return self._model(math.pi * length**2, HardSphere(size))

    def van_der_waals(self, c6: Any) -> Model:
        """A model for the potential −C₆/r⁶, in the eikonal approximation.

        It suits the rate of collisions, the loss of coherence and the loss from a shallow trap, in
        a heavy gas. For friction and diffusion, or in helium, use `potential` or `lennard_jones`.

        Args:
            c6: The coefficient C₆, which is positive. A quantity may hold any form of energy, as in
                GHz µm⁶ or cm⁻¹ Å⁶. [J m⁶, or an energy times the sixth power of a length]

        Returns:
            A `Model` with `VanDerWaals`. Its reference cross section 4πσ is the total one at the
            relative speed v_mp.
        """
        if not (strength := read_quantity("c6", c6, or_zero=True)):
            return self.s_wave(0)
        reach = (3 * math.pi * strength / (8 * HBAR * self._most_probable_speed)) ** 0.2
        size = self._size("c6", c6, self._wavenumber * reach, 1, 1e5)
        return self._model(4 * math.pi * VAN_DER_WAALS_TOTAL * reach**2, VanDerWaals(size))

    @quoting
    def potential(
        self,
        distances: Any = None,
        energies: Any = None,
        tail: float | None = None,
        asymptote: Any = None,
        *,
        v: Any = None,
    ) -> Model:
        """A model with the full quantum scattering of a central potential V(r).

        Write `potential(v)` for a function, or `potential(distances, energies)` for points. Points
        may go in as they are published, but must start at r = 0 or high on the repulsive wall.
        Where `tail` or `asymptote` is left out, it is read from the outer points. The call then
        warns if the tail is not 6 or the asymptote not 0, or if the points cannot tell.

        Args:
            distances: The distances r of at least 4 points, in any order. A function in this place
                is taken for `v`. [m, or a length]
            energies: The potential at each of the `distances`. [J, or an energy or a temperature]
            tail: The power n, from 4 to 50, for which V nears its asymptote as r⁻ⁿ beyond the last
                point. It is not used with a function. [1]
            asymptote: The value of V at infinite distance, which is subtracted from the points or
                the function. For a function, `None` means 0. [J, or an energy or a temperature]
            v: A function that takes an array of plain distances in m, and gives V at each. It must
                near its asymptote as r⁻⁴ or faster, and may be infinite in a core.
                [J, or an energy or a temperature]

        Returns:
            A `Model` with a `Potential`. Its reference cross section 4πσ is 4π/k_th², where
            k_th = m* v_mp/ħ, so its Γ₀ is only a unit and not the rate of collisions.
        """
        scales = self._wavenumber, self._unit_energy
        scatterer = read_potential(distances, energies, tail, asymptote, v, *scales)
        return self._model(4 * math.pi / self._wavenumber**2, scatterer, energies=energies)

    def lennard_jones(self, depth: Any, diameter: Any) -> Model:
        """A model with the full quantum scattering of the potential 4ε [(d/r)¹² − (d/r)⁶].

        Args:
            depth: The depth ε of the well, which is positive. [J, or an energy or a temperature]
            diameter: The distance d at which the potential is 0. The minimum lies further out.
                [m, or a length]

        Returns:
            A `Model` with a `Potential`, as from `potential`.
        """
        well, size = read_quantity("depth", depth), read_quantity("diameter", diameter)
        scatterer = read_lennard_jones(well, size, self._wavenumber, self._unit_energy)
        return self._model(4 * math.pi / self._wavenumber**2, scatterer)

    def sphere(
        self, radius: Any, accommodation: float = 1, surface_temperature: Any = None
    ) -> Model:
        """A model of a classical sphere with a rough surface, such as a nanoparticle.

        The sphere must be far larger than the gas's wavelength, and far smaller than its mean free
        path. The call warns if it is not, and takes the mean free path to be that of a gas like
        air.

        Args:
            radius: The radius R of the sphere. [m, or a length]
            accommodation: The share of the gas particles that leave the surface diffusely, from 0
                to 1. The others are reflected as by a mirror. [1]
            surface_temperature: The temperature at which they leave. `None` is that of the gas.
                [K, or a temperature or an energy]

        Returns:
            A `Model` with a `RoughSphere`. Its reference cross section 4πσ is πR².
        """
        length, heat = read_quantity("radius", radius), self.temperature
        if surface_temperature is not None:
            heat = read_quantity("surface_temperature", surface_temperature)
        ratio = checks.real(
            "surface_temperature over temperature", heat / self.temperature, 1e-4, 1e4
        )
        model = self._model(math.pi * length**2, RoughSphere(accommodation, ratio))
        text = in_its_unit(radius, LENGTH)
        if self._wavenumber * length < _FEWEST_WAVELENGTHS:
            warn(
                f"radius = {text(length)} is not far above the gas's wavelength, so diffraction "
                "matters, and a sphere leaves it out: use hard_sphere(radius)"
            )
        density = self.density or (self.pressure or 0) / self._thermal_energy
        if density and length > 0.3 * (path := 1 / (math.sqrt(2) * density * _MOLECULE)):
            warn(
                f"the mean free path of a gas like air is about {text(path, '.2g')} here, which is "
                f"not far above radius = {text(length)}. The gas then flows round the sphere, and "
                f"the true drag is lower: lower the {self._amount}"
            )
        return model

    @quoting
    def partial_waves(self, energies: Any, phase_shifts: Any, degrees: bool = False) -> Model:
        """A model from a table of phase shifts against the energy.

        A collision above the highest energy is an error. Below the lowest, the amplitude keeps its
        value.

        Args:
            energies: The energies of collision in the centre of mass, ascending or descending.
                [J, or an energy or a temperature]
            phase_shifts: The shifts δₗ, shaped (energies, l) with l from 0, or (energies,) for an
                s-wave. Jumps of π do no harm. [rad, or an angle]
            degrees: Whether plain `phase_shifts` are in degrees. A quantity keeps its own unit. [-]

        Returns:
            A `Model` with `PartialWaves`. Its reference cross section 4πσ is 4π/k_th², where
            k_th = m* v_mp/ħ, so its Γ₀ is only a unit and not the rate of collisions.
        """
        speeds, rows = self._relative_speeds(energies)
        given = ordered_shifts("energies", energies, phase_shifts)
        in_degrees = checks.flag("degrees", degrees) and not has_quantity(given)
        angles = in_si("phase_shifts", given, DEGREES if in_degrees else ANGLE)
        shifts = table_of_shifts("energies", len(energies), angles)
        shifts = np.radians(shifts) if in_degrees else shifts
        text = as_written(energies, ENERGY).over(self._unit_energy)
        warn_of_unwrapping("energies", speeds**2, shifts[rows], "degrees=True", text)
        waves = rebuild(PartialWaves, {"speeds": speeds, "phase_shifts": shifts[rows]})
        assert isinstance(waves, PartialWaves)
        return self._model(4 * math.pi / self._wavenumber**2, waves, energies=energies)

    @quoting
    def isotropic(self, energies: Any, cross_sections: Any, backward: Any = None) -> Model:
        """A model that scatters equally in all directions, from cross sections against the energy.

        A table of momentum-transfer cross sections gives the right friction this way, but not the
        right diffusion under a force. A collision above the highest energy is an error. Below the
        lowest, the cross sections keep their values.

        Args:
            energies: The energies of collision in the centre of mass, ascending or descending.
                [J, or an energy or a temperature]
            cross_sections: The total cross section of isotropic scattering at each energy.
                [m², or an area]
            backward: A second cross section at each energy, for scattering by 180°, as when an ion
                takes an electron from its parent gas. The momentum-transfer cross section is then
                `cross_sections` + 2 `backward`. It has no amplitude, so calls that follow a
                coherence between two momenta refuse it. [m², or an area]

        Returns:
            A `Model`. Its reference cross section 4πσ is the sum of the two at the relative speed
            v_mp, but at least 10⁻¹² of the largest sum in the table.
        """
        speeds, rows = self._relative_speeds(energies)

        def areas(name: str, given: Any, may_vanish: bool) -> Real:
            given = labels.along(name, given, {"energies": energies})
            values = one_for_each(name, in_si(name, given, AREA), energies=energies)[rows]
            if values.any() or not may_vanish:
                check_plausible(name, given, float(values.max()))
            return values

        reversing = 0 * speeds if backward is None else areas("backward", backward, True)
        isotropic = areas("cross_sections", cross_sections, bool(reversing.any()))
        # The reference is the value at the gas's most probable speed, unless that is next to 0.
        total = isotropic + reversing
        area = max(float(np.interp(1, speeds, total)), 1e-12 * float(total.max()))
        table = Isotropic(speeds, isotropic / area, reversing / area)
        return self._model(area, table, energies=energies)

    def _relative_speeds(self, energies: Any) -> tuple[Real, NDArray[np.intp]]:
        """Ascending values of g, and the row of each. No run reaches those that are left out."""
        reduced = read_axis("energies", energies, ENERGY, self._thermal_energy, 1e-3, 1e14)
        joules, order = tables.check_axis("energies", reduced * self._thermal_energy, gap=0)
        speeds, text = np.sqrt(joules / self._unit_energy), as_written(energies, ENERGY)
        if (count := np.count_nonzero(speeds <= checks.MAX_SPEED)) < 2:
            rule = (
                "come near the gas's k_BT of" if text.unit else "be in J, where the gas's k_BT is"
            )
            raise ValueError(
                f"energies must {rule} {text(self._thermal_energy, '.3g')}, got values from "
                f"{text(joules[0])} and {text(joules[1])} up"
            )
        return speeds[:count], np.arange(len(speeds))[order][:count]

    @quoting
    def tabulated_gas(self, wavenumbers: Any, energies: Any, values: Any) -> TabulatedGas:
        """A gas from a table of its dynamic structure factor S(k, E).

        Detailed balance supplies the negative energies. S is 0 beyond the end of each axis, and
        keeps its first value below the start.

        Args:
            wavenumbers: The values of k, which is the momentum transfer over ħ.
                [rad/m, or a wavenumber or a wavelength]
            energies: The values of E ≥ 0, which is the energy that the gas gains.
                [J, or an energy or a temperature]
            values: S, shaped (wavenumbers, energies). Its integral over all energies, of both
                signs, is the static structure factor. [1/J, or an inverse energy]

        Returns:
            A `TabulatedGas`, to pass to this lab's `model` as its `gas`.
        """
        values = labels.along("values", values, {"wavenumbers": wavenumbers, "energies": energies})
        axes = {
            "wavenumbers": read_axis(
                "wavenumbers", wavenumbers, WAVENUMBER, self._gas_momentum / HBAR, 1e-3, 1e5
            ),
            "energies": read_axis("energies", energies, ENERGY, self._thermal_energy, 1e-4, 1e9),
        }
        scaled = checks.reals("values", in_si("values", values, PER_ENERGY)) * self._thermal_energy
        rescale(wavenumbers=self._gas_momentum / HBAR, energies=self._thermal_energy)
        rescale(values=1 / self._thermal_energy)
        gas = TabulatedGas(*tables.check_table(scaled, **axes))
        # Ŝ integrates over energy to the static structure factor, which is near 1 at large k.
        static = float((gas.values @ np.gradient(gas.energy)).max())
        if not (has_quantity(values) or 1e-7 < static < 1e7):
            raise ValueError(
                f"values must be in 1/J, but they integrate over energy to {static:.1e} at most"
            )
        return gas

    @property
    def _amount(self) -> str:
        return "density" if self.pressure is None else "pressure"

    @property
    def _gas_momentum(self) -> float:
        return self.gas_mass * self._most_probable_speed

    @property
    def _thermal_energy(self) -> float:
        return BOLTZMANN * self.temperature

    @property
    def _unit_energy(self) -> float:
        """That of a collision at the relative speed v_mp."""
        return self._thermal_energy / (1 + self.gas_mass / self.tracer_mass)

    @property
    def _most_probable_speed(self) -> float:
        return math.sqrt(2 * self._thermal_energy / self.gas_mass)

    @property
    def _wavenumber(self) -> float:
        """k_th = m* v_mp/ħ"""
        reduced_mass = 1 / (1 / self.gas_mass + 1 / self.tracer_mass)
        return reduced_mass * self._most_probable_speed / HBAR
