"""Quantities go in, and SI comes out."""

import pickle

import astropy.table
import astropy.units
import numpy as np
import pint
import pytest
import xarray as xr
from scipy import constants

import qlbe
from qlbe import theory

PINT, DALTON = pint.UnitRegistry(), constants.atomic_mass
MASS, TEMPERATURE = 133 * DALTON, 1e-6


def cold(density=1e19):
    lab = qlbe.Lab(tracer_mass=MASS, gas_mass=87 * DALTON, temperature=TEMPERATURE, density=density)
    return lab.s_wave(34e-9)


MODEL, OPTIONS = cold(), {"n_trajectories": 3000, "seed": 1}
UNITS = MODEL.units
MS, UM, CMS = 1e-3 / UNITS.time, 1e-6 / UNITS.length, 1e-2 / UNITS.velocity
pytestmark = pytest.mark.filterwarnings("ignore:.*handful:qlbe.AccuracyWarning")


@pytest.fixture(params=[PINT, astropy.units], ids=["pint", "astropy"])
def u(request):
    return request.param


def calls(ms, um, cms, kick, kelvin):
    """Every argument with a dimension, given these units or their sizes in the scaled ones."""
    times, start = np.array([0, 1, 2]) * ms, np.array([4, 0, 0]) * cms
    hot, both = qlbe.GaussianState((0, 0, 0), 2 * cms), [(cms, 0, 0), (cms, 0, kick)]
    packets = qlbe.WavePackets([(0, 0, -1 * um), (0, 0, um)], 0.3 * um, (0, 0, 0.1 * cms))
    spread = qlbe.simulate_wave_packets(MODEL, packets, 0.1 * ms, [0 * um, um], um, **OPTIONS)
    correlated = qlbe.simulate_correlation(MODEL, times, start, 1 * ms, 0.1 / um, **OPTIONS)
    opposite = qlbe.Superposition.opposite((0, kick, cms))
    return [
        qlbe.simulate_relaxation(MODEL, start, times, **OPTIONS).mean,
        qlbe.sample_momenta(MODEL, hot, times, **OPTIONS),
        qlbe.simulate_coherence(MODEL, qlbe.Superposition(both), times, **OPTIONS).visibility,
        qlbe.simulate_trajectory(MODEL, opposite, 3 * ms, seed=1).momenta,
        qlbe.simulate_distribution(MODEL, hot, times, np.arange(4) * cms, **OPTIONS).density,
        qlbe.simulate_distribution(
            MODEL, hot, times, np.arange(4) * 1e-6 * kelvin, "energy", **OPTIONS
        ).density,
        *(spread.density, spread.spatial_coherence, correlated.scattering_function),
        *(MODEL.total_rate(2 * cms), theory.decoherence_rate(MODEL, 2 * cms)),
        *(theory.mean_square(MODEL, 4 * cms, times), theory.squared_mean(MODEL, start, times)),
        theory.relaxation(MODEL, hot, times).mean_square,
        theory.position_decoherence_rate(MODEL, 0.1 * um),
    ]


@pytest.mark.slow_except("pint")
def test_quantities_mean_what_their_scaled_numbers_do(u):
    given = calls(1 * u.ms, 1 * u.um, 1 * u.cm / u.s, 1e-29 * u.kg * u.m / u.s, 1 * u.K)
    plain = calls(MS, UM, CMS, 1e-29 / UNITS.momentum, 1 / TEMPERATURE)
    for ours, theirs in zip(given, plain, strict=True):
        np.testing.assert_allclose(ours, theirs, 1e-5, 1e-9)
    kick = 1.5 * UNITS.momentum * 87 / 220 * u.kg * u.m / u.s
    assert MODEL.jump_density(kick, 0, 1) == pytest.approx(MODEL.jump_density(1.5, 0, 1))


def test_a_state_with_quantities_is_a_value_that_serves_any_model(u):
    def state(speed=4e5):  # beyond the range of a scaled momentum
        return qlbe.GaussianState([speed, 0, 0] * u.m / u.s, 0)

    assert pickle.loads(pickle.dumps(state())) == state() != state(1) and "m/s" in repr(state())
    for temperature in (1e3, 1e5):
        lab = qlbe.Lab(tracer_mass=DALTON, gas_mass=DALTON, temperature=temperature, pressure=1)
        result = qlbe.simulate_relaxation(lab.model(1e-19), state(), 0)
        assert result.to_xarray(si=True)["mean"][0, 0].item() / DALTON == pytest.approx(4e5)


