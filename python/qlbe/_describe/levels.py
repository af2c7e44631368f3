"""A tracer with internal levels."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import checks
from .._base.checks import MAX_SPEED, Real
from .._base.dimensions import LEVEL_ENERGY
from .._base.errors import unheard
from .._base.quantities import scaled, scaled_state
from .._base.units import BOLTZMANN, density_of, is_idle
from .._base.wording import quoting, say
from . import members
from .amplitudes import (
    VAN_DER_WAALS_TOTAL,
    HardSphere,
    PartialWaves,
    SWave,
    VanDerWaals,
    scatters_backward,
)
from .gas import MaxwellGas
from .model import AnyModel, Composite, Model
from .potential import Potential
from .rough_sphere import RoughSphere
from .scattering import Scattering
from .states import Superposition
from .transition import MAX_LEVELS, Transition, in_scaled_units

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

MAX_TRANSITIONS = MAX_LEVELS * (MAX_LEVELS - 1) // 2


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Levels(Composite):
    """A tracer with internal levels, each of which scatters in its own way.

    Levels are numbered from 0. The first model that collides sets the scaled units. The gas also
    shifts a level, by forward scattering, if its scatterer is an `SWave`, a `HardSphere`,
    `VanDerWaals`, `PartialWaves` or a `Potential`.

    Args:
        models: A `Model` for each of 2 to 64 levels, all for one tracer in one gas. None may have a
            `RoughSphere`. [-]
        energies: The energy of each level. `transitions` and `equilibrium_populations` need them.
            Phases leave them out, as in a rotating frame.
            [k_BT, or an energy, a temperature or a wavelength]
        transitions: A `Transition` for each inelastic collision between two levels. They need a
            `MaxwellGas`. [-]
        degeneracies: The statistical weight of each level, from 10⁻⁶ to 10⁶, for detailed balance.
            `None` gives each the weight 1. [1]
        rates: Each level's own Γ₀ over the first's. With `None`, it follows from the models' units
            or from the sizes of their scatterers, and is otherwise 1. Values that contradict those
            are an error. [1]

    >>> Levels([Model(1.0, SWave(0.5)), Model(1.0, SWave(-1.0))]).rates
    array([1., 4.])
    """

    models: tuple[Model, ...]
    energies: Real | None
    transitions: tuple[Transition, ...]
    degeneracies: Real | None
    rates: Real

    @quoting
    def __init__(
        self,
        models: Sequence[Model],
        energies: ArrayLike | None = None,
        transitions: Sequence[Transition] = (),
        degeneracies: ArrayLike | None = None,
        rates: ArrayLike | None = None,
    ) -> None:
        models = members.sequence("models", models, "models", 2, MAX_LEVELS)
        for i, model in enumerate(models):
            checks.instance(f"models[{i}]", model, Model, "a Model. A Mixture may hold Levels")
            if isinstance(model.scattering, RoughSphere):
                raise ValueError(
                    f"Levels cannot take the RoughSphere of models[{i}], which has no amplitude"
                )
        count = len(models)
        self._set(models=models)
        members.check_tracer(models)
        _check_gas(models)
        if energies is not None:
            energies = scaled("energies", energies, LEVEL_ENERGY, self.units)
            energies = members.one_each("energies", energies, count, -1e100, 1e100)
        if degeneracies is not None:
            degeneracies = members.one_each("degeneracies", degeneracies, count, 1e-6, 1e6)
        if isinstance(transitions, Transition):
            transitions = [transitions]
        given = members.sequence("transitions", transitions, "transitions", 0, MAX_TRANSITIONS)
        self._set(energies=energies, degeneracies=degeneracies)
        self._set(rates=_rates(models, rates))
        _check_common_amplitudes(models, self.rates)
        self._set(transitions=tuple(self._checked(i, each) for i, each in enumerate(given)))
        members.check_hbar(models, self.rates, np.ones(count))

    @classmethod
    def _from_fields(cls, fields: dict[str, Any]) -> Levels:
        return unheard(cls, **fields)  # what was a quantity is a plain number by now

    def _checked(self, index: int, transition: object) -> Transition:
        name, first = f"transitions[{index}]", self.models[0]
        transition = checks.instance(name, transition, Transition, "a Transition")
        upper, lower = transition.upper, transition.lower
        if max(upper, lower) >= len(self.models):
            raise ValueError(
                f"{name} names the level {max(upper, lower)}, which does not exist: there are "
                f"the levels 0 to {len(self.models) - 1}"
            )
        if self.energies is None:
            raise ValueError("transitions need the energies of the levels, got energies=None")
        if not isinstance(first.gas, MaxwellGas):
            raise ValueError(f"transitions need a MaxwellGas, got a {type(first.gas).__name__}")
        gap, largest = self.energies[upper] - self.energies[lower], MAX_SPEED**2 / 100
        if gap < 0:
            raise ValueError(
                f"the upper level of {name} is the lower one: level {upper} has the energy "
                f"{say(self.energies[upper], 'J', 'g')}, and level {lower} has "
                f"{say(self.energies[lower], 'J', 'g')}"
            )
        if gap * (1 + first.mass_ratio) > largest:
            raise ValueError(
                f"the energies of {name} must differ by at most "
                f"{say(largest / (1 + first.mass_ratio), 'J', '.3g', 'k_BT')}, got "
                + say(gap, "J", ".3g")
            )
        return in_scaled_units(name, transition, self.units)

    @property
    def n_levels(self) -> int:
        """The number of internal levels."""
        return len(self.models)

    def _transitions(self) -> list[Transition]:
        return [each for each in self.transitions if each.rate]

    def equilibrium_populations(self) -> Real:
        """Boltzmann's populations of the levels, to pass as `level`.

        It needs the `energies`. There is no equilibrium if a transition has an `upward` other than
        1, and it then raises a `ValueError`.

        Returns:
            The probability of each of the L levels, shaped (L,).
        """
        if polarised := [each for each in self._transitions() if each.upward != 1]:
            raise ValueError(
                f"the populations have no equilibrium, because the transition from level "
                f"{polarised[0].upper} to {polarised[0].lower} has upward = "
                f"{polarised[0].upward:g}: theory.relaxation at a late time gives the steady ones"
            )
        if self.energies is None:
            raise ValueError("equilibrium_populations needs the energies, got energies=None")
        weights = np.exp(self.energies.min() - self.energies)
        weights *= 1 if self.degeneracies is None else self.degeneracies
        return np.asarray(weights / weights.sum())


def _check_gas(models: Sequence[Model]) -> None:
    def traits(model: Model) -> dict[str, float | None]:
        units = model.units
        return {
            "mass_ratio": model.mass_ratio,
            "temperature in K": units.energy / BOLTZMANN if units else None,
            "density in 1/m³": density_of(units) if units else None,
        }

    known: dict[str, tuple[int, float]] = {}
    for i, model in enumerate(models):
        if model.gas != models[0].gas:
            raise ValueError(
                f"the levels must be in one gas, but models[0] has {models[0].gas!r} and "
                f"models[{i}] has {model.gas!r}"
            )
        for name, value in ((name, value) for name, value in traits(model).items() if value):
            first, expected = known.setdefault(name, (i, value))
            if not members.agree(value, expected):
                raise ValueError(
                    f"the levels must be of one tracer in one gas, but the {name} is "
                    f"{expected:.6g} in models[{first}] and {value:.6g} in models[{i}]"
                )


def _check_common_amplitudes(models: Sequence[Model], rates: Real) -> None:
    """A coherence between two levels needs the amplitudes of one collision in both."""
    first = models[0]
    for i, model in enumerate(models):
        both = first.scattering, model.scattering
        if any(map(scatters_backward, both)) and (both[0] != both[1] or rates[i] != rates[0]):
            raise ValueError(
                "backward scattering has no amplitude, so Levels take it only if all levels "
                f"scatter alike, but models[0] and models[{i}] differ"
            )
        is_s_wave = [isinstance(each, SWave) for each in both]
        if not isinstance(first.gas, MaxwellGas) and is_s_wave[0] != is_s_wave[1]:
            raise ValueError(
                f"in a {type(first.gas).__name__}, all levels or none must have an SWave, but "
                f"models[0] has a {type(both[0]).__name__} and models[{i}] a "
                f"{type(both[1]).__name__}. A level that does not scatter has the scattering "
                "length 0"
            )


def length_of(scattering: Scattering) -> float | None:
    """κ = k_th √σ with its sign, if the scatterer fixes it. A level's shift needs it."""
    if isinstance(scattering, (PartialWaves, Potential)):
        return 1.0
    if isinstance(scattering, (SWave, HardSphere, VanDerWaals)):
        per_size = {SWave: 1, HardSphere: 0.5, VanDerWaals: math.sqrt(VAN_DER_WAALS_TOTAL)}
        return scattering.size * per_size[type(scattering)]
    return None


