"""The backward equation for the means of U² and of U, on a grid of speeds.

The mean of U² at time t, from the sharp start U, is ψ₀(U², t), and that of U is U ψ₁(U², t). Each
obeys ∂ψ/∂t = ∫ w(K|U) [h ψ(U'²) − ψ(U²)] d³K, with U' = U + μK, h₀ = 1 and h₁ = U'·U/U². With
levels there is a ψ for each, and a transition takes the first term from that of its target.

Between the nodes, ψ is the polynomial in U² through the eight nearest. That is exact for a slow,
heavy tracer however small its kicks, and stable for a fast one that friction carries down the grid.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .. import _core
from .._base.cache import cached
from .._base.checks import Real
from .._base.errors import check_stop
from .._compile.channels import Channel
from .._compile.kicks import kicks_of
from .._compile.model import CompiledModel
from ._refine import Fineness, missed_share

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_STENCIL = 8
_TIMES_AT_ONCE = 2048


class SpeedGrid:
    """Even steps near rest, and even ratios far from it."""

    def __init__(self, model: CompiledModel, speed: float, fineness: int) -> None:
        finest = min(math.sqrt(model.coldest), model.gas_speed)
        self.scale, self.fineness = 1.5 * finest, fineness
        end = math.asinh(math.sqrt(speed**2 + model.release + 25 * model.hottest) / self.scale)
        # The last few nodes have short stencils, so they lie beyond every tracer.
        self.speeds = self.scale * np.sinh(
            np.arange(0.5, end * 12 * fineness + 12) / (12 * fineness)
        )
        self.squares, self.count = self.speeds**2, len(self.speeds)
        self._widths = np.diff(self.squares)
        # For each cell, the weights of its stencil as polynomials from its lower and upper end.
        self._basis = np.zeros((2, self.count - 1, _STENCIL, _STENCIL))
        self._nodes = np.zeros((self.count - 1, _STENCIL), int)
        for cell in range(self.count - 1):
            order = min(_STENCIL, 2 * (self.count - 1 - cell))
            nodes = self._nodes[cell, :order] = max(cell + 1 - order // 2, 0) + np.arange(order)
            for end in (0, 1):
                places = (self.squares[nodes] - self.squares[cell + end]) / self._widths[cell]
                self._basis[end, cell, :order, :order] = _lagrange(places)

    def spread(self, origin: int, changes: Real, weights: Real, flat: int | None = None) -> Real:
        """Σ weight × [ψ(U² + change) − ψ(U²)] at a node, as a row for each row of `weights`.

        The row `flat` is for a ψ that has no slope at the node, whatever its interpolant has.
        """
        sums = _core.cell_moments(self.squares, origin, changes, weights)
        moments = sums.reshape(len(weights), self.count - 1, _STENCIL)
        ends = (np.arange(self.count - 1) < origin).astype(int)
        moments[:, max(origin - 1, 0) : origin + 1, 0] = 0  # these go to the origin itself
        if flat is not None:
            moments[flat, max(origin - 1, 0) : origin + 1, 1] = 0
        if 0 < origin < self.count - 1:
            _net_tiny_kicks(
                moments[:, origin - 1 : origin + 1], self._widths[origin - 1 : origin + 1]
            )
        basis = self._basis[ends, np.arange(self.count - 1)]
        parts = np.einsum("rck,ckn->rcn", moments, basis).reshape(len(weights), -1)
        rows: Real = np.array(
            [np.bincount(self._nodes.ravel(), part, self.count) for part in parts]
        )
        rows[:, origin] = 0
        rows[:, origin] = -rows.sum(axis=1)
        return rows

    def mean_rows(self, squares: Real, weights: Real) -> Real:
        """Σ weight × ψ(U²), as a row for each row of `weights`."""
        rows = self.spread(0, squares - self.squares[0], weights)
        rows[:, 0] += weights.sum(axis=1)
        return rows

    def interpolation(self, squares: Real) -> csr_array:
        """ψ at each of these U², as a row."""
        from scipy import sparse

        cells = self.squares[1:-1].searchsorted(squares)
        powers = np.vander((squares - self.squares[cells]) / self._widths[cells], _STENCIL, True)
        values = sum(powers[:, [k]] * self._basis[0, cells, k] for k in range(_STENCIL))
        places = np.repeat(np.arange(len(cells)), _STENCIL), self._nodes[cells].ravel()
        return sparse.csr_array((np.ravel(values), places), shape=(len(cells), self.count))


# Grids of kicks are refined in turn on one grid of speeds.
_grid_of = cached(SpeedGrid)


def _lagrange(nodes: Real) -> Real:
    """The coefficients of each node's Lagrange polynomial, shaped (power, node)."""
    coefficients = np.zeros((len(nodes), len(nodes)))
    coefficients[0] = 1
    for i, node in enumerate(nodes):
        others = np.arange(len(nodes)) != i
        raised = np.roll(coefficients[:, others], 1, axis=0)
        coefficients[:, others] = (raised - node * coefficients[:, others]) / (nodes[others] - node)
    return coefficients


