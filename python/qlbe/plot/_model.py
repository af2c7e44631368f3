"""Figures of a model's collisions."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._base import checks
from .._base.units import for_si
from .._compile.masses import Masses
from .._describe.model import AnyModel, check_model, check_speeds
from ._scales import SPEED, Measure, rate_scale
from ._style import axes_for, finish, short_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

_KICK = Measure(r"kick $K = Q/m_* v_\mathrm{mp}$", "change of the tracer's velocity (@)", "m/s")


def total_rate(
    model: AnyModel,
    speeds: ArrayLike | None = None,
    *,
    ax: Axes | None = None,
    label: str | None = None,
    si: bool = False,
) -> Axes:
    """Draws the rate of collisions Γ(U) against the tracer's speed.

    `ax` and `si` are as in `plot.relaxation`.

    Args:
        model: Any model. With levels, the rate is that of level 0. [-]
        speeds: The speeds at which to draw it. `None` gives 201 of them, from 0 to 5.
            [v_mp, or a velocity or a momentum]
        label: The name of the curve in the legend. `None` names it by its scatterer, or by its
            class if it is a `Mixture` or `Levels`. [-]

    Returns:
        The Matplotlib axes.
    """
    units, grid = for_si(check_model(model).units, si), np.linspace(0, 5, 201)
    if speeds is not None:
        grid = np.sort(checks.series("speeds", check_speeds(model, speeds, np.inf, "speeds")))
    rates, ax = model.total_rate(grid), axes_for(ax)
    x = SPEED.scale(units, grid, ax.get_xlabel())
    y = rate_scale(units, "collision rate", r"collision rate $\Gamma(U)/\Gamma_0$")
    ax.plot(
        grid * x.factor,
        rates * y.factor,
        label=short_name(model) if label is None else label,
    )
    return finish(ax, x.label, y.label)


def jump_density(
    model: AnyModel, speed: float = 1.0, *, ax: Axes | None = None, si: bool = False
) -> Axes:
    """Draws R(K, ξ), the probability density of a kick's size and its cosine to the momentum.

    `ax` and `si` are as in `plot.relaxation`. In SI, a kick is shown as the change of the tracer's
    velocity.

    Args:
        model: A `Model` or a `Mixture`, without levels. [-]
        speed: The tracer's speed |U| before the kick, as one number.
            [v_mp, or a velocity or a momentum]

    Returns:
        The Matplotlib axes.
    """
    units = for_si(check_model(model).units, si)
    speed, cosines = checks.real("speed", check_speeds(model, speed)), np.linspace(-1, 1, 81)
    probes = np.geomspace(1e-6, 2 * speed + 20, 300)
    profile = model.jump_density(probes, cosines[::8, None], speed).max(axis=0)
    sizes = np.linspace(0, probes[profile >= 1e-3 * profile.max()].max(), 121)
    density, ax = model.jump_density(sizes, cosines[:, None], speed), axes_for(ax)
    mass_share = Masses(model.mass_ratio).mass_share if units else 1
    x = _KICK.scale(units, sizes * mass_share)
    factor, at = x.factor * mass_share, SPEED.scale(units, speed).text(speed)
    contours = ax.contourf(sizes * factor, cosines, density / factor, levels=14)
    name = f"probability density (per {x.unit}) at {at}" if units else rf"$R(K, \xi)$ at $U$ = {at}"
    ax.figure.colorbar(contours, ax=ax, label=name)
    return finish(ax, x.label, r"cosine $\xi$ to $\mathbf{U}$")
