"""The rate of loss from a harmonic trap. `src/collision/trap_loss.rs` has the equations."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .. import _core
from .._base import checks
from .._base.call import public
from .._base.checks import Real
from .._base.dimensions import ENERGY
from .._base.quantities import scaled
from .._base.wording import say
from .._compile.accuracy import SHARP, gas_features_of, tolerance_of, warn_if_poor
from .._compile.channels import Channel
from .._compile.law import CompiledLaw
from .._compile.model import compile_model
from .._compile.table_doubts import warn_of_tables
from .._compile.transition import CompiledTransition
from .._core import GAS_REACH
from .._describe.gas import TabulatedGas
from .._describe.levels import check_level
from .._describe.model import AnyModel, check_model
from .._describe.potential import Potential
from .._describe.rough_sphere import RoughSphere, emission_speed

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

# Beyond these ratios of temperature to depth, a cloud is at rest, or fills the trap evenly.
_AT_REST, _EVEN = 1e-15, 1e12
# exp(−x) is 0 beyond this.
_UNDERFLOW = 750
# The error of a potential's amplitude where that is faint, over its usual size.
_FLOOR = 1e-5
# The fastest tracers of a warm cloud, over the speed of the gas.
_FASTEST = 1000


@public
def loss_rate(
    model: AnyModel, depth: ArrayLike, temperature: ArrayLike = 0, *, level: ArrayLike = 0
) -> Real:
    """The rate of the kicks that throw a tracer out of a harmonic trap.

    The cloud of tracers has Boltzmann's distribution, cut off where its energy reaches the depth.
    So this is the rate at which the `survival` of `simulate_trap` falls at time 0. The trap must
    hold on all three axes, and its frequencies then do not matter. It is not for a Paul trap.

    Args:
        model: Any model. A `RoughSphere` that accommodates, an `SWave` in a Bose or Fermi gas, and
            backward scattering are taken only at the temperature 0. [-]
        depth: The depth of the trap, as one number or an array.
            [k_BT, or an energy or a temperature]
        temperature: That of the trapped tracers, which broadcasts with `depth`. A plain number is a
            multiple of the gas's. At 0, the tracer rests at the centre.
            [k_BT, or an energy or a temperature]
        level: The tracer's internal level, or the probability of each level. [-]

    Returns:
        The rate for one tracer, in Γ₀, with the shape to which `depth` and `temperature` broadcast.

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
    is_warm = (temperatures > _AT_REST * depths) & (depths > 1e-100)
    temperatures = np.minimum(temperatures, _EVEN * depths) * is_warm
    # As squared speeds.
    clouds = compiled.mass_ratio * np.stack([depths, temperatures], -1).reshape(-1, 2)
    for law, _ in compiled.elastic if is_warm.any() else ():
        if name := _only_at_rest(law):
            raise ValueError(
                f"theory.loss_rate takes {name} only at temperature=0: use simulate_trap for a "
                "warm cloud"
            )
    fastest = math.sqrt(np.minimum(clouds[:, 0], _UNDERFLOW * clouds[:, 1]).max(initial=0))
    if fastest > _FASTEST * compiled.gas_speed:
        raise ValueError(
            f"depth and temperature must keep the cloud within {_FASTEST:,} times the speed of "
            f"the gas, but its rarest tracers reach {say(fastest, 'm/s', '.3g')}"
        )
    sums = np.zeros((len(clouds), 2))
    for each in compiled.channels:
        if each.rate and clouds.size:
            own = clouds / each.speed**2
            sums += compiled.populations[each.source] * each.rate * _rates(each, own)
    warn_of_tables(compiled, (0.0,))
    cause = f"the kicks that matter are too faint for the scatterer's table, or {SHARP}"
    warn_if_poor("the rate of loss", sums[:, 1], sums[:, 0], cause)
    return np.maximum(sums[:, 0], 0).reshape(depths.shape)[()]


