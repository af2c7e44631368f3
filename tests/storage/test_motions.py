"""Results with a force or a trap save, load, merge, scan and plot."""

import pickle
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import along_z

import qlbe
from qlbe._simulations.packets import _about

MODEL = qlbe.Lab(tracer_mass=2.2e-25, gas_mass=4e-26, temperature=1e-3, density=1e19).model(1e-16)
FORCE, TIMES = (0, 0.1, 0.2), [2, 0, 1]
HARMONIC, PAUL = qlbe.Trap((1, 2, 3)), qlbe.Trap.paul(0, (0.3, -0.3, 0.1), 20, depth=8)
PACKET = qlbe.WavePackets([(0, 0, 0)], 0.5)
RUNS = {
    "mean": partial(qlbe.simulate_relaxation, MODEL, (1, 0, 0), TIMES, force=FORCE),
    "density": partial(qlbe.simulate_distribution, MODEL, (1, 0, 0), TIMES, [0, 1, 2], force=FORCE),
    "coherence": partial(qlbe.simulate_coherence, MODEL, along_z(1, 0), TIMES, force=FORCE),
    "mean_position": partial(qlbe.simulate_wave_packets, MODEL, PACKET, TIMES, force=FORCE),
    "drift": partial(qlbe.simulate_transport, MODEL, 0.2),
    "phonons": partial(qlbe.simulate_trap, MODEL, HARMONIC, HARMONIC.ground_state(MODEL), TIMES),
    "survival": partial(qlbe.simulate_trap, MODEL, PAUL, PAUL.thermal(MODEL), TIMES, [0, 1, 4]),
}


@pytest.mark.parametrize("name", RUNS)
def test_they_save_load_merge_and_plot(name, tmp_path):
    first, second = (RUNS[name](n_trajectories=2000, seed=seed) for seed in (1, 2))
    assert first == RUNS[name](n_trajectories=2000, seed=1, threads=1) != second
    first.save(tmp_path / "first.nc")
    loaded = qlbe.load(tmp_path / "first.nc")
    assert loaded == first == pickle.loads(pickle.dumps(first))
    both = qlbe.merge([loaded, second])
    np.testing.assert_allclose(
        getattr(both, name), (getattr(first, name) + getattr(second, name)) / 2, atol=1e-12
    )
    assert both.n_trajectories == 4000 and ("force" in repr(both)) != ("trap:" in repr(both))
    for si in (False, True):
        ax = both.plot(Figure().add_subplot(), si=si)
        assert ax.lines and "formula" not in str(ax.get_legend_handles_labels()[1])


@pytest.mark.parametrize("name", RUNS)
def test_they_scan_and_resume(name, tmp_path):
    def run(count, seed):
        return RUNS[name](n_trajectories=count, seed=seed)

    data = qlbe.scan(run, {"count": [1000, 1500]}, checkpoint=tmp_path, seed=1)
    assert data.identical(qlbe.scan(run, {"count": [1000, 1500]}, checkpoint=tmp_path, seed=1))
    np.testing.assert_array_equal(data[name][1], getattr(run(1500, int(data.seed[1])), name))


def test_runs_with_other_forces_or_traps_do_not_merge():
    run = partial(qlbe.simulate_relaxation, MODEL, (1, 0, 0), 1, n_trajectories=1000)
    with pytest.raises(ValueError, match="differ in force"):
        qlbe.merge([run(force=FORCE, seed=1), run(seed=2)])
    run = partial(
        qlbe.simulate_trap, MODEL, initial=HARMONIC.thermal(MODEL), times=1, n_trajectories=1000
    )
    with pytest.raises(ValueError, match=r"differ in trap\.depth"):
        qlbe.merge([run(HARMONIC, seed=1), run(qlbe.Trap((1, 2, 3), 9), seed=2)])


def test_packets_merge_whatever_falls_their_sums_are_taken_about():
    first, second = (RUNS["mean_position"](n_trajectories=1000, seed=seed) for seed in (1, 2))
    moved = replace(second, _sums=_about(second._sums, second._sums.centres + 0.7))
    for name in ("mean_position", "position_variance"):
        for merged in (qlbe.merge([moved]), qlbe.merge([first, moved])):
            exact = second if merged.seed else qlbe.merge([first, second])
            np.testing.assert_allclose(getattr(merged, name), getattr(exact, name), atol=1e-12)


def test_a_trajectory_keeps_its_force_and_draws_it(tmp_path):
    path = qlbe.simulate_trajectory(MODEL, (1, 0, 0), 3, force=FORCE, seed=1)
    path.save(tmp_path / "path.nc")
    assert qlbe.load(tmp_path / "path.nc") == path
    drawn = path.plot(Figure().add_subplot()).lines[2].get_ydata()
    assert drawn[-1] == pytest.approx(path.momenta[-1, 2] + 0.2 * (3 - path.times[-1]))
