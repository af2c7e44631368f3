"""The speed and memory of `simulate_relaxation`."""

import itertools
import os
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from typing import Any

import baselines
import numpy as np
from timing import race, row, times_as
from workloads import STANDING

import qlbe


def relax(
    ratio: float, speed: float, end: float, count: int, outputs: int = 201, **options: Any
) -> qlbe.RelaxationResult:
    model = qlbe.Model(ratio, options.pop("scattering", qlbe.ConstantCrossSection()))
    times = np.linspace(0, end, outputs)
    return qlbe.simulate_relaxation(
        model, (speed, 0, 0), times, n_trajectories=count, progress=False, **options
    )


def _against(baseline: Any, laps: int) -> list[str]:
    ratios = []
    for ratio, speed, end, count in STANDING:
        baseline(ratio, speed, end, 201, 10)  # compiles it
        theirs, ours = race(
            partial(baseline, ratio, speed, end, 201, count),
            partial(relax, ratio, speed, end, count),
            laps=laps,
        )
        ratios.append(times_as(theirs.over(ours)))
    return ratios


def against_tuned() -> None:
    label = f"speed over that of `tuned_relaxation`, with {qlbe.simd_level()}"
    row(label, *_against(baselines.tuned_relaxation, laps=7))


def against_tuned_with_avx2() -> None:
    if "avx2" in qlbe._core.simd_levels():
        command = [sys.executable, "-c", "import relaxation; relaxation.against_tuned()"]
        environment = os.environ | {"QLBE_SIMD": "avx2"}
        subprocess.run(command, env=environment, cwd=os.path.dirname(__file__), check=True)


def against_published() -> None:
    row("speed over that of `published_relaxation`", *_against(baselines.published_relaxation, 3))


def per_collision() -> None:
    runs = race(*(partial(relax, *workload, threads=1) for workload in STANDING))
    costs = (f"{1e9 * run.seconds / run.result.n_collisions:.1f} ns" for run in runs)
    row("time for a collision on one core", *costs)
    attempts = 10**8
    (bits,) = race(partial(qlbe._core.draw_words, 5 * attempts))
    row("time to draw the random bits of one attempt", f"{1e9 * bits.seconds / attempts:.1f} ns")


def gaussian() -> None:
    ratios = []
    for speed in (0.0, 0.5, 1.0, 2.0, 4.0, 10.0, 30.0):
        calls = []
        for a in (0, 0.1, 1, 10, 100):
            scattering = qlbe.GaussianCrossSection(a) if a else qlbe.ConstantCrossSection()
            # A heavy tracer keeps its speed for the 100 collisions.
            end = 100 / float(qlbe.Model(1e-4, scattering).total_rate(speed))
            calls.append(partial(relax, 1e-4, speed, end, 50_000, scattering=scattering))
        constant, *others = race(*calls)
        count = constant.result.n_collisions
        ratios += [other.over(constant) * count / other.result.n_collisions for other in others]
    label = "that time over a constant cross section's, for a = 0.1 to 100 and U₀ = 0 to 30"
    row(label, f"{times_as(min(ratios))} to {times_as(max(ratios))}")


def _nanoseconds(call: Callable[[], qlbe.Result]) -> str:
    (run,) = race(call)
    return f"{1e9 * run.seconds / run.result.n_collisions:.0f} ns"


def corners() -> None:
    def cost(ratio: float, speed: float, a: float | None = None) -> str:
        scattering = qlbe.ConstantCrossSection() if a is None else qlbe.GaussianCrossSection(a)
        end = 100 / float(qlbe.Model(ratio, scattering).total_rate(speed))
        call = partial(relax, ratio, speed, end, 20_000, scattering=scattering, threads=1)
        return _nanoseconds(call)

    row("time for a collision from U₀ = 0 and from U₀ = 1000", cost(1, 0), cost(1, 1000))
    row("time for a collision at m/M = 10⁻⁸ and at 10⁴", cost(1e-8, 1), cost(1e4, 1))
    row(
        "time for a Gaussian collision at a = 0, 10⁻¹² and 10⁴",
        *(cost(1, 1, a) for a in (0, 1e-12, 1e4)),
    )


