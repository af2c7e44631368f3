"""What the gas does to a wave at one speed: a line's width and shift, and a beam's refraction."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._base import checks
from .._base.call import public
from .._base.checks import Complex, Real
from .._base.errors import warn
from .._base.wording import say
from .._compile.mismatch import CompiledMismatch, core_of, refined_rates, warn_of_errors
from .._compile.model import compile_model, compile_pair
from .._describe.levels import existing_level, length_of
from .._describe.model import AnyModel, check_model, check_speeds, hbar_of
from .._describe.probe import check_probe
from ._doubts import check_tables, warn_of_levels

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

# n − 1 is of first order in the density, and is off by about half of its own size.
_DILUTE = 0.02


@public
def width_and_shift(
    model: AnyModel, speed: ArrayLike, levels: tuple[int, int] = (0, 1)
) -> tuple[Real, Real]:
    """The collisional width and shift of the line between two levels, for a tracer at each speed.

    The coherence between the levels first falls as exp[−(width + i shift) t]. In a `Mixture`, the
    species add. The width is good to 10⁻⁵ of itself, and the shift to 10⁻⁵ of the larger of the
    two, or it warns.

    Args:
        model: `Levels`, or a `Mixture` that holds some. A model without levels has two that scatter
            alike, and gives 0. [-]
        speed: The tracer's speed |U|, as one number or an array.
            [v_mp, or a velocity or a momentum]
        levels: The numbers of the first and the second level. [-]

    Returns:
        The pair (width, shift), each in Γ₀ and shaped like `speed`. The width is the half width of
        the line, from elastic collisions and transitions together. The shift is the angular
        frequency by which the second level rises against the first.

    >>> atom = qlbe.Levels([Model(1.0, qlbe.SWave(0.1)), Model(1.0, qlbe.SWave(0.2))])
    >>> width, shift = width_and_shift(atom, [0, 2])
    >>> shift.round(2)
    array([4.79, 4.34])
    """
    speeds = check_speeds(check_model(model), speed)
    pair = check_probe(model, levels, 0)["levels"]
    if not speeds.size:
        return speeds, speeds.copy()
    pair = pair if model.n_levels > 1 else (0, 0)
    compiled, (distinct, places) = compile_pair(model, pair), np.unique(speeds, return_inverse=True)
    warn_of_levels(compiled, pair, distinct)
    warn_of_errors(rows := CompiledMismatch(compiled, pair, float(distinct[-1])).rows(distinct))
    elastic, shift, quenching = rows[places.ravel(), :3].T.reshape(3, *speeds.shape)
    return (elastic + quenching)[()], shift[()]


@public
def refractive_index(model: AnyModel, speed: ArrayLike, *, level: int = 0) -> Complex:
    """The gas's complex index of refraction for a beam of tracers, less 1.

    It is n − 1 = `hbar` (iΓ/2 − δ)/U², where Γ is the rate of collisions, transitions included, and
    δ is the shift of the beam's level. That is of first order in the density, and the call warns if
    |n − 1| exceeds 0.02.

    Args:
        model: A model with `hbar`. Its scatterers must fix the phase of their amplitude, as
            `SWave`, `HardSphere`, `VanDerWaals`, `PartialWaves` and `Potential` do. [-]
        speed: The beam's speed U, above 0, as one number or an array.
            [v_mp, or a velocity or a momentum]
        level: The number of the beam's internal level. [-]

    Returns:
        n − 1, which is a complex pure number, shaped like `speed`.

    >>> index = refractive_index(Model(1.0, qlbe.VanDerWaals(50), hbar=1e-9), 2)
    >>> round(float(index.real / index.imag), 4)
    0.7265
    """
    speeds = check_speeds(check_model(model), speed)
    checks.require("speed", speeds, speeds > 1e-30, "be positive")
    hbar, own = hbar_of(model, "theory.refractive_index"), existing_level(model, "level", level)
    compiled = compile_model(model, np.eye(model.n_levels)[own], held=model.n_levels > 1)
    for law, each in compiled.elastic:
        if each.rate and not length_of(law.scattering):
            raise TypeError(
                f"theory.refractive_index cannot take {law.scattering!r}, which does not fix the "
                "real part of the forward amplitude. The imaginary part of n - 1 is "
                "hbar * model.total_rate(speed) / (2 * speed**2)"
            )
    if not speeds.size:
        return speeds.astype(complex)
    check_tables(compiled, speeds)
    rows = np.zeros((speeds.size, 5))
    for law, each in compiled.elastic:
        # The beam beats against one that the gas does not touch.
        beam = each._replace(length=length_of(law.scattering) or 0)
        transitions = tuple(c for c in compiled.transitions if c.species == each.species)
        core = core_of(beam._replace(rate=0.0), beam, transitions, float(speeds.max()))
        rows += refined_rates(core, [beam], speeds.ravel())
    warn_of_errors(rows)
    index = hbar * (1j * (rows[:, 0] + rows[:, 2]) - rows[:, 1]) / speeds.ravel() ** 2
    if abs(index[worst := np.abs(index).argmax()]) > _DILUTE:
        warn(
            f"|n - 1| is {abs(index[worst]):.2g} at the speed {say(speeds.flat[worst], 'm/s')}, "
            "and the formula holds only while it is far below 1: the gas is too dense for so slow "
            "a beam"
        )
    return np.asarray(index, complex).reshape(speeds.shape)[()]
