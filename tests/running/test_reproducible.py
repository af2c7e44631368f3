"""A trajectory depends on the seed, its index and the physics alone. Time starts at 0."""

import numpy as np
import pulsed
import pytest
from catalogue import model_of
from scipy import stats
from support import MOMENTS, opposite, run_python

import qlbe

MODEL, START = qlbe.Model(1), qlbe.GaussianState((4, 0, 0), 0.1)
CAT = qlbe.WavePackets([(0, 0, -1), (0, 0, 1)], 0.5)
TIMES = np.linspace(0, 1, 5)
STEPS = [
    qlbe.Flight(0.4, qlbe.Trap(4), cloud=qlbe.Cloud((0.05, 2, 2), 0.02), density=9, loss=0.1),
    qlbe.Flight(0.3, qlbe.Trap.paul(0, (0.3, -0.3, 0), 9, 300, (0, 1j, 1)), (1, 0, 0), 0.2),
    qlbe.Aperture(x=(-2, 1)),
    qlbe.Flight(0.2, qlbe.Trap((0, 1, 1), inverted=True), (0, 0, 1), 0.1, qlbe.Cloud(2)),
    qlbe.Flight(0.1, density=0),
]
# Their pathways are summed in free flight, and sampled in the traps if there is a recoil.
PULSES = [qlbe.Pulse(area, area, 2) for area in (1.2, 2.9, 0.3, 0.4, 3)]


def every_simulation(**options):
    """One result of each kind, with each sampler."""
    for model in (MODEL, qlbe.Model(0.3, qlbe.GaussianCrossSection(2))):
        yield qlbe.simulate_relaxation(model, START, TIMES, **options)
        yield qlbe.simulate_relaxation(model, (900, 0, 0), TIMES * 30, **options)
        for method, speed in (("jumps", 1), ("pairs", 1), ("pairs", 0.1)):
            yield qlbe.simulate_coherence(model, opposite(speed), TIMES, method, **options)
    few = options | {"n_trajectories": 2000}
    for kind in ("fermi", "hard sphere"):
        model = model_of(kind, 0.5, 0.4)
        yield qlbe.simulate_coherence(model, opposite(2), TIMES, **few)
        yield qlbe.simulate_correlation(model, TIMES, START, 0.5, [0.1, 5], **few)
        yield qlbe.simulate_wave_packets(model, CAT, TIMES, [-1, 0, 1], [2], **few)
        slit, far = qlbe.WavePackets((0, 0, 0), 1e-6), model_of(kind, 1e-3, 1e-9)
        yield qlbe.simulate_wave_packets(far, slit, TIMES, [0, 1e-4], **few)
    steps = [qlbe.Flight(0.5, qlbe.Trap(1), heating=1e-5), qlbe.Flight(0.5, loss=0.1)]
    for ratio, width in (1e-5, 1e-5), (1e-3, 1e-5):
        cat = qlbe.WavePackets([(0, 0, -2 * width), (0, 0, 2 * width)], width, amplitudes=[1, 1j])
        points = [-width, 0, 0.3 * width]
        yield qlbe.simulate_state(qlbe.Model(ratio, hbar=2e-10), cat, steps, points, points, **few)
    waves = [qlbe.Model(0.5, qlbe.SWave(size), hbar=0.002) for size in (0.5, -1.2)]
    levels = qlbe.Levels(waves, (0, 1), [qlbe.Transition(1, 0, 0.7)])
    mixture = qlbe.Mixture([model_of("potential"), model_of("rough sphere", 0.3)], (1, 0.5))
    cloud = qlbe.TrapState(0.5, 0, 0.5, 0.5)
    for model in (MODEL, levels, mixture):
        yield qlbe.simulate_distribution(model, START, TIMES, range(6), force=(0, 0, 1), **options)
        yield qlbe.simulate_ramsey(model, TIMES, wavenumber=2, echo=True, **few)
        yield qlbe.simulate_line_shape(model, [-1, 0, 3], wavenumber=2, **few)
        yield qlbe.simulate_transport(model, 0.1, **few)
        for trap in (qlbe.Trap((1, 2, 3)), qlbe.Trap.paul(0, (0.3, -0.3, 0), 9, depth=12)):
            yield qlbe.simulate_trap(model, trap, cloud, TIMES, [0, 2, 9], **few)
        yield qlbe.simulate_experiment(model, cloud, STEPS, TIMES, [0, 2, 9], **few)
        yield (samples := qlbe.sample_experiment(model, cloud, STEPS, TIMES, **few))
        yield qlbe.simulate_experiment(model, samples, STEPS[::-1], **few)
        for steps in (pulsed.between(PULSES, STEPS), pulsed.between(PULSES[:2], qlbe.Flight(1))):
            yield qlbe.simulate_experiment(model, cloud, steps, TIMES, **few)


