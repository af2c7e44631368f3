"""Figures of experiments with pulses."""

import io

import astropy.units as u
import numpy as np
import pytest

import qlbe
from qlbe import Aperture, Flight, Pulse, plot

MODEL, HALF = qlbe.Model(0.5), np.pi / 2
THREE = qlbe.Levels([qlbe.Model(0.5, qlbe.SWave(size), hbar=0.4) for size in (0.5, -0.3, 0.2)])


def run(steps, times=None, model=MODEL, **options):
    options = {"n_trajectories": 4000, "seed": 1, "threads": 1} | options
    return qlbe.simulate_experiment(model, (0, 0, 0.3), steps, times, **options)


def curve(ax, phase):
    return np.interp(phase, *ax.lines[0].get_data())


def dots(ax):
    return [each.get_offsets()[0].tolist() for each in ax.collections if each.get_gid() == "run"]


def half_width(ax, phase):
    x, y = ax.collections[0].get_paths()[0].vertices.T
    return np.ptp(y[np.isclose(x, phase)]) / 2


@pytest.mark.parametrize("area", [HALF, 1.0, -2.5])
@pytest.mark.parametrize(
    ("model", "pair"), [(MODEL, (0, 1)), (THREE, (2, 0))], ids=["one", "three"]
)
def test_one_run_gives_the_fringe_of_many(area, model, pair, figures):
    def at(phase):
        steps = [Pulse(1.2, 0.3, 1, pair), Flight(0.4), Pulse(area, phase, 1, pair)]
        chances = (0.6, 0.3, 0.1) if model is THREE else 0
        return run([*steps, Aperture(x=(-0.01, 9))], model=model, level=chances)

    result = at(0.7 + 2000 * np.pi)
    ax = plot.fringes(result)
    assert (ax.get_xlabel(), ax.get_ylabel()) == (
        "phase of the last pulse",
        f"population of level {pair[1]}",
    )
    assert dots(ax) == [pytest.approx([0.7, result.populations[0, pair[1]]])]
    for phase in np.pi * np.array([-1.5, -1, 0.25, 0.5]):
        expected = at(phase).populations[0, pair[1]]
        assert abs(curve(ax, phase) - expected) < 4 * half_width(ax, phase) < 0.15


@pytest.mark.parametrize("last", [Flight(0.2), Pulse(np.pi, 0.4, 1)], ids=["flight", "swap"])
def test_an_open_sequence_is_read_by_a_further_pulse(last, figures):
    steps = [Pulse(1.2, 0.4, 1), Flight(0.4), last]
    ax = plot.fringes(run(steps, model=THREE))
    assert "further" in ax.get_xlabel() and not dots(ax)
    for ahead in np.pi * np.array([-0.5, 0, 0.25]):
        closed = run([*steps, Pulse(HALF, 0.4 + ahead, 1)], model=THREE)
        assert abs(curve(ax, ahead) - closed.populations[0, 1]) < 4 * half_width(ax, ahead) < 0.1


def test_a_time_is_chosen_in_si(figures):
    lab = qlbe.Lab(tracer_mass=133 * u.u, gas_mass=87 * u.u, temperature=4e-7, density=1e18)
    qubit = qlbe.Levels([lab.s_wave(5 * u.nm), lab.s_wave(20 * u.nm)])
    steps = [Flight(1 * u.ms), Pulse(HALF), Flight(20 * u.ms), Pulse(HALF)]
    result, given = run(steps, [21, 0, 11] * u.ms, qubit), figures.subplots()[1]
    assert plot.fringes(result, 0.011 * u.s, ax=given, si=True) is given
    assert curve(given, 0) == pytest.approx((1 + result.signal[2].real) / 2)
    plot.fringes(result, ax=given, si=True).figure.savefig(io.BytesIO())
    assert [line.get_label() for line in given.lines] == ["$t$ = 11 ms", "$t$ = 21 ms"]
    for time, words in [
        (10 * u.ms, "one of the result's times, of which the nearest is 11 ms"),
        (0, "no fringes at the time 0.*first pulse"),
        ([0, 11] * u.ms, "time must be"),
        (1 * u.m, "time must be a time"),
    ]:
        with pytest.raises((TypeError, ValueError), match=words):
            plot.fringes(result, time)


@pytest.mark.parametrize("draw", [plot.fringes, plot.ramsey, plot.populations])
def test_a_figure_of_pulses_needs_some(draw, figures):
    with pytest.raises(ValueError, match=r"simulate it with .*a Pulse"):
        draw(run([Flight(1)]))
    assert not figures.get_fignums()


def test_a_closing_pulse_leaves_the_contrast_as_it_was(figures):
    steps, times = [Pulse(HALF), Flight(0.5), Pulse(np.pi), Flight(0.5)], np.linspace(0, 1, 11)
    opened, closed = (run(steps + end, times, THREE) for end in ([], [Pulse(HALF, 0.3)]))
    assert plot.ramsey(opened).lines[0].get_ydata() == pytest.approx(abs(opened.signal))
    assert plot.ramsey(closed).lines[0].get_ydata() == pytest.approx(abs(opened.signal), abs=0.03)
    assert abs(closed.signal[-1]) < abs(opened.signal[-1]) / 2


def test_a_model_without_levels_shows_two_populations(figures):
    result = run([Pulse(1.0), Flight(1)], [0, 1])
    shown = [line.get_ydata()[0] for line in plot.populations(result).lines]
    assert shown == pytest.approx([np.cos(0.5) ** 2, np.sin(0.5) ** 2])


@pytest.mark.filterwarnings("ignore::qlbe.AccuracyWarning")
@pytest.mark.parametrize("end", [[], [Pulse(HALF)]], ids=["open", "closed"])
@pytest.mark.parametrize("draw", [plot.fringes, plot.ramsey])
def test_nothing_is_drawn_without_survivors(draw, end, figures):
    ax = draw(run([Pulse(HALF), Flight(1), Aperture(x=(50, 60)), *end], [0, 1]))
    assert np.isnan(ax.lines[0].get_ydata()[-1])
    ax.figure.savefig(io.BytesIO())
