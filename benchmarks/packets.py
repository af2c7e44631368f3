"""The time to a two-packet density."""

from functools import partial

import numpy as np
from timing import race, row

import qlbe


def density() -> None:
    packets = qlbe.WavePackets([(0, 0, -5), (0, 0, 5)], 1.0, [(0, 0, 1), (0, 0, -1)])
    times, positions = np.linspace(0, 10, 50), np.linspace(-12, 12, 400)
    for name, scattering in (("constant", qlbe.ConstantCrossSection()), ("s-wave", qlbe.SWave(1))):
        model = qlbe.Model(0.05, scattering, hbar=0.3)
        simulate = partial(qlbe.simulate_wave_packets, model, packets, times, positions)
        # With errors of 0.2%, five of them are within 1%.
        (run,) = race(partial(simulate, rtol=0.002, n_trajectories=1e7, progress=False), laps=3)
        error = (run.result.density_err.max(axis=1) / run.result.density.max(axis=1)).max()
        label = f"two colliding packets, 400 positions × 50 times, {name}"
        row(label, f"{run.seconds:.2f} s", f"largest error {error:.2%} of the peak at its time")


MEASURES = [density]