def _net_tiny_kicks(moments: Real, widths: Real) -> None:
    """Lets tiny kicks up and down cancel in the two cells beside a node.

    Each side has its own stencil, and the difference of the two would swamp the true diffusion.
    """
    both_ways = (moments[:, :, 1] * widths * (-1, 1)).min(axis=1)
    surplus = np.maximum(both_ways - 10 * np.abs(moments[:, :, 2]) @ widths, 0)
    moments[:, :, 1] -= surplus[:, None] / widths * (-1, 1)


class _Matrices:
    """Those of one law for ψ₀ and ψ₁, as if it left the level alone; and its rate at each node."""

    def __init__(self, channel: Channel, grid: SpeedGrid, top: float, fine: Fineness) -> None:
        law, unit, step = channel.law, channel.speed, channel.kick_scale
        core, self.work = law.tables_to(top / unit), 0
        rows, sums = np.empty((4, grid.count, grid.count)), np.empty((2, grid.count))
        for i, node in enumerate(grid.speeds):
            check_stop()
            rates, squares, along, _ = kicks_of(core, node / unit, fine.of_kicks)
            self.work += len(rates)
            squares, along = step**2 * squares, step * node * along  # (U' − U)², and U·(U' − U)
            changes = 2 * along + squares
            factors = [np.ones(len(rates)), 1 + along / node**2, along + squares, node**2 + changes]
            rows[:, i] = grid.spread(i, changes, rates * factors, flat=3)
            rows[1, i, i] += rates @ along / node**2
            sums[:, i] = rates.sum(), rates @ squares
        self.both, (self._crossed, self._curved) = rows[:2], rows[2:]
        (self.totals, self._diffusion), self._squares = sums, grid.squares

    def spreading(self, before: Real, after: Real) -> Real:
        """∫ w |U' ψ(U'²) − U φ(U²)|² d³K, for rows φ `before` a collision and ψ `after` it.

        The step is (U' − U) ψ(U²) + U' [ψ(U'²) − ψ(U²)] + U (ψ − φ), whose parts are all small.
        """
        gap, slope = after - before, after @ (self._crossed - self._curved).T
        within = after * (after * self._diffusion + 2 * slope) + after**2 @ self._curved.T
        between = self._squares * gap * (2 * after @ self.both[1].T + gap * self.totals)
        return np.asarray(within + between)


class Block(NamedTuple):
    """The matrices for levels that transitions join, over (level, node)."""

    levels: tuple[int, ...]
    of_square: Real
    of_mean: Real
    channels: list[tuple[int, int, float, _Matrices]]  # the source, the target and the rate of each

    @property
    def fastest_rate(self) -> float:
        """Of slowing, or of leaving a level."""
        leaving = sum(rate * each.totals.max() for i, j, rate, each in self.channels if i != j)
        return float(np.abs(self.of_mean.sum(axis=1)).max() + leaving)

    def spreading(self, means: Real) -> Real:
        """The rate at which collisions add to the variance of U ψ₁, for each row of ψ₁."""
        by_level = means.reshape(len(means), len(self.levels), -1)
        rates = np.zeros_like(by_level)
        for source, target, rate, each in self.channels:
            rates[:, source] += rate * each.spreading(by_level[:, source], by_level[:, target])
        return rates.reshape(means.shape)


