"""Any model as a list of channels: collisions with one species, from one level to another."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.cache import cached
from .._base.checks import Real
from .._base.wording import knows_si, say
from .._describe import balance
from .._describe.levels import Levels, length_of
from .._describe.mixture import Mixture, level_scheme, species_speeds
from .._describe.model import AnyModel, Model, transitions_of
from .._describe.transition import RateTable
from .law import CompiledLaw, compile_law
from .transition import CompiledTransition, Gap, compile_transitions

Part = tuple[_core.Model, tuple[float, float, float, float], tuple[int, int, int]]


class Channel(NamedTuple):
    law: CompiledLaw | CompiledTransition
    # Its Γ₀, and the species' v_mp and T, over the first species'.
    rate: float = 1
    speed: float = 1
    temperature: float = 1
    species: int = 0
    source: int = 0
    target: int = 0
    length: float = 0  # κ, if it shifts its level

    @property
    def kick_scale(self) -> float:
        """The change of U for each unit of K."""
        return self.speed * self.law.mass_share

    def rate_at(self, speed: float) -> float:
        return self.rate * self.law.rate(speed / self.speed)

    def say_speed(self, speed: float) -> str:
        """One in its species' own units."""
        return say(speed * self.speed, "m/s")

    def say_energy(self, speed: float) -> str:
        """That of a collision at this relative speed."""
        return say(speed**2 * self.law.rebound * self.temperature, "J", ".3g", "k_BT")

    def beyond_table(self, needed: float) -> str:
        """How far its table goes, and how to reach this relative speed."""
        law, cure = self.law, self.law.how_to_reach(needed)
        reach = f"{law.subject} is tabulated only up to {self.say_speed(law.top_speed)}"
        if knows_si() and "max_speed" not in cure:  # `Lab` takes tables against the energy
            return (
                f"{reach}, which is a collision energy of {self.say_energy(law.top_speed)}: "
                f"extend the table to {self.say_energy(needed)} or more"
            )
        return f"{reach}: {cure} (a collision energy of {self.say_energy(needed)})"

    def for_core(self, law: _core.Model) -> Part:
        """With these tables of its law."""
        scales = self.law.mass_share, self.speed, self.rate, self.length
        return law, scales, (self.species, self.source, self.target)

    def for_core_to(self, top: float) -> Part:
        """With the tables for tracers no faster than `top`."""
        return self.for_core(self.law.tables_to(top / self.speed))


class Scheme(NamedTuple):
    channels: tuple[Channel, ...]
    energies: tuple[float, ...] = (0,)  # of each level, in the first species' k_BT
    is_polarised: bool = False
    pumped: tuple[balance.Group, ...] = ()


@cached
def scheme_of(model: AnyModel) -> Scheme:
    if isinstance(model, Model):
        return Scheme((Channel(compile_law(model.mass_ratio, model.scattering, model.gas)),))
    assert isinstance(model, (Mixture, Levels))
    mixture = model if isinstance(model, Mixture) else Mixture([model])
    energies, degeneracies = level_scheme(mixture)
    energies = np.zeros(model.n_levels) if energies is None else energies
    degeneracies = np.ones(model.n_levels) if degeneracies is None else degeneracies

    def channels(species: Channel, member: Model | Levels) -> Iterator[Channel]:
        for level in range(model.n_levels):
            own, rate, length = member, species.rate, None
            if isinstance(own, Levels):
                rate, own = rate * own.rates[level], own.models[level]
                length = length_of(own.scattering)
            law = compile_law(member.mass_ratio, own.scattering, own.gas)
            yield species._replace(
                law=law, rate=float(rate), source=level, target=level, length=length or 0
            )
        steps: list[tuple[Gap, float, int, int]] = []
        for each in member.transitions if isinstance(member, Levels) else ():
            table = each.rate if isinstance(each.rate, RateTable) else None
            rate = species.rate * (each.rate if isinstance(each.rate, float) else 1)
            gap = float(max(energies[each.upper] - energies[each.lower], 0) / species.temperature)
            upward = float(rate * degeneracies[each.upper] / degeneracies[each.lower]) * each.upward
            if rate > 0:
                steps.append(((table, -gap), rate, each.upper, each.lower))
            if upward > 0:
                steps.append(((table, gap), upward, each.lower, each.upper))
        laws = compile_transitions(member.mass_ratio, [step for step, *_ in steps])
        for step, rate, source, target in steps:
            yield species._replace(law=laws[step], rate=rate, source=source, target=target)

    scales: Real = np.transpose([mixture.rates, species_speeds(mixture), mixture.temperatures])
    found: list[Channel] = []
    for i, member in enumerate(mixture.models):
        first = member.models[0] if isinstance(member, Levels) else member
        law = compile_law(first.mass_ratio, first.scattering, first.gas)
        rate, speed, temperature = scales[i].tolist()
        found += channels(Channel(law, rate, speed, temperature, i), member) if rate else ()
    transitions = transitions_of(model)
    polarisation = balance.is_polarised(transitions), tuple(balance.pumped(transitions))
    return Scheme(tuple(found), tuple(energies.tolist()), *polarisation)
