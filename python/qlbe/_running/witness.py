"""Digests of what the simulations inside one point of a scan were given."""

from __future__ import annotations

from typing import Any

from .._storage import codec


class Witness:
    """What the simulations inside one point of a scan were given."""

    def __init__(self) -> None:
        self.digest, self.is_repeatable = "", True

    def note(self, setup: dict[str, Any], is_repeatable: bool) -> None:
        encoded = {name: codec.encode(part, codec.array_digest) for name, part in setup.items()}
        self.digest = codec.digest([self.digest, encoded])
        self.is_repeatable &= is_repeatable
