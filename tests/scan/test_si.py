"""Scans and labelled results give SI numbers with the right labels."""

import json

import astropy.units
import numpy as np
import pint
import pytest
import unyt
from scipy import constants

import qlbe

PINT = pint.UnitRegistry()
MODEL = qlbe.Lab(tracer_mass=2.2e-25, gas_mass=4e-26, temperature=1e-3, density=1e19).model(1e-16)
UNITS, FEW = MODEL.units, {"n_trajectories": 2000}


@pytest.fixture(params=[PINT.Quantity, astropy.units.Quantity], ids=["pint", "astropy"])
def quantity(request):
    return lambda numbers, unit: request.param(np.asarray(numbers, float)[()], unit)


def axis(values, si=True):
    return qlbe.scan(lambda x, seed: {"y": 1}, {"x": values}, si=si)


@pytest.mark.parametrize(
    ("given", "factor", "unit"),
    [
        ("pN", 1e-12, "N"),
        ("kHz", 1e3, "Hz"),
        ("rad/ms", 1e3, "rad/s"),
        ("1/ms", 1e3, "1/s"),
        ("cm**3/s", 1e-6, "m**3/s"),
        ("V/cm", 100, "V/m"),
        ("mbar", 100, "Pa"),
        ("g/cm**3", 1e3, "kg*m**-3"),
    ],
)
def test_an_axis_of_any_dimension_is_numbers(quantity, given, factor, unit):
    for values in (quantity([0, 2], given), [0, quantity(2, given)]):
        x = axis(values).x
        assert x.units == unit
        np.testing.assert_allclose(x, [0, 2 * factor], 1e-14)


def test_an_enabled_context_changes_no_axis():
    with PINT.context("sp"), astropy.units.set_enabled_equivalencies(astropy.units.spectral()):
        for values in ([1, 2] * PINT.kHz, [1, 2] * astropy.units.kHz):
            x = axis(values).x
            assert (x.units, x.values.tolist()) == ("Hz", [1000, 2000])


def test_an_axis_may_come_from_unyt():
    x = axis([1, 2] * unyt.kHz).x
    assert (x.units, x.values.tolist()) == ("Hz", [1000, 2000])


def test_vectors_of_quantities_get_their_components(quantity):
    data = axis([quantity([0, 0, 1], "pN"), (0, quantity(2, "nN"), 0)])
    assert data.x_vector.units == "N" and "units" not in data.x.attrs
    np.testing.assert_allclose(data.x_vector, [(0, 0, 1e-12), (0, 2e-9, 0)], 1e-14)


def test_values_without_a_common_unit_keep_their_text(quantity):
    for other in (quantity(1, "rad/s"), quantity(1, "m"), 1, None):
        x = axis([quantity(1, "Hz"), other]).x
        assert x.dtype.kind == "U" and "units" not in x.attrs


@pytest.mark.parametrize("si", [False, True])
def test_points_with_different_units_each_keep_their_own(si, tmp_path):
    def run(of, speed, seed):
        return qlbe.simulate_distribution(MODEL, (speed, 0, 0), 1, [0, 1, 9], of, seed=seed, **FEW)

    data = qlbe.scan(run, {"of": ["speed", "energy"], "speed": [1, 2]}, seed=1, si=si)
    assert data.bin_units.values.tolist() == (["m/s", "J"] if si else ["v_mp", "k_BT"])
    for of in ("speed", "energy"):
        point = data.sel(of=of, speed=2)
        alone = run(of, 2, point.seed.item()).to_xarray(si=si)
        for name in ("density", "density_err", "bin", "bin_width"):
            assert "units" not in point[name].attrs and point[f"{name}_units"] == alone[name].units
            np.testing.assert_array_equal(point[name], alone[name])
    assert "time_units" not in data.coords and data.time.units == ("s" if si else "1/Gamma_0")
    qlbe.save(data, tmp_path / "scan.nc")
    assert qlbe.load(tmp_path / "scan.nc").identical(data)


