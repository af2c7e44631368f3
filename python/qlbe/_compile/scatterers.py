"""What the core and the planning of a run need to know of each scatterer."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base import tables
from .._base.checks import Complex, Real
from .._base.errors import check_stop
from .._core import GAS_REACH
from .._describe.amplitude_grid import tabulate
from .._describe.amplitudes import (
    Amplitude,
    HardSphere,
    Isotropic,
    PartialWaves,
    SWave,
    VanDerWaals,
)
from .._describe.scattering import (
    ConstantCrossSection,
    GaussianCrossSection,
    Scattering,
    TabulatedCrossSection,
)
from . import eikonal
from .gases import MAXWELL, CompiledGas, IdealGas

_LARGEST_KR = 10_000


class Request(NamedTuple):
    """What tables are built for."""

    mass_ratio: float
    gas: CompiledGas
    speed: float  # of the fastest tracer


class Tables(NamedTuple):
    core: _core.Model
    speed: float = math.inf  # of the fastest tracer that they serve
    doubt: str = ""  # to warn of


class CompiledScatterer(NamedTuple):
    build: Callable[[Request], Tables]
    largest_kick: float = math.inf
    # The relative speed up to which it is known, and what the user can do to reach another.
    top_speed: float = math.inf
    how_to_reach: Callable[[float], str] = str
    # The name and first node of each axis below which a table keeps its first value.
    starts: tuple[tuple[str, float], ...] = ()
    # Tracers with the same rung share tables, so that a run never depends on an earlier one.
    rung: Callable[[float], float] = lambda _: math.inf
    # What to warn of at this mass ratio and speed, given the words for a relative speed's energy.
    doubt: Callable[[float, float, Callable[[float], str]], str] | None = None
    # For a rough surface: a heavy tracer's friction over a smooth one's, and its temperature.
    surface: tuple[float, float] | None = None
    # The fastest tracer for which tables can be built.
    fastest: float = math.inf
    # The K of its table's nodes.
    sizes: Real = np.zeros(0)


@functools.singledispatch
def compile_scatterer(scattering: Scattering) -> CompiledScatterer:
    raise TypeError(f"scattering must be one of qlbe's scatterers, got a {type(scattering)}")


def _born(request: Request, cross_section: float | tuple[Real, Real], rise: float = 1) -> Tables:
    """Large kicks have up to `rise` times the cross section of the thermal ones."""
    panels = request.gas.panels(rise)
    return Tables(
        _core.Model.born(request.mass_ratio, cross_section, request.gas.for_core(), panels)
    )


@compile_scatterer.register
def _constant(_: ConstantCrossSection) -> CompiledScatterer:
    def build(request: Request) -> Tables:
        if request.gas is MAXWELL:
            return Tables(_core.Model.constant(request.mass_ratio))
        return _born(request, 0.0)

    return CompiledScatterer(build)


@compile_scatterer.register
def _gaussian(gaussian: GaussianCrossSection) -> CompiledScatterer:
    def build(request: Request) -> Tables:
        if request.gas is MAXWELL:
            return Tables(_core.Model.gaussian(request.mass_ratio, gaussian.a))
        return _born(request, gaussian.a)

    return CompiledScatterer(build, math.sqrt(200 / gaussian.a) if gaussian.a else math.inf)


@compile_scatterer.register
def _tabulated(table: TabulatedCrossSection) -> CompiledScatterer:
    def build(request: Request) -> Tables:
        fine = tables.refine(table.k, table.values, min(20_000 // len(table.k), 256))
        largest, thermal = table.values.max(), table.values[: 1 + table.k.searchsorted(3)].max()
        return _born(request, fine, float(largest / max(thermal, 1e-8 * largest)))

    return CompiledScatterer(
        build, float(table.k[-1]), starts=(("k", float(table.k[0])),), sizes=table.k
    )


@compile_scatterer.register
def _s_wave(wave: SWave) -> CompiledScatterer:
    def build(request: Request) -> Tables:
        assert isinstance(request.gas, IdealGas)
        sizes, gas = (wave.size, wave.effective_range), request.gas.for_core()
        return Tables(_core.Model.s_wave(request.mass_ratio, *sizes, gas))

    return CompiledScatterer(build)


@compile_scatterer.register
def _hard_sphere(sphere: HardSphere) -> CompiledScatterer:
    limit = _LARGEST_KR / sphere.size - GAS_REACH

    def build(request: Request) -> Tables:
        if request.speed > limit:
            raise ValueError(
                f"this hard sphere is tabulated for speeds up to {limit:.4g} "
                f"(kR = {_LARGEST_KR:,}), but the tracer may reach {request.speed:.4g}. So fast a "
                "tracer scatters classically: use a constant cross section"
            )
        # Some slack saves building it again for each slightly faster tracer.
        top = min(max(1.1 * request.speed + 2, 1000 / sphere.size - GAS_REACH), 1e6)
        return Tables(_core.Model.hard_sphere(request.mass_ratio, sphere.size, top), top)

    return CompiledScatterer(build, fastest=limit)


@compile_scatterer.register
def _van_der_waals(potential: VanDerWaals) -> CompiledScatterer:
    def build(request: Request) -> Tables:
        return Tables(
            _core.Model.van_der_waals(request.mass_ratio, potential.size, *eikonal.tables())
        )

    return CompiledScatterer(build)


def _needed_of(speeds: Real, speed: float) -> float:
    """How much of a user's table to build. A published one may go far beyond the run."""
    needed = max(speed + 7, 2 * speeds[0], 64)
    return float(min(4 ** math.ceil(math.log(needed, 4) - 1e-9), speeds[-1]))


