"""Each cell in the tables of docs/calls.md is true: a yes runs, and a no is refused."""

import functools
import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import qlbe
from qlbe import theory

pytestmark = pytest.mark.filterwarnings("ignore::qlbe.AccuracyWarning")

PAGE = (Path(__file__).parent.parent / "docs" / "calls.md").read_text("utf8")
# A heavy tracer keeps the exact coherence quick.
RATIO, HBAR, TIME = 0.05, 0.01, 0.1
STATE_NAMES = {"initial", "state", "packets"}
FEW = {"n_trajectories": 64, "seed": 1}


def model(*parts, mass_ratio=RATIO, hbar=HBAR, **named):
    return qlbe.Model(mass_ratio, *parts, hbar=hbar, **named)


def charge_exchange():
    lab = qlbe.Lab(tracer_mass=6.6e-26, gas_mass=6.6e-26, temperature=300, density=1e22)
    scattering = lab.isotropic([1e-30, 1e-14], [1e-18] * 2, [1e-18] * 2).scattering
    return model(scattering, mass_ratio=1)


def branches(half, levels=None):
    return qlbe.Superposition([(0, 0, half), (0, 0, -half)], levels=levels)


def packets(half):
    return qlbe.WavePackets([(0, 0, -1), (0, 0, 1)], 1, [(0, 0, half), (0, 0, -half)])


def pulsed(wavenumber):
    return [qlbe.Pulse(np.pi / 2, wavenumber=wavenumber), qlbe.Flight(TIME)]


PLAIN, FLIGHT, MOVING = model(), qlbe.Flight(TIME), (0.5, 0, 0)
HELD = qlbe.TrapState(position_std=0.5, momentum_std=0.5)
MODELS = {
    "quantum gas": [model(gas=qlbe.BoseGas(0.1)), model(gas=qlbe.FermiGas(0.1))],
    "amplitude": [model(qlbe.SWave(0.5))],
    "rough sphere": [model(qlbe.RoughSphere())],
    "backward": [charge_exchange()],
    "`Mixture`": [qlbe.Mixture([PLAIN, model(mass_ratio=2 * RATIO, hbar=None)], rates=(1, 0.5))],
    "`Levels`": [qlbe.Levels([PLAIN, PLAIN], rates=(1, 2))],
    "transitions": [qlbe.Levels([PLAIN, PLAIN], [0, 0.1], [qlbe.Transition(1, 0, 0.5)])],
    "without `hbar`": [model(hbar=None)],
}

# The arguments with which each call takes `PLAIN`. They have a recoil wherever there can be one,
# since fewer models take that.
MOMENTA = {"initial": MOVING, "times": TIME}
LIGHT = {"wavenumber": 0.01, "width": 1}
RAMSEY, LINE = {"times": TIME} | LIGHT, {"detunings": 0} | LIGHT
CALLS = {
    "simulate_relaxation": MOMENTA | FEW,
    "simulate_distribution": MOMENTA | {"bins": [0, 1]} | FEW,
    "simulate_trajectory": {"initial": MOVING, "duration": TIME, "seed": 1},
    "sample_momenta": MOMENTA | FEW,
    "simulate_correlation": {"lags": TIME, "wavenumbers": 1} | FEW,
    "simulate_transport": {"force": 0.01} | FEW,
    "simulate_coherence": {"state": branches(0.01), "times": TIME} | FEW,
    "simulate_wave_packets": {"packets": packets(0.01), "times": TIME, "positions": 0} | FEW,
    "simulate_ramsey": RAMSEY | FEW,
    "simulate_line_shape": LINE | FEW,
    "simulate_trap": {"trap": qlbe.Trap(1), "initial": HELD, "times": TIME} | FEW,
    "simulate_experiment": {"initial": MOVING, "steps": pulsed(1)} | FEW,
    "sample_experiment": {"initial": MOVING, "steps": [FLIGHT]} | FEW,
    "simulate_state": {"initial": HELD, "steps": [FLIGHT], "positions": 0, "momenta": 0} | FEW,
    "theory.relaxation": MOMENTA,
    "theory.diffusion": {},
    "theory.transport": {"force": 0.01},
    "theory.coherence": {"state": branches(0.01), "times": TIME},
    "theory.ramsey": RAMSEY,
    "theory.line_shape": LINE,
    "theory.loss_rate": {"depth": 1, "temperature": 0.1},
}

