"""How far a run may err in the distance between two arms, and what that does to its fringes.

The core counts that distance from the pulse that split them, along the motion alone. That is exact
if they meet again at the readout. If they do not, the parts of the state that interfere were apart
at the start already, by up to its length of coherence. And friction holds the arms together.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from .._base.checks import Real
from .._compile.experiment import CompiledExperiment
from .._compile.langevin import passage
from .._compile.stages import ApertureStage, FlightStage, PulseStage
from .._running.doubt import Estimates, Risk

# The steepest slope of a cloud, over its width.
_STEEPEST = math.exp(-0.5)
# A smaller change of the contrast or its phase is worth no warning.
_NOTICEABLE = 0.01
_APART = (
    "{names}: a cloud, an aperture or a depth acts between the two arms, and the run does not know "
    "well enough how far apart they are, because they do not meet again or feel friction. {span} "
    "the error bar is a bound on that effect. Close the interferometer, or widen the cloud or slit"
)


def _missed(experiment: CompiledExperiment, hbar: float) -> float:
    """How far apart the arms of a Mach-Zehnder sequence or an echo end. For others it is ∞."""
    apart, sign, splits, recoil = (0.0, 0.0), 0, 0, 0.0
    for stage in experiment.stages:
        if isinstance(stage, PulseStage):
            sign, splits = (
                (-sign if not stage.cosine else sign or stage.splits),
                splits + stage.splits,
            )
            new = sign * hbar * stage.wavenumber
            apart, recoil = (apart[0], apart[1] + new - recoil), new
        elif isinstance(stage, FlightStage):
            if splits > 2 or (splits > 1 and stage.duration) or (splits and stage.is_driven):
                return math.inf
            apart = passage(stage.axes[2].stiffness, 0, stage.stops[-1]).mean(*apart, 0)
    return abs(apart[0]) + abs(apart[1] - recoil) * float(experiment.times[-1])


class _Bound:
    """The change of a fringe at each time, relative to its contrast."""

    def __init__(self, experiment: CompiledExperiment, hbar: float, estimates: Estimates) -> None:
        assert experiment.transits and experiment.pathways
        self._experiment, self._transits, self._hbar = experiment, experiment.transits, hbar
        self._separation = experiment.pathways.separation
        self._means = np.append(estimates["mean_position"][0][:, 2], experiment.start.means[0, 2])
        self._spread = math.sqrt(estimates["position_variance"][0][:, 2].max())
        # An edge that cuts off little can change little.
        self._lost = np.minimum(3 * np.abs(1 - estimates["survival"][0]), 1)

    def _distances(self, i: int, unknown: float) -> tuple[float, float]:
        """That between the arms in a flight, and how far it is in doubt."""
        flight, transits = self._experiment.flights[i], self._transits
        gap, damping = transits.gap(flight), float(transits.damping[i])
        if transits.are_held[i]:
            return gap / damping, gap / damping
        # Friction acts on the tracers that collide, and those count only while they stay in phase.
        taken = gap * damping / (1 + damping * transits.scatter(flight, self._hbar))
        return gap, min(unknown + taken, gap)

    def _in_clouds(self, i: int, gap: float, doubt: float) -> float:
        flight, stay, total = self._experiment.flights[i], self._experiment.outline.stays[i], 0.0
        densest = max((gas.density for gas in flight.gases), default=0)
        # The light's phase weighs the two sides of the tracers' mean unequally.
        uneven = self._spread * min(self._spread * self._separation / self._hbar, 2)
        for gas in flight.gases:
            if not gas.cloud:
                continue
            centre, width = gas.cloud[0][2], gas.cloud[1][2]
            if gas.loss:
                size, rate, shift = (max(gas.loss) - min(gas.loss)) / 2, max(gas.loss), 0.0
            else:
                size, _, rate, shift = self._transits.slopes(stay.speed, gas.species)
            slope = min((np.abs(self._means - centre).max() + gap + uneven) / width, _STEEPEST)
            odd, even = min(slope * doubt / width, 1), min(doubt * gap / width**2 / 2, 1)
            total += stay.exposure * gas.density / densest * ((size + shift) * odd + rate * even)
        return total

    def with_distance_unknown_by(self, unknown: float) -> Real:
        experiment, in_clouds, at_edges, cut, doubt = self._experiment, [], list[float](), 0.0, 0.0
        widest = self._separation * float(experiment.times[-1])
        for stage in experiment.stages:
            if isinstance(stage, ApertureStage) and any(map(math.isfinite, stage.ranges[2])):
                width = min(stage.ranges[2][1] - stage.ranges[2][0], 3 * self._spread or math.inf)
                cut += min(max(unknown, doubt), 2 * stage.half_gap, widest) / width
            elif isinstance(stage, FlightStage):
                gap, doubt = self._distances(len(at_edges), unknown)
                cut += doubt * stage.axes[2].frequency / math.sqrt(stage.depth or math.inf)
                in_clouds.append(self._in_clouds(len(at_edges), gap, doubt))
                at_edges.append(cut)
        edges = np.array(at_edges)[experiment.places] * self._lost
        return np.asarray(np.minimum(experiment.accumulated(np.array(in_clouds)) + edges, 1))


def of_arms(
    experiment: CompiledExperiment, hbar: float, estimates: Estimates, contrast: Real, splits: Real
) -> Iterator[Risk]:
    """`splits` counts the pulses that have split the tracer by each time."""
    start = experiment.start
    speed = math.sqrt(start.covariances[2, 2])
    # Sharp momenta alone make classical paths, with nothing coherent beside them.
    coherent = 3 * hbar / speed if speed else math.inf if start.has_position else 0
    bound = _Bound(experiment, hbar, estimates)
    bias = bound.with_distance_unknown_by(min(coherent, _missed(experiment, hbar)))
    if len(bias) > 1:  # the arms may be open at the earlier times
        bias[:-1] = bound.with_distance_unknown_by(coherent)[:-1]
    floor = bias * contrast
    is_doubted = (floor > 2 * estimates["signal"][1]) & (bias > _NOTICEABLE) & (floor > 1e-9)
    is_doubted &= contrast > 3 * estimates["signal"][1]
    yield Risk("signal", _APART, floor, doubted=is_doubted)
    is_fringe = splits > 1
    yield Risk("populations", _APART, np.c_[floor * is_fringe / 2], doubted=is_doubted & is_fringe)
