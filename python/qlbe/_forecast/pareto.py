"""Fits of a generalised Pareto distribution to a histogram, above each of its edges at once.

Above the threshold u, the chance of exceeding E is [1 + ξ(E − u)/σ]^(−1/ξ). That is a power law of
E plus a constant, with the exponent 1/ξ, and it tends to a thermal tail as ξ tends to 0.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._base.checks import Real

LEAST_SHAPE, _MOST_SHAPE = 0.01, 20.0
_ROUNDS, _NUDGE, _TINY = 40, 1e-6, 1e-200
# Cells are joined until they expect this many, for the test of the fit.
_FULL = 5


class Fits(NamedTuple):
    """The fit above each threshold."""

    shape: Real  # ξ
    error: Real  # its standard error
    scale: Real  # σ
    chance: Real  # of a fit as poor as this, if the form is right


def _shares(parameters: Real, edges: Real, thresholds: Real, sink: float) -> Real:
    """Of each cell among those above each threshold, shaped (threshold, cell)."""
    shape, scale, start = parameters[:, :1], np.exp(parameters[:, 1:]), thresholds[:, None]

    def beyond(energy: Real | float) -> Real:
        return np.asarray((1 + shape * np.maximum(energy - start, 0) / scale) ** (-1 / shape))

    masses = -np.diff(beyond(edges))
    if sink < math.inf:
        # A steady flux into the sink takes the same from each unit of ln E, and empties the last.
        flux = beyond(sink) * sink / (scale + shape * (sink - start))
        masses = masses - flux * np.diff(np.log(np.maximum(edges, start)))
    masses = np.maximum(masses, _TINY) * (edges[:-1] >= start)
    return np.asarray(masses / masses.sum(axis=1, keepdims=True))


def _chance(counts: Real, expected: Real) -> float:
    """Pearson's test."""
    from scipy import special

    rest, seen = (np.cumsum(each[::-1])[::-1] for each in (expected, counts))
    cells = np.flatnonzero((expected >= _FULL) & (rest - expected >= _FULL))
    if len(cells) < 3:
        return 1.0
    cuts = np.concatenate([[0], cells + 1])
    wanted, found = (-np.diff(each[cuts], append=0) for each in (rest, seen))
    return float(special.chdtrc(len(cuts) - 3, ((found - wanted) ** 2 / wanted).sum()))


def fit(counts: Real, edges: Real, thresholds: Real, sink: float = math.inf) -> Fits:
    """Maximum likelihood, by Fisher's scoring. Tracers are absorbed at the energy `sink`.

    The `thresholds` are among the `edges`, whose last may be infinite.
    """
    used = counts * (edges[:-1] >= thresholds[:, None])
    totals = used.sum(axis=1)
    halfway = (np.cumsum(used, axis=1) >= totals[:, None] / 2).argmax(axis=1)
    median = np.maximum(edges[halfway] - thresholds, thresholds / 8)
    parameters = np.stack([np.full(len(totals), 0.3), np.log(median / math.log(2))], axis=1)

    def logs(at: Real) -> Real:
        return np.asarray(np.log(np.maximum(_shares(at, edges, thresholds, sink), _TINY)))

    current, reach = logs(parameters), np.ones(len(totals))
    for _ in range(_ROUNDS):
        slopes = np.stack([logs(parameters + step) - current for step in _NUDGE * np.eye(2)], 1)
        slopes, expected = slopes / _NUDGE, np.exp(current) * totals[:, None]
        information = (slopes * expected[:, None]) @ slopes.transpose(0, 2, 1)
        information += np.eye(2) * (1e-6 + 1e-12 * np.trace(information, 0, 1, 2))[:, None, None]
        covariance, score = np.linalg.inv(information), slopes @ (used - expected)[:, :, None]
        move = (covariance @ score)[:, :, 0]
        # At an end of the range of ξ, σ alone makes the best of it.
        shape = np.clip(parameters[:, 0] + move[:, 0], LEAST_SHAPE, _MOST_SHAPE)
        move[:, 0] = shape - parameters[:, 0]
        move[:, 1] = (score[:, 1, 0] - information[:, 1, 0] * move[:, 0]) / information[:, 1, 1]
        move *= (reach / np.maximum(np.abs(move).max(axis=1), 1))[:, None]
        if np.abs(move).max() < 1e-5:
            break
        trial = logs(parameters + move)
        is_better = (used * (trial - current)).sum(axis=1) >= 0
        parameters[is_better] += move[is_better]
        current[is_better] = trial[is_better]
        reach = np.where(is_better, np.minimum(2 * reach, 1), reach / 4)
    chances = np.array([_chance(*pair) for pair in zip(used, expected, strict=True)])
    return Fits(parameters[:, 0], np.sqrt(covariance[:, 0, 0]), np.exp(parameters[:, 1]), chances)
