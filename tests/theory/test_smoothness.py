"""A relative step of 10⁻⁶ gives the derivative of each exact curve, as a plain fit needs."""

import astropy.units as u
import numpy as np
import pytest
from exact_curves import steady_values
from scipy.optimize import curve_fit
from support import along_z

import qlbe
from qlbe import Levels, Model, theory


def assert_smooth(curves, value):
    """`curves` gives a dict of arrays. The reference is a central difference over ±1%."""
    here, near, above, below = (curves(value * (1 + step)) for step in (0, 1e-6, 0.01, -0.01))
    for name in here:
        slope = (above[name] - below[name]) / 0.02
        miss = np.abs((near[name] - here[name]) / 1e-6 - slope).max()
        assert miss < 0.01 * np.abs(slope).max(), f"{name} is off by {miss} of {slope}"


def spectra(model, times, detunings, wavenumber):
    return {
        "signal": theory.ramsey(model, times, wavenumber=wavenumber).signal,
        "echo": theory.ramsey(model, times, wavenumber=wavenumber, echo=True).signal,
        "profile": theory.line_shape(model, detunings, wavenumber=wavenumber).profile,
    }


def steady(model, force):
    exact = theory.transport(model, force)
    return {"drift": exact.drift, "square": exact.mean_square, "spread": steady_values(exact)[2:]}


def moments(model, start, times):
    exact = theory.relaxation(model, start, times)
    return {"mean": exact.mean, "variance": exact.kappa2, "diffusion": theory.diffusion(model)}


def coherences(model, state, times):
    exact = theory.coherence(model, state, times)
    return {"coherence": exact.coherence, "visibility": exact.visibility}


# The arguments of a model from its one parameter, and a value of that.
PARTS = {
    "constant": (lambda _: {}, None),
    "gaussian": (lambda a: {"scattering": qlbe.GaussianCrossSection(a)}, 0.3),
    "bose": (lambda z: {"gas": qlbe.BoseGas(z)}, 0.5),
    "fermi": (lambda z: {"gas": qlbe.FermiGas(z)}, 3),
    "s-wave": (lambda size: {"scattering": qlbe.SWave(size)}, 0.5),
    "hard sphere": (lambda size: {"scattering": qlbe.HardSphere(size)}, 2),
    "van der waals": (lambda size: {"scattering": qlbe.VanDerWaals(size)}, 30),
    "rough sphere": (lambda share: {"scattering": qlbe.RoughSphere(share)}, 0.8),
}
CHANGES = [(kind, "own") for kind in list(PARTS)[1:]]
CHANGES += [(kind, "ratio") for kind in ("constant", "van der waals")]


def assert_smooth_in(kind, parameter, curves, hbar=None):
    parts, own = PARTS[kind]
    if parameter == "own":
        assert_smooth(lambda x: curves(Model(0.1, hbar=hbar, **parts(x))), own)
    else:
        assert_smooth(lambda x: curves(Model(x, hbar=hbar, **parts(own))), 0.1)


@pytest.mark.slow_except("constant-ratio", "fermi-own", "van der waals-own")
@pytest.mark.parametrize(("kind", "parameter"), CHANGES)
def test_spectra_transport_and_moments_in_the_model_s_parameters(kind, parameter):
    def curves(model):
        found = spectra(model, [0.5, 2], [0, 0.2], 0.5) | steady(model, 0.003)
        if parameter == "own":  # At a weak force ⟨U²⟩ hardly depends on the collisions.
            del found["square"]
        return found | moments(model, (1, 0, 0), [0.5, 2])

    assert_smooth_in(kind, parameter, curves)


@pytest.mark.slow_except("gaussian-own")
@pytest.mark.parametrize(("kind", "parameter"), [CHANGES[0], CHANGES[2], ("constant", "ratio")])
def test_coherences_in_the_model_s_parameters(kind, parameter):
    assert_smooth_in(kind, parameter, lambda model: coherences(model, along_z(0.5, 0), 0.5), 1)


ARGUMENTS = {
    "wavenumber": lambda x: spectra(Model(0.3), [0.5, 2], [0, 1], x),
    "second level": lambda x: spectra(
        Levels([Model(0.3, qlbe.SWave(size)) for size in (0.5, -x)]), [0.5, 2], [0, 1], 1
    ),
    "force": lambda x: steady(Model(1), x),
    "initial speed": lambda x: {"mean": theory.relaxation(Model(1), (x, 0, 0), 1).mean},
    "momentum": lambda x: coherences(Model(0.1, hbar=1), along_z(x, 0.5), 0.5),
    "hbar": lambda x: {"": coherences(Model(0.1, hbar=x), along_z(0.5, 0), 0.5)["visibility"]},
    "recoil": lambda x: {"": theory.ramsey(Model(0.1, hbar=5e-4 * x), 2, (0, 1), 2).signal},
}


@pytest.mark.slow_except("wavenumber", "force", "momentum")
@pytest.mark.parametrize("name", ARGUMENTS)
def test_each_curve_in_its_own_arguments(name):
    assert_smooth(ARGUMENTS[name], 1)


@pytest.mark.slow_except("temperature")
@pytest.mark.parametrize("name", ["temperature", "density"])
def test_each_curve_in_a_lab_s_parameters(name):
    given = {"tracer_mass": 133 * u.u, "gas_mass": 7 * u.u, "temperature": 1e-5, "density": 2e17}
    times, speed = [5, 20] * u.ms, [0, 0, 1] * u.mm / u.s

    def curves(value):
        lab = qlbe.Lab(**given | {name: value})
        first, second, plain = lab.s_wave(10 * u.nm), lab.s_wave(15 * u.nm), lab.model(1e-15)
        found = spectra(Levels([first, second]), times, [0, 300, 600] / u.s, 0)
        found |= steady(first, 1e-3 * u.m / u.s**2) | moments(first, 10 * speed, times)
        found["diffusion"] *= first.units.length * first.units.velocity
        del found["square"]  # In scaled units it hardly changes.
        return found | coherences(plain, qlbe.Superposition.opposite(50 * speed), times)

    assert_smooth(curves, given[name])


def test_a_plain_curve_fit_recovers_a_c6():
    """An atom's two levels in argon. The data are simulated."""
    lab = qlbe.Lab(tracer_mass=841 * u.u, gas_mass=40 * u.u, temperature=300, pressure=1e-4)
    times, unit = np.linspace(0.5, 6, 8) * u.ms, u.meV * u.nm**6

    def levels(c6):
        return Levels([lab.van_der_waals(each * unit) for each in (0.5, c6)])

    def contrast(_, c6):
        return theory.ramsey(levels(c6), times).signal.real

    data = qlbe.simulate_ramsey(levels(2.3), times, seed=1)
    values, errors = data.signal.real, data.signal_err
    (found,), _ = curve_fit(contrast, None, values, [1.5], errors)
    # The points are correlated, so the error of the best single one bounds that of the fit.
    error = np.min(errors / np.abs(contrast(None, 2.31) - contrast(None, 2.3))) / 100
    assert abs(found - 2.3) < 5 * error < 0.15
