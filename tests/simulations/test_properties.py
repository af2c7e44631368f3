"""Anywhere in the documented ranges, a call gives numbers or a clear error, and no NaN or hang."""

import collections
import dis
import faulthandler
import os
import warnings

import numpy as np
import pytest
from catalogue import model_of, morse
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from scipy import linalg
from support import assert_finite

import qlbe
from qlbe import theory

pytestmark = pytest.mark.filterwarnings("ignore::qlbe.AccuracyWarning")
SEEDED = settings(
    max_examples=int(os.environ.get("QLBE_EXAMPLES", 60)),
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)


def decades(low, high):
    return st.floats(low, high).map(lambda power: 10.0**power)


def signed(low, high):
    return st.just(0.0) | decades(low, high) | decades(low, high).map(lambda x: -x)


def vectors(low=-12, high=5):
    return st.tuples(*[signed(low, high) | signed(-1, 1)] * 3)


def short_list(items, least=1):
    return st.lists(items, min_size=least, max_size=4)


CROSS_SECTIONS = (
    st.just(qlbe.ConstantCrossSection())
    | st.builds(qlbe.GaussianCrossSection, st.just(0) | decades(-12, 8))
    | st.builds(
        lambda top, size: qlbe.TabulatedCrossSection([0, top / 3, top], [size, size / 2, 0]),
        decades(-6, 6),
        decades(-60, 30),
    )
)
GASES = (
    st.builds(qlbe.BoseGas, decades(-50, -0.001) | st.just(0.999999))
    | st.builds(qlbe.FermiGas, decades(-50, 44))
    | st.just(qlbe.TabulatedGas([0, 1, 3], [0, 2, 9], np.arange(9.0).reshape(3, 3)))
)
AMPLITUDES = (
    st.builds(qlbe.SWave, signed(-8, 4))
    | st.builds(qlbe.HardSphere, decades(-8, 1.3))
    | st.builds(qlbe.VanDerWaals, decades(0, 5))
    | st.builds(qlbe.RoughSphere, st.floats(0, 1), st.just(1) | decades(-4, 4))
    | st.sampled_from(["own", "partial waves"]).map(lambda kind: model_of(kind).scattering)
)
PARTS = st.tuples(CROSS_SECTIONS) | st.tuples(CROSS_SECTIONS, GASES) | st.tuples(AMPLITUDES)
MODELS = st.builds(
    lambda ratio, parts, hbar: qlbe.Model(ratio, *parts, hbar=hbar),
    decades(-18, 6) | decades(-2, 2),
    PARTS,
    decades(-60, 20) | decades(-3, 1),
)
INITIALS = (
    vectors()
    | short_list(vectors())
    | st.builds(qlbe.GaussianState, vectors(), st.just(0) | decades(-12, 4))
)
WEIGHTS = st.lists(st.just(0) | decades(-200, 200), min_size=4, max_size=4)
# In mean waits between collisions.
TIMES = short_list(st.just(0) | decades(-300, 1.5) | decades(-2, 1.5))
OPTIONS = st.fixed_dictionaries(
    {"n_trajectories": st.sampled_from([1, 3, 25, 200]), "seed": st.just(1)}
)


# The tables of mixtures, levels and potentials are costly, so these keep to moderate speeds.
WELLS = [qlbe.Potential(lambda x, depth=depth: depth * morse(x)) for depth in (1, 7)]
SLOW_INITIALS = vectors(-12, 1) | st.builds(qlbe.GaussianState, vectors(-2, 1), decades(-12, 0))


def scatterers(sizes):
    return (
        st.just(qlbe.ConstantCrossSection())
        | st.builds(qlbe.GaussianCrossSection, decades(-2, 0.5))
        | st.builds(qlbe.SWave, sizes | sizes.map(lambda size: -size))
        | st.builds(qlbe.HardSphere, sizes.map(lambda size: min(size, 1)))
        | st.sampled_from(WELLS)
    )


