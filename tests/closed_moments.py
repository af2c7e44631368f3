"""Exact moments, level by level, of a tracer among Maxwell molecules, |f|² = 1/g.

Every collision comes at a constant rate and is isotropic. It leaves U' = (1 − μ)U + μw + μg'n,
where w is the gas particle's velocity and n a random direction, so the moments up to the second
close. Nothing is averaged over the levels, and a share of 10⁻⁹ keeps its digits.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate, linalg
from solver import Array

import qlbe

# A level's moments: its population, then three components each of X, U, X², XU and U².
P, (X, U, XX, XU, UU) = 0, np.arange(1, 16).reshape(5, 3)


class Species(NamedTuple):
    """A gas. `rates` are the levels' elastic ones, and `transitions` are (upper, lower, rate).

    All rates are in the first species' Γ₀, and the temperature is over the first's.
    """

    mass_ratio: float
    rates: Sequence[float]
    transitions: Sequence[tuple[int, int, float]] = ()
    temperature: float = 1.0


@functools.cache
def _amplitude():
    return qlbe.Amplitude(lambda g, theta: g**-0.5, max_speed=1e5)


@dataclass(frozen=True)
class Tracer:
    """Levels that a transition joins are degenerate, or so far apart that none goes upwards."""

    species: Sequence[Species]
    degeneracies: Sequence[float] | None = None
    energies: Sequence[float] | None = None

    @property
    def levels(self) -> int:
        return len(self.species[0].rates)

    def model(self):
        """The twin in the package."""
        members = []
        for ratio, rates, transitions, _ in self.species:
            plain, unit = qlbe.Model(ratio, _amplitude()), rates[0]
            if not transitions and len(set(rates)) == 1:
                members.append(plain)
                continue
            joins = [qlbe.Transition(upper, lower, k / unit) for upper, lower, k in transitions]
            scheme = self.energies or [0] * self.levels, joins, self.degeneracies
            members.append(qlbe.Levels([plain] * self.levels, *scheme, np.divide(rates, unit)))
        if len(members) == 1:
            return members[0]
        rates, heats = zip(*((s.rates[0], s.temperature) for s in self.species), strict=True)
        return qlbe.Mixture(members, rates, heats)

    def _channels(self, species: Species):
        """The level before and after, the rate, and the energy set free."""
        weights, energies = self.degeneracies or [1] * self.levels, self.energies
        for level, rate in enumerate(species.rates):
            yield level, level, rate, 0
        for upper, lower, rate in species.transitions:
            gap = energies[upper] - energies[lower] if energies else 0
            yield upper, lower, rate, gap
            if gap:
                # Even the tracer that has just recoiled is then eight gas speeds short.
                assert gap >= 64 * (1 + species.mass_ratio) and len(self.species) == 1
            else:
                yield lower, upper, rate * weights[upper] / weights[lower], 0

    def collisions(self) -> Array:
        """The rate of change of the moments, shaped (level, moment, level, moment)."""
        matrix = np.zeros((self.levels, 16, self.levels, 16))
        for species in self.species:
            ratio = species.mass_ratio
            kick = ratio / (1 + ratio)
            gas = species.temperature * self.species[0].mass_ratio / ratio  # its v_mp²
            for source, target, rate, gap in self._channels(species):
                change = np.zeros((16, 16))
                change[U, U] = change[XU, XU] = -kick
                change[UU, UU] = -kick * (2 - kick)
                change[np.ix_(UU, UU)] += kick**2 / 3
                change[UU, P] = kick**2 * (gas + (1 + ratio) * gap / 3)
                matrix[target, :, source] += rate * change
                if source != target:
                    matrix[target, :, source] += rate * np.eye(16)
                    matrix[source, :, source] -= rate * np.eye(16)
        return matrix

    def generator(self, force: ArrayLike = 0, stiffness: ArrayLike = 0) -> Array:
        """The same with the flight, in which dU/dt = force − stiffness X."""
        flight, a, k = np.zeros((16, 16)), np.asarray(force), np.asarray(stiffness)
        flight[X, U], flight[U, P], flight[U, X] = 1, a, -k
        flight[XX, XU], flight[XU, UU], flight[XU, X], flight[XU, XX] = 2, 1, a, -k
        flight[UU, U], flight[UU, XU] = 2 * a, -2 * k
        return self.collisions() + np.einsum("ab,ij->aibj", np.eye(self.levels), flight)


def _block(generator: Array, moments: ArrayLike) -> Array:
    size = len(generator) * len(moments)
    return generator[:, moments][..., moments].reshape(size, size)


def start(level, position=0, momentum=0, position_std=0, momentum_std=0) -> Array:
    """The moments of a Gaussian, shaped (level, moment). `level` holds the populations."""
    x, u, one = np.asarray(position), np.asarray(momentum), np.ones(16)
    one[X], one[U], one[XU] = x, u, x * u
    one[XX], one[UU] = x**2 + np.square(position_std), u**2 + np.square(momentum_std)
    return np.outer(level, one)


def _evolve(generator: Array, first: Array, times: ArrayLike, moments: ArrayLike) -> Array:
    """Shaped (time, level, moment). `moments` must close, and the others are left at 0."""
    matrix, later = _block(generator, moments), np.zeros((len(times), *first.shape))
    for values, time in zip(later, times, strict=True):
        flat = linalg.expm(time * matrix) @ first[:, moments].ravel()
        values[:, moments] = flat.reshape(len(first), -1)
    return later


def relaxation(tracer: Tracer, first: Array, times: ArrayLike, force: ArrayLike = 0) -> dict:
    later = _evolve(tracer.generator(force), first, times, [P, *U, *UU])
    mean, mean_square = later[..., U].sum(axis=1), later[..., UU].sum(axis=(1, 2))
    exact = {"mean": mean, "mean_square": mean_square}
    exact["kappa2"] = mean_square - (mean**2).sum(axis=1)
    return exact | ({"populations": later[..., P]} if tracer.levels > 1 else {})


def correlation(tracer: Tracer, first: Array, wait: float, lags: ArrayLike) -> Array:
    """<U(wait + lag)·U(wait)>."""
    generator, products = tracer.generator(), np.zeros_like(first)
    products[:, U] = _evolve(generator, first, [wait], [P, *UU])[0][:, UU]
    return _evolve(generator, products, lags, U).sum(axis=(1, 2))


def transport(tracer: Tracer, force: float) -> dict[str, float]:
    """The steady state. Transitions must join all levels."""
    generator = tracer.generator((0, 0, force))

    def solve(moments, source, total):
        """Where the moments stand still. The populations' sum replaces a redundant equation."""
        matrix, right = _block(generator, moments), -np.ravel(source)
        matrix[0], right[0] = np.tile(np.equal(moments, P), tracer.levels), total
        return np.linalg.solve(matrix, right).reshape(tracer.levels, -1).T

    p, u, *squares = solve([P, U[2], *UU], np.zeros((tracer.levels, 5)), 1)
    drift = u.sum()
    # The products of X − drift t with 1 and with U move as the populations and the means do.
    along = solve([P, U[2]], np.transpose([u - drift * p, squares[2] - drift * u]), 0)[1]
    across = np.linalg.solve(_block(generator, U[:1]), -squares[0])
    return {
        "drift": drift,
        "mean_square": np.sum(squares),
        "diffusion_along": along.sum(),
        "diffusion_across": across.sum(),
    }


