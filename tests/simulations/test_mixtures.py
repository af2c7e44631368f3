"""Mixtures of gases, against `channels.py` and against the plain model."""

import astropy.units as u
import catalogue
import channels
import numpy as np
import pytest
import twins
from support import along_z, assert_agrees, assert_field_agrees, opposite

import qlbe
from qlbe import Mixture, Model, theory

TWO_TEMPERATURES = Mixture([Model(0.5), Model(4)], rates=(1, 0.3), temperatures=(1, 2))


def test_the_fixed_point():
    arguments = TWO_TEMPERATURES, (2, 0, 0), [1.5, 20]
    mean, squares = [[0.170584, 0, 0], [0, 0, 0]], [1.374569, 0.918424]
    result = qlbe.simulate_relaxation(*arguments, n_trajectories=5e5, seed=1)
    assert_field_agrees(result, "mean", mean, max_error=2e-3)
    assert_field_agrees(result, "mean_square", squares, max_error=2e-3)
    exact = qlbe.theory.relaxation(*arguments)
    assert exact.mean == pytest.approx(np.array(mean), abs=2e-6)
    assert exact.mean_square == pytest.approx(squares, abs=2e-6)
    assert qlbe.theory.equilibrium_mean_square(TWO_TEMPERATURES) == pytest.approx(squares[1], 2e-6)
    assert result.populations is None and exact.populations is None


@pytest.mark.slow
def test_different_scatterers_agree_with_the_reference():
    parts = [
        (0.3, twins.s_wave(1), 1, 1),
        (2, twins.gaussian(1), 3, 1),
        (0.1, twins.yukawa(), 5, 2),
    ]
    parts.append((1, twins.constant(), 0.2, 0.5))
    models = [Model(ratio, own.scattering) for ratio, own, *_ in parts]
    model, found = Mixture(models, *np.transpose([part[2:] for part in parts])), []
    for ratio, own, *scales in parts:
        found += twins.species(twins.channels_of(ratio, [own], [1]), 0.3, *scales)
    truth = channels.relaxation(found, 1.5, 0, [0.3, 3], top=5, nodes=28, quadrature=48)
    result = qlbe.simulate_relaxation(model, (1.5, 0, 0), [0.3, 3], n_trajectories=1e6, seed=1)
    assert_agrees(result.mean[:, 0], result.mean_err[:, 0], truth["mean"], max_error=1e-3)
    assert_field_agrees(result, "mean_square", truth["mean_square"], max_error=2e-3)
    exact = qlbe.theory.relaxation(model, (1.5, 0, 0), [0.3, 3])
    assert exact.mean_square == pytest.approx(truth["mean_square"], rel=1e-4)


def test_species_of_any_statistics_end_in_maxwell_s_distribution():
    kinds = {"fermi": 0.4, "bose": 3, "van der waals": 0.1, "hard sphere": 1}
    model = Mixture([catalogue.model_of(*each) for each in kinds.items()], (1, 0.5, 2, 0.3))
    result = qlbe.simulate_relaxation(model, (1, 0, 0), [15], n_trajectories=5e4, seed=1)
    assert_field_agrees(result, "energy", 1.5, max_error=0.01)
    assert_field_agrees(result, "kappa4", 0, max_error=0.003)
    assert model.equilibrium() == Model(0.4).equilibrium()


