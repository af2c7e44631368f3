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
def ideal_table(finer=1):
    """`finer` multiplies the points at small q and energy alone."""
    q = np.concatenate([np.geomspace(1e-3, 0.5, 80 * finer)[:-1], np.linspace(0.5, 12, 230)])
    small = np.geomspace(1e-4, 1, 100 * finer)[:-1]
    energy = np.concatenate([[0], small, np.linspace(1, 15, 250) ** 2])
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


def s_wave(g, size, effective_range=0):
    """From k cot δ₀ = −1/a + rₑk²/2, in units of a."""
    return 1 / (size * (-1 / size + effective_range * g**2 / 2 - 1j * g))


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


def partial_waves(top=25):
    speeds = np.linspace(0, top, 24 * top)
    return qlbe.PartialWaves(speeds, np.transpose(three_shifts(speeds)))


def own_amplitude(top=20):
    return qlbe.Amplitude(lambda g, theta: own(g, np.cos(theta)), top)


def morse(x):
    """A small well with no long tail, which few partial waves reach."""
    return 2 * (np.exp(-8 * (x - 1)) - 2 * np.exp(-4 * (x - 1)))


@functools.cache
def morse_potential():
    return qlbe.Potential(morse)


@functools.cache
def _morse_spline():
    """|f|² against g and sin(θ/2), from phase shifts by Numerov's method."""
    g, l, step = np.linspace(0.03, 12**0.5, 160)[:, None] ** 2, np.arange(60), 0.002

    def factor(x):
        return 1 - step**2 / 12 * (l * (l + 1) / x**2 + morse(x) - g**2)

    # `growth` is u × factor at the next point, over that at this one.
    growth, points = np.inf, np.arange(0.1, 6.5, step)
    for x in points:
        growth = 12 / factor(x) - 10 - 1 / growth
    x, after = points[-1], points[-1] + step
    growth *= factor(x) / factor(after) * x / after
    parts = (
        f(l, g * after) - growth * f(l, g * x) for f in (special.spherical_jn, special.spherical_yn)
    )
    shifts, sines = np.arctan(np.divide(*parts)), np.linspace(0, 1, 200)
    f = sum_of_waves(g, 1 - 2 * sines**2, shifts.T[..., None])
    return interpolate.RectBivariateSpline(g, sines, np.abs(f) ** 2)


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
    "partial waves": (lambda: {"scattering": partial_waves()}, _full("partial waves")),
    "own": (lambda: {"scattering": own_amplitude()}, _full("own")),
    "van der waals": (lambda: {"scattering": qlbe.VanDerWaals(30)}, {"sigma_full": van_der_waals}),
}
# The census draws from PARTS, and has families of its own for these.
_ALL_PARTS = PARTS | {
    "potential": (
        lambda: {"scattering": morse_potential()},
        {"sigma_full": lambda g, k: _morse_spline().ev(g, k / (2 * g))},
    ),
    "s-wave in fermi": (
        lambda: {"scattering": qlbe.SWave(-0.25, 1.5), "gas": qlbe.FermiGas(3)},
        {
            "sigma_full": lambda g, k: np.abs(s_wave(g, -0.25, 1.5)) ** 2,
            "statistics": -1,
            "fugacity": 3,
        },
    ),
    "rough sphere": (lambda: {"scattering": qlbe.RoughSphere(0.8)}, {"accommodation": 0.8}),
}
KINDS = list(_ALL_PARTS)
FULL = [*AMPLITUDES, "van der waals", "potential", "s-wave in fermi"]
# These have no amplitude, so the branches of a state must lie within 0.1 of each other.
CLASSICAL = ["rough sphere"]
BORN = [kind for kind in KINDS if kind not in FULL + CLASSICAL]


def parts_of(kind):
    return _ALL_PARTS[kind][0]()


def closeness(kind):
    """A factor for differences of momentum and for hbar, which brings them within its limit."""
    return 0.01 if kind in CLASSICAL else 1


@functools.cache
def model_of(kind, ratio=1.0, hbar=None):
    return qlbe.Model(ratio, hbar=hbar, **parts_of(kind))


def system_of(kind, ratio=1.0):
    return solver.System(ratio, **_ALL_PARTS[kind][1])


@functools.cache
def maxwell_molecules(ratio, hbar=None, top=2000):
    """|f|² = 1/g, so that collisions come at the rate 1 whatever the speed."""
    return qlbe.Model(ratio, qlbe.Amplitude(lambda g, theta: g**-0.5, top), hbar=hbar)


def without_collisions(hbar=None):
    """One collision in 10⁴⁰ units of time."""
    return qlbe.Model(1.0, qlbe.TabulatedCrossSection([0, 60], [1e-40, 1e-40]), hbar=hbar)
