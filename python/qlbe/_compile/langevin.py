"""A damped linear motion along one axis, in plain numbers: dU = (force − kX − drag U) dt + dW."""

from __future__ import annotations

import math
from typing import NamedTuple

# The variance of X, the covariance, and the variance of U.
Spread = tuple[float, float, float]
NO_SPREAD = (0.0, 0.0, 0.0)
# A linear map of X and U, row by row.
Matrix = tuple[float, float, float, float]


def added(first: Spread, second: Spread, factor: float = 1) -> Spread:
    return (
        first[0] + factor * second[0],
        first[1] + factor * second[1],
        first[2] + factor * second[2],
    )


def mapped(matrix: Matrix, spread: Spread) -> Spread:
    (a, b, c, d), (xx, xu, uu) = matrix, spread
    first, second = (a * xx + b * xu, a * xu + b * uu), (c * xx + d * xu, c * xu + d * uu)
    return (
        abs(first[0] * a + first[1] * b),
        first[0] * c + first[1] * d,
        abs(second[0] * c + second[1] * d),
    )


def product(later: Matrix, earlier: Matrix) -> Matrix:
    (a, b, c, d), (e, f, g, h) = later, earlier
    return a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h


def inverse(matrix: Matrix) -> Matrix:
    """The inverse of a matrix whose determinant is 1."""
    return matrix[3], -matrix[1], -matrix[2], matrix[0]


class Passage(NamedTuple):
    """What some time does to X and U."""

    matrix: Matrix
    #: What a unit force adds to X and U, and what noise of unit strength adds to their spread.
    pushed: tuple[float, float]
    noise: Spread

    def mean(self, x: float, u: float, force: float) -> tuple[float, float]:
        a, b, c, d = self.matrix
        return a * x + b * u + force * self.pushed[0], c * x + d * u + force * self.pushed[1]

    def spread(self, spread: Spread) -> Spread:
        return mapped(self.matrix, spread)


def passage(stiffness: float, drag: float, time: float) -> Passage:
    """The passage over this time, from a series for a short one, which is then doubled."""
    doublings = max(math.frexp(64 * (math.sqrt(abs(stiffness)) + drag) * time)[1], 0)
    h = math.ldexp(time, -doublings)
    k, g = stiffness * h * h, drag * h
    # The matrix is kept as its distance from 1, in which a weak drag keeps its digits.
    b, d = h * (1 - g / 2 + (g * g - k) / 6), -g + (g * g - k) / 2 + g * (2 * k - g * g) / 6
    a, c = -k * (1 / 2 - g / 6 - k / 24), -stiffness * b
    d += k * k / 24
    one = Passage((1 + a, b, c, 1 + d), (h * h / 2, b), (h * h * h / 3, b * b / 2, h * (1 - g)))
    for _ in range(doublings):
        pushed, noise = one.mean(*one.pushed, 1), added(one.spread(one.noise), one.noise)
        a, b, c, d = a * (2 + a) + b * c, b * (2 + a + d), c * (2 + a + d), d * (2 + d) + b * c
        # Over very many periods, the error of the series would make an orbit grow.
        growth = math.sqrt(max((1 + a) * (1 + d) - b * c, 1)) if stiffness > 0 else 1
        if growth > 1:
            a, b, c, d = (1 + a) / growth - 1, b / growth, c / growth, (1 + d) / growth - 1
        one = Passage((1 + a, b, c, 1 + d), pushed, noise)
    return one


def memories(stiffness: float, drag: float, time: float) -> tuple[float, float]:
    """The parts of this time whose kicks carry the variances of X and of U at its end.

    Kicks that are forgotten, or that growth has left behind, do not count.
    """
    root = math.sqrt(max(drag * drag / 4 - stiffness, 0))
    fast = drag / 2 + root
    slow = abs(stiffness) / fast if root else fast

    def part(rate: float) -> float:
        return math.tanh(rate * time) / rate if rate * time > 1e-8 else time

    return part(slow), part(slow if stiffness < 0 else fast)
