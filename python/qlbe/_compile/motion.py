"""A tracer's motion as the core needs it: tables that reach far enough, and what a run costs."""

from __future__ import annotations

import contextlib
import functools
import math
from typing import TypeAlias

import numpy as np

from .. import _core
from .._base.checks import MAX_PHASE, MAX_SPEED, Real
from .._describe.trap import Trap, TrapState, solutions_of
from . import cost
from .forced import ForcedFlow, known_speed, tail_from, weakest
from .kick_law import warn_of_held_values
from .model import CompiledModel
from .states import Speeds

System: TypeAlias = tuple[_core.Model, _core.Force | None]

_force_of = functools.lru_cache(maxsize=4)(_core.Force)


def system_of(model: CompiledModel, speeds: Speeds, force: Real | None, top: float = 0) -> System:
    """A tracer that gets faster than the tables reach, or than a given `top`, ends the run."""
    core = model.core(speeds.top, speeds.separation)
    if force is None:
        return core, None
    # Not the tables' own top: that may depend on earlier runs.
    reach = (
        model.reach(speeds.top) + speeds.separation if model.is_built_to_order else 3 * MAX_SPEED
    )
    return core, _force_of(core, tuple(force.tolist()), top or reach)


def explaining(model: CompiledModel, force: Real | None) -> contextlib.AbstractContextManager[None]:
    if force is None:
        return model.explaining()
    return model.explaining(
        "because the friction cannot hold the force: use a weaker force, or earlier times"
    )


def speeds_under(force: Real | None, model: CompiledModel, speeds: Speeds, end: float) -> Speeds:
    """The speeds that the tables must serve up to this time."""
    if force is None:
        return speeds
    strength = float(np.linalg.norm(force))
    limit = min(speeds.top + strength * end, MAX_SPEED)
    if model.is_plain and not model.is_built_to_order:
        return speeds._replace(top=limit)
    tail = tail_from(weakest(model, speeds.typical), strength, speeds.top, limit)
    return speeds._replace(top=max(speeds.top, tail.speed) if tail.is_held else limit)


def plan_flights(
    model: CompiledModel, speeds: Speeds, force: Real | None, duration: float
) -> tuple[Speeds, float]:
    """Those speeds, and a rough count of one trajectory's collisions."""
    if force is None:
        return speeds, cost.plan_collisions(model, speeds, duration)
    duration = float(duration)
    free = cost.collisions_each(model, speeds.top, duration, speeds.separation)
    flow = ForcedFlow(model, speeds.typical**2, np.zeros(3), force, duration)
    if (last := math.sqrt(flow.at(np.array([duration]))[0][0])) >= MAX_SPEED:
        raise ValueError(
            f"force = {np.linalg.norm(force):g} takes the tracer beyond the speed {MAX_SPEED:g} by "
            f"t = {duration:g}, because the friction cannot hold it: use a weaker force, or "
            "earlier times"
        )
    warn_of_held_values(model, (speeds.typical, min(last, known_speed(model))))
    count = cost.check_each(model, max(free, flow.collisions(duration)), duration)
    return speeds_under(force, model, speeds, duration), count


def strides(model: CompiledModel, force: Real | None, times: Real) -> float:
    """The steps that a trajectory takes besides its collisions, if it integrates its rates."""
    if force is None:
        return 0.0
    gained = float(np.linalg.norm(force)) * times[-1] / min(each.speed for each in model.channels)
    return cost.check_each(model, 8 * gained + len(times), times[-1])


class CompiledTrap:
    """A trap and a first state in it. Energies are in M v_mp²/2, which is k_BT over m/M."""

    def __init__(self, model: CompiledModel, trap: Trap, state: TrapState) -> None:
        self.model, self.trap, solutions = model, trap, solutions_of(trap)
        self.is_driven = any(len(each.series) > 1 for each in solutions)
        self.depth = math.inf if trap.depth is None else trap.depth * model.mass_ratio
        self._axes = tuple(
            (frequency, each.series.tolist(), each.gain)
            for frequency, each in zip(trap.frequencies.tolist(), solutions, strict=True)
        )
        stretch = np.abs([each.series.sum() for each in solutions])
        scales = np.array([trap.frequencies / stretch, stretch])
        means = np.array([state.position, state.momentum]) * scales
        spreads = np.array([state.position_std, state.momentum_std]) * scales
        #: The mean secular energy of each axis at first.
        self.energies: Real = (means**2 + spreads**2).sum(axis=0)
        gain = max(each.gain for each in solutions)
        top = math.sqrt(gain) * (float(np.linalg.norm(means)) + 7 * float(spreads.max()))
        if top > 2 * MAX_SPEED:
            raise ValueError(
                f"initial must stay below the speed {MAX_SPEED:g} in this trap, but its orbit "
                f"reaches {top:.3g}: start nearer to the centre"
            )
        if self.is_driven:
            # Micromotion heats without bound, so tables reach as far as is cheap.
            room = 4 if model.is_built_to_order else 2e3
            top = max(top, min(room * model.reach(top), known_speed(model)))
        top = min(top, math.sqrt(gain * self.depth))
        typical = math.sqrt(min(self.energies.sum(), self.depth) / 2)
        self.speeds = Speeds(typical, top)

    @property
    def top_speed(self) -> float:
        """A tracer that can get faster than this is given up."""
        return self.model.reach(self.speeds.top)

    def check_phase(self, duration: float) -> None:
        fastest = max(float(self.trap.frequencies.max()), self.trap.drive or 0)
        if fastest * duration > MAX_PHASE:
            raise ValueError(
                f"times must end by {MAX_PHASE / fastest:.3g} in this trap, after {MAX_PHASE:.0e} "
                f"radians, which is all that doubles hold, got {duration:g}"
            )

    def core(self, core: _core.Model) -> _core.Trap:
        return _core.Trap(core, self._axes, self.trap.drive or 0, self.depth, self.top_speed)
