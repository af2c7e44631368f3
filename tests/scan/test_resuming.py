"""A resumed scan never mixes old and new physics, and a failing disk loses no point."""

import functools
import json
import shutil
import subprocess
import sys
import time
import types
from pathlib import Path

import astropy.table
import astropy.units
import numpy as np
import pint
import pytest
import xarray as xr
from scipy import interpolate
from support import on_unix, run_python

import qlbe

FORMATS = Path(__file__).parent.parent / "formats"


def energy(speed, seed, **options):
    options = {"n_trajectories": 2000} | options
    return qlbe.simulate_relaxation(qlbe.Model(1), (speed, 0, 0), [0, 1], seed=seed, **options)


def _in_a_file(speed, folder):
    (folder / "speed").write_text(str(speed))
    return lambda: float((folder / "speed").read_text())


HOLDERS = {
    "dict": lambda speed, _: functools.partial({"speed": speed}.get, "speed"),
    "class": lambda speed, _: lambda: type("Settings", (), {"speed": speed}).speed,
    "namespace": lambda speed, _: (
        lambda: types.SimpleNamespace(a=types.SimpleNamespace(u=speed)).a.u
    ),
    "dataset": lambda speed, _: xr.Dataset({"speed": speed}).speed.item,
    "spline": lambda speed, _: lambda: interpolate.CubicSpline([0, 1], [speed] * 2)(0),
    "file": _in_a_file,
}


@pytest.mark.parametrize("hold", HOLDERS.values(), ids=HOLDERS)
def test_a_setting_that_changed_anywhere_is_refused(hold, tmp_path):
    def run(x, seed):
        out = {}
        out["x"] = energy(read(), seed).mean_square[0]
        return out

    read = hold(1, tmp_path)
    qlbe.scan(run, {"x": [1]}, checkpoint=tmp_path)
    read = hold(4, tmp_path)
    with pytest.raises(
        ValueError, match=r"at x=1, initial was .*; x was 1.0, and is now 16.0.*recheck=False"
    ):
        qlbe.scan(run, {"x": [1, 2]}, checkpoint=tmp_path)
    assert list(qlbe.scan(run, {"x": [1, 2]}, checkpoint=tmp_path, recheck=False).x_result) == [
        1,
        16,
    ]


def test_points_that_joined_without_a_check_are_checked_apart(tmp_path):
    def run(x, seed):
        time.sleep(0.05 * (x == 1))
        return {"y": factor * x}

    for factor, grid in ((1, [1]), (2, [2])):  # noqa: B007
        qlbe.scan(run, {"x": grid}, checkpoint=tmp_path)
    with pytest.raises(ValueError, match="at x=1, y was 1, and is now 2"):
        qlbe.scan(run, {"x": [1, 2]}, checkpoint=tmp_path)


UNREPEATABLE = {
    "timeout": lambda speed, seed: energy(
        speed, seed, n_trajectories=1e12, timeout=time.time_ns() % 97 / 2e3 + 0.05
    ),
    "no seed": lambda speed, seed: energy(speed, None),
    "no seed, bare": lambda speed, seed: {"y": energy(speed, None).mean_square[1]},
    "timing": lambda speed, seed: {"y": energy(speed, seed).mean_square, "t": time.time_ns()},
}


@pytest.mark.filterwarnings("always::qlbe.AccuracyWarning")
@pytest.mark.parametrize("simulate", UNREPEATABLE.values(), ids=UNREPEATABLE)
def test_a_run_that_cannot_repeat_itself_resumes_unless_its_physics_changed(simulate, tmp_path):
    def run(x, seed):
        return simulate(speed, seed)

    speed = 1
    first = qlbe.scan(run, {"x": [1]}, checkpoint=tmp_path)
    if simulate is UNREPEATABLE["timeout"]:  # it may by chance stop at the same round
        again = qlbe.scan(run, {"x": [1, 2]}, checkpoint=tmp_path)
    else:
        with pytest.warns(qlbe.AccuracyWarning, match="kept.*does not repeat itself"):
            again = qlbe.scan(run, {"x": [1, 2]}, checkpoint=tmp_path)
    xr.testing.assert_equal(again.sel(x=[1]), first)
    speed = 1.001
    with pytest.raises(ValueError, match="run has changed"):
        qlbe.scan(run, {"x": [1, 2]}, checkpoint=tmp_path)


