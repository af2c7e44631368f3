"""Figures of a model's collisions."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._base import checks
from .._describe.model import Model, check_model
from ._style import axes_for, finish

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike


def total_rate(
    model: Model,
    speeds: ArrayLike | None = None,
    *,
    ax: Axes | None = None,
    label: str | None = None,
) -> Axes:
    """Γ(U) against the speed, by default from 0 to 5."""
    grid = np.linspace(0, 5, 201) if speeds is None else np.sort(checks.series("speeds", speeds))
    rates, ax = check_model(model).total_rate(grid), axes_for(ax)
    ax.plot(grid, rates, label=repr(model.scattering) if label is None else label)
    return finish(ax, r"speed $U = P/M v_\mathrm{mp}$", r"collision rate $\Gamma(U)/\Gamma_0$")


def jump_density(model: Model, speed: float = 1.0, *, ax: Axes | None = None) -> Axes:
    """R(K, ξ), the probability density of a kick's size and its cosine to the momentum."""
    model, speed = check_model(model), checks.real("speed", speed, 0, checks.MAX_SPEED)
    cosines = np.linspace(-1, 1, 81)[:, None]
    probes = np.geomspace(1e-6, 2 * speed + 20, 300)
    profile = model.jump_density(probes, cosines[::8], speed).max(axis=0)
    sizes = np.linspace(0, probes[profile >= 1e-3 * profile.max()].max(), 121)
    density, ax = model.jump_density(sizes, cosines, speed), axes_for(ax)
    contours = ax.contourf(sizes, cosines[:, 0], density, levels=14)
    ax.figure.colorbar(contours, ax=ax, label=rf"$R(K, \xi)$ at $U$ = {speed:g}")
    return finish(ax, r"kick $K = Q/m_* v_\mathrm{mp}$", r"cosine $\xi$ to $\mathbf{U}$")
