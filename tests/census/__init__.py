"""A census of error bars: random cases, each held against something independent."""

import collections
import warnings
from dataclasses import astuple, dataclass

import numpy as np

import qlbe

from . import exact, heavy, interactions, levels, motions

FAMILIES = {
    name: family
    for module in (exact, heavy, levels, interactions, motions)
    for name, family in module.FAMILIES.items()
}
# The solver takes seconds for each case of these. Values are the whole census's (cases, runs).
COSTLY = {"relaxation": (40, 12), "correlation": (40, 25), "coherence": (24, 25)}
COSTLY |= dict.fromkeys(["channels", "ramsey", "line", "interactions"], (40, 20))
COSTLY |= dict.fromkeys(["force", "transport"], (40, 25))


@dataclass
class Tally:
    """Counts of estimates. Those finer than their reference resolves are left out."""

    warned: int = 0
    trusted: int = 0
    within_one: int = 0
    beyond: int = 0  # 3.5 errors

    def add(self, misses, doubted):
        self.warned += int(doubted.sum())
        self.trusted += int((~doubted).sum())
        self.within_one += int((misses[~doubted] <= 1).sum())
        self.beyond += int((misses[~doubted] > 3.5).sum())

    def __add__(self, other):
        return Tally(*np.add(astuple(self), astuple(other)).tolist())

    @property
    def passes(self):
        return self.within_one >= 0.6 * self.trusted and self.beyond <= 0.01 * self.trusted


def _measure(result, name):
    """An estimate, its error, and where the run warned of it."""
    if name in ("diffusion", "fit_rate", "fit"):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            values, errors = np.reshape(getattr(result, name)(), (-1, 2)).T
            return values, errors, np.full(len(values), bool(caught))
    value, error = np.atleast_1d(getattr(result, name), getattr(result, f"{name}_err"))
    doubted = np.zeros(value.shape, bool)
    for doubt in result._doubts:
        doubted[doubt.times] |= name in doubt.estimates
    return value, error, doubted


def take(family, cases, runs, seed, most=1e5):
    """A tally for each kind of estimate, over `runs` runs of each of `cases` random cases."""
    tallies = collections.defaultdict(Tally)
    for number in range(cases):
        random = np.random.default_rng([seed, number])
        case = FAMILIES[family](random)
        for _ in range(runs):
            # The largest runs are for cases with few collisions.
            top = np.clip(200 * most / case.collisions, 300, most)
            options = {"n_trajectories": int(10 ** random.uniform(2, np.log10(top)))}
            if random.random() < 0.25:
                options = {"n_trajectories": int(top), "rtol": 10 ** random.uniform(-2, -0.7)}
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", qlbe.AccuracyWarning)
                result = case.simulate(**options, seed=random, progress=False)
            for name, (truth, resolution) in case.truths.items():
                value, error, doubted = _measure(result, name)
                usable = resolution + 1e-14 * np.abs(truth) < error / 3
                misses = np.abs(value - truth)[usable] / error[usable]
                tallies[name].add(misses, doubted[usable])
    return dict(tallies)
