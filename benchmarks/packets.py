"""The time to a two-packet density."""

from collections.abc import Callable
from functools import partial

import numpy as np
from timing import race, row

import qlbe


def report(label: str, simulate: Callable[..., qlbe.WavePacketResult]) -> None:
    # With errors of 0.2%, five of them are within 1%.
    (run,) = race(partial(simulate, rtol=0.002, n_trajectories=1e7, progress=False), laps=3)
    error = (run.result.density_err.max(axis=1) / run.result.density.max(axis=1)).max()
    row(label, f"{run.seconds:.2f} s", f"largest error {error:.2%} of the peak at its time")


def colliding() -> None:
    packets = qlbe.WavePackets([(0, 0, -5), (0, 0, 5)], 1.0, [(0, 0, 1), (0, 0, -1)])
    times, positions = np.linspace(0, 10, 50), np.linspace(-12, 12, 400)
    for name, scattering in (("constant", qlbe.ConstantCrossSection()), ("s-wave", qlbe.SWave(1))):
        model = qlbe.Model(0.05, scattering, hbar=0.3)
        simulate = partial(qlbe.simulate_wave_packets, model, packets, times, positions)
        report(f"two colliding packets, 400 positions × 50 times, {name}", simulate)


def far_field() -> None:
    lab = qlbe.Lab(tracer_mass=1.396e-24, gas_mass=6.634e-26, temperature=300, pressure=3e-5)
    model = lab.van_der_waals(3.685e-76)
    units = model.units
    centres = np.array([(0, 0, -1e-7), (0, 0, 1e-7)]) / units.length
    slits = qlbe.WavePackets(centres, 2e-8 / units.length, (117 / units.velocity, 0, 0))
    times = np.linspace(2e-4, 0.01, 50) / units.time
    positions = np.linspace(-6e-5, 6e-5, 400) / units.length
    simulate = partial(qlbe.simulate_wave_packets, model, slits, times, positions)
    report("C₇₀ behind a double slit, 400 positions × 50 times", simulate)


HEADINGS = ("run", "time, and the error reached")
MEASURES = [colliding, far_field]
