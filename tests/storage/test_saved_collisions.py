"""Results with an s-wave in a quantum gas, or with backward scattering, save, merge and travel."""

import pickle
from functools import partial

import numpy as np
import pytest
from distributed import Client, LocalCluster
from support import reloaded

import qlbe

LAB = qlbe.Lab(tracer_mass=6.6e-26, gas_mass=6.6e-26, temperature=300, density=1e22)
ENERGIES, AREAS = np.geomspace(1e-26, 1e-16, 30), np.full(30, 1e-19)


def in_a_sea(reach):
    waves = qlbe.SWave(0.05, reach), qlbe.SWave(-0.1)
    atom = qlbe.Levels([qlbe.Model(0.15, each, qlbe.FermiGas(20)) for each in waves])
    return partial(qlbe.simulate_ramsey, atom, [0.1, 0.4], n_trajectories=2000)


def in_a_parent_gas(backward):
    model = LAB.isotropic(ENERGIES, AREAS, backward * AREAS)
    return partial(qlbe.simulate_relaxation, model, (2, 0, 0), [0.5, 2], n_trajectories=2000)


@pytest.mark.parametrize("run", [in_a_sea, in_a_parent_gas])
def test_they_save_and_merge_only_with_their_like(run, tmp_path):
    loaded = reloaded(run(2)(seed=1), tmp_path)
    assert loaded == run(2)(seed=1) == pickle.loads(pickle.dumps(loaded))
    assert qlbe.merge([loaded, run(2)(seed=2)]).n_trajectories == 4000
    with pytest.raises(ValueError, match="differ in model"):
        qlbe.merge([loaded, run(0)(seed=2)])


def test_they_run_on_dask():
    options = {"processes": False, "dashboard_address": None, "protocol": "inproc://"}
    with LocalCluster(n_workers=1, **options) as cluster, Client(cluster) as client:
        for run, name in (in_a_sea(2), "signal"), (in_a_parent_gas(2), "mean_square"):
            spread, local = run(seed=1, executor=client), run(seed=1)
            np.testing.assert_allclose(getattr(spread, name), getattr(local, name), 1e-12)
