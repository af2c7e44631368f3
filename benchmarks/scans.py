"""What `scan` itself costs."""

from functools import partial

import numpy as np
from timing import race, row, times_as

import qlbe


def overhead() -> None:
    result = qlbe.simulate_relaxation(qlbe.Model(1), (4, 0, 0), np.linspace(0, 5, 201))
    grids = [{"a": range(count // 10), "b": np.linspace(0, 1, 10)} for count in (100, 1000)]
    few, many = race(*(partial(qlbe.scan, lambda **_: result, grid, seed=1) for grid in grids))
    costs = (f"{1e3 * few.seconds / 100:.2f} ms", f"{1e3 * many.seconds / 1000:.2f} ms")
    row("time for a point whose result has 201 times, in scans of 100 and 1,000 points", *costs)
    row("time for 1,000 points over that for 100", times_as(many.over(few)))


HEADINGS = ("what is measured", "result")
MEASURES = [overhead]
