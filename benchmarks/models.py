"""The cost of each gas and scatterer, over its range."""

import itertools
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.integrate
import scipy.interpolate  # noqa: F401  (importing is no part of building a table)
from timing import race, row, times_as

import qlbe

Parts = Callable[[], dict[str, Any]]


def yukawa(screening: float) -> qlbe.TabulatedCrossSection:
    k = np.geomspace(screening / 100, 200, 400)
    return qlbe.TabulatedCrossSection(k, (1 + (k / screening) ** 2) ** -2)


def measured_gas(noise: float) -> qlbe.TabulatedGas:
    q, energy = np.linspace(0.02, 30, 300)[:, None], np.linspace(0, 32, 400) ** 2
    ideal = np.exp(-((energy - q**2) ** 2) / (4 * q**2)) / (2 * np.sqrt(np.pi) * q)
    scatter = np.random.default_rng(1).lognormal(0, noise, ideal.shape)
    return qlbe.TabulatedGas(q[:, 0], energy, ideal * scatter)


def partial_waves(count: int) -> qlbe.PartialWaves:
    g, l = np.linspace(0, 40, 800)[:, None], np.arange(count)
    return qlbe.PartialWaves(g[:, 0], -2 * (g / (1 + g)) ** (2 * l + 1) * np.exp(-l / 4))


def own_amplitude(screening: float) -> qlbe.Amplitude:
    return qlbe.Amplitude(lambda g, theta: 1 / (1 + (2 * g * np.sin(theta / 2) / screening) ** 2))


def both(gas: Any) -> dict[str, Any]:
    return {"gas": gas, "scattering": yukawa(0.01)}


def _each(part: str, make: Callable[[Any], Any], *values: Any) -> list[Parts]:
    return [partial(lambda value: {part: make(value)}, value) for value in values]


FAMILIES: dict[str, list[Parts]] = {
    "Yukawa table, screening 0.001 to 1": _each("scattering", yukawa, 1e-3, 1),
    "Bose gas, z = 0.01 to 0.999": _each("gas", qlbe.BoseGas, 0.01, 0.9, 0.999),
    "Fermi gas, T/T_F = 5 to 0.02": _each(
        "gas", qlbe.FermiGas.from_reduced_temperature, 5, 0.2, 0.02
    ),
    "Yukawa table in those extreme gases": [
        lambda: both(qlbe.BoseGas(0.999)),
        lambda: both(qlbe.FermiGas.from_reduced_temperature(0.02)),
    ],
    "tabulated gas, 300 × 400, noise 0 and 20%": _each("gas", measured_gas, 0, 0.2),
    "s-wave, size 0.01 to 1,000": _each("scattering", qlbe.SWave, 0.01, 3, 1000),
    "hard sphere, size 0.1 to 100": _each("scattering", qlbe.HardSphere, 0.1, 10, 100),
    "van der Waals, size 10 to 10⁴": _each("scattering", qlbe.VanDerWaals, 10, 300, 1e4),
    "1 to 12 partial waves": _each("scattering", partial_waves, 1, 12),
    "a user's Yukawa amplitude, screening 0.1 and 3": _each("scattering", own_amplitude, 0.1, 3),
}


def _time_for_forty_collisions(model: qlbe.Model, speed: float) -> float:
    end = 10 / float(model.total_rate([speed, np.sqrt(model.mass_ratio)]).max())
    while (
        sum(
            qlbe.simulate_trajectory(model, (speed, 0, 0), end, seed=seed).n_collisions
            for seed in range(5)
        )
        < 200
    ):
        end *= 1.3
    return end


def _costs(parts: Parts) -> Iterator[tuple[float, float]]:
    """Seconds to build the tables, and nanoseconds a collision, at rest and well above thermal."""
    for ratio in (0.01, 1, 10):
        start = time.perf_counter()
        model = qlbe.Model(ratio, **parts())
        qlbe.simulate_trajectory(model, (10, 0, 0), 0)
        build = time.perf_counter() - start
        for speed in (np.sqrt(ratio), 10):
            times = np.linspace(0, _time_for_forty_collisions(model, speed), 201)
            relax = partial(qlbe.simulate_relaxation, model, (speed, 0, 0), times, threads=1)
            (run,) = race(partial(relax, n_trajectories=25_000), laps=3)
            yield build, 1e9 * run.seconds / run.result.n_collisions


def every_family() -> None:
    for name, family in FAMILIES.items():
        builds, costs = zip(*itertools.chain.from_iterable(map(_costs, family)), strict=True)
        row(
            name,
            f"{min(costs):.0f} to {max(costs):.0f} ns",
            f"tables in {max(builds):.2f} s at most",
        )


def _over_maxwell(ratio: float, wave: qlbe.SWave, gas: Any) -> float:
    """The cost of a thermal tracer's collision in this gas, over that in a Maxwell gas."""

    def run(model: qlbe.Model) -> Callable[[], Any]:
        times = np.linspace(0, _time_for_forty_collisions(model, np.sqrt(ratio)), 51)
        relax = partial(qlbe.simulate_relaxation, model, model.equilibrium(), times)
        return partial(relax, n_trajectories=25_000, threads=1)

    own, plain = race(run(qlbe.Model(ratio, wave, gas)), run(qlbe.Model(ratio, wave)))
    return own.over(plain) * plain.result.n_collisions / own.result.n_collisions


def quantum_s_waves() -> None:
    waves = qlbe.SWave(0.1), qlbe.SWave(3), qlbe.SWave(-0.3, -3)
    gases = {f"T/T_F = {t}": qlbe.FermiGas.from_reduced_temperature(t) for t in (5, 1, 0.2, 0.05)}
    for name, gas in (gases | {f"Bose, z = {z}": qlbe.BoseGas(z) for z in (0.9, 0.999)}).items():
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the s-wave is strong")
            costs = [_over_maxwell(r, wave, gas) for r in (0.02, 0.15, 1, 6) for wave in waves]
        least, typical, most = map(times_as, np.quantile(costs, [0, 0.5, 1]))
        row(f"s-wave, {name}", f"{typical} that in a Maxwell gas", f"from {least} to {most}")


HEADINGS = ("model", "time for a collision, and to build its tables")
MEASURES = [every_family, quantum_s_waves]
