"""What a package index shows, and what a citation says."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import qlbe

ROOT = Path(__file__).parent.parent
TOOL = ROOT / "tools" / "distribute.py"
README = (ROOT / "README.md").read_text("utf8")
for_index = runpy.run_path(str(TOOL))["for_index"]


def targets(text):
    return re.findall(r"\]\(([^)]*)\)|(?:src|href)=|^\[.*\]: ", text, re.MULTILINE)


def test_on_an_index_every_link_and_picture_of_the_readme_leads_to_the_same_file():
    address = "https://example.org/owner/qlbe"
    pairs = list(zip(targets(README), targets(for_index(README, address, "abc")), strict=True))
    assert sum(old.endswith(".png") for old, _ in pairs) >= 2 and len(pairs) > 20
    for old, new in pairs:
        kind = "raw" if old.endswith(".png") else "blob"
        assert new == (old if old.startswith("https://") else f"{address}/{kind}/abc/{old}")
        assert old


def test_without_an_address_the_readme_names_the_files_and_has_no_dead_link():
    shown = for_index(README, None, "abc")
    assert all(target.startswith("https://") for target in targets(shown))
    assert "(`docs/index.md`)" in shown and "![" not in shown


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["."], "new or an empty folder"), (["new", "--repository", 'x"y'], "must be https://")],
)
def test_the_build_refuses_bad_arguments_before_any_work(arguments, message, tmp_path):
    (tmp_path / "old.whl").touch()
    command = [sys.executable, TOOL, *arguments]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2 and message in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["old.whl"]


def test_the_citation_and_the_changelog_name_this_version():
    assert f"\nversion: {qlbe.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf8")
    newest = re.findall(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text("utf8"), re.MULTILINE)[0]
    assert newest == qlbe.__version__
