"""Two-time correlation functions."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _checks, _core, _ensemble
from ._checks import MAX_SPEED, Complex, Real
from ._errors import warn
from ._model import Model, check_model
from ._options import Options
from ._result import Ensemble, described
from ._states import GaussianState, Momenta, check_initial
from ._sums import Sums

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from ._options import Seed


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CorrelationResult(Ensemble):
    """Correlations between the time `start` and each lag τ after it. `times` holds the lags.

    `momentum` is ⟨U(start + τ)·U(start)⟩ and `energy` is the covariance of U², both shaped (T,).
    `scattering_function` is ⟨exp(ikZ(τ)) exp(−ikZ(0))⟩, complex and shaped (T, wavenumbers), or
    `None` if no wavenumbers were given.
    """

    _SETUP = (*Ensemble._SETUP, "start", "wavenumbers")

    start: float
    wavenumbers: Real | None
    momentum: Real = described("time", name="momentum autocorrelation", units="(M v_mp)^2")
    energy: Real = described("time", name="autocovariance of U^2", units="(M v_mp)^4")
    scattering_function: Complex | None = described(
        "time", "wavenumber", name="intermediate scattering function"
    )
    momentum_err: Real
    energy_err: Real
    scattering_function_err: Real | None

    @property
    def lags(self) -> Real:
        return self.times

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the autocorrelations of momentum and energy."""
        from . import plot

        return plot.correlation(self, ax=ax)

    def diffusion(self) -> tuple[float, float]:
        """The diffusion constant D = ∫ `momentum` dτ/3, and its standard error.

        Each trajectory is integrated exactly up to the last lag, so the other lags do not matter.
        It warns if the correlation has not died out by then, or if the tracer was not in
        equilibrium. Quantum diffusion, of order hbar², is not included.
        """
        sums, last = self._sums, int(self.times.argmax())
        integral, spread = sums.mean(sums.values[:, 1:2], sums.values[:, 2:3])
        value, error = float(integral[0]) / 3, float(spread[0]) / 3
        square, square_err = sums.jackknife(sums.values[:, :1])
        at_start = float(square[0]) + _energy_centre(self.initial, self.start)
        thermal = 1.5 * self.model.mass_ratio
        # What is left of the correlation: as measured, or as an exponential would leave it.
        measured = (self.momentum[last] - 3 * self.momentum_err[last]) / thermal
        left = max(
            measured, math.exp(-self.times[last] * thermal / (3 * value)) if value > 0 else 1
        )
        if abs(at_start - thermal) > 5 * square_err[0] + 1e-3 * thermal:
            warn(
                f"a diffusion constant needs equilibrium, but <U²> at the start is {at_start:.3g}, "
                f"not {thermal:.3g}: leave out initial, or start later"
            )
        elif left * abs(value) >= error / 2:
            warn(
                f"about {left:.1e} of the correlation is left at the last lag, "
                f"{self.times[last]:g}, so the diffusion constant is too small: use a longer lag"
            )
        return value, error

    @classmethod
    def _estimate(cls, setup: dict[str, Any], sums: Sums) -> dict[str, tuple[Any, Any]]:
        count = len(np.unique(setup["times"]))
        totals, classical, curves = np.split(sums.values, [3, 3 + 4 * count], axis=1)
        product, square, energy, both = np.moveaxis(classical.reshape(-1, count, 4), 2, 0)
        first = np.broadcast_to(totals[:, :1], energy.shape)
        scattering: tuple[Any, Any] = (None, None)
        if setup["wavenumbers"] is not None:
            real, imaginary, norm = curves.reshape(_core.GROUPS, -1, 3, count).transpose(2, 0, 3, 1)
            scattering = sums.mean(real + 1j * imaginary, norm)
        return {
            "momentum": sums.mean(product, square),
            "energy": sums.jackknife(
                np.stack([both, energy, first], axis=1),
                lambda means: sums.bessel * (means[:, 0] - means[:, 1] * means[:, 2]),
            ),
            "scattering_function": scattering,
        }

    def _doubt(self) -> str | None:
        begin = Momenta(self.initial)
        return super()._doubt() or (
            self._doubt_of_early_times(begin.top_speed, self.start) if begin.is_sharp else None
        )

    def _meets(self, rtol: float) -> bool:
        return bool(np.all(self.momentum_err <= rtol * np.abs(self.momentum).max()))


def _energy_centre(initial: Real | GaussianState, start: float) -> float:
    """What U² at the start is measured from, so that its covariance does not cancel."""
    return 0.0 if start else Momenta(initial).mean_square


class _Correlation(_ensemble.Job[CorrelationResult]):
    result_type = CorrelationResult

    def __init__(self, **setup: Any) -> None:
        self.begin, self.hbar, self.wavenumbers = Momenta(setup["initial"]), 0.0, np.empty(0)
        if setup["wavenumbers"] is not None:
            self.hbar, self.wavenumbers = (
                setup["model"]._hbar_for("wavenumbers"),
                setup["wavenumbers"],
            )
        recoils = self.hbar * np.abs(self.wavenumbers)
        rule = f"give a recoil hbar × k of at most {MAX_SPEED:g}"
        _checks.require("wavenumbers", self.wavenumbers, recoils <= MAX_SPEED, rule)
        recoil = float(recoils.max(initial=0))
        super().__init__(setup, self.begin.top_speed + recoil, recoil, setup["start"])
        each = 2 * self.model._effort * self.collisions + 5
        self.work = each + len(self.wavenumbers) * (2 * each + len(self.times) / 3)
        self.columns = 3 + len(self.times) * (4 + 3 * len(self.wavenumbers))

    def run(self, batch: _core.Batch) -> Sums:
        start = self.setup["start"]
        origin = (start, _energy_centre(self.setup["initial"], start))
        arguments = (origin, self.times, self.hbar, self.wavenumbers)
        return Sums.from_core(batch.correlation(self.core, self.begin.compiled(), *arguments))


def simulate_correlation(
    model: Model,
    lags: ArrayLike,
    initial: ArrayLike | GaussianState | None = None,
    start: float = 0,
    wavenumbers: ArrayLike | None = None,
    *,
    n_trajectories: float = 100_000,
    seed: Seed = None,
    threads: int | None = None,
    progress: bool | None = None,
    rtol: float | None = None,
    timeout: float | None = None,
    executor: Any = None,
) -> CorrelationResult:
    """Correlations between the time `start` and each of `lags` after it.

    The tracer is in equilibrium unless `initial`, its state at time 0, is given. `wavenumbers`
    along z ask for the intermediate scattering function, and need a model with `hbar`.

    The options are those of `simulate_relaxation`. `rtol` applies to `momentum`, relative to its
    largest value.

    >>> value, error = simulate_correlation(Model(1.0), [0, 10], seed=1).diffusion()
    >>> round(value, 1)
    0.5
    """
    model = check_model(model)
    job = _Correlation(
        model=model,
        initial=model.equilibrium() if initial is None else check_initial(initial),
        times=_checks.series("lags", lags, 0),
        start=_checks.real("start", start, 0),
        wavenumbers=None if wavenumbers is None else _checks.series("wavenumbers", wavenumbers),
    )
    options = Options(n_trajectories, seed, threads, progress, rtol, timeout, executor)
    return _ensemble.run(job, options)
