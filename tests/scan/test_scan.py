"""Scans and their checkpoints."""

import functools
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pint
import pytest
import xarray as xr
from scan_points import KILL, relax, relax_or_die, too_few
from support import opposite

import qlbe

HERE = Path(__file__).parent.parent


def echo(seed, **point):
    return {"echo": seed}


def test_a_scan_labels_each_point_s_own_result(tmp_path):
    grid = {"mass_ratio": np.array([0.5, 2]), "initial": [(1, 0, 0), np.array([0, 2.5, 0])]}
    data = qlbe.scan(relax, grid, seed=1)
    assert data["mean"].dims == ("mass_ratio", "initial", "time", "axis")
    assert data.kappa3.units == "(M v_mp)^3" and data.attrs["seed"] == 1
    np.testing.assert_array_equal(data.initial_vector, [(1, 0, 0), (0, 2.5, 0)])
    point = data.sel(mass_ratio=2, initial="(1, 0, 0)")
    alone = relax(2, (1, 0, 0), seed=int(point.seed))
    np.testing.assert_array_equal(point.kappa3_err, alone.kappa3_err)
    assert point.n_collisions == alone.n_collisions and point.model == repr(alone.model)
    assert (data.qlbe_version == qlbe.__version__).all()
    data.to_netcdf(tmp_path / "scan.nc", engine="h5netcdf")
    xr.testing.assert_identical(qlbe.load(tmp_path / "scan.nc"), data)


def test_a_point_s_seed_depends_on_its_values_alone():
    small = qlbe.scan(echo, {"a": [1, 2], "b": ["x", "y"]}, seed=1).echo
    large = qlbe.scan(echo, {"b": ["z", "y", "x"], "a": np.float32([2, 1.5, 1])}, seed=1).echo
    np.testing.assert_array_equal(large.sel(a=[1, 2], b=["x", "y"]).T, small)
    other = qlbe.scan(echo, {"a": [1, 2], "b": ["x", "y"]}, seed=2).echo
    assert len({*large.values.flat, *other.values.flat}) == 13


def test_grid_values_may_be_model_parts_or_carry_units():
    states = [qlbe.Superposition(np.arange(30.0).reshape(10, 3) + shift) for shift in (0, 1)]
    grid = {
        "scattering": [qlbe.ConstantCrossSection(), qlbe.GaussianCrossSection(1)],
        "state": states,
        "pressure": np.array([1, 2]) * pint.UnitRegistry().mbar,
        "option": [None, True],
    }
    seen = []
    data = qlbe.scan(lambda seed, **point: seen.append(point) or {"echo": seed}, grid, seed=1)
    assert data.scattering[1] == "GaussianCrossSection(a=1.0)" and data.pressure[0] == "1 millibar"
    assert len(set(data.state.values)) == 2 and len(set(data.echo.values.flat)) == 16
    assert seen[-1] == {name: values[-1] for name, values in grid.items()}


def test_points_may_use_different_times():
    def run(steps, seed):
        times = np.linspace(0, 1, steps)
        return qlbe.simulate_coherence(qlbe.Model(1), opposite(1), times, seed=seed)

    data = qlbe.scan(run, {"steps": [2, 3]}, seed=1)
    assert data.coherence.dims == data.time.dims == ("steps", "time_index")
    np.testing.assert_array_equal(data.time, [[0, 1, np.nan], [0, 0.5, 1]])
    np.testing.assert_array_equal(data.coherence.isnull(), data.time.isnull())


def test_position_space_results_keep_their_dimensions():
    def run(hbar, seed):
        model, packet = qlbe.Model(1, hbar=hbar), qlbe.WavePackets([(0, 0, 0)], 1)
        return qlbe.simulate_wave_packets(model, packet, 1, [0, 1], [hbar], n_trajectories=99)

    data = qlbe.scan(run, {"hbar": [0.1, 0.2]})
    assert data.density.dims == ("hbar", "time", "position")
    assert data.spatial_coherence.dims == ("hbar", "time", "separation_index")
    assert data.spatial_coherence.dtype == complex


