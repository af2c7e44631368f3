"""The grid for the element between the momenta U + Δ and U − Δ, with Δ along z."""

from __future__ import annotations

import math

import numpy as np

from .._base.checks import Real
from .._compile.gases import MAXWELL
from .._compile.model import CompiledModel
from ._radii import Radii, crowded_points, gauss_for, lagrange, scale_of
from ._refine import grown

# The grid ends this many widths of the tracer's distribution from its path.
_REACH = 4.5
# The nodes suit a distribution that is wider by this factor.
_SOFT = 1.2


class MidpointGrid:
    """Midpoints (z, ρ) that hold these starts, and all places that the tracer reaches from them."""

    def __init__(self, model: CompiledModel, half: float, starts: Real, multiple: int) -> None:
        square = float((starts**2).sum(axis=1).max())
        mass_share = max(each.law.mass_share for each in model.channels)
        # A fast tracer is heated as it slows down, but hardly gains energy.
        self.width = math.sqrt(model.hottest + mass_share * square)
        self.speed = math.sqrt(square + 2 * model.hottest)
        margin, limit = _REACH * self.width, math.sqrt(square + _REACH**2 * model.hottest)
        low = max(min(starts[:, 0].min(), 0) - margin, -limit)
        high = min(max(starts[:, 0].max(), 0) + margin, limit)
        top, scale = min(starts[:, 1].max() + margin, limit), scale_of(model)
        #: How many modes a late time gets.
        self.modes = grown(30, multiple)
        finer = multiple**0.35  # the cost rises as the third power of this
        # The edge of a Fermi sea is sharper than that of a classical gas.
        sharpness = max(law.gas.reach(1e-5) / MAXWELL.reach(1e-5) for law, _ in model.elastic)
        finer *= min(max(sharpness, 1) ** 2, 1.5)
        # Nodes crowd where the two momenta are slow beside the gas, for there the rates bend.
        self._crowded, self._ends = 1.3 * scale + half, (low, high)
        count = round(finer * (9 + 1.8 * min((high - low) / scale, 16)))
        heights, masses = crowded_points(count, low, high)
        beyond = heights - heights.clip(min(starts[:, 0].min(), 0), max(starts[:, 0].max(), 0))
        masses *= np.exp(-((beyond / (_SOFT * self.width)) ** 2))
        mapped = np.arcsinh(heights / self._crowded)
        places, self._weights, chances = gauss_for(mapped, masses, count)
        self.heights: Real = self._crowded * np.sinh(places)
        count, flat = round(finer * (6 + 1.2 * min(top / scale, 8))), float(starts[:, 1].max())
        speeds = np.linspace(flat, top, 40)
        rarities = ((speeds - flat) / (_SOFT * self.width)) ** 2
        rarities += 3 * np.log1p((speeds**2 - flat**2) / (scale**2 + flat**2))  # to crowd them too
        self.radii = Radii(count, scale, top, (tuple(speeds), tuple(rarities)))
        self.shape = len(self.heights), count
        #: Roughly where the tracer is.
        self.chances = np.outer(chances, self.radii.chances)

    def _lagrange(self, heights: Real, steps: Real) -> Real:
        """After steps from some heights, shaped (height, step, node). A tiny step stays exact."""
        z, step = heights[:, None] / self._crowded, steps / self._crowded
        before, after = np.hypot(1, z), np.hypot(1, z + step)
        moved = np.arcsinh(step * (before - z * (2 * z + step) / (before + after)))
        gaps = np.arcsinh(z) - np.arcsinh(self.heights / self._crowded)
        gaps[heights[:, None] == self.heights] = 0
        return lagrange(moved[..., None] + gaps[:, None], self._weights)

    def changes(self, steps: Real) -> Real:
        """ψ(z + step) − ψ(z) from the values of ψ, shaped (z, step, node)."""
        z, own = self.heights[:, None], np.arange(len(self.heights))
        values = self._lagrange(self.heights, np.clip(steps, self._ends[0] - z, self._ends[1] - z))
        values[own, :, own] = 0
        values[own, :, own] = -values.sum(axis=2)
        return values

    def at(self, starts: Real) -> tuple[Real, Real]:
        """The rows that interpolate in z and in ρ."""
        along = self._lagrange(starts[:, 0], np.zeros(1))[:, 0]
        return along, self.radii.interpolation(starts[:, 1])

    def speeds(self, shift: float) -> Real:
        return np.asarray(np.hypot(self.heights[:, None] + shift, self.radii.speeds))
