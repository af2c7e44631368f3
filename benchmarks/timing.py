"""Timing on a machine that other work may disturb."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple


class Timed(NamedTuple):
    seconds: float
    result: Any


def race(*calls: Callable[[], Any], laps: int = 5) -> list[Timed]:
    """The best time of each call. They take turns, so that a slow spell hits all alike."""
    best = [Timed(float("inf"), None)] * len(calls)
    for _ in range(laps):
        for i, call in enumerate(calls):
            start = time.perf_counter()
            result = call()
            seconds = time.perf_counter() - start
            if seconds < best[i].seconds:
                best[i] = Timed(seconds, result)
    return best


def row(measure: str, *values: str) -> None:
    print(f"| {measure} | {', '.join(values)} |", flush=True)


def times_as(ratio: float) -> str:
    return (
        f"{ratio:.1e}×" if ratio >= 1e4 else f"{ratio:,.0f}×" if ratio >= 100 else f"{ratio:.3g}×"
    )