@pytest.mark.parametrize("kind", ["results", "numbers"])
def test_a_release_whose_seeds_gave_other_numbers_resumes_unless_the_physics_changed(
    kind, tmp_path
):
    def run(x, seed):
        state = qlbe.Superposition([(0, 0, speed), (0, 0, 0), (0, 0, -x)], [1, 2, 0.01])
        result = qlbe.simulate_coherence(
            qlbe.Model(1), state, [0, 1], n_trajectories=2000, seed=seed
        )
        return result if kind == "results" else {"c": result.coherence[1]}

    folder, speed = shutil.copytree(FORMATS / "1" / f"scan of {kind}", tmp_path / "points"), 3
    with pytest.raises(ValueError, match="run has changed"):
        qlbe.scan(run, {"x": [1, 2]}, checkpoint=folder)
    speed = 1
    with pytest.warns(qlbe.AccuracyWarning, match="kept.*from qlbe 0.1.0"):
        data = qlbe.scan(run, {"x": [1, 2]}, checkpoint=folder)
    assert list(data.qlbe_version) == ["0.1.0", qlbe.__version__]
    assert data.attrs["qlbe_version"] == f"0.1.0, {qlbe.__version__}"


def test_a_point_that_now_fails_says_so(tmp_path):
    qlbe.scan(lambda x, seed: {"y": x}, {"x": [0]}, checkpoint=tmp_path)
    with pytest.raises(qlbe.ScanError, match=r"checkpoint holds.*ZeroDivision.*recheck=False"):
        qlbe.scan(lambda x, seed: {"y": 1 / x}, {"x": [0]}, checkpoint=tmp_path)


@on_unix
def test_a_full_disk_raises_oserror_and_keeps_the_finished_points(tmp_path):
    script = f"""
        import errno, gc, resource, qlbe
        def run(x, seed):
            if x == 2 and is_full:
                resource.setrlimit(resource.RLIMIT_FSIZE, (3000, -1))
            return dict(y=x)
        options, is_full = dict(grid=dict(x=range(4)), checkpoint={str(tmp_path)!r}), True
        try:
            qlbe.scan(run, **options)
        except OSError as error:
            gc.collect()
            print(error.errno == errno.EFBIG, error.partial.y.values, end=" ")
            print(isinstance(error, qlbe.ScanError))
        resource.setrlimit(resource.RLIMIT_FSIZE, (-1, -1))
        is_full = False
        print(qlbe.scan(run, **options).y.values)
    """
    assert run_python(script) == "True [ 0.  1.  2. nan] True\n[0 1 2 3]\n"
    assert len(list(tmp_path.iterdir())) == 5


@pytest.mark.slow
def test_jobs_that_start_together_agree_on_one_seed(tmp_path):
    script = f"""
import pathlib, sys, time, xarray, qlbe
folder, me = pathlib.Path({str(tmp_path)!r}), sys.argv[1]
def meet(stage):
    (folder / f"{{stage}}-{{me}}").touch()
    while len(list(folder.glob(f"{{stage}}-*"))) < 3:
        time.sleep(0.001)
def run(x, seed):
    meet("running")
    return dict(echo=seed)
meet("ready")
print(qlbe.scan(run, dict(x=[0, int(me)]), checkpoint=folder / "points").attrs["seed"])
"""
    jobs = [subprocess.Popen([sys.executable, "-c", script, me], stdout=-1) for me in "123"]
    (seed,) = {int(job.communicate(timeout=100)[0]) for job in jobs}
    data = qlbe.scan(
        lambda x, seed: {"echo": seed}, {"x": range(5)}, checkpoint=tmp_path / "points"
    )
    assert (
        data.attrs["seed"]
        == seed
        == json.loads((tmp_path / "points/scan.json").read_text())["seed"]
    )
    np.testing.assert_array_equal(data.echo, data.seed)


def test_a_column_of_a_table_keeps_its_unit():
    def run(pressure, seed):
        lab = qlbe.Lab(tracer_mass=1e-25, gas_mass=1e-26, temperature=300, pressure=pressure)
        return {"pascal": lab.pressure}

    column = astropy.table.Table({"p": [1, 2] * astropy.units.mbar})["p"]
    for values in (column, xr.DataArray(pint.Quantity(np.array([1.0, 2]), "mbar"))):
        np.testing.assert_allclose(qlbe.scan(run, {"pressure": values}).pascal, [100, 200])
    with pytest.warns(qlbe.AccuracyWarning, match="units = 'mbar', but run gets bare numbers"):
        qlbe.scan(run, {"pressure": xr.DataArray([1.0], attrs={"units": "mbar"})})