def test_a_scan_takes_its_units_from_the_model_and_not_from_its_text(monkeypatch, tmp_path):
    def run(x, seed):
        return qlbe.simulate_relaxation(MODEL, (1, 0, 0), [1], seed=seed, **FEW)

    monkeypatch.setattr(qlbe.Model, "__repr__", lambda _: "a model")
    for _ in range(2):
        data = qlbe.scan(run, {"x": [1]}, checkpoint=tmp_path, si=True)
        assert data.time.item() == pytest.approx(UNITS.time) and data.energy.units == "J"


def test_a_first_species_with_no_density_leaves_the_seconds_right(tmp_path):
    def run(density, seed):
        gas = {"tracer_mass": 2.2e-25, "gas_mass": 1e-26, "temperature": 1e-3, "density": density}
        mixed = qlbe.Mixture([qlbe.Lab(**gas).model(1e-16), MODEL])
        start = [1, 0, 0] * PINT("m/s")
        return qlbe.simulate_relaxation(mixed, start, [0, 2] * PINT.ms, seed=seed, **FEW)

    for _ in range(2):
        data = qlbe.scan(run, {"density": [0, 1e18]}, checkpoint=tmp_path, si=True)
        np.testing.assert_allclose(data.time, [0, 2e-3], 1e-12)
        np.testing.assert_allclose(data.energy.sel(time=0), 1.1e-25, 1e-12)


def setup(data, name):
    return json.loads(data.attrs[name]), data.attrs[f"{name}_units"]


def near(numbers):
    return pytest.approx(numbers, rel=1e-12, abs=0)


def test_the_setup_is_labelled_and_converted(quantity):
    steady = qlbe.simulate_transport(MODEL, quantity(2e-23, "N"), seed=1, **FEW)
    plain, si = steady.to_xarray(), steady.to_xarray(si=True)
    assert setup(plain, "force") == (steady.force, "M v_mp Gamma_0")
    assert setup(si, "force") == (near(2e-23), "N")
    assert setup(si, "settling_time") == (near(steady.settling_time * UNITS.time), "s")
    assert si.attrs["model_units"] == "scaled"

    edges, start = np.linspace(0, 9e-3, 40), quantity([1, 0, 0], "m/s")
    counted = qlbe.simulate_distribution(MODEL, start, 1, quantity(edges, "K"), "energy", **FEW)
    si = counted.to_xarray(si=True)
    assert setup(si, "initial") == (near([2.2e-25, 0, 0]), "kg*m/s")
    assert setup(si, "bins") == ({"variable": "setup_0"}, "J") and si.setup_0.units == "J"
    assert si.setup_0.values == near(edges * constants.k)

    fringes = qlbe.simulate_ramsey(MODEL, [0], wavenumber=50 * UNITS.length, seed=1, **FEW)
    assert setup(fringes.to_xarray(si=True), "wavenumber") == (near(50), "1/m")


def test_an_axis_of_kaysers_keeps_its_two_pi():
    for kayser in (astropy.units.kayser, pint.get_application_registry().kayser):
        data = qlbe.scan(lambda k, seed: {}, {"k": np.array([2143.0]) * kayser}, si=True)
        assert (data.k.item(), data.k.units) == (214300, "cycle/m")


def test_a_changed_setup_is_named_in_si(tmp_path):
    def run(x, seed):
        lab = qlbe.Lab(tracer_mass=1e-25, gas_mass=1e-25, temperature=300, pressure=pressure)
        return qlbe.simulate_relaxation(
            lab.model(1e-18), (1, 0, 0), time * astropy.units.ms, n_trajectories=1e4, seed=seed
        )

    pressure, time = 1, 3
    qlbe.scan(run, {"x": [1]}, checkpoint=tmp_path)
    time = 4
    with pytest.raises(ValueError, match=r"times was .*0\.003\d* s.*, and is now .*0\.004\d* s"):
        qlbe.scan(run, {"x": [1]}, checkpoint=tmp_path)
    pressure, time = 2, 3
    with pytest.raises(ValueError, match=r"model\.units\.time was \S+ s, and is now \S+ s"):
        qlbe.scan(run, {"x": [1]}, checkpoint=tmp_path)
