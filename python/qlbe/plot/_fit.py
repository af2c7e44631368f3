"""Data, and the curve that was fitted to them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._base import checks, libraries
from .._base.attached import Unit
from .._base.checks import Real
from ._style import MOST_CURVES, a_few, axes_for, darker, finish

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._fit.result import Fit


def _titled(name: str, symbol: str) -> str:
    return (f"{name} ({symbol})" if symbol else name).replace("$", r"\$")


def _abscissa(x: Any, shape: tuple[int, ...]) -> tuple[Real, int, str]:
    """In the shape of the data, with the axis that it runs along, and its label."""
    is_text = getattr(getattr(x, "dtype", None), "kind", "f") not in "iuf"
    if x is None or (is_text and hasattr(x, "get_indexer")):
        return np.broadcast_to(np.arange(shape[-1], dtype=float), shape), -1, "index"
    unit = Unit("x", x)
    numbers = np.atleast_1d(checks.reals("x", unit.read("x", x)))
    label = _titled(str(getattr(x, "name", None) or "x"), unit.symbol or libraries.label_of(x))
    if numbers.shape in (shape, shape[-1:]):
        return np.broadcast_to(numbers, shape), -1, label
    if numbers.shape == shape[:1]:
        return np.broadcast_to(numbers, shape[::-1]).T, 0, label
    raise ValueError(
        f"x must run along the first or the last axis of the data, which are shaped {shape}, got "
        f"the shape {numbers.shape}"
    )


def _new_axes() -> tuple[Axes, Axes]:
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=(5.2, 4.4), layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    below.axhspan(-1, 1, color="0.9", linewidth=0)
    below.axhline(0, color="0.4", linewidth=0.8)
    pyplot.sca(above)
    return above, below


def draw(fit: Fit, ax: Axes | None, x: Any) -> Axes:
    unit = Unit("data", fit.data)
    arrays: list[NDArray[Any]] = [
        np.atleast_1d(unit.read("data", each, each is fit.data_errors))
        for each in (fit.data, fit.data_errors, fit.curve)
    ]
    places, along, label = _abscissa(x, arrays[0].shape)
    places, *arrays = (
        np.moveaxis(each, along, -1).reshape(-1, each.shape[along]) for each in (places, *arrays)
    )
    parts = {"real part": np.real, "imaginary part": np.imag}
    parts = parts if np.iscomplexobj(arrays[0]) else {"data": np.real}
    ax, below = _new_axes() if ax is None else (axes_for(ax), None)
    count = len(places)
    for row in range(count) if count <= MOST_CURVES else a_few(np.arange(count, dtype=float)):
        order = np.argsort(places[row])
        for name, part in parts.items():
            at, (data, errors, curve) = places[row, order], (part(a[row, order]) for a in arrays)
            text = name if count == 1 else f"{name}, series {row}"
            bars = ax.errorbar(at, data, errors, fmt="o", markersize=3, linewidth=1, label=text)
            colour = bars.lines[0].get_color()
            (line,) = ax.plot(at, curve, color=darker(colour), marker="_" * (len(at) < 2), zorder=3)
            if below is not None:
                below.plot(at, (data - curve) / errors, "o", markersize=3, color=colour)
    outcome = "fit" if fit.converged else "not converged"
    line.set_label(f"{outcome}: χ² = {fit.chi_square:.3g} for {fit.degrees_of_freedom} d.o.f.")
    if below is not None:
        below.set(xlabel=label, ylabel="residual / error")
    return finish(ax, label if below is None else "", _titled("data", unit.symbol))
