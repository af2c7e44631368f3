"""The rate of loss from a trap, against closed forms, quadratures and simulations."""

import astropy.units as u
import catalogue
import numpy as np
import pytest
from astropy import constants
from scipy import special
from solver import gauss_on
from support import assert_agrees

import qlbe
from qlbe import Levels, Mixture, Model, SWave, Transition, Trap, theory

close = np.testing.assert_allclose
AT_REST = 2 / np.sqrt(np.pi)


def least_kick(ratio, depth):
    return (1 + ratio) * np.sqrt(depth / ratio)


@pytest.mark.parametrize("ratio", [1e-9, 0.05, 20])
@pytest.mark.parametrize("a", [0, 1e6])
def test_a_gaussian_cross_section_at_any_depth(ratio, a):
    exponents = np.array([0, 1e-9, 1, 600, 1e30])
    depths = 4 * exponents / (1 + a) / least_kick(ratio, 1) ** 2
    found = theory.loss_rate(Model(ratio, qlbe.GaussianCrossSection(a)), depths)
    close(found, AT_REST * np.exp(-exponents) / (1 + a), rtol=1e-7)


@pytest.mark.parametrize("kind", catalogue.BORN + catalogue.FULL)
@pytest.mark.parametrize("depth", [1e-6, 0.8])
def test_a_tracer_at_rest_is_lost_by_the_large_kicks_of_the_twins(kind, depth):
    twin, low = catalogue.system_of(kind), least_kick(1, depth)
    if twin.sigma_full is None or twin.statistics:
        k, weights = gauss_on(np.geomspace(low, 14, 60), 8)
        exact = weights @ (k * twin.weight(k, 0 * k, 0 * k)) / np.sqrt(np.pi)
    else:
        g, by_speed = gauss_on(low / 2 + np.append(0, np.geomspace(1e-3, 5, 20)), 6)
        x, by_share = gauss_on(np.linspace(0, 1, 31), 6)
        span = np.log(2 * g / low)[:, None]
        k = low * np.exp(span * x)
        large = (twin.sigma_full(g[:, None] + 0 * k, k) * k * k * span) @ by_share
        exact = AT_REST * by_speed @ (g * np.exp(-g * g) * large)
    close(theory.loss_rate(catalogue.model_of(kind), depth), exact, rtol=1e-5)


def warm_rate(ratio, depth, temperature, density):
    """Sums `density(K, U·n, mean of U⊥²)` over the momenta before and after the kick along n."""
    rim, heat, recoil = np.sqrt(ratio * depth), ratio * temperature, ratio / (1 + ratio)
    x, dx = gauss_on(np.linspace(0, 1, 7), 8)
    angle, share, beyond = np.meshgrid(np.pi / 2 * x, x, x, indexing="ij", sparse=True)
    rest, room = (rim * np.sin(angle)) ** 2, rim * np.cos(angle)
    p = room * (2 * share - 1)
    k = (room - p) / recoil + 2 * (rim + 7) * beyond
    chance = rest**1.5 * np.exp(-(rest + p * p) / heat) * room * np.sqrt(rest) * room
    mean = np.einsum("ijk,i,j,k", chance * density(k, p, 0.4 * rest), dx, dx, dx)
    return 2 * (rim + 7) * mean / np.einsum("ijk,i,j", chance, dx, dx)


@pytest.mark.parametrize(
    ("ratio", "depth", "temperature"), [(0.5, 1e-6, 2e-7), (0.3, 2, 0.7), (3, 1, 50), (1, 12, 1)]
)
def test_a_warm_cloud_in_a_fermi_gas_and_with_an_amplitude_that_grows(ratio, depth, temperature):
    twin = catalogue.system_of("fermi", ratio)

    def in_fermi_gas(k, p, _):
        return k * twin.structure_factor(k, p) / np.sqrt(np.pi)

    def growing(k, p, across):  # |f|² = g²
        return k * (1 + across + k * k / 4) * np.exp(-((k / 2 + p) ** 2)) / np.sqrt(np.pi)

    for model, density in [
        (catalogue.model_of("fermi", ratio), in_fermi_gas),
        (Model(ratio, qlbe.Amplitude(lambda g, theta: g)), growing),
    ]:
        exact = warm_rate(ratio, depth, temperature, density)
        close(theory.loss_rate(model, depth, temperature), exact, rtol=1e-6)


