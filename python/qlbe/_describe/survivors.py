"""Where an earlier experiment left its trajectories, as the initial state of another."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from .._base import checks
from .._base.checks import Real
from .._base.value import Value

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Survivors(Value):
    """`position` and `momentum` shaped (N, 3), and `level` shaped (N,), in the scaled units.

    `clock` is the time that has passed, by which the phase of a drive goes on. `unseen` is what
    rare events of the earlier runs add to the errors of the points' moments. It is shaped
    (2, 2, 2, 3): for the whole floor and its rarest part, the mean and the variance, X and U.
    `from_momenta` is true if the first run began with momenta alone, so that light finds them at a
    random phase.
    """

    position: Real
    momentum: Real
    level: Real
    clock: float
    unseen: Real | None
    from_momenta: bool | None

    def __init__(
        self,
        position: ArrayLike,
        momentum: ArrayLike,
        level: ArrayLike,
        clock: float,
        unseen: ArrayLike | None = None,
        from_momenta: bool | None = None,
    ) -> None:
        levels = checks.reals("level", level, 0)
        checks.require("level", levels, levels % 1 == 0, "be whole numbers")
        for name, given in (("position", position), ("momentum", momentum)):
            vectors = checks.reals(name, given, -1e100, 1e100, limit=3 * checks.MAX_ELEMENTS)
            if vectors.shape != (levels.size, 3) or levels.ndim != 1 or not levels.size:
                raise ValueError(f"{name} must be shaped (N, 3), got {vectors.shape}")
            self._set(**{name: vectors})
        floors = None if unseen is None else checks.reals("unseen", unseen, 0)
        if floors is not None and floors.shape != (2, 2, 2, 3):
            raise ValueError(f"unseen must be shaped (2, 2, 2, 3), got {floors.shape}")
        self._set(level=levels, clock=checks.real("clock", clock, 0), unseen=floors)
        self._set(from_momenta=True if from_momenta else None)
