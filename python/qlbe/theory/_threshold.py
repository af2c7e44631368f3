"""The scattering length."""

from __future__ import annotations

import math

import numpy as np

from .._base.call import public
from .._base.checks import Real
from .._base.wording import say
from .._compile.accuracy import warn_if_poor
from .._describe.amplitudes import HardSphere, PartialWaves, SWave, VanDerWaals
from .._describe.levels import Levels, existing_level
from .._describe.model import AnyModel, Model, check_model
from .._describe.potential import Potential, curve_of
from .._describe.potential_grid import DEEP

# The shares by which a well may be off: a deep one, a shallow one, and a curve through points.
_DEEP_WELL, _SHALLOW_WELL, _POINTS = 1e-11, 1e-9, 1e-3
_MOST_POINTS = 8


def one_pair(model: AnyModel, level: object, call: str) -> tuple[Model, float]:
    """The model of one level with one species, and its σ over that of the whole model."""
    if not isinstance(model, (Model, Levels)):
        raise TypeError(
            f"theory.{call} cannot take a Mixture, because it belongs to one pair of particles: "
            "pass the model of one species, such as mixture.models[0]"
        )
    index = existing_level(model, "level", level)
    if isinstance(model, Levels):
        return model.models[index], float(model.rates[index])
    return model, 1.0


@public
def scattering_length(model: AnyModel, *, level: int = 0) -> float:
    """The s-wave scattering length, which is the limit of −tan δ₀/k in slow collisions.

    It is positive for a hard sphere. The call warns if the scatterer does not fix it well, as near
    a pole or a zero.

    Args:
        model: A `Model` or `Levels`, whose scatterer is an `SWave`, a `HardSphere`, `PartialWaves`
            or a `Potential`. Of a `Mixture`, pass one of its `models`. [-]
        level: The number of the tracer's internal level. [-]

    Returns:
        The length in 1/k_th, where k_th = m* v_mp/ħ and m* is the reduced mass. That is not the
        unit `units.length`.

    >>> well = qlbe.Potential(lambda x: -1.0 * (x < 1))
    >>> round(scattering_length(Model(1.0, well)), 5)  # 1 − tan 1
    -0.55741
    """
    own, factor = one_pair(check_model(model), level, "scattering_length")
    scattering = own.scattering
    if isinstance(scattering, (SWave, HardSphere)):
        return scattering.size
    if isinstance(scattering, Potential):
        return length_of_potential(scattering)
    if isinstance(scattering, PartialWaves):
        return _length_of_shifts(scattering)
    if not factor:
        return 0.0
    reason = "does not fix the sign of its amplitude, or its size in units of 1/k_th"
    if isinstance(scattering, VanDerWaals):
        reason = "is only the tail, in an approximation for fast collisions"
    raise TypeError(
        f"theory.scattering_length cannot take a {type(scattering).__name__}, which {reason}: use "
        "SWave, HardSphere, PartialWaves or Potential"
    )


def length_of_potential(potential: Potential) -> float:
    """Near a pole or a zero, the least doubt about the well matters."""
    solve = curve_of(potential).scattering_length
    coarse, length = solve(1, 0.008), solve(1, 0.004)
    share = _DEEP_WELL if potential.values.min() < -DEEP else _SHALLOW_WELL
    cause = "it is so near a pole or a zero that rounding in the potential's table matters"
    if potential.highest_point is not None:
        share = _POINTS
        cause = (
            f"that is the effect of {share:.1%} in the depth of a curve through points. Pass a "
            "function, if you know the potential better"
        )
    # The slope, since a larger change could take the length round a pole and back.
    step = min(share, 1e-8)
    error = abs(solve(1 + step, 0.004) - length) * share / step + abs(length - coarse) / 4
    warn_if_poor("the scattering length", error, length, cause)
    return length


def _length_of_shifts(waves: PartialWaves) -> float:
    """Extrapolates −tan δ₀/g or its inverse, in g or in g², whichever settles best."""
    is_moving = waves.speeds > 0
    speeds = waves.speeds[is_moving][:_MOST_POINTS]
    lengths = -np.tan(waves.phase_shifts[is_moving, 0][:_MOST_POINTS]) / speeds
    length, error = float(lengths[0]), math.inf
    for nodes in (speeds, speeds**2):
        for power in (1.0, -1.0):
            with np.errstate(all="ignore"):
                limits = _limits(nodes, lengths**power) ** power
                steps = np.abs(np.diff(limits))
            # Two orders may agree by chance.
            for limit, miss in zip(limits[2:], np.maximum(steps[1:], steps[:-1]), strict=True):
                if 2 * miss < error:
                    length, error = float(limit), 2 * float(miss)
    cause = (
        f"the phase shifts start at g = {say(speeds[0], 'm/s', '.3g')}, and do not fix their "
        "slope at rest. Add points at lower energies, or more digits"
    )
    warn_if_poor("the scattering length", error, length, cause)
    return length + 0.0


def _limits(nodes: Real, values: Real) -> Real:
    """The values at 0 of the polynomials through the first 1, 2, ... points, by Neville's rule."""
    limits = [values[0]]
    for order in range(1, len(nodes)):
        low, high = nodes[:-order], nodes[order:]
        values = (high * values[:-1] - low * values[1:]) / (high - low)
        limits.append(values[0])
    return np.array(limits)
