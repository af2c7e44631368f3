"""The steps of an experiment as the core's stages, each flight with its own output times."""

from __future__ import annotations

import math
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._base.checks import MAX_PHASE, Real
from .._base.errors import check_stop
from .._base.wording import say
from .._describe import mathieu
from .._describe.model import AnyModel
from .._describe.steps import (
    ROUNDING,
    AnyStep,
    Flight,
    Pulse,
    ends_of,
    gas_of,
    n_levels_of,
    n_species_of,
)
from .._describe.trap import Trap, solutions_of
from .model import CompiledModel

_NO_TRAP, _EVERYWHERE = Trap(0), (-math.inf, math.inf)
# An area this near to a multiple of π, relative to its size, differs from it by rounding alone.
_EXACT = 1e-15
_Position = TypeVar("_Position", float, Real)


class Forces(NamedTuple):
    """What acts along one axis, as in `src/motion/linear/axis.rs`."""

    frequency: float
    is_inverted: bool
    series: list[float]
    gain: float
    force: float
    forced_orbit: list[tuple[float, float]]
    diffusion: float

    @property
    def stiffness(self) -> float:
        return self.frequency**2 * (-1 if self.is_inverted else 1)

    @property
    def holding_frequency(self) -> float:
        """Its ω, or 0 if it is free or inverted."""
        return self.frequency if self.stiffness > 0 else 0.0

    @property
    def sag(self) -> float:
        """The X at which it holds the tracer against the force. It must hold."""
        return self.force / self.stiffness

    def stretch(self, x: _Position) -> _Position:
        """ω (X − `sag`), whose square adds to U² in the energy about the forced orbit.

        It is 0 on an axis that does not hold, and stays finite where the sag overflows.
        """
        frequency = self.holding_frequency
        return frequency * x - (self.force / frequency if frequency else 0)


class Source(NamedTuple):
    """A source of collisions, with one species or with all; or of `loss`, for each level."""

    species: int | None
    loss: list[float] | None
    density: float
    cloud: tuple[list[float], list[float]] | None  # the centre and the widths


class Transit(NamedTuple):
    """How the pathways of pulses go through a flight, as in `src/engine/pulse.rs`."""

    is_local: bool
    parts_arms: bool
    shares_paths: bool
    probe_rate: float


class FlightStage(NamedTuple):
    """Energies are in M v_mp²/2, which is k_BT over m/M."""

    step: int
    begins: float
    duration: float
    axes: tuple[Forces, ...]
    drive: float
    phase: float
    depth: float
    gases: list[Source]
    #: From its own start: its `outputs` first, and then its end if the experiment goes on.
    stops: list[float]
    outputs: int
    transit: Transit | None = None

    @property
    def is_driven(self) -> bool:
        """Whether a collision interrupts a micromotion that grows with the orbit."""
        return any(len(axis.series) > 1 for axis in self.axes)

    @property
    def narrowest(self) -> float:
        """The least width of a cloud along z."""
        return min((gas.cloud[1][2] for gas in self.gases if gas.cloud), default=math.inf)

    @property
    def has_collisions(self) -> bool:
        return any(gas.loss is None for gas in self.gases)

    @property
    def ripple(self) -> float:
        """No less than the speed on the forced orbit."""
        terms = ((n, d) for axis in self.axes for n, d in enumerate(axis.forced_orbit))
        return self.drive * sum(n * math.hypot(*d) for n, d in terms)


class ApertureStage(NamedTuple):
    ranges: list[tuple[float, float]]  # of X on each axis, and of the speed
    half_gap: float = 0


class PulseStage(NamedTuple):
    """As in `src/engine/pulse.rs`. The cosine and the sine are those of half the area."""

    levels: tuple[int, int]
    cosine: float
    sine: float
    rotor: tuple[float, float]
    wavenumber: float
    recoil: float
    ignores_position: bool = False
    closable: list[float] | None = None
    #: What it adds to the range of the recoils that the arms may have, with a sign.
    widening: float = 0

    @property
    def splits(self) -> bool:
        return bool(self.cosine and self.sine)


Stage = FlightStage | ApertureStage | PulseStage


def _pulse(pulse: Pulse, hbar: float) -> PulseStage:
    cosine, sine = math.cos(pulse.area / 2), math.sin(pulse.area / 2)
    if min(abs(cosine), abs(sine)) < min(_EXACT * abs(pulse.area), 1e-9):
        cosine, sine = float(round(cosine)), float(round(sine))
    rotor = math.cos(pulse.phase), math.sin(pulse.phase)
    return PulseStage(pulse.levels, cosine, sine, rotor, pulse.wavenumber, hbar * pulse.wavenumber)


