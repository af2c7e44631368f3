"""Moments of the momentum from the equation itself, with no random number."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._base.call import public
from .._base.checks import Real
from .._base.errors import warn
from .._base.quadrature import gauss
from .._compile.held import warn_of_held_values
from .._compile.model import CompiledModel, compile_model
from .._compile.states import Momenta
from .._describe.levels import check_level
from .._describe.model import AnyModel, check_model, check_times
from .._describe.states import GaussianState, check_initial
from ._generator import Block, Fineness, Generators, SpeedGrid, evolve
from ._start import Start
from ._variance import variance_of

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

_TOLERANCE = 1e-5
# Points of quadrature for one answer, which are some ten seconds; and nodes of one grid.
_MOST_WORK, _MOST_NODES = 1e8, 700
# Levels that transitions join share one matrix, of at most so many rows.
_MOST_LEVELS, _MOST_ROWS = 16, 2000
# A difference below this share of its terms has lost too many digits.
_CANCELS = 0.1
# Of the total rate. The core's own has an error of up to a tenth of this.
_MOST_MISSED = 3e-4


@dataclass(frozen=True, eq=False)
class ExactRelaxation:
    """What `theory.relaxation` gives. The fields are those of a `RelaxationResult`."""

    times: Real
    mean: Real
    squared_mean: Real
    mean_square: Real
    kappa2: Real
    energy: Real
    populations: Real | None = None


@np.errstate(over="ignore", invalid="ignore")
def _refined(
    model: CompiledModel,
    speed: float,
    solve: Callable[[Generators], Real],
    sizes: Callable[[Real], Real],
) -> tuple[Real, Real]:
    """Doubles each grid until the answer stands still beside its `sizes`. Gives its error too."""
    if (joined := max(map(len, model.groups))) > _MOST_LEVELS:
        raise ValueError(
            f"the solver takes at most {_MOST_LEVELS} levels that transitions join, got {joined}. "
            "A simulation has no such limit"
        )
    fine, generators = Fineness(), Generators(model, speed, Fineness())
    answer, spent, missed = solve(generators), generators.work, [generators.missed]
    unsettled = [name for name in Fineness._fields if model.has_amplitude or name != "deflections"]
    # The errors of the grids add, so one that was fine enough leaves its last correction here.
    corrections, errors, last = np.zeros_like(answer), dict[str, Real](), dict[str, float]()

    def worst(error: Real) -> float:
        """A grid that is far too coarse can be unstable, and gives NaN."""
        return float(np.nan_to_num(error / sizes(answer), nan=1e9, posinf=1e9).max())

    while unsettled:
        name = max(unsettled, key=lambda name: worst(errors[name]) if name in errors else math.inf)
        is_large = name == "speeds" and 2 * generators.grid.count > min(
            _MOST_NODES, _MOST_ROWS / joined
        )
        if name in errors and (is_large or spent + 2 * generators.work > _MOST_WORK):
            unsettled.remove(name)
            continue
        finer = fine._replace(**{name: 2 * getattr(fine, name)})
        trial = Generators(model, speed, finer)
        better, spent = solve(trial), spent + trial.work
        change = np.abs(better - answer)
        missed += [trial.missed] * (name != "speeds")
        # Small changes that fall fast say how much less the next one will be.
        falling = 4 * worst(change) / last[name] if last.get(name, 1) < 0.1 else 1
        errors[name], last[name] = np.clip(falling, 1 / 16, 1) * change, worst(change) + 1e-300
        has_gap = _is_unseen(missed) and name != "speeds"
        if worst(errors[name]) < _TOLERANCE / 4 and not has_gap:
            corrections += better - answer
            unsettled.remove(name)
        else:
            fine, generators, answer = finer, trial, better
    error = np.sum(list(errors.values()), axis=0)
    if not (np.isfinite(answer + error).all() and worst(error) < 1e5):
        raise ValueError(
            "this model is beyond the limits of the solver: its collisions change so sharply with "
            "the speed that no grid gives a stable answer. A simulation has no such limit"
        )
    if worst(error) > _TOLERANCE:
        # Grids that have not settled may agree by chance, but not on the collisions that they miss.
        error = np.maximum(error, generators.missed * sizes(answer) * (error > 0))
    if _is_unseen(missed):
        warn(
            f"the finest grid misses {min(missed):.0e} of the collisions, which lie in a narrow "
            "peak of the cross section or the gas. A simulation has no such limit"
        )
    return answer + corrections, error


def _is_unseen(missed: list[float]) -> bool:
    """Whether all grids miss the same collisions. Once they differ, the answers show the effect."""
    return min(missed) > max(_MOST_MISSED, max(missed) / 1.5)


def _warn_if_poor(**errors: float) -> None:
    """The errors are relative to the answer, and the figures to the truth, which may be smaller."""
    cause = "the model is rough, or the tracer is very fast beside its thermal speed"
    if unknown := [name for name, error in errors.items() if not error < 0.5]:
        warn(f"the finest grid does not fix {', '.join(unknown)}, which may be far off: {cause}")
    if poor := [
        f"{name} to {max(error / (1 - error), 2 * _TOLERANCE):.0e}"
        for name, error in errors.items()
        if _TOLERANCE < error < 0.5
    ]:
        warn(f"the finest grid gives {', '.join(poor)} only, not {_TOLERANCE:.0e}: {cause}")


def _check_table(model: CompiledModel, speed: float, is_certain: bool) -> None:
    """Beyond 3.4, a gas particle is rarer than 10⁻⁵."""
    channel = min(model.channels, key=lambda each: each.law.top_speed - speed / each.speed)
    law, speed = channel.law, speed / channel.speed
    if speed + 3.4 <= law.top_speed:
        return
    message = (
        f"collisions {'reach' if is_certain else 'may reach'} the relative speed "
        f"{channel.say_speed(speed + 3.4)}, and {channel.beyond_table(speed + 6)}"
    )
    if is_certain:
        raise ValueError(message)
    warn(message)


@public
def relaxation(
    model: AnyModel, initial: ArrayLike | GaussianState, times: ArrayLike, *, level: ArrayLike = 0
) -> ExactRelaxation:
    """⟨U⟩ and ⟨U²⟩ from the equation itself, for any model and mass ratio, without noise.

    The arguments are those of `simulate_relaxation`. It gives `mean`, shaped (T, 3), and
    `squared_mean`, `mean_square`, `kappa2` and `energy`, shaped (T,). Its grids are refined until
    these are good to 10⁻⁵, or it warns. For `mean`, that is relative to the root of `mean_square`.
    With `Levels`, it gives `populations` too, shaped (T, L).

    >>> relaxation(qlbe.Model(1.0), (4, 0, 0), [0, 1]).mean_square.round(5)
    array([16.     ,  3.93275])
    """
    compiled = compile_model(model, check_level(check_model(model), level))
    start, asked = Momenta(check_initial(initial, model.units)), check_times(model, times)
    distinct, order = np.unique(asked, return_inverse=True)
    _check_table(compiled, start.top_speed - 2 * start.spread.max(), True)
    first_variance = float(start.centres.var(axis=0).sum() + start.spread @ start.spread)
    starts: dict[int, Start] = {}
    cancels: NDArray[np.bool_] | None = None  # at which times, as the first grid finds them

    def solve(generators: Generators) -> Real:
        """Columns for ⟨U⟩, ⟨U²⟩, κ₂ and the populations."""
        nonlocal cancels
        grid = generators.grid
        on_grid = starts.setdefault(grid.count, Start(start, grid))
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
    _warn_if_poor(
        mean=worst[:3].max(), mean_square=worst[3], kappa2=worst[4], populations=worst[5:].max()
    )
    mean, (square, variance) = answer[order, :3], np.maximum(answer[order, 3:5].T, 0)
    _check_table(compiled, 2.9 * math.sqrt(min(variance.max(), 1.5 * compiled.hottest)), False)
    warn_of_held_values(compiled, (start.speeds.typical, math.sqrt(abs(answer[-1, 3]))))
    energy = square / model.mass_ratio
    populations = answer[order, 5:].clip(0, 1) if model.n_levels > 1 else None
    return ExactRelaxation(
        asked, mean, (mean**2).sum(axis=1), square, variance, energy, populations
    )


def _steady_mean(model: CompiledModel, name: str, function: Callable[[Block, Real], Real]) -> float:
    """The mean in the steady state of `function(block, U²)`, which gives it at the nodes."""
    thermal = math.sqrt(model.hottest)
    _check_table(model, 3 * thermal, True)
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

    warn_of_held_values(model, (1.2 * thermal,))
    (value,), (error,) = _refined(model, 2 * thermal, solve, np.abs)
    _warn_if_poor(**{name: error / abs(value)})
    return float(value)


def steady_mean_square(model: CompiledModel) -> float:
    """⟨U²⟩ in the end."""
    if model.coldest == model.hottest:
        return 1.5 * model.hottest
    return _steady_mean(model, "mean_square", lambda _, squares: squares)


@public
def diffusion(model: AnyModel, *, level: ArrayLike = 0) -> float:
    """The diffusion constant D = ∫ ⟨U(τ)·U(0)⟩ dτ/3 in equilibrium, in v_mp²/Γ₀, without noise.

    It is good to 10⁻⁵, or it warns. Quantum diffusion, of order hbar², is not included. For species
    at different temperatures, it is that of the steady state. `level` matters only among levels
    that no transitions join.

    >>> round(diffusion(qlbe.Model(1.0)), 5)
    0.4789
    """

    def spreading(block: Block, squares: Real) -> Real:
        return squares / 3 * np.linalg.solve(-block.of_mean, np.ones(len(squares)))

    compiled = compile_model(model, check_level(check_model(model), level))
    compiled.refuse_free_flight()
    return _steady_mean(compiled, "diffusion", spreading)
