"""A pulse of light, as a step of an experiment."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from .._base import checks
from .._base.checks import MAX_SPEED
from .._base.dimensions import ANGLE, LIGHT_WAVENUMBER
from .._base.quantities import in_si, kept, measure, stand_in
from .._base.value import fields_of
from .._base.wording import quoting, say
from .flight import Step
from .levels import check_pair
from .model import AnyModel

# Beyond this a double no longer resolves a fringe.
_LARGEST_ANGLE = 1e15
_LARGEST_WAVENUMBER = 1e30
_DEFAULTS = {"phase": 0.0, "wavenumber": 0.0, "levels": (0, 1)}


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Pulse(Step):
    """A step of an experiment: a pulse of light or microwaves that couples two levels in no time.

    It acts as cos(θ/2) − i sin(θ/2) [exp(i(kZ + φ)) |second⟩⟨first| + its adjoint], where Z is the
    tracer's position along z.

    Args:
        area: The angle θ, so that π/2 splits and π swaps the levels. [rad, or an angle]
        phase: The phase φ of the light at Z = 0, in the frame of the bare levels.
            [rad, or an angle]
        wavenumber: k = 2π/λ along z, with a sign. For a Raman pulse, it is the difference of the
            two beams'. If the model has `hbar`, the second level gains the recoil ħk.
            [Γ₀/v_mp, or a wavenumber, a wavelength, a frequency or a photon's energy]
        levels: The numbers of the first and the second level. A model without levels has the levels
            0 and 1, which scatter alike. [-]

    >>> Pulse(1.5, wavenumber=2)
    Pulse(area=1.5, wavenumber=2.0)
    """

    area: float
    phase: float
    wavenumber: float
    levels: tuple[int, int]

    @quoting
    def __init__(
        self, area: float, phase: float = 0, wavenumber: float = 0, levels: Sequence[int] = (0, 1)
    ) -> None:
        k = measure("wavenumber", wavenumber, LIGHT_WAVENUMBER)
        plain = checks.real("wavenumber", stand_in(k), -_LARGEST_WAVENUMBER, _LARGEST_WAVENUMBER)
        self._set(
            area=_angle("area", area),
            phase=_angle("phase", phase),
            wavenumber=kept(k, plain),
            levels=check_pair(levels, partial(checks.index, count=2**53)),
        )

    def __repr__(self) -> str:
        given = (f"{k}={v!r}" for k, v in fields_of(self).items() if v != _DEFAULTS.get(k))
        return f"Pulse({', '.join(given)})"


def _angle(name: str, value: Any) -> float:
    return checks.real(name, in_si(name, value, ANGLE), -_LARGEST_ANGLE, _LARGEST_ANGLE)


def signal_before(
    cosine: float, sine: float, signal: complex, first: float, second: float
) -> complex:
    """Undoes a pulse whose area has this cosine and sine, from the signal and the populations."""
    return complex(cosine * signal.real - sine * (first - second), signal.imag)


def check_recoil(model: AnyModel, wavenumber: float) -> None:
    """For a wavenumber in the scaled units."""
    if abs(wavenumber) * (model.hbar or 0) > MAX_SPEED:
        raise ValueError(
            f"wavenumber must give a recoil hbar × k of at most {say(MAX_SPEED, 'm/s', 'g')}, "
            f"got {checks.got('wavenumber', wavenumber)}"
        )
