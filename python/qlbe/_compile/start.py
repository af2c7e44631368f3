"""The initial state of an experiment, as the core needs it and as a Gaussian."""

from __future__ import annotations

import hashlib

import numpy as np

from .. import _core
from .._base.checks import Real
from .._describe.states import GaussianState
from .._describe.survivors import Survivors
from .._describe.trap import TrapState
from .states import DEVIATIONS, Momenta

Initial = TrapState | Survivors | GaussianState | Real


class Start:
    """`means` holds X and U, and `covariances` XX, XU and UU, each with a column for each axis."""

    def __init__(self, initial: Initial, level: Real | None) -> None:
        #: The time that has passed before, and how many standard deviations the state reaches.
        self.clock, self.deviations = 0.0, float(DEVIATIONS)
        self.is_sampled = isinstance(initial, Survivors)
        #: Momenta alone have none that light could tell.
        self.has_position = isinstance(initial, TrapState) or (
            isinstance(initial, Survivors) and not initial.from_momenta
        )
        self.unseen = initial.unseen if isinstance(initial, Survivors) else None
        if isinstance(initial, Survivors):
            self.clock = initial.clock
            self._take_moments(np.stack([initial.position, initial.momentum], axis=1))
            digest = hashlib.blake2b(initial.momentum.tobytes() + initial.position.tobytes())
            salt = int.from_bytes(digest.digest()[:8], "little")
            self.points = _core.Points.sampled(
                initial.position, initial.momentum, initial.level, salt
            )
            return
        position = spread = np.zeros(3)
        if isinstance(initial, TrapState):
            position, spread = initial.position, initial.position_std
            initial = GaussianState(initial.momentum, initial.momentum_std)
        momenta = Momenta(initial, level)
        self._take_moments(np.stack([0 * momenta.centres, momenta.centres], axis=1))
        self.means[0] = position
        self.covariances[::2] += np.array([spread, momenta.spread]) ** 2
        self.points = _core.Points.drawn(momenta.compiled(), position.tolist(), spread.tolist())

    def _take_moments(self, points: Real) -> None:
        """From points shaped (N, 2, 3)."""
        self.means: Real = points[0] + (points - points[0]).mean(axis=0)
        x, u = np.moveaxis(points - self.means, 1, 0)
        self.covariances: Real = np.array(
            [(a * b).mean(axis=0) for a, b in ((x, x), (x, u), (u, u))]
        )
        farthest = np.abs([x, u]).max(axis=1) / np.sqrt(self.covariances[::2] + 1e-300)
        self.deviations = max(float(farthest.max()), self.deviations)
