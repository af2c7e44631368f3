"""The sums of a run, by the names that its tallies give their columns."""

from __future__ import annotations

from collections.abc import Sequence

from .. import _core
from .._base.checks import Real
from .._describe.model import AnyModel


def of_levels(model: AnyModel) -> list[_core.Tally]:
    return [_core.Tally.populations(model.n_levels)] if model.n_levels > 1 else []


def count(tallies: Sequence[_core.Tally | _core.WignerGrid]) -> int:
    """The columns at one time."""
    return sum(width for tally in tallies for _, width in tally.columns)


def split(rows: Real, tallies: Sequence[_core.Tally | _core.WignerGrid]) -> dict[str, Real]:
    """Views shaped (row, time, column)."""
    named, times, first = {}, rows.shape[1] // count(tallies), 0
    for tally in tallies:
        last, place = first + times * count([tally]), 0
        table, first = rows[:, first:last].reshape(len(rows), times, -1), last
        for name, width in tally.columns:
            named[name], place = table[:, :, place : place + width], place + width
    return named
