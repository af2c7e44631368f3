"""What all results of a tracer in phase space share: means over the trajectories that survive."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core
from .._base.cache import cached
from .._base.call import public
from .._base.checks import Real
from .._base.errors import warn
from .._base.threads import all_threads
from .._compile.experiment import CompiledExperiment, compile_experiment
from .._describe.flight import Flight
from .._describe.survivors import Survivors
from .._forecast import tails
from .._forecast.experiment import ExperimentForecast
from .._forecast.interference import Interference
from .._forecast.pathway_weights import WeightedSample
from .._running import columns, doubt
from .._running.doubt import Estimates, Risk
from .._running.options import key_of
from .._running.result import Ensemble
from .._running.sums import Sums, binomial, over
from .._storage.fields import described, given, setup_of
from .bins import Binned

_MOMENTS = ("x", "u", "xx", "uu", "xu", "energies")
_MEANS = (
    "mean_position",
    "mean_momentum",
    "position_variance",
    "momentum_variance",
    "covariance",
    "position_square",
    "momentum_square",
    "phonons",
    "energy",
)
# A variance from few tracers is skewed: where it comes out low, so does its error.
_SPREADS, _FEWEST_FOR_SPREADS = ("position_variance", "momentum_variance", "covariance"), 100
_FEW_SPREAD = (
    f"{{names}}: fewer than {_FEWEST_FOR_SPREADS} of the {{count}} trajectories survive from t = "
    "{first}, so the error bar of a variance may be too small. Use more trajectories"
)
_FEW_SAMPLES = (
    "{names}: from t = {first}, the survivors come from fewer than 20 of the initial samples, so "
    "the error bars mean little. Start from more samples"
)
_FEW_TO_COUNT = (
    "{names}: the initial samples are far fewer than the {count} trajectories, and cannot show so "
    "small a share. {span} the error bar is that of one more sample. Start from more samples"
)
# It warns if the samples make an error this much larger than the trajectories would.
_COARSE = 100
_flight_of = cached(Flight)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OverSurvivors(Binned, Ensemble):
    """A subclass adds the second moments and the histogram that it gives."""

    times: Real = given()
    level: Real | None = given(optional=True)
    bins: Real | None = given()
    survival: Real = described("time", name="survival")
    mean_position: Real = described("time", "axis", name="mean position", units="v_mp/Gamma_0")
    mean_momentum: Real = described("time", "axis", name="mean momentum", units="M v_mp")
    energy: Real = described("time", name="mean energy", units="k_BT")
    phonons: Real | None = described("time", "axis", name="mean number of phonons")
    populations: Real | None = described("time", "level", name="population", optional=True)
    survival_err: Real
    mean_position_err: Real
    mean_momentum_err: Real
    energy_err: Real
    phonons_err: Real | None
    populations_err: Real | None = None

    @public
    def tail_exponent(self) -> tuple[float, float]:
        """The ν of P(energy > E) ∝ E^−ν and its error, at the last collisions in a Paul trap.

        It warns if the sample shows no such power law, or if the tail differs from that after about
        half of those collisions. If the result lacks the energies at either time, this call first
        runs a simulation for them.

        Returns:
            `(exponent, error)`, which are pure numbers.
        """
        setup = setup_of(self)
        experiment = experiment_of(setup)
        if not experiment.is_driven:
            raise ValueError(
                "tail_exponent needs collisions in a Paul trap, whose micromotion makes the tail"
            )
        parts, driven = self._columns(setup, self._sums), experiment.driven_flights
        if parts["escaped"].any():
            warn("tail_exponent: the hottest trajectories have escaped, so it may be too large")
        # Only the time in such a gas counts towards the tail.
        spans = np.array([(each.begins, each.begins + each.stops[-1]) for each in driven])
        densities = np.array([max(gas.density for gas in each.gases) for each in driven])
        exposures = np.cumsum(np.diff(spans)[:, 0] * densities)
        clock = np.column_stack([np.append(0, exposures[:-1]), exposures]).ravel()
        is_held = experiment.by_time(lambda each: each.is_driven and bool(each.gases)) > 0
        exposure = np.where(is_held, np.interp(experiment.times, spans.ravel(), clock), 0)
        counts = parts["tail"].sum(axis=0)
        row, earlier = int(exposure.argmax()), None
        if exposure[row] > (1 - 1e-9) * clock[-1]:
            latest, earlier = counts[row], tails.earlier_of(counts, exposure, row)
        else:
            latest = self._tail_at(spans[-1, 1] - 1e-6 * driven[-1].stops[-1])
        if earlier is None:
            earlier = self._tail_at(float(np.interp(0.499 * clock[-1], clock, spans.ravel())))
        return tails.fit_exponent(latest, driven[-1].depth / experiment.model.hottest, earlier)

    def _tail_at(self, time: float) -> Real:
        """The histogram of the energy, from a run of its own."""
        experiment = experiment_of(setup_of(self) | {"times": np.array([time])})
        tally, count = _core.Tally.tail(tails.EDGES, experiment.model.hottest), self.n_trajectories
        batch = _core.Batch(key_of(self.seeds[0]), 0, min(count, 10**6), all_threads(), None)
        with experiment.explaining():
            raw = experiment.run(lambda core: batch.points(core, experiment.start.points, [tally]))
        return np.asarray(Sums.from_core(raw).values.sum(axis=0))

    @classmethod
    def _current(cls, setup: dict[str, Any], sums: Sums) -> Sums:
        """Sums that an older release saved, in today's columns."""
        return sums

    @classmethod
    def _columns(cls, setup: dict[str, Any], sums: Sums) -> dict[str, Real]:
        tallies = tallies_of(setup, experiment_of(setup), np.zeros((1, 6)))
        return columns.split(cls._current(setup, sums).values, tallies)

    @classmethod
    def _shares(cls, setup: dict[str, Any], sums: Sums, added: int = 0) -> Estimates:
        """All that counts trajectories. `added` is as for `binomial`."""
        parts, experiment = cls._columns(setup, sums), experiment_of(setup)
        is_sampled, is_weighted = experiment.start.is_sampled, "signal" in parts
        alive, all_of_them = (
            parts["alive"],
            np.broadcast_to(sums.sizes[:, None, None], parts["alive"].shape),
        )

        def shares(counts: Real, among: Any) -> tuple[Real, Real]:
            if is_weighted:
                return sums.ratio(counts, among)
            value, error = binomial(counts.sum(axis=0), among.sum(axis=0), added)
            if is_sampled:  # trajectories that start from the same point are not independent
                error = np.maximum(error, sums.ratio(counts, among)[1])
            return value, error

        found: Estimates = {"survival": tuple(each[:, 0] for each in shares(alive, all_of_them))}
        if is_weighted:
            # Pulses keep the norm, though a sample of their pathways does so only on average.
            is_whole = ~experiment.may_be_lost & ~parts["escaped"].any()
            value, error = found["survival"]
            found["survival"] = np.where(is_whole, 1, value), np.where(is_whole, 0, error)
            signal = parts["signal"][..., :1] + 1j * parts["signal"][..., 1:]
            value, error = sums.ratio(signal, alive)
            found["signal"] = value[:, 0], error[:, 0]
        found |= dict.fromkeys(
            ("populations", "density", "energy_density", "outside"), (None, None)
        )
        # The sums of an older release have no levels.
        if is_weighted or ("populations" in parts and parts["populations"].sum() == alive.sum()):
            found["populations"] = shares(parts["populations"], alive)
        if "histogram" in parts:
            pair = shares(parts["histogram"], alive)
            found["density"] = tuple(each[:, :-1] / np.diff(setup["bins"]) for each in pair)
            found["energy_density"] = found["density"]
            found["outside"] = pair[0][:, -1], pair[1][:, -1]
        return cls._own(found)

    @classmethod
    def _own(cls, estimates: Estimates) -> Estimates:
        names = {field.name for field in dataclasses.fields(cls)}
        return {name: pair for name, pair in estimates.items() if name in names}

    @classmethod
    def _estimate(cls, setup: dict[str, Any], sums: Sums) -> Estimates:
        model, sums = setup["model"], cls._current(setup, sums)
        parts, centres = cls._columns(setup, sums), sums.centres
        assert centres is not None
        survivors, (x0, u0) = (
            parts["alive"].sum(axis=0),
            np.split(centres, 2, axis=1),
        )
        names = list(cls._own(dict.fromkeys(_MEANS, (None, None))))

        def over_survivors(means: Real) -> Real:
            x, u, xx, uu, xu, energies = np.split(over(means[..., :-1], means[..., -1:]), 6, axis=2)
            found = {
                "mean_position": x,
                "mean_momentum": u,
                "position_variance": np.maximum(xx - x * x, 0),
                "momentum_variance": np.maximum(uu - u * u, 0),
                "covariance": xu - x * u,
                "position_square": xx + 2 * x0 * x,
                "momentum_square": uu + 2 * u0 * u,
                "phonons": energies,
                "energy": np.broadcast_to(energies.sum(axis=2, keepdims=True), x.shape),
            }
            return np.stack([found[name] for name in names], axis=1)

        table = np.dstack([parts[name] for name in (*_MOMENTS, "alive")])
        is_left = sums.is_left(parts["alive"])
        table *= is_left
        means, errors = sums.jackknife(table, over_survivors)
        errors = np.where(is_left & (np.count_nonzero(parts["alive"], axis=0) > 1), errors, np.inf)
        # What is the same in all trajectories is added last, so that it costs the errors no digit.
        offsets = {"mean_position": x0, "mean_momentum": u0, "phonons": -0.5}
        offsets |= {"position_square": x0 * x0, "momentum_square": u0 * u0}
        unbiased = survivors / np.maximum(survivors - 1, 1) + (survivors == 0)
        # One trajectory's pathways have a spread of their own, which needs no such factor.
        factors: dict[str, Any] = {} if "signal" in parts else dict.fromkeys(_SPREADS, unbiased)
        per_phonon = experiment_of(setup).per_phonon(model.hbar or 1)
        factors |= {
            "energy": np.array(1 / model.mass_ratio),
            "phonons": per_phonon + (per_phonon == 0),
        }
        estimates: Estimates = {}
        for name, mean, error in zip(names, means, errors, strict=True):
            factor, offset = factors.get(name, 1), offsets.get(name, 0)
            estimates[name] = (mean * factor + offset) * is_left, error * factor
        estimates["energy"] = tuple(each[:, 0] for each in estimates["energy"])
        value, error = (np.where(per_phonon > 0, each, 0) for each in estimates["phonons"])
        estimates["phonons"] = (value, error) if model.hbar else (None, None)
        return cls._shares(setup, sums) | estimates

    @classmethod
    def _risks(cls, setup: dict[str, Any], sums: Sums, estimates: Estimates) -> Iterator[Risk]:
        experiment, parts = experiment_of(setup), cls._columns(setup, sums)
        times, survivors = experiment.times, parts["alive"].sum(axis=0)
        is_random = {"survival": (times > 0) | experiment.start.covariances.any()}
        if experiment.pathways:
            sample = WeightedSample(experiment, parts, sums.count)
            survivors = sample.survivors[:, None]
            shares, is_random["survival"] = sample.floors(setup["bins"]), sample.is_random
            yield from Interference(experiment).risks(setup["model"], estimates, sample)
        else:
            found = cls._shares(setup, sums, 2).items()
            shares = {name: pair[1] for name, pair in found if pair[1] is not None}
            is_random["survival"] &= experiment.may_be_lost
            is_random["populations"] = experiment.model.has_random_levels(times)
        initial, few_survive = setup["initial"], doubt.FEW_SURVIVE
        n_samples = len(initial.level) if isinstance(initial, Survivors) else math.inf
        if n_samples < sums.count:
            few_survive = few_survive.replace("more trajectories", "more samples and trajectories")
        for name, floor in shares.items():
            yield Risk(name, floor=np.where(is_random.get(name, True), floor, 0))
            if n_samples < sums.count:
                # As for an empty bin, but one more sample would bring all its trajectories.
                kept = 1 if name == "survival" else survivors / sums.count
                least = math.sqrt(2) / (n_samples * kept + 3) * np.ones((len(times), 1))
                least = least / np.diff(setup["bins"]) if "density" in name else least
                least = (least if floor.ndim == 2 else least[:, 0]) * is_random.get(name, True)
                is_coarse = least > _COARSE * np.maximum(floor, estimates[name][1])
                yield Risk(name, _FEW_TO_COUNT, least, doubted=is_coarse)
        for name in (name for name, pair in estimates.items() if pair[0] is not None):
            if name != "survival":
                yield Risk(name, few_survive, doubted=survivors[:, 0] < doubt.HANDFUL)
            if name in _SPREADS:
                are_few = (survivors >= doubt.HANDFUL) & (
                    survivors < min(_FEWEST_FOR_SPREADS, sums.count)
                )
                yield Risk(name, _FEW_SPREAD, doubted=are_few[:, 0])

        if isinstance(initial, Survivors):
            yield from _of_few_samples(len(initial.level), parts["alive"][..., 0], estimates)

        # A mean over few survivors weighs each of them more.
        forecast = ExperimentForecast(experiment, setup["model"].hbar, estimates)
        weight = np.sqrt(sums.count / np.maximum(survivors, 1))
        kicks = [*forecast.of_kicks(sums.count, weight), *forecast.of_strays(sums.count, weight)]
        # An interferometer is run for its fringes, so its moments only get wider errors.
        yield from (risk._replace(message="") if "signal" in parts else risk for risk in kicks)
        yield from (inherited := list(forecast.of_start()))
        yield from forecast.of_phase()
        if experiment.is_driven:
            yield from forecast.of_tail(tails.tail_of(parts["tail"].sum(axis=0)))
        else:
            foreseen = kicks + inherited
            known = sum(risk.floor for risk in foreseen if risk.estimate == "energy")
            energies = parts["energies"].sum(axis=2) / experiment.model.mass_ratio
            yield doubt.from_outliers("energy", sums, energies, known)
        has_escaped = np.cumsum(parts["escaped"].sum(axis=0), axis=0) > 0
        depth = max(
            each.depth for each in experiment.flights if each.is_driven or not experiment.is_driven
        )
        escaped = tails.escape_message(depth)
        yield from (Risk(name, escaped, doubted=has_escaped[:, 0]) for name in shares)
        for name in forecast.sizes:
            where = has_escaped[:, 0] if name == "energy" else has_escaped
            yield Risk(name, escaped, floor=np.where(where, np.inf, 0), doubted=where)

    @classmethod
    def _pooled(cls, setup: dict[str, Any], parts: list[Sums]) -> Sums:
        first, *others = (cls._current(setup, part) for part in parts)
        return sum((cls._about(setup, part, first.centres) for part in others), first)

    @classmethod
    def _about(cls, setup: dict[str, Any], sums: Sums, centres: Real | None) -> Sums:
        """The moments about other centres."""
        assert sums.centres is not None and centres is not None
        dx, du = np.split(sums.centres - centres, 2, axis=1)
        sums = dataclasses.replace(sums, values=sums.values.copy(), centres=centres)
        parts = cls._columns(setup, sums)
        x, u, alive = parts["x"], parts["u"], parts["alive"]
        parts["xx"] += dx * (2 * x + alive * dx)
        parts["uu"] += du * (2 * u + alive * du)
        parts["xu"] += dx * u + du * x + alive * dx * du
        x += alive * dx
        u += alive * du
        return sums

    def _meets(self, rtol: float) -> bool:
        pairs = (self.energy_err, self.energy), (self.survival_err, self.survival)
        return all(np.all(error <= rtol * value) for error, value in pairs)


