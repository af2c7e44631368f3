"""Labelled results, files and merging."""

import errno
import json
import os
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from support import along_z, on_unix, opposite, run_python

import qlbe
from qlbe._storage import files

MODEL, TIMES = qlbe.Model(1 / 3, qlbe.GaussianCrossSection(0.1)), [1, 0, 0.3, 1]
QUANTUM = qlbe.Model(0.5, hbar=0.4)


def relax(initial=(2, 0, 0), model=MODEL, times=TIMES, **options):
    options = {"n_trajectories": 500, "seed": 1} | options
    return qlbe.simulate_relaxation(model, initial, times, **options)


def decohere(method="auto", **options):
    state = along_z(1, 0, -2, amplitudes=[[1, 2j, 3], [1, 0, 1]])
    return qlbe.simulate_coherence(MODEL, state, TIMES, method, **{"seed": 1} | options)


def spread(seed=1, **points):
    cat = qlbe.WavePackets([(0, 0, -1), (0, 0, 1)], 0.5, amplitudes=[1, 1j])
    return qlbe.simulate_wave_packets(QUANTUM, cat, TIMES, **points, n_trajectories=500, seed=seed)


RESULTS = {
    "sharp": relax,
    "gaussian": lambda: relax(MODEL.equilibrium(), seed=2**100),
    "sampled": lambda: relax(np.random.default_rng(1).normal(size=(9000, 3))),
    "one": lambda: relax(n_trajectories=1),
    "merged": lambda: qlbe.merge([relax(), relax(seed=2)]),
    "distribution": lambda: qlbe.simulate_distribution(MODEL, (1, 0, 0), TIMES, np.arange(40), "x"),
    "coherence": decohere,
    "visibility": lambda: qlbe.simulate_coherence(QUANTUM, opposite(1), TIMES, seed=1),
    "packets": lambda: spread(positions=[1, 0], separations=[2]),
    "bare packets": spread,
    "correlation": lambda: qlbe.simulate_correlation(QUANTUM, TIMES, start=1, wavenumbers=[1, 2]),
    "bare correlation": lambda: qlbe.simulate_correlation(MODEL, TIMES, (1, 0, 0)),
    "path": lambda: qlbe.simulate_trajectory(MODEL, (1, 0, 0), 5, seed=1),
    "superposed path": lambda: qlbe.simulate_trajectory(MODEL, opposite(1), 0, seed=1),
}


@pytest.mark.filterwarnings("ignore::qlbe.AccuracyWarning")
@pytest.mark.parametrize("make", RESULTS.values(), ids=RESULTS)
def test_every_result_round_trips(make, tmp_path):
    result, path = make(), tmp_path / "a [b] & é.nc"
    result.save(str(path))
    assert qlbe.load(path) == result and list(tmp_path.iterdir()) == [path]
    labelled = result.to_xarray()
    assert all({"long_name", "units"} <= set(array.attrs) for array in labelled.values())
    with xr.open_dataset(path) as plain:
        for name, array in labelled.items():
            if array.dtype.kind != "c":
                xr.testing.assert_identical(plain[name], array)


def test_labels_record_the_run():
    result = relax(seed=5)
    data = result.to_xarray()
    assert data["mean"].sel(axis="x", time=0.3) == result.mean[2, 0]
    assert json.loads(data.attrs["model"])["scattering"] == {
        "type": "GaussianCrossSection",
        "a": 0.1,
    }
    assert json.loads(data.attrs["initial"]) == [2, 0, 0]
    assert (data.attrs["seed"], data.attrs["qlbe_version"]) == (5, qlbe.__version__)


