"""The curve as a linear function of the parameters, near one point."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Real
from .slopes import Difference

# A combination of parameters counts if its slope is this many times that slope's own error.
_RESOLVED = 4


class Linear:
    """Parameters are counted in their difference steps, and the curve in the data's errors.

    `repeats` has the differences for each seed. The `noise` of one run serves if there is only one.
    Noise in the slopes could make a free parameter look fixed, so they are weighed against it.
    A parameter whose step changes the curve by less than `least` counts as flat.
    """

    def __init__(self, repeats: list[list[Difference]], noise: float, least: float = 0) -> None:
        firsts, seconds = (
            np.array([[each[part] for each in one] for one in repeats]).transpose(0, 2, 1)
            for part in (0, 1)
        )
        count, self.slopes = len(firsts), firsts.mean(axis=0)
        self._gaps, self._seconds = firsts - self.slopes, seconds.mean(axis=0)
        self.sizes: Real = np.linalg.norm(self.slopes, axis=0)
        squares = np.square(self._seconds).sum(axis=0)
        if count > 1:
            gaps = self._gaps.reshape(-1, len(self.sizes))
            blur = gaps.T @ gaps / (count * (count - 1))
            squares = np.maximum(squares - seconds.var(axis=0, ddof=1).sum(axis=0) / count, 0)
        else:
            blur = np.diag([each.variance for each in repeats[0]]) * noise**2
            squares = np.maximum(squares - 25 * noise**2, 0)
        bends = np.sqrt(squares) / np.maximum(self.sizes, np.sqrt(squares) + 1e-300)
        offsets = np.array([each.offset for each in repeats[0]])
        #: What the bends make the slopes wrong by, as a share of them.
        self.biases: Real = bends**2 * (1 + offsets**2) / 6
        truncation = np.maximum(self.sizes, np.sqrt(squares)) * (self.biases + 1e-7)
        blur = blur + np.diag(0.05 * np.diag(blur) + truncation**2 + (1e-3 * noise) ** 2 + 1e-200)
        self._blurs = np.sqrt(np.diag(blur))
        self.is_flat = self.sizes <= np.maximum(_RESOLVED * self._blurs, least)
        self.slopes = self.slopes * ~self.is_flat
        shares = blur / np.outer(self._blurs, self._blurs) * np.outer(~self.is_flat, ~self.is_flat)
        root = self._blurs[:, None] * np.linalg.cholesky(shares + np.diag(self.is_flat))
        unblur = np.linalg.inv(root / self._blurs[:, None]).T / self._blurs[:, None]
        left, strengths, right = np.linalg.svd(self.slopes @ unblur, full_matrices=False)
        is_seen, directions = strengths > _RESOLVED, unblur @ right.T
        self._basis = left[:, is_seen]
        self._factor = (strengths[:, None] * right @ root.T)[is_seen]
        #: Takes a change of the data to that of the best parameters.
        self.gain: Real = (directions[:, is_seen] / strengths[is_seen]) @ self._basis.T
        self.is_free = self.is_flat.copy()
        for direction in directions.T[~is_seen]:
            self.is_free |= self.takes_part(direction)

    def takes_part(self, direction: Real) -> NDArray[np.bool_]:
        """The parameters that move in this direction by more than the slopes' errors explain."""
        blurred, changes = np.abs(direction) * self._blurs, np.abs(direction) * self.sizes
        noise = max(np.linalg.norm(blurred), np.linalg.norm(self.slopes @ direction))
        return np.asarray((blurred > 0.3 * blurred.max()) | (changes > 10 * noise))

    @property
    def rank(self) -> int:
        return len(self._factor)

    @property
    def seen_slopes(self) -> Real:
        return np.asarray(self._basis @ self._factor)

    def step(self, residuals: Real, low: Real, high: Real) -> tuple[Real, NDArray[np.bool_]]:
        """Gauss and Newton's, between these limits, and the parameters that end on one."""
        step = -self.gain @ residuals
        if ((low < step) & (step < high)).all():
            return step, np.zeros(len(step), bool)
        from scipy.optimize import lsq_linear

        # The faint pull towards 0 holds whatever the data leave free.
        scales = self.sizes + self._blurs
        matrix = np.vstack([self._factor / scales, 1e-8 * np.eye(len(step))])
        wanted = np.append(-self._basis.T @ residuals, np.zeros(len(step)))
        size = float(np.linalg.norm(wanted)) or 1.0
        limits = low * scales / size, high * scales / size
        found = lsq_linear(matrix, wanted / size, limits, method="bvls", tol=1e-14)
        return found.x * size / scales, (found.active_mask != 0) & ~self.is_flat

    def miss_of(self, step: Real) -> Real:
        """How far a step may land from its aim, by the noise and the bends of the slopes."""
        count, sizes = len(self._gaps), np.abs(step)
        blurred = np.linalg.norm(self._gaps @ step @ self.gain.T, axis=0) / max(count - 1, 1)
        bent = np.abs(self.gain @ self._seconds) @ sizes * sizes.sum() / 2
        return np.asarray(np.hypot(blurred, bent + self.biases * sizes))

    def axes(self) -> tuple[Real, Real]:
        """Moves by one error along each axis of the ellipsoid, and what each does to the curve."""
        scales = self.sizes + self._blurs
        left = np.linalg.svd(self._factor / scales, full_matrices=False)[0]
        changes = self._basis @ left
        return (self.gain @ changes).T, changes.T
