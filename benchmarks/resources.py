"""Setting up, stopping and memory. Each row runs in a new interpreter, on Linux."""

import json
import subprocess
import sys
import textwrap
from typing import Any

from timing import row

PRELUDE = """
import itertools, json, signal, threading, time, warnings
import numpy as np, qlbe, scipy.interpolate
warnings.simplefilter("ignore")
relax = qlbe.simulate_relaxation
def megabytes(name):
    return int(open("/proc/self/status").read().split(name + ":")[1].split()[0]) / 1024
def ladder(count, rate=lambda i, j: 0.01 + 0.001 * ((i + j) % 7)):
    pairs = itertools.combinations(range(count), 2)
    steps = [qlbe.Transition(j, i, rate(i, j)) for i, j in pairs]
    return qlbe.Levels([qlbe.Model(1)] * count, 0.01 * np.arange(count) ** 1.7, steps)
def spheres(count, step=0):
    models = [qlbe.Model(1 + i / 10, qlbe.HardSphere(2 + i + step / 100)) for i in range(count)]
    return qlbe.Mixture(models, np.ones(count))
start = time.perf_counter()
"""


def alone(script: str) -> Any:
    """What the script leaves in `found`."""
    code = PRELUDE + textwrap.dedent(script) + "\nprint(json.dumps(found))"
    done = subprocess.run([sys.executable, "-c", code], stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout)


def many_levels() -> None:
    for name, rate in (
        ("constant", ""),
        ("different tabulated", ", lambda i, j: lambda g: 0.01 / (1 + g * (1 + i + j / 64))"),
    ):
        seconds, peak = alone(f"""
            relax(ladder(64{rate}), (20, 0, 0), [0, 1, 3], n_trajectories=1000, seed=1)
            found = time.perf_counter() - start, megabytes("VmHWM")
        """)
        measure = f"64 levels and 2,016 {name} transitions, 1,000 trajectories from U₀ = 20"
        row(measure, f"{seconds:.1f} s", f"{peak:.0f} MB at the peak")


def many_models() -> None:
    sizes = alone("""
        found = []
        for i in range(500):
            model = (
                spheres(2, i),
                qlbe.Model(1, qlbe.SWave(1 + i / 100)),
                ladder(4, lambda *_: lambda g: 1 / (1 + i + g)),
                qlbe.Model(0.5, gas=qlbe.BoseGas(0.1 + i / 1000)),
                qlbe.Model(0.2, qlbe.Potential(lambda x: (1 + i / 99) * np.exp(-x * x))),
            )[i % 5]
            relax(model, (2, 0, 0), [0, 1], n_trajectories=200, seed=1)
            found.append(megabytes("VmRSS"))
    """)
    held = (f"{max(sizes[last - 100 : last]):.0f}" for last in range(100, 501, 100))
    row("most memory in each hundred of 500 models of five kinds", ", ".join(held) + " MB")


def ctrl_c() -> None:
    for name, model in (("16 levels", "ladder(16)"), ("16 hard spheres", "spheres(16)")):
        script = f"""
            signal.signal(signal.SIGINT, signal.default_int_handler)
            model, start = {model}, time.perf_counter()
            threading.Timer(DELAY, signal.raise_signal, [signal.SIGINT]).start()
            try:
                relax(model, (20, 0, 0), [1, 3], n_trajectories=1e10)
            except KeyboardInterrupt:
                found = time.perf_counter() - start - DELAY
        """
        waits = [alone(script.replace("DELAY", str(delay))) for delay in (0.1, 0.3, 1, 2, 4, 8)]
        row(f"longest wait after Ctrl-C, at six moments, with {name}", f"{max(waits):.2f} s")


def timeout() -> None:
    seconds = alone("""
        model, start = ladder(32), time.perf_counter()
        relax(model, (20, 0, 0), [1, 3], n_trajectories=1e10, timeout=1)
        found = time.perf_counter() - start
    """)
    row("a first call with `timeout=1` and 32 levels", f"{seconds:.2f} s")


def many_times() -> None:
    ratio = alone("""
        model, trap = qlbe.Model(1), qlbe.Trap(2)
        qlbe.simulate_trap(model, trap, trap.thermal(model), 1, n_trajectories=200)
        before, times = megabytes("VmHWM"), np.linspace(0, 1, 20_000)
        result = qlbe.simulate_trap(model, trap, trap.thermal(model), times, n_trajectories=200)
        found = (megabytes("VmHWM") - before) / (result._sums.values.nbytes / 2**20)
    """)
    row("peak memory of a trap at 20,000 times, over its sums", f"{ratio:.1f}×")


MEASURES = (many_levels, many_models, ctrl_c, timeout, many_times)
