"""The coherence of a superposition of momenta from the equation itself, with no random number."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._base.cache import cached
from .._base.call import public
from .._base.checks import Complex, Real
from .._compile.accuracy import warn_if_poor
from .._compile.model import CompiledModel, compile_pair
from .._compile.states import branches_of
from .._describe.levels import scaled_superposition
from .._describe.model import AnyModel, check_model, check_times
from .._describe.states import Superposition, check_coherent
from ._doubts import check_tables
from ._midpoints import MidpointGrid
from ._pair import Collisions
from ._paper import decoherence_of
from ._refine import Approximation, Fineness, refined, warn_of_grids
from ._winding import Element, Starts

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_MOST_PAIRS, _MOST_KINDS, _MOST_NODES = 100_000, 32, 2600
# The logarithms of the least coherence, and of the least visibility beside the coherence.
_LEAST, _LEAST_BESIDE = -330, -25
# A coherence below this has no relative accuracy.
_FAINTEST = 1e-120
# A larger miss of the loss at rest is no error of interpolation.
_MOST_MISSED = 3e-4
_SHARP = "its coherence changes so sharply with the tracer's velocity"


@dataclass(frozen=True, eq=False)
class ExactCoherence:
    """What `theory.coherence` gives. The fields are those of a `CoherenceResult`.

    Attributes:
        times: The times that were asked for, shaped (T,). [1/Γ₀]
        coherence: C(t), the sum of the mean |αᵢαⱼ| over all pairs of branches, over its first
            value, shaped (T,). [1]
        visibility: The same sum of the complex mean αᵢαⱼ*, whose modulus is the contrast of
            fringes, shaped (T,). It is `None` unless the model has `hbar`. [1]
    """

    times: Real
    coherence: Real
    visibility: Complex | None


class _Pairs(NamedTuple):
    """Pairs of branches with one distance and one pair of levels, which share an equation."""

    levels: tuple[int, int]
    half: float  # |Δ|
    starts: Real  # the parts of each midpoint along Δ and across it
    products: Complex  # αᵢαⱼ*, over the sum of all their moduli


def _pairs_of(state: Superposition) -> Iterator[_Pairs]:
    shape = np.broadcast_shapes(state.momenta.shape[:-1], state.amplitudes.shape)
    if (count := math.prod(shape) * (shape[-1] - 1) // 2) > _MOST_PAIRS:
        raise ValueError(
            f"state must have at most {_MOST_PAIRS:,} pairs of branches, got {count:,}. "
            "simulate_coherence has no such limit"
        )
    (i, j), momenta = np.triu_indices(shape[-1], 1), np.broadcast_to(state.momenta, (*shape, 3))
    amplitudes = np.broadcast_to(state.amplitudes, shape)
    products = amplitudes[..., i] * amplitudes[..., j].conj()
    levels = np.zeros(shape[-1], int) if state.levels is None else state.levels
    is_lit = products != 0
    first, second = momenta[..., i, :][is_lit], momenta[..., j, :][is_lit]
    products = products[is_lit] / np.abs(products).sum()
    centres, halves = (first + second) / 2, (first - second) / 2
    sizes = np.linalg.norm(halves, axis=1)
    axes = np.where(sizes[:, None] > 0, halves / (sizes[:, None] + 1e-300), (0, 0, 1))
    starts = np.column_stack(
        [(centres * axes).sum(axis=1), np.linalg.norm(np.cross(centres, axes), axis=1)]
    )
    # Distances that differ by rounding alone are one kind.
    order = np.argsort(sizes)
    ranks = np.cumsum(np.diff(sizes[order], prepend=0) > 1e-12 * sizes[order])[np.argsort(order)]
    labels = [np.broadcast_to(levels[k], is_lit.shape)[is_lit] for k in (i, j)]
    kinds, kind_of = np.unique(np.column_stack([*labels, ranks]), axis=0, return_inverse=True)
    if len(kinds) > _MOST_KINDS:
        raise ValueError(
            f"state must have at most {_MOST_KINDS} different distances between two branches, "
            f"got {len(kinds):,}. simulate_coherence has no such limit"
        )
    for kind, (one, other, _) in enumerate(kinds.tolist()):
        own = kind_of.ravel() == kind
        yield _Pairs((one, other), float(sizes[own].mean()), starts[own], products[own])


def _check_collisions(model: CompiledModel, levels: tuple[int, int], separation: float) -> None:
    for law, _ in model.elastic:
        if law.has_amplitude or law.scatterer.surface:
            cure = (
                ": use simulate_coherence"
                if model.takes_separation(separation)
                else ". No call takes this model for momenta that are so far apart"
            )
            raise TypeError(
                "theory.coherence takes only cross sections that depend on the kick alone, got "
                f"{type(law.scattering).__name__}{cure}"
            )
    if model.changes_level:
        raise TypeError(
            f"theory.coherence cannot take two branches in level {levels[0]}, because a Transition "
            "carries their coherence to another level: use simulate_coherence"
        )


@cached
def _first_rate(model: CompiledModel, half: float) -> float:
    """That of the momenta ±Δ in one level, by an adaptive quadrature that misses no narrow peak."""
    return float(decoherence_of(model, np.array(half)))


def _missed(model: CompiledModel, pairs: _Pairs, collisions: Collisions) -> float:
    """The share by which the grids miss the loss at rest, where there is a check of it."""
    if model.has_closed_forms or pairs.levels[0] != pairs.levels[1]:
        return 0.0
    along, across = collisions.grid.at(np.zeros((1, 2)))
    known = _first_rate(model, pairs.half)
    return abs((along @ collisions.loss @ across.T).item() - known) / (known + 1e-300)


def _curves(
    model: CompiledModel, pairs: _Pairs, hbar: float | None, times: Real
) -> tuple[Complex, Real]:
    """These pairs' part of the coherence and of the visibility, with errors, shaped (2, T)."""
    missed = dict[tuple[int, int], float]()

    def solve(fine: Fineness) -> Approximation:
        grid = MidpointGrid(model, pairs.half, pairs.starts, fine.speeds)
        collisions = Collisions(model, pairs.levels, pairs.half, grid, fine)
        starts = Starts(pairs.starts[:, 0], *grid.at(pairs.starts), pairs.products)
        sizes = np.abs(pairs.products)
        plain = Element(collisions, 0, starts._replace(weights=sizes))
        moduli, work = plain.curve(times, lambda _: _LEAST), collisions.work
        wound, floors = 0 * moduli, np.log(np.abs(moduli) / sizes.sum() + 1e-200) + _LEAST_BESIDE
        if hbar:
            phased = Element(collisions, 2 * pairs.half / hbar, starts)
            wound = phased.curve(
                times, lambda time: floors[min(times.searchsorted(time), len(times) - 1)]
            )
            work += phased.work
        missed[grid.shape] = _missed(model, pairs, collisions)
        finest = ["speeds"] * (1.6 * math.prod(grid.shape) > _MOST_NODES)
        return Approximation(np.array([moduli, wound]), work + plain.work, 0, finest)

    grids, whole = ["sizes", "directions", "speeds"], np.abs(pairs.products).sum()
    curves, errors = refined(solve, grids, lambda both: np.abs(both[0]) + _FAINTEST, _SHARP)
    if (share := missed[max(missed)]) > _MOST_MISSED:
        exponents = share * np.abs(np.log(np.abs(curves[0]) / whole + _FAINTEST))
        errors = np.maximum(errors, np.abs(curves) * np.expm1(np.minimum(2 * exponents, 50)))
    return curves, errors


