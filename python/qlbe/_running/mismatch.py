"""What single collisions do to the coherence between two levels, from the model alone."""

from __future__ import annotations

import functools
import math

import numpy as np

from .. import _core
from .._base.checks import Real
from .._compile.model import CompiledModel
from .._compile.states import Momenta, Recoiling
from .forecast import Unseen, unseen_events


class Mismatch:
    """For the pairs as they start. Each species is tried alone, so that a rare one is seen too."""

    def __init__(self, model: CompiledModel, pairs: Recoiling) -> None:
        first, second = pairs.levels
        trials, top = [np.zeros((0, 3))], model.reach(pairs.speeds.top) + abs(pairs.recoil)
        #: The rate of transitions, which end the coherence, and the difference of the shifts.
        self.quenching = self.shift = 0.0
        if first != second:
            speeds, chances = _speeds(Momenta(pairs.state))
            for species in sorted({each.species for each in model.channels}):
                channels = [each for _, each in model.elastic if each.species == species]
                with model.explaining():
                    batch, core = _core.Batch((0, 0), 0, 1, 0, None), model.core_of(channels, top)
                    trials.append(batch.trial_kicks(core, pairs.compiled()).reshape(-1, 3))
            for each in model.channels:
                law, own = each.law.tables_to(top / each.speed), speeds / each.speed
                if each.source != each.target:
                    self.quenching += each.rate * float(chances @ law.total_rate(own)) / 2
                elif each.length:
                    shift = -each.rate * float(chances @ law.mean_forward(own)) / (2 * each.length)
                    self.shift += shift if each.source == second else -shift
        self._rates, real, imaginary = np.concatenate(trials).T
        self._factors = real + 1j * imaginary

    @property
    def slope(self) -> complex:
        """Roughly the rate of decay at first, plus i times the shift."""
        return complex(self._rates @ (1 - self._factors)) + self.quenching + 1j * self.shift

    def unseen(self, times: Real, count: float, by_jumps: bool = False) -> Unseen:
        """Relative to the coherence, shaped (T, 2): for its modulus, and with its phase.

        Only the method of jumps draws the transitions. A pair takes them as a steady loss.
        """
        rates = np.append(self._rates, self.quenching * by_jumps)
        factors = np.append(self._factors, 0)
        return unseen_events(rates, np.abs([1 - np.abs(factors), 1 - factors]), times, count)


def _speeds(start: Momenta) -> tuple[Real, Real]:
    """A few speeds with their probabilities, for the mean of a smooth function."""
    if not start.spread.any():
        return np.array([math.sqrt(start.mean_square)]), np.ones(1)
    nodes, weights = np.polynomial.hermite_e.hermegauss(4)
    grid = np.reshape(np.meshgrid(nodes, nodes, nodes), (3, -1)).T
    chances = np.einsum("i,j,k->ijk", weights, weights, weights).ravel()
    return np.linalg.norm(start.mean + start.spread * grid, axis=1), chances / chances.sum()


mismatch_of = functools.lru_cache(maxsize=64)(Mismatch)
