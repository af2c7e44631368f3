"""Signals, threads, forks, memory and output. Each runs in an interpreter of its own."""

import os
import subprocess
import sys

import pytest
from support import on_linux, on_unix, run_python, start_methods

PRELUDE = """
        import multiprocessing, os, signal, sys, threading, time
        import numpy as np, qlbe, scipy.interpolate
        model, state = qlbe.Model(1), qlbe.Superposition.opposite((0, 0, 0.1))
"""
CTRL_C = """
        signal.signal(signal.SIGINT, signal.default_int_handler)
        def press():
            global pressed
            pressed = time.monotonic()
            signal.raise_signal(signal.SIGINT)
        threading.Timer({delay}, press).start()
        try:
            {call}
        except KeyboardInterrupt as caught:
            assert isinstance(caught, qlbe.Interrupted)
            assert time.monotonic() - pressed < 0.5
            partial = caught.partial
        qlbe.simulate_relaxation(model, (1, 0, 0), 1)
"""


@pytest.mark.slow_except("call7", "call15")
@pytest.mark.parametrize(
    "call",
    [
        "qlbe.simulate_relaxation(model, (4, 0, 0), 1e10, n_trajectories=1)",
        "qlbe.simulate_relaxation(model, (400, 0, 0), 1e10, n_trajectories=1)",
        "qlbe.simulate_coherence(model, state, 1e10, 'jumps', n_trajectories=1)",
        "qlbe.simulate_coherence(model, state, 1e10, 'pairs', n_trajectories=1)",
        "qlbe.simulate_coherence(model, qlbe.Superposition(np.ones((9999, 3))), "
        "np.linspace(0, 1, 50_000), 'jumps')",
        "qlbe.simulate_correlation(model, 1e10, n_trajectories=1)",
        "qlbe.simulate_wave_packets(qlbe.Model(1, hbar=1), "
        "qlbe.WavePackets((0, 0, 0), 1), 1e6, [0])",
        "qlbe.simulate_wave_packets(qlbe.Model(1e-12, hbar=1e-3), qlbe.WavePackets("
        "np.arange(90).reshape(30, 3), 1), np.arange(1e3, 1e5, 1e3), np.arange(1e4))",
        "qlbe.sample_momenta(model, (4, 0, 0), 1e10, n_trajectories=1)",
        "qlbe.simulate_trajectory(qlbe.Model(1, qlbe.SWave(0.1)), (4, 0, 0), 2e7)",
        "qlbe.simulate_relaxation(model, (0, 0, 0), 1e10, force=(0, 0, 1), n_trajectories=1)",
        "qlbe.simulate_transport(qlbe.Model(1e-7), 1e-7, n_trajectories=1)",
        "qlbe.simulate_trap(model, qlbe.Trap(1), qlbe.TrapState(), 1e10, n_trajectories=1)",
        # These spend seconds on their tables.
        "qlbe.simulate_relaxation(qlbe.Model(1, qlbe.HardSphere(100)), (90, 0, 0), 1e3)",
        "deep = qlbe.Model(1, qlbe.Potential("
        "lambda x: 8 * ((90 / x)**12 - (90 / x)**6))); "
        "qlbe.simulate_relaxation(deep, (1, 0, 0), 1e3)",
        "many = qlbe.Model(1, qlbe.PartialWaves(np.arange(900) / 50, "
        "np.outer(np.arange(900) / 50, np.linspace(-3, 0, 900)))); "
        "qlbe.simulate_relaxation(many, (1, 0, 0), 1e3)",
        # In these a trajectory is long with collisions, or with none.
        "qlbe.simulate_experiment(model, (1, 0, 0), qlbe.Flight(1e9, qlbe.Trap(1), "
        "cloud=qlbe.Cloud(1)), n_trajectories=1)",
        "qlbe.sample_experiment(model, (1, 0, 0), qlbe.Flight(1e9, heating=1), n_trajectories=1)",
        "steps = [qlbe.Flight(1e3, qlbe.Trap(1 + i / 1e4)) for i in range(5000)]; "
        "qlbe.simulate_experiment(model, (1, 0, 0), steps, n_trajectories=1e9)",
        "qlbe.simulate_experiment(model, (1, 0, 0), [qlbe.Pulse(1, 0, 2), qlbe.Flight(1e9)], "
        "n_trajectories=1)",
        "qubit = qlbe.Levels([qlbe.Model(1, qlbe.SWave(size)) for size in (0.5, 0.6)]); "
        "qlbe.simulate_experiment(qubit, (1, 0, 0), [qlbe.Pulse(1), qlbe.Flight(1e8, "
        "qlbe.Trap(1), cloud=qlbe.Cloud(1))], n_trajectories=1)",
        # A state is long with its collisions, or with its terms and its points.
        "qlbe.simulate_state(qlbe.Model(1, hbar=1e-3), qlbe.TrapState(0, 0, 1, 1), "
        "[qlbe.Flight(1e7)], 0, 0)",
        "qlbe.simulate_state(qlbe.Model(1e-5, hbar=1e-10), qlbe.WavePackets(np.arange(90).reshape"
        "(30, 3) * (0, 0, 1e-6), 7e-6), [qlbe.Flight(1)], *np.sin([range(400)] * 2) / 1e4)",
    ],
)
def test_ctrl_c_stops_one_long_trajectory(call):
    # A model is built before the clock starts, or a slow machine would press the key too soon.
    build, _, call = call.rpartition("; ")
    script = f"{PRELUDE}        {build}{CTRL_C.format(call=call, delay=0.4)}        print(partial)"
    assert run_python(script) == "None\n"


