"""Looks for the bias of single-precision variates with 10⁹ trajectories."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from timing import row

import qlbe

sys.path.append(str(Path(__file__).parent.parent / "tests"))
import solver

BILLION: dict[str, Any] = {"n_trajectories": 10**9, "seed": 1, "progress": False}


def _report(name: str, value: float, error: float, truth: float) -> None:
    row(
        name,
        f"{value:.9g} ± {error:.1e}",
        f"{(value - truth) / error:+.1f} errors off",
    )


def relaxation() -> None:
    for a in (0, 1):
        model = qlbe.Model(1, qlbe.GaussianCrossSection(a) if a else qlbe.ConstantCrossSection())
        system = solver.System(1, sigma=lambda k, a=a: np.exp(-a * k * k / 4))
        result = qlbe.simulate_relaxation(model, (2, 0, 0), 1, **BILLION)
        for name, truth in solver.relaxation(system, 2, [1], nodes=64).items():
            value, error = (getattr(result, field).flat[0] for field in (name, f"{name}_err"))
            _report(f"`{name}`, a = {a}", value, error, truth[0])


def coherence() -> None:
    # Without recoil, C(t) is exactly exp(-γ_D t).
    model = qlbe.Model(1e-12)
    for method, speed in (("jumps", 4), ("pairs", 4), ("pairs", 0.15)):
        state = qlbe.Superposition.opposite((0, 0, speed))
        result = qlbe.simulate_coherence(model, state, 0.5, method, **BILLION)
        truth = np.exp(-0.5 * qlbe.theory.decoherence_rate(model, speed))
        _report(f"C, {method}, U₀ = {speed}", result.coherence[0], result.coherence_err[0], truth)


HEADINGS = ("estimate", "value, and its distance from the truth")
MEASURES = [relaxation, coherence]
