"""Levels that few tracers are in, in every motion, against `closed_moments.py`."""

from functools import partial

import closed_moments as closed
import numpy as np
import trap
from scipy import linalg
from solver import _gauss

import qlbe

from .drawing import Case, direction, log_uniform, pick


def _friction(random, strongest):
    weak, strong = log_uniform(random, 1e-4, 0.1), log_uniform(random, 3, strongest)
    return pick(random, [0.0, weak, strong])


def _scheme(random, ratio, duration, form=None, mixed=False):
    """A tracer with one common level, its first populations, and its collisions in `duration`."""
    form = form or pick(random, ["at the start", "in and out", "left over"])
    count = int(random.integers(2, 5))
    rates = [1.0] + [
        _friction(random, 10 if form == "left over" else 300) for _ in range(count - 1)
    ]
    # The first level sets the unit. If another is common, the rare one may be all that scatters.
    common = int(form != "steady" and rates[1] < 1 and random.random() < 0.3)
    # The hardest shares are those that a run just misses.
    span = pick(random, [(1e-9, 0.3), (1e-9, 1e-3), (1e-5, 1e-2)])
    shares = np.array([log_uniform(random, *span) for _ in rates])
    shares[common] = 1
    order, joins = [common, *(i for i in range(count) if i != common)], []
    low, high = {"left over": (3, 25), "steady": (0.3, 30)}.get(form, (0.1, 30))
    for place, rare in enumerate(order[1:], 1):
        rate = log_uniform(random, low, high) / duration
        # Steps towards the common level have this rate, and the way back is slower.
        nearer = pick(random, [i for i in order[:place] if shares[i] >= shares[rare]])
        joins += [(rare, nearer, rate)] * (form != "at the start")
    level = shares / shares.sum()
    if form == "left over":
        level = np.eye(count)[order[1]]
    elif form != "at the start" and random.random() < 0.5:
        level = np.eye(count)[common]
    species = [closed.Species(ratio, rates, joins)]
    if mixed:
        own = [1.0] + [pick(random, [1.0, _friction(random, 10)]) for _ in rates[1:]]
        own = (log_uniform(random, 1e-5, 1) * np.array(own)).tolist()
        other, heat = ratio * log_uniform(random, 0.3, 3), pick(random, [1.0, 1.0, 3.0])
        species.append(closed.Species(other, own, (), heat))
    tracer = closed.Tracer(species, (1e4 * shares).tolist() if joins else None)
    total = np.sum([each.rates for each in species], axis=0)
    return tracer, level, 10 + duration * max(total @ level, total @ shares)


def _mostly_large(random, largest):
    """A rare level shows only long after a start far from equilibrium."""
    return log_uniform(random, pick(random, [1, largest / 3, largest / 3]), largest)


def _cooling_time(ratio):
    return (1 + ratio) ** 2 / (2 * ratio)


def _times(random, end):
    """Late ones, at which the common level has forgotten its start and the rare ones may not."""
    return end * np.geomspace(log_uniform(random, 0.02, 0.7), 1, 6)


def _known(exact, size):
    """Rounding acts on the first moments as `size`, and on the second as its square."""
    first = ("mean", "mean_position", "mean_momentum", "drift")
    floors = dict.fromkeys(first, 1e-12 * size) | {"populations": 1e-14}
    return {
        name: (value, 1e-8 * np.abs(value) + floors.get(name, 1e-14 * size**2))
        for name, value in exact.items()
    }


def _case(tracer, call, collisions, truths, *arguments, **keywords):
    about = f"{call.__name__}({tracer}.model(), *{arguments}, **{keywords})"
    return Case(partial(call, tracer.model(), *arguments, **keywords), collisions, truths, about)


def relaxation(random, forced=False):
    ratio = log_uniform(random, 0.1, 10)
    end = _mostly_large(random, 25) * _cooling_time(ratio)
    tracer, level, collisions = _scheme(random, ratio, end, mixed=forced and random.random() < 0.7)
    speed = _mostly_large(random, 1000) * (not forced or random.random() < 0.5)
    momentum, times, pull = speed * direction(random), _times(random, end), {}
    if forced:
        pull["force"] = log_uniform(random, 0.1, 10) * np.sqrt(ratio) * direction(random)
    exact = closed.relaxation(tracer, closed.start(level, momentum=momentum), times, **pull)
    truths, call = _known(exact, 1 + speed), qlbe.simulate_relaxation
    return _case(tracer, call, collisions, truths, momentum, times, level=level, **pull)


def correlation(random):
    ratio = log_uniform(random, 0.1, 10)
    end = _mostly_large(random, 25) * _cooling_time(ratio)
    tracer, level, collisions = _scheme(random, ratio, end)
    speed, wait = pick(random, [0, 1, 1]) * _mostly_large(random, 1000), pick(random, [0, end])
    momentum, spread, lags = speed * direction(random), np.sqrt(ratio / 2), _times(random, end)
    first = closed.start(level, momentum=momentum, momentum_std=spread)
    truths = _known({"momentum": closed.correlation(tracer, first, wait, lags)}, 1 + speed)
    initial, call = qlbe.GaussianState(momentum, spread), qlbe.simulate_correlation
    return _case(tracer, call, 4 * collisions, truths, lags, initial, wait, level=level)


