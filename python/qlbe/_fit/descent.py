"""The way down to the least chi-square, by SciPy's trust region, with one seed throughout."""

from __future__ import annotations

import contextlib
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Real
from .linear import Linear
from .slopes import ROUGHNESS, Difference, Slopes, norm
from .trials import Trial, Trials

# In errors of the parameters: how near the least chi-square an exact curve is followed.
_NEAR = 0.01
# The noise, relative to the curve, that sets the steps of a simulation that hides its own.
_GUESSED_NOISE = 0.01
_FIRST_SEEDS, _MOST_STEPS, _MOST_SCALES = 5, 100, 30


class NotConverged(RuntimeError):
    """`partial` is the `Fit` at the best point that was found."""

    partial: object = None


class _Arrived(Exception):
    pass


class _Outgrown(Exception):
    """A parameter has left the scale that it had at the start."""


class Place(NamedTuple):
    """A point with its slopes. `noise` is the length of one run's, in the data's errors."""

    centre: Trial
    noise: float
    differences: list[Difference]
    linear: Linear


class Descent:
    def __init__(self, trials: Trials, is_noisy: bool) -> None:
        self.trials, self.is_noisy, self.slopes = trials, is_noisy, Slopes(trials, is_noisy)
        self._place: Place | None = None

    def _noise(self, centre: Trial, seeds: int) -> float:
        size, noise = self.slopes.size_of(centre), 0.0
        if self.is_noisy:
            runs = self.trials.many([(centre.point, turn) for turn in range(seeds)])
            gaps = np.array([trial.row - centre.row for trial in runs if trial])
            noise = norm(gaps - gaps.mean(axis=0)) / math.sqrt(max(len(gaps) - 1, 1))
            if centre.errors is not None:
                # Stated errors may be far on the safe side, and long steps have their own cost.
                stated = norm(centre.errors[np.isfinite(centre.errors)])
                noise = max(noise, stated / 2) if noise else stated
            noise = noise or _GUESSED_NOISE * size
        return max(noise, ROUGHNESS * size)

    def place(self, point: Real, seeds: int = 0) -> Place:
        """With `seeds`, the noise is measured anew from so many, and else roughly."""
        if seeds or self._place is None or not np.array_equal(self._place.centre.point, point):
            centre = self.trials.at(point)
            differences = None
            if centre:
                noise = self._noise(centre, seeds or (_FIRST_SEEDS if self._place is None else 2))
                if self._place and self.is_noisy and not seeds:
                    # Two runs may agree by chance, and short steps would then be lost in the noise.
                    noise = math.hypot(0.5 * noise, 0.85 * self._place.noise)
                differences = self.slopes.at(centre, noise)
            if not centre or not differences:
                raise NotConverged("run fails at the points next to the best one")
            # On the way down, even a slope that is barely above the noise shows the way.
            linear = Linear([differences], noise / 4 if self.is_noisy else noise, 2 * noise)
            self._place = Place(centre, noise, differences, linear)
        return self._place

    @property
    def _latest(self) -> Place:
        assert self._place is not None
        return self._place

    def step(self, linear: Linear, point: Real, row: Real) -> tuple[Real, NDArray[np.bool_]]:
        """From where the curve is `row`, in difference steps, and what ends on a bound."""
        parameters, steps = self.trials.parameters, self.slopes.steps
        with np.errstate(over="ignore"):
            low, high = (parameters.low - point) / steps, (parameters.high - point) / steps
        return linear.step(row - self.trials.data.row, low.clip(-1e30), high.clip(None, 1e30))

    def distance(self, place: Place) -> float:
        """To the least chi-square, in errors, which a poor fit widens."""
        centre = place.centre
        step, _ = self.step(place.linear, centre.point, centre.row)
        misfit = math.sqrt(max(centre.chi_square / len(centre.row), 1))
        return norm(place.linear.slopes @ step) / misfit

    def _has_arrived(self, place: Place) -> bool:
        if not self.is_noisy:
            return self.distance(place) < _NEAR
        step, _ = self.step(place.linear, place.centre.point, place.centre.row)
        return bool(np.abs(step).max() < 0.5 or norm(place.linear.slopes @ step) < place.noise)

    def _scales(self, place: Place) -> Real:
        """The first trust region, across which the curve changes by a good part of itself."""
        steps, size = self.slopes.steps, self.slopes.size_of(place.centre)
        reach = 0.3 * steps * size / self.slopes.wanted(place.centre, place.noise)
        linear = 0.5 * steps * size / np.maximum(place.linear.sizes, 1e-30 * size)
        scales = np.minimum(linear, np.maximum(0.5 * np.abs(place.centre.point), reach))
        return np.asarray(np.where(place.linear.is_flat, steps, np.maximum(scales, steps)))

    def run(self, start: Real) -> Place:
        """Ends where no step helps, which need not be the least chi-square."""
        for _ in range(_MOST_SCALES):
            with contextlib.suppress(_Outgrown):
                with contextlib.suppress(_Arrived), np.errstate(all="ignore"):
                    self._follow(start)
                break
            start = self._latest.centre.point
        return self._latest

    def _follow(self, start: Real) -> None:
        from scipy.optimize import least_squares

        first, trials, parameters = self.place(start), self.trials, self.trials.parameters
        scales, length = self._scales(first), math.sqrt(first.centre.chi_square) or 1

        def point_of(z: Real) -> Real:
            # SciPy moves a start off its bound, which is not worth a run.
            is_start = np.abs(z - 1).max() < 2e-10
            return start if is_start else parameters.clip(start + (z - 1) * scales)

        def residuals(z: Real) -> Real:
            move = np.abs((point_of(z) - self._latest.centre.point) / self.slopes.steps).max()
            if self.is_noisy and 0 < move < 0.03:
                raise _Arrived  # such steps would only follow the noise
            trial = trials.at(point_of(z))
            row = np.full(len(trials.data.row), np.inf) if trial is None else trial.row
            return np.append((row - trials.data.row) / length, np.zeros(len(z)))

        def jacobian(z: Real) -> Real:
            place = self.place(point_of(z))
            if self._has_arrived(place):
                raise _Arrived
            is_flat = place.linear.is_flat
            if (((self._scales(place) > 10 * scales) | first.linear.is_flat) & ~is_flat).any():
                raise _Outgrown
            slopes = place.linear.seen_slopes * (scales / self.slopes.steps) / length
            # Without these rows, SciPy spends what is left of each step on a free parameter.
            sizes = np.linalg.norm(slopes, axis=0)
            return np.vstack([slopes, np.diag(np.where(is_flat, sizes.max(), 1e-6 * sizes))])

        limits = 1 + (parameters.low - start) / scales, 1 + (parameters.high - start) / scales
        # From 1, because SciPy takes the size of the start for that of its first step.
        ones = np.ones(len(start))
        least_squares(
            residuals,
            ones,
            jacobian,
            limits,
            ftol=None,
            xtol=1e-14,
            gtol=None,
            max_nfev=_MOST_STEPS,
        )
