"""`fit` on the curves, the starts and the mistakes that users bring."""

import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import astropy.units as u
import numpy as np
import pandas as pd
import pint
import pytest
import unyt
import xarray as xr
from fitted import START, TIMES, cooling, decay, exact_cooling, measured, noisy
from scipy.optimize import curve_fit

import qlbe
from qlbe._base.errors import warn

DATA = measured()
BEST, COVARIANCE = curve_fit(
    lambda _, a, k: decay(a, k), TIMES, DATA, (2, 1), np.full(20, 0.01), absolute_sigma=True
)
ERRORS = np.sqrt(np.diag(COVARIANCE))
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def assert_is_best(fit, scales=(1, 1), within=0.01):
    """To this share of an error."""
    values, errors = (
        np.divide([each["a"], each["k"]], scales) for each in (fit.values, fit.errors)
    )
    assert fit.converged and np.all(np.abs(values - BEST) < within * ERRORS)
    np.testing.assert_allclose(errors, ERRORS, rtol=within)


def warned(text, *arguments, **keywords):
    with pytest.warns(qlbe.AccuracyWarning, match=text) as caught:
        fit = qlbe.fit(*arguments, **keywords)
    assert len(caught) == 1 and caught[0].filename == __file__
    return fit


def test_it_agrees_with_scipy_in_few_runs():
    fit = qlbe.fit(decay, DATA, 0.01, START)
    assert_is_best(fit)
    np.testing.assert_allclose(fit.covariance, COVARIANCE, rtol=1e-3)
    np.testing.assert_allclose(fit.curve, decay(**fit.values), atol=1e-8)
    assert fit.chi_square == pytest.approx(np.sum((decay(*BEST) - DATA) ** 2) / 1e-4)
    assert fit.degrees_of_freedom == 18 and fit.n_runs <= 40
    assert fit.noise_errors == {"a": 0, "k": 0}


def test_a_curve_of_the_theory():
    fit = qlbe.fit(exact_cooling, exact_cooling(4), 0.01, {"speed": 3.5})
    assert fit.values["speed"] == pytest.approx(4, abs=1e-5) and fit.n_runs <= 16


@pytest.mark.parametrize("scales", [(1, 1), (1e-77, 1e18), (1e18, 1e-77)])
@pytest.mark.parametrize("start", [(1, 0.5), (0, 0), (100, 30), (1e-12, 1)])
def test_any_scale_and_start(scales, start):
    def run(a, k):
        return decay(a / scales[0], k / scales[1])

    first = dict(zip("ak", np.multiply(start, scales), strict=True))
    assert_is_best(qlbe.fit(run, DATA, 0.01, first), scales)


def test_a_parameter_that_is_far_larger_than_its_effect():
    fit = qlbe.fit(lambda a, k: decay(a, k - 1e7), DATA, 0.01, {"a": 1, "k": 1e7 + 1})
    assert fit.values["k"] - 1e7 == pytest.approx(BEST[1], abs=1e-4)


def test_jumps_of_a_millionth_do_no_harm():
    assert_is_best(qlbe.fit(lambda a, k: decay(a, k).round(6), DATA, 0.01, START))


@pytest.mark.parametrize("power", [2, 0.5])
def test_a_start_where_the_slope_is_zero_or_infinite(power):
    fit = qlbe.fit(lambda a, x: decay(a, np.power(x, power)), DATA, 0.01, {"a": 1, "x": 0})
    assert fit.values["x"] ** power == pytest.approx(BEST[1], abs=1e-4)


@pytest.mark.parametrize("curve", [lambda a, k, seed: decay(a, k), noisy])
def test_bounds_are_never_passed(curve):
    def run(a, k, seed):
        assert 1 <= a <= 5 and 0 <= k <= highest
        return curve(a, k, seed)

    highest, start = 9, {"a": 1, "k": 0}
    fit = qlbe.fit(run, DATA, 0.01, start, bounds={"a": (1, 5), "k": (0, 9)}, seed=1)
    assert_is_best(fit, within=0.5)
    highest, bounds = 1.29, {"a": (1, 5), "k": (0, 1.29)}
    fit = warned("ends on a bound of k", run, DATA, 0.01, start, bounds=bounds, seed=1)
    assert fit.values["k"] == pytest.approx(1.29, abs=1e-12)


