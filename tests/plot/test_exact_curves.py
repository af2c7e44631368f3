"""With `exact=True`, a figure shows the exact curve of the result's own setup, or nothing."""

from functools import partial

import numpy as np
import pytest
from matplotlib.colors import rgb_to_hsv, to_rgb
from support import opposite

import qlbe
from qlbe import plot, theory
from qlbe.theory._coherence import ExactCoherence

FEW = {"n_trajectories": 2000, "seed": 1}
TIMES = np.linspace(2, 0, 21)
LAB = qlbe.Lab(tracer_mass=2.2e-25, gas_mass=1.4e-25, temperature=4e-7, density=1e18)
MODEL = qlbe.Model(1.0)
THREE = qlbe.Levels([MODEL] * 3, rates=(1, 2, 4))
QUBIT = qlbe.Levels([LAB.s_wave(5e-9), LAB.s_wave(2e-8)])


def exact_lines(ax):
    lines = [line for line in ax.lines if line.get_gid() == "exact"]
    assert all(line.get_linestyle() == "--" for line in lines)
    return [line.get_xydata().T for line in lines]


def assert_follows(curve, x, value, error):
    """The simulation knows the setup without the plot's help."""
    assert len(curve[0]) >= 200 and (np.diff(curve[0]) >= 0).all()
    assert (np.abs(np.interp(x, *curve) - value) <= 5 * error + 1e-4).all()


@pytest.mark.parametrize("echo", [False, True])
def test_a_ramsey_signal_keeps_its_levels_its_light_and_its_echo(echo, figures):
    result = qlbe.simulate_ramsey(THREE, TIMES, (2, 1), 1.5, echo=echo, **FEW)
    contrast = exact_lines(result.plot(exact=True))[0]
    assert_follows(contrast, TIMES, np.abs(result.signal), result.signal_err)
    expected = theory.ramsey(THREE, contrast[0], (2, 1), 1.5, echo=echo).signal
    np.testing.assert_allclose(contrast[1], np.abs(expected))
    assert not exact_lines(result.plot())


def test_fringes_in_si_have_the_shade_of_their_curve_and_one_name(figures):
    milliseconds = np.linspace(0, 100, 41)
    result = qlbe.simulate_ramsey(QUBIT, milliseconds / 1e3 / QUBIT.units.time, **FEW)
    ax = result.plot(si=True, exact=True)
    contrast, fringe = exact_lines(ax)
    assert_follows(contrast, milliseconds, np.abs(result.signal), result.signal_err)
    assert_follows(fringe, milliseconds, result.signal.real, result.signal_err)
    simulated, exact = (rgb_to_hsv(to_rgb(line.get_color())) for line in ax.lines[:2])
    assert exact[0] == pytest.approx(simulated[0]) and exact[2] < simulated[2]
    result.plot(ax, True, exact=True)
    assert ax.get_legend_handles_labels()[1].count("exact solution") == 1


def test_one_time_gets_a_mark(figures):
    ax = qlbe.simulate_ramsey(THREE, [1], **FEW).plot(exact=True)
    assert ax.lines[1].get_marker() == "_" and ax.lines[1].get_xdata().tolist() == [1]


def test_a_line_in_si_is_per_hertz(figures):
    hertz, per_hertz = np.linspace(-40, 10, 26), 2 * np.pi / QUBIT.units.rate
    result = qlbe.simulate_line_shape(QUBIT, hertz * per_hertz, (1, 0), **FEW)
    absorption, dispersion = exact_lines(result.plot(si=True, exact=True))
    profile, error = result.profile * per_hertz, result.profile_err * per_hertz
    assert_follows(absorption, hertz, profile.real, error)
    assert_follows(dispersion, hertz, profile.imag, error)
    assert len(exact_lines(plot.line_shape(result, dispersion=False, exact=True))) == 1


def test_a_line_keeps_its_light(figures):
    result = qlbe.simulate_line_shape(MODEL, np.linspace(-4, 4, 9), wavenumber=2, **FEW)
    absorption = exact_lines(result.plot(exact=True))[0]
    assert_follows(absorption, result.detunings, result.profile.real, result.profile_err)


def test_a_drift_keeps_its_level_and_is_the_only_broken_line(figures):
    model = qlbe.Levels([LAB.model(1e-15), LAB.model(2e-15)])
    result = qlbe.simulate_transport(model, 0.2, level=1, n_trajectories=500, seed=1)
    ax = result.plot(si=True, exact=True)
    ((_, drift),) = exact_lines(ax)
    assert ax.get_ylabel().endswith("(mm/s)")
    expected = theory.transport(model, 0.2, level=1).drift
    assert drift == pytest.approx(1e3 * model.units.velocity * expected)
    assert abs(expected - result.drift) < 5 * result.drift_err
    assert [line.get_linestyle() for line in ax.lines].count("--") == 1


