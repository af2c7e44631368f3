"""What all figures share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import checks
from .._base.checks import Real

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TIME = r"time $\Gamma_0 t$"
LAG = r"lag $\Gamma_0 \tau$"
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
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False)
    return ax


def band(ax: Axes, x: Real, y: Real, error: Real, label: str | None, floor: Any = -np.inf) -> None:
    order = np.argsort(x)
    (line,) = ax.plot(x[order], y[order], marker="o" if len(x) < 10 else "", label=label)
    error = np.where(np.isfinite(error), error, 0)
    low, high = np.maximum(y - error, floor)[order], (y + error)[order]
    ax.fill_between(x[order], low, high, color=line.get_color(), alpha=0.25, linewidth=0)


def dense_times(times: Real) -> Real:
    return np.union1d(times, np.linspace(times.min(), times.max(), 200))


def check_result(result: object, kind: type[checks.T]) -> checks.T:
    return checks.instance("result", result, kind, f"a {kind.__name__}")


def estimate(result: object, name: str, needs: str) -> tuple[Any, Any]:
    """An optional estimate and its error."""
    if getattr(result, name) is None:
        raise ValueError(f"result has no {name}: simulate it with {needs}")
    return getattr(result, name), getattr(result, f"{name}_err")
