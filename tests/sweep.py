"""Ordinary calls with every model and mass ratio. None may warn or fail.

One example passes by luck: a result can hang on a library's last bit.
"""

import functools
import math
import warnings
from typing import NamedTuple

import catalogue
import numpy as np
from support import along_z, assert_finite

import qlbe
from qlbe import theory

RATIOS = np.geomspace(1e-9, 100, 40).tolist()
KINDS = ["constant", "gaussian", *catalogue.KINDS, "mixture", "levels"]
STARTS = ("rest", "speed")
OPTIONS = {"n_trajectories": 3000, "seed": 1, "threads": 1, "progress": False}
_FEWER = OPTIONS | {"n_trajectories": 1000}
_OTHER_GASES = ("bose", "fermi", "table")
_TABLES = {"own": catalogue.own_amplitude, "partial waves": catalogue.partial_waves}


@functools.cache
def _parts(kind, is_light):
    if kind in _TABLES and is_light:
        # A light tracer's thermal speed is up to 10, so the catalogue's tables are too short.
        return {"scattering": _TABLES[kind](48)}
    if kind == "gaussian":
        return {"scattering": qlbe.GaussianCrossSection(1)}
    return {} if kind == "constant" else catalogue.parts_of(kind)


def model_of(kind, ratio, hbar=None):
    if kind == "mixture":
        species = qlbe.Model(ratio, hbar=hbar), qlbe.Model(ratio / 3, qlbe.SWave(1))
        return qlbe.Mixture(species, (1, 0.5))
    if kind == "levels":
        models = [qlbe.Model(ratio, qlbe.HardSphere(size), hbar=hbar) for size in (0.7, 0.4)]
        return qlbe.Levels(models, (0, 1), [qlbe.Transition(1, 0, 0.7)])
    return qlbe.Model(ratio, hbar=hbar, **_parts(kind, ratio > 2))


class Setting:
    """The arguments that a user would choose for this tracer."""

    def __init__(self, kind, ratio, start):
        self.kind, self.ratio, self.thermal = kind, ratio, math.sqrt(ratio)
        self.speed = 2 + self.thermal if start == "speed" else 0.0
        self.initial = (0, 0, self.speed)
        # A density may span only so many widths of its packet.
        self.modest = (0, 0, min(self.speed, 100 * self.thermal))
        self.model = model_of(kind, ratio)
        self.rate = float(self.model.total_rate(self.speed))
        self.thermal_rate = float(self.model.total_rate(self.thermal))
        self.times = np.arange(4) / self.rate
        # Collisions do not overlap, and a rough sphere's branches stay close.
        self.hbar = 0.1 * ratio / (1 + ratio) * catalogue.closeness(kind)
        self.quantum = model_of(kind, ratio, self.hbar)
        half = min(self.thermal, 1) / 2 * catalogue.closeness(kind)
        self.state = along_z(self.speed + half, self.speed - half)
        # The Doppler effect ends a signal within a few collisions, so heavy tracers cost no more.
        self.wavenumber = self.thermal_rate / self.thermal

    @functools.cached_property
    def force(self):
        """It neither drives nor heats the tracer by more than a little of its thermal speed."""
        # In equilibrium, the friction follows from the mean square of the kicks.
        wait = 0.5 / self.thermal_rate
        paths = qlbe.sample_momenta(self.model, self.model.equilibrium(), [0, wait], **OPTIONS)
        drag = np.mean(np.diff(paths, axis=1) ** 2) / (self.ratio * wait)
        return (0, 0, 0.03 * drag * self.thermal / (1 + self.ratio))


_setting_of = functools.lru_cache(maxsize=2)(Setting)


def _solve(s):
    """Over a few collisions, and over the relaxation."""
    return theory.relaxation(s.model, s.initial, [*s.times, (1 + s.ratio) / s.ratio])


def _distribution(s):
    bins = np.linspace(0, s.speed + 4 * s.thermal, 11)
    return qlbe.simulate_distribution(s.model, s.initial, s.times, bins, **OPTIONS)


def _correlation(s):
    model, wavenumbers = (s.model, None) if s.kind == "levels" else (s.quantum, [s.wavenumber])
    return qlbe.simulate_correlation(model, s.times, s.initial, 0, wavenumbers, **OPTIONS)


