"""Imports go one way, and docs/architecture.md lists the folders as they are."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parent.parent
PACKAGE = ROOT / "python" / "qlbe"


def listed(heading):
    """The first column of the table under a heading, from top to bottom."""
    page = (ROOT / "docs" / "architecture.md").read_text("utf8")
    section = page.split(f"## {heading}")[1].split("\n## ")[0]
    return re.findall(r"^\| `(\w+)(?:/|\.rs)` \|", section, re.MULTILINE)


def imports_run_at_once(node):
    """A method may reach up when it is called, and an annotation may name anything."""
    for child in ast.iter_child_nodes(node):
        is_method = isinstance(node, ast.ClassDef) and isinstance(child, ast.FunctionDef)
        is_for_types = isinstance(child, ast.If) and ast.unparse(child.test) == "TYPE_CHECKING"
        if isinstance(child, ast.ImportFrom):
            yield child
        elif not is_method and not is_for_types:
            yield from imports_run_at_once(child)


def test_python_folders_use_only_those_under_them():
    folders = listed("Python")
    assert sorted(folders) == sorted(path.parent.name for path in PACKAGE.glob("*/__init__.py"))
    seen = 0
    for depth, folder in enumerate(folders):
        for path in (PACKAGE / folder).glob("*.py"):
            for node in imports_run_at_once(ast.parse(path.read_text("utf8"))):
                names = [alias.name for alias in node.names]
                if node.level == 2:
                    used = [node.module.split(".")[0]] if node.module else names
                    assert set(used) <= {"_core", *folders[depth + 1 :]}, f"{path} uses {used}"
                    seen += 1
                if node.level:
                    private = [n for n in names if n.startswith("_") and n != "_core"]
                    is_folder = node.module is None or path.name == "__init__.py"
                    assert is_folder or not private, f"{path} imports {private}"
    assert seen > 100


def test_rust_modules_use_only_those_under_them():
    modules = listed("Rust")
    paths = [path for path in (ROOT / "src").iterdir() if path.name != "lib.rs"]
    assert sorted(modules) == sorted(path.stem for path in paths)
    for path in paths:
        above = set(modules[: modules.index(path.stem)])
        for source in path.rglob("*.rs") if path.is_dir() else [path]:
            used = set(re.findall(r"crate::(\w+)", source.read_text("utf8")))
            assert not used & above, f"{source} uses {used & above}"


def test_the_source_files_that_the_manual_names_exist():
    folders = ("src", "python", "tests", "tools", "benchmarks")
    files = [path.as_posix() for folder in folders for path in (ROOT / folder).rglob("*.[pr][ys]")]
    manual = "".join(page.read_text("utf8") for page in ROOT.glob("docs/**/*.md"))
    named = set(re.findall(r"`([\w/]+\.(?:py|rs))`", manual))
    assert len(named) > 50
    assert [name for name in named if not any(file.endswith(f"/{name}") for file in files)] == []