def test_pint_s_display_format_changes_no_seed_and_no_label(tmp_path):
    units, calls = pint.UnitRegistry(), []

    def scan(folder):
        grid = {"p": np.array([1.5, 2]) * units.mbar / units.s}
        return qlbe.scan(lambda p, seed: calls.append(p) or {"echo": seed}, grid, 7, None, folder)

    first = scan(tmp_path / "points")
    units.formatter.default_format = ".3f~P"
    xr.testing.assert_identical(scan(tmp_path / "points"), first)
    assert len(calls) == 3
    # Format 1 named its points by the display, and they are still found.
    old = scan(shutil.copytree(FORMATS / "1" / "scan with units", tmp_path / "old"))
    assert len(calls) == 4 and (old.echo == old.seed).all() and (old.qlbe_version == "0.1.0").all()


def survival(heat, seed, depth=30, count=1):
    """Only a hot tracer feels the depth, and a cold one is the quicker."""
    time.sleep(0.1 * (heat > 1))
    model, trap = qlbe.Model(1), qlbe.Trap(1, depth)
    for i in range(count):
        state = trap.thermal(model, heat / (i + 1))
        result = qlbe.simulate_trap(model, trap, state, [0], n_trajectories=500, seed=seed)
    return {"survival": result.survival[0]}


def rewrite(folder, **attrs):
    """`None` drops an attribute."""
    for path in folder.glob("point-*.nc"):
        point = xr.load_dataset(path, engine="h5netcdf")
        point.attrs = {k: v for k, v in (point.attrs | attrs).items() if v is not None}
        point.to_netcdf(path, engine="h5netcdf")


@pytest.mark.parametrize("release", [qlbe.__version__, "0.3.9"])
@pytest.mark.parametrize("count", [1, 2])
def test_a_setup_that_changed_is_refused_although_the_quickest_point_is_the_same(
    count, release, tmp_path
):
    def scan(depth):
        run = functools.partial(survival, depth=depth, count=count)
        return qlbe.scan(run, {"heat": [20, 1]}, seed=1, checkpoint=tmp_path)

    first = scan(30)
    rewrite(tmp_path, qlbe_version=release)
    with pytest.raises(ValueError, match=r"at heat=1, trap\.depth was 30, and is now 60\. Use"):
        scan(60)
    with pytest.raises(ValueError, match=r"depth was 30, and is now not set|at heat=20, survival"):
        scan(None)
    xr.testing.assert_equal(scan(np.nextafter(30, 31)).survival, first.survival)


def test_another_machine_s_last_bits_are_no_change_but_a_table_s_entry_is(tmp_path):
    def scan(factor=1.0, zero=0.0, first=1.0):
        start = np.linspace(0.1, 3, 300).reshape(-1, 3) * factor
        start[0, :2] = first, zero

        def run(x, seed):
            model = qlbe.Model(0.3 * factor)
            result = qlbe.simulate_relaxation(model, start, [0], n_trajectories=500, seed=seed)
            return result if x else {"count": result.n_trajectories}

        return [qlbe.scan(run, {"x": [x]}, 1, checkpoint=tmp_path / str(x)) for x in (0, 1)]

    scan()
    scan(factor=1 + 4e-16, zero=1e-17)
    with pytest.raises(ValueError, match=r"x=0, initial was an array #\w+, and is now an array #"):
        scan(first=1.001)


def test_a_setup_that_is_drawn_afresh_each_time_resumes(tmp_path):
    def run(x, seed):
        return {"count": energy(np.random.default_rng().random(), seed).n_trajectories}

    for _ in range(2):
        assert qlbe.scan(run, {"x": [1]}, checkpoint=tmp_path)["count"] == 2000


def test_an_older_digest_that_differs_has_more_points_checked_and_warns_of_the_rest(tmp_path):
    def run(x, seed):
        calls.append(x)
        return {"count": energy(speed, seed).n_trajectories}

    calls, speed, scan = (
        [],
        1,
        functools.partial(qlbe.scan, run, {"x": range(9)}, 1, None, tmp_path),
    )
    scan()
    rewrite(tmp_path, qlbe_version="0.3.0", fields=None, scales=None)
    calls.clear()
    scan()
    assert len(calls) == 1
    speed = 2
    with pytest.warns(qlbe.AccuracyWarning, match=r"kept.*run has changed.* [5-7] of the 9 points"):
        scan()
    assert set(calls) >= {0, 2, 4, 6, 8}
