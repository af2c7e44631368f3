"""Inputs whose answer rests on what a plain sample would miss, or doubles would round away."""

import warnings

import numpy as np
import pytest
import solver
from catalogue import KINDS, closeness, model_of, yukawa_table
from scipy import constants
from support import along_z, assert_agrees, assert_field_agrees, model_and_system, opposite

import qlbe
from qlbe import theory

METHODS = pytest.mark.parametrize("method", ["pairs", "jumps"])
FLAT = qlbe.TabulatedCrossSection([0, 100], [1, 1])


def with_warnings(simulate, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return simulate(*arguments, **options), "".join(str(each.message) for each in caught)


@METHODS
@pytest.mark.parametrize("hbar", [1e-12, 1e-16, 1e-20, 1e-60])
def test_phases_that_kicks_create_leave_only_the_tracers_never_hit(hbar, method):
    model = qlbe.Model(1, hbar=hbar)
    result = qlbe.simulate_coherence(model, opposite(0.3), 3, method, seed=1)
    assert_field_agrees(result, "visibility", np.exp(-3 * model.total_rate(0.3)), max_error=0.004)


def test_the_same_for_rubidium_in_a_good_vacuum():
    masses = {"tracer_mass": 87 * constants.atomic_mass, "gas_mass": 40 * constants.atomic_mass}
    model = qlbe.Lab(**masses, temperature=300, pressure=1e-9).model(5e-18)
    speed = 100 / model.units.velocity
    result = qlbe.simulate_coherence(model, opposite(speed), 1, seed=1)
    assert_field_agrees(result, "visibility", np.exp(-model.total_rate(speed)), max_error=0.004)


def test_the_same_in_the_scattering_function_and_the_spatial_coherence():
    model = qlbe.Model(1, hbar=1e-20)
    result = qlbe.simulate_correlation(model, 1, wavenumbers=[1e18], seed=1)
    assert_field_agrees(result, "scattering_function", 0, max_error=0.004)
    packet = qlbe.WavePackets([(0, 0, 0)], 1)
    result = qlbe.simulate_wave_packets(model, packet, 2, separations=1, seed=1)
    exact = np.exp(-1 / 8 - 2 * model.total_rate(0))
    assert_field_agrees(result, "spatial_coherence", exact, max_error=0.004)


@METHODS
def test_a_huge_common_phase_does_not_round_away_what_kicks_add(method):
    def contrast(ratio):
        model = qlbe.Model(ratio, hbar=ratio)
        return with_warnings(qlbe.simulate_coherence, model, along_z(1, 0.9), 8, method, seed=1)

    (plain, silence), (result, warning) = contrast(1e-8), contrast(1.05e-14)
    assert not silence and not warning and 0.05 < abs(plain.visibility[0]) < 0.8
    assert abs(result.visibility[0]) == pytest.approx(abs(plain.visibility[0]), rel=1e-5)
    assert result.visibility_err[0] > 0.01 * abs(result.visibility[0]), "its phase is rounded"


def test_rare_hard_kicks_warn_and_are_in_the_error_bar():
    model = qlbe.Model(1e-6, yukawa_table(1e-3))
    time = 1 / model.total_rate(0)
    exact = 1.5e-6 * theory.relaxation_rate(model) * time
    for seed in range(30):
        for options in ({"n_trajectories": 1e4}, {"rtol": 0.15}):
            with pytest.warns(qlbe.AccuracyWarning, match="mean_square.*Use more traj"):
                result = qlbe.simulate_relaxation(model, (0, 0, 0), time, seed=seed, **options)
            assert result.stop_reason == "n_trajectories"
            assert abs(result.mean_square[0] - exact) < 3 * result.mean_square_err[0]


def test_a_small_spread_does_not_hide_that_nothing_has_collided():
    model, state = qlbe.Model(1), qlbe.GaussianState((4, 0, 0), 1e-3)
    with pytest.warns(qlbe.AccuracyWarning, match="kappa2.*collide by t = 1e-06"):
        result = qlbe.simulate_relaxation(model, state, [1e-6, 1], seed=1)
    assert_agrees(result.kappa2[0], result.kappa2_err[0], 4.11e-5, max_error=2e-4)
    with pytest.warns(qlbe.AccuracyWarning, match="momentum.*collide by t = 1e-06"):
        result = qlbe.simulate_correlation(model, 1e-6, qlbe.GaussianState((4, 0, 0), 1e-5), seed=1)
    exact = 4 * solver.relaxation(solver.System(1), 4, [1e-6])["mean"]
    assert_field_agrees(result, "momentum", exact, max_error=2e-4)


def test_a_rare_initial_momentum_warns_and_is_in_the_error_bar():
    momenta = np.random.default_rng(1).normal(size=(10**6, 3))
    momenta[77] = (3000, 0, 0)
    with pytest.warns(qlbe.AccuracyWarning, match="mean_square.*far from the rest"):
        result = qlbe.simulate_relaxation(qlbe.Model(1), momenta, 0, seed=1)
    assert_field_agrees(result, "mean_square", (momenta**2).sum(axis=1).mean(), max_error=100)


@pytest.mark.slow
def test_a_faint_branch_that_outlasts_the_others():
    state = along_z(4, -4, 3.9, amplitudes=[1, 1, 1e-6])
    result = qlbe.simulate_coherence(qlbe.Model(1), state, [0, 7], seed=1)
    close = solver.coherence(solver.System(1), 4, 3.9, [7], quadrature=20).real[0]
    assert close * 1e-6 == pytest.approx(9.85e-7, abs=1e-9)
    assert_field_agrees(result, "coherence", [1, close * 1e-6 + 1.565e-12], max_error=[1e-14, 2e-8])


@METHODS
def test_a_faint_state_in_a_mixture_and_one_close_pair_among_many(method):
    momenta = [[(0, 0, 40), (0, 0, -40)], [(0, 0, 1), (0, 0, 1)]]
    mixture = qlbe.Superposition(momenta, [[1, 1], [1, 1e-8]])
    result = qlbe.simulate_coherence(qlbe.Model(1e-9), mixture, 5, method, seed=1)
    assert_field_agrees(result, "coherence", 2e-8 / (1 + 2e-8), max_error=4e-10)
    if method == "pairs":
        many = along_z(*np.arange(1, 1000) * 20, 20)
        result = qlbe.simulate_coherence(qlbe.Model(1e-9), many, 3, seed=1)
        assert_field_agrees(result, "coherence", 1 / 499_500, max_error=1e-7)


def test_weighted_runs_merge_and_survive_a_file(tmp_path):
    state = along_z(4, -4, 3.9, amplitudes=[1, 1, 1e-6])
    first, second = (qlbe.simulate_coherence(qlbe.Model(1), state, [0, 7], seed=s) for s in (1, 2))
    first.save(tmp_path / "first.nc")
    pooled = qlbe.merge([qlbe.load(tmp_path / "first.nc"), second])
    assert pooled == qlbe.merge([first, second])
    assert_field_agrees(pooled, "coherence", [1, 9.85e-7], max_error=[1e-14, 1e-8])


def test_a_faint_packet_that_flies_far():
    packets = qlbe.WavePackets([(0, 0, 0)], 0.1, [(0, 0, 0), (0, 0, 50)], [1, 1e-3])
    result = qlbe.simulate_wave_packets(qlbe.Model(1e-6, hbar=1e-3), packets, 10, seed=1)
    # Its 500 collisions slow it by 0.05%.
    assert_field_agrees(result, "position_variance", 0.2624, max_error=0.003, truth_error=1e-4)


@pytest.mark.slow
def test_a_fast_pair_that_differs_along_its_momentum():
    model = qlbe.Model(1e-9, qlbe.GaussianCrossSection(1), hbar=1e20)
    # The gain, in the variables K and p = U·n.
    (k, dk), (p, dp) = solver._gauss(0, 12, 80), solver._gauss(-12, 12, 160)
    gas = np.exp(-((k[:, None] / 2 + p) ** 2) - (0.003 * p) ** 2)
    gain = (dk * k * np.exp(-k * k / 4)) @ gas @ dp / (200 * np.sqrt(np.pi))
    time = 2e4 / model.total_rate(100)
    exact = np.exp((gain - model.total_rate([100.3, 99.7]).mean()) * time)
    assert exact == pytest.approx(0.638, abs=1e-3)
    options = {"n_trajectories": 1000, "seed": 1}
    result = qlbe.simulate_coherence(model, along_z(100.3, 99.7), time, **options)
    assert_field_agrees(result, "coherence", exact, max_error=1e-3)
    recoiling = qlbe.simulate_correlation(model, time, (0, 0, 100.3), 0, [0.6e-20], **options)
    assert_field_agrees(recoiling, "scattering_function", exact, max_error=1e-3)


@pytest.mark.slow
def test_pairs_whose_heavy_weights_are_missed_warn_or_cover_the_truth():
    def runs(count):
        arguments = qlbe.simulate_coherence, qlbe.Model(1, FLAT), opposite(4), 10
        return [with_warnings(*arguments, n_trajectories=count, seed=seed) for seed in range(100)]

    misses = [
        abs(result.coherence[0] - 1.343e-17) / result.coherence_err[0]
        for result, warning in runs(2000) + runs(40_000)
        if "run out of samples from t = 10" not in warning
    ]
    assert len(misses) > 50
    assert np.mean(np.less(misses, 1)) > 0.6 and max(misses) < 3.5


@pytest.mark.slow
def test_a_diffusion_constant_with_a_long_tail_warns_until_the_lag_is_long_enough():
    model, system = model_and_system(10, 1)
    with pytest.warns(qlbe.AccuracyWarning, match="too small by .* longer lag"):
        qlbe.simulate_correlation(model, 644, seed=1).diffusion()
    value, error = qlbe.simulate_correlation(model, 8000, n_trajectories=3e4, seed=1).diffusion()
    exact = solver.diffusion(system, nodes=64, quadrature=160)
    assert_agrees(value, error, exact, max_error=0.06 * exact)


@pytest.mark.parametrize("scale", [1e-39, 1e-120, 1e30])
def test_a_table_may_be_in_any_units(scale):
    root, q = np.sqrt(min(scale, 1e28)), np.linspace(0, 9, 4)
    for parts, unit in (
        (qlbe.TabulatedCrossSection([0, 100], [scale] * 2), scale),
        (qlbe.Amplitude(lambda g, theta: root), root**2),
    ):
        result = qlbe.simulate_relaxation(qlbe.Model(1, parts), (4, 0, 0), 1 / unit, seed=1)
        assert_field_agrees(result, "mean_square", 3.93275, max_error=0.02)
    scaled, plain = (
        qlbe.simulate_coherence(
            qlbe.Model(1, gas=qlbe.TabulatedGas(q, q, np.full((4, 4), unit / 9))),
            opposite(1),
            1 / unit,
            n_trajectories=2000,
            seed=1,
        )
        for unit in (scale, 1)
    )
    assert scaled.coherence == pytest.approx(plain.coherence, rel=1e-5)


@pytest.mark.parametrize("ratio", [1e-12, 1e-13])
def test_kicks_below_the_rounding_of_the_momentum_still_add_up(ratio):
    narrow = qlbe.TabulatedCrossSection([0, 1e-4], [1, 1])
    time = 20 / qlbe.Model(1, narrow).total_rate(1)
    result = qlbe.simulate_relaxation(qlbe.Model(ratio, narrow), (0.6, 0.6, 0.5292), time, seed=1)
    exact = 20 * (ratio * 1e-4) ** 2 / 2
    assert_field_agrees(result, "kappa2", exact, max_error=0.004 * exact)


@pytest.mark.parametrize("ratio", [1e-9, 1e-13])
def test_the_covariance_of_the_energy_does_not_cancel(ratio):
    k, xi, rate = solver._kicks(solver.System(ratio), 1, 96)
    exact = 5 * rate @ (2 * ratio * k * xi) ** 2
    runs = [
        qlbe.simulate_correlation(qlbe.Model(ratio), [0, 3], (1, 0, 0), start=5, seed=seed)
        for seed in (1, 2)
    ]
    for result in (runs[0], qlbe.merge(runs)):
        assert_field_agrees(result, "energy", exact, max_error=0.01 * exact)


ORDINARY = {
    "constant": lambda ratio: qlbe.Model(ratio, hbar=0.4),
    "gaussian": lambda ratio: qlbe.Model(ratio, qlbe.GaussianCrossSection(1), hbar=0.4),
    "large van der waals": lambda ratio: qlbe.Model(ratio, qlbe.VanDerWaals(300), hbar=0.4),
    "large hard sphere": lambda ratio: qlbe.Model(ratio, qlbe.HardSphere(10), hbar=0.4),
} | {kind: lambda ratio, kind=kind: model_of(kind, ratio, 0.4 * closeness(kind)) for kind in KINDS}


@pytest.mark.slow_except("constant-1", "s-wave-0.01")
@pytest.mark.parametrize("ratio", [0.01, 1])
@pytest.mark.parametrize("kind", ORDINARY)
def test_an_ordinary_run_gives_no_warning(kind, ratio):
    model, packet = ORDINARY[kind](ratio), qlbe.WavePackets([(0, 0, 0)], 1)
    times = np.linspace(0, 5 / model.total_rate(1), 101)
    for simulate, *arguments in (
        (qlbe.simulate_relaxation, (4, 0, 0), times),
        (qlbe.simulate_relaxation, (0, 0, 0), times),
        (qlbe.simulate_coherence, opposite(closeness(kind)), times),
        (qlbe.simulate_coherence, opposite(4 * closeness(kind)), times / 2),
        (qlbe.simulate_correlation, times, None, 0, [1]),
        (qlbe.simulate_wave_packets, packet, times, None, [1]),
    ):
        assert with_warnings(simulate, model, *arguments, seed=1)[1] == ""
