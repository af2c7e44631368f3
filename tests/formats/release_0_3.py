"""What `0.3.0.zip` holds. Running this file with qlbe 0.3.0 wrote it."""

import pickle
import shutil
import tempfile
import warnings
from pathlib import Path

import astropy.units as u
import numpy as np
import pandas as pd
import pint
import xarray as xr

import qlbe

DALTON = 1.66053906892e-27 * u.kg  # Astropy's own depends on its release
ATOMS = {"tracer_mass": 7 * DALTON, "gas_mass": 4 * DALTON, "temperature": 10}
LAB, TIMES, SPEED = qlbe.Lab(**ATOMS, density=1e19), [0.2] * u.ms, [200, 0, 0] * u.m / u.s
MODEL = LAB.model(1e-18)
DISTANCES = np.linspace(2.25e-10, 1.2e-9, 20)


def well(r):
    return 4 * 2.76e-22 * ((3e-10 / r) ** 12 - (3e-10 / r) ** 6)


def levels(rate):
    members = [LAB.s_wave(size * u.nm) for size in (0.3, -0.5)]
    return qlbe.Levels(members, [0, 8] * u.K, [qlbe.Transition(1, 0, rate)])


def tabulated():
    k = np.linspace(0, 20, 30)
    return qlbe.Model(0.5, qlbe.TabulatedCrossSection(k, np.exp(-k)), qlbe.BoseGas(0.5))


VALUES = {
    "lab": lambda: LAB,
    "levels": lambda: levels(1e-16 * u.m**3 / u.s),
    "mixture": lambda: qlbe.Mixture([MODEL, qlbe.Lab(**ATOMS, density=2e19).s_wave(2e-10)]),
    "transition": lambda: qlbe.Transition(1, 0, 500 / u.s),
    "gaussian": lambda: qlbe.GaussianState(SPEED, 30 * u.m / u.s),
    "superposition": lambda: qlbe.Superposition([(0, 0, 0), (0, 0, 1e-4)] * u.m / u.s),
    "packets": lambda: qlbe.WavePackets([(0, 0, 0)] * u.um, 5 * u.um),
    "trap": lambda: qlbe.Trap([1e4, 2e4, 3e4] / u.s, depth=200 * u.K),
    "paul": lambda: qlbe.Trap.paul(0, 0.3, 1e5 / u.s, depth=300 * u.K),
    "trap state": lambda: qlbe.TrapState(1 * u.mm, 0, 1 * u.mm, 100 * u.m / u.s),
}
# A release may tabulate these otherwise, and a new run then takes the old result's model.
TABLES = {
    "tabulated rate": lambda: levels(lambda g: 0.2 * g),
    "potential": lambda: LAB.potential(well),
    "points": lambda: LAB.potential(DISTANCES, well(DISTANCES)),
    "amplitude": lambda: qlbe.Model(1, qlbe.Amplitude(lambda g, theta: 1 / (1 + g))),
}


def runs(values):
    """Each name's function, its arguments, and the estimate to compare."""
    qubit, state, start = values["levels"], values["trap state"], values["gaussian"]
    return {
        "relaxation": (qlbe.simulate_relaxation, (qubit, start, TIMES), "energy"),
        "bose": (qlbe.simulate_relaxation, (tabulated(), (1, 0, 0), [1]), "energy"),
        "distribution": (
            qlbe.simulate_distribution,
            (values["mixture"], SPEED, TIMES, [0, 15, 90] * u.K, "energy"),
            "density",
        ),
        "coherence": (
            qlbe.simulate_coherence,
            (MODEL, values["superposition"], TIMES),
            "visibility",
        ),
        "packets": (
            qlbe.simulate_wave_packets,
            (MODEL, values["packets"], TIMES),
            "position_variance",
        ),
        "correlation": (qlbe.simulate_correlation, (MODEL, TIMES), "momentum"),
        "transport": (qlbe.simulate_transport, (MODEL, 1e-21 * u.N), "drift"),
        "trap": (qlbe.simulate_trap, (MODEL, values["trap"], state, TIMES), "energy"),
        "paul": (qlbe.simulate_trap, (MODEL, values["paul"], state, TIMES), "energy"),
        "ramsey": (qlbe.simulate_ramsey, (qubit, TIMES), "signal"),
        "line": (qlbe.simulate_line_shape, (qubit, [0, 3e3] / u.s), "profile"),
    }


def relax(model, seed):
    return qlbe.simulate_relaxation(model, (1, 0, 0), [0.5], n_trajectories=2000, seed=seed)


def histogram(density, speed, seed):
    model, bins = qlbe.Lab(**ATOMS, density=density).model(1e-18), [0, 15, 90] * u.K
    return qlbe.simulate_distribution(
        model, speed, TIMES, bins, "energy", n_trajectories=2000, seed=seed
    )


def survival(heat, seed, depth=30):
    """Only a hot tracer feels the depth. It takes longer, so a resume checks the cold one."""
    model, trap, count = qlbe.Model(1), qlbe.Trap(1, depth), 200_000 if heat > 1 else 500
    state = trap.thermal(model, heat)
    result = qlbe.simulate_trap(model, trap, state, [0], n_trajectories=count, seed=seed)
    return {"survival": result.survival[0]}


def of_table(name, seed):
    return relax(TABLES[name](), seed)


SCANS = {
    "quantities": (
        histogram,
        {"density": pint.Quantity(np.array([1e13, 2e13]), "cm**-3"), "speed": [SPEED]},
    ),
    "depth": (survival, {"heat": [1, 20]}),
    **{name: (of_table, {"name": [name]}) for name in TABLES},
}


def write(folder):
    values = {name: make() for name, make in VALUES.items()}
    results = {
        name: simulate(*arguments, n_trajectories=2000, seed=1)
        for name, (simulate, arguments, _) in runs(values).items()
    }
    results |= {name: relax(make(), 1) for name, make in TABLES.items()}
    results["trajectory"] = qlbe.simulate_trajectory(values["levels"], SPEED, 1 * u.ms, seed=1)
    for name, result in results.items():
        result.save(folder / f"{name}.nc")
    (folder / "all.pickle").write_bytes(pickle.dumps((values, results)))
    for name, (run, grid) in SCANS.items():
        qlbe.scan(run, grid, seed=1, checkpoint=folder / name)
    qlbe.save(qlbe.scan(*SCANS["quantities"], seed=1, si=True), folder / "scan in si.nc")
    data = qlbe.scan(lambda x, seed: {"y": x * 1j}, {"x": [1, 2]}, seed=1)
    both = xr.concat([data, data.assign(y=3 * data.y)], pd.Index(["He", "Ar"], name="gas"))
    qlbe.save(both, folder / "joined scans.nc")


if __name__ == "__main__":
    assert qlbe.__version__ == "0.3.0"
    warnings.simplefilter("ignore", qlbe.AccuracyWarning)
    with tempfile.TemporaryDirectory() as scratch:
        write(Path(scratch))
        shutil.make_archive(str(Path(__file__).parent / "0.3.0"), "zip", scratch)
