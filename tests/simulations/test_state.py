"""The Wigner function, the density matrix and the purity, against independent references."""

import catalogue
import numpy as np
import pytest
import random_steps
import trap
import wigner
from scipy import linalg, stats
from support import assert_agrees, assert_field_agrees

import qlbe
from qlbe import Cloud, Flight, Trap, TrapState, WavePackets

HEAVY, WIDTH = qlbe.Model(1e-5, hbar=1e-10), 7e-6
CAT = WavePackets([(0, 0, -2e-5), (0, 0, 2e-5)], WIDTH)
# Unequal, moving, and apart across the axis too.
THREE = WavePackets(
    np.array([(0, 0, -3), (1, 0, 0.5), (0, -1, 3)]) * WIDTH,
    WIDTH,
    np.array([(0, 0, 2), (0, 1, -1), (0.5, 0, 0)]) * WIDTH,
    [1, 0.7j, -0.5 + 0.3j],
)
X, U = np.linspace(-4.2e-5, 4.1e-5, 13), np.linspace(-3e-5, 3.1e-5, 12)
FIELDS = ("wigner", "density_matrix", "purity")


def assert_state_agrees(result, row, truths, accuracy, resolution=1e-7):
    """Both limits are shares of each field's peak."""
    for name, truth in truths.items():
        value, error, peak = (
            getattr(result, name),
            getattr(result, f"{name}_err"),
            np.max(abs(truth)),
        )
        limits = {"max_error": accuracy * peak, "truth_error": resolution * peak}
        assert_agrees(value[row], error[row], truth, **limits)


def fields_of(exact, x, u):
    matrix = exact.density_matrix(x)
    return {"wigner": exact.wigner(x, u), "density_matrix": matrix, "purity": exact.purity}


def assert_no_noise(result):
    assert not any(getattr(result, f"{name}_err").any() for name in (*FIELDS, "survival"))


@pytest.mark.parametrize(
    ("well", "purity", "centre"),
    [
        (None, 0.47142, 0.54046),
        (Trap(1.3), 0.48653, 0.54805),
        (Trap(0.6, inverted=True), 0.46849, 0.53925),
    ],
)
def test_the_fixed_points(well, purity, centre):
    steps = [Flight(0.6, well)]
    result = qlbe.simulate_state(HEAVY, CAT, steps, 0, 0, n_trajectories=3e5, seed=1)
    assert_field_agrees(result, "purity", purity, max_error=0.0015, truth_error=1e-5)
    scale = np.pi * HEAVY.hbar
    assert_agrees(scale * result.wigner, scale * result.wigner_err, centre, max_error=0.0015)
    exact = wigner.Heavy(HEAVY, CAT, steps)
    assert (exact.purity, scale * exact.wigner(0, 0).item()) == pytest.approx(
        (purity, centre), abs=2e-5
    )


def test_at_first_the_density_matrix_is_that_of_the_wave_function():
    along = WavePackets(
        THREE.centres * (0, 0, 1) + 1e-5, WIDTH, THREE.momenta * (0, 0, 1), THREE.amplitudes
    )
    x = np.linspace(-8e-5, 9e-5, 120)
    result = qlbe.simulate_state(HEAVY, along, [Flight(1)], x, U, 0, n_trajectories=100)
    psi = wigner.wave_function(along, HEAVY.hbar, x)
    np.testing.assert_allclose(
        result.density_matrix[0], np.outer(psi, psi.conj()), atol=1e-10 / WIDTH
    )
    assert result.purity == pytest.approx(1, abs=1e-12)
    assert_no_noise(result)


@pytest.mark.slow_except("0", "1")
@pytest.mark.parametrize("case", range(6))
def test_packets_in_random_flights_agree_with_the_characteristic_function(case):
    random, axis = np.random.default_rng(case), case % 3
    steps = [random_steps.flight(random, 1e-5, WIDTH, 0.4, density=1 + i) for i in range(2)]
    end = steps[0].duration + steps[1].duration
    x = np.sort(random.uniform(-3e-5, 3e-5, 7))
    result = qlbe.simulate_state(HEAVY, THREE, steps, x, U, [end, end / 4], "xyz"[axis], seed=case)
    for row, time in enumerate(result.times):
        exact = wigner.Heavy(HEAVY, THREE, steps, time, axis, nodes=200)
        assert_state_agrees(result, row, fields_of(exact, x, U), 0.025, 3e-5)


