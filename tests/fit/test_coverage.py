"""One error must cover the truth in 60 to 76% of simulated data sets."""

import numpy as np
import pytest
from fitted import LATER, MODEL, START, decay, exact_cooling, measured

import qlbe

noise_dominates = pytest.mark.filterwarnings("ignore:the simulation's noise makes most")


def assert_covered(fits, **truths):
    assert len(fits) >= 200
    for name, truth in truths.items():
        covered = np.mean([abs(fit.values[name] - truth) <= fit.errors[name] for fit in fits])
        print(f"{name} is covered {covered:.1%} of {len(fits)}")
        assert 0.60 <= covered <= 0.76


def data_sets(truth, error):
    return enumerate(np.random.default_rng(0).normal(truth, error, (200, len(truth))))


def test_an_exact_curve():
    fits = [qlbe.fit(decay, measured(seed), 0.01, START) for seed in range(200)]
    assert_covered(fits, a=2, k=1.3)


@pytest.mark.slow
@noise_dominates
def test_a_simulation_whose_noise_matters():
    def run(speed, density, seed):
        paths = qlbe.sample_momenta(
            MODEL, (speed, 0, 0), density * LATER, n_trajectories=400, seed=seed
        )
        return np.square(paths).sum(axis=2).mean(axis=0)

    start, sets = {"speed": 3.5, "density": 0.8}, data_sets(exact_cooling(4), 0.05)
    fits = [qlbe.fit(run, data, 0.05, start, seed=seed) for seed, data in sets]
    assert np.median([fit.noise_errors["density"] / fit.errors["density"] for fit in fits]) > 0.5
    assert_covered(fits, speed=4, density=1)


@pytest.mark.slow
def test_a_c6_from_a_simulation():
    """Finite differences that are lost in the noise leave it at its start."""
    lab = qlbe.Lab(tracer_mass=2.2e-25, gas_mass=6.6e-26, temperature=300, pressure=1e-6)
    true = lab.van_der_waals(2.3e-77)
    seconds = np.linspace(0.2, 2, 8) * true.units.time

    def contrast(c6, seed, count=3000):
        model = lab.van_der_waals(c6)
        times, wavenumber = seconds / model.units.time, 1e7 * model.units.length
        result = qlbe.simulate_ramsey(
            model, times, wavenumber=wavenumber, initial=(0, 0, 0), n_trajectories=count, seed=seed
        )
        return abs(result.signal), result.signal_err

    data = np.random.default_rng(0).normal(contrast(2.3e-77, 0, 300_000)[0], 0.01)
    fit = qlbe.fit(contrast, data, 0.01, {"c6": 1.5e-77}, seed=1)
    print(fit)
    assert abs(fit.values["c6"] - 2.3e-77) < 4 * fit.errors["c6"] < 0.4e-77
