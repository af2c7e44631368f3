"""Tables and functions with peaks, ripples and noise that lie between a quadrature's points.

Each truth is a quadrature on the table's own nodes. Most tracers are too heavy to recoil.
"""

import functools
import warnings

import numpy as np
import pytest
from catalogue import yukawa
from scipy import special
from solver import gauss_on
from support import assert_field_agrees

import qlbe
from qlbe import theory
from qlbe._describe import amplitude_grid

HEAVY = 1e-9


gauss = functools.partial(gauss_on, order=5)


def peak(x, centre, width):
    return np.exp(-(((x - centre) / width) ** 2))


def with_nodes_at(nodes, centre, width):
    return np.union1d(nodes, centre + width * np.linspace(-7, 7, 281))


CROSS_SECTIONS = {
    "forward": (np.geomspace(1e-8, 50, 1000), lambda k: yukawa(k, 1e-5)),
    "peak": (with_nodes_at(np.linspace(0, 20, 200), 2, 1e-3), lambda k: 1 + 500 * peak(k, 2, 1e-3)),
    "faint peak": (
        with_nodes_at(np.geomspace(1e-6, 30, 1500), 2.37, 1e-3),
        lambda k: yukawa(k, 1e-3) + 1e-9 * peak(k, 2.37, 1e-3),
    ),
    "ripple": (np.linspace(0, 20, 100_001), lambda k: 1 + np.cos(300 * k)),
    "sphere": (
        np.linspace(1e-6, 15, 100_001),
        lambda k: (special.spherical_jn(1, 300 * k) / (100 * k)) ** 2,
    ),
    "hard kicks only": (np.linspace(0, 15, 3001), lambda k: 1e-30 + peak(k, 10, 0.3)),
}


def losses(density, sizes, weights, speed, cosines):
    """The total rate, and that of decoherence for ±`speed`, from the density at K and U·n."""
    total = lost = 0
    for cosine, weight in zip(*gauss(cosines), strict=True):
        ahead, behind = (density(sizes, sign * speed * cosine) for sign in (1, -1))
        total += weight * weights @ (ahead + behind)
        lost += weight * weights @ (np.sqrt(ahead) - np.sqrt(behind)) ** 2
    return total, lost


def assert_rates(model, density, nodes, speeds, cosines, accuracy):
    # The even nodes resolve the fastest sine below.
    sizes, weights = gauss(np.union1d(np.linspace(0, nodes[-1], 5001), nodes))
    total, lost = np.transpose([losses(density, sizes, weights, each, cosines) for each in speeds])
    np.testing.assert_allclose(model.total_rate(speeds), total, rtol=accuracy)
    np.testing.assert_allclose(theory.decoherence_rate(model, speeds), lost, rtol=accuracy)
    at_rest = 2 * weights * density(sizes, 0)
    heating = 2 / 3 * at_rest @ sizes**2
    np.testing.assert_allclose(theory.relaxation_rate(model) / HEAVY, heating, rtol=accuracy)
    distances = np.array([1, 400])
    blurred = (1 - np.sinc(np.outer(distances, sizes) / np.pi)) @ at_rest
    found = theory.position_decoherence_rate(model, distances * model.hbar / HEAVY)
    np.testing.assert_allclose(found, blurred, rtol=accuracy)
    return lost, heating


@pytest.mark.slow_except("forward", "faint peak")
@pytest.mark.parametrize("name", CROSS_SECTIONS)
def test_a_cross_section_s_fine_structure_is_in_every_rate(name):
    k, shape = CROSS_SECTIONS[name]
    model = qlbe.Model(HEAVY, qlbe.TabulatedCrossSection(k, shape(k)), hbar=1e-12)

    def density(size, along):
        return size * shape(size) * np.exp(-((size / 2 + along) ** 2)) / (2 * np.sqrt(np.pi))

    lost, heating = assert_rates(model, density, k, [0.2, 1.3], np.linspace(0, 1, 9), 1e-5)
    assert theory.diffusion(model) == pytest.approx(1 / heating, rel=2e-5)
    if name == "ripple":
        # Pairs take their loss from the total rate, and the exponent magnifies its error.
        state = qlbe.Superposition.opposite((0, 0, 1.3))
        result = qlbe.simulate_coherence(model, state, 12 / lost[1], n_trajectories=1e6, seed=1)
        assert_field_agrees(result, "coherence", np.exp(-12), max_error=0.005 * np.exp(-12))


