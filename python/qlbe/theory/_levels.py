"""The coherence between two levels for a tracer in equilibrium.

From the momentum U, its mean later is ψ(U, t), which starts at 1 and obeys

    ∂ψ/∂t = ∫ gain [ψ(U') − ψ(U)] d³K − (width + i shift + i k U_z) ψ.

ψ is held in Legendre orders at the Gauss nodes of Maxwell's distribution, scaled so that a thermal
mean is a dot product.
"""

from __future__ import annotations

import math

import numpy as np

from .._base.cache import cached
from .._base.checks import Complex, Real
from .._base.quadrature import gauss
from .._compile.broadening import Broadening
from .._compile.mismatch import CompiledMismatch
from .._compile.model import CompiledModel
from ._chain import Chain
from ._doubts import HIGH_GAP, gap_of
from ._radii import Radii, orders_of, reflecting, thermal_radii
from ._reduced import Modes
from ._refine import Fineness, grown

# Of the coarsest grid: its nodes, the orders that have their own collisions, and its modes.
_NODES, _OWN_ORDERS, _MODES = 14, 16, 20
# Its highest degree in Hermite's polynomials, if the tracer is not light; and the most nodes.
_DEGREE, _MOST_NODES = 20, 130


@cached
def _kept_rows(model: CompiledModel, levels: tuple[int, int], radii: Radii) -> Real:
    return CompiledMismatch(model, levels, radii.top).rows(radii.speeds)


