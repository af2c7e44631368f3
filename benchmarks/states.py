"""The time to a Wigner function, and its memory."""

from functools import partial

import numba
import numpy as np
from numpy.typing import NDArray
from resources import alone
from timing import race, row, times_as

import qlbe

MODEL, WIDTH, CENTRE = qlbe.Model(1e-5, hbar=1e-10), 7e-6, 2e-5
CAT = qlbe.WavePackets([(0, 0, -CENTRE), (0, 0, CENTRE)], WIDTH)
TIMES, X, U = np.linspace(0, 1, 6), np.linspace(-5e-5, 5e-5, 200), np.linspace(-4e-5, 4e-5, 200)
simulate_cat = partial(qlbe.simulate_state, MODEL, CAT, [qlbe.Flight(1)], X, U, TIMES, seed=1)


@numba.njit(parallel=True, fastmath=True)
def displaced_cats(count: int, kick: float, hbar: float) -> NDArray[np.float64]:
    """The loop that a physicist writes: the free cat, displaced by each history of kicks.

    It gives the Wigner function alone, with no friction and no error bar.
    """
    sums, spread = np.zeros((len(TIMES), len(X), len(U))), hbar / (2 * WIDTH)
    shifts = np.zeros((count, len(TIMES), 2))
    for n in range(count):
        now = np.random.exponential() * np.sqrt(np.pi) / 2
        while now < TIMES[-1]:
            change = 2 * kick * np.sqrt(np.random.exponential()) * np.random.uniform(-1, 1)
            for t in range(np.searchsorted(TIMES, now), len(TIMES)):
                shifts[n, t, 0] += change * (TIMES[t] - now)
                shifts[n, t, 1] += change
            now += np.random.exponential() * np.sqrt(np.pi) / 2
    for i in numba.prange(len(X)):
        for t, time in enumerate(TIMES):
            for n in range(count):
                for j in range(len(U)):
                    u = U[j] - shifts[n, t, 1]
                    x = (X[i] - shifts[n, t, 0] - u * time) / WIDTH
                    if abs(u) < 5 * spread and abs(x) < 5 + CENTRE / WIDTH:
                        sides = np.exp(-((CENTRE / WIDTH) ** 2) / 2) * np.cosh(x * CENTRE / WIDTH)
                        envelope = np.exp(-(x * x + (u / spread) ** 2) / 2)
                        sums[t, i, j] += envelope * (sides + np.cos(2 * CENTRE * u / hbar))
    return sums / (count * np.pi * hbar * (1 + np.exp(-((CENTRE / WIDTH) ** 2) / 2)))


def _worst(result: qlbe.StateResult) -> float:
    peaks, errors = (abs(each).max(axis=(1, 2)) for each in (result.wigner, result.wigner_err))
    return float((errors / peaks).max())


def cat() -> None:
    displaced_cats(1, 1e-5, 1e-10)
    count = 2000
    calls = [partial(simulate_cat, n_trajectories=n, progress=False) for n in (3e4, 1e5, 1e6)]
    *runs, loop = race(*calls, partial(displaced_cats, count, 1e-5, 1e-10), laps=3)
    for run in runs:
        label = f"a cat, {run.result.n_trajectories:,} trajectories"
        row(label, f"{run.seconds:.2f} s", f"largest error {_worst(run.result):.2%} of the peak")
    exact = runs[-1].result.wigner
    off = (abs(loop.result - exact).max(axis=(1, 2)) / exact.max(axis=(1, 2))).max()
    # Its histories are as good as ours, so it needs as many for the same error.
    ratio = loop.over(runs[0]) * runs[0].result.n_trajectories / count
    row(f"the plain loop, {count:,} histories", f"{loop.seconds:.2f} s", f"off by {off:.1%}")
    row("the plain loop over qlbe, at 30,000", times_as(ratio))


def thermalising() -> None:
    model, well, x = qlbe.Model(1, hbar=0.004), qlbe.Trap(1), np.linspace(-2.5, 2.5, 200)
    steps, times = [qlbe.Flight(20, well)], np.linspace(0, 20, 6)
    start = well.ground_state(model)
    (run,) = race(partial(qlbe.simulate_state, model, start, steps, x, x, times, seed=1), laps=3)
    label = "an atom at m/M = 1 from the ground state to equilibrium, 100,000 trajectories"
    error = run.result.wigner_err[-1].max() / run.result.wigner[-1].max()
    row(label, f"{run.seconds:.2f} s", f"largest error at the end {error:.1%} of the peak")


def memory() -> None:
    for count in 1e5, 1e6, 4e6:
        peak = alone(f"""
            cat, model = qlbe.{CAT!r}, qlbe.Model(1e-5, hbar=1e-10)
            x, u = np.linspace(-5e-5, 5e-5, 200), np.linspace(-4e-5, 4e-5, 200)
            times = {TIMES.tolist()}
            qlbe.simulate_state(model, cat, [qlbe.Flight(1)], x, u, times, n_trajectories={count})
            found = megabytes("VmHWM")
        """)
        row(f"peak memory of the cat, {count:,.0f} trajectories", f"{peak:.0f} MB")


HEADINGS = ("run", "measured")
MEASURES = [cat, thermalising, memory]
