"""Initial states of the tracer."""

from __future__ import annotations

from dataclasses import dataclass, is_dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .._base import checks, labels
from .._base.checks import MAX_ELEMENTS, MAX_SPEED, Complex, Real
from .._base.dimensions import MOMENTUM
from .._base.quantities import Measured, deferred_fields, measure, scaled, scaled_state
from .._base.units import Units
from .._base.value import Value
from .._base.wording import quoting

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

T = TypeVar("T")
MAX_BRANCHES = 10_000
# The simulations that start from each kind of state other than momenta, as in `docs/calls.md`.
_TAKEN_BY = {
    "Superposition": "simulate_trajectory and simulate_coherence",
    "WavePackets": "simulate_wave_packets and simulate_state",
    "TrapState": "simulate_trap, simulate_experiment, sample_experiment and simulate_state",
    "Samples": "simulate_experiment and sample_experiment",
}


@dataclass(frozen=True, eq=False, repr=False, init=False)
class GaussianState(Value):
    """An incoherent mixture of momenta with a Gaussian distribution, such as a thermal beam.

    Like every state, it keeps its quantities until a call scales them by the units of its model.

    Args:
        mean: The mean momentum, as a 3-vector. [M v_mp, or a velocity or a momentum]
        std: The standard deviation of each component, as one number or one for each axis. In
            equilibrium it is √(m/2M). [M v_mp, or a velocity or a momentum]
    """

    mean: Real
    std: Real

    @quoting
    def __init__(self, mean: ArrayLike, std: ArrayLike) -> None:
        mean = measure("mean", labels.vectors(mean), MOMENTUM)
        std = measure("std", labels.vectors(std), MOMENTUM)
        if fields := deferred_fields(GaussianState, mean=mean, std=std):
            self._set(**fields)
            return
        spread = checks.reals("std", std, 0, MAX_SPEED / 10)
        if spread.shape not in ((), (3,)):
            raise ValueError(f"std must be one number or three, got shape {spread.shape}")
        self._set(mean=checks.vector("mean", mean), std=spread * np.ones(3))


def wrong_state(name: str, given: object, forms: str) -> TypeError:
    """Says what was given in place of these `forms`, and which calls would take it."""
    kind = type(given).__name__
    if not is_dataclass(given):
        return TypeError(f"{name} must be {forms}, got {checks.show(given)}")
    article = "" if kind.endswith("s") else "an " if kind[0] in "AEIOU" else "a "
    hint = f", which {_TAKEN_BY[kind]} take" if kind in _TAKEN_BY else ""
    return TypeError(f"{name} must be {forms}, got {article}{kind}{hint}")


def check_kind(name: str, given: object, kind: type[T], forms: str) -> T:
    """For a call that takes one kind of state."""
    if not isinstance(given, kind):
        raise wrong_state(name, given, forms)
    return given


def check_initial(initial: Any, units: Units | None, name: str = "initial") -> Real | GaussianState:
    """A vector, an (n, 3) array of equally likely momenta, or a `GaussianState`."""
    if isinstance(initial, GaussianState):
        return scaled_state(initial, units)
    forms = "a 3-vector, an (n, 3) array of momenta or a GaussianState"
    if is_dataclass(initial) and not hasattr(initial, "__array__"):  # a state, a model or a result
        raise wrong_state(name, initial, forms)
    momenta = checks.reals(
        name, scaled(name, labels.vectors(initial), MOMENTUM, units), -MAX_SPEED, MAX_SPEED
    )
    if momenta.ndim not in (1, 2) or momenta.shape[-1] != 3 or not momenta.size:
        got = f"shape {momenta.shape}" if momenta.ndim else checks.show(initial)
        raise ValueError(f"{name} must be {forms}, got {got}")
    return momenta


