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
from .._compile.dephasing import Dephasing
from .._compile.model import CompiledModel
from ._chain import Chain
from ._radii import THERMAL_REACH, Radii, orders_of, reflecting, thermal_radii
from ._reduced import Modes
from ._refine import Fineness, grown

# Of the coarsest grid: its nodes, the orders that have their own collisions, and its modes.
_NODES, _OWN_ORDERS, _MODES = 14, 16, 20
# Its highest degree in Hermite's polynomials, if the tracer is not light; and the most nodes.
_DEGREE, _MOST_NODES = 20, 130


@cached
def _kept_rows(model: CompiledModel, levels: tuple[int, int], radii: Radii) -> Real:
    return Dephasing(model, levels, radii.top).rows(radii.speeds)


class Coherence:
    """On one set of grids. The frame turns with the mean `shift`."""

    def __init__(
        self,
        model: CompiledModel,
        levels: tuple[int, int],
        wavenumber: float,
        fine: Fineness,
        absorbs: bool,
    ) -> None:
        # A light tracer's collisions change over a small part of its thermal speed.
        lightness = min(max(math.sqrt(model.hottest) / model.gas_speed, 1), 4.5)
        count = grown(_DEGREE * lightness, fine.speeds) if wavenumber else 1
        self.radii = radii = thermal_radii(model, max(grown(_NODES, fine.speeds), count // 3 + 8))
        self.is_finest = 1.5 * radii.count > _MOST_NODES or count > 250
        dephasing, roots = Dephasing(model, levels, radii.top), np.sqrt(radii.chances)
        pairs = [(a, b) for a, b in dephasing.elastic] or [(c, c) for _, c in model.elastic]
        # The finer the ripples that the grid holds, the finer the kicks must be.
        # Those of an amplitude are finer to begin with.
        finer = fine.speeds.bit_length() if wavenumber and not model.has_amplitude else 1
        kicks = fine._replace(sizes=finer * fine.sizes, directions=finer * fine.directions)
        last = min(count, 2 * round(_OWN_ORDERS / 2 * (fine.speeds / lightness) ** 0.25))
        found = [orders_of(model, pair, radii, last, kicks) for pair in pairs]
        self.work = sum(each.work for each in found) + count * radii.count**3 / 50
        self.missed = max(each.missed for each in found)
        # Higher orders only carry ripples away, and take the collisions of the last two.
        orders = np.arange(count)
        changes = np.sum([reflecting(each, radii) for each in found], axis=0)
        changes = (roots[:, None] * changes / roots)[
            np.minimum(orders, last - 2 + orders % 2).clip(0)
        ]

        width, shift, quenching, *errors = _kept_rows(model, levels, radii).T
        #: That of the width and the shift, which no grid here would show.
        self.rate_error = float(radii.chances @ np.hypot(*errors))
        self.shift = float(radii.chances @ shift)
        loss = width + quenching + 1j * (shift - self.shift)
        #: The rate at which collisions turn the velocity.
        self.turning = 0.0
        if wavenumber:
            velocity = roots * radii.speeds / np.linalg.norm(roots * radii.speeds)
            self.turning = abs(velocity @ changes[1] @ velocity)
        doppler = abs(wavenumber) * math.sqrt(model.hottest / 2)
        narrowed = doppler and doppler / (1 + self.turning / doppler)
        #: Roughly, the rate at which the signal decays.
        self.pace = float(radii.chances @ np.abs(loss)) + narrowed
        self._pole = 3 * self.pace + 1e-200

        degrees = orders[1:, None, None]
        streaming = 1j * wavenumber * degrees / np.sqrt(4 * degrees**2 - 1) * np.diag(radii.speeds)
        own = np.diag(self._pole + loss) - changes
        if wavenumber:
            ripples, shapes = _ripples(radii, count)
            # By detailed balance, what a fine ripple gives a coarse one is known from the reverse,
            # which the quadrature of the kicks resolves.
            known = np.tril(shapes.swapaxes(1, 2) @ changes @ shapes)
            rates = -known - np.tril(known, -1).swapaxes(1, 2)
            power, depth = max(3.4 * math.sqrt(lightness), 5), 11 + math.log2(fine.speeds)
            damping = absorbs * doppler * _damping(ripples, count, power, depth)
            rates += damping[..., None] * np.eye(radii.count)
            own = np.diag(self._pole + loss) + shapes @ rates @ shapes.swapaxes(1, 2)
        self._chain = Chain(own, streaming, streaming, (roots, (self._pole + loss) * roots))
        self._count, self._most = count, grown(_MODES, fine.speeds)

    def maxwell(self, centre: float) -> Real:
        """Maxwell's distribution about U_z = `centre`, over that at rest. It is 1 for 0."""
        from scipy import special

        orders, radii = np.arange(self._count)[:, None], self.radii
        tilts = special.spherical_in(
            orders, 2 * abs(centre) * radii.speeds / (radii.top / THERMAL_REACH) ** 2
        )
        values = (-1.0) ** (orders * (centre < 0)) * np.sqrt(2 * orders + 1) * tilts
        return np.asarray(values * np.sqrt(radii.chances) / (radii.chances @ values[0])).ravel()

    def modes(self, centre: float = 0) -> Modes:
        """Those of ψ, if it starts as `maxwell(centre)`."""

        def resolvent(values: Complex) -> Complex:
            return self._chain.solve(values.reshape(self._count, -1)).ravel()

        return Modes(resolvent, self._pole, self.maxwell(centre), self._most)


@cached
def _ripples(radii: Radii, count: int) -> tuple[Real, Real]:
    """For each order, the degrees and the shapes of Hermite's polynomials, from coarse to fine.

    They are the eigenvalues and the eigenvectors of the thermal mean of |∇ψ|².
    """
    roots, orders = np.sqrt(radii.chances), np.arange(count)
    slopes = [roots[:, None] * each / roots for each in radii.derivatives()]
    radial = np.array([each.T @ each for each in slopes])[orders % 2]
    angular = (orders * (orders + 1))[:, None, None] * np.diag(radii.speeds**-2)
    degrees, shapes = np.linalg.eigh((radial + angular) * (radii.top / THERMAL_REACH) ** 2 / 2)
    return degrees, shapes


def _damping(degrees: Real, highest: int, power: float, depth: float) -> Real:
    """That of the fine ripples into which the Doppler effect winds ψ, over that effect's rate.

    They never return to the signal, but the end of a grid would reflect them. The damping rises
    smoothly as this power of the degree, and leaves exp(−depth) of a ripple that comes back.
    """
    rates = depth * (power + 0.5) / math.sqrt(highest) * np.clip(degrees / highest, 0, 1) ** power
    return np.asarray(rates)
