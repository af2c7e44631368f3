"""A unit means what a physicist means by it, in every library, or the call warns."""

import contextlib
import functools
import math
import pickle
import warnings
from fractions import Fraction

import astropy.table
import astropy.units
import numpy as np
import pandas as pd
import pint
import pint_pandas
import pytest
import unyt
import xarray as xr
from scipy import constants

import qlbe
from qlbe import Levels, Mixture, Transition, Trap

PINT, ASTROPY, DALTON = pint.UnitRegistry(), astropy.units, constants.atomic_mass
LIBRARIES = {
    "pint": PINT.Quantity,
    "astropy": lambda numbers, unit: numbers * ASTROPY.Unit(unit),
    "unyt": lambda numbers, unit: numbers * unyt.Unit(unit),
}
AIR = {"tracer_mass": 28 * DALTON, "gas_mass": 28 * DALTON, "temperature": 296}
LAB = qlbe.Lab(**AIR, pressure=100)
MODEL, THERMAL = LAB.model(4e-19), constants.k * 296
OPTIONS = {"n_trajectories": 2000, "seed": 1}
pytestmark = pytest.mark.filterwarnings("ignore:.*handful:qlbe.AccuracyWarning")


@pytest.fixture(params=LIBRARIES)
def q(request):
    return LIBRARIES[request.param]


def close(value, expected, rel=1e-6):
    return value == pytest.approx(expected, rel=rel, abs=0)


def wavenumber_of(given):
    result = qlbe.simulate_ramsey(MODEL, 0, wavenumber=given, **OPTIONS)
    return result.wavenumber / MODEL.units.length


def frequencies_of(given):
    trap = Trap(given)
    result = qlbe.simulate_trap(MODEL, trap, trap.thermal(MODEL), 0, **OPTIONS)
    return result.trap.frequencies * MODEL.units.rate


def gap_of(given):
    return Levels([MODEL, MODEL], [0, given]).energies[1] * THERMAL


CONTEXTS = {
    "none": contextlib.nullcontext,
    "sp": lambda: PINT.context("sp"),
    "boltzmann": lambda: PINT.context("boltzmann", "energy"),
    "spectral": lambda: ASTROPY.set_enabled_equivalencies(
        ASTROPY.spectral() + ASTROPY.temperature_energy() + ASTROPY.dimensionless_angles()
    ),
}


@pytest.mark.parametrize("context", CONTEXTS)
@pytest.mark.parametrize("u", [PINT, ASTROPY], ids=["pint", "astropy"])
def test_a_wavenumber_is_two_pi_over_the_wavelength_in_any_context(u, context):
    k = 2 * math.pi * 2143e2
    with CONTEXTS[context]():
        for given in (2143 * u.kayser, 2143 * u.cycle / u.cm, k * u.rad / u.m, k / u.m):
            assert close(wavenumber_of(given), k)
        for given in (
            1e7 / 2143 * u.nm,
            2143e2 * constants.c * u.Hz,
            k * constants.hbar * constants.c * u.J,
        ):
            assert close(wavenumber_of(given), k)
        assert close(gap_of(780 * u.nm), constants.h * constants.c / 780e-9)
        with pytest.warns(qlbe.AccuracyWarning, match=r"wavenumber is 2 pi over.* kayser"):
            assert close(wavenumber_of(2143 / u.cm), 2143e2)
        assert close(gap_of(5 * u.GHz), 5e9 * constants.h)
        with pytest.raises(ValueError, match="times must be a time, got 3 m"):
            qlbe.simulate_relaxation(MODEL, (1, 0, 0), 3 * u.m)
        with pytest.raises(ValueError, match="radius must be a length, got 3 kHz"):
            LAB.hard_sphere(3 * u.kHz)


