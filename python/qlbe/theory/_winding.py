"""The element between two momenta in time.

From the midpoint U, its mean later is ψ(U, t), which starts at 1 and obeys

    ∂ψ/∂t = ∫ gain ψ(U') d³K − (loss + i k U_z) ψ,    with k = 2Δ/hbar.

It is written ψ = exp(a − isU_z)(1 + excess). The number a takes up the decay, so that a tiny value
keeps its digits. The steepness s takes up the phase's slope, so that a small grid holds the rest.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._base.checks import Complex, Real
from .._base.errors import check_stop
from ._pair import Collisions

_ACCURACY = 1e-9
# An implicit method takes over if so many explicit steps are left, on a grid of at most this size.
_MANY_STEPS, _MOST_IMPLICIT = 400, 1500
_MOST_STEPS = 4000


class Element:
    """ψ for `wavenumber` = k. Its state is real: a, s and the excess, in parts if k is not 0."""

    def __init__(self, collisions: Collisions, wavenumber: float) -> None:
        self._collisions, self._wavenumber, self._grid = collisions, wavenumber, collisions.grid
        self._type = complex if wavenumber else float
        self._matrix = collisions.matrix()
        self._norm = float(np.abs(self._matrix).sum(axis=1).max() + np.ptp(collisions.loss)) + 1e-100
        self.work = 0.0

    def _change(self, _: float, state: Real) -> Real:
        parts, grid = state.view(self._type), self._grid
        excess = parts[2:].reshape(grid.shape)
        values, steepening = 1 + excess, 0.0
        if self._wavenumber:
            change = self._collisions.wound(parts[1].real, excess)
        else:
            change = (self._matrix @ parts[2:]).reshape(grid.shape)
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
        self.work += excess.size * (8 if self._wavenumber else 0.3) + 1000
        return np.append([decay, steepening], change - decay * values).view(float)

    def logarithms(self, times: Real, floors: Callable[[float], float], read: Callable[[Complex, float, Complex], Complex]) -> Complex:
        """`read(a, s, excess)` at ascending times, or 0 once Re a is below the floor at a time."""
        from scipy import integrate

        size = (2 + self._matrix.shape[0]) * (2 if self._wavenumber else 1)
        found = np.zeros(len(times), complex)

        def output(state: Real) -> Complex:
            parts = np.ascontiguousarray(state).view(self._type)
            return read(parts[0], parts[1].real, parts[2:].reshape(self._grid.shape))

        done = int(times.searchsorted(0, "right"))
        found[:done] = output(np.zeros(size))
        if done == len(times):
            return found
        options = {"rtol": _ACCURACY, "atol": self._least(size, times[-1])}
        first = min(times[-1], 0.01 / (self._norm + self._collisions.loss.max() + abs(self._wavenumber) * self._grid.width))
        solver = integrate.DOP853(self._change, 0, np.zeros(size), times[-1], first_step=first, **options)
        for _ in range(_MOST_STEPS):
            check_stop()
            if solver.step() is not None:
                break
            if (reached := int(times.searchsorted(solver.t, "right"))) > done:
                between = solver.dense_output()
                found[done:reached] = [output(between(time)) for time in times[done:reached]]
                done = reached
            if done == len(times) or solver.y[0] < floors(solver.t):
                return found
            is_stiff = solver.step_size * self._norm > 2 and size <= _MOST_IMPLICIT
            left = min(times[-1] - solver.t, solver.t * (floors(solver.t) / min(solver.y[0], -1e-300) - 1))
            if isinstance(solver, integrate.DOP853) and is_stiff and left > _MANY_STEPS * solver.step_size:
                solver = integrate.BDF(self._change, solver.t, solver.y, times[-1], jac=self._jacobian, **options)
        found[done:] = np.nan
        return found

    def _jacobian(self, time: float, state: Real) -> Real:
        here, steps = self._change(time, state), np.full(len(state), 1e-7)
        if self._wavenumber:
            steps[2] *= abs(state[2]) + 1 / self._grid.width
        columns = []
        for step, nudge in zip(steps, np.diag(steps), strict=True):
            check_stop()
            columns.append((self._change(time, state + nudge) - here) / step)
        return np.transpose(columns)

    def _least(self, size: int, end: float) -> Real:
        """The absolute error of each part of the state. A slow decay hangs on a tiny excess."""
        winding = abs(self._wavenumber) * self._grid.width / self._norm
        excess = min(np.ptp(self._collisions.loss) / self._norm + min(winding, 1) ** 2 + 1e-100, 1)
        least = np.full(size, _ACCURACY * max(excess, min(1 / (self._norm * end), 1)))
        # What the tracer seldom reaches needs fewer digits.
        rarities = (self._grid.chances.max() / self._grid.chances.ravel()) ** 0.5
        least *= np.append([1, 1], rarities).repeat(2 if self._wavenumber else 1)
        least[: 2 if self._wavenumber else 1] = _ACCURACY
        if self._wavenumber:
            least[2] /= self._grid.width
        return least
