"""Superpositions of Gaussian wave packets."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._base import checks, labels
from .._base.checks import MAX_SPEED, Complex, Real
from .._base.dimensions import LENGTH, MOMENTUM
from .._base.quantities import deferred_fields, measure
from .._base.value import Value
from .._base.wording import quoting
from .states import normalised

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

MAX_PACKETS = 200
MAX_LENGTH = 1e30


@dataclass(frozen=True, eq=False, repr=False, init=False)
class WavePackets(Value):
    """A coherent superposition Σ cₐψₐ of Gaussian wave packets.

    Each packet is ψₐ ∝ exp(−(X − Xₐ)²/(4 width²) + iUₐ·X/hbar), and there may be 1 to 200. The
    state is normalised for you.

    Args:
        centres: The positions Xₐ, shaped (N, 3), or one 3-vector for all packets.
            [v_mp/Γ₀, or a length]
        width: The standard deviation of the position in one packet, on each axis. It is one number
            for all. [v_mp/Γ₀, or a length]
        momenta: The mean momenta Uₐ, shaped (N, 3), or one 3-vector for all packets. With `None`,
            they are at rest. [M v_mp, or a velocity or a momentum]
        amplitudes: The complex cₐ, shaped (N,). `None` makes them equal. [1]

    >>> cat = WavePackets([(0, 0, -2), (0, 0, 2)], width=0.5)
    """

    centres: Real
    width: float
    momenta: Real
    amplitudes: Complex

    @quoting
    def __init__(
        self,
        centres: ArrayLike,
        width: float,
        momenta: ArrayLike | None = None,
        amplitudes: ArrayLike | None = None,
    ) -> None:
        centres = labels.vectors(centres)
        momenta = labels.rows_like(labels.vectors(momenta), centres)
        amplitudes = labels.rows_like(amplitudes, centres)
        centres, width = measure("centres", centres, LENGTH), measure("width", width, LENGTH)
        momenta = measure("momenta", momenta, MOMENTUM)
        if fields := deferred_fields(
            WavePackets, centres=centres, width=width, momenta=momenta, amplitudes=amplitudes
        ):
            self._set(**fields)
            return
        vectors = {
            "centres": checks.reals("centres", centres, -MAX_LENGTH, MAX_LENGTH),
            "momenta": checks.reals(
                "momenta", (0, 0, 0) if momenta is None else momenta, -MAX_SPEED, MAX_SPEED
            ),
        }
        for name, array in vectors.items():
            if (
                array.ndim not in (1, 2)
                or array.shape[-1] != 3
                or not 0 < array.size <= 3 * MAX_PACKETS
            ):
                raise ValueError(
                    f"{name} must be shaped (N, 3), for N from 1 to {MAX_PACKETS}, "
                    f"got {array.shape}"
                )
        where, speeds = (
            np.array(array, order="C", ndmin=2) for array in checks.broadcast(**vectors)
        )
        alpha = checks.complexes(
            "amplitudes", np.ones(len(where)) if amplitudes is None else amplitudes
        )
        if alpha.shape != (len(where),):
            raise ValueError(f"amplitudes must be shaped ({len(where)},), got {alpha.shape}")
        width = checks.real("width", width, 1 / MAX_LENGTH, MAX_LENGTH)
        self._set(centres=where, width=width, momenta=speeds, amplitudes=normalised(alpha))
