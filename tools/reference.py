"""Writes docs/reference.md from the docstrings: `python tools/reference.py`."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import qlbe

PAGE = Path(__file__).parent.parent / "docs" / "reference.md"
OPENING = """# Reference

Every public name, with its arguments. `python tools/reference.py` writes this from the docstrings.
"""


def _signature(value: Any) -> str:
    """Without annotations, which name private types."""
    signature = inspect.signature(value)
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for name, parameter in signature.parameters.items()
        if name != "self"
    ]
    return str(signature.replace(parameters=parameters, return_annotation=signature.empty))


def _prose(paragraph: str) -> str:
    """Outside code, a star is a complex conjugate and no emphasis."""
    return re.sub(r"`[^`]*`|\*", lambda found: r"\*" if found[0] == "*" else found[0], paragraph)


def _text(value: Any) -> str:
    paragraphs = (inspect.getdoc(value) or "").split("\n\n")
    return "\n\n".join(
        f"```pycon\n{part}\n```" if part.startswith(">>>") else _prose(part) for part in paragraphs
    )


def _members(kind: type) -> Iterator[str]:
    own = [base for base in kind.__mro__ if base.__module__.startswith("qlbe")]
    if kind is not qlbe.Result and qlbe.Result in own:
        own = own[: own.index(qlbe.Result)]
    for name in dict.fromkeys(name for base in own for name in vars(base) if name[0] != "_"):
        member = getattr(kind, name)
        if (callable(member) or isinstance(member, property)) and member.__doc__:
            call = _signature(member) if callable(member) else ""
            yield f"**`{name}{call}`**\n\n{_text(member)}"


def _entry(name: str, value: Any) -> Iterator[str]:
    yield f"### {name}"
    is_class = isinstance(value, type)
    if not (is_class and issubclass(value, (qlbe.Result, BaseException))):
        call = textwrap.fill(name + _signature(value), 80, subsequent_indent="    ")
        yield f"```text\n{call}\n```"
    yield _text(value)
    yield from _members(value) if is_class else ()


def page() -> str:
    parts = [OPENING.strip()]
    for module in (qlbe, qlbe.theory, qlbe.plot):
        parts += [f"## {module.__name__}", _text(module)]
        prefix = module.__name__.removeprefix("qlbe").strip(".")
        for name in sorted(module.__all__, key=lambda name: (name[0].isupper(), name)):
            if not inspect.ismodule(value := getattr(module, name)):
                parts += _entry(f"{prefix}.{name}".strip("."), value)
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf8")
