"""The census of error bars, for docs/validation.md. Its cases are in tests/census."""

import sys
from pathlib import Path

from timing import row

sys.path.append(str(Path(__file__).parent.parent / "tests"))
import census

HEADINGS = ("cases", "estimate", "compared", "warned", "within 1 error", "beyond 3.5")
# The solver takes seconds for each case of these.
COSTLY = {"relaxation": (40, 12), "correlation": (40, 25), "coherence": (24, 25)}
COSTLY |= dict.fromkeys(["channels", "ramsey", "line", "interactions"], (40, 20))
COSTLY |= dict.fromkeys(["force", "transport"], (40, 25))


def every_family() -> None:
    failed = []
    for family in census.FAMILIES:
        for name, tally in census.take(family, *COSTLY.get(family, (200, 6)), seed=2).items():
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
