"""Experiments and their samples save, load, merge and scan."""

from functools import partial
from pathlib import Path

import numpy as np
import pint
import pytest
from support import assert_agrees, reloaded

import qlbe
from qlbe import Aperture, Cloud, Flight, Trap

u = pint.get_application_registry()
FORMATS = Path(__file__).parent.parent / "formats"
MODEL = qlbe.Lab(tracer_mass=2.2e-25, gas_mass=4e-26, temperature=1e-3, density=1e19).model(1e-16)
WELL = Trap(np.array([1e3, 2e3, 3e3]) / u.s, depth=20 * u.mK)
IN_SI = [
    Flight(
        3 * u.ms, WELL, heating=0.1 * u.K / u.s, cloud=Cloud([1, 1, np.inf] * u.mm), loss=50 / u.s
    ),
    Flight(1 * u.ms, force=[0, 0, -9.81] * u.m / u.s**2, density=0),
    Aperture(z=(-0.4, 0.4) * u.mm),
]
QUBIT = qlbe.Levels(
    [qlbe.Model(0.3), qlbe.Model(0.3, qlbe.SWave(1))], (0, 1), [qlbe.Transition(1, 0, 0.7)]
)
MIXED = qlbe.Mixture([QUBIT, qlbe.Model(0.1)], (1, 0.5))
STEPS = [
    Flight(
        1,
        Trap.paul(0, 0.3, 20, 40, (0, 1j, 1)),
        (1, 0, 0),
        0.1,
        [Cloud(1, 0.1), None],
        (1, 2),
        (0, 0.2),
    ),
    Aperture(x=(-1, np.inf), speed=(0, 2)),
    Flight(0.5, Trap(1, inverted=(False, True, False))),
]


def _samples():
    return qlbe.sample_experiment(MIXED, (0, 0, 1), STEPS, level=1, n_trajectories=1000, seed=9)


RUNS = {
    "levels": lambda: partial(
        qlbe.simulate_experiment,
        MIXED,
        (0, 0, 1),
        STEPS,
        [1.5, 0, 1],
        [-1, 0, 1],
        "position_z",
        level=(0.4, 0.6),
    ),
    "si": lambda: partial(
        qlbe.simulate_experiment, MODEL, WELL.thermal(MODEL), IN_SI, [4, 1] * u.ms, [0, 1, 5] * u.mK
    ),
    "restarted": lambda: partial(qlbe.simulate_experiment, MIXED, _samples(), STEPS),
}
SAMPLES = {
    "levels": _samples,
    "si": lambda: qlbe.sample_experiment(
        MODEL, WELL.thermal(MODEL), IN_SI, n_trajectories=1000, seed=1
    ),
    "restarted": lambda: qlbe.sample_experiment(
        MIXED, _samples(), STEPS, n_trajectories=1000, seed=1
    ),
}


@pytest.mark.parametrize("name", RUNS)
def test_results_save_load_and_merge(name, tmp_path):
    first, second = (RUNS[name]()(n_trajectories=3000, seed=seed) for seed in (1, 2))
    both = reloaded(qlbe.merge([reloaded(first, tmp_path), second]), tmp_path)
    counts = np.array([3000 * each.survival[:, None] for each in (first, second)])
    means, variances = (
        np.array([getattr(each, field) for each in (first, second)])
        for field in ("mean_position", "position_variance")
    )
    mean = (counts * means).sum(axis=0) / counts.sum(axis=0)
    squares = (counts - 1) * variances + counts * (means - mean) ** 2
    variance = squares.sum(axis=0) / (counts.sum(axis=0) - 1)
    assert first != second and both.n_trajectories == 6000
    np.testing.assert_allclose(both.survival, (first.survival + second.survival) / 2)
    np.testing.assert_allclose(both.mean_position, mean, atol=1e-12)
    np.testing.assert_allclose(both.position_variance, variance, atol=1e-12)


