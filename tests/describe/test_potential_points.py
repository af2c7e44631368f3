"""Potentials as they are published: any zero, any tail, rounded, repeated, capped or in eV."""

import functools
import pickle
import re
import warnings

import astropy.units as u
import numpy as np
import pint
import pytest
from scipy import integrate, special

import qlbe
from qlbe import Potential
from qlbe._describe.potential import curve_of
from qlbe._describe.potential_grid import tabulate, through_points

BOLTZMANN = 1.380649e-23
LAB = qlbe.Lab(tracer_mass=7 * u.u, gas_mass=4 * u.u, temperature=10, density=1e18)
R = np.linspace(2.25, 12, 20)


def lennard_jones(r):
    """In K, at distances in Å."""
    return 80 * ((3 / r) ** 12 - (3 / r) ** 6)


def ion(r):
    return 100 * ((2.5 / r) ** 8 - (2.5 / r) ** 4)


def triplet(r):
    """Two hydrogen atoms, in hartrees at distances in bohr, in the form of Silvera."""
    damping = np.exp(-(np.maximum(10.04 / r - 1, 0) ** 2))
    dispersion = 6.5 / r**6 + 124 / r**8 + 3285 / r**10
    return np.exp(0.09678 - 1.10173 * r - 0.03945 * r * r) - damping * dispersion


