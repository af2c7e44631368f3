"""Doubts about a user's tables and scatterers, at the speeds of a run."""

from __future__ import annotations

import math

import numpy as np

from .. import _core
from .._base.cache import cached
from .._base.errors import warn
from .._base.wording import knows_si, say
from .._describe.gas import DEGENERATE, QuantumGas, degeneracy_of
from .channels import Channel
from .kicks import kicks_of
from .law import CompiledLaw
from .model import CompiledModel

_MOST_HELD = 0.01
# The sin δ₀ up to which a degenerate gas may be taken to leave the amplitude as it is.
_WEAK_PHASE = 0.5


def warn_of_tables(model: CompiledModel, speeds: tuple[float, ...]) -> None:
    """Of a scatterer's own doubts, of a strong s-wave in a degenerate gas, and of guesses.

    A table keeps its first value below its start, which is a guess where that range matters.
    """
    laws = {(law, each.speed): each for law, each in model.elastic if each.rate}
    for (law, unit), channel in laws.items():
        if doubt := law.scatterer.doubt:
            doubts = (
                law.tables(max(speeds) / unit).doubt,
                doubt(law.mass_ratio, speeds[0] / unit, channel.say_energy),
            )
            for message in filter(None, doubts):
                warn(message)
        if (sine := _phase_in_medium(law)) > _WEAK_PHASE:
            warn(
                f"the s-wave is strong, with a phase shift whose sine is {sine:.2g} for many "
                f"particles, and the {type(law.given_gas).__name__} is degenerate. The gas then "
                "changes the scattering amplitude itself, as in a polaron, and the model leaves "
                "that out: take the rates and shifts as estimates"
            )
        for name, start in (start for start in law.starts if start[1] > 0):
            for speed in speeds:
                if (held := _held_share(law, speed / unit, name, start)) > _MOST_HELD:
                    warn(
                        f"{_start_of(channel, name, start)}, and the table keeps its first value "
                        f"below that. That guess supplies {min(held, 1):.0%} of the collision rate "
                        f"at the speed {say(speed, 'm/s', '.3g')}: extend the table towards 0"
                    )
                    break


@cached
def _phase_in_medium(law: CompiledLaw) -> float:
    """sin δ₀ for a thermal tracer, if it scatters as an s-wave in a degenerate gas."""
    gas = law.given_gas
    if not (law.has_amplitude and isinstance(gas, QuantumGas) and degeneracy_of(gas) > DEGENERATE):
        return 0.0
    return law.tables_to(0).phase_in_medium(math.sqrt(1.5 * law.mass_ratio))


def _start_of(channel: Channel, name: str, start: float) -> str:
    """`Lab` takes its tables against energies and wavenumbers."""
    if name == "speeds":
        energy = f"a collision energy of {channel.say_energy(start)}"
        return (
            f"the points start at {energy}"
            if knows_si()
            else f"speeds starts at {start:.3g} ({energy})"
        )
    if name == "energy":
        return f"energy starts at {say(start * channel.temperature, 'J', '.3g')}"
    if name == "q" and knows_si():
        transfer = start * channel.law.mass_ratio * channel.speed
        return f"the gas's table starts at the momentum transfer {say(transfer, 'kg*m/s', '.3g')}"
    return f"{name} starts at {start:.3g}"


def _held_share(law: CompiledLaw, speed: float, name: str, start: float) -> float:
    if name == "speeds":
        return law.tables_to(speed).rate_below(speed, start) / (law.rate(speed) + 1e-300)
    return _share_of_kicks(law, float(f"{speed:.1e}"), name, start)


@cached
def _share_of_kicks(law: CompiledLaw, speed: float, name: str, start: float) -> float:
    kicks = kicks_of(law.tables_to(speed), speed, (3, 3, 1))
    size = np.sqrt(kicks.square)
    q = size * law.rebound
    places = {"k": size, "q": q, "energy": np.abs(_core.gas_energies(q, kicks.gas))}[name]
    places, place_of = np.unique(places, return_inverse=True)
    rates = np.bincount(place_of, kicks.rate)
    # Half of what a point stands for lies below it.
    return float(np.interp(start, places, np.cumsum(rates) - rates / 2) / (rates.sum() + 1e-300))
