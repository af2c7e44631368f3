"""Warnings of what an experiment leaves out."""

from __future__ import annotations

import math

from .._base.errors import warn
from .._base.wording import say
from .._compile.experiment import CompiledExperiment
from .._compile.transits import is_local
from .._describe.model import AnyModel
from .._describe.probe import warn_of_missing_shift
from .._describe.trap import TrapState


def _warn_of_pulses(model: AnyModel, experiment: CompiledExperiment) -> None:
    pathways, recoil = experiment.pathways, experiment.separation
    if not pathways or not any(each.has_collisions for each in experiment.flights):
        return
    for pair in dict.fromkeys(each.levels for each in pathways.pulses if model.n_levels > 1):
        warn_of_missing_shift(model, pair)
    is_at_midpoint = pathways.blurs_recoil or any(map(is_local, experiment.flights_after_recoil))
    if is_at_midpoint and recoil > 0.1 * experiment.model.gas_speed:
        warn(
            f"the recoil {say(recoil, 'm/s', '.2g')} exceeds 0.1 of the gas's speed, which is "
            f"{say(experiment.model.gas_speed, 'm/s', '.2g')} at its slowest. In a trap or a "
            "cloud, or for a state narrower than the light's wavelength, the run leaves out that "
            "the two arms then collide differently, and keeps too much contrast"
        )


def warn_of_approximations(
    model: AnyModel, initial: object, experiment: CompiledExperiment
) -> None:
    """The run leaves out the blur of collisions, by about `hbar`, and a cloud's own force."""
    flights = [each for each in experiment.flights if each.gases]
    _warn_of_pulses(model, experiment)
    if not model.hbar or not flights:
        return
    frequency = math.sqrt(max(max(axis.stiffness for each in flights for axis in each.axes), 0))
    if (quantum := 2 * model.hbar * frequency / experiment.model.coldest) > 0.2:
        warn(
            f"a phonon of the trap has {quantum:.2g} k_BT, and the master equation needs far less. "
            "The tracer is treated as classical in each collision, and ends with k_BT on each axis"
        )
    if (field := experiment.mean_field(model.hbar)) > 0.1:
        warn(
            f"the mean field of the cloud reaches {field:.2g} k_BT at its centre, and the run "
            "leaves out its force on the tracer. Allow for it in the trap's frequencies"
        )
    if isinstance(initial, TrapState) and (width := initial.position_std.min() / model.hbar) < 10:
        warn(
            f"initial is only {say(width * model.hbar, 'm', '.2g')} wide in position. Collisions "
            f"blur the position by about hbar/(M v_mp) = {say(model.hbar, 'm', '.2g')}, and the "
            "run leaves that out, so it heats such a state too slowly"
        )
