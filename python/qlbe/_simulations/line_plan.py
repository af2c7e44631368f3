"""How long the paths of a line shape run.

Paths run until the signal has died out, or until the tracer has forgotten its first momentum twice
over. In the second case the signal goes on as one exponential, whose rate the run measures.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.checks import Complex, Real
from .._compile import cost, motion
from .._compile.friction import friction
from .._compile.model import CompiledModel
from .._describe.probe import NEVER_DECAYS
from .._forecast.line_tail import SlowTail
from .._forecast.probe import ProbeForecast
from .._running.ensemble import threads_for
from .._running.options import Options
from .._running.sums import Sums
from .ramsey import unwrapped_phases

# The share of the line's area that may be left to the tail, or of the first momentum's memory.
_LEFT = 3e-4
# The signal must fall by this much in a run, or rounding hides its decay.
_LEAST_DECAY = 1e-9
_MOST_COLLISIONS_EACH = 1e9
_SPEEDS = np.geomspace(0.004, 4, 31)
_CHANCES = _SPEEDS**3 * np.exp(-(_SPEEDS**2)) / (_SPEEDS**3 @ np.exp(-(_SPEEDS**2)))


class LinePlan(NamedTuple):
    duration: float
    # Roughly, the signal goes on as exp[−(rate + i shift) t].
    rate: float
    shift: float


def _time_when(exponents: Real, weights: Real, times: Real) -> float:
    """The first of `times` at which the weighted exp(−exponents) add up to less than `_LEFT`."""
    before = int(np.count_nonzero(np.exp(-exponents) @ weights > _LEFT))
    return float(times[min(before, len(times) - 1)])


class _FrictionBySpeed:
    """Slow and fast tracers may collide seldom, and keep their signal long after the rest."""

    def __init__(self, model: CompiledModel) -> None:
        speeds = _SPEEDS * math.sqrt(model.hottest)
        frictions = [friction(model, speed) for speed in speeds.tolist()]
        self.cooling = np.array([each.cooling for each in frictions])
        self.forgetting = np.array([each.forgetting for each in frictions])
        rates = np.array([each.collisions for each in frictions]) + 1e-300
        self.pace = np.clip(rates / (_CHANCES @ rates), 1e-6, 1)

    def memory(self) -> float:
        times = np.geomspace(1, 1e9, 400) / max(_CHANCES @ self.forgetting, 1e-280)
        weights = _CHANCES * _SPEEDS**2 / 1.5
        return _time_when(np.outer(times, self.forgetting), weights, times)

    def death(self, time: float, depth: float, power: float) -> float:
        """For a signal that has fallen to exp(−depth) at this time, as a stretched exponential."""
        times = time * np.geomspace(1, 1e7, 400)[:, None]
        alone = depth * (self.pace * times / time) ** power + self.cooling * times
        exponents = np.minimum(alone, depth * (times / time) ** power)
        return _time_when(exponents, _CHANCES / self.pace, times[:, 0])


def _pilot(probe: ProbeForecast, times: Real, options: Options) -> tuple[Complex, float]:
    """The signal from fixed random numbers, so that all seeds get one plan; and its noise."""
    model = probe.compiled
    collisions = model.rate(probe.speeds.typical) * times[-1]
    if collisions > _MOST_COLLISIONS_EACH:
        raise ValueError(
            f"this line decays so slowly that one trajectory needs {collisions:.1e} collisions or "
            f"more, and the limit is {_MOST_COLLISIONS_EACH:.0e}: the tracer is too heavy"
        )
    cost.plan_collisions(model, probe.speeds, times[-1])

    count = int(np.clip(2e7 / (collisions + 1), 256, 4096))
    batch = _core.Batch((0, 0), 0, count, threads_for(count * 1e3, options.threads), None)
    with model.explaining():
        flight, mirrored = (
            motion.one_flight(model, probe.speeds, None, times),
            bool(probe.wavenumber),
        )
        light, added = probe.for_core(), probe.added.for_core()
        sums = Sums.from_core(batch.line_shape(flight, light, added, np.zeros(1), mirrored))
    return sums.values.sum(axis=0).view(complex)[:-1] / count, 1 / math.sqrt(count)


def _crossing(times: Real, signal: Complex, level: float) -> float:
    """When the modulus last falls below `level`."""
    last = int(np.flatnonzero(np.abs(signal) >= level).max(initial=0))
    sizes = np.log(np.abs(signal[last : last + 2]) + 1e-9)
    return float(np.exp(np.interp(-math.log(level), -sizes, np.log(times[last : last + 2]))))


def plan_line(probe: ProbeForecast, options: Options) -> LinePlan:
    slope, fastest = probe.slope() + 1j * probe.doppler_shift, probe.fastest
    if fastest < 1e-100:
        raise ValueError(NEVER_DECAYS)
    by_speed = _FrictionBySpeed(probe.compiled)
    longest = _rounded(2 * by_speed.memory())
    end = min(4 / fastest, longest)
    while True:
        steps = math.ceil(4 * math.log2(max(40 * end * fastest, 16)))
        times = end * 2.0 ** (np.arange(-steps, 1) / 4)
        signal, noise = _pilot(probe, times, options)
        faint = max(0.08, 4 * noise)
        if (has_died := np.abs(signal[-2:]).max() < faint) or end == longest:
            break
        end = min(4 * end, longest)
    clear = np.logical_and.accumulate(np.abs(signal) >= faint)
    clear[0] = True
    phases = unwrapped_phases(times[clear], signal[clear], slope.imag)[0]
    if has_died:
        late, early = (_crossing(times, signal, level) for level in (faint, faint**0.36))
        depth, power = -math.log(faint), math.log(1 / 0.36) / math.log(max(late / early, 1.01))
        power = min(max(power, 0.5), 2)
        duration = by_speed.death(late, depth, power)
        if probe.added.tables:
            duration = max(duration, SlowTail(probe).end(_LEFT))
        duration = min(_rounded(duration), longest)
        return LinePlan(duration, power * depth / late, -phases[-1] / times[clear][-1])
    # The last octave in which the signal is clear.
    last = int(np.count_nonzero(clear)) - 1
    first = max(last - 4, 0)
    span = max(times[last] - times[first], 1e-300)
    rate = math.log(abs(signal[first]) / max(abs(signal[last]), 1e-9)) / span
    if rate * end < _LEAST_DECAY:  # the pilot may have missed a rare kind of collision
        rate = slope.real
    if rate * end < _LEAST_DECAY:
        raise ValueError(NEVER_DECAYS)
    return LinePlan(end, rate, (phases[first] - phases[last]) / span)


def _rounded(duration: float) -> float:
    """Machines that round differently must still agree on it."""
    return float(f"{duration:.1e}")
