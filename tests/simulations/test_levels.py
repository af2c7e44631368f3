"""Internal levels: populations, momenta and superpositions."""

import channels
import numpy as np
import pytest
import twins
from scipy import stats
from support import along_z, assert_agrees, assert_field_agrees, opposite

import qlbe
from qlbe import Levels, Model, Superposition, Transition

QUENCHED = Levels([Model(0.5)] * 2, (0, 1.2), [Transition(1, 0, 0.4)], (1, 3), rates=(1, 2))


def test_the_fixed_point():
    arguments = QUENCHED, (2, 0, 0), [1.5, 25]
    truths = {
        "mean": [[0.224893, 0, 0], [0, 0, 0]],
        "mean_square": [0.956903, 0.75],
        "populations": [[0.339276, 0.660724], [0.525325, 0.474675]],
    }
    result = qlbe.simulate_relaxation(*arguments, level=1, n_trajectories=5e5, seed=1)
    exact = qlbe.theory.relaxation(*arguments, level=1)
    for name, truth in truths.items():
        assert_field_agrees(result, name, truth, max_error=2e-3)
        assert getattr(exact, name) == pytest.approx(np.array(truth), abs=2e-6)
    assert QUENCHED.equilibrium_populations() == pytest.approx(truths["populations"][1], abs=1e-6)


def _three(ratio, hbar=None):
    """Three kinds of scatterer, and rates that rise and fall with the speed."""
    scatterers, rates = [twins.s_wave(0.7), twins.gaussian(1), twins.constant()], (1, 3, 0.5)
    laws = [
        (1, 0, lambda g: 0.3 * g * g),
        (2, 1, lambda g: 1 / (1 + g * g)),
        (2, 0, lambda g: 0.2 + 0 * g),
    ]
    scheme = {"energies": (0, 0.6, 2), "degeneracies": (1, 2, 5), "rates": rates}
    model = twins.levels(
        ratio, scatterers, hbar, transitions=[Transition(*l) for l in laws], **scheme
    )
    return model, twins.channels_of(ratio, scatterers, transitions=laws, **scheme)


@pytest.mark.slow
@pytest.mark.parametrize("ratio", [0.05, 3])
def test_three_levels_agree_with_the_reference(ratio):
    (model, found), speed, times = _three(ratio), 2 * np.sqrt(ratio), [0.3, 2]
    truth = channels.relaxation(found, speed, 2, times, 6.5 * np.sqrt(ratio), nodes=26)
    result = qlbe.simulate_relaxation(
        model, (speed, 0, 0), times, level=2, n_trajectories=1e6, seed=1
    )
    exact = qlbe.theory.relaxation(model, (speed, 0, 0), times, level=2)
    for name in ("mean_square", "populations"):
        assert_field_agrees(result, name, truth[name], max_error=2e-3 * max(ratio * 4, 1))
        assert getattr(exact, name) == pytest.approx(truth[name], rel=2e-4)
    assert_agrees(result.mean[:, 0], result.mean_err[:, 0], truth["mean"], max_error=2e-3)


@pytest.mark.slow_except("1")
@pytest.mark.parametrize("ratio", [0.1, 1, 20])
def test_populations_end_as_boltzmann_s_and_momenta_as_maxwell_s(ratio):
    model, late = _three(ratio)[0], 20 / min(ratio, 1)
    if ratio > 1:
        model = Levels(
            [Model(ratio)] * 3,
            model.energies,
            [Transition(1, 0, 2), Transition(2, 1, 3)],
            (1, 2, 5),
        )
    result = qlbe.simulate_relaxation(model, (1, 0, 0), [late], n_trajectories=3e4, seed=1)
    weights = np.array([1, 2, 5]) * np.exp([0, -0.6, -2])
    assert_field_agrees(result, "populations", weights / weights.sum(), max_error=3e-3)
    momenta = qlbe.sample_momenta(model, (1, 0, 0), [late], n_trajectories=3e4, seed=2)[:, 0]
    speeds = np.linalg.norm(momenta, axis=1)
    assert stats.kstest(speeds, stats.maxwell(scale=np.sqrt(ratio / 2)).cdf).pvalue > 1e-5


@pytest.mark.slow
def test_a_second_species_at_its_own_temperature_drives_the_transition_too():
    quench = (1, 0, lambda g: 0.5 + 0 * g)
    members = [Levels([Model(r)] * 2, (0, 2), [Transition(1, 0, 0.5)]) for r in (0.5, 2)]
    model = qlbe.Mixture(members, (1, 2), (1, 3))
    found = twins.channels_of(0.5, [twins.constant()] * 2, (1, 1), (0, 2), [quench])
    hot = twins.channels_of(2, [twins.constant()] * 2, (1, 1), (0, 2 / 3), [quench])
    truth = channels.relaxation(found + twins.species(hot, 0.5, 2, 3), 1, 0, [0.5, 6], 8, nodes=28)
    result = qlbe.simulate_relaxation(model, (1, 0, 0), [0.5, 6], n_trajectories=3e5, seed=1)
    for name in ("mean_square", "populations"):
        assert_field_agrees(result, name, truth[name], max_error=4e-3)


