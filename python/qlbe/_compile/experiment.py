"""An experiment as the core needs it, with the speeds that its tracer can reach."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar

import numpy as np

from .. import _core
from .._base.cache import by_content, cached
from .._base.checks import Real
from .._base.wording import say
from .._describe.levels import length_of
from .._describe.model import AnyModel
from .._describe.steps import AnyStep, Pulse, n_species_of
from . import cost
from .flow import course_of, flow_of
from .friction import friction, known_speed
from .model import compile_model, compile_two_alike
from .outline import Outline
from .probe import WITHOUT_RECOIL
from .pulses import Pathways
from .stages import ApertureStage, FlightStage, stages_of
from .start import Initial, Start
from .states import Speeds, variance_of_square
from .table_doubts import warn_of_tables
from .transits import Transits

T = TypeVar("T")
# Up to this many output times, the outline is taken at each.
_KNOTS = 32
# In the rounding of its clock, the fastest tracer may cross this share of a cloud's width.
_COARSEST = 0.03
_TOO_FAST = "which is as far as the run can follow it: shorten the flight, or weaken its forces"


class CompiledExperiment:
    """At sorted, distinct `times`. Energies are in M v_mp²/2, which is k_BT over m/M.

    `bins_z` says that a histogram needs the Z of each pathway.
    """

    def __init__(
        self,
        model: AnyModel,
        level: Real | None,
        initial: Initial,
        steps: tuple[AnyStep, ...],
        times: Real,
        bins_z: bool = False,
    ) -> None:
        self.model, self.start, self.times = (
            compile_model(model, _visited(model, level, steps)),
            Start(initial, level),
            times,
        )
        self.stages = stages_of(model, self.model, steps, times, self.start.clock)
        self.level, self.pathways, self.transits = level, None, None
        if any(isinstance(step, Pulse) for step in steps):
            assert level is not None
            self.pathways = Pathways(self.stages, self.start, level, bins_z)
            self.stages = self.pathways.stages
        self.flights = [stage for stage in self.stages if isinstance(stage, FlightStage)]
        # Arms at different densities differ by the shift, which one level alone does not need.
        if model.n_levels == 1 and any(f.narrowest < math.inf for f in self.flights_after_recoil):
            self.model = compile_two_alike(model)
        self._check_recoils(steps)
        self.n_species = n_species_of(model)
        #: The flight of each time, as an index into `flights`.
        self.places = np.repeat(np.arange(len(self.flights)), [f.outputs for f in self.flights])
        self.knots = self._knots()
        self.outline = Outline(self.model, self.start, self.stages, self.knots, self.n_species)
        self.driven_flights = [each for each in self.flights if each.is_driven and each.gases]
        self.is_driven = bool(self.driven_flights)
        self._take_first_energies()
        self._top = self.model.reach(self._limit() if self.is_driven else self.outline.top_speed)
        self._built: tuple[float, _core.Model, _core.Experiment] | None = None
        if self.pathways:
            compiled = self.model, self._tables()
            self.transits = Transits(model, compiled, self.pathways, self.outline.stays)
            self.stages = self.transits.stages

    @property
    def flights_after_recoil(self) -> list[FlightStage]:
        """The flights with collisions in which a pulse has given the arms different momenta."""
        is_after = self._after_stages(lambda stage: getattr(stage, "recoil", 0))
        return [
            f for f, flag in zip(self.flights, is_after, strict=True) if flag and f.has_collisions
        ]

    @functools.cached_property
    def separation(self) -> float:
        """The largest difference of U between two arms that collide."""
        return self.pathways.separation if self.pathways and self.flights_after_recoil else 0

    def _check_recoils(self, steps: tuple[AnyStep, ...]) -> None:
        if not self.separation:
            return
        pulses = {i: step for i, step in enumerate(steps) if isinstance(step, Pulse)}
        first, *later = (i for i, pulse in pulses.items() if pulse.wavenumber)
        cause = (
            f"the wavenumbers of the Pulses from steps[{first}] on part the arms by up to {{}}"
            if later
            else f"the wavenumber of the Pulse in steps[{first}] gives the recoil {{}}"
        )
        self.model.check_separation(self.separation, "simulate_experiment", cause, WITHOUT_RECOIL)

    def _tables(self) -> _core.Model:
        return self.model.core(self._inner_top, self.separation)

    def _knots(self) -> Any:
        """Some of the times, as indices: the first, the last, and the ends of a few flights."""
        count, ends = len(self.times), np.flatnonzero(np.diff(self.places))
        if count <= _KNOTS:
            return np.arange(count)
        early = np.geomspace(1, count - 1, _KNOTS // 4).round()
        even = np.linspace(0, count - 1, _KNOTS // 4).round()
        ends = ends[:: 1 + len(ends) // (_KNOTS // 4)]
        return np.unique(np.concatenate([early, even, ends, ends + 1]).astype(int))

    def _take_first_energies(self) -> None:
        """About the forced orbit of the first flight that lasts."""
        axes = next((each for each in self.flights if each.duration), self.flights[0]).axes
        frequencies = np.array([axis.holding_frequency for axis in axes])
        positions, momenta = self.start.means
        stretches = [axis.stretch(x) for axis, x in zip(axes, positions, strict=True)]
        means = np.array([stretches, momenta])
        spreads = np.sqrt(self.start.covariances[::2]) * np.array([frequencies, np.ones(3)])
        #: The mean energy of each axis at first, its potential part, and the ω of that part.
        self.energies: Real = (means**2 + spreads**2).sum(axis=0)
        self.potentials: Real = means[0] ** 2 + spreads[0] ** 2
        self.first_frequencies: Real = frequencies
        #: The standard deviation of the whole energy.
        self.energy_spread = math.sqrt(variance_of_square(means, spreads))
        self.first_speed = math.sqrt(min(self.energies.sum(), self.flights[0].depth) / 2)

    def _limit(self) -> float:
        """Micromotion may heat without bound. A tracer is followed as far as tables are cheap.

        Where hard collisions outpace the drive it no longer escapes, but creeps out at a vast cost.
        """
        model, top = self.model, self.outline.top_speed
        flights = [each for each in self.flights if each.gases]
        gain = max(axis.gain for each in flights for axis in each.axes)
        held = max(math.sqrt(gain * each.depth) + each.ripple for each in flights)
        speed = model.reach(top)
        limit = min((4 if model.is_built_to_order else 2e3) * speed, known_speed(model), held)
        model.core(limit)  # the widest tables first, so that they are built once
        thermal = friction(model, math.sqrt(model.hottest)).drag
        densest = max(gas.density for each in flights for gas in each.gases)
        most = max(
            3 * max(each.drive for each in flights) * model.mass_share / densest, 30 * thermal
        )
        while speed < limit and friction(model, speed).drag < most:
            speed *= 1.5
        return max(top, min(speed, limit))

    def by_time(self, of: Callable[[FlightStage], Any]) -> Real:
        """Something of the flight of each time."""
        used, places = np.unique(self.places, return_inverse=True)
        return np.array([of(self.flights[i]) for i in used], float)[places]

    def _after_stages(self, holds: Callable[[Any], Any]) -> list[bool]:
        """For each flight, whether something holds of a stage up to it."""
        seen, flags = False, []
        for stage in self.stages:
            seen = seen or bool(holds(stage))
            flags += [seen] * isinstance(stage, FlightStage)
        return flags

    def after(self, holds: Callable[[Any], Any]) -> Any:
        """The same for each time."""
        return np.array(self._after_stages(holds))[self.places]

    def accumulated(self, amounts: Real) -> Real:
        """The sum up to each time, of amounts that are spread evenly over the flights."""
        since = self.times - self.by_time(lambda flight: flight.begins)
        shares = (since / self.by_time(lambda flight: flight.stops[-1] or 1)).clip(0, 1)
        before = np.concatenate([[0], np.cumsum(amounts)])
        return np.maximum.accumulate(before[self.places] + amounts[self.places] * shares)

    @property
    def may_be_cut(self) -> Any:
        """For each time, whether an aperture or a depth has come."""
        return self.after(
            lambda stage: (
                isinstance(stage, ApertureStage) or getattr(stage, "depth", math.inf) < math.inf
            )
        )

    @property
    def may_be_lost(self) -> Any:
        """For each time, whether an aperture, a depth or a `loss` has come."""
        has_loss = self.after(lambda stage: any(gas.loss for gas in getattr(stage, "gases", ())))
        return self.may_be_cut | has_loss

    def per_phonon(self, hbar: float) -> Real:
        """The phonons in a unit of energy, shaped (T, 3). A free or an inverted axis has none."""
        stiffness = self.by_time(lambda flight: [axis.stiffness for axis in flight.axes])
        return np.asarray(
            1 / np.where(stiffness > 0, 2 * hbar * np.sqrt(np.abs(stiffness)), np.inf)
        )

    def mean_field(self, hbar: float) -> float:
        """The largest ħδ at the centre of a cloud, over k_BT, as far as the scatterers fix it."""
        model, densities = self.model, np.zeros(self.n_species)
        for gas in (
            gas for each in self.flights for gas in each.gases if gas.cloud and not gas.loss
        ):
            own = slice(None) if gas.species is None else gas.species
            densities[own] = np.maximum(densities[own], gas.density)
        shifts = np.zeros(len(model.populations))
        for law, channel in model.elastic:
            if densities[channel.species] and (length := length_of(law.scattering)):
                forward = law.tables_to(0).mean_forward(0)
                shifts[channel.source] += (
                    densities[channel.species] * channel.rate * forward / length
                )
        return hbar * float(np.abs(shifts).max()) / model.coldest

    def _check_crossings(self) -> None:
        """A clock must resolve the time in which the tracer crosses a cloud."""
        for flight in self.flights:
            width = min((min(gas.cloud[1]) for gas in flight.gases if gas.cloud), default=math.inf)
            longest = _COARSEST * width / (math.ulp(1) * self.outline.top_speed + 1e-300)
            if flight.stops[-1] > longest:
                raise ValueError(
                    f"steps[{flight.step}] must last at most {say(longest, 's', '.3g')}, or "
                    "doubles cannot resolve the crossings of its cloud, got "
                    f"{say(flight.stops[-1], 's', '.3g')}: cut it into shorter flights"
                )

    def plan(self) -> tuple[float, float]:
        """The collisions of one trajectory, and its work. Raises if it could not end."""
        model, outline = self.model, self.outline
        self._check_crossings()
        self._tables()  # the widest tables first, so that they are built once
        exposure = max(float(effect.exposure[-1]) for effect in outline.effects.values())
        if len(outline.effects) == 1 and exposure:
            # The plan knows only the exposure, so a run that could not end is refused before it.
            flow = flow_of(course_of(model, self.first_speed**2, np.zeros(3)), exposure)
            cost.check_each(model, flow.collisions(), float(self.times[-1]))
            cost.plan_collisions(model, Speeds(self.first_speed, self.first_speed), exposure)
        warn_of_tables(model, (outline.typical_speed,) * (exposure > 0) or (self.first_speed,))
        # Near a cloud most attempts fail, but not as many as at its centre's density.
        attempts = max(outline.collisions, 0.2 * outline.attempts)
        cost.check_each(model, attempts, float(self.times[-1]))
        flying = 3 if any(each.drive for each in self.flights) else 1.5
        work = flying * (model.effort * outline.collisions + 2 * attempts + 6 * len(self.flights))
        work += 2 * len(self.times)
        if transits := self.transits:
            cost.check_orbit_points(transits.steps)
            paths = min(3 * math.sqrt(transits.count), 64) if transits.count > 1 else 1
            work = paths * (work + 10 * transits.steps + 10 * len(self.stages))
        return outline.collisions, work

    @property
    def _inner_top(self) -> float:
        """The speed whose `reach` is that of the tables."""
        return math.sqrt(max(self._top**2 - self.model.reach(0) ** 2, 0))

    def explaining(self) -> AbstractContextManager[None]:
        """Says in the user's terms why the core ran out of its tables."""
        return self.model.explaining(_TOO_FAST)

    def run(self, work: Callable[[_core.Experiment], T]) -> T:
        """Without micromotion, a tracer that outruns the tables has them built further."""
        while True:
            top, is_last = self._top, self._inner_top >= 0.999 * known_speed(self.model)
            core, built = self._tables(), self._built
            if built is None or built[0] != top or built[1] is not core:
                beyond = "escapes" if self.is_driven else "flies on" if is_last else "stops"
                resolution = self.pathways.resolution if self.pathways else None
                staged = _core.Experiment.staged(core, self.stages, top, beyond, resolution)
                built = top, core, staged
                self._built = built
            try:
                return work(built[2])
            except _core.TooFast as error:
                if is_last or self.is_driven:
                    raise
                wanted = min(2 * max(top, error.args[0]), known_speed(self.model))
                self._top = max(self._top, self.model.reach(wanted))


def _visited(model: AnyModel, level: Real | None, steps: tuple[AnyStep, ...]) -> Real | None:
    """Populations for a plan, with every first level and every one that a pulse couples."""
    pulsed = sorted({level for step in steps if isinstance(step, Pulse) for level in step.levels})
    if level is None or model.n_levels == 1:
        return None
    return (
        (level + np.bincount(pulsed, minlength=len(level)) / len(pulsed)) / 2 if pulsed else level
    )


compile_experiment = cached(CompiledExperiment, by_content)
