"""Potentials: their phase shifts, their tables, and the limits that they must reach."""

import functools
import pickle

import astropy.units as u
import numpy as np
import pytest
from numpy.polynomial import legendre
from scipy import integrate, special, stats
from support import assert_agrees, assert_field_agrees

import qlbe
from qlbe import Model, Potential, _core, theory
from qlbe._base import cache
from qlbe._compile.model import compile_model, compile_pair

# Ω(1,1)* against T*, from the fit of Kim and Monroe, J. Comput. Phys. 273, 358 (2014), as the
# package `chemicals` 1.5.2 evaluates it.
OMEGA = {0.3: 2.64997, 1: 1.43979, 2: 1.07541, 10: 0.74224, 100: 0.51676}


def lennard_jones(depth, size):
    return lambda x: 4 * depth * ((size / x) ** 12 - (size / x) ** 6)


@functools.cache
def well(depth=1, size=5):
    return Potential(lennard_jones(depth, size))


def lab(tracer=87, gas=40, temperature=300, density=1e18):
    masses = {"tracer_mass": tracer * u.u, "gas_mass": gas * u.u}
    return qlbe.Lab(**masses, temperature=temperature, density=density)


def assert_same_shifts(ours, truth, tolerance):
    assert np.abs(np.sin(np.subtract(ours, truth))).max() < tolerance


def _matched(l, g, x, log_slope):
    """The phase shift of a wave with this u'/u, where the potential has ended."""
    z = g * x
    parts = (
        g * (f(l, z) + z * f(l, z, True)) - log_slope * z * f(l, z)
        for f in (special.spherical_jn, special.spherical_yn)
    )
    return np.arctan(np.divide(*parts))


@pytest.mark.parametrize(
    ("g", "waves"), [(0.03, [0, 1, 2]), (0.7, [0, 3, 5, 9]), (4, [0, 20, 33, 80])]
)
def test_phase_shifts_agree_with_an_integration_by_scipy(g, waves):
    v, end, truth = lennard_jones(1, 5), 250.0, []
    for l in waves:

        def slopes(x, y, l=l):
            return y[1], (l * (l + 1) / x**2 + v(x) - g * g) * y[0]

        start = max(3, 0.5 * l / g * (l > 10))
        path = integrate.solve_ivp(slopes, (start, end), (0, 1), "DOP853", rtol=1e-11, atol=1e-14)
        truth.append(_matched(l, g, end, path.y[1, -1] / path.y[0, -1]))
    assert_same_shifts(well().phase_shifts(g)[0, waves], truth, 2e-5)


def test_phase_shifts_agree_with_closed_forms():
    speeds, waves = np.array([1e-3, 0.4, 3, 9]), np.arange(6)
    # A Pöschl-Teller well with two bound states reflects nothing.
    smooth = Potential(lambda x: -6 / np.cosh(x) ** 2).phase_shifts(speeds)[:, 0]
    assert_same_shifts(smooth, np.arctan(1 / speeds) + np.arctan(2 / speeds), 1e-5)
    g = speeds[1:, None]
    inside = np.sqrt(g * g + 5)
    ratio = special.spherical_jn(waves, 3 * inside, True) / special.spherical_jn(waves, 3 * inside)
    square = Potential(lambda x: np.where(x < 3, -5.0, 0)).phase_shifts(speeds[1:])[:, :6]
    assert_same_shifts(square, _matched(waves, g, 3, 1 / 3 + inside * ratio), 1e-5)
    hard = Potential(lambda x: np.where(x < 2, np.inf, 0)).phase_shifts(speeds[1:])[:, :6]
    truth = np.arctan(special.spherical_jn(waves, 2 * g) / special.spherical_yn(waves, 2 * g))
    assert_same_shifts(hard, truth, 1e-5)


@pytest.mark.parametrize("power", [4, 6])
def test_high_waves_follow_the_born_series_of_the_tail(power):
    shifts = Potential(lambda x: (1 / x) ** 12 - 0.01 / x**power).phase_shifts(3)[0]
    waves = np.arange(24, min(len(shifts), 400))
    born = (
        special.gamma(power - 1)
        / special.gamma(power / 2) ** 2
        / special.poch(waves + (3 - power) / 2, power - 1)
    )
    assert shifts[waves] == pytest.approx(
        0.01 * np.pi / 2**power * 3 ** (power - 2) * born, rel=1.5e-3
    )


