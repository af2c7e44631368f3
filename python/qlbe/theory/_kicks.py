"""The kicks at one speed as a quadrature, whose fineness the solver chooses."""

from __future__ import annotations

import math

import numpy as np

from .. import _core
from .._base.checks import Real
from .._base.quadrature import gauss
from .._compile.encounters import Encounters, Fineness
from .._compile.law import CompiledLaw

_ORDER = 8
# Kicks smaller than this share of the largest move nothing.
_SMALLEST = 1e-8


class _MeanIntensity:
    """|f|² against K and the tracer's speed across the kick, averaged over the gas's."""

    def __init__(self, core: _core.Model, top: float, largest: float, fine: Fineness) -> None:
        from scipy import ndimage, special

        self._by_size, self._by_speed = 0.06 / fine.sizes, 0.07 / math.sqrt(fine.speeds)
        self._smallest = _SMALLEST * largest
        sizes = self._smallest * np.exp(np.arange(0, 0.7 - math.log(_SMALLEST), self._by_size))
        steps = np.arange(0, math.asinh(top / 2) + 8 * self._by_speed, self._by_speed)
        rows, halves = [], sizes[:, None] / 2
        for speed in 2 * np.sinh(steps):
            edges = np.linspace(max(speed - 5, 0), speed + 5, 5)
            if speed < 3:  # slow collisions often have a structure of their own
                edges = np.union1d(edges, [0.01, 0.08, 0.4])
            across, weights = gauss(edges, _ORDER, fine.gas_speeds)
            rice = 2 * across * np.exp(-((across - speed) ** 2)) * special.i0e(2 * across * speed)
            relative = np.sqrt(across**2 + halves**2)
            intensity = core.intensity(relative.ravel(), (halves / relative).ravel())
            rows.append(intensity.reshape(relative.shape) @ (rice * weights))
        self.work = len(rows) * len(sizes) * 8 * fine.gas_speeds
        self._spline = ndimage.spline_filter(np.array(rows), mode="mirror")

    def at(self, sizes: Real, across: Real) -> Real:
        from scipy import ndimage

        by_size = np.log(np.maximum(sizes / self._smallest, 1)) / self._by_size
        places = np.array([np.arcsinh(across / 2) / self._by_speed, by_size])
        return ndimage.map_coordinates(self._spline, places, mode="mirror", prefilter=False)


class Kicks:
    """For a tracer that is no faster than `speed`, on a grid that reaches `top`."""

    def __init__(self, model: CompiledLaw, speed: float, top: float, fine: Fineness) -> None:
        self._model, self._fine, self.core = model, fine, model.tables_to(speed)
        self._intensity, self.work = None, 0
        if model.has_amplitude:
            self._intensity = _MeanIntensity(self.core, top, model.largest_kick(top), fine)
            self.work = self._intensity.work
        # The speed w = K/2 + U·n of the gas along the kick. A table may have a long, faint tail.
        bulk, tail = model.gas.reach(1e-5), model.gas.reach(1e-11)
        inner = min(bulk, 3.4) if model.gas.starts else bulk
        ladder = np.geomspace(inner, max(tail, 1.2 * inner), 2 + int(math.log(tail / inner + 1, 3)))
        self._gas_edges = np.concatenate([-ladder[::-1], [0], ladder])

    def _sizes(self, speed: float) -> tuple[Real, Real]:
        """Panels that are geometric at small K, and follow the gas's edge round K = 2U."""
        model, ends = self._model, 2 * (speed + self._gas_edges)
        top = min(model.largest_kick(speed), ends[-1])
        small = top * np.geomspace(_SMALLEST * 10, 1, 13)
        edges = np.concatenate([[0, top / 2], small, ends, model.scatterer.breaks])
        return gauss(np.unique(edges.clip(0, top)), _ORDER, self._fine.sizes)

    def at(self, speed: float) -> Encounters:
        sizes, by_size = self._sizes(speed)
        edges = np.clip((self._gas_edges - sizes[:, None] / 2) / speed, -1, 1)
        rows, panels = np.nonzero(np.diff(edges))
        ends = np.stack([edges[rows, panels], edges[rows, panels + 1]], axis=-1)
        cosines, by_cosine = gauss(ends, _ORDER, self._fine.directions)
        weights = (by_cosine * by_size[rows, None]).ravel()
        sizes, cosines = np.repeat(sizes[rows], cosines.shape[1]), cosines.ravel()
        squares, along = sizes**2, sizes * cosines
        if self._intensity is None:
            momenta = np.zeros((len(sizes), 3))
            momenta[:, 2] = speed * cosines
            gain = self.core.gain(sizes, momenta.ravel(), momenta.ravel())
            return Encounters(squares, along, weights * gain)
        flux = sizes * np.exp(-((sizes / 2 + speed * cosines) ** 2)) / (2 * math.sqrt(math.pi))
        across = speed * np.sqrt(1 - cosines**2)
        return Encounters(squares, along, weights * flux * self._intensity.at(sizes, across))
