"""What the masses alone say of a collision."""

from __future__ import annotations

from .. import _core


class Masses:
    """The base of elastic laws and of transitions."""

    def __init__(self, mass_ratio: float) -> None:
        self.mass_ratio = mass_ratio
        #: μ = m/(m + M) and 1 − μ. A kick sends U to U + μK, and the gas takes q = (1 − μ)K.
        self.mass_share, self.rebound = _core.mass_shares(mass_ratio)
        #: 2μ(1 − μ): the share of its energy that a fast tracer loses in an isotropic collision.
        self.energy_share = 2 * self.mass_share * self.rebound
