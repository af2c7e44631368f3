"""Figures, and `python -m qlbe`."""

import io
import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from matplotlib.colors import rgb_to_hsv, to_rgb
from support import opposite

import qlbe
from qlbe import plot

MODEL, TIMES = qlbe.Model(1, hbar=0.4), np.linspace(2, 0, 21)
RELAXED = qlbe.simulate_relaxation(MODEL, (4, 0, 0), TIMES, n_trajectories=1000, seed=1)
DECOHERED = qlbe.simulate_coherence(MODEL, opposite(1), TIMES, n_trajectories=1000, seed=1)
POINTS, PACKET = np.linspace(2, -2, 9), qlbe.WavePackets([(0, 0, 0)], 0.5)
SPREAD = qlbe.simulate_wave_packets(MODEL, PACKET, TIMES, POINTS, POINTS, n_trajectories=1000)
CORRELATED = qlbe.simulate_correlation(MODEL, TIMES, wavenumbers=POINTS, n_trajectories=1000)
PATH = qlbe.simulate_trajectory(MODEL, opposite(1), 3, seed=1)


@pytest.mark.parametrize(
    ("draw", "subject"),
    [
        (plot.relaxation, RELAXED),
        (plot.cumulants, RELAXED),
        (plot.distribution, qlbe.simulate_distribution(MODEL, (1, 0, 0), TIMES, [0, 1, 2], seed=1)),
        (plot.coherence, DECOHERED),
        (plot.decoherence_rates, [DECOHERED]),
        (plot.visibility, DECOHERED),
        (plot.density, SPREAD),
        (plot.spatial_coherence, SPREAD),
        (plot.position_variance, SPREAD),
        (plot.correlation, CORRELATED),
        (plot.scattering_function, CORRELATED),
        (plot.trajectory, PATH),
        (plot.total_rate, MODEL),
        (plot.jump_density, MODEL),
    ],
)
def test_each_plot_labels_its_axes_and_keeps_to_them(draw, subject, figures, monkeypatch):
    monkeypatch.setattr(figures, "show", lambda: pytest.fail("show was called"))
    given = figures.subplots()[1]
    settings = dict(matplotlib.rcParams)
    assert draw(subject, ax=given) is given and len(figures.get_fignums()) == 1
    for ax in (given, draw(subject)):
        assert ax.get_xlabel() and ax.get_ylabel() and ax.has_data()
        ax.figure.savefig(io.BytesIO())
    assert dict(matplotlib.rcParams) == settings
    with pytest.raises(TypeError, match="must be a"):
        draw("nonsense")


def test_curves_show_the_estimate_its_error_and_the_theory(figures):
    ax = RELAXED.plot()
    estimate, theory = ax.lines[:2]
    np.testing.assert_array_equal(estimate.get_ydata(), RELAXED.mean_square[::-1])
    expected = qlbe.theory.mean_square(MODEL, 4, theory.get_xdata())
    np.testing.assert_allclose(theory.get_ydata(), expected)
    band = ax.collections[0].get_paths()[0].vertices
    assert np.ptp(band[band[:, 0] == 2, 1]) == pytest.approx(2 * RELAXED.mean_square_err[0])
    assert DECOHERED.plot().get_yscale() == "log" and PATH.plot().name == "3d"


def test_a_density_does_not_depend_on_the_default_shading(figures):
    with matplotlib.rc_context({"pcolor.shading": "flat"}):
        assert plot.density(SPREAD).collections[0].get_array().size == SPREAD.density.size


def test_a_plot_of_what_was_not_simulated_says_what_to_ask_for(figures):
    bare = qlbe.simulate_wave_packets(MODEL, PACKET, [0, 1], n_trajectories=1000)
    assert "variance" in bare.plot().get_ylabel() and "position" in SPREAD.plot().get_xlabel()
    with pytest.raises(ValueError, match="no density: simulate it with positions"):
        plot.density(bare)


def command(folder, *arguments):
    line = [sys.executable, "-m", "qlbe", *arguments]
    return subprocess.run(line, cwd=folder, capture_output=True, text=True)


