"""The one way in which any simulation widens an error bar, or doubts it.

A result names its `Risk`s. Each puts a floor under the error of one estimate, and says where that
error rests on so little that the user must be told.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.checks import MAX_PHASE, Complex, Real
from .._base.errors import OutOfTime, check_stop
from .._base.wording import say
from .events import Unseen
from .sums import Sums

Estimates = dict[str, tuple[Any, Any]]

# An error bar from fewer samples than this means nothing.
HANDFUL = 20
# A mean of positive terms with this relative error rests on about 50 of them.
EXHAUSTED = 0.14
_ROUNDING = 4 * np.finfo(float).eps

RARE_KICKS = (
    "{names}: only a handful of the {count} trajectories collide by t = {last} hard enough to "
    "count. {span} the error bar is a forecast from the model. Use more trajectories"
)
STRAGGLERS = (
    "{names}: a handful of the {count} trajectories stay far from the rest, or would if there "
    "were more. {span} the error bar is a forecast from the model. Use more trajectories"
)
DETOURS = (
    "{names}: a handful of the {count} trajectories stay in a level with an unusual friction, or "
    "are thrown far from the rest, or would be if there were more. {span} the error bar is a "
    "forecast from the model. Use more trajectories"
)
MISMATCH = (
    "{names}: only a handful of the {count} trajectories collide by t = {last} in a way that tells "
    "the two levels apart, or are fast enough to. {span} the error bar is a forecast from the "
    "model. Use more trajectories"
)
CORE = (
    "{names}: the two VanDerWaals levels differ so little that only the closest collisions tell "
    "them apart, and the tail alone does not describe those. The error bar reaches to the width "
    "and shift of Lindholm and Foley. Give each level a Potential"
)
RUNAWAYS = (
    "{names}: the friction falls with the speed, so the force takes a handful of the {count} "
    "trajectories far beyond the rest, or would if there were more. The error bar is a forecast "
    "from the model. Use a weaker force"
)
FEW_SURVIVE = (
    "{names}: fewer than 20 of the {count} trajectories survive from t = {first}, so averages over "
    "them mean little. Use more trajectories, or earlier times"
)
_OUTLIER = (
    "{names}: one of the {count} trajectories outweighs all others. {span} the error bar may be "
    "too small. Use more trajectories"
)
_UNCHECKED = (
    "the timeout passed before the error bars could be checked for rare events, so they may be too "
    "small. qlbe.merge([result]) gives the result with that check"
)
_FEW = "error bars mean little with n_trajectories = {count}. Use 100 or more"


class Risk(NamedTuple):
    """The arrays broadcast to the estimate's shape, at the sorted, distinct times."""

    estimate: str
    message: str = ""  # without one, it only widens the error
    floor: Real | float = 0
    rarest: Real | float = 0  # in doubt where this is nearly all the floor, and much of the error
    doubted: NDArray[np.bool_] | bool = False  # and here


class Doubt(NamedTuple):
    message: str
    estimates: list[str]
    times: NDArray[np.bool_]  # over the sorted, distinct times


def from_events(estimate: str, unseen: Unseen, message: str = RARE_KICKS) -> Risk:
    return Risk(estimate, message, unseen.floor, unseen.rarest)


def exhaustion(estimate: str, doubted: NDArray[np.bool_], cure: str) -> Risk:
    message = (
        "{names}: the run has run out of samples from t = {first}: it rests on a handful of the "
        "{count} trajectories, and may be wrong by far more than its error bar. Use " + cure
    )
    return Risk(estimate, message, doubted=doubted)


def phase_rounding(phase: Real) -> Real:
    """The error of a phase of this size, in radians."""
    return np.minimum(_ROUNDING * phase, 1)


def from_phase(estimate: str, value: Any, error: Real, phase: Real, what_is_left: str) -> Risk:
    """The rounding of a phase that all trajectories share."""
    message = (
        f"{{names}}: the phase passes {MAX_PHASE:.0e} radians, more than doubles hold. {{span}} "
        f"{what_is_left}. Ask for earlier times, or momenta that are closer"
    )
    floor = np.abs(value) * phase_rounding(phase)
    return Risk(estimate, message, floor, doubted=(phase > MAX_PHASE) & (np.abs(value) > 3 * error))


