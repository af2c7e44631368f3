"""A tracer in a gas."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._base import checks
from .._base.call import public
from .._base.checks import MAX_SPEED, Real
from .._base.dimensions import MOMENTUM, TIME, TRANSFER
from .._base.quantities import has_quantity, in_si, scaled, speak_in
from .._base.units import Units, coefficient_of, is_idle, knowing
from .._base.value import Value
from .._base.wording import quoting, say
from . import balance
from .amplitudes import FullAmplitude, SWave
from .gas import Gas, MaxwellGas, QuantumGas
from .rough_sphere import RoughSphere
from .scattering import ConstantCrossSection, Scattering
from .states import GaussianState
from .transition import Transition

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

CONSTANT, MAXWELL = ConstantCrossSection(), MaxwellGas()


class AnyModel(Value):
    """A `Model`, a `Mixture` or `Levels`."""

    if TYPE_CHECKING:

        @property
        def mass_ratio(self) -> float: ...
        @property
        def hbar(self) -> float | None: ...
        @property
        def units(self) -> Units | None: ...

    @property
    def n_levels(self) -> int:
        """The number of internal levels, which is 1 for a `Model`."""
        return 1

    def _temperatures(self) -> list[float]:
        """Those that the tracer feels, over the first gas's."""
        return [1.0]

    def _transitions(self) -> list[Transition]:
        """Those that have a rate."""
        return []

    @public
    def total_rate(self, speed: ArrayLike, level: ArrayLike = 0) -> Real:
        """Γ(U), the rate at which a tracer with a given speed collides. Transitions count too.

        Args:
            speed: The tracer's speed |U|, as one number or an array.
                [v_mp, or a velocity or a momentum]
            level: The tracer's internal level, or the probability of each level. [-]

        Returns:
            The rate in Γ₀, shaped like `speed`.
        """
        from .._compile.rates import total_rate
        from .levels import check_level

        return total_rate(self, check_speeds(self, speed, 2 * MAX_SPEED), check_level(self, level))

    @public
    def jump_density(self, k: ArrayLike, xi: ArrayLike, speed: ArrayLike) -> Real:
        """R(K, ξ), the probability density of the size and the direction of a kick.

        A kick is the momentum Q that one collision gives the tracer. The arguments broadcast. A
        model with levels is refused.

        Args:
            k: The size of the kick, K = Q/(m* v_mp), where m* is the reduced mass.
                [m* v_mp, or a momentum]
            xi: The cosine ξ of the angle between the kick and the tracer's momentum, from −1 to 1.
                [1]
            speed: The tracer's speed |U| before the kick. [v_mp, or a velocity or a momentum]

        Returns:
            The density per unit of the scaled K and of ξ, also where `k` is a quantity. It
            integrates to 1 over K ≥ 0 and −1 ≤ ξ ≤ 1.
        """
        from .._compile.rates import jump_density
        from .levels import refuse_levels

        refuse_levels(self, "jump_density")
        speeds = check_speeds(self, speed, 2 * MAX_SPEED)
        if self.units is not None and has_quantity(k):  # K = Q/(m* v_mp)
            transfer = checks.reals("k", in_si("k", k, TRANSFER)) / self.units.momentum
            k = transfer * (1 + 1 / self.mass_ratio)
        return jump_density(
            self, checks.reals("k", k, 0, 1e100), checks.reals("xi", xi, -1, 1), speeds
        )

    @quoting
    def equilibrium(self) -> GaussianState:
        """The thermal state of the tracer's momentum, to pass as `initial`.

        There is none if species, or a surface and its gas, have different temperatures, or if a
        polarised gas drives the tracer round a loop of transitions. It then raises a `ValueError`.

        Returns:
            A `GaussianState` at rest, in which each component of U has the variance m/2M, in
            (M v_mp)².
        """
        speak_in(self.units)
        if obstacle := obstacle_to_equilibrium(self):
            raise ValueError(
                f"this model has no equilibrium, because {obstacle}. Pass an initial state where "
                "the call takes one; sample_momenta at a late time gives the steady state"
            )
        return GaussianState((0, 0, 0), math.sqrt(self.mass_ratio / 2))


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Model(AnyModel):
    """A particle of mass M, the tracer, in a gas of particles of mass m.

    A model is in the scaled units. Velocities are in the gas's most probable speed
    v_mp = √(2k_BT/m), and the tracer's momentum P is given as U = P/(M v_mp). Rates are in
    Γ₀ = 4πσ n v_mp, where n is the gas's number density and σ is the scatterer's reference
    differential cross section. Times are in 1/Γ₀, lengths in v_mp/Γ₀, and energies in k_BT.

    To start from SI, get the model from a `Lab`. Calls with such a model also take quantities of
    Pint, Astropy and unyt.

    Args:
        mass_ratio: m/M, the mass of a gas particle over the tracer's, from 10⁻¹⁸ to 10⁶. [1]
        scattering: How the tracer and one gas particle scatter. `ConstantCrossSection`,
            `GaussianCrossSection` and `TabulatedCrossSection` suit any gas. `HardSphere`,
            `VanDerWaals`, `PartialWaves`, `Amplitude`, `Potential` and `RoughSphere` need a
            `MaxwellGas`. An `SWave` may also be in a Bose or Fermi gas. [-]
        gas: A `MaxwellGas`, a `BoseGas`, a `FermiGas` or a `TabulatedGas`. [-]
        hbar: Planck's constant in the scaled units, ħΓ₀/(M v_mp²), from 10⁻⁶⁰ to 10²⁰. Only what
            rests on a quantum phase needs it, such as fringes, wave packets, phonons and the recoil
            of light. [M v_mp²/Γ₀]
        units: The `Units` that give the size of the scaled units in SI, as a `Lab` supplies them.
            With `None`, the model takes no quantities and gives no SI. [-]

    >>> round(float(Model(mass_ratio=1.0).total_rate(0)), 4)
    1.1284
    """

    mass_ratio: float
    scattering: Scattering
    gas: Gas
    hbar: float | None
    units: Units | None

    def __init__(
        self,
        mass_ratio: float,
        scattering: Scattering = CONSTANT,
        gas: Gas = MAXWELL,
        hbar: float | None = None,
        *,
        units: Units | None = None,
    ) -> None:
        self._set(
            mass_ratio=checks.real("mass_ratio", mass_ratio, 1e-18, 1e6),
            scattering=_check_scattering(scattering),
            gas=check_gas(gas),
            hbar=None if hbar is None else checks.real("hbar", hbar, 1e-60, 1e20),
            units=None if units is None else checks.instance("units", units, Units, "from a Lab"),
        )
        _check_pairing(scattering, gas)

    def _set(self, **fields: Any) -> None:
        if fields["units"] is not None:
            fields["units"] = knowing(fields["units"], mass_ratio=fields["mass_ratio"])
        super()._set(**fields)

    def _temperatures(self) -> list[float]:
        own = self.scattering
        return (
            [1.0, own.temperature] if isinstance(own, RoughSphere) and own.accommodation else [1.0]
        )


