"""The census of error bars, for docs/validation.md. Its cases are in tests/census."""

import sys
from pathlib import Path

from timing import row

sys.path.append(str(Path(__file__).parent.parent / "tests"))
import census

HEADINGS = ("cases", "estimate", "compared", "warned", "within 1 error", "beyond 3.5")


def every_family() -> None:
    failed = []
    for family in census.FAMILIES:
        size = census.COSTLY.get(family, (200, 6))
        for name, tally in census.take(family, *size, seed=2).items():
            compared = tally.warned + tally.trusted
            within, beyond = tally.within_one / tally.trusted, tally.beyond / tally.trusted
            cells = (
                f"{compared:,}",
                f"{tally.warned / compared:.0%}",
                f"{within:.0%}",
                f"{beyond:.2%}",
            )
            row(family, " | ".join([f"`{name}`", *cells]))
            failed += [] if tally.passes else [f"{name} in {family}"]
    if failed:
        sys.exit(f"dishonest error bars: {', '.join(failed)}")


MEASURES = [every_family]