@pytest.mark.parametrize("case", range(8))
def test_a_vacuum_has_the_exact_state_and_no_noise(case):
    random, axis = np.random.default_rng([case, 1]), case % 3
    steps = [random_steps.flight(random, 1e-5, WIDTH, 0.5, density=0) for _ in range(3)]
    result = qlbe.simulate_state(
        HEAVY, THREE, steps, X[::2], U, None, "xyz"[axis], n_trajectories=50
    )
    exact = wigner.Heavy(HEAVY, THREE, steps, axis=axis, nodes=300)
    assert_state_agrees(result, 0, fields_of(exact, X[::2], U), 0, 1e-8)
    assert_no_noise(result)


@pytest.mark.parametrize(
    "well",
    [
        None,
        Trap(0.05),
        Trap(40),
        Trap(1.1, inverted=True),
        Trap.paul(0.01, 0.6, 30, rf_force=(0, 0, 2j)),
    ],
)
def test_with_heating_alone_the_state_is_the_exact_gaussian(well):
    model, start = qlbe.Model(0.5, hbar=0.02), TrapState(0.3, -0.2, 0.05, 0.2)
    steps = [
        Flight(1.3, well, (0, 0, 0.7), 0.4, density=0),
        Flight(0.5, Trap(2), heating=0.1, density=0),
    ]
    times, x, u = [1e-4, 0.01, 0.7, 1.3, 1.8], np.linspace(-1, 2, 61), np.linspace(-3, 3, 40)
    result = qlbe.simulate_state(model, start, steps, x, u, times, n_trajectories=50)
    moments = trap.of_experiment(0.5, start, steps, times)
    for row in range(len(times)):
        assert_state_agrees(result, row, wigner.gaussian_of(moments, row, 2, 0.02, x, u), 0, 2e-8)
    assert_no_noise(result)


NANOSPHERE, RATE, GROWTH = qlbe.Model(1e-9, hbar=2e-18), 5.0, 7.3
GROUND = Trap(RATE).ground_state(NANOSPHERE)


def ridge(steps, thin):
    """It is a million times as long as it is wide, so each piece of it needs its own points."""
    for place in 0, 800 * GROUND.position_std[2]:
        x = place + 0.4 * thin / RATE * np.arange(-2, 3)
        u = RATE * place + 0.7 * thin * np.arange(-4, 5)
        yield qlbe.simulate_state(NANOSPHERE, GROUND, steps, x, u, seed=1)


@pytest.mark.parametrize("heating", [0, 2e-9])
def test_a_nanosphere_may_grow_a_thousandfold(heating):
    """In the coordinates (U ± RATE X)/√2, of which one grows and the other shrinks."""
    first, noise = GROUND.momentum_std[2] ** 2, 1e-9 * heating / (4 * RATE)
    long = first * np.exp(2 * GROWTH) + noise * np.expm1(2 * GROWTH)
    thin = first * np.exp(-2 * GROWTH) - noise * np.expm1(-2 * GROWTH)
    covariance = [[long, 2 * noise * GROWTH], [2 * noise * GROWTH, thin]]
    assert long / 2 > 1000**2 * first
    steps = [Flight(GROWTH / RATE, Trap(RATE, inverted=True), heating=heating, density=0)]
    for result in ridge(steps, np.sqrt(thin)):
        x, u = RATE * result.positions[:, None], result.momenta
        points = np.dstack([u + x, u - x]) / np.sqrt([2 * long, 2 * thin])
        likeness = covariance[0][1] / np.sqrt(long * thin)
        unit = stats.multivariate_normal(cov=[[1, likeness], [likeness, 1]])
        area = np.sqrt(long * thin) / RATE
        exact = {"wigner": unit.pdf(points) / area}
        exact["purity"] = NANOSPHERE.hbar / (2 * area * np.sqrt(1 - likeness**2))
        assert_state_agrees(result, 0, exact, 0, 1e-6)
        assert_no_noise(result)


