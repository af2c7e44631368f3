"""The rates that a `Model` gives its user."""

from __future__ import annotations

import numpy as np

from .._base import checks
from .._base.checks import Real
from .._describe.model import Model
from .kick_law import warn_of_held_values
from .model import compile_model


def total_rate(model: Model, speeds: Real) -> Real:
    compiled, fastest = compile_model(model), float(speeds.max(initial=0))
    # Beyond 3.4, a gas particle is rarer than 10⁻⁵.
    if fastest + 3.4 > (known := compiled.scatterer.top_speed):
        raise ValueError(
            f"speed must be at most {known - 3.4:g}, because the amplitude is tabulated for "
            f"relative speeds up to {known:g}, got {fastest:g}: "
            + compiled.how_to_reach(fastest + 6)
        )
    core = compiled.tables_to(fastest)
    warn_of_held_values(compiled, (float(speeds.min(initial=fastest)), fastest))
    return core.total_rate(speeds.ravel()).reshape(speeds.shape)[()]


def jump_density(model: Model, k: Real, xi: Real, speed: Real) -> Real:
    rate = total_rate(model, speed)
    sizes, cosines, speeds = checks.broadcast(k=k, xi=xi, speed=speed)
    gain = compile_model(model).gain(sizes, cosines, speeds, speeds)
    return np.divide(gain, rate, out=np.zeros_like(gain), where=rate > 0)[()]