@pytest.mark.slow_except("scattering0")
@pytest.mark.parametrize("scattering", [qlbe.ConstantCrossSection(), qlbe.SWave(1)])
def test_levels_that_scatter_alike_are_the_plain_model(scattering):
    plain = Model(0.5, scattering, hbar=0.4)
    alike, times = Levels([plain] * 3), [0.5, 2]
    result = qlbe.simulate_relaxation(alike, (2, 0, 0), times, level=(0.2, 0, 0.8), seed=1)
    truth = qlbe.theory.relaxation(plain, (2, 0, 0), times).mean_square
    assert_field_agrees(result, "mean_square", truth, max_error=0.01)
    assert_field_agrees(result, "populations", [0.2, 0, 0.8], max_error=2e-3)
    assert not result.populations_err[:, 1].any()
    for state in along_z(1, 0.4), opposite(2):
        truth = qlbe.simulate_coherence(plain, state, times, seed=2)
        across = Superposition(state.momenta, levels=(2, 1))
        result = qlbe.simulate_coherence(alike, across, times, seed=1)
        error = truth.coherence_err
        assert_field_agrees(result, "coherence", truth.coherence, truth_error=error, max_error=2e-3)
    lags = qlbe.simulate_correlation(alike, [0, 90], level=1, seed=1)
    assert_agrees(*lags.diffusion(), qlbe.theory.diffusion(plain), max_error=0.02)
    assert qlbe.theory.diffusion(alike, level=1) == pytest.approx(qlbe.theory.diffusion(plain))


def _waves():
    scatterers = [twins.s_wave(0.5), twins.s_wave(-0.8), twins.hard_sphere(0.7)]
    return twins.levels(
        0.7, scatterers, 0.5, energies=(0, 1, 1.5), transitions=[Transition(1, 0, 0.3)]
    )


@pytest.mark.slow_except("_waves-speeds0-levels0")
@pytest.mark.parametrize(
    ("model", "speeds", "levels"),
    [
        (_waves, (0.5, 0.5), (0, 1)),
        (_waves, (1, 0.2, -0.3), (2, 0, 1)),
        (_waves, (1, 0.4), (1, 1)),
        (_waves, (1, 0.7, 0.4, 0), (0, 1, 1, 0)),
        (lambda: _three(0.5, 0.4)[0], (1, 0.6), (0, 1)),
        (lambda: _three(0.5, 0.4)[0], (0.3, 0.3, 0), (2, 1, 0)),
        (lambda: _three(0.5, 0.4)[0], (1, 0.4), (2, 2)),
        (lambda: _three(2, 0.4)[0], (1.5, -1.5), (1, 1)),
        (lambda: _three(2, 0.4)[0], (1.5, -1.5), (0, 2)),
    ],
)
def test_pairs_agree_with_jumps(model, speeds, levels):
    state = Superposition(along_z(*speeds).momenta, 1j ** np.arange(len(speeds)), levels)
    pairs, jumps = (
        qlbe.simulate_coherence(model(), state, [0.2, 0.7], method, n_trajectories=4e5, seed=seed)
        for seed, method in enumerate(["pairs", "jumps"])
    )
    for name in ("coherence", "visibility"):
        truth, error = getattr(jumps, name), getattr(jumps, f"{name}_err")
        assert_field_agrees(pairs, name, truth, truth_error=error, max_error=2e-3)
        assert (np.abs(truth) > 10 * error).all()


@pytest.mark.slow
def test_a_transition_s_amplitude_gives_the_slope_of_the_coherence():
    """Against a quadrature of A(U + Δ) A(U − Δ), which pairs and jumps would share a fault in."""
    ratio, gap, speed = 0.5, 3.0, 0.8
    model = Levels([Model(ratio)] * 2, (0, gap), [Transition(1, 0, 1.0)], rates=(1, 0))
    k, xi, across = np.ogrid[0.02:12:0.04, -0.98:1:0.04, 0.01:5:0.02]
    closing = k / 2 - (1 + ratio) * gap / (2 * k)
    sideways, turns = speed * np.sqrt(1 - xi**2), np.pi * (np.arange(8) + 0.5) / 8
    gain = 0
    for turn in turns:
        squares = (
            across**2 + sideways**2 + s * 2 * across * sideways * np.cos(turn) for s in (1, -1)
        )
        product = np.prod([(each + closing**2 + (1 + ratio) * gap) ** -0.25 for each in squares], 0)
        weight = k * np.exp(-(closing**2) - (speed * xi) ** 2 - across**2) * 2 * across
        gain += (weight * product).sum() * 0.04 * 0.04 * 0.02 / (2 * np.sqrt(np.pi) * len(turns))
    state = Superposition(opposite(speed).momenta, levels=(1, 1))
    result = qlbe.simulate_coherence(model, state, [0.004], n_trajectories=1e7, seed=1)
    # The lower level collides too, which adds a term of the order t².
    slope, error = (1 - result.coherence) / 0.004, result.coherence_err / 0.004
    assert_agrees(slope, error, 1 - gain, max_error=3e-3, truth_error=5e-4)


