"""Histograms, against those of the sampled paths and against Maxwell's distribution."""

import numpy as np
import pytest
from catalogue import model_of
from scipy import stats
from support import assert_field_agrees

import qlbe

KINDS = ("speed", "energy", "x", "y", "z")


def values_of(paths, of, ratio):
    squares = (paths**2).sum(axis=-1)
    return {"speed": np.sqrt(squares), "energy": squares / ratio}.get(
        of, paths[..., "xyz".find(of)]
    )


@pytest.mark.parametrize("of", KINDS)
@pytest.mark.parametrize("count", [25, 30_001])
@pytest.mark.parametrize("kind", ["fermi", "s-wave"])
def test_counts_are_those_of_the_sampled_paths(of, count, kind):
    arguments = model_of(kind, 0.5), (2, 0, 0), [3, 0, 0.5, 0.5, 40]
    options, bins = {"n_trajectories": count, "seed": 4}, np.array([-1, -0.1, 0, 0.3, 0.31, 1, 2])
    result = qlbe.simulate_distribution(*arguments, bins, of, **options)
    values = values_of(qlbe.sample_momenta(*arguments, **options), of, 0.5)
    counts = np.array([np.histogram(column, bins)[0] for column in values.T])
    np.testing.assert_allclose(result.density * np.diff(bins) * count, counts, 1e-12)
    np.testing.assert_allclose(result.outside * count, count - counts.sum(axis=1), 1e-12)


@pytest.mark.parametrize("of", KINDS)
@pytest.mark.parametrize("ratio", [0.05, 20])
def test_every_distribution_ends_as_maxwells(of, ratio):
    spread = np.sqrt(ratio / 2)
    laws = {"speed": stats.maxwell(scale=spread), "energy": stats.gamma(1.5)}
    law = laws.get(of, stats.norm(scale=spread))
    bins = np.linspace(law.ppf(1e-3), law.isf(1e-7), 41)
    result = qlbe.simulate_distribution(
        qlbe.Model(ratio), (1, 1, 0), 130 if ratio < 1 else 30, bins, of, seed=1
    )
    exact = np.diff(law.cdf(bins)) / np.diff(bins)
    assert_field_agrees(result, "density", exact, max_error=0.012 * exact.max())
    assert_field_agrees(result, "outside", 1e-3, max_error=2e-4)


@pytest.mark.slow
def test_errors_cover_the_truth_in_full_and_in_empty_bins():
    model, bins = qlbe.Model(1), np.linspace(0, 4, 33)
    exact = np.diff(stats.maxwell(scale=0.5**0.5).cdf(bins)) / np.diff(bins)
    runs = [
        qlbe.simulate_distribution(model, model.equilibrium(), 1, bins, n_trajectories=2000, seed=s)
        for s in range(1500)
    ]
    assert any((run.density == 0).any() for run in runs)
    misses = np.array([np.abs(run.density[0] - exact) / run.density_err[0] for run in runs])
    covered, is_full = (misses < 1).mean(axis=0), exact * 250 > 30
    assert covered.min() > 0.6 and covered[is_full].max() < 0.75
    assert (misses > 3.5).mean(axis=0).max() < 0.015


def test_runs_merge_stop_and_scan(tmp_path):
    def run(seed, speed=2, **options):
        bins = np.geomspace(1e-3, 9, 12)
        return qlbe.simulate_distribution(
            qlbe.Model(1), (speed, 0, 0), [1, 2], bins, "energy", seed=seed, **options
        )

    first, second = run(1, n_trajectories=1000), run(2, n_trajectories=3000)
    first.save(tmp_path / "first.nc")
    pooled = qlbe.merge([qlbe.load(tmp_path / "first.nc"), second])
    np.testing.assert_allclose(pooled.density, (first.density + 3 * second.density) / 4)
    assert run(1, threads=1) == run(1, threads=3)
    stopped = run(1, rtol=0.03)
    shares = stopped.density * stopped.bin_width
    assert stopped.stop_reason == "rtol"
    assert np.all(stopped.density_err * stopped.bin_width <= 0.03 * shares.max(axis=1)[:, None])
    data = qlbe.scan(run, {"speed": [1, 2]})
    assert data.density.dims == ("speed", "time", "bin") and data.bin.units == "k_BT"


@pytest.mark.parametrize(
    ("bins", "of", "message"),
    [
        (30, "speed", "bins must be two or more edges"),
        ([0, 2, 1], "speed", "bins must ascend strictly, got 1.0 at index 2"),
        ([0, np.inf], "speed", "bins must be finite"),
        ([0, 1], "xy", 'of must be "speed"'),
        (np.arange(100_000), "x", "GiB of sums"),
    ],
)
def test_bad_input_is_named(bins, of, message):
    with pytest.raises(ValueError, match=message):
        qlbe.simulate_distribution(qlbe.Model(1), (1, 0, 0), np.arange(99), bins, of)
