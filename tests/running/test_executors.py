"""The same numbers on thread pools, process pools and a Dask cluster."""

import concurrent.futures
import functools
import multiprocessing
import os
import subprocess
import sys
import threading
import time
import types

import numpy as np
import pint
import pytest
import xarray as xr
from dask.distributed import Client, LocalCluster, get_client
from scan_points import KILL, relax, relax_or_die, threads_used, too_few
from support import opposite, run_python, start_methods

import qlbe

MODEL, TIMES = qlbe.Model(1, hbar=0.4), [0, 1, 10]
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
QUBIT = qlbe.Levels(
    [qlbe.Model(1, qlbe.SWave(size)) for size in (0.5, -0.8)],
    energies=(0, 1),
    transitions=[qlbe.Transition(1, 0, lambda g: 0.2 * g)],
)
MIXED = qlbe.Mixture([QUBIT, qlbe.Model(3)], rates=(1, 0.5))
PAUL = qlbe.Trap.paul(0, 0.3, 20, depth=20)
STEPS = [
    qlbe.Flight(1, qlbe.Trap(2), heating=0.1, cloud=[qlbe.Cloud(1), None], loss=(0.1, 0.2)),
    qlbe.Aperture(x=(-1, 1)),
    qlbe.Flight(0.5, PAUL, force=(0, 0, 1)),
]
PULSED = [qlbe.Pulse(1.4, 0, 2), *STEPS, qlbe.Pulse(2, 1, 2)]
PACKET = qlbe.WavePackets([(0, 0, 0)], 0.5)


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(params=["threads", *start_methods("fork", "spawn", "forkserver"), "dask"])
def executor(request):
    if request.param == "dask":
        yield request.getfixturevalue("client")
    elif request.param == "threads":
        with concurrent.futures.ThreadPoolExecutor(2) as pool:
            yield pool
    else:
        context = multiprocessing.get_context(request.param)
        with concurrent.futures.ProcessPoolExecutor(2, context) as pool:
            yield pool


def assert_equal_to_rounding(spread, local):
    assert (spread.n_collisions, spread.stop_reason) == (local.n_collisions, local.stop_reason)
    xr.testing.assert_allclose(spread.to_xarray(), local.to_xarray(), rtol=1e-8, atol=1e-12)


@pytest.mark.slow_except("spawn", "dask")
def test_every_executor_gives_the_local_numbers(executor):
    grid = {"mass_ratio": [0.5, 1, 2], "initial": [(1, 0, 0), (0, 0, 3)]}
    spread = qlbe.scan(relax, grid, seed=1, executor=executor)
    xr.testing.assert_identical(spread, qlbe.scan(relax, grid, seed=1))

    samples = qlbe.sample_experiment(MIXED, (1, 0, 0), STEPS, n_trajectories=3e3, seed=1)
    for run in (
        functools.partial(qlbe.simulate_relaxation, MODEL, (4, 0, 0), TIMES),
        functools.partial(qlbe.simulate_relaxation, MODEL, (400, 0, 0), TIMES, rtol=0.01),
        functools.partial(qlbe.simulate_coherence, MODEL, opposite(1), TIMES),
        functools.partial(
            qlbe.simulate_correlation, MODEL, TIMES, None, 1, [2], n_trajectories=3e3
        ),
        functools.partial(
            qlbe.simulate_wave_packets, MODEL, PACKET, 1, [0], [1], n_trajectories=3e3
        ),
        functools.partial(qlbe.simulate_relaxation, MIXED, (1, 0, 0), TIMES, n_trajectories=3e3),
        functools.partial(
            qlbe.simulate_wave_packets, MODEL, PACKET, 1, [0], force=(0, 0, 1), n_trajectories=3e3
        ),
        functools.partial(qlbe.simulate_transport, MIXED, 0.1, n_trajectories=2e3),
        functools.partial(
            qlbe.simulate_trap,
            MIXED,
            PAUL,
            qlbe.TrapState(0.3),
            [0, 1],
            [0, 2, 4],
            n_trajectories=3e3,
        ),
        functools.partial(qlbe.simulate_experiment, MIXED, (1, 0, 0), STEPS, n_trajectories=3e3),
        functools.partial(qlbe.simulate_experiment, MIXED, samples, STEPS, n_trajectories=3e3),
        functools.partial(qlbe.simulate_experiment, MIXED, (1, 0, 0), PULSED, n_trajectories=3e3),
        functools.partial(qlbe.simulate_ramsey, MIXED, [0, 1], echo=True, n_trajectories=3e3),
        functools.partial(qlbe.simulate_line_shape, MIXED, [0, 1], (0, 1), 2, n_trajectories=3e3),
    ):
        assert_equal_to_rounding(run(seed=1, executor=executor), run(seed=1))

    threads = qlbe.scan(threads_used, {"index": range(3)}, executor=executor).threads
    assert (threads == 1).all()
    with pytest.warns(qlbe.AccuracyWarning, match="at count=5: error bars mean little"):
        qlbe.scan(too_few, {"count": [5, 500]}, executor=executor)


