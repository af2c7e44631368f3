"""What the sample of an experiment with pulses may have missed."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._base.checks import Complex, Real
from .._compile.experiment import CompiledExperiment
from .._compile.friction import shares_after
from .._compile.kicks import shells_of
from .._compile.langevin import passage
from .._compile.stages import FlightStage, PulseStage
from .._compile.transits import is_local
from .._describe.model import AnyModel
from .._describe.states import GaussianState
from .._running import doubt
from .._running.doubt import Estimates, Risk
from .._running.events import ENOUGH, Unseen, unseen_events
from .._running.forecast import dephasing
from .probe import Probe

# What one stage may round away of a weight.
_ROUNDING = 3e-13
_FEW_PATHWAYS = (
    "{names}: the pulses make many pathways, and from t = {first} the sample of them that the "
    "{count} trajectories hold is too small to give an error bar. Use more trajectories, or fewer "
    "pulses that split the tracer"
)
_LOST_PHASE = (
    "{names}: the phase of the light passes 1e+14 radians, more than doubles hold. {span} the "
    "phase of the fringes means nothing"
)


class Interference:
    """Arrays have a row for each time."""

    def __init__(self, experiment: CompiledExperiment) -> None:
        assert experiment.transits and experiment.level is not None
        self._experiment, self._transits = experiment, experiment.transits
        self._splits = np.array(self._transits.splits)[experiment.places]
        self._is_mixed = np.count_nonzero(experiment.level) > 1
        rows, shares, latest = [], experiment.level.copy(), None
        for stage in experiment.stages:
            if isinstance(stage, PulseStage):
                pair, latest = list(stage.levels), stage
                shares[pair] = stage.cosine**2 * shares[pair] + stage.sine**2 * shares[pair[::-1]]
            elif isinstance(stage, FlightStage):
                rows += [(shares.copy(), latest)] * stage.outputs
        #: The populations that the pulses would give if nothing interfered.
        self._incoherent = np.array([each for each, _ in rows])
        self._latest: list[PulseStage | None] = [each for _, each in rows]

    def contrast(self, signal: Complex, populations: Real) -> Real:
        """The size of what interferes. A second pulse turns some of it into populations."""
        fringe = 2 * np.abs(populations - self._incoherent).max(axis=1)
        return np.asarray(np.hypot(np.abs(signal), np.where(self._splits > 1, fringe, 0)))

    def _history(self) -> tuple[Real, Real]:
        """The exposure since the first split, and the mean square phase of a unit kick in it.

        It follows the covariance of Z, U and the phase, along the likeliest pathway.
        """
        stays, covariance = iter(self._experiment.outline.stays), np.zeros((3, 3))
        exposure, taken, sign, rows = 0.0, 0.0, 0.0, []
        for stage in self._experiment.stages:
            if isinstance(stage, PulseStage):
                sign = -sign if abs(stage.sine) > 2 * abs(stage.cosine) else sign or stage.splits
                step = np.array([[1, 0, 0], [0, 1, 0], [sign * stage.wavenumber - taken, 0, 1]])
                covariance, taken = step @ covariance @ step.T, sign * stage.wavenumber
            if not isinstance(stage, FlightStage):
                continue
            stay, now, span = next(stays), 0.0, stage.stops[-1] or 1
            density, stiffness = abs(sign) * stay.exposure / span, stage.axes[2].stiffness
            for i, stop in enumerate(stage.stops):
                if taken or covariance.any():
                    way, step = passage(stiffness, stay.drag / span, stop - now), np.eye(3)
                    step[:2, :2] = np.reshape(way.matrix, (2, 2))
                    covariance = step @ covariance @ step.T
                    covariance[:2, :2] += density * np.array(way.noise)[[[0, 1], [1, 2]]]
                exposure, now = exposure + density * (stop - now), stop
                if i < stage.outputs:
                    readout = np.array([-taken, 0, 1])
                    rows.append((exposure, abs(readout @ covariance @ readout) / (exposure or 1)))
        exposures, squares = np.transpose(rows)
        return exposures, np.nan_to_num(squares, nan=1e200).clip(0, 1e200)

    def _of_kicks(self, exposures: Real, squares: Real, count: int) -> Unseen:
        """What rare kicks do to the contrast, relative to it."""
        experiment, found = self._experiment, Unseen(*np.zeros((2, len(exposures), 1)))
        knots, half = experiment.knots, experiment.separation / 2
        effects = experiment.outline.effects.values()
        longest = np.max([effect.exposure for effect in effects], axis=0)
        for effect in effects:
            model, chances, changes = effect.model, [], []
            for i, knot in enumerate(knots.tolist()):
                speed, exposure = float(effect.speed[i]), float(effect.exposure[i])
                shells = shells_of(model, speed, shares_after(model, speed**2, exposure))
                square = model.recoil**2 * (shells.parts[0] ** 2 + shells.parts[1]).mean(axis=1)
                # A kick that leaves no survivor changes no contrast.
                passes = np.minimum(effect.slit[i] / np.sqrt(square).clip(1e-150), 1)
                passes *= np.sqrt(square) < effect.largest[i]
                overlap = np.minimum(half**2 * (1 + (shells.parts[2] ** 2).mean(axis=1)), 1)
                chances.append(
                    shells.rate * passes * exposures[knot] * exposure / (longest[i] or 1)
                )
                changes.append(np.hypot(dephasing(squares[knot] * square / 3), overlap))
            own = unseen_events(np.array(chances), np.array([changes]), count)
            found = found.plus(own.between(experiment.times[knots], experiment.times))
        return found.of(0)

    def _of_pairs(self, model: AnyModel, exposures: Real, count: int, size: Real) -> Iterator[Risk]:
        """What a Ramsey signal would risk, in a uniform gas and for the same exposure."""
        experiment, (times, order) = self._experiment, np.unique(exposures, return_inverse=True)
        speed = max(each.speed for each in experiment.outline.stays)
        spread = math.sqrt(
            min(2 * experiment.start.covariances[2].sum() + experiment.model.hottest, speed**2) / 3
        )
        initial = GaussianState((math.sqrt(max(speed**2 - 3 * spread**2, 0)), 0, 0), spread)
        uniform = [
            each for each in experiment.flights if each.has_collisions and not is_local(each)
        ]
        # A force or heating rules out the tilted proposal, and how strong it is matters little.
        is_free = not any(axis.force or axis.diffusion for each in uniform for axis in each.axes)
        force = None if is_free else np.array([0, 0, 1e-6 / times[-1]])
        wavenumber = bool(uniform) * experiment.separation / (model.hbar or 1)
        for levels in dict.fromkeys(each.levels for each in self._latest if each):
            own = size * np.array(
                [each is not None and each.levels == levels for each in self._latest]
            )
            probe = Probe(
                {"model": model, "initial": initial, "wavenumber": wavenumber, "levels": levels}
            )
            if not self._transits.shares_paths:
                weights = probe.weights(times, force)
                weights = weights._replace(log_spread=weights.log_spread[order])
                yield doubt.from_weights("signal", own, weights, count)
            if model.n_levels > 1:
                mismatch = probe.mismatch(times[-1])
                are_drawn = self._transits.shares_paths or self._splits.max() > 1
                unseen = Unseen(
                    *(part[order, 1] for part in mismatch.unseen(times, count, are_drawn))
                )
                yield doubt.from_events("signal", unseen.times(own), doubt.MISMATCH)
                if mismatch.core_bias:
                    yield doubt.from_core(
                        "signal", own, exposures.astype(complex) * mismatch.core_bias
                    )

    def _phase(self, estimates: Estimates) -> Real:
        """Roughly the largest kZ so far, whose rounding all trajectories may share."""
        wavenumber = np.maximum.accumulate([abs(p.wavenumber) if p else 0 for p in self._latest])
        experiment, position = self._experiment, np.abs(estimates["mean_position"][0][:, 2])
        speed = np.abs(estimates["mean_momentum"][0][:, 2]) + abs(experiment.start.means[1, 2])
        is_held = experiment.by_time(lambda flight: flight.axes[2].stiffness) > 0
        way = (
            position
            + abs(experiment.start.means[0, 2])
            + np.where(is_held, 0, speed * experiment.times)
        )
        return np.asarray(wavenumber * np.maximum.accumulate(way))

    def risks(
        self, model: AnyModel, estimates: Estimates, count: int, survivors: Real, moduli: Real
    ) -> Iterator[Risk]:
        """`survivors` is their effective number, and `moduli` the size of the signal's terms."""
        experiment, transits, splits = self._experiment, self._transits, self._splits
        populations, (exposures, squares) = estimates["populations"][0], self._history()
        speed = max(each.speed for each in experiment.outline.stays)
        untouched = np.exp(-experiment.model.rate(speed) * exposures)
        # Where pathways cancel, a rare event may keep one trajectory's from doing so.
        size = np.maximum(
            self.contrast(estimates["signal"][0], populations), untouched * (splits > 1)
        )
        weight = np.sqrt(count / np.maximum(survivors, 1))
        one = math.sqrt(2) / (survivors + 3)

        rounding = _ROUNDING * (3 + len(experiment.stages))
        phase = 4 * self._phase(estimates)
        lost = (phase > 1e14) & (size > 3 * estimates["signal"][1])
        risks = [Risk("signal", _LOST_PHASE, size * doubt.phase_rounding(phase), doubted=lost)]
        risks.append(Risk("signal", floor=one * size * experiment.may_be_cut))
        if exposures[-1] and squares.any():
            risks.append(
                doubt.from_events(
                    "signal", self._of_kicks(exposures, squares, count).times(size * weight)
                )
            )
        if exposures[-1]:
            risks += self._of_pairs(model, exposures, count, size * weight)
        if any(gas.cloud for each in experiment.flights for gas in each.gases):
            # A cloud that hardly any tracer meets turns the phases of those that do.
            risks.append(Risk("signal", floor=size * np.minimum(transits.turning * exposures, one)))
        if transits.shares_paths and transits.dimming > 1:
            # The few paths on which both arms have collided alike carry a small contrast.
            risks.append(Risk("signal", floor=one * (splits > 0)))
        yield from risks
        yield Risk("signal", floor=rounding * np.maximum(moduli, size))
        # The populations have half of a fringe, and on a shared path their noise too.
        shows: Any = (splits > 1)[:, None]
        for risk in risks:
            where = shows | (
                transits.shares_paths and (not risk.message or risk.message == doubt.MISMATCH)
            )
            floor, rarest = (
                np.where(where, np.c_[each * np.ones(len(size))] / 2, 0)
                for each in (risk.floor, risk.rarest)
            )
            yield Risk("populations", risk.message, floor, rarest, risk.doubted & shows[:, 0])

        is_rare = np.minimum(populations, 1 - populations) * survivors[:, None] < ENOUGH
        is_drawn = self._is_mixed or experiment.model.changes_level
        yield Risk(
            "populations",
            floor=np.maximum(
                one[:, None] * (is_rare & is_drawn),
                rounding * np.maximum(populations, size[:, None]),
            ),
        )
        for name, (value, _) in estimates.items():
            if value is not None and name not in ("signal", "populations"):
                yield Risk(
                    name,
                    floor=rounding * np.abs(value) * (name != "survival" or experiment.may_be_lost),
                )

    def of_sampling(self, names: list[str], survivors: Real, count: int) -> list[Risk]:
        """Weights of both signs may leave few effective trajectories, although none is lost."""
        if self._transits.count <= 64:
            return []
        are_few = survivors < min(50, count / 4)
        return [Risk(name, _FEW_PATHWAYS, doubted=are_few) for name in names]