def test_mistakes_with_units_are_named(u):
    relax, start = qlbe.simulate_relaxation, [4, 0, 0] * u.cm / u.s
    with pytest.raises(ValueError, match="times must be a time, got"):
        relax(MODEL, start, 1 * u.m)
    with pytest.raises(ValueError, match="initial must be a momentum or a velocity"):
        relax(MODEL, [1, 0, 0] * u.K, 1)
    with pytest.raises(TypeError, match="initial mixes quantities with the plain 2"):
        relax(MODEL, [1 * u.m / u.s, 2, 0], 1)
    with pytest.raises(TypeError, match="mean has units attached, but the model has none"):
        relax(qlbe.Model(1), qlbe.GaussianState(start, 0), 1)
    with pytest.raises(ValueError, match="times must not be NaN"):
        relax(MODEL, start, np.nan * u.s)
    with pytest.raises(ValueError, match="std must not be negative, got -1 m/s"):
        qlbe.GaussianState(start, -1 * u.m / u.s)
    with pytest.raises(ValueError, match="mean must be finite"):
        qlbe.GaussianState(np.array([np.inf, 0, 0]) * u.m / u.s, 0)
    with pytest.raises(ValueError, match="width must be a length"):
        qlbe.WavePackets((0, 0, 0), 1 * u.s)
    with pytest.raises(ValueError, match="si=True needs a model with units"):
        relax(qlbe.Model(1), (1, 0, 0), 1).to_xarray(si=True)


def test_containers_keep_their_units():
    column = astropy.table.MaskedColumn([1.0, 2.0], unit="ms")
    for times in (column, xr.DataArray([1.0, 2.0] * PINT.ms)):
        result = qlbe.simulate_relaxation(MODEL, (1, 0, 0), times, **OPTIONS)
        np.testing.assert_allclose(result.times, [MS, 2 * MS])
    column.mask = [True, False]
    with pytest.raises(ValueError, match="times must have no masked"):
        qlbe.simulate_relaxation(MODEL, (1, 0, 0), column)
    with pytest.warns(
        qlbe.AccuracyWarning, match="units = 's', but its numbers are read as scaled"
    ):
        qlbe.simulate_relaxation(MODEL, (1, 0, 0), result.to_xarray(si=True).time)


def test_si_output_has_the_right_size_and_units_that_pint_parses(tmp_path):
    thermal, speed = constants.k * TEMPERATURE, UNITS.velocity
    assert (UNITS.energy / thermal, UNITS.rate * UNITS.time) == pytest.approx((1, 1))
    assert pickle.loads(pickle.dumps(UNITS)).energy == UNITS.energy
    qlbe.simulate_relaxation(MODEL, (4 * CMS, 0, 0), [0, 50 * MS], seed=1).save(tmp_path / "a.nc")
    data = qlbe.load(tmp_path / "a.nc").to_xarray(si=True)
    assert data.energy.sel(time=0) / (MASS * 0.04**2 / 2) == pytest.approx(1)
    last = data.sel(time=0.05)
    assert abs(last.energy - 1.5 * thermal) < 5 * last.energy_err < 0.03 * thermal

    packet = qlbe.WavePackets((0, 0, 0), UM)
    results = [
        qlbe.load(tmp_path / "a.nc"),
        qlbe.simulate_distribution(MODEL, (1, 0, 0), 1, [0, 1, 9], **OPTIONS),
        qlbe.simulate_distribution(MODEL, (1, 0, 0), 1, [0, 1, 9], "energy", **OPTIONS),
        qlbe.simulate_wave_packets(MODEL, packet, 0.1, [0], [UM], **OPTIONS),
        qlbe.simulate_correlation(MODEL, 1, wavenumbers=1, **OPTIONS),
        qlbe.simulate_trajectory(MODEL, (1, 0, 0), 1),
    ]
    scaled = pint.UnitRegistry()
    scaled.define(f"v_mp = {speed} m/s")
    scaled.define(f"Gamma_0 = {UNITS.rate} / s")
    for result in results:
        plain, si = result.to_xarray(), result.to_xarray(si=True)
        for name in set(plain.variables) - {"axis"}:
            unit = plain[name].units.replace("k_BT", f"({thermal} J)").replace("M", f"({MASS} kg)")
            factor = scaled.Quantity(1.0 * scaled(unit)).to(si[name].units).magnitude
            np.testing.assert_allclose(si[name].values, plain[name].values * factor, 1e-12)


def test_a_scan_over_density_has_one_time_axis(u, tmp_path):
    def run(density, seed):
        return qlbe.simulate_relaxation(
            cold(density), (2, 0, 0), times, n_trajectories=1e4, seed=seed
        )

    times, grid = np.geomspace(0.1, 5, 31) * u.ms, {"density": [1, 3.3, 7] * u.um**-3}
    scaled = qlbe.scan(run, grid, checkpoint=tmp_path)
    data = qlbe.scan(run, grid, checkpoint=tmp_path, si=True)
    assert data.energy.dims == ("density", "time") and "time_index" in scaled.dims
    assert (data.density.units, data.time.units, data.energy.units) == ("1/m**3", "s", "J")
    np.testing.assert_allclose(data.time, np.geomspace(1e-4, 5e-3, 31), 1e-13)
    np.testing.assert_allclose(data.energy.sel(density=3.3e18), scaled.energy[1] * UNITS.energy)


