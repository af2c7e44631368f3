"""A tracer in a gas."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._base import checks
from .._base.checks import MAX_SPEED, Real
from .._base.quantities import MOMENTUM, TIME, has_quantity, in_si, scaled
from .._base.units import Units, for_mass_ratio
from .._base.value import Value
from .amplitudes import FullAmplitude
from .gas import Gas, MaxwellGas
from .scattering import ConstantCrossSection, Scattering
from .states import GaussianState

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

CONSTANT, MAXWELL = ConstantCrossSection(), MaxwellGas()


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Model(Value):
    """A tracer of mass M in a gas of particles of mass m.

    `mass_ratio` is m/M, from 10⁻¹⁸ to 10⁶. `hbar` is ħΓ₀/(M v_mp²); only phases need it.
    A model from `Lab` has `units`. Calls with such a model also take Pint and Astropy quantities.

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
        if isinstance(scattering, FullAmplitude) and not isinstance(gas, MaxwellGas):
            raise ValueError(
                f"gas must be MaxwellGas() for {type(scattering).__name__}, got a "
                f"{type(gas).__name__}: a cross section that depends on the relative speed has no "
                "meaning in a gas given by its structure factor"
            )

    def _set(self, **fields: Any) -> None:
        if fields["units"] is not None:
            fields["units"] = for_mass_ratio(fields["units"], fields["mass_ratio"])
        super()._set(**fields)

    def total_rate(self, speed: ArrayLike) -> Real:
        """Γ(U), the rate of collisions at the speed |U|, in units of Γ₀."""
        from .._compile.rates import total_rate

        return total_rate(self, check_speeds(self, speed, 2 * MAX_SPEED))

    def jump_density(self, k: ArrayLike, xi: ArrayLike, speed: ArrayLike) -> Real:
        """R(K, ξ), the probability density of a kick's size and its cosine to the momentum.

        The arguments broadcast. R integrates to 1 over K ≥ 0 and −1 ≤ ξ ≤ 1.
        """
        from .._compile.rates import jump_density

        speeds = check_speeds(self, speed, 2 * MAX_SPEED)
        if self.units is not None and has_quantity(k):  # K = Q/(m* v_mp)
            transfer = checks.reals("k", in_si("k", k, "kg*m/s")) / self.units.momentum
            k = transfer * (1 + 1 / self.mass_ratio)
        return jump_density(
            self, checks.reals("k", k, 0, 1e100), checks.reals("xi", xi, -1, 1), speeds
        )

    def equilibrium(self) -> GaussianState:
        """The thermal state: each component of U has the variance m/2M."""
        return GaussianState((0, 0, 0), math.sqrt(self.mass_ratio / 2))


def check_speeds(model: Model, speed: Any, top: float = MAX_SPEED, name: str = "speed") -> Real:
    return checks.reals(name, scaled(name, speed, MOMENTUM, model.units), 0, top)


def check_times(model: Model, times: Any, name: str = "times") -> Real:
    return checks.series(name, scaled(name, times, TIME, model.units), 0)


def check_time(model: Model, time: Any, name: str) -> float:
    return checks.real(name, scaled(name, time, TIME, model.units), 0)


def hbar_of(model: Model, purpose: str) -> float:
    if model.hbar is None:
        raise ValueError(
            f"{purpose} needs a model with hbar, which is ħΓ₀/(M v_mp²): "
            "write Model(mass_ratio, hbar=...), or get the model from a Lab"
        )
    return model.hbar


def _check_scattering(scattering: object) -> Scattering:
    return checks.instance("scattering", scattering, Scattering, "a scatterer such as SWave(1.0)")


def check_gas(gas: object) -> Gas:
    return checks.instance("gas", gas, Gas, "a gas such as MaxwellGas()")


def check_model(model: object) -> Model:
    return checks.instance("model", model, Model, "a Model, such as Model(mass_ratio=1.0)")
