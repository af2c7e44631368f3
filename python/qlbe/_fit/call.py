"""`fit` itself."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.call import interruptible
from .._base.checks import Real
from .._base.errors import Interrupted, warn
from .._running.options import check_progress, check_seed
from .._running.pools import pool_of
from .._running.progress import Progress
from .data import Data
from .descent import NotConverged
from .parameters import Parameters
from .result import Fit
from .solution import solve
from .trials import Trials
from .verdict import Verdict

if TYPE_CHECKING:
    from .._running.options import Seed

_UNREPEATABLE = (
    "run gives other values each time for the same seed, so seed does not replay this fit. Give "
    "run a parameter seed, and pass it to the simulation"
)


def _fit_at(trials: Trials, seed: int, point: Real, row: Real, **fields: Any) -> Fit:
    data = trials.data
    return Fit(
        values=trials.parameters.values(point),
        curve=data.unit.attach(data.shaped(row)),
        data=data.unit.attach(data.values),
        data_errors=data.unit.of_differences().attach(data.errors),
        n_runs=trials.count,
        seed=seed,
        _axis=data.axis,
        **fields,
    )


def _partial(trials: Trials, seed: int) -> Fit | None:
    if (best := trials.best) is None:
        return None
    unknown = np.full(len(best.point), np.inf)
    return _fit_at(
        trials,
        seed,
        best.point,
        best.row,
        errors=trials.parameters.errors(unknown),
        noise_errors=trials.parameters.errors(unknown),
        covariance=np.diag(unknown),
        chi_square=best.chi_square,
        degrees_of_freedom=len(best.row) - len(best.point),
        converged=False,
        warnings=tuple(dict.fromkeys(best.warnings)),
    )


def _converged(trials: Trials, seed: int, is_seeded: bool) -> Fit:
    parameters = trials.parameters
    if (first := trials.at(parameters.start)) is None:
        raise ValueError(f"run must give finite values at start, but at {trials.last_failure}")
    descent, found = solve(trials, first)
    verdict, centre = Verdict(descent, found), found.place.centre
    notes = list(verdict.warnings())
    if is_seeded and descent.is_noisy and not found.is_frozen:
        again = trials.fresh([(centre.point, 0)])[0]
        if again is None or not np.allclose(again.row, centre.row, rtol=1e-12, atol=0):
            notes.append(_UNREPEATABLE)
    # In steps first, because the square of a number in SI may leave the range of doubles.
    errors, of_noise = (np.sqrt(np.diag(c)) for c in (found.covariance, found.noise_covariance))
    is_free = verdict.is_free | (errors > 1e50)
    with np.errstate(over="ignore", under="ignore"):
        covariance = found.covariance * np.outer(~is_free, ~is_free) * found.steps
        covariance = covariance * found.steps[:, None] + np.diag(np.where(is_free, np.inf, 0))
    return _fit_at(
        trials,
        seed,
        found.point,
        found.row,
        errors=parameters.errors(np.where(is_free, np.inf, errors * found.steps)),
        noise_errors=parameters.errors(np.where(of_noise > 1e50, np.inf, of_noise * found.steps)),
        covariance=(covariance + covariance.T) / 2,
        chi_square=verdict.chi_square,
        degrees_of_freedom=verdict.freedom,
        converged=True,
        warnings=tuple(notes),
    )


@interruptible
def fit(
    run: Callable[..., Any],
    data: Any,
    errors: Any,
    start: Mapping[str, Any],
    *,
    bounds: Mapping[str, tuple[Any, Any]] | None = None,
    seed: Seed = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Fit:
    """The parameters for which `run(**parameters, seed=...)` fits `data` best, by least squares.

    A simulation's noise is measured with other seeds, and goes into the errors. It warns if that
    dominates, if the data do not fix a parameter, or if chi-square is implausible. If it does not
    converge, it raises a `RuntimeError` whose `partial` is the best point, as is that of
    `Interrupted` after Ctrl-C.

    Args:
        run: A function that takes the names of `start` as keywords. It gives values shaped like
            `data`, or `(values, errors)` from a simulation, to which it must pass its keyword
            `seed`. An exact curve needs no `seed`. [the unit of `data`]
        data: The measured values, real or complex, as numbers or a quantity. [any unit]
        errors: The data's own independent standard errors, as one number or shaped like `data`. For
            complex data, they are those of the real and of the imaginary part, each.
            [the unit of `data`]
        start: A dict with a first guess for each parameter, as a number or a quantity.
            [as `run` takes them]
        bounds: A dict with `(low, high)` for any of the parameters. `None` at an end is no limit.
            [the units of `start`]
        seed: The seed from which those of `run` are made: an integer, a `SeedSequence` or a
            `Generator`. `None` takes a new one. [-]
        executor: A `concurrent.futures.Executor` or a Dask client, over whose workers the calls of
            `run` are spread. [-]
        progress: Whether to show a progress bar. `None` shows one after a second, in a terminal or
            a notebook. [-]

    Returns:
        A `Fit`.

    >>> def cooled(speed):
    ...     return qlbe.theory.relaxation(qlbe.Model(1.0), (speed, 0, 0), [1]).mean_square
    >>> round(fit(cooled, [3.93], [0.05], {"speed": 3.5}).values["speed"], 1)
    4.0
    """
    measured, parameters = Data(data, errors), Parameters(start, bounds)
    if len(measured.row) < len(parameters.names):
        raise ValueError(
            f"data must hold a number for each of the {len(parameters.names)} parameters in start, "
            f"got {len(measured.row)}"
        )
    chosen, show = check_seed(seed), check_progress(progress)
    trials = Trials(run, measured, parameters, chosen, pool_of(executor))
    try:
        with Progress(0, " runs", show) as trials.bar:
            found = _converged(trials, chosen, seed is not None)
    except KeyboardInterrupt:
        raise Interrupted(_partial(trials, chosen)) from None
    except NotConverged as reason:
        assert trials.best is not None
        failure = f" At {trials.last_failure}: bounds may keep the fit away from that."
        error = NotConverged(
            f"the fit has not converged. After {trials.count:,} runs, its best point is "
            f"{parameters.in_words(trials.best.point)}, with a chi-square of "
            f"{trials.best.chi_square:.4g}, and {reason}.{failure * bool(trials.last_failure)} Try "
            "another start. This exception's .partial holds the best point"
        )
        error.partial = _partial(trials, chosen)
        raise error from None
    if found.warnings:
        warn("\n".join(found.warnings))
    return found
