"""NetCDF files that are whole or absent, and that say which format they have."""

from __future__ import annotations

import contextlib
import io
import os
import stat
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .._base import checks

if TYPE_CHECKING:
    import xarray

T = TypeVar("T")

FORMAT = 4
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# Windows's codes for a file that is open elsewhere: access denied, sharing and lock violations.
_HELD = (5, 32, 33)
_PATIENCE_SECONDS = 3.0


def check_path(name: str, path: Any) -> Path:
    if not isinstance(path, (str, os.PathLike)):
        raise TypeError(f"{name} must be a string or a Path, got {checks.show(path)}")
    return Path(path).expanduser()


def _once_released(change: Callable[[], T]) -> T:
    """Windows cannot replace or delete an open file, and a virus scanner opens each new one."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            return change()
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _HELD:
                raise
            if time.monotonic() > deadline:
                raise PermissionError(
                    error.errno,
                    "The file is read-only, or is open in some program, perhaps this one through "
                    "xarray or h5py. It is unchanged. Close it, or use another name",
                ) from None
        time.sleep(0.02)


@contextlib.contextmanager
def _staged(path: Path, content: bytes | memoryview) -> Iterator[Path]:
    """A scratch file beside `path` that holds `content`, and is on disk."""
    scratch = path.with_name(f".qlbe-{os.urandom(8).hex()}.tmp")
    old = path.stat() if path.exists() else None
    try:
        scratch.touch(0o600 if old else 0o666, exist_ok=False)
        with scratch.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if sys.platform != "win32" and old:
            # Some disks have no owners or modes, and only root may give a file away.
            for owner in (-1, old.st_uid):
                with contextlib.suppress(OSError):
                    os.chown(scratch, owner, old.st_gid)
            with contextlib.suppress(OSError):
                scratch.chmod(stat.S_IMODE(old.st_mode))
        yield scratch
    finally:
        with contextlib.suppress(OSError):
            _once_released(scratch.unlink)


@contextlib.contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def replace(path: Path, content: bytes | memoryview) -> None:
    """Write a file whole, or leave the old one as it is."""
    with _naming(path):
        if (target := Path(os.path.realpath(path))).exists() and not target.is_file():
            target.write_bytes(content)  # a device or a pipe must not be renamed over
            return
        with _staged(target, content) as scratch:
            _once_released(lambda: scratch.replace(target))


def create(path: Path, content: bytes) -> None:
    """Write a file unless there is one. Of several processes, one wins, with no lock."""
    with _naming(path), _staged(path, content) as scratch, contextlib.suppress(FileExistsError):
        try:
            os.link(scratch, path)
        except FileExistsError:
            raise
        except OSError:  # without hard links, others may see it empty for a moment
            path.touch(exist_ok=False)
            _once_released(lambda: scratch.replace(path))


def probe(folder: Path) -> None:
    """Raise unless a file can be written there."""
    with _naming(folder), _staged(folder / ".probe", b"writable"):
        pass


def write(dataset: xarray.Dataset, path: Path) -> None:
    import h5netcdf
    from xarray.backends import H5NetCDFStore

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
    # HDF5 cannot recover from a failed write, and locks what it opens. So it only sees memory.
    content = io.BytesIO()
    with h5netcdf.File(content, "w") as file:
        stored.dump_to_store(H5NetCDFStore(file, mode="w"), encoding=encoding)
    replace(path, content.getbuffer())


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
    """One of our files, or a Dataset of ours that xarray wrote."""
    import xarray

    with path.open("rb") as file:
        start = file.read(len(_SIGNATURE))
        # Without an HDF5 library that it prefers, xarray writes the classic format.
        is_classic = start.startswith(b"CDF")
        if not (is_classic or _SIGNATURE.startswith(start)):
            raise ValueError(f"{path} is a foreign file: qlbe writes NetCDF-4, and this is not")
        file.seek(0)
        options: dict[str, Any] = {"engine": "h5netcdf", "phony_dims": "sort"}
        options = {"engine": "scipy"} if is_classic else options
        try:
            dataset = xarray.load_dataset(
                file, decode_times=False, decode_timedelta=False, **options
            )
        except (OSError, ValueError, KeyError, RuntimeError, TypeError, IndexError) as error:
            raise damaged(path, error) from error
    if "qlbe_format" in dataset.attrs or "qlbe_version" not in dataset.attrs:
        check_format(path, dataset.attrs.get("qlbe_format"), dataset.attrs.get("qlbe_version"))
    for name, variable in list(dataset.data_vars.items()):
        if variable.dims[-1:] == ("real_imag",):
            joined = np.ascontiguousarray(variable.values, float).view(complex)[..., 0]
            dataset[name] = (variable.dims[:-1], joined, variable.attrs)
    return dataset
