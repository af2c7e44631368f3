"""A gas of several species."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._base import checks
from .._base.checks import Real
from .._base.errors import warn
from .._base.quantities import speak_in
from .._base.wording import quoting, say
from . import members
from .levels import Levels
from .model import Composite, Model, temperatures_of, transitions_of
from .transition import Transition

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

MAX_SPECIES = 16


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Mixture(Composite):
    """One tracer in several gases at once. It goes wherever a `Model` goes.

    The first model sets the scaled units, or the first that collides if its `Lab` has the density
    0. If all models come from a `Lab`, `rates` and `temperatures` follow from their units, and
    other values are an error.

    Args:
        models: A `Model` or `Levels` for each of 1 to 16 species of gas, all for the same tracer.
            All `Levels` must have the same energies and degeneracies. A `Model` among them scatters
            all levels alike. [-]
        rates: Each model's own Γ₀ = 4πσ n v_mp over the first's, so the first entry is 1. It is
            needed for two or more models, unless all come from a `Lab`. [1]
        temperatures: Each gas's temperature over the first's, so the first entry is 1. `None` makes
            them equal, unless all models come from a `Lab`. A mixture with different temperatures
            has a steady state, but no equilibrium. [1]

    >>> Mixture([Model(0.5), Model(4.0)], rates=(1, 0.3)).total_rate(0).round(4)
    np.float64(1.4669)
    """

    models: tuple[Model | Levels, ...]
    rates: Real
    temperatures: Real

    @quoting
    def __init__(
        self,
        models: Sequence[Model | Levels],
        rates: ArrayLike | None = None,
        temperatures: ArrayLike | None = None,
    ) -> None:
        models = members.sequence("models", models, "models", 1, MAX_SPECIES)
        for i, model in enumerate(models):
            if not isinstance(model, (Model, Levels)):
                raise TypeError(f"models[{i}] must be a Model or Levels, got {checks.show(model)}")
        members.check_tracer(models)
        count = len(models)
        rates = members.ratios("rates", rates, members.from_units(models, "rate"), models, 0)
        if rates is None and count > 1:
            raise ValueError(
                "rates is needed, because not all models have units: give each model's unit of "
                "rates over the first's, such as rates=(1, 0.3)"
            )
        known = members.from_units(models, "energy")
        ratios = members.ratios("temperatures", temperatures, known, models, 1e-12)
        ratios = np.ones(count) if ratios is None else ratios
        self._set(models=models, rates=np.ones(1) if rates is None else rates)
        self._set(temperatures=np.where(np.abs(ratios - 1) < 1e-12, 1, ratios))
        checks.require(
            "models",
            speeds := species_speeds(self),
            (speeds >= 1e-6) & (speeds <= 1e6),
            "have thermal speeds within a factor of 1e6 of the first's",
        )
        members.check_hbar(models, self.rates, speeds)
        speak_in(self.units)
        level_scheme(self)
        _warn_of_unclear_energies(self)

    @property
    def n_levels(self) -> int:
        """The number of internal levels, which is 1 unless a member has some."""
        return max(model.n_levels for model in self.models)

    def _temperatures(self) -> list[float]:
        species = zip(self.models, self.temperatures.tolist(), self.rates, strict=True)
        return [
            heat * own for model, heat, rate in species if rate for own in temperatures_of(model)
        ]

    def _transitions(self) -> list[Transition]:
        species = zip(self.models, self.rates, strict=True)
        return [each for model, rate in species if rate for each in transitions_of(model)]


def species_speeds(mixture: Mixture) -> Real:
    """The most probable speed of each species over the first's."""
    ratios = np.array([model.mass_ratio for model in mixture.models])
    return np.asarray(np.sqrt(mixture.temperatures * mixture.mass_ratio / ratios))


def level_scheme(mixture: Mixture) -> tuple[Real | None, Real | None]:
    """The energies in the first species' k_BT, and the degeneracies, that the members share."""
    found = {i: model for i, model in enumerate(mixture.models) if isinstance(model, Levels)}
    energies = degeneracies = None
    for i, levels in found.items():
        if levels.n_levels != found[min(found)].n_levels:
            raise ValueError(
                f"models must have the same levels, but models[{min(found)}] has "
                f"{found[min(found)].n_levels} and models[{i}] has {levels.n_levels}"
            )
        if levels.energies is not None:
            readings = [levels.energies * mixture.temperatures[i]]
            # Without units, the same numbers can only mean the same energies.
            readings += [levels.energies] * (levels.units is None)
            energies = readings[0] if energies is None else energies
            _check_same(i, "energies", [e - e[0] for e in readings], energies - energies[0])
        if levels.degeneracies is not None:
            degeneracies = levels.degeneracies if degeneracies is None else degeneracies
            _check_same(i, "degeneracies", [levels.degeneracies], degeneracies)
    return energies, degeneracies


def _warn_of_unclear_energies(mixture: Mixture) -> None:
    """Plain energies may be in each member's own k_BT, or all in the first species'."""
    energies = level_scheme(mixture)[0]
    found = [(i, m) for i, m in enumerate(mixture.models) if isinstance(m, Levels)]
    given = [(i, m, m.energies - m.energies[0]) for i, m in found if m.energies is not None]
    if energies is None or not any(levels.transitions for _, levels in found):
        return
    own = np.array([gaps * mixture.temperatures[i] for i, _, gaps in given])
    first = np.array(
        [gaps if m.units is None else gaps * mixture.temperatures[i] for i, m, gaps in given]
    )
    chosen = energies - energies[0]
    # It is clear if every reading on which the members agree is the one that was chosen.
    agreed = [each[0] for each in (own, first) if np.allclose(each, each[0], rtol=1e-4, atol=0)]
    if not agreed or not np.allclose(agreed, chosen, rtol=1e-4, atol=0):
        index = given[0][0]
        warn(
            f"models[{index}] has {mixture.temperatures[index]:g} times the first temperature, so "
            "its energies could be in either k_BT. They are taken in its own, and come to "
            f"{checks.show(energies.tolist())} in the first species'. To leave no doubt, make the "
            "first model Levels with the energies too, or get the models from a Lab"
        )


def _check_same(index: int, name: str, readings: list[Real], known: Real) -> None:
    if not any(all(map(members.agree, reading, known)) for reading in readings):
        level = list(map(members.agree, readings[0], known)).index(False)
        own, other = (
            say(each[level], "J", ".6g", "k_BT") if name == "energies" else f"{each[level]:g}"
            for each in (readings[0], known)
        )
        raise ValueError(
            f"models must have the same {name}, but level {level} of models[{index}] comes to "
            f"{own}, not {other}"
        )
