"""`result.derive`. 200 runs give a coverage to 3.3%."""

import dataclasses
import warnings
from pathlib import Path

import astropy.units as u
import numpy as np
import pint
import pytest
import xarray as xr
from scipy.optimize import curve_fit
from scipy.special import xlogy

import qlbe

MODEL, TIMES = qlbe.Model(1.0), np.linspace(0.2, 1, 21)
FORMATS = Path(__file__).parent.parent / "formats"
pytestmark = pytest.mark.filterwarnings("error")


def relaxed(seed=1, count=2000, times=TIMES):
    return qlbe.simulate_relaxation(MODEL, (4, 0, 0), times, n_trajectories=count, seed=seed)


def quietly(function, *arguments, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qlbe.AccuracyWarning)
        return function(*arguments, **keywords)


def slope(result):
    return np.polyfit(result.times, np.log(result.mean_square), 1)[0]


def assert_covered(pairs, truth):
    values, errors = np.transpose(pairs)
    covered = np.mean(np.abs(values - truth) <= errors)
    print(f"covered {covered:.1%} of {len(pairs)}")
    assert len(pairs) >= 200 and 0.60 <= covered <= 0.76


def assert_gives_own_errors(result):
    """The jackknife scatters by 9%, and a floor under a complex error counts √2 times."""
    fields = [field.name for field in dataclasses.fields(result)]
    names = [name for name in fields if getattr(result, f"{name}_err", None) is not None]
    values, errors = result.derive(lambda r: {name: getattr(r, name) for name in names})
    for name in names:
        own = getattr(result, f"{name}_err")
        np.testing.assert_array_equal(values[name], getattr(result, name))
        rounding = 1e-12 * np.abs(values[name]).max()
        assert np.all(
            (0.64 * own - rounding <= errors[name]) & (errors[name] <= 1.5 * own + rounding)
        )


@pytest.mark.slow
def test_the_error_of_a_fitted_line_covers_the_exact_curve():
    truth = np.polyfit(
        TIMES, np.log(qlbe.theory.relaxation(MODEL, (4, 0, 0), TIMES).mean_square), 1
    )
    assert_covered([relaxed(seed, 500).derive(slope) for seed in range(200)], truth[0])


@pytest.mark.slow
def test_the_error_of_a_median_over_paths_covers_the_truth():
    beam = qlbe.GaussianState((1, 0, 0), 1)

    def median(seed):
        steps = [qlbe.Flight(1, density=0)]
        paths = qlbe.sample_experiment(MODEL, beam, steps, n_trajectories=2000, seed=seed)
        return quietly(paths.derive, lambda r: np.median(r.momentum[:, 0, 0]))

    assert_covered([median(seed) for seed in range(200)], 1)


def test_a_fitted_line_has_the_scatter_of_many_runs_and_not_that_of_independent_points():
    result = relaxed()
    scatter = np.std([slope(relaxed(seed)) for seed in range(100, 200)])
    assert result.derive(slope)[1] == pytest.approx(scatter, rel=0.35)
    mean, error = result.derive(lambda r: r.mean_square.mean())
    assert mean == result.mean_square.mean()
    assert error > 3 * np.linalg.norm(result.mean_square_err) / len(TIMES)


def test_a_weighted_curve_fit_agrees_with_the_same_fit_by_polyfit():
    def by_scipy(r):
        line = lambda t, a, b: a * t + b  # noqa: E731
        return curve_fit(line, r.times, r.energy, sigma=r.energy_err)[0]

    result = relaxed()
    expected = result.derive(lambda r: np.polyfit(r.times, r.energy, 1, w=1 / r.energy_err))
    np.testing.assert_allclose(result.derive(by_scipy), expected, rtol=1e-3)


def test_it_agrees_with_a_result_s_own_fit():
    state, times = qlbe.Superposition.opposite((0, 0, 1)), np.linspace(0.1, 1, 5)
    result = qlbe.simulate_coherence(MODEL, state, times, n_trajectories=5000, seed=1)
    found = result.derive(lambda r: -np.log(r.coherence) @ times / (times @ times))
    assert found == pytest.approx(result.fit_rate(), rel=1e-6)
    with pytest.raises(TypeError, match="not call fit, fit_rate"):
        result.derive(lambda r: r.fit_rate()[0])