def _axes(flight: Flight, trap: Trap, mass_ratio: float) -> tuple[Forces, ...]:
    forces = [0.0] * 3 if flight.force is None else flight.force.tolist()
    axes = []
    for i, solution in enumerate(solutions_of(trap)):
        orbit = []
        if trap.drive and trap.a is not None and trap.q is not None:
            rf_force = 0 if trap.rf_force is None else complex(trap.rf_force[i])
            series = mathieu.forced_orbit(trap.a[i], trap.q[i], trap.drive, forces[i], rf_force)
            orbit = [(each.real, each.imag) for each in series.tolist()]
        is_inverted = bool(trap.inverted and trap.inverted[i])
        free = float(trap.frequencies[i]), is_inverted, solution.series.tolist(), solution.gain
        axes.append(Forces(*free, forces[i], orbit, mass_ratio * float(flight.heating[i])))
    return tuple(axes)


def _gases(flight: Flight, model: AnyModel, colliding: list[int], n_levels: int) -> list[Source]:
    each = [
        Source(i, None, density, (cloud.centre.tolist(), cloud.widths.tolist()) if cloud else None)
        for i, (density, cloud) in enumerate(gas_of(flight, n_species_of(model)))
    ]
    gases = [each[i] for i in colliding]
    if all(gas[1:] == gases[0][1:] for gas in gases):
        gases = [gas._replace(species=None) for gas in gases[:1]]
    if flight.loss.any():
        gases.append(each[0]._replace(loss=(flight.loss * np.ones(n_levels)).tolist()))
    return [gas for gas in gases if gas.density]


def _places(ends: Real, times: Real) -> tuple[list[int], Any]:
    """The step of each time, and whether the time lies at its end.

    A time on the boundary between two steps sees all that take no time and fall on it.
    """
    above = np.minimum(ends.searchsorted(times), len(ends) - 1)
    below = np.maximum(above - 1, 0)
    nearest = np.where(times - ends[below] < ends[above] - times, ends[below], ends[above])
    is_at_end = np.abs(times - nearest) <= ROUNDING * nearest
    places = np.where(is_at_end, ends.searchsorted(nearest, "right") - 1, above)
    return places.tolist(), is_at_end


def _ascending(times: list[float]) -> list[float]:
    """Times that differ by rounding alone may have met at the end of a step."""
    for i in range(1, len(times)):
        times[i] = max(times[i], math.nextafter(times[i - 1], math.inf))
    return times


def stages_of(
    model: AnyModel, compiled: CompiledModel, steps: tuple[AnyStep, ...], times: Real, clock: float
) -> list[Stage]:
    """Up to the last of the sorted, distinct times. The drive has run for `clock` before."""
    ends, stages = ends_of(steps), list[Stage]()
    places, is_at_end = _places(ends, times)
    firsts = np.searchsorted(places, np.arange(places[-1] + 2)).tolist()
    colliding = sorted({each.species for each in compiled.channels})
    n_levels, is_pulsed = n_levels_of(model, steps), False
    flight = next(step for step in steps if isinstance(step, Flight))
    for i, step in enumerate(steps[: places[-1] + 1]):
        check_stop()
        begins, own = float(ends[i - 1]) if i else 0.0, slice(firsts[i], firsts[i + 1])
        if isinstance(step, Flight):
            flight, duration, is_pulsed = step, step.duration, False
        else:
            if isinstance(step, Pulse):
                stages.append(_pulse(step, model.hbar or 0))
                is_pulsed = True
            else:
                ranges = (step.x, step.y, step.z, step.speed)
                stages.append(
                    ApertureStage([_EVERYWHERE if r is None else (r[0], r[1]) for r in ranges])
                )
            if own.start == own.stop:
                continue
            duration = 0.0  # its times see the tracer in the trap that it has just left
        stops = np.where(is_at_end[own], duration, (times[own] - begins).clip(0, duration)).tolist()
        outputs = len(_ascending(stops))
        if i < places[-1] and (not stops or stops[-1] < duration):
            stops.append(duration)
        trap = flight.trap or _NO_TRAP
        drive, depth = trap.drive or 0.0, math.inf if trap.depth is None else trap.depth
        depth = math.inf if is_pulsed else depth  # a recoil takes time to leave
        _check_phase(trap, clock + begins, stops[-1], begins)
        stage = FlightStage(
            step=i,
            begins=begins,
            duration=duration,
            axes=_axes(flight, trap, model.mass_ratio),
            drive=drive,
            phase=math.remainder(drive * (clock + begins), math.tau),
            depth=depth * model.mass_ratio,
            gases=_gases(flight, model, colliding, n_levels) if duration else [],
            stops=stops,
            outputs=outputs,
        )
        stages.append(stage)
    return stages


def _check_phase(trap: Trap, clock: float, duration: float, begins: float) -> None:
    longest = MAX_PHASE / max(float(trap.frequencies.max()), 1e-200)
    longest = min(longest, MAX_PHASE / trap.drive - clock) if trap.drive else longest
    if duration > longest:
        raise ValueError(
            f"times must end by {say(begins + longest, 's', '.3g')} in this trap, after "
            f"{MAX_PHASE:.0e} radians, which is all that doubles hold, got "
            + say(begins + duration, "s", "g")
        )
