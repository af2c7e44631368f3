"""The rare kicks that a sample will miss, and what they do to a momentum or a coherence."""

from __future__ import annotations

import math

import numpy as np

from .._base.checks import Real
from .._compile.flow import Flow
from .._compile.friction import friction
from .._compile.kicks import DIRECTIONS, shells_of
from .._running.events import Unseen, by_band, from_bands


class RareKicks:
    """The largest kicks that `count` trajectories get by each of `times`.

    The arrays are shaped (rung, shell, direction). The rungs are the powers of 2 round the times.
    Momentum `forgets` a kick after a damping time; a position or a coherence does not. Kicks that
    change U by more than `largest` do not count.
    """

    def __init__(
        self, flow: Flow, times: Real, count: float, forgets: bool = True, largest: float = math.inf
    ) -> None:
        model, self._count, self._times = flow.model, count, times
        steps = np.log2(np.minimum(times[times > 0], 1e300))
        below = set(np.floor(steps).tolist()) or {0.0}
        self.ages = ages = np.exp2(sorted(below | {rung + 1 for rung in below}))
        square, squared_mean = flow.at(ages)
        states = list(zip(np.sqrt(square).tolist(), flow.levels(ages)[1], strict=True))
        laws = [shells_of(model, *state) for state in states]
        drag = np.array([friction(model, *state).drag for state in states])
        window = -np.expm1(-4 * drag * ages) / (4 * drag) if forgets else ages

        in_shell = np.array([law.rate for law in laws]) * window[:, None]
        if largest < math.inf:
            sizes = np.array([law.parts[0, :, 0] ** 2 + law.parts[1, :, 0] for law in laws])
            in_shell *= model.mass_share * np.sqrt(sizes) < largest
        bands = by_band(count * in_shell)
        used = slice(int(np.flatnonzero(bands.any(axis=(0, 1))).max(initial=0)) + 1)
        parts = np.array([law.parts[:, used] for law in laws]).swapaxes(0, 1)
        along, across, self.gas = np.ascontiguousarray(parts)
        self._counts = np.repeat(bands[:, :, used, None] / DIRECTIONS, DIRECTIONS, axis=-1)

        def column(values: Real | list[float]) -> Real:
            return np.reshape(values, (-1, 1, 1))

        self.speed = column(np.minimum(np.sqrt(square), [law.speed for law in laws]))
        #: The share of ⟨U²⟩ that is spread round the mean.
        self.spread = column(1 - np.minimum(squared_mean / np.maximum(square, 1e-300), 1))
        #: How far a change of velocity has typically moved the tracer.
        self.lever = column(ages / np.sqrt(3 + (drag * ages).clip(0, 1e150) ** 2))
        self.cosine_squared = along**2 / (along**2 + across)
        self.along, self.across = model.mass_share * along, model.mass_share**2 * across
        self.square = self.along**2 + self.across
        #: The change of U².
        self.energy = self.square + 2 * self.speed * self.along

    def projected(self, alignment: Real | float) -> Real:
        """The mean square of n·e, for a unit vector e with this squared cosine to ⟨U⟩ at first."""
        now = alignment + self.spread * (1 / 3 - alignment)
        return np.asarray((1 - now) / 2 + self.cosine_squared * ((3 * now - 1) / 2)).clip(0)

    def unseen(self, changes: Real) -> Unseen:
        """For what each kick changes, shaped (estimate, rung, shell, direction): (T, estimate)."""
        changes = np.abs(changes)
        scale = np.maximum(changes.max(axis=(2, 3)), 1e-300)
        changes = changes / scale[:, :, None, None]  # so that their squares stay in range
        bias = np.einsum("rsd,ersd->er", self._counts[0], changes)
        few, more = np.einsum("brsd,ersd->ber", self._counts[1:], changes * changes)
        unseen = from_bands(bias.T, few.T, more.T).times(scale.T / self._count)
        return unseen.between(self.ages, self._times).times(np.sign(self._times)[:, None])


def rounded_down(points: Real) -> Real:
    """Moduli on a ladder of at most a few dozen rungs, each at or below its point."""
    sizes = np.abs(points)
    if len(np.unique(sizes)) <= 8:
        return sizes
    steps = np.log2(np.maximum(sizes / max(sizes.max(), 1e-300), 1e-300))
    step = max(0.5, -steps[sizes > 0].min() / 40)
    return np.where(sizes > 0, sizes.max() * np.exp2(step * np.floor(steps / step)), 0)


def phase_change(phase_squared: Real) -> Real:
    """|exp(iφ) − 1|, on average over phases with this mean square."""
    phase_squared = np.minimum(phase_squared, 1e100)
    return np.sqrt(phase_squared / (1 + phase_squared / 2))


def lost_overlap(kicks: RareKicks, half_squared: float, alignment: float) -> Real:
    """1 − 2|A₁A₂|/(|A₁|² + |A₂|²), for two branches 2Δ apart."""
    along = half_squared * kicks.projected(alignment)
    gap = np.minimum(np.sqrt(along * (kicks.gas**2 + along)), 20)
    return np.asarray(2 * np.sinh(gap) ** 2 / np.cosh(2 * gap))


def recoil_changes(
    kicks: RareKicks, wavenumber: float, recoil: float, alignment: float, kicked: float
) -> Real:
    """What a kick does to a pair that differs by `recoil`, with the phase of this wavenumber."""
    turned = kicks.square * kicks.projected(alignment) * kicks.lever**2
    overlap = math.sqrt(kicked) * lost_overlap(kicks, recoil**2 / 4, alignment)
    return np.asarray(np.hypot(overlap, phase_change(wavenumber**2 * turned)))
