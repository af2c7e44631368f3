"""Light that couples two levels, as Ramsey signals and line shapes need it."""

from __future__ import annotations

from typing import Any

from .._base import checks
from .._describe.model import AnyModel
from .broadening import Broadening
from .model import CompiledModel, compile_pair
from .states import Momenta, ProbeArguments

WITHOUT_RECOIL = "use a model without hbar, which has the Doppler effect and no recoil"


def check_light(model: AnyModel, probe: dict[str, Any], call: str) -> None:
    """Refuses a recoil that the collisions cannot take, for a result of `check_probe`."""
    wavenumber = probe["wavenumber"]
    if recoil := abs((model.hbar or 0) * wavenumber):
        cause = f"wavenumber = {checks.got('wavenumber', wavenumber)} gives the recoil {{}}"
        compile_pair(model, probe["levels"]).check_separation(recoil, call, cause, WITHOUT_RECOIL)


class Probe:
    """The element between (second level, U + hbar k ẑ) and (first level, U)."""

    def __init__(self, setup: dict[str, Any]) -> None:
        self.model: AnyModel = setup["model"]
        self.start, self.wavenumber = Momenta(setup["initial"]), float(setup["wavenumber"])
        self.levels: tuple[int, int] = setup["levels"] if self.model.n_levels > 1 else (0, 0)
        self.added = Broadening(setup.get("width"), setup.get("shift"))
        self.recoil = (self.model.hbar or 0) * self.wavenumber
        self.speeds = self.start.speeds.recoiling(abs(self.recoil))
        #: The frequency of the Doppler shift and the recoil.
        self.doppler_shift = self.wavenumber * (float(self.start.mean[2]) + self.recoil / 2)

    @property
    def compiled(self) -> CompiledModel:
        return compile_pair(self.model, self.levels)

    def for_core(self) -> ProbeArguments:
        return self.start.compiled(), self.levels, self.wavenumber, self.model.hbar or 0.0
