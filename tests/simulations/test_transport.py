"""The steady state under a force."""

import catalogue
import channels
import forced
import numpy as np
import pint
import pytest
import twins
from support import assert_field_agrees

import qlbe
from qlbe._simulations import transport

NAMES = ("drift", "mean_square", "diffusion_along", "diffusion_across")
UNITS = pint.UnitRegistry()


def assert_steady(result, exact, accuracy):
    """`accuracy` is for the two means, and then for the two diffusion constants."""
    for name, value, share in zip(NAMES, exact, np.repeat(accuracy, 2), strict=True):
        assert_field_agrees(result, name, value, max_error=share * value)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ratio", "force", "count", "exact", "accuracy"),
    [
        (1, 0.33004887, 1e6, (0.305116, 1.691616, 0.480716, 0.486159), (4e-4, 1e-3)),
        (100, 33.004887, 2e4, (1.44652, 377.419, 3.7944, 6.0174), (1e-3, 7e-3)),
        (1e4, 3300.4887, 1000, (5.0910, 290404, 86.040, 170.27), (5e-3, 4e-2)),
    ],
)
def test_the_table_for_a_constant_cross_section(ratio, force, count, exact, accuracy):
    result = qlbe.simulate_transport(qlbe.Model(ratio), force, n_trajectories=count, seed=1)
    assert_steady(result, exact, accuracy)


def test_its_first_row_in_si():
    lab = qlbe.Lab(tracer_mass=4 * UNITS.u, gas_mass=4 * UNITS.u, temperature=293, density=1e22)
    field = 1e-21 * 1e22 * UNITS("V/m")
    model = lab.model(6 * UNITS.angstrom**2)
    data = qlbe.simulate_transport(model, UNITS.e * field, seed=1).to_xarray(si=True)
    assert_field_agrees(data, "drift", 336.745, max_error=0.4)
    assert_field_agrees(data, "energy", 0.042711 * 1.602176634e-19, max_error=3e-24)
    assert data.diffusion_along.units == "m**2/s"
    unit = model.units.length * model.units.velocity
    assert_field_agrees(data, "diffusion_along", 0.480716 * unit, max_error=0.002 * unit)


@pytest.mark.slow_except("1.0-3.0")
@pytest.mark.parametrize(("ratio", "force"), [(0.05, 0.2), (1.0, 3.0), (10.0, 0.5)])
def test_wanniers_formula(ratio, force):
    model, drift = catalogue.maxwell_molecules(ratio), force * (1 + ratio) / ratio
    result = qlbe.simulate_transport(model, (0, force, 0), n_trajectories=2e4, seed=1)
    square = 1.5 * ratio + (1 + ratio) * drift**2
    assert_field_agrees(result, "drift", drift, max_error=0.003 * drift)
    assert_field_agrees(result, "mean_square", square, max_error=0.002 * square)


@pytest.mark.slow_except("1.0")
@pytest.mark.parametrize("ratio", [0.05, 1.0, 10.0])
def test_einsteins_relation_at_a_weak_force(ratio):
    """The mobility is D/k_BT, and k_BT is m/2M in these units."""
    model = qlbe.Model(ratio)
    diffusion = qlbe.theory.diffusion(model)
    drift = 0.03 * np.sqrt(ratio / (1 + ratio))
    result = qlbe.simulate_transport(model, drift * ratio / (2 * diffusion), seed=1)
    assert_steady(
        result, (drift, 1.5 * ratio + (1 + ratio) * drift**2, diffusion, diffusion), (0.03, 0.004)
    )


def test_without_a_force_it_gives_the_plain_diffusion():
    result = qlbe.simulate_transport(qlbe.Model(1), 0, rtol=0.003, n_trajectories=1e7, seed=1)
    assert result.stop_reason == "rtol"
    assert_field_agrees(
        result, "diffusion_across", qlbe.theory.diffusion(qlbe.Model(1)), max_error=0.0015
    )


@pytest.mark.parametrize(
    ("ratio", "scatterer", "force", "top"),
    [
        (0.1, twins.constant(), 0.3, 3.5),
        (2.0, twins.s_wave(0.2), 0.6, 10),
    ],
)
def test_other_models_agree_with_the_solver(ratio, scatterer, force, top):
    found = twins.channels_of(ratio, [scatterer], [1])
    exact = forced.transport(found, force, top, 24, nodes=30, quadrature=40)
    model = qlbe.Model(ratio, scatterer.scattering)
    assert_steady(
        qlbe.simulate_transport(model, force, n_trajectories=3e4, seed=1),
        exact.values(),
        (0.003, 0.01),
    )


