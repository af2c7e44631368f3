"""The collisions of the element between the momenta U + Δ and U − Δ, on a grid of midpoints U.

With Δ along z, the element is a function of U_z and of the part ρ across it. The free flight winds
its phase as exp(−isU_z), and s may become huge. So that factor is taken out, and each kick gets the
phase exp(−isδU_z) instead. `src/operator/pair.rs` has the integrals at each K_z.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Complex, Real
from .._base.threads import all_threads
from .._compile.channels import Channel
from .._compile.friction import friction
from .._compile.kicks import survey
from .._compile.law import CompiledLaw
from .._compile.model import CompiledModel
from ._midpoints import MidpointGrid
from ._radii import gain_of
from ._refine import Fineness, grown
from ._steep import SteepRule

# In speeds of the gas. Below the first Δ the loss goes as Δ², and its terms would round alike.
# Above the second, the loss is so far from the gain that the two can be subtracted.
_CLOSEST, _FAR = 1e-5, 0.3
# Of the coarsest quadrature, which then takes some three seconds.
_MOST_KICKS = 4e8


class _Species(NamedTuple):
    """The quadrature's weights are in `across` and `gains`."""

    panels: SteepRule
    along: Real  # `MidpointGrid.changes`
    across: Real  # shaped (z, ρ, step, node in ρ)
    gains: Real  # shaped (z, ρ, step)