def test_the_line_of_carbon_monoxide_has_its_doppler_width():
    thin = qlbe.Lab(**AIR, pressure=1e-2).model(4e-19)
    detunings = np.array([0, 74.8]) * ASTROPY.MHz * ASTROPY.cycle
    line = qlbe.simulate_line_shape(
        thin, detunings, wavenumber=2143 * ASTROPY.kayser, n_trajectories=1e5, seed=1
    )
    assert abs(line.profile.real[1] - line.profile.real[0] / 2) < 5 * line.profile_err.max()
    assert line.profile_err.max() < 0.02 * line.profile.real[0]


def test_an_energy_may_be_written_in_any_way(q):
    gap = 9.192631770e9 * constants.h
    for size, unit in (
        (1, "J"),
        (constants.e, "eV"),
        (constants.k * 1e-3, "mK"),
        (constants.h * 1e6, "MHz"),
        (constants.hbar, "rad/s"),
        (constants.h * constants.c * 100, "1/cm"),
        (1e3 / constants.N_A, "kJ/mol"),
    ):
        assert close(gap_of(q(gap / size, unit)), gap)
        depth = Trap(1, q(gap / size, unit))
        result = qlbe.simulate_trap(MODEL, depth, depth.thermal(MODEL, 1e-5), 0, **OPTIONS)
        assert close(result.trap.depth * THERMAL, gap)
        assert close(
            qlbe.Lab(**AIR | {"temperature": q(gap / size, unit)}, density=1e9).temperature,
            gap / constants.k,
        )
    with pytest.warns(qlbe.AccuracyWarning, match="energies has 1/s for an energy"):
        assert close(gap_of(q(gap / constants.hbar, "1/s")), gap)


def test_moles_and_single_precision_and_pure_numbers(q):
    lab = qlbe.Lab(**AIR | {"gas_mass": q(28.0, "g/mol")}, density=q(0.04, "mol/m**3"))
    assert close(lab.gas_mass, 28 * DALTON) and close(lab.density, 0.04 * constants.N_A)
    assert close(
        qlbe.Lab(**AIR | {"gas_mass": q(938.272, "MeV")}, density=1e9).gas_mass, constants.m_p
    )
    size = LAB.van_der_waals(1e-77).scattering.size
    for unit, factor in (("GHz*um**6", constants.h * 1e-27), ("K*nm**6", constants.k * 1e-54)):
        for kind in (np.float64, np.float32):
            c6 = q(np.array(1e-77 / factor, kind), unit)
            assert close(LAB.van_der_waals(c6).scattering.size, size)
    assert close(qlbe.Model(q(4.0, "g") / q(2.0, "kg")).mass_ratio, 2e-3)
    with pytest.raises(TypeError, match=r"mass_ratio must be plain numbers.* got 4 g"):
        qlbe.Model(q(4.0, "g"))


def test_a_missing_two_pi_warns_and_a_stated_one_does_not():
    for u in (PINT, ASTROPY):
        with pytest.warns(qlbe.AccuracyWarning, match="no factor of 2 pi"):
            Trap([6283 / u.s, 1 * u.kHz, 1 * u.kHz])
        for given in (2 * math.pi * u.rad * u.kHz, 1000 * u.cycle * u.Hz, 2000 * math.pi / u.s):
            np.testing.assert_allclose(frequencies_of(given), 2000 * math.pi)
        with pytest.warns(qlbe.AccuracyWarning, match=r"times has the unit .* read as 2 pi"):
            qlbe.theory.mean_square(MODEL, 1, 1 / (5 * u.cycle * u.MHz))
        with pytest.warns(qlbe.AccuracyWarning, match=r"cross_section has the unit nm.*2/sr"):
            LAB.model(1 * u.nm**2 / u.sr)


