"""Users' tables are read as they were meant, or the run says why it cannot know."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from catalogue import ideal_structure
from scipy import constants, integrate

import qlbe
from qlbe import theory

DALTON = constants.atomic_mass
LAB = qlbe.Lab(tracer_mass=840 * DALTON, gas_mass=40 * DALTON, temperature=300, pressure=1e-4)


def rate_of_an_s_wave(shift, speed=1.0):
    def integrand(g):
        density = np.exp(-((g - speed) ** 2)) - np.exp(-((g + speed) ** 2))
        return density / (np.sqrt(np.pi) * speed) * np.sin(shift(g)) ** 2

    return integrate.quad(integrand, 0, 8, points=[2])[0]


def test_interpolation_stays_within_the_data_where_two_sets_are_joined():
    def shift(g):
        return -0.3 * g - 0.01 * (g > 2)

    g = np.array([0, 0.5, 1, 1.5, 2, 2.001, 2.5, 3, 4, 6, 9])
    rate = qlbe.Model(1, qlbe.PartialWaves(g, shift(g))).total_rate(1)
    assert (
        rate == pytest.approx(rate_of_an_s_wave(shift), rel=1e-4) == pytest.approx(0.121, abs=1e-3)
    )
    model = qlbe.Model(1e-9, qlbe.TabulatedCrossSection(g, 3 + shift(g)))
    k = np.linspace(0.1, 5, 99)
    shape = model.jump_density(k, 0, 0) / (k * np.exp(-k * k / 4) * (3 + shift(k)))
    assert np.ptp(shape) < 1e-4 * shape.mean()


@pytest.mark.parametrize("count", [41, 1001])
def test_phase_shifts_in_degrees_warn(count):
    g = np.linspace(0, 10, count)
    with pytest.warns(qlbe.AccuracyWarning, match=r"phase_shifts .*degrees.*np.radians"):
        qlbe.PartialWaves(g, -np.degrees(np.arctan(0.3 * g)))
    rate = qlbe.Model(1, qlbe.PartialWaves(g, -np.arctan(0.3 * g))).total_rate(1)
    assert rate == pytest.approx(rate_of_an_s_wave(lambda g: np.arctan(0.3 * g)), rel=1e-4)
    assert rate == pytest.approx(0.105, abs=1e-3)


def test_phase_shifts_too_coarse_to_unwrap_warn():
    g = np.linspace(0, 10, 7)
    with pytest.warns(qlbe.AccuracyWarning, match="which way it turns: add speeds"):
        qlbe.PartialWaves(g, -g)


Q, ENERGY = np.linspace(0.02, 9, 120), np.linspace(0, 8, 120) ** 2
TABLE = xr.DataArray(ideal_structure(Q[:, None], ENERGY), {"q": Q, "energy": ENERGY})
SHUFFLED = np.random.default_rng(1).permutation(120)
LABELLED = {
    "transposed": TABLE.T,
    "descending": TABLE[::-1, ::-1].T,
    "shuffled": TABLE[SHUFFLED],
    "other names": TABLE.T.rename(q="a", energy="b"),
    "names alone": TABLE.T.drop_vars(["q", "energy"]),
    "other units": TABLE.T.assign_coords(q=7 * Q, energy=ENERGY / 40).rename(q="a", energy="b"),
    "frame": pd.DataFrame(TABLE.values.T, ENERGY, Q)[::-1],
    "frame from a file": pd.DataFrame(TABLE.values.T, ENERGY, [f"{q:.5g}" for q in Q]),
    "no labels": pd.DataFrame(TABLE.values),
}


@pytest.mark.parametrize("values", LABELLED.values(), ids=LABELLED)
def test_a_labelled_structure_factor_is_matched_by_its_labels(values):
    gas = qlbe.TabulatedGas(Q, ENERGY, values)
    assert gas == qlbe.TabulatedGas(Q, ENERGY, TABLE.values)
    assert qlbe.Model(1, gas=gas).total_rate(1) == pytest.approx(1.47, abs=0.01)


def test_the_same_in_si():
    thermal = constants.k * 300
    axes = Q * np.sqrt(80 * DALTON * thermal) / constants.hbar, ENERGY * thermal
    values = pd.DataFrame(TABLE.values.T / thermal, axes[1], axes[0])
    assert LAB.tabulated_gas(*axes, values) == LAB.tabulated_gas(*axes, TABLE.values / thermal)


def test_labels_that_fit_no_axis_warn():
    with pytest.warns(
        qlbe.AccuracyWarning, match="not those of energy, so it was read by position"
    ):
        qlbe.TabulatedGas(Q, np.linspace(0, 64, 120), TABLE)


def test_other_labelled_input_is_matched_too():
    k, values = np.array([0, 1.5, 4]), np.array([3.0, 2, 1])
    plain = qlbe.TabulatedCrossSection(k, values)
    assert qlbe.TabulatedCrossSection(k, pd.Series(values, k)[::-1]) == plain
    table = pd.DataFrame({"k": k, "s": values}, [7, 3, 12])
    assert qlbe.TabulatedCrossSection(table.k, table.s.sort_values()) == plain

    shifts = xr.DataArray(np.outer(k, [0.1, 0.2, 0.3]), {"g": k, "l": range(3)})
    for form in (shifts.T, shifts[::-1, ::-1], shifts.to_pandas().T):
        assert qlbe.PartialWaves(k, form) == qlbe.PartialWaves(k, shifts.values)

    momenta = pd.DataFrame(np.arange(9.0).reshape(3, 3), list("abc"), ["Ux", "Uy", "Uz"])
    amplitudes = pd.Series(values, list("abc"))
    for form in (momenta[["Uz", "Ux", "Uy"]], momenta.T, xr.DataArray(momenta.T)):
        assert qlbe.Superposition(form, amplitudes[::-1]) == qlbe.Superposition(
            momenta.values, values
        )
        assert qlbe.WavePackets(form, 1) == qlbe.WavePackets(momenta.values, 1)
    assert qlbe.GaussianState(momenta.loc["a"][::-1], 1).mean.tolist() == [0, 1, 2]


@pytest.mark.parametrize("speed", [0.5, 1, 3])
def test_a_table_s_last_q_is_no_bound_on_the_speeds_of_the_gas(speed):
    q, energy = np.geomspace(1e-3, 1, 150), np.append(0, np.geomspace(1e-4, 15, 300))
    gas = qlbe.TabulatedGas(q, energy, ideal_structure(q[:, None], energy))
    narrow = qlbe.GaussianCrossSection(100)
    exact = theory.decoherence_rate(qlbe.Model(1e-6, narrow), speed)
    assert speed != 1 or exact == pytest.approx(4.21e-5, abs=5e-8)
    rate = theory.decoherence_rate(qlbe.Model(1e-6, narrow, gas), speed)
    assert rate == pytest.approx(exact, rel=2e-3)


@pytest.mark.parametrize(
    ("parts", "name"),
    [
        (lambda x: {"scattering": qlbe.TabulatedCrossSection([x, 30], [1, 1])}, "k"),
        (lambda x: {"scattering": qlbe.PartialWaves([x, 30], [0.3 * x, 1])}, "speeds"),
        (lambda x: {"gas": qlbe.TabulatedGas([x, 3], [0, 9], np.ones((2, 2)))}, "q"),
        (lambda x: {"gas": qlbe.TabulatedGas([0, 3], [x, 9], np.ones((2, 2)))}, "energy"),
    ],
)
def test_a_value_held_below_a_table_warns_where_it_supplies_the_rate(parts, name):
    model = qlbe.Model(1, **parts(0.7))
    for use in (model.total_rate, lambda speed: qlbe.simulate_trajectory(model, (speed, 0, 0), 1)):
        with pytest.warns(qlbe.AccuracyWarning, match=rf"{name} starts at 0.7.* \d+% of the"):
            use(1)
    assert qlbe.Model(1, **parts(0.001)).total_rate(1) > 0


def test_the_share_of_a_held_value_is_right_and_depends_on_the_tracer():
    with pytest.warns(qlbe.AccuracyWarning, match=f"{1 - np.exp(-0.25):.0%} of the collision rate"):
        qlbe.Model(1, qlbe.TabulatedCrossSection([1, 30], [1, 1])).total_rate(0)
    electron = qlbe.Model(7292, qlbe.PartialWaves([5, 1000], [0.01, 1]))
    result = qlbe.simulate_relaxation(electron, (537, 0, 0), 1000, n_trajectories=1000, seed=1)
    assert result.n_collisions > 100


def test_an_electron_beyond_the_default_table_is_told_of_max_speed():
    def run(**reach):
        model = qlbe.Model(7292, qlbe.Amplitude(lambda g, theta: 1, **reach))
        return qlbe.simulate_relaxation(model, (537, 0, 0), 0.01, n_trajectories=1000, seed=1)

    with pytest.raises(ValueError, match="pass max_speed=598 or more"):
        run()
    assert run(max_speed=598).n_collisions > 5000


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: LAB.hard_sphere(50e-9), r"radius must be at most 4.7\de-10 m.* 5e-08.*model\("),
        (lambda: LAB.s_wave(-1e-6), "scattering_length must be at most .* m"),
        (lambda: LAB.van_der_waals(1e-89), r"c6 must be at least .* J\*m\*\*6.*s_wave"),
        (lambda: LAB.tabulated_gas([3e11, 1e11, 2e11], [0, 1e-20], np.ones((3, 2))), "wavenumbers"),
        (
            lambda: qlbe.Lab(tracer_mass=1e-7, gas_mass=1e-26, temperature=1, pressure=1).model(
                1e-9
            ),
            "gas_mass over tracer_mass",
        ),
    ],
)
def test_a_lab_s_errors_name_what_the_user_passed(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_gas_that_its_own_numbers_contradict_warns():
    cold = {"tracer_mass": 133 * DALTON, "gas_mass": 7 * DALTON, "temperature": 1e-6}
    with pytest.warns(qlbe.AccuracyWarning, match="pressure.* density 20.8.*degenerate"):
        qlbe.Lab(**cold, pressure=1e-9).model(1e-15)
    wavelength = constants.h / np.sqrt(2 * np.pi * 7 * DALTON * constants.k * 1e-6)
    gas = qlbe.FermiGas.from_reduced_temperature(0.752 ** (2 / 3))  # nλ³ = 1
    for spin_states in (1, 2):
        assert (
            qlbe.Lab(**cold, density=spin_states / wavelength**3).model(1e-15, gas=gas).gas == gas
        )
    with pytest.warns(qlbe.AccuracyWarning, match="choose the fugacity that fits the density"):
        qlbe.Lab(**cold, density=0.3 / wavelength**3).model(1e-15, gas=gas)


@pytest.mark.parametrize("centre", [0.513, 1.37])
def test_a_narrow_resonance_of_a_function_is_not_lost_between_the_nodes(centre):
    def peak(g):
        return 100 * np.exp(-(((g - centre) / 0.001) ** 2))

    def mean(power):
        weighted = integrate.quad(
            lambda g: peak(g) * g**power * np.exp(-g * g), centre - 0.01, centre + 0.01
        )
        return 4 / np.sqrt(np.pi) * weighted[0]

    plain = qlbe.Model(1)
    levels = qlbe.Levels([plain, plain], [0, 1], [qlbe.Transition(1, 0, lambda g: 1 + peak(g))])
    own = qlbe.Model(1, qlbe.Amplitude(lambda g, theta: np.sqrt(1 + peak(g))))
    found = np.array([levels.total_rate(0, level=1), own.total_rate(0)]) - plain.total_rate(0)
    np.testing.assert_allclose(found, [1 + mean(2), mean(3)], rtol=2e-5)
