"""Figures of the momentum."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .. import theory as _theory
from .._simulations.correlation import CorrelationResult
from .._simulations.paths import Trajectory
from .._simulations.relaxation import RelaxationResult
from ._style import LAG, THEORY, TIME, axes_for, band, check_result, dense_times, finish

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def relaxation(
    result: RelaxationResult,
    *,
    ax: Axes | None = None,
    theory: bool = True,
    reduced_mass: bool = False,
) -> Axes:
    """⟨U²⟩ and ⟨U⟩² against time, with the exponentials that hold for a heavy tracer."""
    result, ax = check_result(result, RelaxationResult), axes_for(ax)
    times = dense_times(result.times)
    for name, label in (
        ("mean_square", r"$\langle \mathbf{U}^2\rangle$"),
        ("squared_mean", r"$\langle \mathbf{U}\rangle^2$"),
    ):
        value, error = getattr(result, name), getattr(result, f"{name}_err")
        band(ax, result.times, value, error, label)
        if theory:
            curve = getattr(_theory, name)(result.model, result.initial, times, reduced_mass)
            ax.plot(times, curve, color="black", **THEORY)
    if theory:
        label = "theory, reduced mass" if reduced_mass else r"theory, $m \ll M$"
        ax.plot([], [], color="black", label=label, **THEORY)
    return finish(ax, TIME, r"squared momentum / $(M v_\mathrm{mp})^2$")


def cumulants(result: RelaxationResult, *, ax: Axes | None = None) -> Axes:
    """κ₂, κ₃ and κ₄ against time, with the equilibrium value of κ₂."""
    result, ax = check_result(result, RelaxationResult), axes_for(ax)
    for order in (2, 3, 4):
        value, error = getattr(result, f"kappa{order}"), getattr(result, f"kappa{order}_err")
        band(ax, result.times, value, error, rf"$\kappa_{order}$")
    thermal = _theory.equilibrium_mean_square(result.model)
    ax.axhline(thermal, color="grey", label=r"$3m/2M$", **THEORY)
    return finish(ax, TIME, r"cumulant $\kappa_n / (M v_\mathrm{mp})^n$")


def trajectory(result: Trajectory, *, ax: Axes | None = None) -> Axes:
    """The path in momentum space; on two-dimensional axes, its components against time."""
    result, ax = check_result(result, Trajectory), axes_for(ax, "3d")
    branches = result.momenta.reshape(len(result.times), -1, 3).swapaxes(0, 1)
    if ax.name == "3d":
        for branch in branches:
            (line,) = ax.plot(*branch.T, marker=".", linewidth=1)
            ax.plot(*branch[:1].T, marker="o", color=line.get_color(), markerfacecolor="white")
        ax.set(xlabel="$U_x$", ylabel="$U_y$", zlabel="$U_z$")
        ax.locator_params(nbins=4)
        ax.set_box_aspect(None, zoom=0.85)  # type: ignore[call-arg]
        return ax
    edges = np.append(result.times, result.duration)
    for i, branch in enumerate(branches):
        for axis, name in enumerate("xyz"):
            label = None if i else f"$U_{name}$"
            ax.stairs(branch[:, axis], edges, baseline=None, color=f"C{axis}", label=label)
    return finish(ax, TIME, r"momentum / $M v_\mathrm{mp}$")


def correlation(result: CorrelationResult, *, ax: Axes | None = None) -> Axes:
    """The autocorrelations of momentum and energy, each over its value in equilibrium at τ = 0."""
    result, ax = check_result(result, CorrelationResult), axes_for(ax)
    thermal = _theory.equilibrium_mean_square(result.model)
    for name, scale in (("momentum", thermal), ("energy", 2 / 3 * thermal**2)):
        value, error = getattr(result, name), getattr(result, f"{name}_err")
        band(ax, result.times, value / scale, error / scale, name)
    return finish(ax, LAG, "correlation / its thermal value at 0")