def test_no_unit_is_dropped_in_silence(q):
    assert close(qlbe.Lab(**AIR, pressure=q(1e-4, "mbar")).pressure, 0.01)
    assert close(qlbe.Lab(**AIR, pressure=xr.DataArray([1e-4] * PINT.mbar)[0]).pressure, 0.01)
    with pytest.warns(qlbe.AccuracyWarning, match=r"units = 'mbar', but .* read in Pa"):
        qlbe.Lab(**AIR, pressure=xr.DataArray(1e-4, attrs={"units": "mbar"}))
    assert qlbe.Lab(**AIR, pressure=xr.DataArray(1e-4, attrs={"units": "Pa"})).pressure == 1e-4
    speeds = pd.Series([0.0, 50.0])
    speeds.attrs["units"] = "m/s"
    with pytest.warns(qlbe.AccuracyWarning, match="speeds has the attribute units = 'm/s'"):
        qlbe.PartialWaves(speeds, [0.1, 0.1])
    with pytest.raises(TypeError, match="speeds must be plain numbers"):
        qlbe.PartialWaves(q(np.array([0.0, 50]), "m/s"), [0.1, 0.1])
    result = qlbe.simulate_relaxation(MODEL, q(np.array([400, 0, 0]), "m/s"), q(2, "ns"), **OPTIONS)
    assert close(result.times[0] * MODEL.units.time, 2e-9)


def test_columns_of_pint_pandas():
    def column(numbers, unit):
        return pd.Series(numbers, dtype=pint_pandas.PintType(unit))

    table = pd.DataFrame({"E": column([0, 1, 9.0], "eV"), "area": column([40, 40, 40.0], "Å**2")})
    flat = LAB.isotropic(table.E, table.area)
    assert close(flat.total_rate(1) * flat.units.rate, MODEL.total_rate(1) * MODEL.units.rate, 1e-4)
    start = pd.DataFrame(
        {"z": column([1.0, 3], "km/s"), "y": column([0.0, 0], "m/s"), "x": column([5.0, 5], "m/s")}
    )
    result = qlbe.simulate_relaxation(MODEL, start, column([0.0], "ms"), **OPTIONS)
    np.testing.assert_allclose(result.initial * MODEL.units.velocity, [(5, 0, 1e3), (5, 0, 3e3)])


def test_plain_numbers_that_look_like_si_warn_outside_lab(tmp_path):
    looks = pytest.warns(qlbe.AccuracyWarning, match="look like SI")
    with looks as caught:
        Levels([MODEL, MODEL], [0, 2.8e-30], Transition(1, 0, 1e-10))
        qlbe.simulate_relaxation(MODEL, qlbe.GaussianState((2e-23, 0, 0), 0), 0, **OPTIONS)
        qlbe.simulate_relaxation(MODEL, (1, 0, 0), 0, force=(0, 0, 1.6e-19), **OPTIONS)
    names = [str(each.message).split(" has ")[0] for each in caught]
    assert names == ["energies", "the rate of transitions[0]", "mean", "force"]
    Levels([qlbe.Model(1)] * 2, [0, 2.8e-30], Transition(1, 0, 1e-17))
    faint = Levels([MODEL] * 2, [0, 1e-3 * PINT.Hz], Transition(1, 0, 1e-9 / PINT.s))
    qlbe.simulate_relaxation(faint, (1, 0, 0), 0, **OPTIONS).save(tmp_path / "a.nc")
    assert qlbe.load(tmp_path / "a.nc").model == faint


def test_the_unit_of_a_quantity_is_never_doubted(q):
    cold = qlbe.Lab(**AIR | {"temperature": 1e-5}, density=1e17)
    energies = np.geomspace(1e-8, 1e8, 33)
    areas = 1e-18 * (energies / 1e-8) ** -0.1
    wide = cold.isotropic(q(energies, "eV"), q(areas, "m**2"))
    for other in (
        cold.isotropic(energies[:9] * constants.e, areas[:9]),
        cold.isotropic(energies * constants.e, areas),
    ):
        rates = [model.total_rate(30) * model.units.rate for model in (wide, other)]
        assert close(*rates, 1e-5)
    # A grain of dust between the stars, and a planet.
    assert qlbe.Lab(**AIR, density=q(1e-4, "cm**-3")).model(q(1, "cm**2")).units.time > 0
    assert qlbe.Lab(**AIR | {"tracer_mass": q(1, "g")}, pressure=1).tracer_mass == 1e-3
    with pytest.raises(ValueError, match=r"^temperature must be positive, got -3 mK$"):
        qlbe.Lab(**AIR | {"temperature": q(-3, "mK")}, pressure=1)


