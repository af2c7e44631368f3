"""Measures the figures of docs/performance.md: `python benchmarks/run.py [topic ...]`."""

import argparse
import importlib
import platform

import numba

import qlbe

SPEED = ("collisions", "relaxation", "coherence", "scans", "models", "packets", "exact")
SPEED += ("levels", "interactions", "motions", "experiments", "pulses", "states", "resources")
TOPICS = (*SPEED, "precision", "error_bars")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topics", nargs="*", help=f"by default {', '.join(SPEED)}")
    topics = parser.parse_args().topics or SPEED
    if unknown := set(topics) - set(TOPICS):
        parser.error(f"topics must be among {', '.join(TOPICS)}, got {', '.join(unknown)}")
    print(
        f"qlbe {qlbe.__version__} ({qlbe.simd_level()}), Numba {numba.__version__}, "
        f"Python {platform.python_version()}, {numba.get_num_threads()} threads"
    )
    for topic in topics:
        module = importlib.import_module(topic)
        headings = getattr(module, "HEADINGS", (topic, "measured"))
        print(f"\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|", flush=True)
        for measure in module.MEASURES:
            measure()


if __name__ == "__main__":
    main()
