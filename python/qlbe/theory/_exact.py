"""Moments of the momentum from the equation itself, with no random number."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._base.call import public
from .._base.checks import Real
from .._base.quadrature import gauss
from .._compile.model import CompiledModel, compile_model
from .._compile.states import Momenta
from .._compile.table_doubts import warn_of_tables
from .._describe.levels import check_level
from .._describe.model import AnyModel, check_model, check_times
from .._describe.states import GaussianState, check_initial
from ._doubts import check_reach, warn_of_high_levels
from ._generator import Block, Generators, SpeedGrid, evolve
from ._refine import Approximation, Fineness, count_joined, grids_of_kicks, refined, warn_of_grids
from ._start import StartOnGrid
from ._variance import variance_of

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

# The nodes of one grid, and the rows of the matrix of levels that transitions join.
_MOST_NODES, _MOST_ROWS = 700, 2000
# A difference below this share of its terms has lost too many digits.
_CANCELS = 0.1


@dataclass(frozen=True, eq=False)
class ExactRelaxation:
    """What `theory.relaxation` gives. The fields are those of a `RelaxationResult`.

    Attributes:
        times: The times that were asked for, shaped (T,). [1/Γ₀]
        mean: The mean momentum ⟨U⟩, shaped (T, 3). [M v_mp]
        squared_mean: Its square ⟨U⟩², shaped (T,). [(M v_mp)²]
        mean_square: The mean square momentum ⟨U²⟩, shaped (T,). [(M v_mp)²]
        kappa2: The variance ⟨U²⟩ − ⟨U⟩², shaped (T,). [(M v_mp)²]
        energy: The mean kinetic energy, shaped (T,). [k_BT]
        populations: The share in each level, shaped (T, L), or `None` without levels. [1]
    """

    times: Real
    mean: Real
    squared_mean: Real
    mean_square: Real
    kappa2: Real
    energy: Real
    populations: Real | None = None


def _refined(
    model: CompiledModel,
    speed: float,
    solve: Callable[[Generators], Real],
    sizes: Callable[[Real], Real],
) -> tuple[Real, Real]:
    most = min(_MOST_NODES, _MOST_ROWS / count_joined(model))

    def trial(fine: Fineness) -> Approximation:
        generators = Generators(model, speed, fine)
        finest = ["speeds"] * (2 * generators.grid.count > most)
        return Approximation(solve(generators), generators.work, generators.missed, finest)

    return refined(trial, ["speeds", *grids_of_kicks(model.has_amplitude)], sizes)


@public
def relaxation(
    model: AnyModel, initial: ArrayLike | GaussianState, times: ArrayLike, *, level: ArrayLike = 0
) -> ExactRelaxation:
    """The moments of the momentum against time, as in `simulate_relaxation` but without noise.

    It solves the equation itself, and refines its grids until each moment is good to 10⁻⁵, or it
    warns. For `mean`, that is relative to the root of `mean_square`. Populations are good to 10⁻⁵
    of 1, so take a far rarer level's steady share from `Levels.equilibrium_populations`.

    Args:
        model: Any model, at any mass ratio. Transitions may join at most 16 levels. [-]
        initial: The momentum at time 0. It is a 3-vector, an array of equally likely ones shaped
            (n, 3), or a `GaussianState`. [M v_mp, or a velocity or a momentum]
        times: One time or a list of them, from 0 up, in any order. [1/Γ₀, or a time]
        level: The internal level at time 0, or the probability of each level. [-]

    Returns:
        An object with these fields.

        - `times`: The times that were asked for, shaped (T,). [1/Γ₀]
        - `mean`: The mean momentum ⟨U⟩, shaped (T, 3). [M v_mp]
        - `squared_mean`: Its square ⟨U⟩², shaped (T,). [(M v_mp)²]
        - `mean_square`: The mean square momentum ⟨U²⟩, shaped (T,). [(M v_mp)²]
        - `kappa2`: The variance ⟨U²⟩ − ⟨U⟩², shaped (T,). [(M v_mp)²]
        - `energy`: The mean kinetic energy, shaped (T,). [k_BT]
        - `populations`: The share in each level, shaped (T, L), or `None` without levels. [1]

    >>> relaxation(qlbe.Model(1.0), (4, 0, 0), [0, 1]).mean_square.round(5)
    array([16.     ,  3.93275])
    """
    compiled = compile_model(model, check_level(check_model(model), level))
    start, asked = Momenta(check_initial(initial, model.units)), check_times(model, times)
    distinct, order = np.unique(asked, return_inverse=True)
    check_reach(compiled, start.top_speed - 2 * start.spread.max())
    first_variance = float(start.centres.var(axis=0).sum() + start.spread @ start.spread)
    starts: dict[int, StartOnGrid] = {}
    cancels: NDArray[np.bool_] | None = None  # at which times, as the first grid finds them

    def solve(generators: Generators) -> Real:
        """Columns for ⟨U⟩, ⟨U²⟩, κ₂ and the populations."""
        nonlocal cancels
        grid = generators.grid
        on_grid = starts.setdefault(grid.count, StartOnGrid(start, grid))
        means, squares = np.zeros((2, len(distinct), 3)), np.zeros((2, len(distinct), 1))
        populations = np.tile(compiled.populations, (len(distinct), 1))
        for levels, of_square, of_mean, _ in generators.blocks:
            rows = np.hstack([compiled.populations[i] * on_grid.rows for i in levels])
            means += evolve(of_mean, np.ones(len(of_mean)), rows[:3], distinct, False)
            squares += evolve(
                of_square, np.tile(grid.squares, len(levels)), rows[3:], distinct, True
            )
            if len(levels) > 1:
                each = np.repeat(np.eye(len(levels)), grid.count, axis=1)
                populations[:, levels] = evolve(of_square, rows[3], each, distinct, True, True)[0]
        (mean, moved), (square, heated) = means, squares
        # Until much is lost, the changes have more digits than the values. The choice rests on the
        # exact start, because the grid's own value of a start at rest is rounding alone.
        is_early = heated >= -0.5 * start.mean_square
        mean = np.where(is_early & (np.abs(moved) < np.abs(mean)), start.mean + moved, mean)
        square = np.where(is_early, start.mean_square + heated, square)
        early = first_variance + heated - ((2 * start.mean + moved) * moved).sum(1, keepdims=True)
        variance = np.where(is_early, early, square - (mean**2).sum(axis=1, keepdims=True))
        if cancels is None:
            cancels = (variance < _CANCELS * np.minimum(square, np.abs(heated)))[:, 0]
        if (where := cancels & (distinct > 0)).any():
            variance[where, 0] = variance_of(
                generators, on_grid, compiled.populations, distinct[where]
            )
        return np.hstack([mean, square, variance, populations])

    def sizes(answer: Real) -> Real:
        square, variance = np.abs(answer[:, 3:5].T) + 1e-200
        return np.column_stack([*[np.sqrt(square)] * 3, square, variance, answer[:, 5:] * 0 + 1])

    answer, error = _refined(compiled, start.top_speed, solve, sizes)
    with np.errstate(over="ignore"):
        worst = (error / sizes(answer)).max(axis=0)
    warn_of_grids(
        mean=worst[:3].max(), mean_square=worst[3], kappa2=worst[4], populations=worst[5:].max()
    )
    mean, (square, variance) = answer[order, :3], np.maximum(answer[order, 3:5].T, 0)
    check_reach(
        compiled, 2.9 * math.sqrt(min(variance.max(), 1.5 * compiled.hottest)), is_certain=False
    )
    warn_of_tables(compiled, (start.speeds.typical, math.sqrt(abs(answer[-1, 3]))))
    energy = square / model.mass_ratio
    populations = answer[order, 5:].clip(0, 1) if model.n_levels > 1 else None
    return ExactRelaxation(
        asked, mean, (mean**2).sum(axis=1), square, variance, energy, populations
    )


def _steady_mean(model: CompiledModel, name: str, function: Callable[[Block, Real], Real]) -> float:
    """The mean in the steady state of `function(block, U²)`, which gives it at the nodes."""
    thermal = math.sqrt(model.hottest)
    check_reach(model, 3 * thermal)
    reduced, weights = gauss(np.append([0, 0.01, 0.1], np.linspace(0.5, 5.5, 11)), 8)
    weights *= 4 / math.sqrt(math.pi) * reduced**2 * np.exp(-(reduced**2))

    def chances(grid: SpeedGrid, block: Block) -> Real:
        if len(block.levels) == 1 and model.coldest == model.hottest:
            return np.asarray(grid.mean_rows((thermal * reduced) ** 2, weights[None])[0])
        # The generator conserves probability, so one of its equations can give way to the norm.
        matrix = block.of_square.T / np.abs(block.of_square).max()
        matrix[0] = 1
        return np.linalg.solve(matrix, np.eye(len(matrix))[0])

    def solve(generators: Generators) -> Real:
        total, grid = 0.0, generators.grid
        for block in generators.blocks:
            if not block.of_mean.any(axis=1).all():  # some speed feels no friction
                return np.array([np.nan])
            values = function(block, np.tile(grid.squares, len(block.levels)))
            total += model.populations[list(block.levels)].sum() * chances(grid, block) @ values
        return np.array([total])

    warn_of_tables(model, (1.2 * thermal,))
    (value,), (error,) = _refined(model, 2 * thermal, solve, np.abs)
    warn_of_grids(**{name: error / abs(value)})
    return float(value)


def steady_mean_square(model: CompiledModel) -> float:
    """⟨U²⟩ in the end."""
    if model.coldest < model.hottest:
        model = model.settled()
    if model.coldest == model.hottest:
        return 1.5 * model.hottest
    return _steady_mean(model, "mean_square", lambda _, squares: squares)


@public
def diffusion(model: AnyModel, *, level: ArrayLike = 0) -> float:
    """The tracer's diffusion constant in equilibrium, without noise.

    It is D = ∫ ⟨U(τ)·U(0)⟩ dτ/3, so that the variance of the position grows as 2Dt on each axis. It
    is good to 10⁻⁵, or it warns. Quantum diffusion, of order hbar², is not included.

    Args:
        model: Any model. If it has no equilibrium, D is that of its steady state. Transitions may
            join at most 16 levels. [-]
        level: The internal level at time 0, or the probability of each level. It matters only among
            levels that no transitions join. [-]

    Returns:
        D, in v_mp²/Γ₀.

    >>> round(diffusion(qlbe.Model(1.0)), 5)
    0.4789
    """

    def spreading(block: Block, squares: Real) -> Real:
        return squares / 3 * np.linalg.solve(-block.of_mean, np.ones(len(squares)))

    compiled = compile_model(model, check_level(check_model(model), level)).settled()
    compiled.refuse_free_flight()
    value = _steady_mean(compiled, "diffusion", spreading)
    warn_of_high_levels(compiled, 1.5 * compiled.hottest)
    return value
