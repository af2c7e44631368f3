"""Figures. Each function draws on `ax`, or on a new figure, and returns the axes.

Shaded bands and error bars are one standard error. Broken lines are theory.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _checks
from . import theory as _theory
from ._checks import Real
from ._coherence import CoherenceResult
from ._model import Model, check_model
from ._paths import Trajectory
from ._relaxation import RelaxationResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

__all__ = [
    "coherence",
    "cumulants",
    "decoherence_rates",
    "jump_density",
    "relaxation",
    "total_rate",
    "trajectory",
]

_TIME = r"time $\Gamma_0 t$"
_SPEED = r"speed $U = P/M v_\mathrm{mp}$"
_THEORY: dict[str, Any] = {"linestyle": "--", "linewidth": 1.1}


def _axes(ax: Axes | None, projection: str | None = None) -> Axes:
    from matplotlib import axes

    if ax is not None:
        return _checks.instance("ax", ax, axes.Axes, "a Matplotlib Axes")
    from matplotlib import pyplot

    return pyplot.figure(figsize=(5.2, 3.6), layout="constrained").add_subplot(
        projection=projection
    )


def _finish(ax: Axes, xlabel: str, ylabel: str) -> Axes:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False)
    return ax


def _band(ax: Axes, x: Real, y: Real, error: Real, label: str | None, floor: Any = -np.inf) -> None:
    order = np.argsort(x)
    (line,) = ax.plot(x[order], y[order], marker="o" if len(x) < 10 else "", label=label)
    error = np.where(np.isfinite(error), error, 0)
    low, high = np.maximum(y - error, floor)[order], (y + error)[order]
    ax.fill_between(x[order], low, high, color=line.get_color(), alpha=0.25, linewidth=0)


def _dense(times: Real) -> Real:
    return np.union1d(times, np.linspace(times.min(), times.max(), 200))


def _result(result: object, kind: type[_checks.T]) -> _checks.T:
    return _checks.instance("result", result, kind, f"a {kind.__name__}")


def relaxation(
    result: RelaxationResult,
    *,
    ax: Axes | None = None,
    theory: bool = True,
    reduced_mass: bool = False,
) -> Axes:
    """⟨U²⟩ and ⟨U⟩² against time, with the exponentials that hold for a heavy tracer."""
    result, ax = _result(result, RelaxationResult), _axes(ax)
    times = _dense(result.times)
    for name, label in (
        ("mean_square", r"$\langle \mathbf{U}^2\rangle$"),
        ("squared_mean", r"$\langle \mathbf{U}\rangle^2$"),
    ):
        value, error = getattr(result, name), getattr(result, f"{name}_err")
        _band(ax, result.times, value, error, label)
        if theory:
            curve = getattr(_theory, name)(result.model, result.initial, times, reduced_mass)
            ax.plot(times, curve, color="black", **_THEORY)
    if theory:
        label = "theory, reduced mass" if reduced_mass else r"theory, $m \ll M$"
        ax.plot([], [], color="black", label=label, **_THEORY)
    return _finish(ax, _TIME, r"squared momentum / $(M v_\mathrm{mp})^2$")


def cumulants(result: RelaxationResult, *, ax: Axes | None = None) -> Axes:
    """κ₂, κ₃ and κ₄ against time, with the equilibrium value of κ₂."""
    result, ax = _result(result, RelaxationResult), _axes(ax)
    for order in (2, 3, 4):
        value, error = getattr(result, f"kappa{order}"), getattr(result, f"kappa{order}_err")
        _band(ax, result.times, value, error, rf"$\kappa_{order}$")
    thermal = _theory.equilibrium_mean_square(result.model)
    ax.axhline(thermal, color="grey", label=r"$3m/2M$", **_THEORY)
    return _finish(ax, _TIME, r"cumulant $\kappa_n / (M v_\mathrm{mp})^n$")


def _opposite_speed(result: CoherenceResult) -> float | None:
    """|U₀| if the state is a superposition of ±U₀."""
    momenta = result.initial.momenta
    is_opposite = momenta.shape == (2, 3) and not momenta.sum(axis=0).any()
    return float(np.linalg.norm(momenta[0])) if is_opposite else None


def coherence(
    result: CoherenceResult,
    *,
    ax: Axes | None = None,
    theory: bool = True,
    label: str = "$C(t)$",
) -> Axes:
    """C(t) on a logarithmic axis, with exp(−γ_D t) if the momenta are opposite."""
    result, ax = _result(result, CoherenceResult), _axes(ax)
    value = result.coherence
    _band(ax, result.times, value, result.coherence_err, label, floor=value / 10)
    if theory and (speed := _opposite_speed(result)) is not None:
        times = _dense(result.times)
        decay = np.exp(-_theory.decoherence_rate(result.model, speed) * times)
        ax.plot(times, decay, color="black", label=r"$e^{-\gamma_D t}$", **_THEORY)
    ax.set_yscale("log")
    return _finish(ax, _TIME, "coherence")


def decoherence_rates(
    results: Sequence[CoherenceResult], *, ax: Axes | None = None, floor: float = 0.01
) -> Axes:
    """The fitted rates of runs from `Superposition.opposite` against U₀, with γ_D."""
    points: dict[Model, list[tuple[float, float, float]]] = {}
    for result in [results] if isinstance(results, CoherenceResult) else results:
        speed = _opposite_speed(_result(result, CoherenceResult))
        if speed is None:
            raise ValueError(f"results must start from opposite momenta, got {result.initial!r}")
        points.setdefault(result.model, []).append((speed, *result.fit_rate(floor)))
    ax = _axes(ax)
    for model, rows in points.items():
        speeds, rates, errors = np.transpose(rows)
        label = f"fit, $m/M$ = {model.mass_ratio:g}, {model.scattering!r}"
        label = "fitted rate" if len(points) == 1 else label
        bars = ax.errorbar(speeds, rates, errors, fmt="o", markersize=4, label=label)
        dense = np.linspace(0, speeds.max(), 60 if model._has_closed_forms else 25)
        ax.plot(dense, _theory.decoherence_rate(model, dense), c=bars[0].get_color(), **_THEORY)
    ax.plot([], [], color="grey", label=r"initial slope $\gamma_D$", **_THEORY)
    return _finish(ax, r"momentum $U_0 = P_0/M v_\mathrm{mp}$", r"decoherence rate / $\Gamma_0$")


def trajectory(result: Trajectory, *, ax: Axes | None = None) -> Axes:
    """The path in momentum space; on two-dimensional axes, its components against time."""
    result, ax = _result(result, Trajectory), _axes(ax, "3d")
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
    return _finish(ax, _TIME, r"momentum / $M v_\mathrm{mp}$")


def total_rate(
    model: Model,
    speeds: ArrayLike | None = None,
    *,
    ax: Axes | None = None,
    label: str | None = None,
) -> Axes:
    """Γ(U) against the speed, by default from 0 to 5."""
    grid = np.linspace(0, 5, 201) if speeds is None else np.sort(_checks.series("speeds", speeds))
    rates, ax = check_model(model).total_rate(grid), _axes(ax)
    ax.plot(grid, rates, label=repr(model.scattering) if label is None else label)
    return _finish(ax, _SPEED, r"collision rate $\Gamma(U)/\Gamma_0$")


def jump_density(model: Model, speed: float = 1.0, *, ax: Axes | None = None) -> Axes:
    """R(K, ξ), the probability density of a kick's size and its cosine to the momentum."""
    model, speed = check_model(model), _checks.real("speed", speed, 0, _checks.MAX_SPEED)
    cosines = np.linspace(-1, 1, 81)[:, None]
    probes = np.geomspace(1e-6, 2 * speed + 20, 300)
    profile = model.jump_density(probes, cosines[::8], speed).max(axis=0)
    sizes = np.linspace(0, probes[profile >= 1e-3 * profile.max()].max(), 121)
    density, ax = model.jump_density(sizes, cosines, speed), _axes(ax)
    contours = ax.contourf(sizes, cosines[:, 0], density, levels=14)
    ax.figure.colorbar(contours, ax=ax, label=rf"$R(K, \xi)$ at $U$ = {speed:g}")
    return _finish(ax, r"kick $K = Q/m_* v_\mathrm{mp}$", r"cosine $\xi$ to $\mathbf{U}$")
