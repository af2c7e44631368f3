"""How a superposition of momenta loses its coherence."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .. import _core
from .._base import checks
from .._base.call import public, simulation
from .._base.checks import Complex, Real
from .._compile import motion
from .._compile.flow import Flow, course_of, flow_of
from .._compile.model import CompiledModel, compile_model, compile_pair
from .._compile.states import PairClass, branches_of
from .._describe.force import check_force
from .._describe.levels import scaled_superposition
from .._describe.model import AnyModel, check_model, check_times
from .._describe.states import Superposition, check_coherent
from .._forecast.kicks import RareKicks, lost_overlap, phase_change
from .._forecast.mismatch import MismatchForecast, mismatch_of
from .._forecast.pair_weights import risk_of_weights, weights_of
from .._forecast.strays import SPAN, Deviation, detours_of
from .._running import doubt, ensemble
from .._running.doubt import Estimates, Risk
from .._running.events import Unseen, few_of
from .._running.options import Options
from .._running.result import Ensemble
from .._running.sums import Sums
from .._storage.fields import described, given, setup_of
from .decay import Decay

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from .._running.options import Seed


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CoherenceResult(Ensemble):
    """The coherence of a superposition against time.

    Both curves count every tracer, also one that a collision has thrown out of the beam or the
    trap. A detector that misses those sees fewer tracers, with a higher contrast.

    Attributes:
        coherence: C(t), the sum over i < j of E|αᵢαⱼ| over its initial value, where the αᵢ are the
            amplitudes of the branches and E is the mean over trajectories. It has no phase.
        visibility: The sum over i < j of E[αᵢαⱼ*], over the same initial value. It is complex, with
            the kinetic phase, and its modulus is the contrast of fringes. It is `None` unless the
            model has `hbar`.
        times: The times of the output, in the order given. [1/Γ₀]
        force: The uniform force as a 3-vector, or `None` without one. [M v_mp Γ₀]
        method: The estimator that ran, "pairs" or "jumps". [-]
    """

    times: Real = given()
    force: Real | None = given(optional=True)
    method: str = given()
    coherence: Real = described("time", name="coherence")
    visibility: Complex | None = described("time", name="visibility")
    coherence_err: Real
    visibility_err: Real | None

    def plot(self, ax: Axes | None = None, si: bool = False, *, exact: bool = False) -> Axes:
        """Draw C(t), and the contrast of fringes if the model has `hbar`.

        `ax` and `si` are as in `Result.plot`.

        Args:
            exact: Whether to draw `theory.coherence` too. [-]
        """
        from .. import plot

        return plot.coherence(self, ax=ax, exact=exact, si=si)

    @public
    def fit_rate(
        self, floor: float = 0.01, of: Literal["coherence", "visibility"] = "coherence"
    ) -> tuple[float, float]:
        """The rate γ and its standard error, from a least-squares fit of ln C = −γt.

        The error accounts for the correlation between the times. If the decay is not exponential,
        the rate depends on the times.

        Args:
            floor: The fit takes the distinct times before the curve first falls below this, which
                lies between 0 and 1. A fit of the contrast also ends where that nears its own
                error. [1]
            of: "coherence" fits C, and "visibility" the contrast of fringes over its value at time
                0. C is not what an interferometer measures: for close momenta it stays near 1 while
                the fringes fade. [-]

        Returns:
            `(rate, error)`, in Γ₀.
        """
        if not isinstance(of, str) or of not in ("coherence", "visibility"):
            raise ValueError(f'of must be "coherence" or "visibility", got {checks.show(of)}')
        sizes, errors, start = self.coherence, self.coherence_err, 1.0
        planes = _planes(self._sums, self.times)
        sums = planes[0]
        if of == "visibility":
            if self.visibility is None or self.visibility_err is None:
                raise ValueError('of="visibility" needs a model with hbar')
            if (start := _first_contrast(self.initial)) < 1e-6:
                raise ValueError("the state's pairs cancel at time 0, so it has no contrast to fit")
            sizes, errors = np.abs(self.visibility), self.visibility_err
            # The modulus of mere noise would look like a contrast that lasts.
            sizes, sums = np.where(sizes > 4 * errors, sizes, 0), planes[2] + 1j * planes[3]
        decay = Decay(self, of, sizes / start, floor)

        def slope(means: Any) -> Real:
            logarithms = np.log(np.maximum(np.abs(means) / start, np.finfo(float).tiny))
            return np.asarray(logarithms @ decay.weights)

        rate, error = self._sums.weighted(sums[:, decay.used], slope)
        sampled = self._estimate(setup_of(self), self._sums)[of][1]
        return float(rate) + 0.0, max(float(error), decay.unseen(sizes, errors, sampled))

    @classmethod
    def _estimate(cls, setup: dict[str, Any], sums: Sums) -> Estimates:
        planes = _planes(sums, setup["times"])
        visibility: tuple[Any, Any] = (None, None)
        if len(planes) > 2:
            visibility = sums.mean(planes[2] + 1j * planes[3], planes[4])
        return {"coherence": sums.mean(planes[0], planes[1]), "visibility": visibility}

    @classmethod
    def _risks(cls, setup: dict[str, Any], sums: Sums, estimates: Estimates) -> Iterator[Risk]:
        model, state, times = setup["model"], setup["initial"], np.unique(setup["times"])
        sizes = {name: abs(value) for name, (value, _) in estimates.items() if value is not None}
        (coherence, error), count, kicked = estimates["coherence"], sums.count, 1.0
        cure = 'method="pairs"'
        if setup["method"] == "pairs":
            weights = weights_of(_compiled(model, state), state, times, setup["force"])
            cure, kicked = "more trajectories, or earlier times", weights.kicked
            yield from (risk_of_weights(*size, weights, count) for size in sizes.items())
        yield doubt.exhaustion("coherence", error >= doubt.EXHAUSTED * coherence, cure)

        largest = np.transpose(list(sizes.values()))
        unseen = mismatched = strayed = Unseen(0 * largest, 0 * largest)
        for pairs in branches_of(state).pair_classes:
            followed, size = max(count * pairs.chance, 1), largest.clip(0, pairs.share)
            flow = _flow(setup, pairs)
            unseen = unseen.plus(_rare_kicks(setup, flow, pairs, followed, kicked).times(size))
            if pairs.levels[0] == pairs.levels[1]:
                strayed = strayed.plus(_detours(setup, flow, pairs, followed, size))
            else:
                mismatch = _mismatch(setup, flow, pairs)
                of_levels = mismatch.unseen(times, followed, setup["method"] == "jumps")
                mismatched = mismatched.plus(of_levels.of(slice(len(sizes))).times(size))
                if model.hbar and mismatch.core_bias:
                    yield doubt.from_core("visibility", size[:, 1], mismatch.core_bias * times)
        for i, name in enumerate(sizes):
            yield doubt.from_events(name, unseen.of(i))
            yield doubt.from_events(name, mismatched.of(i), doubt.MISMATCH)
            yield doubt.from_events(name, strayed.of(i), doubt.DETOURS)
        unseen = unseen.plus(mismatched).plus(strayed)
        moduli = sums.values[:, : len(times)]
        yield doubt.from_outliers("coherence", sums, moduli, unseen.floor[:, 0])

        if model.hbar:
            energies = np.ptp((state.momenta**2).sum(axis=-1), axis=-1).max() / 2
            left = "only its modulus means something"
            if state.momenta.size > 6:
                left = "the pairs add with phases that mean nothing"
            if branches_of(state).count > 2 and setup["method"] == "jumps":
                # Phases are relative to one branch, which may be far from a close pair.
                energies += branches_of(state).speeds.separation * np.sqrt(model.mass_ratio)
            phase = energies * times / model.hbar
            if setup["force"] is not None:
                phase += (
                    np.ptp(state.momenta @ setup["force"], axis=-1).max()
                    * times**2
                    / 2
                    / model.hbar
                )
            yield doubt.from_phase("visibility", *estimates["visibility"], phase, left)

    def _meets(self, rtol: float) -> bool:
        return bool(np.all(self.coherence_err <= rtol * self.coherence))

    def _summary(self) -> dict[str, str]:
        return super()._summary() | {"method": self.method}


def _planes(sums: Sums, times: Real) -> Real:
    """Shaped (plane, group, distinct time)."""
    return sums.values.reshape(_core.GROUPS, -1, len(np.unique(times))).swapaxes(0, 1)


def _first_contrast(state: Superposition) -> float:
    """Below 1 if the pairs start with different phases."""

    def over_pairs(amplitudes: Any) -> Any:
        return (amplitudes.cumsum(axis=-1)[..., :-1] * amplitudes[..., 1:].conj()).sum()

    return float(abs(over_pairs(state.amplitudes)) / over_pairs(np.abs(state.amplitudes)))


def _compiled(model: AnyModel, state: Superposition) -> CompiledModel:
    return compile_model(model, branches_of(state).populations(model.n_levels))


def _flow(setup: dict[str, Any], pairs: PairClass) -> Flow:
    model, momentum = compile_pair(setup["model"], pairs.levels), pairs.momentum
    course = course_of(model, float(momentum @ momentum), momentum, setup["force"])
    return flow_of(course, 2 * setup["times"].max())


def _mismatch(setup: dict[str, Any], flow: Flow, pairs: PairClass) -> MismatchForecast:
    end = setup["times"].max()
    speeds = motion.speeds_under(
        setup["force"], flow.model, branches_of(setup["initial"]).speeds, end
    )
    return mismatch_of(flow, pairs.levels, end, flow.model.reach(speeds.top))


def _rare_kicks(
    setup: dict[str, Any], flow: Flow, pairs: PairClass, followed: float, kicked: float
) -> Unseen:
    """What they do to C and to the visibility of some pairs, relative to those."""
    model, times = setup["model"], np.unique(setup["times"])
    square, half_squared = float(pairs.momentum @ pairs.momentum), float(pairs.half @ pairs.half)
    kicks = RareKicks(flow, times, followed, forgets=False)
    both = square * half_squared
    alignment = float(pairs.momentum @ pairs.half) ** 2 / both if both else 1 / 3
    changes = [np.sqrt(kicked) * lost_overlap(kicks, half_squared, alignment)]
    if model.hbar:
        turned = kicks.square * kicks.projected(alignment) * kicks.lever**2
        phases = phase_change(4 * half_squared / model.hbar**2 * turned)
        changes.append(np.hypot(changes[0], phases))
    return kicks.unseen(np.array(changes))


def _detours(
    setup: dict[str, Any], flow: Flow, pairs: PairClass, followed: float, size: Real
) -> Unseen:
    """What stays in other levels do to C and to the visibility of some pairs, of this `size`."""
    times, half_squared = np.unique(setup["times"]), float(pairs.half @ pairs.half)
    if not (flow.model.changes_level and (detours := detours_of(flow, times[-1]))):
        return Unseen(0 * size, 0 * size)
    few = few_of(times)
    left, usual = size[times.searchsorted(few)].T[..., None], flow.state(few[:, None]).collisions

    def changes(deviation: Deviation) -> Real:
        # Each collision takes the same share of what is left.
        spared = np.clip(-deviation.collisions / (usual + 1e-300), 0, 1)
        gain = np.maximum(-spared * np.log(left / pairs.share + 1e-200), 1e-9)
        # The mean of an exponential over a span of durations.
        growth = np.exp(gain) * np.sinh(SPAN * gain) / (SPAN * gain)
        kept = np.minimum((left + 1e-200 * pairs.share) * growth, pairs.share) - left
        lost = [np.clip(deviation.collisions * min(half_squared, 1), 0, 1)]
        if hbar := setup["model"].hbar:
            moved = deviation.scatter + np.square(deviation.displacement).sum(axis=0) / 3
            lost.append(np.hypot(lost[0], phase_change(4 * half_squared / hbar**2 * moved)))
        return np.asarray(np.maximum(kept, left * lost))

    return detours.unseen(few, followed, changes, forgets=False).between(few, times)


class _CoherenceJob(ensemble.Job[CoherenceResult]):
    result_type = CoherenceResult

    def __init__(self, **setup: Any) -> None:
        self.state, self.by_pairs = setup["initial"], setup["method"] == "pairs"
        compiled = _compiled(setup["model"], self.state)
        branches_of(self.state).check_separation(compiled, "simulate_coherence", "state")
        super().__init__(setup, branches_of(self.state).speeds)
        branches = 2 if self.by_pairs else branches_of(self.state).count
        steps = self.collisions + motion.strides(self.compiled, self.force, self.times)
        self.work = branches * (3 * self.compiled.effort * steps + len(self.times) / 8 + 5)
        self.columns = (5 if self.model.hbar else 2) * len(self.times) + 1

    @property
    def compiled(self) -> CompiledModel:
        return _compiled(self.model, self.state)

    def run(self, batch: _core.Batch) -> Sums:
        state, hbar = branches_of(self.state).core, self.model.hbar
        sums = Sums.from_core(batch.coherence(self.flight(), state, hbar, self.by_pairs))
        weights = None if np.array_equal(sums.values[:, -1], sums.sizes) else sums.values[:, -1]
        return replace(sums, values=sums.values[:, :-1].copy(), weights=weights)


@simulation
def simulate_coherence(
    model: AnyModel,
    state: Superposition,
    times: ArrayLike,
    method: Literal["auto", "pairs", "jumps"] = "auto",
    *,
    force: ArrayLike | None = None,
    n_trajectories: float = 100_000,
    seed: Seed = None,
    threads: int | None = None,
    progress: bool | None = None,
    rtol: float | None = None,
    timeout: float | None = None,
    executor: Any = None,
) -> CoherenceResult:
    """How a superposition of momenta loses its coherence, and its fringes their contrast.

    The contrast needs a model with `hbar`. `n_trajectories`, `seed`, `threads`, `progress`,
    `timeout` and `executor` are as in `simulate_relaxation`.

    Args:
        model: A `Model`, a `Mixture` or `Levels`. [-]
        state: The `Superposition` at time 0. [-]
        times: The times of the output, from 0 up and in any order. [1/Γ₀, or a time]
        method: "jumps" averages normalised state vectors, as Breuer and Vacchini do. It runs out of
            samples where the coherence nears 50/`n_trajectories`. "pairs" follows each element of
            the density matrix as a weighted path, and keeps its relative accuracy far below that.
            "auto" takes "pairs". [-]
        force: A uniform dU/dt, as a 3-vector. [v_mp Γ₀, or a force or an acceleration]
        rtol: The run stops once `coherence` has this relative standard error at every time. [1]

    Returns:
        A `CoherenceResult`.

    >>> result = simulate_coherence(Model(1.0), Superposition.opposite((0, 0, 4)), [7], seed=1)
    >>> print(f"{result.coherence[0]:.1e}")
    1.6e-12
    """
    options = Options(n_trajectories, seed, threads, progress, rtol, timeout, executor)
    if not isinstance(method, str) or method not in ("auto", "pairs", "jumps"):
        raise ValueError(f'method must be "auto", "pairs" or "jumps", got {checks.show(method)}')
    model = check_model(model)
    job = _CoherenceJob(
        model=model,
        initial=scaled_superposition(model, check_coherent(state)),
        times=check_times(model, times),
        force=check_force(model, force),
        method="pairs" if method == "auto" else str(method),
    )
    return ensemble.run(job, options)
