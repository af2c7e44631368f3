"""Any array-like works, and bad input gets an error that names it."""

import copy
import dataclasses
import pickle
from fractions import Fraction

import astropy.units
import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr
from support import along_z, opposite

import qlbe

MODEL, UNITS = qlbe.Model(1), pint.UnitRegistry()
FORMS = {
    "tuple": tuple,
    "range": lambda _: range(1, 4),
    "integers": lambda a: a.astype(np.uint8),
    "float32": lambda a: a.astype(np.float32),
    "fractions": lambda a: [Fraction(x) for x in a],
    "strided": lambda a: np.repeat(a, 2)[::2],
    "reversed": lambda a: a[::-1].copy()[::-1],
    "read-only": lambda a: np.frombuffer(a.tobytes()),
    "unaligned": lambda a: np.frombuffer(b"x" + a.tobytes(), offset=1),
    "big-endian": lambda a: a.astype(">f8"),
    "pandas": lambda a: pd.Series(a, index=["unit", "units", "mask"]),
    "xarray": lambda a: xr.DataArray(a, attrs={"units": "1"}),
}


def relax(model=MODEL, initial=(1, 0, 0), times=1, **options):
    return qlbe.simulate_relaxation(model, initial, times, **{"n_trajectories": 100} | options)


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_any_array_like_works(form):
    plain = np.array([1.0, 2.0, 3.0])
    given = form(plain)
    assert relax(MODEL, given, given, seed=1) == relax(MODEL, plain, plain, seed=1)
    assert along_z(0, 1, 2, amplitudes=given) == along_z(0, 1, 2, amplitudes=plain)
    np.testing.assert_array_equal(MODEL.total_rate(given), MODEL.total_rate(plain))


@pytest.mark.parametrize("form", [np.asfortranarray, pd.DataFrame, np.ndarray.tolist])
def test_tables_of_momenta_keep_their_rows(form):
    plain = np.arange(9.0).reshape(3, 3) / 4
    assert relax(initial=form(plain), seed=1) == relax(initial=plain, seed=1)
    assert qlbe.Superposition(form(plain)) == qlbe.Superposition(plain)


@pytest.mark.parametrize("count", [1e4, np.int32(10_000), np.float32(1e4)])
def test_whole_numbers_of_any_type_count_trajectories(count):
    assert relax(n_trajectories=count).n_trajectories == 10_000


@pytest.mark.parametrize("unit", [UNITS.second, astropy.units.s], ids=["pint", "astropy"])
def test_units_are_never_stripped(unit):
    for times in (np.ones(2) * unit, 1.0 * unit, [1.0 * unit, 2.0 * unit]):
        with pytest.raises(TypeError, match=r"times .* units"):
            relax(times=times)
    with pytest.raises(TypeError, match=r"mass_ratio .* units"):
        qlbe.Model(1.0 * unit)
    with pytest.raises(TypeError, match=r"initial .* units"):
        relax(initial=[[1.0 * unit, 0, 0]])