def heard(call, *arguments, **options):
    """What it gives, and the text of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", qlbe.AccuracyWarning)
        result = call(*arguments, **options)
    text = "\n".join(str(each.message) for each in caught)
    text.encode("cp1252")
    return result, text


def coefficient(model):
    """The rate coefficient at rest, in 10⁻¹⁶ m³/s."""
    return model.total_rate(0) * model.units.rate / 100


def read(angstroms, kelvins, **options):
    model, text = heard(LAB.potential, angstroms * u.AA, kelvins * u.K, **options)
    return coefficient(model), text


@pytest.mark.slow
@pytest.mark.parametrize(("v", "truth"), [(lennard_jones, 7.322), (ion, 9.044)])
def test_the_rates_below_are_those_of_an_integration_by_scipy(v, truth):
    mass, heat, hbar = 28 / 11 * 1.66053907e-27, 10 * BOLTZMANN, 1.054571818e-34
    speed = np.sqrt(2 * heat / (4 * 1.66053907e-27))
    nodes, weights = np.polynomial.legendre.leggauss(100)
    g, l, end = 2 * (nodes[:, None] + 1), np.arange(70), 400
    k, scale = g * mass * speed / hbar * 1e-10, 2 * mass * BOLTZMANN / hbar**2 * 1e-20

    def slopes(r, y):
        value, slope = y.reshape(2, 100, 70)
        return np.ravel([slope, (l * (l + 1) / r**2 + scale * v(r) - k * k) * value])

    start = np.repeat([0, 1.0], 100 * 70)
    path = integrate.solve_ivp(slopes, (1.2, end), start, "DOP853", [end], rtol=1e-8)
    waves, z = path.y.reshape(2, 100, 70), k * end
    value, slope = waves / np.hypot(*waves)
    sine, cosine = (
        k * (f(l, z) + z * f(l, z, True)) * value - slope * z * f(l, z)
        for f in (special.spherical_jn, special.spherical_yn)
    )
    areas = 4e-20 * np.pi / k**2 * (2 * l + 1) * (sine / np.hypot(sine, cosine)) ** 2
    rate = 8 / np.sqrt(np.pi) * speed * weights @ (g**3 * np.exp(-g * g) * areas).sum(axis=1)
    assert rate * 1e16 == pytest.approx(truth, abs=2e-3)


@pytest.mark.parametrize(("zero", "quoted"), [(20, "20 K"), (-3e6, "-3000000 K")])
def test_the_asymptote_is_read_from_the_outer_points(zero, quoted):
    rate, text = read(R, lennard_jones(R) + zero)
    assert rate == pytest.approx(7.322, abs=1e-3)
    assert f"level off at {quoted}" in text and "asymptote=" in text and "rates" not in text
    assert read(R, lennard_jones(R) + zero, asymptote=zero * u.K) == (pytest.approx(rate), "")


def test_total_energies_may_be_plain_joules():
    model, text = heard(LAB.potential, R * 1e-10, lennard_jones(R) * BOLTZMANN - 2e-14)
    assert coefficient(model) == pytest.approx(7.322, abs=1e-3) and "at -2e-14 J" in text


def test_a_given_asymptote_stands_but_is_held_against_the_points():
    rate, text = read(R, lennard_jones(R) + 20, asymptote=0)
    assert rate > 70 and "not at asymptote = 0 K; thermal rates may be far off" in text


def test_a_stray_point_is_left_out_unless_the_tail_is_given():
    points = np.append(R, 100), np.append(lennard_jones(R), -0.01)
    rate, text = read(*points)
    assert rate == pytest.approx(7.322, abs=1e-3) and "-0.01 K at 100 Angstrom lies far off" in text
    rate, text = read(*points, tail=6)
    assert rate > 70 and "leave out tail=" in text and "far off" in text


def test_total_energies_of_hydrogen_keep_its_scattering_length():
    r, mass = np.arange(2, 15.1, 0.25), 1837.15

    def slopes(r, y):
        return y[1], mass * triplet(r) * y[0]

    value, slope = integrate.solve_ivp(slopes, (1, 2e3), (0, 1), "DOP853", rtol=1e-11).y[:, -1]
    # With x in bohr, v is the mass of an atom times V.
    potential, text = heard(Potential.from_table, r, mass * (triplet(r) - 1))
    others = (
        Potential.from_table(r, mass * (triplet(r) - zero), 6, 0) for zero in (0, triplet(15.0))
    )
    length, clean, naive = (
        -each.phase_shifts(1e-5)[0, 0] / 1e-5 for each in (potential, *heard(list, others)[0])
    )
    assert length == pytest.approx(2e3 - value / slope, rel=0.05) and "asymptote=" in text
    assert length == pytest.approx(clean, rel=5e-3) and naive > 1.2 * clean


def test_an_ion_s_tail_is_read_from_the_outer_points():
    r = np.linspace(1.8, 8, 20)
    rate, text = read(r, ion(r))
    assert rate == pytest.approx(9.044, abs=2e-3)
    assert text == "the outer points fall as r^-4 (give tail= to set the power)"
    assert read(r, ion(r), tail=4) == (pytest.approx(9.044, rel=3e-3), "")


ION = np.append(np.linspace(1.8, 5, 17), [6, 8, 10])


@pytest.mark.parametrize("tail", [None, 4])
@pytest.mark.parametrize(
    ("r", "v"),
    [
        (np.append(ION, 20), np.append(ion(ION), 0)),
        (np.append(ION, 100), np.append(ion(ION), 0)),
        (np.append(ION, np.inf), np.append(ion(ION), 0) + 25),
        (ION, ion(ION) - ion(10)),
    ],
    ids=["0 at 20", "0 at 100", "a row at infinity", "last point subtracted"],
)
def test_an_ion_keeps_its_tail_beside_a_last_zero(r, v, tail):
    assert read(r, v, tail=tail)[0] == pytest.approx(9.044, rel=3e-3)


def test_points_that_rise_from_zero_at_the_bottom_are_not_taken_for_noise():
    r = np.arange(2.2, 4.5, 0.2)
    rate, text = read(r, (lennard_jones(r) + 20).round(2))
    assert rate == pytest.approx(7.322, rel=0.05) and "asymptote=" in text


@pytest.mark.parametrize("end", [3.45, 3.7, 4.0])
def test_points_that_end_in_the_well_stand_as_they_are(end):
    r = np.linspace(2.25, end, 12)
    model, text = heard(LAB.potential, r * u.AA, lennard_jones(r) * u.K)
    assert model == heard(LAB.potential, r * u.AA, lennard_jones(r) * u.K, 6, 0)[0]
    assert "too near the well" in text and "tail=" in text and "level off" not in text


def test_a_short_table_warns_of_the_higher_terms_of_its_tail():
    def argon(r):
        x = r / 3.7565
        dispersion = 1.108 / x**6 + 0.561 / x**8 + 0.346 / x**10
        damping = np.exp(-(np.maximum(1.36 / x - 1, 0) ** 2))
        return 143.2 * (2.262e5 * np.exp(-10.779 * x - 1.812 * x * x) - damping * dispersion)

    lab = qlbe.Lab(tracer_mass=40 * u.u, gas_mass=4 * u.u, temperature=300, density=1e18)
    r = np.arange(2.6, 5.7, 0.2)
    model, text = heard(lab.potential, r * u.AA, argon(r) * u.K)
    miss = coefficient(model) / coefficient(lab.potential(lambda r: argon(r * 1e10) * u.K)) - 1
    assert "still fall as" in text and 0.01 < miss < float(re.search(r"about (\S+) only", text)[1])


def test_a_warm_gas_is_told_of_a_rough_row_and_not_of_a_phase():
    warm = qlbe.Lab(tracer_mass=4 * u.u, gas_mass=4 * u.u, temperature=300, density=1e18)
    r = np.append(np.arange(1.75, 4.1, 0.25), [4.5, 5, 6, 7, 8])
    v = lennard_jones(r) / 2
    assert not heard(warm.potential, r * u.AA, v.round(1) * u.K)[1].count("phase")
    text = heard(warm.potential, r * u.AA, v * np.where(r == 3.75, 10, 1) * u.K)[1]
    assert re.search("points near [34].* too rough", text) and "cold" not in text


def test_a_flat_top_from_zero_on_may_be_a_cap():
    r = np.append(np.arange(0, 2.2, 0.25), R)
    text = read(r, np.minimum(lennard_jones(r.clip(1)), 150))[1]
    assert "flat at 150 K up to 2.25 Angstrom" in text and "remove those rows" in text


def test_points_that_end_too_soon_name_the_argument_to_give():
    r = np.linspace(2.2, 5, 20)
    morse = 20 * np.exp(-3.6 * (r - 3.4)) - 40 * np.exp(-1.8 * (r - 3.4))
    assert re.search("up to 5 Angstrom do not tell the power.*tail=", read(r, morse)[1])
    assert read(r, morse, tail=6)[1].count("tail=") == 0


WALL = np.append(np.linspace(0.02, 2.2, 20), R)
JOINED = np.concatenate([np.linspace(4, 12, 12), np.linspace(2.25, 4, 10)])
NEARLY = np.append(JOINED, 4.0001)
ROWS = {
    "from 0.02 Å": (WALL, lennard_jones(WALL)),
    "capped": (WALL, np.minimum(lennard_jones(WALL), 1e4)),
    "infinite at 0": (np.append(0, R), np.append(np.inf, lennard_jones(R))),
    "joined": (JOINED, lennard_jones(JOINED)),
    "nearly repeated": (NEARLY, lennard_jones(NEARLY) + 0.03 * (NEARLY == 4.0001)),
    "0 at infinity": (np.append(R, 100), np.append(lennard_jones(R), 0)),
}


@pytest.mark.parametrize("name", ROWS)
def test_untidy_rows_work_without_a_word(name):
    assert read(*ROWS[name]) == (pytest.approx(7.322, abs=1e-3), "")


def test_a_high_wall_may_be_plain_joules():
    model = LAB.potential(WALL * 1e-10, lennard_jones(WALL) * BOLTZMANN)
    assert coefficient(model) == pytest.approx(7.322, abs=1e-3)


def test_rows_that_disagree_are_quoted_as_they_were_written():
    units = pint.get_application_registry()
    r, v = np.append(R, [4, 4]) * units.angstrom, np.append(lennard_jones(R), [-11, -12])
    text = heard(LAB.potential, r, v * units.kelvin)[1]
    assert re.search("holds 4 (angstrom|Å) more than once, with the values -12 (K|kelvin) ", text)


def morse(x):
    return np.exp(-12 * (x / 1.12 - 1)) - 2 * np.exp(-6 * (x / 1.12 - 1))


# Each has a depth of about 1, and changes sign near 1.
SHAPES = {
    "Lennard-Jones": lambda x: lennard_jones(3 * x) / 20,
    "triplet": lambda x: triplet(6.9 * x) / 2.05e-5,
    "Morse": morse,
    "ion": lambda x: ion(2.5 * x) / 25,
}
GRIDS = [
    np.linspace(0.7, 4, 45),
    np.geomspace(0.7, 10, 60),
    np.append(np.arange(0.7, 1.5, 0.04), [1.6, 1.75, 2, 2.25, 2.5, 3, 3.75, 5]),
]
# The depth and the size: a few waves, and a few dozen.
COLD, HOT = (30, 0.3), (0.5, 12)


@pytest.mark.parametrize("name", [*SHAPES, "cut off", "four digits"])
def test_clean_points_are_taken_literally_and_in_silence(name):
    """Saved runs merge only if their tables are equal."""
    own = {
        "cut off": lambda x: np.where(x < 2.5, morse(x) - morse(2.5), 0),
        "four digits": lambda x: np.array([float(f"{v:.3e}") for v in SHAPES["triplet"](x)]),
    }
    tail = 4 if name == "ion" else None
    for grid in GRIDS:
        x, v = 12 * grid, 0.5 * (SHAPES | own)[name](grid)
        literal = tabulate(through_points(x, v, tail or 6))
        assert np.array_equal(Potential.from_table(x, v, tail).values, literal.values)


def rates_of(potential):
    return np.array(curve_of(potential).thermal_rates(1))


@functools.cache
def true_rates(name, depth, size):
    return rates_of(Potential(lambda x: depth * SHAPES[name](x / size)))


def published(seed):
    """A potential's points as some paper might print them, and its true rates."""
    random = np.random.default_rng(seed)
    name, (depth, size) = list(SHAPES)[seed % 4], (COLD, HOT)[seed // 4 % 2]
    x = GRIDS[random.integers(3)]
    v = SHAPES[name](x) + random.choice([0, 1, -1e5]) * random.uniform(1, 2)
    v += random.choice([0, 0, 1e-6, 1e-4]) * random.normal(size=len(x))
    v = np.minimum(v, v[-1] + random.choice([60, np.inf])).round(random.choice([3, 4, 6, 12]))
    rows = random.permutation(np.append(np.arange(len(x)), random.integers(len(x), size=3)))
    return size * x[rows], depth * v[rows], true_rates(name, depth, size)


@pytest.mark.parametrize(
    "seed", [*range(8), *(pytest.param(i, marks=pytest.mark.slow) for i in range(8, 64))]
)
def test_published_points_give_the_true_rates_or_a_warning_that_covers_the_error(seed):
    x, v, truth = published(seed)
    potential, text = heard(Potential.from_table, x, v)
    figures = [float(each or "inf") for each in re.findall(r"about (\S+) only|be far off", text)]
    assert np.abs(rates_of(potential) / truth - 1).max() < max([0.01, *figures])
    for line in text.splitlines():
        assert re.search("asymptote=|tail=|noisy or rounded|far off the tail|Add points", line)
    assert heard(Potential.from_table, x[::-1], v[::-1]) == (potential, text)


@pytest.mark.parametrize(
    "values", [[-2, -2, -2, -2], [-2, -2, -2, 0], [-2, -2, 0, 0], [1, 1, 1, 0]]
)
def test_a_few_points_of_a_square_well_stand_as_they_are(values):
    x, v = np.arange(4.0), np.array(values, float)
    literal = tabulate(through_points(x, v, 6))
    assert np.array_equal(heard(Potential.from_table, x, v)[0].values, literal.values)


def test_what_was_said_is_not_said_again_of_a_saved_potential(tmp_path):
    model = heard(LAB.potential, R * u.AA, (lennard_jones(R) + 20) * u.K)[0]
    assert pickle.loads(pickle.dumps(model)) == model
    first, second = (
        qlbe.simulate_relaxation(model, (1, 0, 0), 0.1, n_trajectories=2000, seed=seed)
        for seed in (1, 2)
    )
    first.save(tmp_path / "first.nc")
    assert qlbe.merge([qlbe.load(tmp_path / "first.nc"), second]).model == model


def test_a_plain_function_in_another_unit_is_doubted_and_a_quantity_is_not():
    def wall(r):
        return 100 * np.exp(-r / 3e-11)

    assert "is 0.127 at r = 2e-10 m, which looks like eV" in heard(LAB.potential, wall)[1]
    with pytest.raises(ValueError, match=r"must be in J, but the depth of its well is 20\b"):
        LAB.potential(lambda r: lennard_jones(r * 1e10))
    right = coefficient(LAB.potential(lambda r: wall(r) * 1.602176634e-19))
    assert coefficient(LAB.potential(lambda r: wall(r) * u.eV)) == pytest.approx(right)
    LAB.potential(lambda r: wall(r) * u.J)
    LAB.potential(lambda r: np.where(r < 3e-10, 1.0, 0))


def test_a_scaled_function_does_not_lose_its_unit_in_silence():
    potential, text = heard(Potential, lambda x: lennard_jones(x) * u.K)
    assert potential == Potential(lennard_jones) and "returns a quantity in K" in text
    assert Potential(lambda x: lennard_jones(x) * u.one) == potential


@pytest.mark.parametrize(
    ("temperature", "c3", "warns"),
    [(1e-3, 1e-7, False), (1e-3, 0.2, True), (4, 1e-3, False), (4, 1, True), (300, 30, True)],
)
def test_a_faint_slow_tail_is_cut_off(temperature, c3, warns):
    lab = qlbe.Lab(tracer_mass=4 * u.u, gas_mass=4 * u.u, temperature=temperature, density=1e18)

    def helium(r, screening=np.inf):
        r = r * 1e10
        return (
            43.8 * ((2.64 / r) ** 12 - (2.64 / r) ** 6) - c3 / r**3 / np.hypot(1, r / screening)
        ) * u.K

    model, text = heard(lab.potential, helium)
    truth = lab.potential(functools.partial(helium, screening=50 + 50 / temperature**0.5))
    assert ("faint tail that falls as r^-3" in text) == warns
    figure = float(re.search(r"about (\S+) only", text)[1]) if warns else 1e-3
    assert rates_of(model.scattering) == pytest.approx(rates_of(truth.scattering), rel=figure)


V = lennard_jones(R)
BAD = [
    (R[2:] * u.AA, V[2:] * u.K, {}, r"starts with -19.3\d* K at 3.2763 Angstrom"),
    (R[2:] * u.AA, (V[2:] + 99) * u.K, {}, "classically allowed.*level off at 99 K"),
    ((R - 3) * u.AA, V * u.K, {}, "got -0.75 Angstrom"),
    (R * u.AA, np.where(R == 12, np.inf, V) * u.K, {}, "only on the inner wall.* 12 Angstrom"),
    (R * u.AA, np.where(R == 12, -np.inf, V) * u.K, {}, "got -inf K at 12 Angstrom"),
    (R * u.AA, (0 * V + 5) * u.K, {}, "all the points have the value 5 K"),
    ([3, 3, 4, 4] * u.AA, [9, 9, 1, 1] * u.K, {}, "at least 4 different points"),
    (R * u.AA, V * u.K, {"asymptote": 20}, "asymptote must carry a unit"),
    (R * u.AA, V * u.K, {"asymptote": 20 * u.m}, "asymptote must be"),
    (R * 1e-10, V, {}, "energies must be in J, but their depth is 19.3"),
    (R * u.AA, V[1:] * u.K, {}, "same number of points"),
]


@pytest.mark.parametrize(("distances", "energies", "options", "message"), BAD)
def test_bad_points_are_quoted_in_their_own_units(distances, energies, options, message):
    with pytest.raises((ValueError, TypeError), match=message) as caught:
        LAB.potential(distances, energies, **options)
    str(caught.value).encode("cp1252")
