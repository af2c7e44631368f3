"""A body with a rough surface."""

from __future__ import annotations

from dataclasses import dataclass

from .._base import checks
from .amplitudes import FullAmplitude


@dataclass(frozen=True, eq=False, repr=False, init=False)
class RoughSphere(FullAmplitude):
    """A sphere of radius R, far larger than the gas's wavelength, such as a nanoparticle. σ = R²/4.

    The share `accommodation` of the gas particles that hit it leave diffusely, at the surface's
    `temperature` over the gas's. The others are reflected. The branches of a superposition must
    differ by less than a tenth of the gas's speed.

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
