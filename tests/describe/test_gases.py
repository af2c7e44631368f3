"""Quantum gases and tables: limits, extremes and bad input."""

import mpmath
import numpy as np
import pytest
import solver
from catalogue import gaussian, ideal_structure, ideal_table, yukawa, yukawa_table
from scipy import integrate
from support import assert_field_agrees

import qlbe
from qlbe import theory

K = np.linspace(0, 14, 141)
SPEEDS = [0, 1e-3, 0.5, 3]


@pytest.mark.slow_except("bose", "tabulated cross section")
@pytest.mark.parametrize(
    ("parts", "a"),
    [
        (lambda: {"gas": qlbe.BoseGas(1e-12)}, 0),
        (lambda: {"gas": qlbe.FermiGas(1e-12)}, 0),
        (lambda: {"gas": ideal_table()}, 0),
        (lambda: {"scattering": qlbe.TabulatedCrossSection(K, gaussian(K))}, 1),
        (lambda: {"scattering": qlbe.SWave(1e-5)}, 0),
    ],
    ids=["bose", "fermi", "tabulated gas", "tabulated cross section", "s-wave"],
)
def test_limits_give_the_built_in_models(parts, a):
    model = qlbe.Model(1, hbar=0.5, **parts())
    known = qlbe.Model(1, qlbe.GaussianCrossSection(a), hbar=0.5)
    for quantity in (
        lambda model: model.total_rate(SPEEDS),
        theory.relaxation_rate,
        lambda model: theory.position_decoherence_rate(model, [1e-3, 0.7, 20, 1e4, np.inf]),
    ):
        np.testing.assert_allclose(quantity(model), quantity(known), rtol=1e-5)
    slopes = (theory.decoherence_rate(m, [0, 0.05, 0.5, 3]) for m in (model, known))
    np.testing.assert_allclose(*slopes, rtol=2e-4)
    result, exact = (
        qlbe.simulate_relaxation(m, (3, 0, 0), 2, n_trajectories=1e6, seed=1)
        for m in (model, known)
    )
    for name in ("mean", "mean_square", "kappa3"):
        limits = {"max_error": 0.005, "truth_error": getattr(exact, f"{name}_err")}
        assert_field_agrees(result, name, getattr(exact, name), **limits)


@pytest.mark.slow_except("4-2")
@pytest.mark.parametrize(("finer", "ratio"), [(4, 2), (4, 27), (1, 100)])
def test_a_table_of_any_size_gives_its_gas_to_a_light_tracer(finer, ratio):
    tabulated, ideal = (
        qlbe.Model(ratio, qlbe.GaussianCrossSection(1), gas)
        for gas in (ideal_table(finer), qlbe.MaxwellGas())
    )
    # The total rate would also count the tiny kicks below the start of the table.
    ours, known = (theory.relaxation(m, (0, 0, 0), [1, 5]).mean_square for m in (tabulated, ideal))
    np.testing.assert_allclose(ours, known, rtol=1e-5)


@pytest.mark.slow_except("9-9")
@pytest.mark.parametrize(("rows", "columns"), [(9, 9), (120, 10_000)])
def test_a_table_is_refined_along_each_axis_whatever_its_shape(rows, columns):
    q, energy = np.linspace(0, 3, rows), np.linspace(0, 4, columns)
    gas = qlbe.TabulatedGas(q, energy, (1 + (3 * q[:, None]) ** 2) * (1 + energy**2))
    # A heavy tracer at rest gives the gas no energy, so its rate is 2 ∫ q² S(q, 0) dq.
    exact = 2 * (3**3 / 3 + 9 * 3**5 / 5)
    assert qlbe.Model(1e-12, gas=gas).total_rate(0) == pytest.approx(exact, rel=1e-5)


