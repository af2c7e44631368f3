"""Functions for scans, importable by worker processes."""

import os
import signal
from pathlib import Path

import qlbe

# On Windows, which has no SIGKILL, `os.kill` with SIGTERM ends a process just as abruptly.
KILL = getattr(signal, "SIGKILL", signal.SIGTERM)


def relax(mass_ratio, initial=(2, 0, 0), *, seed):
    model = qlbe.Model(mass_ratio)
    return qlbe.simulate_relaxation(model, initial, [0, 1, 2], n_trajectories=500, seed=seed)


def threads_used(index, seed):
    return {"threads": qlbe._running.options.Options(1, seed, None, None).threads}


def too_few(count, seed):
    result = qlbe.simulate_relaxation(qlbe.Model(1), (2, 0, 0), 1, n_trajectories=count, seed=seed)
    return {"energy": result.mean_square[0]}


def relax_or_die(mass_ratio, seed, *, folder):
    """Logs each call, and kills its own process the first time that it sees m/M = 3."""
    with Path(folder, "calls").open("a") as log:
        print(mass_ratio, file=log)
    if mass_ratio == 3 and not Path(folder, "died").exists():
        Path(folder, "died").touch()
        os.kill(os.getpid(), KILL)
    return relax(mass_ratio, seed=seed)
