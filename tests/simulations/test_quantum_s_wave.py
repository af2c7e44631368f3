"""An s-wave with an effective range, in Maxwell, Bose and Fermi gases."""

import numpy as np
import pint
import pytest
import quantum_gas
import solver
import sweep
from catalogue import s_wave
from channels import gas_mean
from numpy.testing import assert_allclose as close
from scipy import constants, stats
from support import along_z, assert_agrees, assert_field_agrees, assert_matches_solver

import qlbe
from qlbe import BoseGas, FermiGas, Levels, Model, SWave, theory
from qlbe._compile.kicks import kicks_of, survey
from qlbe._compile.law import compile_law

u = pint.get_application_registry()
COLD = FermiGas.from_reduced_temperature(0.05)
SPEEDS = np.array([0, 0.3, 2, 7])
strong = pytest.mark.filterwarnings("ignore:the s-wave is strong:qlbe.AccuracyWarning")


def atom(ratio, gas, *waves, hbar=None):
    return Levels([Model(ratio, SWave(*each), gas, hbar) for each in waves])


@strong
def test_the_fixed_point():
    levels = atom(0.5, FermiGas(10), (-0.7,), (0,))
    width, shift = theory.width_and_shift(levels, 0.8, (1, 0))
    close([levels.total_rate(0.8), 2 * width, shift], [0.262717, 0.262717, -0.339657], atol=6e-7)


@strong
@pytest.mark.parametrize(
    ("ratio", "gas", "first", "second"),
    [
        (0.15, FermiGas.from_reduced_temperature(0.17), (0.3, -2), (-0.2, -2)),
        (1e-9, COLD, (0.1, 0), (0, 0)),
        (5, FermiGas(1e4), (-0.4, -1), (2, 0)),
        (0.46, BoseGas(0.95), (1.5, 0.5), (-0.5, 3)),
    ],
)
def test_rates_widths_and_shifts_are_the_means_over_the_gas(ratio, gas, first, second):
    levels, system = atom(ratio, gas, first, second), quantum_gas.system_of(ratio, gas, *first)
    for speed in 0, 1.3:
        exact = quantum_gas.width_and_shift(system, speed, first, second)
        close(complex(*theory.width_and_shift(levels, speed)), exact, rtol=3e-6)
        close(levels.total_rate(speed), quantum_gas.rate(system, speed), rtol=3e-6)


@pytest.mark.parametrize("ratio", [1e-12, 0.2, 1, 30])
@pytest.mark.parametrize("gas", [BoseGas(0.999999), FermiGas(2), COLD, FermiGas(1e44)], ids=repr)
def test_a_small_s_wave_is_a_constant_cross_section(ratio, gas):
    speeds = np.append(SPEEDS, [40, 1e4])
    wave, plain = (Model(ratio, each, gas) for each in (SWave(1e-9), qlbe.ConstantCrossSection()))
    close(wave.total_rate(speeds), plain.total_rate(speeds), rtol=3e-6)


@pytest.mark.slow
@pytest.mark.parametrize("gas", [BoseGas(0.9), FermiGas(30)], ids=repr)
def test_a_small_s_wave_relaxes_as_a_constant_cross_section(gas):
    wave, plain = (Model(0.3, each, gas) for each in (SWave(-1e-6), qlbe.ConstantCrossSection()))
    arguments = (1.5, 0, 0), np.array([1, 8]) / plain.total_rate(1)
    exact, result = (
        theory.relaxation(plain, *arguments),
        qlbe.simulate_relaxation(wave, *arguments, seed=1),
    )
    own = theory.relaxation(wave, *arguments)
    for name in "mean", "mean_square", "kappa2":
        assert_field_agrees(result, name, getattr(exact, name), max_error=0.005)
        close(getattr(own, name), getattr(exact, name), atol=3e-5)
    sizes, cosines = np.meshgrid([0.1, 1, 4], [-0.9, 0.2])
    close(*(each.jump_density(sizes, cosines, 1.5) for each in (wave, plain)), rtol=1e-5)
    close(theory.relaxation_rate(wave), theory.relaxation_rate(plain), rtol=1e-5)


