"""What a fit gives."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._base.attached import Unit
from .._base.checks import Real
from .._base.markup import html_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike


def _with_error(value: Any, error: Any) -> str:
    """The error to two digits, and the value to the same place."""
    unit = Unit("value", value)
    number, size = float(unit.read("value", value)), float(unit.read("error", error, True))
    if not 0 < size < math.inf:
        return f"{number:.6g} ± {size:g} {unit.symbol}".strip()
    place = math.floor(math.log10(size)) - 1
    power = math.floor(math.log10(max(abs(number), size)))
    power = 0 if power >= -3 and place <= 0 else power
    digits = min(max(power - place, 0), 17)
    text = f"{number / 10.0**power:.{digits}f} ± {size / 10.0**power:.{digits}f}"
    return f"{f'({text})e{power:+03d}' if power else text} {unit.symbol}".strip()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit:
    """The parameters that fit the data best.

    Attributes:
        values: A dict of the best parameters. It holds quantities where `start` did.
            [the units of `start`]
        errors: A dict of their standard errors, which include a simulation's noise. A parameter
            that the data do not fix has an infinite error. [the units of `start`]
        noise_errors: A dict of the part of each error that is a simulation's noise.
            [the units of `start`]
        covariance: The covariance of the parameters, as a plain matrix in the order of `start`.
            [products of the units of `start`]
        chi_square: χ² at the best parameters. It should be near `degrees_of_freedom`. [1]
        degrees_of_freedom: The number of data, less that of the parameters that they fix. A complex
            value counts twice. [1]
        curve: The fitted curve, shaped like `data`. [the unit of `data`]
        data: The data that were fitted. [any unit]
        data_errors: Their standard errors, shaped like `data`. [the unit of `data`]
        converged: It is false only in the `partial` of an exception, whose errors are infinite. [-]
        warnings: The text of each warning of the fit. [-]
        n_runs: How often `run` was called. [1]
        seed: The integer that replays the fit. [-]
    """

    values: dict[str, Any]
    errors: dict[str, Any]
    noise_errors: dict[str, Any]
    covariance: Real
    chi_square: float
    degrees_of_freedom: int
    curve: Any
    data: Any
    data_errors: Any
    converged: bool
    warnings: tuple[str, ...]
    n_runs: int
    seed: int
    _axis: Any = None

    def plot(self, ax: Axes | None = None, x: ArrayLike | None = None) -> Axes:
        """Draw the data and the curve, and return the axes.

        Args:
            ax: The Matplotlib axes to draw on. `None` makes a new figure, which also has the
                residuals below. [-]
            x: The values to draw against, along the last axis of the data, or else the first.
                `None` takes the data's own labels, or else counts the points. [any unit]
        """
        from ..plot._fit import draw

        return draw(self, ax, self._axis if x is None else x)

    def _rows(self) -> list[tuple[str, str]]:
        rows = [
            (name, _with_error(value, self.errors[name])) for name, value in self.values.items()
        ]
        freedom = f"{self.chi_square:.4g} for {self.degrees_of_freedom:,} degrees of freedom"
        rows += [("chi-square", freedom), ("runs", f"{self.n_runs:,}"), ("seed", str(self.seed))]
        return rows + [("warning", text) for text in self.warnings]

    @property
    def _title(self) -> str:
        return "Fit" if self.converged else "Fit (not converged)"

    def __repr__(self) -> str:
        width = max(len(name) for name, _ in self._rows()) + 1
        rows = (f"  {name + ':':<{width}} {text}" for name, text in self._rows())
        return "\n".join([self._title, *rows])

    def _repr_html_(self) -> str:
        return html_table(self._title, self._rows())
