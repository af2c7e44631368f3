"""A tracer in a gas."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .. import _core
from .._base import checks
from .._base.checks import MAX_SPEED, Real
from .._base.units import Units
from .._base.value import Value
from .._compile.kick_law import warn_of_held_values
from .amplitudes import FullAmplitude
from .gas import Gas, MaxwellGas
from .scattering import ConstantCrossSection, GaussianCrossSection, Scattering
from .states import GaussianState

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

CONSTANT, MAXWELL = ConstantCrossSection(), MaxwellGas()


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Model(Value):
    """A tracer of mass M in a gas of particles of mass m.

    `mass_ratio` is m/M, from 10⁻¹⁸ to 10⁶. `hbar` is ħΓ₀/(M v_mp²); only phases need it.
    A model from `Lab` has `units`, which gives the scaled units in SI.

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

    def total_rate(self, speed: ArrayLike) -> Real:
        """Γ(U), the rate of collisions at the speed |U|, in units of Γ₀."""
        speeds = checks.reals("speed", speed, 0, 2 * MAX_SPEED)
        fastest = float(speeds.max(initial=0))
        # Beyond 3.4, a gas particle is rarer than 10⁻⁵.
        if fastest + 3.4 > (known := self.scattering._top_speed()):
            raise ValueError(
                f"speed must be at most {known - 3.4:g}, because the amplitude is tabulated for "
                f"relative speeds up to {known:g}, got {fastest:g}: "
                + self.scattering._how_to_reach(fastest + 6)
            )
        self._tables_to(fastest)
        warn_of_held_values(self, (float(speeds.min(initial=fastest)), fastest))
        return self._tables_to(fastest).total_rate(speeds.ravel()).reshape(speeds.shape)[()]

    def jump_density(self, k: ArrayLike, xi: ArrayLike, speed: ArrayLike) -> Real:
        """R(K, ξ), the probability density of a kick's size and its cosine to the momentum.

        The arguments broadcast. R integrates to 1 over K ≥ 0 and −1 ≤ ξ ≤ 1.
        """
        rate = self.total_rate(speed)
        sizes, cosines, speeds = checks.broadcast(
            k=checks.reals("k", k, 0, 1e100),
            xi=checks.reals("xi", xi, -1, 1),
            speed=checks.reals("speed", speed),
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
                "write Model(mass_ratio, hbar=...), or get the model from a Lab"
            )
        return self.hbar

    @property
    def _has_closed_forms(self) -> bool:
        is_gaussian = isinstance(self.scattering, (ConstantCrossSection, GaussianCrossSection))
        return is_gaussian and isinstance(self.gas, MaxwellGas)

    @property
    def _effort(self) -> int:
        """The rough cost of a collision, over that of the fastest kind."""
        return 1 if self._has_closed_forms else 8

    def _tables_to(self, speed: float) -> _core.Model:
        """The core model, built once, and again only if its tables must reach further."""
        slot = _cache(self.mass_ratio, self.scattering, self.gas)
        if not slot or slot[0][1] < speed:
            slot[:] = [self.scattering._build(self.mass_ratio, self.gas, speed)]
        return slot[0][0]

    def _compiled(self, speed: float, separation: float = 0) -> _core.Model:
        """The core model for a tracer that starts at `speed`, with branches this far apart."""
        # The chance of taking 40 k_B T from the gas is under 10⁻¹⁶.
        return self._tables_to(math.sqrt(speed**2 + 40 * self.mass_ratio) + separation)

    def _rate(self, speed: float) -> float:
        """Γ for rough estimates, which need not refuse the edge of a table."""
        return float(self._tables_to(speed).total_rate(np.array([speed]))[0])

    def _largest_kick(self, speed: float) -> float:
        by_gas = self.gas._largest_kick(self.mass_ratio, speed)
        return min(by_gas, self.scattering._largest_kick())

    @contextlib.contextmanager
    def _explaining(self) -> Iterator[None]:
        """Says in the user's terms why the core ran out of its tables."""
        try:
            yield
        except _core.TooFast as error:
            (speed,), known = error.args, self.scattering._top_speed()
            if math.isinf(known):
                raise ValueError(
                    f"a trajectory reached the speed {speed:.4g}, far beyond its start and its "
                    "equilibrium: start from a slower or narrower state"
                ) from None
            needed = max(speed, 5 * math.sqrt(self.mass_ratio)) + 6
            raise ValueError(
                f"a collision had a relative speed of about {speed:.4g}, and the amplitude is "
                f"tabulated only up to {known:g}: {self.scattering._how_to_reach(needed)}"
            ) from None

    def _gain(self, k: Real, xi: Real, first: Real | float, second: Real | float) -> Real:
        """√(w₁w₂) for each unit of K and ξ, for two signed speeds along one axis."""
        sizes, cosines, *speeds = np.broadcast_arrays(k, xi, first, second)
        axis = np.stack([np.sqrt(1 - cosines**2), np.zeros_like(cosines), cosines], axis=-1)
        momenta = ((speed[..., None] * axis).ravel() for speed in speeds)
        core = self._tables_to(float(np.abs(speeds).max(initial=0)))
        return core.gain(sizes.flatten(), *momenta).reshape(sizes.shape)


@functools.lru_cache(maxsize=16)
def _cache(mass_ratio: float, scattering: Scattering, gas: Gas) -> list[tuple[_core.Model, float]]:
    return []


def _check_scattering(scattering: object) -> Scattering:
    return checks.instance("scattering", scattering, Scattering, "a scatterer such as SWave(1.0)")  # type: ignore[type-abstract]


def check_gas(gas: object) -> Gas:
    return checks.instance("gas", gas, Gas, "a gas such as MaxwellGas()")  # type: ignore[type-abstract]


def check_model(model: object) -> Model:
    return checks.instance("model", model, Model, "a Model, such as Model(mass_ratio=1.0)")
