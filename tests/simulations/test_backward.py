"""Isotropic and backward scattering: an ion in its parent gas."""

import numpy as np
import pytest
from channels import gas_mean
from numpy.testing import assert_allclose as close
from scipy import constants, integrate, special
from solver import gauss_on
from support import assert_agrees, assert_field_agrees, opposite

import qlbe
from qlbe import Flight, Levels, Mixture, Model, Pulse, theory
from qlbe._describe.amplitudes import Isotropic

SPEEDS = np.geomspace(1e-4, 1e3, 60)


def constant_rates(ratio, isotropic, backward, hbar=None):
    """Collisions of the two kinds come at these rates, whatever the speed."""
    return Model(ratio, Isotropic(SPEEDS, isotropic / SPEEDS, backward / SPEEDS), hbar=hbar)


def argon(td):
    """A. V. Phelps, J. Appl. Phys. 76, 747 (1994). His energies are in the laboratory's frame."""
    ev, mass, density = np.geomspace(1e-6, 1e4, 300), 39.948 * constants.u, 1e22
    isotropic = 2e-19 / (np.sqrt(ev) * (1 + ev)) + 3e-19 * ev / (1 + ev / 3) ** 2
    backward = np.maximum(1.15e-18 * ev**-0.1 * (1 + 0.015 / ev) ** 0.6 - isotropic, 0) / 2
    lab = qlbe.Lab(tracer_mass=mass, gas_mass=mass, temperature=300, density=density)
    model, field = lab.isotropic(ev / 2 * constants.e, isotropic, backward), td * 1e-21 * density
    return model, field, constants.e * field / mass * model.units.time / model.units.velocity


def test_argon_ions_in_argon_have_phelps_s_mobility_and_diffusion():
    model, field, force = argon(2000)
    result, units = (
        qlbe.simulate_transport(model, force, n_trajectories=30_000, seed=1),
        model.units,
    )
    reduced = units.velocity / field * 1e22 / 2.6868e25 * 1e4
    assert_agrees(
        result.drift * reduced, result.drift_err * reduced, 0.450, max_error=3e-4, truth_error=1e-4
    )
    volts = units.length * field / result.drift
    across = result.diffusion_across * volts, result.diffusion_across_err * volts
    # From `theory.transport`. A null-collision loop that shares no code gives 0.1305 ± 0.0004.
    assert_agrees(*across, 0.1308, max_error=6e-4, truth_error=5e-5)


def test_argon_ions_have_the_exact_steady_state():
    model, _, force = argon(100)
    result, exact = qlbe.simulate_transport(model, force, seed=1), theory.transport(model, force)
    for name in "drift", "mean_square", "diffusion_along", "diffusion_across":
        assert_field_agrees(
            result, name, getattr(exact, name), max_error=0.01 * getattr(exact, name)
        )


@pytest.mark.parametrize("force", [0.5, 8])
def test_at_equal_masses_and_a_constant_rate_each_collision_gives_a_thermal_velocity(force):
    model, drift = constant_rates(1.0, 0, 2), force / 2
    truths = {"drift": drift, "diffusion_across": 1 / 4, "diffusion_along": (0.5 + drift**2) / 2}
    result = qlbe.simulate_transport(model, force, seed=1)
    for name, truth in truths.items():
        assert_field_agrees(result, name, truth, max_error=0.02 * truth)
    if force < 1:
        exact = theory.transport(model, force)
        close([getattr(exact, name) for name in truths], list(truths.values()), rtol=2e-5)


@pytest.mark.parametrize("ratio", [1e-3, 0.4, 20])
def test_the_moments_of_constant_rates_relax_exponentially(ratio):
    """A backward collision transfers twice the mean momentum and energy of an isotropic one."""
    model, recoil = constant_rates(ratio, 0.7, 0.4), ratio / (1 + ratio)
    drag, speed = 1.5 * recoil, 3 * np.sqrt(ratio)
    times = np.array([0.2, 1.5]) / drag
    square = 1.5 * ratio + (speed**2 - 1.5 * ratio) * np.exp(-2 * drag * (1 - recoil) * times)
    truths = {"mean": np.outer(np.exp(-drag * times), (speed, 0, 0)), "mean_square": square}
    result = qlbe.simulate_relaxation(
        model, (speed, 0, 0), times, n_trajectories=1e5 * min(ratio, 0.2) / 0.2, seed=1
    )
    exact = theory.relaxation(model, (speed, 0, 0), times)
    for (name, truth), size in zip(truths.items(), (speed, speed**2), strict=True):
        assert_field_agrees(result, name, truth, max_error=0.02 * size)
        close(getattr(exact, name), truth, atol=2e-5 * size)


