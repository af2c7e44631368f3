"""A census of error bars: random cases, each held against something independent."""

import collections
import warnings
from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np

import qlbe

from . import (
    broadening,
    collisions,
    exact,
    experiments,
    heavy,
    interactions,
    levels,
    motions,
    rare_levels,
    rare_speeds,
    sequences,
    spin_exchange,
    states,
)

# In these, an error bar must cover the truth even if it comes with a warning.
RARE = rare_levels.FAMILIES | rare_speeds.FAMILIES
FAMILIES = {
    name: family
    for module in (exact, heavy, levels, interactions, motions, experiments, sequences)
    for name, family in module.FAMILIES.items()
}
FAMILIES |= broadening.FAMILIES | collisions.FAMILIES | spin_exchange.FAMILIES
FAMILIES |= states.FAMILIES | RARE
# The solver takes seconds for each case of these. Values are the whole census's (cases, runs).
COSTLY = {"relaxation": (40, 12), "correlation": (40, 25), "coherence": (24, 25)}
COSTLY |= dict.fromkeys(["channels", "ramsey", "line", "interactions"], (40, 20))
COSTLY |= dict.fromkeys(["force", "transport"], (40, 25))
COSTLY |= dict.fromkeys(["broadening with collisions", *spin_exchange.FAMILIES], (40, 10))
COSTLY |= dict.fromkeys([*collisions.FAMILIES, *states.FAMILIES], (40, 10))
SIZES = dict.fromkeys(FAMILIES, (200, 6)) | COSTLY | dict.fromkeys(RARE, (100, 4))
SIZES |= dict.fromkeys(["force with levels", "paul with levels", "rare speeds"], (60, 4))
SIZES |= {"transport with levels": (40, 4), "fit": (30, 4)}
FAR = 3.5  # errors


@dataclass
class Tally:
    """Counts of estimates. Those finer than their reference resolves are left out."""

    warned: int = 0
    trusted: int = 0
    within_one: int = 0
    beyond: int = 0
    warned_beyond: int = 0
    refused: int = 0  # runs that raised an error

    def add(self, misses, doubted):
        far = ~(misses <= FAR)
        self.warned += int(doubted.sum())
        self.trusted += int((~doubted).sum())
        self.within_one += int((misses[~doubted] <= 1).sum())
        self.beyond += int(far[~doubted].sum())
        self.warned_beyond += int(far[doubted].sum())

    def __add__(self, other):
        return Tally(*np.add(astuple(self), astuple(other)).tolist())

    def passes(self, family):
        return (
            self.within_one >= 0.6 * self.trusted
            and self.beyond <= 0.01 * self.trusted
            and (self.warned_beyond <= 0.02 * self.warned or family not in RARE)
            and not self.refused
        )


class Miss(NamedTuple):
    """The worst estimate of one case, with what is needed to run it again."""

    errors: float
    number: int
    what: str
    about: str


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


def _options(random, case, most):
    # The largest runs are for cases with few collisions.
    top = np.clip(200 * most / case.collisions, 300, most)
    options = {"n_trajectories": int(10 ** random.uniform(2, np.log10(top)))}
    if random.random() < 0.25:
        options = {"n_trajectories": int(top), "rtol": 10 ** random.uniform(-2, -0.7)}
    return options


def _compare(result, name, known, tally, is_rare):
    """Adds one kind of estimate to its tally. Gives its largest miss in errors, and in words."""
    if (known := known(result) if callable(known) else known) is None:
        return 0, ""
    value, error, doubted = _measure(result, name)
    truth, resolution = (np.broadcast_to(each, value.shape) for each in known)
    gap, resolution = np.abs(value - truth), resolution + 1e-14 * np.abs(truth)
    usable = resolution < error / 3
    if is_rare:  # an error bar can be so much too small that even a coarse reference shows it
        usable |= ~(gap <= FAR * error + 10 * resolution)
    with np.errstate(all="ignore"):
        misses = np.where(usable, gap / error, 0)
    tally.add(misses[usable], doubted[usable])
    at = tuple(map(int, np.unravel_index(misses.argmax(), misses.shape)))
    what = (
        f"{name}{list(at)} = {value[at]:.6g} ± {error[at]:.2g}, {gap[at]:.2g} from {truth[at]:.6g}"
    )
    return np.nan_to_num(misses[at], nan=np.inf, posinf=np.inf), what + ", warned" * bool(
        doubted[at]
    )


def take(family, cases, runs, seed, most=1e5):
    """A tally for each kind of estimate, and each case's `Miss`, the largest first.

    `cases` is how many random cases to draw, or their numbers. Each is run `runs` times.
    """
    tallies, worst = collections.defaultdict(Tally), []
    for number in range(cases) if isinstance(cases, int) else cases:
        random = np.random.default_rng([seed, number])
        case, found = FAMILIES[family](random), []
        for _ in range(runs):
            options = _options(random, case, most)
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", qlbe.AccuracyWarning)
                    result = case.simulate(**options, seed=random, progress=False)
            except (ValueError, RuntimeError) as error:
                tallies[next(iter(case.truths))].refused += 1
                found.append((np.inf, f"{error!r}, with {options}"))
                continue
            for name, known in case.truths.items():
                errors, what = _compare(result, name, known, tallies[name], family in RARE)
                found.append((errors, f"{what}, with {options}"))
        errors, what = max(found)
        about = " ".join((case.about or repr(case.simulate)).split())
        worst.append(Miss(float(errors), number, what, about))
    return dict(tallies), sorted(worst, reverse=True)