def _packets(s):
    positions = np.linspace(-s.thermal, s.modest[2] + s.thermal, 5) * s.times[-1]
    width = np.ptp(positions) / 100
    packet = qlbe.WavePackets((0, 0, 0), width, s.modest)
    # Rare hard kicks carry a Yukawa variance, and a smaller sample is rightly told so.
    options = OPTIONS | {"n_trajectories": 10_000} if "yukawa" in s.kind else OPTIONS
    return qlbe.simulate_wave_packets(s.quantum, packet, s.times, positions, [width], **options)


def _line(s):
    detunings = s.wavenumber * s.thermal * np.linspace(-3, 3, 7)
    return qlbe.simulate_line_shape(s.quantum, detunings, wavenumber=s.wavenumber, **_FEWER)


def _trap(s):
    trap, state = qlbe.Trap(s.rate * np.array([1, 1.3, 2])), qlbe.TrapState(momentum=s.initial)
    return qlbe.simulate_trap(s.model, trap, state, s.times, **OPTIONS)


def _experiment(s, call=qlbe.simulate_experiment):
    """Held in the gas and heated, let fall in a vacuum, pushed apart, and cut by a slit."""
    time, trap = 1 / s.rate, qlbe.Trap(s.rate * np.array([1, 1.3, 2]))
    size, is_ideal = (s.speed + s.thermal) * time, not any(word in s.kind for word in _OTHER_GASES)
    cloud = qlbe.Cloud(2 * size) if is_ideal else None
    steps = [
        qlbe.Flight(3 * time, trap, heating=0.03 * s.rate, cloud=cloud, loss=0.05 * s.rate),
        qlbe.Flight(time, force=(0, 0, -0.3 * s.thermal * s.rate), density=0),
        qlbe.Flight(time, qlbe.Trap(s.rate / 2, inverted=(True, False, False))),
        qlbe.Aperture(y=(0, np.inf)),
    ]
    state = qlbe.TrapState(0, s.initial, 0.3 * s.thermal * time, 0.3 * s.thermal)
    return call(s.model, state, steps, time * np.array([0, 2, 4, 5]), **OPTIONS)


def _interferometer(s):
    """Imperfect pulses in free flight, and an edge that stops half of the tracers."""
    light, flight = functools.partial(qlbe.Pulse, wavenumber=s.wavenumber), qlbe.Flight(1 / s.rate)
    steps = [light(1.5), flight, light(3), flight, qlbe.Aperture(y=(-math.inf, 0)), light(1.5, 1)]
    state = qlbe.GaussianState(s.initial, 0.3 * s.thermal)
    return qlbe.simulate_experiment(s.quantum, state, steps, **OPTIONS)


def _clock(s):
    """Microwaves on a trapped tracer, with an echo."""
    time, trap = 1 / s.rate, qlbe.Trap(s.rate * np.array([1, 1.3, 2]))
    flight = qlbe.Flight(time, trap, loss=(0, 0.1 * s.rate))
    steps = [qlbe.Pulse(math.pi / 2), flight, qlbe.Pulse(math.pi), flight]
    state = qlbe.TrapState(0, s.initial, 0.3 * s.thermal * time, 0.3 * s.thermal)
    return qlbe.simulate_experiment(s.model, state, steps, time * np.arange(3), **OPTIONS)


def _state(s):
    """A cat whose packets are a few kicks wide in momentum, in a trap that turns it a little."""
    spread, time = s.ratio / (1 + s.ratio) * (1 + s.speed), 1 / s.rate
    model = model_of(s.kind, s.ratio, 1e-5 * s.ratio * time)
    width = max(model.hbar / (2 * spread), 1e3 * model.hbar)
    cat = qlbe.WavePackets([(-2 * width, 0, 0), (2 * width, 0, 0)], width, s.initial)
    steps, points = (
        [qlbe.Flight(time, qlbe.Trap((min(min(spread, 0.01) / width, s.rate), 0, 0)))],
        np.arange(-2, 3),
    )
    return qlbe.simulate_state(
        model, cat, steps, points * width, points * spread, None, "x", **OPTIONS
    )


