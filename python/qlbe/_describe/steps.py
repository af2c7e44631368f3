"""A list of steps, held against a model and put in its scaled units."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Set
from itertools import islice
from typing import Any

import numpy as np

from .._base import checks
from .._base.checks import Real
from .._base.dimensions import (
    ENERGY,
    FORCE,
    HEATING,
    LENGTH,
    LIGHT_WAVENUMBER,
    LOSS,
    MOMENTUM,
    TIME,
)
from .._base.errors import check_stop
from .._base.quantities import Measured, scaled, speak_in, warn_if_si
from .._base.units import Units
from .._base.value import Value, fields_of
from .._base.wording import quoting, say
from .flight import Aperture as Aperture
from .flight import Cloud as Cloud
from .flight import Flight as Flight
from .gas import Gas, MaxwellGas
from .levels import Levels, existing_level
from .mixture import Mixture
from .model import AnyModel, Model, check_times
from .pulse import Pulse as Pulse
from .pulse import check_recoil
from .trap import Trap, scaled_trap

AnyStep = Flight | Aperture | Pulse

MAX_STEPS = 100_000
# A time this near to the end of a step, relative to its size, differs from it by rounding alone.
ROUNDING = 1e-12

_DIMENSIONS = dict.fromkeys(("x", "y", "z", "widths", "centre"), LENGTH)
_DIMENSIONS |= {"duration": TIME, "heating": HEATING, "loss": LOSS, "speed": MOMENTUM}
_DIMENSIONS |= {"force": FORCE, "rf_force": FORCE, "depth": ENERGY, "wavenumber": LIGHT_WAVENUMBER}


class _Scaler:
    """Scales each object once, however many steps share it."""

    def __init__(self, units: Units | None) -> None:
        self.units = units
        self._done: dict[int, Any] = {}
        #: The plain numbers that their user may have meant in SI, by field.
        self._plain: dict[str, list[Any]] = {}

    def __call__(self, part: Any) -> Any:
        if isinstance(part, tuple):
            items = tuple(map(self, part))
            return part if all(a is b for a, b in zip(items, part, strict=True)) else items
        if not isinstance(part, Value) or vars(part).get("_is_scaled"):
            return part
        if id(part) not in self._done:
            self._done[id(part)] = self._scaled(part)
        return self._done[id(part)]

    def _scaled(self, value: Value) -> Value:
        fields, is_same = fields_of(value), True
        for name, field in fields.items():
            if isinstance(field, Measured):
                is_same = False
                if not isinstance(value, Trap):
                    fields[name] = scaled(name, field, _DIMENSIONS[name], self.units)
            elif isinstance(field, (Value, tuple)):
                fields[name] = self(field)
                is_same &= fields[name] is field
            elif field is not None and name in _DIMENSIONS:
                self._plain.setdefault(name, []).append(field)
        if is_same:
            return value
        made = scaled_trap(value, self.units) if isinstance(value, Trap) else type(value)(**fields)
        vars(made)["_is_scaled"] = True  # so that a second check takes none of its numbers for SI
        return made

    def warn_of_si(self) -> None:
        for name, fields in self._plain.items():
            if self.units is not None and _DIMENSIONS[name].natural is not None:
                numbers = np.array(fields)
                warn_if_si(name, numbers[np.isfinite(numbers)], _DIMENSIONS[name], self.units)


def _gases(model: AnyModel) -> list[Gas]:
    if isinstance(model, Mixture):
        return [gas for member in model.models for gas in _gases(member)]
    first = model.models[0] if isinstance(model, Levels) else model
    assert isinstance(first, Model)
    return [first.gas]


def n_species_of(model: AnyModel) -> int:
    return len(model.models) if isinstance(model, Mixture) else 1


def n_levels_of(model: AnyModel, steps: Iterable[AnyStep]) -> int:
    """A model without levels has two that scatter alike, if there is a pulse to couple them."""
    has_pulse = any(isinstance(step, Pulse) for step in steps)
    return max(model.n_levels, 2) if has_pulse else model.n_levels


def gas_of(flight: Flight, n_species: int) -> list[tuple[float, Cloud | None]]:
    """The density and the cloud of each species, in a flight that `check_steps` gave."""
    densities = (
        flight.density.tolist() if flight.density.ndim else [float(flight.density)] * n_species
    )
    clouds = flight.cloud if isinstance(flight.cloud, tuple) else (flight.cloud,) * n_species
    return list(zip(densities, clouds, strict=True))


def _check_against(flight: Flight, gases: list[Gas], n_levels: int) -> None:
    for name, entries, count, owner in (
        ("density", flight.density.tolist(), len(gases), "species"),
        ("cloud", flight.cloud, len(gases), "species"),
        ("loss", flight.loss.tolist(), n_levels, "level"),
    ):
        if isinstance(entries, (list, tuple)) and len(entries) != count:
            raise ValueError(
                f"{name} must be one for all or one for each {owner}, of which the model has "
                f"{count}, got a list of {len(entries)}"
            )
    if flight.cloud is not None:
        for i, (_, cloud) in enumerate(gas_of(flight, len(gases))):
            if cloud is not None and not isinstance(gases[i], MaxwellGas):
                whose = f" as species {i}: give it None in a list of clouds" * (len(gases) > 1)
                raise ValueError(
                    f"cloud needs a MaxwellGas, got a {type(gases[i]).__name__}{whose}"
                )


def _check_pulse(model: AnyModel, pulse: Pulse, n_levels: int) -> None:
    for i, level in enumerate(pulse.levels):
        existing_level(model, f"levels[{i}]", level, n_levels)
    check_recoil(model, pulse.wavenumber)


def _listed(steps: Any) -> list[Any]:
    if isinstance(steps, AnyStep):
        return [steps]
    is_ordered = isinstance(steps, Iterable) and not isinstance(steps, (str, bytes, Set, Mapping))
    if not is_ordered or getattr(steps, "ndim", 1) == 0:
        raise TypeError(
            "steps must be a list of Flight, Aperture and Pulse, such as [Flight(1.0)], got "
            + checks.show(steps)
        )
    if len(listed := list(islice(steps, MAX_STEPS + 1))) > MAX_STEPS:
        count = f"{len(steps):,}" if hasattr(steps, "__len__") else "more"
        raise ValueError(f"steps must hold at most {MAX_STEPS:,} steps, got {count}")
    return listed


@quoting
def check_steps(model: AnyModel, steps: Any) -> tuple[AnyStep, ...]:
    """The steps in the scaled units. A single one is a list of one."""
    speak_in(model.units)
    listed, scale, gases = _listed(steps), _Scaler(model.units), _gases(model)
    checked, n_levels = [], n_levels_of(model, listed)
    for i, step in enumerate(listed):
        if not isinstance(step, AnyStep):
            hint = ": put it in a Flight" * isinstance(step, (Trap, Cloud))
            raise TypeError(
                f"steps[{i}] must be a Flight, an Aperture or a Pulse, got "
                f"{checks.show(step)}{hint}"
            )
        check_stop()
        try:
            checked.append(own := scale(step))
            if isinstance(own, Flight):
                _check_against(own, gases, n_levels)
            elif isinstance(own, Pulse):
                _check_pulse(model, own, n_levels)
        except (TypeError, ValueError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"steps[{i}]: {error}") from None
    if not any(isinstance(step, Flight) for step in checked):
        raise ValueError(f"steps must hold at least one Flight, got {checks.show(listed)}")
    scale.warn_of_si()
    return tuple(checked)


def ends_of(steps: Iterable[AnyStep]) -> Real:
    """The time at which each of the checked steps ends, without the drift of a running sum."""
    durations = np.array([step.duration if isinstance(step, Flight) else 0.0 for step in steps])
    sums = np.cumsum(durations)
    before = np.concatenate([[0.0], sums[:-1]])
    added = sums - before
    dropped = (before - (sums - added)) + (durations - added)  # exactly, by Knuth's two-sum
    return np.maximum.accumulate(sums + np.cumsum(dropped))


@quoting
def check_experiment_times(model: AnyModel, steps: Iterable[AnyStep], times: Any) -> Real:
    """For checked steps. `None` is the end alone, and so is a time that rounding put beyond it."""
    end = float(ends_of(steps)[-1])
    if times is None:
        return np.array([end])
    numbers = check_times(model, times)
    if (last := float(numbers.max())) > end * (1 + ROUNDING):
        form = ".6g" if last > end * (1 + 1e-5) else ".14g"
        raise ValueError(
            f"times must not exceed {say(end, 's', form)}, where the last step ends, got "
            + say(last, "s", form)
        )
    return np.minimum(numbers, end)