def _rates(models: Sequence[Model], given: Any) -> Real:
    """Scatterers with a κ have rates in the ratio of κ²."""
    known = members.from_units(models, "rate")
    rates = members.ratios("rates", given, known, models, 0)
    lengths = {i: k for i, m in enumerate(models) if (k := length_of(m.scattering)) is not None}
    lengths = {i: k for i, k in lengths.items() if k or not is_idle(models[i].units)}
    if lengths and abs(lengths[first := min(lengths)]) < 1e-30:
        raise ValueError(
            f"models[{first}] must scatter, because the other levels' rates are relative to its "
            f"own, got {models[first].scattering!r}: put another level first"
        )
    expected = np.ones(len(models)) if rates is None else rates.copy()
    for i, length in lengths.items():
        expected[i] = expected[first] * (length / lengths[first]) ** 2
        if rates is not None and not members.agree(rates[i], expected[i]):
            cure = "leave rates out" if known is None else "the levels must be in one gas"
            raise ValueError(
                f"rates[{i}] = {rates[i]:.6g} contradicts the sizes of the scatterers, which give "
                f"{expected[i]:.6g}: {cure}"
            )
    return members.one_each("rates", expected, len(models), 0, 1e12)


def check_level(model: AnyModel, level: Any, n_levels: int | None = None) -> Real | None:
    """The probability of each level, or `None` for one alone. Pulses may raise `n_levels` to 2."""
    count, chances = n_levels or model.n_levels, checks.reals("level", level, limit=10_000)
    if chances.ndim == 0:
        chances = np.eye(count)[existing_level(model, "level", level, count)]
    elif chances.shape != (count,) or chances.min() < 0 or abs(chances.sum() - 1) > 1e-6:
        raise ValueError(
            f"level must be one level, or {count} probabilities that add up to 1, "
            f"got {checks.show(level)}"
        )
    return chances / chances.sum() if count > 1 else None


