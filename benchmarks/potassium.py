"""The potassium ion of the mobility notebook, tables included. It uses only public names, so any
release can run it."""

import time

import numpy as np
from scipy import constants

import qlbe

_FIELDS = (20, 40, 60, 80, 105, 130, 160, 200)  # Td
SCANS = {"200 Td": _FIELDS[-1:], "20 up to 200 Td": _FIELDS, "200 down to 20 Td": _FIELDS[::-1]}


def seconds_for(scan: str) -> float:
    """Call it in a new interpreter, so that nothing is cached."""
    start, depth, well = time.perf_counter(), 0.121 * constants.e, 3.11e-10
    c4 = 1.64e-30 * constants.e**2 / (8 * np.pi * constants.epsilon_0)
    share = 1 - 2 * c4 / (3 * depth * well**4)

    def potential(r: np.ndarray) -> np.ndarray:
        x = well / r
        return depth / 2 * ((1 + share) * x**12 - 4 * share * x**6 - 3 * (1 - share) * x**4)

    ion, atom, density = 38.96 * constants.u, 39.95 * constants.u, 1e22
    lab = qlbe.Lab(tracer_mass=ion, gas_mass=atom, temperature=300, density=density)
    model = lab.potential(potential)
    townsend = constants.e * 1e-21 * density / ion * model.units.time / model.units.velocity
    for field in SCANS[scan]:
        qlbe.simulate_transport(model, field * townsend, n_trajectories=1500, progress=False)
    return time.perf_counter() - start