@st.composite
def composites(draw, ratios, sizes):
    """A plain model, a mixture, levels, or a mixture with levels."""
    ratio, hbar = draw(ratios), draw(decades(-12, 1))
    kind = draw(st.sampled_from(["levels", "mixture", "both", "plain"]))
    if kind in ("levels", "both"):
        drawn = draw(st.lists(scatterers(sizes), min_size=2, max_size=3))
        models = [qlbe.Model(ratio, each, hbar=hbar) for each in drawn]
        energies = np.cumsum([draw(st.just(0) | decades(-9, 1.5)) for _ in models])
        steps = [qlbe.Transition(i, i - 1, draw(decades(-1, 1))) for i in range(1, len(models))]
        model = qlbe.Levels(models, energies, steps)
    else:
        parts = scatterers(sizes) | st.builds(qlbe.RoughSphere, st.floats(0, 1))
        model = qlbe.Model(ratio, draw(parts), hbar=hbar)
    if kind in ("mixture", "both"):
        other = qlbe.Model(ratio * draw(decades(-1, 0.5)), draw(scatterers(sizes)))
        heat = draw(st.just(1) | decades(-1, 0.5)) if kind == "mixture" else 1
        model = qlbe.Mixture([model, other], (1, draw(decades(-9, 2))), (1, heat))
    return model