@pytest.mark.parametrize(
    "name",
    [
        *("1/coherence", "1/visibility", "1/correlation", "2/packets", "2/relaxation", "3/line"),
        *("3/ramsey", "3/transport", "3/trap", "4/experiment", "4/pulses", "4/restarted"),
    ],
)
def test_each_estimate_of_a_saved_result_gets_its_own_error(name):
    assert_gives_own_errors(qlbe.load(FORMATS / f"{name}.nc"))


def test_merged_runs_with_times_in_any_order():
    assert_gives_own_errors(qlbe.merge([relaxed(i, 700 + i, [2, 0, 1, 2]) for i in range(3)]))


def test_weighted_groups():
    state = qlbe.Superposition([(0, 0, 0), (0, 0, 1), (0, 0, 2)], [1, 1e-3, 1e-3])
    result = qlbe.simulate_coherence(MODEL, state, [0.5, 1], n_trajectories=3000, seed=1)
    assert result._sums.weights is not None
    assert_gives_own_errors(result)


def test_empty_bins_keep_their_floor_and_do_not_swamp_a_mean():
    bins = np.linspace(0, 60, 121)
    result = qlbe.simulate_distribution(MODEL, (4, 0, 0), [1], bins, n_trajectories=10_000, seed=1)
    assert (result.density == 0).sum() > 20
    assert_gives_own_errors(result)
    _, error = result.derive(lambda r: r.density[0, 6:].sum() / 2)
    share = result.density[0, 6:].sum() / 2
    assert error == pytest.approx(np.sqrt(share * (1 - share) / 10_000), rel=0.3)
    # It is not defined below 0, where a floor must therefore not take an empty bin.
    _, error = result.derive(lambda r: xlogy(r.density, r.density).sum() / 2)
    seen = result.density[result.density > 0]
    assert np.sqrt(np.cov(np.log(seen), aweights=seen, ddof=0) / 10_000) < error < np.inf


def test_a_forecast_floor_stays_and_its_doubt_goes_only_where_it_is_used(monkeypatch):
    with pytest.warns(qlbe.AccuracyWarning, match="only a handful"):
        result = relaxed(times=[1e-6, 1])
    monkeypatch.setattr(qlbe.RelaxationResult, "_risks", None)
    with pytest.warns(qlbe.AccuracyWarning, match="leans on a value in doubt.*handful") as caught:
        value, error = result.derive(lambda r: r.energy[0])
    assert len(caught) == 1 and value == 16
    assert error == pytest.approx(result.energy_err[0], rel=1e-6)
    assert result.derive(lambda r: r.energy[1])[1] == pytest.approx(result.energy_err[1], rel=0.36)


def test_an_infinite_error_stays_infinite():
    steps = [qlbe.Flight(1), qlbe.Aperture(speed=(50, 60))]
    result = quietly(qlbe.simulate_experiment, MODEL, (1, 0, 0), steps, [0.5, 1], seed=1)
    with pytest.warns(qlbe.AccuracyWarning, match="derive: function"):
        _, errors = result.derive(lambda r: r.energy)
    assert errors.tolist() == [pytest.approx(result.energy_err[0]), np.inf]
    with pytest.warns(qlbe.AccuracyWarning, match="one trajectory"):
        assert quietly(relaxed, count=1).derive(slope)[1] == np.inf


def test_a_threshold_on_a_fine_grid_warns_and_gets_about_the_error_of_the_crossing():
    result = relaxed(times=np.linspace(0.4, 0.5, 41))
    # Half-way between two points, where no replica of the jackknife reaches either.
    level = result.energy[20:22].mean()
    _, smooth = result.derive(lambda r: np.interp(-level, -r.energy, r.times))
    _, stepped = quietly(result.derive, lambda r: r.times[np.argmax(r.energy < level)])
    assert stepped == pytest.approx(smooth, rel=0.35)
    level = result.energy[0] + 0.7 * result.energy_err[0]
    with pytest.warns(qlbe.AccuracyWarning, match="far from linear"):
        value, error = result.derive(lambda r: r.energy[0] < level)
    assert value == 1 and 0.3 < error < 0.7


