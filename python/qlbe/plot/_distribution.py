"""Histograms."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from .._base.checks import Real
from .._simulations.bins import OF_POSITION
from .._simulations.distribution import DistributionResult
from .._simulations.experiment import ExperimentResult
from .._simulations.trapped import TrapResult
from ._scales import ENERGY, SPEED, TIME, WHOLE_ENERGY, Measure, density_label, momentum, position
from ._steps import equilibrium_of, flights_of, mean_energy
from ._style import THEORY, a_few, axes_for, check_result, estimate, finish

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Histogram = DistributionResult | TrapResult | ExperimentResult


def _measure(result: _Histogram, of: str) -> Measure:
    if of == "energy":
        return WHOLE_ENERGY if any(flight.trap for flight in flights_of(result)) else ENERGY
    return SPEED if of == "speed" else (position if of in OF_POSITION else momentum)(of[-1])


def _boltzmann(result: _Histogram, of: str, x: Real) -> Real | None:
    """The density in equilibrium, if there is one."""
    if (frequencies := equilibrium_of(result)) is None:
        return None
    ratio, positive = result.model.mass_ratio, np.maximum(x, 0)
    if of == "energy":
        shares = mean_energy(frequencies)
        return np.asarray(positive ** (shares - 1) * np.exp(-positive) / math.gamma(shares))
    # ωX has the distribution of U.
    if not (scale := frequencies["xyz".index(of[-1])] if of in OF_POSITION else 1):
        return None
    gaussian = scale * np.exp(-((scale * x) ** 2) / ratio) / math.sqrt(math.pi * ratio)
    return np.asarray(gaussian * (4 * positive**2 / ratio if of == "speed" else 1))


def _histogram(ax: Axes, edges: Real, value: Real, error: Real, label: str) -> None:
    steps = np.repeat(edges, 2)[1:-1]
    (line,) = ax.plot(steps, np.repeat(value, 2), label=label)
    error = np.where(np.isfinite(error), error, 0)
    low, high = np.repeat([np.maximum(value - error, value / 10), value + error], 2, axis=1)
    ax.fill_between(steps, low, high, color=line.get_color(), alpha=0.25, linewidth=0)


def distribution(
    result: DistributionResult | TrapResult | ExperimentResult,
    *,
    ax: Axes | None = None,
    theory: bool = True,
    si: bool = False,
) -> Axes:
    """Draws a result's histograms at up to six times.

    Geometric bins get logarithmic axes. `ax` and `si` are as in `plot.relaxation`.

    Args:
        result: A result of `simulate_distribution`, or one of `simulate_trap` or
            `simulate_experiment` with `bins`. [-]
        theory: Whether to add the distribution of equilibrium, if the tracer tends to it. [-]

    Returns:
        The Matplotlib axes.
    """
    result, units = check_result(result, (DistributionResult, TrapResult, ExperimentResult), si)
    name = "energy_density" if isinstance(result, TrapResult) else "density"
    (value, error), bins = estimate(result, name, "bins"), result.bins
    assert bins is not None
    ax, of, time = axes_for(ax), getattr(result, "of", "energy"), TIME.scale(units, result.times)
    is_geometric = bins[0] > 0 and bins[-1] - bins[-2] > 10 * (bins[1] - bins[0]) and value.any()
    x = _measure(result, of).scale(
        units, np.median(bins) if is_geometric else bins, ax.get_xlabel()
    )
    outside = getattr(result, "outside", np.zeros(len(value)))
    value = np.where(is_geometric & (value == 0), np.nan, value) / x.factor
    for row in a_few(result.times):
        label = f"$t$ = {time.text(result.times[row])}"
        label += f" ({outside[row]:.0%} outside)" * bool(outside[row] >= 0.01)
        _histogram(ax, bins * x.factor, value[row], error[row] / x.factor, label)
    if is_geometric:
        ax.set(xscale="log", yscale="log")
    dense = np.union1d(bins, np.linspace(bins[0], bins[-1], 400))
    if theory and (curve := _boltzmann(result, of, dense)) is not None:
        ax.autoscale_view()
        limits, curve = ax.get_ylim(), curve / x.factor
        ax.plot(dense * x.factor, curve, color="black", label="equilibrium", **THEORY)
        if is_geometric:  # the curve falls far below anything that a sample can show
            ax.set_ylim(limits[0], max(limits[1], 1.05 * curve.max()))
    return finish(ax, x.label, density_label(x, "probability density", "probability density"))


def energy_density(
    result: TrapResult | ExperimentResult, *, ax: Axes | None = None, si: bool = False
) -> Axes:
    """Draws the distribution of the energy at up to six times.

    That of equilibrium is added if the tracer tends to it. Geometric bins get logarithmic axes.
    `ax` and `si` are as in `plot.relaxation`.

    Args:
        result: A result of `simulate_trap` or `simulate_experiment`, with `bins` of the energy. [-]

    Returns:
        The Matplotlib axes.
    """
    check_result(result, (TrapResult, ExperimentResult), si)
    if (of := getattr(result, "of", "energy")) != "energy":
        raise ValueError(
            f'result must count the energy, got of="{of}": draw it with plot.distribution'
        )
    return distribution(result, ax=ax, si=si)
