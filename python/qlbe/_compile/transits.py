"""How the pathways of pulses go through each flight. The choices change only noise and cost."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.cache import cached
from .._describe.model import AnyModel
from .kicks import rounded, slowest
from .mismatch import CompiledMismatch
from .model import CompiledModel, compile_pair
from .outline import Stay
from .pulses import Pathways, check_count
from .stages import ApertureStage, FlightStage, PulseStage, Stage, Transit

# A coherence keeps paths of its own through at most so many pulses, each of which triples them.
_MOST_SPLITS = 4
# Probes add this to the relative variance of a weight, and a flight has at least so many.
_PROBE_NOISE, _FEWEST_PROBES = 0.05, 16
# Up to this many panels in a flight are always worth their freedom from noise.
_FEW_PANELS = 200
# The relative error of their integrals.
_PANEL_ERROR = 1e-5
# After this many damping times, two arms have come to a steady distance.
_STRONG = 2


def is_local(flight: FlightStage) -> bool:
    """Whether it changes the difference of U between two arms, or treats them by position."""
    is_held = flight.has_collisions and any(a.frequency or a.forced_orbit for a in flight.axes)
    return is_held or flight.depth < math.inf or any(gas.cloud for gas in flight.gases)


@cached
def _dimming(model: AnyModel, levels: tuple[int, int], speed: float) -> float:
    pair = compile_pair(model, levels)
    return CompiledMismatch(pair, levels, pair.reach(speed)).dimming(speed)


class CoherenceRates(NamedTuple):
    """What the model's gas does to the logarithm of a coherence in unit time, at most."""

    size: float
    change: float  # along an orbit
    # Those of one arm alone.
    rate: float
    shift: float


