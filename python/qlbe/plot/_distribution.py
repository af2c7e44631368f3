"""Histograms."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from .._base.checks import Real
from .._describe.model import has_equilibrium
from .._simulations.distribution import DistributionResult
from ._scales import ENERGY, SPEED, TIME, Measure, density_label
from ._style import THEORY, a_few, axes_for, check_result, finish

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _maxwell(result: DistributionResult, x: Real) -> Real:
    """The density in equilibrium."""
    ratio, positive = result.model.mass_ratio, np.maximum(x, 0)
    if result.of == "energy":
        return np.asarray(2 * np.sqrt(positive / math.pi) * np.exp(-positive))
    gaussian = np.exp(-(x**2) / ratio) / math.sqrt(math.pi * ratio)
    return np.asarray(gaussian * (4 * positive**2 / ratio if result.of == "speed" else 1))


def histogram(ax: Axes, edges: Real, value: Real, error: Real, label: str) -> None:
    steps = np.repeat(edges, 2)[1:-1]
    (line,) = ax.plot(steps, np.repeat(value, 2), label=label)
    error = np.where(np.isfinite(error), error, 0)
    low, high = np.repeat([np.maximum(value - error, value / 10), value + error], 2, axis=1)
    ax.fill_between(steps, low, high, color=line.get_color(), alpha=0.25, linewidth=0)


def distribution(
    result: DistributionResult, *, ax: Axes | None = None, theory: bool = True, si: bool = False
) -> Axes:
    """The histograms at up to six times, beside Maxwell's distribution if there is no force."""
    (result, units), ax = check_result(result, DistributionResult, si), axes_for(ax)
    component = Measure(f"momentum $U_{result.of}$", f"velocity $v_{result.of}$ (@)", "m/s")
    measure = {"speed": SPEED, "energy": ENERGY}.get(result.of, component)
    x, time = measure.scale(units, result.bins, ax.get_xlabel()), TIME.scale(units, result.times)
    edges = result.bins * x.factor
    for row in a_few(result.times):
        value, error = result.density[row] / x.factor, result.density_err[row] / x.factor
        label, outside = f"$t$ = {time.text(result.times[row])}", result.outside[row]
        label += f" ({outside:.0%} outside)" * bool(outside >= 0.01)
        histogram(ax, edges, value, error, label)
    if theory and result.force is None and has_equilibrium(result.model):
        dense = np.union1d(result.bins, np.linspace(result.bins[0], result.bins[-1], 400))
        curve = _maxwell(result, dense) / x.factor
        ax.plot(dense * x.factor, curve, color="black", label="equilibrium", **THEORY)
    return finish(ax, x.label, density_label(x, "probability density", "probability density"))
