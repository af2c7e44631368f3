"""Files can be read without qlbe, by what `docs/files.md` says of them."""

import json
import re
from pathlib import Path

import h5py
import numpy as np
import pytest

import qlbe

TESTS = Path(__file__).parent.parent
PAGE = (TESTS.parent / "docs" / "files.md").read_text("utf8")
# A placeholder such as <i> stands for a number, and <name> for any name.
NAMED = [
    re.sub("<name>", r"\\w+", re.sub("<[ij]>", r"\\d+", re.escape(name)))
    for name in re.findall(r"`([\w<>]+)`", PAGE)
    if name != "<name>"
]
MODEL = qlbe.Model(0.5, qlbe.SWave(2), hbar=0.1)
TIMES = [2, 0.5, 1]


def unnamed(names):
    own = (name for name in names if not name.startswith("_"))
    return {name for name in own if not any(re.fullmatch(each, name) for each in NAMED)}


def assert_all_is_named(file, outputs=()):
    """`outputs` are the fields of a result, which the pages of the simulations name."""
    assert all(isinstance(each, h5py.Dataset) for each in file.values())
    attributes = {name for each in (file, *file.values()) for name in each.attrs}
    assert unnamed(attributes | set(file) - set(outputs)) == set()


def relax(speed, seed):
    return qlbe.simulate_relaxation(MODEL, (speed, 0, 0), TIMES, n_trajectories=2000, seed=seed)


def test_a_result(tmp_path):
    result = relax(2, seed=1)
    result.save(tmp_path / "result.nc")
    with h5py.File(tmp_path / "result.nc") as file:
        assert_all_is_named(file, dir(result))
        notes, arrays = dict(file.attrs), {name: each[()] for name, each in file.items()}
    assert (notes["result"], notes["seed"]) == ("RelaxationResult", [1])
    assert f"which is now {notes['qlbe_format'].item()}." in PAGE
    assert json.loads(notes["model"]) == json.loads(re.search("```json(.*?)```", PAGE, re.S)[1])
    assert json.loads(notes["initial"]) == [2, 0, 0] and arrays["time"].tolist() == TIMES
    for name in ("mean", "energy", "energy_err"):
        np.testing.assert_array_equal(arrays[name], getattr(result, name))

    powers = arrays["sums"].sum(axis=0).reshape(3, 4, 4) / arrays["group_sizes"].sum()
    centres, order = arrays["centres"], np.argsort(TIMES)
    np.testing.assert_allclose(powers[:, 0, :3] + centres, result.mean[order])
    squares = powers[:, 0, 3] + (centres**2).sum(axis=1)
    np.testing.assert_allclose(squares, result.mean_square[order])


def test_complex_numbers_and_weights(tmp_path):
    state = qlbe.Superposition([(0, 0, 0), (0, 0, 0.1), (0, 0, 0.3)], [1, 1j, 0.01])
    result = qlbe.simulate_coherence(MODEL, state, [0.5, 1], n_trajectories=2000, seed=1)
    result.save(tmp_path / "result.nc")
    with h5py.File(tmp_path / "result.nc") as file:
        assert_all_is_named(file, dir(result))
        amplitudes = file[json.loads(file.attrs["initial"])["amplitudes"]["variable"]][()]
        np.testing.assert_array_equal(amplitudes @ [1, 1j], state.amplitudes)
        np.testing.assert_array_equal(file["visibility"][()] @ [1, 1j], result.visibility)
        means = file["sums"][()].sum(axis=0).reshape(5, 2) / file["group_weights"][()].sum()
    np.testing.assert_allclose(means[0], result.coherence)
    np.testing.assert_allclose(means[2] + 1j * means[3], result.visibility)


def test_a_scan_and_its_checkpoint(tmp_path):
    data = qlbe.scan(relax, {"speed": [1, 2]}, seed=3, checkpoint=tmp_path / "points")
    qlbe.save(data, tmp_path / "scan.nc")
    with h5py.File(tmp_path / "scan.nc") as file:
        assert_all_is_named(file, data.variables)
        np.testing.assert_array_equal(file["energy"][()], data.energy.transpose("speed", "time"))
        entries = json.loads(file.attrs["qlbe_dataset"])["variables"]
    assert unnamed(key for entry in entries for key in entry) == set()

    manifest, energies = json.loads((tmp_path / "points" / "scan.json").read_bytes()), {}
    assert (manifest["seed"], manifest["names"], unnamed(manifest)) == (3, ["speed"], set())
    for path in (tmp_path / "points").glob("point-*.nc"):
        with h5py.File(path) as file:
            assert_all_is_named(file)
            place = list(json.loads(file.attrs["layout"])).index("energy")
            energies[json.loads(file.attrs["point"])] = file[f"v{place}"][()].tolist()
    assert energies == {f"speed={u}": data.energy.sel(speed=u).values.tolist() for u in (1, 2)}


@pytest.mark.parametrize("version", ["1", "2", "3", "4"])
def test_the_page_names_all_that_the_sample_files_hold(version):
    for path in (TESTS / "formats" / version).glob("*.nc"):
        with h5py.File(path) as file:
            kind = getattr(qlbe, file.attrs["result"])
            assert_all_is_named(file, [*dir(kind), *kind.__dataclass_fields__])