@pytest.mark.slow_except("0.0001-0.001-0.1")
@pytest.mark.parametrize(("ratio", "width", "speed"), [(1e-4, 1e-3, 0.1), (0.01, 0.01, 1)])
def test_a_heavy_tracer_feels_a_narrow_elastic_peak(ratio, width, speed):
    def structure(q, energy):
        size = np.abs(energy)
        shape = np.exp(-(size**2) / 8 + size / 2) + np.exp(-((size / width) ** 2)) / width
        return np.exp(-(q**2) / 4 + np.minimum(energy, 0)) * shape

    def felt(k, along):
        q = k / (1 + ratio)
        return k * q * structure(q, q * (q - k - 2 * along))

    q, energy = np.linspace(0, 12, 300), np.append(0, np.geomspace(1e-5, 20, 600))
    model = qlbe.Model(ratio, gas=qlbe.TabulatedGas(q, energy, structure(q[:, None], energy)))
    k, cosines = np.geomspace(1e-5, 12, 1501), np.append(0, np.geomspace(1e-7, 1, 4000))
    ahead, behind = (felt(k[:, None], sign * speed * cosines) for sign in (1, -1))
    total, lost = (
        integrate.simpson(integrate.simpson(each, x=cosines), x=k)
        for each in (ahead + behind, (np.sqrt(ahead) - np.sqrt(behind)) ** 2)
    )
    at_rest = 2 * integrate.simpson(felt(k, 0), x=k)
    np.testing.assert_allclose(model.total_rate([0, speed]), [at_rest, total], rtol=1e-5)
    assert theory.decoherence_rate(model, speed) == pytest.approx(lost, rel=1e-4)
    # Pairs take their loss from a table of the total rate.
    time, state = 0.01 / total, qlbe.Superposition.opposite((0, 0, speed))
    result = qlbe.simulate_coherence(model, state, time, n_trajectories=1e6, seed=1)
    assert_field_agrees(result, "coherence", np.exp(-lost * time), max_error=0.05 * lost * time)


@pytest.mark.slow
@pytest.mark.parametrize("ratio", [1e-3, 1, 100])
@pytest.mark.parametrize(
    ("gas", "statistics"),
    [(qlbe.BoseGas(0.999), 1), (qlbe.FermiGas.from_reduced_temperature(0.02), -1)],
    ids=["bose", "fermi"],
)
def test_the_most_degenerate_gases(gas, statistics, ratio):
    model = qlbe.Model(ratio, gas=gas)
    system = solver.System(ratio, statistics=statistics, fugacity=gas.fugacity)
    for speed in (0.03, 1):
        exact = solver.total_rate(system, speed, 1500)
        assert model.total_rate(speed) == pytest.approx(exact, rel=1e-5)
    end = 10 / model.total_rate(np.sqrt(ratio))
    result = qlbe.simulate_relaxation(model, model.equilibrium(), end, n_trajectories=3e5, seed=1)
    assert_field_agrees(result, "mean_square", 1.5 * ratio, max_error=0.003 * ratio)


@pytest.mark.slow
def test_a_fast_tracer_does_not_see_the_statistics():
    for gas in (qlbe.BoseGas(0.999), qlbe.FermiGas(1e20)):
        model = qlbe.Model(1, gas=gas)
        assert model.total_rate(1e4) == pytest.approx(1e4, rel=1e-5)
        result = qlbe.simulate_relaxation(model, (1e4, 0, 0), 1e-4, seed=1)
        exact = solver.relaxation(solver.System(1), 100, [1e-2], nodes=80)["mean"] * 100
        assert_field_agrees(result, "mean", (exact[0], 0, 0), max_error=15)


def test_a_sharply_forward_cross_section():
    screening = 1e-3
    model = qlbe.Model(1, yukawa_table(screening))

    def moment(power):
        def integrand(log_k):
            k = np.exp(log_k)
            return k ** (2 + power) * yukawa(k, screening) * gaussian(k) / np.sqrt(np.pi)

        return integrate.quad(integrand, -30, 3, epsabs=0, limit=200)[0]

    assert model.total_rate(0) == pytest.approx(moment(0), rel=1e-5)
    assert theory.relaxation_rate(model) == pytest.approx(2 / 3 * moment(2), rel=1e-5)
    paths = qlbe.sample_momenta(model, (0, 0, 0), 0.01 / moment(0), n_trajectories=4e6, seed=1)
    kicks = 2 * np.linalg.norm(paths[paths.any(axis=2)], axis=1)
    assert np.median(kicks) == pytest.approx(screening, rel=0.03)


@pytest.mark.slow_except("fermi")
@pytest.mark.parametrize("gas", [qlbe.BoseGas(0.8), qlbe.FermiGas(30)], ids=["bose", "fermi"])
def test_a_heavy_tracer_relaxes_at_the_rate_from_quadrature(gas):
    model = qlbe.Model(1e-3, gas=gas)
    time = 1 / theory.relaxation_rate(model)
    result = qlbe.simulate_relaxation(model, (0.03, 0, 0), time, n_trajectories=3e4, seed=1)
    assert_field_agrees(
        result, "squared_mean", theory.squared_mean(model, 0.03, time), max_error=5e-6
    )


