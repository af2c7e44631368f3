"""The examples in docstrings, in the docs and in the notebooks run."""

import doctest
import importlib
import pkgutil
import re
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest

import qlbe

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


def test_docstrings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    modules = [module.name for module in pkgutil.walk_packages(qlbe.__path__, "qlbe.")]
    finder, runner = doctest.DocTestFinder(), doctest.DocTestRunner()
    names = {name: getattr(qlbe, name) for name in qlbe.__all__} | {"qlbe": qlbe}
    found = [finder.find(importlib.import_module(name), extraglobs=names) for name in modules]
    # Public names give `qlbe` as their module, so they are not found where they are defined.
    public = (value for value in names.values() if callable(value))
    found += [finder.find(value, module=False, globs=names) for value in public]
    found.append(doctest.DocTestFinder(recurse=False).find(qlbe))
    results = [runner.run(test) for tests in found for test in tests]
    sources = Path(qlbe.__file__).parent.rglob("*.py")
    written = sum(source.read_text("utf8").count(">>> ") for source in sources)
    assert sum(result.attempted for result in results) == written
    assert sum(result.failed for result in results) == 0


@pytest.mark.slow_except(
    "README.md", "levels.md", "mixtures.md", "forces.md", "traps.md", "simulations.md"
)
@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(page.read_text("utf8"))], ids=lambda p: p.name
)
def test_examples(page, tmp_path, monkeypatch, figures):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    exec("\n".join(EXAMPLE.findall(page.read_text("utf8"))), names)
    for test in [value for name, value in names.items() if name.startswith("test_")]:
        test()


def test_each_first_step_stands_alone_in_ten_lines(figures):
    examples = EXAMPLE.findall((ROOT / "docs" / "index.md").read_text("utf8"))
    for example in examples:
        assert len([l for l in example.splitlines() if l and not l.startswith("import")]) <= 10
    cooling, scanning, _ = spaces = [{} for _ in examples]
    for example, names in zip(examples, spaces, strict=True):
        exec(example, names)
    assert cooling["cooled"].energy[-1] == pytest.approx(1.5, rel=0.05)
    assert scanning["data"].energy.dims == ("pressure", "time")


def test_the_caesium_experiment_stands_alone_in_twelve_lines(figures):
    example, names = EXAMPLE.findall((ROOT / "docs" / "experiments.md").read_text("utf8"))[0], {}
    assert len([l for l in example.splitlines() if l and not l.startswith("import")]) <= 12
    exec(example, names)
    result = names["result"]
    assert result.energy[100] < result.energy[0] / 2
    assert result.survival[102] > 0.99 and 0.6 < result.survival[-1] < 0.9


def test_the_mach_zehnder_interferometer_stands_alone_in_twelve_lines(figures):
    example, names = EXAMPLE.findall((ROOT / "docs" / "pulses.md").read_text("utf8"))[0], {}
    assert len([l for l in example.splitlines() if l and not l.startswith("import")]) <= 12
    exec(example, names)
    everything = qlbe.simulate_experiment(
        names["model"], names["beam"], names["steps"][:-1], seed=1
    )
    contrasts = [2 * result.populations[0, 0] - 1 for result in (names["result"], everything)]
    assert contrasts == pytest.approx([0.98, 0.15], abs=0.01)


def test_an_ion_in_its_parent_gas_stands_alone_in_ten_lines():
    example, names = EXAMPLE.findall((ROOT / "docs" / "forces.md").read_text("utf8"))[1], {}
    assert len([l for l in example.splitlines() if l and not l.startswith("import")]) <= 10
    exec(example, names)
    assert names["reduced"] == pytest.approx(0.450, abs=0.002)
    assert names["across"] == pytest.approx(0.1308, abs=0.0015)


def test_one_line_makes_a_qutip_object():
    example = EXAMPLE.findall((ROOT / "docs" / "state.md").read_text("utf8"))[1]
    names = {"np": np, "qlbe": qlbe}
    exec(example, names)
    rho, result = names["rho"], names["result"]
    assert len([line for line in example.splitlines() if "qutip." in line]) == 1
    assert rho.isherm and rho.shape == (101, 101) and rho.tr() == pytest.approx(1, abs=1e-3)
    assert rho.purity() == pytest.approx(0.47142, abs=5 * result.purity_err[0])
    for_users, for_tests = (ROOT / "pyproject.toml").read_text("utf8").split("\ntest = [")
    assert "qutip" not in for_users and "qutip" in for_tests


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf8"), flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_links_lead_to_a_file_and_a_heading():
    for page in PAGES:
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name} links to {name}"
            assert not anchor or anchor in anchors(target), f"{page.name} links to {name}#{anchor}"


def test_every_page_is_in_the_site_and_every_column_has_a_heading():
    listed = re.findall(r"- ([\w/-]+\.md)$", (ROOT / "mkdocs.yml").read_text("utf8"), re.MULTILINE)
    assert sorted(ROOT / "docs" / name for name in listed) == PAGES[1:]
    for page in PAGES:
        for headings in re.findall(r"^\|(.*)\|\n\|[-:| ]+$", prose(page), re.MULTILINE):
            assert all(each.strip() for each in headings.split("|")), f"{page.name}: {headings}"


def test_every_public_name_is_in_the_manual_beside_the_reference():
    manual = "".join(page.read_text("utf8") for page in PAGES if "reference" not in page.stem)
    names = [*qlbe.__all__, *qlbe.theory.__all__, *qlbe.plot.__all__]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", manual)] == []


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda p: p.name)
def test_notebooks(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, as_version=4)
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [output.text for output in outputs if "Warning" in output.get("text", "")]