def _in_trap(later: Array) -> dict[str, Array]:
    names = {"mean_position": X, "mean_momentum": U, "position_square": XX, "momentum_square": UU}
    return {name: later[..., moments].sum(axis=1) for name, moments in names.items()}


def harmonic(tracer: Tracer, first: Array, times: ArrayLike, frequencies: ArrayLike) -> dict:
    stiffness = np.square(frequencies)
    exact = _in_trap(_evolve(tracer.generator(0, stiffness), first, times, np.arange(16)))
    twice = stiffness * exact["position_square"] + exact["momentum_square"]
    return exact | {"energy": twice.sum(axis=1) / tracer.species[0].mass_ratio}


def paul(tracer: Tracer, first: Array, times: Array, stiffness: Callable[[float], Array]) -> dict:
    """`stiffness` is that of `trap.paul`."""
    free = tracer.generator().reshape(first.size, -1)
    springs = np.array([tracer.generator(0, axis).reshape(free.shape) - free for axis in np.eye(3)])

    def slope(t: float, state: Array) -> Array:
        return free @ state + stiffness(t) @ (springs @ state)

    solution = integrate.solve_ivp(
        slope, (0, times[-1]), first.ravel(), "DOP853", times, rtol=1e-10, atol=1e-16
    )
    return _in_trap(solution.y.T.reshape(-1, *first.shape))