def test_the_fixed_point():
    model = Model(1e-9, well())
    assert model.total_rate(0) == pytest.approx(52.8335, rel=1e-4)
    assert theory.relaxation_rate(model) / 1e-9 == pytest.approx(25.5494, rel=1e-4)
    unscattered = qlbe.Levels([model, Model(1e-9)], rates=(1, 0))
    parts = [c.for_core(c.law.tables_to(0)) for c in compile_pair(unscattered, (0, 1)).channels]
    decay, turning = _core.Mismatch(parts[1], parts[0], []).at(np.zeros(1), 0)[:2]
    assert [decay, turning] == pytest.approx([52.8335 / 2, -17.31], rel=1e-3)
    rate, shift = qlbe.simulate_ramsey(
        unscattered, [0.02], (1, 0), n_trajectories=1e6, seed=1
    ).fit()
    assert_agrees(*rate, 52.8335 / 2, max_error=0.05, truth_error=1e-3)
    assert_agrees(*shift, -17.31, max_error=0.05, truth_error=4e-3)


@pytest.mark.slow
@pytest.mark.parametrize("reduced", OMEGA)
def test_near_the_classical_limit_the_friction_is_that_of_the_collision_integral(reduced):
    size = 25 if reduced < 1 else 40 if reduced < 5 else 120
    friction = theory.relaxation_rate(Model(1e-9, well(1 / reduced, size))) / 1e-9
    assert friction * 3 * np.sqrt(np.pi) / (4 * size**2) == pytest.approx(OMEGA[reduced], rel=5e-3)


@pytest.mark.parametrize("tail", [4, 6])
def test_the_table_holds_the_sum_of_the_waves(tail):
    potential = Potential(lambda x: 2 * ((20 / x) ** 12 - (20 / x) ** tail))
    core, random = compile_model(Model(1.0, potential)).core(0), np.random.default_rng(1)
    for g in 0.9, 2.3, 6.0:
        shifts, sines = (
            potential.phase_shifts(g)[0],
            np.append(random.random(30), np.geomspace(1e-3, 0.1, 30)),
        )
        waves = np.arange(len(shifts))
        # A smooth end, because the sum itself would ring where it is cut off.
        terms = (
            (2 * waves + 1)
            * np.exp(1j * shifts)
            * np.sin(shifts)
            * special.erfc(12 * waves / len(waves) - 8)
            / 2
        )
        truth = np.abs(legendre.legval(1 - 2 * sines**2, terms)) / g
        found = np.sqrt(core.intensity(np.full(60, g), sines))
        assert np.sqrt(np.mean(((found - truth) / (truth + np.median(truth[:30]))) ** 2)) < 2e-4


def test_the_table_of_a_hard_wall_holds_the_waves_that_just_miss_it():
    core = compile_model(Model(1.0, Potential(lambda x: np.where(x < 8, np.inf, 0)))).core(0)
    sines = np.linspace(0, 1, 200)
    for g in 0.3, 0.9, 2.3, 6.0:
        waves = np.arange(int(8 * g) + 30)
        j, y = special.spherical_jn(waves, 8 * g), special.spherical_yn(waves, 8 * g)
        truth = np.abs(legendre.legval(1 - 2 * sines**2, (2 * waves + 1) * j / (j + 1j * y))) / g
        assert np.sqrt(core.intensity(np.full(200, g), sines)) == pytest.approx(truth, rel=5e-4)


@pytest.mark.slow
def test_a_fast_ion_s_table_holds_the_waves_that_were_not_solved_for_it():
    """`phase_shifts` solves each wave, and the table interpolates most of these thousands."""
    potential = Potential(lambda x: 12 * ((50 / x) ** 12 - 3 * (50 / x) ** 4) / 2)
    model, speeds = Model(1.0, potential), np.array([3.1, 7.7, 13.3])
    core, (x, weights) = compile_model(model).core(8), legendre.leggauss(8)
    sines = ((np.arange(4000)[:, None] + (x + 1) / 2) / 4000).ravel()
    for g in speeds:
        shifts = potential.phase_shifts(g)[0]
        transfer = np.arange(1, len(shifts)) @ np.sin(np.diff(shifts)) ** 2 / g**2
        terms = 4 * sines**3 * core.intensity(np.full(len(sines), g), sines)
        assert terms @ np.tile(weights / 8000, 4000) == pytest.approx(transfer, rel=1e-4)


