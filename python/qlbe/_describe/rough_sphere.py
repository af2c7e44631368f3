"""A body with a rough surface."""

from __future__ import annotations

import math
from dataclasses import dataclass

from .._base import checks
from .amplitudes import FullAmplitude


@dataclass(frozen=True, eq=False, repr=False, init=False)
class RoughSphere(FullAmplitude):
    """A classical sphere with a rough surface, such as a nanoparticle.

    Its radius R must be far larger than the gas's wavelength. The reference cross section is
    σ = R²/4, so R enters only through the units. The branches of a superposition must differ by
    less than a tenth of the gas's speed. It needs a `MaxwellGas`. `Lab.sphere` builds it in SI.

    Args:
        accommodation: The share of the gas particles that leave the surface diffusely, from 0 to 1.
            The others are reflected as by a mirror. [1]
        temperature: The temperature at which they leave, which is the surface's, over that of the
            gas. It is from 10⁻⁴ to 10⁴. [1]

    >>> smooth, rough = (qlbe.theory.relaxation_rate(Model(1e-9, RoughSphere(a))) for a in (0, 1))
    >>> round(rough / smooth, 4)
    1.3927
    """

    accommodation: float
    temperature: float

    def __init__(self, accommodation: float = 1, temperature: float = 1) -> None:
        self._set(
            accommodation=checks.real("accommodation", accommodation, 0, 1),
            temperature=checks.real("temperature", temperature, 1e-4, 1e4),
        )


def emission_speed(sphere: RoughSphere, mass_ratio: float) -> float:
    """The most probable speed of the re-emitted gas. The factor 1 + m/M keeps detailed balance."""
    return math.sqrt((1 + mass_ratio) * sphere.temperature)
