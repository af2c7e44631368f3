"""The speed and the variance of `simulate_coherence`."""

import itertools
import math
import warnings
from functools import partial
from typing import Any

import baselines
import numpy as np
from timing import race, row, times_as

import qlbe


def decohere(
    ratio: float, speed: float, times: Any, method: Any, count: int
) -> qlbe.CoherenceResult:
    state = qlbe.Superposition.opposite((0, 0, speed))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qlbe.AccuracyWarning)
        return qlbe.simulate_coherence(
            qlbe.Model(ratio), state, times, method, n_trajectories=count, progress=False
        )


def against_published() -> None:
    count, times, at = 10**6, np.linspace(0, 7, 141), 24  # t = 1.2
    baselines.published_coherence(1.0, 4.0, 7.0, 141, 10)  # compiles it
    published, jumps, auto = race(
        partial(baselines.published_coherence, 1.0, 4.0, 7.0, 141, count),
        partial(decohere, 1.0, 4.0, times, "jumps", count),
        partial(decohere, 1.0, 4.0, times, "auto", count),
        laps=3,
    )
    row('`"jumps"` against `published_coherence`', times_as(published.over(jumps)))
    gain = published.over(auto) * (published.result[1][at] / auto.result.coherence_err[at]) ** 2
    row('time to a given error of C(1.2), `"auto"` against it', times_as(gain))


def _one_percent(ratio: float, speed: float) -> float:
    """A time at which C is close to 1%."""
    time = math.log(100) / float(qlbe.theory.decoherence_rate(qlbe.Model(ratio), speed))
    for _ in range(3):
        time *= math.log(0.01) / math.log(decohere(ratio, speed, time, "auto", 1000).coherence[0])
    return time


def choice_of_method() -> None:
    over_best, over_jumps = [], []
    for ratio, speed in itertools.product((0.01, 0.1, 1, 10), (0.05, 0.15, 0.25, 0.5, 1, 4, 20)):
        end = _one_percent(ratio, speed)
        count = int(np.clip(1e6 / end, 3000, 10**5))
        times = np.linspace(0, end, 41)
        methods = ("auto", "pairs", "jumps")
        runs = race(*(partial(decohere, ratio, speed, times, m, count) for m in methods))
        auto, pairs, jumps = (run.over(runs[0]) * run.result.coherence_err[-1] ** 2 for run in runs)
        over_best.append(auto / min(pairs, jumps))
        over_jumps.append(jumps / auto)
    label = 'time × variance at C ≈ 1%, `"auto"` over the better method, worst of 28 cases'
    row(label, times_as(max(over_best)))
    spread = f"{times_as(min(over_jumps))} to {times_as(max(over_jumps))}"
    row('the same, `"jumps"` over `"auto"`', spread)


MEASURES = [against_published, choice_of_method]