def test_a_strong_field_meets_the_limit_of_waves_with_a_warning_or_its_name(monkeypatch):
    whole = theory.transport(Model(1.0, well(0.9, 3)), 20)
    monkeypatch.setattr("qlbe._describe.potential.MAX_WAVES", 300)
    model = Model(1.0, well(0.9 + 1e-9, 3))  # which shares no tables with the first
    for force in np.linspace(14, 20, 5):
        with pytest.warns(qlbe.AccuracyWarning, match="leaves out .* too many partial waves"):
            cut = theory.transport(model, force)
    assert cut.drift == pytest.approx(whole.drift, rel=0.01)
    for force in 60, 1e6:
        with pytest.raises(ValueError, match="too many partial waves"):
            qlbe.simulate_transport(model, force, seed=1)


def test_a_run_does_not_depend_on_the_tables_that_were_built_before(monkeypatch):
    def runs(*speeds):
        with monkeypatch.context() as patch:
            patch.setenv("QLBE_CACHE_MB", "0")
            Model(0.1234 * speeds[0]).total_rate(0)  # a new model, which drops all other tables
        assert cache.held_bytes() < 1e5
        model = Model(0.5, Potential(lennard_jones(2, 4)))
        relax = functools.partial(qlbe.simulate_relaxation, model, times=0.01, n_trajectories=3000)
        return {speed: relax((speed, 0, 0), seed=1) for speed in speeds}

    assert runs(1, 9, 25) == runs(25, 9, 1)


def test_the_forward_amplitude_of_an_ion_has_its_whole_tail():
    """The waves beyond the l-th add as 1/l to it. Born's integral gives the sum of them all."""
    model = Model(1.0, Potential(lambda x: -1e-4 / (1 + x * x) ** 2))
    forward = np.sqrt(compile_model(model).core(0).intensity(np.array([0.5, 3.0]), np.zeros(2)))
    assert forward == pytest.approx(1e-4 * np.pi / 4, rel=1e-4)


def test_a_weak_gaussian_well_is_the_gaussian_cross_section():
    weak = Model(0.5, Potential(lambda x: -1e-5 * np.exp(-x * x / 4)))
    born, strength = Model(0.5, qlbe.GaussianCrossSection(8)), (2e-5 * np.sqrt(np.pi)) ** 2
    assert weak.total_rate([0, 2]) == pytest.approx(strength * born.total_rate([0, 2]), rel=1e-4)
    assert weak.jump_density([0.3, 1], -0.4, 1) == pytest.approx(
        born.jump_density([0.3, 1], -0.4, 1), rel=3e-4
    )
    ours, truth = (
        theory.relaxation(weak, (1, 0, 0), 30 / strength),
        theory.relaxation(born, (1, 0, 0), 30),
    )
    assert ours.mean_square == pytest.approx(truth.mean_square, rel=1e-4)


def test_a_cold_well_is_an_s_wave():
    cold = lab(133, 87, 1e-8, 1e15)
    model = cold.lennard_jones(250 / u.cm, 5.5 * u.AA)
    size = -np.tan(model.scattering.phase_shifts(0.01)[0, 0]) / 0.01
    wave = Model(model.mass_ratio, qlbe.SWave(size))
    assert model.total_rate([0, 1]) == pytest.approx(size**2 * wave.total_rate([0, 1]), rel=1e-3)
    assert theory.diffusion(model) == pytest.approx(theory.diffusion(wave) / size**2, rel=1e-3)


@functools.cache
def rubidium_in_argon():
    return lab().lennard_jones(45 / u.cm, 4.9 * u.AA)


