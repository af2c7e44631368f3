"""How many collisions a run needs, and whether it can end."""

from __future__ import annotations

import math

import numpy as np

from .._base.wording import say
from .flow import course_of, flow_of
from .model import CompiledModel
from .states import Speeds
from .table_doubts import warn_of_tables

MAX_COLLISIONS_EACH = 2e11
MAX_POINTS_EACH = 1e10
MAX_COLLISIONS = 1e14
_SOLVER = "For <U> and <U²>, qlbe.theory.relaxation needs no collisions and has no such limit"


def check_each(model: CompiledModel, count: float, duration: float, cure: str = "") -> float:
    if count > MAX_COLLISIONS_EACH:
        raise ValueError(
            f"one trajectory to t = {say(duration, 's', 'g')} at mass_ratio = {model.mass_ratio:g} "
            f"needs about {count:.1e} collisions, and the limit is {MAX_COLLISIONS_EACH:.0e}: "
            f"ask for earlier times. {cure}".strip()
        )
    return count


def check_orbit_points(count: float) -> None:
    """For the points at which one path takes the shifts and the losses along its orbit."""
    if count > MAX_POINTS_EACH:
        raise ValueError(
            f"steps must need the shift and the loss at under {MAX_POINTS_EACH:.0e} points of an "
            f"orbit, got about {count:.1e}: shorten the flights between the pulses"
        )


def collisions_each(
    model: CompiledModel, speed: float, duration: float, separation: float = 0
) -> float:
    """A rough count for one trajectory. Raises if it could not end, or its kicks round to 0."""
    ratio, duration, at_rest = model.mass_ratio, float(duration), np.zeros(3)
    model.core(speed, separation)  # the widest tables first, so that they are built once
    count = flow_of(course_of(model, speed**2, at_rest), duration).collisions()
    check_each(model, count, duration, _SOLVER)
    # A narrow Gaussian's kicks are small, by as much as its rate shows.
    is_narrow = model.is_plain and model.has_closed_forms
    kick = math.sqrt(model.rate(speed) * max(speed, 1)) if is_narrow else max(speed, 1)
    if count > 1e-3 and max(each.law.mass_share for each in model.channels) * kick < 1e-14 * speed:
        raise ValueError(
            f"mass_ratio must be at least {1e-14 * speed / kick:.0e} at the speed "
            f"{say(speed, 'm/s', 'g')}, or kicks are lost to rounding, got {ratio:g}. {_SOLVER}"
        )
    return float(count)


def plan_collisions(model: CompiledModel, speeds: Speeds, duration: float) -> float:
    """`collisions_each`, with the doubts about the tables at the first and the last speed."""
    count = collisions_each(model, speeds.top, duration, speeds.separation)
    last = speeds.typical
    if any(law.starts or law.scatterer.doubt for law, _ in model.elastic):
        flow = flow_of(course_of(model, speeds.typical**2, np.zeros(3)), duration)
        last = math.sqrt(flow.at(np.array(duration))[0])
    warn_of_tables(model, (speeds.typical, last))
    return count


def check_total(each: float, n_trajectories: int, on_cluster: bool = False) -> None:
    total, limit = (each + 1) * n_trajectories, MAX_COLLISIONS * (100 if on_cluster else 1)
    if total > limit:
        raise ValueError(
            f"n_trajectories = {n_trajectories:,} needs about {total:.1e} collisions, and the "
            f"limit is {limit:.0e}: ask for fewer trajectories or earlier times, or set a timeout. "
            + _SOLVER
        )
