"""Finer grids until an answer stands still, and what the user is told if it does not."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Real
from .._base.errors import warn
from .._compile.accuracy import PROMISED
from .._compile.channels import Channel
from .._compile.law import CompiledLaw
from .._compile.model import CompiledModel

# Points of quadrature for one answer, which are some ten seconds.
_MOST_WORK = 1e8
# Levels that transitions join share one matrix.
_MOST_LEVELS = 16
# Grids that have not settled creep on for about so many times their last step.
_CREEP = 3
# Of the total rate. The core's own has an error of up to a tenth of this.
_MOST_MISSED = 3e-4


class Fineness(NamedTuple):
    """Multiples of the coarsest grids: for the tracer's momentum, and for the core's kicks."""

    speeds: int = 1
    sizes: int = 1
    directions: int = 1
    deflections: int = 1
    orders: int = 1  # for the tracer's direction

    @property
    def of_kicks(self) -> tuple[int, int, int]:
        return self.sizes, self.directions, self.deflections


def grown(count: float, multiple: int) -> int:
    """A polynomial gains digits so fast that half as many nodes again count as a doubling."""
    return round(count * math.pow(1.5, math.log2(multiple)))


def grids_of_kicks(has_deflections: bool) -> list[str]:
    return ["sizes", "directions", *["deflections"] * has_deflections]


class Approximation(NamedTuple):
    """The answer on one set of grids."""

    answer: NDArray[Any]
    work: float
    #: The largest share of the collisions that the quadrature has missed.
    missed: float = 0
    #: The grids that cannot be made finer.
    finest: Sequence[str] = ()


@np.errstate(over="ignore", invalid="ignore")
def refined(
    solve: Callable[[Fineness], Approximation],
    grids: Sequence[str],
    sizes: Callable[[NDArray[Any]], Real],
    cause: str = "its collisions change so sharply with the speed",
    fragile: Sequence[str] = (),
) -> tuple[NDArray[Any], Real]:
    """Doubles each grid until the answer stands still beside its `sizes`. Gives its error too.

    A `fragile` grid converges unevenly, so the trend of its changes is not trusted. It also
    amplifies rounding, and is left as it is once the changes grow.
    """
    fine, unsettled = Fineness(), list(grids)
    now = solve(fine)
    spent, missed = now.work, [now.missed]
    # The errors of the grids add, so one that was fine enough leaves its last correction here.
    corrections, errors, last = dict[str, NDArray[Any]](), dict[str, Real](), dict[str, float]()

    def worst(error: Real) -> float:
        """A grid that is far too coarse can be unstable, and gives NaN."""
        return float(np.nan_to_num(error / sizes(now.answer), nan=1e9, posinf=1e9).max())

    while unsettled:
        name = max(unsettled, key=lambda name: worst(errors[name]) if name in errors else math.inf)
        if name in errors and (name in now.finest or spent + 2 * now.work > _MOST_WORK):
            unsettled.remove(name)
            continue
        finer = fine._replace(**{name: 2 * getattr(fine, name)})
        trial, is_of_kicks = solve(finer), name in grids_of_kicks(True)
        change, spent = np.abs(trial.answer - now.answer), spent + trial.work
        missed += [trial.missed] * is_of_kicks
        # Small changes that fall fast say how much less the next one will be.
        has_trend = last.get(name, 1) < 0.1 and name not in fragile
        falling = 4 * worst(change) / last[name] if has_trend else 1
        is_worse = last.get(name, 1) < min(worst(change), 1e-2)
        errors[name], last[name] = np.clip(falling, 1 / 16, 1) * change, worst(change) + 1e-300
        if worst(errors[name]) < PROMISED / 4 and not (is_of_kicks and _is_unseen(missed)):
            corrections[name] = trial.answer - now.answer
            unsettled.remove(name)
        elif is_worse and name in fragile:
            unsettled.remove(name)
        else:
            fine, now = finer, trial
            # A finer grid of momenta may ask more of the kicks than the one that they settled on.
            for other in [other for other in corrections if is_worse and not is_of_kicks]:
                unsettled.append(other)
                del corrections[other], errors[other], last[other]
    error = np.sum(list(errors.values()), axis=0)
    if not (np.isfinite(now.answer + error).all() and worst(error) < 1e5):
        raise ValueError(
            f"this model is beyond the limits of the solver: {cause} that no grid gives a stable "
            "answer. A simulation has no such limit"
        )
    if worst(error) > PROMISED:
        # Grids that have not settled may agree by chance, but not on the collisions that they miss.
        error = np.maximum(_CREEP * error, now.missed * sizes(now.answer) * (error > 0))
    if _is_unseen(missed):
        warn(
            f"the finest grid misses {min(missed):.0e} of the collisions, which lie in a narrow "
            "peak of the cross section or the gas. A simulation has no such limit"
        )
    return sum(corrections.values(), now.answer), error


def _is_unseen(missed: list[float]) -> bool:
    """Whether all grids miss the same collisions. Once they differ, the answers show the effect."""
    return min(missed) > max(_MOST_MISSED, max(missed) / 1.5)


def missed_share(
    model: CompiledModel, channel: Channel, speeds: Real, totals: Real, start: float
) -> float:
    """Two grids can agree by both missing a narrow peak. The core's own rate would have it.

    `totals` are the quadrature's rates at these `speeds`, for a tracer that starts at `start`.
    """
    law, unit, thermal = channel.law, channel.speed, 2 * math.sqrt(model.hottest)
    if isinstance(law, CompiledLaw) and law.has_amplitude:
        return 0.0
    is_probed = (speeds <= math.hypot(start, thermal)) & (speeds / unit + 5 < law.top_speed)
    own = np.flatnonzero(is_probed)[::-4]
    known = law.tables_to(model.reach(start) / unit).total_rate(speeds[own] / unit)
    # Far below the threshold of a gas or a transition, a rate need not have its digits.
    usual = known[speeds[own] <= thermal].max(initial=1e-290)
    least = 1e-3 * usual if isinstance(law, CompiledLaw) else 1e-6
    return float((np.abs(totals[own] - known) / (known + least)).max(initial=0))


def warn_of_grids(
    cause: str = "the model is rough, or the tracer is very fast beside its thermal speed",
    /,
    **errors: float,
) -> None:
    """The errors are relative to the answer, and the figures to the truth, which may be smaller."""
    if unknown := [name for name, error in errors.items() if not error < 0.5]:
        warn(f"the finest grid does not fix {', '.join(unknown)}, which may be far off: {cause}")
    if poor := [
        f"{name} to {max(error / (1 - error), 2 * PROMISED):.0e}"
        for name, error in errors.items()
        if PROMISED < error < 0.5
    ]:
        warn(f"the finest grid gives {', '.join(poor)} only, not {PROMISED:.0e}: {cause}")


def count_joined(model: CompiledModel) -> int:
    """The most levels that transitions join."""
    if (joined := max(map(len, model.groups))) > _MOST_LEVELS:
        raise ValueError(
            f"the solver takes at most {_MOST_LEVELS} levels that transitions join, got {joined}. "
            "A simulation has no such limit"
        )
    return joined
