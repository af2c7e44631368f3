"""The limits that have closed forms in Breuer and Vacchini, and the same for other models."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from .._base import checks, labels
from .._base.call import public
from .._base.checks import Real
from .._base.dimensions import LENGTH, MOMENTUM, TIME
from .._base.quantities import scaled
from .._compile.channels import Channel
from .._compile.kicks import kicks_of
from .._compile.law import CompiledLaw, compile_law
from .._compile.model import CompiledModel, compile_model
from .._compile.states import Momenta
from .._compile.table_doubts import warn_of_tables
from .._describe.gas import MaxwellGas
from .._describe.levels import refuse_levels
from .._describe.model import AnyModel, check_model, check_speeds, hbar_of
from .._describe.scattering import GaussianCrossSection
from .._describe.states import GaussianState, check_initial
from . import _overlap, _quadrature
from ._exact import steady_mean_square

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_RATE_AT_REST = 2 / math.sqrt(math.pi)


def _gaussian_a(law: CompiledLaw) -> float:
    """The constant cross section is the Gaussian one with a = 0."""
    return law.scattering.a if isinstance(law.scattering, GaussianCrossSection) else 0.0


def _species(model: AnyModel, call: str) -> list[tuple[CompiledLaw, Channel]]:
    refuse_levels(check_model(model), f"theory.{call}")
    return compile_model(model).elastic


def _at_each(rate: Callable[[CompiledLaw, float], float], law: CompiledLaw, points: Real) -> Real:
    return np.reshape([rate(law, float(x)) for x in np.ravel(points)], np.shape(points))[()]


@public
def relaxation_rate(model: AnyModel, reduced_mass: bool = False) -> float:
    """γ_R, the rate at which the energy of a slow, heavy tracer relaxes.

    For `GaussianCrossSection(a)` in a `MaxwellGas`, γ_R = 16/(3√π) × (m/M)/(1 + a)², and a = 0 is
    the constant cross section. Other models get the same limit by quadrature. It holds for m/M ≪ 1,
    and the mean momentum then decays at half this rate. `relaxation` is exact at any mass ratio.

    Args:
        model: A `Model` or a `Mixture`, without levels. [-]
        reduced_mass: Whether to put m/(m + M) in place of m/M. That keeps ⟨U⟩² roughly right for a
            light tracer too. [-]

    Returns:
        The rate, in Γ₀.

    >>> round(relaxation_rate(Model(0.01)), 5)
    0.03009
    """
    species = _species(model, "relaxation_rate")
    is_reduced = checks.flag("reduced_mass", reduced_mass)
    warn_of_tables(compile_model(model), (0.0,))
    return sum(
        each.rate * (law.mass_share if is_reduced else law.mass_ratio) * _heating(law)
        for law, each in species
    )


def _heating(law: CompiledLaw) -> float:
    """γ_R over m/M. Kicks heat a heavy tracer at rest at the rate γ_R × 3m/2M.

    That does not hold for a surface at its own temperature, whose γ_R is twice its friction.
    """
    if law.scatterer.surface:
        return 8 / 3 * _RATE_AT_REST * law.scatterer.surface[0]
    if law.has_closed_forms:
        return 8 / 3 * _RATE_AT_REST / (1 + _gaussian_a(law)) ** 2
    # The kicks of a Maxwell-Boltzmann gas do not depend on the mass ratio, so its tables serve.
    scattering, gas = law.scattering, law.given_gas
    heavy = law if isinstance(gas, MaxwellGas) else compile_law(1e-12, scattering, gas)
    kicks = kicks_of(heavy.tables_to(0), 0, (16, 1, 1))
    return 2 / 3 * float(kicks.rate @ kicks.square)


@public
def equilibrium_mean_square(model: AnyModel) -> float:
    """The mean square momentum in equilibrium, ⟨U²⟩ = 3m/2M, which is exact in every gas.

    Args:
        model: Any model. One with different temperatures has no equilibrium, and gets the ⟨U²⟩ of
            its steady state. It may then have no levels. [-]

    Returns:
        ⟨U²⟩, in (M v_mp)².
    """
    compiled = compile_model(check_model(model))
    if compiled.coldest < compiled.hottest:
        refuse_levels(model, "theory.equilibrium_mean_square, without an equilibrium,")
    return steady_mean_square(compiled)


def _start(model: AnyModel, u0: ArrayLike | GaussianState) -> Momenta:
    u0 = scaled("u0", labels.vectors(u0), MOMENTUM, check_model(model).units)
    if not isinstance(u0, GaussianState) and (speed := checks.reals("u0", u0)).ndim == 0:
        u0 = (float(speed), 0, 0)
    return Momenta(check_initial(u0, model.units, "u0"))


def _exponent(model: AnyModel, times: ArrayLike, reduced_mass: bool) -> Real:
    _species(model, "squared_mean or mean_square")
    rate = relaxation_rate(model, reduced_mass)
    with np.errstate(over="ignore"):  # −∞ is the right exponent for so late a time.
        return -rate * checks.reals("times", scaled("times", times, TIME, model.units), 0)


@public
def squared_mean(
    model: AnyModel, u0: ArrayLike | GaussianState, times: ArrayLike, reduced_mass: bool = False
) -> Real:
    """The squared mean momentum of a slow, heavy tracer, ⟨U⟩² ≈ ⟨U₀⟩² exp(−γ_R t).

    γ_R is the `relaxation_rate`. The formula holds for m/M ≪ 1, while `relaxation` is exact.

    Args:
        model: A `Model` or a `Mixture`, without levels. [-]
        u0: The momentum U₀ at time 0. It is a speed, a 3-vector, an array of equally likely ones
            shaped (n, 3), or a `GaussianState`. [M v_mp, or a velocity or a momentum]
        times: One time or an array of them, from 0 up. [1/Γ₀, or a time]
        reduced_mass: Whether γ_R has m/(m + M) in place of m/M. [-]

    Returns:
        ⟨U⟩², in (M v_mp)², shaped like `times`.
    """
    mean = _start(model, u0).mean
    return float(mean @ mean) * np.exp(_exponent(model, times, reduced_mass))


@public
def mean_square(
    model: AnyModel, u0: ArrayLike | GaussianState, times: ArrayLike, reduced_mass: bool = False
) -> Real:
    """The mean square momentum of a slow, heavy tracer against time.

    It is ⟨U²⟩ ≈ 3m/2M + (⟨U₀²⟩ − 3m/2M) exp(−γ_R t), where γ_R is the `relaxation_rate`. Without an
    equilibrium, the steady ⟨U²⟩ takes the place of 3m/2M. The formula holds for m/M ≪ 1, while
    `relaxation` is exact.

    Args:
        model: A `Model` or a `Mixture`, without levels. [-]
        u0: The momentum U₀ at time 0. It is a speed, a 3-vector, an array of equally likely ones
            shaped (n, 3), or a `GaussianState`. [M v_mp, or a velocity or a momentum]
        times: One time or an array of them, from 0 up. [1/Γ₀, or a time]
        reduced_mass: Whether γ_R has m/(m + M) in place of m/M. [-]

    Returns:
        ⟨U²⟩, in (M v_mp)², shaped like `times`.
    """
    exponent = _exponent(model, times, reduced_mass)
    remembered = _start(model, u0).mean_square * np.exp(exponent)
    return remembered - equilibrium_mean_square(model) * np.expm1(exponent)


@public
def decoherence_rate(model: AnyModel, speed: ArrayLike) -> Real:
    """γ_D, the initial rate at which a superposition of the opposite momenta ±U₀ loses coherence.

    For `GaussianCrossSection(a)` in a `MaxwellGas`, γ_D = Γ(U₀) − erf(U₀)/((1 + a)U₀), where Γ is
    the rate of collisions and a = 0 is the constant cross section. Other models get it by
    quadrature, which for a full amplitude is good to 10⁻³ or warns.

    This is the exact initial slope of the `coherence` C(t). A rate fitted over a finite time
    differs from it.

    Args:
        model: A `Model` or a `Mixture`, without levels, a `RoughSphere` or backward scattering. [-]
        speed: The size U₀ of each of the two momenta, as one number or an array.
            [M v_mp, or a velocity or a momentum]

    Returns:
        The rate in Γ₀, shaped like `speed`.

    >>> round(float(decoherence_rate(Model(1.0), 1.0)), 4)
    0.6289
    """
    _species(model, "decoherence_rate")
    speeds = check_speeds(model, speed)
    if compile_model(model).surfaces:
        raise TypeError("theory.decoherence_rate cannot take a RoughSphere, which has no amplitude")
    compile_model(model).refuse_backward("theory.decoherence_rate")
    model.total_rate(speeds)  # which refuses speeds beyond a table
    return decoherence_of(compile_model(model), speeds)


def decoherence_of(model: CompiledModel, speeds: Real) -> Real:
    """γ_D without the checks: the sum over the elastic channels."""
    rates = [each.rate * _opposite_rate(law, speeds / each.speed) for law, each in model.elastic]
    return np.asarray(np.sum(rates, axis=0))[()]


def _opposite_rate(law: CompiledLaw, speeds: Real) -> Real:
    from scipy import special

    if law.has_amplitude:
        return _at_each(_overlap.decoherence_rate, law, speeds)
    if not law.has_closed_forms:
        return law.tables_to(0).decoherence_rate(np.ravel(speeds)).reshape(np.shape(speeds))[()]
    b = 1 + _gaussian_a(law)
    # The closed form cancels at small U₀, where its series takes over.
    fast, square = np.maximum(speeds, 0.003), speeds**2
    total = law.tables_to(0).total_rate(np.ravel(fast)).reshape(np.shape(fast))
    closed = total - special.erf(fast) / (b * fast)
    series = _RATE_AT_REST * square / b**2 * (2 / 3 - square * (2 / 5 - 4 / (15 * b)))
    return np.where(speeds < fast, series, closed)[()]


@public
def position_decoherence_rate(model: AnyModel, separation: ArrayLike = math.inf) -> Real:
    """The rate at which a slow, heavy tracer loses coherence between two places.

    For a constant cross section in a `MaxwellGas`, it is (2/√π)(1 − F(d)/d), where F is Dawson's
    integral and d = separation × m/((m + M) hbar). At large separations it saturates at the rate of
    collisions, which for that model is η_D = 2/√π.

    Args:
        model: A `Model` or a `Mixture`, without levels or backward scattering. It needs `hbar` if a
            separation is finite. [-]
        separation: The distance between the two places, as one number or an array.
            [v_mp/Γ₀, or a length]

    Returns:
        The rate in Γ₀, shaped like `separation`.

    >>> round(float(position_decoherence_rate(Model(0.01))), 4)
    1.1284
    """
    species = _species(model, "position_decoherence_rate")
    compile_model(model).refuse_backward("theory.position_decoherence_rate")
    separation = scaled("separation", separation, LENGTH, model.units)
    distance = np.abs(checks.reals("separation", separation, finite=False))
    if np.isfinite(distance).any():
        distance = distance / hbar_of(model, "a finite separation")
    warn_of_tables(compile_model(model), (0.0,))
    rates = [each.rate * _position_rate(law, distance * each.kick_scale) for law, each in species]
    return np.asarray(np.sum(rates, axis=0))[()]


def _position_rate(law: CompiledLaw, distance: Real) -> Real:
    from scipy import special

    if not law.has_closed_forms:
        return _at_each(_quadrature.position_decoherence_rate, law, distance)
    b = 1 + _gaussian_a(law)
    d = np.minimum(distance / math.sqrt(b), 1e100)
    # 1 − D(d)/d cancels at small d, where this equal form does not.
    near = 2 / 3 * d**2 * special.hyp1f1(1, 2.5, -(np.minimum(d, 1) ** 2))
    lost = np.where(d < 1, near, 1 - special.dawsn(d) / np.maximum(d, 1))
    return (_RATE_AT_REST / b * lost)[()]