BAD = [
    (lambda: qlbe.Model(0), "mass_ratio must be between .* got 0"),
    (lambda: qlbe.Model(np.nan), "mass_ratio must be finite.* got nan"),
    (lambda: qlbe.Model("1"), "mass_ratio must hold real numbers, got '1'"),
    (lambda: qlbe.Model(True), "mass_ratio .* got True"),
    (lambda: qlbe.Model(10**400), "mass_ratio must be finite"),
    (lambda: qlbe.Model([1, 2]), "mass_ratio must be a single number"),
    (lambda: qlbe.Model(1, qlbe.ConstantCrossSection), "scattering must be .* got <class"),
    (lambda: qlbe.Model(1, gas="bose"), "gas must be .* got 'bose'"),
    (lambda: qlbe.Model(1, hbar=0), "hbar must be .* got 0"),
    (lambda: qlbe.GaussianCrossSection(-1), "a must be .* got -1"),
    (lambda: qlbe.GaussianState((0, 0), 1), r"mean must be a vector of 3 numbers, got \(0, 0\)"),
    (lambda: qlbe.GaussianState((0, 0, 0), -1), "std must be .* got -1"),
    (lambda: qlbe.GaussianState((0, 0, 0), (1, 1)), "std must be one number or three"),
    (lambda: along_z(1), "momenta must hold 2 to"),
    (lambda: along_z(1, 2, amplitudes=[0, 0]), "amplitudes must not all be zero"),
    (lambda: along_z(1, 2, amplitudes=[1, 2, 3]), "amplitudes must be shaped"),
    (lambda: along_z(1, 2, amplitudes=[1, np.inf]), "amplitudes must be finite.* index 1"),
    (lambda: qlbe.Superposition(np.ones((4, 2, 3)), np.ones((3, 2))), "amplitudes must be shaped"),
    (lambda: qlbe.Superposition.opposite(4), "u0 must be a 3-vector"),
    (lambda: MODEL.total_rate(-1), "speed must be .* got -1"),
    (lambda: MODEL.jump_density(1, 2, 1), "xi must be between -1 and 1, got 2"),
    (lambda: MODEL.jump_density([1, 2], [0, 0, 0], 1), r"broadcast .* k \(2,\), xi \(3,\)"),
    (lambda: relax(model=1.0), "model must be a Model.* got 1.0"),
    (lambda: relax(initial=4), "initial must be a 3-vector.* got 4"),
    (lambda: relax(initial=opposite(1)), "initial must be .* got a Superposition"),
    (lambda: relax(initial=np.empty((0, 3))), r"initial must be .* \(0, 3\)"),
    (lambda: relax(initial=(1e9, 0, 0)), "initial must be between"),
    (lambda: relax(initial=[[1, 0, 0], [1]]), "initial must be a rectangular array"),
    (lambda: relax(times=[]), "times must be one-dimensional and not empty"),
    (lambda: relax(times=[0, -1]), "times must be at least 0, got -1.0 at index 1"),
    (lambda: relax(times=[np.inf]), "times must be finite"),
    (lambda: relax(times=[1j]), "times must hold real numbers"),
    (lambda: relax(times=None), "times must hold real numbers, got None"),
    (lambda: relax(times=np.ones(2, "m8[s]")), "times must hold real numbers"),
    (lambda: relax(times=np.ma.masked_equal([1, 2], 2)), "times must have no masked"),
    (lambda: relax(times=range(10**12)), "times must hold at most 100,000"),
    (lambda: relax(times=np.broadcast_to(1.0, 10**12)), "times must hold at most 100,000"),
    (lambda: relax(n_trajectories=2.5), "n_trajectories must be a whole number .* got 2.5"),
    (lambda: relax(n_trajectories=0), "n_trajectories .* got 0"),
    (lambda: relax(n_trajectories=True), "n_trajectories .* got True"),
    (lambda: relax(n_trajectories=1e15), r"n_trajectories .* needs about .*e\+15 collisions"),
    (lambda: relax(seed=-1), "seed .* got -1"),
    (lambda: relax(seed=1.5), "seed .* got 1.5"),
    (lambda: relax(threads=0), "threads .* got 0"),
    (lambda: relax(progress="yes"), "progress must be True or False"),
    (lambda: relax(rtol=0), "rtol must be positive"),
    (lambda: relax(timeout=-1), "timeout must be positive"),
    (lambda: relax(qlbe.Model(1e-12), times=1e12), r"needs about .*e\+12 collisions"),
    (lambda: relax(times=1e308), "collisions"),
    (lambda: relax(qlbe.Model(1e-17)), "kicks are lost to rounding"),
    (
        lambda: relax(qlbe.Model(1e-12, qlbe.GaussianCrossSection(1e8)), times=1e9),
        "at least 1e-10 .* lost",
    ),
    (lambda: qlbe.simulate_coherence(MODEL, (0, 0, 1), 1), "state must be a Superposition"),
    (lambda: qlbe.simulate_coherence(MODEL, opposite(1), 1, "best"), "method .* got 'best'"),
    (lambda: qlbe.simulate_coherence(MODEL, along_z(0, 1, amplitudes=[1, 0]), 1), "two amplitudes"),
    (lambda: qlbe.simulate_trajectory(MODEL, (0, 0, 0), -1), "duration .* got -1"),
    (lambda: qlbe.simulate_trajectory(MODEL, (0, 0, 0), 1e9), "can be stored"),
    (lambda: qlbe.sample_momenta(MODEL, (0, 0, 0), range(999), n_trajectories=1e9), "GiB"),
    (lambda: qlbe.theory.position_decoherence_rate(MODEL, 1.0), r"hbar=\.\.\."),
]