def normalised(amplitudes: Complex) -> Complex:
    """Unit norm along the last axis, for amplitudes of any magnitude."""
    parts = amplitudes.view(np.float64)
    largest = np.abs(parts).max(axis=-1, keepdims=True)
    if not largest.all():
        raise ValueError(f"amplitudes must not all be zero, got {checks.show(amplitudes)}")
    scaled = parts / largest
    if np.all(largest <= 1) and np.allclose((parts**2).sum(axis=-1), 1, rtol=1e-14, atol=0):
        return amplitudes  # so that a state's own amplitudes give an equal state
    unit: Real = scaled / np.linalg.norm(scaled, axis=-1, keepdims=True)
    return unit.view(np.complex128)


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Superposition(Value):
    """A coherent superposition Σ αᵢ|Uᵢ⟩ of plane waves, which are called its branches.

    A leading axis of the length n, on `momenta` or on `amplitudes`, gives an incoherent mixture of
    n such states, each as likely.

    Args:
        momenta: The momenta Uᵢ of 2 to 10,000 branches, shaped (N, 3) or (n, N, 3).
            [M v_mp, or a velocity or a momentum]
        amplitudes: The complex αᵢ, shaped (N,) or (n, N). They are normalised for you, and `None`
            makes them equal. [1]
        levels: The internal level of each branch, shaped (N,), for a model with levels. `None` puts
            all in level 0. [-]

    >>> Superposition([(0, 0, 1), (0, 0, -1)], [3, 4j]).amplitudes
    array([0.6+0.j , 0. +0.8j])
    """

    momenta: Real
    amplitudes: Complex
    levels: NDArray[np.int64] | None = None

    @quoting
    def __init__(
        self,
        momenta: ArrayLike,
        amplitudes: ArrayLike | None = None,
        levels: ArrayLike | None = None,
    ) -> None:
        momenta = labels.vectors(momenta)
        amplitudes, levels = (labels.rows_like(each, momenta) for each in (amplitudes, levels))
        momenta = measure("momenta", momenta, MOMENTUM)
        if fields := deferred_fields(
            Superposition, momenta=momenta, amplitudes=amplitudes, levels=levels
        ):
            self._set(**fields)
            return
        vectors = checks.reals("momenta", momenta, -MAX_SPEED, MAX_SPEED)
        if vectors.ndim not in (2, 3) or vectors.shape[-1] != 3 or not vectors.size:
            raise ValueError(f"momenta must be shaped (N, 3) or (n, N, 3), got {vectors.shape}")
        branches = vectors.shape[-2]
        if not 2 <= branches <= MAX_BRANCHES:
            raise ValueError(f"momenta must hold 2 to {MAX_BRANCHES:,} vectors, got {branches:,}")
        alpha = checks.complexes(
            "amplitudes", np.ones(branches) if amplitudes is None else amplitudes
        )
        lengths = {*vectors.shape[:-2], *alpha.shape[:-1]} - {1}
        if alpha.ndim not in (1, 2) or alpha.shape[-1] != branches or len(lengths - {0}) > 1:
            raise ValueError(
                f"amplitudes must be shaped (N,) or (n, N) to match momenta {vectors.shape}, "
                f"got {alpha.shape}"
            )
        if not alpha.size or max(lengths, default=1) * branches > MAX_ELEMENTS // 3:
            raise ValueError(
                f"a mixture must hold 1 to {MAX_ELEMENTS // 3:,} amplitudes, got {alpha.shape}"
            )
        if levels is not None:
            levels = checks.reals("levels", levels, 0, 1e9)
            checks.require("levels", levels, levels % 1 == 0, "be whole numbers")
            if levels.shape != (branches,):
                raise ValueError(
                    f"levels must hold one level for each of the {branches} momenta, got the shape "
                    f"{levels.shape}"
                )
            levels = levels.astype(np.int64)
        self._set(momenta=vectors, amplitudes=normalised(alpha), levels=levels)

    @classmethod
    @quoting
    def opposite(cls, u0: ArrayLike) -> Superposition:
        """The superposition (|U₀⟩ + |−U₀⟩)/√2 of two opposite momenta.

        Args:
            u0: The momentum U₀, as a 3-vector. An array shaped (n, 3) gives a mixture of n such
                states. [M v_mp, or a velocity or a momentum]

        Returns:
            A `Superposition` with two branches.
        """
        given = measure("u0", labels.vectors(u0), MOMENTUM)
        plain = given.signs() if isinstance(given, Measured) else given
        momentum = checks.reals("u0", plain, -MAX_SPEED, MAX_SPEED)
        if momentum.ndim not in (1, 2) or momentum.shape[-1] != 3:
            raise ValueError(f"u0 must be a 3-vector or an (n, 3) array, got {checks.show(u0)}")
        return cls(_with_its_opposite(given if isinstance(given, Measured) else momentum))


def check_coherent(state: object) -> Superposition:
    example = "a Superposition, such as Superposition.opposite((0, 0, 4))"
    superposition = check_kind("state", state, Superposition, example)
    if (np.abs(superposition.amplitudes) > 1e-100).sum(axis=-1).max() < 2:
        raise ValueError(
            "state must have two amplitudes that are not zero, or it has no coherence to lose, "
            f"got {superposition!r}"
        )
    return superposition


def _with_its_opposite(momentum: Real | Measured | None) -> Any:
    if isinstance(momentum, Measured):
        own, plus = _with_its_opposite(momentum.numbers), _with_its_opposite(momentum.plus)
        return Measured(own, momentum.unit, plus)
    return None if momentum is None else np.stack([momentum, 0 - momentum], axis=-2)
