"""Ramsey signals and their echoes."""

import catalogue
import channels
import numpy as np
import pytest
import twins
from support import assert_agrees, assert_field_agrees

import qlbe
from qlbe import Levels, Model, Transition

OPPOSITE_SIGNS = twins.levels(1, [twins.s_wave(0.5), twins.s_wave(-1.2)])
GRID = {"nodes": 18, "quadrature": 32}


@pytest.mark.slow
def test_the_fixed_points():
    options = {"n_trajectories": 1e6, "seed": 1}
    result = qlbe.simulate_ramsey(OPPOSITE_SIGNS, [2, 0, 0.5], **options)
    truth = [0.085550 + 0.002381j, 1, 0.528986 + 0.019440j]
    assert_field_agrees(result, "signal", truth, max_error=1e-3)
    echo = qlbe.simulate_ramsey(OPPOSITE_SIGNS, [1], echo=True, **options)
    assert_field_agrees(echo, "signal", 0.287549, max_error=1e-3)
    for model in Model(1), Levels([Model(1)] * 2):
        result = qlbe.simulate_ramsey(model, [1], wavenumber=2, **options)
        assert_field_agrees(result, "signal", 0.489076, max_error=1e-3)


@pytest.mark.slow_except("0.5-scatterers3-rates3", "2-scatterers4-rates4")
@pytest.mark.parametrize(
    ("ratio", "scatterers", "rates"),
    [
        (0.1, [twins.s_wave(0.05), twins.s_wave(0.06)], (1, 1.44)),
        (1, [twins.hard_sphere(0.2), twins.s_wave(0.1)], (1, 1)),
        (0.5, [twins.partial_waves(1), twins.partial_waves(0.6)], (1, 1)),
        (0.5, [twins.constant(), twins.constant()], (1, 30)),
        (2, [twins.gaussian(1), twins.yukawa()], (1, 4)),
        (2, [twins.constant(), twins.s_wave(-1)], (1, 2)),
    ],
)
def test_signal_and_echo_agree_with_the_reference(ratio, scatterers, rates):
    model = twins.levels(ratio, scatterers, rates=rates)
    times, options = (
        np.array([0.1, 0.3, 1]) / np.sqrt(max(rates)),
        {"n_trajectories": 3e5, "seed": 1},
    )
    truth = twins.ramsey(ratio, scatterers, rates, **GRID)
    result = qlbe.simulate_ramsey(model, times, **options)
    assert_field_agrees(result, "signal", truth.signal(times), max_error=2e-3, truth_error=1e-6)
    echo = qlbe.simulate_ramsey(model, times, echo=True, **options)
    assert_field_agrees(echo, "signal", truth.echo(times), max_error=2e-3, truth_error=1e-6)
    swapped = qlbe.simulate_ramsey(model, times, (1, 0), **options)
    assert_field_agrees(
        swapped, "signal", truth.signal(times).conj(), max_error=2e-3, truth_error=1e-6
    )


def test_transitions_and_the_doppler_effect_agree_with_the_reference():
    scatterers, laws = [twins.s_wave(0.5), twins.s_wave(0.7)], [(1, 0, lambda g: 0.5 * g * g)]
    model = twins.levels(0.5, scatterers, energies=(0, 1), transitions=[Transition(*laws[0])])
    inelastic = twins.channels_of(0.5, scatterers, (1, 1), (0, 1), laws)[2:]

    def quenching(speeds):
        return np.array([sum(each.kicks(u, 48)[2].sum() for each in inelastic) for u in speeds])

    truth = twins.ramsey(0.5, scatterers, (1, 1.96), 1.5, quenching, **GRID).signal([0.5, 2])
    result = qlbe.simulate_ramsey(model, [0.5, 2], wavenumber=1.5, n_trajectories=3e5, seed=1)
    assert_field_agrees(result, "signal", truth, max_error=1e-3)


def _baranger(shifts_of_first, shifts_of_second):
    def rate(g):
        first, second = shifts_of_first(g), shifts_of_second(g)
        weights = (2 * np.arange(len(first)) + 1).reshape(-1, *[1] * g.ndim)
        return (weights * (1 - np.exp(2j * (second - first)))).sum(axis=0) / (4 * g)

    return channels.gas_mean(rate, 0.0)


@pytest.mark.slow_except("s-waves")
@pytest.mark.parametrize("kind", ["s-waves", "partial waves"])
def test_a_heavy_tracer_decays_at_baranger_s_rate(kind):
    if kind == "s-waves":
        model = twins.levels(1e-9, [twins.s_wave(0.5), twins.s_wave(-0.3)])
        truth = _baranger(*(lambda g, a=a: -np.arctan(g * a)[None] for a in (0.5, -0.3))) / 0.5**2
    else:
        model = twins.levels(1e-9, [twins.partial_waves(1), twins.partial_waves(-0.4)])
        truth = _baranger(*(lambda g, s=s: twins.shifts(g, s) for s in (1, -0.4)))
    times = np.linspace(0, 2, 5) / truth.real
    result = qlbe.simulate_ramsey(model, times, n_trajectories=1e6, seed=1)
    assert_field_agrees(result, "signal", np.exp(-truth * times), max_error=1e-3)
    for fitted, exact in zip(result.fit(), (truth.real, truth.imag), strict=True):
        assert_agrees(*fitted, exact, max_error=0.004 * truth.real)