def test_workers_get_short_tasks_with_one_thread_and_return_sums():
    class Spy(concurrent.futures.ThreadPoolExecutor):
        def submit(self, function, *arguments):
            calls.append((arguments[3][2], super().submit(function, *arguments)))
            return calls[-1][1]

    calls = []
    with Spy(2) as pool:
        qlbe.simulate_relaxation(MODEL, (4, 0, 0), TIMES, executor=pool)
        assert len(calls) >= 8
        assert {(n, future.result().values.shape) for n, future in calls} == {(1, (64, 48))}
        endless = {"n_trajectories": 1e14, "timeout": 1, "executor": pool}
        assert qlbe.simulate_relaxation(MODEL, (4, 0, 0), 1, **endless).stop_reason == "timeout"
    with pytest.raises(TypeError, match=r"executor must be .* got 4"):
        qlbe.simulate_relaxation(MODEL, (4, 0, 0), 1, executor=4)


@pytest.mark.slow
def test_a_killed_dask_worker_changes_no_scan(client, tmp_path):
    grid = {"mass_ratio": range(1, 7)}
    run = functools.partial(relax_or_die, folder=str(tmp_path))
    data = qlbe.scan(run, grid, seed=1, executor=client)
    assert (tmp_path / "died").exists()
    xr.testing.assert_identical(data, qlbe.scan(relax, grid, seed=1))


@pytest.mark.slow
def test_a_killed_dask_worker_changes_no_ensemble(client):
    client.wait_for_workers(2)
    victim = min(client.run(os.getpid).values())
    killer = threading.Timer(0.2, os.kill, (victim, KILL))
    run = functools.partial(qlbe.simulate_relaxation, MODEL, (4, 0, 0), TIMES, seed=1)
    killer.start()
    spread = run(n_trajectories=1e7, executor=client)
    assert killer.finished.is_set()
    assert_equal_to_rounding(spread, run(n_trajectories=1e7))


def test_a_broken_process_pool_keeps_the_finished_points(tmp_path):
    run = functools.partial(relax_or_die, folder=str(tmp_path))
    with (
        concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        pytest.raises(
            qlbe.ScanError, match=r"=3: BrokenProcessPool.*one. A worker may have"
        ) as caught,
    ):
        qlbe.scan(run, {"mass_ratio": [1, 2, 3]}, executor=pool)
    np.testing.assert_array_equal(caught.value.partial.n_trajectories, [500, 500, np.nan])