def test_merging_restarts_from_the_same_samples_keeps_their_noise():
    steps, samples = [Flight(0.1, density=0)], _samples()
    runs = [
        qlbe.simulate_experiment(MIXED, samples, steps, n_trajectories=5000, seed=i)
        for i in range(6)
    ]
    noise = np.sqrt(runs[0].position_variance / samples.alive.sum())
    assert np.all(qlbe.merge(runs).mean_position_err > 0.55 * noise)


@pytest.mark.parametrize("name", SAMPLES)
def test_samples_save_and_load_and_start_the_same_run(name, tmp_path):
    samples = SAMPLES[name]()
    loaded = reloaded(samples, tmp_path)
    assert (loaded.alive.dtype, loaded.level.dtype) == (bool, np.int64)
    run = partial(
        qlbe.simulate_experiment, samples.model, steps=samples.steps, n_trajectories=2000, seed=1
    )
    assert run(loaded) == run(samples)


@pytest.mark.parametrize("name", RUNS)
def test_results_scan_and_resume(name, tmp_path):
    simulate = RUNS[name]()

    def run(count, seed):
        return simulate(n_trajectories=count, seed=seed)

    scan = partial(qlbe.scan, run, {"count": [2000, 2500]}, checkpoint=tmp_path, seed=1)
    data = scan()
    assert data.identical(scan())
    np.testing.assert_array_equal(data.covariance[1], run(2500, int(data.seed[1])).covariance)


def test_a_scan_over_a_step_notices_a_change_of_another(tmp_path):
    def run(fall, seed, width=1):
        steps = [Flight(1, Trap(2), cloud=Cloud(width)), Flight(fall, density=0)]
        return qlbe.simulate_experiment(
            qlbe.Model(1), (1, 0, 0), steps, n_trajectories=2000, seed=seed
        )

    data = qlbe.scan(run, {"fall": [1, 5]}, checkpoint=tmp_path, seed=1)
    narrow, wide = data.position_variance.values.max(axis=(1, 2))
    assert wide > 5 * narrow
    with pytest.raises(ValueError, match="steps"):
        qlbe.scan(partial(run, width=2), {"fall": [1, 5, 9]}, checkpoint=tmp_path, seed=1)


def test_runs_with_other_steps_or_other_samples_do_not_merge():
    run = partial(qlbe.simulate_experiment, MIXED, times=1, n_trajectories=2000)
    first = run(_samples(), STEPS, seed=1)
    with pytest.raises(ValueError, match="differ in steps"):
        qlbe.merge([first, run(_samples(), STEPS[::2], seed=2)])
    with pytest.raises(ValueError, match="differ in initial"):
        qlbe.merge([first, run(SAMPLES["restarted"](), STEPS, seed=2)])


@pytest.mark.filterwarnings("ignore::qlbe.AccuracyWarning")  # the saved runs are small
@pytest.mark.parametrize("path", ["3/trap.nc", "4/trap.nc", "4/experiment.nc", "4/restarted.nc"])
def test_saved_results_merge_with_new_runs(path):
    old = qlbe.load(FORMATS / path)
    options = {"times": old.times, "bins": old.bins, "n_trajectories": 5000, "seed": 77}
    if isinstance(old, qlbe.TrapResult):
        level = 0 if old.level is None else old.level
        new = qlbe.simulate_trap(old.model, old.trap, old.initial, level=level, **options)
    else:
        new = qlbe.simulate_experiment(old.model, old.initial, old.steps, of=old.of, **options)
    counts = np.array([each.n_trajectories * each.survival for each in (old, new)])
    for both in (qlbe.merge([old, new]), qlbe.merge([new, old])):
        for name in ("energy", "mean_position", "momentum_square", "energy_density"):
            if getattr(old, name, None) is not None:
                values = np.array([getattr(each, name).T for each in (old, new)])
                pooled = (values[0] * counts[0] + values[1] * counts[1]) / counts.sum(axis=0)
                np.testing.assert_allclose(getattr(both, name).T, pooled, 1e-9, 1e-12)
    limits = {"truth_error": old.energy_err, "max_error": 0.1 * old.energy}
    assert_agrees(new.energy, new.energy_err, old.energy, **limits)