@pytest.mark.parametrize("gas", [BoseGas(1e-9), FermiGas(1e-50)], ids=repr)
def test_a_small_fugacity_gives_the_maxwell_gas(gas):
    waves = (2, 1), (-0.8, -6)
    dilute, classical = (atom(0.5, each, *waves, hbar=0.7) for each in (gas, qlbe.MaxwellGas()))
    close(dilute.total_rate(SPEEDS, 1), classical.total_rate(SPEEDS, 1), rtol=3e-6)
    close(*(theory.width_and_shift(each, SPEEDS) for each in (dilute, classical)), rtol=3e-6)
    # Two levels at two momenta, so every part of the amplitude counts.
    state = qlbe.Superposition([(0.3, 0, 0.9), (0, 0, -0.2)], levels=[0, 1])
    first, second = (
        qlbe.simulate_coherence(each, state, [1, 4], seed=seed)
        for seed, each in enumerate((dilute, classical))
    )
    for name in "coherence", "visibility":
        truth = {"truth": getattr(second, name), "truth_error": getattr(second, f"{name}_err")}
        assert_field_agrees(first, name, **truth, max_error=0.002)


@strong
@pytest.mark.parametrize(
    ("ratio", "gas", "wave"),
    [
        (0.15, COLD, (0.5, 0)),
        (6.7, FermiGas(1e44), (-0.05, -0.5)),
        (1, FermiGas(30), (-0.01, -60)),
        (0.3, BoseGas(0.999), (3, 0)),
    ],
)
def test_the_tracer_ends_in_maxwells_distribution(ratio, gas, wave):
    model, thermal = Model(ratio, SWave(*wave), gas), np.sqrt(ratio / 2)
    drag = survey(compile_law(ratio, model.scattering, gas), thermal).drag * ratio / (1 + ratio)
    end = 15 / drag
    momenta = qlbe.sample_momenta(model, (2 * thermal, 0, 0), [end], n_trajectories=20_000, seed=1)
    speeds = np.linalg.norm(momenta.reshape(-1, 3), axis=1)
    assert stats.kstest(speeds, stats.maxwell(scale=thermal).cdf).pvalue > 1e-6
    assert_agrees(
        np.mean(speeds**2),
        np.std(speeds**2) / len(speeds) ** 0.5,
        1.5 * ratio,
        max_error=0.01 * ratio,
    )


@strong
@pytest.mark.slow
def test_a_resonant_wave_in_a_bose_gas_relaxes_as_the_solver_says():
    model, system = (
        Model(0.46, SWave(1, 1), BoseGas(0.7)),
        quantum_gas.system_of(0.46, BoseGas(0.7), 1, 1),
    )
    result = qlbe.simulate_relaxation(model, (2, 0, 0), [0.5, 3, 10], seed=1)
    assert_matches_solver(result, system, 2, nodes=16, quadrature=32)


@strong
@pytest.mark.parametrize("gas", [BoseGas(0.99), COLD], ids=repr)
def test_pairs_agree_with_jumps(gas):
    levels = atom(0.3, gas, (0.4, -1), (-0.3, 0), hbar=0.5)
    rate = levels.total_rate(0.5)
    for model, state, time in (
        (levels.models[0], along_z(0.5, 0.1), 2 / rate),
        (levels, qlbe.Superposition([(0, 0.2, 0.3), (0, 0, 0.2)], levels=[0, 1]), 0.3 / rate),
    ):
        jumps = qlbe.simulate_coherence(model, state, time, "jumps", seed=1)
        pairs = qlbe.simulate_coherence(model, state, time, "pairs", seed=2)
        for name in "coherence", "visibility":
            truth = {"truth": getattr(pairs, name), "truth_error": getattr(pairs, f"{name}_err")}
            assert_field_agrees(jumps, name, **truth, max_error=0.003)


@strong
def test_a_heavy_pair_decays_by_the_overlap_of_its_two_amplitudes():
    """Without recoil or kinetic phase, the visibility is exp[(gain − loss) t]."""
    gas, speed = FermiGas(10), 0.6
    system = quantum_gas.system_of(1e-9, gas, 0.8, 0.5)
    (k, dk), (xi, dxi), (w, dw) = (
        solver._gauss(0, 12, 48),
        solver._gauss(-1, 1, 24),
        solver._gauss(-6, 6, 90),
    )
    k, xi, x, y = np.ix_(k, xi, w, w)

    def amplitude(own):
        along, across = own * xi, own * np.sqrt(1 - xi**2)
        before, after = (
            system.occupation((along + sign * k / 2) ** 2 + x**2 + y**2) for sign in (1, -1)
        )
        return s_wave(np.sqrt((x - across) ** 2 + y**2 + k**2 / 4), 0.8, 0.5) * np.sqrt(
            before * (1 - after)
        )

    first, second = amplitude(speed), amplitude(0)
    lost = k * ((abs(first) ** 2 + abs(second) ** 2) / 2 - first * second.conj())
    rate = lost @ dw @ dw @ dxi @ dk / (2 * np.pi**1.5 * system._degeneracy())
    model = Model(1e-9, SWave(0.8, 0.5), gas, hbar=1e15)
    result = qlbe.simulate_coherence(model, along_z(speed, 0), 1 / rate.real, seed=1)
    assert_field_agrees(result, "visibility", np.exp(-rate / rate.real), max_error=0.002)


