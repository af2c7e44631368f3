"""Whether a quantum state would notice the blur of its collisions, which its run leaves out.

A collision tells the gas a little of the tracer's momentum, and so shifts its position at random,
by about `hbar`. That dims a wave exp(ikX) in the Wigner function. The kick dims a wave exp(isU),
and the blur matters only for the waves that the kicks have left.
"""

from __future__ import annotations

import math

import numpy as np

from .._base.checks import Real
from .._base.errors import warn
from .._base.wording import say
from .._compile.friction import friction
from .._compile.wigner import CompiledState
from .._describe.model import AnyModel
from .._describe.packet_state import WavePackets
from .._describe.trap import TrapState
from .approximations import warn_of_approximations

# The share of the state that the blur may change without a warning.
_TOLERATED = 0.01
# In a Maxwell gas, one collision adds hbar²/3 to the variance of X.
_VARIANCE = 1 / 3


def _exponents(state: CompiledState, k: Real, s: Real) -> tuple[Real, Real]:
    """By the blur and by the kicks, for k² and s² that are shaped (stop, term) as these are."""
    model, outline = state.experiment.model, state.experiment.outline
    blur, kicks = np.zeros(k.shape), np.zeros(k.shape)
    for flight, rows, stay in zip(
        state.experiment.flights, state.stops, outline.stays, strict=True
    ):
        if not stay.exposure:
            continue
        before = [row - 1 for row in rows]
        own_k, own_s = ((each[before] + each[rows]) / 2 for each in (k, s))
        if (stiffness := flight.axes[state.axis].stiffness) > 0:
            turns = (math.sqrt(stiffness) * np.diff(flight.stops, prepend=0) > 1)[:, None]
            mean = (own_k + stiffness * own_s) / 2
            own_k, own_s = np.where(turns, mean, own_k), np.where(turns, mean / stiffness, own_s)
        rates = friction(model, stay.speed)
        kick = 2 * rates.drag * rates.steady_square / 3 / (rates.collisions or math.inf)
        counts = (state.collisions[rows] - state.collisions[before])[:, None]
        shift = _VARIANCE * (state.hbar / model.gas_speed) ** 2
        blur[rows] = counts * -np.expm1(-shift * own_k / 2)
        kicks[rows] = counts * -np.expm1(-kick * own_s / 2)
    return blur.cumsum(axis=0)[state.outputs], kicks.cumsum(axis=0)[state.outputs]


def warn_of_blur(model: AnyModel, initial: TrapState | WavePackets, state: CompiledState) -> None:
    if isinstance(initial, WavePackets):
        initial = TrapState(0, 0, initial.width, state.hbar / (2 * initial.width))
    warn_of_approximations(model, initial, state.experiment)
    own = state.shapes
    s = own.second_fringes / own.u
    blur, kicks = _exponents(state, ((own.first_fringes - own.shear * s) / own.x) ** 2, s**2)
    of_fringes = own.weight[state.outputs].clip(0, 1) * np.exp(-kicks) * -np.expm1(-blur)
    # An envelope has waves of all lengths, and the kicks always leave the longest.
    blur, kicks = _exponents(state, (1 + (own.shear / own.u) ** 2) / own.x**2, own.u**-2.0)
    effects = np.maximum(of_fringes, blur / (1 + kicks + blur)).max(axis=1)
    if effects.max() > _TOLERATED:
        time = state.experiment.times[np.argmax(effects > _TOLERATED)]
        warn(
            f"the state has details in position that are not far wider than hbar/(M v_mp) = "
            f"{say(state.hbar, 'm', '.2g')}, because it is coherent across momenta that the gas "
            "can tell apart. Each collision blurs the position by about that length. The run "
            f"leaves that out, so from t = {say(time, 's', 'g')} it keeps up to "
            f"{100 * effects.max():.2g}% too much coherence. In free flight, "
            "simulate_wave_packets includes the blur"
        )
