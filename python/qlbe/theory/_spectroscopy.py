"""Ramsey signals and line shapes from the equation itself, with no random number."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import checks
from .._base.call import public
from .._base.checks import Complex, Real
from .._base.value import same
from .._base.wording import say
from .._compile.accuracy import warn_if_poor
from .._compile.friction import friction
from .._describe.model import AnyModel, check_model, check_times
from .._describe.probe import NEVER_DECAYS, check_detunings
from .._describe.states import GaussianState, check_initial
from ._levels import LevelCoherence
from ._probe import ExactProbe
from ._reduced import in_parts

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

# The Doppler phase of a thermal tracer up to which an echo is followed, in radians; and the largest
# echo that may be left there.
_MOST_WINDING, _FAINT = 6, 1e-3


@dataclass(frozen=True, eq=False)
class ExactRamsey:
    """What `theory.ramsey` gives. The fields are those of a `RamseyResult`.

    Attributes:
        times: The times that were asked for, shaped (T,). [1/Γ₀]
        signal: The complex coherence between the two levels over its first value, shaped (T,). Its
            modulus is the contrast of the fringes, and a shift δ turns it as exp(−iδt). [1]
    """

    times: Real
    signal: Complex


@dataclass(frozen=True, eq=False)
class ExactLineShape:
    """What `theory.line_shape` gives. The fields are those of a `LineShapeResult`.

    Attributes:
        detunings: The detunings that were asked for, shaped (D,). [Γ₀]
        profile: The complex line, shaped (D,). Its real part is the absorption, with the area 1,
            and its imaginary part is the dispersion. [1/Γ₀]
    """

    detunings: Real
    profile: Complex


def _signal(light: ExactProbe, times: Real) -> Complex:
    def curve(coherence: LevelCoherence) -> tuple[Complex, float]:
        modes = coherence.modes()
        signal = modes.curve(times, modes.shapes @ coherence.maxwell(light.centre))
        return signal * np.exp(-1j * (coherence.shift + light.recoil_shift) * times), 1

    return light.refined("signal", curve)[0]


def _echo(light: ExactProbe, times: Real) -> Complex:
    """By detailed balance, the distribution at half the time obeys the same equation as ψ.

    So the echo is the mean of |ψ|², which can only fall.
    """
    # An echo unwinds all ripples of the Doppler effect, and the grid holds them only for a time.
    doppler = abs(light.wavenumber) * light.thermal / math.sqrt(2)
    is_narrowed = doppler <= 1.5 * friction(light.compiled, 1.2 * light.thermal).drag
    last = math.inf if is_narrowed else 2 * _MOST_WINDING / doppler

    def curve(coherence: LevelCoherence) -> tuple[Complex, float]:
        later = coherence.modes()
        earlier = coherence.modes(light.centre) if light.centre else later
        overlaps, parts = earlier.shapes @ later.shapes.conj().T, in_parts(times.clip(0, last) / 2)
        echoes = [(earlier.at(t) @ overlaps * later.at(t).conj()).sum(axis=1) for t in parts]
        if np.abs(np.concatenate(echoes)[times > last]).max(initial=0) > _FAINT:
            raise ValueError(
                f"theory.ramsey follows an echo with this wavenumber only up to the time "
                f"{say(last, 's', '.3g')}, because its Doppler phases then wind too far, got "
                f"{say(times.max(), 's', '.3g')}: use simulate_ramsey"
            )
        return np.concatenate(echoes), 1

    echo = light.refined("signal", curve, absorbs=False)[0]
    left = np.abs(echo[times > last]).max(initial=0)
    warn_if_poor("the late echo", left, 1, "its Doppler phases wind too far for the grid")
    return np.where(times > last, 0, echo)


@public
def ramsey(
    model: AnyModel,
    times: ArrayLike,
    levels: tuple[int, int] = (0, 1),
    wavenumber: float = 0,
    initial: GaussianState | None = None,
    echo: bool = False,
    *,
    width: Any = 0,
    shift: Any = 0,
) -> ExactRamsey:
    """The Ramsey signal of a tracer in equilibrium, as in `simulate_ramsey` but without noise.

    It is good to 10⁻⁵ of its first value, or it warns. It also warns where the gas would notice the
    recoil of the light.

    Args:
        model: A model that has an equilibrium. One without levels has two that scatter alike. [-]
        times: One time or a list of them, from 0 up, in any order. Each is the whole time between
            the first pulse and the last. [1/Γ₀, or a time]
        levels: The numbers of the first and the second level. [-]
        wavenumber: 2π/λ of the light, along z. It adds the Doppler effect, and the photon's recoil
            if the model has `hbar`.
            [Γ₀/v_mp, or a wavenumber, a wavelength, a frequency or a photon's energy]
        initial: `None` or `model.equilibrium()`, which mean the same. Any other is refused. [-]
        echo: Whether a π pulse swaps the two levels at half of each time. With a `wavenumber`, an
            echo that lasts much longer than the Doppler decay may be refused. [-]
        width: A rate of decay of the coherence, which adds to that of the scattering. It is the
            half width at half maximum. It is a number, or a function that takes an array of the
            tracer's speeds, as plain numbers in v_mp. [Γ₀, or an angular frequency]
        shift: A rise of the line's frequency, which adds to that of the scattering. It is a number
            or a function, as `width` is. [Γ₀, or an angular frequency]

    Returns:
        An object with these fields.

        - `times`: The times that were asked for, shaped (T,). [1/Γ₀]
        - `signal`: The complex coherence between the two levels over its first value, shaped (T,).
          Its modulus is the contrast of the fringes, and a shift δ turns it as exp(−iδt). [1]

    >>> qubit = Levels([Model(1.0, SWave(0.5)), Model(1.0, SWave(-1.2))])
    >>> ramsey(qubit, [0, 0.5]).signal.real.round(4)
    array([1.   , 0.529])
    """
    model = check_model(model)
    asked, has_echo = check_times(model, times), checks.flag("echo", echo)
    light = ExactProbe(model, levels, wavenumber, (width, shift), "ramsey")
    if initial is not None and not same(check_initial(initial, model.units), model.equilibrium()):
        raise ValueError(
            "theory.ramsey takes only a tracer in equilibrium, so initial must be None, got "
            f"{checks.show(initial)}: use simulate_ramsey"
        )
    signal = _echo(light, asked) if has_echo else _signal(light, asked)
    light.warn_of_doubts(np.abs(signal), asked, not has_echo)
    return ExactRamsey(asked, np.where(asked > 0, signal, 1))


@public
def line_shape(
    model: AnyModel,
    detunings: ArrayLike,
    levels: tuple[int, int] = (0, 1),
    wavenumber: float = 0,
    *,
    width: Any = 0,
    shift: Any = 0,
) -> ExactLineShape:
    """The spectral line between two levels, as in `simulate_line_shape` but without noise.

    It is (1/π) ∫ signal(t) exp(i detuning t) dt, for the signal of `ramsey`. It is good to 10⁻⁵ of
    the line's peak, or it warns. It also warns where the gas would notice the recoil of the light.
    A line that never decays is refused.

    Args:
        model: A model that has an equilibrium. One without levels has two that scatter alike. [-]
        detunings: The light's angular frequency less that of the bare transition, as one number or
            a list. A quantity in plain Hz is read as rad/s, with a warning.
            [Γ₀, or an angular frequency]
        levels: The numbers of the first and the second level. [-]
        wavenumber: 2π/λ of the light, along z. It adds the Doppler effect, and the photon's recoil
            if the model has `hbar`.
            [Γ₀/v_mp, or a wavenumber, a wavelength, a frequency or a photon's energy]
        width: A half width at half maximum, which adds to that of the scattering. It is a number,
            or a function that takes an array of the tracer's speeds, as plain numbers in v_mp.
            [Γ₀, or an angular frequency]
        shift: A rise of the line's frequency, which adds to that of the scattering. It is a number
            or a function, as `width` is. [Γ₀, or an angular frequency]

    Returns:
        An object with these fields.

        - `detunings`: The detunings that were asked for, shaped (D,). [Γ₀]
        - `profile`: The complex line, shaped (D,). Its real part is the absorption, with the area
          1, and its imaginary part is the dispersion. [1/Γ₀]

    >>> line_shape(Model(1.0), [0], wavenumber=2).profile.real.round(4)
    array([0.3637])
    """
    model = check_model(model)
    asked = check_detunings(model, detunings)
    light = ExactProbe(model, levels, wavenumber, (width, shift), "line_shape")

    def profile(coherence: LevelCoherence) -> tuple[Complex, float]:
        if coherence.pace < 1e-100:
            raise ValueError(NEVER_DECAYS)
        modes = coherence.modes()
        means = modes.shapes @ coherence.maxwell(light.centre) / math.pi
        values = modes.transform(asked - coherence.shift - light.recoil_shift, means)
        return values, float(np.abs(modes.transform(modes.rates.imag, means)).max())

    values, peak = light.refined("profile", profile)
    light.warn_of_doubts(np.abs(values) / peak, math.pi * peak)
    return ExactLineShape(asked, values)
