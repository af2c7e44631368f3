"""Figures. Each function draws on `ax`, or on a new figure, and returns the axes.

Shaded bands and error bars are one standard error. Broken lines are theory. With `si=True` and a
model from `Lab`, the axes are in SI with a fitting prefix.
"""

from ._coherence import coherence, decoherence_rates, visibility
from ._distribution import distribution, energy_density
from ._levels import fringes, line_shape, populations, ramsey
from ._model import jump_density, total_rate
from ._momentum import correlation, cumulants, relaxation, trajectory
from ._motion import phonons, survival, transport, trap_energy
from ._position import (
    density,
    phase_space,
    position_variance,
    scattering_function,
    spatial_coherence,
)
from ._state import density_matrix, purity, wigner

__all__ = [
    "coherence",
    "correlation",
    "cumulants",
    "decoherence_rates",
    "density",
    "density_matrix",
    "distribution",
    "energy_density",
    "fringes",
    "jump_density",
    "line_shape",
    "phase_space",
    "phonons",
    "populations",
    "position_variance",
    "purity",
    "ramsey",
    "relaxation",
    "scattering_function",
    "spatial_coherence",
    "survival",
    "total_rate",
    "trajectory",
    "transport",
    "trap_energy",
    "visibility",
    "wigner",
]
