"""Gases."""

from __future__ import annotations

from dataclasses import dataclass

from ._value import Value


class Gas(Value):
    """What the tracer moves through."""


@dataclass(frozen=True, eq=False, repr=False)
class MaxwellGas(Gas):
    """A classical ideal gas, with G = exp[−(K/2 + U·n)²]."""