def test_a_rate_function_may_return_a_quantity(q):
    def levels(rate):
        return Levels([MODEL, MODEL], [0, 1], Transition(1, 0, rate, max_speed=20))

    density = 100 / THERMAL
    plain = levels(lambda g: 3e-17 * density / MODEL.units.rate / (1 + g))
    for size, unit in ((3e-11, "cm**3/s"), (3e-17 * density, "1/s")):
        given = levels(lambda g, size=size, unit=unit: q(size / (1 + g), unit))
        assert close(given.total_rate(1, level=1), plain.total_rate(1, level=1))
    assert close(plain.total_rate(1, 1) - MODEL.total_rate(1), 0.073, 0.1)


@pytest.mark.parametrize("first", [True, False])
def test_a_species_may_have_the_density_zero(first, tmp_path):
    helium = AIR | {"gas_mass": 4 * DALTON, "temperature": 77}

    def run(pressure):
        other = qlbe.Lab(**helium, pressure=pressure).hard_sphere(2e-10)
        if pressure == 0:
            coefficient = Transition(1, 0, 1e-11 * PINT.cm**3 / PINT.s)
            other = Levels([other, other], [0, 30 * PINT.meV], coefficient)
        model = Mixture([other, MODEL][:: 1 if first else -1])
        return qlbe.simulate_relaxation(model, start, 0.1 * PINT.us, n_trajectories=2e4, seed=1)

    start = [900, 0, 0] * PINT.m / PINT.s
    alone = qlbe.simulate_relaxation(MODEL, start, 0.1 * PINT.us, n_trajectories=2e4, seed=2)
    result, expected = run(0), alone.to_xarray(si=True)
    got = result.to_xarray(si=True)
    assert abs(got.energy - expected.energy) < 5 * np.hypot(got.energy_err, expected.energy_err)
    assert (result.model.units, result.model.equilibrium()) == (MODEL.units, MODEL.equilibrium())
    result.save(tmp_path / "a.nc")
    assert qlbe.load(tmp_path / "a.nc") == result == pickle.loads(pickle.dumps(result))
    with pytest.raises(ValueError, match="model has no collisions"):
        qlbe.simulate_relaxation(qlbe.Lab(**AIR, density=0).model(1e-19), (1, 0, 0), 1)


@pytest.mark.parametrize("order", [1, -1])
def test_a_level_may_not_scatter(order, tmp_path):
    # Baranger: the line has the width nvσ/2, and the shift 2πħna/m*.
    lab = qlbe.Lab(tracer_mass=200 * DALTON, gas_mass=DALTON, temperature=1e-5, density=1e17)
    model = Levels([lab.s_wave(0), lab.s_wave(1e-9)][::order])
    result = qlbe.simulate_ramsey(model, np.linspace(0, 20, 41) * PINT.ms, seed=1)
    shift = 2 * math.pi * constants.hbar * 1e17 * 1e-9 * 201 / (200 * DALTON)
    turned = np.unwrap(np.angle(result.signal))[-1]
    assert close(abs(turned), shift * 0.02, 1e-3)
    result.save(tmp_path / "a.nc")
    assert qlbe.load(tmp_path / "a.nc") == result
    assert Levels([MODEL, LAB.model(0)][::order]).rates.tolist() == [1, 0][::order]
    for call in (qlbe.theory.diffusion, functools.partial(qlbe.simulate_transport, force=0)):
        with pytest.raises(ValueError, match=f"level {int(order < 0)} never collides"):
            call(model, level=int(order < 0))


