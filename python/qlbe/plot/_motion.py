"""Figures of a tracer under a force or in a trap."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._describe.model import has_equilibrium
from .._simulations.transport import TransportResult, velocities_of
from .._simulations.trapped import TrapResult
from ._distribution import histogram
from ._scales import TIME, Measure, density_label
from ._style import (
    THEORY,
    a_few,
    axes_for,
    band,
    check_result,
    darker,
    estimate,
    finish,
    spans_decades,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_VELOCITY = Measure(r"mean velocity / $v_\mathrm{mp}$", "mean velocity (@)", "m/s")
_ENERGY = Measure(r"energy / $k_\mathrm{B}T$", r"energy / $k_\mathrm{B}$ (@)", "K")


def transport(result: TransportResult, *, ax: Axes | None = None, si: bool = False) -> Axes:
    """The mean velocity along the force against time, and the drift that is taken from it."""
    (result, units), ax = check_result(result, TransportResult, si), axes_for(ax)
    times, value, error = velocities_of(result)
    x, y = TIME.scale(units, times, ax.get_xlabel()), _VELOCITY.scale(units, value, ax.get_ylabel())
    colour = band(ax, times * x.factor, value * y.factor, error * y.factor, "in each block of time")
    measured = np.array([result.settling_time, times[-1] + times[0]]) * x.factor
    drift = np.full(2, result.drift * y.factor)
    ax.plot(measured, drift, color=darker(colour), label=f"drift, {y.text(result.drift)}", **THEORY)
    ax.axvspan(0, measured[0], color="0.5", alpha=0.15, linewidth=0, label="settling")
    ax.update_datalim([(0, 0), (0, 1.1 * drift[0])])
    ax.autoscale_view()
    return finish(ax, x.label, y.label)


def _shares(result: TrapResult) -> float | None:
    """The k_BT that it holds in equilibrium, if there is one: ½ for each quadratic term."""
    if result.trap.drive or result.trap.depth is not None or not has_equilibrium(result.model):
        return None
    return (3 + np.count_nonzero(result.trap.frequencies)) / 2


def trap_energy(result: TrapResult, *, ax: Axes | None = None, si: bool = False) -> Axes:
    """The mean energy against time. It is dotted where its error bar is infinite."""
    (result, units), ax = check_result(result, TrapResult, si), axes_for(ax)
    x = TIME.scale(units, result.times, ax.get_xlabel())
    y = _ENERGY.scale(units, result.energy, ax.get_ylabel())
    times, value, order = (
        result.times * x.factor,
        result.energy * y.factor,
        np.argsort(result.times),
    )
    is_known = np.isfinite(result.energy_err)
    name = "secular energy" if result.trap.drive else "energy"
    colour = band(
        ax, times, np.where(is_known, value, np.nan), result.energy_err * y.factor, name, value / 10
    )
    if not is_known.all():
        value = np.where(result.survival > 0, value, np.nan)
        ax.plot(
            times[order], value[order], ":", color=colour, label="this sample, with no error bar"
        )
    if shares := _shares(result):
        ax.axhline(shares * y.factor, color=darker(colour), label="equipartition", **THEORY)
    if spans_decades(result.energy):
        ax.set_yscale("log")
    return finish(ax, x.label, y.label)


def phonons(result: TrapResult, *, ax: Axes | None = None, si: bool = False) -> Axes:
    """The mean number of phonons on each axis against time."""
    result, units = check_result(result, TrapResult, si)
    value, error = estimate(result, "phonons", "a model with hbar")
    ax = axes_for(ax)
    x = TIME.scale(units, result.times, ax.get_xlabel())
    for axis in np.flatnonzero(result.trap.frequencies):
        band(ax, result.times * x.factor, value[:, axis], error[:, axis], "xyz"[axis])
    return finish(ax, x.label, "phonons")


def survival(result: TrapResult, *, ax: Axes | None = None, si: bool = False) -> Axes:
    """The share of the tracers that are still trapped, against time."""
    (result, units), ax = check_result(result, TrapResult, si), axes_for(ax)
    x, depth = TIME.scale(units, result.times, ax.get_xlabel()), result.trap.depth
    label = None
    if depth is not None:
        label = f"depth {_ENERGY.scale(units, depth).text(depth)}" + r" $k_\mathrm{B}T$" * (
            not units
        )
    band(ax, result.times * x.factor, result.survival, result.survival_err, label, floor=0)
    return finish(ax, x.label, "survival")


def energy_density(result: TrapResult, *, ax: Axes | None = None, si: bool = False) -> Axes:
    """The distribution of the energy at up to six times. Geometric bins get logarithmic axes."""
    result, units = check_result(result, TrapResult, si)
    value, error = estimate(result, "energy_density", "bins")
    assert result.bins is not None
    ax, bins, time = axes_for(ax), result.bins, TIME.scale(units, result.times)
    is_geometric = bins[0] > 0 and bins[-1] - bins[-2] > 10 * (bins[1] - bins[0])
    x = _ENERGY.scale(units, np.median(bins) if is_geometric else bins, ax.get_xlabel())
    value = np.where(is_geometric & (value == 0), np.nan, value) / x.factor
    for row in a_few(result.times):
        label = f"$t$ = {time.text(result.times[row])}"
        histogram(ax, bins * x.factor, value[row], error[row] / x.factor, label)
    if is_geometric:
        ax.set(xscale="log", yscale="log")
    if shares := _shares(result):
        from scipy import stats

        dense = np.union1d(bins, np.linspace(bins[0], bins[-1], 400))
        ax.autoscale_view()
        limits, curve = ax.get_ylim(), stats.gamma.pdf(dense, shares) / x.factor
        ax.plot(dense * x.factor, curve, color="black", label="equilibrium", **THEORY)
        ax.set_ylim(limits[0], max(limits[1], 1.05 * curve.max()))
    return finish(ax, x.label, density_label(x, "probability density", "probability density"))
