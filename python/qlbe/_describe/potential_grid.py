"""Turns a potential into a table that reproduces it, or says what is wrong with it."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base import checks, tables
from .._base.checks import Real
from .._base.errors import warn
from .._base.wording import Written, rounded_up
from .amplitude_grid import cubic_miss

Function = Callable[[Real], Real]

ORIGIN = 1e-9
_PROBES = np.geomspace(ORIGIN, 1e9, 1801)
_TOLERANCE, _MAX_NODES = 1e-7, 100_000
# A well is deep from here on. Others do without the care below, and so equal their saved tables.
DEEP = 100
# A deep well is refined until its phase is good to this share, with at most this many more nodes.
_PHASE_TOLERANCE, _MORE_NODES = 3e-13, 4000
# Steps are placed to this share of their distance, and in a deep well to the second.
_FINE, _FINEST = 1e-13, 2e-15
# An infinite wall is this high. In a deep well, it lets a wave in by this share of its radius.
_HIGHEST, _SKIN = 1e16, 1e-12
# What falls faster than this power is as good as 0.
_STEEPEST = 50.0
# What moves thermal rates by less than this needs no word. No tail is cut off that does the second.
NEGLIGIBLE, _MOST_CUT = 1e-3, 0.1
# The truth may lie this many times further from our curve than a rival or an estimate does.
SAFETY = 3


class Wording(NamedTuple):
    """Puts scaled distances and energies in the user's names and units."""

    distances: str = "x"
    energies: str = "v"
    symbol: str = "x"
    length_unit: Written = Written()
    energy_unit: Written = Written()

    def length(self, x: float) -> str:
        return self.length_unit(x, ".5g")

    def place(self, x: float) -> str:
        return f"{self.symbol} = {self.length(x)}"

    def energy(self, v: float, within: float = 0) -> str:
        """With the digits that are known, which for total energies are many."""
        known = math.log10(abs(v) / within + 1) + 2 if within else 12
        return self.energy_unit(v, f".{int(min(known, 12))}g")


SCALED = Wording()


class Table(NamedTuple):
    x: Real
    values: Real
    tail: float
    # The share of the well's phase by which the table may differ from its function.
    error: float = 0


def _depth(values: Real) -> float:
    """That of the well, or for a wall or a bump as much of its height as collisions feel."""
    return float(max(-values.min(), min(values.max(), 1)))


def _importance(x: Real, values: Real) -> Real:
    """|v| x³, which is what each octave adds to the forward amplitude, over its largest value."""
    weights = np.minimum(np.abs(values), _depth(values)) * x**3
    return np.asarray(weights / weights.max())


def _phase_weights(x: Real, values: Real) -> tuple[Real, float]:
    """What a change of v in each interval adds to the phase of a slow wave, by WKB.

    Also what a relative change of the whole well adds, which is half its phase.
    """
    widths, middles, level = np.diff(x), (x[1:] + x[:-1]) / 2, (values[1:] + values[:-1]) / 2
    is_wall = np.cumsum(level < 0) == 0
    decay = np.cumsum((is_wall * np.sqrt(np.abs(level)) * widths)[::-1])[::-1]
    # At a turning point the slope sets the wavelength, and far out the distance.
    square = np.abs(level) + np.abs(np.diff(values) / widths) ** (2 / 3) / 4 + middles**-2
    weights = widths * np.exp(-2 * np.minimum(decay, 300)) / (2 * np.sqrt(square))
    return weights, float(weights @ np.maximum(-level, 0))


def _first_probe(values: Real) -> int:
    """Where the wall is too thick for any wave. A formula may well be rubbish behind that."""
    start = 0
    for energy in (1e4, 1e10):
        depths = np.sqrt(np.nan_to_num(values[1:] - energy).clip(0)) * np.diff(_PROBES)
        is_thick = np.cumsum(depths[::-1])[::-1] > 30
        inner = int(np.flatnonzero(is_thick).max(initial=0))
        if not start or (np.diff(values[inner : start + 1]) <= 0).all():
            start = inner
    return start


