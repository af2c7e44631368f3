"""A trap as the core needs it, with the speeds that its tracer can reach."""

from __future__ import annotations

import math

import numpy as np

from .. import _core
from .._base.cache import cached
from .._base.checks import MAX_PHASE, MAX_SPEED, Real
from .._base.wording import say
from .._describe.trap import Trap, TrapState, solutions_of
from .friction import friction, known_speed
from .model import CompiledModel
from .states import Speeds, variance_of_square


class CompiledTrap:
    """A trap and a first state in it. Energies are in M v_mp²/2, which is k_BT over m/M."""

    def __init__(self, model: CompiledModel, trap: Trap, state: TrapState) -> None:
        self.model, solutions = model, solutions_of(trap)
        self.frequencies, self.drive = trap.frequencies, trap.drive or 0.0
        self.is_driven = any(len(each.series) > 1 for each in solutions)
        self.depth = math.inf if trap.depth is None else trap.depth * model.mass_ratio
        self._axes = tuple(
            (frequency, each.series.tolist(), each.gain)
            for frequency, each in zip(trap.frequencies.tolist(), solutions, strict=True)
        )
        stretch = np.array([each.stretch for each in solutions])
        scales = np.array([trap.frequencies / stretch, stretch])
        means = np.array([state.position, state.momentum]) * scales
        spreads = np.array([state.position_std, state.momentum_std]) * scales
        #: The mean secular energy of each axis at first, and the potential part of that.
        self.energies: Real = (means**2 + spreads**2).sum(axis=0)
        self.potentials: Real = means[0] ** 2 + spreads[0] ** 2
        #: The standard deviation of their sum.
        self.energy_spread = math.sqrt(variance_of_square(means, spreads))
        #: How far micromotion raises U² on each axis.
        self.gains = np.array([each.gain for each in solutions])
        gain = float(self.gains.max())
        top = math.sqrt(gain) * (float(np.linalg.norm(means)) + 7 * float(spreads.max()))
        if top > 2 * MAX_SPEED:
            raise ValueError(
                f"initial must stay below the speed {say(MAX_SPEED, 'm/s', 'g')} in this trap, but "
                f"its orbit reaches {say(top, 'm/s', '.3g')}: start nearer to the centre"
            )
        held = math.sqrt(gain * self.depth)
        if self.is_driven:
            top = max(top, self._limit(model.reach(top), held))
        top = min(top, held)
        typical = math.sqrt(min(self.energies.sum(), self.depth) / 2)
        self.speeds = Speeds(typical, top)

    def _limit(self, speed: float, held: float) -> float:
        """Micromotion may heat without bound. A tracer is followed as far as tables are cheap.

        Where hard collisions outpace the drive it no longer escapes, but creeps out at a vast cost.
        """
        model = self.model
        limit = min((4 if model.is_built_to_order else 2e3) * speed, known_speed(model), held)
        model.core(limit)  # the widest tables first, so that they are built once
        thermal = friction(model, math.sqrt(model.hottest)).drag
        most = max(3 * self.drive * model.recoil, 30 * thermal)
        while speed < limit and friction(model, speed).drag < most:
            speed *= 1.5
        return min(speed, limit)

    @property
    def top_speed(self) -> float:
        """A tracer that can get faster than this is given up."""
        return self.model.reach(self.speeds.top)

    def per_phonon(self, hbar: float) -> Real:
        """The phonons in a unit of each axis's energy. A free axis has none."""
        return np.asarray(1 / np.where(self.frequencies > 0, 2 * hbar * self.frequencies, np.inf))

    def check_phase(self, duration: float) -> None:
        fastest = max(float(self.frequencies.max()), self.drive)
        if fastest * duration > MAX_PHASE:
            raise ValueError(
                f"times must end by {say(MAX_PHASE / fastest, 's', '.3g')} in this trap, after "
                f"{MAX_PHASE:.0e} radians, which is all that doubles hold, got "
                + say(duration, "s", "g")
            )

    def core(self, core: _core.Model) -> _core.Trap:
        return _core.Trap(core, self._axes, self.drive, self.depth, self.top_speed)


compile_trap = cached(CompiledTrap)
