"""Every gas and scatterer, in every method, against the solver and the laws that they share."""

import pickle

import numpy as np
import pytest
import solver
from catalogue import BORN, CLASSICAL, FULL, KINDS, closeness, model_of, system_of
from scipy import stats
from support import (
    MOMENTS,
    along_z,
    assert_agrees,
    assert_field_agrees,
    assert_matches_solver,
    opposite,
)

import qlbe
from qlbe import theory

MILLION = {"n_trajectories": 10**6, "seed": 1}


@pytest.mark.slow_except(
    "yukawa",
    "bose",
    "fermi",
    "gaussian in a table",
    "s-wave",
    "partial waves",
    "own",
    "potential",
    "rough sphere",
)
@pytest.mark.parametrize("kind", KINDS)
def test_rates_and_moments_agree_with_the_solver(kind):
    model, system = model_of(kind, 0.5), system_of(kind, 0.5)
    speeds, nodes = [0, 0.4, 2, 4], 60 if kind in FULL else 200
    exact = [solver.total_rate(system, speed, nodes) for speed in speeds]
    np.testing.assert_allclose(model.total_rate(speeds), exact, rtol=1e-5)
    times = np.array([0.5, 4]) / exact[2]
    result = qlbe.simulate_relaxation(model, (2, 0, 0), times, **MILLION)
    grid = {"nodes": 16, "quadrature": 28} if kind in FULL else {"nodes": 32, "quadrature": 80}
    if kind == "van der waals":  # the solver needs more points for its forward peak
        grid["quadrature"] = 100
    assert_matches_solver(result, system, 2, accuracy=0.04, **grid)