class Composite(AnyModel):
    """A model made of others. The first of them that collides sets the units."""

    if TYPE_CHECKING:

        @property
        def models(self) -> tuple[AnyModel, ...]: ...

    @functools.cached_property
    def _first(self) -> AnyModel:
        return self.models[first_of(self.models)]

    @property
    def mass_ratio(self) -> float:
        """The ratio m/M of the first model that collides, which is a pure number."""
        return self._first.mass_ratio

    @property
    def hbar(self) -> float | None:
        """Planck's constant in M v_mp²/Γ₀, or `None`, as in the first model that collides."""
        return self._first.hbar

    @property
    def units(self) -> Units | None:
        """The `Units` of the first model that collides, or `None` if it has none."""
        return self._first.units


def first_of(models: Sequence[AnyModel]) -> int:
    """The first that collides, or else the first that would if there were any gas."""
    units = [model.units for model in models]
    ranks = [2 if not is_idle(each) else bool(each and coefficient_of(each)) for each in units]
    return ranks.index(max(ranks))


def temperatures_of(model: AnyModel) -> list[float]:
    return model._temperatures()


def transitions_of(model: AnyModel) -> list[Transition]:
    return model._transitions()


def obstacle_to_equilibrium(model: AnyModel) -> str | None:
    """Why the momenta may not end as Maxwell's."""
    temperatures, transitions = temperatures_of(model), transitions_of(model)
    if any(abs(temperature - 1) >= 1e-12 for temperature in temperatures):
        return f"it has the different temperatures {', '.join(say(t, 'K') for t in temperatures)}"
    for circle in balance.pumped(transitions):
        if balance.is_final(balance.links_of(transitions), circle):
            return (
                "the factors upward do not cancel round a loop of the transitions among the levels "
                f"{checks.show(list(circle))}, which therefore pumps energy"
            )
    return None


def has_equilibrium(model: AnyModel) -> bool:
    return obstacle_to_equilibrium(model) is None


def check_speeds(model: AnyModel, speed: Any, top: float = MAX_SPEED, name: str = "speed") -> Real:
    return checks.reals(name, scaled(name, speed, MOMENTUM, model.units), 0, top)


def check_times(model: AnyModel, times: Any, name: str = "times") -> Real:
    return checks.series(name, scaled(name, times, TIME, model.units), 0)


def check_time(model: AnyModel, time: Any, name: str) -> float:
    return checks.real(name, scaled(name, time, TIME, model.units), 0)


def hbar_of(model: AnyModel, purpose: str) -> float:
    if model.hbar is None:
        raise ValueError(
            f"{purpose} needs a model with hbar, which is Planck's constant in the scaled units: "
            "write Model(mass_ratio, hbar=...), or get the model from a Lab"
        )
    return model.hbar


def _check_scattering(scattering: object) -> Scattering:
    return checks.instance("scattering", scattering, Scattering, "a scatterer such as SWave(1.0)")


def _check_pairing(scattering: Scattering, gas: Gas) -> None:
    is_s_wave, is_quantum = isinstance(scattering, SWave), isinstance(gas, QuantumGas)
    is_any_amplitude = isinstance(scattering, FullAmplitude)
    if not is_any_amplitude or isinstance(gas, MaxwellGas) or (is_s_wave and is_quantum):
        return
    allowed = "MaxwellGas(), a BoseGas or a FermiGas" if is_s_wave else "MaxwellGas()"
    reason = (
        "of the full amplitudes, only an SWave can be in a Bose or Fermi gas"
        if is_quantum
        else "a cross section that depends on the relative speed has no meaning in a gas given by "
        "its structure factor"
    )
    raise ValueError(
        f"gas must be {allowed} for {type(scattering).__name__}, got a {type(gas).__name__}: "
        + reason
    )


def check_gas(gas: object) -> Gas:
    return checks.instance("gas", gas, Gas, "a gas such as MaxwellGas()")


def check_model(model: object) -> AnyModel:
    example = "a Model, such as Model(mass_ratio=1.0), a Mixture or Levels"
    checked = checks.instance("model", model, AnyModel, example)
    if is_idle(checked.units):
        raise ValueError(
            "model has no collisions, because its gas has the density 0 or its scatterer the size "
            "0. It can be a member of a Mixture or of Levels, beside one that collides"
        )
    speak_in(checked.units)
    return checked
