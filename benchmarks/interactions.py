"""A potential at room temperature, and a rough sphere against a smooth one."""

import subprocess
import sys
import textwrap
from functools import partial

import numpy as np
from timing import race, row, times_as

import qlbe

# A Lennard-Jones well of about the depth and the size that rubidium has with argon.
MODEL = """qlbe.Lab(
    tracer_mass=1.443e-25, gas_mass=6.634e-26, temperature=300, pressure=1
).lennard_jones(8.9e-22, 4.9e-10)"""


def tables() -> None:
    """In a fresh process, for its peak memory."""
    script = f"import qlbe\nmodel = {MODEL}" + textwrap.dedent("""
        import resource, time
        start = time.perf_counter()
        qlbe.simulate_coherence(model, qlbe.Superposition.opposite((0, 0, 0.1)), 0)
        seconds = time.perf_counter() - start
        print(f"{seconds:.1f} s, {resource.getrusage(0).ru_maxrss / 1e3:.0f} MB in all")
    """)
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    row("rubidium in argon at 300 K: all tables", done.stdout.strip())


def collisions() -> None:
    model, options = eval(MODEL), {"n_trajectories": 5e4, "threads": 1}
    times, state = np.linspace(0, 50, 51) / model.total_rate(0.8), [(0, 0, 0.5), (0, 0, 0.51)]
    runs = race(
        partial(qlbe.simulate_relaxation, model, model.equilibrium(), times, **options),
        partial(qlbe.simulate_coherence, model, qlbe.Superposition(state), times, **options),
    )
    for name, run in zip(("a relaxation", "a pair"), runs, strict=True):
        row(f"its collision in {name}", f"{1e9 * run.seconds / run.result.n_collisions:.0f} ns")


def spheres() -> None:
    relax = partial(qlbe.simulate_relaxation, initial=(0, 0, 0), times=np.linspace(0, 200, 51))
    rough, smooth = race(
        *(
            partial(relax, qlbe.Model(1e-6, each), n_trajectories=5e4, threads=1)
            for each in (qlbe.RoughSphere(), qlbe.ConstantCrossSection())
        )
    )
    row("a rough sphere's collision over a smooth one's", times_as(rough.over(smooth)))


MEASURES = [tables, collisions, spheres]
