"""Doubts about a user's tables, at the speeds of a run."""

from __future__ import annotations

import numpy as np

from .._base.cache import cached
from .._base.errors import warn
from .kicks import kicks_of
from .law import CompiledLaw
from .model import CompiledModel

_MOST_HELD = 0.01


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
                if (held := _held_share(law, speed / unit, name, start)) > _MOST_HELD:
                    energy = f" ({law.as_energy(start)})" if name == "speeds" else ""
                    warn(
                        f"{name} starts at {start:.3g}{energy}, and the table keeps its first "
                        f"value below that. That guess supplies {min(held, 1):.0%} of the "
                        f"collision rate at the speed {speed:.3g}: extend the table towards "
                        f"{name} = 0"
                    )
                    break


def _held_share(law: CompiledLaw, speed: float, name: str, start: float) -> float:
    if name == "speeds":
        return law.tables_to(speed).rate_below(speed, start) / (law.rate(speed) + 1e-300)
    return _share_of_kicks(law, float(f"{speed:.1e}"), name, start)


@cached
def _share_of_kicks(law: CompiledLaw, speed: float, name: str, start: float) -> float:
    kicks = kicks_of(law.tables_to(speed), speed, (3, 3, 1))
    size = np.sqrt(kicks.square)
    q = size / (1 + law.mass_ratio)
    places = {"k": size, "q": q, "energy": np.abs(q * (q - 2 * kicks.gas))}[name]
    places, place_of = np.unique(places, return_inverse=True)
    rates = np.bincount(place_of, kicks.rate)
    # Half of what a point stands for lies below it.
    return float(np.interp(start, places, np.cumsum(rates) - rates / 2) / (rates.sum() + 1e-300))
