"""Cross sections and scattering lengths, against closed forms and the catalogue's twins."""

import astropy.units as u
import catalogue
import numpy as np
import pytest
from astropy import constants
from scipy import integrate, special
from solver import gauss_on

import qlbe
from qlbe import HardSphere, Levels, Mixture, Model, PartialWaves, Potential, SWave, theory

close = np.testing.assert_allclose
G = np.array([0.3, 1.1, 4])


def length_of(scattering):
    return theory.scattering_length(Model(1, scattering))


@pytest.mark.parametrize("kind", catalogue.BORN + catalogue.FULL)
def test_cross_sections_are_the_integrals_of_the_twins(kind):
    twin, (s, weights) = catalogue.system_of(kind), gauss_on(np.linspace(0, 1, 101) ** 2, 8)
    g, k = G[:, None] + 0 * s, 2 * G[:, None] * s
    terms = 2 * s * weights * (twin.sigma_full(g, k) if twin.sigma_full else twin.sigma(k))
    found = theory.cross_sections(catalogue.model_of(kind), G)
    close(found, [terms.sum(axis=1), terms @ (2 * s * s)], rtol=1e-5)


@pytest.mark.parametrize("x", [1e-3, 3, 55, 57, 800])
def test_a_hard_sphere_has_the_sums_of_its_partial_waves(x):
    l = np.arange(int(x + 8 * x ** (1 / 3)) + 5)
    shifts = np.arctan(special.spherical_jn(l, x) / special.spherical_yn(l, x))
    sums = np.sin(shifts) ** 2 @ (2 * l + 1), np.sin(np.diff(shifts)) ** 2 @ l[1:]
    found = theory.cross_sections(Model(1, HardSphere(100)), x / 100)
    close(found, 4 * np.array(sums) / x**2, rtol=1e-5)


def test_a_narrow_forward_peak_and_the_optical_theorem():
    g = np.array([1e-3, 1, 1e4])
    total, transfer = theory.cross_sections(Model(1, qlbe.GaussianCrossSection(1e8)), g)
    x = 1e8 * g * g
    close([total, transfer], [-np.expm1(-x) / x, 2 * special.gammainc(2, x) / x**2], rtol=1e-7)
    close(theory.cross_sections(Model(1, qlbe.VanDerWaals(1e3)), g)[0], g**-0.4, rtol=1e-6)


def test_a_rough_sphere_has_epsteins_friction():
    g, weights = gauss_on(np.linspace(0, 7, 15), 8)
    total, transfer = theory.cross_sections(Model(1e-12, qlbe.RoughSphere(0.8, 4)), g)
    flux = weights * g**5 * np.exp(-g * g)
    close([total @ flux, transfer @ flux], [1, 1 + 0.8 * 2 * np.pi / 8], rtol=1e-9)


def test_levels_in_si():
    lab = qlbe.Lab(tracer_mass=133 * u.u, gas_mass=6 * u.u, temperature=1 * u.uK, density=1e16)
    atom = Levels([lab.s_wave(34 * u.nm), lab.s_wave(-10 * u.nm), lab.s_wave(0)])
    units, speed = atom.units, np.array([[0], [0.2]])
    per_speed = (133 * 6 / 139 * u.u / constants.hbar).si.value
    for level, a in enumerate([34e-9, -10e-9, 0]):
        close(theory.scattering_length(atom, level=level) / (per_speed * units.velocity), a)
        total, _ = theory.cross_sections(atom, speed * u.m / u.s, level=level)
        exact = 4 * np.pi * a * a / (1 + (per_speed * speed * a) ** 2)
        close(total * units.rate / (1e16 * units.velocity), exact, rtol=1e-7)
    energies = np.geomspace(1e-12, 1e-3, 19) * u.eV
    langevin = lab.isotropic(energies, 1e-18 * u.m**2 * np.sqrt(u.eV / energies))
    total, transfer = theory.cross_sections(langevin, G)
    close([total * G, transfer * G], total[0] * G[0], rtol=1e-9)


def square_well(depth):
    return Potential(lambda x: -depth * (x < 1)), 1 - np.tan(depth**0.5) / depth**0.5


def lenz_well(states):
    """At g = 0, u is √(1 + x²) sin(2 `states` atan x)."""
    well = Potential(lambda x: -(4 * states**2 - 1) / (1 + x * x) ** 2)
    return well, 2 * states / np.tan(np.pi * states)


def walled_tail(wall):
    """−1/x⁶ outside a hard wall, as in Gribakin and Flambaum."""
    ratio = special.jv(-0.25, 0.5 / wall**2) / special.jv(0.25, 0.5 / wall**2)
    well = Potential(lambda x: np.where(x < wall, np.inf, -(x**-6.0)))
    return well, ratio * special.gamma(0.75) / (2 * special.gamma(1.25))


@pytest.mark.parametrize(
    ("make", "argument"),
    [
        (square_well, 1e-6),
        (square_well, 30),
        (square_well, (np.pi / 2) ** 2 * 1.001),
        (lenz_well, 0.8),
        (lenz_well, 40.3),
        (lenz_well, 40.001),
        (walled_tail, 0.6),
        (walled_tail, 0.06),
    ],
)
def test_scattering_lengths_of_wells_with_closed_forms(make, argument):
    well, exact = make(argument)
    close(length_of(well), exact, rtol=1e-6)
    close(theory.cross_sections(Model(1, well), 0), exact**2, rtol=2e-6)


