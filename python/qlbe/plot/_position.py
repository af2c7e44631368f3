"""Figures in position space."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._base import checks
from .._simulations.correlation import CorrelationResult
from .._simulations.experiment import ExperimentResult
from .._simulations.packets import WavePacketResult
from .._simulations.samples import Samples
from ._scales import LAG, POSITION, SEPARATION, TIME, Measure, density_label, momentum, position
from ._steps import of_survivors, time_axis
from ._style import MOST_CURVES, a_few, axes_for, band, check_result, estimate, finish

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_VARIANCE = Measure(
    r"variance of position / $(v_\mathrm{mp}/\Gamma_0)^2$", "variance of position (@$^2$)", "m"
)
_MOST_POINTS = 3000


def density(result: WavePacketResult, *, ax: Axes | None = None, si: bool = False) -> Axes:
    """Draws the probability density of wave packets against the position.

    Up to six times get a curve each, and more give an image. `ax` and `si` are as in
    `plot.relaxation`.

    Args:
        result: A result of `simulate_wave_packets` with `positions`. [-]

    Returns:
        The Matplotlib axes.
    """
    result, units = check_result(result, WavePacketResult, si)
    value, error = estimate(result, "density", "positions")
    assert result.positions is not None
    ax, (times, rows) = axes_for(ax), np.unique(result.times, return_index=True)
    x, time = POSITION.scale(units, result.positions, ax.get_xlabel()), TIME.scale(units, times)
    value, error, z = value / x.factor, error / x.factor, result.positions * x.factor
    name = density_label(x, "density", r"density / $(\Gamma_0 / v_\mathrm{mp})$")
    if len(times) <= MOST_CURVES:
        for row in rows:
            band(ax, z, value[row], error[row], f"$t$ = {time.text(result.times[row])}")
        return finish(ax, x.label, name)
    z, columns = np.unique(z, return_index=True)
    image = ax.pcolormesh(
        z, times * time.factor, value[rows][:, columns], shading="nearest", vmin=0, rasterized=True
    )
    ax.figure.colorbar(image, ax=ax, label=name)
    ax.set(xlabel=x.label, ylabel=time.label)
    return ax


def spatial_coherence(
    result: WavePacketResult, *, ax: Axes | None = None, si: bool = False
) -> Axes:
    """Draws the modulus of the spatial coherence against the separation, at up to six times.

    `ax` and `si` are as in `plot.relaxation`.

    Args:
        result: A result of `simulate_wave_packets` with `separations`. [-]

    Returns:
        The Matplotlib axes.
    """
    result, units = check_result(result, WavePacketResult, si)
    value, error = estimate(result, "spatial_coherence", "separations")
    assert result.separations is not None
    ax, time = axes_for(ax), TIME.scale(units, result.times)
    x = SEPARATION.scale(units, result.separations, ax.get_xlabel())
    for row in a_few(result.times):
        label = f"$t$ = {time.text(result.times[row])}"
        band(ax, result.separations * x.factor, np.abs(value[row]), error[row], label, floor=0)
    return finish(ax, x.label, "|spatial coherence|")


def position_variance(
    result: WavePacketResult | ExperimentResult, *, ax: Axes | None = None, si: bool = False
) -> Axes:
    """Draws the variance of the position against time, on each axis that the result has.

    `ax` and `si` are as in `plot.relaxation`.

    Args:
        result: A result of `simulate_wave_packets` or `simulate_experiment`. [-]

    Returns:
        The Matplotlib axes.
    """
    result, units = check_result(result, (WavePacketResult, ExperimentResult), si)
    value, error = (
        each.reshape(len(result.times), -1)
        for each in (result.position_variance, result.position_variance_err)
    )
    ax = axes_for(ax)
    x, y = (
        time_axis(ax, result, units),
        _VARIANCE.scale(units, np.sqrt(np.abs(value)), ax.get_ylabel()),
    )
    value, error = of_survivors(result, value) * y.factor**2, error * y.factor**2
    for axis, label in enumerate(["x", "y", "z"] if value.shape[1] == 3 else [""]):
        band(ax, result.times * x.factor, value[:, axis], error[:, axis], label or None)
    return finish(ax, x.label, y.label)


def phase_space(
    samples: Samples, axis: str = "z", *, ax: Axes | None = None, si: bool = False
) -> Axes:
    """Draws the momentum against the position along one axis, at up to six times.

    Each dot is a survivor, and each time shows the first 3,000 of them. `ax` and `si` are as in
    `plot.relaxation`.

    Args:
        samples: The `Samples` of `sample_experiment`. [-]
        axis: The axis of space, which is "x", "y" or "z". [-]

    Returns:
        The Matplotlib axes.
    """
    samples, units = check_result(samples, Samples, si, "samples")
    axis = checks.axis(axis)
    ax, time, i = axes_for(ax), TIME.scale(units, samples.times), "xyz".index(axis)
    shown = {t: np.flatnonzero(samples.alive[:, t])[:_MOST_POINTS] for t in a_few(samples.times)}
    places, momenta = (
        [each[rows, t, i] for t, rows in shown.items()]
        for each in (samples.position, samples.momentum)
    )
    x = position(axis).scale(units, np.concatenate([[0], *places]), ax.get_xlabel())
    y = momentum(axis).scale(units, np.concatenate([[0], *momenta]), ax.get_ylabel())
    for t, place, velocity in zip(shown, places, momenta, strict=True):
        label, left = f"$t$ = {time.text(samples.times[t])}", samples.alive[:, t].mean()
        label += f" ({100 * left:.3g}% left)" * bool(left < 0.995)
        size = 2 if len(place) > 300 and np.ptp(place) + np.ptp(velocity) else 4
        dots = place * x.factor, velocity * y.factor
        ax.plot(*dots, "o", markersize=size, markeredgewidth=0, alpha=0.6, label=label)
    finish(ax, x.label, y.label).legend(frameon=False, markerscale=2)
    return ax


def scattering_function(
    result: CorrelationResult, *, ax: Axes | None = None, si: bool = False
) -> Axes:
    """Draws the intermediate scattering function against the lag, at up to six wavenumbers.

    The real part is solid, and the imaginary part is dotted. `ax` and `si` are as in
    `plot.relaxation`.

    Args:
        result: A result of `simulate_correlation` with `wavenumbers`. [-]

    Returns:
        The Matplotlib axes.
    """
    result, units = check_result(result, CorrelationResult, si)
    value, error = estimate(result, "scattering_function", "wavenumbers")
    assert result.wavenumbers is not None
    ax, order = axes_for(ax), np.argsort(result.times)
    x = LAG.scale(units, result.times, ax.get_xlabel())
    length = POSITION.scale(units, 1e3 / (np.abs(result.wavenumbers).max() or 1))
    for k in a_few(result.wavenumbers):
        label = f"$k$ = {result.wavenumbers[k] / length.factor:.3g}" + f"/{length.unit}" * bool(
            units
        )
        colour = band(ax, result.times * x.factor, value[:, k].real, error[:, k], label)
        ax.plot(result.times[order] * x.factor, value[order, k].imag, ":", color=colour)
    ax.plot([], [], ":", color="black", label="imaginary part")
    return finish(ax, x.label, "intermediate scattering function")
