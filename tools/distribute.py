"""Builds the sdist and a wheel that a package index accepts, and checks both.

The wheel is built from the sdist, so whatever passes with it shows that the sdist is whole.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
# With Zig as the linker, the wheel needs only glibc 2.17, whatever this machine has.
OLD_GLIBC = ["--zig", "--compatibility", "manylinux2014"]
RELATIVE_LINK = re.compile(r"(!?)\[([^\]]*)\]\((?!https?:|#)([^)]+)\)")


def for_index(readme: str, repository: str | None, commit: str) -> str:
    """An index shows the README without the files beside it, so no link may be relative."""

    def rewritten(link: re.Match[str]) -> str:
        picture, text, path = link.groups()
        if repository is None:
            return f"{text} (`{path.partition('#')[0]}`)"
        return f"{picture}[{text}]({repository}/{'raw' if picture else 'blob'}/{commit}/{path})"

    return RELATIVE_LINK.sub(rewritten, readme)


def _git(*arguments: str) -> str:
    return subprocess.check_output(["git", *arguments], cwd=ROOT, encoding="utf8")


def _stage(folder: Path, repository: str | None) -> None:
    """A copy of the checkout, with the repository's address in its README and its metadata."""
    for name in _git("ls-files", "-z", "--cached", "--others", "--exclude-standard").split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    readme, commit = folder / "README.md", _git("rev-parse", "HEAD").strip()
    readme.write_text(for_index(readme.read_text("utf8"), repository, commit), "utf8")
    if repository is not None:
        files = f"{repository}/blob/{commit}"
        with (folder / "pyproject.toml").open("a", encoding="utf8") as metadata:
            metadata.write(
                f'\n[project.urls]\nSource = "{repository}"\n'
                f'Documentation = "{files}/docs/index.md"\nChangelog = "{files}/CHANGELOG.md"\n'
            )


def _run(tool: str, *arguments: str | Path, folder: Path) -> str:
    # maturin finds Zig through the first Python on the path.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path}
    # The sdist's files carry an old date, so Cargo would take any earlier build for theirs.
    environment.pop("CARGO_TARGET_DIR", None)
    command = [sys.executable, "-m", tool, *arguments]
    done = subprocess.run(command, cwd=folder, env=environment, stdout=subprocess.PIPE)
    printed = done.stdout.decode(errors="replace")
    if done.returncode:
        sys.exit(f"{printed}{tool} failed. It comes with the packages in tools/requirements.txt.")
    return printed


def _check(out: Path) -> None:
    (wheel,) = out.glob("*.whl")
    _run("twine", "check", "--strict", wheel, *out.glob("*.tar.gz"), folder=out)
    _run("abi3audit", "--strict", wheel, folder=out)
    if "linux" in wheel.name:
        tag = json.loads(_run("auditwheel", "show", "--json", wheel, folder=out))["overall_tag"]
        if not tag.startswith("manylinux") or tag not in wheel.name:
            sys.exit(f"auditwheel finds that {wheel.name} deserves the tag {tag}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="a new or empty folder, such as dist")
    parser.add_argument("--target", help="Rust's name for another platform than this one")
    parser.add_argument("--repository", help="the address on GitHub that the README's links get")
    options = parser.parse_args()
    out, repository = options.out.resolve(), options.repository
    if out.exists() and not (out.is_dir() and not any(out.iterdir())):
        parser.error(f"{options.out} must be a new or an empty folder")
    if repository is not None:
        repository = repository.rstrip("/").removesuffix(".git")
        if not re.fullmatch(r"https://[\w.:-]+(/[\w.-]+)+", repository):
            parser.error(f"--repository must be https://host/owner/name, got {repository}")
    platform = ["--target", options.target] if options.target else []
    platform += OLD_GLIBC if "linux" in (options.target or sys.platform) else []
    with tempfile.TemporaryDirectory() as scratch:
        _stage(source := Path(scratch), repository)
        arguments = ["--release", "--locked", "--sdist", *platform]
        _run("maturin", "build", *arguments, "--out", out, folder=source)
    _check(out)
    print("Built and checked:", *sorted(out.iterdir()), sep="\n")


if __name__ == "__main__":
    main()
