"""Harmonic and Paul traps, and the states of a tracer in them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import checks, labels
from .._base.checks import MAX_SPEED, Complex, Real
from .._base.dimensions import ENERGY, FORCE, FREQUENCY, LENGTH, MOMENTUM
from .._base.quantities import (
    Measured,
    deferred_fields,
    has_quantity,
    measure,
    scaled,
    scaled_state,
    stand_in,
)
from .._base.units import Units, conversion
from .._base.value import Value, brief, fields_of, rebuild
from .._base.wording import quoting, say
from . import mathieu
from .force import deferred_force
from .model import AnyModel, check_model, hbar_of
from .packet_state import MAX_LENGTH
from .states import check_kind

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_FASTEST, _DEEPEST = 1e50, 1e100


def by_axis(name: str, value: Any, low: float, high: float) -> Real:
    numbers = checks.reals(name, labels.vectors(value), low, high)
    if numbers.shape not in ((), (3,)):
        raise ValueError(f"{name} must be one number or three, got shape {numbers.shape}")
    return numbers * np.ones(3)


def _inverted(flags: Any, frequencies: Real) -> tuple[bool, ...] | None:
    """A free axis is the same either way, and does not count."""
    if flags is False or flags is None:
        return None
    is_list = isinstance(flags, (list, tuple))
    each = flags if is_list else np.asarray(labels.vectors(flags), object).tolist()
    each = each if isinstance(each, (list, tuple)) else [each] * 3
    rule = f"inverted must be True or False, or three of them, got {checks.show(flags)}"
    if not all(isinstance(flag, (bool, np.bool_)) for flag in each):
        raise TypeError(rule)
    if len(each) != 3:
        raise ValueError(rule)
    inverted = np.array(each) & (frequencies > 0)
    return tuple(inverted.tolist()) if inverted.any() else None


@dataclass(frozen=True, eq=False, repr=False, init=False)
class TrapState(Value):
    """A Gaussian state of the tracer's position and momentum at time 0.

    Each argument is one number for all axes, or one for each of x, y and z. With a model that has
    `hbar`, the product of the two spreads must be at least hbar/2 on each axis. `Trap.thermal` and
    `Trap.ground_state` give the usual states.

    Args:
        position: The mean position, from the trap's centre. [v_mp/Γ₀, or a length]
        momentum: The mean momentum. [M v_mp, or a velocity or a momentum]
        position_std: The standard deviation of the position. [v_mp/Γ₀, or a length]
        momentum_std: The standard deviation of the momentum. [M v_mp, or a velocity or a momentum]
    """

    position: Real
    momentum: Real
    position_std: Real
    momentum_std: Real

    @quoting
    def __init__(
        self,
        position: ArrayLike = 0,
        momentum: ArrayLike = 0,
        position_std: ArrayLike = 0,
        momentum_std: ArrayLike = 0,
    ) -> None:
        given = {
            "position": (position, LENGTH, -MAX_LENGTH, MAX_LENGTH),
            "momentum": (momentum, MOMENTUM, -MAX_SPEED, MAX_SPEED),
            "position_std": (position_std, LENGTH, 0, MAX_LENGTH),
            "momentum_std": (momentum_std, MOMENTUM, 0, MAX_SPEED / 10),
        }
        values = {k: measure(k, labels.vectors(own[0]), own[1]) for k, own in given.items()}
        self._set(
            **deferred_fields(TrapState, **values)
            or {name: by_axis(name, values[name], *own[2:]) for name, own in given.items()}
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return rebuild, (type(self), fields_of(self) | {"_units": _units_of(self)})


def _units_of(state: TrapState) -> Units | None:
    """Those in which its numbers stand, if a trap made it from quantities. They are no field."""
    return vars(state).get("_units")


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Trap(Value):
    """A harmonic trap, in which the tracer has the acceleration dU/dt = −ω²X.

    Its centre is at X = 0, and the gas does not feel it. `Trap.paul` gives a radio-frequency trap.
    A trap keeps its quantities until a call scales them by the units of its model.

    Args:
        frequencies: The angular frequency ω, as one number or one for each of x, y and z. An axis
            with the frequency 0 is free. A quantity in plain Hz is read as rad/s, with a warning.
            [Γ₀, or an angular frequency]
        depth: The energy above which a tracer is lost. With `None`, none is lost.
            [k_BT, or an energy or a temperature]
        inverted: One flag, or one for each axis. Such an axis repels, with dU/dt = +ω²X. The field
            holds three flags, or `None` if no axis repels. [-]

    Attributes:
        a: Mathieu's parameter a on each axis of a Paul trap, or else `None`. [1]
        q: Mathieu's parameter q on each axis of a Paul trap, or else `None`. [1]
        drive: The angular frequency of a Paul trap's drive, or else `None`.
            [Γ₀, or an angular frequency]
        rf_force: The complex amplitude of a Paul trap's uniform force at the frequency of the
            drive, or `None` if there is none. [v_mp Γ₀, or a force or an acceleration]
    """

    frequencies: Real
    depth: float | None
    a: Real | None
    q: Real | None
    drive: float | None
    inverted: tuple[bool, bool, bool] | None = None
    rf_force: Complex | None = None

    _is_inline = True

    @quoting
    def __init__(
        self, frequencies: ArrayLike, depth: float | None = None, inverted: ArrayLike = False
    ) -> None:
        given = measure("frequencies", labels.vectors(frequencies), FREQUENCY)
        plain = by_axis("frequencies", stand_in(given), 0, _FASTEST)
        if (limit := measure("depth", depth, ENERGY)) is not None:
            number = checks.real("depth", stand_in(limit), 0, _DEEPEST)
            limit = limit if isinstance(limit, Measured) else number
        own = given if isinstance(given, Measured) else plain
        self._set(frequencies=own, depth=limit, a=None, q=None, drive=None)
        self._set(inverted=_inverted(inverted, plain), rf_force=None)

    @classmethod
    @quoting
    def paul(
        cls,
        a: ArrayLike,
        q: ArrayLike,
        drive: float,
        depth: float | None = None,
        rf_force: ArrayLike = 0,
    ) -> Trap:
        """A radio-frequency trap, with dU/dt = −(Ω²/4)(a − 2q cos Ωt) X on each axis.

        Parameters that give unstable motion are an error.

        Args:
            a: Mathieu's parameter of the static field, as one number or one for each axis. [1]
            q: Mathieu's parameter of the oscillating field, as one number or one for each axis. [1]
            drive: The angular frequency Ω of that field. A quantity in plain Hz is read as rad/s,
                with a warning. [Γ₀, or an angular frequency]
            depth: The secular energy above which a tracer is lost. With `None`, none is lost.
                [k_BT, or an energy or a temperature]
            rf_force: A complex 3-vector that adds Re(`rf_force` exp(iΩt)) to dU/dt, and so drives
                excess micromotion. A real one is in phase with the drive.
                [v_mp Γ₀, or a force or an acceleration]

        Returns:
            A `Trap`, whose `frequencies` are the secular ones. If `drive` is a quantity,
            `frequencies.numbers` holds them in rad/s.

        >>> Trap.paul((0, 0, 0.01), (0.3, -0.3, 0), drive=20).frequencies.round(3)
        array([2.161, 2.161, 1.   ])
        """
        a, q = (
            by_axis(name, value, -mathieu.LARGEST, mathieu.LARGEST)
            for name, value in (("a", a), ("q", q))
        )
        given = measure("drive", drive, FREQUENCY)
        number = checks.real("drive", checks.positive("drive", stand_in(given)), high=_FASTEST)
        shares = np.array([each.exponent / 2 for each in _solutions(a, q)])
        if (push := deferred_force("rf_force", rf_force, is_complex=True)) is not None:
            _refuse_resonance(a, q, stand_in(push))
        if isinstance(given, Measured):
            trap = cls(Measured(shares * given.numbers, given.unit), depth)  # type: ignore[arg-type]
        else:
            trap, given = cls(shares * number, depth), number
        trap._set(a=a, q=q, drive=given, rf_force=push)
        return trap

    @classmethod
    def _from_fields(cls, fields: dict[str, Any]) -> Trap:
        if fields.get("drive") is None:
            return cls(fields["frequencies"], fields.get("depth"), fields.get("inverted", False))
        optional = fields.get("depth"), fields.get("rf_force", 0)
        return cls.paul(fields["a"], fields["q"], fields["drive"], *optional)

    @quoting
    def thermal(self, model: AnyModel, temperature: float = 1) -> TrapState:
        """The thermal state of a tracer in this trap, which must hold on every axis.

        If the model has `hbar`, it includes the zero-point motion. With an `rf_force`, it is
        centred on the forced orbit at time 0, as `ground_state` is.

        Args:
            model: The model that the state is for. [-]
            temperature: The temperature of the secular motion. A plain number is a multiple of the
                gas's. [k_BT, or an energy or a temperature]

        Returns:
            A `TrapState`, whose fields are in the scaled units of this model. If the trap's
            frequencies or the temperature are quantities, it is the same state in SI for any other
            model of this tracer.
        """
        model = check_model(model)
        heat = checks.real(
            "temperature", scaled("temperature", temperature, ENERGY, model.units), 0
        )
        return self._state(model, heat * model.mass_ratio / 2, "thermal", has_quantity(temperature))

    @quoting
    def ground_state(self, model: AnyModel) -> TrapState:
        """The state with no phonon in this trap, which must hold on every axis.

        Args:
            model: The model that the state is for. It needs `hbar`. [-]

        Returns:
            A `TrapState`, whose fields are in the scaled units of this model. If the trap's
            frequencies are quantities, it is the same state in SI for any other model of this
            tracer.
        """
        hbar_of(check_model(model), "ground_state")
        return self._state(model, 0, "ground")

    def _state(
        self, model: AnyModel, variance: float, name: str, is_in_si: bool = False
    ) -> TrapState:
        """For this classical variance of the secular momentum."""
        trap = scaled_trap(self, model.units)
        if trap.inverted:
            raise ValueError(
                f"a {name} state needs a trap that holds on every axis, got inverted="
                f"{trap.inverted}: take the state of the trap in which the tracer was prepared"
            )
        if not trap.frequencies.all():
            raise ValueError(
                f"a {name} state needs frequencies above 0 on every axis, got "
                f"{checks.got('frequencies', trap.frequencies.tolist())}: give a TrapState of "
                "your own"
            )
        spread = np.full(3, np.sqrt(variance))
        if model.hbar:
            least = model.hbar * trap.frequencies / 2
            spread = np.sqrt(least / np.tanh(least / np.maximum(variance, least / 40)))
        stretch = np.array([each.stretch for each in solutions_of(trap)])
        position, momentum = _forced_start(trap)
        state = TrapState(position, momentum, spread / trap.frequencies * stretch, spread / stretch)
        if is_in_si or has_quantity(self.frequencies):
            vars(state)["_units"] = model.units
        return state

    def __repr__(self) -> str:
        if self.drive is None:
            return super().__repr__()
        depth = "" if self.depth is None else f", depth={self.depth!r}"
        push = "" if self.rf_force is None else f", rf_force={brief(self.rf_force)}"
        given = f"a={brief(self.a)}, q={brief(self.q)}, drive={self.drive!r}"
        return f"Trap.paul({given}{depth}{push})"


def _refuse_resonance(a: Real, q: Real, rf_force: Complex) -> None:
    for i in np.flatnonzero(rf_force):
        if mathieu.is_resonant(a[i], q[i]):
            raise ValueError(
                f"rf_force must be 0 along {'xyz'[i]}, where a = {a[i]:.9g} and q = {q[i]:g} put "
                "the trap in resonance with the drive, so that the orbit would grow without bound: "
                "move a away from 4"
            )


def _forced_start(trap: Trap) -> Real:
    """The position and the momentum on the forced orbit at time 0."""
    start = np.zeros((2, 3))
    if trap.rf_force is not None and trap.a is not None and trap.q is not None and trap.drive:
        for i, push in enumerate(trap.rf_force.tolist()):
            series = mathieu.forced_orbit(trap.a[i], trap.q[i], trap.drive, 0, push)
            start[:, i] = series.real.sum(), -trap.drive * (np.arange(len(series)) @ series.imag)
    return start


def _solutions(a: Real, q: Real) -> list[mathieu.Floquet]:
    found = []
    for axis, pair in zip("xyz", zip(a.tolist(), q.tolist(), strict=True), strict=True):
        if (solution := mathieu.solve(*pair)) is None:
            raise ValueError(
                f"a and q must give stable motion, but a = {pair[0]:g} and q = {pair[1]:g} along "
                f"{axis} do not. The first stable region has a above about -q²/2, and at a = 0 it "
                "ends at |q| = 0.908"
            )
        found.append(solution)
    return found


def solutions_of(trap: Trap) -> list[mathieu.Floquet]:
    """Floquet's solution for each axis."""
    return (
        [mathieu.HARMONIC] * 3 if trap.a is None or trap.q is None else _solutions(trap.a, trap.q)
    )


