"""At t = 0 a tracer at rest has moments of exactly 0, which no grid can give to relative digits."""

import numpy as np
import pytest

import qlbe
from qlbe import theory


@pytest.mark.parametrize("ratio", [*np.geomspace(1e-9, 100, 40).tolist(), 1e-8, 0.01])
def test_every_mass_ratio_heats_from_exactly_zero(ratio):
    relaxed = (1 + ratio) ** 2 / ratio
    times = np.array([0, 1e-9 * min(1, relaxed), relaxed, 1000 * relaxed])
    square = theory.relaxation(qlbe.Model(ratio), (0, 0, 0), times).mean_square
    # At rest the kicks come at the rate 2/√π, and <K²> is 4.
    early = 8 / np.sqrt(np.pi) * (ratio / (1 + ratio)) ** 2 * times[1]
    assert square[0] == 0
    assert square[[1, 3]] == pytest.approx([early, 1.5 * ratio], rel=1e-5, abs=0)
    assert 0.5 * square[3] < square[2] <= square[3] * (1 + 1e-5)