@pytest.mark.slow
def test_ctrl_c_keeps_the_trajectories_done():
    call = "qlbe.simulate_relaxation(model, (4, 0, 0), [1], n_trajectories=1e12, seed=1)"
    check = """
        count = partial.n_trajectories
        replay = qlbe.simulate_relaxation(model, (4, 0, 0), [1], n_trajectories=count, seed=1)
        print(partial.stop_reason, np.array_equal(replay.kappa4, partial.kappa4))
    """
    assert run_python(PRELUDE + CTRL_C.format(call=call, delay=3) + check) == "interrupted True\n"


def test_ctrl_c_keeps_the_paths_sampled_and_says_where_a_notebook_has_them():
    call = "qlbe.sample_momenta(model, (4, 0, 0), [300, 0], n_trajectories=1e7, seed=1)"
    check = """
        count = len(partial)
        replay = qlbe.sample_momenta(model, (4, 0, 0), [300, 0], n_trajectories=count, seed=1)
        print(np.array_equal(replay, partial), "sys.last_value.partial" in str(qlbe.Interrupted(1)))
    """
    assert run_python(PRELUDE + CTRL_C.format(call=call, delay=1) + check) == "True True\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "field"),
    [("simulate", "position_variance"), ("sample", "position"), ("simulate", "signal")],
)
def test_ctrl_c_keeps_the_part_of_an_experiment_that_is_done(name, field):
    steps = "qlbe.Pulse(1, 0, 0.5), " * (field == "signal") + "qlbe.Flight(300, qlbe.Trap(1))"
    run = f"qlbe.{name}_experiment(model, (1, 0, 0), [{steps}], seed=1, "
    check = f"""
        replay = {run}n_trajectories=partial.n_trajectories)
        print(partial.stop_reason, np.allclose(replay.{field}, partial.{field}, 1e-11, 0))
    """
    pressed = CTRL_C.format(call=run + "n_trajectories=5e6)", delay=2)
    assert run_python(PRELUDE + pressed + check) == "interrupted True\n"


@pytest.mark.slow
def test_ctrl_c_stops_the_points_that_a_thread_pool_is_running():
    prelude = """
        import concurrent.futures
        qlbe.scan(lambda seed: {}, {})
        def scan():
            run = lambda t, seed: qlbe.simulate_relaxation(model, (4, 0, 0), t)
            with concurrent.futures.ThreadPoolExecutor(2) as pool:
                qlbe.scan(run, {"t": [0, 1e7, 2e7]}, executor=pool)
    """
    script = PRELUDE + prelude + CTRL_C.format(call="scan()", delay=1)
    assert run_python(script + "        print(partial.n_trajectories[0].item())") == "100000.0\n"


