"""The few detunings of a line shape from which all others follow.

A transform over the duration T varies no faster than exp(±iωT/2) about its mean phase. Where the
detunings are denser than that needs, it is found at Chebyshev points and interpolated.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._base.checks import Complex, Real

# The error of the interpolation, over T.
ERROR = 1e-10
# The width of a panel, times T.
_WIDEST = 256


class _Panel(NamedTuple):
    detunings: Real
    nodes: Real

    @property
    def is_dense(self) -> bool:
        return len(self.nodes) < len(self.detunings)


def _needed(turn: float) -> int:
    """The Chebyshev coefficients of exp(i turn x) are 2Jₙ(turn)."""
    from scipy import special

    orders = np.arange(math.ceil(turn) + 1, _WIDEST)
    return int(orders[np.argmax(special.jv(orders, turn) < ERROR / 10)])


def _angles(count: int) -> Real:
    return np.pi * (np.arange(count) + 0.5) / count


class Nodes:
    """The detunings at which the core finds the transform, for these ascending `detunings`."""

    def __init__(self, detunings: Real, duration: float) -> None:
        self._duration, self._panels, first = duration, list[_Panel](), 0
        while first < len(detunings):
            end = int(detunings.searchsorted(detunings[first] + _WIDEST / duration, "right"))
            own, first = detunings[first:end], end
            width, nodes = own[-1] - own[0], own
            # Far from 0, rounding would move the nodes of a narrow panel.
            if width > 1e-4 * abs(own[0]) and (count := _needed(width * duration / 4)) < len(own):
                nodes = own[0] + width * (1 - np.cos(_angles(count))) / 2
            self._panels.append(_Panel(own, nodes))
        self.nodes = np.concatenate([panel.nodes for panel in self._panels])
        self.is_interpolated = np.concatenate(
            [np.full(len(panel.detunings), panel.is_dense) for panel in self._panels]
        )

    def spread(self, found: Complex) -> Complex:
        """From the nodes to the detunings, along the last axis, by the barycentric formula."""
        ends = np.cumsum([len(panel.nodes) for panel in self._panels])
        parts = np.split(found, ends[:-1], axis=1)
        for i, (detunings, nodes) in enumerate(self._panels):
            if self._panels[i].is_dense:
                gaps = detunings[:, None] - nodes
                signs = (-1.0) ** np.arange(len(nodes))
                shares = signs * np.sin(_angles(len(nodes))) / (gaps * self._duration + 1e-200)
                weights = (
                    shares / shares.sum(axis=1)[:, None] * np.exp(0.5j * gaps * self._duration)
                )
                # The threads of a matrix product would spin on through the next round.
                parts[i] = np.einsum("gn,dn->gd", parts[i], weights, optimize=weights.size > 1e6)
        return np.concatenate(parts, axis=1)