def existing_level(model: AnyModel, name: str, level: Any, n_levels: int | None = None) -> int:
    index, count = checks.index(name, level, 2**53), n_levels or model.n_levels
    if index >= count:
        there = f"the levels 0 to {count - 1}" if model.n_levels > 1 else "no levels"
        there += ", so pulses couple the levels 0 and 1" * (count > model.n_levels)
        raise ValueError(f"{name} = {index} does not exist: the model has {there}")
    return index


def check_pair(levels: Any, check_one: Callable[[str, Any], int]) -> tuple[int, int]:
    """Two different levels. `check_one` gets the name and the value of each."""
    given = members.sequence("levels", levels, "levels", 2, 2)
    first, second = (check_one(f"levels[{i}]", each) for i, each in enumerate(given))
    if first == second:
        raise ValueError(f"levels must be two different levels, got {checks.show(levels)}")
    return first, second


def refuse_levels(model: AnyModel, call: str) -> None:
    if model.n_levels > 1:
        raise TypeError(
            f"{call} cannot take Levels: pass the model of one level, such as levels.models[0]"
        )


def scaled_superposition(model: AnyModel, state: Superposition) -> Superposition:
    if state.levels is not None:
        existing_level(model, "the state's level", state.levels.max())
    return scaled_state(state, model.units)
