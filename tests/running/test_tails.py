"""The fit of a power-law tail, on samples whose exponent is known."""

import math

import catalogue
import numpy as np
import pytest
from scipy import stats

import qlbe
from qlbe._base import errors
from qlbe._forecast.tails import EDGES, earlier_of, fit_exponent

PAUL = (-0.002, -0.002, 0.004), (0.3, -0.3, 0), 20
# For Maxwell molecules with m/M = 1 in that trap. A separate program followed a population of
# orbits in a gas at rest, and found the power of the energy whose mean stays the same.
EXPONENT = 1.177


def drawn(law, count, rng):
    return rng.multinomial(int(count), -np.diff(law.sf(EDGES), append=0))


def tsallis(exponent, temperature=1):
    return stats.betaprime(3, exponent, scale=exponent * temperature)


def heard(*arguments):
    token = errors.collected.set(messages := [])
    try:
        return *fit_exponent(*arguments), messages
    finally:
        errors.collected.reset(token)


@pytest.mark.parametrize(
    ("exponent", "temperature", "count"), [(0.7, 1, 1e4), (1.5, 1e3, 1e5), (3, 1, 1e5), (6, 1, 1e7)]
)
def test_the_error_covers_the_exponent_of_tsallis_samples(exponent, temperature, count):
    rng, law = np.random.default_rng(1), tsallis(exponent, temperature)
    fits = [heard(drawn(law, count, rng), None, drawn(law, count, rng)) for _ in range(60)]
    values, spreads = np.array([fit[:2] for fit in fits if not fit[2]]).T
    misses = np.abs(values - exponent) / spreads
    assert len(misses) >= 55
    assert 0.55 < np.mean(misses < 1) < 0.95
    assert misses.max() < 4
    assert np.median(spreads) < 0.1 * exponent


@pytest.mark.parametrize("offset", [1, 1e3])
def test_a_multiplicative_process_has_the_exponent_that_keeps_its_factor_at_one(offset):
    rng, energies, rows = np.random.default_rng(2), np.zeros(30_000), []
    for _ in range(2):
        for _ in range(60):
            factors = rng.lognormal(-1.5 * 0.6**2 / 2, 0.6, len(energies))
            energies = factors * energies + rng.exponential(offset, len(energies))
        rows.append(np.histogram(energies, [*EDGES, math.inf])[0])
    value, error = fit_exponent(rows[1], earlier=rows[0])
    assert abs(value - 1.5) < 3 * error < 0.5


def in_a_trap(times, temperature=1, depth=1e5, count=2e4):
    model, trap = catalogue.maxwell_molecules(1.0), qlbe.Trap.paul(*PAUL, depth=depth)
    result = errors.unheard(
        qlbe.simulate_trap,
        model=model,
        trap=trap,
        initial=trap.thermal(model, temperature),
        times=times,
        bins=EDGES,
        n_trajectories=count,
        seed=1,
    )
    counts = np.rint(result.energy_density * np.diff(EDGES) * result.survival[:, None] * count)
    counts = np.pad(counts, ((0, 0), (0, 1)))
    return counts[-1], depth, earlier_of(counts, result.times, -1)


@pytest.mark.parametrize("depth", [1e3, 1e5])
def test_a_settled_paul_trap_has_the_exponent_of_its_hot_orbits(depth):
    value, error = fit_exponent(*in_a_trap([80, 160], depth=depth))
    assert abs(value - EXPONENT) < 3 * error < 0.6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(([10, 20],), "not settled"), (([20, 40], 1e3), "not settled"), (([30, 60], 1, 30), "depth")],
)
def test_a_trap_that_hides_its_exponent_warns(arguments, message):
    with pytest.warns(qlbe.AccuracyWarning, match=message):
        value, error = fit_exponent(*in_a_trap(*arguments))
    assert 0 < value < error == math.inf


@pytest.mark.parametrize(
    ("law", "count", "message"),
    [
        (stats.gamma(3), 1e5, "no power-law tail"),
        (stats.gamma(3, scale=1e4), 1e8, "no power-law tail"),
        (stats.expon(), 1e5, "no power-law tail"),
        (tsallis(1.5), 60, "too few"),
        (tsallis(1.5), 0, "too few"),
    ],
)
def test_a_sample_without_a_power_law_warns(law, count, message):
    counts = drawn(law, count, np.random.default_rng(3))
    with pytest.warns(qlbe.AccuracyWarning, match=message):
        value, error = fit_exponent(counts, earlier=counts)
    assert 0 < value < error == math.inf


def test_one_time_alone_gives_the_fit_with_a_warning():
    counts = drawn(tsallis(1.5), 1e5, np.random.default_rng(4))
    with pytest.warns(qlbe.AccuracyWarning, match="half of this time"):
        assert fit_exponent(counts) == fit_exponent(counts, earlier=counts)


def test_the_earlier_time_is_the_last_that_is_well_before():
    times = np.array([10, 0, 9, 5, 2.0])
    assert earlier_of(times[:, None], times, 0) == [5]
    assert earlier_of(times[:, None], times, -1) is None
    assert earlier_of(times[:, None], times, 1) is None


def test_no_histogram_gives_nan_or_a_silent_infinity():
    rng = np.random.default_rng(5)
    for _ in range(150):
        fall = np.exp(-rng.choice([0, 0.05, 0.5, 5]) * np.abs(np.arange(128) - rng.integers(128)))
        counts = rng.poisson(10 ** rng.uniform(0, 12) * fall * (rng.random(128) < rng.random() * 2))
        value, error, messages = heard(counts, rng.choice([None, 0, 20, 1e6, 1e100]), counts)
        assert 0 < value < math.inf
        assert error > 0
        assert len(messages) == (error == math.inf)
        "".join(messages).encode("cp1252")