@pytest.mark.slow
def test_a_rare_isotropic_part_alone_deflects_a_fast_ion():
    """Without it, the ion's energy across the field would be the gas's."""
    model, force = constant_rates(1.0, 1e-3, 1), 40
    result = qlbe.simulate_experiment(
        model, (0, 0, 0), [Flight(20, force=[0, 0, force])], seed=1, n_trajectories=4e5
    )
    # The closed equations of ⟨U_z⟩, ⟨U_x²⟩ and ⟨U_z²⟩, in their steady state.
    drift, rare = force / (1 + 5e-4), 1e-3
    matrix = [[1 + 3 * rare / 4 - rare / 6, -rare / 12], [-rare / 6, 1 + 3 * rare / 4 - rare / 12]]
    across, _ = np.linalg.solve(matrix, (1 + rare / 2) / 2 + np.array([0, 2 * force * drift]))
    assert across > 0.75
    assert_agrees(
        result.momentum_variance[0, 0], result.momentum_variance_err[0, 0], across, max_error=0.05
    )


def test_rates_cross_sections_and_kicks_of_a_table_with_a_threshold():
    speeds = np.linspace(0, 30, 3001)
    isotropic, backward = (
        (lambda g: 1 / (1 + g * g)),
        (lambda g: np.maximum(g - 1, 0) ** 3 / (1 + g**3)),
    )
    model = Model(0.7, Isotropic(speeds, isotropic(speeds), backward(speeds)))
    close(
        model.total_rate([0, 1, 8]),
        gas_mean(lambda g: g * (isotropic(g) + backward(g)), [0, 1, 8]),
        rtol=1e-5,
    )
    g = np.array([0.5, 2, 20])
    close(theory.cross_sections(model, g), isotropic(g) + np.outer([1, 2], backward(g)), rtol=1e-6)
    (k, by_size), (xi, by_cosine) = (
        gauss_on(np.linspace(0, 14, 15), 6),
        gauss_on(np.linspace(-1, 1, 4), 6),
    )
    close(by_size @ model.jump_density(k[:, None], xi, 1.5) @ by_cosine, 1, rtol=1e-4)
    # From rest, a kick of K = 2g sin(θ/2) gives U² = (μK)².
    for depth in 1e-6, 2.0:
        least = np.sqrt(0.7 * depth) * 1.7 / 0.7 / 2

        def lost(g, least=least):
            return g**3 * np.exp(-g * g) * (isotropic(g) * (1 - (least / g) ** 2) + backward(g))

        close(
            theory.loss_rate(model, depth),
            4 / np.sqrt(np.pi) * integrate.quad(lost, least, 9, points=[1.5])[0],
            rtol=2e-5,
        )


def test_without_recoil_a_line_has_rautians_profile():
    """Hard collisions: each leaves a thermal velocity."""
    detunings, wavenumber, model = np.array([0, 1, 3.0]), 2, constant_rates(1.0, 0, 1.5)
    voigt = np.sqrt(np.pi) / wavenumber * special.wofz((detunings + 1.5j) / wavenumber)
    rautian = voigt / (1 - 1.5 * voigt) / np.pi
    result = qlbe.simulate_line_shape(
        model, detunings, wavenumber=wavenumber, n_trajectories=3e5, seed=1
    )
    assert_field_agrees(result, "profile", rautian, max_error=0.003)
    close(theory.line_shape(model, detunings, wavenumber=wavenumber).profile, rautian, atol=1e-5)