def test_it_may_do_so_in_a_gas():
    steps = [Flight(GROWTH / RATE, Trap(RATE, inverted=True), density=0.3)]
    exact = wigner.Heavy(NANOSPHERE, GROUND, steps, nodes=300)
    for result in ridge(steps, GROUND.momentum_std[2] * np.exp(-GROWTH)):
        assert_state_agrees(
            result, 0, fields_of(exact, result.positions, result.momenta), 0.01, 1e-3
        )


def test_one_hard_kick_in_a_thousand_carries_the_variance_and_leaves_the_purity():
    model, steps = qlbe.Model(1e-4, hbar=2e-14), [Flight(1e-3 * np.sqrt(np.pi) / 2, Trap(1))]
    start = Trap(1).ground_state(model)
    state = qlbe.simulate_state(model, start, steps, 0, 0, n_trajectories=3e5, seed=1)
    assert_field_agrees(state, "purity", np.exp(-2e-3), max_error=3e-4, truth_error=3e-6)
    moments = qlbe.simulate_experiment(model, start, steps, n_trajectories=1e6, seed=1)
    assert moments.momentum_variance[0, 2] > 1000 * start.momentum_std[2] ** 2


@pytest.mark.parametrize(("ratio", "speed"), [(1, 0.02), (0.02, 0.01)])
def test_in_free_flight_the_marginals_are_those_of_wave_packets(ratio, speed):
    model, times = qlbe.Model(ratio, hbar=0.002), [0.3, 1]
    packets = WavePackets(
        [(0, 0, -0.3), (0, 0, 0.3)], 0.25, [(0, 0, speed), (0, 0, -speed)], [1, 1j]
    )
    x, u = np.linspace(-2, 2, 41), np.linspace(-0.25, 0.25, 251)
    state = qlbe.simulate_state(
        model, packets, [Flight(1)], x, u, times, n_trajectories=4e4, seed=1
    )
    apart = x[21:25] - x[20]
    known = qlbe.simulate_wave_packets(model, packets, times, x, apart, seed=2)
    density, error = (
        each.diagonal(0, 1, 2) for each in (state.density_matrix, state.density_matrix_err)
    )
    limits = {"max_error": 0.02 * known.density.max(), "truth_error": known.density_err}
    assert_agrees(density, error, known.density, **limits)
    assert (np.diff(np.sign(np.diff(known.density[0, 15:26]))) != 0).sum() >= 3  # it has fringes

    def coherences(result):
        return np.stack([result.density_matrix.trace(-k, 1, 2) * 0.1 for k in range(1, 5)], axis=1)

    limits = {"max_error": 0.02, "truth_error": known.spatial_coherence_err}
    assert_agrees(*state.derive(coherences), known.spatial_coherence, **limits)
    if ratio < 1:  # only then do the momenta cover the kicks
        marginal = state.derive(lambda result: result.wigner.sum(axis=2) * 0.002)
        assert_agrees(*marginal, known.density, max_error=0.03, truth_error=known.density_err)


def moments_of(result):
    """Survival, ⟨X⟩, ⟨U⟩, ⟨X²⟩, ⟨U²⟩ and ⟨XU⟩ at the last time, as sums over an even grid."""
    x, u = result.positions[:, None], result.momenta
    plane = result.wigner[-1] * (x[1, 0] - x[0, 0]) * (u[1] - u[0])
    return np.array([(plane * each).sum() for each in (1, x, u, x * x, u * u, x * u)])


def assert_moments_agree(model, start, steps, reach, accuracy=0.03):
    x, u = (np.linspace(-top, top, 44) for top in reach)
    runs = [
        qlbe.simulate_state(model, start, steps, x, u, n_trajectories=20_000, seed=1),
        qlbe.simulate_experiment(model, start, steps, seed=2),
    ]

    def powers(result):
        x, u = result.mean_position[0, 2], result.mean_momentum[0, 2]
        spreads = result.position_variance, result.momentum_variance, result.covariance
        return np.array([1, x, u, *(np.array(spreads)[:, 0, 2] + (x * x, u * u, x * u))])

    # `derive` would add the floor under each empty point, which is far more than all of them hold.
    copies = [moments_of(each) for each in runs[0]._replicas().without_each()]
    value, error = moments_of(runs[0]), np.std(copies, axis=0) * np.sqrt(len(copies) - 1)
    truth, own = runs[1].derive(powers)
    sizes = np.sqrt([1, truth[3], truth[4], truth[3] ** 2, truth[4] ** 2, truth[3] * truth[4]])
    assert_agrees(value, error, truth, max_error=accuracy * sizes, truth_error=own + 1e-4 * sizes)
    known = {"max_error": 0.005, "truth_error": runs[1].survival_err}
    assert_field_agrees(runs[0], "survival", runs[1].survival, **known)


