"""Deep wells at low temperatures, where the least error in a well's phase changes the rates."""

import contextlib
import functools
import re
import warnings
from itertools import cycle

import astropy.units as u
import mpmath
import numpy as np
import pytest
from scipy import optimize, special
from solver import gauss_on
from support import assert_agrees, assert_field_agrees

import qlbe
from qlbe import Model, Potential, theory

slow = functools.partial(pytest.param, marks=pytest.mark.slow)
STATED = 1e-4


@contextlib.contextmanager
def stated_accuracy():
    """A list of the manual's accuracy, which gains the figure of each warning, or infinity."""
    figures = [STATED]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", qlbe.AccuracyWarning)
        yield figures
    for each in caught:
        found = re.search(r"good to about (\S+) only|may be far off", str(each.message))
        assert found, each.message
        figures.append(float(found[1] or "inf"))


gauss = functools.partial(gauss_on, order=10)


def rate_at_rest(g, weights, shifts):
    """The mean of g σ/4π over the gas, from phase shifts that are shaped (g, l)."""
    waves = np.sin(shifts) ** 2 @ (2 * np.arange(shifts.shape[1]) + 1)
    return 4 / np.sqrt(np.pi) * weights @ (g * np.exp(-g * g) * waves)


def power_well(power, states, reach):
    """A/x^(2n − 2) − reach^(n − 2)/xⁿ, and its scattering length, which is infinite for a whole
    number of `states`. At g = 0, u/x is exp(−z/2) U(α, 1 − 1/m, z), with m = n − 2 and
    z = 2√A/(m xᵐ)."""
    m = power - 2
    alpha = 1 - states - 1 / m
    root = reach**m / (m - 1 - 2 * m * alpha)
    ratio = special.gamma(-1 / m) / special.gamma(1 / m) * special.poch(alpha, 1 / m)
    return lambda x: (root**2 / x**m - reach**m) / x**power, -((2 * root / m) ** (1 / m)) * ratio


def lenz_well(states, reach):
    """The same for a well without a wall. At g = 0, u is √(s² + x²) sin[2 `states` atan(x/s)]."""
    size = reach / np.sqrt(4 * states**2 - 1)
    length = 2 * states * size / np.tan(np.pi * states)
    return lambda x: -((reach / (size**2 + x * x)) ** 2), length


WELLS = {
    "10-6": functools.partial(power_well, 6),
    "6-4": functools.partial(power_well, 4),
    "Lenz": lenz_well,
}
# Both sides of a pole, and the zeros of the length for both tails.
PARTS = 1e-4, 0.25, 0.5, 0.75, 1 - 1e-4


def error_of_length(name, states):
    """Over the larger of the length and the tail's range, which is about half of `reach`."""
    v, truth = WELLS[name](states, reach=1.0)
    scale = max(abs(truth), 0.5)
    length = -np.tan(Potential(v).phase_shifts(g := 1e-6 / scale + 1e-9)[0, 0]) / g
    return abs(length - truth) / scale


@pytest.mark.parametrize("name", WELLS)
def test_scattering_lengths_agree_with_closed_forms(name):
    for states in np.add.outer([1, 100], PARTS).ravel():
        assert error_of_length(name, states) < STATED, states


@pytest.mark.slow
def test_scattering_lengths_agree_for_each_number_of_bound_states():
    for count, name, part in zip(range(2, 100), cycle(WELLS), cycle(PARTS)):
        assert error_of_length(name, count + part) < STATED, (name, count + part)


def caesium_in_rubidium(depth):
    """C₆ is 5694 atomic units. The last digits of that unit and of the masses move the rates."""
    lab = qlbe.Lab(tracer_mass=132.905 * u.u, gas_mass=86.909 * u.u, temperature=1e-6, density=1e18)
    well = depth * 1.986445857e-23
    return lab, well, (5694 * 9.5734e-80 / (4 * well)) ** (1 / 6)