CALLS = {
    "theory.relaxation": _solve,
    "theory.diffusion": lambda s: theory.diffusion(s.model),
    "theory.relaxation_rate": lambda s: theory.relaxation_rate(s.model),
    "theory.equilibrium_mean_square": lambda s: theory.equilibrium_mean_square(s.model),
    "theory.squared_mean": lambda s: theory.squared_mean(s.model, s.speed, s.times),
    "theory.mean_square": lambda s: theory.mean_square(s.model, s.speed, s.times, True),
    "theory.decoherence_rate": lambda s: theory.decoherence_rate(s.model, s.speed),
    "theory.position_decoherence_rate": lambda s: theory.position_decoherence_rate(
        s.quantum, [0, s.hbar * (1 + s.ratio) / s.ratio, np.inf]
    ),
    "simulate_relaxation": lambda s: qlbe.simulate_relaxation(
        s.model, s.initial, s.times, **OPTIONS
    ),
    "simulate_relaxation(force)": lambda s: qlbe.simulate_relaxation(
        s.model, s.initial, s.times, force=s.force, **OPTIONS
    ),
    "sample_momenta": lambda s: qlbe.sample_momenta(s.model, s.initial, s.times, **OPTIONS),
    "simulate_trajectory": lambda s: qlbe.simulate_trajectory(
        s.model, s.initial, s.times[-1], seed=1
    ),
    "simulate_distribution": _distribution,
    "simulate_coherence": lambda s: qlbe.simulate_coherence(s.quantum, s.state, s.times, **OPTIONS),
    "simulate_coherence(jumps)": lambda s: qlbe.simulate_coherence(
        s.quantum, s.state, s.times, "jumps", **OPTIONS
    ),
    "simulate_correlation": _correlation,
    "simulate_wave_packets": _packets,
    "simulate_ramsey": lambda s: qlbe.simulate_ramsey(
        s.quantum, s.times, wavenumber=s.wavenumber, initial=s.initial, **OPTIONS
    ),
    "simulate_line_shape": _line,
    "simulate_trap": _trap,
    "simulate_experiment": _experiment,
    "sample_experiment": lambda s: _experiment(s, qlbe.sample_experiment),
    "simulate_experiment(interferometer)": _interferometer,
    "simulate_experiment(clock)": _clock,
    "simulate_state": _state,
    "simulate_transport": lambda s: qlbe.simulate_transport(s.model, s.force, **_FEWER),
}
# These refine grids, and take most of the time: seconds each for a light tracer.
COSTLY = {"theory.relaxation", "theory.diffusion", "theory.decoherence_rate"}
_WITHOUT_A_START = {
    "theory.diffusion",
    "theory.relaxation_rate",
    "theory.equilibrium_mean_square",
    "theory.position_decoherence_rate",
    "simulate_line_shape",
    "simulate_transport",
}
# The manual says that these calls do not take these models.
_REFUSED = {
    "levels": {
        "theory.relaxation_rate",
        "theory.squared_mean",
        "theory.mean_square",
        "theory.decoherence_rate",
        "theory.position_decoherence_rate",
        "simulate_wave_packets",
        "simulate_state",
    },
    "rough sphere": {"theory.decoherence_rate"},
}


class Case(NamedTuple):
    kind: str
    ratio: float
    call: str
    start: str

    @property
    def is_ordinary(self):
        if self.call in _REFUSED.get(self.kind, ()):
            return False
        if self.call in _WITHOUT_A_START and self.start != "rest":
            return False
        if self.call == "simulate_transport":
            # A trajectory lasts 100 relaxation times. That is too many collisions for a heavy
            # tracer, and for a light one whose kicks are far below its speed.
            has_small_kicks = "gaussian" in self.kind or "yukawa" in self.kind
            return 0.02 < self.ratio < (5 if has_small_kicks else math.inf)
        return True

    def trouble(self):
        """Its warnings and its error, as lines of text."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                assert_finite(CALLS[self.call](_setting_of(self.kind, self.ratio, self.start)))
                found = []
            except Exception as error:
                found = [error]
        found += [warning.message for warning in caught]
        return [f"{self}: {type(each).__name__}: {each}" for each in found]


def cases_of(kind, ratio):
    """These share their tables, so they cost least in a row."""
    cases = (Case(kind, ratio, call, start) for call in CALLS for start in STARTS)
    return [case for case in cases if case.is_ordinary]


def trouble_in(cases):
    return [line for case in cases for line in case.trouble()]