@pytest.mark.slow
@on_unix
def test_a_failed_write_leaves_the_old_file_and_a_healthy_process(tmp_path):
    path = tmp_path / "result.nc"
    relax().save(path)
    with pytest.raises(FileNotFoundError, match=r"missing.result\.nc"):
        relax().save(tmp_path / "missing" / "result.nc")
    script = f"""
        import gc, resource, qlbe
        path = {str(path)!r}
        result = qlbe.load(path)
        for limit in (0, 100, 5000, 30_000):
            resource.setrlimit(resource.RLIMIT_FSIZE, (limit, -1))
            try:
                result.save(path)
            except OSError as error:
                print(error.strerror, error.filename == path)
            gc.collect()
        resource.setrlimit(resource.RLIMIT_FSIZE, (-1, -1))
        result.save(path + ".again")
    """
    assert run_python(script) == "File too large True\n" * 4
    assert qlbe.load(path) == qlbe.load(f"{path}.again") == relax()
    assert len(list(tmp_path.iterdir())) == 2


@pytest.fixture
def held(tmp_path, monkeypatch):
    """A saved result that is open. Elsewhere than on Windows, its rule is imitated."""
    relax().save(path := tmp_path / "result.nc")
    replace = Path.replace

    def replace_unless_open(scratch, target):
        if not file.closed:
            error = PermissionError(errno.EACCES, "Access is denied")
            error.winerror = 5
            raise error
        return replace(scratch, target)

    if os.name != "nt":
        monkeypatch.setattr(Path, "replace", replace_unless_open)
    with path.open("rb") as file:
        yield file


def test_saving_waits_for_a_file_that_is_open_for_a_moment(held):
    second = relax(seed=2)
    threading.Timer(0.5, held.close).start()
    second.save(held.name)
    assert held.closed and qlbe.load(held.name) == second


def test_a_file_that_stays_open_is_named_and_left_whole(held, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_PATIENCE_SECONDS", 0.1)
    with pytest.raises(PermissionError, match=r"is open in some program.*result\.nc"):
        relax(seed=2).save(held.name)
    assert qlbe.load(held.name) == relax() and len(list(tmp_path.iterdir())) == 1


@on_unix
def test_a_file_keeps_its_mode_and_needs_no_lock(tmp_path):
    import fcntl

    path, link = tmp_path / "result.nc", tmp_path / "link.nc"
    relax().save(path)
    path.chmod(0o640)
    link.symlink_to(path)
    with path.open() as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert qlbe.load(link) == relax()
        relax(seed=2).save(link)
    assert path.stat().st_mode & 0o777 == 0o640 and qlbe.load(path).seed == 2


def test_a_scan_s_dataset_round_trips_whole(tmp_path):
    def run(seed, state, **point):
        odd = {"a/b": 1j, " ": np.float32(2), "ok": True, "text": "é\n\0x", "none": np.empty(0)}
        return odd | {"real_imag": np.uint8([1, 2])} if state is None else decohere_briefly(state)

    def decohere_briefly(state):
        return qlbe.simulate_coherence(QUANTUM, state, [0, 1], n_trajectories=999, seed=1)

    grid = {"state": [opposite(1), None], "z/é": [1j, 2], "huge": [2**70], "v": [(1, 2, 3)]}
    data = qlbe.scan(run, grid, seed=2**100)
    data.attrs |= {"note": None, "flags": [True, 1], "Author": "me", "coordinates": "x"}
    for whole in (
        data,
        data.isel(state=0),
        qlbe.scan(lambda seed: {"y": 1j}, {}),
        relax().to_xarray(),
    ):
        qlbe.save(whole, tmp_path / "scan.nc")
        again = qlbe.load(tmp_path / "scan.nc")
        xr.testing.assert_identical(again, whole)
        assert [again[name].dtype for name in whole.variables] == [
            whole[name].dtype for name in whole.variables
        ]
    qlbe.save(data, tmp_path / "scan.nc")
    with xr.open_dataset(tmp_path / "scan.nc") as plain:
        np.testing.assert_array_equal(plain.coherence, data.coherence)
    with pytest.raises(TypeError, match="data must be a result or a scan's Dataset"):
        qlbe.save("scan.nc", data)


def joined(labels):
    data = qlbe.scan(lambda x, seed: {"y": x * 1j}, {"x": [1, 2]}, seed=1)
    return xr.concat([data, data.assign(y=3 * data.y)], labels.rename("gas"))


LABELS = {
    "text": pd.Index(["He", "Ar"]),
    "missing text": pd.Index(["He", None]),
    "categories": pd.CategoricalIndex(["He", "Ar"], ["Ar", "He", "Xe"], ordered=True),
    "nullable": pd.Index([1, 2], dtype="Int64"),
    "nullable with a gap": pd.Index([1, None], dtype="Int64"),
    "dates": pd.to_datetime(["2020-01-01", None]),
    "durations": pd.to_timedelta([1, 2], "s"),
    "tuples": pd.Index([(1, 2), (3, 4)], tupleize_cols=False),
}


@pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)
def test_scans_that_were_joined_over_any_labels_round_trip(labels, tmp_path):
    try:
        data = joined(labels)
    except TypeError:
        pytest.skip("this xarray cannot join over such labels")
    qlbe.save(data, tmp_path / "scan.nc")
    again = qlbe.load(tmp_path / "scan.nc")
    xr.testing.assert_identical(again, data)
    pd.testing.assert_index_equal(again.indexes["gas"], data.indexes["gas"])


