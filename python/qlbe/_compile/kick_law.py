"""The kicks that a tracer gets at one speed, as a quadrature that reaches the rarest of them."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from .._base.checks import Real
from .._base.errors import warn
from .channels import Channel
from .encounters import Fineness
from .law import CompiledLaw
from .model import CompiledModel
from .transition import CompiledTransition

# Laws are kept for speeds from this one up, in steps of 9%. Below it they hardly change.
_SLOWEST = 0.25
_PER_OCTAVE = 8
# Shells of K over the largest K, from that one down: narrow ones first, for the gas's tail.
_SHELLS = 2.0 ** -np.concatenate([np.arange(32) / 4, 8 + np.arange(41) / 2])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_MOST_HELD = 0.01


class KickLaw(NamedTuple):
    """Kicks by the shell of K, from the largest down, and by direction."""

    speed: float
    in_shell: Real  # the rate
    # Shaped (4, shell, direction): the share of the shell's rate, the part of K along U, the
    # square of the part across it, and the speed w of the gas particle along K.
    parts: Real
    drag: float  # the rate at which U falls, over μ
    cooling: float  # the rate at which U² relaxes
    temperature: float = 1  # that it relaxes to


def rates_between(
    model: CompiledLaw, speed: float, sizes: Real, low: Real, high: Real
) -> tuple[Real, Real]:
    """Cosines to U, and the rate for each unit of K at each, for gas speeds from low to high."""
    first, last = (np.clip((w - sizes / 2) / speed, -1, 1)[:, None] for w in (low, high))
    cosines = first + (last - first) * (_NODES + 1) / 2
    gain = model.gain(sizes[:, None], cosines, speed, speed)
    return cosines, gain * (last - first) * _WEIGHTS / 2


def gas_window(model: CompiledLaw, speed: float, sizes: Real) -> tuple[Real, Real]:
    """The gas speeds that supply nearly all the kicks of each size."""
    reach = model.gas.reach(1e-5)
    return np.full_like(sizes, -reach), np.maximum(reach, sizes / 2 - speed + reach / 2)


def shells(top: float) -> tuple[Real, Real]:
    """The middle and the width of each shell of K below `top`."""
    sizes = top * np.sqrt(_SHELLS[1:] * _SHELLS[:-1])
    return sizes, sizes * np.log(_SHELLS[:-1] / _SHELLS[1:])


def slowest(model: CompiledModel) -> float:
    return _SLOWEST * min(each.speed for each in model.channels)


def _rounded(speed: float, least: float = _SLOWEST) -> float:
    return float(least * 2 ** (int(_PER_OCTAVE * math.log2(max(speed / least, 1))) / _PER_OCTAVE))


@functools.lru_cache(maxsize=2048)
def _laws(*key: object) -> dict[float, KickLaw]:
    return {}


def _law_of(law: CompiledLaw | CompiledTransition, speed: float) -> KickLaw:
    """That of one channel, in its own units."""
    is_usual = isinstance(law, CompiledLaw) and not law.scatterer.surface
    laws = _laws(*law.law_key) if isinstance(law, CompiledLaw) and is_usual else _laws(law)
    if (speed := _rounded(speed)) not in laws:
        own = law.tables(speed).kicks if isinstance(law, CompiledLaw) else law.kicks
        if own and not is_usual:
            square, along, rates = own(speed, Fineness())
            points = np.array([rates, along, np.maximum(square - along**2, 0), np.ones_like(rates)])
            laws[speed] = KickLaw(speed, *_pooled(points), max(-float(rates @ along) / speed, 0), 0)
        else:
            assert isinstance(law, CompiledLaw)
            laws[speed] = _elastic(law, speed)
    cooling = 2 * law.recoil * laws[speed].drag / (1 + law.mass_ratio)
    return KickLaw(*laws[speed][:4], cooling, law.temperature)


def _elastic(law: CompiledLaw, speed: float) -> KickLaw:
    sizes, widths = shells(law.largest_kick(speed))
    cosines, rates = rates_between(law, speed, sizes, *gas_window(law, speed, sizes))
    rates, sizes = rates * widths[:, None], sizes[:, None]
    along, across = sizes * cosines, sizes**2 * (1 - cosines**2)
    # A light tracer's drag cancels poorly; a cold gas's value bounds it from below.
    drag = max(-(rates * along).sum(), (rates * sizes**2).sum() * speed / (6 + 4 * speed**2))
    in_shell = rates.sum(axis=1)
    shares = rates / np.maximum(in_shell, 1e-300)[:, None]
    parts = np.array([shares, along, across, sizes / 2 + speed * cosines])
    return KickLaw(speed, in_shell, parts, drag / speed, 0)


def _pooled(points: Real) -> tuple[Real, Real]:
    """Shells and their parts, from any kicks. `points` holds their rates and then their parts."""
    points = points[:, points[0] > 1e-40 * points[0].sum()]
    parts, count = np.ones((4, len(_SHELLS) - 1, len(_NODES))), len(_SHELLS) - 1
    sizes = np.sqrt(points[1] ** 2 + points[2])
    shell = np.searchsorted(-_SHELLS[1:-1] * sizes.max(initial=0), -sizes)
    order = np.lexsort((points[1], shell))
    points, ends = points[:, order], np.searchsorted(shell[order], np.arange(count + 1))
    parts[0], parts[1:], in_shell = 1 / len(_NODES), 1e-100, np.zeros(count)
    quantiles = (np.arange(len(_NODES)) + 0.5) / len(_NODES)
    for i in np.flatnonzero(np.diff(ends)):
        own = points[:, ends[i] : ends[i + 1]]
        running = np.cumsum(own[0])
        in_shell[i], parts[1:, i] = (
            running[-1],
            own[1:, running.searchsorted(quantiles * running[-1])],
        )
    return in_shell, parts


@functools.lru_cache(maxsize=256)
def _combined(model: CompiledModel, speed: float, shares: tuple[float, ...]) -> KickLaw:
    weights: dict[Channel, float] = {}
    for each in (each for each in model.channels if shares[each.source] * each.rate):
        kind = Channel(each.law, 1, each.speed, each.temperature)
        weights[kind] = weights.get(kind, 0) + shares[each.source] * each.rate
    points, drag, cooling, heating = [np.zeros((4, 0))], 0.0, 1e-300, 1e-300
    for each, weight in weights.items():
        law, scale = _law_of(each.law, speed / each.speed), each.step / model.recoil
        scales = np.array([weight, scale, scale**2, 1 / each.speed])[:, None]
        points.append(law.parts.reshape(4, -1) * scales)
        points[-1][0] *= np.repeat(law.in_shell, len(_NODES))
        drag += weight * law.drag * each.law.recoil / model.recoil
        cooling += weight * law.cooling
        heating += weight * law.cooling * each.temperature * law.temperature
    return KickLaw(speed, *_pooled(np.hstack(points)), drag, cooling, heating / cooling)


def kick_law(model: CompiledModel, speed: float, age: float = 0) -> KickLaw:
    """The law at this speed or just below it, over the levels that are visited up to `age`.

    K and μ are those of the first species.
    """
    if model.is_plain:
        return _law_of(model.channels[0].law, speed)
    shares = model.occupancy(speed := _rounded(speed, slowest(model)), age)
    return _combined(model, speed, tuple(float(f"{share:.1e}") for share in shares))


def steady_square(model: CompiledModel, age: float = 0) -> float:
    """⟨U²⟩ in the end: exact at one temperature, and otherwise rough."""
    square = 1.5 * model.hottest
    for _ in range(3 * (model.coldest < model.hottest)):
        square = 1.5 * model.mass_ratio * kick_law(model, math.sqrt(square), age).temperature
    return square


def warn_of_held_values(model: CompiledModel, speeds: tuple[float, ...]) -> None:
    """A table keeps its first value below its start. Warn where that guess matters.

    Other doubts about tables are told here too.
    """
    for law, unit in dict.fromkeys((law, each.speed) for law, each in model.elastic if each.rate):
        if doubt := law.scatterer.doubt:
            for message in filter(
                None, [law.tables(0).doubt, doubt(law.mass_ratio, speeds[0] / unit)]
            ):
                warn(message)
        for name, start in (start for start in law.starts if start[1] > 0):
            for speed in speeds:
                total, held = (
                    law.rate(speed / unit),
                    _held_rate(law, max(speed / unit, 1e-6), name, start),
                )
                if held > _MOST_HELD * total > 0:
                    energy = f" ({law.as_energy(start)})" if name == "speeds" else ""
                    warn(
                        f"{name} starts at {start:.3g}{energy}, and the table keeps its first "
                        f"value below that. That guess supplies {min(held / total, 1):.0%} of the "
                        f"collision rate at the speed {speed:.3g}: extend the table towards "
                        f"{name} = 0"
                    )
                    break


def _held_rate(model: CompiledLaw, speed: float, name: str, start: float) -> float:
    top, per_transfer = model.largest_kick(speed), 1 + model.mass_ratio
    if name == "speeds":
        slowest, fastest = max(speed - 6, 0), max(min(start, speed + 6), speed - 6)
        g = slowest + (fastest - slowest) * (np.arange(64) + 0.5) / 64
        density = -g * np.exp(-((g - speed) ** 2)) * np.expm1(-4 * g * speed) / speed
        flux = g * model.scatterer.first_cross_section
        return float(density @ flux) * (fastest - slowest) / 64 / math.sqrt(math.pi)
    sizes, widths = shells(min(top, {"k": start, "q": start * per_transfer}.get(name, top)))
    low, high = gas_window(model, speed, sizes)
    if name == "energy":  # the gas gains q(q − 2w)
        q = sizes / per_transfer
        low, high = (np.clip((q + side * start / q) / 2, low, high) for side in (-1, 1))
    return float(widths @ rates_between(model, speed, sizes, low, high)[1].sum(axis=1))
