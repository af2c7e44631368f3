"""How the density of wave packets is sampled. Any plan is unbiased; a good one has small errors."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._base.checks import Real
from .._base.errors import warn
from .._compile import cost
from .._compile.model import compile_model
from .._compile.packets import PacketFrame
from .._describe.model import AnyModel

# Wavenumbers times output times that one thread holds at once, unless there are very many terms.
_MODE_VALUES = 2e6
_MAX_BYTES = 2**31
_FEWEST_MODES = 30
_MOST_PATHS = 128


class DensityPlan(NamedTuple):
    """The fields of `Plan` in the core, and in the far field the momentum whose kicks carry it."""

    spacing: float = 1.0
    crowding: float = 1.0
    paths: int = 1
    anchor: list[float] | None = None


class _FarField(NamedTuple):
    anchor: list[float]
    spreading: float  # the last width of the density, over the first
    excess: float  # the typical weight of a pair, once the anchor's kicks are taken out


def _far_field(
    model: AnyModel, frame: PacketFrame, time: float, collisions: float
) -> _FarField | None:
    """Set for packets that spread far, yet take nearly the same kicks at each of their momenta."""
    anchor = np.average(frame.momenta, axis=0, weights=np.abs(frame.amplitudes) ** 2)
    offset = float(np.linalg.norm(frame.momenta - anchor, axis=1).max()) + 2 * frame.spread
    speed = frame.spread
    if collisions > 1:
        kick = compile_model(model).mass_share * max(frame.top_speed, 1)
        speed += kick * math.sqrt(collisions) / (1 + compile_model(model).mass_share * collisions)
    speed += abs(frame.pull) * time / 2 / (1 + compile_model(model).mass_share * collisions)
    far = _FarField(anchor.tolist(), speed * time / frame.width, offset * math.sqrt(collisions))
    return far if far.spreading > 20 and far.excess < 0.3 and offset < 3 else None


def choose_plan(
    model: AnyModel, frame: PacketFrame, times: Real, collisions: float, period: float
) -> tuple[DensityPlan, float]:
    """A plan for a density whose features lie within `period`, and its number of wavenumbers."""
    farthest = 10 * (frame.top_speed + math.sqrt(compile_model(model).hottest)) * times[-1]
    farthest += 10 * frame.hbar * math.sqrt(collisions + 1) + abs(frame.pull) * times[-1] ** 2
    terms, per_length = frame.compiled().count_terms(), 12 / (2 * math.pi * frame.width)
    longest = max(_MODE_VALUES / (len(times) + 8) / terms, _FEWEST_MODES) / per_length
    span, coarseness = period, period / longest
    if far := _far_field(model, frame, times[-1], collisions):
        # A coarse grid adds noise in proportion to the excess.
        fineness = min(1000 * far.excess, 1) ** 2
        period, farthest = max(period * fineness, _FEWEST_MODES / per_length), farthest * fineness
        coarseness *= min(100 * far.excess, 1) ** 2
    period = min(period, longest)
    crowding, modes = max(period / (period + farthest), 1e-12), terms * period * per_length
    _check_size(modes - 12 * terms * math.log(crowding), len(frame.centres), len(times))
    if coarseness > 1:
        warn(
            f"the density spans {span / frame.width:.0e} packet widths, more than can be "
            "resolved, so it is noisy; its error bars include that noise. Ask for fewer times, "
            "a narrower range of positions, or fewer packets"
        )
    if not far:
        paths = int(np.clip(modes / 10, 16, _MOST_PATHS))
        return DensityPlan(2 * math.pi / period, crowding, paths), modes
    # Enough pairs to bring their noise down to that of the carried packets.
    enough = far.excess**2 * far.spreading * frame.width_at(times[-1]) / frame.width
    paths = 2 * int(np.clip(enough / 2, 1, _MOST_PATHS / 2))
    return DensityPlan(2 * math.pi / period, crowding, paths, far.anchor), modes


def _check_size(modes: float, packets: int, times: int) -> None:
    needed = 24 * modes * (times + 8)
    if needed > _MAX_BYTES:
        raise ValueError(
            f"the density of {packets} packets at {times:,} times needs {needed / 2**30:.1f} GiB "
            f"for each thread, and the limit is {_MAX_BYTES >> 30} GiB: ask for fewer of either"
        )


def least_error(model: AnyModel, frame: PacketFrame, times: Real, count: int) -> Real:
    """For each time, the error of the density that no scatter between trajectories shows."""
    height = np.abs(frame.amplitudes).sum() ** 2
    # Wavenumbers end where the packets' spectrum has fallen to this.
    cut_off = 1e-8
    collisions = cost.collisions_each(compile_model(model), frame.top_speed, times[-1])
    if not _far_field(model, frame, times[-1], collisions):
        return np.full(len(times), cut_off * height / frame.width)
    # A collided trajectory adds one narrow peak, and some positions get none of them.
    unseen = np.minimum(times * compile_model(model).rate(frame.top_speed), 1 / count)
    peaks: Real = height / (math.sqrt(2 * math.pi) * frame.width_at(times))
    return (cut_off + unseen) * peaks
