"""Keeps the module names that pickles of qlbe 0.1.0 hold."""

from __future__ import annotations

import importlib
import sys

from . import _storage
from ._running import saving

_FOLDERS = {
    "_base": ("errors", "units", "value"),
    "_describe": ("amplitudes", "gas", "lab", "model", "packet_state", "scattering", "states"),
    "_running": ("result", "sums"),
    "_simulations": ("coherence", "correlation", "packets", "paths", "relaxation"),
}


def keep_old_names() -> None:
    for folder, names in _FOLDERS.items():
        for name in names:
            sys.modules[f"qlbe._{name}"] = importlib.import_module(f"qlbe.{folder}.{name}")
    vars(_storage).update(load=saving.load, merge=saving.merge)
