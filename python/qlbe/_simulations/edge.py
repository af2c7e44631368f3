"""The edge that a trap's depth cuts into a Wigner function, which no kernel can follow wholly.

A tracer is lost by its energy on all three axes. So along one axis the edge is as soft as the
energy of the other two is spread, and as low as those take a share of the losses.
"""

from __future__ import annotations

import math

import numpy as np

from .._base.checks import Real
from .._compile.stages import FlightStage
from .._compile.wigner import CompiledState, FreeShapes

# The wavenumber up to which a kernel follows an edge, in standard deviations of the state.
_BAND = 4 * math.pi
_DEEPEST = 10


def _energies(flight: FlightStage, axis: int, own: FreeShapes, rows: range) -> Real:
    """The mean, the variance, and the part that is due to the spread, for a Gaussian."""
    stiffness, force = max(flight.axes[axis].stiffness, 0), flight.axes[axis].force
    offset = own.position[rows, 0] - (force / stiffness if stiffness else 0)
    squares = np.array([stiffness * offset**2, own.momentum[rows, 0] ** 2])
    spreads = np.array([stiffness * own.x**2, own.shear**2 + own.u**2])[:, rows, 0]
    parts = squares + spreads, 2 * spreads * (spreads + 2 * squares), spreads
    return np.asarray(np.sum(parts, axis=1))


def edge_of(state: CompiledState) -> tuple[Real, Real]:
    """For each time: the height of the edge over the peak, for each unit of the share that has been
    lost; and the share of that height by which a kernel may be off."""
    height, missed = np.zeros((2, len(state.shapes.x)))
    for flight, rows in zip(state.experiment.flights, state.stops, strict=True):
        if 0 < flight.depth < math.inf:
            each = [_energies(flight, k, own, rows) for k, own in enumerate(state.rough_shapes)]
            energy, _, spread = each.pop(state.axis)
            others, variance, _ = each[0] + each[1]
            # In a thermal state the lost share is exp(-d)(1 + d + d²/2), and the edge is exp(-d).
            shared = np.minimum(flight.depth / energy, _DEEPEST) * np.minimum(
                others / energy / 2, 1
            )
            height[rows] = 1 / (1 + shared + shared**2 / 2)
            # A kernel is off by half of a step, and by 1/(π band) of the change of slope at a kink.
            softness = np.sqrt(variance / (4 * flight.depth * spread))
            missed[rows] = 1 / (2 + math.pi * _BAND * softness)
    height, missed = np.maximum.accumulate([height, missed], axis=1)[:, state.outputs]
    return height, missed
