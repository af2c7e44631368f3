"""A large linear equation in time, reduced to the few modes that one start excites.

Arnoldi's method on the resolvent finds slow and fast modes alike. They are kept in Schur's form,
because the eigenvectors of a Gaussian decay are nearly parallel.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .._base.checks import Complex, Real
from .._base.errors import check_stop

_POINTS_AT_ONCE = 4096


class Modes:
    """dψ/dt = −Rψ from ψ = `start`, where `resolvent(x)` is (pole + R)⁻¹ x.

    Its methods give ψ in the basis `shapes`.
    """

    def __init__(
        self, resolvent: Callable[[Complex], Complex], pole: float, start: Real | Complex, most: int
    ) -> None:
        from scipy import linalg

        most, norm = min(most, start.size), np.linalg.norm(start)
        basis, matrix = (
            np.zeros((most + 1, start.size), complex),
            np.zeros((most + 1, most), complex),
        )
        basis[0] = start / norm
        for size in range(1, most + 1):
            check_stop()
            new = pole * resolvent(basis[size - 1])
            for _ in range(2):
                overlaps = (basis[:size] @ new.conj()).conj()
                matrix[:size, size - 1] += overlaps
                new -= overlaps @ basis[:size]
            if (length := np.linalg.norm(new)) < 1e-13:
                break
            matrix[size, size - 1], basis[size] = length, new / length
        triangle, turn = linalg.schur(matrix[:size, :size], "complex", check_finite=False)
        # SciPy's inverse would wake its own threads, which then spin against those of NumPy.
        rates = pole * (np.linalg.inv(triangle) - np.eye(size))
        # Rounding can give the wrong sign to a mode that is far faster than the rest.
        self.rates: Complex = np.abs(rates.diagonal().real) + 1j * rates.diagonal().imag
        self._coupling, self._first = np.triu(rates, 1), norm * turn[0].conj()
        self.shapes: Complex = turn.T @ basis[:size]

    def transform(self, detunings: Real, weights: Complex) -> Complex:
        """∫ weights·ψ(t) exp(i detuning t) dt"""

        def part(some: Real) -> Complex:
            check_stop()
            values = np.zeros((len(self.rates), len(some)), complex)
            for i in reversed(range(len(values))):
                fed = self._first[i] - self._coupling[i, i + 1 :] @ values[i + 1 :]
                values[i] = fed / (self.rates[i] - 1j * some)
            return values.T @ weights

        return np.concatenate([part(some) for some in in_parts(detunings)])

    def curve(self, times: Real, weights: Complex) -> Complex:
        """weights·ψ(t)"""
        return np.concatenate([self.at(some) @ weights for some in in_parts(times)])

    def at(self, times: Real) -> Complex:
        """ψ, shaped (time, mode). Each time is a sum of powers of 2, reached by squaring."""
        generator = -(self._coupling + np.diag(self.rates))
        step = 2.0 ** math.floor(-math.log2(4 * np.abs(generator).sum(axis=1).max() + 1e-300))
        rest = np.fmod(times, step)
        values = term = np.tile(self._first, (len(times), 1))
        propagator = power = np.eye(len(generator), dtype=complex)
        for order in range(1, 13):
            term, power = (
                term @ generator.T * (rest[:, None] / order),
                power @ generator * (step / order),
            )
            values, propagator = values + term, propagator + power
        left = times - rest
        while left.any():
            check_stop()
            # Squaring would round away the decay of a slow mode.
            np.fill_diagonal(propagator, np.exp(-self.rates * step))
            propagator[np.abs(propagator) < 1e-150] = 0  # subnormal numbers are slow
            has_bit = np.fmod(left, 2 * step) > 0
            values[has_bit], left[has_bit] = values[has_bit] @ propagator.T, left[has_bit] - step
            propagator, step = propagator @ propagator, 2 * step
        return values


def in_parts(points: Real) -> list[Real]:
    return np.array_split(points, -(-len(points) // _POINTS_AT_ONCE))
