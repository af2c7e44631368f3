"""The kicks that a tracer gets at one speed, as a quadrature that reaches the rarest of them."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from .._base.checks import Real
from .._base.errors import warn
from .model import CompiledModel

# Laws are kept for speeds from this one up, in steps of 9%. Below it they hardly change.
SLOWEST = 0.25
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


def rates_between(
    model: CompiledModel, speed: float, sizes: Real, low: Real, high: Real
) -> tuple[Real, Real]:
    """Cosines to U, and the rate for each unit of K at each, for gas speeds from low to high."""
    first, last = (np.clip((w - sizes / 2) / speed, -1, 1)[:, None] for w in (low, high))
    cosines = first + (last - first) * (_NODES + 1) / 2
    gain = model.gain(sizes[:, None], cosines, speed, speed)
    return cosines, gain * (last - first) * _WEIGHTS / 2


def gas_window(model: CompiledModel, speed: float, sizes: Real) -> tuple[Real, Real]:
    """The gas speeds that supply nearly all the kicks of each size."""
    reach = model.gas.reach(1e-5)
    return np.full_like(sizes, -reach), np.maximum(reach, sizes / 2 - speed + reach / 2)


def shells(top: float) -> tuple[Real, Real]:
    """The middle and the width of each shell of K below `top`."""
    sizes = top * np.sqrt(_SHELLS[1:] * _SHELLS[:-1])
    return sizes, sizes * np.log(_SHELLS[:-1] / _SHELLS[1:])


@functools.lru_cache(maxsize=16)
def _laws(*key: object) -> dict[int, KickLaw]:
    return {}


def kick_law(model: CompiledModel, speed: float) -> KickLaw:
    """The law at this speed or just below it."""
    laws = _laws(*model.law_key)
    step = int(_PER_OCTAVE * math.log2(max(speed / SLOWEST, 1)))
    if step not in laws:
        speed = SLOWEST * 2 ** (step / _PER_OCTAVE)
        sizes, widths = shells(model.largest_kick(speed))
        cosines, rates = rates_between(model, speed, sizes, *gas_window(model, speed, sizes))
        rates, sizes = rates * widths[:, None], sizes[:, None]
        along, across = sizes * cosines, sizes**2 * (1 - cosines**2)
        # A light tracer's drag cancels poorly; a cold gas's value bounds it from below.
        drag = max(-(rates * along).sum(), (rates * sizes**2).sum() * speed / (6 + 4 * speed**2))
        in_shell = rates.sum(axis=1)
        shares = rates / np.maximum(in_shell, 1e-300)[:, None]
        parts = np.array([shares, along, across, sizes / 2 + speed * cosines])
        laws[step] = KickLaw(speed, in_shell, parts, drag / speed)
    return laws[step]


def warn_of_held_values(model: CompiledModel, speeds: tuple[float, ...]) -> None:
    """A table keeps its first value below its start. Warn where that guess matters."""
    for name, start in (start for start in model.starts if start[1] > 0):
        for speed in speeds:
            total = model.rate(speed)
            if (held := _held_rate(model, max(speed, 1e-6), name, start)) > _MOST_HELD * total > 0:
                energy = f" ({model.as_energy(start)})" if name == "speeds" else ""
                warn(
                    f"{name} starts at {start:.3g}{energy}, "
                    "and the table keeps its first value below "
                    f"that. That guess supplies {min(held / total, 1):.0%} of the collision rate "
                    f"at the speed {speed:.3g}: extend the table towards {name} = 0"
                )
                break


def _held_rate(model: CompiledModel, speed: float, name: str, start: float) -> float:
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