@pytest.mark.parametrize(
    ("ratio", "depth", "temperature"),
    [(1e-8, 3, 1), (1e-8, 3e-7, 1e-8), (0.05, 300, 1), (1e3, 1, 1e-9), (20, 1, 1e30)],
)
def test_the_two_quadratures_agree_at_the_extremes(ratio, depth, temperature):
    """`SWave(0)` is the constant cross section as a full amplitude."""
    first, second = (
        theory.loss_rate(model, depth, temperature)
        for model in (Model(ratio), Model(ratio, SWave(0)))
    )
    assert first > 0
    close(first, second, rtol=1e-7)


def test_rubidium_in_argon_follows_booths_law():
    """The polynomial of New J. Phys. 21, 102001 is a fit. The optical theorem fixes the slope."""
    lab = qlbe.Lab(tracer_mass=1.443e-25, gas_mass=6.63e-26, temperature=294, density=1e13)
    model, x = lab.van_der_waals(3.2e-77), np.array([1e-5, 0.1, 0.5, 1.5])
    units, rate = model.units, theory.loss_rate(model, 0)
    natural = (
        4
        * np.pi
        * constants.hbar.value**2
        * units.velocity
        * 1e13
        / (1.443e-25 * rate * units.rate)
    )
    spared = np.polyval([-0.0009, 0.0123, -0.0703, 0.228, -0.477, 0.6730, 0], x)
    found = theory.loss_rate(model, x * natural * u.J)
    close(1 - found / rate, spared, atol=0.002)
    moments = special.gamma(1.6) * special.gamma(1.5) / special.gamma(1.8) ** 2
    close((1 - found[0] / rate) / x[0], moments / (2 * np.cos(np.pi / 5) ** 2), rtol=1e-3)
    close(theory.loss_rate(model, x * natural * u.J, 1 * u.pK), found, rtol=1e-7)
    assert theory.loss_rate(model, 1 * u.mK, 200 * u.uK) > 1.01 * theory.loss_rate(model, 1 * u.mK)


def test_a_rough_sphere_at_rest():
    model, generator = Model(0.2, qlbe.RoughSphere(0.8, 3)), np.random.default_rng(1)
    closing, leaving, across = generator.exponential(size=(3, 10**6))
    square = (np.sqrt(closing) + np.sqrt(3.6 * leaving)) ** 2 + 4.6 * across
    least = least_kick(0.2, np.array([0, 0.5, 3]))
    emitted = (square > least[:, None] ** 2).mean(axis=1)
    error = 0.8 * np.sqrt(emitted * (1 - emitted) / 1e6) + 1e-9
    found = theory.loss_rate(model, [0, 0.5, 3]) / AT_REST
    assert_agrees(0.8 * emitted + 0.2 * np.exp(-(least**2) / 4), error, found, max_error=5e-4)
    smooth = theory.loss_rate(Model(0.2, qlbe.RoughSphere(0)), 1, 1)
    close(smooth, theory.loss_rate(Model(0.2), 1, 1))


@pytest.mark.parametrize(("level", "gap", "depth"), [(1, 2, 1), (0, 2, 1), (1, 1e4, 3400)])
def test_transitions_throw_out_a_tracer_at_rest(level, gap, depth):
    """K² is uniform between (g − g')² and (g + g')²."""
    rate = Transition(1, 0, lambda g: 0.3 / (1 + g * g))
    atom = Levels([Model(0.5), Model(0.5)], [0, gap], [rate])
    upper, weights = gauss_on(np.linspace(0, 7, 20_001), 2)
    lower = np.sqrt(upper**2 + 1.5 * gap)
    share = np.clip(
        ((upper + lower) ** 2 - least_kick(0.5, depth) ** 2) / (4 * upper * lower), 0, 1
    )
    flux = upper**2 * np.exp(-((upper if level else lower) ** 2)) * 0.3 / (1 + upper**2)
    exact = 2 * AT_REST * weights @ (flux * share) + theory.loss_rate(Model(0.5), depth)
    close(theory.loss_rate(atom, depth, level=level), exact, rtol=1e-6)