class LevelCoherence:
    """ψ on one set of grids, in a frame that turns with the mean `shift`."""

    def __init__(
        self,
        model: CompiledModel,
        levels: tuple[int, int],
        wavenumber: float,
        added: Broadening,
        fine: Fineness,
        absorbs: bool,
    ) -> None:
        self._thermal = math.sqrt(model.hottest)
        # A light tracer's collisions change over a small part of its thermal speed.
        lightness = min(max(self._thermal / model.gas_speed, 1), 4.5)
        count = grown(_DEGREE * lightness, fine.speeds) if wavenumber else 1
        self.radii = radii = thermal_radii(model, max(grown(_NODES, fine.speeds), count // 3 + 8))
        self.is_finest = 1.5 * radii.count > _MOST_NODES or count > 250
        # Higher orders only carry ripples away, and take the collisions of the last two.
        orders, roots = np.arange(count), np.sqrt(radii.chances)
        own_orders = min(count, 2 * round(_OWN_ORDERS / 2 * (fine.speeds / lightness) ** 0.25))
        changes = roots[:, None] * self._collisions(model, levels, own_orders, fine) / roots
        changes = changes[np.minimum(orders, own_orders - 2 + orders % 2).clip(0)]
        self.work += count * radii.count**3 / 50

        width, shift, quenching, *errors = _kept_rows(model, levels, radii).T
        #: That of the width and the shift, which no grid here would show.
        self.rate_error = float(radii.chances @ np.hypot(*errors))
        if any(gap_of(each) > HIGH_GAP for each in model.transitions):
            # Tracers beyond the grid may make the upward transitions.
            known = CompiledMismatch(model, levels, radii.top).survey(
                np.zeros(1), self._thermal / 2**0.5
            )
            self.rate_error += abs(known[0, 0, 2] - radii.chances @ quenching)
        usual, by_parity = _projected(added, radii)
        self.shift = float(radii.chances @ shift)
        loss = width + quenching + usual.real + 1j * (shift - self.shift)
        self.shift += usual.imag
        excess = by_parity[0] @ roots
        #: Roughly, the rates at which the signal decays, and at which collisions turn the velocity.
        self.pace, self.turning = float(radii.chances @ np.abs(loss + excess / roots)), 0.0
        degrees, shapes = _ripples(radii, count, self._thermal)
        changes = _balanced(changes, shapes)
        if wavenumber:
            velocity = roots * radii.speeds / np.linalg.norm(roots * radii.speeds)
            doppler = abs(wavenumber) * self._thermal / math.sqrt(2)
            self.turning = abs(velocity @ changes[1] @ velocity)
            self.pace += doppler / (1 + self.turning / doppler)
            power, depth = max(3.4 * math.sqrt(lightness), 5), 11 + math.log2(fine.speeds)
            damping = absorbs * doppler * _damping(degrees, count, power, depth)
            changes -= shapes * damping[:, None] @ shapes.swapaxes(1, 2)

        self._pole, l = 3 * self.pace + 1e-200, orders[1:, None, None]
        streaming = 1j * wavenumber * l / np.sqrt(4 * l**2 - 1) * np.diag(radii.speeds)
        own = np.diag(self._pole + loss) - changes + by_parity[orders % 2]
        self._chain = Chain(
            own, streaming, streaming, [(roots, (self._pole + loss) * roots + excess)]
        )
        self._count, self._most = count, grown(_MODES, fine.speeds)

    def _collisions(
        self, model: CompiledModel, levels: tuple[int, int], count: int, fine: Fineness
    ) -> Complex:
        """∫ gain [ψ(U') − ψ(U)] d³K, on the values of so many orders."""
        pairs = [(a, b) for a, b in CompiledMismatch(model, levels, self.radii.top).elastic]
        # Finer ripples need finer kicks. Those of an amplitude are finer to begin with.
        finer = fine.speeds.bit_length() if count > 1 and not model.has_amplitude else 1
        kicks = fine._replace(sizes=finer * fine.sizes, directions=finer * fine.directions)
        found = [
            orders_of(model, pair, self.radii, count, kicks)
            for pair in pairs or [(each, each) for _, each in model.elastic]
        ]
        self.work, self.missed = sum(f.work for f in found), max(f.missed for f in found)
        return np.asarray(np.sum([reflecting(each, self.radii) for each in found], axis=0))

    def maxwell(self, centre: float) -> Real:
        """Maxwell's distribution about U_z = `centre`, over that at rest. It is 1 for 0."""
        from scipy import special

        orders, radii = np.arange(self._count)[:, None], self.radii
        tilts = special.spherical_in(orders, 2 * abs(centre) * radii.speeds / self._thermal**2)
        values = (-1.0) ** (orders * (centre < 0)) * np.sqrt(2 * orders + 1) * tilts
        return np.asarray(values * np.sqrt(radii.chances) / (radii.chances @ values[0])).ravel()

    def modes(self, centre: float = 0) -> Modes:
        """Those of ψ, if it starts as `maxwell(centre)`."""

        def resolvent(values: Complex) -> Complex:
            return self._chain.solve(values.reshape(self._count, -1)).ravel()

        return Modes(resolvent, self._pole, self.maxwell(centre), self._most)


def _projected(added: Broadening, radii: Radii) -> tuple[complex, Complex]:
    """The thermal mean of the added rates, and the rest as matrices for even and odd orders.

    Their values at the nodes alone would miss a kink or a narrow peak on every grid.
    """
    if not added.tables:
        return complex(added.at(np.zeros(1))[0]), np.zeros((2, radii.count, radii.count), complex)
    edges = radii.top * np.sin(np.linspace(0, np.pi / 2, 8 + 2 * radii.count)) ** 2
    speeds, masses = gauss(added.resolving(edges), 4)
    masses *= speeds**2 * np.exp(-radii.rarity(speeds))
    masses, rates = masses / masses.sum(), added.at(speeds)
    usual = complex(masses @ rates)
    even = radii.interpolation(speeds) / np.sqrt(radii.chances)
    odd = even * (speeds / np.hypot(radii.scale, speeds))[:, None] / radii.odd
    return usual, np.array([each.T * (masses * (rates - usual)) @ each for each in (even, odd)])


@cached
def _ripples(radii: Radii, count: int, thermal: float) -> tuple[Real, Real]:
    """For each order, the degrees and the shapes of Hermite's polynomials, from coarse to fine.

    They are the eigenvalues and the eigenvectors of the thermal mean of |∇ψ|².
    """
    roots, orders = np.sqrt(radii.chances), np.arange(count)
    slopes = [roots[:, None] * each / roots for each in radii.derivatives()]
    radial = np.array([each.T @ each for each in slopes])[orders % 2]
    angular = (orders * (orders + 1))[:, None, None] * np.diag(radii.speeds**-2)
    degrees, shapes = np.linalg.eigh((radial + angular) * thermal**2 / 2)
    return degrees, shapes


def _balanced(changes: Complex, shapes: Real) -> Complex:
    """By detailed balance, what a fine ripple gives a coarse one is known from the reverse, which
    the quadrature of the kicks resolves."""
    known = np.tril(shapes.swapaxes(1, 2) @ changes @ shapes)
    return np.asarray(shapes @ (known + np.tril(known, -1).swapaxes(1, 2)) @ shapes.swapaxes(1, 2))


def _damping(degrees: Real, highest: int, power: float, depth: float) -> Real:
    """That of the fine ripples into which the Doppler effect winds ψ, over that effect's rate.

    They never return to the signal, but the end of a grid would reflect them. The damping rises
    smoothly as this power of the degree, and leaves exp(−depth) of a ripple that comes back.
    """
    rates = depth * (power + 0.5) / math.sqrt(highest) * np.clip(degrees / highest, 0, 1) ** power
    return np.asarray(rates)
