"""A quantum state on its way through some flights, as the core needs it."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.cache import by_content, cached
from .._base.checks import MAX_SPEED, Real
from .._base.wording import say
from .._describe.model import AnyModel
from .._describe.packet_state import WavePackets
from .._describe.steps import AnyStep
from .._describe.trap import TrapState
from .experiment import compile_experiment
from .friction import friction
from .packets import PacketFrame

MAX_STATE_PACKETS = 32
# The terms of the state times the output times, or the steps.
MAX_SIGHTS = 2**17
# In the units of a round's work: one term at one time, one block, and the pilot.
_SIGHT_WORK, _BLOCK_WORK, _PILOT_WORK = 100, 8e7, 1e8
# The share of the state's finest detail that rounding may take.
_COARSEST = 0.01
# The relative error of one term.
_TERM_ERROR = 1e-13


class FreeShapes(NamedTuple):
    """The terms if nothing collides, as in `src/state/shape.rs`. Each is shaped (stop, term)."""

    position: Real
    momentum: Real
    x: Real
    shear: Real
    u: Real
    first_fringes: Real
    second_fringes: Real
    weight: Real


def _gaussian_like(packets: WavePackets, frame: PacketFrame) -> TrapState:
    """It has about their moments, and reaches even a faint one, for plans and forecasts."""
    shares, moments = np.abs(packets.amplitudes) ** 2, []
    for values, own in ((packets.centres, frame.width), (packets.momenta, frame.spread)):
        mean = np.average(values, axis=0, weights=shares)
        squares = (values - mean) ** 2
        variance = np.maximum(np.average(squares, axis=0, weights=shares), squares.max(axis=0) / 25)
        moments.append((mean, np.sqrt(variance + own**2)))
    (position, width), (momentum, spread) = moments
    return TrapState(position, momentum, width, np.minimum(spread, MAX_SPEED / 10))


def _one_term(state: TrapState, axis: int) -> _core.Terms:
    centre = [state.position.tolist(), state.momentum.tolist()]
    widths = [state.position_std.tolist(), state.momentum_std.tolist()]
    return _core.Terms.gaussian(centre, widths, axis)


class CompiledState:
    """Along one axis, at sorted, distinct `times`."""

    def __init__(
        self,
        model: AnyModel,
        initial: TrapState | WavePackets,
        steps: tuple[AnyStep, ...],
        times: Real,
        axis: int,
    ) -> None:
        assert model.hbar
        self.hbar, self.axis = model.hbar, axis
        if isinstance(initial, TrapState):
            self.terms, rough = _one_term(initial, axis), initial
        else:
            frame = PacketFrame(initial, model.hbar, np.eye(3)[axis], None)
            origin = initial.centres.mean(axis=0).tolist()
            self.terms = _core.Terms.packets(frame.compiled(), origin, axis)
            rough = _gaussian_like(initial, frame)
        for name, count in ("times", len(times)), ("steps", len(steps)):
            if count > (most := MAX_SIGHTS // len(self.terms)):
                raise ValueError(f"this state takes at most {most:,} {name}, got {count:,}")
        self.experiment = experiment = compile_experiment(model, None, rough, steps, times)
        #: For each flight, the rows of its stops in `shapes`. Row 0 is the initial state.
        ends = 1 + np.cumsum([len(flight.stops) for flight in experiment.flights])
        self.stops = [
            range(end - len(flight.stops), end)
            for flight, end in zip(experiment.flights, ends.tolist(), strict=True)
        ]
        self.outputs = [
            row
            for flight, rows in zip(experiment.flights, self.stops, strict=True)
            for row in rows[: flight.outputs]
        ]
        self._rough, self._sights = rough, len(self.terms) * len(times)

    def plan(self) -> tuple[float, float]:
        """The collisions of one trajectory, and its work. Raises if it could not end."""
        collisions, work = self.experiment.plan()
        self._check_rounding()
        paths = 2 * len(self.terms)
        return paths * collisions, 1.5 * paths * work + _SIGHT_WORK * self._sights

    @functools.cached_property
    def block(self) -> int:
        """The trajectories of a group that are paired for the purity, as many as a round holds."""
        most = min(_BLOCK_WORK / _core.GROUPS / self.plan()[1], MAX_SIGHTS / self._sights)
        return int(2 ** np.clip(math.floor(math.log2(most)), 2, 8))

    @functools.cached_property
    def core_plan(self) -> _core.StatePlan:
        model = self.experiment.model
        thermal = model.coldest / 2
        mass_share = min(each.law.mass_share for each in model.channels)
        slowing = thermal, min(thermal, model.gas_speed**2 / 2), mass_share
        pilots = int(np.clip(min(_PILOT_WORK / self.plan()[1], MAX_SIGHTS / self._sights), 8, 512))
        sizes = self.block, pilots
        return self.experiment.run(lambda core: _core.StatePlan(core, self.terms, slowing, sizes))

    def _shapes_of(self, terms: _core.Terms) -> FreeShapes:
        numbers = self.experiment.run(terms.free_shapes)
        table = numbers.reshape(-1, len(terms), len(FreeShapes._fields))
        return FreeShapes(*np.moveaxis(table, 2, 0))

    @functools.cached_property
    def shapes(self) -> FreeShapes:
        return self._shapes_of(self.terms)

    @functools.cached_property
    def rough_shapes(self) -> list[FreeShapes]:
        """Those of one Gaussian that stands for the state, on each axis."""
        return [self._shapes_of(_one_term(self._rough, axis)) for axis in range(3)]

    @functools.cached_property
    def rounding(self) -> Real:
        """For each row of `shapes`, the share of the state that rounding may have changed."""
        own, turns = self.shapes, np.ones(len(self.shapes.x))
        for flight, rows in zip(self.experiment.flights, self.stops, strict=True):
            frequency = flight.axes[self.axis].frequency + flight.drive
            turns[rows] = turns[rows[0] - 1] + frequency * np.array(flight.stops)
        first = np.abs(own.position) / own.x + 3
        second = (np.abs(own.momentum) + np.abs(own.shear) * first) / own.u
        fringes = 1 + np.hypot(own.first_fringes, own.second_fringes)
        worst = ((first + second) * fringes * own.weight.clip(0, 1)).max(axis=1)
        of_motion = math.ulp(1) * (np.maximum.accumulate(worst) * np.sqrt(turns) + turns)
        return np.asarray(of_motion + self._of_cancelling)

    @property
    def _of_cancelling(self) -> float:
        """Packets that nearly cancel have large terms, and the purity holds their products."""
        return _TERM_ERROR * float(self.shapes.weight[0].sum()) ** 2

    def _check_rounding(self) -> None:
        if self._of_cancelling > _COARSEST / 2:
            raise ValueError(
                "the packets of initial must not cancel each other so nearly, or doubles cannot "
                f"hold the purity, got the norm {1 / self.shapes.weight[0].sum():.0e}: move them "
                "apart"
            )
        for flight, rows in zip(self.experiment.flights, self.stops, strict=True):
            if not self.rounding[rows[-1]] < _COARSEST:
                row = next(row for row in (0, *rows) if not self.rounding[row] < _COARSEST)
                time = flight.begins + flight.stops[row - rows[0]] if row else 0
                raise ValueError(
                    f"at t = {say(time, 's', 'g')} the state is too thin, for its length and its "
                    "distance from X = U = 0, for doubles to resolve it. Ask for earlier times, or "
                    "start nearer to the origin with a wider state"
                )

    @functools.cached_property
    def collisions(self) -> Real:
        """Those of a typical path up to each row of `shapes`."""
        outline, counts = self.experiment.outline, np.zeros(len(self.shapes.x))
        rate = outline.collisions / (sum(stay.exposure for stay in outline.stays) or 1)
        for flight, rows, stay in zip(
            self.experiment.flights, self.stops, outline.stays, strict=True
        ):
            shares = np.array(flight.stops) / (flight.stops[-1] or 1)
            counts[rows] = counts[rows[0] - 1] + rate * stay.exposure * shares
        return counts

    @functools.cached_property
    def fewest_collisions(self) -> Real:
        """The same at the speed that collides least. A tracer may miss a cloud altogether."""
        experiment, counts = self.experiment, np.diff(self.collisions, prepend=0)
        for flight, rows, stay in zip(
            experiment.flights, self.stops, experiment.outline.stays, strict=True
        ):
            if stay.exposure:
                rates = [friction(experiment.model, by * stay.speed).collisions for by in (1, 0, 2)]
                is_uniform = not any(gas.cloud for gas in flight.gases)
                counts[rows] *= is_uniform * min(rates) / (rates[0] or 1)
        return np.cumsum(counts)


compile_state = cached(CompiledState, by_content)
