"""Deadlines hold while tables are built, tables are built once, and memory is bounded."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import on_linux, run_python

import qlbe
from qlbe._compile import interactions

PRELUDE = """
        import itertools, signal, threading, time, warnings
        import numpy as np, qlbe, scipy.interpolate
        relax = qlbe.simulate_relaxation
        def megabytes(name):
            return int(open("/proc/self/status").read().split(name + ":")[1].split()[0]) / 1024
        def ladder(count):
            pairs = itertools.combinations(range(count), 2)
            steps = [qlbe.Transition(j, i, 0.01 + (i + j) % 7 / 1000) for i, j in pairs]
            return qlbe.Levels([qlbe.Model(1)] * count, 0.01 * np.arange(count) ** 1.7, steps)
        def spheres(count, more=0):
            models = [qlbe.Model(1, qlbe.HardSphere(2 + i + more)) for i in range(count)]
            return qlbe.Mixture(models, np.ones(count))
"""


@pytest.fixture
def builds(monkeypatch):
    """The top speed of each table that is built for a potential."""
    built, tables = [], interactions.Tables
    monkeypatch.setattr(
        interactions, "Tables", lambda *parts: built.append(parts[1]) or tables(*parts)
    )
    return built


def bump(ratio):
    return qlbe.Model(ratio, qlbe.Potential(lambda x: 3 * np.exp(-x * x)))


@pytest.mark.slow
@on_linux
def test_the_most_levels_and_transitions_need_little_memory():
    script = """
        warnings.simplefilter("ignore")
        model = ladder(64)
        result = relax(model, (20, 0, 0), [0, 300], n_trajectories=3000, seed=1)
        miss = (result.populations - model.equilibrium_populations())[-1, :30]
        print(np.abs(miss / result.populations_err[-1, :30]).max(), megabytes("VmHWM"))
    """
    miss, peak = map(float, run_python(PRELUDE + script).split())
    assert miss < 5 and peak < 500


@pytest.mark.slow
@pytest.mark.parametrize("model", ["ladder(16)", "spheres(16)"])
@pytest.mark.parametrize("delay", [0.2, 2])
def test_ctrl_c_stops_a_model_of_many_parts(model, delay):
    script = f"""
        signal.signal(signal.SIGINT, signal.default_int_handler)
        def press():
            global pressed
            pressed = time.monotonic()
            signal.raise_signal(signal.SIGINT)
        model = {model}
        threading.Timer({delay}, press).start()
        try:
            relax(model, (20, 0, 0), [1, 3], n_trajectories=1e10)
        except qlbe.Interrupted:
            print(time.monotonic() - pressed < 0.5)
    """
    assert run_python(PRELUDE + script) == "True\n"


@pytest.mark.slow
@pytest.mark.parametrize("model", ["ladder(32)", "spheres(16, 50)"])
def test_a_timeout_holds_on_a_first_call(model):
    script = f"""
        warnings.simplefilter("ignore")
        model, start = {model}, time.monotonic()
        try:
            relax(model, (20, 0, 0), [1, 3], n_trajectories=1e10, timeout=1)
        except TimeoutError as error:
            assert "timeout = 1 s passed" in str(error)
        print(time.monotonic() - start < 2)
    """
    assert run_python(PRELUDE + script) == "True\n"


@pytest.mark.parametrize("option", [{"seed": -1}, {"threads": 0}, {"rtol": 0}, {"executor": 4}])
def test_options_are_checked_before_any_table_is_built(option, builds):
    model, trap = bump(0.3141), qlbe.Trap(1)
    state = qlbe.Superposition.opposite((0, 0, 1))
    for call, arguments in (
        (qlbe.simulate_relaxation, ((1, 0, 0), 1)),
        (qlbe.simulate_coherence, (state, 1)),
        (qlbe.simulate_distribution, ((1, 0, 0), 1, [0, 1])),
        (qlbe.simulate_correlation, (1,)),
        (qlbe.simulate_ramsey, (1,)),
        (qlbe.simulate_line_shape, ([0, 1],)),
        (qlbe.simulate_transport, (0.1,)),
        (qlbe.simulate_trap, (trap, trap.thermal(model), 1)),
        (qlbe.simulate_experiment, ((1, 0, 0), [qlbe.Flight(1)])),
    ):
        with pytest.raises((ValueError, TypeError), match=f"{next(iter(option))} must"):
            call(model, *arguments, **option)
    assert not builds


def test_threads_share_one_build(builds):
    model, together = bump(0.2718), threading.Barrier(8)

    def run(_):
        together.wait()
        return qlbe.simulate_relaxation(model, (1, 0, 0), 1, n_trajectories=2000, seed=1)

    with ThreadPoolExecutor(8) as pool:
        first, *others = pool.map(run, range(8))
    assert len(builds) == 1 and all(other == first for other in others)


def test_saved_runs_share_the_tables_of_their_model(builds, tmp_path):
    for seed in (1, 2):
        run = qlbe.simulate_relaxation(bump(0.1618), (1, 0, 0), 1, n_trajectories=2000, seed=seed)
        run.save(tmp_path / f"{seed}.nc")
    assert qlbe.merge(map(qlbe.load, tmp_path.iterdir())).n_trajectories == 4000
    assert len(builds) == 1


@pytest.mark.slow
@on_linux
def test_memory_levels_off_over_many_models_and_dropped_tables_come_back_the_same():
    script = """
        run = lambda i: relax(spheres(2, i / 100), (2, 0, 0), 1, n_trajectories=2000, seed=1)
        first, sizes = run(0), []
        for i in range(48):
            run(i)
            sizes.append(megabytes("VmRSS"))
        print(max(sizes[24:]) - max(sizes[:24]), run(0) == first)
    """
    growth, is_same = run_python(PRELUDE + script, QLBE_CACHE_MB="30").split()
    assert float(growth) < 30 and is_same == "True"  # the 24 models take over 200 MB


@pytest.mark.slow
@on_linux
@pytest.mark.parametrize(
    "call",
    [
        "qlbe.simulate_trap(model, trap, trap.thermal(model), times, **options)",
        "qlbe.simulate_wave_packets(model, packet, times[::20], None, times[:150], **options)",
        "qlbe.simulate_wave_packets(model, packet, times[::20], times[:300], **options)",
        "qlbe.simulate_state(model, packet, [qlbe.Flight(1)], times[:350], times[:350], **options)",
    ],
)
def test_memory_stays_near_the_sums(call):
    script = f"""
        warnings.simplefilter("ignore")
        model, trap, options = qlbe.Model(1, hbar=1e-3), qlbe.Trap(2), dict(n_trajectories=200)
        packet, times = qlbe.WavePackets((0, 0, 0), 1), np.ones(1)
        {call}
        before, times = megabytes("VmHWM"), np.linspace(0, 1, 20_000)
        sums = {call}._sums
        print((megabytes("VmHWM") - before) * 2**20 / sums.values.nbytes)
    """
    assert float(run_python(PRELUDE + script)) < 2.5