@pytest.mark.parametrize("t", [0.01, 0.5, 1.001, 3, 1e6])
def test_reduced_temperatures(t):
    fermi = qlbe.FermiGas.from_reduced_temperature(t).fugacity
    degeneracy = float(-mpmath.polylog(1.5, -fermi).real)
    assert degeneracy == pytest.approx(4 / (3 * np.sqrt(np.pi)) * t**-1.5, rel=1e-8)
    if t > 1:
        bose = qlbe.BoseGas.from_reduced_temperature(t).fugacity
        ratio = mpmath.polylog(1.5, bose).real / mpmath.zeta(1.5)
        assert float(ratio) == pytest.approx(t**-1.5, rel=1e-8)


def test_a_gas_with_a_narrow_mode_and_gaps_keeps_detailed_balance():
    q, energy = np.linspace(0.1, 3, 40), np.linspace(0, 5, 300)
    phonon = np.maximum(1 - ((energy - 1.2 * q[:, None]) / 0.1) ** 2, 0) * 7
    model = qlbe.Model(1, gas=qlbe.TabulatedGas(q, energy, phonon))
    result = qlbe.simulate_relaxation(model, model.equilibrium(), 5, n_trajectories=3e5, seed=1)
    assert result.n_collisions > 1e6
    assert_field_agrees(result, "mean_square", 1.5, max_error=0.003)


def test_a_step_in_a_table_does_not_ring_and_nothing_lies_beyond_it():
    model = qlbe.Model(1e-9, qlbe.TabulatedCrossSection([0, 1, 1.001, 2], [1, 1, 0.25, 0.25]))
    k = np.array([0.1, 0.9, 1.2, 1.99, 2.01])
    shape = model.jump_density(k, 0, 0) / (k * gaussian(k))
    np.testing.assert_allclose(shape / shape[0], [1, 1, 0.25, 0.25, 0], atol=1e-12)


def test_noise_is_clipped_with_a_warning_and_axes_may_descend():
    q, energy = np.linspace(1, 3, 5), np.linspace(0, 9, 4)
    values = ideal_structure(q[:, None], energy)
    flipped = qlbe.TabulatedGas(q[::-1], energy[::-1], values[::-1, ::-1])
    assert flipped == qlbe.TabulatedGas(q, energy, values)
    with pytest.warns(qlbe.AccuracyWarning, match="1 negative entries .* 1% of the table's weight"):
        table = qlbe.TabulatedCrossSection([3, 2, 1], [-1, 49, 50])
    assert table == qlbe.TabulatedCrossSection([1, 2, 3], [50, 49, 0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qlbe.BoseGas(1), "condensate"),
        (lambda: qlbe.BoseGas.from_reduced_temperature(0.9), "condensate"),
        (lambda: qlbe.BoseGas(0), "fugacity must be between"),
        (lambda: qlbe.FermiGas.from_reduced_temperature(0), "t must be between"),
        (
            lambda: qlbe.TabulatedGas([1, 2], [0, 1], [[1, np.nan], [1, 1]]),
            r"values.*NaN.*\(0, 1\)",
        ),
        (
            lambda: qlbe.TabulatedGas([1, 2], [0, 1, 2], np.ones((3, 2))),
            r"\(q, energy\) = \(2, 3\)",
        ),
        (
            lambda: qlbe.TabulatedGas([1, 2], [0, 1], np.zeros((2, 2))),
            "values must not be all zero",
        ),
        (lambda: qlbe.TabulatedGas([1, 2], [-1, 1], np.ones((2, 2))), "energy must be between 0"),
        (lambda: qlbe.TabulatedCrossSection([1, 3, 2], [1, 1, 1]), "k must be strictly.* index 2"),
        (lambda: qlbe.TabulatedCrossSection([1], [1]), "k must hold at least 2"),
        (lambda: qlbe.TabulatedCrossSection([1, 2], [1, -1]), "negative beyond noise"),
        (lambda: qlbe.Model(1, qlbe.HardSphere(1), qlbe.BoseGas(0.5)), "only an SWave can"),
    ],
)
def test_bad_gases_and_tables_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("k", [1e5, 1e6, 1e9, 1e100])
def test_a_huge_kick_that_stops_a_nearly_condensed_boson_has_no_density(k):
    assert qlbe.Model(1.0, gas=qlbe.BoseGas(0.999999)).jump_density(k, 0.3, 0) == 0