@pytest.mark.parametrize(
    ("depth", "truth", "digit"),
    [(256, 4.448e-6, 1e-9), (259, 0.022206, 1e-6), (251.230434, 0.003670, 1e-6)],
)
def test_caesium_in_rubidium_agrees_with_numerov_s_method(depth, truth, digit):
    """Near a zero of the scattering length, at a large one, and at a narrow resonance."""
    lab, *shape = caesium_in_rubidium(depth)
    rate = lab.lennard_jones(*shape).total_rate(0)
    assert rate == pytest.approx(truth, abs=digit / 2 + STATED * truth)


class SquareWell:
    """Its d wave has a resonance at the relative speed `centre`. The width falls as `radius`³."""

    def __init__(self, radius, centre=1.1, order=1):
        self.radius = radius
        # A d wave is bound at the threshold where j₁ vanishes at the edge.
        bound = (float(mpmath.besseljzero(1.5, order)) / radius) ** 2
        self.depth = optimize.brentq(
            lambda depth: float(self._parts(2, centre, depth)[1]), bound - 5 * centre**2, bound
        )
        # The rounding of the depth has moved it.
        self.centre = optimize.brentq(
            lambda g: float(self._parts(2, g)[1]), 0.9 * centre, 1.1 * centre, xtol=1e-16
        )
        below, above = (self._parts(2, self.centre + side)[1] for side in (-1e-4, 1e-4))
        self.width = float(abs(4e-4 * self._parts(2, self.centre)[0] / (above - below)))

    @mpmath.workdps(50)
    def _parts(self, l, g, depth=None):
        """The sine and the cosine of δₗ, up to a common factor."""

        def riccati(z, before, now):
            for k in range(l):
                before, now = now, (2 * k + 1) / z * now - before
            return now, z * before - l * now

        g = mpmath.mpf(g)
        z, inner = g * self.radius, mpmath.sqrt(g * g + (depth or self.depth)) * self.radius
        (value, slope), (cosine, sine) = riccati(inner, *mpmath.cos_sin(inner)), mpmath.cos_sin(z)
        free = riccati(z, cosine, sine), riccati(z, sine, -cosine)
        return [own_slope * value - own * slope for own, own_slope in free]

    def __call__(self, x):
        return np.where(x < self.radius, -self.depth, 0)

    def shifts_at(self, speeds):
        tangents = [[float(mpmath.fdiv(*self._parts(l, g))) for l in range(4)] for g in speeds]
        return np.arctan(tangents)

    @functools.cached_property
    def shifts(self):
        """A quadrature over g, and the phase shifts on it."""
        steps = self.width * 3.0 ** np.arange(-1, 40)
        steps = steps[steps < 0.2]
        edges = np.unique([*np.linspace(0, 5, 11), *(self.centre + steps), *(self.centre - steps)])
        g, weights = gauss(edges)
        return g, weights, self.shifts_at(g)


square_well = functools.cache(SquareWell)


@pytest.mark.parametrize(
    ("shape", "width", "allowed"),
    [
        ((0.03,), 5e-6, STATED),
        slow((0.008,), 1e-7, STATED),
        slow((0.02, 0.3), 9e-9, 3e-3),
        slow((0.004,), 1.3e-8, 0.02),
        slow((0.001,), 2e-10, np.inf),
    ],
)
def test_a_narrow_resonance_is_resolved_or_the_warning_covers_its_error(shape, width, allowed):
    well = square_well(*shape)
    g, weights, shifts = well.shifts
    truth = rate_at_rest(g, weights, shifts)
    assert well.width == pytest.approx(width, rel=0.1)
    assert rate_at_rest(g, weights, shifts[:, :2]) < 0.01 * truth
    with stated_accuracy() as figures:
        rate = Model(1, Potential(well)).total_rate(0)
    assert abs(rate / truth - 1) < max(figures) <= allowed


def test_the_friction_at_a_narrow_resonance_is_that_of_the_phase_shifts():
    g, weights, shifts = (well := square_well(0.03)).shifts
    transport = np.sin(np.diff(shifts)) ** 2 @ np.arange(1, shifts.shape[1])
    truth = 16 / (3 * np.sqrt(np.pi)) * weights @ (g**3 * np.exp(-g * g) * transport)
    friction = theory.relaxation_rate(Model(1e-9, Potential(well))) / 1e-9
    assert friction == pytest.approx(truth, rel=STATED)


