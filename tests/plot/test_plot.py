"""Figures, and `python -m qlbe`."""

import io
import subprocess
import sys

import matplotlib
import numpy as np
import pytest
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
