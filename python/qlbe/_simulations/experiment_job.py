"""The job that runs a trap or an experiment."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from .. import _core
from .._compile.model import CompiledModel
from .._forecast.approximations import warn_of_approximations
from .._running import columns, ensemble
from .._running.sums import NOTHING, Sums, over
from .survivors import OverSurvivors, experiment_of, tallies_of

R = TypeVar("R", bound=OverSurvivors)
_PILOTS = 16


class ExperimentJob(ensemble.Job[R]):
    def __init__(self, kind: type[R], **setup: Any) -> None:
        self.result_type, self.setup, self.model = kind, setup, setup["model"]
        experiment = experiment_of(setup)
        self.times, (self.collisions, self.work) = experiment.times, experiment.plan()
        # A block of pathways is dear to set up in each flight, so rounds must fill the blocks.
        self.round_work = (50_000 if experiment.pathways else 50) * len(experiment.flights)
        self.centres = np.zeros((len(self.times), 6))
        self.columns = columns.count(tallies_of(setup, experiment, self.centres[:1])) * len(
            self.times
        )
        warn_of_approximations(self.model, setup["initial"], experiment)

    @property
    def compiled(self) -> CompiledModel:
        return experiment_of(self.setup).model

    def explaining(self) -> Any:
        return experiment_of(self.setup).explaining()

    def prepare(self, pilot: Callable[[int], _core.Batch]) -> None:
        """The centres are the medians of a few trajectories. If all are lost, they are 0."""
        experiment, batch = experiment_of(self.setup), pilot(_PILOTS)
        tallies = [_core.Tally.position(), _core.Tally.momentum(), _core.Tally.survivors()]
        rows = np.empty((batch.count, columns.count(tallies) * len(self.times)))
        experiment.run(lambda core: batch.samples(core, experiment.start.points, tallies, rows))
        paths = columns.split(rows, tallies)
        # The pathways of a trajectory have added their points with their weights.
        is_alive, sums = paths["alive"] > NOTHING, np.dstack([paths["position"], paths["momentum"]])
        points = np.where(is_alive, over(sums, paths["alive"]), np.inf)
        middle = (is_alive.sum(axis=0, keepdims=True) - 1).clip(0) // 2
        centres = np.take_along_axis(np.sort(points, axis=0), middle, axis=0)[0]
        self.centres = np.where(np.isfinite(centres), centres, 0)

    def run(self, batch: _core.Batch) -> Sums:
        experiment = experiment_of(self.setup)
        tallies = tallies_of(self.setup, experiment, self.centres)
        sums = experiment.run(lambda core: batch.points(core, experiment.start.points, tallies))
        return Sums.from_core(sums, self.centres)