def _of_few_samples(count: int, alive: Real, estimates: Estimates) -> Iterator[Risk]:
    """`alive` is shaped (group, T). Groups have their own samples, or share them if too few."""
    groups = len(alive)
    sources = sum(alive[first::count].any(axis=0) for first in range(min(count, groups)))
    are_few = (sources < doubt.HANDFUL) & (alive.sum(axis=0) >= doubt.HANDFUL)
    for name, (_, error) in estimates.items():
        if error is not None:
            floor = error * math.sqrt(max(groups / count, 1))
            yield Risk(name, _FEW_SAMPLES, floor, doubted=are_few)


def experiment_of(setup: dict[str, Any]) -> CompiledExperiment:
    """A setup that has a trap in place of steps is one flight in it."""
    times = np.unique(setup["times"])
    steps = setup.get("steps") or (_flight_of(float(times[-1]), setup["trap"]),)
    bins_z = setup.get("bins") is not None and setup.get("of") == "position_z"
    return compile_experiment(
        setup["model"], setup["level"], setup["initial"], steps, times, bins_z
    )


def tallies_of(
    setup: dict[str, Any], experiment: CompiledExperiment, centres: Real
) -> list[_core.Tally]:
    model = setup["model"]
    tallies = [_core.Tally.moments(centres), _core.Tally.survivors()]
    if experiment.pathways:
        tallies += [_core.Tally.populations(max(model.n_levels, 2)), _core.Tally.signal()]
    else:
        tallies += columns.of_levels(model)
    if setup["bins"] is not None:
        of = setup.get("of", "energy")
        tallies.append(_core.Tally.histogram(setup["bins"], of, model.mass_ratio))
    if experiment.is_driven:
        tallies.append(_core.Tally.tail(tails.EDGES, experiment.model.hottest))
    return tallies
