"""How the weights of pairs spread, from trial pairs that the core resamples as they go."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.cache import cached
from .._base.checks import Real
from .._compile import motion
from .._compile.model import CompiledModel
from .._compile.states import ProbeArguments, Recoiling, branches_of
from .._describe.states import Superposition
from .._running.doubt import EXHAUSTED, Risk, exhaustion
from .._running.events import ENOUGH


class WeightSpread(NamedTuple):
    """How the weights W of pairs spread."""

    log_spread: Real  # ln[E W²/(E W)²] at each time
    kicked: float  # the share of the pairs whose weights change at a kick

    def relative_floor(self, count: int) -> Real:
        """The relative error that the heaviest weights give a mean, if ln W is normal."""
        from statistics import NormalDist

        spread = np.minimum(self.log_spread, 600)
        edge = -NormalDist().inv_cdf(min(ENOUGH / count, 0.5))
        beyond = np.vectorize(math.erfc)((edge - 2 * np.sqrt(spread)) / math.sqrt(2)) / 2
        # The trial's own noise would show in a small spread, which a sample sees well anyway.
        return np.where(spread > 0.5, np.sqrt(np.expm1(spread) * beyond / count), 0)


@cached
def _trial_pairs(
    model: CompiledModel, state: Superposition | Recoiling, end: float, force: tuple[float, ...]
) -> tuple[Real, Real, float]:
    compiled: _core.Superposed | ProbeArguments
    if isinstance(state, Superposition):
        branches = branches_of(state)
        speeds, compiled = branches.speeds, branches.core
    else:
        speeds, compiled = state.speeds, state.compiled()
    pull = np.array(force) if force else None
    speeds = motion.speeds_under(pull, model, speeds, end)
    flight = motion.one_flight(model, speeds, pull, np.array([end]))
    with motion.explaining(model, pull):
        table, kicked = _core.Batch((0, 0), 0, 1, 0, None).spread(flight, compiled)
    return table[::2], np.maximum.accumulate(np.maximum(table[1::2], 0)), kicked


def weights_of(
    model: CompiledModel, state: Superposition | Recoiling, times: Real, force: Real | None = None
) -> WeightSpread:
    pull = () if force is None else tuple(force.tolist())
    tried, spreads, kicked = _trial_pairs(model, state, float(times.max()), pull)
    middle = tried[-1] / 2
    slope = (spreads[-1] - np.interp(middle, tried, spreads)) / max(middle, 1e-300)
    return WeightSpread(
        np.interp(times, tried, spreads) + slope * (times - tried[-1]).clip(0), kicked
    )


def risk_of_weights(estimate: str, size: Real, weights: WeightSpread, count: int) -> Risk:
    """For a mean of the weights of pairs, whose modulus is `size`."""
    doubted = weights.log_spread > np.log1p(count * EXHAUSTED**2)
    risk = exhaustion(estimate, doubted, "more trajectories, or earlier times")
    return risk._replace(floor=size * np.minimum(weights.relative_floor(count), 1))