@pytest.mark.slow
def test_a_heavy_gas_s_total_rate_is_near_that_of_its_tail():
    model = rubidium_in_argon()
    tail = lab().van_der_waals(4 * 45 * 1.98645e-23 * 4.9e-10**6)
    assert model.total_rate(0) * model.units.rate == pytest.approx(
        tail.total_rate(0) * tail.units.rate, rel=0.03
    )


def test_kicks_follow_the_squared_amplitude():
    model, g = Model(1e-9, well()), (np.arange(1000) + 0.5) / 200
    path = qlbe.simulate_trajectory(model, (0, 0, 0), 3e5 / 52.8335, seed=1)
    sizes = np.linalg.norm(np.diff(path.momenta, axis=0), axis=1) / 1e-9
    edges = np.concatenate([[0], np.geomspace(0.02, 5, 30), [10]])
    shifts, (nodes, weights) = well().phase_shifts(g)[:, :400], legendre.leggauss(20)
    terms, chances = (2 * np.arange(400) + 1) * np.exp(1j * shifts) * np.sin(shifts) / g[:, None], 0
    for speed, own in zip(g, terms, strict=True):
        ends = np.minimum(edges / (2 * speed), 1)[:, None] ** 2
        squares = ends[:-1] + np.diff(ends, axis=0) * (nodes + 1) / 2
        intensity = np.abs(legendre.legval(1 - 2 * squares, own[: int(25 * speed**0.8) + 12])) ** 2
        chances += speed**3 * np.exp(-(speed**2)) * np.diff(ends[:, 0]) * (intensity @ weights)
    counts = np.histogram(sizes, edges)[0]
    assert stats.chisquare(counts, chances / chances.sum() * counts.sum()).pvalue > 1e-6


@pytest.mark.slow
def test_a_real_potential_thermalises_as_the_solver_says():
    model = rubidium_in_argon()
    times = np.array([0.3, 12]) / theory.relaxation_rate(model, reduced_mass=True)
    result = qlbe.simulate_relaxation(model, [500, 0, 0] * u.m / u.s, times, seed=1)
    truth = theory.relaxation(model, [500, 0, 0] * u.m / u.s, times)
    assert_field_agrees(result, "energy", truth.energy, max_error=0.01)
    assert truth.energy[1] == pytest.approx(1.5, abs=0.01)
    assert_agrees(result.kappa4[1], result.kappa4_err[1], 0, max_error=0.003)


@pytest.mark.parametrize("levels", [(0, 0), (0, 1)])
def test_pairs_agree_with_jumps(levels):
    both = qlbe.Levels([Model(0.5, each, hbar=0.01) for each in (well(), well(1.2, 5.05))])
    model = qlbe.Mixture([both, Model(2, well())], rates=(1, 0.5))
    state = qlbe.Superposition([(0, 0, 0.7), (0.1, 0, 0.5)], levels=levels)
    pairs, jumps = (
        qlbe.simulate_coherence(model, state, [0.02, 0.15], method, seed=seed)
        for seed, method in enumerate(["pairs", "jumps"])
    )
    for name in ("coherence", "visibility"):
        truth, error = getattr(jumps, name), getattr(jumps, f"{name}_err")
        assert_field_agrees(pairs, name, truth, truth_error=error, max_error=3e-3)
    assert 0.1 < pairs.coherence[1] < 0.9


def test_a_potential_gives_the_wave_packets_of_its_hard_sphere():
    packets = qlbe.WavePackets([(0, 0, 0)], 0.3)
    hard = Model(0.3, Potential(lambda x: np.where(x < 2, np.inf, 0)), hbar=0.4)
    ours, truth = (
        qlbe.simulate_wave_packets(model, packets, 1.5, [0, 1], n_trajectories=1e4, seed=seed)
        for seed, model in enumerate([hard, Model(0.3, qlbe.HardSphere(2), hbar=0.4)])
    )
    for name in ("density", "position_variance"):
        error = getattr(truth, f"{name}_err")
        assert_field_agrees(ours, name, getattr(truth, name), truth_error=error, max_error=0.01)


def _morse(r):
    return 100 * (np.exp(-2 * 1.3 * (r - 4.5)) - 2 * np.exp(-1.3 * (r - 4.5))) - 2e4 / (r**6 + 5**6)


