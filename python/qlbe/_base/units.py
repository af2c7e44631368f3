"""The scaled units of a model, in SI."""

from __future__ import annotations

from dataclasses import dataclass

from . import checks
from .value import Value


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Units(Value):
    """Multiply a scaled quantity by its unit to get SI; divide to get back."""

    time: float  # 1/Γ₀, in s
    velocity: float  # v_mp, in m/s
    momentum: float  # M v_mp, in kg m/s

    def __init__(self, time: float, velocity: float, momentum: float) -> None:
        given = {"time": time, "velocity": velocity, "momentum": momentum}
        self._set(**{name: checks.positive(name, value) for name, value in given.items()})

    @property
    def length(self) -> float:
        """v_mp/Γ₀, in m."""
        return self.velocity * self.time
