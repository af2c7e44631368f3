"""Figures of the quantum state."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._base.checks import Real
from .._base.units import Units
from .._base.wording import quoting
from .._simulations.state import StateResult
from ._scales import TIME, Measure, density_label, momentum, position
from ._steps import index_of, of_survivors, time_axis
from ._style import a_few, axes_for, band, check_result, finish, spans_decades

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Panels share one scale of colours unless their peaks differ by more.
_MOST_CONTRAST = 8


class _Side(NamedTuple):
    """One axis of an image."""

    name: str
    points: Real
    measure: Measure


@quoting
def _rows(result: StateResult, time: Any, ax: Axes | None) -> list[int]:
    """The times to draw, as indices."""
    return a_few(result.times) if time is None and ax is None else [index_of(result, time, 1e-3)]


def _panels(ax: Axes | None, count: int) -> list[Axes]:
    if ax is not None or count == 1:
        return [axes_for(ax)]
    from matplotlib import pyplot

    rows = 1 if count <= 3 else 2
    columns = math.ceil(count / rows)
    figure = pyplot.figure(figsize=(1.4 + 2.7 * columns, 0.4 + 2.5 * rows), layout="constrained")
    return [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def _images(
    values: dict[str, Real],
    sides: tuple[_Side, _Side],
    colours: tuple[str, bool],
    ax: Axes | None,
    units: Units | None,
) -> Axes:
    """A panel for each title. `colours` holds the bar's label, and whether values have a sign."""
    for side in sides:
        if not np.ptp(side.points):
            raise ValueError(f"result must have at least two {side.name} for an image, got one")
    (label, is_signed), panels = colours, _panels(ax, len(values))
    (x, across), (y, down) = (np.unique(side.points, return_index=True) for side in sides)
    first, second = (side.measure.scale(units, side.points) for side in sides)
    peaks = np.array([np.abs(each).max() or 1 for each in values.values()])
    is_shared = peaks.max() <= _MOST_CONTRAST * peaks.min()
    columns = len(panels) if len(panels) <= 3 else math.ceil(len(panels) / 2)
    for i, (panel, (title, image)) in enumerate(zip(panels, values.items(), strict=True)):
        top = peaks.max() if is_shared else peaks[i]
        mesh = panel.pcolormesh(
            x * first.factor,
            y * second.factor,
            image[across][:, down].T,
            shading="nearest",
            cmap="RdBu_r" if is_signed else "viridis",
            vmin=-top * is_signed,
            vmax=top,
            rasterized=True,
        )
        panel.set_title(title, fontsize="medium")
        panel.set(xlabel=first.label * (i + columns >= len(panels)))
        panel.set(ylabel=second.label * (i % columns == 0))
        if not is_shared:
            panel.figure.colorbar(mesh, ax=panel, label=label * (i % columns == columns - 1))
    if is_shared:
        panel.figure.colorbar(mesh, ax=panels, label=label)
    return panels[(len(panels) - 1) // columns * columns]


def _by_title(
    result: StateResult, values: Real, rows: list[int], units: Units | None
) -> dict[str, Real]:
    time = TIME.scale(units, result.times)
    titles = [f"$t$ = {time.text(result.times[row])}" for row in rows]
    if len(set(titles)) < len(titles):
        titles = [
            f"$t$ = {result.times[row] * time.factor:.15g} {time.unit}".strip() for row in rows
        ]
    return dict(zip(titles, values[rows], strict=True))


def wigner(
    result: StateResult, time: Any = None, *, ax: Axes | None = None, si: bool = False
) -> Axes:
    """Draws the Wigner function as πħW, which lies between −1 and 1.

    It is red where it is positive, and blue where it is negative. `ax` and `si` are as in
    `plot.relaxation`.

    Args:
        result: A result of `simulate_state`, with at least two positions and two momenta. [-]
        time: One of the result's times, to within 0.1%. With `None`, a new figure has a panel for
            each of up to six times, and a given `ax` shows the latest. [1/Γ₀, or a time]

    Returns:
        The Matplotlib axes. Of several panels, they are the lower left one.
    """
    result, units = check_result(result, StateResult, si)
    assert result.model.hbar
    scaled_values = math.pi * result.model.hbar * result.wigner
    values = _by_title(result, scaled_values, _rows(result, time, ax), units)
    across = _Side("positions", result.positions, position(result.axis))
    up = _Side("momenta", result.momenta, momentum(result.axis))
    return _images(values, (across, up), (r"Wigner function $\pi \hbar W$", True), ax, units)


def density_matrix(
    result: StateResult, time: Any = None, *, ax: Axes | None = None, si: bool = False
) -> Axes:
    """Draws the modulus of the density matrix against its two positions.

    `ax` and `si` are as in `plot.relaxation`.

    Args:
        result: A result of `simulate_state`, with at least two positions. [-]
        time: One of the result's times, to within 0.1%. With `None`, a new figure has a panel for
            each of up to six times, and a given `ax` shows the latest. [1/Γ₀, or a time]

    Returns:
        The Matplotlib axes. Of several panels, they are the lower left one.
    """
    result, units = check_result(result, StateResult, si)
    sides = [
        _Side("positions", result.positions, position(result.axis + prime)) for prime in ("", "'")
    ]
    length = sides[0].measure.scale(units, result.positions)
    moduli = np.abs(result.density_matrix) / length.factor
    label = density_label(length, r"$|\rho|$", r"$|\rho|$ / $(\Gamma_0 / v_\mathrm{mp})$")
    values = _by_title(result, moduli, _rows(result, time, ax), units)
    return _images(values, (sides[0], sides[1]), (label, False), ax, units)


def purity(result: StateResult, *, ax: Axes | None = None, si: bool = False) -> Axes:
    """Draws the purity Tr ρ² against time.

    The vertical axis is logarithmic if it spans over a factor of 30. `ax` and `si` are as in
    `plot.relaxation`.

    Args:
        result: A result of `simulate_state`. [-]

    Returns:
        The Matplotlib axes.
    """
    (result, units), ax = check_result(result, StateResult, si), axes_for(ax)
    x, value = time_axis(ax, result, units), of_survivors(result, result.purity)
    band(ax, result.times * x.factor, value, result.purity_err, None, floor=0)
    if spans_decades(result.purity):
        ax.set_yscale("log")
    elif ax.get_yscale() == "linear":
        ax.update_datalim([(ax.dataLim.x0, 0)])
        ax.autoscale_view()
    return finish(ax, x.label, r"purity $\mathrm{Tr}\,\rho^2$")
