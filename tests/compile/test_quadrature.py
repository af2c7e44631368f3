"""Each law's own quadrature, on which forecasts and `theory` rest, against independent ones."""

import numpy as np
import pytest
import solver
from catalogue import KINDS, model_of, system_of
from channels import gas_mean
from scipy import special
from support import model_and_system

import qlbe
from qlbe._compile.flow import course_of, flow_of
from qlbe._compile.friction import transition_rates
from qlbe._compile.kicks import kicks_of
from qlbe._compile.model import compile_model, compile_pair
from qlbe._forecast.mismatch import MismatchForecast


def moments(rate, square, along):
    return np.array([rate.sum(), rate @ square, rate @ along, rate @ along**2])


@pytest.mark.slow_except(
    "constant-3",
    "gaussian-0.1",
    "yukawa-3",
    "bose-0.1",
    "fermi-3",
    "s-wave-3",
    "van der waals-3",
    "rough sphere-0.1",
)
@pytest.mark.parametrize("speed", [0.1, 3])
@pytest.mark.parametrize("kind", ["constant", "gaussian", *KINDS])
def test_the_kicks_have_the_moments_of_the_solver_s(kind, speed):
    if kind in KINDS:
        model, system = model_of(kind, 0.3), system_of(kind, 0.3)
    else:
        model, system = model_and_system(0.3, 1 if kind == "gaussian" else None)
    size, cosine, rate = solver._kicks(system, speed, 200)
    truth = moments(rate, size**2, size * cosine)
    core = compile_model(model).core(speed)
    # Tables, and the solver's twins of them, are good to parts in a thousand.
    fine, survey = (moments(*kicks_of(core, speed, parts)[:3]) for parts in ((2, 2, 2), None))
    assert fine[1:] == pytest.approx(truth[1:], rel=5e-3)
    # Only a survey counts the kicks that are too small to matter.
    assert survey == pytest.approx(truth, rel=0.05)


@pytest.mark.parametrize("size", [4, 7, 9])
def test_the_quadrature_reaches_kicks_that_no_sample_holds(size):
    kicks = kicks_of(compile_model(qlbe.Model(1)).core(0), 0, (8, 1, 1))
    # A smooth step at this size picks out the tail. At rest the density is K exp(−K²/4)/√π.
    weights = special.gammainc(size**2, kicks.square)
    points = np.linspace(0, 10.08, 20001)
    density = points * np.exp(-(points**2) / 4) / np.sqrt(np.pi)
    truth = density @ special.gammainc(size**2, points**2) * points[1]
    assert kicks.rate @ weights == pytest.approx(truth, rel=1e-3, abs=0)


@pytest.mark.parametrize("gap", [1, 15, 100])
def test_upward_transitions_keep_detailed_balance_however_rare(gap):
    levels = qlbe.Levels([qlbe.Model(19)] * 2, (0, gap), [qlbe.Transition(1, 0, 0.7)])
    (_, down), (up, _) = transition_rates(compile_model(levels), 1.5 * 19)
    assert down == pytest.approx(0.7, rel=1e-4)
    # The spread of velocities is rounded to three digits, which the exponent magnifies.
    assert np.log(up / down) == pytest.approx(-gap, rel=5e-3)


@pytest.mark.parametrize("speed", [0, 2, 40])
@pytest.mark.parametrize("sizes", [(0.3, -1.2), (0.3, 0.3 + 1e-9)])
def test_the_dephasing_of_two_s_waves_is_baranger_s(sizes, speed):
    model = compile_pair(qlbe.Levels([qlbe.Model(1, qlbe.SWave(s)) for s in sizes]), (0, 1))
    flow = flow_of(course_of(model, speed**2, np.array([0, 0, speed])), 0)
    slope = MismatchForecast(flow, (0, 1), 0, speed).slope

    def turn(g):
        """2(δ₁ − δ₀), in a form that keeps its digits."""
        return 2 * np.arctan2((sizes[0] - sizes[1]) * g, 1 + sizes[0] * sizes[1] * g**2)

    # The width is (π/k²)(1 − cos), and the shift −(π/k²) sin, over the cross section 4πa₀².
    width = gas_mean(lambda g: np.sin(turn(g) / 2) ** 2 / (2 * g), speed) / sizes[0] ** 2
    shift = gas_mean(lambda g: -np.sin(turn(g)) / (4 * g), speed) / sizes[0] ** 2
    assert [slope.real, slope.imag] == pytest.approx([width, shift], rel=1e-4, abs=0)