@pytest.mark.slow_except("s-wave", "fermi")
@pytest.mark.parametrize("kind", catalogue.KINDS)
def test_the_moments_are_those_of_an_experiment_for_every_scatterer_and_gas(kind):
    model, start = catalogue.model_of(kind, 0.5, 1e-3), TrapState(0.3, (0, 0.2, -0.4), 0.4, 0.4)
    steps = [Flight(2 / model.total_rate(0.5), Trap(1.2), (0, 0, 0.3))]
    assert_moments_agree(model, start, steps, (2.8, 3.2))


def _charge_exchange():
    lab = qlbe.Lab(tracer_mass=6.6e-26, gas_mass=6.6e-26, temperature=300, density=1e22)
    energies, areas = np.geomspace(1e-26, 1e-16, 30), np.full(30, 1e-19)
    return lab.isotropic(energies, areas, 2 * areas)


PLAIN, WELL = qlbe.Model(1, hbar=1e-3), Trap(1.2)
MIXTURE = qlbe.Mixture([PLAIN, qlbe.Model(0.1, qlbe.SWave(1))], (1, 2))
EXPERIMENTS = {
    "narrow cloud": (PLAIN, [Flight(2, WELL, cloud=Cloud((2, 2, 0.3), (0, 0, 0.2)), density=3)]),
    "loss in a cloud": (
        PLAIN,
        [Flight(1, WELL, heating=0.2, cloud=Cloud(0.6), loss=2), Flight(0.2)],
    ),
    "depth": (PLAIN, [Flight(1.5, Trap(1.2, depth=3)), Flight(0.3, density=0)]),
    "depth and heating": (PLAIN, [Flight(0.5, Trap(1.2, depth=4), heating=0.3)]),
    "paul": (
        qlbe.Model(0.2, hbar=1e-3),
        [Flight(2, Trap.paul(0, 0.3, 12, rf_force=(0, 0, 1j)), heating=0.1)],
    ),
    "mixture": (MIXTURE, [Flight(1, WELL, cloud=[None, Cloud(0.7)], density=(0.5, 1))]),
    "charge exchange": (_charge_exchange(), [Flight(1, WELL)]),
}


@pytest.mark.slow_except("narrow cloud", "depth")
@pytest.mark.parametrize("name", EXPERIMENTS)
def test_the_moments_are_those_of_an_experiment_in_any_flight(name):
    model, steps = EXPERIMENTS[name]
    assert_moments_agree(model, TrapState(0.2, (0, 0.2, -0.3), 0.45, 0.5), steps, (3, 3.6), 0.06)


def caldeira_leggett(model, start, frequency, time, x, u):
    """Linear friction, with the noise that Einstein's relation gives it."""
    drag, thermal = qlbe.theory.relaxation_rate(model) / 2, model.mass_ratio / 2
    flow = np.array([[0, 1], [-(frequency**2), -drag]])
    carried, steady = linalg.expm(flow * time), np.diag([thermal / frequency**2, thermal])
    first = np.diag([start.position_std[2], start.momentum_std[2]]) ** 2
    mean = carried @ (start.position[2], start.momentum[2])
    return wigner.gaussian(model.hbar, mean, steady + carried @ (first - steady) @ carried.T, x, u)


