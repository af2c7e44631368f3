"""From the sums of a quantum state to its estimates."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .. import _core
from .._base.cache import by_content, cached
from .._base.checks import Complex, Real
from .._compile.wigner import CompiledState, compile_state
from . import columns
from .doubt import Estimates
from .sums import Sums, over


def state_of(setup: dict[str, Any]) -> CompiledState:
    times, axis = np.unique(setup["times"]), "xyz".index(setup["axis"])
    return compile_state(setup["model"], setup["initial"], setup["steps"], times, axis)


_grid = cached(_core.WignerGrid, by_content)


def grid_of(setup: dict[str, Any]) -> _core.WignerGrid:
    return _grid(np.unique(setup["positions"]), np.unique(setup["momenta"]), setup["model"].hbar)


@cached
def free_sums(state: CompiledState, grid: _core.WignerGrid) -> Real:
    return state.experiment.run(lambda core: state.terms.free_sums(core, grid))


class StateSums:
    """Arrays run along the sorted, distinct times, and along the points as the user gave them."""

    def __init__(self, setup: dict[str, Any], sums: Sums) -> None:
        self.state, self.sums, grid = state_of(setup), sums, grid_of(setup)
        experiment = self.state.experiment
        #: Each is shaped (group, time, column). The free ones are those of one unkicked trajectory.
        self.parts = columns.split(sums.values, [grid])
        self.free = columns.split(free_sums(self.state, grid)[None], [grid])
        self._rows, self._columns = (
            np.unique(setup[name], return_inverse=True)[1] for name in ("positions", "momenta")
        )
        self.has_escaped = self.total("escaped") > 0
        self.may_be_lost = self.has_escaped | experiment.may_be_cut
        self.may_be_lost |= experiment.may_be_lost & (experiment.times > 0)
        has_gas = experiment.after(lambda flight: flight.gases) & (experiment.times > 0)
        self.is_random = has_gas | self.may_be_lost
        sizes = np.broadcast_to(sums.sizes[:, None], self.parts["alive"].shape[:2])
        #: The survivors of each group at each time. The fringes keep the norm only on average.
        self.alive: Real = np.where(self.may_be_lost, self.parts["alive"][..., 0], sizes)

    def total(self, name: str) -> Real:
        return np.asarray(self.parts[name].sum(axis=0)[:, 0])

    def plane(self, values: Real) -> Real:
        """From the core's columns to the shape (T, positions, momenta)."""
        table = values.reshape(len(values), self._rows.max() + 1, -1)
        return table[:, self._rows[:, None], self._columns]

    def matrix(self, real: Real, imaginary: Real | None = None) -> Real | Complex:
        """From the core's lower triangles to the shape (T, positions, positions)."""
        rows, others = self._rows[:, None], self._rows
        larger = np.maximum(rows, others)
        places = larger * (larger + 1) // 2 + np.minimum(rows, others)
        if imaginary is None:
            return real[:, places]
        return np.asarray(real[:, places] + 1j * np.sign(rows - others) * imaginary[:, places])

    def _over_survivors(self, name: str) -> tuple[Real, Real]:
        found = self.sums.large_ratio(self.parts[name], self.alive)
        return self._or_free(found, self.free[name][0])

    def _or_free(self, found: tuple[Real, Real], free: Real) -> tuple[Real, Real]:
        is_random = self.is_random.reshape(-1, *[1] * (free.ndim - 1))
        return np.where(is_random, found[0], free), np.where(is_random, found[1], 0)

    @property
    def free_purity(self) -> Real:
        return np.asarray(math.tau * self.state.hbar * self.free["overlap"][0, :, 0])

    def _purity(self) -> tuple[Real, Real]:
        overlaps, paired = (self.parts[name][..., 0] for name in ("overlap", "paired"))
        table = np.stack([math.tau * self.state.hbar * overlaps, paired, self.alive], axis=1)

        def purity(means: Real) -> Real:
            survival = np.where(means[:, 2] > 0, means[:, 2], np.inf)
            return np.asarray(over(means[:, 0], means[:, 1]) / survival**2)

        value, error = self.sums.jackknife(table, purity)
        is_known = np.minimum(*(np.count_nonzero(a, axis=0) for a in (paired, self.alive))) > 1
        value = np.where(paired.any(axis=0), value, self.free_purity)
        return self._or_free((value, np.where(is_known, error, np.inf)), self.free_purity)

    def estimates(self) -> Estimates:
        wigner, real, imaginary = map(self._over_survivors, ("wigner", "real", "imaginary"))
        matrix_error = self.matrix(np.hypot(real[1], imaginary[1]))
        survival, error = self.sums.jackknife(self.alive)
        return {
            "wigner": (self.plane(wigner[0]), self.plane(wigner[1])),
            "density_matrix": (self.matrix(real[0], imaginary[0]), matrix_error),
            "purity": self._purity(),
            "survival": (survival.clip(0, 1), np.where(self.may_be_lost, error, 0)),
        }
