"""A small part of the census of error bars. `benchmarks/run.py error_bars` takes the whole."""

import census
import pytest

QUICK = ("far from equilibrium", "rare levels")
# Cases and runs. Where events are rare, the cases differ more than the runs of one do.
SIZES = dict.fromkeys(census.FAMILIES, (12, 30)) | dict.fromkeys(census.COSTLY, (2, 200))
SIZES |= {
    "rare levels": (20, 5),
    "rare correlation": (40, 6),
    "rare releases": (40, 6),
    "force with levels": (16, 5),
    "transport with levels": (16, 5),
    "harmonic with levels": (30, 5),
    "paul with levels": (14, 4),
    "rare speeds": (20, 8),
    "rare transitions": (24, 16),  # the times of one run miss together, so it takes many runs
    "fit": (14, 5),
}
SIZES |= dict.fromkeys(census.experiments.FAMILIES, (40, 3))
SIZES |= {"stray fields": (16, 3), "small clouds": (50, 3), "rare survivors": (120, 3)}
# A run of these costs much beside the estimates that it gives, so they count together.
POOLED = dict.fromkeys(census.broadening.FAMILIES, (6, 2)) | {"spin exchange": (4, 3)}
POOLED |= {"broadening with collisions": (2, 3), "transport with spin exchange": (2, 2)}
POOLED |= dict.fromkeys(census.collisions.FAMILIES, (2, 8))
SIZES |= dict.fromkeys(census.states.FAMILIES, (10, 8))
SIZES = {
    name: size for name, size in SIZES.items() if name not in census.sequences.FAMILIES | POOLED
}


@pytest.mark.parametrize(
    "family",
    [pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK)) for name in SIZES],
)
def test_error_bars_are_honest(family):
    tallies, worst = census.take(family, *SIZES[family], seed=1, most=3000)
    total = sum(tallies.values(), census.Tally())
    # A package that warned of everything would otherwise pass.
    enough = 100 if family in census.RARE else 1000
    assert total.trusted > enough and total.passes(family), (total, worst[:3])


@pytest.mark.slow
def test_error_bars_are_honest_with_pulses():
    """A run gives few estimates and costs much, so the families count together."""
    totals, worst = [], []
    for family in census.sequences.FAMILIES:
        tallies, misses = census.take(family, 10, 2, seed=1, most=1000)
        totals.append(sum(tallies.values(), census.Tally()))
        worst += misses[:1]
        assert totals[-1].trusted + totals[-1].warned > 30, (family, totals[-1])
    total = sum(totals, census.Tally())
    assert total.trusted > 350 and total.passes("pulses"), (totals, sorted(worst)[-3:])


@pytest.mark.slow
def test_error_bars_are_honest_with_broadening_spin_exchange_and_other_collisions():
    taken = [census.take(family, *size, seed=1, most=2000) for family, size in POOLED.items()]
    total = sum((tally for tallies, _ in taken for tally in tallies.values()), census.Tally())
    assert total.trusted > 300 and total.passes("pooled"), (total, [w[0] for _, w in taken])
