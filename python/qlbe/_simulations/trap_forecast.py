"""What the sample of a trapped tracer may have missed: rare kicks, stragglers and a heavy tail."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._base.checks import Real
from .._compile.flow import course_of, flow_of
from .._compile.friction import friction
from .._compile.states import Momenta
from .._compile.trap import CompiledTrap
from .._running import doubt
from .._running.doubt import Estimates, Risk
from .._running.events import Unseen
from .._running.forecast import RareKicks
from .._running.strays import Deviation, Stragglers, detours_of
from .._running.tails import Tail

_ROOT, _ENERGY, _SQUARE = (slice(i, i + 1) for i in range(3))


class TrapForecast:
    """Arrays are shaped (T, 3), or (T, 1) for the energy. Energies are in M v_mp²/2."""

    def __init__(self, setup: dict[str, Any], trap: CompiledTrap, estimates: Estimates) -> None:
        self._setup, self._trap, self._estimates = setup, trap, estimates
        self._times = times = np.unique(setup["times"])
        course = course_of(trap.model, trap.speeds.typical**2, np.zeros(3))
        self._flow = flow_of(course._replace(frequency=math.inf), 2 * times[-1])
        drag = friction(trap.model, trap.speeds.typical, self._flow.levels(times[-1:])[1][0]).drag
        turning, recent = np.hypot(trap.frequencies, drag), 1 / np.maximum(times, 1e-100)[:, None]
        # How far a change of velocity has moved the tracer, and its share in the U² of one axis.
        # Both are root mean squares, over its direction and its time.
        length = 1 / np.hypot(turning, 1.2 * recent)
        share = 0.27 + 0.18 * (recent / np.hypot(turning, recent)) ** 2
        #: For each mean, the power of the energy that it grows with, and its size at the energy 1.
        self.sizes: dict[str, tuple[float, Real]] = {
            "mean_position": (0.5, 0.41 * length),
            "mean_momentum": (0.5, np.sqrt(0.7 * share)),
            "position_square": (1, 0.27 * length**2),
            "momentum_square": (1, share),
            "energy": (1, np.full((len(times), 1), 1 / trap.model.mass_ratio)),
        }
        if hbar := setup["model"].hbar:
            self.sizes["phonons"] = 1, np.full_like(share, 0.45) * trap.per_phonon(hbar)

    def _risk(self, name: str, unseen: Unseen, message: str) -> Risk:
        return doubt.from_events(name, unseen.of(0) if name == "energy" else unseen, message)

    def of_kicks(self, count: int, weight: Real) -> Iterator[Risk]:
        """A mean over survivors gives each trajectory this `weight` in its error."""
        trap, speed = self._trap, self._trap.speeds.typical
        rare = RareKicks(self._flow, self._times, count, largest=math.sqrt(trap.depth) + 2 * speed)
        changes = [np.sqrt(rare.square), np.minimum(np.abs(rare.energy), trap.depth), rare.square]
        kicks = rare.unseen(np.array(changes)).times(weight)
        for name, (power, size) in self.sizes.items():
            unseen = kicks.of(_ENERGY if power == 1 else _ROOT).times(size)
            if name.endswith("_square"):  # (X + δX)² = X² + 2 X δX + δX²
                lever = self.sizes["mean_" + name.removesuffix("_square")][1]
                crossed = kicks.of(_ROOT).times(2 * np.sqrt(self._estimates[name][0]) * lever)
                unseen = kicks.of(_SQUARE).times(size).plus(crossed)
            yield self._risk(name, unseen, doubt.RARE_KICKS)

    def of_strays(self, count: int, weight: Real) -> Iterator[Risk]:
        trap, times, flow = self._trap, self._times, self._flow
        if trap.potentials.sum() > 0.1 * trap.energies.sum():
            # A strong friction takes kinetic energy at once, but delays the loss of potential.
            frequency = math.sqrt(trap.potentials @ trap.frequencies**2 / trap.potentials.sum())
            flow = flow_of(flow.course._replace(frequency=frequency), flow.end)
        if trap.is_driven:
            # Collisions also heat in proportion to the energy, and outweigh cooling near m/M = 1.
            times = times * max(1 - max(c.law.mass_ratio for c in trap.model.channels), 0.3)
        # The flows follow the mean energy, and some strays start with more.
        weight = weight * math.hypot(1, trap.energy_spread / (trap.energies.sum() + 1e-300))
        start = Momenta(np.array([0, 0, trap.speeds.typical]))
        if Stragglers.matter(trap.model, start, count):
            slow = Stragglers(flow.course, start, times, count)
            mean = self._estimates["energy"][0][:, None] * trap.model.mass_ratio
            excess = np.maximum(2 * slow.speed**2 - mean, 0)
            strays = slow.unseen(np.array([np.sqrt(excess), excess]))
            yield from self._by_axis(strays.times(weight), doubt.STRAGGLERS)

        def changes(deviation: Deviation) -> Real:
            excess = np.abs(2 * deviation.square)
            excess *= excess < trap.depth  # a tracer that is lost is in no mean
            return np.array([np.sqrt(excess), excess])

        if detours := detours_of(flow, times[-1]):
            strays = detours.unseen(times, count, changes).times(weight)
            yield from self._by_axis(strays, doubt.DETOURS)

    def _by_axis(self, strays: Unseen, message: str) -> Iterator[Risk]:
        """For changes of the energy's root and of the energy."""
        # A stray may keep the axes of its start, or have collided into any of them.
        energies = self._trap.energies + self._trap.model.hottest
        shares = np.maximum(2 * energies / energies.sum(), 1)
        for name, (power, size) in self.sizes.items():
            size = size if name == "energy" else size * shares**power
            yield self._risk(name, strays.of(_ENERGY if power == 1 else _ROOT).times(size), message)

    def of_phase(self) -> Iterator[Risk]:
        """The rounding of an orbit's phase, which all trajectories share, mixes X with U."""
        trap, values = self._trap, {name: pair[0] for name, pair in self._estimates.items()}
        rounding = doubt.phase_rounding(np.outer(self._times, trap.frequencies + trap.drive))
        rounding *= (trap.frequencies > 0) * trap.gains
        frequencies = np.maximum(trap.frequencies, 1 / np.maximum(self._times, 1e-100)[:, None])
        mean = np.hypot(values["mean_momentum"], frequencies * values["mean_position"])
        square = values["momentum_square"] + frequencies**2 * values["position_square"]
        yield Risk("mean_momentum", floor=rounding * mean)
        yield Risk("mean_position", floor=rounding * mean / frequencies)
        yield Risk("momentum_square", floor=rounding * square)
        yield Risk("position_square", floor=rounding * square / frequencies**2)

    def of_tail(self, tail: Tail) -> Iterator[Risk]:
        trap, unit = self._trap, self._trap.model.hottest
        # Neither what is left of a hot start, nor a tail that the depth cuts off, can diverge.
        hottest = tail.hottest * unit
        may_diverge = (hottest > 10 * trap.energies.sum()) & (100 * hottest < trap.depth)
        for name, (power, size) in self.sizes.items():
            size = size[:, 0] if name == "energy" else size
            yield from tail.risks(name, power, size * unit**power, may_diverge, trap.depth)
