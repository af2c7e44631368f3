"""Ordinary calls with every model and mass ratio. None may warn or fail.

The cases are in tests/sweep.py. Without arguments this runs them all. For a part:

    python benchmarks/sweep.py --kinds levels "hard sphere" --calls "theory.*" --ratios 0 39
"""

import argparse
import collections
import fnmatch
import multiprocessing
import os
import sys
import time
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

# The solver's matrices are small, and the processes share the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# It comes first, because this file has the same name as the one with the cases.
sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
import sweep


def _run(cases: list[sweep.Case]) -> list[tuple[sweep.Case, list[str], float]]:
    """Each case, with its trouble and its processor time."""
    outcomes = []
    for case in cases:
        start = time.process_time()
        outcomes.append((case, case.trouble(), time.process_time() - start))
    return outcomes


def survey(groups: list[list[sweep.Case]], processes: int, costs: bool) -> int:
    """Prints each warning and error as it comes, and returns the number of cases with any."""
    by_kind: dict[str, float] = collections.defaultdict(float)
    by_call: dict[str, float] = collections.defaultdict(float)
    troubled = 0
    with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
        for outcomes in pool.map(_run, groups):
            for case, trouble, seconds in outcomes:
                by_kind[case.kind] += seconds
                by_call[case.call] += seconds
                troubled += bool(trouble)
                for line in trouble:
                    print(line, flush=True)
    for table in (by_kind, by_call) if costs else ():
        print()
        for name in sorted(table, key=table.__getitem__, reverse=True):
            print(f"{table[name]:8.1f} s  {name}")
    count, seconds = sum(map(len, groups)), sum(by_kind.values())
    print(f"{troubled:,} of {count:,} calls warned or failed, in {seconds:.0f} s of processor time")
    return troubled


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add, last = parser.add_argument, len(sweep.RATIOS) - 1
    add("--kinds", nargs="+", default=["*"], help=f"patterns for {', '.join(sweep.KINDS)}")
    add("--calls", nargs="+", default=["*"], help=f"patterns for {', '.join(sweep.CALLS)}")
    add("--ratios", nargs="+", type=int, help=f"by number, from 0 for 1e-9 to {last} for 100")
    add("--every", type=int, default=1, help="take only every nth of the ratios")
    add("--thin", type=int, default=1, help="the same for the costly calls alone, in turns by kind")
    add("--processes", type=int, default=os.cpu_count() or 1, help="by default one for each core")
    add("--costs", action="store_true", help="print the time of each kind and of each call")
    given = parser.parse_args()

    def matching(names: Iterable[str], patterns: list[str]) -> list[str]:
        if unknown := [each for each in patterns if not fnmatch.filter(names, each)]:
            parser.error(f"{unknown[0]!r} matches none of {', '.join(names)}")
        return [name for name in names if any(fnmatch.fnmatch(name, each) for each in patterns)]

    if min(given.every, given.thin, given.processes) < 1:
        parser.error("--every, --thin and --processes must be at least 1")
    numbers = given.ratios or range(last + 1)
    if not all(0 <= number <= last for number in numbers):
        parser.error(f"--ratios must be from 0 to {last}")
    kinds, calls = matching(sweep.KINDS, given.kinds), matching(sweep.CALLS, given.calls)
    groups = []
    for turn, kind in enumerate(kinds):
        for place, number in enumerate(numbers[:: given.every]):
            taken = set(calls) - sweep.COSTLY if (turn + place) % given.thin else calls
            cases = sweep.cases_of(kind, sweep.RATIOS[number])
            groups.append([case for case in cases if case.call in taken])
    if not any(groups):
        parser.error("no ordinary call has these kinds, calls and ratios")
    sys.exit(bool(survey(groups, given.processes, given.costs)))


if __name__ == "__main__":
    main()