class Generators:
    """The matrices for ψ₀ and ψ₁, for tracers that start no faster than `speed`."""

    def __init__(self, model: CompiledModel, speed: float, fine: Fineness) -> None:
        self.grid = grid = _grid_of(model, speed, fine.speeds)
        self.blocks: list[Block] = []
        found: dict[Channel, _Matrices] = {}
        for levels in model.groups:
            both = np.zeros((2, len(levels), grid.count, len(levels), grid.count))
            channels = []
            for each in (each for each in model.channels if each.source in levels and each.rate):
                if (kind := Channel(each.law, speed=each.speed)) not in found:
                    found[kind] = _Matrices(kind, grid, model.reach(speed), fine)
                source, target = levels.index(each.source), levels.index(each.target)
                channels.append((source, target, each.rate, found[kind]))
                both[:, source, :, target] += each.rate * found[kind].both
                if source != target:
                    moved = each.rate * np.diag(found[kind].totals)
                    both[:, source, :, target] += moved
                    both[:, source, :, source] -= moved
            of_square, of_mean = both.reshape(2, len(levels) * grid.count, -1)
            self.blocks.append(Block(levels, of_square, of_mean, channels))
        self.work = sum(matrices.work for matrices in found.values())
        self.missed = max(
            (
                missed_share(model, kind, grid.speeds, own.totals, speed)
                for kind, own in found.items()
            ),
            default=0.0,
        )


def evolve(
    generator: Real, first: Real, rows: Real, times: Real, conserves: bool, forward: bool = False
) -> Real:
    """rows · exp(generator × t) · first, and its change since time 0, shaped (2, T, row).

    `forward` puts `first` on the left and `rows` on the right.
    """
    pieces = np.array_split(times, -(-len(times) // _TIMES_AT_ONCE))
    return np.concatenate(
        [_evolved(generator, first, some, conserves, forward) @ rows.T for some in pieces], 1
    )


def _evolved(generator: Real, first: Real, times: Real, conserves: bool, forward: bool) -> Real:
    """Each time is a sum of powers of 2, whose propagators follow by squaring.

    Eigenvectors would not serve: for a fast, heavy tracer they are nearly parallel.
    """
    identity, norm = np.eye(len(first)), np.abs(generator).sum(axis=1).max()
    step = 2.0 ** math.floor(-math.log2(8 * norm + 1e-300))
    rest = np.fmod(times, step)
    left, changes = times - rest, np.zeros((len(times), len(first)))
    # The propagator is held less the identity while it is close to that, to keep its digits.
    term, power, propagator, is_close = changes + first, identity, np.zeros_like(identity), True
    for order in range(1, 11):
        term = term @ (generator if forward else generator.T) * (rest[:, None] / order)
        power = power @ generator * (step / order)
        changes, propagator = changes + term, propagator + power
    values = first + changes
    while left.any():
        check_stop()
        if conserves and is_close:
            propagator -= np.diag(propagator.sum(axis=1))
        elif conserves:
            propagator /= propagator.sum(axis=1, keepdims=True)
        has_bit = np.fmod(left, 2 * step) > 0
        moved = values[has_bit] @ (propagator if forward else propagator.T)
        changes[has_bit] = changes[has_bit] + moved if is_close else moved - first
        values[has_bit] = first + changes[has_bit] if is_close else moved
        left[has_bit] -= step
        propagator, step = propagator @ propagator + 2 * is_close * propagator, 2 * step
        if is_close and propagator.diagonal().max() < -0.5:
            propagator, is_close = propagator + identity, False
        if not np.abs(propagator).max() < 1e20:  # the true one is at most about 1
            return np.full((2, *values.shape), np.nan)
        propagator[np.abs(propagator) < 1e-150] = 0  # subnormal numbers are slow
    return np.array([values, changes])
