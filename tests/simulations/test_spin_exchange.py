"""Transitions whose upward rate is not that of detailed balance."""

from functools import partial

import astropy.units as u
import channels
import numpy as np
import polarised
import pytest
from matplotlib.figure import Figure
from scipy import stats
from support import assert_agrees, assert_field_agrees

import qlbe
from qlbe import theory

# Each with its twin, and the first level.
LADDER = polarised.species(0.4, [0, 2, 4], [(1, 0, 0.3, 0), (2, 1, 0.5, 0)], [1, 0.3, 2]), 2
LOOP = polarised.species(0.4, [0, 1, 2], [(1, 0, 0.2, 20), (2, 1, 0.2, 20), (2, 0, 1, 0)]), 0
_RAISING = polarised.species(0.2, [0, 3], [(1, 0, 0.02, 500)])
PUMP = polarised.mixture(_RAISING, polarised.species(2, [0, 3], [(1, 0, 2, 0)]), 0.5), 0
FORK = polarised.species(0.5, [0, 1, 4], [(2, 0, 1, 0), (2, 1, 1, 0)], [1, 3, 1])[0]


@pytest.mark.parametrize("case", [LADDER, LOOP, PUMP], ids=["ladder", "loop", "pump"])
def test_relaxation_agrees_with_the_independent_solver(case):
    ((model, twin), level), times = case, [0.5, 3, 20]
    top = np.sqrt(model.mass_ratio * 60)
    truth = channels.relaxation(twin, 0.5, level, times, top, nodes=28, quadrature=40)
    run = qlbe.simulate_relaxation(
        model, (0.5, 0, 0), times, level=level, seed=1, n_trajectories=3e4
    )
    exact = theory.relaxation(model, (0.5, 0, 0), times, level=level)
    for name in ("mean_square", "populations"):
        assert_field_agrees(run, name, truth[name], max_error=0.006)
        np.testing.assert_allclose(getattr(exact, name), truth[name], rtol=0, atol=1e-4)


def test_caesium_falls_down_its_ladder_in_polarised_rubidium():
    """A constant rate makes the number of steps Poisson's."""
    lab = qlbe.Lab(tracer_mass=133 * u.u, gas_mass=87 * u.u, temperature=400 * u.nK, density=1e18)
    steps = [qlbe.Transition(i + 1, i, 1e-11 * u.cm**3 / u.s, upward=0) for i in range(6)]
    atom = qlbe.Levels([lab.s_wave(34 * u.nm)] * 7, 5 * np.arange(7) * u.uK, steps)
    truth = np.append(stats.poisson.sf(5, 3), stats.poisson.pmf(np.arange(5, -1, -1), 3))
    options, trap = {"level": 6, "seed": 1, "n_trajectories": 1e4}, qlbe.Trap((1, 2, 3))
    for run in (
        qlbe.simulate_relaxation(atom, atom.equilibrium(), 0.3 * u.s, **options),
        qlbe.simulate_trap(atom, trap, trap.thermal(atom), 0.3 * u.s, **options),
    ):
        assert_field_agrees(run, "populations", truth, max_error=0.005)


def test_without_a_loop_the_factor_acts_as_a_degeneracy():
    model = polarised.species(0.1, [0, 0, 20], [(1, 0, 1, 0.25), (2, 1, 1, 1e6)])[0]
    weights, late = (
        np.array([1, 0.25, 0.25e6 * np.exp(-20)]),
        theory.relaxation(model, (0, 0, 0), 1e4),
    )
    np.testing.assert_allclose(late.populations[0], weights / weights.sum(), rtol=0, atol=1e-5)
    assert late.energy == pytest.approx(1.5, 1e-5)
    with pytest.raises(ValueError, match=r"no equilibrium.* upward = 0.25"):
        model.equilibrium_populations()


def test_the_factor_reaches_the_width_of_a_line():
    def quenching(upward):
        model = polarised.species(0.5, [0, 0], [(1, 0, 0.2, upward)])[0]
        return theory.width_and_shift(model, 1.0)[0], qlbe.simulate_ramsey(model, 1, seed=1).signal[
            0
        ]

    for upward in (0, 7):
        assert quenching(upward) == pytest.approx((rate := 0.1 * (1 + upward), np.exp(-rate)), 1e-6)


