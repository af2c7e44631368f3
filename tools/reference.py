"""Writes the reference pages in docs/ from the docstrings: `python tools/reference.py`.

A docstring has the sections `Args:`, `Attributes:` and `Returns:`. Each entry of the first two ends
with its unit in square brackets, unless it is an array that `qlbe._storage.fields` labels with one.
`Returns:` may end with a list of fields, which are entries of the same kind.
"""

import dataclasses
import functools
import inspect
import operator
import re
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import qlbe

DOCS = Path(__file__).parent.parent / "docs"
# Each of these functions describes the options that the others share with it.
COMMON = {
    "simulate_relaxation": "n_trajectories seed threads progress timeout executor",
    "Result.plot": "ax si",
}
OPTIONS = " ".join(COMMON.values()).split()

_UNITS = """\
The column *unit* first gives the unit of a plain number, and then the kinds of quantity that are
taken too. Outside `Lab`, plain numbers are in [the scaled units](units.md), and quantities need
a model from a `Lab`. The unit 1 marks a pure number, and a dash marks what is no number."""
_CALLS = f"""\
# Reference: calls and results

This page describes each argument of the calls, and each field of their results. What you build
and pass to them is in [models, states and steps](reference-models.md), and the rest is in
[theory and plots](reference-theory.md). In Python, `help()` shows the same descriptions.

{_UNITS}

Each estimate `x` of a result has its standard error in `x_err`, with the same shape and unit. A
shape names the dimensions as `to_xarray()` does, and 3 stands for the axes x, y and z."""
_MODELS = f"""\
# Reference: models, states and steps

This page describes what you build and pass to [the calls](reference.md). An object keeps most of
its arguments as fields of the same names.

{_UNITS}"""
_THEORY = f"""\
# Reference: theory and plots

This page describes `qlbe.theory` and `qlbe.plot`. The simulations are in
[calls and results](reference.md).

{_UNITS}"""

# For each page, its opening and the names under each heading. A module stands for all its names.
PAGES = {
    "reference.md": (
        _CALLS,
        {
            "Common options": "",
            "What all results share": "Result",
            "Momenta": """simulate_relaxation RelaxationResult simulate_distribution
                DistributionResult simulate_transport TransportResult simulate_correlation
                CorrelationResult""",
            "Coherence and spectra": """simulate_coherence CoherenceResult simulate_wave_packets
                WavePacketResult simulate_ramsey RamseyResult simulate_line_shape
                LineShapeResult""",
            "Traps and experiments": """simulate_trap TrapResult simulate_experiment
                ExperimentResult simulate_state StateResult""",
            "Single trajectories": """simulate_trajectory Trajectory sample_momenta
                sample_experiment Samples""",
            "Fits and scans": "fit Fit scan",
            "Saving and pooling": "save load merge",
            "Errors and warnings": "AccuracyWarning Interrupted ScanError",
            "The machine": "simd_level",
        },
    ),
    "reference-models.md": (
        _MODELS,
        {
            "Models": "Lab Model Units",
            "Gases": "MaxwellGas BoseGas FermiGas TabulatedGas",
            "Scatterers": """ConstantCrossSection GaussianCrossSection TabulatedCrossSection SWave
                HardSphere VanDerWaals Potential PartialWaves Amplitude RoughSphere""",
            "Levels and mixtures": "Levels Transition Mixture",
            "States": "GaussianState Superposition WavePackets TrapState",
            "Traps and clouds": "Trap Cloud",
            "Steps": "Flight Pulse Aperture",
        },
    ),
    "reference-theory.md": (_THEORY, {"qlbe.theory": "theory", "qlbe.plot": "plot"}),
}


class Entry(NamedTuple):
    meaning: str
    unit: str = ""
    shape: str = ""


class Docstring(NamedTuple):
    text: str
    args: dict[str, Entry]
    attributes: dict[str, Entry]
    returns: str
    returned: dict[str, Entry]
    examples: str


def _entries(section: str) -> dict[str, Entry]:
    entries = {}
    for lines in filter(None, re.split(r"\n(?=\S)", section)):
        name, _, text = " ".join(lines.split()).partition(": ")
        found = re.fullmatch(r"(.*?) ?(?<!\S)\[([^\[\]]+)\]", text)
        entries[name] = Entry(found[1], found[2]) if found else Entry(text)
    return entries


def parse(value: Any) -> Docstring:
    text, prompt, examples = (inspect.getdoc(value) or "").partition(">>> ")
    section = re.compile(r"^(Args|Attributes|Returns):\n((?:    .*\n|\n)*)", re.MULTILINE)
    found = {name: textwrap.dedent(body).strip() for name, body in section.findall(text + "\n")}
    args, attributes = (_entries(found.get(name, "")) for name in ("Args", "Attributes"))
    prose = section.sub("", text + "\n").strip()
    returns, _, listed = found.get("Returns", "").partition("\n\n- ")
    returned = _entries(re.sub(r"(?m)^(?:- )?`(\w+)`", r"\1", listed))
    return Docstring(prose, args, attributes, returns, returned, prompt + examples)


def lookup(name: str) -> Any:
    return operator.attrgetter(name)(qlbe)


def expanded(names: Iterable[str]) -> Iterator[str]:
    """These names, each module followed by its own."""
    for name in names:
        yield name
        if inspect.ismodule(module := lookup(name)):
            yield from (f"{name}.{each}" for each in module.__all__)


