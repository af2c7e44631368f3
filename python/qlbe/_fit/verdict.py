"""What a converged fit must still be warned of."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from .descent import Descent, NotConverged
from .slopes import norm
from .solution import Solution

# The chance below which a chi-square is implausible.
_UNLIKELY = 1e-4
# A slope that is off by this share makes an error rough.
_BIASED = 0.1
# So does a change over one error that is off by this factor.
_UNEVEN = 1.4

_FREE = (
    "the data do not fix {names}: the curve does not change with {it}, or other parameters can "
    "undo the change. The error is infinite. Hold a parameter fixed, or add other data"
)
_HIDDEN = (
    ". The simulation's noise may also hide the change. The other errors are then too small: use "
    "more trajectories"
)
_CURVED = (
    "the data barely fix {names}: the curve is far from linear within one error, so the error is "
    "rough. Hold a parameter fixed, or add other data"
)
_COARSE = (
    "the steps in {names} that stand above the simulation's noise are so long that the curve bends "
    "within them, so the error is rough. Use more trajectories"
)
_ON_BOUND = (
    "the fit ends on a bound of {names}, so the data do not fix {it}. The errors are those without "
    "the bound"
)
_DOMINATES = (
    "the simulation's noise makes most of the error of {names}: up to {ratio:.3g} times what the "
    "data's errors do. Use more trajectories"
)
_FROZEN = (
    "run simulates, but gives the same values for every seed, so its noise cannot be measured. "
    "{cost}. Give run a parameter seed, and pass it to the simulation"
)
_MISFIT = (
    "chi-square is {chi_square:.4g} for {freedom} degrees of freedom, which is implausible, so the "
    "errors do not hold. The model or the data's errors are wrong, or this is a local minimum: try "
    "another start"
)


def _probed(descent: Descent, found: Solution) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """The parameters for which a move by one error does nothing, or not what the slopes say."""
    centre, parameters = found.place.centre, descent.trials.parameters
    is_free, is_curved = found.linear.is_free.copy(), np.zeros(len(found.point), bool)
    if not found.linear.rank:
        return is_free, is_curved
    moves, changes = found.linear.axes()
    probes = []
    for axis, move in enumerate(moves):
        # The slopes have been seen to hold over one step. Very many may make a run that never ends.
        if (length := np.abs(move).max()) > 1:
            share = min(1, (5 if descent.is_noisy else 3000) / length)
            for signed in (share, -share):
                point = centre.point + signed * move * found.steps
                if np.array_equal(point, parameters.clip(point)):
                    probes.append((axis, share, point))
    seen: dict[int, list[tuple[bool, bool]]] = {}
    slack = 3 * found.place.noise
    ends = descent.trials.many([(point, 0) for *_, point in probes])
    for (axis, share, _), end in zip(probes, ends, strict=True):
        if end is not None:
            # What the other axes can undo is only a bend of the valley.
            others, change = np.delete(changes, axis, axis=0), end.row - centre.row
            size = norm(change - (others @ change) @ others)
            is_off = not share / _UNEVEN - slack < size < _UNEVEN * share + slack
            seen.setdefault(axis, []).append((size < share / 10 - slack, is_off))
    for axis, sides in seen.items():
        takes_part = found.linear.takes_part(moves[axis]) & (
            np.abs(moves[axis]) > 0.3 * np.linalg.norm(moves, axis=0)
        )
        is_free |= takes_part & all(is_level for is_level, _ in sides)
        is_curved |= takes_part & any(is_off for _, is_off in sides)
    return is_free, is_curved & ~is_free


class Verdict:
    def __init__(self, descent: Descent, found: Solution) -> None:
        from scipy.special import chdtri

        self._descent, self._found, data = descent, found, descent.trials.data
        self.chi_square = float(np.square(found.row - data.row).sum())
        self.freedom = len(data.row) - found.linear.rank
        excess = math.sqrt(self.chi_square) - math.sqrt(chdtri(max(self.freedom, 1), _UNLIKELY))
        self._is_misfit = excess > 3 * found.noise
        # Such parameters have not moved, and might have mended the fit.
        is_stuck = (found.linear.is_free if descent.is_noisy else found.linear.is_flat).any()
        if (self._is_misfit and is_stuck) or (excess > 0 and not found.linear.rank):
            names = descent.trials.parameters.named(found.linear.is_free)
            if (found.linear.is_free & (found.steps < 1e-12 * np.abs(found.point))).any():
                raise NotConverged(
                    f"the curve bends within the last digits of {names}. Subtract a fixed offset "
                    "from that parameter and from the data's axis"
                )
            raise NotConverged(
                f"the curve is far from the data there, and does not change with {names}"
                + " by more than its noise, which more trajectories would lower" * descent.is_noisy
            )
        self.is_free, self._is_curved = _probed(descent, found)

    def _of(self, flags: NDArray[np.bool_], text: str, **more: float) -> Iterator[str]:
        if flags.any():
            names = self._descent.trials.parameters.named(flags)
            yield text.format(names=names, it="it" if flags.sum() == 1 else "them", **more)

    def warnings(self) -> Iterator[str]:
        found, is_noisy, is_fixed = self._found, self._descent.is_noisy, ~self.is_free
        yield from self._of(self.is_free, _FREE + _HIDDEN * is_noisy)
        yield from self._of(self._is_curved, _CURVED)
        is_coarse = is_fixed & (found.linear.biases > _BIASED)
        yield from self._of(is_coarse, _COARSE if is_noisy else _CURVED)
        yield from self._of(found.is_on_bound, _ON_BOUND)
        if found.is_frozen:
            has_errors = found.place.centre.errors is not None
            costs = "The errors lack that noise", "The errors allow for the worst that it can do"
            yield _FROZEN.format(cost=costs[has_errors])
        of_data = np.linalg.norm(found.linear.gain, axis=1)
        ratios = np.sqrt(np.diag(found.noise_covariance)) / np.where(is_fixed, of_data, np.inf)
        yield from self._of(ratios > 1, _DOMINATES, ratio=ratios.max())
        if self._is_misfit:
            yield _MISFIT.format(chi_square=self.chi_square, freedom=self.freedom)
        for text in dict.fromkeys(found.place.centre.warnings):
            yield f"at the best point: {text}"