def test_a_transition_without_a_gap_kicks_a_warm_cloud_as_a_maxwell_molecule_does():
    atom = Levels([Model(3), Model(3)], [0, 0], [Transition(1, 0, 1)], rates=[1, 0])
    elastic = theory.loss_rate(catalogue.maxwell_molecules(3.0), 2, 0.7)
    close(theory.loss_rate(atom, 2, 0.7, level=1), elastic, rtol=1e-5)


def _atom(ratio):
    return Levels([Model(ratio, SWave(1)), Model(ratio, SWave(2))], [0, 1], [Transition(1, 0, 3)])


@pytest.mark.parametrize(
    ("make", "level"),
    [
        (lambda: catalogue.model_of("hard sphere", 20), 0),
        (lambda: catalogue.model_of("gaussian in bose"), 0),
        (lambda: Mixture([Model(0.05), Model(2, SWave(1))], [1, 2], [1, 3]), 0),
        (lambda: _atom(0.5), [0.7, 0.3]),
    ],
)
def test_it_is_the_first_rate_at_which_simulated_survivors_fall(make, level):
    """The parabola through three times takes out the change of the rate."""
    model, trap, count = make(), Trap((30, 50, 70), depth=2), 5e6
    rate = theory.loss_rate(model, 2, 0.7, level=level)
    step = 0.04 / model.total_rate(np.sqrt(model.mass_ratio), level)
    start, times = trap.thermal(model, 0.7), [0, step, 2 * step]
    result = qlbe.simulate_trap(
        model, trap, start, times, level=level, n_trajectories=count, seed=1
    )
    close(result.survival[0], special.gammainc(3, 2 / 0.7), rtol=0.003)
    first, second = -np.diff(result.survival) / result.survival[0]
    error = np.sqrt((2.25 * first + 0.25 * second) / (count * result.survival[0])) / step
    assert_agrees((1.5 * first - 0.5 * second) / step, error, rate, max_error=0.02 * rate)


@pytest.mark.parametrize(
    "make",
    [
        lambda x: Model(x, qlbe.HardSphere(3 * x)),
        lambda x: Model(x, qlbe.VanDerWaals(30 * x)),
        lambda x: Model(x, gas=qlbe.BoseGas(x / 2)),
    ],
)
def test_a_tiny_step_gives_the_derivative(make):
    def value(x):
        return theory.loss_rate(make(x), 0.01 * x**3, [0, 0.003 * x])

    slope = (value(1.301) - value(1.299)) / 0.002
    close((value(1.3 + 1.3e-6) - value(1.3)) / 1.3e-6, slope, rtol=0.01)


def test_kicks_that_are_too_faint_for_a_table_warn():
    with pytest.warns(qlbe.AccuracyWarning, match="too faint"):
        theory.loss_rate(Model(1, qlbe.Potential(lambda x: 0.3 * np.exp(-x * x))), 16)


def test_refusals_and_shapes():
    model = Model(1)
    for call, error, words in [
        (lambda: theory.loss_rate(model, -1), ValueError, "depth"),
        (lambda: theory.loss_rate(model, 1, np.nan), ValueError, "temperature"),
        (lambda: theory.loss_rate(model, [1, 2], [1, 2, 3]), ValueError, "broadcast"),
        (lambda: theory.loss_rate(model, 1e100, 1e100), ValueError, "1,000 times"),
        (lambda: theory.loss_rate(model, 1 * u.mK), TypeError, "depth has units"),
        (lambda: theory.loss_rate(model, 1, level=1), ValueError, "level = 1"),
        (lambda: theory.loss_rate(catalogue.model_of("own"), 500), ValueError, "max_speed"),
        (lambda: theory.loss_rate(Model(1, qlbe.RoughSphere()), 1, 1), ValueError, "RoughSphere"),
    ]:
        with pytest.raises(error, match=words):
            call()
    assert theory.loss_rate(model, [[1], [2]], [0, 1, 2]).shape == (2, 3)
    assert theory.loss_rate(model, []).shape == (0,)
    close(theory.loss_rate(model, 0, 1), AT_REST)
