"""Scattering from a central potential."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._base import checks, labels
from .._base.cache import cached
from .._base.call import public
from .._base.checks import MAX_ELEMENTS, Real
from .._base.errors import warn
from .._base.threads import all_threads
from .._base.value import Value, rebuild
from . import potential_grid
from .amplitudes import FullAmplitude
from .potential_grid import SAFETY, SCALED, Table, Wording, how_good
from .potential_points import Reading, read_points

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

MAX_WAVES = 10_000
# The relative speed that even a tracer at rest meets.
_ALWAYS_MET = 7.0
ACCURACY = 1e-4
_FURTHEST = 1e9
# The share of a well's phase that the core's steps and rounding may get wrong.
_ROUNDING = 1e-11
# In a well shallower than this, the spacing of points may move thermal rates by the second without
# a warning. Published points are seldom better themselves.
_COLD, _ACCURACY_OF_POINTS = 1000, 1e-2
# A well shallower than this holds no resonance that could magnify a doubt.
_WARM = 1
# With more waves than this at the thermal speed, a well's phase averages out of thermal rates.
_MANY_WAVES = 500


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Potential(FullAmplitude):
    """The full quantum scattering of a central potential.

    Distances x are in 1/k_th, where k_th = m* v_mp/ħ and m* is the reduced mass. The potential v is
    in m* v_mp²/2, which is k_BT/(1 + m/M). At the relative speed g, the radial equation is then
    u'' = [l(l + 1)/x² + v − g²] u. The reference cross section is σ = 1/k_th².

    The function is tabulated here, once, and is not kept. Thermal rates are good to 10⁻⁴, or it
    warns. It needs a `MaxwellGas`. `Lab.potential` takes a potential in SI.

    Args:
        v: A function that takes an array of distances x, and gives the potential at each. It must
            fall to 0 as x⁻⁴ or faster, and may be infinite in a core. [m* v_mp²/2]

    Attributes:
        x: The distances of the table, in ascending order. [1/k_th]
        values: The potential at each of them. [m* v_mp²/2]
        tail: The power n for which the potential falls as x⁻ⁿ beyond the table. [1]
        highest_point: For points that start on a wall, the potential at the innermost one, above
            which the wall is extrapolated. Otherwise it is `None`. [m* v_mp²/2]

    >>> well = Potential(lambda x: 4 * ((5 / x) ** 12 - (5 / x) ** 6))
    >>> round(float(Model(1e-3, well).total_rate(0)), 1)
    52.8
    """

    x: Real
    values: Real
    tail: float
    # The height of the wall above which a table of points was extrapolated.
    highest_point: float | None

    def __init__(self, v: Callable[[Real], ArrayLike]) -> None:
        if not callable(v):
            raise TypeError(
                f"v must be a function of x, got {checks.show(v)}: for points, use "
                "Potential.from_table(x, v)"
            )
        units: list[str] = []

        def plain(x: Real) -> Real:
            if checks.has_units(values := v(x)):
                units.append(str(getattr(values, "units", None) or getattr(values, "unit", "")))
            return np.asarray(getattr(values, "magnitude", values))

        table = potential_grid.tabulate(plain)
        if units and units[0] not in ("", "dimensionless"):
            warn(
                f"v returns a quantity in {units[0]}, but its numbers are read as scaled ones: use "
                "Lab.potential(v) to keep the unit, or return plain numbers"
            )
        self._set(**fields_from(table))
        check_waves(self, _ALWAYS_MET)
        _warn_if_delicate(self, table)

    @classmethod
    def from_table(
        cls, x: ArrayLike, v: ArrayLike, tail: float | None = None, asymptote: float | None = None
    ) -> Potential:
        """The potential of a smooth curve through a few points.

        The points must start at x = 0, or high on the repulsive wall. From there the wall goes on
        as an exponential, and a run warns if many collisions get that far.

        Where `tail` or `asymptote` is left out, it is read from the outer points. The call then
        warns if the tail is not 6 or the asymptote not 0, or if the points cannot tell.

        Args:
            x: The distances of at least 4 points, in any order. [1/k_th]
            v: The potential at each distance. [m* v_mp²/2]
            tail: The power n, from 4 to 50, for which the potential nears its asymptote as x⁻ⁿ
                beyond the last point. [1]
            asymptote: The value of `v` at infinite distance, which is subtracted. [m* v_mp²/2]

        Returns:
            A `Potential`.
        """
        zero = None if asymptote is None else checks.real("asymptote", asymptote)
        return from_points(x, labels.along("v", v, {"x": x}), tail, zero)

    @classmethod
    def _from_fields(cls, fields: dict[str, Any]) -> Value:
        x, values = (checks.series(name, fields[name], limit=10**6) for name in ("x", "values"))
        if x.shape != values.shape or len(x) < 4 or x[0] <= 0 or (np.diff(x) <= 0).any():
            raise ValueError("x must ascend, with one of the values for each")
        table = Table(x, values, checks.real("tail", fields["tail"], 4, 50))
        return _rebuilt(table, fields.get("highest_point"))

    @public
    def phase_shifts(self, g: ArrayLike) -> Real:
        """The phase shifts δₗ of the partial waves, at each relative speed.

        Args:
            g: One relative speed or a list of them, from 10⁻⁹ up, as plain numbers. [v_mp]

        Returns:
            The shifts in radians, between −π/2 and π/2, shaped (g, l). The waves go on from l = 0
            until their shifts fall below 10⁻⁶ at every speed, or until there are 100,000.
        """
        speeds, curve = checks.series("g", g, 1e-9, top_speed_of(self)), curve_of(self)
        check_waves(self, float(speeds.max()))
        count = int(min(max(curve.last_wave(speed, 1e-6) for speed in speeds), 100_000))
        if count * len(speeds) > MAX_ELEMENTS:
            raise ValueError(
                f"g must hold at most {MAX_ELEMENTS // count:,} speeds for these {count:,} waves, "
                f"got {len(speeds):,}"
            )
        return curve.phase_shifts(speeds, count, all_threads()).reshape(-1, count)


def fields_from(table: Table, highest_point: float | None = None) -> dict[str, Any]:
    x, values, tail, _ = table
    return {"x": x, "values": values, "tail": tail, "highest_point": highest_point}


def _rebuilt(table: Table, highest_point: float | None = None) -> Potential:
    potential = rebuild(Potential, fields_from(table, highest_point))
    assert isinstance(potential, Potential)
    check_waves(potential, _ALWAYS_MET)
    return potential


def of_table(table: Table) -> Potential:
    potential = _rebuilt(table)
    _warn_if_delicate(potential, table)
    return potential


def _change_of_rates(potential: Potential, share: float, turn: float, allowed: float) -> float:
    """How far thermal rates could move if the well were off by this share, or by this phase.

    It is 0 where they are sure to move by less than is `allowed`.
    """
    curve, is_deep = curve_of(potential), potential.values.min() < -potential_grid.DEEP
    # Levels move by this many k_BT. Only in a deep well can rates change by much more.
    shift = share * curve.mean_depth()
    if shift < allowed / (200 if is_deep else 1) or curve.count_waves(1) > _MANY_WAVES:
        return 0
    # A resonance could then come and go between the wells that are tried.
    if max(shift, turn, share) > 0.3:
        return math.inf
    x, values, threads = potential.x, potential.values, all_threads()
    reach, own = potential_grid.reach_of(x, values), np.array(curve.thermal_rates(threads))
    others = [
        _core.Curve(x, values * factor, potential.tail, reach).thermal_rates(threads)
        for factor in (1 - share, 1 + share)
    ]
    return float(np.expm1(np.abs(np.log(others / own)).max()))


def _warn_if_delicate(potential: Potential, table: Table, of_points: float = 0) -> None:
    """Near a zero or a pole of the scattering length, the least doubt about a well matters."""
    share = of_points + table.error + _ROUNDING
    turn = share * potential_grid.phase_of(table)
    cause, cure, allowed = "rounding fixes", "", 2 * ACCURACY
    if of_points > share / 2:
        cause = "the points fix"
        allowed = allowed if table.values.min() < -_COLD else _ACCURACY_OF_POINTS
        cure = ". Add points, or pass a function that is fitted to the scattering length"
    if (change := _change_of_rates(potential, share, turn, allowed)) > allowed:
        warn(
            f"{cause} the phase of the well only to about {turn:.0e} rad, and collisions this "
            f"cold depend on it, so {how_good(change)}{cure}"
        )


def from_points(
    distances: Any, energies: Any, tail: Any, asymptote: float | None, words: Wording = SCALED
) -> Potential:
    """All are in the scaled units, and `words` gives them back in the user's."""
    x = np.atleast_1d(checks.reals(words.distances, distances, limit=10**6, finite=False))
    values = np.atleast_1d(checks.reals(words.energies, energies, limit=10**6, finite=False))
    if values.shape != x.shape or x.ndim > 1 or len(x) < 4:
        raise ValueError(
            f"{words.distances} and {words.energies} must hold the same number of points, at "
            f"least 4, got the shapes {x.shape} and {values.shape}"
        )
    if (bad := x[(x < 0) | ((x > _FURTHEST) & np.isfinite(x))]).size:
        raise ValueError(
            f"{words.distances} must be between 0 and {words.length(_FURTHEST)}, got "
            f"{words.length(bad[0])}"
        )
    if (bad := x[values == -np.inf]).size:
        raise ValueError(
            f"{words.energies} may be infinite only on the inner wall, got "
            f"{words.energy(-np.inf)} at {words.length(bad[0])}"
        )
    power = None if tail is None else checks.real("tail", tail, 4, 50)
    reading = read_points(x, values, power, asymptote, words)
    points = reading.points
    table = potential_grid.tabulate(points.curve(), words)
    potential = _rebuilt(table, float(points.values[0]) if points.x[0] else None)
    _warn_of_reading(potential, table, reading, words)
    return potential


