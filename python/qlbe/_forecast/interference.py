"""What the sample of an experiment with pulses may have missed."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._base.checks import MAX_PHASE, Complex, Real
from .._compile.experiment import CompiledExperiment
from .._compile.friction import shares_after
from .._compile.kicks import shells_of
from .._compile.langevin import passage
from .._compile.stages import FlightStage, PulseStage
from .._compile.transits import is_local
from .._describe.model import AnyModel
from .._describe.pulse import signal_before
from .._describe.states import GaussianState
from .._running import doubt
from .._running.doubt import Estimates, Risk
from .._running.events import ENOUGH, Unseen, unseen_events
from .arms import of_arms
from .kicks import phase_change
from .pair_weights import WeightSpread, risk_of_weights
from .pathway_weights import WeightedSample
from .probe import ProbeForecast

# What one stage may round away of a weight.
_ROUNDING = 3e-13
# So few splitting pulses make broad fringes, and no narrow resonance.
_FEW_SPLITS = 4
_FEW_PATHWAYS = (
    "{names}: the pulses make many pathways, and from t = {first} the sample of them that the "
    "{count} trajectories hold is too small to give an error bar. Use more trajectories, or fewer "
    "pulses that split the tracer"
)
_LOST_PHASE = (
    f"{{names}}: the phase of the light nears {MAX_PHASE:.0e} radians, more than doubles "
    "hold. {span} the phase of the fringes means nothing"
)


class Interference:
    """Arrays have a row for each time. A `size` is that of whatever interferes."""

    def __init__(self, experiment: CompiledExperiment) -> None:
        assert experiment.transits and experiment.level is not None
        self._experiment, self._transits = experiment, experiment.transits
        self._splits = np.array(self._transits.splits)[experiment.places]
        rows, shares, latest, is_fresh = [], experiment.level.copy(), None, False
        for stage in experiment.stages:
            if isinstance(stage, PulseStage):
                pair, latest, is_fresh = list(stage.levels), stage, True
                shares[pair] = stage.cosine**2 * shares[pair] + stage.sine**2 * shares[pair[::-1]]
            elif isinstance(stage, FlightStage):
                is_fresh = is_fresh and not stage.duration
                rows += [(shares.copy(), latest, is_fresh)] * stage.outputs
        self._speed = max(each.speed for each in experiment.outline.stays)
        #: The populations that the pulses would give if nothing interfered.
        self._incoherent = np.array([row[0] for row in rows])
        self._latest: list[PulseStage | None] = [row[1] for row in rows]
        #: The times on which a pulse falls.
        self._fresh = np.flatnonzero([row[2] for row in rows]).tolist()

    def contrast(self, signal: Complex, populations: Real) -> Real:
        """The size of what interferes. A second pulse turns some of it into populations."""
        fringe = 2 * np.abs(populations - self._incoherent).max(axis=1)
        return np.asarray(np.hypot(np.abs(signal), np.where(self._splits > 1, fringe, 0)))

    def _fringe(self, signal: Complex, populations: Real, size: Real) -> Real:
        """The part of that size which the populations show. Right after a pulse, it is what that
        has turned into them: the coherence from before, unless its area is off π/2."""
        fringe = size.copy()
        for i in self._fresh:
            pulse = self._latest[i]
            assert pulse
            cosine, sine = pulse.cosine**2 - pulse.sine**2, 2 * pulse.cosine * pulse.sine
            first, second = populations[i, list(pulse.levels)]
            before = abs(signal_before(cosine, sine, signal[i], first, second))
            if len(populations[i]) == 2:
                fringe[i] = min(before + abs(cosine) * size[i], size[i])
        return fringe

    def _phase_variances(self) -> Real:
        """At each knot, for kicks that add 1 to the variance of U in each unit of exposure.

        It follows the covariance of Z, U and the phase, along the likeliest pathway.
        """
        stays, knots = iter(self._experiment.outline.stays), set(self._experiment.knots.tolist())
        covariance, wavenumber, sign, done, found = np.zeros((3, 3)), 0.0, 0, 0, []
        for stage in self._experiment.stages:
            if isinstance(stage, PulseStage):
                sign = -sign if abs(stage.sine) > 2 * abs(stage.cosine) else sign or stage.splits
                step = np.eye(3)
                step[2, 0] = sign * stage.wavenumber - wavenumber
                covariance, wavenumber = step @ covariance @ step.T, sign * stage.wavenumber
            elif isinstance(stage, FlightStage):
                stay, now, span = next(stays), 0.0, stage.stops[-1] or 1
                own = [
                    stop for i, stop in enumerate(stage.stops[: stage.outputs], done) if i in knots
                ]
                for i, stop in enumerate([*own, stage.stops[-1]]):
                    way, step = (
                        passage(stage.axes[2].stiffness, stay.drag / span, stop - now),
                        np.eye(3),
                    )
                    step[:2, :2], (xx, xu, uu), now = (
                        np.reshape(way.matrix, (2, 2)),
                        way.noise,
                        stop,
                    )
                    covariance = step @ covariance @ step.T
                    covariance[:2, :2] += (
                        abs(sign) * stay.exposure / span * np.array([[xx, xu], [xu, uu]])
                    )
                    readout = np.array([-wavenumber, 0, 1])
                    found += [abs(readout @ covariance @ readout)] * (i < len(own))
                done += stage.outputs
        return np.nan_to_num(found, nan=1e200).clip(0, 1e200)

    def _of_kicks(self, exposures: Real, count: int) -> Unseen:
        """What rare kicks do to the contrast, relative to it."""
        experiment, found = self._experiment, Unseen(*np.zeros((2, len(exposures), 1)))
        knots, half = experiment.knots, experiment.separation / 2
        effects = experiment.outline.effects.values()
        levers = self._phase_variances() / exposures[knots].clip(1e-100)
        longest = np.max([effect.exposure for effect in effects], axis=0)
        for effect in effects:
            model, chances, changes = effect.model, [], []
            for i, knot in enumerate(knots.tolist()):
                speed, exposure = float(effect.speed[i]), float(effect.exposure[i])
                shells = shells_of(model, speed, shares_after(model, speed**2, exposure))
                square = model.mass_share**2 * (shells.parts[0] ** 2 + shells.parts[1]).mean(axis=1)
                # A kick that leaves no survivor changes no contrast.
                passes = np.minimum(effect.slit[i] / np.sqrt(square).clip(1e-150), 1)
                passes *= np.sqrt(square) < effect.largest[i]
                overlap = np.minimum(half**2 * (1 + (shells.parts[2] ** 2).mean(axis=1)), 1)
                # On a shared path, a kick shifts the populations in first order.
                overlap = np.sqrt(overlap) if self._transits.shares_paths else overlap
                window = exposures[knot] * exposure / (longest[i] or 1)
                chances.append(shells.rate * passes * window)
                changes.append(np.hypot(phase_change(levers[i] * square / 3), overlap))
            own = unseen_events(np.array(chances), np.array([changes]), count)
            found = found.plus(own.between(experiment.times[knots], experiment.times))
        return found.of(0)

    def _probe(self, model: AnyModel, levels: tuple[int, int], is_apart: bool) -> ProbeForecast:
        """A Ramsey signal at the typical speed. Its arms differ by the recoil if it `is_apart`."""
        experiment, square = self._experiment, self._speed**2
        spread = min(2 * experiment.start.covariances[2].sum() + experiment.model.hottest, square)
        initial = GaussianState((math.sqrt(square - spread), 0, 0), math.sqrt(spread / 3))
        wavenumber = is_apart * experiment.separation / (model.hbar or 1)
        return ProbeForecast(
            {"model": model, "initial": initial, "wavenumber": wavenumber, "levels": levels}
        )

    def _of_pairs(
        self, model: AnyModel, exposures: Real, count: int, weight: Real
    ) -> Iterator[Risk]:
        """What a Ramsey signal would risk, in a uniform gas and for the same exposure."""
        (times, order), shares_paths = (
            np.unique(exposures, return_inverse=True),
            self._transits.shares_paths,
        )
        uniform = [f for f in self._experiment.flights if f.has_collisions and not is_local(f)]
        # A force or heating rules out the tilted proposal, and how strong it is matters little.
        is_free = not any(axis.force or axis.diffusion for each in uniform for axis in each.axes)
        force = None if is_free else np.array([0, 0, 1e-6 / times[-1]])
        pairs = [each and each.levels for each in self._latest]
        for levels in filter(None, dict.fromkeys(pairs)):
            own = weight * np.array([each == levels for each in pairs])
            probe = self._probe(model, levels, bool(uniform))
            if not shares_paths:
                spread, kicked = probe.weights(times, force)
                yield risk_of_weights("signal", own, WeightSpread(spread[order], kicked), count)
            if model.n_levels == 1:
                continue
            mismatch, draws_transitions = (
                probe.mismatch(times[-1]),
                shares_paths or self._splits[-1] > 1,
            )
            floor, rarest = mismatch.unseen(
                times, count, draws_transitions, shared=shares_paths
            ).of(1)
            yield Risk("signal", doubt.MISMATCH, floor[order] * own, rarest[order] * own)
            if mismatch.core_bias:
                yield doubt.from_core("signal", own, exposures.astype(complex) * mismatch.core_bias)

    def _of_phase(self, estimates: Estimates, size: Real) -> Risk:
        """The rounding of the largest kZ so far, which all trajectories may share."""
        experiment, first = self._experiment, np.abs(self._experiment.start.means[:, 2])
        position, speed = (
            np.abs(estimates[f"mean_{each}"][0][:, 2]) for each in ("position", "momentum")
        )
        is_free = experiment.by_time(lambda flight: flight.axes[2].stiffness) <= 0
        way = position + first[0] + is_free * (speed + first[1]) * experiment.times
        wavenumbers = [abs(each.wavenumber) if each else 0 for each in self._latest]
        phase = 4 * np.maximum.accumulate(wavenumbers) * np.maximum.accumulate(way)
        is_lost = (phase > MAX_PHASE) & (size > 3 * estimates["signal"][1])
        return Risk("signal", _LOST_PHASE, doubt.phase_rounding(phase), doubted=is_lost)

    def _of_signal(
        self, model: AnyModel, exposures: Real, sample: WeightedSample
    ) -> Iterator[Risk]:
        """The risks of a signal whose size is 1."""
        experiment, count = self._experiment, sample.count
        # A mean over few survivors weighs each of them more.
        weight = np.sqrt(count / np.maximum(sample.survivors, 1))
        yield Risk("signal", floor=sample.one_more * sample.is_random)
        if not exposures[-1]:
            return
        if any(isinstance(each, PulseStage) and each.wavenumber for each in experiment.stages):
            yield doubt.from_events("signal", self._of_kicks(exposures, count).times(weight))
        yield from self._of_pairs(model, exposures, count, weight)
        if any(gas.cloud for each in experiment.flights for gas in each.gases):
            # A cloud that hardly any tracer meets turns the phases of those that do.
            turned = self._transits.turning * exposures
            yield Risk("signal", floor=np.minimum(turned, sample.one_more))

    def _sizes(
        self,
        model: AnyModel,
        estimates: Estimates,
        contrast: Real,
        exposures: Real,
        sample: WeightedSample,
    ) -> tuple[Real, Real]:
        """What a rare event may change of one trajectory's signal, and of its populations."""
        signal, populations, splits = (
            estimates["signal"][0],
            estimates["populations"][0],
            self._splits,
        )
        shares_paths = self._transits.shares_paths
        # Where pathways cancel, it may keep them from doing so.
        least = np.exp(-self._experiment.model.rate(self._speed) * exposures) * (splits > 1)
        # The few shared paths on which both arms have collided alike carry a small contrast.
        least = np.maximum(least, (splits > 0) * (shares_paths and self._transits.dimming > 1))
        # The survivors may be faint pathways, which one whole trajectory would outweigh.
        usual = 4 * 2.0 ** np.minimum(splits, 6) * np.maximum(sample.survivors, 1)
        least = np.maximum(least, sample.is_random & (sample.effective > usual))
        collide_apart = shares_paths and (model.n_levels > 1 or self._experiment.separation > 0)
        fringe = self._fringe(signal, populations, contrast) * ((splits > 1) | collide_apart)
        return np.maximum(contrast, least), np.maximum(fringe, least) / 2

    def _of_selection(
        self, estimates: Estimates, sample: WeightedSample, is_rare: Any
    ) -> Iterator[Risk]:
        """A sequence acts as a filter, and may answer to rare speeds or places alone."""
        pulses = [each for each in self._experiment.stages if isinstance(each, PulseStage)]
        areas = np.cumsum([0] + [abs(2 * p.cosine * p.sine) for p in pulses if p.splits])
        amplitude = np.minimum(areas[self._splits], 1)
        signal, error = estimates["signal"]
        # If all trajectories give the same, so would a rare one.
        differ = (error > 1e-9 * abs(signal)) & (error > 1e-13)
        floor = sample.one_more * amplitude * differ
        yield Risk("signal", floor=floor * (self._splits > _FEW_SPLITS))
        is_filter = (self._splits > _FEW_SPLITS)[:, None] | (is_rare & (self._splits > 1)[:, None])
        yield Risk("populations", floor=np.c_[floor * amplitude] * is_filter)

    def risks(
        self, model: AnyModel, estimates: Estimates, sample: WeightedSample
    ) -> Iterator[Risk]:
        experiment, transits, populations = (
            self._experiment,
            self._transits,
            estimates["populations"][0],
        )
        whole = np.array([each.exposure for each in experiment.outline.stays])
        exposures = experiment.accumulated(whole * (np.array(transits.splits) > 0))
        contrast = self.contrast(estimates["signal"][0], populations)
        size, fringe = self._sizes(model, estimates, contrast, exposures, sample)
        for risk in (self._of_phase(estimates, size), *self._of_signal(model, exposures, sample)):
            yield risk._replace(floor=risk.floor * size, rarest=risk.rarest * size)
            floor, rarest = (np.c_[each * fringe] for each in (risk.floor, risk.rarest))
            yield Risk(
                "populations", risk.message, floor, rarest, risk.doubted & (self._splits > 1)
            )
        if transits.shares_paths and transits.dimming > 1:
            yield Risk("signal", floor=sample.one_more * (self._splits > 0))
        if model.hbar and experiment.pathways and experiment.pathways.separation:
            yield from of_arms(experiment, model.hbar, estimates, contrast, self._splits)
        is_rare = np.minimum(populations, 1 - populations) * np.c_[sample.survivors] < ENOUGH
        is_drawn = sample.has_random_levels | sample.is_random
        yield Risk("populations", floor=np.c_[sample.one_more * is_drawn] * is_rare)

        yield from self._of_selection(estimates, sample, is_rare)

        rounded = {name: abs(value) for name, (value, _) in estimates.items() if value is not None}
        rounded["signal"] = np.maximum(sample.moduli, size)
        rounded["populations"] = np.maximum(populations, np.c_[size])
        rounded["survival"] *= experiment.may_be_lost
        share = _ROUNDING * (3 + len(experiment.stages)) + experiment.accumulated(transits.misses)
        yield from (Risk(name, floor=(each.T * share).T) for name, each in rounded.items())
        if transits.count > 64:  # weights of both signs may leave few, although none is lost
            are_few = (sample.effective < min(100, sample.count / 2)) & (self._splits > 3)
            yield from (Risk(name, _FEW_PATHWAYS, doubted=are_few) for name in rounded)
