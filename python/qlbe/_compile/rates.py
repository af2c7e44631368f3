"""The rates that a model gives its user."""

from __future__ import annotations

import numpy as np

from .._base import checks
from .._base.checks import Real
from .._describe.model import AnyModel
from .gases import GAS_BULK
from .model import compile_model
from .table_doubts import warn_of_tables


def total_rate(model: AnyModel, speeds: Real, level: Real | None = None) -> Real:
    compiled, total = compile_model(model, level, held=level is not None), np.zeros(speeds.size)
    fastest = float(speeds.max(initial=0))
    for each in compiled.channels:
        law, own = each.law, fastest / each.speed
        if own + GAS_BULK > (known := law.top_speed):
            raise ValueError(
                f"speed must be at most {each.say_speed(known - GAS_BULK)}, got "
                f"{each.say_speed(own)}, because {each.beyond_table(own + 6)}"
            )
        rates = law.tables_to(own).total_rate(speeds.ravel() / each.speed)
        total += compiled.populations[each.source] * each.rate * rates
    warn_of_tables(compiled, (float(speeds.min(initial=fastest)), fastest))
    return total.reshape(speeds.shape)[()]


def jump_density(model: AnyModel, k: Real, xi: Real, speed: Real) -> Real:
    rate = total_rate(model, speed)
    gain = compile_model(model).gain(*checks.broadcast(k=k, xi=xi, speed=speed))
    return np.divide(gain, rate, out=np.zeros_like(gain), where=rate > 0)[()]
