"""The speed and the variance of `simulate_coherence`."""

import itertools
import math
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import baselines
import numpy as np
from timing import race, row, times_as

import qlbe


def against_published() -> None:
    count, times, at = 10**6, np.linspace(0, 7, 141), 24  # t = 1.2
    model, state = qlbe.Model(1), qlbe.Superposition.opposite((0, 0, 4))
    baselines.published_coherence(1.0, 4.0, 7.0, 141, 10)  # compiles it
    published, jumps, auto = race(
        partial(baselines.published_coherence, 1.0, 4.0, 7.0, 141, count),
        partial(_run, model, state, times, "jumps", count),
        partial(_run, model, state, times, "auto", count),
        laps=3,
    )
    row('speed of `"jumps"` over that of `published_coherence`', times_as(published.over(jumps)))
    gain = published.over(auto) * (published.result[1][at] / auto.result.coherence_err[at]) ** 2
    row('speed of `"auto"` over that baseline\'s, to a given error of C(1.2)', times_as(gain))


def _run(model: qlbe.Model, state: qlbe.Superposition, times: Any, method: Any, count: int) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qlbe.AccuracyWarning)
        return qlbe.simulate_coherence(
            model, state, times, method, n_trajectories=count, progress=False
        )


def _cases() -> Iterator[tuple[qlbe.Model, qlbe.Superposition]]:
    for ratio, speed in itertools.product((0.01, 0.1, 1, 10), (0.05, 0.15, 0.25, 0.5, 1, 4, 20)):
        yield qlbe.Model(ratio), qlbe.Superposition.opposite((0, 0, speed))
    # Fast pairs that differ along and across their momentum, and narrow cross sections.
    pairs = [
        (100, (0, 0, 3)),
        (100, (1, 0, 0)),
        (10, (0, 0, 0.5)),
        (3, (0.3, 0, 0.3)),
        (0, (0, 0, 2)),
    ]
    for ratio, a, (speed, half) in itertools.product((1e-9, 1e-3, 1), (0, 1, 100), pairs):
        state = qlbe.Superposition(np.add((0, 0, speed), np.outer((1, -1), half)))
        yield qlbe.Model(ratio, qlbe.GaussianCrossSection(a)), state


def _one_percent(model: qlbe.Model, state: qlbe.Superposition) -> tuple[float, float]:
    """A time at which C is close to 1%, or 30,000 collisions if sooner; and the collisions."""
    time = 0.1 / float(model.total_rate(np.linalg.norm(state.momenta[0])))
    while True:
        result = _run(model, state, time, "auto", 300)
        collisions = result.n_collisions / 300 + 1
        if result.coherence[0] < 0.02 or collisions > 30_000:
            return time, collisions
        time *= min(math.log(0.01) / math.log(result.coherence[0] * (1 - 1e-9)), 3)


def choice_of_method() -> None:
    over_best, over_jumps = [], []
    for model, state in _cases():
        end, collisions = _one_percent(model, state)
        count, times = int(np.clip(1e6 / collisions, 1000, 10**5)), np.linspace(0, end, 41)
        runs = race(
            *(partial(_run, model, state, times, m, count) for m in ("auto", "jumps")), laps=1
        )
        auto, jumps = (run.seconds * run.result.coherence_err[-1] ** 2 for run in runs)
        over_best.append(max(auto / jumps, 1))
        over_jumps.append(jumps / auto)
    label = 'cost of a given error at C ≈ 1%, `"auto"` over the better method, '
    row(f"{label}worst of {len(over_best)} cases", times_as(max(over_best)))
    spread = f"{times_as(min(over_jumps))} to {times_as(max(over_jumps))}"
    row('that cost with `"jumps"` over that with `"auto"`, from the least to the most', spread)


HEADINGS = ("what is measured", "result")
MEASURES = [against_published, choice_of_method]
