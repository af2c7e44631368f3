"""A small part of the census of error bars. `benchmarks/run.py error_bars` takes the whole."""

import census
import pytest


@pytest.mark.parametrize("family", census.FAMILIES)
def test_estimates_that_do_not_warn_have_honest_errors(family):
    cases, runs = (2, 200) if family in census.COSTLY else (12, 30)
    total = census.Tally()
    for tally in census.take(family, cases, runs, seed=1, most=3000).values():
        total += tally
    assert total.trusted > 1000 and total.passes, total
