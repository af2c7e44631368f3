"""How far the core's adaptive quadratures refine for each law, and the warning if they fail."""

from __future__ import annotations

import numpy as np

from .._base.checks import Real
from .._base.errors import warn
from .._base.wording import rounded_up
from .._describe.amplitudes import HardSphere, SWave, VanDerWaals
from .._describe.gas import TabulatedGas
from .._describe.potential import Potential
from .._describe.rough_sphere import RoughSphere
from .._describe.scattering import ConstantCrossSection, GaussianCrossSection
from .law import CompiledLaw

PROMISED = 1e-5
_SMOOTH = ConstantCrossSection, GaussianCrossSection, RoughSphere, SWave
SHARP = "the cross section or the gas has more fringes or narrow peaks than the quadrature follows"


def tolerance_of(law: CompiledLaw) -> float:
    """For each panel. A finer one would chase the ripple of a table."""
    if isinstance(law.scattering, Potential) or isinstance(law.given_gas, TabulatedGas):
        return 3e-7
    if isinstance(law.scattering, VanDerWaals):  # two large ones beat in countless faint fringes
        return 1e-8 * min(max(law.scattering.size / 100, 1), 100)
    return 1e-8 if isinstance(law.scattering, _SMOOTH) else 1e-7


def noise_of(law: CompiledLaw) -> float:
    """The relative error of its amplitude, as a mean over many collisions."""
    if isinstance(law.scattering, Potential):
        return 3e-7
    # All spheres share one table, and so do all tails, so its errors cancel.
    return 1e-15 if isinstance(law.scattering, (*_SMOOTH, HardSphere, VanDerWaals)) else 3e-8


def gas_features_of(law: CompiledLaw) -> tuple[float, list[float]]:
    """The speed that its gas reaches, and the K at the nodes of that gas's table."""
    return law.gas.reach(), law.gas.sizes_at_rest(law.mass_ratio).tolist()


def warn_if_poor(name: str, errors: Real | float, sizes: Real | float, cause: str = SHARP) -> None:
    """An estimate of an error that is as large as its number is no guide."""
    worst = float(np.max(errors / np.maximum(np.abs(sizes), 1e-290), initial=0))
    if not worst < 0.3:
        warn(f"{name} may be far off: {cause}")
    elif worst > PROMISED:
        warn(f"{name} is good to about {rounded_up(worst)} only: {cause}")
