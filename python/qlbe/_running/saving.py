"""Saving, loading and pooling results. `docs/files.md` describes the files."""

from __future__ import annotations

import dataclasses
import json
import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .._base import checks
from .._base.call import public
from .._base.quantities import speak_in
from .._base.value import Value, brief, fields_of, same
from .._describe.model import check_model
from .._storage import codec, datasets, files, labelled
from .._storage.fields import given_names, setup_of
from .result import Ensemble, Result, from_sums, pooled_sums, sums_of, warn_of_doubts
from .sums import Sums
from .witness import in_words

if TYPE_CHECKING:
    import xarray

_ROUNDING = 1e-14

E = TypeVar("E", bound=Ensemble)


def save(data: Result | xarray.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a result, or the Dataset of a scan, to a NetCDF file for `load`.

    If the write fails, it raises `OSError`.

    Args:
        data: A `Result`, or the Dataset that `scan` gave. [-]
        path: The file to write. An existing file is replaced only by a whole one. [-]
    """
    import xarray

    if not isinstance(data, (Result, xarray.Dataset)):
        raise TypeError(f"data must be a result or a scan's Dataset, got {checks.show(data)}")
    target = files.check_path("path", path)
    dataset = data.to_xarray() if isinstance(data, Result) else datasets.flatten(data)
    if isinstance(data, Ensemble):
        sums = sums_of(data)
        dataset["sums"] = (("group", "column"), sums.values, {"long_name": "sums for merging"})
        dataset["group_sizes"] = ("group", sums.sizes, {"long_name": "trajectories in the group"})
        if sums.centres is not None:
            dataset["centres"] = (("distinct_time", "component"), sums.centres)
        if sums.weights is not None:
            dataset["group_weights"] = ("group", sums.weights, {"long_name": "sum of its weights"})
    files.write(dataset, target)


def _from_dataset(dataset: xarray.Dataset) -> Result:
    attrs = dataset.attrs
    kind: type[Result] = codec.class_named(attrs["result"], Result)

    def fetch(name: str) -> Any:
        return np.array(dataset[name].values, order="C")

    fields: dict[str, Any] = {
        "seeds": tuple(map(int, str(attrs["seed"]).split())),
        "n_trajectories": int(attrs["n_trajectories"]),
        "n_collisions": int(attrs["n_collisions"]),
        "stop_reason": str(attrs["stop_reason"]),
        "version": str(attrs["qlbe_version"]),
    }
    for name in labelled.setup_names(kind):
        text = attrs.get(name, "null") if getattr(kind, name, ...) is None else attrs[name]
        is_word = text.isidentifier() and text not in ("true", "false", "null")
        fields[name] = text if is_word else codec.decode(json.loads(text), fetch)
    check_model(fields["model"])
    if issubclass(kind, Ensemble):
        extras = (fetch(name) if name in dataset else None for name in ("centres", "group_weights"))
        fields["_sums"] = Sums(fetch("sums"), fetch("group_sizes"), fields["n_collisions"], *extras)
    dims = {field: dim for dim, (field, *_) in labelled.COORDINATES.items()}
    for field in dataclasses.fields(kind):
        name = field.name if field.name in dataset else dims.get(field.name, field.name)
        if field.name not in fields:
            is_optional = name not in dataset and "None" in str(field.type)
            fields[field.name] = None if is_optional else fetch(name)[()]
    return kind(**fields)


@public
def load(path: str | os.PathLike[str]) -> Any:
    """The result or the Dataset that `save` wrote. Loading runs no code from the file.

    A truncated, a foreign and a newer file each raise a `ValueError` that says which it is.

    Args:
        path: The file to read. [-]
    """
    source = files.check_path("path", path)
    dataset = files.read(source)
    if "qlbe_format" not in dataset.attrs:  # xarray wrote it
        return dataset
    if not {"result", datasets.LAYOUT} & dataset.attrs.keys():
        raise ValueError(f"{source} is a foreign file: it holds no saved result")
    try:
        return (datasets.restore if datasets.LAYOUT in dataset.attrs else _from_dataset)(dataset)
    except codec.NewerError as error:
        raise ValueError(f"{source} comes from a newer qlbe: {error}") from None
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise files.damaged(source, repr(error)) from error


def _difference(name: str, first: Any, second: Any) -> str | None:
    """Where two values differ by more than the rounding of a conversion of units."""
    if same(first, second):
        return None
    parts: list[tuple[str, Any, Any]] | None = None
    if isinstance(first, Value) and type(first) is type(second):
        # A user of `Lab` knows its units better than the `hbar` that follows from them.
        fields = sorted(fields_of(first).items(), key=lambda field: field[0] == "hbar")
        parts = [(f"{name}.{key}", own, getattr(second, key)) for key, own in fields]
    elif isinstance(first, tuple) and isinstance(second, tuple) and len(first) == len(second):
        parts = [(f"{name}[{i}]", *two) for i, two in enumerate(zip(first, second, strict=True))]
    if parts is not None:
        return next(filter(None, (_difference(*part) for part in parts)), None)
    are_numbers = all(isinstance(each, (float, np.ndarray)) for each in (first, second))
    if not are_numbers or np.shape(first) != np.shape(second):
        return f"{name}: {brief(first)} and {brief(second)}"
    if (is_close := np.isclose(first, second, _ROUNDING, 0)).all():
        return None
    where = np.unravel_index(is_close.argmin(), is_close.shape)
    one, other = (in_words(name, np.asarray(each)[where].item()) for each in (first, second))
    return f"{name}{[int(i) for i in where] or ''}: {one} and {other}"


@public
def merge(results: Iterable[E]) -> E:
    """Pool runs of one simulation, made with different seeds, into the result of all of them.

    Args:
        results: One or more results of the same call, with the same model, state, times and other
            physics, in any order. No two may share a seed. A `Trajectory` and `Samples` hold no
            averages, and are refused. [-]

    Returns:
        A result of the same class.

    >>> run = lambda seed: qlbe.simulate_relaxation(qlbe.Model(1.0), (4, 0, 0), [1], seed=seed)
    >>> merge([run(1), run(2)]).n_trajectories
    200000
    """
    if not isinstance(results, Iterable):
        raise TypeError(f"results must be a list of results, got a {type(results).__name__}")
    runs = list(results)
    if not runs:
        raise ValueError("results must hold at least one result, got none")
    first, seeds = runs[0], set[int]()
    for run in runs:
        if not isinstance(run, Ensemble):
            raise TypeError(f"results must be ensemble averages, got a {type(run).__name__}")
        speak_in(run.model.units)
        if type(run) is not type(first):
            kinds = f"{type(first).__name__} and {type(run).__name__}"
            raise ValueError(f"results must be of one kind, got {kinds}")
        for name in given_names(first):
            if difference := _difference(name, getattr(first, name), getattr(run, name)):
                raise ValueError(f"the runs differ in {difference}")
        if shared := seeds.intersection(run.seeds):
            raise ValueError(f"the runs share trajectories: two have the seed {min(shared)}")
        seeds.update(run.seeds)
    # One order of addition, so that the order given changes no bit.
    runs.sort(key=lambda run: run.seeds)
    reason = ", ".join(sorted({part for run in runs for part in run.stop_reason.split(", ")}))
    pooled = from_sums(
        type(first), setup_of(first), pooled_sums(runs), tuple(sorted(seeds)), reason
    )
    warn_of_doubts(pooled)
    return pooled
