"""The reference is that of the docstrings, and describes each argument and field with its unit."""

import dataclasses
import importlib.util
import inspect
import re
from pathlib import Path

import pytest

import qlbe
from qlbe._storage.fields import described

_SPEC = importlib.util.spec_from_file_location(
    "reference", Path(__file__).parent.parent / "tools" / "reference.py"
)
tool = importlib.util.module_from_spec(_SPEC)
_SPEC.loader.exec_module(tool)


def fields_of(kind):
    if issubclass(kind, BaseException):
        names = set(vars(kind("a message")))
    else:
        names = {field.name for field in dataclasses.fields(kind)}
    errors = {f"{name}_err" for name in names}
    return {name for name in names - errors if not name.startswith("_")}


def private_fields_from(value):
    """The fields of what a function returns, if its class has no entry of its own."""
    if not inspect.isfunction(function := inspect.unwrap(value)):
        return set()
    kind = function.__globals__.get(function.__annotations__.get("return"))
    if not dataclasses.is_dataclass(kind) or kind.__name__ in qlbe.__all__:
        return set()
    return fields_of(kind) | tool.members(kind).keys()


def faults_in(entries, needed, allowed):
    yield from (f"{name} is not described" for name in sorted(needed - entries.keys()))
    for name, entry in entries.items():
        if name not in allowed:
            yield f"{name} does not exist"
        if not entry.meaning:
            yield f"{name} has no meaning"
        if not entry.unit:
            yield f"{name} has no unit"


def faults_of(value):
    doc, call = tool.parse(value), tool.signature(value)
    # A dataclass without a docstring gets its signature for one.
    if not doc.text or doc.text.startswith(f"{getattr(value, '__name__', '')}("):
        yield "there is no docstring"
    returned = private_fields_from(value)
    yield from faults_in(doc.returned, returned, returned)
    arguments = set(call.parameters if call else ())
    common = set(tool.OPTIONS) - (set() if "ax" in arguments else {"si"})
    yield from faults_in(doc.args, arguments - common, arguments)
    if isinstance(value, type):
        fields, members = fields_of(value), tool.members(value)
        needed = fields - arguments - members.keys()
        if value is not qlbe.Result and issubclass(value, qlbe.Result):
            needed -= fields_of(qlbe.Result)
        yield from faults_in(tool.fields(value), needed, fields | set(dir(value)))
        for name, member in members.items():
            yield from (f"{name}: {fault}" for fault in faults_of(member))


def test_the_pages_are_those_of_the_docstrings():
    for path, page in tool.pages().items():
        assert path.read_text("utf8") == page, "run python tools/reference.py"


def test_each_argument_and_field_has_a_meaning_and_a_unit():
    names = tool.expanded(qlbe.__all__)
    assert [f"{name}: {fault}" for name in names for fault in faults_of(tool.lookup(name))] == []


def test_each_public_name_has_one_heading():
    headings = re.findall(r"^(?:### |## qlbe\.)(.*)", "".join(tool.pages().values()), re.MULTILINE)
    assert sorted(headings) == sorted(tool.expanded(qlbe.__all__))


def test_each_row_has_the_cells_of_its_table():
    for table in re.findall(r"(?:^\|.*\n)+", "".join(tool.pages().values()), re.MULTILINE):
        assert len({len(re.split(r"(?<!\\)\|", row)) for row in table.splitlines()}) == 1, table


def test_a_name_in_no_group_is_refused(monkeypatch):
    monkeypatch.setattr(qlbe, "__all__", [*qlbe.__all__, "simulate_more"])
    with pytest.raises(LookupError, match="simulate_more"):
        tool.pages()


def test_an_array_has_the_shape_and_the_unit_of_its_labels():
    assert tool.fields(qlbe.TrapResult)["position_square"][1:] == ("(v_mp/Γ₀)²", "(time, 3)")
    assert tool.fields(qlbe.TransportResult)["energy"][1:] == ("k_BT", "one number")


def test_every_kind_of_fault_is_found():
    @dataclasses.dataclass(init=False)
    class Careless:
        """A class with faults.

        Args:
            good: It has a meaning, which goes on
                in a second line. [1]
            bare: It has no unit, but ends in E[x]
            mute: [1]
            gone: It is no argument. [1]

        Attributes:
            varying: Its unit depends on the result.
            stale: It is no field. [1]
        """

        good: float
        hidden: float
        unlisted: float = described("time", name="unlisted")
        varying: float = described("time", name="varying", units=lambda _: "1")

        def __init__(self, good, bare, mute, forgotten, seed):
            pass

        def method(self, si):
            """It draws nothing, so `si` is its own."""

        @property
        def silent(self):
            pass

    Careless.__module__ = "qlbe"
    assert list(faults_of(Careless)) == [
        "forgotten is not described",
        "bare has no unit",
        "mute has no meaning",
        "gone does not exist",
        "hidden is not described",
        "unlisted is not described",
        "varying has no unit",
        "stale does not exist",
        "method: si is not described",
        "silent: there is no docstring",
    ]