def test_it_works_in_a_mixture_in_levels_that_scatter_alike_and_in_a_trap():
    parent = constant_rates(1.0, 0.5, 1)
    result = qlbe.simulate_transport(
        Mixture([parent, constant_rates(1.0, 2, 0)], (1, 1)), 1.0, seed=1
    )
    assert_field_agrees(result, "drift", 1 / (1.25 + 1), max_error=0.002)
    ion = Levels([parent, parent], [0, 0.8], [qlbe.Transition(1, 0, 0.5)])
    steps = [Flight(40, qlbe.Trap(1.3), cloud=qlbe.Cloud(4))]
    result = qlbe.simulate_experiment(
        ion, qlbe.TrapState(0, 0, 1, 1), steps, seed=1, n_trajectories=2e4
    )
    assert_field_agrees(result, "populations", ion.equilibrium_populations(), max_error=0.004)
    assert_field_agrees(result, "momentum_variance", 0.5, max_error=0.006)


def test_a_run_waits_for_slow_ions_that_are_below_the_threshold_of_charge_exchange():
    g = np.geomspace(1e-4, 1e3, 300)
    model = Model(1.0, Isotropic(g, np.full(300, 0.01), 1 / (1 + (3.5 / g) ** 8)))
    result = qlbe.simulate_transport(model, 0, n_trajectories=3e4, seed=1)
    exact = theory.diffusion(model)
    assert_field_agrees(result, "diffusion_across", exact, max_error=0.005 * exact)


def test_calls_whose_branches_differ_in_momentum_refuse_it():
    plain = constant_rates(1.0, 1, 1, hbar=0.01)
    kicked = [Pulse(np.pi / 2, wavenumber=1), Flight(1), Pulse(np.pi / 2, wavenumber=1)]
    for model in plain, Mixture([Model(0.5, hbar=0.01), constant_rates(1.0, 1, 1)], (1, 1)):
        for call, *arguments in (
            (qlbe.simulate_coherence, opposite(1e-3), 1),
            (qlbe.simulate_coherence, opposite(1), 1, "jumps"),
            (qlbe.simulate_wave_packets, qlbe.WavePackets([(0, 0, 0)], 1), 1, [0]),
            (qlbe.simulate_wave_packets, qlbe.WavePackets([(0, 0, 0)], 1), 1),
            (qlbe.simulate_wave_packets, qlbe.WavePackets([(0, 0, 0)], 1), 1, None, [1]),
            (lambda m: qlbe.simulate_correlation(m, 1, wavenumbers=[1]),),
            (lambda m: qlbe.simulate_ramsey(m, 1, wavenumber=1),),
            (lambda m: qlbe.simulate_line_shape(m, 1, wavenumber=1),),
            (qlbe.simulate_experiment, (0, 0, 0), kicked),
            (lambda m: theory.ramsey(m, 1, wavenumber=1),),
            (lambda m: theory.line_shape(m, 1, wavenumber=1),),
            (theory.decoherence_rate, 1),
            (theory.position_decoherence_rate,),
        ):
            with pytest.raises(ValueError, match="backward scattering, which has no amplitude"):
                call(model, *arguments)
    with pytest.raises(ValueError, match="only if all levels scatter alike"):
        Levels([plain, constant_rates(1.0, 1, 0)])
    with pytest.raises(ValueError, match="backward scattering only at temperature=0"):
        theory.loss_rate(plain, 3, 1)


def test_bad_tables_are_clear_errors():
    lab = qlbe.Lab(tracer_mass=6.6e-26, gas_mass=6.6e-26, temperature=300, density=1e22)
    energies, areas = np.array([0, 1e-21, 1e-18]), np.full(3, 1e-19)
    for isotropic, backward, message in (
        (areas, -areas, "backward must .* got -1e-19"),
        (-areas, areas, "cross_sections must .* got -1e-19"),
        (areas, areas[:2], r"backward must be shaped \(energies,\) = \(3,\), got \(2,\)"),
        (areas, areas * np.nan, "backward must"),
        (areas, [10, 10, 10], "backward must be in m.*looks like nm"),
        (0 * areas, 0 * areas, "cross_sections must"),
    ):
        with pytest.raises(ValueError, match=message):
            lab.isotropic(energies, isotropic, backward)
    assert lab.isotropic(energies, areas, 0 * areas) == lab.isotropic(energies, areas)
    assert lab.isotropic(energies[::-1], areas, [3e-19, 0, 0]) == lab.isotropic(
        energies, areas, [0, 0, 3e-19]
    )