@pytest.mark.slow_except("bose")
@pytest.mark.parametrize(
    "gas",
    [qlbe.BoseGas(0.99), qlbe.FermiGas.from_reduced_temperature(0.02)],
    ids=["bose", "fermi"],
)
def test_a_ripple_in_a_quantum_gas_gives_the_mean_cross_section(gas):
    k = np.linspace(0, 30, 60_001)
    # The ripple's own share is under 10⁻⁶, because it sets in smoothly.
    rippled = qlbe.TabulatedCrossSection(k, 1 + np.cos(200 * k) * np.tanh(k) ** 4)
    ours, plain = qlbe.Model(0.3, rippled, gas), qlbe.Model(0.3, gas=gas)
    for rate in (qlbe.Model.total_rate, theory.decoherence_rate):
        np.testing.assert_allclose(rate(ours, [0.3, 2]), rate(plain, [0.3, 2]), rtol=1e-5)


Q, ENERGY = np.linspace(0, 6, 100), np.linspace(0, 6, 200)
GASES = {
    "Bragg peak": (
        (with_nodes_at(Q, 2, 1e-3), ENERGY),
        lambda q, e: (np.exp(-q * q) + 400 * peak(q, 2, 1e-3)) * np.exp(-e * e),
    ),
    "optical mode": (
        (Q, with_nodes_at(ENERGY, 2, 0.01)),
        lambda q, e: np.exp(-q * q) * (np.exp(-e * e) + 40 * peak(e, 2, 0.01)),
    ),
    "sound": (
        (np.linspace(0, 3, 2200), np.linspace(0, 6.2, 2300)),
        lambda q, e: q * q * np.exp(-3 * q * q) * (np.exp(-e * e) + 50 * peak(e, 2 * q, 0.02)),
    ),
}


@pytest.mark.slow_except("Bragg peak")
@pytest.mark.parametrize("name", GASES)
def test_a_gas_s_narrow_peaks_are_in_every_rate(name):
    (q, energy), structure = GASES[name]
    gas = qlbe.TabulatedGas(q, energy, structure(q[:, None], energy))

    def density(size, along):
        gained = -2 * size * along
        return size**2 * structure(size, np.abs(gained)) * np.exp(np.minimum(gained, 0))

    model = qlbe.Model(HEAVY, gas=gas, hbar=1e-12)
    assert_rates(model, density, q, [0.2, 1.01, 2], np.linspace(0, 1, 201), 3e-5)


@pytest.mark.slow
@pytest.mark.parametrize("ratio", [0.3, 3])
def test_a_tracer_that_recoils_is_slowed_by_a_narrow_elastic_peak(ratio):
    q, energy = np.linspace(0, 7, 200), np.append(0, np.geomspace(1e-7, 20, 700))
    structure = np.exp(-(q[:, None] ** 2) / 2) * (1e4 * peak(energy, 0, 1e-4) + np.exp(-energy))
    arguments = qlbe.Model(ratio, gas=qlbe.TabulatedGas(q, energy, structure)), (1.5, 0, 0), [0.5]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qlbe.AccuracyWarning)  # of digits that no sample has
        exact = theory.relaxation(*arguments)
    result = qlbe.simulate_relaxation(*arguments, seed=1)
    assert_field_agrees(result, "mean", exact.mean, max_error=0.004)