def from_core(estimate: str, size: Real, exponents: Complex) -> Risk:
    """For a coherence whose logarithm is in doubt by these `exponents`."""
    floor = np.minimum(
        size * np.abs(np.expm1(np.minimum(exponents.real, 600) + 1j * exponents.imag)), 2
    )
    return Risk(estimate, CORE, floor, doubted=exponents != 0)


def from_outliers(estimate: str, sums: Sums, columns: Real, floor: Real | float = 0) -> Risk:
    """The second guard: one group holds most of a variance, and no forecast explains it."""
    count, gaps = sums.count, columns.copy()
    if count < len(sums.sizes):
        return Risk(estimate)
    total = gaps.sum(axis=0)
    gaps -= sums.shares[:, None] * total
    largest = np.abs(gaps, out=gaps).max(axis=0)
    is_real = largest > np.maximum(1e-9 * np.abs(total), 3 * count * floor)
    if not is_real.any():
        return Risk(estimate)
    gaps /= np.where(is_real, largest, np.inf)
    return Risk(estimate, _OUTLIER, doubted=is_real & (np.einsum("gt,gt->t", gaps, gaps) < 1 / 0.9))


def _worst(values: Any) -> Any:
    """The largest value at each time."""
    return values if values.ndim == 1 else values.T.copy().max(axis=0)


def rests_on_few(floor: Any, rarest: Any, error: Any) -> Any:
    """Whether a handful of events are nearly all of a floor, and much of the whole error."""
    return (rarest > 0.9 * floor) & (rarest > 0.25 * error)


def _in_time(risks: Iterable[Risk], estimates: Estimates) -> list[Risk]:
    """If the deadline passes before all are found, every estimate is in doubt."""
    found = []
    try:
        for risk in risks:
            found.append(risk)
            check_stop()
    except OutOfTime:
        errors = {name: error for name, (_, error) in estimates.items() if error is not None}
        found += [Risk(name, _UNCHECKED, doubted=~(error < 0)) for name, error in errors.items()]
    return found


def assess(
    estimates: Estimates, risks: Iterable[Risk], count: int
) -> tuple[Estimates, list[Doubt]]:
    """The estimates with their floors under their errors, and what remains in doubt."""
    risks, estimates = _in_time(risks, estimates), dict(estimates)
    errors = {name: error for name, (_, error) in estimates.items() if error is not None}
    for risk in risks:
        errors[risk.estimate] = np.maximum(errors[risk.estimate], risk.floor)
    doubts: dict[str, Doubt] = {}
    for risk in (risk for risk in risks if risk.message):
        where: Any = _worst(risk.doubted) if isinstance(risk.doubted, np.ndarray) else np.False_
        if isinstance(risk.rarest, np.ndarray):
            rarest, floor, whole = map(_worst, (risk.rarest, risk.floor, errors[risk.estimate]))
            where = where | rests_on_few(floor, rarest, whole)
        if where.any():
            _, names, times = doubts.get(risk.message, (None, [], where))
            names = names if risk.estimate in names else [*names, risk.estimate]
            doubts[risk.message] = Doubt(risk.message, names, times | where)
    if count < HANDFUL:
        always = np.ones(len(next(iter(errors.values()))), bool)
        doubts = {_FEW: Doubt(_FEW, list(errors), always)}
    for name, error in errors.items():
        value = estimates[name][0]
        # An error of exactly 0 means that nothing is random yet.
        estimates[name] = value, np.maximum(error, _ROUNDING * np.abs(value) * (error > 0))
    return estimates, list(doubts.values())


def describe(doubt: Doubt, times: Real, count: int, unit: str) -> str:
    """`unit` is the SI one of the `times`, which are the detunings of a line."""
    first, last = (say(time, unit, "g") for time in times[doubt.times][[0, -1]])
    axis = "t =" if unit == "s" else "the detuning"
    span = f"At {axis} {first}" if first == last else f"From {axis} {first} to {last}"
    names = ", ".join(doubt.estimates)
    return doubt.message.format(names=names, count=f"{count:,}", first=first, last=last, span=span)