def _exponent(x: Real, values: Real, i: int) -> float:
    if values[i - 1] * np.sign(values[i]) <= 0:
        return _STEEPEST
    return math.log(values[i - 1] / values[i]) / math.log(x[i] / x[i - 1])


def effect_of(x: Real, values: Real, change: Real) -> float:
    """Roughly the share by which this change of a potential moves thermal rates, off resonance."""
    widths, size, change = np.gradient(x), np.abs(values), np.abs(change)
    # Fast collisions: the eikonal phase at each impact parameter, whose sin² levels off at 1/2.
    phase = np.maximum.accumulate((size * x / 2)[::-1])[::-1]
    own, other = (1 - 1 / (1 + 2 * each**2) for each in (phase, phase + change * x / 2))
    fast = (other - own) @ (x * widths) / (own @ (x * widths) + 1e-300)
    # Slow ones: the phase of the s wave, which is one of about 1 + `reach` that count.
    reach = x[size * x * x >= min((size * x * x).max(), 1)][-1]
    weights = np.clip(x, min(reach, 1), 1) ** 2 / np.sqrt(1 + size * np.minimum(x, 1) ** 2)
    slow = 2 * (change * weights) @ widths / (min(reach, 1) * (1 + reach))
    return float(max(fast, slow))


def _without_slow_tail(v: Function, x: Real, values: Real, words: Wording) -> Function:
    """Takes a faint term that falls more slowly than x⁻⁴ out of `v`, from beyond its well on."""
    power = round(_exponent(x, values, len(x) - 1), 6) if len(x) > 1 else 0
    if power > 2:
        end, height = x[-1], values[-1]
        slow = height * (end / x) ** power
        rest = np.where(np.abs(values - slow) > 1e-3 * np.abs(slow), values - slow, 0)
        start = 2 * x[_importance(x, rest).argmax()] if rest.any() else x[0]

        def term(x: Real) -> Real:
            return np.asarray(height * (end / x) ** power / (1 + (start / x) ** 12))

        if (effect := SAFETY * effect_of(x, rest, term(x))) <= _MOST_CUT and rest.any():
            if effect > NEGLIGIBLE:
                warn(
                    f"v has a faint tail that falls as {words.symbol}^-{power:.3g}, which is too "
                    f"slowly, so that term is cut off from {words.place(start)} on, and "
                    f"{how_good(effect)}"
                )
            # The last factor ends what rounding leaves of the term.
            return lambda x: (v(x) - term(x)) / (1 + (x / (1e3 * start)) ** 8)
    kind = "is still far from 0" if power < 0.5 else f"falls as {words.symbol}^-{power:.3g}"
    cure = "A Coulomb tail has no finite cross section, and must be screened"
    if power > 2:
        cure = "That tail matters too much to be cut off"
    elif power < 0.5:
        cure = "Subtract its asymptote"
    raise ValueError(
        f"v must fall to 0 as {words.symbol}^-4 or faster, but at {words.place(x[-1])} it {kind}. "
        f"{cure}. Check the unit of length too"
    )


def how_good(error: float) -> str:
    """The end of a warning. A large estimate of an error is no guide to its size."""
    if not error < 0.2:
        return "thermal rates may be far off"
    return f"thermal rates are good to about {rounded_up(error)} only"


