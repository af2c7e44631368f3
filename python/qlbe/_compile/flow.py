"""How a tracer slows down, roughly, for planning a run."""

from __future__ import annotations

import math

import numpy as np

from .._base.checks import Real
from .._describe.model import Model
from .kick_law import SLOWEST, kick_law
from .model import CompiledModel, compile_model
from .states import Momenta


class Flow:
    """⟨U²⟩ and ⟨U⟩ against time, roughly: each falls at the drag of the typical speed."""

    def __init__(
        self, model: CompiledModel, mean_square: float, squared_mean: float, end: float
    ) -> None:
        self.model, self.thermal = model, 1.5 * model.mass_ratio
        self.mean_square, self.squared_mean = mean_square, squared_mean
        # The times at which ⟨U²⟩ has halved or doubled again, and the drag integrated up to each.
        self._times, self._dragged = [0.0], [0.0]
        square = mean_square
        while self._times[-1] < end:
            drag = max(model.recoil * kick_law(model, math.sqrt(square)).drag, 1e-300)
            after = square / 2 if square > self.thermal else 2 * max(square, SLOWEST**2)
            left = (after - self.thermal) / (square - self.thermal or 1)
            wait = end
            if 0 < left < 1 and max(after, square) > SLOWEST**2:
                wait = min(-math.log(left) * (1 + model.mass_ratio) / (2 * drag), end)
            self._times.append(self._times[-1] + wait)
            self._dragged.append(self._dragged[-1] + drag * wait)
            square = after

    def memory(self, times: Real) -> tuple[Real, Real]:
        """The logarithms of what is left of the first ⟨U²⟩, and of the first ⟨U⟩²."""
        dragged = -2 * np.interp(times, self._times, self._dragged)
        return dragged / (1 + self.model.mass_ratio), dragged

    def at(self, times: Real) -> tuple[Real, Real]:
        """⟨U²⟩ and ⟨U⟩²."""
        cooled, dragged = self.memory(times)
        square = self.mean_square * np.exp(cooled) - self.thermal * np.expm1(cooled)
        return square, self.squared_mean * np.exp(dragged)

    def gaussian_variances(self, spread: Real, times: Real) -> Real:
        """For each time and axis, the part of the variance that is surely Gaussian."""
        cooled, thermal = self.memory(times)[0][:, None], self.thermal / 3
        kept, lost = np.exp(cooled), -np.expm1(cooled)
        settled = lost + kept * np.minimum(spread**2 / thermal, 1)
        return np.asarray(spread**2 * kept + thermal * lost * settled)

    def after(self, time: float, end: float) -> Flow:
        (square,), (squared_mean,) = self.at(np.array([time]))
        return Flow(self.model, square, squared_mean, end)


def flow_from(model: Model, start: Momenta, end: float) -> Flow:
    return Flow(compile_model(model), start.mean_square, float(start.mean @ start.mean), end)
