"""Results with a given width and shift, in a polarised gas, save, merge, scan, plot and travel."""

from functools import partial

import numpy as np
import pytest
import twins
from distributed import Client, LocalCluster
from matplotlib.figure import Figure
from support import reloaded

import qlbe

SCATTERERS = [twins.constant()] * 2
ATOM = twins.levels(0.5, SCATTERERS, energies=(0, 1), transitions=[qlbe.Transition(1, 0, 0.2, 3)])
GIVEN = {"width": lambda speed: 0.5 + speed**2, "shift": -2, "n_trajectories": 2000}
RUNS = {
    "signal": partial(qlbe.simulate_ramsey, ATOM, [1, 0, 0.5], **GIVEN),
    "profile": partial(qlbe.simulate_line_shape, ATOM, [-2, 0, -3], **GIVEN),
}


@pytest.mark.parametrize("name", RUNS)
def test_they_save_merge_scan_and_plot(name, tmp_path):
    first, second = (RUNS[name](seed=seed) for seed in (1, 2))
    loaded = reloaded(first, tmp_path)
    assert loaded.model.transitions[0].upward == 3 and loaded.shift == -2
    assert RUNS[name](seed=1, threads=1, width=loaded.width) == first
    both = qlbe.merge([loaded, second])
    for other in ({"width": lambda speed: 0.5 + speed**4}, {"shift": 0}):
        with pytest.raises(ValueError, match=f"differ in {next(iter(other))}"):
            qlbe.merge([both, RUNS[name](seed=3, **other)])
    ax = both.plot(Figure().add_subplot(), exact=True)
    x, y = next(line for line in ax.lines if line.get_gid() == "exact").get_data()
    drawn, points = (np.abs, both.times) if name == "signal" else (np.real, both.detunings)
    misses = np.abs(np.interp(points, x, y) - drawn(getattr(both, name)))
    assert np.all(misses <= 5 * getattr(both, f"{name}_err") + 1e-9) and misses.max() < 0.02

    def run(shift, seed):
        return RUNS[name](shift=shift, seed=seed)

    scan = partial(qlbe.scan, run, {"shift": [0, 1]}, checkpoint=tmp_path / "scan", seed=1)
    assert scan().identical(scan())


def test_they_run_on_dask():
    options = {"processes": False, "dashboard_address": None, "protocol": "inproc://"}
    with LocalCluster(n_workers=1, **options) as cluster, Client(cluster) as client:
        for name, run in RUNS.items():
            spread, local = run(seed=1, executor=client), run(seed=1)
            np.testing.assert_allclose(getattr(spread, name), getattr(local, name), 1e-12)


def test_the_defaults_leave_no_trace():
    run = qlbe.simulate_ramsey(ATOM, 1, width=0, shift=np.zeros_like, n_trajectories=1000, seed=1)
    assert not {"width", "shift"} & run.to_xarray().attrs.keys()
    assert "upward" not in repr(qlbe.Transition(1, 0, 0.2, upward=1))