def tabulate(v: Function, words: Wording = SCALED) -> Table:
    where = words.place

    def at(x: Real, is_deep: bool) -> Real:
        with np.errstate(all="ignore"):
            values = np.asarray(v(x.copy()))
        is_nan = np.isnan(values) if values.dtype.kind == "f" else False
        values = checks.reals("v(x)", np.where(is_nan, 0, values), finite=False)
        if values.shape != x.shape:
            raise ValueError(f"v must keep the shape {x.shape} of its argument, got {values.shape}")
        highest = np.maximum(_HIGHEST, (_SKIN * x) ** -2) if is_deep else _HIGHEST
        return np.where(is_nan, np.nan, np.minimum(values, highest))

    def check_finite(x: Real, values: Real) -> Real:
        if (bad := np.flatnonzero(~np.isfinite(values))).size:
            raise ValueError(f"v must be finite, got {values[bad[-1]]} at {where(x[bad[-1]])}")
        return values

    probed = at(_PROBES, False)
    known = ~np.isnan(probed)
    if known.any() and (probed[known][:100] * _PROBES[known][:100] ** 2 < -0.25).all():
        raise ValueError(
            "v falls to the centre, at least as fast as -1/x², so it has no phase shifts: give it "
            "a repulsive core"
        )
    first = _first_probe(probed)
    x, values = _PROBES[first:], check_finite(_PROBES[first:], probed[first:])
    if not values.any():
        raise ValueError("v must not be zero everywhere")
    if is_deep := bool(values.min() < -DEEP):
        values = check_finite(x, at(x, True))
    importance = _importance(x, values)
    last = int(np.flatnonzero(importance > 1e-10)[-1])
    if last == len(x) - 1 and (len(x) < 2 or _exponent(x, values, last) < 3.99):
        return tabulate(_without_slow_tail(v, x, values, words), words)
    scale = float(x[importance.argmax()])
    if is_deep:
        # Far out, even a faint remnant of such a well turns a slow wave.
        last = int(np.flatnonzero(np.abs(values) * x * x > 1e-10).max(initial=last))
    last = min(last + 4, int(x.searchsorted(1e4 * scale)), len(x) - 1)
    tail = _exponent(x, values, last)
    tail = _STEEPEST if tail < 3.99 else min(max(round(tail, 6), 4), _STEEPEST)

    x, values, depth = x[: last + 1], values[: last + 1], _depth(values)
    finest = _FINEST if is_deep else _FINE
    while True:
        middles = (x[1:] + x[:-1]) / 2
        between = check_finite(middles, at(middles, is_deep))
        miss, size = (
            part[:, 0] for part in cubic_miss(x, values[:, None], middles, between[:, None])
        )
        floor = depth * (1e-4 * np.minimum(scale / middles, 1) ** 3 + 1e-8)
        is_rough = (miss > _TOLERANCE * (size + floor)) & (np.diff(x) > finest * middles)
        if not is_rough.any() or len(x) + is_rough.sum() > _MAX_NODES:
            break
        x, values = _halved(x, values, between, is_rough)
    if is_rough.any():
        worst = np.argmax(errors := np.where(is_rough, miss / (size + floor), 0))
        warn(
            f"the potential's table reproduces it only to {errors[worst]:.0e} at "
            f"{where(middles[worst])}: it is noisy, or oscillates very fast"
        )
    table = Table(x, values, tail)
    return _refine_well(table, lambda x: check_finite(x, at(x, True))) if is_deep else table


def _halved(x: Real, values: Real, between: Real, chosen: NDArray[np.bool_]) -> tuple[Real, Real]:
    places = np.flatnonzero(chosen) + 1
    middles = (x[places] + x[places - 1]) / 2
    return np.insert(x, places, middles), np.insert(values, places, between[chosen])


def _refine_well(table: Table, v: Function) -> Table:
    """A deep well adds up the table's error over all its oscillations. That sum must be small."""
    x, values, depth = table.x, table.values, -table.values.min()
    while True:
        middles, (weights, phase) = (x[1:] + x[:-1]) / 2, _phase_weights(x, values)
        if not phase:
            return table
        between = v(middles)
        miss = np.abs(between - _core.Curve.interpolate(x, values, middles))
        errors = np.minimum(miss, depth) * weights / phase
        error = float(errors.sum())
        is_rough = (errors > error / len(x)) & (np.diff(x) > _FINEST * middles)
        # No level moves by more than error × depth, and k_BT is about 1.
        is_good = error < max(_PHASE_TOLERANCE, 1e-9 / depth)
        if is_good or not 0 < is_rough.sum() <= len(table.x) + _MORE_NODES - len(x):
            return Table(x, values, table.tail, error)
        x, values = _halved(x, values, between, is_rough)


