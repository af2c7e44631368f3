"""The visibility, and two-time correlations."""

import numpy as np
import pytest
import solver
from catalogue import FULL, model_of, system_of
from support import along_z, assert_agrees, assert_covers, assert_field_agrees, opposite

import qlbe

MODEL, SYSTEM = qlbe.Model(0.5, hbar=0.4), solver.System(0.5)
MILLION = {"n_trajectories": 10**6, "seed": 1}
METHODS = pytest.mark.parametrize("method", ["jumps", "pairs"])


@METHODS
def test_the_fixed_point_of_the_visibility(method):
    result = qlbe.simulate_coherence(MODEL, along_z(1, 0.4), [0, 2], method, **MILLION)
    assert_field_agrees(result, "visibility", [1, 0.1003 - 0.5779j], max_error=1e-3)
    assert result.coherence[1] == pytest.approx(0.873, abs=1e-3)
    assert qlbe.simulate_coherence(qlbe.Model(1), opposite(1), 1).visibility is None


@pytest.mark.slow
def test_the_visibility_of_many_branches_sums_their_pairs():
    speeds, state = (1, -0.4, 0.8), along_z(1, -0.4, 0.8, amplitudes=[1, 2j, -1 + 1j])
    products = np.triu(np.outer(state.amplitudes, state.amplitudes.conj()), 1)
    exact = sum(
        products[i, j]
        * solver.coherence(SYSTEM, speeds[i], speeds[j], [0, 1.5], 0.4, quadrature=16)
        for i, j in zip(*np.nonzero(products), strict=True)
    )
    for method in ("jumps", "pairs"):
        result = qlbe.simulate_coherence(MODEL, state, [0, 1.5], method, **MILLION)
        assert_field_agrees(result, "visibility", exact / np.abs(products).sum(), max_error=1e-3)


@pytest.mark.parametrize("kind", FULL)
def test_for_amplitudes_both_methods_give_one_visibility(kind):
    model = model_of(kind, 0.5, 3.0)
    arguments = (model, along_z(1.5, 0.3), 1.5 / model.total_rate(1))
    jumps = qlbe.simulate_coherence(*arguments, "jumps", seed=1)
    pairs = qlbe.simulate_coherence(*arguments, "pairs", seed=2)
    limits = {"max_error": 0.003, "truth_error": pairs.visibility_err}
    assert_field_agrees(jumps, "visibility", pairs.visibility, **limits)


@METHODS
def test_an_s_wave_s_phase_enters_the_visibility(method):
    # Without recoil or kinetic phase, the visibility is exp[(gain - loss) t], and the gain is the
    # integral of f₁f₂* over the kick and the gas velocity across it.
    model, speed = qlbe.Model(1e-9, qlbe.SWave(2), hbar=1e15), 1.2
    (k, dk), (xi, dxi) = solver._gauss(0, 12, 40), solver._gauss(-1, 1, 24)
    w, dw = np.polynomial.hermite.hermgauss(70)
    k, xi, x, y = np.ix_(k, xi, w, w)
    moving, resting = (
        -1 / (1 + 2j * np.sqrt((x - u * np.sqrt(1 - xi**2)) ** 2 + y**2 + k**2 / 4))
        for u in (speed, 0)
    )
    gas = k * np.exp(-((k / 2 + speed * xi) ** 2) / 2 - k**2 / 8) / (2 * np.pi**1.5)
    gain = np.einsum("kcxy,k,c,x,y", gas * moving * resting.conj(), dk, dxi, dw, dw)
    exact = np.exp(10 * (gain - model.total_rate([speed, 0]).mean()))
    assert abs(exact.imag) > 0.03
    result = qlbe.simulate_coherence(model, along_z(speed, 0), 10, method, seed=1)
    assert_field_agrees(result, "visibility", exact, max_error=0.003)


@METHODS
def test_the_kinetic_phase_survives_a_tiny_hbar(method):
    model = qlbe.Model(1e-14, qlbe.GaussianCrossSection(1), hbar=1e-12)
    first, second = 0.3 + 2e-11, 0.3
    result = qlbe.simulate_coherence(model, along_z(first, second), 2, method, seed=1)
    exact = np.exp(-1j * (first - second) * (first + second) / 1e-12)
    assert result.visibility[0] == pytest.approx(exact, abs=1e-9)


def test_a_phase_beyond_double_precision_warns():
    with pytest.warns(qlbe.AccuracyWarning, match="only its modulus"):
        qlbe.simulate_coherence(qlbe.Model(1, hbar=1e-20), along_z(1, 0), 1)


@pytest.mark.slow
def test_complex_errors_cover_the_truth():
    runs = [
        qlbe.simulate_coherence(MODEL, along_z(1, 0.4), 2, n_trajectories=300, seed=seed)
        for seed in range(1500)
    ]
    # A root mean square distance covers 63% of a round scatter, and 68% of a flat one.
    assert_covers(runs, "visibility", 0.1003 - 0.5779j, low=0.58, high=0.73)