def test_a_one_way_ladder_ends_as_its_lowest_level_alone():
    """Its many rungs take far longer than any one of them."""
    steps = [(i + 1, i, 0.1, 0) for i in range(29)]
    model = polarised.species(1, [0] * 30, steps, [1] + [4] * 29)[0]
    alone = theory.transport(qlbe.Model(1.0), 0.3)
    assert theory.diffusion(model, level=29) == pytest.approx(theory.diffusion(qlbe.Model(1.0)))
    assert theory.transport(model, 0.3, level=29).drift == pytest.approx(alone.drift, 1e-5)
    run = qlbe.simulate_transport(model, 0.3, level=29, seed=1, n_trajectories=300)
    assert stats.gamma.sf(run.settling_time, 29, scale=10) < 1e-5
    assert_field_agrees(run, "drift", alone.drift, max_error=0.003)


def test_a_pumped_tracer_has_a_steady_state_and_no_equilibrium():
    model = PUMP[0][0]
    run = qlbe.simulate_correlation(model, [0, 20], (0, 0, 0), 30, seed=1, n_trajectories=2e4)
    assert_agrees(*run.diffusion(), theory.diffusion(model), max_error=0.005)
    assert theory.relaxation(model, (0, 0, 0), 100).energy > 1.6
    for call in (qlbe.simulate_ramsey, qlbe.simulate_line_shape, qlbe.simulate_correlation):
        with pytest.raises(ValueError, match=r"no equilibrium, because the factors upward .*0, 1"):
            call(model, [1])
    for call in (theory.ramsey, theory.line_shape):
        with pytest.raises(ValueError, match=r"in equilibrium.* factors upward"):
            call(model, [1])


@pytest.mark.parametrize(
    ("steps", "is_thermal"),
    [
        ([(1, 0, 1, 3), (2, 1, 1, 0.1), (2, 0, 1, 0.3)], True),
        ([(1, 0, 1, 3), (2, 1, 1, 0.1), (2, 0, 1, 0.31)], False),
        ([(1, 0, 1, 3), (2, 1, 1, 0), (2, 0, 1, 0)], True),
        ([(1, 0, 1, 1), (2, 1, 1, 1), (2, 0, 1, 0)], False),
        ([(1, 0, 1, 1), (2, 1, 1, 1), (2, 0, 0, 0)], True),
        ([(1, 0, 1, 0), (2, 1, 1, 1), (2, 1, 1, 5)], True),  # the tracer leaves the loop for good
    ],
)
def test_the_momenta_have_an_equilibrium_unless_a_loop_pumps(steps, is_thermal):
    model = polarised.species(0.5, [0, 1, 3], steps)[0]
    if is_thermal:
        assert model.equilibrium() == qlbe.Model(0.5).equilibrium()
    else:
        with pytest.raises(ValueError, match="pumps energy"):
            model.equilibrium()


def test_a_fork_or_a_dead_end_has_no_steady_state():
    dead_end = polarised.species(0.5, [4, 0], [(0, 1, 1, 0)], [1, 0])[0]
    transports = (partial(call, force=0.1) for call in (theory.transport, qlbe.simulate_transport))
    for call in (theory.diffusion, *transports):
        with pytest.raises(ValueError, match="either in level 0 or in level 1"):
            call(FORK, level=2)
        with pytest.raises(ValueError, match="level 1 never collides"):
            call(dead_end)
    # The first levels overlap in where they lead.
    late = theory.relaxation(FORK, (0, 0, 0), 30, level=[0.2, 0, 0.8])
    np.testing.assert_allclose(late.populations, [[0.6, 0.4, 0]], atol=1e-5)
    warm = qlbe.Mixture([FORK, qlbe.Model(1.0)], (1, 1), (1, 2))
    run = qlbe.simulate_relaxation(warm, (0, 0, 0), [1, 2], level=2, seed=1, n_trajectories=3000)
    ax = qlbe.plot.cumulants(run, ax=Figure().add_subplot())
    assert len(ax.get_legend_handles_labels()[1]) == 3


@pytest.mark.parametrize("upward", [-1, np.nan, np.inf, 1e7, "1", [1, 2], 1 / u.s])
def test_a_bad_factor_is_named(upward):
    with pytest.raises((ValueError, TypeError), match="upward must"):
        qlbe.Transition(1, 0, 1, upward)
