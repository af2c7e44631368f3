"""Figures of internal levels."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import checks
from .._base.wording import quoting, say
from .._describe.steps import ROUNDING
from .._simulations.experiment import ExperimentResult
from .._simulations.line_shape import LineShapeResult
from .._simulations.ramsey import RamseyResult
from .._simulations.relaxation import RelaxationResult
from .._simulations.trapped import TrapResult
from . import _exact
from ._readout import fringe_of_added, fringe_of_own, pulses_of, signal_before_readout, splits_at
from ._scales import TIME, Measure, density_label
from ._steps import index_of, of_survivors, time_axis
from ._style import axes_for, band, check_result, estimate, finish

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DETUNING = Measure(r"detuning / $\Gamma_0$", r"detuning / $2\pi$ (@)", "Hz")
_MOST_LEVELS = 10
_PHASES = np.linspace(-2 * np.pi, 2 * np.pi, 241)
_TICKS = [r"$-2\pi$", r"$-\pi$", "$0$", r"$\pi$", r"$2\pi$"]


def populations(
    result: RelaxationResult | TrapResult | ExperimentResult,
    *,
    ax: Axes | None = None,
    exact: bool = False,
    si: bool = False,
) -> Axes:
    """Draws the populations against time, of the ten levels that hold most.

    `ax` and `si` are as in `plot.relaxation`.

    Args:
        result: A result of `simulate_relaxation`, `simulate_trap` or `simulate_experiment`, with
            `Levels` or a `Pulse`. [-]
        exact: Whether to add the curves of `theory.relaxation`. That needs a result of
            `simulate_relaxation` with no force. [-]

    Returns:
        The Matplotlib axes.
    """
    result, units = check_result(result, (RelaxationResult, TrapResult, ExperimentResult), si)
    needs = "Levels" + " or a Pulse" * isinstance(result, ExperimentResult)
    value, error = estimate(result, "populations", needs)
    solved = _exact.relaxation(result) if checks.flag("exact", exact) else None
    ax = axes_for(ax)
    x, shown = time_axis(ax, result, units), of_survivors(result, value)
    for level in np.sort(np.argsort(-value.max(axis=0), kind="stable")[:_MOST_LEVELS]):
        name = f"level {level}"
        colour = band(ax, result.times * x.factor, shown[:, level], error[:, level], name, 0)
        if solved and solved.populations is not None:
            _exact.draw(ax, solved.times * x.factor, solved.populations[:, level], colour)
    if solved:
        _exact.name_in_legend(ax)
    return finish(ax, x.label, "population")


def ramsey(
    result: RamseyResult | ExperimentResult,
    *,
    ax: Axes | None = None,
    label: str | None = None,
    exact: bool = False,
    si: bool = False,
) -> Axes:
    """Draws the Ramsey contrast against time, and thinly the fringe if the times resolve it.

    If a splitting pulse closes an experiment, the end shows the signal just before that pulse. `ax`
    and `si` are as in `plot.relaxation`.

    Args:
        result: A result of `simulate_ramsey`, or one of `simulate_experiment` with a `Pulse`. [-]
        label: The name of the contrast in the legend. With `None`, the contrast and the fringe are
            named for what they are. [-]
        exact: Whether to add the curves of `theory.ramsey`. That needs a result of
            `simulate_ramsey` that starts in equilibrium. [-]

    Returns:
        The Matplotlib axes.
    """
    result, units = check_result(result, (RamseyResult, ExperimentResult), si)
    solved = _exact.ramsey(result) if checks.flag("exact", exact) else None
    if isinstance(result, RamseyResult):
        signal, error = result.signal, result.signal_err
        name = "contrast" + " of the echo" * result.echo
    else:
        (signal, error), name = signal_before_readout(result), "contrast"
    ax = axes_for(ax)
    x, order = time_axis(ax, result, units), np.argsort(result.times)
    times, signal = result.times[order] * x.factor, of_survivors(result, signal)[order]
    colour = band(ax, times, np.abs(signal), error[order], name if label is None else label, 0)
    if solved:
        _exact.draw(ax, solved.times * x.factor, np.abs(solved.signal), colour)
    is_clear = np.abs(signal) > 5 * error[order]
    turns = np.angle(signal[1:] * signal[:-1].conj())[is_clear[1:] & is_clear[:-1]]
    is_turned = (np.abs(signal) - signal.real > 0.05).any()
    if is_turned and np.abs(turns).max(initial=0) < 1:
        name = "fringe, Re signal"
        ax.plot(times, signal.real, c=colour, linewidth=0.8, label=name if label is None else None)
        if solved:
            _exact.draw(ax, solved.times * x.factor, solved.signal.real, colour, linewidth=0.8)
    if solved:
        _exact.name_in_legend(ax)
    return finish(ax, x.label, "Ramsey signal")


@quoting
def fringes(
    result: ExperimentResult,
    time: Any = None,
    *,
    ax: Axes | None = None,
    label: str | None = None,
    si: bool = False,
) -> Axes:
    """Draws the population of the last pulse's second level against its phase, from a single run.

    If a splitting pulse falls on the time that is shown, the axis is that pulse's phase, and a dot
    marks the one that was run, less its whole turns. Otherwise the curve is what a further π/2
    pulse would give, against its lead in phase over the latest pulse. The band is at least one
    standard error. `ax` and `si` are as in `plot.relaxation`.

    Args:
        result: A result of `simulate_experiment` with a `Pulse`. [-]
        time: One of the result's times, not before the first pulse. `None` is the latest.
            [1/Γ₀, or a time]
        label: The name of the curve in the legend. `None` names it by its time. [-]

    Returns:
        The Matplotlib axes.
    """
    result, units = check_result(result, ExperimentResult, si)
    estimate(result, "signal", "a Pulse")
    index = index_of(result, time)
    now, pulses = float(result.times[index]), pulses_of(result)
    if not (seen := [each for each in pulses if each[0] <= now * (1 + ROUNDING)]):
        raise ValueError(
            f"there are no fringes at the time {say(now, 's', 'g')}, because the first pulse "
            f"comes at {say(pulses[0][0], 's', 'g')}"
        )
    (when, pulse), ax = seen[-1], axes_for(ax)
    is_own, phase = (
        splits_at(pulse, when, now),
        math.atan2(math.sin(pulse.phase), math.cos(pulse.phase)),
    )
    if is_own:
        value, error = fringe_of_own(result, index, pulse, _PHASES - phase)
    else:
        value, error = fringe_of_added(result, index, pulse, _PHASES)
    gap = 1 if result.survival[index] > 0 else np.nan
    if label is None:
        label = ("$t$ = " if units else r"$\Gamma_0 t$ = ") + TIME.scale(units, now).text(now)
    colour = band(ax, _PHASES, value * gap, error, label, 0)
    if is_own:
        run = estimate(result, "populations", "a Pulse")[0][index, pulse.levels[1]]
        ax.scatter([phase], [run * gap], color=colour, zorder=3, gid="run")
    ax.set_xticks(np.pi * np.arange(-2, 3), _TICKS)
    ax.update_datalim([(0, 0), (0, 1)])
    ax.autoscale_view()
    name = "phase of the last pulse" if is_own else r"phase of a further $\pi/2$ pulse"
    return finish(ax, name, f"population of level {pulse.levels[1]}")


def line_shape(
    result: LineShapeResult,
    *,
    ax: Axes | None = None,
    dispersion: bool = True,
    label: str | None = None,
    exact: bool = False,
    si: bool = False,
) -> Axes:
    """Draws the absorption of a spectral line against the detuning.

    `ax` and `si` are as in `plot.relaxation`. In SI, the detuning is in Hz and not in rad/s, and
    the line is per Hz.

    Args:
        result: A result of `simulate_line_shape`. [-]
        dispersion: Whether to add the dispersion, which is dotted. [-]
        label: The name of the absorption in the legend. With `None`, the absorption and the
            dispersion are named for what they are. [-]
        exact: Whether to add the curves of `theory.line_shape`. [-]

    Returns:
        The Matplotlib axes.
    """
    result, units = check_result(result, LineShapeResult, si)
    solved = _exact.line_shape(result) if checks.flag("exact", exact) else None
    ax = axes_for(ax)
    x = _DETUNING.scale(units, result.detunings, ax.get_xlabel())
    detunings, profile = result.detunings * x.factor, result.profile / x.factor
    name = "absorption" if label is None else label
    colour = band(ax, detunings, profile.real, result.profile_err / x.factor, name)
    if dispersion:
        order, name = np.argsort(detunings), "dispersion" * (label is None)
        ax.plot(detunings[order], profile.imag[order], ":", color=colour, label=name or None)
    if solved:
        detunings, profile = solved.detunings * x.factor, solved.profile / x.factor
        _exact.draw(ax, detunings, profile.real, colour)
        if dispersion:
            _exact.draw(ax, detunings, profile.imag, colour, linewidth=0.6)
        _exact.name_in_legend(ax)
    return finish(ax, x.label, density_label(x, "line profile", r"line profile $\times\ \Gamma_0$"))