@pytest.mark.slow
@on_linux
def test_running_out_of_memory_raises():
    script = """
        import resource
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 400 * 2**20, -1))
        try:
            qlbe.simulate_trajectory(model, (4, 0, 0), 2e7)
        except MemoryError:
            print(qlbe.simulate_trajectory(model, (4, 0, 0), 10).n_collisions > 0)
    """
    assert run_python(PRELUDE + script) == "True\n"


def test_a_progress_bar_leaves_the_start_method_open():
    script = """
        qlbe.simulate_relaxation(model, (4, 0, 0), 1, progress=True)
        multiprocessing.set_start_method("spawn")
        print(threading.active_count())
    """
    assert run_python(PRELUDE + script) == "1\n"


def test_other_threads_run_while_rust_works():
    script = """
        sys.setswitchinterval(1000)  # only a released GIL lets the other thread in
        stage = "before"
        def look():
            time.sleep(0.05)
            print(stage)
        thread = threading.Thread(target=look)
        thread.start()
        stage = "during"
        qlbe.simulate_trajectory(model, (4, 0, 0), 2e6)
        stage = "after"
        thread.join()
    """
    assert run_python(PRELUDE + script) == "during\n"


@pytest.mark.slow_except("fork")
@pytest.mark.parametrize("method", start_methods("fork", "spawn"))
def test_a_child_can_simulate_after_its_parent(method):
    script = f"""
        arguments = (model, (4, 0, 0), [1])
        parent = qlbe.simulate_relaxation(*arguments, seed=1)
        with multiprocessing.get_context("{method}").Pool(1) as pool:
            child = pool.apply_async(qlbe.simulate_relaxation, arguments, dict(seed=1)).get(60)
        print(child == parent)
    """
    assert run_python(PRELUDE + script) == "True\n"


def test_import_is_light_and_leaves_signals_alone():
    script = """
        import signal, sys
        handlers = lambda: [signal.getsignal(number) for number in signal.valid_signals()]
        before = handlers()
        import qlbe
        heavy = {"scipy", "matplotlib", "xarray", "tqdm", "pandas", "dask"}
        print(handlers() == before, heavy & set(sys.modules))
    """
    assert run_python(script) == "True set()\n"


@pytest.mark.slow
@on_linux
def test_memory_does_not_grow_with_the_ensemble():
    script = """
        for count in (1e4, 3e7):
            qlbe.simulate_relaxation(model, (4, 0, 0), np.linspace(0, 1, 201), n_trajectories=count)
            qlbe.simulate_coherence(model, state, 0.1, n_trajectories=count / 3 // 1)
            print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
    """
    small, large = map(int, run_python(PRELUDE + script).split())
    assert large - small < 25_000  # kB; one number for each trajectory would be 240,000


@on_linux
def test_the_default_threads_honour_the_affinity_and_the_environment():
    script = """
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
        print(qlbe._running.options.Options(1, 1, None, None).threads)
    """
    assert run_python(PRELUDE + script, RAYON_NUM_THREADS="") == "1\n"
    assert run_python(PRELUDE + script, RAYON_NUM_THREADS="3") == "3\n"


@pytest.mark.slow_except("False-True-0.2-True")
@pytest.mark.parametrize(
    ("terminal", "progress", "seconds", "shown"),
    [
        pytest.param(True, None, 1.5, True, marks=on_unix),
        pytest.param(True, None, 0.2, False, marks=on_unix),
        pytest.param(True, False, 1.5, False, marks=on_unix),
        (False, None, 1.5, False),
        (False, True, 0.2, True),
    ],
)
def test_the_progress_bar_shows_when_someone_waits(terminal, progress, seconds, shown):
    script = (
        "import qlbe; qlbe.simulate_relaxation(qlbe.Model(1), (4, 0, 0), 1, n_trajectories=1e12, "
        f"timeout={seconds}, progress={progress})"
    )
    reader, writer = os.openpty() if terminal else os.pipe()
    environment = os.environ | {"TQDM_NCOLS": "80", "TQDM_NROWS": "24"}
    subprocess.run([sys.executable, "-c", script], stderr=writer, env=environment, check=True)
    os.write(writer, b".")
    output = os.read(reader, 1 << 16)
    os.close(reader)
    os.close(writer)
    assert b"trajectories" in output if shown else output == b"."