class Collisions:
    """For a model from `compile_pair` with these levels. The first has the momentum U + Δ."""

    def __init__(
        self,
        model: CompiledModel,
        levels: tuple[int, int],
        half: float,
        grid: MidpointGrid,
        fine: Fineness,
    ) -> None:
        self.grid, self.work, self._species = grid, 0.0, list[_Species]()
        #: The rate at which friction unwinds a phase.
        self.drag = friction(model, math.sqrt(1.5 * model.hottest)).drag
        #: The loss less the gain, for a function that is constant.
        self.loss = np.zeros(grid.shape)
        for species in sorted({each.species for _, each in model.elastic}):
            own = {c.source: c for _, c in model.elastic if c.species == species}
            self._add((own[levels[0]], own[levels[1]]), half, fine)
        for each in model.transitions:
            self.loss += _rates(each, grid.speeds(half if each.source == levels[0] else -half)) / 2

    def _add(self, pair: tuple[Channel, Channel], half: float, fine: Fineness) -> None:
        grid, unit, step = self.grid, pair[0].speed, pair[0].kick_scale
        laws = [each.law for each in pair if isinstance(each.law, CompiledLaw)]
        is_alike = pair[0]._replace(source=0, target=0) == pair[1]._replace(source=0, target=0)
        held, is_far = max(half, _CLOSEST * unit * is_alike), half > _FAR * unit
        fastest = np.hypot(np.abs(grid.heights) + held * (not is_far), grid.radii.speeds[:, None])
        largest = np.max([_largest_kicks(law, fastest / unit) for law in laws], axis=0)
        # The gas's edge is the sharper in the direction of the kick, the faster the tracer is.
        speed, widest = (grid.speed + half) / unit, min(4, largest.max() / 3)
        small = min(_small_kick(law, grid.speed / unit) for law in laws) / (4 + 2 * speed)
        edges = _edges(small / fine.sizes, widest / grown(4, fine.sizes) * 4, largest.max())
        panels, finer = SteepRule(step * edges), grown(4, fine.directions) / 4
        widths = [2 / finer, 1.5 * widest / finer, 4 / (2 + speed) / finer]
        turns = [
            grown(4 + 1.5 * min(u / unit, speed + 3), fine.directions) for u in grid.radii.speeds
        ]
        each_disc = 4 * np.mean(turns) * (2 + largest.mean() / widths[1] + 1.6 / widths[2])
        count = math.prod(grid.shape) * len(panels.steps) * each_disc
        if fine == Fineness() and count > _MOST_KICKS:
            raise ValueError(
                "this state is beyond the limits of the solver: the tracer gets so fast beside the "
                "gas, by its momenta or by its light mass, that the grids would take minutes: use "
                "simulate_coherence"
            )
        table, work = gain_of(*pair, 0).pair(
            held,
            (grid.heights.tolist(), grid.radii.for_core()),
            panels.steps / step,
            (largest.tolist(), widths, turns),
            all_threads(),
        )
        table = np.moveaxis(
            table.reshape(grid.shape[1], len(panels.steps), grid.shape[0], -1), 2, 0
        )
        table *= panels.weights[:, None] / step
        across, gains = table[..., :-2].copy(), table[..., -2].copy()
        if is_far:
            both = _rates(pair[0], grid.speeds(half)) + _rates(pair[1], grid.speeds(-half))
            self.loss += both / 2 - gains.sum(axis=2)
        else:
            self.loss += table[..., -1].sum(axis=2) * ((half / held) ** 2 if held else 1)
        self._species.append(_Species(panels, grid.changes(panels.steps), across, gains))
        self.work += work / (10 if all(law.has_closed_forms for law in laws) else 3)

    @cached_property
    def unwound(self) -> Real:
        """The `matrix` with no phase, which the coherence and the visibility share."""
        return self.matrix(0)

    def matrix(self, steepness: float) -> NDArray[Any]:
        """The matrix that gives `wound` from the excess, less its value for no excess."""
        heights, radii = self.grid.shape
        total = np.zeros((heights, radii, heights, radii), complex if steepness else float)
        own, ring = np.arange(heights), np.arange(radii)
        for panels, along, across, gains in self._species:
            turns = panels.turns(steepness) if steepness else np.zeros(len(panels.steps))
            moved = along * (1 + turns[:, None])
            total += moved.swapaxes(1, 2)[:, None] @ across
            total[own, :, own] += (1 + turns) @ across
            total[:, ring, :, ring] += (gains @ moved).swapaxes(0, 1)
            total[own[:, None], ring, own[:, None], ring] += gains @ turns
        return total.reshape(heights * radii, -1)

    def wound(self, steepness: float, excess: Complex) -> Complex:
        """∫ gain [exp(−isδU_z) φ(U') − φ(U)] d³K, for φ = 1 + `excess`."""
        total, (heights, radii) = np.zeros_like(excess), excess.shape
        for panels, along, across, gains in self._species:
            turns = panels.turns(steepness)[:, None]
            moved = (along.reshape(-1, heights) @ excess.view(float)).view(complex)
            moved = moved.reshape(heights, -1, radii)
            moved *= 1 + turns
            parts = moved.view(float).reshape(heights, -1, radii, 2).swapaxes(1, 2)
            total += (gains[:, :, None] @ parts).view(complex)[..., 0, 0]
            moved += excess[:, None] * (1 + turns)
            # Two products with a vector are quicker than one with two columns.
            for part, unit in ((moved.real, 1), (moved.imag, 1j)):
                there = np.ascontiguousarray(part).reshape(heights, -1, 1)
                total += unit * (across.reshape(heights, radii, -1) @ there)[..., 0]
            total += (gains @ turns.view(float)).view(complex)[..., 0] * (1 + excess)
        return total


def _rates(channel: Channel, speeds: Real) -> Real:
    rates = channel.law.tables_to(0).total_rate(speeds.ravel() / channel.speed)
    return channel.rate * rates.reshape(speeds.shape)


def _largest_kicks(law: CompiledLaw, speeds: Real) -> Real:
    return np.minimum(law.largest_kick(speeds.max()), 2 * (speeds + law.gas.reach(1e-10)))


def _small_kick(law: CompiledLaw, speed: float) -> float:
    """A tenth of the kicks are smaller."""
    _, rates, parts = survey(law, speed).shells
    shell = np.searchsorted(np.cumsum(rates), 0.9 * rates.sum())
    return float(np.sqrt(parts[0, shell] ** 2 + parts[1, shell]).mean())


def _edges(small: float, widest: float, largest: float) -> Real:
    """Of K_z. They close in on 0, where the kicks along z have a cusp."""
    edges = [min(small, widest)]
    while edges[-1] < largest:
        edges.append(min(edges[-1] + min(3 * edges[-1], widest), largest))
    return np.array([0, *edges])