@strong
@pytest.mark.parametrize("gas", [BoseGas(0.9), COLD], ids=repr)
def test_a_ramsey_signal_has_the_exact_curve(gas):
    levels = atom(0.15, gas, (0.15, -1), (-0.1, 0))
    times = np.array([0.3, 1.5]) / theory.width_and_shift(levels, 0.5)[0]
    result, exact = qlbe.simulate_ramsey(levels, times, seed=1), theory.ramsey(levels, times)
    assert_field_agrees(result, "signal", exact.signal, max_error=0.003)


@pytest.mark.parametrize(
    ("size", "reach"), [(0.5, 2), (-0.02, -100), (3, -0.2), (1e4, 1e4), (-1e-3, -1e4)]
)
def test_an_effective_range_in_a_maxwell_gas(size, reach):
    model = Model(1.0, SWave(size, reach))
    centre, steps = np.sqrt(max(2 / (size * reach), 0)), np.geomspace(1e-9, 12, 300)
    edges = np.union1d(np.linspace(0, 12, 50), np.abs(centre + np.append(steps, -steps)))
    (g, weights), speeds = solver.gauss_on(edges, 6), np.array([[0.01], [1], [3]])
    density = (
        -g / (speeds * np.sqrt(np.pi)) * np.exp(-((g - speeds) ** 2)) * np.expm1(-4 * g * speeds)
    )
    exact = density * g * abs(s_wave(g, size, reach)) ** 2 @ weights
    close(model.total_rate(speeds[:, 0]), exact, rtol=3e-6)
    close(
        kicks_of(compile_law(1.0, model.scattering, model.gas).tables_to(1), 1).rate.sum(),
        exact[1],
        rtol=0.02,
    )
    close(
        theory.cross_sections(model, [0, 1])[0],
        abs(s_wave(np.arange(2), size, reach)) ** 2,
        rtol=1e-9,
    )
    result = qlbe.simulate_relaxation(model, model.equilibrium(), 5 / exact[1], seed=1)
    assert_field_agrees(result, "mean_square", 1.5, max_error=0.005)


def test_the_range_enters_the_shift_in_a_maxwell_gas():
    shift = theory.width_and_shift(atom(1.0, qlbe.MaxwellGas(), (0.5, 2), (0,)), SPEEDS, (1, 0))[1]
    close(shift, -gas_mean(lambda g: s_wave(g, 0.5, 2).real, SPEEDS), rtol=1e-5)


def lithium_lab(reduced=0.17, fermi=1.2e-6):
    mass = 6.015 * constants.u
    density = (2 * mass * constants.k * fermi / constants.hbar**2) ** 1.5 / (6 * np.pi**2)
    lab = qlbe.Lab(
        tracer_mass=39.964 * constants.u,
        gas_mass=mass,
        temperature=reduced * fermi,
        density=density,
    )
    return lab, FermiGas.from_reduced_temperature(reduced)


def test_potassium_in_lithium_has_the_mean_field_shift_and_tells_the_two_sides_apart():
    lab, gas = lithium_lab()
    reduced_mass = 1 / (1 / lab.gas_mass + 1 / lab.tracer_mass)

    def rates(length, reach=0):
        levels = Levels([lab.s_wave(0, gas=gas), lab.s_wave(length, reach, gas)])
        return np.array(theory.width_and_shift(levels, 0)) * levels.units.rate

    for length in 1e-10, -1e-10:
        close(
            rates(length)[1],
            2 * np.pi * constants.hbar * length * lab.density / reduced_mass,
            rtol=1e-5,
        )
    bohr = u.Quantity(1, "bohr")
    repulsive, attractive = (rates(sign * 600 * bohr, -5300 * bohr) for sign in (1, -1))
    assert repulsive[1] > 0 > attractive[1] and attractive[0] > 1.4 * repulsive[0]
    close(rates(600 * bohr), rates(-600 * bohr) * [1, -1], rtol=1e-9)


