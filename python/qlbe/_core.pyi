from collections.abc import Callable, Sequence
from typing import Final, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "GAS_REACH",
    "GROUPS",
    "VERSION",
    "Batch",
    "Broadening",
    "Curve",
    "Downward",
    "Experiment",
    "Force",
    "Gain",
    "Mismatch",
    "Model",
    "Momenta",
    "Points",
    "PotentialParts",
    "StatePlan",
    "Superposed",
    "Tally",
    "Terms",
    "TooFast",
    "WavePackets",
    "WignerGrid",
    "allocated_bytes",
    "available_cores",
    "cell_moments",
    "cumulants",
    "draw_words",
    "gas_energies",
    "history",
    "loss_rarity",
    "mass_shares",
    "set_stop_check",
    "simd_level",
    "simd_levels",
    "speed_density",
]

_Real: TypeAlias = NDArray[np.float64]
_Complex: TypeAlias = NDArray[np.complex128]
_Probe: TypeAlias = tuple[Momenta, tuple[int, int], float, float]
_Part: TypeAlias = tuple[Model, tuple[float, float, float, float], tuple[int, int, int]]
_Radii: TypeAlias = tuple[Sequence[float], Sequence[float], float, float]
_Sums: TypeAlias = tuple[_Real, NDArray[np.uint64], int]

GAS_REACH: float
GROUPS: int
VERSION: str

class TooFast(ValueError): ...

@final
class Broadening:
    def __new__(
        cls, width: float | tuple[_Real, _Real], shift: float | tuple[_Real, _Real]
    ) -> Broadening: ...
    def at(self, speeds: _Real) -> _Complex: ...

@final
class Model:
    @staticmethod
    def constant(mass_ratio: float) -> Model: ...
    @staticmethod
    def gaussian(mass_ratio: float, a: float) -> Model: ...
    @staticmethod
    def rough(mass_ratio: float, accommodation: float, emission: float) -> Model: ...
    @staticmethod
    def born(
        mass_ratio: float,
        cross_section: float | tuple[_Real, _Real],
        gas: tuple[float, float, float] | tuple[_Real, _Real, _Real],
        gas_speeds: Sequence[float],
    ) -> Model: ...
    @staticmethod
    def s_wave(
        mass_ratio: float, size: float, effective_range: float, gas: Sequence[float]
    ) -> Model: ...
    @staticmethod
    def backward(mass_ratio: float, speeds: _Real, roots: _Complex) -> Model: ...
    @staticmethod
    def hard_sphere(mass_ratio: float, size: float, top_speed: float) -> Model: ...
    @staticmethod
    def van_der_waals(
        mass_ratio: float, size: float, nodes: _Real, shape: _Complex, beyond: _Real
    ) -> Model: ...
    @staticmethod
    def amplitude(mass_ratio: float, speeds: _Real, sines: _Real, table: _Complex) -> Model: ...
    @staticmethod
    def several(parts: Sequence[_Part], levels: int, top_speed: float) -> Model: ...
    def total_rate(self, speeds: _Real) -> _Real: ...
    def decoherence_rate(self, speeds: _Real) -> _Real: ...
    @staticmethod
    def mean_rates(models: Sequence[Model], speed: float, spread: float) -> _Real: ...
    def summed_rates(self, level: int, species: int | None, speed: float) -> list[float]: ...
    def mean_forward(self, speed: float) -> float: ...
    def phase_in_medium(self, speed: float) -> float: ...
    def rate_below(self, speed: float, relative: float) -> float: ...
    def kicks(self, speed: float, parts: Sequence[int] | None) -> _Real: ...
    def intensity(self, speeds: _Real, sines: _Real) -> _Real: ...
    def statistics(self, before: _Real, after: _Real) -> _Real: ...
    def cross_sections(self, speeds: _Real, tolerance: float) -> _Real: ...
    def loss_rate(
        self,
        cloud: Sequence[float],
        tolerance: float,
        gas: tuple[float, Sequence[float]],
        surface: Sequence[float] | None,
    ) -> list[float]: ...
    def gain(self, sizes: _Real, first: _Real, second: _Real) -> _Real: ...

