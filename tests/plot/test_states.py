"""Figures of the quantum state."""

import functools

import astropy.units as u
import numpy as np
import pytest

import qlbe

LAB = qlbe.Lab(tracer_mass=1.15 * u.fg, gas_mass=2 * u.u, temperature=300, pressure=1e-5 * u.Pa)
TIMES = np.linspace(0, 24, 9) * u.us


@functools.cache
def cat(momenta=15):
    packets = qlbe.WavePackets([(-40, 0, 0), (40, 0, 0)] * u.pm, 12 * u.pm)
    x, v = np.linspace(80, -80, 21) * u.pm, np.linspace(-14, 14, momenta) * u.um / u.s
    steps = [qlbe.Flight(12 * u.us, qlbe.Trap(3e5 / u.s))] * 2
    model = LAB.sphere(50 * u.nm)
    return qlbe.simulate_state(model, packets, steps, x, v, TIMES, "x", n_trajectories=2000, seed=1)


def test_the_wigner_function_is_drawn_about_zero_at_several_times(figures):
    result = cat()
    ax = result.plot(si=True)
    panels = [each for each in ax.figure.axes if each.get_title()]
    assert [panels[i].get_title() for i in (0, -1)] == ["$t$ = 0 µs", "$t$ = 24 µs"]
    assert len(panels) == 6 and len(ax.figure.axes) == 7
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("position $x$ (pm)", "velocity $v_x$ (µm/s)")
    meshes = [panel.collections[0] for panel in panels]
    assert all(mesh.get_clim() == pytest.approx((-1, 1)) for mesh in meshes)
    drawn = meshes[0].get_array().reshape(15, 21)
    np.testing.assert_allclose(drawn, np.pi * result.model.hbar * result.wigner[0, ::-1].T)
    assert drawn.min() < -0.5


def test_one_time_goes_on_given_axes(figures):
    result, (left, right) = cat(), figures.subplots(1, 2)[1]
    assert qlbe.plot.density_matrix(result, 3 * u.us, ax=left, si=True) is left
    assert left.get_title() == "$t$ = 3 µs" and left.get_ylabel() == "position $x'$ (pm)"
    per_picometre = abs(result.to_xarray(si=True).density_matrix[1]).values[::-1, ::-1] * 1e-12
    np.testing.assert_allclose(left.collections[0].get_array().reshape(21, 21), per_picometre)
    assert qlbe.plot.wigner(result, ax=right, si=True).get_title() == "$t$ = 24 µs"
    with pytest.raises(ValueError, match=r"time must be one of the result's times.* 3 us"):
        qlbe.plot.wigner(result, 4 * u.us)


def test_a_single_momentum_leaves_the_purity(figures):
    result = cat(1)
    ax = result.plot(si=True)
    np.testing.assert_allclose(ax.lines[0].get_xydata(), np.c_[TIMES.value, result.purity])
    assert "purity" in ax.get_ylabel() and ax.get_ylim()[0] <= 0
    assert qlbe.plot.survival(result).lines[0].get_ydata().tolist() == [1] * 9
    with pytest.raises(ValueError, match="at least two momenta"):
        qlbe.plot.wigner(result)
    with pytest.raises(TypeError, match="a StateResult"):
        qlbe.plot.purity(qlbe.simulate_relaxation(qlbe.Model(1), (1, 0, 0), 1, n_trajectories=999))