def test_the_fixed_point_of_a_fermi_gas():
    result = qlbe.simulate_relaxation(model_of("fermi"), (2, 0, 0), 1, n_trajectories=4e6, seed=1)
    assert_field_agrees(result, "mean_square", 2.64713, max_error=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("kind", BORN)
def test_coherence_agrees_with_the_solver(kind):
    model = model_of(kind, 0.5)
    times = np.array([0.5, 3]) / theory.decoherence_rate(model, 1)
    exact = solver.coherence(system_of(kind, 0.5), 1.5, -0.5, times, nodes=(24, 10)).real
    for method in ("jumps", "pairs"):
        state, options = along_z(1.5, -0.5, amplitudes=[1, 2j]), {"n_trajectories": 2e5, "seed": 1}
        result = qlbe.simulate_coherence(model, state, times, method, **options)
        assert_field_agrees(result, "coherence", exact, max_error=1.2e-3, truth_error=3e-5)


def test_a_tabulated_model_reaches_twelve_decades():
    model = qlbe.Model(1, qlbe.TabulatedCrossSection([0, 100], [1, 1]))
    result = qlbe.simulate_coherence(model, opposite(4), [4, 7], **MILLION)
    exact = np.array([1.8125e-7, 1.565e-12])
    assert_field_agrees(result, "coherence", exact, max_error=0.02 * exact)


@pytest.mark.parametrize("kind", KINDS)
def test_every_model_thermalises_and_keeps_its_equilibrium(kind):
    model = model_of(kind, 0.5)
    end = 60 / theory.relaxation_rate(model, reduced_mass=True)
    thermal = dict(zip(MOMENTS, (0, 0, 0.75, 0.75, 0, 0), strict=True))
    for start, times, count in (
        ((1.5, 0, 0), end, 1e4),
        (model.equilibrium(), [end / 200, end / 30], 2e5),
    ):
        result = qlbe.simulate_relaxation(model, start, times, n_trajectories=count, seed=1)
        for name, exact in thermal.items():
            assert_field_agrees(result, name, exact, max_error=0.9 / np.sqrt(count))


@pytest.mark.slow_except("yukawa", "bose", "hard sphere", "van der waals")
@pytest.mark.parametrize("kind", KINDS)
def test_kicks_follow_the_jump_density(kind):
    model, speed = model_of(kind, 1e-9), 1.3
    path = qlbe.simulate_trajectory(model, (0, speed, 0), 1e5 / model.total_rate(speed), seed=1)
    assert stats.kstest(np.diff(path.times) * model.total_rate(speed), "expon").pvalue > 1e-6
    kicks = np.diff(path.momenta, axis=0) / 1e-9
    sizes = np.linalg.norm(kicks, axis=1)
    k_edges = np.append(np.quantile(sizes, np.linspace(0, 1, 21))[:-1], 14)
    xi_edges, k_edges[0] = np.linspace(-1, 1, 5), 0
    counts = np.histogram2d(sizes, kicks[:, 1] / sizes, [k_edges, xi_edges])[0]
    (k, dk), (xi, dxi) = (
        solver._gauss(e[:-1, None], e[1:, None], n) for e, n in ((k_edges, 16), (xi_edges, 5))
    )
    density = model.jump_density(k[:, :, None, None], xi, speed)
    chances = np.einsum("iajb,ia,jb->ij", density, dk, dxi)
    assert chances.sum() == pytest.approx(1, abs=2e-3)
    common = chances * len(sizes) > 10
    expected = chances[common] * counts[common].sum() / chances[common].sum()
    assert stats.chisquare(counts[common], expected).pvalue > 1e-6


@pytest.mark.slow_except("1.5-s-wave", "1.5-van der waals")
@pytest.mark.parametrize("kind", FULL)
@pytest.mark.parametrize("speed", [0.2, 1.5])
def test_for_amplitudes_the_two_methods_and_the_initial_slope_agree(kind, speed):
    model, options = model_of(kind, 0.5), {"n_trajectories": 1e5, "seed": 1}
    slope = theory.decoherence_rate(model, speed)
    state = qlbe.Superposition([(0.3, 0, speed), (0, 0, -speed), (0, speed, 0)], [1, 2j, 1])
    times = np.minimum(np.array([0.3, 2]) / slope, 15 / model.total_rate(1))
    jumps = qlbe.simulate_coherence(model, state, times, "jumps", **options)
    pairs = qlbe.simulate_coherence(model, state, times, "pairs", **options | {"seed": 2})
    limits = {"max_error": 0.003, "truth_error": pairs.coherence_err}
    assert_field_agrees(jumps, "coherence", pairs.coherence, **limits)

    # Without recoil, the decay is exactly exponential.
    heavy = model_of(kind, 1e-9)
    slope = (
        slope if isinstance(model.gas, qlbe.MaxwellGas) else theory.decoherence_rate(heavy, speed)
    )
    result = qlbe.simulate_coherence(heavy, opposite(speed), times[0], **options)
    assert_field_agrees(result, "coherence", np.exp(-slope * times[0]), max_error=0.002)


@pytest.mark.slow_except("s-wave")
@pytest.mark.parametrize("kind", FULL)
def test_a_superposition_s_populations_follow_the_classical_process(kind):
    model, momenta = model_of(kind, 0.5), [(0, 0, 2), (0.5, 0, 0)]
    state, time = qlbe.Superposition(momenta, [1, 2j]), 2 / model.total_rate(1)
    energies = []
    for seed in range(3000):
        path = qlbe.simulate_trajectory(model, state, time, seed=seed)
        speeds = np.linalg.norm(path.momenta[-1], axis=1)
        survival = np.exp(-model.total_rate(speeds) * (time - path.times[-1]))
        populations = np.abs(path.amplitudes[-1]) ** 2 * survival
        energies.append(populations / populations.sum() * speeds**2)
    runs = [qlbe.simulate_relaxation(model, momentum, time, seed=1) for momentum in momenta]
    classical = np.array([run.mean_square[0] for run in runs]) * (0.2, 0.8)
    assert_agrees(np.mean(energies, axis=0), stats.sem(energies), classical, max_error=0.03)


@pytest.mark.slow_except("yukawa in fermi", "own", "rough sphere")
@pytest.mark.parametrize("kind", KINDS)
def test_every_model_works_in_plots_scans_files_and_on_threads(kind, tmp_path, figures):
    model = model_of(kind, 0.5)

    def run(model, seed, threads=None):
        times, options = [0, 1 / model.total_rate(1)], {"seed": seed, "threads": threads}
        state = opposite(closeness(kind))
        return qlbe.simulate_coherence(model, state, times, n_trajectories=5000, **options)

    data = qlbe.scan(run, {"model": [model]}, seed=1)
    result = run(pickle.loads(pickle.dumps(model)), int(data.seed[0]), threads=1)
    np.testing.assert_array_equal(data.coherence[0], result.coherence)
    result.save(tmp_path / "result.nc")
    assert qlbe.load(tmp_path / "result.nc") == result and len(repr(model)) < 400
    # Without an amplitude there is no theory to draw.
    assert len(result.plot().lines) == (1 if kind in CLASSICAL else 2)
