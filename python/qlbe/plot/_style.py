"""What all figures share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .._base import checks
from .._base.checks import Real
from .._base.units import Units, for_si
from .._base.value import Value, stated_fields
from .._describe.model import Model
from .._running.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

R = TypeVar("R", bound=Result)

MOST_CURVES = 6
THEORY: dict[str, Any] = {"linestyle": "--", "linewidth": 1.1}


def axes_for(ax: Axes | None, projection: str | None = None) -> Axes:
    from matplotlib.axes import Axes

    if ax is not None:
        return checks.instance("ax", ax, Axes, "a Matplotlib Axes")
    from matplotlib import pyplot

    return pyplot.figure(figsize=(5.2, 3.6), layout="constrained").add_subplot(
        projection=projection
    )


def finish(ax: Axes, xlabel: str, ylabel: str) -> Axes:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    low, high = ax.dataLim.intervaly
    if ax.get_yscale() == "linear" and high - low < 1e-3 * abs(high):
        # An axis that zooms in on a flat curve shows its last digits as a decay.
        ax.update_datalim([(ax.dataLim.x0, 0)])
        ax.autoscale_view()
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False)
    return ax


def spans_decades(values: Real) -> bool:
    """Whether a linear axis would hide the lower end."""
    return bool(values.max() > 30 * values.min() > 0)


def band(ax: Axes, x: Real, y: Real, error: Real, label: str | None, floor: Any = -np.inf) -> Any:
    """Draws a curve with its error, and gives its colour."""
    order = np.argsort(x)
    (line,) = ax.plot(x[order], y[order], marker="o" if len(x) < 10 else "", label=label)
    error = np.where(np.isfinite(error), error, 0)
    low, high = np.maximum(y - error, floor)[order], (y + error)[order]
    ax.fill_between(x[order], low, high, color=line.get_color(), alpha=0.25, linewidth=0)
    return line.get_color()


def darker(colour: Any) -> tuple[float, ...]:
    """A theory line has the colour of its curve, and must still show on top of it."""
    from matplotlib.colors import to_rgb

    return tuple(0.6 * part for part in to_rgb(colour))


def short_name(value: Value) -> str:
    """A repr for a legend: three digits, and no tables. A `Model` goes by its scatterer."""
    if isinstance(value, Model):
        return short_name(value.scattering)
    numbers = [f"{k}={v:.3g}" for k, v in stated_fields(value).items() if isinstance(v, float)]
    return type(value).__name__ + f"({', '.join(numbers)})" * bool(numbers)


def a_few(values: Real) -> list[int]:
    """The indices of a few distinct values, spread over all of them in ascending order."""
    distinct = np.unique(values, return_index=True)[1]
    picks = np.linspace(0, len(distinct) - 1, min(len(distinct), MOST_CURVES))
    return [int(distinct[round(pick)]) for pick in picks]


def dense_times(times: Real) -> Real:
    return np.union1d(times, np.linspace(times.min(), times.max(), 200))


def check_result(
    result: R, kind: type[Result] | tuple[type[Result], ...], si: bool = False, name: str = "result"
) -> tuple[R, Units | None]:
    """The result, which must be of this kind or one of these, and the units to draw it in."""
    kinds = kind if isinstance(kind, tuple) else (kind,)
    *others, last = (each.__name__ for each in kinds)
    wanted = "a " + f"{', '.join(others)} or " * bool(others) + last
    checks.instance(
        name, result, next((k for k in kinds if isinstance(result, k)), kinds[0]), wanted
    )
    return result, for_si(result.model.units, si)


def estimate(result: object, name: str, needs: str) -> tuple[Any, Any]:
    """An optional estimate and its error."""
    if getattr(result, name) is None:
        raise ValueError(f"result has no {name}: simulate it with {needs}")
    return getattr(result, name), getattr(result, f"{name}_err")
