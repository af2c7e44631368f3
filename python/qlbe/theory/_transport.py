"""The steady state under a uniform force from the equation itself, with no random number.

Let A be the backward generator: the collisions, and force × ∂/∂U_z. The steady mean of a function f
is the one number m for which −Aψ = f − m has a solution, and ψ is then the integral of f − m over
all later time. With the ψ of U itself, each kick moves the tracer's final place by the change of ψ,
and D is half the mean rate of those changes squared.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._base.call import public
from .._base.checks import Real
from .._base.errors import warn
from .._base.wording import say
from .._compile.friction import buildable_speed, known_speed, why_tables_end
from .._compile.model import CompiledModel, compile_model
from .._compile.steady import BARELY_HELD, Steady, check_steady
from .._compile.table_doubts import warn_of_tables
from .._describe.force import check_strength
from .._describe.levels import check_level
from .._describe.model import AnyModel, check_model
from ._chain import Chain
from ._doubts import check_reach, gap_of, warn_of_high_levels
from ._radii import Radii, orders_of, scale_of
from ._refine import (
    Approximation,
    Fineness,
    count_joined,
    grids_of_kicks,
    grown,
    refined,
    warn_of_grids,
)

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

# Of the coarsest grid, and of the finest.
_NODES, _ORDERS = 20, 8
_MOST_NODES, _MOST_ROWS, _MOST_ORDERS = 160, 800, 100
# Minus the logarithm of the density at the top of the coarsest grid.
_RAREST = 18
# Minus the logarithm of the share of the tracers that may pass the end of a table unnoticed.
_RARE = 15
# One polynomial cannot hold both a cold core and the tail that a far hotter species gives it.
_HOTTEST = 100
_NAMES = "drift", "mean_square", "diffusion_along", "diffusion_across"
_SHARP = "its steady state changes so sharply with the velocity"


@dataclass(frozen=True, eq=False)
class ExactTransport:
    """What `theory.transport` gives. The fields are those of a `TransportResult`.

    Attributes:
        force: The size of the acceleration dU/dt. [v_mp Γ₀]
        drift: The mean velocity along the force. [v_mp]
        mean_square: The mean square momentum ⟨U²⟩. [(M v_mp)²]
        diffusion_along: The D for which a cloud's variance grows as 2Dt along the force. [v_mp²/Γ₀]
        diffusion_across: The same on each axis across the force. [v_mp²/Γ₀]
        energy: The mean kinetic energy, with that of the drift. [k_BT]
    """

    force: float
    drift: float
    mean_square: float
    diffusion_along: float
    diffusion_across: float
    energy: float


class _ForcedGenerator:
    """On the functions ψₗ(level, u) Pₗᵐ(cos θ), for m = 0 along the force and m = 1 across it."""

    def __init__(
        self, model: CompiledModel, force: float, radii: Radii, count: int, fine: Fineness
    ) -> None:
        (levels,), self.work, self.missed = model.groups, 0.0, 0.0
        collisions = np.zeros((count, len(levels), radii.count, len(levels), radii.count))
        # What transitions do to the function that is 1 in a level, shaped (that level, level, u).
        jumps = np.zeros((len(levels), len(levels), radii.count))
        for each in (each for each in model.channels if each.rate):
            source, target = levels.index(each.source), levels.index(each.target)
            # A transition's coarsest quadrature has no turns, and serves the first two orders only.
            own = fine._replace(deflections=fine.deflections + (source != target))
            found = orders_of(model, (each, each), radii, count, own)
            collisions[:, source, :, target] += found.changes.real
            if source != target:
                collisions[:, source, :, target] += np.diag(found.totals.real)
                collisions[:, source, :, source] -= np.diag(found.totals.real)
                jumps[[target, source], source] += np.outer([1, -1], found.totals.real)
            self.work, self.missed = self.work + found.work, max(self.missed, found.missed)
        self.speeds = np.tile(radii.speeds, len(levels))
        self._levels = np.eye(len(levels)).repeat(radii.count, axis=1)
        self._jumps = jumps.reshape(len(levels), -1)
        self._collisions = collisions.reshape(count, len(self.speeds), -1)
        self.work += count * len(self.speeds) ** 3 / 50
        # The force fades out where hardly a tracer gets, so that it carries none off the grid.
        fading = -np.expm1(2 * (radii.rarity(radii.speeds) - radii.rarity(radii.top)))
        self._force = force * np.tile(fading, len(levels))[:, None]
        self._derivatives = [np.kron(np.eye(len(levels)), each) for each in radii.derivatives()]

    def chain(self, m: int) -> Chain:
        """−A. For m = 0, it takes a constant to itself, so that the constant of a solution is m."""
        over, slopes = np.diag(1 / self.speeds), self._derivatives
        orders, ones = range(m, len(self._collisions)), np.ones(len(self.speeds))
        above = [(l + m) / (2 * l + 1) * (slopes[l % 2] + (l + 1) * over) for l in orders[1:]]
        below = [(l - m + 1) / (2 * l + 1) * (slopes[l % 2] - l * over) for l in orders[:-1]]
        blocks = (
            -self._collisions[m:],
            -self._force * np.array(above),
            -self._force * np.array(below),
        )
        # Rounding in the collisions would swamp a slow transition.
        constants = [
            (ones, self.pace * ones),
            *zip(self._levels[1:], -self._jumps[1:], strict=True),
        ]
        return Chain(*blocks, [] if m else constants)

    @property
    def pace(self) -> float:
        """Roughly, the fastest rate at which the velocity relaxes."""
        return float(np.abs(self._collisions[1] @ self.speeds / self.speeds).max())

    def steady(self) -> Real:
        along, orders = self.chain(0), np.arange(len(self._collisions))[:, None]

        def single(order: int, values: Real) -> Real:
            return np.asarray((orders == order) * values)

        def mean(function: Real) -> float:
            return float(self.pace * along.solve(function)[0, 0])

        drift = mean(velocity := single(1, self.speeds))
        places = along.solve(velocity - single(0, np.array(drift)))
        # A level that lives long leads far from the others, so each counts from a place of its own.
        origins = (single(0, places[0, level.argmax()]) for level in self._levels)
        spreads = (self._spreading(places - origin, 0) for origin in origins)
        ahead = np.einsum("kn,kln->ln", self._levels, list(spreads))
        aside = self._spreading(self.chain(1).solve(velocity[1:]), 1) / 2  # the mean of cos² φ
        return np.array([drift, *map(mean, (single(0, self.speeds**2), ahead / 2, aside / 2))])

    def _spreading(self, function: Real, m: int) -> Real:
        """∫ w [ψ(U') − ψ(U)]² d³K, which is Cψ² − 2ψCψ for the collisions C."""
        from scipy import special

        orders = np.arange(len(self._collisions))
        cosines, weights = np.polynomial.legendre.leggauss(2 * len(orders))
        at_cosines = special.lpmv(m, orders[m:], cosines[:, None])
        to_orders = (orders[:, None] + 0.5) * special.lpmv(0, orders[:, None], cosines) * weights

        def collided(values: Real, first: int) -> Real:
            return np.asarray(np.einsum("lij,lj->li", self._collisions[first:], values))

        values, changes = at_cosines @ function, at_cosines @ collided(function, m)
        return np.asarray(collided(to_orders @ values**2, 0) - 2 * to_orders @ (values * changes))


def _rarities(model: CompiledModel, steady: Steady) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Ascending speeds, and roughly minus the logarithm of the steady density at each."""
    known, rough = np.transpose(steady.tail.rarities)
    rarities = np.linspace(0, rough[-1], 64)
    # That estimate is for a cloud round rest. A heavy tracer's lies round its drift.
    width = (
        model.hottest + max(each.law.mass_share for each in model.channels) * steady.drift**2 / 2
    )
    about_drift = np.minimum(steady.drift + np.sqrt(rarities * width), known_speed(model))
    speeds = np.maximum(np.interp(rarities, rough, known), about_drift)
    return tuple(np.sqrt(speeds**2 + model.release).tolist()), tuple(rarities.tolist())


@public
def transport(model: AnyModel, force: ArrayLike, *, level: ArrayLike = 0) -> ExactTransport:
    """The steady state under a uniform force, as in `simulate_transport` but without noise.

    Each number is good to 10⁻⁵, or it warns. If the friction cannot hold the force, or barely holds
    it, the call raises a `ValueError`.

    Args:
        model: A model whose temperatures differ by a factor of at most 100. Transitions may join at
            most 16 levels. [-]
        force: The acceleration dU/dt that the force gives, as one number or a 3-vector. Only its
            size counts. [v_mp Γ₀, or a force or an acceleration]
        level: The internal level at time 0, or the probability of each level. It matters only among
            levels that no transitions join. [-]

    Returns:
        An object with these fields, each of which is one number.

        - `force`: The size of the acceleration dU/dt. [v_mp Γ₀]
        - `drift`: The mean velocity along the force. [v_mp]
        - `mean_square`: The mean square momentum ⟨U²⟩. [(M v_mp)²]
        - `diffusion_along`: The D for which a cloud's variance grows as 2Dt along the force.
          [v_mp²/Γ₀]
        - `diffusion_across`: The same on each axis across the force. [v_mp²/Γ₀]
        - `energy`: The mean kinetic energy, with that of the drift. [k_BT]

    >>> round(transport(qlbe.Model(1.0), 0.33004887).drift, 5)
    0.30512
    """
    model = check_model(model)
    strength, chances = check_strength(model, force), check_level(model, level)
    compiled = compile_model(model, chances).settled()
    most = min(_MOST_NODES, _MOST_ROWS / count_joined(compiled))
    if (ratio := compiled.hottest / compiled.coldest) > _HOTTEST:
        raise ValueError(
            f"theory.transport takes temperatures that differ by a factor of at most {_HOTTEST}, "
            f"got {ratio:.3g}{' with what its transitions may pump' * compiled.is_polarised}. For "
            "a weak force, theory.diffusion has no such limit: use simulate_transport"
        )
    steady = check_steady(compiled, strength, level)
    typical, (speeds, rarities) = math.sqrt(steady.square), _rarities(compiled, steady)
    check_reach(compiled, typical)
    if steady.is_barely_held:
        raise ValueError(
            f"{BARELY_HELD}, so there is no exact steady state. Use a weaker force, or "
            "simulate_transport"
        )
    if steady.tail.rarity < _RARE:
        check_reach(compiled, 1.2 * steady.tail.speed + 1, is_certain=False)
    end = buildable_speed(compiled)
    if end < speeds[-1] and (rarity := float(np.interp(end, speeds, rarities))) < _RARE:
        warn(
            f"the solver leaves out the tracers beyond the speed {say(end, 'm/s', '.3g')}"
            f"{why_tables_end(compiled)}. They are roughly {math.exp(-rarity):.0e} of all, and "
            "the results may be off by many times that share: use a weaker force"
        )

    # A slow tracer has a linear friction, which few nodes hold. More would only amplify rounding.
    coarser = min(0.4 + speeds[-1] / scale_of(compiled), 1)

    # Only the fastest tracers reach a high level.
    rarest = _RAREST + min(max(map(gap_of, compiled.transitions), default=0) / 2, 6)

    def solve(fine: Fineness) -> Approximation:
        # The rarities are rough, so the top moves out too.
        top = min(float(np.interp(rarest + 2 * math.log2(fine.speeds), rarities, speeds)), end)
        radii = Radii(
            grown(_NODES * coarser, fine.speeds), scale_of(compiled), top, (speeds, rarities)
        )
        count = grown(_ORDERS, fine.orders) if strength else 3
        generator = _ForcedGenerator(compiled, strength, radii, count, fine)
        limits = {"speeds": 1.5 * radii.count > most, "orders": 1.5 * count > _MOST_ORDERS}
        finest = [name for name, is_met in limits.items() if is_met]
        return Approximation(generator.steady(), generator.work, generator.missed, finest)

    has_deflections = compiled.has_amplitude or bool(compiled.transitions or compiled.surfaces)
    grids = ["speeds", *["orders"] * bool(strength), *grids_of_kicks(has_deflections)]
    answer, error = refined(solve, grids, lambda values: np.abs(values) + 1e-300, _SHARP, grids)
    if (error > 0.05 * np.abs(answer)).any() or answer.min() < 0:
        raise ValueError(
            f"this model is beyond the limits of the solver: {_SHARP} that no grid fixes it: use "
            "simulate_transport"
        )
    warn_of_grids(_SHARP, **dict(zip(_NAMES, error / (np.abs(answer) + 1e-300), strict=True)))
    warn_of_high_levels(compiled, steady.square, strength)
    warn_of_tables(compiled, (typical,))
    drift, square, along, across = answer.tolist()
    return ExactTransport(strength, drift + 0.0, square, along, across, square / model.mass_ratio)
