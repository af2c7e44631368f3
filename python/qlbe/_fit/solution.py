"""The end of a fit: whether it has converged, its last step, and its errors."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Real
from .descent import Descent, NotConverged, Place
from .linear import Linear
from .slopes import norm
from .trials import SEEDS, Trial, Trials

# In errors: how far from the least chi-square a search may stall, at a jump of the curve.
_STALLED = 0.1
# In errors: what the last step of a simulation may be off by.
_MISS = 0.35
# The share of a slope by which its noise should be averaged down.
_SLOPE_ERROR = 0.04
# The share by which a slope may change over the last step.
_SLOPE_DRIFT = 0.02
_FEWEST_FOR_SLOPES, _MOST_ROUNDS, _MOST_DESCENTS = 4, 8, 4


class Solution(NamedTuple):
    """Parameters are in their own units, except where `linear` counts them in `steps`."""

    point: Real
    row: Real
    place: Place  # the nearest at which `run` was called
    linear: Linear
    steps: Real
    is_on_bound: NDArray[np.bool_]
    noise_covariance: Real  # in steps
    noise: float = 0  # the length of that in `row`
    is_frozen: bool = False  # a simulation that is the same for every seed

    @property
    def covariance(self) -> Real:
        """In steps."""
        return self.linear.gain @ self.linear.gain.T + self.noise_covariance


def shows_noise(trials: Trials, trial: Trial) -> bool:
    if trial.has_simulated or trial.errors is not None:
        return True
    other = trials.at(trial.point, 1)
    # Threads may add in another order.
    return other is None or norm(other.row - trial.row) > 1e-12 * norm(trial.row)


def _stepped(descent: Descent, place: Place, linear: Linear, row: Real) -> Solution:
    point, steps = place.centre.point, descent.slopes.steps
    step, is_on_bound = descent.step(linear, point, row)
    end = descent.trials.parameters.clip(point + step * steps)
    none = np.zeros((len(point), len(point)))
    return Solution(end, row + linear.slopes @ step, place, linear, steps, is_on_bound, none)


def _unseen(trials: Trials, runs: list[Trial], scatter: Real, gain: Real) -> Real:
    """The most that errors which `run` states, and its seeds do not show, do to the parameters."""
    stated = [run.errors for run in runs if run.errors is not None]
    if not stated:
        return np.zeros(len(gain))
    errors = np.mean(stated, axis=0).clip(None, 1e100)
    # Twice the scatter, which is itself uncertain.
    excess = np.sqrt(np.maximum(errors**2 - 4 * trials.data.moduli(scatter) ** 2, 0))
    return np.asarray(np.abs(gain) @ excess).clip(None, 1e100)


def _averaged(descent: Descent, place: Place) -> Solution:
    """One step from the mean of many seeds, whose scatter gives the noise with its correlations."""
    trials, point = descent.trials, place.centre.point
    runs = [run for run in trials.many([(point, turn) for turn in range(SEEDS)]) if run]
    if len(runs) < SEEDS:
        raise NotConverged(f"run fails there for {SEEDS - len(runs)} of {SEEDS} seeds")
    rows = np.array([run.row for run in runs])
    is_frozen = bool((rows == rows[0]).all())
    pairs = zip(place.differences, place.linear.sizes, place.linear.is_flat, strict=True)
    blurs = [each.variance * (place.noise / size) ** 2 for each, size, flat in pairs if not flat]
    needed = SEEDS if place.linear.is_flat.any() else round(max(blurs) / _SLOPE_ERROR**2)
    count = 1 if is_frozen else min(max(needed, _FEWEST_FOR_SLOPES), SEEDS)
    others = descent.slopes.again(point, place.differences, range(1, count))
    linear = Linear([place.differences, *others], place.noise)
    gaps = (rows - rows.mean(axis=0)) / math.sqrt(SEEDS - 1)
    moves = gaps @ linear.gain.T / math.sqrt(SEEDS)
    unseen = _unseen(trials, runs, np.linalg.norm(gaps, axis=0), linear.gain)
    return _stepped(descent, place, linear, rows.mean(axis=0))._replace(
        noise_covariance=moves.T @ moves + np.diag(unseen**2),
        noise=place.noise if is_frozen else norm(gaps) / math.sqrt(SEEDS),
        is_frozen=is_frozen,
    )


def _in_noise(descent: Descent, point: Real) -> Solution:
    for _ in range(_MOST_ROUNDS):
        found = _averaged(descent, descent.place(point, SEEDS))
        step = (found.point - point) / found.steps
        errors, noise = (np.sqrt(np.diag(c)) for c in (found.covariance, found.noise_covariance))
        # No step can get below the noise, and a longer one will do if it is sure of its aim.
        is_near = np.abs(step) <= 0.3 * errors + 2 * noise
        miss = found.linear.miss_of(step)
        is_settled = is_near | (miss <= _MISS * errors)
        # The errors come from the slopes here, so those must hold where the step ends.
        is_sloped = is_near | (np.abs(step) * np.sqrt(6 * found.linear.biases) <= _SLOPE_DRIFT)
        if np.abs(step).max() <= 1 and (is_settled & is_sloped | found.linear.is_free).all():
            return found._replace(noise_covariance=found.noise_covariance + np.diag(miss**2))
        point = _towards(descent.trials, point, (found.point - point) / max(abs(step).max() / 2, 1))
    raise NotConverged("its steps do not settle within the simulation's noise")


def _towards(trials: Trials, point: Real, move: Real) -> Real:
    """As far as `run` works."""
    ends = (trials.parameters.clip(point + move / 2**halvings) for halvings in range(8))
    return next((end for end in ends if trials.at(end)), point)


def solve(trials: Trials, first: Trial) -> tuple[Descent, Solution]:
    descent, start = Descent(trials, shows_noise(trials, first)), first.point
    for _ in range(_MOST_DESCENTS):
        place, best = descent.run(start), trials.best
        assert best is not None
        if not descent.is_noisy and shows_noise(trials, place.centre):
            descent, start = Descent(trials, True), place.centre.point
            continue
        # A difference step may have found the way off a saddle or a plateau.
        gain = math.sqrt(place.centre.chi_square) - math.sqrt(best.chi_square)
        if gain > 5 * place.noise and place.linear.is_free.any():
            start = best.point
        elif descent.is_noisy:
            return descent, _in_noise(descent, place.centre.point)
        elif descent.distance(place) < _STALLED:
            return descent, _stepped(descent, place, place.linear, place.centre.row)
        elif np.array_equal(start, place.centre.point):
            break
        else:
            start = place.centre.point
    raise NotConverged("chi-square still falls there by its slope, but no step gets to the bottom")
