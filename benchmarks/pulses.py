"""An interferometer against the echo of pairs, and a qubit in a cloud against a plain loop."""

from functools import partial

import baselines
import numpy as np
from timing import race, row, times_as

import qlbe

OPTIONS = {"threads": 1, "progress": False, "seed": 1}
# The model, the wavenumber and the time between two pulses.
INTERFEROMETERS = {
    "a constant cross section": (qlbe.Model(0.5, hbar=0.4), 2, 1),
    "an s-wave": (qlbe.Model(0.5, qlbe.SWave(0.5), hbar=0.01), 2, 1),
    "van der Waals scattering": (qlbe.Model(1.7, qlbe.VanDerWaals(20), hbar=1e-5), 10, 1),
    "a heavy tracer with 100 collisions": (qlbe.Model(1e-4, hbar=1e-3), 10, 45),
}


def per_variance(result: qlbe.RamseyResult | qlbe.ExperimentResult) -> float:
    """The variance of one trajectory, at the last time."""
    return float(result.signal_err[-1] ** 2 * result.n_trajectories)


def interferometers() -> None:
    for name, (model, k, time) in INTERFEROMETERS.items():
        flight = qlbe.Flight(time)
        steps = [qlbe.Pulse(np.pi / 2, 0, k), flight, qlbe.Pulse(np.pi, 0, k), flight]
        ours = partial(qlbe.simulate_experiment, model, model.equilibrium(), steps, **OPTIONS)
        echo = partial(qlbe.simulate_ramsey, model, [2 * time], wavenumber=k, echo=True, **OPTIONS)
        count = round(1e6 / time**0.5)
        slow, fast = race(*(partial(each, n_trajectories=count) for each in (ours, echo)))
        noise = variance(ours) / per_variance(fast.result)
        row(
            f"cost of a Mach-Zehnder sequence over the echo's, for {name}",
            times_as(slow.over(fast) * noise),
        )


def variance(run: partial[qlbe.ExperimentResult]) -> float:
    """An error from 64 groups is itself in doubt by 6%, so this takes the mean of 30 runs."""
    return float(np.mean([per_variance(run(n_trajectories=2e4, seed=i)) for i in range(30)]))


def cloud() -> None:
    """Both sides are scaled to the same error of the signal at the last time."""
    sizes, (frequencies, widths, times) = (
        (0.5, -0.3),
        map(np.array, ((2.0, 2, 1), (0.5, 0.5, 1), (1.0, 4))),
    )
    model, trap = (
        qlbe.Levels([qlbe.Model(0.5, qlbe.SWave(each)) for each in sizes]),
        qlbe.Trap(frequencies),
    )
    theirs = partial(baselines.cloud_loop, 0.5, sizes, frequencies, widths, 1.0, times)
    spread = np.var([theirs(1, seed)[2, -1] for seed in range(20_000)])
    steps = [qlbe.Pulse(np.pi / 2), qlbe.Flight(4, trap, cloud=qlbe.Cloud(widths))]
    ours = partial(qlbe.simulate_experiment, model, trap.thermal(model), steps, times, **OPTIONS)
    few, many = 30_000, 500_000
    slow, fast = race(partial(theirs, few, 1), partial(ours, n_trajectories=many), laps=7)
    gain = many / few * slow.over(fast) * spread / variance(ours)
    row("speed over that of `cloud_loop`, for a Ramsey signal in a cloud", times_as(gain))


def decoupling() -> None:
    model, wait = qlbe.Model(0.5, hbar=0.4), qlbe.Flight(0.004)
    steps = [qlbe.Pulse(np.pi / 2, 0, 2), *[wait, qlbe.Pulse(np.pi, 0, 2)] * 1000]
    call = partial(qlbe.simulate_experiment, model, model.equilibrium(), steps, **OPTIONS)
    (run,) = race(partial(call, n_trajectories=20_000), laps=3)
    row("time for each trajectory, π pulse and flight", f"{50 * run.seconds:.0f} ns")


HEADINGS = ("what is measured", "result")
MEASURES = [interferometers, cloud, decoupling]
