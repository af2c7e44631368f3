"""Free or forced flight as the core needs it: tables that reach far enough, and what it costs."""

from __future__ import annotations

import contextlib
import math

import numpy as np

from .. import _core
from .._base.cache import cached
from .._base.checks import MAX_SPEED, Real
from .._base.wording import say
from . import cost
from .flow import course_of, flow_of
from .friction import known_speed, why_tables_end
from .model import CompiledModel
from .states import Speeds
from .steady import tail_from, weakest
from .table_doubts import warn_of_tables

_force_of = cached(_core.Force)


def one_flight(
    model: CompiledModel, speeds: Speeds, force: Real | None, times: Real, top: float = 0
) -> _core.Experiment:
    """The experiment of a flight through a uniform gas, up to the last of the times.

    A tracer that gets faster than the tables reach, or than a given `top`, ends the run.
    """
    core = model.core(speeds.top, speeds.separation)
    if force is None:
        return _core.Experiment.uniform(core, None, times)
    # Not the tables' own top: that may depend on earlier runs.
    reach = (
        model.reach(speeds.top) + speeds.separation if model.is_built_to_order else 3 * MAX_SPEED
    )
    return _core.Experiment.uniform(
        core, _force_of(core, tuple(force.tolist()), top or reach), times
    )


def explaining(model: CompiledModel, force: Real | None) -> contextlib.AbstractContextManager[None]:
    if force is None:
        return model.explaining()
    return model.explaining(
        f"which is as far as the run can follow it{why_tables_end(model)}: use a weaker force"
    )


def speeds_under(force: Real | None, model: CompiledModel, speeds: Speeds, end: float) -> Speeds:
    """The speeds that the tables must serve up to this time."""
    if force is None:
        return speeds
    strength = float(np.linalg.norm(force))
    known = min(max(known_speed(model), speeds.top), MAX_SPEED)
    # A ceiling rests on the rates a little beyond the tracer's speed. With those, and with a user's
    # table that is cut at the same place, a path does not depend on the last time.
    limit = min(1.2 * (model.reach(speeds.top) + strength * end + model.gas_speed), known)
    if any(law.scatterer.rung(0) < law.top_speed < math.inf for law, _ in model.elastic):
        limit = known
    elif model.is_plain and not model.is_built_to_order:
        return speeds._replace(top=limit)
    tail = tail_from(weakest(model, speeds.typical), strength, speeds.top, limit)
    return speeds._replace(top=max(speeds.top, tail.speed) if tail.is_held else limit)


def plan_flights(
    model: CompiledModel, speeds: Speeds, force: Real | None, duration: float
) -> tuple[Speeds, float]:
    """The `speeds_under` the force, and a rough count of one trajectory's collisions."""
    if force is None:
        return speeds, cost.plan_collisions(model, speeds, duration)
    duration = float(duration)
    free = cost.collisions_each(model, speeds.top, duration, speeds.separation)
    flow = flow_of(course_of(model, speeds.typical**2, np.zeros(3), force), duration)
    if (last := math.sqrt(flow.at(np.array([duration]))[0][0])) >= MAX_SPEED:
        raise ValueError(
            f"force = {say(float(np.linalg.norm(force)), 'N', 'g')} takes the tracer beyond the "
            f"speed {say(MAX_SPEED, 'm/s', 'g')} by t = {say(duration, 's', 'g')}, because the "
            "friction cannot hold it: use a weaker force, or earlier times"
        )
    warn_of_tables(model, (speeds.typical, min(last, known_speed(model))))
    count = cost.check_each(model, max(free, flow.collisions()), duration)
    return speeds_under(force, model, speeds, duration), count


def strides(model: CompiledModel, force: Real | None, times: Real) -> float:
    """The steps that a trajectory takes besides its collisions, if it integrates its rates."""
    if force is None:
        return 0.0
    gained = float(np.linalg.norm(force)) * times[-1] / model.gas_speed
    return cost.check_each(model, 8 * gained + len(times), times[-1])
