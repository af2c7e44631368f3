"""What a last pulse makes of the coherence of an experiment, at any phase of its light."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from .._base.checks import Complex, Real
from .._describe.pulse import signal_before
from .._describe.steps import ROUNDING, Pulse, ends_of
from ._style import estimate

if TYPE_CHECKING:
    from .._simulations.experiment import ExperimentResult

# A pulse with a smaller sine of its area is a multiple of π, up to rounding.
_LEAST_SPLIT = 1e-9


def pulses_of(result: ExperimentResult) -> list[tuple[float, Pulse]]:
    """Each with its time."""
    timed = zip(ends_of(result.steps).tolist(), result.steps, strict=True)
    return [(end, step) for end, step in timed if isinstance(step, Pulse)]


def splits_at(pulse: Pulse, when: float, time: float) -> bool:
    return when >= time * (1 - ROUNDING) and abs(math.sin(pulse.area)) > _LEAST_SPLIT


def _undone(result: ExperimentResult, index: int, pulse: Pulse) -> complex:
    """The signal just before the pulse, with that pulse's own wavenumber and phase."""
    signal = estimate(result, "signal", "a Pulse")[0][index]
    first, second = estimate(result, "populations", "a Pulse")[0][index, list(pulse.levels)]
    return signal_before(math.cos(pulse.area), math.sin(pulse.area), signal, first, second)


def _values(result: ExperimentResult, index: int, name: str) -> tuple[Real, Real]:
    value, error = estimate(result, name, "a Pulse")
    return value[index], error[index]


@np.errstate(invalid="ignore")  # an error may be infinite
def fringe_of_own(
    result: ExperimentResult, index: int, pulse: Pulse, ahead: Real
) -> tuple[Real, Real]:
    """The second level's population, had this pulse been `ahead` in phase, and its error at most.

    The estimates are correlated in a way that the result does not hold, so their errors add.
    """
    (shares, errors), (first, second) = _values(result, index, "populations"), pulse.levels
    sine, change = math.sin(pulse.area), np.exp(-1j * ahead) - 1
    value = shares[second] + sine / 2 * (_undone(result, index, pulse) * change).real
    mixed = -(sine**2) / 2 * change.real
    lever = abs(sine) / 2 * np.hypot(math.cos(pulse.area) * change.real, change.imag)
    error = mixed * errors[first] + (1 - mixed) * errors[second]
    return value, error + lever * _values(result, index, "signal")[1]


def fringe_of_added(
    result: ExperimentResult, index: int, pulse: Pulse, ahead: Real
) -> tuple[Real, Real]:
    """The same for a further π/2 pulse, `ahead` of this one in phase."""
    (shares, errors), pair = _values(result, index, "populations"), list(pulse.levels)
    signal, signal_err = _values(result, index, "signal")
    # The two levels hold whatever the others do not.
    of_sum = min(errors[pair].sum(), np.delete(errors, pair).sum())
    value = (shares[pair].sum() + (signal * np.exp(-1j * ahead)).real) / 2
    return value, np.full(len(ahead), (signal_err + of_sum) / 2)


@np.errstate(invalid="ignore")
def signal_before_readout(result: ExperimentResult) -> tuple[Complex, Real]:
    """The signal and its error, as it was just before a pulse that closes the experiment.

    That pulse turns the coherence into populations, so the signal behind it is not the contrast.
    """
    signal, error = (part.copy() for part in estimate(result, "signal", "a Pulse"))
    *earlier, (when, pulse) = pulses_of(result)
    if earlier and splits_at(pulse, when, float(ends_of(result.steps)[-1])):
        for i in np.flatnonzero(result.times * (1 + ROUNDING) >= when).tolist():
            signal[i] = _undone(result, i, pulse)
            errors = _values(result, i, "populations")[1][list(pulse.levels)]
            error[i] += abs(math.sin(pulse.area)) * errors.sum()
    return signal, error
