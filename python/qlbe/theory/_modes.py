"""The coherence between two levels in equilibrium, as a sum of a few decaying modes.

From the momentum U, its mean later is ψ(U, t), which starts at 1 and obeys

    ∂ψ/∂t = ∫ gain [ψ(U') − ψ(U)] d³K − (width + i shift + i k U_z) ψ.

ψ is held in Legendre orders at the Gauss nodes of Maxwell's distribution, scaled so that a thermal
mean is a dot product. Arnoldi's method on the resolvent then finds the modes that ψ is made of.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._base.checks import Complex, Real
from .._base.errors import check_stop
from .._compile.dephasing import Dephasing
from .._compile.model import CompiledModel
from ._chain import Chain
from ._radii import orders_of, thermal_radii
from ._refine import Fineness, grown

# Of the coarsest grid, and the most nodes with and without a wavenumber.
_NODES, _ORDERS, _MODES = 16, 12, 24
_MOST_NODES = 100, 200
# A signal that has fallen so far and rises again does so because the grid is finite.
_GONE = 1e-6
_TIMES_AT_ONCE = 4096


class Modes(NamedTuple):
    """ψ(t) = Σ exp(−rate t) shape."""

    rates: Complex
    shapes: Complex  # shaped (mode, order × node)

    def sum(self, amplitudes: Complex, times: Real) -> Complex:
        return np.concatenate([self.decays(some) @ amplitudes for some in in_parts(times)])

    def decays(self, times: Real) -> Complex:
        check_stop()
        return np.asarray(np.exp(-np.outer(np.minimum(times, 1e200), self.rates)))


def in_parts(points: Real) -> list[Real]:
    return np.array_split(points, -(-len(points) // _TIMES_AT_ONCE))


class Coherence:
    """On one set of grids. The frame turns with the mean `shift`."""

    def __init__(
        self, model: CompiledModel, levels: tuple[int, int], wavenumber: float, fine: Fineness
    ) -> None:
        self.radii = radii = thermal_radii(model, grown(_NODES, fine.speeds))
        self.is_finest = 1.5 * radii.count > _MOST_NODES[not wavenumber]
        count = grown(_ORDERS, fine.speeds) if wavenumber else 1
        dephasing, roots = Dephasing(model, levels, radii.top), np.sqrt(radii.chances)
        pairs = [(a, b) for a, b in dephasing.elastic] or [(c, c) for _, c in model.elastic]
        found = [orders_of(model, pair, radii, count, fine) for pair in pairs]
        self.work, self.missed = sum(f.work for f in found), max(f.missed for f in found)
        changes = roots[:, None] * np.sum([each.changes for each in found], axis=0) / roots

        width, shift, quenching = dephasing.table(radii.speeds, 0)[:, 0].T
        self.shift = float(radii.chances @ shift)
        loss = width + quenching + 1j * (shift - self.shift)
        #: The rate at which collisions turn the velocity.
        self.turning = 0.0
        if wavenumber:
            velocity = roots * radii.speeds / np.linalg.norm(roots * radii.speeds)
            self.turning = abs(velocity @ changes[1] @ velocity)
        doppler = abs(wavenumber) * math.sqrt(model.hottest / 2)
        narrowed = doppler and doppler / (1 + self.turning / doppler)
        #: Roughly, the rate at which the signal decays.
        self.pace = float(radii.chances @ np.abs(loss)) + narrowed
        self._pole = 3 * self.pace or 1.0

        degrees = np.arange(1, count)[:, None, None]
        streaming = 1j * wavenumber * degrees / np.sqrt(4 * degrees**2 - 1) * np.diag(radii.speeds)
        own = np.diag(self._pole + loss) - changes
        self._chain = Chain(own, streaming, streaming, (roots, (self._pole + loss) * roots))
        self._count, self._size = count, min(grown(_MODES, fine.speeds), count * radii.count)

    def maxwell(self, centre: float) -> Real:
        """Maxwell's distribution about U_z = `centre`, over that at rest. It is 1 for 0."""
        from scipy import special

        orders, radii = np.arange(self._count)[:, None], self.radii
        tilts = special.spherical_in(orders, 2 * abs(centre) * radii.speeds / radii.thermal**2)
        values = (-1.0) ** (orders * (centre < 0)) * np.sqrt(2 * orders + 1) * tilts
        return np.asarray(values * np.sqrt(radii.chances) / (radii.chances @ values[0])).ravel()

    def modes(self, start: Real) -> Modes:
        basis = np.zeros((self._size + 1, start.size), complex)
        matrix = np.zeros((self._size + 1, self._size), complex)
        basis[0] = start / np.linalg.norm(start)
        for size in range(1, self._size + 1):
            check_stop()
            new = self._pole * self._chain.solve(basis[size - 1].reshape(self._count, -1)).ravel()
            for _ in range(2):
                overlaps = (basis[:size] @ new.conj()).conj()
                matrix[:size, size - 1] += overlaps
                new -= overlaps @ basis[:size]
            if (length := np.linalg.norm(new)) < 1e-13:
                break
            matrix[size, size - 1], basis[size] = length, new / length
        values, vectors = np.linalg.eig(matrix[:size, :size])
        amplitudes = np.linalg.solve(vectors, np.eye(size)[0]) * np.linalg.norm(start)
        rates = self._pole * (1 / np.where(values == 0, 1e-30, values) - 1)
        # Rounding can give the wrong sign to a mode that is far faster than the rest.
        return Modes(np.abs(rates.real) + 1j * rates.imag, (vectors * amplitudes).T @ basis[:size])

    def end_of(self, modes: Modes, amplitudes: Complex) -> float:
        """The time from which the signal is 0, or infinity if it needs no such end."""
        if not self.pace:
            return math.inf
        times = 1.02 ** np.arange(400) / self.pace
        windows = np.lib.stride_tricks.sliding_window_view(np.abs(modes.sum(amplitudes, times)), 8)
        envelope = windows.max(axis=1)
        least = np.minimum.accumulate(envelope)
        returns = np.flatnonzero((least < _GONE) & (envelope > 3 * least))
        return float(times[envelope[: returns[0]].argmin()]) if returns.size else math.inf
