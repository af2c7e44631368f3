"""How a superposition of momenta loses its coherence."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from . import _checks, _core, _ensemble
from ._checks import Complex, Real
from ._errors import warn
from ._model import Model, check_model
from ._options import Options
from ._packet_state import MAX_PHASE
from ._result import Ensemble, described
from ._states import Superposition
from ._sums import Sums

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from ._options import Seed

# A mean of positive terms with this relative error rests on about 50 of them.
_EXHAUSTED = 0.14


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CoherenceResult(Ensemble):
    """The coherence of a superposition against time.

    `coherence` is C(t), the sum over i < j of E|αᵢαⱼ| over its initial value. It has no phase.
    `visibility` is the same sum of E[αᵢαⱼ*], kinetic phase included, and its modulus is the
    contrast of fringes. It is `None` unless the model has `hbar`. `method` is the estimator used.
    """

    _SETUP = (*Ensemble._SETUP, "method")

    method: str
    coherence: Real = described("time", name="coherence")
    visibility: Complex | None = described("time", name="visibility")
    coherence_err: Real
    visibility_err: Real | None

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw C(t) on a logarithmic axis."""
        from . import plot

        return plot.coherence(self, ax=ax)

    def fit_rate(self, floor: float = 0.01) -> tuple[float, float]:
        """The rate γ and its standard error, from a least-squares fit of ln C = −γt.

        The fit takes the distinct times before C first falls below `floor`. Its error accounts
        for the correlation between them.
        """
        if not 0 < _checks.real("floor", floor) < 1:
            raise ValueError(f"floor must be between 0 and 1, got {floor!r}")
        times, first = np.unique(self.times, return_index=True)
        used = np.logical_and.accumulate(self.coherence[first] >= floor) & (times > 0)
        if not used.any():
            raise ValueError(f"no positive time has a coherence above floor = {floor:g} to fit")
        if self._exhausted()[first][used].any():
            warn(f"the fit down to floor = {floor:g} rests on a handful of trajectories")
        weights = -times[used] / (times[used] @ times[used])
        rate, error = self._sums.jackknife(
            self._sums.values[:, : len(times)][:, used],
            lambda coherence: np.log(np.maximum(coherence, np.finfo(float).tiny)) @ weights,
        )
        return float(rate) + 0.0, float(error)

    @classmethod
    def _estimate(cls, setup: dict[str, Any], sums: Sums) -> dict[str, tuple[Any, Any]]:
        count = len(np.unique(setup["times"]))
        planes = sums.values.reshape(_core.GROUPS, -1, count).swapaxes(0, 1)
        visibility: tuple[Any, Any] = (None, None)
        if len(planes) > 2:
            visibility = sums.mean(planes[2] + 1j * planes[3], planes[4])
        return {"coherence": sums.mean(planes[0], planes[1]), "visibility": visibility}

    def _exhausted(self) -> Any:
        return self.coherence_err >= _EXHAUSTED * self.coherence

    def _doubt(self) -> str | None:
        if doubt := super()._doubt():
            return doubt
        if (exhausted := self._exhausted()).any():
            remedy = 'method="pairs"' if self.method == "jumps" else "more trajectories"
            return (
                f"the coherence has run out of samples from t = {self.times[exhausted].min():g}: "
                "it rests on a handful of trajectories, and may be wrong by far more than its "
                f"error bar. Use {remedy}"
            )
        if self.initial._separation:
            return self._doubt_of_early_times(self.initial._top_speed)
        return None

    def _meets(self, rtol: float) -> bool:
        return bool(np.all(self.coherence_err <= rtol * self.coherence))

    def _summary(self) -> dict[str, str]:
        return super()._summary() | {"method": self.method}


class _Coherence(_ensemble.Job[CoherenceResult]):
    result_type = CoherenceResult

    def __init__(self, **setup: Any) -> None:
        self.state, self.by_pairs = setup["initial"], setup["method"] == "pairs"
        super().__init__(setup, self.state._top_speed, self.state._separation)
        branches = 2 if self.by_pairs else self.state._branches
        self.work = branches * (3 * self.model._effort * self.collisions + len(self.times) / 8 + 5)
        self.columns = (5 if self.model.hbar else 2) * len(self.times)
        energies = np.ptp((self.state.momenta**2).sum(axis=-1), axis=-1).max()
        if (
            self.model.hbar
            and (phase := energies * self.times[-1] / 2 / self.model.hbar) > MAX_PHASE
        ):
            warn(
                f"the visibility's phase reaches {phase:.0e} radians, more than doubles hold: "
                "only its modulus means something"
            )

    def run(self, batch: _core.Batch) -> Sums:
        state, hbar = self.state._compiled, self.model.hbar
        return Sums.from_core(batch.coherence(self.core, state, self.times, hbar, self.by_pairs))


def _check_state(state: object) -> Superposition:
    example = "a Superposition, such as Superposition.opposite((0, 0, 4))"
    superposition = _checks.instance("state", state, Superposition, example)
    if (np.abs(superposition.amplitudes) > 1e-100).sum(axis=-1).max() < 2:
        raise ValueError(
            "state must have two amplitudes that are not zero, or it has no coherence to lose, "
            f"got {superposition!r}"
        )
    return superposition


def simulate_coherence(
    model: Model,
    state: Superposition,
    times: ArrayLike,
    method: Literal["auto", "pairs", "jumps"] = "auto",
    *,
    n_trajectories: float = 100_000,
    seed: Seed = None,
    threads: int | None = None,
    progress: bool | None = None,
    rtol: float | None = None,
    timeout: float | None = None,
    executor: Any = None,
) -> CoherenceResult:
    """C(t), the sum over i < j of E|αᵢαⱼ| over its initial value, and the visibility if the model
    has `hbar`.

    `method="jumps"` averages normalised state vectors, as Breuer and Vacchini do. It runs out of
    samples near C = 50/n_trajectories. `"pairs"` follows each element of the density matrix as a
    weighted path, and keeps its relative accuracy far below that. `"auto"` takes `"pairs"`.

    The options are those of `simulate_relaxation`; `rtol` applies to `coherence`.

    >>> result = simulate_coherence(Model(1.0), Superposition.opposite((0, 0, 4)), [7], seed=1)
    >>> print(f"{result.coherence[0]:.1e}")
    1.6e-12
    """
    if not isinstance(method, str) or method not in ("auto", "pairs", "jumps"):
        raise ValueError(f'method must be "auto", "pairs" or "jumps", got {_checks.show(method)}')
    job = _Coherence(
        model=check_model(model),
        initial=_check_state(state),
        times=_checks.series("times", times, 0),
        method="pairs" if method == "auto" else str(method),
    )
    options = Options(n_trajectories, seed, threads, progress, rtol, timeout, executor)
    return _ensemble.run(job, options)