def test_the_command_prints_a_table_and_writes_a_picture(tmp_path):
    done = command(tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    rows = [line.split()[-3:] for line in done.stdout.splitlines() if " at t = " in line]
    simulated, _, theory = np.array(rows, float).T
    assert len(rows) == 6 and simulated[:5] == pytest.approx(theory[:5], rel=0.03)
    assert (tmp_path / "qlbe.png").read_bytes().startswith(b"\x89PNG")


def test_the_command_helps_and_explains_mistakes(tmp_path):
    assert "--mass-ratio" in command(tmp_path, "--help").stdout
    for arguments, message in (
        (["--mass-ratio", "-1"], "mass_ratio must be"),
        (["-o", "missing/a.png"], "folder that exists"),
    ):
        done = command(tmp_path, *arguments)
        assert done.returncode == 2 and message in done.stderr and "Traceback" not in done.stderr


LAB = qlbe.Lab(tracer_mass=1.396e-24, gas_mass=6.634e-26, temperature=300, pressure=1e-4)


def legend_of(ax):
    return " ".join(text.get_text() for text in ax.get_legend().get_texts())


def test_si_axes_have_a_fitting_prefix_that_later_curves_keep(figures):
    model = LAB.model(2e-17)
    first, second = (
        qlbe.simulate_relaxation(model, (1, 0, 0), np.array([0, end]) / model.units.time, seed=1)
        for end in (0.05, 3)
    )
    ax = second.plot(first.plot(si=True), si=True)
    assert ax.get_xlabel() == "time (ms)" and ax.get_ylabel().endswith("(kK)")
    assert max(line.get_xdata().max(initial=0) for line in ax.lines[5:7]) == pytest.approx(3000)
    assert ax.lines[5].get_ydata()[-1] == pytest.approx(0.45, rel=0.02)  # 3T/2
    with pytest.raises(ValueError, match="si=True needs a model with units"):
        RELAXED.plot(si=True)


def test_a_flat_coherence_is_drawn_flat_beside_the_contrast(figures):
    model = LAB.van_der_waals(3.7e-76)
    state = qlbe.Superposition([(0.33, 0, 0), (0.33, 0, 1.3e-6)])
    times = np.linspace(0, 0.01, 11) / model.units.time
    ax = qlbe.simulate_coherence(model, state, times, seed=1).plot()
    assert ax.get_ylim()[0] <= 0 and ax.get_ylim()[1] >= 1 and "contrast" in legend_of(ax)
    assert 0.1 < ax.lines[1].get_ydata()[-1] < 0.2
    still = qlbe.simulate_relaxation(qlbe.Model(1e-9), (1, 0, 0), [0, 10], seed=1)
    assert still.plot().get_ylim()[0] <= 0


def test_a_formula_that_is_far_off_says_so_and_the_exact_curve_replaces_it(figures):
    heavy = qlbe.simulate_relaxation(qlbe.Model(0.01), (0.3, 0, 0), [0, 20, 60], seed=1)
    assert "does not hold" in legend_of(RELAXED.plot()) and "not" not in legend_of(heavy.plot())
    estimate, exact, other, other_exact = plot.relaxation(RELAXED, exact=True).lines[:4]
    expected = qlbe.theory.relaxation(MODEL, (4, 0, 0), exact.get_xdata())
    np.testing.assert_allclose(exact.get_ydata(), expected.mean_square)
    hues = [
        rgb_to_hsv(to_rgb(line.get_color()))[0] for line in (estimate, exact, other, other_exact)
    ]
    assert hues[1::2] == pytest.approx(hues[::2]) and hues[0] != hues[2]


@pytest.mark.parametrize("is_beam", [False, True])
def test_a_cooling_over_decades_has_a_logarithmic_axis_that_ends_near_the_gas(is_beam, figures):
    model = qlbe.Lab(tracer_mass=1e-25, gas_mass=6.6e-27, temperature=4, density=1e21).model(1e-18)
    spread = np.sqrt(model.mass_ratio / 2 * 1000 / 4)
    start = np.full(3, spread) if is_beam else qlbe.GaussianState((0, 0, 0), spread)
    times = np.linspace(0, 200, 21)
    ax = qlbe.simulate_relaxation(model, start, times, n_trajectories=1e4, seed=1).plot(si=True)
    low, high = ax.get_ylim()
    assert ax.get_yscale() == "log" and ax.get_ylabel().endswith("(K)")
    assert 0.3 < low < 6 and 1500 < high < 3000
    assert ("mean velocity" in legend_of(ax)) == is_beam
    assert RELAXED.plot().get_yscale() == "linear"