def output_times() -> None:
    pairs = (
        race(partial(relax, *workload, 2001), partial(relax, *workload, 201), laps=25)
        for workload in STANDING
    )
    row(
        "time with 2,001 output times over that with 201",
        *(times_as(many.over(few)) for many, few in pairs),
    )


def distributions() -> None:
    ratios = []
    for ratio, speed, end, count in STANDING:
        bins, times = np.linspace(0, 2 * speed, 101), np.linspace(0, end, 20)
        arguments = qlbe.Model(ratio), (speed, 0, 0), times, bins
        binned, moments = race(
            partial(qlbe.simulate_distribution, *arguments, n_trajectories=count, progress=False),
            partial(relax, ratio, speed, end, count, 20),
            laps=15,
        )
        ratios.append(times_as(binned.over(moments)))
    row("time for a distribution with 100 bins, over a relaxation's, at 20 times", *ratios)


def _twice_at_once(call: Callable[[], Any]) -> None:
    with ThreadPoolExecutor(2) as pool:
        wait([pool.submit(call), pool.submit(call)])


def threads() -> None:
    gains, ceilings = [], []
    for workload in STANDING:
        alone, shared = (partial(relax, *workload, threads=count) for count in (1, 2))
        one, two, separate = race(alone, shared, partial(_twice_at_once, alone), laps=51)
        gains.append(times_as(one.over(two)))
        ceilings.append(times_as(2 * one.over(separate)))
    row("speed on two threads over that on one", *gains)
    row("the same for two separate runs, which is the machine's ceiling", *ceilings)


def scaling() -> None:
    sizes = [(200.0, 10**5), (200.0, 10**6), (2000.0, 10**5)]
    base, *larger = race(*(partial(relax, 0.01, 0.1, end, count) for end, count in sizes))
    for label, run in zip(("trajectories", "duration"), larger, strict=True):
        row(f"time for ten times the {label}, over the first", times_as(run.over(base)))


def small_call() -> None:
    ratios = itertools.count(1.0, 1e-6)  # a new model each time, as in a scan
    (run,) = race(lambda: [relax(next(ratios), 4.0, 5.0, 1000).seed for _ in range(200)])
    row(
        "time for a call with 1,000 trajectories of 10 collisions",
        f"{1e3 * run.seconds / 200:.2f} ms",
    )


def growth_of_memory(label: str, call: str, few: int, many: int) -> None:
    """`call` has a place for the number of trajectories, which is each of these powers of 10."""

    def peak(count: int) -> float:
        script = (
            "import numpy\nfrom qlbe import *\n"
            "times = numpy.linspace(0, 5, 201)\n"
            f"{call.format(f'n_trajectories={count}')}\n"
            "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
        )
        return int(subprocess.check_output([sys.executable, "-c", script])) / 1000

    if sys.platform == "linux":
        powers = "⁰¹²³⁴⁵⁶⁷⁸"
        label += f"peak memory of 10{powers[many]} trajectories, less that of 10{powers[few]}"
        row(label, f"{peak(10**many) - peak(10**few):.1f} MB")


def memory() -> None:
    growth_of_memory("", "simulate_relaxation(Model(1), (4, 0, 0), times, {})", 4, 8)


def import_time() -> None:
    script = "import time, numpy; t = time.time(); import qlbe; print(time.time() - t)"
    seconds = min(float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(5))
    row("time for `import qlbe` after NumPy", f"{1e3 * seconds:.0f} ms")


HEADINGS = ("what is measured", "result")
MEASURES = [
    against_tuned,
    against_tuned_with_avx2,
    against_published,
    per_collision,
    corners,
    gaussian,
    output_times,
    distributions,
    threads,
    scaling,
    small_call,
    memory,
    import_time,
]
