"""The total and the momentum-transfer cross section of one pair of particles."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from .._base import checks, tables
from .._base.call import public
from .._base.checks import Real
from .._base.dimensions import RELATIVE_SPEED
from .._base.errors import check_stop, warn
from .._base.quantities import scaled
from .._base.wording import say
from .._compile.accuracy import tolerance_of, warn_if_poor
from .._compile.channels import Channel
from .._compile.law import CompiledLaw, compile_law
from .._compile.scatterers import shifts_of
from .._describe.amplitude_grid import cubic_miss
from .._describe.amplitudes import Amplitude, Isotropic, PartialWaves, VanDerWaals
from .._describe.model import MAXWELL, AnyModel, check_model
from .._describe.potential import Potential, check_waves, curve_of, top_speed_of
from .._describe.rough_sphere import RoughSphere, emission_speed
from .._describe.scattering import TabulatedCrossSection
from ._threshold import length_of_potential, one_pair

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_SLOWEST = 1e-9
_MOST_WAVES = 1_000_000
# Below this speed an `Amplitude` is tabulated more loosely.
_RARE = 0.02


@public
def cross_sections(model: AnyModel, g: ArrayLike, *, level: int = 0) -> tuple[Real, Real]:
    """The total and the momentum-transfer cross section, at each relative speed.

    They are those of the elastic collisions, and do not depend on the gas. The momentum-transfer
    one has the weight 1 − cos θ.

    Args:
        model: A `Model` or `Levels`. Of a `Mixture`, pass one of its `models`. [-]
        g: The relative speed of the two particles, as one number or an array. [v_mp, or a velocity]
        level: The number of the tracer's internal level. [-]

    Returns:
        The pair (total, transfer), each shaped like `g`. They are in the model's reference cross
        section 4πσ, which is Γ₀/(n v_mp). With `Levels`, that is the first level's.

    >>> total, transfer = cross_sections(Model(1.0, qlbe.SWave(2)), [0, 1])
    >>> total.round(4)
    array([1. , 0.2])
    """
    own, factor = one_pair(check_model(model), level, "cross_sections")
    speeds = checks.reals("g", scaled("g", g, RELATIVE_SPEED, model.units), 0, checks.MAX_SPEED)
    scattering = own.scattering
    if isinstance(scattering, VanDerWaals) or (
        isinstance(scattering, RoughSphere) and scattering.accommodation
    ):
        rule = f"be positive, because a {type(scattering).__name__} has no finite limit at rest"
        checks.require("g", speeds, speeds >= _SLOWEST, rule)
    law = compile_law(own.mass_ratio, scattering, MAXWELL)
    if (fastest := float(speeds.max(initial=0))) > law.top_speed:
        raise ValueError(
            f"g must be at most {say(law.top_speed, 'm/s')}, got {say(fastest, 'm/s')}, because "
            + Channel(law).beyond_table(fastest)
        )
    both = _both(law, speeds.ravel()) if speeds.size else np.zeros((2, 0))
    total, transfer = factor * both.reshape(2, *speeds.shape)
    return total[()], transfer[()]


def _both(law: CompiledLaw, speeds: Real) -> Real:
    """Where the input gives them at once, it is better than a table that is made for a gas."""
    scattering = law.scattering
    if isinstance(scattering, Potential):
        return _of_potential(scattering, speeds)
    if isinstance(scattering, RoughSphere):
        # An emitted particle leaves along the normal at √π/2 of the surface's speed, on average.
        emission = math.sqrt(math.pi) * emission_speed(scattering, law.mass_ratio)
        emitted = scattering.accommodation * emission / (3 * np.maximum(speeds, _SLOWEST))
        return np.array([np.ones_like(speeds), 1 + emitted])
    if isinstance(scattering, (PartialWaves, Isotropic)):
        return _of_points(scattering, speeds)
    # Tables reach `GAS_REACH` beyond the tracer's speed.
    core = law.tables_to(max(float(speeds.max()) - 6, 0))
    rows = core.cross_sections(speeds, tolerance_of(law)).reshape(-1, 4).T
    warn_if_poor("the cross section", rows[2:], rows[:2])
    if isinstance(scattering, Amplitude):
        _warn_if_slow(scattering, speeds)
    if isinstance(scattering, TabulatedCrossSection) and (start := scattering.k[0]):
        _warn_if_held(scattering, start, speeds, rows[0])
    return rows[:2]


def _of_shifts(shifts: Real, speeds: Real | float) -> Real:
    """For phase shifts along the last axis."""
    orders, steps = np.arange(shifts.shape[-1]), np.diff(shifts, append=0)
    sums = np.sin(shifts) ** 2 @ (2 * orders + 1), np.sin(steps) ** 2 @ (orders + 1)
    return np.asarray(np.array(sums) / speeds**2)


def _of_potential(potential: Potential, speeds: Real) -> Real:
    top, curve = top_speed_of(potential), curve_of(potential)
    rule = f"be at most {say(top, 'm/s')}, as far as the potential's wall is tabulated"
    checks.require("g", speeds, speeds <= top, rule)
    check_waves(potential, max(float(speeds.max()), 1))
    if (point := potential.highest_point) is not None and speeds.max() ** 2 > point:
        warn(
            f"above g = {say(math.sqrt(max(point, 0)), 'm/s', '.3g')}, collisions pass the "
            "potential's first point, so the cross sections rest on an extrapolation: add points "
            "at shorter distances"
        )
    both = np.zeros((2, len(speeds)))
    if (is_slow := speeds < _SLOWEST).any():
        both[:, is_slow] = length_of_potential(potential) ** 2
    for i in np.flatnonzero(~is_slow):
        check_stop()
        count = int(min(curve.last_wave(speeds[i], 1e-6), _MOST_WAVES))
        both[:, i] = _of_shifts(curve.phase_shifts(speeds[i : i + 1], count, 0), speeds[i])
    return both


def _of_points(table: PartialWaves | Isotropic, speeds: Real) -> Real:
    if speeds.min() < (start := float(table.speeds[0])):
        warn(
            f"the table starts at g = {say(start, 'm/s', '.3g')}, and keeps its first value below "
            f"that, which is a guess at g = {say(speeds.min(), 'm/s', '.3g')}: extend it towards 0"
        )
    held = np.maximum(speeds, max(start, _SLOWEST * table.speeds[1]))
    if isinstance(table, Isotropic):
        both = np.tile(tables.power_law_spline(table.speeds, table.values)(held), (2, 1))
        if table.backward is not None:  # each such collision transfers twice the mean momentum
            both += np.outer([1, 2], tables.power_law_spline(table.speeds, table.backward)(held))
        return both
    shifts = shifts_of(table)
    parts = np.array_split(held, 1 + held.size * table.phase_shifts.shape[1] // 10**6)
    return np.hstack([_of_shifts(shifts(some), some) for some in parts])


def _warn_if_slow(f: Amplitude, speeds: Real) -> None:
    """A cubic through every second node misses the others 16 times as much as the table does."""
    if not (slow := speeds[speeds < _RARE]).size or len(f.speeds) < 8:
        return
    miss, size = cubic_miss(f.speeds[::2], f.values[::2], f.speeds[1::2], f.values[1::2])
    errors = np.interp(slow, f.speeds[1::2], miss.max(axis=1) / (size.max(axis=1) + 1e-300)) / 4
    slope = np.abs(f.values[1] - f.values[0]).max() / (np.abs(f.values[0]).max() + 1e-300)
    errors[slow < f.speeds[0]] = 2 * slope * f.speeds[0] / (f.speeds[1] - f.speeds[0])
    cause = "an Amplitude is tabulated only loosely at speeds that hardly occur in a gas"
    warn_if_poor(f"the cross section below g = {say(_RARE, 'm/s', '.3g')}", errors, 1, cause)


def _warn_if_held(table: TabulatedCrossSection, start: float, speeds: Real, total: Real) -> None:
    """The guess below the first point may be off by what the table changes over as long a range."""
    change = abs(np.interp(2 * start, table.k, table.values) - table.values[0])
    share = (start / np.maximum(2 * speeds, start)) ** 2
    cause = f"k starts at {start:.3g}, and the table keeps its first value below that"
    warn_if_poor("the total cross section", change * share / 2, total, cause)