@pytest.mark.parametrize("fails", [lambda: np.full(20, np.nan), lambda: qlbe.Model(-1)])
def test_trial_points_at_which_run_fails(fails):
    failures = []

    def run(a, k):
        return decay(a, k) if 0.5 <= k <= highest else failures.append(k) or fails()

    highest = 9
    assert_is_best(qlbe.fit(run, DATA, 0.01, START))
    assert failures
    highest = 1
    with pytest.raises(RuntimeError, match=r"has not converged.*bounds may keep") as caught:
        qlbe.fit(run, DATA, 0.01, START)
    assert not caught.value.partial.converged and caught.value.partial.errors["k"] == np.inf
    with pytest.raises(ValueError, match=r"finite values at start|mass_ratio"):
        qlbe.fit(run, DATA, 0.01, {"a": 1, "k": 5})


@pytest.mark.parametrize(
    "run",
    [
        lambda a, k: decay(a, 3000 + abs(k)),
        lambda a, k: decay(a, k).round(2),
        lambda a, k, seed: decay(a, k) + 1e4 * (noisy(a, k, seed) - decay(a, k)),
    ],
    ids=["plateau", "stairs", "all noise"],
)
def test_no_success_without_convergence(run):
    with pytest.raises(RuntimeError, match="has not converged"):
        qlbe.fit(run, DATA, 0.01, START, seed=1)


@pytest.mark.parametrize("curve", [lambda a, k, seed: decay(a, k), noisy], ids=["exact", "noisy"])
def test_parameters_that_the_data_do_not_fix(curve):
    start = START | {"b": 3}
    fit = warned(
        "do not fix a, b:", lambda a, b, k, seed: curve(a * b, k, seed), DATA, 0.01, start, seed=1
    )
    assert fit.errors == {"a": np.inf, "b": np.inf, "k": pytest.approx(ERRORS[1], rel=0.3)}
    fit = warned(
        "do not fix b:", lambda a, b, k, seed: curve(a, k, seed), DATA, 0.01, start, seed=1
    )
    assert_is_best(fit, within=0.5)
    assert fit.values["b"] == pytest.approx(3, abs=0.01) and fit.errors["b"] == np.inf


def test_a_parameter_that_has_only_a_lower_limit():
    warned("barely fix k", lambda k: decay(2, k), decay(2, 30), 0.03, {"k": 20})


def test_a_wrong_model_warns():
    warned("chi-square is 1.2.* for 18 degrees", lambda a, k: a + k * TIMES, DATA, 0.01, START)


def test_only_the_warnings_of_the_best_point_are_passed_on():
    def run(a, k):
        warn("near" if abs(k - BEST[1]) < 0.01 else "far")
        return decay(a, k)

    assert warned("near", run, DATA, 0.01, START).warnings == ("at the best point: near",)


def test_noise_is_found_without_errors_and_goes_into_those_of_the_fit():
    fit = qlbe.fit(noisy, DATA, 0.01, START, seed=1)
    assert_is_best(fit, within=0.5)
    slopes = np.transpose([decay(1, BEST[1]), -TIMES * decay(*BEST)])
    of_one_run = np.linalg.norm(np.linalg.pinv(slopes) @ np.tri(20) * 0.001, axis=1)
    # 16 runs give their own scatter to 18%.
    np.testing.assert_allclose(list(fit.noise_errors.values()), of_one_run / 4, rtol=0.6)


def test_noise_that_dominates_warns():
    fit = warned("noise makes most", cooling, exact_cooling(4), 0.003, {"speed": 3}, seed=1)
    assert abs(fit.values["speed"] - 4) < 4 * fit.errors["speed"] < 0.1


def test_a_run_that_ignores_its_seed():
    data, start = exact_cooling(4), {"speed": 3}
    fixed = warned("allow for the worst", lambda speed: cooling(speed, 1), data, 0.01, start)
    slopes = (exact_cooling(4.01) - data) / 0.01
    worst = slopes @ cooling(4, 1)[1] / (slopes @ slopes)
    assert fixed.noise_errors["speed"] == pytest.approx(worst, rel=0.2)
    assert abs(fixed.values["speed"] - 4) < 4 * worst
    bare = warned("lack that noise", lambda speed, seed: cooling(speed, 1)[0], data, 0.01, start)
    assert bare.values["speed"] == pytest.approx(4, abs=0.2)
    seeds = iter(range(1000))
    fit = warned("not replay", lambda a, k: noisy(a, k, next(seeds)), DATA, 0.01, START, seed=1)
    assert_is_best(fit, within=0.5)


def test_stated_errors_that_no_seed_shows_count_too():
    fit = warned("noise makes most", lambda **p: (noisy(**p), 0.1), DATA, 0.01, START, seed=1)
    assert fit.errors["a"] > 10 * ERRORS[0]