@pytest.mark.parametrize(("call", "message"), BAD, ids=[message for _, message in BAD])
def test_bad_input_names_the_argument_the_rule_and_the_value(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


VALUES = [
    qlbe.Model(0.5, qlbe.GaussianCrossSection(2), hbar=0.1),
    qlbe.ConstantCrossSection(),
    qlbe.MaxwellGas(),
    qlbe.FermiGas(2),
    qlbe.BoseGas(0.5),
    qlbe.TabulatedGas([1, 2], [0, 1], np.eye(2)),
    qlbe.PartialWaves([0, 9], [0, 1]),
    qlbe.Lab(tracer_mass=1e-24, gas_mass=1e-26, temperature=300, pressure=1).hard_sphere(1e-10),
    qlbe.WavePackets(np.eye(3), 1, (1, 0, 0), [1, 2j, 3]),
    qlbe.GaussianState((1, -0.0, 0), (1, 2, 3)),
    along_z(1, 2, 3, amplitudes=[1e200, 3e200j, 0]),
]


@pytest.mark.parametrize("value", VALUES, ids=lambda value: type(value).__name__)
def test_models_and_states_are_immutable_values(value):
    for twin in (
        pickle.loads(pickle.dumps(value)),
        copy.deepcopy(value),
        eval(repr(value), vars(qlbe)),
    ):
        assert twin == value and hash(twin) == hash(value)
        arrays = [field for field in vars(twin).values() if isinstance(field, np.ndarray)]
        assert not any(array.flags.writeable for array in arrays)
    assert sum(value == other for other in VALUES) == 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        value.mass_ratio = 2


def test_models_and_states_survive_unpickling_into_unaligned_memory():
    def shipped(value):
        buffers = []
        data = pickle.dumps(value, 5, buffer_callback=buffers.append)
        return pickle.loads(data, buffers=[memoryview(b"x" + bytes(b.raw()))[1:] for b in buffers])

    model, state = (
        qlbe.Model(0.3, qlbe.Amplitude(lambda g, theta: 1.1)),
        qlbe.GaussianState((1, 0, 0), 1),
    )
    assert not shipped(state).mean.flags.aligned
    assert relax(shipped(model), shipped(state), seed=1) == relax(model, state, seed=1)


def test_the_callers_arrays_are_neither_kept_nor_frozen():
    momenta = np.eye(3)
    state, result = qlbe.Superposition(momenta), relax(initial=momenta, times=momenta[0])
    momenta[0, 0] = 7
    assert state.momenta[0, 0] == result.initial[0, 0] == result.times[0] == 1


def test_results_pickle_and_describe_themselves():
    coherence = qlbe.simulate_coherence(MODEL, opposite(1), [0, 1], seed=42)
    path = qlbe.simulate_trajectory(MODEL, opposite(1), 1, seed=42)
    for result in (relax(initial=np.ones((99, 3)), seed=42), coherence, path):
        assert pickle.loads(pickle.dumps(result)) == result
        assert "mass_ratio=1.0" in repr(result) and len(repr(result)) < 700
        assert ">42</td>" in result._repr_html_() and "<array" not in result._repr_html_()
    assert pickle.loads(pickle.dumps(coherence)).fit_rate() == coherence.fit_rate()