@final
class Downward:
    def __new__(cls, table: tuple[_Real, _Real] | None) -> Downward: ...
    def family(
        self, mass_ratio: float, energies: Sequence[float], top_speed: float, coarse: bool
    ) -> list[Model]: ...

@final
class Mismatch:
    def __new__(cls, first: _Part, second: _Part, transitions: Sequence[_Part]) -> Mismatch: ...
    def at(self, speeds: _Real, spread: float) -> _Real: ...
    def refined(
        self, speeds: _Real, accuracy: Sequence[float], reach: float, sizes: Sequence[float]
    ) -> _Real: ...

@final
class Gain:
    def __new__(cls, first: _Part, second: _Part) -> Gain: ...
    def orders(
        self, nodes: _Radii, count: int, parts: Sequence[int]
    ) -> tuple[_Complex, _Complex, int]: ...
    def pair(
        self,
        half: float,
        grid: tuple[Sequence[float], _Radii],
        kicks_along: _Real,
        discs: tuple[Sequence[Sequence[float]], Sequence[float], Sequence[int]],
        threads: int,
    ) -> tuple[_Real, int]: ...

@final
class Curve:
    def __new__(cls, nodes: _Real, values: _Real, tail: float, reach: float) -> Curve: ...
    @staticmethod
    def interpolate(nodes: _Real, values: _Real, points: _Real) -> _Real: ...
    def mean_depth(self) -> float: ...
    def thermal_rates(self, threads: int) -> list[float]: ...
    def scattering_length(self, strength: float, fineness: float) -> float: ...
    def count_waves(self, speed: float) -> int: ...
    def last_wave(self, speed: float, largest: float) -> float: ...
    def phase_shifts(self, speeds: _Real, count: int, threads: int) -> _Real: ...

@final
class PotentialParts:
    def __new__(cls, curve: Curve, mass_ratio: float) -> PotentialParts: ...
    def model(self, top_speed: float, threads: int) -> tuple[Model, float]: ...

@final
class Force:
    def __new__(cls, model: Model, acceleration: Sequence[float], top_speed: float) -> Force: ...

@final
class Experiment:
    @staticmethod
    def uniform(model: Model, force: Force | None, times: _Real) -> Experiment: ...
    @staticmethod
    def staged(
        model: Model,
        stages: Sequence[object],
        top_speed: float,
        beyond: str,
        resolution: Sequence[float] | None,
    ) -> Experiment: ...

@final
class Tally:
    @property
    def columns(self) -> list[tuple[str, int]]: ...
    @staticmethod
    def powers(centres: _Real) -> Tally: ...
    @staticmethod
    def moments(centres: _Real) -> Tally: ...
    @staticmethod
    def populations(levels: int) -> Tally: ...
    @staticmethod
    def survivors() -> Tally: ...
    @staticmethod
    def signal() -> Tally: ...
    @staticmethod
    def position() -> Tally: ...
    @staticmethod
    def momentum() -> Tally: ...
    @staticmethod
    def histogram(edges: _Real, of: str, unit: float) -> Tally: ...
    @staticmethod
    def tail(edges: _Real, unit: float) -> Tally: ...

@final
class Points:
    @staticmethod
    def drawn(momenta: Momenta, position: Sequence[float], spread: Sequence[float]) -> Points: ...
    @staticmethod
    def sampled(positions: _Real, momenta: _Real, levels: _Real, salt: int) -> Points: ...

@final
class Momenta:
    def __new__(
        cls, centres: _Real, spread: Sequence[float], levels: Sequence[float] | None
    ) -> Momenta: ...

@final
class Superposed:
    def __new__(cls, momenta: _Real, amplitudes: _Complex, levels: Sequence[int]) -> Superposed: ...

