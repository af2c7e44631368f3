"""The edge that a trap's depth cuts into a Wigner function, which no kernel can follow wholly.

A tracer is lost by its energy on all three axes. So along one axis the edge is as soft as the
energy of the other two is spread, and as low as those take a share of the losses.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from .._base.checks import Real
from .._compile.stages import FlightStage
from .._compile.wigner import CompiledState, FreeShapes

# The wavenumber up to which a kernel follows an edge, in standard deviations of the state.
_BAND = 4 * math.pi
_DEEPEST = 10


def _energies(flight: FlightStage, axis: int, own: FreeShapes, rows: range) -> Real:
    """The mean, the variance, and the part that is due to the spread, each shaped (row, term)."""
    forces = flight.axes[axis]
    squares = np.array([forces.stretch(own.position[rows]), own.momentum[rows]]) ** 2
    potential = (forces.holding_frequency * own.x[rows]) ** 2
    spreads = np.array([potential, own.shear[rows] ** 2 + own.u[rows] ** 2])
    parts = squares + spreads, 2 * spreads * (spreads + 2 * squares), spreads
    return np.asarray(np.sum(parts, axis=1))


def _with_depth(state: CompiledState) -> Iterator[tuple[FlightStage, range, Real]]:
    """Each such flight with its rows, and the energies of the other two axes together."""
    for flight, rows in zip(state.experiment.flights, state.stops, strict=True):
        if flight.depth < math.inf:
            others = [(state.axis + k) % 3 for k in (1, 2)]
            first, second = (_energies(flight, k, state.rough_shapes[k], rows) for k in others)
            yield flight, rows, first + second


def chance_of_leaving(state: CompiledState) -> Real:
    """For each row of the shapes: that of the hottest term, if nothing hits it."""
    from scipy import special

    chances = np.zeros(len(state.shapes.x))
    for flight, rows, others in _with_depth(state):
        mean, variance, _ = _energies(flight, state.axis, state.shapes, rows) + others
        # A gamma distribution has about the tail of a sum of squares.
        beyond = special.gammaincc(mean * (mean / variance), flight.depth * (mean / variance))
        chances[rows] = beyond.max(axis=1)
    return chances


def edge_of(state: CompiledState) -> tuple[Real, Real]:
    """For each time: the height of the edge over the peak, for each unit of the share that has been
    lost; and the share of that height by which a kernel may be off."""
    height, missed = np.zeros((2, len(state.shapes.x)))
    for flight, rows, across in _with_depth(state):
        energy, _, spread = _energies(flight, state.axis, state.rough_shapes[state.axis], rows)[
            ..., 0
        ]
        others, variance, _ = across[..., 0]
        # In a thermal state the lost share is exp(-d)(1 + d + d²/2), and the edge is exp(-d).
        shared = np.minimum(flight.depth / energy, _DEEPEST) * np.minimum(others / energy / 2, 1)
        height[rows] = 1 / (1 + shared + shared**2 / 2)
        # A kernel is off by half of a step, and by 1/(π band) of the change of slope at a kink.
        softness = np.sqrt(variance / spread / (4 * flight.depth + 1e-300))
        missed[rows] = 1 / (2 + math.pi * _BAND * softness)
    height, missed = np.maximum.accumulate([height, missed], axis=1)[:, state.outputs]
    return height, missed
