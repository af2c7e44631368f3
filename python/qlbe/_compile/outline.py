"""A rough, Gaussian account of an experiment: its speeds, its collisions and their consequences.

The friction is taken as linear over spans in which the speed changes little, and a Paul trap as its
pseudopotential. Only the response to a kick has its micromotion. Plans and forecasts rest on this,
and no result does.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._base.checks import MAX_SPEED, Real
from .._base.errors import check_stop
from .._base.wording import say
from .friction import friction, known_speed
from .kicks import rounded, slowest
from .langevin import (
    Matrix,
    Passage,
    Spread,
    added,
    inverse,
    mapped,
    memories,
    passage,
    product,
)
from .model import CompiledModel
from .response import LARGEST, Effect, Response
from .stages import ApertureStage, FlightStage, Forces, PulseStage, Source, Stage
from .start import Start

# A span is taken again if it changes the speed by a larger factor.
_MOST_CHANGE = 1.5
# The spans of a long list of steps, all together, and the least and the most of one flight.
_SPANS, _FEWEST_SPANS, _MOST_SPANS = 4000, 2, 200
# With fewer collisions, those that pass a slit are spread as if there were none.
_MANY_COLLISIONS = 10
_PHASES = np.exp(1j * np.linspace(0, math.tau, 256, endpoint=False))


class Stay(NamedTuple):
    """What a typical tracer meets in one flight."""

    exposure: float  # the time at the model's density, of the species with the most
    drag: float  # its integral over the flight
    speed: float


class Outline:
    """`knots` are the indices of the output times at which it notes the `effects`."""

    def __init__(
        self, model: CompiledModel, start: Start, stages: list[Stage], knots: Real, n_species: int
    ) -> None:
        self._model, self._deviations = model, start.deviations
        self._means: list[tuple[float, float]] = [(x, u) for x, u in start.means.T.tolist()]
        self._spreads: list[Spread] = [(a, b, c) for a, b, c in start.covariances.T.tolist()]
        #: The spreads of the tracers that have not collided, and the phase of the drive.
        self._unkicked, self._phase = self._spreads, 0.0
        #: What the motion without friction has done to the first X and U, if a forecast needs it.
        self._carried: list[Matrix] = [] if start.unseen is None else [(1, 0, 0, 1)] * 3
        flights = [stage for stage in stages if isinstance(stage, FlightStage)]
        species = {gas.species for each in flights for gas in each.gases if gas.loss is None}
        own = np.eye(n_species).tolist()
        if species - {None}:
            colliding = sorted({each.species for each in model.channels})
            self._responses = {i: Response(model.at_densities(own[i])) for i in colliding}
        else:
            self._responses = {0: Response(model)}
        self._rates: dict[tuple[int, float], tuple[float, ...]] = {}
        self._known, self._slowest = known_speed(model), slowest(model)
        #: The most that tables must serve, before what the gas adds, and the largest typical speed.
        self.top_speed = self.typical_speed = 0.0
        #: For one trajectory: its collisions, and those that it would have at the clouds' centres.
        self.collisions = self.attempts = 0.0
        self._cause, self._most = "", min(max(_SPANS // len(flights), _FEWEST_SPANS), _MOST_SPANS)
        self.stays: list[Stay] = []
        rows, carried, done, wanted = [], [], 0, set(knots.tolist())
        for stage in stages:
            check_stop()
            if isinstance(stage, PulseStage):
                self._recoil(stage.widening)
                continue
            if isinstance(stage, ApertureStage):
                spreads = self._spreads if self.collisions > _MANY_COLLISIONS else self._unkicked
                for response in self._responses.values():
                    response.pass_through(stage.ranges, spreads)
                    response.select(self._favour_at(stage, spreads))
                continue
            self._begin(stage)
            now = 0.0
            for i, stop in enumerate(stage.stops):
                is_knot = i < stage.outputs and done + i in wanted
                if is_knot or i == len(stage.stops) - 1:
                    self._fly(stage, stop - now)
                    now = stop
                if is_knot:
                    rows.append([self._row(stage, each) for each in self._responses.values()])
                    carried.append(self._carried)
            done += stage.outputs
        #: Its squares, shaped (knot, axis, X or U now, X or U at first).
        self.carried = np.reshape(carried, (len(rows), -1, 2, 2)) ** 2.0
        #: That of each gas. Unless they all share their density, the keys are the species.
        self.effects = {
            key: Effect(response.model, *(np.array(part) for part in zip(*own, strict=True)))
            for (key, response), own in zip(
                self._responses.items(), zip(*rows, strict=True), strict=True
            )
        }

    def _row(self, stage: FlightStage, response: Response) -> tuple[object, ...]:
        windows = np.transpose(response.windows)
        secular = [
            mapped(inverse(_micromotion(axis, stage.drive, self._phase)), spread)
            for axis, spread in zip(stage.axes, response.spreads, strict=True)
        ]
        levers = np.swapaxes([response.spreads, secular], 1, 2)[:, ::2] / windows.clip(1e-300)
        limits = response.largest, response.slit, list(response.widths), response.favour
        return response.exposure, response.speed, response.bunch, *limits, windows, *levers

    def _favour_at(self, stage: ApertureStage, spreads: list[Spread]) -> float:
        """At best, a kick brings the middle of the Gaussian to the middle of each slit."""
        favour = 1.0
        for (low, high), (x, _), spread in zip(stage.ranges, self._means, spreads, strict=False):
            scale = math.sqrt(2 * max(spread[0], 1e-300))
            chance = (math.erf((high - x) / scale) - math.erf((low - x) / scale)) / 2
            favour *= max(math.erf((high - low) / 2 / scale) / max(chance, 1e-30), 1)
        low, high = stage.ranges[3]
        speed = math.hypot(*(u for _, u in self._means))
        scale = math.sqrt(max(2 * sum(spread[2] for spread in spreads) / 3, 1e-300))
        if low <= 0 and speed < scale:  # a kick can only spread the momenta further from 0
            return favour
        chance = (math.erf((high - speed) / scale) - math.erf((low - speed) / scale)) / 2
        return favour / max(chance, 1e-30)

    def _favour_in(self, stage: FlightStage, time: float) -> float:
        """A kick may take the tracer out of a cloud, or to a level, in which it would be lost."""
        rate = sum(
            (max(gas.loss) - (0 if gas.cloud else min(gas.loss))) * self._density(stage, gas, time)
            for gas in stage.gases
            if gas.loss
        )
        return math.exp(min(rate * time, 100))

    def _recoil(self, change: float) -> None:
        """A pulse gives this change of U to half of the tracers."""
        x, u = self._means[2]
        self._means = [*self._means[:2], (x, u + change / 2)]
        self._spreads, self._unkicked = (
            [*each[:2], added(each[2], (0, 0, change**2 / 4))]
            for each in (self._spreads, self._unkicked)
        )

    def _begin(self, stage: FlightStage) -> None:
        self._phase = stage.phase
        self.stays.append(Stay(0, 0, 0))
        if any(axis.is_inverted for axis in stage.axes):
            self._cause = f"the inverted trap of steps[{stage.step}]"
        elif not self._cause and any(axis.force and not axis.frequency for axis in stage.axes):
            self._cause = f"the force of steps[{stage.step}]"

    def _squares(self, axis: Forces, k: int) -> tuple[float, float, float]:
        """The squared mean and the variance of U, at their largest on an orbit; and the mean U²."""
        (x, u), (xx, _, uu), stiffness = self._means[k], self._spreads[k], axis.stiffness
        if stiffness <= 0:
            return u * u, uu, u * u + uu
        stretch = axis.stretch(x)
        mean, variance = u * u + stretch * stretch, uu + stiffness * xx
        return mean, max(uu, stiffness * xx), (mean + variance) / 2

    def _speed(self, stage: FlightStage) -> float:
        """The typical one. A trap that has no time to turn the tracer does not count."""
        return math.sqrt(sum(self._squares(a, k)[2] for k, a in enumerate(_felt(stage))))

    def _density(self, stage: FlightStage, gas: Source, time: float) -> float:
        misses = gas.cloud and _misses(stage, gas.cloud, self._means, self._spreads, time)
        return 0.0 if misses else self._smeared(stage, gas, time)

    def _smeared(self, stage: FlightStage, gas: Source, time: float) -> float:
        """The mean density over the tracers, halfway through this time, with independent axes."""
        if gas.cloud is None:
            return gas.density
        density = gas.density
        for k, (axis, centre, width) in enumerate(zip(stage.axes, *gas.cloud, strict=True)):
            if axis.stiffness > 0 and axis.frequency * time > 1:
                x, variance = axis.sag, self._squares(axis, k)[2] / axis.stiffness
            else:
                half = passage(max(axis.stiffness, 0), 0, time / 2)
                x, variance = (
                    half.mean(*self._means[k], axis.force)[0],
                    half.spread(self._spreads[k])[0],
                )
                variance += (x - self._means[k][0]) * (x - self._means[k][0]) / 3
            blurred = math.hypot(width, math.sqrt(variance))
            if width < math.inf:
                gap = (x - centre) / blurred
                density *= width / blurred * math.exp(-gap * gap / 2)
        return density

    def _crossing(self, stage: FlightStage, gas: Source, density: float, time: float) -> float:
        """The exposure in one crossing of a cloud, for the tracers that collide there."""
        if gas.cloud is None or not density:
            return 0.0
        centre, widths = gas.cloud
        squared = gas._replace(cloud=(centre, [width / 2**0.5 for width in widths]))
        speeds = (math.sqrt(self._squares(axis, k)[2]) for k, axis in enumerate(_felt(stage)))
        pace = math.hypot(*(speed / width for speed, width in zip(speeds, widths, strict=True)))
        duration = 1 / max(pace / math.sqrt(math.tau), 1 / stage.stops[-1])
        return gas.density * self._density(stage, squared, time) / density * duration

    def _friction(self, key: int, speed: float) -> tuple[float, ...]:
        """The drag, the thermal variance of U, and the rate of collisions."""
        place = key, rounded(min(speed, self._known), self._slowest)
        if place not in self._rates:
            rates = friction(self._responses[key].model, place[1])
            self._rates[place] = rates.drag, rates.steady_square / 3, rates.collisions
        return self._rates[place]

    def _fly(self, stage: FlightStage, left: float) -> None:
        gases = [gas for gas in stage.gases if gas.loss is None]
        has_cloud = any(gas.cloud for gas in gases)
        longest = stage.stops[-1] / (min(self._most, 8) if has_cloud else 1)
        time, spans = longest, 0
        while True:
            self._note_speed(stage, gases)
            if left <= 0:
                return
            time, spans = min(time, left, longest) if spans < self._most else left, spans + 1
            if self._span(stage, gases, time, may_refuse=spans <= self._most):
                left, time = left - time, 3 * time
            else:
                time /= 4

    def _span(self, stage: FlightStage, gases: list[Source], time: float, may_refuse: bool) -> bool:
        """Takes one span, unless that would change the speed too much."""
        held, speed = math.sqrt(stage.depth), self._speed(stage)
        drag = diffusion = 0.0
        met: dict[int, tuple[float, Source]] = {}
        for gas in gases:
            for key in self._responses if gas.species is None else (gas.species,):
                met[key] = self._density(stage, gas, time), gas
                own, thermal, rate = (
                    self._friction(key, min(speed, held)) if met[key][0] else (0, 0, 0)
                )
                # Kicks beyond the depth heat no survivor: few stay below it, and those are small.
                if (kick := 6 * own * thermal / (rate or 1)) > stage.depth:
                    thermal *= (stage.depth / kick) ** 2
                drag, diffusion = (
                    drag + met[key][0] * own,
                    diffusion + 2 * met[key][0] * own * thermal,
                )
        crossings = {key: self._crossing(stage, gas, own, time) for key, (own, gas) in met.items()}
        favour = self._favour_in(stage, time)
        # All that has grown beyond the depth is lost, and grows no further.
        stiffnesses = [max(a.stiffness, 0) if speed > 2 * held else a.stiffness for a in stage.axes]
        known = {k: passage(k, drag, time) for k in set(stiffnesses)}
        ways, before = [known[k] for k in stiffnesses], (self._means, self._spreads)
        each = list(zip(ways, stage.axes, *before, strict=True))
        self._means = [way.mean(*mean, axis.force) for way, axis, mean, _ in each]
        self._spreads = [
            added(way.spread(spread), way.noise, diffusion + axis.diffusion)
            for way, axis, _, spread in each
        ]
        speeds = [max(min(own, 4 * held), self._slowest) for own in (speed, self._speed(stage))]
        matters = drag > 0 or stage.depth < math.inf
        if may_refuse and matters and not 1 / _MOST_CHANGE < speeds[1] / speeds[0] < _MOST_CHANGE:
            self._means, self._spreads = before
            return False
        windows, speed = [memories(k, drag, time) for k in stiffnesses], min(speed, held)
        self._unkicked = [
            added(way.spread(spread), way.noise, axis.diffusion)
            for way, axis, spread in zip(ways, stage.axes, self._unkicked, strict=True)
        ]
        if stage.is_driven:
            ways = [
                self._driven(way, axis, stage.drive, time)
                for way, axis in zip(ways, stage.axes, strict=True)
            ]
        if self._carried:
            self._carry(stage, stiffnesses, time)
        self._phase += stage.drive * time
        if stage.drive:
            # The micromotion of a sag that the tracer has no time to reach does not count.
            reached = tuple(axis for axis in _felt(stage) if axis.frequency or not axis.force)
            ripple = stage._replace(axes=reached).ripple / 2**0.5
            speed = max(speed, min(math.hypot(speed, ripple), self._known))
        stay, densest = self.stays[-1], max((own for own, _ in met.values()), default=0)
        self.stays[-1] = Stay(
            stay.exposure + densest * time, stay.drag + drag * time, max(stay.speed, speed)
        )
        for key, response in self._responses.items():
            density = met[key][0] if key in met else 0.0
            response.take_in(ways, windows, density, speed)
            response.largest = min(response.largest, held + 2 * speed)
            if density:
                count = self._friction(key, speed)[2] * time
                response.exposure += density * time
                if response.exposure:
                    bunch = crossings[key] * self._friction(key, speed)[2]
                    response.bunch += (bunch - response.bunch) * density * time / response.exposure
                self.collisions += density * count
                self.attempts += met[key][1].density * count
                response.meetings += density * count / (1 + response.bunch)
            elif key in met and self._smeared(stage, met[key][1], time):
                # The core still makes its attempts on an orbit around the cloud.
                self.attempts += met[key][1].density * self._friction(key, speed)[2] * time
            response.select(favour)
        return True

    def _carry(self, stage: FlightStage, stiffnesses: list[float], time: float) -> None:
        """The friction of the typical tracer may not be that of a rare one, so it is left out."""
        moved = []
        for k, axis, before in zip(stiffnesses, stage.axes, self._carried, strict=True):
            way = self._driven(passage(k, 0, time), axis, stage.drive, time)
            after = np.nan_to_num(product(way.matrix, before), nan=LARGEST)
            moved.append(tuple(after.clip(-LARGEST, LARGEST).tolist()))
        self._carried = moved

    def _driven(self, way: Passage, axis: Forces, drive: float, time: float) -> Passage:
        """A secular passage with its micromotion, which a kick gains in a radian of the drive."""
        first, last = (_micromotion(axis, drive, self._phase + drive * t) for t in (0, time))
        noise = mapped(last, way.noise) if drive * time > 1 else way.noise
        return Passage(product(last, product(way.matrix, inverse(first))), way.pushed, noise)

    def _note_speed(self, stage: FlightStage, gases: list[Source]) -> None:
        held, axes = math.sqrt(stage.depth), _felt(stage)
        sizes = [abs(each) for mean in self._means for each in mean]
        sizes += [math.sqrt(spread[j]) for spread in self._spreads for j in (0, 2)]
        if not all(size < LARGEST for size in sizes):
            raise ValueError(
                f"{self._cause or f'steps[{stage.step}]'} takes the tracer further than doubles "
                "hold: shorten the flight"
            )
        if not any(self._density(stage, gas, 0) > 1e-30 * gas.density for gas in gases):
            return
        squares, speed = (
            [self._squares(a, k) for k, a in enumerate(axes)],
            min(self._speed(stage), held),
        )
        variance = max(
            max(each[1] for each in squares) - self._model.hottest / 2 * (self.collisions > 0), 0
        )
        top = math.sqrt(sum(each[0] for each in squares)) + self._deviations * math.sqrt(variance)
        # The secular orbit may be wider than the state, by what micromotion adds at this phase.
        stretches = [abs(sum(axis.series)) for axis in axes]
        gain = math.sqrt(max(axis.gain for axis in axes))
        top = gain * min(top * max(*stretches, 1 / min(stretches)), held) + 4 * stage.ripple
        if self._cause and speed > self._known:
            raise ValueError(
                f"{self._cause} takes the tracer to about the speed {say(speed, 'm/s', '.3g')}, "
                f"and its collisions can be followed up to {say(self._known, 'm/s', '.3g')}: "
                "shorten the flight, or give it density=0"
            )
        if not self._cause and top > 2 * MAX_SPEED:
            raise ValueError(
                f"initial must stay below the speed {say(MAX_SPEED, 'm/s', 'g')} in this trap, but "
                f"its orbit reaches {say(top, 'm/s', '.3g')}: start nearer to the centre"
            )
        top = min(top, self._known) if self._cause else top
        self.top_speed, self.typical_speed = (
            max(self.top_speed, top),
            max(self.typical_speed, speed),
        )


def _misses(
    stage: FlightStage,
    cloud: tuple[list[float], list[float]],
    means: list[tuple[float, float]],
    spreads: list[Spread],
    time: float,
) -> bool:
    """Whether an elliptic orbit, on axes with the same frequency, stays far from the cloud."""
    exponents: dict[float, Real] = {}
    stiffnesses = [axis.stiffness for axis in stage.axes]
    if stage.drive or len(set(stiffnesses)) == 3:
        return False
    for axis, (x, u), (xx, _, uu), centre, width in zip(
        stage.axes, means, spreads, *cloud, strict=True
    ):
        if (k := axis.stiffness) > 0:
            amplitude = complex(x - axis.sag, u / axis.frequency)
            # The last part covers the orbit between the phases at which it is taken.
            parts = xx, (uu + axis.diffusion * time) / k, (abs(amplitude) * 4 / len(_PHASES)) ** 2
            blurred = math.hypot(width, math.sqrt(max(sum(parts), 0)))
            gaps = ((axis.sag - centre + (amplitude * _PHASES).real) / blurred).clip(-1e3, 1e3)
            exponents[k] = exponents.get(k, 0) + gaps**2 / 2
    return bool(sum(each.min() for each in exponents.values()) > 70)


def _micromotion(axis: Forces, drive: float, phase: float) -> Matrix:
    """From the secular X and U to the true ones, at this phase of the drive."""
    if len(axis.series) == 1:
        return 1, 0, 0, 1
    orders, frequency = np.arange(len(axis.series)) - len(axis.series) // 2, axis.frequency
    terms = np.exp(1j * phase * orders) * axis.series
    x, u = complex(terms.sum()), complex(terms @ (frequency + drive * orders))
    return x.real, x.imag / frequency, -u.imag, u.real / frequency


def _felt(stage: FlightStage) -> list[Forces]:
    """Its axes. One whose force has no time to turn the tracer counts as free."""
    return [
        axis._replace(frequency=0.0)
        if axis.force and axis.frequency * stage.duration < 0.5
        else axis
        for axis in stage.axes
    ]
