"""Building mixtures and levels, from bad input and from SI, and keeping their results."""

import pickle
from functools import partial

import astropy.units as u
import numpy as np
import pint
import pytest
import xarray as xr
from support import opposite

import qlbe
from qlbe import Levels, Mixture, Model, SWave, Transition

ONE = Model(1)
TWO = Levels([ONE] * 2, (0, 1), [Transition(1, 0, 0.5)])


def lab(tracer=133, gas=87, temperature=1e-6, density=1e18):
    masses = {"tracer_mass": tracer * u.u, "gas_mass": gas * u.u}
    return qlbe.Lab(**masses, temperature=temperature, density=density)


def cold(length=30e-9, **arguments):
    return lab(**arguments).s_wave(length)


def quenched(*arguments, **keywords):
    return Levels([ONE] * 2, (0, 1), [Transition(*arguments, **keywords)])


BAD = [
    (lambda: Mixture(ONE), "models must be a list"),
    (lambda: Mixture([]), "1 to 16 models, got 0"),
    (lambda: Mixture([ONE] * 17, np.ones(17)), "1 to 16 models, got more"),
    (lambda: Mixture([ONE, SWave(1)], (1, 1)), r"models\[1\] must be a Model or Levels"),
    (lambda: Mixture([ONE, ONE]), "rates is needed"),
    (lambda: Mixture([ONE, cold()]), "rates is needed"),
    (lambda: Mixture([ONE, ONE], (1,)), "one number for each of the 2"),
    (lambda: Mixture([ONE, ONE], (0.8, 0.2)), r"rates\[0\] must be 1"),
    (lambda: Mixture([ONE, ONE], (1, -1)), "rates must be between"),
    (lambda: Mixture([ONE, ONE], (1, 1), (1, 0)), "temperatures must be between"),
    (lambda: Mixture([cold(), cold(tracer=87)]), "one tracer"),
    (lambda: Mixture([Model(1, hbar=1), Model(2, hbar=5)], (1, 1)), "one tracer"),
    (lambda: Mixture([cold(), cold(gas=23)], (1, 1)), r"rates\[1\] = 1 contradicts"),
    (lambda: Mixture([cold(), cold()], temperatures=(1, 2)), r"temperatures\[1\] = 2 contradicts"),
    (lambda: Mixture([TWO, Levels([ONE] * 3)], (1, 1)), "same levels"),
    (lambda: Mixture([TWO, Levels([ONE] * 2, (0, 2))], (1, 1)), "same energies"),
    (lambda: Levels([ONE]), "2 to 64 models, got 1"),
    (lambda: Levels([ONE] * 65), "2 to 64 models, got more"),
    (lambda: Levels([ONE, Mixture([ONE])]), "A Mixture may hold Levels"),
    (lambda: Levels([ONE, Model(2)]), "one gas, but the mass_ratio"),
    (lambda: Levels([ONE, Model(1, gas=qlbe.FermiGas(1))]), "one gas"),
    (lambda: Levels([cold(), cold(temperature=2e-6)]), "one gas, but the temperature"),
    (lambda: Levels([cold(), cold(density=2e18)]), "one gas, but the density"),
    (lambda: Levels([cold(), cold(tracer=87)]), "one tracer"),
    (lambda: Levels([cold(), cold(60e-9)], rates=(1, 2)), "contradicts the models' units"),
    (lambda: Levels([Model(1, SWave(1)), Model(1, SWave(2))], rates=(1, 2)), "give 4"),
    (lambda: Levels([Model(1, SWave(0)), Model(1, SWave(2))]), "must scatter"),
    (lambda: Levels([ONE] * 2, (0, 1, 2)), "energies must hold one number for each"),
    (lambda: Levels([ONE] * 2, [0, 1] * u.K), "the model has none"),
    (lambda: Levels([ONE] * 2, degeneracies=(1, 0)), "degeneracies must be between"),
    (lambda: Levels([ONE] * 2, transitions=[Transition(1, 0, 1)]), "need the energies"),
    (lambda: Levels([ONE] * 2, (0, 1), [(1, 0, 1)]), "must be a Transition"),
    (lambda: Levels([ONE] * 2, (0, 1e12), [Transition(1, 0, 1)]), "must differ by at most"),
    (lambda: Levels([Model(1, gas=qlbe.FermiGas(1))] * 2, (0, 1), TWO.transitions), "MaxwellGas"),
    (lambda: quenched(0, 1, 1), "upper level of transitions.0. is the lower one"),
    (lambda: quenched(2, 1, 1), "level 2, which does not exist"),
    (lambda: quenched(1, 0, 1 / u.s), "have no units"),
    (lambda: Transition(1, 1, 1), "different levels"),
    (lambda: Transition(1.5, 0, 1), "upper must be a whole number"),
    (lambda: Transition(1, 0, -1), "rate must be between"),
    (lambda: Transition(1, 0, 1 * u.m), "rate must be a rate in 1/s"),
    (lambda: Transition(1, 0, lambda g: 1 - g), r"rate\(g\) must be between"),
    (lambda: Transition(1, 0, lambda g: g * np.nan), "not NaN"),
    (lambda: qlbe.Superposition(opposite(1).momenta, levels=[0]), "one level for each"),
    (lambda: qlbe.simulate_relaxation(TWO, (0, 0, 0), 1, level=2), "level = 2 does not exist"),
    (lambda: qlbe.simulate_relaxation(ONE, (0, 0, 0), 1, level=1), "the model has no levels"),
    (lambda: qlbe.sample_momenta(TWO, (0, 0, 0), 1, level=(1, 1)), "add up to 1"),
    (lambda: qlbe.simulate_trajectory(TWO, opposite(1), 1, level=1), "its own levels"),
    (
        lambda: qlbe.simulate_coherence(TWO, qlbe.Superposition(np.eye(3), levels=range(3)), 1),
        "level = 2 does not exist",
    ),
    (lambda: qlbe.simulate_ramsey(TWO, 1, (0, 2)), r"levels\[1\] = 2 does not exist"),
    (lambda: qlbe.simulate_ramsey(TWO, 1, (1, 1)), "two different levels"),
    (lambda: qlbe.simulate_ramsey(TWO, 1, echo=1), "echo must be True or False"),
    (lambda: qlbe.simulate_line_shape(TWO, [np.inf]), "detunings must be finite"),
    (lambda: qlbe.simulate_line_shape(Model(1e-15), 0, wavenumber=1e-9), "too heavy"),
    (
        lambda: qlbe.simulate_wave_packets(TWO, qlbe.WavePackets([(0, 0, 0)], 1), 1),
        "simulate_wave_packets cannot take Levels",
    ),
    (lambda: qlbe.simulate_correlation(TWO, 1, wavenumbers=1), "wavenumbers cannot take Levels"),
    (lambda: qlbe.theory.relaxation_rate(TWO), "theory.relaxation_rate cannot take Levels"),
    (lambda: TWO.jump_density(1, 0, 1), "jump_density cannot take Levels"),
    (
        lambda: qlbe.simulate_relaxation(
            quenched(1, 0, np.sqrt, max_speed=5), (9, 0, 0), 1, level=1
        ),
        r"rate of a transition is tabulated only up to 5: pass max_speed=\d+ or more",
    ),
]