COMPOSITES = composites(decades(-18, 1) | decades(-2, 1), decades(-2, 1))
# A steady state or a narrow line takes M/m collisions and more, above all where rates differ.
QUICK_TO_RELAX = composites(decades(-1.5, 0.3), decades(-0.3, 0.2))
FEWER = settings(SEEDED, max_examples=SEEDED.max_examples // 3, phases=[Phase.generate])
ENDINGS = collections.defaultdict(list)


@pytest.fixture(autouse=True)
def enough_calls_give_numbers():
    """A test whose calls are all refused would check nothing."""
    ENDINGS.clear()
    yield
    for line, ran in ENDINGS.items():
        assert sum(ran) >= max(len(ran) / 5, 2), f"line {line}: {sum(ran)} of {len(ran)} calls ran"


def is_refusal(error):
    """Whether a `raise` of the package made it, and not NumPy, SciPy or the core on the way."""
    last = error.__traceback__
    while last.tb_next:
        last = last.tb_next
    is_ours = last.tb_frame.f_globals["__name__"].startswith("qlbe.")
    is_raised = dis.opname[last.tb_frame.f_code.co_code[last.tb_lasti]] == "RAISE_VARARGS"
    reasons = (" must ", "limit", "tabulated", "doubles hold", "friction cannot hold")
    reasons += ("no equilibrium", "never decays")
    return is_ours and is_raised and any(reason in str(error) for reason in reasons)


def check(call):
    ran = ENDINGS[call.__code__.co_firstlineno]
    faulthandler.dump_traceback_later(120, exit=True)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", qlbe.AccuracyWarning)
            outcome = call()
    except ValueError as error:
        if not is_refusal(error):
            raise
        ran.append(False)
    else:
        assert_finite(outcome, any("mean diverges" in str(each.message) for each in caught))
        ran.append(True)
    finally:
        faulthandler.cancel_dump_traceback_later()


def test_only_the_package_s_own_refusals_pass():
    def error_of(call):
        with pytest.raises(ValueError, match=" must ") as caught:
            call()
        return caught.value

    assert is_refusal(error_of(lambda: qlbe.Model(-1)))
    assert not is_refusal(error_of(lambda: linalg.solve([[np.nan]], [1])))
    # NumPy's C code has no frame of its own.
    inside = {"__name__": "qlbe.inside", "np": np}
    assert not is_refusal(error_of(lambda: eval("np.bincount([0], minlength=-1)", inside)))


def scaled(model, times, *momenta):
    """Times over which a tracer with these momenta collides as often as asked, or less."""
    speeds = [0.1, np.sqrt(model.mass_ratio), *np.linalg.norm(np.vstack(momenta), axis=1)]
    speeds = np.minimum(speeds, 2e5)
    rates = [model.total_rate(speeds, level=level) for level in range(model.n_levels)]
    return np.divide(times, max(np.max(rates), 1e-100))


def extent(initial):
    return initial.mean + 3 * initial.std if isinstance(initial, qlbe.GaussianState) else initial


@SEEDED
@given(MODELS, INITIALS, TIMES, OPTIONS)
def test_classical_paths(model, initial, times, options):
    for simulate in (qlbe.simulate_relaxation, qlbe.sample_momenta):
        check(
            lambda f=simulate: f(model, initial, scaled(model, times, extent(initial)), **options)
        )


@pytest.mark.slow
@SEEDED
@given(MODELS, short_list(vectors(), 2), WEIGHTS, TIMES, OPTIONS)
def test_superpositions(model, momenta, weights, times, options):
    def arguments():
        state = qlbe.Superposition(momenta, [1, *weights[: len(momenta) - 1]])
        return model, state, scaled(model, times, momenta)

    for method in ("pairs", "jumps"):
        check(lambda method=method: qlbe.simulate_coherence(*arguments(), method, **options))
    check(lambda: qlbe.simulate_trajectory(*arguments()[:2], arguments()[2][0], seed=1))


@pytest.mark.slow
@SEEDED
@given(MODELS, INITIALS, TIMES, short_list(signed(-12, 2)), OPTIONS)
def test_correlations(model, initial, times, recoils, options):
    def simulate():
        lags = scaled(model, times, extent(initial), extent(initial) + np.abs(recoils).max())
        wavenumbers = np.divide(recoils, model.hbar)
        return qlbe.simulate_correlation(model, lags, initial, lags[0], wavenumbers, **options)

    check(simulate)
    check(lambda: simulate().diffusion()[0])


@pytest.mark.slow
@SEEDED
@given(
    MODELS,
    short_list(st.tuples(vectors(-2, 2), vectors(-12, 2))),
    decades(-8, 2),
    WEIGHTS,
    TIMES,
    OPTIONS,
)
def test_wave_packets(model, parts, spread, weights, times, options):
    def simulate():
        (centres, momenta), width = np.swapaxes(parts, 0, 1), model.hbar / spread
        packets = qlbe.WavePackets(centres * width, width, momenta, [1, *weights[: len(parts) - 1]])
        points, when = np.array([0, 1, 30]) * width, scaled(model, times, momenta + spread)
        return qlbe.simulate_wave_packets(model, packets, when, points, points, **options)

    check(simulate)


@pytest.mark.slow
@SEEDED
@given(MODELS, st.just(0) | decades(-12, 5), decades(-30, 30))
def test_rates(model, speed, separation):
    check(lambda: model.total_rate(speed))
    check(lambda: model.jump_density([0, 1e-3, 1, 1e6], 0.3, speed))
    if not isinstance(model.scattering, qlbe.RoughSphere):  # it has no amplitude
        check(lambda: theory.decoherence_rate(model, speed))
    check(lambda: theory.position_decoherence_rate(model, separation))
    check(lambda: theory.mean_square(model, speed, [0, 1e300]))


@pytest.mark.slow
@SEEDED
@given(MODELS, INITIALS, TIMES, short_list(signed(-99, 99), 2), st.sampled_from("xyz"), OPTIONS)
def test_distributions(model, initial, times, bins, axis, options):
    for of in ("speed", "energy", axis):
        check(
            lambda of=of: qlbe.simulate_distribution(
                model, initial, scaled(model, times, extent(initial)), sorted(bins), of, **options
            )
        )


@pytest.mark.slow
@settings(SEEDED, max_examples=SEEDED.max_examples // 6, phases=[Phase.generate])
@given(MODELS, INITIALS, short_list(st.just(0) | decades(-300, 300) | decades(-3, 20)))
def test_the_solver(model, initial, times):
    check(lambda: theory.relaxation(model, initial, times).kappa2)
    check(lambda: theory.diffusion(model))


def last_level(model):
    return {"level": model.n_levels - 1}


@pytest.mark.slow
@FEWER
@given(COMPOSITES, SLOW_INITIALS, TIMES, OPTIONS)
def test_mixtures_levels_and_potentials(model, initial, times, options):
    times, level = scaled(model, times, extent(initial)), last_level(model)
    check(lambda: qlbe.simulate_relaxation(model, initial, times, **level, **options))
    check(lambda: qlbe.simulate_correlation(model, times, initial, **level, **options))
    check(lambda: qlbe.simulate_trajectory(model, initial, times[0], **level, seed=1))
    state = qlbe.Superposition([extent(initial), np.add(extent(initial), 0.01)])
    for method in ("pairs", "jumps"):
        check(lambda how=method: qlbe.simulate_coherence(model, state, times, how, **options))


@pytest.mark.slow
@FEWER
@given(MODELS | COMPOSITES, SLOW_INITIALS, vectors(-30, 1), TIMES, OPTIONS)
def test_forces(model, initial, push, times, options):
    """`push` is the most that the force can add to the momentum."""
    first = extent(initial)

    def simulate(function, start, **more):
        *when, wait = scaled(model, [*times, 1], first, np.abs(first) + np.abs(push))
        force = np.divide(push, max(*when, wait))
        return function(model, start, when, force=force, **more, **options)

    check(lambda: simulate(qlbe.simulate_relaxation, initial, **last_level(model)))
    state = qlbe.Superposition([first, np.add(first, 0.01)])
    check(lambda: simulate(qlbe.simulate_coherence, state))


@FEWER
@given(
    MODELS | COMPOSITES,
    st.tuples(*[decades(-9, 9) | decades(-1, 1)] * 3),
    st.none() | st.floats(0.01, 0.85),
    st.none() | decades(-3, 6),
    st.tuples(vectors(-12, 0.5), vectors(-12, 0.5)),
    TIMES,
    OPTIONS,
)
def test_traps(model, frequencies, q, depth, start, times, options):
    """Frequencies are in collision rates, and the position is given as the speed that it brings."""

    def simulate():
        *when, wait = scaled(model, [*times, 1], np.abs(start).sum(axis=0))
        omega = np.divide(frequencies, wait)
        trap = qlbe.Trap(omega, depth)
        if q:
            trap, omega = qlbe.Trap.paul(0, (q, -q / 2, -q / 2), omega[0], depth), omega[0]
        spread = np.sqrt(model.hbar * omega)
        state = qlbe.TrapState(start[0] / omega, start[1], model.hbar / spread, spread)
        return qlbe.simulate_trap(model, trap, state, when, [0, 1, 9], **options)

    check(simulate)


@pytest.mark.slow
@FEWER
@given(
    MODELS | COMPOSITES, st.none() | SLOW_INITIALS, signed(-12, 1), st.booleans(), TIMES, OPTIONS
)
def test_ramsey_signals(model, initial, recoil, echo, times, options):
    def simulate():
        first = np.zeros(3) if initial is None else extent(initial)
        when = scaled(model, times, first, np.abs(first) + abs(recoil))
        wavenumber = recoil / model.hbar
        return qlbe.simulate_ramsey(model, when, (1, 0), wavenumber, initial, echo, **options)

    check(simulate)


@pytest.mark.slow
@FEWER
@given(QUICK_TO_RELAX, short_list(signed(-30, 30)), signed(-6, 0.5) | decades(-1, 0), OPTIONS)
def test_lines(model, detunings, wavenumber, options):
    check(lambda: qlbe.simulate_line_shape(model, detunings, wavenumber=wavenumber, **options))


@pytest.mark.slow
@FEWER
@given(QUICK_TO_RELAX, st.just(0) | decades(-100, -2) | decades(-3, -1), OPTIONS)
def test_transport(model, force, options):
    check(lambda: qlbe.simulate_transport(model, force, **last_level(model), **options))