@pytest.mark.parametrize("sizes", [(300, 1), (300, 250)])
def test_van_der_waals_levels_have_the_universal_ratio_of_shift_to_width(sizes):
    model = Levels([Model(1e-9, qlbe.VanDerWaals(size)) for size in sizes])
    result = qlbe.simulate_ramsey(model, np.linspace(0, 2, 9), (1, 0), n_trajectories=5e5, seed=1)
    (rate, rate_err), (shift, shift_err) = result.fit()
    error = np.hypot(shift_err, 0.73 * rate_err) / rate
    assert_agrees(shift / rate, error, -0.7265, max_error=0.004)
    # The width is that of the difference of the two potentials, with C₆ ∝ size⁵.
    width = model.total_rate(0) / 2 * (1 - (sizes[1] / sizes[0]) ** 5) ** 0.4
    assert_agrees(rate, rate_err, width, max_error=0.003)


def test_a_fit_counts_the_turns_between_sparse_times():
    """In a cold gas the shift is many times the width."""
    model = twins.levels(1e-9, [twins.s_wave(1e-3), twins.s_wave(1.3e-3)])
    truth = _baranger(*(lambda g, a=a: -np.arctan(g * a)[None] for a in (1e-3, 1.3e-3))) / 1e-6
    result = qlbe.simulate_ramsey(model, [7, 20], seed=1)
    assert truth.imag * 7 > 1000
    for fitted, exact in zip(result.fit(), (truth.real, truth.imag), strict=True):
        assert_agrees(*fitted, exact, max_error=1e-3)


def test_without_collisions_the_signal_is_the_doppler_phase_with_its_recoil():
    still = Levels([Model(1, hbar=0.3)] * 3, rates=(1, 0, 0))
    cloud, times, k = qlbe.GaussianState((1, 0, 0.7), 0.4), np.array([0, 0.5, 1.3]), 2
    result = qlbe.simulate_ramsey(still, times, (1, 2), k, cloud, seed=1)
    truth = np.exp(-1j * (0.7 * k + 0.3 * k * k / 2) * times - (0.4 * k * times) ** 2 / 2)
    assert_field_agrees(result, "signal", truth, max_error=4e-3)
    assert (qlbe.simulate_ramsey(still, times, (1, 2), k, cloud, echo=True).signal == 1).all()


@pytest.mark.parametrize("recoil", [0.3, 3])
def test_with_a_recoil_the_signal_is_the_scattering_function(recoil):
    for model in Model(1, hbar=recoil / 2), catalogue.model_of("s-wave", 1, recoil / 2):
        truth = qlbe.simulate_correlation(model, [0.3, 1], wavenumbers=[2], seed=2)
        value, error = truth.scattering_function[:, 0], truth.scattering_function_err[:, 0]
        result = qlbe.simulate_ramsey(model, [0.3, 1], wavenumber=2, seed=1)
        assert_field_agrees(result, "signal", value, truth_error=error, max_error=4e-3)


def test_the_signal_is_the_visibility_of_a_superposition_across_the_levels():
    model = twins.levels(1, [twins.s_wave(0.5), twins.s_wave(0.8)], hbar=0.25)
    state = qlbe.Superposition([(0.5, 0, 1.5), (0.5, 0, 1)], levels=(1, 0))
    truth = qlbe.simulate_coherence(model, state, [0.4, 1], "jumps", seed=2)
    result = qlbe.simulate_ramsey(model, [0.4, 1], (0, 1), 2, (0.5, 0, 1), seed=1)
    error = truth.visibility_err
    assert_field_agrees(result, "signal", truth.visibility, truth_error=error, max_error=4e-3)


def test_a_rare_species_that_does_all_the_dephasing_is_forecast():
    dephasing = twins.levels(1, [twins.s_wave(0.5), twins.s_wave(-0.5)])
    model = qlbe.Mixture([Model(1), dephasing], rates=(1, 1e-7))
    with pytest.warns(qlbe.AccuracyWarning, match="signal: only a handful"):
        result = qlbe.simulate_ramsey(model, [1], seed=1)
    lost = 1e-3 * (
        1 - twins.ramsey(1, [twins.s_wave(0.5), twins.s_wave(-0.5)], (1, 1), **GRID).signal([1e-4])
    )
    assert result.signal_err > abs(lost)
    assert_field_agrees(result, "signal", 1 - lost, max_error=1e-6)