def signature(value: Any) -> inspect.Signature | None:
    """Without annotations, which name private types. `None` for what users do not call."""
    is_made = isinstance(value, type) and issubclass(value, (qlbe.Result, qlbe.Fit, BaseException))
    if is_made or not callable(value):
        return None
    parameters = inspect.signature(value).parameters.values()
    return inspect.Signature(
        [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    )


def members(kind: type) -> dict[str, Any]:
    """The public methods and properties, apart from those that `Result` describes."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("qlbe")]
    if kind is not qlbe.Result and qlbe.Result in own:
        own = own[: own.index(qlbe.Result)]
    names = (name for base in own for name in vars(base) if not re.search("^_|_err$", name))
    found = {name: getattr(kind, name) for name in names}
    return {
        name: member
        for name, member in found.items()
        if inspect.isroutine(member) or isinstance(member, (property, functools.cached_property))
    }


def fields(kind: type) -> dict[str, Entry]:
    """Those under `Attributes:`, with the shape and the unit that label a result's array."""
    entries, derived = parse(kind).attributes, members(kind)
    labels = {name: getattr(member, "quantity", None) for name, member in derived.items()}
    if dataclasses.is_dataclass(kind):
        labels |= {
            f.name: f.metadata["quantity"]
            for f in dataclasses.fields(kind)
            if "quantity" in f.metadata
        }
    for name, label in labels.items():
        if label and (name in entries or name in derived):
            entry = entries.get(name) or Entry(parse(derived[name]).text)
            dims = ", ".join("3" if dim == "axis" else dim for dim in label.dims)
            unit = _pretty(label.units) if isinstance(label.units, str) else entry.unit
            shape = f"({dims}{',' * (len(label.dims) == 1)})" if dims else "one number"
            entries[name] = Entry(entry.meaning, unit, shape)
    return entries


def _pretty(unit: str) -> str:
    for plain, sign in {"Gamma_0": "Γ₀", "^2": "²", "^3": "³", "^4": "⁴"}.items():
        unit = unit.replace(plain, sign)
    return unit


def _escaped(text: str, signs: str = "*") -> str:
    """Outside code, a star is a complex conjugate and no emphasis, and a bar ends no cell."""
    return re.sub(rf"(`[^`]*`)|[{signs}]", lambda found: found[1] or "\\" + found[0], text)


def _table(what: str, entries: dict[str, Entry], *columns: str) -> str:
    rows = [[what, *columns], ["---"] * (1 + len(columns))]
    for name, entry in entries.items():
        cells = (" ".join(getattr(entry, column).split()) for column in columns)
        rows.append([f"`{name}`", *("–" if c == "-" else _escaped(c, "*|") for c in cells)])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows) if entries else ""


def _common_options() -> Iterator[str]:
    yield "The calls that take these options all read them alike. `ax` and `si` are those of plots."
    shared = {n: parse(lookup(f)).args[n] for f, names in COMMON.items() for n in names.split()}
    yield _table("argument", shared, "unit", "meaning")


def _arguments(name: str, value: Any) -> str:
    own, call = parse(value).args, signature(value)
    if name == "simulate_relaxation":
        own = {key: entry for key, entry in own.items() if key not in OPTIONS}
    shared = [key for key in (call.parameters if call else ()) if key not in own]
    if own and shared:
        own["`, `".join(shared)] = Entry("See [the common options](reference.md#common-options).")
    return _table("argument", own, "unit", "meaning")


def _fields(kind: type) -> Iterator[str]:
    entries = fields(kind)
    arrays = {name: entry for name, entry in entries.items() if entry.shape}
    others = {name: entry for name, entry in entries.items() if not entry.shape}
    yield _table("field", arrays, "shape", "unit", "meaning")
    if arrays:
        yield "These fields, and those of [`Result`](#result), say what was simulated:"
    yield _table("field", others, "unit", "meaning")
    rest = {name: each for name, each in members(kind).items() if name not in entries}
    properties = {
        name: Entry(parse(each).text) for name, each in rest.items() if not callable(each)
    }
    yield _table("property", properties, "meaning")


def _body(name: str, value: Any) -> Iterator[str]:
    doc = parse(value)
    yield _escaped(doc.text)
    yield _arguments(name, value)
    yield from _fields(value) if isinstance(value, type) else ()
    yield doc.returns and f"*Returns:* {_escaped(doc.returns)}"
    yield _table("field", doc.returned, "unit", "meaning")
    yield doc.examples and f"```pycon\n{doc.examples}\n```"


def _entry(name: str) -> Iterator[str]:
    if not inspect.ismodule(value := lookup(name)):
        yield f"### {name}"
    if call := signature(value):
        yield f"```text\n{textwrap.fill(f'{name}{call}', 80, subsequent_indent='    ')}\n```"
    yield from _body(name, value)
    for key, member in members(value).items() if isinstance(value, type) else ():
        if call := signature(member):
            yield f"**`{name}.{key}{call}`**"
            yield from _body(f"{name}.{key}", member)


def pages() -> dict[Path, str]:
    grouped = " ".join(names for _, groups in PAGES.values() for names in groups.values()).split()
    if missing := sorted(set(qlbe.__all__) - set(grouped)):
        raise LookupError(f"put {', '.join(missing)} in a group of PAGES in tools/reference.py")
    written = {}
    for file, (opening, groups) in PAGES.items():
        parts = [opening]
        for heading, names in groups.items():
            entries = (part for name in expanded(names.split()) for part in _entry(name))
            parts += [f"## {heading}", *(entries if names else _common_options())]
        parts.append("<!-- python tools/reference.py writes this page from the docstrings. -->")
        written[DOCS / file] = "\n\n".join(filter(None, parts)) + "\n"
    return written


if __name__ == "__main__":
    for path, page in pages().items():
        path.write_text(page, "utf8", newline="\n")
