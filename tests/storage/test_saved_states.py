"""Quantum states save, merge, scan and travel."""

from functools import partial

import astropy.units as u
import numpy as np
import pytest
from distributed import Client, LocalCluster
from support import reloaded

import qlbe

MODEL = qlbe.Model(1e-5, hbar=1e-10)
CAT = qlbe.WavePackets([(0, 0, -2e-5), (0, 0, 2e-5)], 7e-6, amplitudes=[1, 1j])
STEPS = [qlbe.Flight(0.4, qlbe.Trap(1), heating=1e-6), qlbe.Flight(0.3, loss=0.5)]
X, U = [1e-5, -2e-5, 0, 3e-6], [0, 5e-6, -1e-5]
FIELDS = ("wigner", "density_matrix", "purity", "survival")
run = partial(qlbe.simulate_state, MODEL, CAT, STEPS, X, U, [0.7, 0, 0.2])


def test_they_save_and_load(tmp_path):
    result = run(n_trajectories=2000, seed=1)
    loaded = reloaded(result, tmp_path)
    assert (loaded.axis, loaded.steps, loaded.momenta.tolist()) == ("z", tuple(STEPS), U)
    assert qlbe.merge([loaded]).purity == pytest.approx(result.purity, rel=1e-12)
    data = result.to_xarray()
    assert data.wigner.dims == ("time", "position", "momentum")
    assert data.density_matrix.dims == ("time", "position", "other_position")
    assert (
        data.density_matrix.sel(time=0.2, position=0, other_position=1e-5)
        == result.density_matrix[2, 2, 0]
    )


def test_they_merge_only_with_their_like():
    parts = [run(n_trajectories=count, seed=count) for count in (3000, 9000)]
    pooled = qlbe.merge(parts)
    for name in ("survival", "wigner"):
        weights = [
            part.n_trajectories * (part.survival[:, None, None] if name == "wigner" else 1)
            for part in parts
        ]
        mean = sum(w * getattr(p, name) for w, p in zip(weights, parts, strict=True)) / sum(weights)
        np.testing.assert_allclose(getattr(pooled, name), mean, 1e-9)
    assert pooled.purity_err[0] < 0.7 * parts[0].purity_err[0]
    assert abs(pooled.purity[0] - parts[1].purity[0]) < 3 * pooled.purity_err[0]
    other = qlbe.simulate_state(MODEL, CAT, STEPS, X, U[::-1], [0.7, 0, 0.2], n_trajectories=500)
    with pytest.raises(ValueError, match="differ in momenta"):
        qlbe.merge([pooled, other])


def test_they_run_on_dask():
    options = {"processes": False, "dashboard_address": None, "protocol": "inproc://"}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        spread = run(n_trajectories=40_000, seed=1, executor=client)
    local = run(n_trajectories=40_000, seed=1)
    for name in FIELDS:
        own = getattr(local, name)
        np.testing.assert_allclose(getattr(spread, name), own, 0, 1e-12 * abs(own).max())


def sphere_in_hydrogen(pressure, seed):
    lab = qlbe.Lab(tracer_mass=1.15 * u.fg, gas_mass=2 * u.u, temperature=300, pressure=pressure)
    model, tweezer = lab.sphere(50 * u.nm), qlbe.Trap(3e5 / u.s)
    points = np.linspace(-90, 90, 31) * u.pm, np.linspace(-30, 30, 33) * u.um / u.s
    steps, start = [qlbe.Flight(20 * u.us, tweezer)], tweezer.ground_state(model)
    return qlbe.simulate_state(model, start, steps, *points, n_trajectories=4000, seed=seed)


def test_they_scan_in_si(tmp_path):
    grid = {"pressure": [1e-6, 3e-6] * u.Pa}
    data = qlbe.scan(sphere_in_hydrogen, grid, seed=1, si=True, checkpoint=tmp_path)
    assert data.wigner.dims == ("pressure", "time", "position", "momentum")
    assert u.Unit(data.wigner.units) == 1 / (u.J * u.s) and data.density_matrix.units == "1/m"
    np.testing.assert_allclose(data.wigner.integrate(["position", "momentum"]), 1, atol=0.01)
    np.testing.assert_allclose(data.momentum[-1], 1.15e-18 * 30e-6)
    first, second = data.purity[:, 0].values
    assert 1 > first > second > 0.5
    again = qlbe.scan(sphere_in_hydrogen, grid, seed=1, si=True, checkpoint=tmp_path)
    assert again.density_matrix.equals(data.density_matrix)