# For each condition, arguments that meet it and arguments that break it. A call takes those of
# the first row whose first argument it has.
CONDITIONS = {
    "close branches": [
        ({"state": branches(0.045)}, {"state": branches(0.055)}),
        ({"packets": packets(0.01)}, {"packets": packets(0.055)}),
    ],
    "small recoil": [
        ({"wavenumber": 0.09 / HBAR}, {"wavenumber": 0.11 / HBAR}),
        ({"wavenumbers": 0.09 / HBAR}, {"wavenumbers": 0.11 / HBAR}),
        ({"steps": pulsed(0.09 / HBAR)}, {"steps": pulsed(0.11 / HBAR)}),
    ],
    "no recoil": [
        ({"wavenumber": 0}, {}),
        ({"steps": pulsed(0)}, {}),
    ],
    "no `wavenumbers`": [({"wavenumbers": None}, {})],
    "equal momenta": [({"state": branches(0)}, {})],
    "at rest": [({"temperature": 0}, {})],
    "one level": [({"level": 1}, {"level": (0.5, 0.5)})],
    "across levels": [({"state": branches(0.01, levels=(0, 1))}, {})],
    "thermal": [({"initial": PLAIN.equilibrium()}, {})],
}

TRAPS = {
    "harmonic trap": qlbe.Trap(1),
    "inverted trap": qlbe.Trap(1, inverted=True),
    "Paul trap": qlbe.Trap.paul((0, 0, 0.01), (0.3, -0.3, 0), drive=20),
    "depth": qlbe.Trap(1, depth=1000),
}
STEPS = {name: qlbe.Flight(TIME, trap) for name, trap in TRAPS.items()} | {
    "force": qlbe.Flight(TIME, force=(0, 0, 0.1)),
    "heating": qlbe.Flight(TIME, heating=0.1),
    "cloud": qlbe.Flight(TIME, cloud=qlbe.Cloud(2)),
    "loss": qlbe.Flight(TIME, loss=0.1),
    "aperture": qlbe.Aperture(z=(-1, 1)),
    "pulse": qlbe.Pulse(np.pi / 2),
}


@functools.cache
def initial_states():
    return {
        "momenta": [MOVING, np.eye(3), qlbe.GaussianState(MOVING, 0.1)],
        "`Superposition`": [branches(0.01)],
        "`WavePackets`": [packets(0.01)],
        "`TrapState`": [HELD],
        "`Samples`": [qlbe.sample_experiment(PLAIN, HELD, [FLIGHT], **FEW)],
    }


def cells(corner, heading):
    """(row, column, cell) for the table under this heading whose first column is `corner`."""
    section = PAGE.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    (table,) = re.findall(rf"^\| {corner} \|.*\n(?:\|.*\n)+", section, re.MULTILINE)
    header, _, *rows = ([x.strip() for x in line.split("|")[1:-1]] for line in table.splitlines())
    return [
        (name.strip("`"), column, cell)
        for first, *rest in rows
        for name in first.split(", ")
        for column, cell in zip(header[1:], rest, strict=True)
    ]


BY_MODEL = cells("call", "Gases and scatterers") + cells("call", "Mixtures, levels and `hbar`")
BY_STATE = cells("call", "Initial states")
BY_STEP = cells("step or field", "Forces, traps and steps")
BY_FORCE = cells("calls", "Forces, traps and steps")


def function(call):
    return getattr(theory if "." in call else qlbe, call.removeprefix("theory."))


def parameters(call):
    return inspect.signature(function(call)).parameters


def check(call, cell, **changes):
    def run(**more):
        function(call)(**{"model": PLAIN} | CALLS[call] | changes | more)

    if cell == "yes":
        return run()
    breaks = {}
    if cell != "no":
        meets, breaks = next(x for x in CONDITIONS[cell] if next(iter(x[0])) in parameters(call))
        run(**meets)
    with pytest.raises((TypeError, ValueError)):
        run(**breaks)


@pytest.mark.parametrize("call", CALLS)
def test_every_call_takes_a_plain_model(call):
    """So a refusal in the other tests is due to the one argument that they change."""
    check(call, "yes")


@pytest.mark.parametrize(("call", "kind", "cell"), BY_MODEL)
def test_models(call, kind, cell):
    for each in MODELS[kind]:
        check(call, cell, model=each)


@pytest.mark.parametrize(("call", "kind", "cell"), BY_STATE)
def test_initial_states(call, kind, cell):
    (name,) = STATE_NAMES & set(parameters(call))
    for each in initial_states()[kind]:
        check(call, cell, **{name: each})


@pytest.mark.parametrize("kind", ["`Superposition`", "`WavePackets`", "`TrapState`", "`Samples`"])
def test_a_state_in_the_wrong_call_is_told_which_calls_take_it(kind):
    own = {call: cell for call, each, cell in BY_STATE if each == kind}
    takers = {call for call, cell in own.items() if cell == "yes" and "." not in call}
    (state,) = initial_states()[kind]
    for call in (call for call, cell in own.items() if cell == "no"):
        (name,) = STATE_NAMES & set(parameters(call))
        message = f"^{name} must be .*, got (a )?{kind.strip('`')}, which .* take$"
        with pytest.raises(TypeError, match=message) as caught:
            check(call, "yes", **{name: state})
        assert set(re.findall(r"(?:simulate|sample)_\w+", str(caught.value))) == takers