def _warn_of_reading(potential: Potential, table: Table, reading: Reading, words: Wording) -> None:
    """The doubts about the tail and about the spline add up. The larger is named as the cause."""
    points, findings, doubts, rivals = reading
    of_spline = potential_grid.distance_to(table, points.curve(rival=True))
    of_tail = max((potential_grid.distance_to(table, each.curve()) for each in rivals), default=0)
    change = max(map(points.effect_of, rivals), default=0)
    share = SAFETY * (of_spline + of_tail)

    @functools.cache
    def change_by_phase() -> float:
        turn = share * potential_grid.phase_of(table)
        return _change_of_rates(potential, share, turn, _ACCURACY_OF_POINTS)

    if change < 0.2 and (change > _ACCURACY_OF_POINTS or of_tail > of_spline):
        change = max(change, change_by_phase())
    if change > _ACCURACY_OF_POINTS:
        warn("; ".join([*findings, *doubts, how_good(SAFETY * change)]))
        return
    if findings:
        warn("; ".join(findings))
    if table.values.min() < -_WARM:
        _warn_if_delicate(potential, table, share)
    elif change_by_phase() > _ACCURACY_OF_POINTS:
        change, place = points.roughness()
        if change > _ACCURACY_OF_POINTS:
            warn(
                f"the points near {words.length(place)} are too few or too rough to fix the curve "
                f"between them, so {how_good(SAFETY * change)}. Add points, or check those rows"
            )


@cached
def curve_of(potential: Potential) -> _core.Curve:
    x, values = potential.x, potential.values
    return _core.Curve(x, values, potential.tail, potential_grid.reach_of(x, values))


def top_speed_of(potential: Potential) -> float:
    """A table that starts on a wall serves the collisions that stay well below its top."""
    starts_on_wall = potential.x[0] > 2 * potential_grid.ORIGIN
    return math.sqrt(potential.values[0] / 2) if starts_on_wall else math.inf


def fastest_collision_of(potential: Potential) -> float:
    """Roughly the largest relative speed that both the wall and the limit of waves allow."""
    speed, top = 1.0, min(top_speed_of(potential), checks.MAX_SPEED)
    while (faster := 1.1 * speed) < top and curve_of(potential).count_waves(faster) <= MAX_WAVES:
        speed = faster
    return speed


def check_waves(potential: Potential, speed: float) -> None:
    if (waves := curve_of(potential).count_waves(speed)) > MAX_WAVES:
        raise ValueError(
            f"this potential needs {waves:,} partial waves at the relative speed {speed:.3g}, and "
            f"the limit is {MAX_WAVES:,}. Use VanDerWaals or a sphere for so classical a "
            "scatterer, or if its distances are plain numbers, check their unit of length"
        )