@pytest.mark.slow
def test_a_cluster_that_starts_empty_has_all_its_threads_at_work(tmp_path):
    def run(x, seed):
        (tmp_path / f"{os.getpid()}-{threading.get_ident()}").touch()
        deadline = time.monotonic() + 100
        while len(list(tmp_path.iterdir())) < 160 and time.monotonic() < deadline:
            time.sleep(0.2)
        return {"process": os.getpid(), "company": len(list(tmp_path.iterdir()))}

    with (
        LocalCluster(n_workers=0, threads_per_worker=80, **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        timers = [threading.Timer(delay, cluster.scale, [n]) for delay, n in ((0.5, 1), (4, 2))]
        for timer in timers:
            timer.start()
        data = qlbe.scan(run, {"x": range(600)}, executor=client)
    assert len(set(data.process.values)) == 2 and data.company.min() == 160


@pytest.mark.slow
def test_a_large_run_is_sent_once_and_ctrl_c_is_prompt():
    script = f"""
        import signal, threading, time, numpy as np, psutil, qlbe
        from dask.distributed import Client, LocalCluster
        table, process, peak = np.random.default_rng(1).random(10**6), psutil.Process(), [0]
        def run(x, seed):
            time.sleep(0.02)
            return dict(y=table[x])
        def watch():
            while True:
                peak[0] = max(peak[0], process.memory_info().rss)
                time.sleep(0.01)
        def press():
            global pressed
            pressed = time.monotonic()
            signal.raise_signal(signal.SIGINT)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        options = dict(n_workers=2, threads_per_worker=1, **{LOOPBACK})
        with LocalCluster(**options) as c, Client(c) as client:
            qlbe.scan(lambda x, seed: dict(y=x), dict(x=[0]))  # imports xarray and pandas
            before = process.memory_info().rss
            threading.Thread(target=watch, daemon=True).start()
            data = qlbe.scan(run, dict(x=range(100)), executor=client)
            print((peak[0] - before) / 1e6, np.array_equal(data.y, table[:100]))
            threading.Timer(3, press).start()
            try:
                qlbe.scan(run, dict(x=range(2000)), executor=client)
            except qlbe.Interrupted as stopped:
                print(time.monotonic() - pressed, stopped.partial.y.notnull().any().item())
            print(any(n.startswith("qlbe") for n in c.scheduler.worker_plugins))
    """
    megabytes, is_right, seconds, has_points, is_left = run_python(script).split()
    assert float(megabytes) < 100 and float(seconds) < 0.5
    assert (is_right, has_points, is_left) == ("True", "True", "False")


@pytest.fixture(params=[*start_methods("fork", "spawn"), "dask"])
def processes(request):
    """Workers that have started, and so know nothing of what a test defines."""
    if request.param == "dask":
        yield request.getfixturevalue("client")
        return
    context = multiprocessing.get_context(request.param)
    with concurrent.futures.ProcessPoolExecutor(1, context) as pool:
        pool.submit(int).result()
        yield pool


@pytest.fixture
def notebook(monkeypatch):
    """A module that only this process has."""
    module = types.ModuleType("only_here")
    source = "import qlbe\ndef run(x, seed): return {'y': x}\nclass Own(qlbe.Model): pass"
    exec(source, vars(module))
    monkeypatch.setitem(sys.modules, "only_here", module)
    return module


def with_extra(x, seed, extra):
    return {"y": x}


@pytest.mark.slow_except("spawn")
def test_work_that_cannot_reach_the_workers_says_why_and_loses_nothing(
    processes, notebook, tmp_path
):
    grid, units = {"x": [1, 2, 3]}, pint.UnitRegistry()
    qlbe.scan(notebook.run, {"x": [1]}, checkpoint=tmp_path)
    cases = [
        (notebook.run, "cannot load.*No module named 'only_here'.*top level of a module"),
        (functools.partial(with_extra, extra=units), "holds a Pint registry.*application_registry"),
        (functools.partial(with_extra, extra=threading.Lock()), "holds a lock. Make that inside"),
    ]
    units.define("smoot = 1.7 m")
    cases += [(functools.partial(with_extra, extra=2 * units.smoot), "smoot.*unit that Pint knows")]
    if not isinstance(processes, Client):
        cases += [(lambda x, seed: {"y": x}, "cannot import .*<lambda>.*top level of a module")]
    for run, reason in cases:
        with pytest.raises(qlbe.ScanError, match=f"2 of 3.*\n.*{reason}[^\n]*$") as caught:
            qlbe.scan(run, grid, None, processes, tmp_path, recheck=False)
        np.testing.assert_array_equal(caught.value.partial.y, [1, np.nan, np.nan])
        with pytest.raises(qlbe.ScanError, match=f"could not be checked.*{reason}"):
            qlbe.scan(run, grid, None, processes, tmp_path)
    with pytest.raises(TypeError, match=cases[0][1]):
        qlbe.simulate_relaxation(notebook.Own(1), (1, 0, 0), 1, executor=processes)
    mended = functools.partial(with_extra, extra=2 * units.m)
    assert list(qlbe.scan(mended, grid, None, processes, tmp_path).y) == [1, 2, 3]


@pytest.mark.slow
@pytest.mark.parametrize(
    "call",
    [
        "qlbe.scan(dict, dict(x=[1]), executor=pool)",
        "qlbe.simulate_relaxation(qlbe.Model(1), (1, 0, 0), 1, executor=pool)",
    ],
)
def test_a_script_without_a_main_guard_is_told_so(call, tmp_path):
    (script := tmp_path / "script.py").write_text(
        "import concurrent.futures, multiprocessing, qlbe\n"
        "pool = concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context('spawn'))\n"
        + call
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=100)
    assert 'must be a file whose work is under `if __name__ == "__main__":`' in done.stderr


def test_a_worker_with_another_release_says_so(client):
    def install(release):
        import qlbe

        qlbe.__version__ = release

    client.wait_for_workers(2)
    client.run(install, "0.0.7")
    try:
        with pytest.raises(RuntimeError, match=r"a worker has qlbe 0\.0\.7.*same release"):
            qlbe.simulate_relaxation(MODEL, (4, 0, 0), 1, executor=client)
        with pytest.raises(qlbe.ScanError, match=r"a worker has qlbe 0\.0\.7"):
            qlbe.scan(relax, {"mass_ratio": [1]}, executor=client)
    finally:
        client.run(install, qlbe.__version__)


@pytest.mark.slow
def test_one_executor_may_serve_a_scan_and_the_calls_inside_it(client):
    def run(x, seed, executor=lambda: None):
        return qlbe.simulate_relaxation(MODEL, (x, 0, 0), 1, seed=seed, executor=executor())

    grid = {"x": range(4)}
    local = qlbe.scan(run, grid, seed=1)
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        for outer, inner in ((pool, lambda: pool), (client, get_client)):
            nested = functools.partial(run, executor=inner)
            xr.testing.assert_identical(qlbe.scan(nested, grid, seed=1, executor=outer), local)