def reach_of(x: Real, values: Real) -> float:
    """Beyond it v falls steadily as a power, or is negligible."""
    places = np.unique(x.searchsorted(x[0] * 1.1 ** np.arange(math.log(x[-1] / x[0], 1.1))))
    x, values, importance = x[places], values[places], _importance(x, values)[places]
    powers = np.array([_exponent(x, values, i) for i in range(1, len(x))] or [0])
    is_steady = (powers > 3) & (powers < 14) & (np.abs(np.diff(powers, prepend=0)) < 0.6)
    last = np.flatnonzero(~is_steady & (importance[: len(powers)] > 1e-7)).max(initial=0)
    return 1.1 * float(x[last])


def _rival_spline(nodes: Real, values: Real) -> Function:
    """Of degree 5. It goes on straight before the nodes, and levels off slowly beyond them."""
    from scipy import interpolate

    spline = interpolate.make_interp_spline(nodes, values, 5 if len(nodes) > 6 else 2)
    first, last = spline(nodes[[0, -1]], 1)

    def curve(points: Real) -> Real:
        before, beyond = np.minimum(points - nodes[0], 0), np.maximum(points - nodes[-1], 0)
        outside = first * before - last * np.expm1(-2 * beyond) / 2
        return np.asarray(spline(points.clip(nodes[0], nodes[-1])) + outside)

    return curve


def distance_to(table: Table, rival: Function) -> float:
    """The share of the well's phase by which another curve could differ."""
    with np.errstate(all="ignore"):
        other = np.nan_to_num(rival(table.x), nan=_HIGHEST).clip(-_HIGHEST, _HIGHEST)
    softer = np.minimum(table.values, other)
    weights, phase = _phase_weights(table.x, softer)
    gap = np.minimum(np.abs(other - table.values), np.abs(softer) - softer.min())
    return float(weights @ (gap[1:] + gap[:-1]) / (2 * phase)) if phase else 0


def phase_of(table: Table) -> float:
    """The radians by which a slow wave turns, for each relative change of the well."""
    return _phase_weights(table.x, table.values)[1]


def through_points(x: Real, values: Real, tail: float, rival: bool = False) -> Function:
    """A curve through a few points, such as those of an ab initio calculation.

    A spline through a steep wall would ring in the well. Times x^`tail`, and raised above 0, the
    potential has a logarithm that is nearly straight on the wall and flat in the tail.
    The `rival` is as plausible a curve, with another spline, another wall and another tail.
    """
    core = 0 if x[0] else x[-1] / 4

    def stretch(points: Real) -> Real:
        return np.asarray((np.hypot(points, core) / x[-1]) ** tail)

    def axis(points: Real) -> Real:
        return points if core else np.log(points)

    level = values * stretch(x)
    lift = 2 * max(-level.min(), 0) + np.abs(level).max() * 1e-12 * (level.min() == 0)
    logarithm = (_rival_spline if rival else tables.spline)(axis(x), np.log(level + lift))

    def inside(points: Real) -> Real:
        return np.asarray((np.exp(logarithm(axis(points))) - lift) / stretch(points))

    if rival:
        # Continued inward, a soft wall would turn over into a false well.
        return lambda points: np.maximum(
            inside(points.clip(x[0] / 2)), np.where(points < x[0], values[0], -np.inf)
        )

    # Further in, the wall goes on as an exponential.
    near = np.array([x[0] + 1e-6 * (x[1] - x[0])])
    steepness = math.log(max(values[0] / inside(near)[0], 1)) / (near[0] - x[0]) if x[0] else 0

    def curve(points: Real) -> Real:
        held = np.clip(points, x[0], x[-1])
        wall = np.exp(np.minimum(steepness * (held - points).clip(0), 100))
        return np.asarray(inside(held) * wall * np.minimum(x[-1] / points, 1) ** tail)

    return curve