def test_a_strong_wave_warns_only_in_a_degenerate_gas():
    for call in (
        lambda m: m.total_rate(0),
        lambda m: qlbe.simulate_relaxation(m, (0, 0, 0), 9, seed=1),
    ):
        with pytest.warns(
            qlbe.AccuracyWarning, match=r"sine is 0\.5[3-7] .* FermiGas is degenerate"
        ):
            call(Model(1e-3, SWave(-0.146), COLD))  # k_F a = −0.65
        call(Model(1e-3, SWave(-0.12), COLD))
        call(Model(1e-3, SWave(30), FermiGas.from_reduced_temperature(5)))
    Model(0.1, SWave(0.1), COLD).total_rate(100)  # so fast a tracer is far from the sea


def test_a_resonance_deep_in_the_fermi_sea_warns_although_it_has_no_collisions():
    fermi = np.sqrt(np.log(COLD.fugacity))
    with pytest.warns(qlbe.AccuracyWarning, match="sine is 1 "):
        Model(1e-3, SWave(-0.3 / fermi, -20 / fermi), COLD).total_rate(0)  # at a third of E_F
    Model(1e-3, SWave(-0.1 / fermi, -5 / fermi), COLD).total_rate(0)  # at four times E_F


# The equilibrium does not depend on the amplitude.
@pytest.mark.parametrize(
    "call", sorted(sweep.CALLS.keys() - sweep.COSTLY - {"theory.equilibrium_mean_square"})
)
def test_every_call_warns_of_a_strong_wave(call, monkeypatch):
    def model_of(kind, ratio, hbar=None):
        return Model(ratio, SWave(-0.7), FermiGas(10), hbar)

    monkeypatch.setattr(sweep, "model_of", model_of)
    with pytest.warns(qlbe.AccuracyWarning, match="the s-wave is strong"):
        setting = sweep.Setting("fermi", 0.5, "speed")
        assert setting.force[2] > 0
    with pytest.warns(qlbe.AccuracyWarning, match="the s-wave is strong"):
        sweep.CALLS[call](setting)


@strong
@pytest.mark.parametrize("ratio", [1e-18, 1e6])
@pytest.mark.parametrize(
    ("gas", "wave"),
    [(FermiGas(1e44), (1e4, -1e4)), (BoseGas(0.999999), (-1e4, -1e4)), (COLD, (1e-200, 1))],
)
def test_at_the_ends_of_the_ranges_the_sampler_has_the_rate(ratio, gas, wave):
    model = Model(ratio, SWave(*wave), gas)
    core = compile_law(ratio, model.scattering, gas).tables_to(0)
    for speed in 0, 3, 1e5:
        rate, kicks = float(model.total_rate(speed)), kicks_of(core, speed, (1, 1, 1))
        close(kicks.rate.sum(), rate, rtol=1e-3)
        if speed and ratio < 1:
            continue  # rounding would lose the kicks
        start = np.array([speed, 0, 0])
        ends = qlbe.sample_momenta(model, start, [1 / rate], n_trajectories=500, seed=1)
        spared = int(np.all(ends.reshape(-1, 3) == start, axis=1).sum())
        assert stats.binomtest(spared, 500, 1 / np.e).pvalue > 1e-6


def test_what_is_refused():
    table = qlbe.TabulatedGas([0, 1], [0, 1], np.ones((2, 2)))
    lab, gas = lithium_lab()
    for make, message in (
        (
            lambda: Model(1.0, SWave(1), table),
            "gas must be .* a FermiGas for SWave, got a TabulatedGas",
        ),
        (lambda: lab.s_wave(1e-9, gas=table), "for SWave, got a TabulatedGas"),
        (
            lambda: Model(1.0, qlbe.HardSphere(1), COLD),
            "only an SWave can be in a Bose or Fermi gas",
        ),
        (lambda: SWave(1, np.nan), "effective_range must be"),
        (lambda: lab.s_wave(1e-9, 5300), "effective_range must be in m.*Bohr radii"),
        (lambda: lab.s_wave(1e-9, 1 * u.m), "effective_range must be at most"),
        (
            lambda: Levels([lab.s_wave(1e-9, gas=gas), lab.model(1e-17, gas=gas)]),
            "all levels or none",
        ),
        (
            lambda: theory.loss_rate(Model(1.0, SWave(0.01), COLD), 3, 1),
            "an SWave in a FermiGas only at",
        ),
    ):
        with pytest.raises(ValueError, match=message):
            make()