def test_a_trajectory_changes_its_level_as_it_pays_for_it():
    model = Levels([Model(0.5)] * 2, (0, 400), [Transition(1, 0, 5.0)], rates=(1, 0))
    path = qlbe.simulate_trajectory(model, (0, 0, 0), 3, level=1, seed=1)
    assert path.levels[0] == 1 and not path.levels[1:].any() and len(path.times) > 2
    assert np.linalg.norm(path.momenta[1]) == pytest.approx(np.sqrt(1.5 * 400) / 3, abs=1.5)
    state = Superposition([(0, 0, 0), (0, 0, 0.1), (0, 0, 0)], [1, 1, 1e-3], levels=(1, 1, 0))
    path = qlbe.simulate_trajectory(model, state, 3, seed=1)
    assert path.levels[:2].tolist() == [[1, 1, 0], [0, 0, 0]]
    assert path.amplitudes[1, 2] == 0 and np.abs(path.amplitudes[1, :2]).min() > 0.1
    assert qlbe.simulate_trajectory(Model(1), (0, 0, 0), 1).levels is None


def test_all_classical_calls_follow_the_same_paths():
    start, options = (2, 0, 0), {"level": (0.3, 0.7), "n_trajectories": 500, "seed": 1}
    paths = qlbe.sample_momenta(QUENCHED, start, [3], **options)[:, 0]
    relaxed = qlbe.simulate_relaxation(QUENCHED, start, [3], **options)
    assert relaxed.mean[0] == pytest.approx(paths.mean(axis=0))
    counted = qlbe.simulate_distribution(QUENCHED, start, [3], [0, 1], **options)
    assert counted.density[0, 0] == np.mean(np.linalg.norm(paths, axis=1) < 1)
    one = qlbe.simulate_trajectory(QUENCHED, start, 3, level=(0.3, 0.7), seed=1)
    assert (one.momenta[-1] == paths[0]).all()
    few = qlbe.sample_momenta(QUENCHED, start, [3], **options | {"n_trajectories": 7})
    assert (few[:, 0] == paths[:7]).all()


def test_a_rare_quench_that_carries_the_heating_is_forecast():
    model = Levels([Model(1)] * 2, (0, 1e6), [Transition(1, 0, 1e-6)])
    with pytest.warns(qlbe.AccuracyWarning, match="only a handful"):
        result = qlbe.simulate_relaxation(
            model, (0, 0, 0), [1e-4], level=1, n_trajectories=1e7, seed=1
        )
    elastic = qlbe.theory.relaxation(Model(1), (0, 0, 0), [1e-4]).mean_square
    assert result.populations[0, 0] == 0 and result.populations_err[0, 0] > 1e-10
    assert result.mean_square_err > 5e-5
    assert_field_agrees(result, "mean_square", elastic + 1e-10 * 1e6 / 2, max_error=1e-3)


def test_diffusion_warns_while_the_populations_change():
    with pytest.warns(qlbe.AccuracyWarning, match="populations still change"):
        qlbe.simulate_correlation(QUENCHED, [0, 12], seed=1).diffusion()
    level = QUENCHED.equilibrium_populations()
    steady = qlbe.simulate_correlation(QUENCHED, [0, 12], level=level, seed=1)
    assert_agrees(*steady.diffusion(), qlbe.theory.diffusion(QUENCHED), max_error=0.004)


@pytest.mark.slow
def test_sixty_four_levels():
    """A ladder with one step, so it ends in a geometric series."""
    ladder = [Transition(i + 1, i, 2.0) for i in range(63)]
    model = Levels([Model(1)] * 64, 0.7 * np.arange(64), ladder, rates=np.linspace(1, 2, 64))
    result = qlbe.simulate_relaxation(model, (0, 0, 0), [250], level=63, n_trajectories=1e4, seed=1)
    truth = -np.expm1(-0.7) * np.exp(-0.7 * np.arange(64))
    assert_field_agrees(result, "populations", truth, max_error=0.006)
    with pytest.raises(ValueError, match="at most 16 levels"):
        qlbe.theory.relaxation(model, (0, 0, 0), [1])