@public
def coherence(model: AnyModel, state: Superposition, times: ArrayLike) -> ExactCoherence:
    """The decay of a superposition of momenta, as in `simulate_coherence` but without noise.

    Both curves are good to 10⁻⁵ of the coherence at that time, or it warns.

    Args:
        model: A model whose cross sections depend on the kick alone, in any gas. Full amplitudes
            and a `RoughSphere` are refused. So is a tracer that gets over about 20 times as fast as
            the gas, as one with m/M above about 50 does. [-]
        state: The `Superposition` at time 0. It may have 100,000 pairs of branches, with 32
            different distances between them. Two branches may not share a level that a `Transition`
            joins to another. [-]
        times: One time or a list of them, from 0 up, in any order. [1/Γ₀, or a time]

    Returns:
        An object with these fields.

        - `times`: The times that were asked for, shaped (T,). [1/Γ₀]
        - `coherence`: C(t), the sum of the mean |αᵢαⱼ| over all pairs of branches, over its first
          value, shaped (T,). [1]
        - `visibility`: The same sum of the complex mean αᵢαⱼ*, whose modulus is the contrast of
          fringes, shaped (T,). It is `None` unless the model has `hbar`. [1]

    >>> exact = coherence(Model(1.0), Superposition.opposite((0, 0, 4)), [7])
    >>> print(f"{exact.coherence[0]:.3e}")
    1.565e-12
    """
    model = check_model(model)
    state, asked = scaled_superposition(model, check_coherent(state)), check_times(model, times)
    distinct, order = np.unique(asked, return_inverse=True)
    kinds = [(compile_pair(model, pairs.levels), pairs) for pairs in _pairs_of(state)]
    for compiled, pairs in kinds:
        _check_collisions(compiled, pairs.levels, branches_of(state).speeds.separation)
        check_tables(compiled, np.linalg.norm(pairs.starts, axis=1) + pairs.half)
    parts = [_curves(compiled, pairs, model.hbar, distinct) for compiled, pairs in kinds]
    (moduli, wound), errors = (np.sum(each, axis=0) for each in zip(*parts, strict=True))
    worst = (errors / (np.abs(moduli) + _FAINTEST)).max(axis=1)
    warn_of_grids(_SHARP, coherence=worst[0], visibility=worst[1])
    if model.hbar:
        turning = max(2 * pairs.half * np.abs(pairs.starts[:, 0]).max() for _, pairs in kinds)
        rounding = np.abs(wound) * np.minimum(1e-15 * turning / model.hbar * distinct, 1)
        cause = "its phase has more digits than doubles hold"
        warn_if_poor("the visibility", rounding, moduli.real + _FAINTEST, cause)
    return ExactCoherence(asked, moduli.real[order], wound[order] if model.hbar else None)