@pytest.mark.slow_except("constant")
@pytest.mark.parametrize("kind", ["constant", "bose", "s-wave"])
def test_autocorrelations_in_equilibrium(kind):
    model, system = (
        (MODEL, SYSTEM) if kind == "constant" else (model_of(kind, 0.5), system_of(kind, 0.5))
    )
    lags, grid = np.array([0, 1, 4]) / model.total_rate(1), {"nodes": 20, "quadrature": 40}
    result = qlbe.simulate_correlation(model, lags, start=lags[1], **MILLION)
    exact = solver.autocorrelation(system, lags, **grid)
    assert_field_agrees(result, "momentum", exact, max_error=1e-3)
    radial = solver.Radial(system, 0.0, **grid)
    energy = radial.thermal_average(radial.evolve(0, radial.u**2, lags), 2) - 0.75**2
    assert_field_agrees(result, "energy", energy, max_error=2e-3)
    assert result.scattering_function is None and result.lags is result.times


def test_autocorrelations_out_of_equilibrium():
    lags, exact = [0, 0.5], solver.relaxation(SYSTEM, 3, [0, 0.5])
    result = qlbe.simulate_correlation(MODEL, lags, (3, 0, 0), **MILLION)
    assert_field_agrees(result, "momentum", 3 * exact["mean"], max_error=0.004)
    assert_field_agrees(result, "energy", 0, max_error=1e-12)

    later = qlbe.simulate_correlation(MODEL, [0.7], (3, 0, 0), start=0.5, **MILLION)
    paths = qlbe.sample_momenta(MODEL, (3, 0, 0), [0.5, 1.2], n_trajectories=1e6, seed=2)
    products, squares = (paths[:, 0] * paths[:, 1]).sum(axis=1), (paths**2).sum(axis=2)
    assert_field_agrees(
        later, "momentum", products.mean(), max_error=0.003, truth_error=later.momentum_err
    )
    assert_field_agrees(
        later, "energy", np.cov(squares.T)[0, 1], max_error=0.01, truth_error=later.energy_err
    )
    with pytest.warns(qlbe.AccuracyWarning, match="needs equilibrium"):
        later.diffusion()


@pytest.mark.slow
def test_the_diffusion_constant_is_not_the_first_chapman_enskog_value():
    result = qlbe.simulate_correlation(qlbe.Model(1), 12, n_trajectories=5e6, seed=1)
    first = 3 * np.sqrt(np.pi) / 16 * np.sqrt(2)
    value, error = np.divide(result.diffusion(), first)
    assert_agrees(value, error, 1.018954, max_error=0.0015)
    assert value - 1 > 8 * error
    with pytest.warns(qlbe.AccuracyWarning, match="longer lag"):
        qlbe.simulate_correlation(qlbe.Model(1), [0, 2], seed=1).diffusion()


def test_the_free_scattering_function_has_its_recoil():
    model = qlbe.Model(0.5, qlbe.GaussianCrossSection(1e8), hbar=0.4)
    lags, k = np.array([0, 0.5, 1.5])[:, None], np.array([-1, 0, 0.7, 2])
    result = qlbe.simulate_correlation(model, lags[:, 0], wavenumbers=k, seed=1)
    exact = np.exp(-0.5 * (k * lags) ** 2 / 4 - 0.2j * k**2 * lags)
    assert_field_agrees(result, "scattering_function", exact, max_error=0.004)


@pytest.mark.slow
def test_the_scattering_function_agrees_with_the_solver():
    k, lags = 1.5, [0.5, 2]
    result = qlbe.simulate_correlation(MODEL, lags, (0, 0, 1), wavenumbers=[k], **MILLION)
    exact = solver.coherence(SYSTEM, 1 - 0.4 * k, 1, lags, 0.4, quadrature=16)
    assert_field_agrees(result, "scattering_function", exact[:, None], max_error=1e-3)


@pytest.mark.slow
def test_the_scattering_function_in_equilibrium_agrees_with_the_solver():
    k, lags = 2.0, [0.5, 1.5]
    result = qlbe.simulate_correlation(MODEL, lags, wavenumbers=[k], **MILLION)
    pair = solver.Pair(SYSTEM, -0.2 * k, 0.2 * k, 0.4, quadrature=16)
    (z, dz), (rho, drho) = solver._gauss(-3, 3, 80), solver._gauss(0, 3, 40)
    along = dz * np.exp(-(z**2) / 0.5) / np.sqrt(0.5 * np.pi) @ pair.along(z - 0.2 * k)
    across = drho * 4 * rho * np.exp(-(rho**2) / 0.5) @ pair.across(rho)
    exact = pair.evolve(along, across, lags)
    assert_field_agrees(result, "scattering_function", exact[:, None], max_error=1e-3)


def test_bad_correlations_are_named():
    for options, message in (
        ({"wavenumbers": [1]}, "wavenumbers needs a model with hbar"),
        ({"start": -1}, "start must be at least 0"),
        ({"start": 1e12}, "collisions"),
    ):
        with pytest.raises(ValueError, match=message):
            qlbe.simulate_correlation(qlbe.Model(1), 1, **options)
