"""κ₂ as a sum of positive terms, for a fast, heavy tracer, where ⟨U²⟩ − ⟨U⟩² cancels.

Let m(U, s) = U ψ₁(U², s) be the mean momentum after the time s. A kick that comes s before the end
moves the final mean by m(U', s) − m(U, s), and the variance is the sum of those steps squared:

    κ₂(t) = Var m(U₀, t) + ∫₀ᵗ ds ⟨∫ w(K|U) |m(U', s) − m(U, s)|² d³K⟩,

where the mean is over the momenta U at the time t − s.
"""

from __future__ import annotations

import math

import numpy as np

from .._base.checks import Real
from .._base.quadrature import gauss
from ._generator import Block, Generators, SpeedGrid, evolve
from ._start import StartOnGrid

# Between so many times in each factor of 2, a spline of the seventh degree is good to 10⁻⁷.
_PER_OCTAVE = 5
_TIMES_AT_ONCE = 64


def variance_of(generators: Generators, start: StartOnGrid, populations: Real, times: Real) -> Real:
    """What the kicks, the first momentum and the first level add, at ascending times above 0."""
    total, shares, moved = np.zeros(len(times)), [], []
    for block in generators.blocks:
        own, identity = populations[list(block.levels)], np.eye(len(block.of_mean))
        total += _from_kicks(generators.grid, block, np.kron(own, start.rows[3]), times)
        both = evolve(block.of_mean, np.ones(len(identity)), identity, times, False)
        for share, (means, changes) in zip(own, np.split(both, len(own), axis=2), strict=True):
            total += share * (means @ start.covariance * means).sum(axis=1)
            shares.append(share)
            moved.append(changes @ start.rows[:3].T)
    gaps = np.array(moved) - np.average(moved, axis=0, weights=shares)
    return np.asarray(total + np.array(shares) @ np.square(gaps).sum(axis=2))


def _from_kicks(grid: SpeedGrid, block: Block, first: Real, times: Real) -> Real:
    """The integral, for tracers with these `first` chances of the nodes."""
    from scipy import interpolate

    count = int(_PER_OCTAVE * math.log2(times[-1] / times[0])) + 8
    if len(times) > count:
        ladder = np.geomspace(times[0], 1.01 * times[-1], count)
        rates = _from_kicks(grid, block, first, ladder) / ladder
        spline = interpolate.make_interp_spline(np.log(ladder), rates, 7)
        return np.asarray(spline(np.log(times)) * times)
    # The integrand changes quickly only near its ends, within a time of slowing or of a transition.
    depth = int(np.clip(math.log(1 + block.fastest_rate * times[-1], 4), 0, 10))
    edges, more = np.append(0, 0.5 * 4.0 ** np.arange(-depth, 1)), int(math.log2(grid.fineness))
    # Narrow panels hold little of the integral, and need few points.
    panels = (gauss(edges[i : i + 2], max(9 - depth + i, 3) + more) for i in range(depth + 1))
    half, weights = np.hstack([np.array(panel) for panel in panels])
    shares, weights = np.append(half, 1 - half[::-1]), np.append(weights, weights[::-1])
    identity, sums = np.eye(len(first)), []
    for some in np.array_split(times, -(-len(times) // _TIMES_AT_ONCE)):
        spans = np.outer(some, shares).ravel()
        chances = evolve(block.of_square, first, identity, spans, True, True)[0]
        means = evolve(block.of_mean, np.ones(len(first)), identity, spans, False)[0]
        shape = len(some), len(shares), -1
        both = chances.reshape(shape)[:, ::-1] * block.spreading(means).reshape(shape)
        sums.append(both.sum(axis=2) @ weights * some)
    return np.concatenate(sums)
