"""A message quotes the user's own numbers, in the user's units, and names the true cause."""

import ast
import re
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import astropy.units
import numpy as np
import pint
import pytest
from scipy import constants

import qlbe
from qlbe import Trap, TrapState

PINT, DALTON = pint.UnitRegistry(), constants.atomic_mass
LAB = qlbe.Lab(tracer_mass=40 * DALTON, gas_mass=40 * DALTON, temperature=300, pressure=1)
MODEL, OPTIONS = LAB.model(1e-18), {"n_trajectories": 1000, "seed": 1}
relax = qlbe.simulate_relaxation


@pytest.fixture(params=[PINT, astropy.units], ids=["pint", "astropy"])
def u(request):
    return request.param


def short_table(u):
    return LAB.isotropic([0, 200, 900] * u.meV, [1, 1, 1] * u.nm**2)


REFUSALS = {
    "frequencies must not be negative, got -355000 /s$": lambda u: Trap(-355000 / u.s),
    "got -7 rad/ms at index 1": lambda u: Trap([5, -7, 5] * u.rad / u.ms),
    "drive must be positive, got -3 rad/s": lambda u: Trap.paul(0, 0.1, -3 * u.rad / u.s),
    "depth must not be negative, got -2 mK": lambda u: Trap(1, -2 * u.mK),
    "width must be positive, got -5 nm": lambda u: qlbe.WavePackets((0, 0, 0), -5 * u.nm),
    r"3 numbers, got \[40.0, 7.0\] km/s": lambda u: qlbe.GaussianState([40, 7] * u.km / u.s, 0),
    "times must be at least 0 ms, got -3 ms at index 1": lambda u: relax(
        MODEL, (1, 0, 0), [1, -3] * u.ms
    ),
    r"and 35315\.\d km/s, got 50000 km/s at index 2": lambda u: relax(
        MODEL, [0, 0, 5e4] * u.km / u.s, 1
    ),
    "one trajectory to t = 3e.08 s ": lambda u: relax(MODEL, (1, 0, 0), 3e8 * u.s),
    "duration = 9 h needs": lambda u: qlbe.simulate_trajectory(MODEL, (1, 0, 0), 9 * u.hour),
    "force = 1 N takes .* by t = 2 ms": lambda u: relax(
        MODEL, (0, 0, 0), 2 * u.ms, force=[0, 0, 1] * u.N
    ),
    "level 1 has the energy -4 GHz, and level 0 has 0 GHz": lambda u: qlbe.Levels(
        [MODEL] * 2, [0, -4] * u.GHz, qlbe.Transition(1, 0, 1)
    ),
    r"radius must be at most 0\.899 nm .* got 50 nm": lambda u: LAB.hard_sphere(50 * u.nm),
    "got 0.001 nm × 2 m/s along x": lambda u: qlbe.simulate_trap(
        MODEL, Trap(1), TrapState(0, 0, 1e-3 * u.nm, 2 * u.m / u.s), 1
    ),
    r"got 9 km/s, because .* energy of 900 meV: extend the table to 1\.\d+e.04 meV": lambda u: (
        short_table(u).total_rate(9 * u.km / u.s)
    ),
    "energies must be strictly .* got 4 meV at index 2": lambda u: LAB.isotropic(
        [0, 4, 4, 900] * u.meV, [1e-18] * 4
    ),
    "wavenumbers must be strictly .* got 2 /nm at index 2": lambda u: LAB.tabulated_gas(
        np.array([0, 2, 2]) / u.nm, [0, 1] * u.meV, np.ones((3, 2)) / u.meV
    ),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_a_refusal_quotes_what_was_written(message, u):
    with pytest.raises(ValueError, match=message) as caught:
        REFUSALS[message](u)
    str(caught.value).encode("cp1252")


def test_a_recoil_that_a_sphere_refuses_quotes_the_light(u):
    sphere = qlbe.Model(1, qlbe.RoughSphere(), hbar=MODEL.hbar, units=MODEL.units)
    with pytest.raises(ValueError, match=r"^wavenumber = 0.1 nm gives the recoil 99.76 m/s, "):
        qlbe.simulate_ramsey(sphere, 1, wavenumber=0.1 * u.nm)


def test_a_message_never_cuts_a_summary_of_several_lines():
    result = relax(qlbe.Model(1), (1, 0, 0), 1, **OPTIONS)
    for call, shown in (
        (lambda: relax(MODEL, result, 1), "a RelaxationResult"),
        (lambda: relax(result, (1, 0, 0), 1), "RelaxationResult(...)"),
        (lambda: relax(MODEL, (1, 0, 0), [result]), "[RelaxationResult(...)]"),
        (lambda: relax(MODEL, (1, 0, 0), MODEL), "Model(...)"),
        (lambda: relax(MODEL, np.array([["a"], ["b"]]), 1), "<array of shape (2, 1)>"),
    ):
        with pytest.raises(TypeError, match=re.escape(f", got {shown}") + "$"):
            call()


def test_a_doubt_is_in_the_unit_of_the_call(u):
    start, scaled = [100, 0, 0] * u.m / u.s, 2e-9 / MODEL.units.time
    with pytest.warns(qlbe.AccuracyWarning, match="collide by t = 2 ns .* At t = 2 ns the"):
        result = relax(MODEL, start, 2 * u.ns, **OPTIONS)
    with pytest.warns(qlbe.AccuracyWarning, match="At t = 2e-09 s the"):
        relax(MODEL, start, scaled, **OPTIONS)
    both = re.escape(f"At t = {scaled:g} (2e-09 s) the")
    with pytest.warns(qlbe.AccuracyWarning, match=both):
        relax(MODEL, (1, 0, 0), scaled, **OPTIONS)
    with pytest.warns(qlbe.AccuracyWarning, match=both):
        qlbe.merge([result])
    with pytest.warns(qlbe.AccuracyWarning, match="At t = 0.0001 the"):
        relax(qlbe.Model(1), (1, 0, 0), 1e-4, **OPTIONS)


@pytest.mark.slow
def test_a_worker_speaks_the_units_of_its_caller():
    pool = ProcessPoolExecutor(1, get_context("spawn"))
    with pool, pytest.raises(ValueError, match=r"speed of about [\d.]+ km/s, .* 900 meV"):
        start = [2.9, 0, 0] * PINT.km / PINT.s
        relax(short_table(PINT), start, 1 * PINT.ms, executor=pool, **OPTIONS)


def test_a_table_that_is_too_short_is_not_called_running_away():
    with pytest.raises(ValueError, match=r"^force = 0.1 pN takes .* extend the table to") as caught:
        qlbe.simulate_transport(short_table(PINT), 0.1 * PINT.pN)
    assert "runs away" not in str(caught.value)
    falling = qlbe.Model(1, qlbe.Amplitude(lambda g, theta: 1 / (1 + g**2), max_speed=300))
    with pytest.raises(ValueError, match="the tracer runs away"):
        qlbe.simulate_transport(falling, 10)


def test_a_trap_with_a_depth_is_not_told_to_get_one():
    def doubts(depth):
        trap = Trap.paul((0, 0, 0.01), (0.4, -0.4, 0), 100, depth)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            qlbe.simulate_trap(qlbe.Model(3), trap, trap.thermal(qlbe.Model(3)), 30, **OPTIONS)
        return str(caught[0].message)

    assert "a depth" in doubts(None)
    assert "a smaller depth" in (text := doubts(1e30)) and "a depth" not in text


@pytest.mark.filterwarnings("ignore::qlbe.AccuracyWarning")
def test_a_start_that_a_trap_accepts_gets_its_result():
    result = qlbe.simulate_trap(qlbe.Model(1), Trap(1), TrapState(momentum=9e4), 0, **OPTIONS)
    assert result.energy == pytest.approx(3 * 9e4**2)


def test_levels_in_a_quantum_gas_say_that_they_lack_the_shift():
    lab = qlbe.Lab(tracer_mass=DALTON, gas_mass=87 * DALTON, temperature=1e-3, density=1e15)
    levels = qlbe.Levels([lab.model(a, gas=qlbe.BoseGas(1e-3)) for a in (1e-16, 2e-16)])
    with pytest.warns(qlbe.AccuracyWarning, match="BoseGas .* lacks the mean-field shift"):
        qlbe.simulate_ramsey(levels, 1, **OPTIONS)


def test_every_message_prints_on_a_windows_console():
    """Texts other than docstrings, outside plots and the summaries of results."""
    seen = 0
    for path in Path(qlbe.__file__).parent.glob("[_t]*/*.py"):
        tree = ast.parse(path.read_text("utf8"))
        silent = [node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)]
        for node in ast.walk(tree):
            if (
                isinstance(node, ast.Constant)
                and isinstance(node.value, str)
                and node not in silent
            ):
                seen += 1
                assert node.value.encode("cp1252", "ignore").decode("cp1252") == node.value, path
    assert seen > 1000