def test_names_that_clash_lose_nothing():
    data = qlbe.scan(lambda time, seed: relax(time, seed=seed), {"time": [1, 2]}, seed=1)
    assert data.mean_square.dims == ("time", "time_result")
    data = qlbe.scan(lambda x, seed: {"x": 2 * x, "seed": 5, "y": np.ones([2] * x)}, {"x": [0, 1]})
    assert list(data.x_result) == [0, 2] and list(data.seed_result) == [5, 5]
    assert data.y[0] == 1 and data.y_1d[1].sum() == 2


def test_a_failing_point_is_named_and_loses_no_other(tmp_path):
    with pytest.raises(qlbe.ScanError, match=r"(?s)1 of 3.*at mass_ratio=-1: ValueError") as caught:
        qlbe.scan(relax, {"mass_ratio": [1, -1, 2]}, seed=1, checkpoint=tmp_path)
    good = qlbe.scan(relax, {"mass_ratio": [1, 2]}, seed=1)
    partial = caught.value.partial
    xr.testing.assert_equal(partial.kappa2.sel(mass_ratio=[1, 2]), good.kappa2)
    assert partial.kappa2.sel(mass_ratio=-1).isnull().all()
    assert caught.value.failures[0][0] == {"mass_ratio": -1}
    assert len(list(tmp_path.glob("point-*.nc"))) == 2


def test_ctrl_c_keeps_the_finished_points():
    def run(x, seed):
        if x == 2:
            raise KeyboardInterrupt
        return {"y": x}

    with pytest.raises(qlbe.Interrupted) as caught:
        qlbe.scan(run, {"x": range(4)})
    np.testing.assert_array_equal(caught.value.partial.y, [0, 1, np.nan, np.nan])


@pytest.mark.parametrize(
    ("cause", "ending"), [(KeyboardInterrupt, qlbe.Interrupted), (OSError, qlbe.ScanError)]
)
def test_a_scan_that_ends_early_still_warns_of_its_finished_points(cause, ending):
    def run(count, seed):
        if not count:
            raise cause
        return too_few(count, seed)

    with (
        pytest.warns(qlbe.AccuracyWarning, match="at count=5: error bars mean little"),
        pytest.raises(ending),
    ):
        qlbe.scan(run, {"count": [5, 0]})
    with pytest.raises(ending) as caught:  # here the warning is an error
        qlbe.scan(run, {"count": [5, 0]})
    assert list(caught.value.partial.energy.notnull()) == [True, False]


def test_a_killed_scan_resumes_to_the_same_dataset(tmp_path):
    grid = {"mass_ratio": [1, 2, 3, 4]}
    script = (
        "import functools, qlbe, scan_points\n"
        f"run = functools.partial(scan_points.relax_or_die, folder={str(tmp_path)!r})\n"
        f"qlbe.scan(run, {grid}, checkpoint={str(tmp_path / 'points')!r})"
    )
    assert abs(subprocess.run([sys.executable, "-c", script], cwd=HERE).returncode) == KILL
    run = functools.partial(relax_or_die, folder=str(tmp_path))
    resumed = qlbe.scan(run, grid, checkpoint=tmp_path / "points")
    assert (tmp_path / "calls").read_text().split() in (list("123134"), list("123234"))
    xr.testing.assert_identical(resumed, qlbe.scan(relax, grid, seed=resumed.attrs["seed"]))


def test_a_rerun_computes_only_new_and_damaged_points(tmp_path):
    calls = []

    def run(name, seed):
        calls.append(name)
        return {"a/b": seed, "z": np.array([1j]), "ok": True, "text": name, "none": np.empty(0)}

    qlbe.scan(run, {"name": ["../x"]}, seed=1, checkpoint=tmp_path)
    (damaged,) = tmp_path.glob("point-*.nc")
    qlbe.scan(run, {"name": ["../x", "é"]}, seed=1, checkpoint=tmp_path, recheck=False)
    damaged.write_bytes(damaged.read_bytes()[:500])
    grid = {"name": ["new", "é", "../x"]}
    data = qlbe.scan(run, grid, seed=1, checkpoint=tmp_path)
    assert calls == ["../x", "é", "é", "new", "../x"]
    xr.testing.assert_identical(data, qlbe.scan(run, grid, seed=1))