@final
class WavePackets:
    def __new__(
        cls,
        centres: _Real,
        momenta: _Real,
        amplitudes: _Complex,
        width: float,
        hbar: float,
        axis: Sequence[float],
    ) -> WavePackets: ...
    def count_terms(self) -> int: ...

@final
class Terms:
    @staticmethod
    def gaussian(
        centre: Sequence[Sequence[float]], widths: Sequence[Sequence[float]], axis: int
    ) -> Terms: ...
    @staticmethod
    def packets(state: WavePackets, origin: Sequence[float], axis: int) -> Terms: ...
    def __len__(self) -> int: ...
    def free_shapes(self, experiment: Experiment) -> _Real: ...
    def free_sums(self, experiment: Experiment, grid: WignerGrid) -> _Real: ...

@final
class StatePlan:
    def __new__(
        cls,
        experiment: Experiment,
        terms: Terms,
        friction: tuple[float, float, float],
        sizes: tuple[int, int],
    ) -> StatePlan: ...

@final
class WignerGrid:
    UNIT_BIN: Final[int]
    def __new__(cls, positions: _Real, momenta: _Real, hbar: float) -> WignerGrid: ...
    @property
    def columns(self) -> list[tuple[str, int]]: ...

@final
class Batch:
    def __new__(
        cls,
        key: tuple[int, int],
        first: int,
        count: int,
        threads: int,
        tick: Callable[[int], None] | None,
    ) -> Batch: ...
    @property
    def count(self) -> int: ...
    def points(
        self, experiment: Experiment, initial: Points, tallies: Sequence[Tally]
    ) -> _Sums: ...
    def samples(
        self, experiment: Experiment, initial: Points, tallies: Sequence[Tally], out: _Real
    ) -> int: ...
    def coherence(
        self, experiment: Experiment, mixture: Superposed, hbar: float | None, by_pairs: bool
    ) -> _Sums: ...
    def packets(
        self,
        experiment: Experiment,
        state: WavePackets,
        centre: tuple[float, _Real],
        points: tuple[_Real, _Real],
        plan: tuple[float, float, int, list[float] | None],
    ) -> _Sums: ...
    def state(
        self, experiment: Experiment, plan: StatePlan, grid: WignerGrid, free: _Real
    ) -> _Sums: ...
    def correlation(
        self,
        experiment: Experiment,
        initial: Points,
        origin: tuple[float, list[float]],
        hbar: float,
        wavenumbers: _Real,
    ) -> _Sums: ...
    def ramsey(
        self,
        experiment: Experiment,
        probe: _Probe,
        broadening: Broadening | None,
        halves: Sequence[int] | None,
    ) -> _Sums: ...
    def line_shape(
        self,
        experiment: Experiment,
        probe: _Probe,
        broadening: Broadening | None,
        detunings: _Real,
        mirrored: bool,
    ) -> _Sums: ...
    def transport(
        self, experiment: Experiment, initial: Momenta, first: int, lags: int
    ) -> _Sums: ...
    def spread(self, experiment: Experiment, pairs: Superposed | _Probe) -> tuple[_Real, float]: ...

def history(
    batch: Batch, experiment: Experiment, state: Momenta | Superposed, hbar: float | None
) -> tuple[_Real, _Real, _Complex, NDArray[np.uint32]]: ...
def mass_shares(mass_ratio: float) -> tuple[float, float]: ...
def gas_energies(transfers: _Real, before: _Real) -> _Real: ...
def speed_density(speeds: _Real, mean: float, spread: float) -> _Real: ...
def loss_rarity(cloud: Sequence[float], cost: float) -> float: ...
def cell_moments(nodes: _Real, origin: int, changes: _Real, weights: _Real) -> _Real: ...
def cumulants(sums: _Real, sizes: Sequence[int], centres: _Real) -> _Real: ...
def allocated_bytes() -> int: ...
def set_stop_check(check: Callable[[], None]) -> None: ...
def available_cores() -> int: ...
def draw_words(count: int) -> int: ...
def simd_level() -> str: ...
def simd_levels() -> list[str]: ...
