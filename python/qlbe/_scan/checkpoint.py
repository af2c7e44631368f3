"""A folder with one file for each finished point of a scan."""

from __future__ import annotations

import json
import os
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from .. import _core
from .._storage import files
from .._storage.labelled import Variable
from . import older
from .grid import Point
from .outcome import Outcome


class Manifest(NamedTuple):
    """What the scan that began a folder says of itself. It is never rewritten under its points."""

    seed: int
    names: list[str]
    version: str = _core.VERSION
    format: int = files.FORMAT


class Checkpoint:
    def __init__(self, folder: Any) -> None:
        self.folder = files.check_path("checkpoint", folder)
        self._manifest = self.folder / "scan.json"
        self.was_empty = not any(self.folder.glob("point-*.nc"))
        if self.was_empty:
            self.check_writable()

    def check_writable(self) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            files.probe(self.folder)
        except OSError as error:
            message = f"the checkpoint folder cannot be written: {error.strerror}"
            raise OSError(error.errno, message, str(self.folder)) from None

    def _read(self) -> Manifest:
        try:
            if not (text := self._manifest.read_bytes()):  # another job is just writing it
                time.sleep(1)
            stored = json.loads(text or self._manifest.read_bytes())
            version, written_by = stored.get("qlbe_format"), stored.get("qlbe_version")
        except (FileNotFoundError, ValueError, AttributeError) as error:
            raise files.damaged(self._manifest, error) from None
        files.check_format(self._manifest, version, written_by)
        try:
            return Manifest(int(stored["seed"]), stored["names"], str(written_by), version)
        except (KeyError, ValueError, TypeError) as error:
            raise files.damaged(self._manifest, repr(error)) from None

    def claim(self, seed: int, is_given: bool, names: list[str]) -> Manifest:
        """The folder's manifest. Of several jobs that start in it at once, the first sets it."""
        versions = {"qlbe_format": files.FORMAT, "qlbe_version": _core.VERSION}
        text = (json.dumps(versions | {"seed": seed, "names": names}, indent=2) + "\n").encode()
        if self.was_empty:
            files.create(self._manifest, text)
        try:
            stored = self._read()
            if is_given and stored.seed != seed:
                raise self.refusal(f"it has the seed {stored.seed}, not {seed}")
            if stored.names != names:
                raise self.refusal(f"it has the grid names {stored.names}, not {names}")
        except ValueError:
            if not self.was_empty:
                raise
            files.replace(self._manifest, text)  # an attempt that left no point binds nobody
            return Manifest(seed, names)
        return stored

    def refusal(self, reason: str, way_out: str = "") -> ValueError:
        return ValueError(
            f"the checkpoint in {self.folder} belongs to a different scan: {reason}. Use another "
            f"folder, or delete this one to start afresh{way_out}"
        )

    def _path(self, key: str) -> Path:
        return self.folder / f"point-{key}.nc"

    def store(self, point: Point, scan_seed: int, outcome: Outcome) -> None:
        import xarray

        # Users' names may hold what NetCDF's may not, so they go in an attribute.
        layout = {name: variable.dims for name, variable in outcome.variables.items()}
        variables = {
            f"v{i}": (tuple(f"v{i}_{j}" for j in range(data.ndim)), data, attrs)
            for i, (_, data, attrs) in enumerate(outcome.variables.values())
        }
        notes: dict[str, Any] = {
            "point": str(point),
            "layout": layout,
            "warnings": outcome.warnings,
        }
        notes |= {"fields": outcome.fields, "scales": outcome.scales}
        attrs: dict[str, Any] = {name: json.dumps(note) for name, note in notes.items()}
        attrs |= {"seconds": outcome.seconds, "seed": outcome.seed, "scan_seed": str(scan_seed)}
        attrs |= {"qlbe_version": outcome.version, "generation": json.dumps(outcome.generation)}
        attrs |= {"setups": json.dumps(outcome.setups), "repeatable": int(outcome.is_repeatable)}
        files.write(xarray.Dataset(variables, attrs=attrs), self._path(point.key))

    def _load(self, point: Point, manifest: Manifest) -> Outcome:
        if manifest.format == 1 and not self._path(point.key).exists():
            point = point._replace(key=point.key_in_format_1())
        dataset, variables = files.read(self._path(point.key)), {}
        for i, (name, dims) in enumerate(json.loads(dataset.attrs["layout"]).items()):
            data, attrs = dataset[f"v{i}"].values, older.relabelled(dataset[f"v{i}"].attrs)
            variables[name] = Variable(
                tuple(dims), data.astype(str) if data.dtype.kind in "OT" else data, attrs
            )
        notes = dataset.attrs
        basics = json.loads(notes["warnings"]), notes["seconds"]
        scales = json.loads(notes["scales"]) if "scales" in notes else older.scales_in(variables)
        if notes["qlbe_format"] == 1:
            whole, seed = older.with_energy(variables), point.seed(manifest.seed)
            return Outcome(whole, *basics, seed, manifest.version, scales=scales)
        if int(notes["scan_seed"]) != manifest.seed:
            raise ValueError("a job with another seed wrote it")
        return Outcome(
            variables,
            *basics,
            int(notes["seed"]),
            notes["qlbe_version"],
            setups=json.loads(notes["setups"]),
            is_repeatable=bool(notes["repeatable"]),
            generation=json.loads(notes["generation"]),
            fields=json.loads(notes.get("fields", "null")),
            scales=scales,
        )

    def load(self, points: Iterable[Point], manifest: Manifest) -> dict[str, Outcome]:
        """The points that are here and whole. The others can be computed again."""
        outcomes = {}
        for point in points:
            try:
                outcomes[point.key] = self._load(point, manifest)
            except (FileNotFoundError, ValueError, KeyError):
                continue
        return outcomes


def new_generation() -> str:
    """A name that sorts by its age."""
    return f"{time.time_ns():020d}-{os.urandom(4).hex()}"