TWO_PULSES = [FLIGHT, *pulsed(11), *pulsed(11)]
LIGHT_CALLS = ["simulate_ramsey", "simulate_line_shape"]
APART = [
    *(
        (call, {"wavenumber": -11}, "wavenumber = -11.0 gives the recoil 0.11,")
        for call in LIGHT_CALLS
    ),
    ("simulate_correlation", {"wavenumbers": [1, 11]}, "wavenumbers give .* up to 0.11,"),
    ("simulate_coherence", {"state": branches(0.055)}, "the momenta of state span 0.11,"),
    ("simulate_trajectory", {"initial": branches(0.055)}, "the momenta of initial span 0.11,"),
    ("simulate_experiment", {"steps": TWO_PULSES[:3]}, r".* Pulse in steps\[1\] .* recoil 0.11,"),
    ("simulate_experiment", {"steps": TWO_PULSES}, r".* Pulses from steps\[1\] on part the arms"),
]


@pytest.mark.parametrize("kind", ["rough sphere", "backward"])
@pytest.mark.parametrize(("call", "changes", "cause"), APART)
def test_momenta_that_are_too_far_apart_name_the_call_and_the_argument(kind, call, changes, cause):
    with pytest.raises(ValueError, match=f"^{cause}.* {call} "):
        check(call, "yes", model=MODELS[kind][0], **changes)


@pytest.mark.parametrize("solve", [qlbe.theory.ramsey, qlbe.theory.line_shape])
def test_exact_curves_warn_of_a_recoil_that_the_simulations_refuse(solve):
    with pytest.warns(qlbe.AccuracyWarning, match="far off.* recoil of 0.11 .*Section$") as caught:
        solve(MODELS["rough sphere"][0], 1, wavenumber=-11, width=1)
    assert len(caught) == 1
    with pytest.raises(ValueError, match=rf"recoil 0.11,.* theory.{solve.__name__} cannot take"):
        solve(MODELS["backward"][0], 1, wavenumber=-11, width=1)


def test_packets_that_are_too_far_apart_show_what_their_spread_adds():
    def run(kind, **changes):
        check(
            "simulate_wave_packets", "yes", model=MODELS[kind][0], packets=packets(0.055), **changes
        )

    with pytest.raises(ValueError, match=r"span 0.11 .* 0.17 with 12 times the spread 0.005 "):
        run("rough sphere")
    run("rough sphere", positions=None)
    with pytest.raises(ValueError, match=r"^simulate_wave_packets cannot take backward"):
        run("backward")


@pytest.mark.parametrize(
    ("call", "changes"),
    [
        ("theory.ramsey", {"wavenumber": 11, "model": model(qlbe.RoughSphere(temperature=2))}),
        ("theory.coherence", {"state": branches(0.055)}),
        ("theory.coherence", {"model": MODELS["backward"][0]}),
    ],
)
def test_no_advice_leads_to_a_simulation_that_refuses(call, changes):
    with pytest.raises((TypeError, ValueError)) as caught:
        check(call, "yes", **{"model": MODELS["rough sphere"][0]} | changes)
    assert "simulate_" not in str(caught.value)


@pytest.mark.parametrize(("step", "call", "cell"), BY_STEP)
def test_steps(step, call, cell):
    if (call := call.strip("`")) == "simulate_trap":
        assert step not in parameters(call)
        check(call, cell, trap=TRAPS.get(step, STEPS[step]))
    else:
        check(call, cell, initial=HELD, steps=[STEPS[step], FLIGHT])


@pytest.mark.parametrize(("call", "_", "cell"), BY_FORCE)
def test_forces(call, _, cell):
    check(call, cell, force=(0, 0, 0.01))


def test_the_tables_leave_nothing_out():
    simulations = {name for name in qlbe.__all__ if name.startswith(("simulate_", "sample_"))}
    assert simulations <= set(CALLS)
    assert all(f"[`{name}`]" in PAGE for name in simulations)
    assert {row[:2] for row in BY_MODEL} == {(call, kind) for call in CALLS for kind in MODELS}
    started = {call for call in CALLS if STATE_NAMES & set(parameters(call))}
    assert {row[0] for row in BY_STATE} == started
    assert {row[0] for row in BY_FORCE} | {row[1].strip("`") for row in BY_STEP} == set(CALLS)
    notes = ", ".join(re.findall(r"^- \*\*(.+?)\.\*\*", PAGE, re.MULTILINE)).split(", ")
    assert set(notes) == set(CONDITIONS)