def _only_at_rest(law: CompiledLaw) -> str:
    """The name of a law for which the core has no quadrature over a warm cloud."""
    if getattr(law.scattering, "accommodation", 0):
        return "a RoughSphere that accommodates"
    if law.is_quantum_wave:
        return f"an SWave in a {type(law.given_gas).__name__}"
    return "backward scattering" if law.scatters_backward else ""


def _fastest_collision(
    mass_share: float, cost: float, rim: float, heat: float, margin: float
) -> float:
    """Of those that matter, to exp(−`margin`). `rim` and `heat` are squared speeds."""
    rarity = _core.loss_rarity((math.sqrt(rim), heat, mass_share), cost)
    if rarity > _UNDERFLOW and not heat:
        return 0
    gas = math.sqrt(min(rarity, _UNDERFLOW) + margin)
    return min(gas * math.sqrt(1 + heat), gas + math.sqrt(rim))


def _rates(channel: Channel, clouds: Real) -> Real:
    """For each depth and temperature, the rate and its error, in the channel's own units."""
    law = channel.law
    cost = law.cost if isinstance(law, CompiledTransition) else 0.0
    needed, wanted = (
        max(
            _fastest_collision(law.mass_share, cost, rim, heat, margin)
            for rim, heat in clouds.tolist()
        )
        for margin in (12, 36)
    )
    # A transition is tabulated against the speed in its upper level.
    needed, wanted = (math.sqrt(max(g * g - max(cost, 0), 0)) for g in (needed, wanted))
    if needed > law.top_speed:
        raise ValueError(
            f"at this depth, the kicks that matter reach the relative speed "
            f"{channel.say_speed(needed)}, and {channel.beyond_table(wanted)}"
        )
    if isinstance(law, CompiledTransition):
        return _at_each(law.tables_to(0), clouds, law.mass_share, 1e-7)
    tolerance, sphere = tolerance_of(law), law.scattering
    if isinstance(sphere, RoughSphere):
        surface = sphere.accommodation, emission_speed(sphere, law.mass_ratio)
        smooth = _core.Model.constant(law.mass_ratio)
        return _at_each(smooth, clouds, law.mass_share, tolerance, surface if surface[0] else None)
    core, gas = law.tables_to(max(wanted - GAS_REACH, 0)), gas_features_of(law)
    rates = _at_each(core, clouds, law.mass_share, tolerance, gas=gas)
    if isinstance(law.given_gas, TabulatedGas) and (total := law.rate(0.0)):
        # A narrow ridge may hide between the points, but not from the law's own rate.
        found = _at_each(core, np.zeros((1, 2)), law.mass_share, tolerance, gas=gas)[0, 0]
        rates[:, 1] += abs(found / total - 1) * rates[:, 0]
    if isinstance(law.scattering, Potential):
        rates[:, 1] += _floor_of_table(law, core, clouds, rates[:, 0])
    return rates


def _floor_of_table(law: CompiledLaw, core: _core.Model, clouds: Real, rates: Real) -> Real:
    """A potential's table is poor at angles where f is far below its size in hard collisions."""
    plain = _at_each(_core.Model.constant(law.mass_ratio), clouds, law.mass_share, 1e-4)[:, 0]
    speeds = np.array([_fastest_collision(law.mass_share, 0, rim, heat, 1) for rim, heat in clouds])
    usual = core.cross_sections(speeds, 1e-4).reshape(-1, 4)[:, 1] * plain
    return np.asarray(_FLOOR * np.maximum(np.sqrt(usual) * np.sqrt(np.abs(rates)) - 3 * rates, 0))


def _at_each(
    core: _core.Model,
    clouds: Real,
    mass_share: float,
    tolerance: float,
    surface: tuple[float, float] | None = None,
    gas: tuple[float, Sequence[float]] = (0, ()),
) -> Real:
    each = ((math.sqrt(rim), heat, mass_share) for rim, heat in clouds.tolist())
    return np.array([core.loss_rate(cloud, tolerance, gas, surface) for cloud in each])
