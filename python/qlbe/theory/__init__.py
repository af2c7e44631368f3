"""Curves without noise, to hold simulations against. What they return is in the scaled units.

`relaxation` and `diffusion` solve the equation itself. The other functions are the limits that have
closed forms. Those, from Breuer and Vacchini (arXiv:0707.2539), are for the constant and the
Gaussian cross section in a Maxwell-Boltzmann gas. Other models get the same quantity by quadrature.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from .._base import checks, labels
from .._base.checks import Real
from .._base.quantities import LENGTH, MOMENTUM, TIME, scaled
from .._compile.model import compile_model
from .._compile.states import Momenta
from .._describe.gas import MaxwellGas
from .._describe.model import Model, check_model, check_speeds, hbar_of
from .._describe.scattering import GaussianCrossSection
from .._describe.states import GaussianState, check_initial
from . import _quadrature
from ._exact import diffusion, relaxation

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

__all__ = [
    "decoherence_rate",
    "diffusion",
    "equilibrium_mean_square",
    "mean_square",
    "position_decoherence_rate",
    "relaxation",
    "relaxation_rate",
    "squared_mean",
]

_RATE_AT_REST = 2 / math.sqrt(math.pi)


def _gaussian_a(model: Model) -> float:
    """The constant cross section is the Gaussian one with a = 0."""
    return model.scattering.a if isinstance(model.scattering, GaussianCrossSection) else 0.0


def _at_each(rate: Callable[[Model, float], float], model: Model, points: Real) -> Real:
    return np.reshape([rate(model, float(x)) for x in np.ravel(points)], np.shape(points))[()]


def relaxation_rate(model: Model, reduced_mass: bool = False) -> float:
    """γ_R = (16/3√π) (m/M)/(1 + a)², the rate at which a slow, heavy tracer's energy relaxes.

    It holds for m/M ≪ 1. `reduced_mass=True` puts m/(m + M) in place of m/M, which keeps ⟨U⟩²
    roughly right for a light tracer too.

    >>> round(relaxation_rate(Model(0.01)), 5)
    0.03009
    """
    model = check_model(model)
    ratio = (
        compile_model(model).recoil
        if checks.flag("reduced_mass", reduced_mass)
        else model.mass_ratio
    )
    if compile_model(model).has_closed_forms:
        return 8 / 3 * _RATE_AT_REST * ratio / (1 + _gaussian_a(model)) ** 2
    # Kicks heat a heavy tracer at rest at the rate γ_R × 3m/2M. Those of a Maxwell-Boltzmann gas
    # do not depend on the mass ratio, so its tables serve as they are.
    heavy = (
        model if isinstance(model.gas, MaxwellGas) else Model(1e-12, model.scattering, model.gas)
    )
    sizes, rates = _quadrature.kicks_at_rest(heavy)
    return 2 / 3 * ratio * float(rates @ sizes**2)


def equilibrium_mean_square(model: Model) -> float:
    """⟨U²⟩ = 3m/2M, exact in every gas."""
    return 1.5 * check_model(model).mass_ratio


def _start(model: Model, u0: ArrayLike | GaussianState) -> Momenta:
    u0 = scaled("u0", labels.vectors(u0), MOMENTUM, check_model(model).units)
    if not isinstance(u0, GaussianState) and (speed := checks.reals("u0", u0)).ndim == 0:
        u0 = (float(speed), 0, 0)
    return Momenta(check_initial(u0, model.units, "u0"))


def _exponent(model: Model, times: ArrayLike, reduced_mass: bool) -> Real:
    rate = relaxation_rate(model, reduced_mass)
    with np.errstate(over="ignore"):  # −∞ is the right exponent for so late a time.
        return -rate * checks.reals("times", scaled("times", times, TIME, model.units), 0)


def squared_mean(
    model: Model, u0: ArrayLike | GaussianState, times: ArrayLike, reduced_mass: bool = False
) -> Real:
    """⟨U⟩² ≈ ⟨U₀⟩² exp(−γ_R t). `u0` is a speed or any initial state."""
    mean = _start(model, u0).mean
    return float(mean @ mean) * np.exp(_exponent(model, times, reduced_mass))


def mean_square(
    model: Model, u0: ArrayLike | GaussianState, times: ArrayLike, reduced_mass: bool = False
) -> Real:
    """⟨U²⟩ ≈ 3m/2M + (⟨U₀²⟩ − 3m/2M) exp(−γ_R t). `u0` is a speed or any initial state."""
    exponent = _exponent(model, times, reduced_mass)
    remembered = _start(model, u0).mean_square * np.exp(exponent)
    return remembered - equilibrium_mean_square(model) * np.expm1(exponent)


def decoherence_rate(model: Model, speed: ArrayLike) -> Real:
    """γ_D = Γ(U₀) − erf(U₀)/((1 + a)U₀), for the opposite momenta ±U₀.

    This is the exact initial slope of C(t). A rate fitted over a finite time differs from it.

    >>> round(float(decoherence_rate(Model(1.0), 1.0)), 4)
    0.6289
    """
    from scipy import special

    model = check_model(model)
    speeds, b = check_speeds(model, speed), 1 + _gaussian_a(model)
    if not compile_model(model).has_closed_forms:
        return _at_each(_quadrature.decoherence_rate, model, speeds)
    # The closed form cancels at small U₀, where its series takes over.
    fast, square = np.maximum(speeds, 0.003), speeds**2
    closed = model.total_rate(fast) - special.erf(fast) / (b * fast)
    series = _RATE_AT_REST * square / b**2 * (2 / 3 - square * (2 / 5 - 4 / (15 * b)))
    return np.where(speeds < fast, series, closed)[()]


def position_decoherence_rate(model: Model, separation: ArrayLike = math.inf) -> Real:
    """The rate at which a slow, heavy tracer loses coherence over a distance.

    For a constant cross section it is (2/√π)(1 − D(d)/d), with D Dawson's integral and
    d = separation × m/((m + M) hbar). It saturates at η_D = 2/√π, the rate of collisions. A finite
    `separation` needs a model with `hbar`.

    >>> round(float(position_decoherence_rate(Model(0.01))), 4)
    1.1284
    """
    from scipy import special

    model = check_model(model)
    separation = scaled("separation", separation, LENGTH, model.units)
    distance = np.abs(checks.reals("separation", separation, finite=False))
    if np.isfinite(distance).any():
        distance = distance * compile_model(model).recoil / hbar_of(model, "a finite separation")
    if not compile_model(model).has_closed_forms:
        return _at_each(_quadrature.position_decoherence_rate, model, distance)
    b = 1 + _gaussian_a(model)
    d = np.minimum(distance / math.sqrt(b), 1e100)
    # 1 − D(d)/d cancels at small d, where this equal form does not.
    near = 2 / 3 * d**2 * special.hyp1f1(1, 2.5, -(np.minimum(d, 1) ** 2))
    lost = np.where(d < 1, near, 1 - special.dawsn(d) / np.maximum(d, 1))
    return (_RATE_AT_REST / b * lost)[()]