def test_complex_data_are_two_real_sets():
    def run(a, k):
        return decay(a, k)[:10] + 1j * decay(a, k)[10:]

    data = DATA[:10] + 1j * DATA[10:]
    assert_is_best(qlbe.fit(run, data, 0.01, START))
    assert_is_best(qlbe.fit(run, data, np.full(10, 0.01 + 0.01j), START))


def test_any_shape_and_labels_in_any_order():
    halves = DATA.reshape(2, 10)
    assert_is_best(qlbe.fit(lambda a, k: tuple(decay(a, k).reshape(2, 10)), halves, 0.01, START))
    assert qlbe.fit(lambda a: a, 3, 0.5, {"a": 1}).errors == {"a": pytest.approx(0.5)}

    def square(values):
        return xr.DataArray(values[:16].reshape(4, 4), {"x": range(4), "y": range(4)})

    fit = qlbe.fit(lambda a, k: square(decay(a, k)).T[::-1], square(decay(2, 1)), 0.01, START)
    assert fit.values == pytest.approx({"a": 2, "k": 1})
    series = pd.Series(DATA, TIMES)[::-1]
    assert_is_best(qlbe.fit(lambda a, k: pd.Series(decay(a, k), TIMES), series, 0.01, START))


@pytest.mark.parametrize("make", [u.Quantity, pint.Quantity, unyt.unyt_array])
def test_quantities_are_converted_and_kept(make):
    def run(a, k):
        return a.to("km") * np.exp(-float((k * make(1.0, "s")).to("s/s")) * TIMES)

    start = {"a": make(100, "cm"), "k": make(0.5, "1/s")}
    data, errors, bounds = make(DATA, "m"), make(10, "mm"), {"a": (0, make(3, "m"))}
    fit = qlbe.fit(run, data, errors, start, bounds=bounds)
    assert float(fit.values["a"] / make(1, "cm")) == pytest.approx(100 * BEST[0])
    assert float(fit.errors["a"] / make(1, "cm")) == pytest.approx(100 * ERRORS[0], rel=1e-3)
    assert "200.51 ± 0.75 cm" in repr(pickle.loads(pickle.dumps(fit)))
    for name, changes in [
        ("errors", {"errors": 0.01}),
        ("errors", {"errors": make(1, "s")}),
        ("run's values", {"run": lambda a, k: DATA}),
        ("run's values", {"data": DATA, "errors": 0.01}),
        (r"bounds\['a'\]", {"bounds": {"a": (0, 300)}}),
    ]:
        with pytest.raises(ValueError, match=f"^{name} must be (a quantity|plain numbers)"):
            qlbe.fit(**{"run": run, "data": data, "errors": errors, "start": start} | changes)


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({"data": np.where(TIMES > 2.9, np.nan, DATA)}, "data must be finite, got nan at index 19"),
        ({"data": []}, "data must not be empty"),
        ({"data": [1]}, "data must hold a number for each of the 2 parameters"),
        ({"data": np.ma.masked_less(DATA, 1)}, "data must have no masked"),
        ({"errors": TIMES}, "errors must be positive, got 0.0 at index 0"),
        ({"errors": -1}, "errors must be positive"),
        ({"errors": np.inf}, "errors must be finite"),
        ({"errors": np.ones(3)}, r"errors must have the shape \(20,\) of data, got \(3,\)"),
        ({"errors": 1j}, "errors must be real"),
        ({"start": [1, 2]}, "start must be a dict"),
        ({"start": {}}, "start must name 1 to 100"),
        ({"start": {"a": np.nan, "k": 1}}, r"start\['a'\] must be finite"),
        ({"start": {"a": [1, 2], "k": 1}}, r"start\['a'\] must be a single number"),
        ({"start": {"a": 1, "seed": 1}}, "start must not name a parameter 'seed'"),
        ({"start": {"a": 1, "q": 1}}, "run must take the names in start"),
        ({"bounds": {"q": (0, 1)}}, "bounds must name only parameters of start, got 'q'"),
        ({"bounds": {"a": 1}}, r"bounds\['a'\] must be \(low, high\)"),
        ({"bounds": {"a": (1, 1)}}, "must have low < high"),
        ({"bounds": {"a": (np.nan, 2)}}, "must not be NaN"),
        ({"bounds": {"a": (2, None)}}, r"start\['a'\] must be within"),
        ({"run": 3}, "run must be a function"),
        ({"run": lambda a, k: None}, "run must return values"),
        ({"run": lambda a, k: DATA[:, None]}, r"run's values must have the shape \(20,\)"),
        ({"run": lambda a, k: 1j * DATA}, "run's values must be real"),
        ({"run": lambda a, k: (DATA, -DATA)}, "run's errors must not be negative"),
        ({"seed": -1}, "seed must be"),
        ({"executor": 2}, "executor must be"),
    ],
)
def test_bad_input_is_named(changes, text):
    with pytest.raises((ValueError, TypeError), match=text):
        qlbe.fit(**{"run": decay, "data": DATA, "errors": 0.01, "start": START} | changes)


