"""Figures of the momentum."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import theory as _theory
from .._base import checks
from .._compile.model import compile_model
from .._describe.model import has_equilibrium
from .._simulations.correlation import CorrelationResult
from .._simulations.paths import Trajectory
from .._simulations.relaxation import RelaxationResult
from ..theory._exact import steady_mean_square
from . import _exact
from ._scales import ENERGY, LAG, TIME, VELOCITY, Measure, Scale
from ._style import THEORY, axes_for, band, check_result, darker, dense_times, finish, spans_decades

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SQUARES = Scale(1, r"squared momentum / $(M v_\mathrm{mp})^2$")
_CUMULANT = Measure(
    r"cumulant $\kappa_n / (M v_\mathrm{mp})^n$", "cumulant of velocity (@)$^n$", "m/s"
)
# Each curve's label in the scaled units, and in SI.
_CURVES = {
    "mean_square": (r"$\langle \mathbf{U}^2\rangle$", "mean energy"),
    "squared_mean": (r"$\langle \mathbf{U}\rangle^2$", "energy of the mean velocity"),
}
# A formula is far off if it misses by this share of the mean square.
_FAR_OFF = 0.1


def _steady(result: RelaxationResult | CorrelationResult) -> float | None:
    """There is none if it depends on the levels in which a tracer happens to end."""
    compiled = compile_model(result.model, result.level)
    if compiled.coldest < compiled.hottest and compiled.is_forked:
        return None
    return steady_mean_square(compiled)


def relaxation(
    result: RelaxationResult,
    *,
    ax: Axes | None = None,
    theory: bool = True,
    reduced_mass: bool = False,
    exact: bool = False,
    si: bool = False,
) -> Axes:
    """Draws ⟨U²⟩ and ⟨U⟩² against time, or in SI the kinetic energies that they stand for.

    Bands are one standard error, and broken lines are theory. The vertical axis is logarithmic if
    ⟨U²⟩ spans over a factor of 30.

    Args:
        result: A result of `simulate_relaxation`. [-]
        ax: The Matplotlib axes to draw on. `None` makes a new figure. [-]
        theory: Whether to add the exponentials that hold for a slow, heavy tracer. The legend says
            so if they are far off. There are none under a force, or with levels. [-]
        reduced_mass: Whether those exponentials have m/(m + M) in place of m/M. [-]
        exact: Whether to draw the curves of `theory.relaxation` in their place. A run with a force
            is then refused. [-]
        si: Whether the axes are in SI, with a fitting prefix. Momenta are then drawn as velocities,
            and energies as temperatures. It needs a model from a `Lab`. [-]

    Returns:
        The Matplotlib axes.
    """
    result, units = check_result(result, RelaxationResult, si)
    solved = _exact.relaxation(result) if checks.flag("exact", exact) else None
    ax = axes_for(ax)
    model, times, y = result.model, dense_times(result.times), _SQUARES
    x = TIME.scale(units, times, ax.get_xlabel())
    # ⟨U⟩² falls without end, and is followed a decade below the lowest ⟨U²⟩.
    is_wide = spans_decades(result.mean_square)
    floor = result.mean_square.min() / 10 if is_wide else -np.inf
    if units:
        y = ENERGY.scale(units, result.energy.min() if is_wide else result.energy, ax.get_ylabel())
        y = y._replace(factor=y.factor / model.mass_ratio)
    curves, note = {}, "formula, reduced mass" if reduced_mass else r"formula for $m \ll M$"
    if solved:
        curves, note = {name: getattr(solved, name) for name in _CURVES}, _exact.NAME
    elif theory and result.force is None and model.n_levels == 1:
        arguments = model, result.initial, times, reduced_mass
        curves = {name: getattr(_theory, name)(*arguments) for name in _CURVES}
    is_far_off = False
    for name, labels in _CURVES.items():
        value, error = getattr(result, name), getattr(result, f"{name}_err")
        shown = np.where(value > floor, value, np.nan) * y.factor
        label = None if np.isnan(shown).all() else labels[bool(units)]
        colour = band(ax, result.times * x.factor, shown, error * y.factor, label, floor * y.factor)
        if curves:
            shown = np.where(curves[name] > floor, curves[name], np.nan) * y.factor
            ax.plot(times * x.factor, shown, color=darker(colour), **THEORY)
            miss = np.abs(np.interp(result.times, times, curves[name]) - value) - 5 * error
            is_far_off |= bool((miss > _FAR_OFF * result.mean_square).any())
    if curves:
        note += ",\nwhich does not hold here" * (is_far_off and not exact)
        ax.plot([], [], color="black", label=note, **THEORY)
    if is_wide:
        ax.set_yscale("log")
    return finish(ax, x.label, y.label)


def cumulants(
    result: RelaxationResult, *, ax: Axes | None = None, exact: bool = False, si: bool = False
) -> Axes:
    """Draws the cumulants κ₂, κ₃ and κ₄ of the momentum against time.

    Without a force, a broken line marks the value that κ₂ tends to. `ax` and `si` are as in
    `plot.relaxation`.

    Args:
        result: A result of `simulate_relaxation`. [-]
        exact: Whether to draw the κ₂ of `theory.relaxation` in place of that line. A run with a
            force is then refused. [-]

    Returns:
        The Matplotlib axes.
    """
    result, units = check_result(result, RelaxationResult, si)
    solved = _exact.relaxation(result) if checks.flag("exact", exact) else None
    ax = axes_for(ax)
    x, thermal = TIME.scale(units, result.times, ax.get_xlabel()), _steady(result)
    spread, colours = np.sqrt(max(result.kappa2.max(), thermal or result.model.mass_ratio)), []
    # All orders share the axis only if the unit is close to the spread.
    y = _CUMULANT.scale(None, spread)
    if units:
        unit = 10.0 ** round(np.log10(spread * units.velocity))
        y = Scale(units.velocity / unit, _CUMULANT.si_label.replace("@", f"{unit:g} m/s"))
    for order in (2, 3, 4):
        value, error = (
            getattr(result, f"kappa{order}{end}") * y.factor**order for end in ("", "_err")
        )
        colours.append(band(ax, result.times * x.factor, value, error, rf"$\kappa_{order}$"))
    label = r"$\kappa_2$ in " + ("equilibrium" if has_equilibrium(result.model) else "the end")
    if solved:
        curve = solved.times * x.factor, solved.kappa2 * y.factor**2
        _exact.draw(ax, *curve, colours[0], label=r"exact $\kappa_2$")
    elif result.force is None and thermal:
        ax.axhline(thermal * y.factor**2, color=darker(colours[0]), label=label, **THEORY)
    return finish(ax, x.label, y.label)


def trajectory(result: Trajectory, *, ax: Axes | None = None, si: bool = False) -> Axes:
    """Draws the path of one trajectory in momentum space, or its components against time.

    `si` is as in `plot.relaxation`.

    Args:
        result: A result of `simulate_trajectory`. [-]
        ax: The Matplotlib axes to draw on. Three-dimensional ones show the path, and flat ones its
            components against time. `None` makes a new figure with the former. [-]

    Returns:
        The Matplotlib axes.
    """
    (result, units), ax = check_result(result, Trajectory, si), axes_for(ax, "3d")
    y = VELOCITY.scale(units, result.momenta, ax.get_ylabel())
    names = [f"$v_{axis}$" if units else f"$U_{axis}$" for axis in "xyz"]
    # Each flight's first and last momentum.
    edges, force = (
        np.append(result.times, result.duration),
        0 if result.force is None else result.force,
    )
    firsts = result.momenta.reshape(len(result.times), -1, 3).swapaxes(0, 1)
    ends = np.stack([firsts, firsts + np.diff(edges)[:, None] * force], axis=2)
    branches = ends.reshape(len(firsts), -1, 3) * y.factor
    if ax.name == "3d":
        for i, branch in enumerate(branches):
            (line,) = ax.plot(*branch.T, marker=".", linewidth=1)
            style: dict[str, Any] = {"color": line.get_color(), "markerfacecolor": "white"}
            ax.plot(*branch[:1].T, "o", label=None if i else "start", **style)
        labels = [f"{name} ({y.unit})" if units else name for name in names]
        ax.set(xlabel=labels[0], ylabel=labels[1], zlabel=labels[2])
        ax.locator_params(nbins=4)
        ax.set_box_aspect(None, zoom=0.85)  # type: ignore[call-arg]
        ax.legend(frameon=False, loc="upper left")
        return ax
    x = TIME.scale(units, result.duration, ax.get_xlabel())
    for i, branch in enumerate(branches):
        for axis, name in enumerate(names):
            label = None if i else name
            ax.plot(
                np.repeat(edges, 2)[1:-1] * x.factor, branch[:, axis], color=f"C{axis}", label=label
            )
    return finish(ax, x.label, y.label)


def correlation(result: CorrelationResult, *, ax: Axes | None = None, si: bool = False) -> Axes:
    """Draws the autocorrelations of the momentum and of the energy against the lag.

    Each is divided by the value that it has in equilibrium at the lag 0. `ax` and `si` are as in
    `plot.relaxation`.

    Args:
        result: A result of `simulate_correlation`. [-]

    Returns:
        The Matplotlib axes.
    """
    (result, units), ax = check_result(result, CorrelationResult, si), axes_for(ax)
    x = LAG.scale(units, result.times, ax.get_xlabel())
    thermal = _steady(result) or 1.5 * result.model.mass_ratio
    for name, scale in (("momentum", thermal), ("energy", 2 / 3 * thermal**2)):
        value, error = getattr(result, name), getattr(result, f"{name}_err")
        band(ax, result.times * x.factor, value / scale, error / scale, name)
    return finish(ax, x.label, "correlation / its thermal value at 0")
