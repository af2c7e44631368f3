"""Curves without noise, to hold simulations against. What they return is in the scaled units.

`relaxation`, `diffusion`, `transport`, `coherence`, `ramsey` and `line_shape` solve the equation
itself. `cross_sections`, `scattering_length`, `width_and_shift`, `refractive_index` and `loss_rate`
give the numbers that papers quote. The other functions are the limits that have closed forms.
Those, from Breuer and Vacchini (arXiv:0707.2539), are for the constant and the Gaussian cross
section in a Maxwell-Boltzmann gas. Other models get the same quantity by quadrature. In a
`Mixture`, the rates of the species add.
"""

from ._broadening import refractive_index, width_and_shift
from ._coherence import coherence
from ._cross_sections import cross_sections
from ._exact import diffusion, relaxation
from ._loss import loss_rate
from ._paper import (
    decoherence_rate,
    equilibrium_mean_square,
    mean_square,
    position_decoherence_rate,
    relaxation_rate,
    squared_mean,
)
from ._spectroscopy import line_shape, ramsey
from ._threshold import scattering_length
from ._transport import transport

__all__ = [
    "coherence",
    "cross_sections",
    "decoherence_rate",
    "diffusion",
    "equilibrium_mean_square",
    "line_shape",
    "loss_rate",
    "mean_square",
    "position_decoherence_rate",
    "ramsey",
    "refractive_index",
    "relaxation",
    "relaxation_rate",
    "scattering_length",
    "squared_mean",
    "transport",
    "width_and_shift",
]

# Pickles and tracebacks then name `qlbe.theory`, wherever the code lives.
for _name in __all__:
    globals()[_name].__module__ = __name__
