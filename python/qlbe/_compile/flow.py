"""How a tracer slows down, roughly, for planning a run."""

from __future__ import annotations

import math

import numpy as np

from .._base.checks import Real
from .._describe.model import AnyModel
from .kick_law import kick_law, slowest, steady_square
from .model import CompiledModel, compile_model
from .states import Momenta


class Flow:
    """⟨U²⟩ and ⟨U⟩ against time, roughly: each falls at the drag of the typical speed."""

    def __init__(
        self, model: CompiledModel, mean_square: float, squared_mean: float, end: float
    ) -> None:
        self.model, self.thermal = model, steady_square(model, end)
        self.mean_square, self.squared_mean = mean_square, squared_mean
        # The times at which ⟨U²⟩ has halved or doubled again, with the integrated drag and cooling.
        self._times, self._dragged, self._cooled = [0.0], [0.0], [0.0]
        square, least = mean_square, slowest(model) ** 2
        while self._times[-1] < end:
            law = kick_law(model, math.sqrt(square), end)
            drag, cooling = max(model.recoil * law.drag, 1e-300), max(law.cooling, 1e-300)
            after = square / 2 if square > self.thermal else 2 * max(square, least)
            left = (after - self.thermal) / (square - self.thermal or 1)
            wait = end
            if 0 < left < 1 and max(after, square) > least:
                wait = min(-math.log(left) / cooling, end)
            self._times.append(self._times[-1] + wait)
            self._dragged.append(self._dragged[-1] + drag * wait)
            self._cooled.append(self._cooled[-1] + cooling * wait)
            square = after

    def memory(self, times: Real) -> tuple[Real, Real]:
        """The logarithms of what is left of the first ⟨U²⟩, and of the first ⟨U⟩²."""
        cooled = np.interp(times, self._times, self._cooled)
        return -cooled, -2 * np.interp(times, self._times, self._dragged)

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


def flow_from(model: AnyModel, start: Momenta, end: float) -> Flow:
    return Flow(
        compile_model(model, start.level), start.mean_square, float(start.mean @ start.mean), end
    )
