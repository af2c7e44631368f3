"""`python -m qlbe`: one relaxation and one decoherence, beside the theory."""

from __future__ import annotations

import argparse
import time
from pathlib import Path

import numpy as np

import qlbe
from qlbe import theory


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m qlbe",
        description="Simulate a tracer slowing down in a gas and a superposition of two momenta "
        "losing its coherence. Print both beside the theory, and draw them.",
        formatter_class=argparse.ArgumentDefaultsHelpFormatter,
    )
    add = parser.add_argument
    add("--mass-ratio", type=float, default=0.01, help="gas mass over tracer mass, m/M")
    add("--trajectories", type=float, default=100_000, help="trajectories in each simulation")
    add("--seed", type=int, default=1, help="seed of the random numbers")
    add("-o", "--output", type=Path, default=Path("qlbe.png"), help="the picture to write")
    add("--version", action="version", version=f"qlbe {qlbe.__version__}")
    return parser


def _simulate(
    model: qlbe.Model, trajectories: float, seed: int
) -> tuple[qlbe.RelaxationResult, qlbe.CoherenceResult]:
    # Slow beside the gas, as the theory assumes, yet well above the tracer's thermal speed.
    start = (4 * np.sqrt(model.mass_ratio), 0, 0)
    times = np.linspace(0, 6 / theory.relaxation_rate(model, reduced_mass=True), 201)
    relaxed = qlbe.simulate_relaxation(model, start, times, n_trajectories=trajectories, seed=seed)
    state, times = qlbe.Superposition.opposite((0, 0, 4)), np.linspace(0, 7, 141)
    return relaxed, qlbe.simulate_coherence(
        model, state, times, n_trajectories=trajectories, seed=seed
    )


def _print_table(relaxed: qlbe.RelaxationResult, decohered: qlbe.CoherenceResult) -> None:
    model = relaxed.model
    energy = theory.mean_square(model, relaxed.initial, relaxed.times)
    decay = np.exp(-theory.decoherence_rate(model, 4) * decohered.times)
    rows = [
        (f"<U^2> at t = {relaxed.times[i]:.3g}", relaxed.mean_square, relaxed.mean_square_err, i)
        for i in (25, 50, 200)
    ]
    rows += [
        (f"C at t = {decohered.times[i]:.3g}", decohered.coherence, decohered.coherence_err, i)
        for i in (2, 20, 140)
    ]
    print(f"{'':<20}{'simulation':>12}{'error':>10}{'theory':>12}")
    for (name, value, error, i), curve in zip(rows, [energy] * 3 + [decay] * 3, strict=True):
        print(f"{name:<20}{value[i]:>12.5g}{error[i]:>10.1e}{curve[i]:>12.5g}")
    print("The theory is approximate: <U^2> for a slow, heavy tracer, and C for early times.")


def _draw(relaxed: qlbe.RelaxationResult, decohered: qlbe.CoherenceResult, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    relaxed.plot(left).set_title(f"Relaxation, $m/M$ = {relaxed.model.mass_ratio:g}")
    decohered.plot(right).set_title(r"Decoherence of $\mathbf{U} = \pm(0, 0, 4)$")
    figure.savefig(path, dpi=130, format=path.suffix[1:] or "png")


def main() -> None:
    parser = _parser()
    options = parser.parse_args()
    if not options.output.parent.is_dir():
        parser.error(f"--output must be in a folder that exists, got {options.output}")
    try:
        model, start = qlbe.Model(options.mass_ratio), time.perf_counter()
        relaxed, decohered = _simulate(model, options.trajectories, options.seed)
        print(
            f"m/M = {model.mass_ratio:g}: {relaxed.n_collisions + decohered.n_collisions:,} "
            f"collisions in {time.perf_counter() - start:.2f} s ({qlbe.simd_level()})\n"
        )
        _print_table(relaxed, decohered)
        _draw(relaxed, decohered, options.output)
    except (ValueError, OSError) as error:
        parser.error(str(error))
    except KeyboardInterrupt:
        parser.exit(130, "interrupted\n")
    print(f"\nWrote {options.output}")


if __name__ == "__main__":
    main()
