"""Figures of superpositions of momenta."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .. import theory as _theory
from .._compile.model import compile_model
from .._describe.model import Model
from .._simulations.coherence import CoherenceResult
from ._style import THEORY, TIME, axes_for, band, check_result, dense_times, estimate, finish

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
    result, ax = check_result(result, CoherenceResult), axes_for(ax)
    value = result.coherence
    band(ax, result.times, value, result.coherence_err, label, floor=value / 10)
    if theory and (speed := _opposite_speed(result)) is not None:
        times = dense_times(result.times)
        decay = np.exp(-_theory.decoherence_rate(result.model, speed) * times)
        ax.plot(times, decay, color="black", label=r"$e^{-\gamma_D t}$", **THEORY)
    ax.set_yscale("log")
    return finish(ax, TIME, "coherence")


def decoherence_rates(
    results: Sequence[CoherenceResult], *, ax: Axes | None = None, floor: float = 0.01
) -> Axes:
    """The fitted rates of runs from `Superposition.opposite` against U₀, with γ_D."""
    points: dict[Model, list[tuple[float, float, float]]] = {}
    for result in [results] if isinstance(results, CoherenceResult) else results:
        speed = _opposite_speed(check_result(result, CoherenceResult))
        if speed is None:
            raise ValueError(f"results must start from opposite momenta, got {result.initial!r}")
        points.setdefault(result.model, []).append((speed, *result.fit_rate(floor)))
    ax = axes_for(ax)
    for model, rows in points.items():
        speeds, rates, errors = np.transpose(rows)
        label = f"fit, $m/M$ = {model.mass_ratio:g}, {model.scattering!r}"
        label = "fitted rate" if len(points) == 1 else label
        bars = ax.errorbar(speeds, rates, errors, fmt="o", markersize=4, label=label)
        dense = np.linspace(0, speeds.max(), 60 if compile_model(model).has_closed_forms else 25)
        ax.plot(dense, _theory.decoherence_rate(model, dense), c=bars[0].get_color(), **THEORY)
    ax.plot([], [], color="grey", label=r"initial slope $\gamma_D$", **THEORY)
    return finish(ax, r"momentum $U_0 = P_0/M v_\mathrm{mp}$", r"decoherence rate / $\Gamma_0$")


def visibility(result: CoherenceResult, *, ax: Axes | None = None) -> Axes:
    """The contrast of fringes against time, beside C(t), which bounds it."""
    result = check_result(result, CoherenceResult)
    value, error = estimate(result, "visibility", "a model with hbar")
    ax = axes_for(ax)
    band(ax, result.times, np.abs(value), error, "|visibility|", floor=0)
    band(ax, result.times, result.coherence, result.coherence_err, "$C(t)$", floor=0)
    return finish(ax, TIME, "fringe contrast")