def test_transitions_without_elastic_collisions_name_what_they_lack():
    empty = qlbe.Lab(**AIR, density=0).model(1e-19)
    with pytest.raises(ValueError, match="no level scatters elastically"):
        Levels([LAB.s_wave(0)] * 2, [0, 1], Transition(1, 0, 1e-11 * PINT.cm**3 / PINT.s))
    with pytest.raises(ValueError, match="no gas to cause it"):
        Levels([empty] * 2, [0, 1], Transition(1, 0, 5 / PINT.s))


def test_runs_that_were_typed_in_different_ways_merge():
    def run(q, time, seed, pressure=1):
        lab = qlbe.Lab(**AIR | {"gas_mass": q(4.65e-23, "g")}, pressure=q(pressure, "mbar"))
        return qlbe.simulate_relaxation(
            lab.model(q(0.41, "nm**2")), (1, 0, 0), q(*time), n_trajectories=2000, seed=seed
        )

    first = run(LIBRARIES["pint"], (300, "ns"), 1)
    others = [run(q, (0.3, "us"), 2 + i) for i, q in enumerate(LIBRARIES.values())]
    assert qlbe.merge([first, *others]).n_trajectories == 8000
    with pytest.raises(ValueError, match=r"times\[0\]: \S+ \(3e-07 s\) and \S+ \(4e-07 s\)"):
        qlbe.merge([first, run(PINT.Quantity, (0.4, "us"), 2)])
    with pytest.raises(ValueError, match=r"model.units.time: \S+ s and \S+ s"):
        qlbe.merge([first, run(PINT.Quantity, (0.3, "us"), 2, 2)])


def test_chunked_arrays_and_tables_keep_their_units(q):
    times = xr.DataArray(q(np.array([1.0, 2.0]), "us")).chunk()
    start = astropy.table.QTable({"z": [2.0] * ASTROPY.km / ASTROPY.s, "x": [0], "y": [0]})
    result = qlbe.simulate_relaxation(MODEL, start, times, **OPTIONS)
    np.testing.assert_allclose(result.times * MODEL.units.time, [1e-6, 2e-6])
    np.testing.assert_allclose(result.initial * MODEL.units.velocity, [(0, 0, 2e3)])


def test_a_registry_of_fractions_works():
    exact = pint.UnitRegistry(non_int_type=Fraction).Quantity(10**12, "cm**-3")
    assert qlbe.Lab(**AIR, density=exact).density == 1e18


def test_a_product_with_planck_s_constant_cannot_hide_a_two_pi():
    h = constants.h * ASTROPY.J * ASTROPY.s
    with pytest.warns(qlbe.AccuracyWarning, match=r"energies has the unit .* factor of 2 pi"):
        gap_of(h * 5 * ASTROPY.kHz * ASTROPY.cycle)
    with pytest.warns(qlbe.AccuracyWarning, match=r"speed has the unit .* factor of 2 pi"):
        MODEL.total_rate(h * 11737 * ASTROPY.kayser)
    assert close(gap_of(h * 5 * ASTROPY.kHz), gap_of(5 * ASTROPY.kHz))
    assert gap_of(0 * ASTROPY.nm) == 0