@pytest.mark.slow_except("constant")
@pytest.mark.parametrize("kind", ["constant", "s-wave", "fermi"])
def test_a_gas_mixed_with_itself_is_the_plain_model(kind):
    """Twice the collisions in half the time, so the plain model has twice the hbar."""

    def model(hbar):
        return Model(0.5, hbar=hbar) if kind == "constant" else catalogue.model_of(kind, 0.5, hbar)

    mixed, plain = Mixture([model(0.2)] * 3, rates=(1, 0.25, 0.75)), model(0.4)
    times, packets = np.array([0.2, 1.0]), qlbe.WavePackets([(0, 0, -1), (0, 0, 1)], 0.6)

    def compare(call, names, **powers_of_two):
        ours, theirs = call(mixed, 1), call(plain, 2)
        for name in names:
            scale = 2.0 ** powers_of_two.get(name, 0)
            truth, error = (getattr(theirs, name + end) * scale for end in ("", "_err"))
            assert_field_agrees(ours, name, truth, truth_error=error, max_error=0.03)

    def shrunk(s):
        return qlbe.WavePackets(packets.centres * s, 0.6 * s)

    compare(lambda m, s: qlbe.simulate_relaxation(m, (2, 0, 0), times * s, seed=s), ["kappa2"])
    for state, method in (
        (along_z(1, 0.4), "jumps"),
        (along_z(1, 0.4), "pairs"),
        (opposite(2), "pairs"),
    ):
        compare(
            lambda m, s, a=(state, method): qlbe.simulate_coherence(
                m, a[0], times * s, a[1], seed=s
            ),
            ["coherence", "visibility"],
        )
    compare(
        lambda m, s: qlbe.simulate_correlation(m, times * s, wavenumbers=[2 / s], seed=s),
        ["momentum", "scattering_function"],
    )
    compare(
        lambda m, s: qlbe.simulate_wave_packets(
            m, shrunk(s), times * s, [0, s], [s / 2], n_trajectories=4e3, seed=s
        ),
        ["density", "spatial_coherence", "position_variance"],
        density=1,
        position_variance=-2,
    )
    assert mixed.total_rate([0, 2]) == pytest.approx(2 * plain.total_rate([0, 2]))
    assert mixed.jump_density(1, -0.5, 2) == pytest.approx(plain.jump_density(1, -0.5, 2))
    assert qlbe.theory.diffusion(mixed) == pytest.approx(qlbe.theory.diffusion(plain) / 2, 2e-5)


def _labs():
    """Caesium in helium and xenon at room temperature."""
    gases = [(4 * u.u, 1e-3 * u.Pa, 3e-19), (131 * u.u, 3e-4 * u.Pa, 2e-18)]
    return [
        qlbe.Lab(tracer_mass=133 * u.u, gas_mass=mass, temperature=300, pressure=p).model(area)
        for mass, p, area in gases
    ]


def test_the_order_of_the_species_changes_nothing_in_si():
    """Each order has other scaled units, so this checks every conversion between them."""
    helium, xenon = _labs()
    times, speed, found = [5, 30] * u.ms, 150 * u.m / u.s, []
    state = qlbe.Superposition([(0, 0, speed), (0, 0, speed / 2)])
    for seed, model in enumerate([Mixture([helium, xenon]), Mixture([xenon, helium])]):
        runs = [
            qlbe.simulate_relaxation(model, (0, 0, 3 * speed), times, seed=seed),
            qlbe.simulate_coherence(_no_hbar(model), state, times, seed=seed),
        ]
        theory, units = qlbe.theory, model.units
        rates = [
            model.total_rate(speed),
            theory.relaxation_rate(model),
            theory.decoherence_rate(model, speed),
            theory.position_decoherence_rate(model, 1e-11 * u.m),
            theory.diffusion(model) * units.length**2,
        ]
        found.append([np.array(rates) * units.rate, *(run.to_xarray(si=True) for run in runs)])
    (rates, relaxed, decohered), (other_rates, *others) = found
    assert rates == pytest.approx(other_rates, rel=2e-5)
    for ours, theirs, name in zip(
        (relaxed, decohered), others, ("energy", "coherence"), strict=True
    ):
        value, error, truth_error = (
            x.values for x in (ours[name], ours[f"{name}_err"], theirs[f"{name}_err"])
        )
        assert_agrees(
            value, error, theirs[name].values, truth_error=truth_error, max_error=0.01 * value
        )


def _no_hbar(mixture):
    return Mixture([Model(each.mass_ratio, units=each.units) for each in mixture.models])


