"""NetCDF files that are whole or absent, and that say which format they have."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _checks

if TYPE_CHECKING:
    import xarray

FORMAT = 2
_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def check_path(name: str, path: Any) -> Path:
    if not isinstance(path, (str, os.PathLike)):
        raise TypeError(f"{name} must be a string or a Path, got {_checks.show(path)}")
    return Path(path).expanduser()


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file that takes the place of `path` once it is written and on disk."""
    target = path.resolve()
    scratch = target.with_name(f".qlbe-{os.urandom(8).hex()}.tmp")
    try:
        scratch.touch(exist_ok=False)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write(dataset: xarray.Dataset, path: Path) -> None:
    stored = dataset.assign_attrs(qlbe_format=FORMAT)
    for name, variable in dataset.data_vars.items():
        # NetCDF has no complex type that every reader knows.
        if variable.dtype.kind == "c":
            parts = np.stack([variable.values.real, variable.values.imag], axis=-1)
            stored[name] = ((*variable.dims, "real_imag"), parts, variable.attrs)
    encoding = {
        name: {"fletcher32": True}
        for name, variable in stored.variables.items()
        if variable.ndim and variable.size and variable.dtype.kind in "fi"
    }
    with replacing(path) as scratch:
        stored.to_netcdf(scratch, engine="h5netcdf", encoding=encoding)


def check_format(path: Path, version: Any, written_by: Any) -> None:
    if not isinstance(version, (int, np.integer)) or version < 1:
        raise ValueError(f"{path} is a foreign file: it has no qlbe format version")
    if version > FORMAT:
        raise ValueError(
            f"{path} has the newer format version {version}, from qlbe {written_by}. This release "
            f"reads up to version {FORMAT}: upgrade qlbe"
        )


def damaged(path: Path, cause: object) -> ValueError:
    return ValueError(f"{path} is truncated or damaged: {cause}")


def read(path: Path) -> xarray.Dataset:
    import xarray

    with path.open("rb") as file:
        start = file.read(len(_SIGNATURE))
        if not _SIGNATURE.startswith(start):
            raise ValueError(f"{path} is a foreign file: qlbe writes NetCDF-4, and this is not")
        file.seek(0)
        try:
            options: dict[str, Any] = {"decode_times": False, "phony_dims": "sort"}
            dataset = xarray.load_dataset(file, engine="h5netcdf", **options)
        except (OSError, ValueError, KeyError, RuntimeError, TypeError) as error:
            raise damaged(path, error) from error
    check_format(path, dataset.attrs.get("qlbe_format"), dataset.attrs.get("qlbe_version"))
    for name, variable in list(dataset.data_vars.items()):
        if variable.dims[-1:] == ("real_imag",):
            joined = np.ascontiguousarray(variable.values, float).view(complex)[..., 0]
            dataset[name] = (variable.dims[:-1], joined, variable.attrs)
    return dataset
