"""One model of each kind, each with its twin for the solver."""

import functools

import numpy as np
import solver
from scipy import interpolate, special

import qlbe
from qlbe._compile import eikonal


def gaussian(k):
    return np.exp(-k * k / 4)


def yukawa(k, screening=0.7):
    return (1 + (k / screening) ** 2) ** -2


def yukawa_table(screening=0.7):
    k = np.geomspace(screening / 1000, 60, 300)
    return qlbe.TabulatedCrossSection(k, yukawa(k, screening))


def ideal_structure(q, energy):
    return np.exp(-((energy - q**2) ** 2) / (4 * q**2)) / (2 * np.sqrt(np.pi) * q)


@functools.cache
def ideal_table():
    q = np.concatenate([np.geomspace(1e-3, 0.5, 80)[:-1], np.linspace(0.5, 12, 230)])
    energy = np.concatenate([[0], np.geomspace(1e-4, 1, 100)[:-1], np.linspace(1, 15, 250) ** 2])
    return qlbe.TabulatedGas(q, energy, ideal_structure(q[:, None], energy))


def sum_of_waves(g, cosine, shifts):
    terms = (
        (2 * l + 1) * np.exp(1j * delta) * np.sin(delta) * special.eval_legendre(l, cosine)
        for l, delta in enumerate(shifts)
    )
    return sum(terms) / g


def three_shifts(g):
    return [-1.5 * g / (1 + g), 2 * g**3 / (3 + g**3), 0.5 * g**5 / (20 + g**5)]


def hard_sphere(g, cosine, size):
    orders = range(int(np.max(g) * size * 1.2) + 12)
    ratios = (special.spherical_jn(l, g * size) / special.spherical_yn(l, g * size) for l in orders)
    return sum_of_waves(g, cosine, map(np.arctan, ratios)) * 2 / size


def own(g, cosine):
    return np.exp(1j * g * cosine) * (1 + cosine / 2) / np.sqrt(1 + g)


AMPLITUDES = {
    "s-wave": lambda g, cosine: -1 / (1 + 2j * g) + 0 * cosine,
    "hard sphere": functools.partial(hard_sphere, size=0.7),
    "partial waves": lambda g, cosine: sum_of_waves(g, cosine, three_shifts(g)),
    "own": own,
}


def _full(name):
    return {"sigma_full": lambda g, k: np.abs(AMPLITUDES[name](g, 1 - k**2 / (2 * g**2))) ** 2}


@functools.cache
def _eikonal_splines():
    """|Φ(y)|²/c, and the fraction of the cross section within y."""
    y = np.geomspace(1e-3, 2000, 1500)
    intensity = np.abs(eikonal.universal(y)) ** 2 / eikonal.TOTAL
    density = interpolate.CubicSpline(np.append(0, y), np.append(0, intensity * y / 2))
    return interpolate.CubicSpline(y, intensity), density.antiderivative()


def van_der_waals(g, k, size=30):
    """|f|²: the eikonal part, and what it sends beyond backscattering, spread evenly."""
    (intensity, within), reach = _eikonal_splines(), size * g**0.8
    return g**-0.4 * (reach**2 * intensity(reach * k / g) + 1 - within(2 * reach))


def _partial_waves():
    speeds = np.linspace(0, 25, 600)
    return qlbe.PartialWaves(speeds, np.transpose(three_shifts(speeds)))


# The arguments of qlbe.Model, built on demand, and those of solver.System.
PARTS = {
    "yukawa": (lambda: {"scattering": yukawa_table()}, {"sigma": yukawa}),
    "bose": (lambda: {"gas": qlbe.BoseGas(0.7)}, {"statistics": 1, "fugacity": 0.7}),
    "fermi": (lambda: {"gas": qlbe.FermiGas(10)}, {"statistics": -1, "fugacity": 10}),
    "gaussian in bose": (
        lambda: {"scattering": qlbe.GaussianCrossSection(1), "gas": qlbe.BoseGas(0.5)},
        {"sigma": gaussian, "statistics": 1, "fugacity": 0.5},
    ),
    "yukawa in fermi": (
        lambda: {"scattering": yukawa_table(), "gas": qlbe.FermiGas(3)},
        {"sigma": yukawa, "statistics": -1, "fugacity": 3},
    ),
    "gaussian in a table": (
        lambda: {"scattering": qlbe.GaussianCrossSection(1), "gas": ideal_table()},
        {"sigma": gaussian},
    ),
    "s-wave": (lambda: {"scattering": qlbe.SWave(2)}, _full("s-wave")),
    "hard sphere": (lambda: {"scattering": qlbe.HardSphere(0.7)}, _full("hard sphere")),
    "partial waves": (lambda: {"scattering": _partial_waves()}, _full("partial waves")),
    "own": (
        lambda: {"scattering": qlbe.Amplitude(lambda g, theta: own(g, np.cos(theta)), 20)},
        _full("own"),
    ),
    "van der waals": (lambda: {"scattering": qlbe.VanDerWaals(30)}, {"sigma_full": van_der_waals}),
}
KINDS = list(PARTS)
FULL = [*AMPLITUDES, "van der waals"]
BORN = [kind for kind in KINDS if kind not in FULL]


@functools.cache
def model_of(kind, ratio=1.0, hbar=None):
    return qlbe.Model(ratio, hbar=hbar, **PARTS[kind][0]())


def system_of(kind, ratio=1.0):
    return solver.System(ratio, **PARTS[kind][1])


@functools.cache
def maxwell_molecules(ratio, hbar=None):
    """|f|² = 1/g, so that collisions come at the rate 1 whatever the speed."""
    return qlbe.Model(ratio, qlbe.Amplitude(lambda g, theta: g**-0.5, 2000), hbar=hbar)


def without_collisions(hbar=None):
    """One collision in 10⁴⁰ units of time."""
    return qlbe.Model(1.0, qlbe.TabulatedCrossSection([0, 60], [1e-40, 1e-40]), hbar=hbar)