@pytest.mark.parametrize(("call", "message"), BAD)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_rates_temperatures_and_transitions_follow_from_the_units():
    mixture = Mixture([cold(), cold(60e-9, gas=23, temperature=2e-6, density=3e17)])
    assert mixture.rates == pytest.approx([1, 4 * 0.3 * np.sqrt(2 * 87 / 23)])
    assert mixture.temperatures == pytest.approx([1, 2])
    assert (mixture.units, mixture.hbar) == (cold().units, cold().hbar)
    registry = pint.UnitRegistry()
    for rate in 50 / u.s, 5e-11 * u.cm**3 / u.s, registry("5e-17 m**3/s"):
        levels = Levels([cold(), cold(-60e-9)], [0, 30] * u.uK, [Transition(1, 0, rate)])
        assert levels.transitions[0].rate * levels.units.rate == pytest.approx(50)
        assert (levels.rates, levels.energies) == (pytest.approx([1, 4]), pytest.approx([0, 30]))
    result = qlbe.simulate_relaxation(levels, (0, 0, 0), 20 * u.ms, level=1, seed=1)
    assert abs(result.populations[0, 1] - np.exp(-1)) < 5 * result.populations_err[0, 1] < 0.01


def test_the_shift_is_the_mean_field_in_si():
    """2πħ n (a₁ − a₀)/m*, for scattering lengths far below the thermal wavelength."""
    qubit = Levels([cold(1e-10), cold(-2e-10)])
    reduced = (133 * 87 / 220 * u.u).to_value(u.kg)
    truth = 2 * np.pi * 1.054571817e-34 * 1e18 * -3e-10 / reduced
    result = qlbe.simulate_ramsey(qubit, [10, 100] * u.s, seed=1)
    assert result.fit()[1][0] * qubit.units.rate == pytest.approx(truth, rel=1e-4)
    line = qlbe.simulate_line_shape(qubit, truth * np.array([0.9, 1, 1.1]) * u.rad / u.s, seed=1)
    data = line.to_xarray(si=True)
    assert data.profile.real.idxmax() == pytest.approx(truth) and data.profile.units == "s"
    with pytest.warns(qlbe.AccuracyWarning, match="1 Hz is read as 1 rad/s"):
        qlbe.simulate_line_shape(qubit, [1] * u.Hz, n_trajectories=1000, seed=1)