# Whether a few hot trajectories carry a mean has no bearing on the bits.
@pytest.mark.filterwarnings("ignore:.*micromotion has given:qlbe.AccuracyWarning")
def test_any_number_of_threads_gives_the_same_bits():
    one, *others = (list(every_simulation(seed=1, threads=threads)) for threads in (1, 2, 7))
    kinds = {getattr(qlbe, name) for name in qlbe.__all__ if name.endswith("Result")}
    assert {type(result) for result in one} == kinds - {qlbe.Result} | {qlbe.Samples}
    assert all(other == one for other in others)
    assert all(a != b for a, b in zip(one, every_simulation(seed=2), strict=True))


@pytest.mark.slow
def test_every_simd_level_gives_the_same_bits():
    script = """
        import hashlib, pickle, qlbe
        from running import test_reproducible
        results = list(test_reproducible.every_simulation(seed=1, n_trajectories=30_000))
        print(qlbe.simd_level(), hashlib.sha256(pickle.dumps(results)).hexdigest())
    """
    levels = qlbe._core.simd_levels()
    used, digests = zip(*(run_python(script, QLBE_SIMD=l).split() for l in levels), strict=True)
    assert list(used) == levels and len(set(digests)) == 1
    with pytest.raises(AssertionError, match=r"QLBE_SIMD must be one of baseline.*avx3"):
        run_python("import qlbe", QLBE_SIMD="avx3")


def test_paths_do_not_depend_on_the_times_or_on_their_number():
    coarse = qlbe.sample_momenta(MODEL, START, [0, 2, 4], n_trajectories=300, seed=1)
    fine = qlbe.sample_momenta(MODEL, START, np.linspace(0, 8, 801), n_trajectories=999, seed=1)
    uneven = qlbe.sample_momenta(MODEL, START, [4, 0.1, 0, 2, 2], n_trajectories=1, seed=1)
    np.testing.assert_array_equal(fine[:300, [0, 200, 400]], coarse)
    np.testing.assert_array_equal(uneven[:, [2, 3, 0]], coarse[:1])
    path = qlbe.simulate_trajectory(MODEL, START, 4, seed=1)
    held = np.searchsorted(path.times, [0, 2, 4], side="right") - 1
    np.testing.assert_array_equal(path.momenta[held], coarse[0])


@pytest.mark.parametrize(("method", "speed"), [("jumps", 1), ("pairs", 1), ("pairs", 0.1)])
def test_coherence_does_not_depend_on_the_other_times(method, speed):
    coarse, fine = (
        qlbe.simulate_coherence(MODEL, opposite(speed), times, method, n_trajectories=999, seed=1)
        for times in ([2, 0.5], np.linspace(0, 3, 31))
    )
    np.testing.assert_allclose(coarse.coherence, fine.coherence[[20, 5]], rtol=1e-12)


def test_relaxation_averages_the_sampled_paths():
    options = {"n_trajectories": 5001, "seed": 3}
    times = [2, 0.1, 0, 2, 0.7]
    result = qlbe.simulate_relaxation(MODEL, START, times, **options)
    paths = qlbe.sample_momenta(MODEL, START, times, **options)
    squares = (paths**2).sum(axis=2)
    np.testing.assert_allclose(result.mean, paths.mean(axis=0), atol=1e-12)
    np.testing.assert_allclose(result.mean_err, stats.sem(paths), rtol=1e-10)
    np.testing.assert_allclose(result.mean_square, squares.mean(axis=0), rtol=1e-12)
    np.testing.assert_allclose(result.mean_square_err, stats.sem(squares), rtol=1e-10)
    unbiased = (result.mean**2 - result.mean_err**2).sum(axis=1)
    np.testing.assert_allclose(result.squared_mean, unbiased, rtol=1e-10)


@pytest.mark.parametrize("times", [[0, 0], [5, 10], [10], 5, [10, 0, 5, 5], [0, 1e-2, 10, 5]])
def test_time_starts_at_zero_and_results_keep_the_order_given(times):
    options = {"n_trajectories": 2000, "seed": 1}
    grid = [0, 1e-2, 5, 10]
    whole = qlbe.simulate_relaxation(MODEL, (4, 0, 0), grid, **options)
    result = qlbe.simulate_relaxation(MODEL, (4, 0, 0), times, **options)
    np.testing.assert_array_equal(result.times, np.atleast_1d(times))
    for name in MOMENTS:
        expected = getattr(whole, name)[np.searchsorted(grid, result.times)]
        np.testing.assert_allclose(getattr(result, name), expected, atol=1e-10)
    assert (whole.mean_square[0], whole.kappa2[0], whole.kappa4_err[0]) == (16, 0, 0)


@pytest.mark.parametrize(
    "seed", [None, 0, np.int8(3), 2**200, np.random.SeedSequence(5), np.random.default_rng(5)]
)
def test_the_recorded_seed_replays_the_run(seed):
    first = qlbe.simulate_relaxation(MODEL, START, 1, n_trajectories=100, seed=seed)
    assert type(first.seed) is int
    assert qlbe.simulate_relaxation(MODEL, START, 1, n_trajectories=100, seed=first.seed) == first


def test_fresh_seeds_differ():
    generator = np.random.default_rng(1)
    seeds = [None, None, generator, generator, *np.random.SeedSequence(1).spawn(2)]
    assert len({qlbe.simulate_trajectory(MODEL, START, 0, seed=seed).seed for seed in seeds}) == 6
