"""A folder with one file for each finished point of a scan."""

from __future__ import annotations

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .. import _core, _files
from .._labelled import Variable
from .outcome import Outcome


class Checkpoint:
    def __init__(self, folder: Any) -> None:
        self.folder = _files.check_path("checkpoint", folder)
        self._manifest = self.folder / "scan.json"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with _files.replacing(self.folder / ".probe") as scratch:
                scratch.write_text("writable")
            (self.folder / ".probe").unlink(missing_ok=True)
        except OSError as error:
            message = f"the checkpoint folder cannot be written: {error.strerror}"
            raise OSError(error.errno, message, str(self.folder)) from None

    def holds_points(self) -> bool:
        return any(self.folder.glob("point-*.nc"))

    def identity(self) -> dict[str, Any] | None:
        """The seed, the grid's names and the function of the scan whose points are here."""
        if not self.holds_points():
            return None
        try:
            stored = json.loads(self._manifest.read_bytes())
            version, written_by = stored.get("qlbe_format"), stored.get("qlbe_version")
        except (FileNotFoundError, ValueError, AttributeError) as error:
            raise _files.damaged(self._manifest, error) from None
        _files.check_format(self._manifest, version, written_by)
        try:
            return {"seed": int(stored["seed"]), "names": stored["names"], "run": stored["run"]}
        except (KeyError, ValueError, TypeError) as error:
            raise _files.damaged(self._manifest, repr(error)) from None

    def claim(self, identity: dict[str, Any]) -> None:
        versions = {"qlbe_format": _files.FORMAT, "qlbe_version": _core.VERSION}
        with _files.replacing(self._manifest) as scratch:
            scratch.write_text(json.dumps(versions | identity, indent=2) + "\n")

    def refusal(self, reason: str) -> ValueError:
        return ValueError(
            f"the checkpoint in {self.folder} belongs to a different scan: {reason}. Use another "
            "folder, or delete this one to start afresh"
        )

    def _path(self, key: str) -> Path:
        return self.folder / f"point-{key}.nc"

    def store(self, key: str, label: str, outcome: Outcome) -> None:
        import xarray

        # Users' names may hold what NetCDF's may not, so they go in an attribute.
        layout = {name: variable.dims for name, variable in outcome.variables.items()}
        variables = {
            f"v{i}": (tuple(f"v{i}_{j}" for j in range(data.ndim)), data, attrs)
            for i, (_, data, attrs) in enumerate(outcome.variables.values())
        }
        notes = {"point": label, "layout": layout, "warnings": outcome.warnings}
        attrs = {name: json.dumps(note) for name, note in notes.items()}
        dataset = xarray.Dataset(variables, attrs=attrs).assign_attrs(seconds=outcome.seconds)
        _files.write(dataset, self._path(key))

    def _load(self, key: str) -> Outcome:
        dataset, variables = _files.read(self._path(key)), {}
        for i, (name, dims) in enumerate(json.loads(dataset.attrs["layout"]).items()):
            data, attrs = dataset[f"v{i}"].values, dataset[f"v{i}"].attrs
            variables[name] = Variable(
                tuple(dims), data.astype(str) if data.dtype.kind in "OT" else data, attrs
            )
        return Outcome(variables, json.loads(dataset.attrs["warnings"]), dataset.attrs["seconds"])

    def load(self, keys: Iterable[str]) -> dict[str, Outcome]:
        """The points that are here and whole. The others can be computed again."""
        outcomes = {}
        for key in keys:
            try:
                outcomes[key] = self._load(key)
            except (FileNotFoundError, ValueError, KeyError):
                continue
        return outcomes