def test_stacked_dimensions_and_odd_names_round_trip(tmp_path):
    stacked = joined(LABELS["text"]).stack(point=["gas", "x"])
    odd = xr.Dataset({1: ((2,), [1.0]), (1, 2): (((3, 4),), [2.0])})
    for data in (odd, stacked.isel(point=0), stacked.reset_index("point"), stacked):
        qlbe.save(data, tmp_path / "scan.nc")
        xr.testing.assert_identical(qlbe.load(tmp_path / "scan.nc"), data)
    assert qlbe.load(tmp_path / "scan.nc").y.sel(point=("Ar", 2)) == 6j


@pytest.mark.parametrize(
    "values", [np.zeros(2, "f8,i4"), pd.date_range("2020", periods=2, tz="UTC"), [b"a", b"b"]]
)
def test_what_could_not_be_loaded_is_not_saved(values, tmp_path):
    data = xr.Dataset(coords={"v": values})
    if data.v.dtype == object:
        pytest.skip("this xarray has made plain numbers of zoned times")
    with pytest.raises(TypeError, match=r"data\['v'\] must be numbers or text"):
        qlbe.save(data, tmp_path / "scan.nc")
    assert not list(tmp_path.iterdir())


def test_bad_files_say_what_is_wrong_with_them(tmp_path):
    good, bad = tmp_path / "good.nc", tmp_path / "bad.nc"
    result = relax()
    result.save(good)
    whole, data = good.read_bytes(), xr.load_dataset(good, engine="h5netcdf")

    def refused(message):
        with pytest.raises(ValueError, match=f"bad.nc .*{message}"):
            qlbe.load(bad)

    for length in (0, 4, 100, len(whole) // 2, len(whole) - 1):
        bad.write_bytes(whole[:length])
        refused("truncated")
    bad.write_bytes(whole.replace(result.kappa2.tobytes(), result.kappa3.tobytes()))
    refused("damaged")
    bad.write_text("time,energy\n")
    refused("foreign")
    for edited, message in (
        (xr.Dataset({"x": 1}), "foreign"),
        (data.assign_attrs(qlbe_format=99), "newer format version 99"),
        (data.assign_attrs(model='{"type": "Popen", "args": "true"}'), "newer qlbe.*'Popen'"),
        (data.assign_attrs(model='{"type": "Model", "mass_ratio": -1}'), "damaged.*mass_ratio"),
        (data.drop_vars("kappa4"), "damaged.*kappa4"),
    ):
        edited.to_netcdf(bad, engine="h5netcdf")
        refused(message)
    with pytest.raises(FileNotFoundError):
        qlbe.load(tmp_path / "absent.nc")


@pytest.mark.filterwarnings("ignore::qlbe.AccuracyWarning")
@pytest.mark.parametrize("speed", [2, 2000])
def test_merging_gives_the_statistics_of_the_pooled_sample(speed, tmp_path):
    sizes, times = {1: 1, 2: 37, 3: 2000, 4: 300}, [0.01, 1, 20]
    runs, paths = [], []
    for seed, size in sizes.items():
        arguments, options = (qlbe.Model(1), (speed, 0, 0), times), {"n_trajectories": size}
        qlbe.simulate_relaxation(*arguments, **options, seed=seed).save(tmp_path / "run.nc")
        runs.append(qlbe.load(tmp_path / "run.nc"))
        paths.append(qlbe.sample_momenta(*arguments, **options, seed=seed))
    pooled, sample = qlbe.merge(runs[::-1]), np.concatenate(paths)
    assert (pooled.n_trajectories, pooled.seeds, pooled.seed) == (2338, (1, 2, 3, 4), None)
    squares = (sample**2).sum(axis=2)
    np.testing.assert_allclose(pooled.mean, sample.mean(axis=0), atol=1e-9)
    np.testing.assert_allclose(pooled.mean_square, squares.mean(axis=0), rtol=1e-10)
    np.testing.assert_allclose(pooled.mean_square_err, stats.sem(squares), rtol=1e-9)
    kappa4 = np.apply_along_axis(stats.kstat, 0, sample - sample.mean(axis=0), 4).sum(axis=1)
    np.testing.assert_allclose(pooled.kappa4, kappa4, rtol=1e-7)
    stepwise = qlbe.merge([qlbe.merge(runs[::2]), qlbe.merge(runs[1::2])])
    xr.testing.assert_allclose(stepwise.to_xarray(), pooled.to_xarray(), rtol=1e-7)


def test_merging_densities_averages_them():
    runs = [spread(seed, positions=[0, 1]) for seed in (1, 2)]
    np.testing.assert_allclose(qlbe.merge(runs).density, (runs[0].density + runs[1].density) / 2)
    with pytest.raises(ValueError, match="differ in positions"):
        qlbe.merge([runs[0], spread(2)])


def test_merging_coherences_pools_means_and_variances():
    runs = [decohere(n_trajectories=size, seed=size) for size in (300, 5000)]
    sizes = np.array([[300], [5000]])
    means, errors = ([getattr(run, f) for run in runs] for f in ("coherence", "coherence_err"))
    mean = (sizes * means).sum(axis=0) / 5300
    squares = (sizes * ((sizes - 1) * np.square(errors) + (means - mean) ** 2)).sum(axis=0)
    pooled = qlbe.merge(iter(runs))
    np.testing.assert_allclose(pooled.coherence, mean, rtol=1e-14)
    np.testing.assert_allclose(pooled.coherence_err, np.sqrt(squares / 5300 / 5299), atol=1e-13)


@pytest.mark.parametrize(
    ("others", "message"),
    [
        (lambda: [relax(n_trajectories=900)], "share trajectories.*seed 1"),
        (lambda: [relax(seed=2), RESULTS["merged"]()], "share trajectories"),
        (lambda: [relax(model=qlbe.Model(1), seed=2)], r"model\.mass_ratio: 0\.33.* and 1$"),
        (lambda: [relax(model=qlbe.Model(1 / 3), seed=2)], r"model\.scattering: Gaussian"),
        (lambda: [relax((2, 1, 0), seed=2)], r"initial\[1\]: 0 and 1$"),
        (lambda: [relax(times=[1], seed=2)], "differ in times"),
        (lambda: [decohere(seed=2)], "of one kind"),
        (lambda: [RESULTS["path"]()], "ensemble averages, got a Trajectory"),
    ],
)
def test_merge_names_the_difference(others, message):
    with pytest.raises((ValueError, TypeError), match=message):
        qlbe.merge([relax(), *others()])
