"""The census of error bars, for docs/validation.md. Its cases are in tests/census.

`python benchmarks/run.py error_bars` takes the whole. For a part, with its worst cases:

    python benchmarks/error_bars.py "rare levels" fit --cases 20 --runs 6 --worst 5
"""

import argparse
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from timing import row

sys.path.append(str(Path(__file__).parent.parent / "tests"))
import census

HEADINGS = ("cases", "estimate", "compared", "warned", "within 1 error", "beyond 3.5")
HEADINGS += ("warned and beyond 3.5",)


def _share(part: int, whole: int, digits: int = 0) -> str:
    return f"{part / whole:.{digits}%}" if whole else "–"


def survey(
    families: Iterable[str],
    cases: int | Sequence[int] | None = None,
    runs: int | None = None,
    seed: int = 2,
    most: float = 1e5,
    worst: int = 0,
) -> None:
    failed = []
    for family in families:
        usual_cases, usual_runs = census.SIZES[family]
        tallies, misses = census.take(family, cases or usual_cases, runs or usual_runs, seed, most)
        for name, tally in tallies.items():
            compared = tally.warned + tally.trusted
            cells = (
                f"{compared:,}" + f", and {tally.refused} runs refused" * bool(tally.refused),
                _share(tally.warned, compared),
                _share(tally.within_one, tally.trusted),
                _share(tally.beyond, tally.trusted, 2),
                _share(tally.warned_beyond, tally.warned, 2),
            )
            row(family, " | ".join([f"`{name}`", *cells]))
            failed += [] if tally.passes(family) else [f"{name} in {family}"]
        for miss in misses[:worst]:
            print(f"\ncase {miss.number}, {miss.errors:.3g} errors: {miss.what}\n  {miss.about}")
        print(end="\n" * bool(worst), flush=True)
    if failed:
        sys.exit(f"dishonest error bars: {', '.join(failed)}")


def every_family() -> None:
    survey(census.FAMILIES)


MEASURES = [every_family]


def main() -> None:
    parser = argparse.ArgumentParser(description="A part of the census of error bars.")
    known = [*census.FAMILIES, "rare"]
    listed = f"among {', '.join(census.FAMILIES)}; or rare, for all that have rare events"
    parser.add_argument("families", nargs="+", choices=known, metavar="family", help=listed)
    parser.add_argument("--cases", type=int, help="by default as many as in the whole census")
    parser.add_argument("--only", type=int, nargs="+", help="the cases with these numbers")
    parser.add_argument("--runs", type=int, help="of each case")
    parser.add_argument("--seed", type=int, default=2, help="the tests use 1")
    parser.add_argument("--most", type=float, default=1e5, help="trajectories; the tests use 3000")
    parser.add_argument("--worst", type=int, default=0, help="print this many cases of each family")
    given = parser.parse_args()
    families = [
        each for name in given.families for each in (census.RARE if name == "rare" else [name])
    ]
    print(f"| {' | '.join(HEADINGS)} |\n{'|---' * len(HEADINGS)}|")
    survey(families, given.only or given.cases, given.runs, given.seed, given.most, given.worst)


if __name__ == "__main__":
    main()
