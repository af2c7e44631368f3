"""How many trajectories the weighted pathways of a run stand for."""

from __future__ import annotations

import math

import numpy as np

from .._base.checks import Real
from .._compile.experiment import CompiledExperiment
from .._running.sums import NOTHING, over


class WeightedSample:
    """From the sums of `count` trajectories, by their columns. Arrays have a row for each time."""

    def __init__(self, experiment: CompiledExperiment, parts: dict[str, Real], count: int) -> None:
        alive, squares, moduli = (
            parts[name].sum(axis=0)[:, 0] for name in ("alive", "squared_weights", "signal_size")
        )
        alive, self.count = alive * (alive > NOTHING * count), count
        is_spread = experiment.start.covariances.any() or experiment.after(
            lambda stage: (
                any(a.diffusion for a in getattr(stage, "axes", ()))
                or getattr(stage, "has_collisions", False)
            )
        )
        #: Whether the first level is drawn, or a collision may change it.
        self.has_random_levels = bool(
            np.count_nonzero(np.asarray(experiment.level)) > 1 or experiment.model.changes_level
        )
        losses = [[gas for gas in each.gases if gas.loss] for each in experiment.flights]
        in_cloud = np.cumsum([any(gas.cloud for gas in each) for each in losses]) > 0
        by_level = np.cumsum([any(np.ptp(gas.loss or 0) for gas in each) for each in losses]) > 0
        #: Whether trajectories may differ in the weight that they keep.
        self.is_random = (is_spread & (experiment.may_be_cut | in_cloud[experiment.places])) | (
            self.has_random_levels & (experiment.may_be_cut | by_level[experiment.places])
        )
        # A trajectory that the sample lacks may have had only the loss that none can avoid.
        least = [sum(min(g.loss or [0]) * g.density * (not g.cloud) for g in own) for own in losses]
        spans = np.array([each.stops[-1] for each in experiment.flights])
        self._heaviest = np.exp(-experiment.accumulated(np.array(least) * spans))
        #: The survivors, counted in such trajectories.
        self.survivors: Real = np.where(
            self.is_random, over(alive, self._heaviest), count * (alive > 0)
        ).clip(0, count)
        self.survivors[~experiment.may_be_lost & ~parts["escaped"].any()] = count
        #: Their number by the spread of the weights that were drawn (Kish 1965).
        self.effective: Real = alive**2 / squares.clip(NOTHING**2)
        #: The mean size of the terms of the signal.
        self.moduli: Real = over(moduli, alive) * (alive > 0)
        #: The error of a share of the survivors, if nobody knows whether a few more belong to it.
        self.one_more: Real = math.sqrt(2) / (self.survivors + 3)

    def floors(self, bins: Real | None) -> dict[str, Real]:
        """Under the errors of the survival and of a histogram."""
        floors = {"survival": math.sqrt(2) * self._heaviest / (self.count + 3)}
        if bins is not None:
            floors |= {"density": self.one_more[:, None] / np.diff(bins), "outside": self.one_more}
        return floors
