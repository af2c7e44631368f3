"""What figures need to know of the steps behind a result."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import checks, dimensions
from .._base.checks import Real
from .._base.quantities import scaled
from .._base.wording import say
from .._describe.flight import Flight
from .._describe.model import has_equilibrium
from .._describe.steps import ROUNDING, AnyStep, Pulse, ends_of, gas_of, n_species_of
from ._scales import TIME, Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import NDArray

    from .._base.units import Units

_MOST_BOUNDARIES = 12


def steps_of(result: Any) -> list[AnyStep]:
    """Those that its times see. A result that lists none is one flight."""
    last = float(result.times.max())
    if not hasattr(result, "steps"):
        return [Flight(last, getattr(result, "trap", None), getattr(result, "force", None))]
    ends = ends_of(result.steps)
    has_begun = np.append(0, ends[:-1]) < last * (1 - ROUNDING)
    is_seen = has_begun | (ends <= last * (1 + ROUNDING))
    # The time 0 belongs to the first flight.
    is_seen[next(i for i, step in enumerate(result.steps) if isinstance(step, Flight))] = True
    return [step for step, seen in zip(result.steps, is_seen, strict=True) if seen]


def flights_of(result: Any) -> list[Flight]:
    return [step for step in steps_of(result) if isinstance(step, Flight)]


def _frequencies(flight: Flight) -> Real:
    return np.zeros(3) if flight.trap is None else flight.trap.frequencies


def _is_undisturbed(step: AnyStep) -> bool:
    if not isinstance(step, Flight):
        return isinstance(step, Pulse)
    if (trap := step.trap) and (trap.drive or trap.inverted or trap.depth is not None):
        return False
    return not (step.heating.any() or step.loss.any() or np.any(step.force))


def equilibrium_of(result: Any) -> Real | None:
    """The frequencies of the trap in which the tracer tends to equilibrium, if it does.

    That is the last one. All flights must hold the same axes, so that one energy is due in all.
    """
    if not has_equilibrium(result.model) or not all(map(_is_undisturbed, steps_of(result))):
        return None
    *earlier, last = flights_of(result)
    is_free = _frequencies(last) == 0
    if any(((_frequencies(flight) == 0) != is_free).any() for flight in earlier):
        return None
    # Along a free axis, the tracer leaves a cloud for good.
    stays = any(
        density > 0 and (cloud is None or np.isinf(cloud.widths[is_free]).all())
        for density, cloud in gas_of(last, n_species_of(result.model))
    )
    return _frequencies(last) if stays else None


def mean_energy(frequencies: Real) -> float:
    """The k_BT in equilibrium: ½ for each quadratic term."""
    return (3 + int(np.count_nonzero(frequencies))) / 2


def time_axis(ax: Axes, result: Any, units: Units | None) -> Scale:
    """The scale of a curve against time. It marks where one step gives way to the next."""
    x = TIME.scale(units, result.times, ax.get_xlabel())
    ends = np.unique(ends_of(getattr(result, "steps", ())[:-1] or [Flight(0)]))
    ends = ends[(ends > result.times.min()) & (ends < result.times.max() * (1 - ROUNDING))]
    if 0 < len(ends) <= _MOST_BOUNDARIES:
        from matplotlib.collections import LineCollection

        lines = [[(end, 0), (end, 1)] for end in ends * x.factor]
        marks = LineCollection(lines, colors="0.85", linewidths=0.8, zorder=0, gid="steps")
        marks.set_transform(ax.get_xaxis_transform())
        ax.add_collection(marks, autolim=False)
    return x


def index_of(result: Any, time: Any, tolerance: float = 1e-9) -> int:
    """That of one of the result's times, by default the latest."""
    if time is None:
        return int(np.argmax(result.times))
    wanted = checks.real("time", scaled("time", time, dimensions.TIME, result.model.units))
    index = int(np.argmin(np.abs(result.times - wanted)))
    if not math.isclose(nearest := float(result.times[index]), wanted, rel_tol=tolerance):
        raise ValueError(
            f"time must be one of the result's times, of which the nearest is "
            f"{say(nearest, 's', '.10g')}, got {checks.show(time)}"
        )
    return index


def of_survivors(result: Any, values: NDArray[Any]) -> NDArray[Any]:
    """With gaps where nothing is left to average over."""
    if not hasattr(result, "survival"):
        return values
    return np.where(result.survival > 0, values.T, np.nan).T