def test_a_scan_that_cannot_be_given_in_si_stops_at_once_and_keeps_its_point():
    def run(x, seed):
        done.append(x)
        return qlbe.simulate_relaxation(qlbe.Model(x), (1, 0, 0), 1, seed=seed)

    done = []
    with pytest.raises(ValueError, match="at x=1: si=True needs a model with units") as caught:
        qlbe.scan(run, {"x": [1, 2]}, si=True)
    assert done == [1] and caught.value.partial.energy.notnull().sum() == 1


LAB = qlbe.Lab(tracer_mass=MASS, gas_mass=87 * DALTON, temperature=TEMPERATURE, density=1e19)
REDUCED = MASS * 87 / 220


def rate_of(model, speed):
    return model.total_rate(speed) * model.units.rate


def test_published_phase_shifts_give_the_s_wave(u):
    # From a picokelvin to far beyond any speed that the run could have.
    kelvin = np.geomspace(1e5, 1e-12, 500)
    shifts = -np.arctan(np.sqrt(2 * REDUCED * constants.k * kelvin) / constants.hbar * 34e-9)
    models = [
        LAB.partial_waves(kelvin * constants.k, shifts),
        LAB.partial_waves(kelvin * u.K, np.degrees(shifts), degrees=True),
        LAB.partial_waves((kelvin * constants.k * u.J).to("eV"), np.degrees(shifts) * u.deg),
    ]
    for model in models:
        for speed in (0, 3, 500):
            assert rate_of(model, speed) == pytest.approx(rate_of(MODEL, speed), rel=1e-4)
    with pytest.warns(qlbe.AccuracyWarning, match="degrees=True"):
        LAB.partial_waves(kelvin * constants.k, np.degrees(shifts))


def test_a_published_cross_section_gives_its_power_law(u, tmp_path):
    energies = np.geomspace(1e-9, 1e7, 25) * UNITS.energy
    model = LAB.isotropic(energies, 2e-16 / np.sqrt(2 * energies / REDUCED))  # σg is constant
    np.testing.assert_allclose(rate_of(model, np.array([0, 2, 300])), 1e19 * 2e-16, 2e-5)
    result = qlbe.simulate_relaxation(model, (4, 0, 0), 1 * u.ms, seed=1)
    assert abs(result.mean[0, 0] - 4 * np.exp(-2 * 87 / 220)) < 5 * result.mean_err[0, 0] < 0.03
    result.save(tmp_path / "a.nc")
    assert qlbe.load(tmp_path / "a.nc") == result
    flat = LAB.isotropic([0, 1, 2] * u.mK, [5, 5, 5] * u.nm**2)
    assert rate_of(flat, 1) == pytest.approx(rate_of(LAB.model(5e-18), 1), rel=1e-5)


def test_a_run_does_not_depend_on_how_far_an_earlier_one_built_the_table():
    energies = np.geomspace(1e-9, 1e7, 40) * UNITS.energy
    model = LAB.isotropic(energies, 1e-15 / (1 + energies / UNITS.energy) ** 0.3)
    first = qlbe.simulate_relaxation(model, (1, 0, 0), 1, **OPTIONS)
    qlbe.simulate_relaxation(model, (900, 0, 0), 0.1, **OPTIONS)
    assert qlbe.simulate_relaxation(model, (1, 0, 0), 1, **OPTIONS) == first


def test_mistakes_in_published_tables_are_named():
    energies = np.linspace(0, 20, 30) * UNITS.energy
    with pytest.raises(ValueError, match="energies must be in J"):
        LAB.isotropic([0, 1, 2], [1e-18] * 3)
    with pytest.raises(ValueError, match=r"cross_sections must be in m.*nm²"):
        LAB.isotropic(energies, np.ones(30))
    with pytest.raises(ValueError, match=r"phase_shifts must be shaped \(energies, l\)"):
        LAB.partial_waves(energies, np.zeros((3, 30)))
    with pytest.raises(ValueError, match=r"a collision energy of \d+ k_BT"):
        qlbe.simulate_relaxation(LAB.isotropic(energies, [1e-18] * 30), (9, 0, 0), 1)
    with pytest.warns(qlbe.AccuracyWarning, match="a collision energy of 2.07 k_BT"):
        LAB.isotropic(energies[3:], [1e-18] * 27).total_rate(0)
