"""Figures of superpositions of momenta."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .. import theory as _theory
from .._base import checks
from .._compile.model import compile_model
from .._describe.model import AnyModel
from .._simulations.coherence import CoherenceResult
from . import _exact
from ._scales import SPEED, TIME, rate_scale
from ._style import (
    THEORY,
    axes_for,
    band,
    check_result,
    darker,
    dense_times,
    estimate,
    finish,
    short_name,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOMENTUM = SPEED._replace(scaled_label=r"momentum $U_0 = P_0/M v_\mathrm{mp}$")
# The exact contrast is good to 10⁻⁵ of C, so a logarithmic axis shows none below this share.
_LEAST_CONTRAST = 1e-4


def _opposite_speed(result: CoherenceResult) -> float | None:
    """|U₀| if the state is a superposition of ±U₀."""
    momenta = result.initial.momenta
    is_opposite = momenta.shape == (2, 3) and not momenta.sum(axis=0).any()
    return float(np.linalg.norm(momenta[0])) if is_opposite else None


def _has_slope(model: AnyModel) -> bool:
    compiled = compile_model(model)
    return model.n_levels == 1 and not (compiled.surfaces or compiled.scatters_backward)


def coherence(
    result: CoherenceResult,
    *,
    ax: Axes | None = None,
    theory: bool = True,
    label: str = "$C(t)$",
    exact: bool = False,
    si: bool = False,
) -> Axes:
    """Draws the coherence C(t), and the contrast of fringes if the model has `hbar`.

    The contrast is shown while it stands above its noise. The vertical axis is logarithmic unless
    little is lost. `ax` and `si` are as in `plot.relaxation`.

    Args:
        result: A result of `simulate_coherence`. [-]
        theory: Whether to add exp(−γ_D t), the initial slope of `theory.decoherence_rate`. It is
            drawn only for two opposite momenta, and a model that this call takes. [-]
        label: The name of C(t) in the legend. [-]
        exact: Whether to draw the curves of `theory.coherence` in place of that slope. A run with a
            force is then refused, and so is a scatterer with an amplitude. [-]

    Returns:
        The Matplotlib axes.
    """
    result, units = check_result(result, CoherenceResult, si)
    solved = _exact.coherence(result) if checks.flag("exact", exact) else None
    ax = axes_for(ax)
    value, time = result.coherence, TIME.scale(units, result.times, ax.get_xlabel())
    x, decays = result.times * time.factor, value.min() < 0.5
    colour = band(ax, x, value, result.coherence_err, label, floor=value / 10)
    if solved:
        _exact.draw(ax, solved.times * time.factor, solved.coherence, colour)
    elif theory and _has_slope(result.model) and (speed := _opposite_speed(result)) is not None:
        times, rate = dense_times(result.times), _theory.decoherence_rate(result.model, speed)
        name = r"initial slope, $e^{-\gamma_D t}$"
        ax.plot(times * time.factor, np.exp(-rate * times), c=darker(colour), label=name, **THEORY)
    if result.visibility is not None and result.visibility_err is not None:
        contrast, error = np.abs(result.visibility), result.visibility_err
        # The modulus of mere noise would look like a contrast that lasts.
        is_clear = (contrast > 3 * error) | np.isinf(error)
        name = "fringe contrast" + ", while above its noise" * (not is_clear.all())
        colour = band(ax, x, np.where(is_clear, contrast, np.nan), error, name, contrast / 10)
        lowest = contrast[is_clear].min(initial=1)
        decays |= lowest < 0.02 and is_clear.all()
        if solved and solved.visibility is not None:
            curve = np.abs(solved.visibility)
            if decays or ax.get_yscale() == "log":
                # It may fall without end, and is followed a decade below the simulated curves.
                floor = min(lowest, value.min()) / 10
                curve[curve < np.maximum(floor, _LEAST_CONTRAST * solved.coherence)] = np.nan
            _exact.draw(ax, solved.times * time.factor, curve, colour)
    if solved:
        _exact.name_in_legend(ax)
    if decays:
        ax.set_yscale("log")
    elif ax.get_yscale() == "linear":
        ax.update_datalim([(x[0], 0)])
        ax.autoscale_view()
    return finish(ax, time.label, "coherence")


def decoherence_rates(
    results: Sequence[CoherenceResult],
    *,
    ax: Axes | None = None,
    floor: float = 0.01,
    si: bool = False,
) -> Axes:
    """Draws the fitted rates of decoherence of several runs against their momentum U₀.

    Each model gets its own points, and the initial slope γ_D if `theory.decoherence_rate` takes it.
    `ax` and `si` are as in `plot.relaxation`.

    Args:
        results: Results of `simulate_coherence`, each from a `Superposition.opposite`. [-]
        floor: Each fit takes the times before the coherence first falls below this, as in
            `CoherenceResult.fit_rate`. [1]

    Returns:
        The Matplotlib axes.
    """
    points: dict[AnyModel, list[tuple[float, float, float]]] = {}
    for result in [results] if isinstance(results, CoherenceResult) else results:
        speed = _opposite_speed(check_result(result, CoherenceResult, si)[0])
        if speed is None:
            raise ValueError(f"results must start from opposite momenta, got {result.initial!r}")
        points.setdefault(result.model, []).append((speed, *result.fit_rate(floor)))
    ax = axes_for(ax)
    for model, rows in points.items():
        (speeds, rates, errors), units = np.transpose(rows), model.units if si else None
        x = _MOMENTUM.scale(units, speeds, ax.get_xlabel())
        y = rate_scale(units, "decoherence rate", r"decoherence rate / $\Gamma_0$")
        name = f", $m/M$ = {model.mass_ratio:.3g}, {short_name(model)}" * (len(points) > 1)
        fits = speeds * x.factor, rates * y.factor, errors * y.factor
        dots = ax.errorbar(*fits, fmt="o", markersize=4, label=f"fitted rate{name}")
        finish(ax, x.label, y.label)
        if not _has_slope(model):
            continue
        dense = np.linspace(0, speeds.max(), 60 if compile_model(model).has_closed_forms else 25)
        slopes, colour = _theory.decoherence_rate(model, dense), darker(dots[0].get_color())
        name = r"initial slope $\gamma_D$" + name
        ax.plot(dense * x.factor, slopes * y.factor, c=colour, label=name, **THEORY)
        finish(ax, x.label, y.label)
    return ax


def visibility(
    result: CoherenceResult, *, ax: Axes | None = None, exact: bool = False, si: bool = False
) -> Axes:
    """Draws the contrast of fringes against time, beside the coherence C(t), which bounds it.

    `ax` and `si` are as in `plot.relaxation`.

    Args:
        result: A result of `simulate_coherence`, for a model with `hbar`. [-]
        exact: Whether to add the curves of `theory.coherence`. A run with a force is then refused,
            and so is a scatterer with an amplitude. [-]

    Returns:
        The Matplotlib axes.
    """
    result, units = check_result(result, CoherenceResult, si)
    value, error = estimate(result, "visibility", "a model with hbar")
    solved = _exact.coherence(result) if checks.flag("exact", exact) else None
    ax = axes_for(ax)
    time = TIME.scale(units, result.times, ax.get_xlabel())
    x = result.times * time.factor
    of_contrast = band(ax, x, np.abs(value), error, "|visibility|", floor=0)
    of_bound = band(ax, x, result.coherence, result.coherence_err, "$C(t)$", floor=0)
    if solved and solved.visibility is not None:
        _exact.draw(ax, solved.times * time.factor, np.abs(solved.visibility), of_contrast)
        _exact.draw(ax, solved.times * time.factor, solved.coherence, of_bound)
        _exact.name_in_legend(ax)
    return finish(ax, time.label, "fringe contrast")
