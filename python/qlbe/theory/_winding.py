"""The element between two momenta in time.

From the midpoint U, its mean later is ψ(U, t), which starts at 1 and obeys

    ∂ψ/∂t = ∫ gain ψ(U') d³K − (loss + i k U_z) ψ,    with k = 2Δ/hbar.

It is written ψ = exp(a − isU_z)(1 + excess). The number a takes up the decay, so that a tiny value
keeps its digits. The steepness s takes up the phase's slope, so that a small grid holds the rest.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._base.checks import Complex, Real
from .._base.errors import check_stop
from ._chain import Chain
from ._pair import Collisions
from ._reduced import Modes

_ACCURACY = 1e-9
# If so many steps are left once the phase has stopped winding, the modes take over.
_MANY_STEPS, _MOST_STEPS = 40, 3000


class Starts(NamedTuple):
    """The midpoints that a curve is summed over, each with its weight."""

    heights: Real
    along: Real  # the rows that interpolate in z
    across: Real  # and in ρ
    weights: Complex | Real

    def total(self, steepness: float, values: Complex | Real) -> Complex:
        """For `values` on the grid, along the last two axes."""
        weights = self.weights * np.exp(-1j * steepness * self.heights)
        return np.tensordot(values, (self.along.T * weights) @ self.across, 2)


class Element:
    """ψ for `wavenumber` = k. Its state is a, s and the excess, in two parts each if k is not 0."""

    def __init__(self, collisions: Collisions, wavenumber: float, starts: Starts) -> None:
        self._collisions, self._wavenumber, self._starts = collisions, wavenumber, starts
        self._grid, self._parts = collisions.grid, 2 if wavenumber else 1
        self._matrix = collisions.unwound
        self._norm = (
            float(np.abs(self._matrix).sum(axis=1).max() + np.ptp(collisions.loss)) + 1e-100
        )
        #: In the time of a point of quadrature.
        self.work = 0.0

    def _unpacked(self, state: Real) -> tuple[complex, float, Complex]:
        parts = np.ascontiguousarray(state).view(complex if self._wavenumber else float)
        return parts[0], parts[1].real, parts[2:].reshape(self._grid.shape)

    def _change(self, _: float, state: Real) -> Real:
        (_a, steepness, excess), grid = self._unpacked(state), self._grid
        values, steepening = 1 + excess, 0.0
        if self._wavenumber:
            change = self._collisions.wound(steepness, excess)
        else:
            change = (self._matrix @ excess.ravel()).reshape(grid.shape)
        change = change - self._collisions.loss * values
        weighted = grid.chances * values.conj()
        chances = (weighted * values).real
        if self._wavenumber:
            z = grid.heights[:, None]
            offsets = z - (chances * z).sum() / chances.sum()
            # The slope that collisions give the phase is the friction, which unwinds it.
            unwinding = (offsets * weighted * change).imag.sum() / (chances * offsets**2).sum()
            change, steepening = change - 1j * unwinding * z * values, self._wavenumber - unwinding
        decay = (weighted * change).sum() / chances.sum()
        self.work += excess.size * (20 if self._wavenumber else 0.5) + 1000
        return np.append([decay, steepening], change - decay * values).view(float)

    def _tolerances(self) -> Any:
        """What the tracer seldom reaches needs fewer digits."""
        rarities = np.sqrt(self._grid.chances.max() / self._grid.chances.ravel())
        sizes: Real = np.append([1, 1 / self._grid.width], rarities)
        return _ACCURACY * sizes.repeat(self._parts)

    def curve(self, times: Real, floor: Callable[[float], float]) -> Complex:
        """The sum over the starts at ascending times. It is 0 once Re a is below the `floor`."""
        from scipy.integrate import DOP853

        found, done = np.zeros(len(times), complex), int(times.searchsorted(0, "right"))
        found[:done] = self._starts.weights.sum()
        if done == len(times):
            return found
        least, winding = self._tolerances(), abs(self._wavenumber) * self._grid.width
        first = min(times[-1], 0.01 / (self._norm + self._collisions.loss.max() + winding))
        solver = DOP853(
            self._change, 0, 0 * least, times[-1], rtol=_ACCURACY, atol=least, first_step=first
        )
        for _ in range(_MOST_STEPS):
            check_stop()
            before = solver.y
            if solver.step() is not None:
                break
            if (reached := int(times.searchsorted(solver.t, "right"))) > done:
                for state in solver.dense_output()(times[done:reached]).T:
                    decay, steepness, excess = self._unpacked(state)
                    found[done], done = (
                        np.exp(decay) * self._starts.total(steepness, 1 + excess),
                        done + 1,
                    )
            if done == len(times) or solver.y[0] < floor(solver.t):
                return found
            step = solver.step_size or 0
            steepening = abs(solver.y - before)[self._parts] * self._grid.width
            # The modes of a large grid cost as much as many steps.
            many = _MANY_STEPS + len(self._matrix) / 10
            is_stiff = step * self._norm > 2 and times[-1] - solver.t > many * step
            if is_stiff and steepening <= 0.3 * self._collisions.drag * step:
                found[done:] = self._by_modes(solver.y, times[done:] - solver.t)
                return found
        found[done:] = np.nan
        return found

    def _by_modes(self, state: Real, times: Real) -> Complex:
        """With the steepness held, the equation no longer changes in time."""
        (decay, steepness, excess), grid = self._unpacked(state), self._grid
        loss = self._collisions.loss + 1j * self._wavenumber * grid.heights[:, None]
        # The rate of a constant, which the matrix alone would lose to rounding.
        own = (loss - self._collisions.wound(steepness, np.zeros(grid.shape, complex))).ravel()
        roots, now = np.sqrt(grid.chances).ravel(), self._change(0, state)
        pole = 3 * abs(now[0]) + 1 / times[-1]
        changes = self._collisions.matrix(steepness) if steepness else self._matrix
        matrix = np.diag(pole + loss.ravel()) - changes
        chain = Chain([roots[:, None] * matrix / roots], [], [], [(roots, (pole + own) * roots)])
        start = roots * (1 + excess).ravel()
        modes = Modes(lambda values: chain.solve(values[None])[0], pole, start, grid.modes)
        means = self._starts.total(steepness, (modes.shapes / roots).reshape(-1, *grid.shape))
        self.work += len(matrix) ** 3 / 200
        return modes.curve(times, np.exp(decay) * means)
