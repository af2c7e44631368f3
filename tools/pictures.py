"""Draws the pictures in docs/ from the pages that show them: `python tools/pictures.py`."""

import re
import subprocess
import sys
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib import pyplot

DOCS = Path(__file__).resolve().parent.parent / "docs"
DPI = 130


def from_example(page: Path, picture: str) -> None:
    """Runs the page's first example, and puts the figures that it draws side by side."""
    example = re.findall(r"^```python\n(.*?)^```", page.read_text("utf8"), re.M | re.S)[0]
    exec(example.replace("plt.show()", ""), {})
    panels = []
    for figure in map(pyplot.figure, pyplot.get_fignums()):
        figure.set_dpi(DPI)
        figure.canvas.draw()
        panels.append(np.array(figure.canvas.buffer_rgba()))
    pyplot.close("all")
    pyplot.imsave(DOCS / picture, np.hstack(panels))


def speed() -> None:
    """The first table of performance.md, whose last column holds a ratio or a range of them."""
    table = re.findall(r"(?:^\|.*\n)+", (DOCS / "performance.md").read_text("utf8"), re.M)[0]
    rows = [line.strip("| ").split(" | ") for line in table.splitlines()[2:]]
    figure, ax = pyplot.subplots(figsize=(8, 0.9 + 0.48 * len(rows)), layout="constrained")
    for place, (*_, ratios) in enumerate(rows):
        low, *high = (float(each) for each in re.findall(r"[\d.]+", ratios))
        ax.barh(place, low - 1, 0.6, left=1, color="C0")
        ax.barh(place, max([low, *high]) - low, 0.6, left=low, color="C0", alpha=0.4)
        ax.text(1.06 * max([low, *high]), place, ratios, va="center")
    ax.set_yticks(range(len(rows)), [f"{task},\nagainst {loop}" for task, loop, *_ in rows])
    ax.set(xscale="log", xlim=(1, 400), xlabel="speed of qlbe over that of a Numba loop")
    ax.set_xticks([1, 3, 10, 30, 100], ["1×", "3×", "10×", "30×", "100×"])
    ax.invert_yaxis()
    ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(DOCS / "speed.png", dpi=DPI)


if __name__ == "__main__":
    matplotlib.use("Agg")
    from_example(DOCS.parent / "README.md", "fringes.png")
    from_example(DOCS / "index.md", "cooling.png")
    speed()
    subprocess.run([sys.executable, "-m", "qlbe", "-o", DOCS / "overview.png"], check=True)