def test_slow_collisions_near_the_square_of_the_scattering_length():
    well, exact = walled_tail(0.2)
    close(theory.cross_sections(Model(1, well), np.geomspace(1e-12, 1e-4, 17)), exact**2, rtol=1e-5)


def test_helium_has_the_scattering_length_of_its_radial_equation():
    lab = qlbe.Lab(tracer_mass=4.0026 * u.u, gas_mass=4.0026 * u.u, temperature=4, density=1e20)
    model = lab.lennard_jones(10.22 * u.K, 2.556 * u.AA)
    per_speed = (2.0013 * u.u / constants.hbar).si.value
    strength = (
        8 * per_speed * (10.22 * u.K * constants.k_B / constants.hbar).si.value * 2.556e-10**2
    )

    def slopes(x, y):
        return y[1], strength * (x**-12 - x**-6) * y[0]

    end = integrate.solve_ivp(slopes, (0.5, 2e3), (0, 1), "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
    found = theory.scattering_length(model) / (per_speed * model.units.velocity)
    close(found, (2e3 - end[0] / end[1]) * 2.556e-10, rtol=1e-6)


def test_lengths_of_spheres_and_of_tables():
    assert (length_of(SWave(-3)), length_of(HardSphere(0.7))) == (-3, 0.7)
    close(length_of(catalogue.partial_waves(top=2)), 1.5, rtol=1e-5)
    g = np.geomspace(0.01, 3, 40)
    for length in (-300, 0.02):  # With an effective range, and near a pole.
        shifts = np.arctan(g / (-1 / length + 0.4 * g * g)) + np.pi
        close(length_of(PartialWaves(g, shifts)), length, rtol=1e-7)


def test_doubtful_numbers_warn():
    g = np.linspace(1, 9, 30)
    late = PartialWaves(g, catalogue.three_shifts(g)[0])
    with pytest.warns(qlbe.AccuracyWarning, match="do not fix their slope"):
        length_of(late)
    with pytest.warns(qlbe.AccuracyWarning, match="keeps its first value"):
        theory.cross_sections(Model(1, late), 0.5)
    with pytest.warns(qlbe.AccuracyWarning, match="near a pole"):
        length_of(square_well((np.pi / 2) ** 2 * (1 + 1e-7))[0])
    x = np.geomspace(3.5, 15, 40)
    points = Potential.from_table(x, 2 * ((5 / x) ** 12 - (5 / x) ** 6))
    with pytest.warns(qlbe.AccuracyWarning, match="curve through points"):
        length_of(points)
    with pytest.warns(qlbe.AccuracyWarning, match="extrapolation"):
        theory.cross_sections(Model(1, points), 15)
    with pytest.warns(qlbe.AccuracyWarning, match="only loosely"):
        theory.cross_sections(catalogue.maxwell_molecules(1.0), 1e-5)
    with pytest.warns(qlbe.AccuracyWarning, match="k starts at 0.5"):
        theory.cross_sections(Model(1, qlbe.TabulatedCrossSection(g / 2, 1 / g)), 1)


@pytest.mark.parametrize(
    "make",
    [SWave, HardSphere, lambda x: qlbe.VanDerWaals(30 * x), lambda x: lenz_well(x)[0]],
)
def test_a_tiny_step_gives_the_derivative(make):
    def value(x):
        model = Model(1, make(x))
        length = 0 if isinstance(model.scattering, qlbe.VanDerWaals) else length_of(make(x))
        return np.append(theory.cross_sections(model, x), length)

    slope = (value(1.301) - value(1.299)) / 0.002
    close((value(1.3 + 1.3e-6) - value(1.3)) / 1.3e-6, slope, rtol=0.01)


def test_refusals():
    for kind in ["yukawa", "bose", "own", "van der waals", "rough sphere"]:
        model = catalogue.model_of(kind)
        with pytest.raises(TypeError, match=type(model.scattering).__name__):
            theory.scattering_length(model)
    mixture = Mixture([Model(1, SWave(1)), Model(2, SWave(1))], rates=[1, 1])
    for call, error, words in [
        (lambda: theory.scattering_length(mixture), TypeError, "Mixture"),
        (lambda: theory.cross_sections(mixture, 1), TypeError, "Mixture"),
        (lambda: theory.cross_sections(Model(1), np.nan), ValueError, "g must"),
        (lambda: theory.cross_sections(Model(1), 1, level=1), ValueError, "level = 1"),
        (lambda: theory.cross_sections(catalogue.model_of("own"), 21), ValueError, "at most 20"),
        (lambda: theory.cross_sections(catalogue.model_of("van der waals"), 0), ValueError, "rest"),
    ]:
        with pytest.raises(error, match=words):
            call()
    assert np.shape(theory.cross_sections(Model(1), np.zeros((0, 3)))) == (2, 0, 3)
