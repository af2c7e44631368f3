"""Prints the tables of docs/performance.md: `python benchmarks/run.py [topic ...]`."""

import argparse
import importlib
import platform

import numba

import qlbe

TOPICS = ("relaxation", "coherence")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topics", nargs="*", help=f"any of {', '.join(TOPICS)}; all by default")
    topics = parser.parse_args().topics or TOPICS
    if unknown := set(topics) - set(TOPICS):
        parser.error(f"topics must be among {', '.join(TOPICS)}, got {', '.join(unknown)}")
    print(
        f"qlbe {qlbe.__version__} ({qlbe.simd_level()}), Numba {numba.__version__}, "
        f"Python {platform.python_version()}, {numba.get_num_threads()} threads"
    )
    for topic in topics:
        print(f"\n| {topic} | measured |\n|---|---|", flush=True)
        for measure in importlib.import_module(topic).MEASURES:
            measure()


if __name__ == "__main__":
    main()
