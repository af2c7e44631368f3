"""The exact curve for the very setup of a result. Figures ask for it before they draw anything."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import theory
from .._base.checks import Real
from .._base.value import same
from .._simulations.ramsey import RamseyResult
from .._simulations.relaxation import RelaxationResult
from ._style import THEORY, darker, dense_times

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._simulations.coherence import CoherenceResult
    from .._simulations.line_shape import LineShapeResult
    from .._simulations.transport import TransportResult
    from ..theory._coherence import ExactCoherence
    from ..theory._exact import ExactRelaxation
    from ..theory._spectroscopy import ExactLineShape, ExactRamsey
    from ..theory._transport import ExactTransport

NAME = "exact solution"
# Fringes and narrow lines need many points, and their solver gives those almost for free.
_FINE = 2000


@contextlib.contextmanager
def _explaining() -> Iterator[None]:
    """A refusal names the user's argument, and drops its advice to simulate, which is done."""
    try:
        yield
    except (TypeError, ValueError) as error:
        reason = str(error).partition(": use simulate_")[0]
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"exact=True has no curve for this result: {reason}") from error


def _check_kind(result: object, kind: type, call: str) -> None:
    if not isinstance(result, kind):
        raise ValueError(
            f"exact=True needs a result of {call}, got {type(result).__name__}: the solver has no "
            "traps, steps or pulses"
        )


def _check_no_force(result: RelaxationResult | CoherenceResult) -> None:
    if result.force is not None:
        raise ValueError("exact=True needs a run with no force: the solver has none")


def _fine(points: Real) -> Real:
    """Even over the whole span, and also closer where the result's own points are."""
    own = np.unique(points)
    between = np.interp(np.linspace(0, len(own) - 1, _FINE // 2), np.arange(len(own)), own)
    return np.unique(np.concatenate([own, between, np.linspace(own[0], own[-1], _FINE // 2)]))


def relaxation(result: Any) -> ExactRelaxation:
    _check_kind(result, RelaxationResult, "simulate_relaxation")
    _check_no_force(result)
    level = 0 if result.level is None else result.level
    with _explaining():
        return theory.relaxation(
            result.model, result.initial, dense_times(result.times), level=level
        )


def coherence(result: CoherenceResult) -> ExactCoherence:
    _check_no_force(result)
    with _explaining():
        return theory.coherence(result.model, result.initial, dense_times(result.times))


def ramsey(result: Any) -> ExactRamsey:
    _check_kind(result, RamseyResult, "simulate_ramsey")
    with _explaining():
        if not same(result.initial, result.model.equilibrium()):
            raise ValueError("its tracer does not start in equilibrium")
        light = result.levels, result.wavenumber
        added = {"width": result.width, "shift": result.shift}
        return theory.ramsey(result.model, _fine(result.times), *light, echo=result.echo, **added)


def line_shape(result: LineShapeResult) -> ExactLineShape:
    detunings, added = _fine(result.detunings), {"width": result.width, "shift": result.shift}
    with _explaining():
        return theory.line_shape(result.model, detunings, result.levels, result.wavenumber, **added)


def transport(result: TransportResult) -> ExactTransport:
    level = 0 if result.level is None else result.level
    with _explaining():
        return theory.transport(result.model, result.force, level=level)


def draw(ax: Axes, x: Real, y: Real, colour: Any, **style: Any) -> None:
    """Beside a simulated curve of this colour. A single point would be no line, so it is a dash."""
    if len(x) == 1:
        style |= {"marker": "_", "markersize": 14}
    ax.plot(x, y, color=darker(colour), gid="exact", **THEORY | style)


def name_in_legend(ax: Axes) -> None:
    """Once, however many results share the axes."""
    if NAME not in ax.get_legend_handles_labels()[1]:
        ax.plot([], [], color="black", label=NAME, **THEORY)
