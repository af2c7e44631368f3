"""The rate of loss from a harmonic trap. `src/collision/escape.rs` has the equations."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from .._base import checks
from .._base.call import public
from .._base.checks import Real
from .._base.dimensions import ENERGY
from .._base.quantities import scaled
from .._compile.accuracy import gas_of, tolerance_of, warn_if_poor
from .._compile.channels import Channel
from .._compile.held import warn_of_held_values
from .._compile.law import CompiledLaw
from .._compile.model import compile_model
from .._describe.gas import TabulatedGas
from .._describe.levels import check_level
from .._describe.model import AnyModel, check_model
from .._describe.rough_sphere import RoughSphere

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

# Beyond these ratios of temperature to depth, a cloud is at rest, or fills the trap evenly.
_AT_REST, _EVEN = 1e-15, 1e12
# exp(−x) is 0 beyond this.
_UNDERFLOW = 750


@public
def loss_rate(
    model: AnyModel, depth: ArrayLike, temperature: ArrayLike = 0, *, level: ArrayLike = 0
) -> Real:
    """The rate of the kicks that throw a tracer out of a harmonic trap of this depth.

    The cloud has Boltzmann's distribution at this `temperature`, cut off where its energy reaches
    the depth. So this is the first rate at which the survivors of `simulate_trap` fall. Both
    arguments are in the gas's k_BT, and broadcast. The trap's frequencies do not matter.

    >>> loss_rate(Model(1.0), [0, 1]).round(4)  # (2/√π) exp(−depth)
    array([1.1284, 0.4151])
    """
    units = check_model(model).units
    depths, temperatures = checks.broadcast(
        depth=checks.reals("depth", scaled("depth", depth, ENERGY, units), 0, 1e100),
        temperature=checks.reals(
            "temperature", scaled("temperature", temperature, ENERGY, units), 0, 1e100
        ),
    )
    compiled = compile_model(model, check_level(model, level), held=model.n_levels > 1)
    is_warm = (temperatures > _AT_REST * depths) & (depths > 0)
    temperatures = np.minimum(temperatures, _EVEN * depths) * is_warm
    # As squared speeds.
    clouds = compiled.mass_ratio * np.stack([depths, temperatures], -1).reshape(-1, 2)
    if is_warm.any() and any(
        getattr(c.scattering, "accommodation", 0) for c, _ in compiled.elastic
    ):
        raise ValueError(
            "theory.loss_rate takes a RoughSphere that accommodates only at temperature=0: use "
            "simulate_trap for a warm cloud"
        )
    sums = np.zeros((len(clouds), 2))
    for each in compiled.channels:
        if each.rate and clouds.size:
            own = clouds / each.speed**2
            sums += compiled.populations[each.source] * each.rate * _rates(each, own)
    warn_of_held_values(compiled, (0.0,))
    warn_if_poor("the rate of loss", sums[:, 1], sums[:, 0])
    return np.maximum(sums[:, 0], 0).reshape(depths.shape)[()]


def _fastest_collision(recoil: float, rim: float, heat: float, margin: float) -> float:
    """Of those that matter, to exp(−`margin`). `rim` and `heat` are squared speeds."""
    # Either a fast gas particle throws out a tracer at rest, or any does one at the rim.
    rarity = min(rim / (2 * recoil) ** 2, rim / heat if heat else math.inf)
    if rarity > _UNDERFLOW and not heat:
        return 0
    gas = math.sqrt(min(rarity, _UNDERFLOW) + margin)
    return min(gas * math.sqrt(1 + heat), gas + math.sqrt(rim))


def _rates(channel: Channel, clouds: Real) -> Real:
    """For each depth and temperature, the rate and its error, in the channel's own units."""
    law = channel.law
    assert isinstance(law, CompiledLaw)
    needed, wanted = (
        max(_fastest_collision(law.recoil, *cloud, margin) for cloud in clouds.tolist())
        for margin in (12, 36)
    )
    if needed > law.top_speed:
        raise ValueError(
            f"at this depth, the kicks that matter reach the relative speed "
            f"{channel.say_speed(needed)}, and {channel.beyond_table(wanted)}"
        )
    surface = None
    if isinstance(law.scattering, RoughSphere):
        emission = math.sqrt((1 + law.mass_ratio) * law.scattering.temperature)
        surface = law.scattering.accommodation, emission
    # Tables reach 6.5 beyond the tracer's speed.
    core, tolerance, gas = law.tables_to(max(wanted - 6.5, 0)), tolerance_of(law), gas_of(law)

    def rate(rim: float, heat: float) -> list[float]:
        return core.loss_rate((math.sqrt(rim), heat, law.recoil), tolerance, gas, surface)

    rates = np.array([rate(*cloud) for cloud in clouds.tolist()])
    if isinstance(law.law_key[1], TabulatedGas) and (total := law.rate(0)):
        # A narrow ridge may hide between the points, but not from the law's own rate.
        rates[:, 1] += abs(rate(0, 0)[0] / total - 1) * rates[:, 0]
    return rates
