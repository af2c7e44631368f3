"""The time that another release takes over ours, for the same error bars on one core.

pip install --no-deps --target other path/to/that/release
python benchmarks/against_release.py other [pattern]

The pattern `potassium` times an ion's tables instead, on all cores.
"""

import argparse
import multiprocessing
import re
import statistics
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

Name = tuple[str, str]


def _start(folder: str | None) -> None:
    sys.path[:0] = [folder] if folder else []
    warnings.simplefilter("ignore")


def _names() -> list[Name]:
    from workloads import WORKLOADS

    return list(WORKLOADS)


def _lap(name: Name) -> tuple[float, int, float]:
    from workloads import WORKLOADS

    start = time.perf_counter()
    outcome = WORKLOADS[name]()
    return time.perf_counter() - start, *outcome


def _ion_lap(scan: str) -> float:
    from potassium import seconds_for

    return seconds_for(scan)


def _compare_ions(folder: str, count: int) -> None:
    """Each lap has a new interpreter."""
    from potassium import SCANS

    def lap(side: str | None, scan: str) -> float:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _start, (side,)) as pool:
            return pool.submit(_ion_lap, scan).result()

    print("| K⁺ in argon | seconds, theirs | ours | time |\n" + "|---" * 4 + "|")
    for scan in SCANS:
        laps = [(lap(folder, scan), lap(None, scan)) for _ in range(count)]
        theirs, ours = map(min, zip(*laps, strict=True))
        ratio = statistics.median(a / b for a, b in laps)
        print(f"| {scan} | {theirs:.1f} | {ours:.1f} | {ratio:.1f}× |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", help="where the other release is installed")
    parser.add_argument("pattern", nargs="?", default="", help="selects workloads by name")
    parser.add_argument("--laps", type=int, default=7)
    arguments, context = parser.parse_args(), multiprocessing.get_context("spawn")
    if arguments.pattern == "potassium":
        _compare_ions(arguments.folder, arguments.laps)
        return
    with (
        ProcessPoolExecutor(1, context, _start, (arguments.folder,)) as theirs,
        ProcessPoolExecutor(1, context, _start, (None,)) as ours,
    ):
        print("| workload | ns a collision, theirs | ours | time | time × variance |")
        print("|---" * 5 + "|")
        for name in ours.submit(_names).result():
            if not re.search(arguments.pattern, label := ", ".join(name)):
                continue
            # The first lap builds the tables.
            _, *laps = (
                [side.submit(_lap, name).result() for side in (theirs, ours)]
                for _ in range(arguments.laps + 1)
            )
            costs = [min(1e9 * lap[side][0] / lap[side][1] for lap in laps) for side in (0, 1)]
            ratio = statistics.median(a[0] / b[0] for a, b in laps)
            variance = statistics.median(a[2] / b[2] for a, b in laps)
            figures = f"{costs[0]:.1f} | {costs[1]:.1f} | {ratio:.2f}× | {ratio * variance:.2f}×"
            print(f"| {label} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
