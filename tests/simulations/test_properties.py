"""Anywhere in the documented ranges, a call gives numbers or a clear error, and no NaN or hang."""

import dataclasses
import faulthandler
import os

import numpy as np
import pytest
from catalogue import model_of
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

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


def check(call):
    faulthandler.dump_traceback_later(120, exit=True)
    try:
        outcome = call()
    except ValueError as error:
        assert any(word in str(error) for word in (" must ", "limit", "tabulated", "doubles hold"))
        return
    finally:
        faulthandler.cancel_dump_traceback_later()
    arrays = {"value": outcome}
    if isinstance(outcome, qlbe.Result):
        arrays = {field.name: getattr(outcome, field.name) for field in dataclasses.fields(outcome)}
    for name, array in arrays.items():
        if isinstance(array, (np.ndarray, float)):
            assert not np.isnan(array).any(), name
            assert np.isfinite(array).all() or outcome.n_trajectories < 5, name


def scaled(model, times, *momenta):
    """Times over which a tracer with these momenta collides as often as asked, or less."""
    speeds = [0.1, np.sqrt(model.mass_ratio), *np.linalg.norm(np.vstack(momenta), axis=1)]
    return np.divide(times, max(model.total_rate(np.minimum(speeds, 2e5)).max(), 1e-100))


def extent(initial):
    return initial.mean + 3 * initial.std if isinstance(initial, qlbe.GaussianState) else initial


@SEEDED
@given(MODELS, INITIALS, TIMES, OPTIONS)
def test_classical_paths(model, initial, times, options):
    for simulate in (qlbe.simulate_relaxation, qlbe.sample_momenta):
        check(
            lambda f=simulate: f(model, initial, scaled(model, times, extent(initial)), **options)
        )


@SEEDED
@given(MODELS, short_list(vectors(), 2), WEIGHTS, TIMES, OPTIONS)
def test_superpositions(model, momenta, weights, times, options):
    def arguments():
        state = qlbe.Superposition(momenta, [1, *weights[: len(momenta) - 1]])
        return model, state, scaled(model, times, momenta)

    for method in ("pairs", "jumps"):
        check(lambda method=method: qlbe.simulate_coherence(*arguments(), method, **options))
    check(lambda: qlbe.simulate_trajectory(*arguments()[:2], arguments()[2][0], seed=1))


@SEEDED
@given(MODELS, INITIALS, TIMES, short_list(signed(-12, 2)), OPTIONS)
def test_correlations(model, initial, times, recoils, options):
    def simulate():
        lags = scaled(model, times, extent(initial), extent(initial) + np.abs(recoils).max())
        wavenumbers = np.divide(recoils, model.hbar)
        return qlbe.simulate_correlation(model, lags, initial, lags[0], wavenumbers, **options)

    check(simulate)
    check(lambda: simulate().diffusion()[0])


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


@SEEDED
@given(MODELS, st.just(0) | decades(-12, 5), decades(-30, 30))
def test_rates(model, speed, separation):
    check(lambda: model.total_rate(speed))
    check(lambda: model.jump_density([0, 1e-3, 1, 1e6], 0.3, speed))
    check(lambda: theory.decoherence_rate(model, speed))
    check(lambda: theory.position_decoherence_rate(model, separation))
    check(lambda: theory.mean_square(model, speed, [0, 1e300]))


@SEEDED
@given(MODELS, INITIALS, TIMES, short_list(signed(-99, 99), 2), st.sampled_from("xyz"), OPTIONS)
def test_distributions(model, initial, times, bins, axis, options):
    for of in ("speed", "energy", axis):
        check(
            lambda of=of: qlbe.simulate_distribution(
                model, initial, scaled(model, times, extent(initial)), sorted(bins), of, **options
            )
        )


@settings(SEEDED, max_examples=SEEDED.max_examples // 6, phases=[Phase.generate])
@given(MODELS, INITIALS, short_list(st.just(0) | decades(-300, 300) | decades(-3, 20)))
def test_the_solver(model, initial, times):
    check(lambda: theory.relaxation(model, initial, times).kappa2)
    check(lambda: theory.diffusion(model))
