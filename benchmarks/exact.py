"""The time that the exact curves take: `theory.relaxation` for 201 times, and then the others.

The package caches its matrices, so no timed call of the others repeats an earlier one.
"""

import itertools
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from timing import race, row, times_as
from workloads import PARTS

import qlbe

HEADINGS = ("model", "seconds for m/M = 0.01, 1 and 10")
# Each takes the factor by which a fit has moved its parameter. The masses are equal.
MODELS: dict[str, Callable[[float], qlbe.Model]] = {
    "constant": lambda factor: qlbe.Model(factor),
    "s-wave": lambda factor: qlbe.Model(1.0, qlbe.SWave(factor)),
    "van der Waals": lambda factor: qlbe.Model(1.0, qlbe.VanDerWaals(300 * factor)),
    "Fermi": lambda factor: qlbe.Model(
        1.0, gas=qlbe.FermiGas.from_reduced_temperature(0.2 * factor)
    ),
}
LAPS = 3

# It takes the factors on the model's parameter and on the wavenumber, the force or the state.
Call = Callable[[float, float], Any]
# Shared by all rows, so that none finds the tables of another.
_STEPS: dict[str, Iterator[int]] = {name: itertools.count(1) for name in MODELS}


def every_model() -> None:
    for name, parts in PARTS.items():
        cells = []
        for ratio in (0.01, 1, 10):
            model = qlbe.Model(ratio, **parts())
            times = np.linspace(0, 6 / qlbe.theory.relaxation_rate(model, reduced_mass=True), 201)
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                (run,) = race(partial(qlbe.theory.relaxation, model, (1, 0, 0), times), laps=2)
            cells.append(f"{run.seconds:.2f}" + " (warns)" * bool(caught))
        row(name, *cells)


def _compare(measure: str, name: str, exact: Call, simulated: Call | None = None) -> None:
    """One row. A simulation races under the same conditions, on all cores."""
    calls, settings, cells = [exact, *filter(None, [simulated])], itertools.count(1), []

    def with_tables(call: Call) -> Any:
        return call(1, 1 + next(settings) / 300)

    def without(call: Call) -> Any:
        return call(1 + 1e-3 * next(_STEPS[name]), 1)

    for call in calls:
        call(1, 1)
    for timed in (with_tables, without):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            ours, *others = race(*(partial(timed, call) for call in calls), laps=LAPS)
        parts = [f"{ours.seconds:.2g} s" + " (warns)" * bool(caught)]
        for other in others:
            assert other.result.stop_reason == "rtol"
            parts.append(f"{times_as(other.over(ours))} sooner than {other.seconds:.2g} s")
        cells.append(", ".join(parts))
    row(f"{measure} | {name}", " | ".join(cells))


def _rate(name: str) -> float:
    """Γ at the tracer's most probable speed U, which is 1 at equal masses."""
    return float(MODELS[name](1).total_rate(1.0))


def _line(name: str) -> None:
    """The simulation stops at 0.2% of the peak."""
    k = _rate(name)
    detunings = 5 * min(k * k * qlbe.theory.diffusion(MODELS[name](1)), k) * np.linspace(-1, 1, 201)
    simulate = partial(qlbe.simulate_line_shape, rtol=2e-3, n_trajectories=1e9, progress=False)

    def line(solve: Callable[..., Any], factor: float, setting: float) -> Any:
        return solve(MODELS[name](factor), detunings, wavenumber=k * setting)

    calls = partial(line, qlbe.theory.line_shape), partial(line, simulate)
    _compare("line on 201 detunings, kU/Γ = 1", name, *calls)


def _ramsey(name: str) -> None:
    """The levels differ by half: in their scatterer's size, or else in their rate."""
    rate, make = _rate(name), MODELS[name]
    times = np.linspace(0, 5 / rate, 201)

    def signal(factor: float, setting: float) -> Any:
        if name in ("s-wave", "van der Waals"):
            qubit = qlbe.Levels([make(factor), make(1.5 * factor)])
        else:
            qubit = qlbe.Levels([make(factor)] * 2, rates=(1, 1.5))
        return qlbe.theory.ramsey(qubit, times, wavenumber=0.3 * rate * setting)

    _compare("Ramsey signal on 201 times, kU/Γ = 0.3", name, signal)


def _steady(name: str) -> None:
    """By Einstein's relation, this force would give a drift of 0.3 U."""
    force = 0.3 / (2 * qlbe.theory.diffusion(MODELS[name](1)))

    def steady(factor: float, setting: float) -> Any:
        return qlbe.theory.transport(MODELS[name](factor), force * setting)

    _compare("steady state", name, steady)


def _coherence(name: str, hbar: float | None) -> None:
    """Of the momenta ±U, for three mean free times."""
    times = np.linspace(0, 3 / _rate(name), 51)

    def curve(factor: float, setting: float) -> Any:
        plain = MODELS[name](factor)
        model = qlbe.Model(plain.mass_ratio, plain.scattering, gas=plain.gas, hbar=hbar)
        return qlbe.theory.coherence(model, qlbe.Superposition.opposite((0, 0, setting)), times)

    _compare("coherence on 51 times" + f", hbar = {hbar}" * bool(hbar), name, curve)


def other_curves() -> None:
    """A table of its own. Its last column is what each run of a fit pays."""
    print(
        "\n| exact curve | model | with its tables built | for a new model |\n" + "|---" * 4 + "|"
    )
    for measure in (_line, _ramsey, _steady):
        for name in MODELS:
            measure(name)
    # The other two have amplitudes, which `theory.coherence` does not take.
    for hbar, name in itertools.product((None, 0.3), ("constant", "Fermi")):
        _coherence(name, hbar)


MEASURES = [every_model, other_curves]