@pytest.mark.slow
def test_slow_transitions_between_unlike_levels_are_waited_for():
    """The levels drift apart for a lifetime, which adds to the diffusion along the force."""
    scatterers, scheme = [twins.constant()] * 2, {"rates": (1, 4), "energies": (0, 0.5)}
    inner = twins.levels(1.0, scatterers, transitions=[qlbe.Transition(1, 0, 0.02)], **scheme)
    found = twins.channels_of(
        1.0, scatterers, transitions=[(1, 0, lambda g: 0.02 + 0 * g)], **scheme
    )
    found += twins.species([channels.Channel(3.0, None, i, i) for i in (0, 1)], 1.0, 0.1, 2)
    exact = forced.transport(found, 1.0, 8, 14, nodes=24, quadrature=40)
    model = qlbe.Mixture([inner, qlbe.Model(3.0)], (1, 0.1), (1, 2))
    assert exact["diffusion_along"] > 3 * exact["diffusion_across"]
    assert_steady(
        qlbe.simulate_transport(model, 1.0, n_trajectories=4e3, seed=1),
        exact.values(),
        (0.003, 0.02),
    )


def test_a_rough_sphere_settles_at_epsteins_speed():
    result = qlbe.simulate_transport(
        qlbe.Model(0.003, qlbe.RoughSphere()), 3e-4, n_trajectories=1e3, seed=1
    )
    friction = 8 / (3 * np.sqrt(np.pi)) * 0.003 * (1 + np.pi / 8)
    assert_field_agrees(result, "drift", 3e-4 / friction, max_error=3e-4)


@pytest.mark.slow
def test_a_tail_of_speeds_beyond_any_table_does_not_stop_a_run_that_never_gets_there():
    """This sphere can be tabulated up to the speed 93. It drags nearly as a classical one."""
    sphere = qlbe.Model(1, qlbe.HardSphere(100))
    classical = qlbe.simulate_transport(qlbe.Model(1), 180, seed=1).drift
    result = qlbe.simulate_transport(sphere, 180, n_trajectories=100, seed=1)
    assert_field_agrees(result, "drift", classical, max_error=0.01 * classical)
    with pytest.raises(ValueError, match="as far as the run can follow it"):
        qlbe.simulate_transport(sphere, 1500, n_trajectories=100, seed=1)


@pytest.mark.parametrize(
    ("model", "force"),
    [
        (qlbe.Model(1, qlbe.GaussianCrossSection(1)), 1.0),
        (qlbe.Model(1, qlbe.GaussianCrossSection(1)), 0.08),  # only over a barrier
        (qlbe.Model(0.01, qlbe.SWave(1)), 0.02),
        (qlbe.Model(30, qlbe.SWave(1)), 0.5),
    ],
)
def test_a_tracer_that_runs_away_is_an_error(model, force):
    with pytest.raises(ValueError, match="runs away"):
        qlbe.simulate_transport(model, force, seed=1)


@pytest.mark.filterwarnings("error")
def test_the_power_law_tail_of_an_s_wave_is_in_the_error_bars():
    """Its friction force levels off, so the diffusion diverges at a force that it still holds."""
    model = qlbe.Model(1, qlbe.SWave(1))
    runs = [qlbe.simulate_transport(model, 0.1, n_trajectories=1000, seed=s) for s in range(40)]
    values, errors = np.transpose([(r.diffusion_along, r.diffusion_along_err) for r in runs])
    assert np.all(np.abs(values - values.mean()) < 3 * errors) and np.median(errors) < 1.5
    with pytest.warns(qlbe.AccuracyWarning, match="diffusion_along.*far beyond the rest"):
        qlbe.simulate_transport(model, 0.2, n_trajectories=1000, seed=1)


def test_a_memory_that_the_model_did_not_foresee_warns(monkeypatch):
    steady = transport.steady_under(qlbe._compile.model.compile_model(qlbe.Model(1)), 0.33004887)
    short = steady._replace(tail=steady.tail._replace(memory=1.5))
    monkeypatch.setattr(transport, "check_steady", lambda *_: short)
    with pytest.warns(qlbe.AccuracyWarning, match="diffusion_along.*remembers its past"):
        result = qlbe.simulate_transport(qlbe.Model(1), 0.33004887, seed=1)
    assert 0.03 < 0.480716 - result.diffusion_along < 3 * result.diffusion_along_err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"force": (1, 2)}, "force must be one number or three"),
        ({"force": np.inf}, "force must be finite"),
        ({"model": qlbe.Model(1e-12)}, "collisions to settle"),
        ({"model": qlbe.Levels([qlbe.Model(1)] * 2), "level": (0.5, 0.5)}, "drift apart"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        qlbe.simulate_transport(**{"model": qlbe.Model(1), "force": 1e-14} | arguments)
