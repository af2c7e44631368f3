"""Mixtures and levels against the plain model, and the time that a line shape takes."""

from functools import partial

import numpy as np
from timing import race, row, times_as

import qlbe
from qlbe import GaussianCrossSection, Model, SWave, Transition

# Helium, neon and argon at one density, for a tracer as heavy as neon.
RATIOS, RATES = (1.0, 0.2, 2.0), (1, 2.2, 0.7)
LADDER = {
    "energies": (0, 0.5, 1.2, 2.0),
    "transitions": [Transition(i + 1, i, 0.1) for i in range(3)],
}


def _costs(name: str, plain: list[Model], several: qlbe.Mixture | qlbe.Levels) -> None:
    """The plain cost is the mean over the models that the other is made of."""
    level = np.full(several.n_levels, 1 / several.n_levels)
    relax = partial(qlbe.simulate_relaxation, initial=(1, 0, 0), n_trajectories=3e4, threads=1)
    calls = [partial(relax, several, times=_times(several), level=level)]
    ours, *others = race(*calls, *(partial(relax, each, times=_times(each)) for each in plain))
    ratios = [
        each.over(ours) * ours.result.n_collisions / each.result.n_collisions for each in others
    ]
    cost = 1e9 * ours.seconds / ours.result.n_collisions
    row(name, f"{cost:.0f} ns a collision", f"{times_as(1 / np.mean(ratios))} the plain model's")


def _times(model: Model | qlbe.Mixture | qlbe.Levels) -> np.ndarray:
    return np.linspace(0, 200 / model.total_rate(1.2 * model.mass_ratio**0.5), 51)


def mixtures() -> None:
    for name, scatterers in {
        "constant cross sections": [qlbe.ConstantCrossSection()] * 3,
        "Gaussian cross sections": [GaussianCrossSection(a) for a in (1, 0.5, 2)],
        "s-waves": [SWave(size) for size in (0.5, 1, -0.7)],
        "van der Waals": [qlbe.VanDerWaals(size) for size in (30, 10, 50)],
    }.items():
        models = [Model(*each) for each in zip(RATIOS, scatterers, strict=True)]
        _costs(f"mixture of three: {name}", models, qlbe.Mixture(models, RATES))


def levels() -> None:
    constant, waves = [Model(1.0)] * 4, [Model(1.0, SWave(size)) for size in (0.5, 0.6, -0.7, 0.4)]
    rates = (1, 1.5, 2, 0.7)
    _costs("four levels: constant", constant[:1], qlbe.Levels(constant, rates=rates))
    _costs("the same with transitions", constant[:1], qlbe.Levels(constant, rates=rates, **LADDER))
    _costs("four levels: s-waves", waves, qlbe.Levels(waves))
    _costs("the same with transitions", waves, qlbe.Levels(waves, **LADDER))


def lines() -> None:
    """On all cores, with the recoil, to 0.2% of the peak. U is the thermal speed."""
    model = Model(1.0, hbar=1e-4)
    rate, diffusion = float(model.total_rate(1.0)), qlbe.theory.diffusion(model)
    for ratio in (0.01, 0.1, 0.3, 1, 3, 10, 100):
        k = ratio * rate
        detunings = 5 * min(k * k * diffusion, k) * np.linspace(-1, 1, 201)
        options = {"wavenumber": k, "rtol": 0.002, "n_trajectories": 1e9}
        (run,) = race(partial(qlbe.simulate_line_shape, model, detunings, **options), laps=3)
        row(f"line on 201 detunings, kU/Γ = {ratio:g}", f"{run.seconds:.1f} s")


MEASURES = [mixtures, levels, lines]