def test_populations_and_cumulants(figures):
    model = qlbe.Levels([LAB.model(1e-15)] * 2, (0, 1), [qlbe.Transition(1, 0, 0.5)])
    result = qlbe.simulate_relaxation(model, (2, 0, 0), TIMES, level=1, **FEW)
    ax, milliseconds = plot.populations(result, exact=True, si=True), TIMES * model.units.time * 1e3
    for level, curve in zip((0, 1), exact_lines(ax), strict=True):
        value, error = result.populations[:, level], result.populations_err[:, level]
        assert_follows(curve, milliseconds, value, error)
    ax = plot.cumulants(result, exact=True, si=True)
    factor = ax.lines[0].get_ydata()[-1] / result.kappa2[0]
    (curve,) = exact_lines(ax)
    assert_follows(curve, milliseconds, result.kappa2 * factor, result.kappa2_err * factor)
    assert "exact solution" in result.plot(exact=True).get_legend_handles_labels()[1]


def test_the_exact_coherence_replaces_the_initial_slope(figures):
    result = qlbe.simulate_coherence(MODEL, opposite(0.5), TIMES, **FEW)
    ax = result.plot(exact=True)
    (curve,) = exact_lines(ax)
    assert_follows(curve, TIMES, result.coherence, result.coherence_err)
    assert ax.get_legend_handles_labels()[1] == ["$C(t)$", "exact solution"]


def test_a_contrast_is_drawn_in_si_and_not_far_below_the_simulation(figures, monkeypatch):
    model = LAB.model(1e-15)
    result = qlbe.simulate_coherence(model, opposite(1), TIMES, **FEW)

    def quick(own_model, state, times):
        assert own_model is model and state is result.initial
        return ExactCoherence(times, np.exp(-times), np.exp((3j - 20) * times))

    monkeypatch.setattr(theory, "coherence", quick)
    (x, contrast), (_, bound) = exact_lines(plot.visibility(result, exact=True, si=True))
    times = x / 1e3 / model.units.time
    np.testing.assert_allclose([contrast, bound], np.exp([-20 * times, -times]))
    ax = result.plot(si=True, exact=True)
    (_, first), (own_x, second) = exact_lines(ax)
    is_shown = np.isfinite(second)
    np.testing.assert_allclose([*first, *own_x], [*bound, *x])
    np.testing.assert_allclose(second[is_shown], contrast[is_shown])
    assert is_shown[:20].all() and ax.get_yscale() == "log" and ax.get_ylim()[0] > 1e-5


WAVY = qlbe.Model(1.0, hbar=0.4)
FORCED = partial(qlbe.simulate_coherence, WAVY, opposite(1), TIMES, force=(0, 0, 1))
PUSHED = partial(qlbe.simulate_relaxation, THREE, (1, 0, 0), TIMES, force=(0, 0, 1))
STEPS = [qlbe.Pulse(np.pi / 2), qlbe.Flight(1)]
PULSED = partial(qlbe.simulate_experiment, WAVY, (0, 0, 0), STEPS)
S_WAVE = partial(qlbe.simulate_coherence, qlbe.Model(1.0, qlbe.SWave(1)), opposite(1), TIMES)
MOVING = partial(qlbe.simulate_ramsey, THREE, TIMES, initial=(1, 0, 0))


@pytest.mark.parametrize(
    ("draw", "simulate", "reason"),
    [
        (plot.coherence, FORCED, "no force"),
        (plot.visibility, FORCED, "no force"),
        (plot.coherence, S_WAVE, "got SWave$"),
        (plot.relaxation, PUSHED, "no force"),
        (plot.cumulants, PUSHED, "no force"),
        (plot.populations, PUSHED, "no force"),
        (plot.populations, PULSED, "simulate_relaxation, got ExperimentResult"),
        (plot.ramsey, PULSED, "simulate_ramsey, got ExperimentResult"),
        (plot.ramsey, MOVING, "does not start in equilibrium"),
    ],
)
def test_another_setup_is_refused_before_anything_is_drawn(draw, simulate, reason, figures):
    result = simulate(**FEW)
    with pytest.raises((TypeError, ValueError), match=f"^exact=True .*{reason}"):
        draw(result, exact=True)
    with pytest.raises(TypeError, match="exact must be"):
        draw(result, exact="yes")
    assert not figures.get_fignums()