class Transits:
    """`stages` are those of the pathways, with a `Transit` for each flight."""

    def __init__(
        self,
        model: AnyModel,
        compiled: tuple[CompiledModel, _core.Model],
        pathways: Pathways,
        stays: Sequence[Stay],
    ) -> None:
        (self._model, self._core), self._separation = compiled, pathways.separation
        self._pairs = {each.levels for each in pathways.pulses if each.sine}
        self._levels = sorted({level for pair in self._pairs for level in pair}) or [0]
        self._has_levels = len(self._model.populations) > 1
        self._rates: dict[tuple[float, int | None], CoherenceRates] = {}
        flights = [each for each in pathways.stages if isinstance(each, FlightStage)]
        #: For each flight: the pulses that have split the tracer before it.
        self.splits = _splits_before(pathways.stages)
        coherent = [
            (flight, stay)
            for flight, stay, splits in zip(flights, stays, self.splits, strict=True)
            if splits and flight.has_collisions
        ]
        #: The exponent by which collisions dim the weight of a coherence.
        self.dimming = sum(self._dimming_in(model, *each) for each in coherent)
        counted = {n for f, n in zip(flights, self.splits, strict=True) if n and f.has_collisions}
        must_share = len(counted) > _MOST_SPLITS
        #: Whether coherences take the paths of their populations. Their own keep more digits.
        self.shares_paths = must_share or self.dimming < 1
        # Once the arms have drifted far apart, a shared path needs its weight exactly.
        needs_panels = must_share and self.dimming >= 1
        #: For each flight: the damping since the first split, by its end.
        self.damping = np.cumsum(
            [s.drag * (n > 0) for s, n in zip(stays, self.splits, strict=True)]
        )
        #: Whether that has held the arms so close that their coherence outlasts it (Dicke 1953).
        self.are_held = [
            damping > _STRONG and self.scatter(flight, model.hbar) < damping**2
            for flight, damping in zip(flights, self.damping, strict=True)
        ]
        doubts = [self._doubt(*each) for each in zip(flights, stays, self.splits, strict=True)]
        whole = sum(doubt * f.stops[-1] for (doubt, _), f in zip(doubts, flights, strict=True))
        #: The largest rate at which the model's gas turns or dims a coherence.
        self.turning = max((size for size, *_ in self._rates.values()), default=0.0)
        #: The further steps of the event loop that one path takes, for its panels and probes.
        self.steps, keeps_together, made = 0.0, True, list[Stage]()
        #: For each flight: how far its panels may miss the logarithm of a weight.
        self.misses = np.zeros(len(flights))
        for flight, stay, (doubt, peak) in zip(flights, stays, doubts, strict=True):
            span, rate = flight.stops[-1], 0.0
            if doubt and span:
                rate = max(doubt * whole / _PROBE_NOISE, 2 * peak, _FEWEST_PROBES / span)
                panels = self._panels(flight, stay)
                is_cheaper = panels > max(rate * span, _FEW_PANELS) and not needs_panels
                rate *= is_cheaper or any(axis.diffusion for axis in flight.axes)
                self.steps += rate * span or panels
                self.misses[len(made)] = _PANEL_ERROR * doubt * span * (not rate)
            has_edge = flight.narrowest < math.inf and not self.are_held[len(made)]
            parts_arms = bool(self._separation and (has_edge or flight.depth < math.inf))
            shares_paths = self.shares_paths and not (rate and needs_panels)
            transit = Transit(is_local(flight), parts_arms, shares_paths, rate)
            keeps_together &= self._keeps_together(flight, transit)
            made.append(flight._replace(transit=transit))
        self.stages = list(self._with_flights(pathways.stages, made))
        self.count = pathways.count(keeps_together)
        check_count(self.count, len(pathways.pulses))

    def _with_flights(self, stages: Sequence[Stage], flights: Sequence[Stage]) -> Iterator[Stage]:
        done = 0
        for stage in stages:
            if isinstance(stage, FlightStage):
                stage, done = flights[done], done + 1
            elif isinstance(stage, ApertureStage) and done and self.are_held[done - 1]:
                stage = stage._replace(half_gap=0)
            yield stage

    def _dimming_in(self, model: AnyModel, flight: FlightStage, stay: Stay) -> float:
        speed = rounded(stay.speed, slowest(self._model))
        rate = (
            max(_dimming(model, pair, speed) for pair in self._pairs) if model.n_levels > 1 else 0
        )
        if self._separation and not is_local(flight):
            half = self._separation / 2 / self._model.gas_speed
            rate += self._model.rate(speed) * min(half**2 / 3, 1)
        return rate * stay.exposure

    def slopes(self, speed: float, species: int | None) -> CoherenceRates:
        """The rates at this speed, in one species or in all."""
        key = rounded(speed, slowest(self._model)), species
        if key not in self._rates:
            levels = self._levels if self._has_levels else [0]
            speeds = np.minimum(np.arange(3) * (key[0] + self._separation), self._model.top_speed)
            table = [[self._core.summed_rates(i, species, each) for each in speeds] for i in levels]
            elastic, inelastic, shift = np.moveaxis(np.array(table), 2, 0)
            parts = np.array([np.ptp(elastic, axis=0) / 2, inelastic.max(0), np.ptp(shift, axis=0)])
            change = np.ptp(parts, axis=1).sum()
            change += np.ptp(shift, axis=1).max() if self._separation else 0
            if not self.shares_paths:  # a proposal may leave most of the collisions to the slope
                parts[0], change = elastic.max(axis=0), change + np.ptp(elastic, axis=1).max()
            alone = (elastic + inelastic).max(), np.abs(shift).max()
            self._rates[key] = CoherenceRates(parts.sum(axis=0).max(), change / 2, *alone)
        return self._rates[key]

    def gap(self, flight: FlightStage) -> float:
        """Roughly the largest distance between two arms in a flight, without friction."""
        turning = 2 / (flight.axes[2].frequency or 1e-200)
        return self._separation * min(flight.begins + flight.stops[-1], turning)

    def scatter(self, flight: FlightStage, hbar: float | None) -> float:
        """The variance of the phase that a thermal change of U gives two arms so far apart."""
        return min(self.gap(flight) / (hbar or 1), 1e100) ** 2 * self._model.hottest / 2

    def _doubt(self, flight: FlightStage, stay: Stay, splits: int) -> tuple[float, float]:
        """The standard deviation of that slope along the orbits of a flight, and its peak.

        Both are 0 if it needs no integral.
        """
        moves = any(a.frequency or a.force or a.forced_orbit or a.diffusion for a in flight.axes)
        densest = max((gas.density for gas in flight.gases), default=0)
        inside = math.sqrt(min(stay.exposure / (densest * flight.stops[-1] or 1), 1) or 1)
        doubt = peak = 0.0
        for gas in flight.gases:
            if gas.loss:
                size, change = max(gas.loss), 0.0
            elif splits and (self._has_levels or self._separation):
                size, change, rate, shift = self.slopes(stay.speed, gas.species)
                size += (rate + shift) * min(self.gap(flight) / flight.narrowest, 1)
                # However small it is, a flight with noise must not be integrated.
                size, change = max(size, 1e-100), max(change, 1e-100) * moves
            else:
                continue
            doubt += gas.density * (size * inside / 2 if gas.cloud else change)
            peak += gas.density * (size if gas.cloud else change)
        return doubt, peak

    def _panels(self, flight: FlightStage, stay: Stay) -> float:
        """Roughly, how many panels `src/motion/linear/along.rs` cuts the flight into."""
        turning = max(axis.frequency for axis in flight.axes) + flight.drive
        pull = turning * stay.speed + math.hypot(*(a.force for a in flight.axes if not a.frequency))
        speeding = pull / (2 * self._model.gas_speed + 0.1 * stay.speed)
        crossing = 3 if any(gas.cloud for gas in flight.gases) else 1
        return 1 + max(crossing * turning, speeding) * flight.stops[-1]

    def _keeps_together(self, flight: FlightStage, transit: Transit) -> bool:
        if self._separation and transit.is_local:
            return False
        has_losses = any(gas.loss and len(set(gas.loss)) > 1 for gas in flight.gases)
        differ = has_losses or (flight.has_collisions and (self._has_levels or self._separation))
        return not differ or (transit.shares_paths and len(self._levels) <= 2)


def _splits_before(stages: Sequence[Stage]) -> list[int]:
    counts, splits = [], 0
    for stage in stages:
        splits += isinstance(stage, PulseStage) and stage.splits
        counts += [splits] * isinstance(stage, FlightStage)
    return counts