def _mixed():
    inner = Levels([cold(), cold(-20e-9)], (0, 1), [Transition(1, 0, lambda g: 0.2 * g)], (1, 3))
    return Mixture([inner, cold(gas=23)])


ACROSS = qlbe.Superposition(opposite(0.2).momenta, levels=(0, 1))
CALLS = {
    "relaxation": partial(
        qlbe.simulate_relaxation, initial=(1, 0, 0), times=[1, 0], level=(0.4, 0.6)
    ),
    "distribution": partial(
        qlbe.simulate_distribution, initial=(1, 0, 0), times=1, bins=[0, 1], level=1
    ),
    "correlation": partial(qlbe.simulate_correlation, lags=[0, 1], level=1),
    "coherence": partial(qlbe.simulate_coherence, state=ACROSS, times=[0, 0.5]),
    "ramsey": partial(qlbe.simulate_ramsey, times=[0.5, 0.2], levels=(1, 0), echo=True),
    "line": partial(qlbe.simulate_line_shape, detunings=[1, -2, 1], wavenumber=2),
}


@pytest.mark.slow_except("distribution", "ramsey")
@pytest.mark.parametrize("kind", CALLS)
def test_results_save_load_merge_scan_and_plot(kind, tmp_path, figures):
    def run(seed, count=2000, threads=None):
        return CALLS[kind](_mixed(), n_trajectories=count, seed=seed, threads=threads)

    first, second = run(1), run(2, 6000)
    assert run(2, 6000, threads=1) == second
    first.save(tmp_path / "first.nc")
    loaded = qlbe.load(tmp_path / "first.nc")
    assert loaded == first == pickle.loads(pickle.dumps(first))
    assert hash(loaded.model) == hash(first.model)
    pooled = qlbe.merge([loaded, second]).to_xarray()
    name = next(
        name
        for name in ("populations", "density", "momentum", "coherence", "signal", "profile")
        if name in pooled
    )
    mean = (first.to_xarray()[name] + 3 * second.to_xarray()[name]) / 4
    np.testing.assert_allclose(pooled[name], mean, atol=1e-3 if kind == "line" else 1e-12)
    for _ in range(2):  # the second time from the checkpoint
        data = qlbe.scan(run, {"count": [2000]}, seed=1, checkpoint=tmp_path / "scan", si=True)
        direct = run(data.seed.item()).to_xarray(si=True)[name]
        xr.testing.assert_allclose(data[name].isel(count=0, drop=True), direct)
    assert first.plot(si=True).lines and "Mixture(models=(Levels(" in first._repr_html_()


def test_a_trajectory_keeps_its_levels(tmp_path):
    for initial in (1, 0, 0), ACROSS:
        path = qlbe.simulate_trajectory(_mixed(), initial, 3, seed=1)
        path.save(tmp_path / "path.nc")
        assert qlbe.load(tmp_path / "path.nc") == path
        assert path.levels.shape == path.momenta.shape[:-1]
