"""A force against the baseline, the time that transport takes, and the cost of a trap."""

import math
from functools import partial

import baselines
import numpy as np
from relaxation import growth_of_memory
from timing import race, row, times_as

import qlbe

# The mass ratio, the force, the duration and the trajectories.
DRIFTS = ((1.0, 0.33, 200.0, 100_000), (0.01, 0.01, 500.0, 40_000), (100.0, 33.0, 20.0, 50_000))
PAUL = (-0.002, -0.002, 0.004), (0.3, -0.3, 0)


def against_tuned() -> None:
    """The baseline gives one time, so that is what is compared first."""
    for outputs in (1, 201):
        ratios = []
        for ratio, force, end, count in DRIFTS:
            baselines.tuned_drift(ratio, force, end, 10)  # compiles it
            arguments = qlbe.Model(ratio), (0, 0, 0), np.linspace(end, 0, outputs)
            options = {"force": (0, 0, force), "n_trajectories": count, "progress": False}
            theirs, ours = race(
                partial(baselines.tuned_drift, ratio, force, end, count),
                partial(qlbe.simulate_relaxation, *arguments, **options),
                laps=15,
            )
            ratios.append(times_as(theirs.over(ours)))
        row(f"speed over that of `tuned_drift`, at {outputs} time{'s' * (outputs > 1)}", *ratios)


def transport() -> None:
    call = partial(qlbe.simulate_transport, qlbe.Model(1.0), 0.33, rtol=1e-3, n_trajectories=1e9)
    (run,) = race(partial(call, progress=False))
    result = run.result
    drift = result.drift_err / result.drift
    errors = f"{drift:.2%} and {result.diffusion_along_err / result.diffusion_along:.2%}"
    row("time for transport at m/M = 1", f"{run.seconds:.2f} s", f"drift and diffusion to {errors}")


def traps() -> None:
    for name, model in {
        "m/M = 0.1": qlbe.Model(0.1),
        "m/M = 0.3": qlbe.Model(0.3),
        "s-wave": qlbe.Model(0.3, qlbe.SWave(1.0)),
    }.items():
        times, options = np.linspace(0, 200, 51), {"n_trajectories": 2e4, "threads": 1}
        relax = partial(qlbe.simulate_relaxation, model, model.equilibrium(), times, **options)
        for kind, build in {
            "harmonic": qlbe.Trap,
            "Paul": lambda frequency: qlbe.Trap.paul(*PAUL, 10 * frequency, depth=1e4),
        }.items():
            each = [build(2 * math.pi * periods) for periods in (0.1, 1e3, 1e6)]
            calls = (partial(qlbe.simulate_trap, model, t, t.thermal(model), times) for t in each)
            free, *runs = race(relax, *(partial(call, **options) for call in calls))
            ratios = (r.over(free) * free.result.n_collisions / r.result.n_collisions for r in runs)
            label = f"collision in a {kind} trap over a free one, {name}"
            row(label, *map(times_as, ratios))


def memory() -> None:
    for name, call in {
        "a force": "simulate_relaxation(Model(1), (0, 0, 0), times, force=(0, 0, 1), {})",
        "transport": "simulate_transport(Model(1), 1, {})",
        "a Paul trap": "simulate_trap(Model(0.1), Trap.paul(0, 0.3, 20), TrapState(), times, {})",
    }.items():
        growth_of_memory(f"with {name}, ", call, 6, 7)


HEADINGS = ("what is measured", "result")
MEASURES = [against_tuned, transport, traps, memory]