@compile_scatterer.register
def _partial_waves(waves: PartialWaves) -> CompiledScatterer:
    rung = functools.partial(_needed_of, waves.speeds)

    def build(request: Request) -> Tables:
        table = _sum_of_waves(waves, rung(request.speed))
        return Tables(_core.Model.amplitude(request.mass_ratio, *table))

    return CompiledScatterer(
        build,
        top_speed=float(waves.speeds[-1]),
        how_to_reach="extend speeds and phase_shifts to {:.3g} or more".format,
        starts=(("speeds", float(waves.speeds[0])),),
        rung=rung,
    )


def shifts_of(waves: PartialWaves) -> Callable[[Real], Real]:
    """The phase shifts at any relative speeds, shaped (speed, l)."""
    return tables.spline(waves.speeds, np.unwrap(waves.phase_shifts, period=np.pi, axis=0))


def _sum_of_waves(waves: PartialWaves, top: float) -> tuple[Real, Real, Complex]:
    """f = (1/g) Σ (2l + 1) exp(iδₗ) sin δₗ Pₗ(cos θ), as a table."""
    from numpy.polynomial.legendre import legvander

    shifts = shifts_of(waves)
    orders = np.arange(waves.phase_shifts.shape[1])

    def amplitude(speeds: Real, sines: Real) -> Complex:
        legendre, rows = legvander(1 - 2 * sines**2, orders[-1]).T, []
        # A few rows at a time, because Ctrl-C waits for each product.
        for some in np.array_split(speeds, 1 + len(speeds) * legendre.size // 10**8):
            check_stop()
            delta = shifts(some)
            terms = (2 * orders + 1) * np.sin(delta) / some[:, None]
            rows.append(terms * np.cos(delta) @ legendre + 1j * (terms * np.sin(delta) @ legendre))
        return np.concatenate(rows)

    # A resonance narrower than the usual grid shows in the user's.
    turning = np.abs(np.diff(shifts(waves.speeds), axis=0)).max(axis=1) > 0.1
    extra = waves.speeds[1:][turning]
    return tabulate(amplitude, waves.speeds[0], top, extra[extra <= top])


@compile_scatterer.register
def _isotropic(table: Isotropic) -> CompiledScatterer:
    rung = functools.partial(_needed_of, table.speeds)

    def build(request: Request) -> Tables:
        top, columns = rung(request.speed), [table.values, table.backward]
        curves = [tables.power_law_spline(table.speeds, c) for c in columns if c is not None]
        extra = table.speeds[(table.speeds > 1e-6) & (table.speeds <= top)]

        def grid(curve: Callable[[Real], Real]) -> tuple[Real, Real, Complex]:
            def amplitude(speeds: Real, sines: Real) -> Complex:
                return np.outer(np.sqrt(curve(speeds)), np.ones(len(sines), complex))

            return tabulate(amplitude, table.speeds[0], top, extra, np.linspace(0, 1, 4))

        if table.backward is None:
            return Tables(_core.Model.amplitude(request.mass_ratio, *grid(curves[0])))
        # Each has its own accuracy: the rarer kind alone may scatter an ion sideways.
        speeds = np.union1d(*(grid(curve)[0] for curve in curves))
        isotropic, backward = (np.sqrt(curve(speeds)) for curve in curves)
        return Tables(_core.Model.backward(request.mass_ratio, speeds, isotropic + 1j * backward))

    return CompiledScatterer(
        build,
        top_speed=float(table.speeds[-1]),
        how_to_reach="extend the table to the relative speed {:.3g} or more".format,
        starts=(("speeds", float(table.speeds[0])),),
        rung=rung,
    )


@compile_scatterer.register
def _amplitude(f: Amplitude) -> CompiledScatterer:
    return CompiledScatterer(
        lambda request: Tables(
            _core.Model.amplitude(request.mass_ratio, f.speeds, f.sines, f.values)
        ),
        top_speed=float(f.speeds[-1]),
        how_to_reach=lambda speed: f"pass max_speed={math.ceil(1.1 * speed)} or more to Amplitude",
    )
