"""The cost of a collision on one core, for each kind of simulation and model."""

import itertools
import warnings
from functools import partial

import baselines
import numba
from timing import race, row
from workloads import STANDING, WORKLOADS, standing

import qlbe

HEADINGS = ("simulation", "nanoseconds for one collision")


def tuned() -> None:
    ratio, speed, end, count = STANDING[1]
    collisions, threads = standing(*STANDING[1]).collisions, numba.get_num_threads()
    numba.set_num_threads(1)
    (run,) = race(partial(baselines.tuned_relaxation, ratio, speed, end, 201, count))
    numba.set_num_threads(threads)
    row("`tuned_relaxation`, the baseline", f"constant {1e9 * run.seconds / collisions:.0f}")


def ours() -> None:
    warnings.simplefilter("ignore", qlbe.AccuracyWarning)  # jumps run out of samples
    for kind, names in itertools.groupby(WORKLOADS, key=lambda name: name[0]):
        if kind != "standing":
            models = [model for _, model in names]
            runs = race(*(WORKLOADS[kind, model] for model in models))
            costs = (1e9 * run.seconds / run.result.collisions for run in runs)
            row(kind, *(f"{model} {cost:.0f}" for model, cost in zip(models, costs, strict=True)))


MEASURES = [tuned, ours]
