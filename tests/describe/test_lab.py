"""SI units in, scaled models out."""

import astropy.units
import mpmath
import numpy as np
import pint
import pytest
from catalogue import ideal_table
from scipy import constants

import qlbe

UNITS, DALTON = pint.UnitRegistry(), constants.atomic_mass
C70 = {"tracer_mass": 840.77 * DALTON, "gas_mass": 39.948 * DALTON, "temperature": 300}
LAB = qlbe.Lab(**C70, pressure=1e-4)
DENSITY, SPEED = 1e-4 / (constants.k * 300), np.sqrt(2 * constants.k * 300 / C70["gas_mass"])
C6 = 2.3e-3 * constants.eV * 1e-54


def test_units_follow_their_definitions():
    model, rate = LAB.model(1e-18), DENSITY * 1e-18 * SPEED
    units, mass = model.units, C70["tracer_mass"]
    found = (units.time, units.length, units.velocity, units.momentum, model.hbar, model.mass_ratio)
    exact = (1 / rate, SPEED / rate, SPEED, mass * SPEED, constants.hbar * rate / (mass * SPEED**2))
    np.testing.assert_allclose(found, (*exact, 39.948 / 840.77), rtol=1e-9)
    assert qlbe.Lab(**C70, density=DENSITY).model(1e-18).units.time == pytest.approx(1 / rate)


def test_c70_in_argon(tmp_path):
    model = LAB.van_der_waals(C6)
    rate = model.total_rate(117 / model.units.velocity) / model.units.time
    assert rate / (DENSITY * 117) * 1e18 == pytest.approx(65.5, abs=0.05)
    fast = 200 * SPEED
    area = model.total_rate(200) / model.units.time / (DENSITY * fast)
    assert area / (C6 / (constants.hbar * fast)) ** 0.4 == pytest.approx(8.0828, abs=1e-4)
    qlbe.simulate_trajectory(model, (0, 0, 0.3), 3).save(tmp_path / "path.nc")
    assert qlbe.load(tmp_path / "path.nc").model.units == model.units


def test_small_scatterers_have_the_cross_section_of_an_s_wave():
    for model in (LAB.s_wave(-1e-15), LAB.hard_sphere(1e-15)):
        exact = DENSITY * 4 * np.pi * 1e-30 * SPEED * 2 / np.sqrt(np.pi)
        assert model.total_rate(0) / model.units.time == pytest.approx(exact, rel=1e-5)
    reduced = C70["gas_mass"] / (1 + model.mass_ratio)
    assert model.scattering.size == pytest.approx(reduced * SPEED * 1e-15 / constants.hbar)


def test_a_pressure_follows_the_gas_s_equation_of_state():
    with pytest.warns(qlbe.AccuracyWarning, match="has 1.61 in each spin state"):
        ratio = LAB.model(1e-18).units.time / LAB.model(1e-18, gas=qlbe.BoseGas(0.9)).units.time
    assert ratio == pytest.approx(float((mpmath.polylog(1.5, 0.9) / mpmath.polylog(2.5, 0.9)).real))


def test_a_structure_factor_in_si():
    scaled, thermal = ideal_table(), constants.k * 300
    wavenumbers = scaled.q * C70["gas_mass"] * SPEED / constants.hbar
    energies = (scaled.energy * thermal * UNITS.joule).to("meV")
    gas = LAB.tabulated_gas(wavenumbers, energies, scaled.values / thermal)
    for name in ("q", "energy", "values"):
        np.testing.assert_allclose(
            getattr(gas, name), getattr(scaled, name), rtol=1e-9, atol=1e-250
        )
    for slip, message in (
        ((wavenumbers * 1e-10, energies, scaled.values / thermal), "wavenumbers must be in 1/m"),
        ((wavenumbers, energies.magnitude, scaled.values / thermal), "energies must be in J"),
        ((wavenumbers, energies, scaled.values), "values must be in 1/J"),
    ):
        with pytest.raises(ValueError, match=message):
            LAB.tabulated_gas(*slip)


def test_astropy_s_celsius_is_a_temperature():
    assert (
        qlbe.Lab(**C70 | {"temperature": 20 * astropy.units.deg_C}, pressure=1).temperature
        == 293.15
    )


def test_quantities_are_converted():
    lab = qlbe.Lab(
        tracer_mass=840.77 * UNITS.dalton,
        gas_mass=39.948 * astropy.units.u,
        temperature=UNITS.Quantity(26.85, "degC"),
        pressure=1e-6 * UNITS.mbar,
    )
    model, plain = lab.van_der_waals(2.3 * UNITS("meV nm^6")), LAB.van_der_waals(C6)
    assert model.hbar == pytest.approx(plain.hbar, rel=1e-7, abs=0)
    assert model.scattering.size == pytest.approx(plain.scattering.size, rel=1e-7)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tracer_mass": 840}, "tracer_mass must be in kg.* got 840.*atomic mass units"),
        ({"gas_mass": 0.04}, "gas_mass .*molar mass"),
        ({"temperature": -20}, "temperature .*273.15"),
        ({"pressure": 1e19}, "number density"),
        ({"pressure": None, "density": 1.2}, "not a mass density"),
        ({"pressure": None}, "neither"),
        ({"density": 1e19}, "both"),
        ({"pressure": 3 * UNITS.kelvin}, "pressure must be a pressure, got 3 K"),
    ],
)
def test_ordinary_slips_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        qlbe.Lab(**C70 | {"pressure": 1e-4} | change)


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ("model", "nm²"),
        ("s_wave", "Bohr"),
        ("hard_sphere", "Bohr"),
        ("van_der_waals", r"meV nm\^6"),
    ],
)
def test_atomic_units_are_named(method, message):
    with pytest.raises(ValueError, match=message):
        getattr(LAB, method)(2.3)
