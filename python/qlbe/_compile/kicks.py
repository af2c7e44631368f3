"""The kicks that a tracer gets at one speed, from each law's own quadrature in the core."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.cache import cached
from .._base.checks import Real
from .kinds import Within
from .law import CompiledLaw
from .model import CompiledModel
from .transition import CompiledTransition

# Surveys are kept for speeds from this one up, in steps of 9%. Below it they hardly change.
_SLOWEST = 0.25
_PER_OCTAVE = 8
# Shells of K over the largest K, from that one down: narrow ones first, for the gas's tail.
_SHELLS = 2.0 ** -np.concatenate([np.arange(32) / 4, 8 + np.arange(41) / 2])
DIRECTIONS = 10


class Kicks(NamedTuple):
    """The points of a quadrature, as in `src/collision/kicks.rs`. A rate may be negative."""

    rate: Real
    square: Real  # K²
    along: Real  # the part of K along U
    gas: Real  # the speed w of the gas particle along K


def kicks_of(core: _core.Model, speed: float, parts: tuple[int, int, int] | None = None) -> Kicks:
    """`parts` refine the sizes, the directions and the deflections. Without them, a survey."""
    return Kicks(*core.kicks(speed, parts).reshape(4, -1))


class Shells(NamedTuple):
    """Kicks by the shell of K, from the largest down, and by equally likely directions."""

    speed: float
    rate: Real  # of each shell
    # Shaped (3, shell, direction): the part of K along U, the square of the part across it, and w.
    parts: Real


class Survey(NamedTuple):
    """What forecasts know of one law at one speed, in its own units."""

    shells: Shells
    drag: float  # the rate at which U falls, over μ


def slowest(model: CompiledModel) -> float:
    """Below this speed, its collisions hardly change."""
    return _SLOWEST * model.gas_speed


def rounded(speed: float, least: float = _SLOWEST) -> float:
    """The rung at or below a speed. The margin keeps one that rounds to just below its rung."""
    rung = int(_PER_OCTAVE * math.log2(max(speed / least, 1)) + 1e-6)
    return float(least * 2 ** (rung / _PER_OCTAVE))


def survey(law: CompiledLaw | CompiledTransition, speed: float) -> Survey:
    return _kept_survey(law, rounded(speed))


def _survey(law: CompiledLaw | CompiledTransition, speed: float) -> Survey:
    rate, square, along, gas = kicks_of(law.tables_to(speed), speed)
    drag = max(-float(rate @ along) / speed, 0)
    if isinstance(law, CompiledLaw) and not law.scatterer.surface:
        # The drag of tiny kicks cancels poorly; a cold gas's value bounds it from below.
        drag = max(drag, float(rate @ square) / (6 + 4 * speed**2))
    parts = np.array([along, np.maximum(square - along**2, 0), gas])
    return Survey(_pooled(speed, rate, parts), drag)


# Laws that differ only in the mass ratio have the same kicks.
_kept_survey = cached(_survey, lambda law, speed: (getattr(law, "law_key", law), speed))


def _pooled(speed: float, rate: Real, parts: Real) -> Shells:
    """Any kicks, sorted into shells."""
    counts, number = rate > max(1e-40 * rate.sum(), 0), len(_SHELLS) - 1
    rate, parts, pooled = rate[counts], parts[:, counts], np.full((3, number, DIRECTIONS), 1e-100)
    sizes = np.sqrt(parts[0] ** 2 + parts[1])
    shell = np.searchsorted(-_SHELLS[1:-1] * sizes.max(initial=0), -sizes)
    order, in_shell = np.lexsort((parts[0], shell)), np.bincount(shell, rate, number)
    # Each filled shell takes up one unit of this sum, however rare it is.
    running, filled = np.cumsum((rate / in_shell[shell])[order]), in_shell > 0
    quantiles = (np.arange(DIRECTIONS * np.count_nonzero(filled)) + 0.5) / DIRECTIONS
    pooled[:, filled] = parts[:, order[running.searchsorted(quantiles)]].reshape(3, -1, DIRECTIONS)
    return Shells(speed, in_shell.astype(float), pooled)


@cached
def _combined(
    model: CompiledModel, speed: float, shares: tuple[float, ...], within: Within
) -> Shells:
    rates, parts = [np.zeros(0)], [np.zeros((3, 0))]
    for kind in model.kinds:
        if not (weight := kind.by_level(speed, within) @ shares):
            continue
        each = kind.channel
        own, scale = survey(each.law, speed / each.speed).shells, each.kick_scale / model.mass_share
        rates.append(np.repeat(weight * own.rate / DIRECTIONS, DIRECTIONS))
        parts.append(own.parts.reshape(3, -1) * np.array([[scale], [scale**2], [1 / each.speed]]))
    return _pooled(speed, np.concatenate(rates), np.hstack(parts))


def shells_of(model: CompiledModel, speed: float, shares: Real, within: Within = None) -> Shells:
    """At this speed or just below it, for these shares of the levels. K is the first species'."""
    if model.is_plain:
        return survey(model.channels[0].law, speed).shells
    rough_shares = tuple(float(f"{share:.1e}") for share in shares)
    return _combined(model, rounded(speed, slowest(model)), rough_shares, within)
