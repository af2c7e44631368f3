"""What all results share."""

from __future__ import annotations

import abc
import dataclasses
import functools
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np

from .. import _core
from .._base.call import public
from .._base.errors import warn
from .._base.markup import html_table
from .._base.quantities import speak_in
from .._base.value import brief, same
from .._base.wording import quoting
from .._describe.model import AnyModel
from .._storage import labelled
from .._storage.fields import given, quantities_of, setup_of
from . import doubt
from .derive import Replicas, derive
from .doubt import Doubt, Estimates, Risk
from .replicas import OfEstimates
from .sums import Sums

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes

E = TypeVar("E", bound="Ensemble")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(abc.ABC):
    """What every simulation gives, apart from `sample_momenta`.

    A result is in the scaled units, also if its call was given quantities. Each estimate `x` has
    its standard error in `x_err`, with the same shape and unit. `to_xarray()` labels each array
    with its dimensions and its unit.

    Attributes:
        model: The model that was simulated. [-]
        initial: The state at time 0, in the scaled units. Plain momenta are an array. [M v_mp]
        seeds: The seed of each run in the result. There are several only after `merge`. [-]
        n_trajectories: The number of trajectories that were run. [1]
        n_collisions: The number of collisions that were simulated, in all trajectories together.
            [1]
        stop_reason: What ended the run: "n_trajectories", "rtol", "timeout" or "interrupted". A
            merged result lists those of its runs, with commas between. [-]
        version: The release of qlbe that made the result. [-]
    """

    #: The field that the first axis of its arrays runs along, or `None` if they are numbers.
    _axis: ClassVar[str | None] = "times"

    model: AnyModel = given()
    initial: Any = given()
    seeds: tuple[int, ...]
    n_trajectories: int
    n_collisions: int
    stop_reason: str
    version: str = _core.VERSION  # of the package that made it

    @property
    def seed(self) -> int | None:
        """The integer that replays the run; `None` for merged runs, which have `seeds`."""
        return self.seeds[0] if len(self.seeds) == 1 else None

    @abc.abstractmethod
    def plot(self, ax: Axes | None = None, si: bool = False) -> Axes:
        """Draw the result, and return the axes.

        Args:
            ax: The Matplotlib axes to draw on. `None` makes a new figure. [-]
            si: Whether the axes are in SI, with a fitting prefix. That needs a model from `Lab`.
                [-]
        """

    def to_xarray(self, si: bool = False) -> xarray.Dataset:
        """The arrays with named dimensions and units, and the setup as attributes.

        Args:
            si: Whether to convert the arrays and their coordinates to SI. That needs a model from
                `Lab`. [-]

        Returns:
            An `xarray.Dataset`.
        """
        return labelled.to_xarray(self, si)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a NetCDF file for `load`.

        Args:
            path: The file to write. An existing file is replaced only by a whole one. [-]
        """
        from .saving import save

        save(self, path)

    @public
    def derive(self, function: Callable[[Any], Any]) -> tuple[Any, Any]:
        """Any function of the result with its standard error, by the jackknife over its groups.

        The error allows for the correlation between times, and for the rare events that widen the
        result's own errors. It warns if the function depends on a value that has been warned of,
        or is far from smooth.

        Args:
            function: It takes a result, and gives numbers, arrays or quantities, or a tuple or a
                dict of them. It is called 130 to 200 times, on copies of the result whose `_err`
                arrays stay as they are. [-]

        Returns:
            `(value, error)`, both in the form and the unit of `function(result)`.

        >>> relaxed = qlbe.simulate_relaxation(qlbe.Model(1.0), (4, 0, 0), [1, 2], seed=1)
        >>> ratio, error = relaxed.derive(lambda r: r.energy[1] / r.energy[0])
        >>> round(ratio, 1), round(error, 3)
        (0.5, 0.002)
        """
        return derive(self, function, self._replicas())

    def _replicas(self) -> Replicas:
        raise TypeError(
            f"derive needs many trajectories to find an error, and a {type(self).__name__} is one: "
            "use a simulation that averages, or sample_experiment"
        )

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        names = (field.name for field in dataclasses.fields(self) if field.compare)
        return all(same(getattr(self, name), getattr(other, name)) for name in names)

    def _summary(self) -> dict[str, str]:
        arrays = (name for name in quantities_of(self) if getattr(self, name) is not None)
        summary = {"model": repr(self.model), "initial": brief(self.initial)}
        if self._axis:
            axis = getattr(self, self._axis)
            summary[self._axis] = f"{axis.size:,} from {axis.min():g} to {axis.max():g}"
        if (force := getattr(self, "force", None)) is not None:
            summary["force"] = brief(force)
        return summary | {
            "trajectories": f"{self.n_trajectories:,} (stopped by {self.stop_reason})",
            "collisions": f"{self.n_collisions:,}",
            "seed": ", ".join(map(str, self.seeds[:4])) + ", …" * (len(self.seeds) > 4),
            "arrays": ", ".join(arrays),
        }

    def __repr__(self) -> str:
        rows = (f"  {name + ':':<13} {text}" for name, text in self._summary().items())
        return "\n".join([type(self).__name__, *rows])

    def _repr_html_(self) -> str:
        return html_table(type(self).__name__, self._summary().items())


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Ensemble(Result):
    """Averages over trajectories. Each estimate `x` has the standard error `x_err`."""

    _sums: Sums = dataclasses.field(compare=False)

    @classmethod
    @abc.abstractmethod
    def _estimate(cls, setup: dict[str, Any], sums: Sums) -> Estimates:
        """Each estimate and the error that the sample gives, at the sorted, distinct times."""

    @classmethod
    @abc.abstractmethod
    def _risks(cls, setup: dict[str, Any], sums: Sums, estimates: Estimates) -> Iterator[Risk]:
        """What the sample may have missed."""

    @classmethod
    def _pooled(cls, setup: dict[str, Any], parts: list[Sums]) -> Sums:
        """The sums of separate runs, added."""
        return sum(parts[1:], parts[0])

    @classmethod
    def _assess(cls, setup: dict[str, Any], sums: Sums) -> tuple[Estimates, list[Doubt]]:
        estimates = cls._estimate(setup, sums)
        risks = cls._risks(setup, sums, estimates) if sums.count >= doubt.HANDFUL else ()
        return doubt.assess(estimates, risks, sums.count)

    @functools.cached_property
    def _doubts(self) -> list[Doubt]:
        return self._assess(setup_of(self), self._sums)[1]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_doubts"}

    def _replicas(self) -> Replicas:
        setup = setup_of(self)
        doubts = [(each, _described(self, [each])) for each in self._doubts]
        estimate = functools.partial(self._estimate, setup)
        return OfEstimates(self, self._sums, estimate, _order(type(self), setup), doubts)

    def _meets(self, rtol: float) -> bool:
        """Whether the main estimate has this relative error at every time."""
        return False

    def _summary(self) -> dict[str, str]:
        summary = super()._summary()
        summary["arrays"] += " (each with its _err)"
        return summary


def _order(kind: type[Ensemble], setup: dict[str, Any]) -> Any:
    """The index that takes an estimate from the sorted, distinct times to those that were given."""
    return np.unique(setup[kind._axis], return_inverse=True)[1] if kind._axis else 0


def from_sums(
    kind: type[E], setup: dict[str, Any], sums: Sums, seeds: tuple[int, ...], stop_reason: str
) -> E:
    order = _order(kind, setup)
    arrays: dict[str, Any] = {}
    estimates, doubts = kind._assess(setup, sums)
    for name, pair in estimates.items():
        arrays[name], arrays[f"{name}_err"] = (a if a is None else a[order] for a in pair)
    result = kind(
        **setup,
        **arrays,
        seeds=seeds,
        n_trajectories=sums.count,
        n_collisions=sums.collisions,
        stop_reason=stop_reason,
        _sums=sums,
    )
    vars(result)["_doubts"] = doubts
    return result


def sums_of(result: Ensemble) -> Sums:
    return result._sums


def pooled_sums(runs: list[E]) -> Sums:
    return runs[0]._pooled(setup_of(runs[0]), [run._sums for run in runs])


def meets(result: Ensemble, rtol: float) -> bool:
    """A doubted estimate meets no tolerance."""
    return result._meets(rtol) and not result._doubts


@quoting
def _described(result: Ensemble, doubts: list[Doubt]) -> str:
    times = np.unique(getattr(result, result._axis) if result._axis else 0)
    unit = "rad/s" if result._axis == "detunings" else "s"
    speak_in(result.model.units)
    return "\n".join(doubt.describe(each, times, result.n_trajectories, unit) for each in doubts)


def doubts_at(result: Ensemble, estimate: str, place: int) -> str:
    """Why an estimate is in doubt at this place among the sorted, distinct times, if it is."""
    own = [each for each in result._doubts if estimate in each.estimates and each.times[place]]
    return _described(result, own)


def warn_of_doubts(result: Ensemble) -> None:
    if result._doubts:
        warn(_described(result, result._doubts))
