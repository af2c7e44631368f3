"""A tracer in a gas."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from . import _checks, _core
from ._checks import MAX_SPEED, Real
from ._gas import Gas, MaxwellGas
from ._scattering import ConstantCrossSection, Scattering
from ._states import GaussianState
from ._value import Value

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_CONSTANT, _MAXWELL = ConstantCrossSection(), MaxwellGas()


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Model(Value):
    """A tracer of mass M in a gas of particles of mass m.

    `mass_ratio` is m/M, from 10⁻¹⁸ to 10⁶. `hbar` is ħΓ₀/(M v_mp²); only phases need it.

    >>> round(float(Model(mass_ratio=1.0).total_rate(0)), 4)
    1.1284
    """

    mass_ratio: float
    scattering: Scattering
    gas: Gas
    hbar: float | None

    def __init__(
        self,
        mass_ratio: float,
        scattering: Scattering = _CONSTANT,
        gas: Gas = _MAXWELL,
        hbar: float | None = None,
    ) -> None:
        kind = Scattering
        self._set(
            mass_ratio=_checks.real("mass_ratio", mass_ratio, 1e-18, 1e6),
            scattering=_checks.instance(
                "scattering",
                scattering,
                kind,  # type: ignore[type-abstract]
                "a scatterer such as GaussianCrossSection(1.0)",
            ),
            gas=_checks.instance("gas", gas, Gas, "a gas such as MaxwellGas()"),
            hbar=None if hbar is None else _checks.real("hbar", hbar, 1e-60, 1e20),
        )

    def total_rate(self, speed: ArrayLike) -> Real:
        """Γ(U), the rate of collisions at the speed |U|, in units of Γ₀."""
        speeds = _checks.reals("speed", speed, 0, 2 * MAX_SPEED)
        return self._compiled().total_rate(speeds.ravel()).reshape(speeds.shape)[()]

    def jump_density(self, k: ArrayLike, xi: ArrayLike, speed: ArrayLike) -> Real:
        """R(K, ξ), the probability density of a kick's size and its cosine to the momentum.

        The arguments broadcast. R integrates to 1 over K ≥ 0 and −1 ≤ ξ ≤ 1.
        """
        rate = self.total_rate(speed)
        sizes, cosines, speeds = _checks.broadcast(
            k=_checks.reals("k", k, 0, 1e100),
            xi=_checks.reals("xi", xi, -1, 1),
            speed=_checks.reals("speed", speed),
        )
        gain = self._gain(sizes, cosines, speeds, speeds)
        return np.divide(gain, rate, out=np.zeros_like(gain), where=rate > 0)[()]

    def equilibrium(self) -> GaussianState:
        """The thermal state: each component of U has the variance m/2M."""
        return GaussianState((0, 0, 0), math.sqrt(self.mass_ratio / 2))

    @property
    def _recoil(self) -> float:
        """μ = m/(m + M): a kick sends U to U + μK."""
        return self.mass_ratio / (1 + self.mass_ratio)

    def _hbar_for(self, purpose: str) -> float:
        if self.hbar is None:
            raise ValueError(
                f"{purpose} needs a model with hbar, which is ħΓ₀/(M v_mp²): "
                "write Model(mass_ratio, hbar=...)"
            )
        return self.hbar

    def _compiled(self) -> _core.Model:
        return _compile(self.mass_ratio, self.scattering, self.gas)

    def _gain(self, k: Real, xi: Real, first: Real | float, second: Real | float) -> Real:
        """√(w₁w₂) for each unit of K and ξ, for two signed speeds along one axis."""
        sizes, cosines, *speeds = np.broadcast_arrays(k, xi, first, second)
        axis = np.stack([np.sqrt(1 - cosines**2), np.zeros_like(cosines), cosines], axis=-1)
        momenta = ((speed[..., None] * axis).ravel() for speed in speeds)
        return self._compiled().gain(sizes.flatten(), *momenta).reshape(sizes.shape)


@functools.lru_cache(maxsize=16)
def _compile(mass_ratio: float, scattering: Scattering, gas: Gas) -> _core.Model:
    return scattering._build(mass_ratio, gas)


def check_model(model: object) -> Model:
    return _checks.instance("model", model, Model, "a Model, such as Model(mass_ratio=1.0)")