@pytest.mark.parametrize("start", ["ground", "hot and squeezed"])
def test_many_weak_kicks_give_the_state_of_caldeira_and_leggett(start):
    model, well = qlbe.Model(1e-3, hbar=1e-4), Trap(0.01)
    spread, times = np.sqrt(5e-4), [300, 800]
    hot = TrapState(100 * spread, spread, 40 * spread, 3 * spread)
    initial = well.ground_state(model) if start == "ground" else hot
    x, u = np.linspace(-300, 300, 15) * spread, np.linspace(-3, 3, 15) * spread
    result = qlbe.simulate_state(
        model, initial, [Flight(800, well)], x, u, times, n_trajectories=15_000, seed=1
    )
    for row, time in enumerate(times):
        exact = caldeira_leggett(model, initial, 0.01, time, x, u)
        # The kicks are not quite weak: their fourth cumulant is of the order m/M.
        assert_state_agrees(result, row, exact, 0.12, 2e-3)
    assert (result.purity[1] > result.purity[0]) == (
        start != "ground"
    )  # only friction can raise it


@pytest.mark.parametrize(("ratio", "start"), [(1, "ground"), (1, "hot"), (0.05, "cat")])
def test_in_a_trap_the_purity_ends_at_the_thermal_one(ratio, start):
    model, well = qlbe.Model(ratio, hbar=0.004 * ratio), Trap(1)
    ground = well.ground_state(model)
    width = ground.position_std[2]
    states = {"ground": ground, "hot": well.thermal(model, 20)}
    states["cat"] = WavePackets([(0, 0, -2 * width), (0, 0, 2 * width)], width)
    x, time = np.linspace(-2, 2, 9) * np.sqrt(ratio), 8 + 12 / ratio**0.8
    result = qlbe.simulate_state(
        model, states[start], [Flight(time, well)], x, x, n_trajectories=4e4, seed=1
    )
    exact = wigner.gaussian(model.hbar, (0, 0), np.eye(2) * ratio / 2, x, x)
    assert exact["purity"] == pytest.approx(np.tanh(model.hbar / ratio), rel=1e-4)
    assert_state_agrees(result, 0, exact, 0.07)


def test_the_points_may_be_any_and_change_no_value():
    def run(x, u):
        return qlbe.simulate_state(
            HEAVY, THREE, [Flight(1)], x, u, [1, 0.2, 1], n_trajectories=2e4, seed=1
        )

    x, u = np.linspace(-5e-5, 5e-5, 41), np.linspace(-4e-5, 4e-5, 33)
    rows, columns = [30, 3, 17, 17, 22], [16, 1, 20]
    fine, coarse = run(x, u), run([*x[rows], 7.0], u[columns])
    assert np.array_equal(fine.purity, coarse.purity) and fine.purity[0] == fine.purity[2]
    close = {"rtol": 0, "atol": 1e-9 * fine.wigner.max()}
    np.testing.assert_allclose(coarse.wigner[:, :-1], fine.wigner[:, rows][:, :, columns], **close)
    close["atol"] = 1e-9 / WIDTH
    picked = fine.density_matrix[:, rows][:, :, rows]
    np.testing.assert_allclose(coarse.density_matrix[:, :-1, :-1], picked, **close)
    assert not coarse.wigner[:, -1].any() and not coarse.density_matrix[:, -1].any()
    assert np.array_equal(fine.density_matrix, fine.density_matrix.conj().swapaxes(1, 2))


def test_fringes_far_finer_than_the_packets_fade_at_the_rate_of_collisions():
    """A millimetre lies between packets of a nanometre, and one kick tells them apart."""
    far = WavePackets([(0, 0, -5e5 * WIDTH), (0, 0, 5e5 * WIDTH)], WIDTH)
    x = far.centres[:, 2]
    result = qlbe.simulate_state(HEAVY, far, [Flight(0.5)], x, 0, [0, 0.5], seed=1)
    left = np.exp(-0.5 * HEAVY.total_rate(0)) / np.hypot(1, 0.5 * HEAVY.hbar / (2 * WIDTH**2))
    value, error = (
        each[:, 0, 1] / result.density_matrix[0, 0, 0]
        for each in (result.density_matrix, result.density_matrix_err)
    )
    assert_agrees(abs(value), abs(error), [1, left], max_error=0.005)


