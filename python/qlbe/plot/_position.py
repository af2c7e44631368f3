"""Figures in position space."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._base.checks import Real
from .._simulations.correlation import CorrelationResult
from .._simulations.packets import WavePacketResult
from ._style import LAG, TIME, axes_for, band, check_result, estimate, finish

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_POSITION = r"position $\Gamma_0 z / v_\mathrm{mp}$"
_DENSITY = r"density / $(\Gamma_0 / v_\mathrm{mp})$"
_MOST_CURVES = 6


def _a_few(values: Real) -> list[int]:
    """The indices of a few distinct values, spread over all of them in ascending order."""
    distinct = np.unique(values, return_index=True)[1]
    picks = np.linspace(0, len(distinct) - 1, min(len(distinct), _MOST_CURVES))
    return [int(distinct[round(pick)]) for pick in picks]


def density(result: WavePacketResult, *, ax: Axes | None = None) -> Axes:
    """The density against position: a curve for each of a few times, or an image for many."""
    value, error = estimate(check_result(result, WavePacketResult), "density", "positions")
    assert result.positions is not None
    ax, (times, rows) = axes_for(ax), np.unique(result.times, return_index=True)
    if len(times) <= _MOST_CURVES:
        for time, row in zip(times, rows, strict=True):
            band(ax, result.positions, value[row], error[row], f"$t$ = {time:.3g}")
        return finish(ax, _POSITION, _DENSITY)
    positions, columns = np.unique(result.positions, return_index=True)
    image = ax.pcolormesh(
        positions, times, value[rows][:, columns], shading="nearest", vmin=0, rasterized=True
    )
    ax.figure.colorbar(image, ax=ax, label=_DENSITY)
    return finish(ax, _POSITION, TIME)


def spatial_coherence(result: WavePacketResult, *, ax: Axes | None = None) -> Axes:
    """The modulus of the spatial coherence against the separation, at up to six times."""
    value, error = estimate(
        check_result(result, WavePacketResult), "spatial_coherence", "separations"
    )
    assert result.separations is not None
    ax = axes_for(ax)
    for row in _a_few(result.times):
        label = f"$t$ = {result.times[row]:.3g}"
        band(ax, result.separations, np.abs(value[row]), error[row], label, floor=0)
    return finish(ax, r"separation $\Gamma_0 s / v_\mathrm{mp}$", "|spatial coherence|")


def position_variance(result: WavePacketResult, *, ax: Axes | None = None) -> Axes:
    """The variance of position against time."""
    result, ax = check_result(result, WavePacketResult), axes_for(ax)
    band(ax, result.times, result.position_variance, result.position_variance_err, None)
    return finish(ax, TIME, r"variance of position / $(v_\mathrm{mp}/\Gamma_0)^2$")


def scattering_function(result: CorrelationResult, *, ax: Axes | None = None) -> Axes:
    """The real and, dotted, the imaginary part against the lag, at up to six wavenumbers."""
    value, error = estimate(
        check_result(result, CorrelationResult), "scattering_function", "wavenumbers"
    )
    assert result.wavenumbers is not None
    ax, order = axes_for(ax), np.argsort(result.times)
    for k in _a_few(result.wavenumbers):
        band(ax, result.times, value[:, k].real, error[:, k], f"$k$ = {result.wavenumbers[k]:.3g}")
        ax.plot(result.times[order], value[order, k].imag, ":", color=ax.lines[-1].get_color())
    return finish(ax, LAG, "intermediate scattering function")
