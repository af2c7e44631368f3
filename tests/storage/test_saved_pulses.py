"""Experiments with pulses save, load, merge and scan."""

from functools import partial
from pathlib import Path

import numpy as np
import pint
import pulsed
import pytest
from numpy import pi
from pulses_in_gas import model_of, s_waves
from support import assert_agrees, assert_field_agrees, reloaded

import qlbe
from qlbe import Aperture, Cloud, Flight, Pulse, Trap, TrapState

u = pint.get_application_registry()
FORMATS = Path(__file__).parent.parent / "formats"
QUBIT = model_of(s_waves(0.5, 0.5, -0.8, transitions=((1, 0, 0.3),)), hbar=0.02)
ATOM = qlbe.Lab(tracer_mass=3.8e-26, gas_mass=6.6e-26, temperature=300, pressure=1e-3).model(1e-17)
HELD = Flight(0.5, Trap(2), cloud=Cloud(1), loss=(0.1, 0.3))
LIGHT, FALL = (
    partial(Pulse, wavenumber=589 * u.nm),
    Flight(0.3 * u.ms, force=[0, 0, -9.81] * u.m / u.s**2),
)
STATE = TrapState(0, 0, 0.3, 0.3)
RUNS = {
    "levels": (QUBIT, STATE, [Pulse(1.4, 0, 1), HELD, Pulse(3, 1, 1, (1, 0)), HELD], [1, 0, 0.7]),
    "sampled": (QUBIT, STATE, pulsed.between([Pulse(0.5, n, 1) for n in range(5)], HELD), [1, 2.5]),
    "si": (
        ATOM,
        [1000, 0, 0] * u.m / u.s,
        [LIGHT(90 * u.deg), FALL, LIGHT(pi), FALL, Aperture(z=(-1, 1) * u.mm)],
        None,
    ),
}


def assert_pools(parts, whole):
    counts = np.array([each.n_trajectories * each.survival for each in parts])
    np.testing.assert_allclose(whole.n_trajectories * whole.survival, counts.sum(axis=0))
    for name in "signal", "populations":
        pooled = sum(
            getattr(each, name).T * count for each, count in zip(parts, counts, strict=True)
        )
        np.testing.assert_allclose(getattr(whole, name).T, pooled / counts.sum(axis=0), atol=1e-12)


@pytest.mark.parametrize("name", RUNS)
def test_results_save_load_and_merge(name, tmp_path):
    first, second = (
        qlbe.simulate_experiment(*RUNS[name], n_trajectories=2000, seed=i) for i in (1, 2)
    )
    both = reloaded(qlbe.merge([reloaded(first, tmp_path), second]), tmp_path)
    assert_pools([first, second], both)
    assert 0.5 < both.signal_err.max() / first.signal_err.max() < 0.9
    np.testing.assert_array_equal(both.to_xarray(si=name == "si").signal, both.signal)
    again = qlbe.simulate_experiment(
        both.model, both.initial, both.steps, both.times, n_trajectories=2000, seed=1
    )
    assert again == first


def test_runs_with_another_phase_do_not_merge():
    first, second = (
        qlbe.simulate_experiment(
            QUBIT, STATE, [Pulse(1, phase), HELD], n_trajectories=3000, seed=phase
        )
        for phase in (1, 2)
    )
    with pytest.raises(ValueError, match="differ in steps"):
        qlbe.merge([first, second])


def test_a_scan_of_the_last_phase_draws_the_fringe_and_resumes(tmp_path):
    model, start, steps, _ = RUNS["levels"]

    def run(ahead, seed, area=pi / 2):
        last = Pulse(area, 1 + ahead, 1, (1, 0))
        return qlbe.simulate_experiment(
            model, start, [*steps, last], n_trajectories=8000, seed=seed
        )

    grid = {"ahead": [0, 1.5, 3]}
    data = qlbe.scan(run, grid, checkpoint=tmp_path, seed=1)
    assert data.identical(qlbe.scan(run, grid, checkpoint=tmp_path, seed=1))
    np.testing.assert_array_equal(data.signal[1], run(1.5, int(data.seed[1])).signal)
    before = qlbe.simulate_experiment(model, start, steps, n_trajectories=2e4, seed=2)
    fringe = (1 + (before.signal * np.exp(-1j * data.ahead.values)).real) / 2
    value, error = data.populations.values[:, 0, 0], data.populations_err.values[:, 0, 0]
    assert_agrees(value, error, fringe, max_error=5e-3, truth_error=before.signal_err / 2)
    with pytest.raises(ValueError, match="steps"):
        qlbe.scan(partial(run, area=1), {"ahead": [0, 1.5, 3, 4]}, checkpoint=tmp_path, seed=1)


def test_a_saved_result_merges_with_a_new_run():
    old = qlbe.load(FORMATS / "4" / "pulses.nc")
    new = qlbe.simulate_experiment(
        old.model, old.initial, old.steps, old.times, n_trajectories=2e4, seed=77
    )
    assert_pools([old, new], qlbe.merge([old, new]))
    assert_field_agrees(new, "signal", old.signal, truth_error=old.signal_err, max_error=0.01)
