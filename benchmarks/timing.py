"""Timing on a machine that other work may disturb."""

import statistics
import time
from collections.abc import Callable
from typing import Any, NamedTuple


class Timed(NamedTuple):
    laps: list[float]
    result: Any

    @property
    def seconds(self) -> float:
        return min(self.laps)

    def over(self, other: "Timed") -> float:
        """The median ratio, lap by lap. Best times would mislead: a core has brief fast spells."""
        return statistics.median(a / b for a, b in zip(self.laps, other.laps, strict=True))


def race(*calls: Callable[[], Any], laps: int = 5) -> list[Timed]:
    """The times of each call, and its best lap's result. They take turns, to share slow spells."""
    runs = [Timed([], None) for _ in calls]
    for _ in range(laps):
        for i, call in enumerate(calls):
            start = time.perf_counter()
            result = call()
            runs[i].laps.append(time.perf_counter() - start)
            if runs[i].laps[-1] == runs[i].seconds:
                runs[i] = runs[i]._replace(result=result)
    return runs


def row(measure: str, *values: str) -> None:
    print(f"| {measure} | {', '.join(values)} |", flush=True)


def times_as(ratio: float) -> str:
    return (
        f"{ratio:.1e}×" if ratio >= 1e4 else f"{ratio:,.0f}×" if ratio >= 100 else f"{ratio:.3g}×"
    )
