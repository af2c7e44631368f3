"""An integral over kicks with a phase that may wind any number of times."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import legendre

from .._base.checks import Complex, Real
from .._base.quadrature import gauss

_ORDER = 8
# A phase of so many radians is faded out, over this many, and is gone at the third.
_FADED, _FADING, _GONE = 40, 8, 76


class SteepRule:
    """A quadrature in the step δU_z that takes a phase exp(−isδU_z) of any steepness.

    The rest of the integrand is interpolated on each panel, as Filon does. Only its cusp at 0
    survives a steep phase, so the far kicks are faded out, with the ripples of their panels' ends.
    """

    def __init__(self, edges: Real) -> None:
        """For both signs, from the `edges` of the positive steps."""
        steps, weights = gauss(edges, _ORDER)
        self.steps, self.weights = np.append(-steps, steps), np.tile(weights, 2)
        self._edges, nodes = edges, legendre.leggauss(_ORDER)[0]
        self._series = (legendre.legvander(nodes, _ORDER - 1) * (2 * np.arange(_ORDER) + 1)).T

    def turns(self, steepness: float) -> Complex:
        """What stands for exp(−isδU_z) − 1 at each node."""
        from scipy import special

        forward = self.steps[len(self.steps) // 2 :].reshape(-1, _ORDER)
        turns = np.expm1(-1j * abs(steepness) * forward)
        phases = abs(steepness) * self._edges
        first, last = phases[1:].searchsorted(2), phases[:-1].searchsorted(_GONE)
        turns[last:] = -1
        if first < last:
            low, high = phases[first:last, None], phases[first + 1 : last + 1, None]
            points, weights = gauss(np.hstack([low, np.minimum(high, _GONE)]), 64)
            fading = special.erfc((points - _FADED) / _FADING) / 2
            waves = weights / (high - low) * np.exp(-1j * points) * fading
            polynomials = legendre.legvander(2 * (points - low) / (high - low) - 1, _ORDER - 1)
            turns[first:last] = (waves[:, None] @ polynomials)[:, 0] @ self._series - 1
        both = np.append(turns.conj(), turns)
        return both if steepness > 0 else both.conj()