def test_values_that_are_not_finite():
    result = relaxed()
    edge, error = result.energy[0], result.energy_err[0]
    with pytest.raises(ValueError, match="function's value must be finite, got nan at index 1"):
        result.derive(lambda r: [1, np.nan])
    with pytest.raises(ValueError, match="must be finite, and is not without one of the run's 64"):
        result.derive(lambda r: np.sqrt(r.energy[0] - edge))
    with pytest.warns(qlbe.AccuracyWarning, match="not finite within the noise"):
        result.derive(lambda r: np.sqrt(r.energy[0] - edge + error))


def test_mistakes_are_named():
    result = relaxed()
    with pytest.raises(TypeError, match="function must be a function"):
        result.derive("energy")
    with pytest.raises(TypeError, match="function's value must hold numbers"):
        result.derive(lambda r: None)
    with pytest.raises(ValueError, match="must keep its shape"):
        result.derive(lambda r: r.energy[r.energy >= result.energy[3]])
    with pytest.raises(TypeError, match="a Trajectory is one"):
        qlbe.simulate_trajectory(MODEL, (1, 0, 0), 1).derive(lambda r: r.momenta[-1])
    with pytest.warns(qlbe.AccuracyWarning, match="uses no estimate"):
        result.derive(lambda r: result.energy[0])
    assert relaxed(times=[0, 1]).derive(lambda r: r.energy[0]) == (16, 0)


def test_a_function_cannot_spoil_the_copies_or_warn_for_each():
    def noisy(r):
        warnings.warn("mine", stacklevel=1)
        return r.energy[0]

    result = relaxed()
    with pytest.warns(UserWarning, match="mine") as caught:
        result.derive(noisy)
    assert len(caught) == 1 and result == relaxed()


def test_units_labels_and_containers_are_kept():
    model = qlbe.Lab(tracer_mass=87 * u.u, gas_mass=87 * u.u, temperature=1e-6, density=1e18)
    result = qlbe.simulate_relaxation(model.s_wave(5e-9), (2, 0, 0), [1, 2], seed=1)
    units = pint.get_application_registry()

    def many(r):
        joules = r.to_xarray(si=True).energy
        warmth = units.Quantity(r.energy[0], "degC")
        return joules, {"heat": r.energy * u.K, "warmth": warmth}, joules.to_series(), 1j * r.energy

    values, (joules, named, series, imaginary) = result.derive(many)
    _, plain = result.derive(lambda r: r.energy)
    xr.testing.assert_allclose(joules, values[0] * plain / result.energy, rtol=1e-6, atol=0)
    assert joules.units == "J" and series.index.equals(values[2].index)
    assert u.allclose(named["heat"], plain * u.K)
    assert named["warmth"].to("K").magnitude == pytest.approx(plain[0])
    assert imaginary.dtype == float and imaginary == pytest.approx(plain)
    whole = result.derive(lambda r: r.to_xarray()[["energy"]])[1]
    assert whole.energy.values == pytest.approx(plain)


def test_paths_give_the_error_of_the_experiment_that_averages_them():
    setup = MODEL, (2, 0, 0), [qlbe.Flight(1), qlbe.Aperture(speed=(0, 1.5))]
    paths = qlbe.sample_experiment(*setup, n_trajectories=3000, seed=1)
    whole = qlbe.simulate_experiment(*setup, n_trajectories=3000, seed=1)
    found = paths.derive(lambda r: r.momentum[r.alive].mean(axis=0))
    np.testing.assert_allclose(found, (whole.mean_momentum[0], whole.mean_momentum_err[0]), 1e-6)
    share = paths.derive(lambda r: r.alive.sum() / r.n_trajectories)
    assert share == pytest.approx((whole.survival[0], whole.survival_err[0]), rel=0.3)
    fastest = np.sort(paths.momentum[:, 0, 0])[-1]
    for function, text in [
        (lambda r: r.alive.sum(), "sum over paths"),
        (lambda r: np.mean(r.momentum[..., 0] >= fastest), "a handful of the 3,000 paths"),
        (lambda r: np.mean(r.momentum[..., 0] > fastest), "none of the 3,000 paths"),
    ]:
        with pytest.warns(qlbe.AccuracyWarning, match=text):
            paths.derive(function)