def test_two_dozen_published_points_do_not_ring():
    angstroms = np.concatenate([np.arange(2.5, 6, 0.25), [6, 6.5, 7, 7.5, 8, 9, 10, 12, 15, 20]])
    helium = lab(gas=4)
    points = helium.potential(angstroms[::-1] * u.AA, _morse(angstroms)[::-1] / u.cm)
    smooth = helium.potential(lambda r: _morse(r * 1e10) / u.cm)
    curve, truth = points.scattering, smooth.scattering
    inside = (curve.values < curve.highest_point) & (curve.x > 1)
    exact = np.interp(curve.x, truth.x, truth.values)
    assert (np.abs(curve.values - exact) < 3e-3 * (np.abs(exact) - exact.min()))[inside].all()
    assert np.count_nonzero(np.diff(np.sign(np.diff(curve.values[inside])))) == 1
    assert theory.relaxation_rate(points) == pytest.approx(theory.relaxation_rate(smooth), 3e-4)
    with pytest.warns(qlbe.AccuracyWarning, match="rests on an extrapolation"):
        helium.potential(angstroms[4:] * u.AA, _morse(angstroms[4:]) / u.cm).total_rate(0)


def test_a_potential_is_kept_as_its_table(tmp_path):
    def run(model, seed):
        return qlbe.simulate_relaxation(model, (1, 0, 0), 0.1, n_trajectories=500, seed=seed)

    model = pickle.loads(pickle.dumps(Model(1, well())))
    assert model == Model(1, Potential(lennard_jones(1, 5))) and len(repr(model)) < 200
    data = qlbe.scan(run, {"model": [model]}, seed=1)
    run(model, int(data.seed[0])).save(tmp_path / "result.nc")
    loaded = qlbe.load(tmp_path / "result.nc")
    assert loaded.model == model and loaded.energy == data.energy.values[0]


X = np.linspace(4, 12, 20)
BAD = [
    (lambda: Potential(lambda x: -1 / x**6), "falls to the centre"),
    (lambda: Potential(lambda x: 1e5 * np.exp(-3 * x) - 100 / x**6), "falls to the centre"),
    (lambda: Potential(lambda x: 1 / x), "Coulomb tail"),
    (lambda: Potential(lambda x: 1 / x**12 - 1 / x**3), r"falls as x\^-3"),
    (lambda: Potential(lambda x: 1 + np.exp(-x)), "still far from 0"),
    (lambda: Potential(lambda x: np.sqrt(x - 3) / x**6), "must be finite, got nan at x = 2.9"),
    (lambda: Potential(lambda x: 0 * x), "zero everywhere"),
    (lambda: Potential(lambda x: 1.0), "keep the shape"),
    (lambda: Potential(lambda x: 1j / x**6), "real numbers"),
    (lambda: Potential(X), "from_table"),
    (lambda: Potential(lennard_jones(1, 1e4)), "partial waves.*limit is 10,000"),
    (lambda: qlbe.simulate_relaxation(Model(1, well(1, 20)), (3e3, 0, 0), 1), "limit is 10,000"),
    (lambda: Potential.from_table(X + 1.5, lennard_jones(1, 5)(X + 1.5)), "classically allowed"),
    (lambda: Potential.from_table(X, X * np.nan), "not be NaN"),
    (lambda: Potential.from_table(X, 1e6 / X**6, tail=1), "tail must be between 4"),
    (lambda: lab().potential(X, 1e-20 / X), "distances must be in m.*Å"),
    (lambda: lab().potential(X * 1e-10, 1e6 / X**6), "energies must be in J"),
    (lambda: lab().potential(lambda r: 1e-21 * lennard_jones(1, 5)(r)), "unit of length"),
    (lambda: lab().potential(X * 1e-10), "distances and energies"),
    (lambda: lab().lennard_jones(120, 3.4e-10), "depth must be in J"),
    (lambda: lab().lennard_jones(1e-21, 3.4), "diameter must be in m"),
    (lambda: lab().hard_sphere(1e-7), r"use sphere\(radius\)"),
    (lambda: Model(1, well(), qlbe.FermiGas(1)), "MaxwellGas"),
    (lambda: well().phase_shifts(0), "g must be between"),
]


@pytest.mark.parametrize(("call", "message"), BAD)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
