"""What the tests share.

A comparison allows five standard errors. One in 1.7 million sound ones fails by chance, or one in
200,000 where the error comes from the jackknife. Each also bounds the error itself.
"""

import dataclasses
import multiprocessing
import os
import pickle
import subprocess
import sys
import textwrap

import numpy as np
import pytest
import solver

import qlbe

MOMENTS = ("mean", "squared_mean", "mean_square", "kappa2", "kappa3", "kappa4")
ROUNDING = 1e-12
# With no collision in the whole run, error bars rightly rest on the forecast alone.
no_collisions = pytest.mark.filterwarnings("ignore:.*only a handful:qlbe.AccuracyWarning")
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's /proc or its limits")
on_unix = pytest.mark.skipif(os.name != "posix", reason="needs Unix's terminals, modes or limits")


def start_methods(*names):
    """Cases for these ways to start a process. Windows can only spawn."""
    offered = multiprocessing.get_all_start_methods()
    return [
        pytest.param(name, marks=pytest.mark.skipif(name not in offered, reason=f"no {name} here"))
        for name in names
    ]


def assert_agrees(value, error, truth, *, max_error, truth_error=0.0):
    """`truth_error` is the standard error, or the resolution, of the reference."""
    value, error, truth = np.broadcast_arrays(value, error, truth)
    assert np.all(error <= max_error), f"errors {error} exceed {max_error}"
    allowed = 5 * np.hypot(error, truth_error) + ROUNDING * np.abs(truth)
    assert np.all(np.abs(value - truth) <= allowed), f"{value} ± {error} against {truth}"


def assert_field_agrees(result, name, truth, **limits):
    assert_agrees(getattr(result, name), getattr(result, f"{name}_err"), truth, **limits)


def assert_matches_solver(result, system, speed, accuracy=0.02, **grid):
    """All estimates of a relaxation from (speed, 0, 0), each to a fraction of its natural size."""
    exact = solver.relaxation(system, speed, result.times, **grid)
    exact["squared_mean"] = exact["mean"] ** 2
    exact["mean"] = np.outer(exact["mean"], (1, 0, 0))
    scale = np.sqrt(max(exact["mean_square"].max(), speed**2))
    for name, power in zip(MOMENTS, (1, 2, 2, 2, 3, 4), strict=True):
        size = scale if power < 3 else np.sqrt(exact["kappa2"].max())
        assert_field_agrees(result, name, exact[name], max_error=accuracy * size**power)


def assert_finite(outcome, diverges=False):
    """Every number of a result, or of a list of them.

    A tiny sample may have infinite errors, and so may one that warned that its mean `diverges`.
    """
    if isinstance(outcome, list):
        for each in outcome:
            assert_finite(each, diverges)
        return
    arrays = {"value": outcome}
    if dataclasses.is_dataclass(outcome):
        arrays = {field.name: getattr(outcome, field.name) for field in dataclasses.fields(outcome)}
    arrays = {name: x for name, x in arrays.items() if isinstance(x, (np.ndarray, float))}
    assert arrays, f"{outcome!r} holds no numbers"
    # A trap's means are over its survivors.
    sample = getattr(outcome, "n_trajectories", np.inf) * np.min(getattr(outcome, "survival", 1))
    for name, array in arrays.items():
        assert not np.isnan(array).any(), f"{name} holds NaN"
        may_be_infinite = name.endswith("_err") and (sample < 5 or diverges)
        assert may_be_infinite or np.isfinite(array).all(), f"{name} is infinite"


def model_and_system(ratio, a=None):
    if a is None:
        return qlbe.Model(ratio), solver.System(ratio)
    system = solver.System(ratio, sigma=lambda k: np.exp(-a * k * k / 4))
    return qlbe.Model(ratio, qlbe.GaussianCrossSection(a)), system


def along_z(*speeds, amplitudes=None):
    return qlbe.Superposition([(0, 0, speed) for speed in speeds], amplitudes)


def opposite(speed):
    return qlbe.Superposition.opposite((0, 0, speed))


def assert_covers(results, name, truth, low=0.62, high=0.75):
    """One error bar must hold the truth about 68% of the time: 1,500 runs give that to 1.2%."""
    assert len(results) >= 1500
    misses = np.abs([getattr(result, name) - truth for result in results])
    covered = (misses <= [getattr(result, f"{name}_err") for result in results]).mean(axis=0)
    assert np.all((low < covered) & (covered < high)), f"{name} is covered {covered} of the time"


def reloaded(result, folder):
    import xarray as xr

    result.save(folder / "result.nc")
    loaded = qlbe.load(folder / "result.nc")
    assert loaded == result == pickle.loads(pickle.dumps(result)) and repr(loaded) == repr(result)
    xr.testing.assert_identical(loaded.to_xarray(), result.to_xarray())
    return loaded


def run_python(script, **environment):
    """The output of a script in a fresh interpreter."""
    path = os.pathsep.join(filter(None, [os.path.dirname(__file__), os.getenv("PYTHONPATH")]))
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(script)],
        env=os.environ | {"PYTHONPATH": path, "PYTHONIOENCODING": "utf8"} | environment,
        capture_output=True,
        encoding="utf8",
        timeout=200,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def assert_phase_space_agrees(result, truths, accuracy, resolution=1e-8):
    """An experiment's moments, each to a fraction of the spreads. A truth may have an error."""
    pairs = {k: v if isinstance(v, tuple) else (v, 0) for k, v in truths.items()}
    x, u = (np.sqrt(abs(pairs[f"{name}_variance"][0])) for name in ("position", "momentum"))
    sizes = {"mean_position": x, "mean_momentum": u, "covariance": x * u, "survival": 1}
    sizes |= {"position_variance": x * x, "momentum_variance": u * u}
    for name, (truth, error) in pairs.items():
        known = resolution * (abs(truth) + sizes[name]) + 1e-20
        limits = {"max_error": accuracy * sizes[name] + known, "truth_error": error + known}
        assert_field_agrees(result, name, truth, **limits)


def phase_space_of(result):
    """An experiment's survival and moments with their errors, as the truths of another."""
    names = ("mean_position", "mean_momentum", "position_variance", "momentum_variance")
    names += ("covariance", "survival")
    return {name: (getattr(result, name), getattr(result, f"{name}_err")) for name in names}


def assert_readout_agrees(result, truths, max_error, resolution=1e-9):
    """An experiment with pulses. A truth may have an error, and its moments are those along z."""
    for name, known in truths.items():
        truth, error = known if isinstance(known, tuple) else (known, 0)
        value, own = getattr(result, name), getattr(result, f"{name}_err")
        if name not in ("survival", "populations", "signal"):
            value, own = value[:, 2], own[:, 2]
        assert_agrees(value, own, truth, max_error=max_error, truth_error=error + resolution)
    np.testing.assert_allclose(result.populations.sum(axis=1), 1, atol=1e-9)