def test_a_checkpoint_of_another_scan_is_refused_and_left_whole(tmp_path):
    def scaled(factor):
        return lambda x, seed: {"y": factor * x}

    options = {"run": scaled(2), "grid": {"x": [1, 2]}, "seed": 1, "checkpoint": tmp_path}
    qlbe.scan(**options)
    files = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for change, reason in (
        ({"seed": 2}, "seed 1, not 2"),
        ({"grid": {"z": [1]}}, "grid names"),
        ({"run": scaled(3)}, "run has changed"),
        ({"run": echo}, "run has changed"),
    ):
        with pytest.raises(ValueError, match=f"different scan: .*{reason}"):
            qlbe.scan(**options | change)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == files


def test_mending_the_function_keeps_the_finished_points(tmp_path):
    options = {"grid": {"x": [1, 2, 0]}, "seed": 1, "checkpoint": tmp_path}
    with pytest.raises(qlbe.ScanError, match="ZeroDivision"):
        qlbe.scan(lambda x, seed: {"y": 1 / x}, **options)
    calls = []
    data = qlbe.scan(lambda x, seed: calls.append(x) or {"y": 1 / (x or 1)}, **options)
    assert list(data.y) == [1, 0.5, 1] and len(calls) == 2


def test_an_unwritable_checkpoint_is_reported_before_any_work(tmp_path):
    (tmp_path / "file").touch()
    for folder in (tmp_path / "file", tmp_path / "file" / "below"):
        with pytest.raises(OSError, match="checkpoint folder cannot be written"):
            qlbe.scan(lambda **_: pytest.fail("ran"), {"x": [1]}, checkpoint=folder)


def test_a_checkpoint_of_format_1_resumes_and_a_newer_one_is_refused(tmp_path):
    folder = shutil.copytree(HERE / "formats" / "1" / "checkpoint", tmp_path / "points")
    calls = []

    def run(x, seed):
        calls.append(x)
        return {"square": x * x, "echo": seed, "wave": np.array([x, 1j])}

    data = qlbe.scan(run, {"x": [1, 2, 3]}, checkpoint=folder)
    assert len(calls) == 1 and data.attrs["seed"] == 7 and list(data.square) == [1, 4, 9]
    np.testing.assert_array_equal(data.echo, data.seed)
    for _ in range(2):  # adding a point relabels none
        data = qlbe.scan(run, {"x": [1, 2, 4]}, checkpoint=folder)
        assert list(data.qlbe_version) == ["0.1.0", "0.1.0", qlbe.__version__]
    manifest = folder / "scan.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"qlbe_format": 99}))
    with pytest.raises(ValueError, match="newer format version 99"):
        qlbe.scan(run, {"x": [1]}, checkpoint=folder)


def test_one_progress_bar_covers_the_scan(capsys):
    qlbe.scan(relax, {"mass_ratio": [1, 2, 3]}, progress=True)
    shown = capsys.readouterr().err
    assert "3/3" in shown and "trajectories" not in shown


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ([1, 2], "grid must be a dict"),
        ({"x": 1}, "must be a list of values, got 1"),
        ({"x": "abc"}, "must be a list of values"),
        ({"x": []}, "must hold 1 to"),
        ({"x": range(10**12)}, "must hold 1 to"),
        ({"x": range(10**4), "y": range(10**4)}, "at most 1,000,000 points"),
        ({"x": [1, 1.0]}, "must not repeat a value"),
        ({"x": [print]}, "must be numbers, strings, vectors or model parts"),
        ({"seed": [1]}, 'other than "seed"'),
    ],
)
def test_bad_grids(grid, message):
    with pytest.raises((TypeError, ValueError), match=message):
        qlbe.scan(echo, grid)


@pytest.mark.parametrize("returned", [3.0, {"y": object()}, {"y": pint.Quantity(1, "s")}])
def test_bad_returns(returned):
    with pytest.raises(qlbe.ScanError, match=r"at x=1: TypeError\(.run"):
        qlbe.scan(lambda x, seed: returned, {"x": [1]})