@pytest.mark.parametrize("stop", [KeyboardInterrupt, qlbe.Interrupted])
def test_ctrl_c_keeps_the_best_point(stop):
    tried = []

    def run(a, k):
        if len(tried) == 12:
            raise stop
        tried.append({"a": a, "k": k})
        return decay(a, k)

    with pytest.raises(qlbe.Interrupted) as caught:
        qlbe.fit(run, DATA, 0.01, START)
    partial = caught.value.partial
    assert partial.values == min(tried, key=lambda p: np.sum((decay(**p) - DATA) ** 2)) != START
    assert "not converged" in repr(partial)


def dask_client():
    from distributed import Client

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    return Client(n_workers=1, threads_per_worker=2, processes=False, **loopback)


@pytest.mark.slow_except("threads")
@pytest.mark.parametrize(
    "executor",
    [
        lambda: ThreadPoolExecutor(2),
        lambda: ProcessPoolExecutor(2, get_context("spawn")),
        dask_client,
    ],
    ids=["threads", "processes", "dask"],
)
def test_a_seed_gives_the_same_fit_with_any_executor(executor):
    arguments = cooling, [11.4, 6.3, 3.9, 2.8, 2.2, 1.9], 0.5, {"speed": 3}
    alone = qlbe.fit(*arguments, seed=np.random.default_rng(1))
    with executor() as pool:
        spread = qlbe.fit(*arguments, seed=alone.seed, executor=pool)
    assert (spread.values, spread.errors) == (alone.values, alone.errors)
    assert qlbe.fit(*arguments, seed=alone.seed + 1).values != alone.values


def test_progress(capsys):
    qlbe.fit(decay, DATA, 0.01, START)
    assert not capsys.readouterr().err
    fit = qlbe.fit(decay, DATA, 0.01, START, progress=True)
    assert f"{fit.n_runs} runs" in (shown := capsys.readouterr().err) and "chi-square 14" in shown


def test_reprs():
    fit = qlbe.fit(lambda **p: decay(p["<a>"] * 1e77, 1.3), DATA, 0.01, {"<a>": 1e-77})
    assert "<a>:        (2.0009 ± 0.0058)e-77" in repr(fit)
    assert "&lt;a&gt;" in fit._repr_html_() and "<a>" not in fit._repr_html_()


def test_plot(figures):
    fit = qlbe.fit(decay, DATA, 0.01, START)
    ax = fit.plot(x=TIMES[::-1] * u.ms)
    below = ax.figure.axes[1]
    np.testing.assert_array_equal(ax.lines[-1].get_xydata().T, (TIMES, fit.curve[::-1]))
    assert np.sum(below.lines[-1].get_ydata() ** 2) == pytest.approx(fit.chi_square)
    assert below.get_xlabel() == "x (ms)"
    own = figures.subplots()[1]
    assert fit.plot(own) is own and own.figure.axes == [own]
    with pytest.raises(ValueError, match="x must run along"):
        fit.plot(x=[1, 2])
    columns = DATA.reshape(10, 2) * (1 + 1j)
    fit = qlbe.fit(lambda a, k: decay(a, k).reshape(10, 2) * (1 + 1j), columns, 0.01, START)
    assert len(fit.plot(x=range(10)).containers) == 4


def test_data_that_give_little_more_than_a_limit_warn():
    def decay(rate):
        return np.exp(-rate * np.linspace(0.1, 1.1, 30))

    with pytest.warns(qlbe.AccuracyWarning, match="barely fix rate"):
        qlbe.fit(decay, decay(43), 0.02, {"rate": 20})


def test_a_parameter_at_the_end_of_its_digits_is_told_to_lose_its_offset():
    frequencies = 4.29e14 + np.linspace(-50, 50, 30)

    def line(centre, width):
        return 1 / (1 + ((frequencies - centre) / width) ** 2)

    with pytest.raises(RuntimeError, match=r"last digits of centre\. Subtract a fixed offset"):
        qlbe.fit(line, line(4.29e14, 10), 0.01, {"centre": 4.29e14 + 5, "width": 15})