def _writings(rng):
    """Gives a function that writes an SI number in a random way, and the doubts that it raises."""
    h, c, k = constants.h, constants.c, constants.k
    energy = {"J": 1, "meV": constants.e / 1e3, "K": k, "GHz": h * 1e9, "1/cm": 100 * h * c}
    energy |= {"kJ/mol": 1e3 / constants.N_A, "rad/s": constants.hbar, "erg": 1e-7}
    forms = {
        "mass": {"kg": 1, "g": 1e-3, "g/mol": 1e-3 / constants.N_A},
        "length": {"m": 1, "nm": 1e-9, "angstrom": 1e-10},
        "energy": energy,
        "temperature": {unit: size / k for unit, size in energy.items()},
        "pressure": {"Pa": 1, "mbar": 100, "kPa": 1e3},
        "time": {"s": 1, "ns": 1e-9, "min": 60},
        "velocity": {"m/s": 1, "km/s": 1e3},
        "coefficient": {"m**3/s": 1, "cm**3/s": 1e-6, "cm**3/(mol*s)": 1e-6 / constants.N_A},
        # The last two are off by 2π, as their writer may not know.
        "frequency": {"rad/s": 1, "1/ms": 1e3, "rad/ns": 1e9, "kHz": 2e3 * math.pi},
        "wavenumber": {"1/m": 1, "rad/nm": 1e9, "1/um": 1e6, "1/cm": 200 * math.pi},
    }
    doubtful = set()

    def write(numbers, kind, may_be_plain=False):
        if may_be_plain and rng.random() < 0.2:
            return numbers
        unit = rng.choice(list(forms[kind]))
        if (kind, unit) in (("frequency", "kHz"), ("wavenumber", "1/cm")):
            doubtful.add(kind[:7])
        library = LIBRARIES[rng.choice(list(LIBRARIES))]
        return library(np.divide(numbers, forms[kind][unit]), str(unit))

    return write, doubtful


def _lithium_in_helium(write, rng):
    r = np.linspace(2.25, 12, 40) * 1e-10
    v = 80 * constants.k * ((3e-10 / r) ** 12 - (3e-10 / r) ** 6)
    rows = np.arange(len(r))
    if rng:
        rows = rng.permutation(np.append(rows, rng.choice(rows, rng.integers(3))))
        v = v + constants.k * rng.choice([0, 0, 20, -3e4])
    lab = qlbe.Lab(
        tracer_mass=write(7 * DALTON, "mass", True),
        gas_mass=write(4 * DALTON, "mass", True),
        temperature=write(10.0, "temperature", True),
        pressure=write(0.5, "pressure", True),
    )
    model = lab.potential(write(r[rows], "length", True), write(v[rows], "energy", True))
    levels = Levels(
        [lab.model(1e-18), lab.model(2e-18)],
        [0, write(1e-22, "energy")],
        Transition(1, 0, write(3e-17, "coefficient")),
    )
    trap = Trap(write(4e5, "frequency"), write(2e-21, "energy"))
    state = qlbe.TrapState(write(1e-4, "length"), write(90.0, "velocity"), 1, 1)
    held = qlbe.simulate_trap(levels, trap, state, write(3e-6, "time"), **OPTIONS)
    probed = qlbe.simulate_ramsey(
        levels, write(2e-8, "time"), wavenumber=write(5e5, "wavenumber"), **OPTIONS
    )
    return [
        model.total_rate(write(100.0, "velocity")) * model.units.rate,
        held.to_xarray(si=True).energy.item(),
        abs(probed.signal[0]),
    ]


@pytest.mark.slow
def test_one_problem_written_in_many_ways_has_one_answer_or_a_warning():
    def in_si(numbers, kind, may_be_plain=False):
        units = {"velocity": "m/s", "coefficient": "m**3/s", "frequency": "1/s", "time": "s"}
        units |= {"wavenumber": "1/m", "energy": "J", "length": "m"}
        return numbers if may_be_plain else PINT.Quantity(numbers, units[kind])

    expected, rng, silent = _lithium_in_helium(in_si, None), np.random.default_rng(20), 0
    for _ in range(40):
        write, doubtful = _writings(rng)
        with warnings.catch_warnings(record=True) as caught, CONTEXTS[rng.choice(list(CONTEXTS))]():
            warnings.simplefilter("always")
            found = _lithium_in_helium(write, rng)
        told = [str(each.message) for each in caught if "handful" not in str(each.message)]
        # A shifted table says what it found, and still has the right answer.
        told = [text for text in told if "asymptote" not in text]
        assert {text[:7] for text in told} == doubtful and all("2 pi" in text for text in told)
        right = [True, "frequen" not in doubtful, "wavenum" not in doubtful]
        assert np.isclose(found, expected, rtol=1e-4, atol=0).tolist() == right
        silent += not doubtful
    assert 10 < silent < 40