def test_rtol_stops_at_the_result_of_its_first_trajectories():
    def run(**options):
        return qlbe.simulate_state(HEAVY, CAT, [Flight(1)], X, U, seed=1, **options)

    stopped = run(rtol=0.007, n_trajectories=1e7)
    assert stopped.stop_reason == "rtol" and stopped.n_trajectories < 3e5
    assert stopped.wigner_err.max() <= 0.007 * stopped.wigner.max()
    fixed = run(n_trajectories=stopped.n_trajectories)
    for name in FIELDS:
        peak = abs(getattr(fixed, name)).max()
        np.testing.assert_allclose(getattr(stopped, name), getattr(fixed, name), 0, 1e-12 * peak)


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"model": qlbe.Model(1)}, ValueError, "simulate_state needs a model with hbar"),
        ({"model": qlbe.Levels([HEAVY, HEAVY])}, TypeError, "simulate_state cannot take Levels"),
        ({"steps": [Flight(1), qlbe.Pulse(1)]}, TypeError, r"steps\[1\] .* cannot take a Pulse"),
        ({"steps": [qlbe.Aperture(x=(0, 1)), Flight(1)]}, TypeError, r"steps\[0\] .* Aperture"),
        ({"initial": TrapState(0, 0, 1e-6, 1e-6)}, ValueError, "violates the uncertainty relation"),
        ({"initial": (0, 0, 1)}, TypeError, "initial must be a TrapState"),
        (
            {"initial": WavePackets(np.arange(99).reshape(33, 3), 1)},
            ValueError,
            "at most 32 packets",
        ),
        ({"positions": np.arange(1500)}, ValueError, "at most 2,000,000, got 1 × 1,500"),
        ({"positions": []}, ValueError, "positions must be one-dimensional and not empty"),
        ({"momenta": [0, np.nan]}, ValueError, "momenta"),
        ({"axis": (0, 0, 1)}, ValueError, 'axis must be "x", "y" or "z"'),
        ({"steps": [Flight(1)] * 50_000}, ValueError, "at most 43,690 steps, got 50,000"),
        ({"times": 2}, ValueError, "times must not exceed 1"),
        ({"steps": [Flight(20, Trap(1, inverted=True), density=0)]}, ValueError, "too thin"),
    ],
)
def test_bad_input_is_named(change, error, words):
    given = {"model": HEAVY, "initial": CAT, "steps": [Flight(1)], "positions": X, "momenta": U}
    with pytest.raises(error, match=words):
        qlbe.simulate_state(**given | change)


@pytest.mark.slow_except("0")
@pytest.mark.filterwarnings("ignore::qlbe.AccuracyWarning")
@pytest.mark.parametrize("seed", range(3))
def test_random_input_gives_numbers(seed):
    random = np.random.default_rng([seed, 2])
    for _ in range(15):
        ratio, count = 10 ** random.uniform(-10, 1.5), random.integers(1, 4)
        speed = np.sqrt(ratio) * 10 ** random.uniform(-5, 0.5)
        model = qlbe.Model(ratio, hbar=2 * speed**2 * 10 ** random.uniform(-3, 0))
        spreads = np.array([[speed], [model.hbar / (2 * speed)]])[:, None]
        centres, momenta = spreads * random.normal(size=(2, count, 3)) * 10 ** random.uniform(0, 2)
        initial = WavePackets(centres, speed, momenta)
        if random.random() < 0.4:
            initial = TrapState(centres[0], momenta[0], speed, speed)
        steps = []
        for _ in range(random.integers(1, 4)):
            depth = (
                speed**2 / ratio * 10 ** random.uniform(-1, 3) if random.random() < 0.3 else None
            )
            own = {
                "trap": random_steps.trap(random, speed, depth=depth),
                "loss": random.integers(2),
            }
            own["cloud"] = random_steps.cloud(random, speed) if random.random() < 0.3 else None
            own |= {"heating": 0} if depth else {}
            steps.append(random_steps.flight(random, ratio, speed, **own))
        times = sum(step.duration for step in steps) * np.append(random.random(2), [0, 1])
        x, u = speed * 3 * random.normal(size=(2, 6))
        size = random.choice([1, 70, 600])
        result = qlbe.simulate_state(
            model, initial, steps, x, u, times, n_trajectories=size, seed=1
        )
        for name in (*FIELDS, "survival"):
            assert np.isfinite(getattr(result, name)).all()
            assert np.all(getattr(result, f"{name}_err") >= 0)