@pytest.mark.slow_except("0.3")
@pytest.mark.parametrize("ratio", [0.3, 3])
def test_the_solver_follows_a_curve_of_phonons_and_rotons(ratio):
    q, energy = np.linspace(0, 6, 401)[:, None], np.linspace(0, 25, 1251)
    curve = 6 * q * np.exp(-q * q / 2) + q**4 / (16 + q**4) * (2.5 + 1.5 * (q - 2.5) ** 2)
    lines = peak(energy, curve, 0.3) + peak(energy, -curve, 0.3)
    gas = qlbe.TabulatedGas(
        q[:, 0], energy, q * q * np.exp(-((q / 3.6) ** 8)) / (1 + q * q) * lines
    )
    model, speed = qlbe.Model(ratio, gas=gas), 2.5 * np.sqrt(ratio)
    times = np.array([1, 10, 1e6]) / model.total_rate(speed)
    with warnings.catch_warnings():
        # The table's own kinks are at the solver's tolerance, so it may own up to a few 10⁻⁵.
        warnings.filterwarnings("ignore", r"the finest grid gives (\w+ to \de-05,? )+only")
        exact = theory.relaxation(model, (speed, 0, 0), times)
    assert exact.mean_square[2] == pytest.approx(1.5 * ratio, rel=1e-5)
    result = qlbe.simulate_relaxation(model, (speed, 0, 0), times[:2], seed=1)
    assert_field_agrees(result, "mean_square", exact.mean_square[:2], max_error=0.02 * ratio)


@pytest.mark.parametrize(
    "above",
    [lambda g: (g - 1.5) ** 2, lambda g: np.sqrt(np.abs(g * g - 2.25)), lambda g: 1 + 0 * g],
    ids=["square", "root", "step"],
)
def test_a_rate_with_a_threshold_is_right_without_a_warning(above):
    transition = qlbe.Transition(1, 0, lambda g: above(g) * (g > 1.5))
    levels = qlbe.Levels([qlbe.Model(0.3)] * 2, (0, 1), [transition], rates=(1, 0))
    g, weights = gauss(1.5 + np.geomspace(1e-12, 6, 200))
    truth = 4 / np.sqrt(np.pi) * weights @ (g * g * np.exp(-g * g) * above(g))
    assert levels.total_rate(0, level=1) == pytest.approx(truth, rel=1e-5)


@pytest.mark.parametrize(("centre", "width"), [(0.003, 3e-5), (0.031, 3e-4)])
def test_a_transition_keeps_a_resonance_at_a_slow_speed(centre, width):
    def rate(g):
        return 1 + peak(g, centre, width) / (width * centre**2)

    models, transitions = [qlbe.Model(0.3)] * 2, [qlbe.Transition(1, 0, rate)]
    levels = qlbe.Levels(models, (0, 1.5), transitions, rates=(1, 0))
    g, weights = gauss(with_nodes_at(np.linspace(0, 7, 50), centre, width))
    truth = 4 / np.sqrt(np.pi) * weights @ (g * g * np.exp(-g * g) * rate(g))
    assert levels.total_rate(0, level=1) == pytest.approx(truth, rel=3e-5)
    early = theory.relaxation(levels, (0, 0, 0), [1e-7], level=1).populations[0, 0]
    assert early == pytest.approx(1e-7 * truth, rel=1e-4)


@pytest.mark.slow_except("1.1")
@pytest.mark.parametrize("angle", [0.05, 1.1, 2.3])
def test_an_amplitude_keeps_a_narrow_ring(angle):
    def amplitude(g, theta):
        return 1 + 20 * peak(theta, angle, 0.002 * angle)

    theta, weights = gauss(with_nodes_at(np.linspace(0, np.pi, 20), angle, 0.002 * angle))
    truth = weights @ (np.sin(theta) * amplitude(0, theta) ** 2) / np.sqrt(np.pi)
    model = qlbe.Model(0.3, qlbe.Amplitude(amplitude))
    assert model.total_rate(0) == pytest.approx(truth, rel=2e-5)


@pytest.mark.parametrize(
    "rate", [np.sqrt, lambda g: np.exp(-1 / g), lambda g: np.exp(-g * g)], ids=["√g", "on", "off"]
)
def test_the_search_for_peaks_leaves_a_smooth_function_s_table_alone(rate, monkeypatch):
    """Releases before 0.3.2 had no such search, and their saved models must equal new ones."""
    searched = qlbe.Transition(1, 0, rate)
    monkeypatch.setattr(amplitude_grid, "_hidden_peaks", lambda *_: np.zeros(0))
    assert qlbe.Transition(1, 0, rate) == searched
