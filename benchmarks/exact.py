"""The time that `theory.relaxation` takes for 201 times, once the model's tables are built."""

import warnings
from functools import partial

import numpy as np
from timing import race, row
from workloads import PARTS

import qlbe

HEADINGS = ("model", "seconds for m/M = 0.01, 1 and 10")


def every_model() -> None:
    for name, parts in PARTS.items():
        cells = []
        for ratio in (0.01, 1, 10):
            model = qlbe.Model(ratio, **parts())
            times = np.linspace(0, 6 / qlbe.theory.relaxation_rate(model, reduced_mass=True), 201)
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                (run,) = race(partial(qlbe.theory.relaxation, model, (1, 0, 0), times), laps=2)
            cells.append(f"{run.seconds:.2f}" + " (warns)" * bool(caught))
        row(name, *cells)


MEASURES = [every_model]
