"""Scattering amplitudes f(g, θ), in units of √σ, that depend on the relative speed g."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import checks, labels, tables
from .._base.checks import Complex, Real
from .._base.errors import warn
from .._base.value import Value, rebuild
from .._base.wording import Written
from .amplitude_grid import tabulate
from .scattering import Scattering

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

# For the potential −C₆/r⁶, the total cross section is 4πb₀² times this.
VAN_DER_WAALS_TOTAL = math.gamma(0.6) * math.cos(math.pi / 5) / 2


class FullAmplitude(Scattering):
    """These need a Maxwell-Boltzmann gas, except that an `SWave` may be in any ideal gas."""


@dataclass(frozen=True, eq=False, repr=False, init=False)
class SWave(FullAmplitude):
    """Scattering in the s-wave alone, as between ultracold atoms.

    The reference cross section is σ = a², for the scattering length a. At the relative speed g, in
    v_mp, the amplitude over √σ is f = −1/(1 − s e g²/2 + i s g). The gas may be a `MaxwellGas`, a
    `BoseGas` or a `FermiGas`. `Lab.s_wave` takes the lengths in SI.

    Args:
        size: s = k_th a, where k_th = m* v_mp/ħ is the thermal wavenumber. It may have either sign,
            up to 10⁴. [1/k_th]
        effective_range: e = k_th rₑ, for the effective range in k cot δ₀ = −1/a + rₑk²/2. It may
            have either sign, up to 10⁴. [1/k_th]
    """

    size: float
    effective_range: float = 0.0

    def __init__(self, size: float, effective_range: float = 0) -> None:
        self._set(
            size=checks.real("size", size, -1e4, 1e4),
            effective_range=checks.real("effective_range", effective_range, -1e4, 1e4),
        )


@dataclass(frozen=True, eq=False, repr=False, init=False)
class HardSphere(FullAmplitude):
    """A quantum hard sphere, with all its partial waves.

    The reference cross section is σ = R²/4, for the distance R of closest approach. It needs a
    `MaxwellGas`. `Lab.hard_sphere` takes R in SI.

    Args:
        size: k_th R, from 10⁻⁸ to 100, where k_th = m* v_mp/ħ is the thermal wavenumber. [1/k_th]
    """

    size: float

    def __init__(self, size: float) -> None:
        self._set(size=checks.real("size", size, 1e-8, 100))


@dataclass(frozen=True, eq=False, repr=False, init=False)
class VanDerWaals(FullAmplitude):
    """Scattering by the potential −C₆/r⁶, in the eikonal approximation.

    The reference 4πσ is the total cross section at the relative speed v_mp. The closest collisions,
    which the approximation would deflect by more than 180°, scatter isotropically. So for friction
    and diffusion, use a `Potential`. It needs a `MaxwellGas`. `Lab.van_der_waals` takes C₆ in SI.

    Args:
        size: k_th b₀, from 1 to 10⁵, where b₀⁵ = 3πC₆/(8ħ v_mp) and k_th = m* v_mp/ħ. The
            approximation needs `size` ≫ 1. [1/k_th]
    """

    size: float

    def __init__(self, size: float) -> None:
        self._set(size=checks.real("size", size, 1, 1e5))


_PLAIN = Written()


def ordered_shifts(name: str, axis: Any, phase_shifts: Any) -> Any:
    """Phase shifts in the order of the axis, by their labels if they have any."""
    for axes in ({name: axis}, {name: axis, "l": None}):
        phase_shifts = labels.along("phase_shifts", phase_shifts, axes)
    return phase_shifts


def table_of_shifts(name: str, count: int, phase_shifts: Any) -> Real:
    shifts = checks.reals("phase_shifts", phase_shifts)
    if shifts.ndim not in (1, 2) or len(shifts) != count or not shifts.size:
        raise ValueError(
            f"phase_shifts must be shaped ({name}, l) = ({count}, l), got {shifts.shape}"
        )
    if shifts.size > 5000 * count:
        raise ValueError(f"phase_shifts must hold at most 5,000 waves, got {shifts.shape[1]:,}")
    return shifts.reshape(count, -1)


def warn_of_unwrapping(
    name: str,
    nodes: Real,
    shifts: Real,
    if_degrees: str,
    text: Written = _PLAIN,
) -> None:
    """Unwrapping turns any table into a smooth one, so it would hide these."""
    unwrapped = np.unwrap(shifts, period=np.pi, axis=0)
    steps, waves = np.abs(np.diff(unwrapped, axis=0)), shifts.shape[1]
    # A phase that turns by x radians belongs to a scatterer with about x partial waves.
    turned = np.ptp(np.unwrap(shifts, period=180, axis=0), axis=0).max()
    if turned > 15 + 3 * waves:
        warn(
            f"phase_shifts turns by {turned:.0f} radians, too many for {waves} partial "
            f"wave{'s' * (waves > 1)}. If it is in degrees, pass {if_degrees}"
        )
    elif steps.max() > 1.2:
        at, wave = np.unravel_index(steps.argmax(), steps.shape)
        warn(
            f"phase_shifts changes by {steps.max():.2g} radians from {name} = {text(nodes[at])} "
            f"to {text(nodes[at + 1])}, at l = {wave}, so it cannot be told which way it turns: "
            f"add {name} there, or if it is in degrees, pass {if_degrees}"
        )


@dataclass(frozen=True, eq=False, repr=False, init=False)
class PartialWaves(FullAmplitude):
    """Scattering from a table of phase shifts against the relative speed g.

    The reference cross section is σ = 1/k_th², where k_th = m* v_mp/ħ. The amplitude over √σ is
    f = (1/g) Σ (2l + 1) exp(iδₗ) sin δₗ Pₗ(cos θ). It needs a `MaxwellGas`. `Lab.partial_waves`
    takes the table against energies in SI.

    Args:
        speeds: The relative speeds g, ascending or descending. A collision faster than the highest
            is an error. Below the lowest, f keeps its value, as an s-wave does at threshold. [v_mp]
        phase_shifts: The shifts δₗ, shaped (speeds, l) for up to 5,000 waves from l = 0, or
            (speeds,) for an s-wave. Jumps of π do no harm. [rad]
    """

    speeds: Real
    phase_shifts: Real

    def __init__(self, speeds: ArrayLike, phase_shifts: ArrayLike) -> None:
        nodes, order = tables.check_axis("speeds", speeds, 1e5)
        given = ordered_shifts("speeds", speeds, phase_shifts)
        shifts = table_of_shifts("speeds", len(nodes), given)[order].copy()
        warn_of_unwrapping("speeds", nodes, shifts, "np.radians(phase_shifts)")
        self._set(speeds=nodes, phase_shifts=shifts)


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Isotropic(FullAmplitude):
    """f = √`values` at every angle, against the relative speed. `Lab.isotropic` makes these.

    `backward` is a second cross section, over 4πσ, for scattering by 180°. It has no amplitude, so
    calls whose branches differ in momentum refuse it.
    """

    speeds: Real
    values: Real
    backward: Real | None = None

    def __init__(
        self, speeds: ArrayLike, values: ArrayLike, backward: ArrayLike | None = None
    ) -> None:
        nodes, order = tables.check_axis("speeds", speeds, 1e5)

        def column(name: str, given: ArrayLike) -> Real:
            return one_for_each(name, labels.along(name, given, {"speeds": speeds}), speeds=nodes)

        if backward is not None and (reversing := column("backward", backward)).any():
            isotropic, reversing = column("values", values)[order].copy(), reversing[order].copy()
            self._set(speeds=nodes, values=isotropic, backward=reversing)
        else:
            self._set(speeds=nodes, values=tables.check_table(values, speeds=speeds)[1])


def one_for_each(name: str, values: Any, **axis: Any) -> Real:
    """Cross sections, one for each point of an axis."""
    ((along, points),), checked = axis.items(), checks.reals(name, values, 0, 1e30)
    if checked.shape != (len(points),):
        raise ValueError(
            f"{name} must be shaped ({along},) = ({len(points)},), got {checked.shape}"
        )
    return checked


def scatters_backward(scattering: Scattering) -> bool:
    return isinstance(scattering, Isotropic) and scattering.backward is not None


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Amplitude(FullAmplitude):
    """Scattering with an amplitude of your own, against the relative speed and the angle.

    The function is tabulated here, once, and is not kept. It needs a `MaxwellGas`.

    Args:
        f: A function `f(g, theta)` that gives the complex amplitude, so that the differential cross
            section is σ|f|². It takes two arrays of one shape: the relative speed in v_mp, and the
            scattering angle in the centre of mass, in radians. [√σ]
        max_speed: The highest relative speed of the table, from 1 to 10⁵. A faster collision is an
            error, so make it at least 6 more than the tracer's highest speed. [v_mp]

    Attributes:
        speeds: The relative speeds of the table. [v_mp]
        sines: The values of sin(θ/2) of the table. [1]
        values: The complex amplitude, shaped (speeds, sines). [√σ]

    >>> model = qlbe.Model(1.0, Amplitude(lambda g, theta: g**-0.5))
    >>> model.total_rate([0, 3]).round(4)
    array([1., 1.])
    """

    speeds: Real
    sines: Real  # sin(θ/2)
    values: Complex

    def __init__(self, f: Callable[[Real, Real], ArrayLike], max_speed: float = 50) -> None:
        if not callable(f):
            raise TypeError(f"f must be a function of g and theta, got {checks.show(f)}")

        def amplitude(speeds: Real, sines: Real) -> Complex:
            g, theta = np.meshgrid(speeds, 2 * np.arcsin(sines), indexing="ij")
            values = checks.complexes("f(g, theta)", f(g.copy(), theta.copy()), finite=False)
            if values.shape not in ((), g.shape):
                raise ValueError(f"f must keep the shape {g.shape} of g, got {values.shape}")
            values = values + np.zeros(g.shape)
            if (bad := ~(np.abs(values) < 1e15)).any():
                raise ValueError(
                    f"f must be finite and under 1e15, got {values[bad][0]} at "
                    f"g = {g[bad][0]:g}, theta = {theta[bad][0]:g}"
                )
            return values

        speeds, sines, values = tabulate(amplitude, 0, checks.real("max_speed", max_speed, 1, 1e5))
        if not values.any():
            raise ValueError("f must not be zero everywhere")
        self._set(speeds=speeds, sines=sines, values=values)

    @classmethod
    def _from_fields(cls, fields: dict[str, Any]) -> Value:
        speeds, sines = (tables.check_axis(name, fields[name])[0] for name in ("speeds", "sines"))
        values = checks.complexes("values", fields["values"])
        if values.shape != (len(speeds), len(sines)) or min(values.shape) < 4 or speeds[-1] > 1e5:
            raise ValueError(f"values must be shaped (speeds, sines), got {values.shape}")
        return rebuild(cls, {"speeds": speeds, "sines": sines, "values": values})