def test_caesium_relaxes_at_a_narrow_resonance_as_the_solver_says():
    lab, *shape = caesium_in_rubidium(251.230434)
    model = lab.lennard_jones(*shape)
    times = np.array([0.5, 2]) / model.total_rate(1)
    result = qlbe.simulate_relaxation(model, (1, 0, 0), times, n_trajectories=1e4, seed=1)
    truth = theory.relaxation(model, (1, 0, 0), times)
    for name in ("mean", "mean_square"):
        assert_field_agrees(result, name, getattr(truth, name), max_error=0.01)


@pytest.mark.slow
def test_a_narrow_resonance_dephases_two_levels_as_baranger_says():
    resonant, plain = square_well(0.15), SquareWell(0.15)
    plain.depth *= 1.01
    g, weights, shifts = resonant.shifts
    turns = 1 - np.exp(2j * (shifts - plain.shifts_at(g)))
    truth = weights @ (g * np.exp(-g * g) * (turns @ [1, 3, 5, 7])) / np.sqrt(np.pi)
    levels = qlbe.Levels([Model(1e-9, Potential(well)) for well in (plain, resonant)])
    rate, shift = qlbe.simulate_ramsey(levels, [0.5 / truth.real], n_trajectories=2e4, seed=1).fit()
    for found, part in (rate, truth.real), (shift, truth.imag):
        assert_agrees(*found, part, max_error=0.03 * truth.real, truth_error=STATED * abs(truth))


def rate_of_length(length):
    """That of a well so small that its scattering length is all that matters."""
    g, weights = gauss(np.append(0, np.geomspace(1e-3, 6, 30)))
    return rate_at_rest(g, weights, np.arctan(length * g)[:, None])


@pytest.mark.parametrize(
    ("power", "states", "reach", "count", "allowed"),
    [
        (6, 2.3, 0.7, 21, 0.2),
        (6, 40.05, 0.1, 40, np.inf),
        slow(6, 15.95, 1.2, 60, 0.2),
        slow(4, 5.46, 2.7, 280, 0.2),
    ],
)
def test_points_that_leave_a_well_s_phase_open_say_how_far(power, states, reach, count, allowed):
    v, _ = power_well(power, states, reach)
    x = optimize.brentq(v, 1e-4 * reach, reach) * np.geomspace(0.75, 6, count)
    with stated_accuracy() as figures:
        rate = Model(1, Potential.from_table(x, v(x), power)).total_rate(0)
    truth = Model(1, Potential(v)).total_rate(0)
    assert len(figures) == 2 and abs(rate / truth - 1) < max(figures) <= allowed


def test_many_points_fix_a_scattering_length_without_a_warning():
    v, length = power_well(6, 3.2, 1e-3)
    x = np.geomspace(1e-4, 1e-2, 1000)
    rate = Model(1, Potential.from_table(x, v(x))).total_rate(0)
    assert rate == pytest.approx(rate_of_length(length), rel=STATED)


def rounded(v, digits):
    def own(x):
        mantissa, exponent = np.frexp(v(x))
        return np.ldexp(np.round(mantissa, digits), exponent)

    return own


def test_a_rounded_function_beside_a_pole_gives_a_warning_that_covers_its_error():
    v, length = power_well(6, 40 + 1e-6, 1e-6)
    with stated_accuracy() as figures:
        rate = Model(1, Potential(rounded(v, 7))).total_rate(0)
    assert STATED < max(figures) > abs(rate / rate_of_length(length) - 1)


@pytest.mark.slow
def test_a_rounded_function_warns_at_a_zero_of_the_length_but_not_away_from_it():
    for states, warns in (40.75, True), (40.3, False):
        v, _ = power_well(6, states, 0.03)
        with stated_accuracy() as figures:
            rate = Model(1, Potential(rounded(v, 7))).total_rate(0)
        assert abs(rate / Model(1, Potential(v)).total_rate(0) - 1) < max(figures) < 0.1
        assert (len(figures) > 1) == warns