def test_the_kicks_of_a_mixture_have_a_density():
    model = Mixture([Model(0.5), Model(4, qlbe.SWave(1))], rates=(1, 2))
    k, (xi, by_xi) = np.linspace(0, 14, 701), np.polynomial.legendre.leggauss(40)
    assert (by_xi @ model.jump_density(k, xi[:, None], 1)).sum() * 0.02 == pytest.approx(1, 2e-4)


def test_a_rare_heavy_species_carries_the_heating():
    model = Mixture([Model(1e-9), Model(1.0)], rates=(1, 1e-7))
    truth = qlbe.theory.relaxation(model, (0, 0, 0), [1.0]).mean_square
    with pytest.warns(qlbe.AccuracyWarning, match="only a handful"):
        result = qlbe.simulate_relaxation(model, (0, 0, 0), [1.0], seed=1)
    unseen = truth - qlbe.theory.relaxation(Model(1e-9), (0, 0, 0), [1.0]).mean_square
    assert result.mean_square_err > unseen / 3
    assert_field_agrees(result, "mean_square", truth, max_error=3 * unseen)


@pytest.mark.slow
def test_a_very_rare_species_keeps_its_rate():
    """Only the second species changes the level, once in 10⁶ collisions."""
    quenched = qlbe.Levels([Model(1)] * 2, (0, 50), [qlbe.Transition(1, 0, 1.0)])
    model = Mixture([Model(1), quenched], rates=(1, 2e-6))
    result = qlbe.simulate_relaxation(model, (1, 0, 0), [500], level=1, seed=1)
    assert_agrees(result.populations[0, 0], result.populations_err[0, 0], 1e-3, max_error=1.3e-4)


def test_there_is_no_equilibrium_between_two_temperatures():
    for call in (
        TWO_TEMPERATURES.equilibrium,
        lambda: qlbe.simulate_correlation(TWO_TEMPERATURES, [1]),
        lambda: qlbe.simulate_line_shape(TWO_TEMPERATURES, [1], wavenumber=1),
    ):
        with pytest.raises(ValueError, match=r"no equilibrium.*temperatures 1, 2"):
            call()
    steady = qlbe.simulate_correlation(TWO_TEMPERATURES, [0, 12], (0, 0, 0), 15, seed=1)
    assert_agrees(*steady.diffusion(), qlbe.theory.diffusion(TWO_TEMPERATURES), max_error=0.005)


@pytest.mark.slow
def test_sixteen_species():
    ratios = np.geomspace(0.1, 10, 16)
    model = Mixture([Model(r, qlbe.SWave(r)) for r in ratios], np.ones(16))
    result = qlbe.simulate_relaxation(model, (1, 0, 0), [0.2], seed=1)
    truth = qlbe.theory.relaxation(model, (1, 0, 0), [0.2]).mean_square
    assert_field_agrees(result, "mean_square", truth, max_error=2e-3)


def hot_levels():
    return qlbe.Levels([qlbe.Model(0.5)] * 2, (0, 2), [qlbe.Transition(1, 0, 1)])


def test_energies_that_could_be_in_either_temperature_warn_and_have_one_reading():
    def upper(first):
        mixture = qlbe.Mixture([first, hot_levels()], (1, 1), temperatures=(1, 2))
        return theory.relaxation(mixture, (0, 0, 0), [100]).populations[0, 1]

    stated = upper(qlbe.Levels([qlbe.Model(1)] * 2, (0, 4)))
    assert stated < upper(qlbe.Levels([qlbe.Model(1)] * 2, (0, 2))) / 2
    for first in (qlbe.Model(1), qlbe.Levels([qlbe.Model(1)] * 2)):
        with pytest.warns(qlbe.AccuracyWarning, match=r"either k_BT.*\[0.0, 4.0\]"):
            assert upper(first) == pytest.approx(stated, rel=1e-5)
