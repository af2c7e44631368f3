"""Figures of a tracer under a force or in a trap."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._base import checks
from .._simulations.experiment import ExperimentResult
from .._simulations.state import StateResult
from .._simulations.survivors import experiment_of
from .._simulations.transport import TransportResult, velocities_of
from .._simulations.trapped import TrapResult
from .._storage.fields import setup_of
from . import _exact
from ._scales import TIME, WHOLE_ENERGY, Measure
from ._steps import equilibrium_of, flights_of, mean_energy, of_survivors, time_axis
from ._style import THEORY, axes_for, band, check_result, darker, estimate, finish, spans_decades

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_VELOCITY = Measure(r"mean velocity / $v_\mathrm{mp}$", "mean velocity (@)", "m/s")
_KINDS = TrapResult, ExperimentResult


def transport(
    result: TransportResult, *, ax: Axes | None = None, exact: bool = False, si: bool = False
) -> Axes:
    """Draws the mean velocity along the force against time, and the drift that is taken from it.

    The time that was given to settle is shaded. `ax` and `si` are as in `plot.relaxation`.

    Args:
        result: A result of `simulate_transport`. [-]
        exact: Whether to add the drift of `theory.transport`, which is then the only broken line.
            [-]

    Returns:
        The Matplotlib axes.
    """
    result, units = check_result(result, TransportResult, si)
    solved = _exact.transport(result) if checks.flag("exact", exact) else None
    ax = axes_for(ax)
    times, value, error = velocities_of(result)
    x, y = TIME.scale(units, times, ax.get_xlabel()), _VELOCITY.scale(units, value, ax.get_ylabel())
    colour = band(ax, times * x.factor, value * y.factor, error * y.factor, "in each block of time")
    measured = np.array([result.settling_time, times[-1] + times[0]]) * x.factor
    drift = np.full(2, result.drift * y.factor)
    style = {"color": colour, "linewidth": 0.8} if solved else {"color": darker(colour), **THEORY}
    ax.plot(measured, drift, label=f"drift, {y.text(result.drift)}", **style)
    if solved:
        whole, steady = np.array([0, measured[1]]), np.full(2, solved.drift * y.factor)
        _exact.draw(ax, whole, steady, colour, label=f"exact drift, {y.text(solved.drift)}")
    ax.axvspan(0, measured[0], color="0.5", alpha=0.15, linewidth=0, label="settling")
    ax.update_datalim([(0, 0), (0, 1.1 * drift[0])])
    ax.autoscale_view()
    return finish(ax, x.label, y.label)


def trap_energy(
    result: TrapResult | ExperimentResult, *, ax: Axes | None = None, si: bool = False
) -> Axes:
    """Draws the mean energy of the survivors against time.

    In a Paul trap, it is the secular energy. It is dotted where its error bar is infinite. A broken
    line marks equipartition, if the tracer tends to it. `ax` and `si` are as in `plot.relaxation`.

    Args:
        result: A result of `simulate_trap` or `simulate_experiment`. [-]

    Returns:
        The Matplotlib axes.
    """
    (result, units), ax = check_result(result, _KINDS, si), axes_for(ax)
    x, y = time_axis(ax, result, units), WHOLE_ENERGY.scale(units, result.energy, ax.get_ylabel())
    times, value = result.times * x.factor, of_survivors(result, result.energy) * y.factor
    is_known, order = np.isfinite(result.energy_err), np.argsort(times)
    is_driven = any(flight.trap and flight.trap.drive for flight in flights_of(result))
    name = "secular energy" if is_driven else "energy"
    colour = band(
        ax, times, np.where(is_known, value, np.nan), result.energy_err * y.factor, name, value / 10
    )
    if (~is_known & (result.survival > 0)).any():
        ax.plot(
            times[order], value[order], ":", color=colour, label="this sample, with no error bar"
        )
    if (frequencies := equilibrium_of(result)) is not None:
        level = mean_energy(frequencies) * y.factor
        ax.axhline(level, color=darker(colour), label="equipartition", **THEORY)
    if result.survival.any() and spans_decades(result.energy[result.survival > 0]):
        ax.set_yscale("log")
    return finish(ax, x.label, y.label)


def phonons(
    result: TrapResult | ExperimentResult, *, ax: Axes | None = None, si: bool = False
) -> Axes:
    """Draws the mean number of phonons on each axis against time, while a trap holds that axis.

    `ax` and `si` are as in `plot.relaxation`.

    Args:
        result: A result of `simulate_trap` or `simulate_experiment`, for a model with `hbar`. [-]

    Returns:
        The Matplotlib axes.
    """
    result, units = check_result(result, _KINDS, si)
    value, error = estimate(result, "phonons", "a model with hbar")
    experiment, ax = experiment_of(setup_of(result)), axes_for(ax)
    is_held = experiment.per_phonon(1)[np.searchsorted(experiment.times, result.times)] > 0
    x, value = time_axis(ax, result, units), np.where(is_held, of_survivors(result, value), np.nan)
    for axis in np.flatnonzero(is_held.any(axis=0)):
        band(ax, result.times * x.factor, value[:, axis], error[:, axis], "xyz"[axis])
    return finish(ax, x.label, "phonons")


def survival(
    result: TrapResult | ExperimentResult | StateResult, *, ax: Axes | None = None, si: bool = False
) -> Axes:
    """Draws the share of the tracers that have not been lost, against time.

    `ax` and `si` are as in `plot.relaxation`.

    Args:
        result: A result of `simulate_trap`, `simulate_experiment` or `simulate_state`. [-]

    Returns:
        The Matplotlib axes.
    """
    (result, units), ax = check_result(result, (StateResult, *_KINDS), si), axes_for(ax)
    x, label = time_axis(ax, result, units), None
    depths = {flight.trap.depth for flight in flights_of(result) if flight.trap} - {None}
    if len(depths) == 1 and (depth := depths.pop()) is not None:
        label = f"depth {WHOLE_ENERGY.scale(units, depth).text(depth)}"
        label += r" $k_\mathrm{B}T$" * (not units)
    band(ax, result.times * x.factor, result.survival, result.survival_err, label, floor=0)
    return finish(ax, x.label, "survival")
