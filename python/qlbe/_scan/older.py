"""Supplies what the points of earlier releases lack."""

from __future__ import annotations

import re

from .._storage.labelled import Variable, Variables

_RENAMED = {"k_B T": "k_BT", "1/(k_B T)": "1/k_BT"}
# In those releases, the first `Model` in a repr sets the units.
_MODEL = re.compile(
    r"(?:\w+\(models=\()*Model\(mass_ratio=(?P<mass_ratio>[^,]+),(?:(?:(?!Model\().)*units=Units\("
    r"time=(?P<time>[^,]+), velocity=(?P<velocity>[^,]+), momentum=(?P<momentum>[^)]+)\))?"
)


def relabelled(attrs: dict[str, str]) -> dict[str, str]:
    return attrs | {"units": _RENAMED[attrs["units"]]} if attrs.get("units") in _RENAMED else attrs


def scales_in(variables: Variables) -> dict[str, float] | None:
    """`Outcome.scales`, from the repr of a result's model."""
    is_result = {"model", "stop_reason"} <= variables.keys()
    if not (found := is_result and _MODEL.match(str(variables["model"].data))):
        return None
    return {name: float(text) for name, text in found.groupdict().items() if text}


def with_energy(variables: Variables) -> Variables:
    """A relaxation of format 1 lacks its `energy`."""
    if "kappa2" not in variables or not (scales := scales_in(variables)):
        return variables
    added = {}
    for suffix, prefix in (("", ""), ("_err", "standard error of the ")):
        dims, squares, _ = variables[f"mean_square{suffix}"]
        attrs = {"long_name": f"{prefix}mean kinetic energy", "units": "k_BT"}
        added[f"energy{suffix}"] = Variable(dims, squares / scales["mass_ratio"], attrs)
    return variables | added