def scaled_trap(trap: Trap, units: Units | None) -> Trap:
    depth = scaled("depth", trap.depth, ENERGY, units)
    if trap.a is None or trap.q is None:
        frequencies = scaled("frequencies", trap.frequencies, FREQUENCY, units)
        return Trap(frequencies, depth, trap.inverted or False)
    drive = scaled("drive", trap.drive, FREQUENCY, units)
    return Trap.paul(trap.a, trap.q, drive, depth, scaled("rf_force", trap.rf_force, FORCE, units))


def check_trap_state(model: AnyModel, initial: object) -> TrapState:
    example = "a TrapState, such as trap.thermal(model)"
    state = scaled_state(check_kind("initial", initial, TrapState, example), model.units)
    if (own := _units_of(state)) is not None:
        time, speed = conversion(own, model.units or own, "a state")
        state = TrapState(
            state.position * (time * speed),
            state.momentum * speed,
            state.position_std * (time * speed),
            state.momentum_std * speed,
        )
    products = state.position_std * state.momentum_std
    if model.hbar and products[axis := products.argmin()] < (1 - 1e-9) * model.hbar / 2:
        raise ValueError(
            f"initial violates the uncertainty relation: position_std × momentum_std must be at "
            f"least hbar/2, got {say(state.position_std[axis], 'm')} × "
            f"{say(state.momentum_std[axis], 'm/s')} along {'xyz'[axis]}, which is "
            f"{2 * products[axis] / model.hbar:.3g} of that. Take the spreads of "
            "trap.ground_state(model)"
        )
    return state
