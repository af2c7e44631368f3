"""The check of the two levels that light couples, and of its wavenumber."""

from __future__ import annotations

from functools import partial
from typing import Any

from .._base import checks
from .._base.checks import Real
from .._base.dimensions import FREQUENCY, LIGHT_WAVENUMBER
from .._base.errors import warn
from .._base.quantities import scaled
from .gas import MaxwellGas
from .levels import Levels, check_pair, existing_level, length_of
from .mixture import Mixture
from .model import AnyModel
from .pulse import check_recoil

NEVER_DECAYS = (
    "the line never decays, so it has no shape: the two levels scatter alike, to 1 part in 1e9 or "
    "better, and there is no Doppler effect or width to speak of. Give a wavenumber, a width, or "
    "Levels that differ"
)


def check_detunings(model: AnyModel, detunings: Any) -> Real:
    plain = scaled("detunings", detunings, FREQUENCY, model.units)
    return checks.series("detunings", plain, -1e100, 1e100)


def warn_of_missing_shift(model: AnyModel, pair: tuple[int, ...]) -> None:
    """A real gas shifts the levels, and a user of `Lab` expects a real gas."""
    for each in model.models if isinstance(model, Mixture) else [model]:
        if (
            isinstance(each, Levels)
            and each.units
            and not isinstance(each.models[0].gas, MaxwellGas)
            and length_of(each.models[0].scattering) is None
            and each.rates[pair[0]] != each.rates[pair[1]]
        ):
            warn(
                f"in a {type(each.models[0].gas).__name__} the levels have cross sections but no "
                "scattering lengths, so the result has the width and lacks the mean-field shift. "
                "In a Bose or Fermi gas, Lab.s_wave(scattering_length, gas=) gives both"
            )


def check_probe(model: AnyModel, levels: Any, wavenumber: Any) -> dict[str, Any]:
    """A model without levels has two that scatter alike."""
    if model.n_levels == 1:
        pair = check_pair(levels, partial(checks.index, count=2))
    else:
        pair = check_pair(levels, partial(existing_level, model))
    plain = scaled("wavenumber", wavenumber, LIGHT_WAVENUMBER, model.units)
    k = checks.real("wavenumber", plain, -1e30, 1e30)
    check_recoil(model, k)
    warn_of_missing_shift(model, pair)
    return {"levels": pair, "wavenumber": k}