def transport(random):
    ratio = log_uniform(random, 0.3, 3)
    tracer, level, _ = _scheme(random, ratio, 20, "steady", random.random() < 0.5)
    force = pick(random, [0, 1, 1, 1]) * log_uniform(random, 0.03, 3)
    exact = {name: np.atleast_1d(value) for name, value in closed.transport(tracer, force).items()}
    slowest = max(_cooling_time(ratio), *(1 / each[2] for each in tracer.species[0].transitions))
    call = qlbe.simulate_transport
    return _case(tracer, call, 300 * slowest, _known(exact, 1), force, level=level)


def _trapped(random, ratio, well, duration, solve):
    tracer, level, collisions = _scheme(random, ratio, duration, mixed=random.random() < 0.7)
    scale, times = np.sqrt(ratio) * _mostly_large(random, 300), _times(random, duration)
    x, u, x_std, u_std = scale * random.random((4, 3)) * (random.random((4, 1)) < 0.6)
    state = x / well.frequencies, u, x_std / well.frequencies, u_std
    exact = solve(tracer, closed.start(level, *state), times)
    truths, initial = _known(exact, 100 * scale), qlbe.TrapState(*state)
    return _case(
        tracer, qlbe.simulate_trap, 5 * collisions, truths, well, initial, times, level=level
    )


def harmonic(random):
    ratio = log_uniform(random, 0.2, 5)
    frequencies = log_uniform(random, 0.3, 5) * random.uniform(0.5, 1, 3)
    duration = _mostly_large(random, 50) * _cooling_time(ratio)
    solve = partial(closed.harmonic, frequencies=frequencies)
    return _trapped(random, ratio, qlbe.Trap(frequencies), duration, solve)


def paul(random):
    """Below the critical mass ratio, where the common level cools."""
    q, drive = random.uniform(0.1, 0.4), log_uniform(random, 1, 3)
    parameters = q**2 / 20 * np.array([-1, -1, 2]), (q, -q, 0), drive
    ratio, duration = log_uniform(random, 0.15, 0.5), _mostly_large(random, 150)
    solve = partial(closed.paul, stiffness=trap.paul(*parameters))
    return _trapped(random, ratio, qlbe.Trap.paul(*parameters), duration, solve)


def after_release(ratio, size, gap, rate, times, nodes=100):
    """What a decay at `rate` adds to <U²>, for `SWave(size)` and a gap of 10⁴ k_BT or more.

    The gas is at rest for so fast a tracer, and a collision multiplies U² by a uniform number.
    """
    kick = ratio / (1 + ratio)
    logs = np.linspace(0, np.log(kick**2 * (1 + ratio) * gap), nodes)  # of U²
    factors, chances = _gauss((1 - 2 * kick) ** 2, 1, 32)
    weights, after = chances * factors / chances.sum(), logs[:, None] + np.log(factors)
    gain = np.transpose([np.interp(after, logs, node) @ weights for node in np.eye(nodes)])
    collisions = np.exp(logs / 2) / (1 + size**2 * np.exp(logs))
    # The share of U² that is left from each speed, and last its integral over the time of decay.
    matrix = linalg.block_diag(collisions[:, None] * (gain - np.eye(nodes)), -rate)
    matrix[-1, -2] = rate
    return np.exp(logs[-1]) * np.array([linalg.expm(t * matrix)[-1, :-1].sum() for t in times])


def release(random):
    """A rare decay that sets much energy free. After it an s-wave hardly scatters."""
    ratio, gap = log_uniform(random, 0.3, 3), log_uniform(random, 1e4, 1e6)
    times = _times(random, log_uniform(random, 1, 200))
    rate, share = log_uniform(random, 1e-9, 1e-2), 1.0
    if random.random() < 0.3:
        rate, share = log_uniform(random, 0.3, 20) / times[-1], log_uniform(random, 1e-9, 1e-2)
    level, collisions = np.array([1 - share, share]), 10 + 2 * times[-1]
    initial = qlbe.GaussianState((0, 0, 0), np.sqrt(ratio / 2))
    if random.random() < 0.5:
        species = closed.Species(ratio, [1.0, 1.0], [(1, 0, rate)])
        gap = log_uniform(random, 300, 1e6)
        if random.random() < 0.6:  # the lower level has little friction
            species = closed.Species(ratio, [1.0, log_uniform(random, 1e-4, 0.1)], [(0, 1, rate)])
            level = level[::-1]
        upper = species.transitions[0][0]
        tracer = closed.Tracer([species], energies=[gap * (upper == i) for i in (0, 1)])
        exact = closed.relaxation(tracer, closed.start(level, momentum_std=initial.std), times)
        truths, call = _known(exact, np.sqrt(gap)), qlbe.simulate_relaxation
        return _case(tracer, call, collisions, truths, initial, times, level=level)
    size = log_uniform(random, 0.03, 1)
    models = [qlbe.Model(ratio, qlbe.SWave(size))] * 2
    model = qlbe.Levels(models, (0, gap), [qlbe.Transition(1, 0, rate)])
    added = share * after_release(ratio, size, gap, rate, times)
    simulate = partial(qlbe.simulate_relaxation, model, initial, times, level=level)
    about = f"relaxation of s-waves, {ratio=}, {size=}, {gap=}, {rate=}, {level=}, {times=}"
    return Case(simulate, collisions, {"mean_square": (1.5 * ratio + added, 0.01 * added)}, about)


FAMILIES = {
    "rare levels": relaxation,
    "rare correlation": correlation,
    "rare releases": release,
    "force with levels": partial(relaxation, forced=True),
    "transport with levels": transport,
    "harmonic with levels": harmonic,
    "paul with levels": paul,
}
