"""Widths and shifts that are given against the speed, with collisions and without."""

from functools import partial

import channels
import numpy as np
import twins
import voigt
from scipy import linalg

import qlbe

from .drawing import Case, log_uniform, pick, times_up_to

_GRIDS = {"nodes": 18, "quadrature": 28}, {"nodes": 24, "quadrature": 36}
# In collision rates. Collisions then change nothing that a run could see.
_HUGE = 1e12


def _keywords(rate):
    return {"width": lambda u: np.real(rate(u)), "shift": lambda u: np.imag(rate(u))}


def _free(random):
    """Against the speed over the most probable one. Slow, fast or few tracers may differ."""
    least, size = log_uniform(random, 0.01, 1), log_uniform(random, 0.01, 10)
    place, turn = random.uniform(0.1, 3), pick(random, [1, 1, 1j, 1 - 1j])
    kind, shape = pick(
        random,
        [
            ("square", lambda x: least + turn * size * x * x),
            ("step", lambda x: least + turn * size * (1 + np.tanh(30 * (place - x)))),
            ("peak", lambda x: least + turn * 30 * size * np.exp(-(((x - place) / 0.03) ** 2))),
        ],
    )
    ratio, doppler = (
        log_uniform(random, 1e-3, 30),
        pick(random, [0, 1]) * log_uniform(random, 0.1, 3),
    )
    about = f"{kind}: {least=:.3g} {size=:.3g} {place=:.3g} {turn=} {ratio=:.3g} {doppler=:.3g}"
    edges = (place + np.linspace(-0.1, 0.1, 400)).clip(0)
    return (
        ratio,
        _HUGE * doppler / ratio**0.5,
        lambda u: _HUGE * shape(u / ratio**0.5),
        edges,
        about,
    )


def free_line(random):
    ratio, k, rate, edges, about = _free(random)
    detunings = _HUGE * np.array([-30, -1, -0.1, 0, 0.3, 3, 1e4])
    truth = voigt.profile(ratio, detunings, k, rate, edges)
    model, keywords = qlbe.Model(ratio), _keywords(rate)
    simulate = partial(qlbe.simulate_line_shape, model, detunings, (0, 1), k, **keywords)
    return Case(simulate, 1, {"profile": (truth, 1e-5 * np.abs(truth))}, about)


def free_signal(random):
    ratio, k, rate, edges, about = _free(random)
    times, echo = times_up_to(random, log_uniform(random, 1, 30) / _HUGE), random.random() < 0.3
    truth = (
        voigt.echo(ratio, times, rate, edges)
        if echo
        else voigt.signal(ratio, times, k, rate, edges)
    )
    model, keywords = qlbe.Model(ratio), _keywords(rate) | {"echo": echo}
    simulate = partial(qlbe.simulate_ramsey, model, times, (0, 1), k, **keywords)
    return Case(simulate, 1, {"signal": (truth, 1e-5 * np.abs(1 - truth))}, f"{about} {echo=}")


def _colliding(random):
    ratio = log_uniform(random, 0.1, 5)
    least, size = log_uniform(random, 1e-3, 1), log_uniform(random, 1e-3, 3)
    turn, own = pick(random, [1, 1j, 1 - 1j]), pick(random, [twins.constant(), twins.s_wave(0.7)])
    about = f"{ratio=:.3g} {least=:.3g} {size=:.3g} {turn=} {own.scattering}"
    return ratio, own, lambda u: least + turn * size * u * u / ratio, about


def colliding(random):
    ratio, own, rate, about = _colliding(random)
    k = pick(random, [0, 1]) * log_uniform(random, 0.03, 2) / ratio**0.5
    both = own.amplitude, own.amplitude
    solvers = [channels.Ramsey(ratio, *both, rate, k, grid["nodes"], **grid) for grid in _GRIDS]
    if random.random() < 0.5:
        name, call, points = "signal", qlbe.simulate_ramsey, times_up_to(random, 10)
    else:
        slowest = max(np.linalg.eigvals(solvers[0].generator), key=np.real)
        name, call = "profile", qlbe.simulate_line_shape
        points = -slowest.imag - slowest.real * np.array([-30, -1, 0, 0.5, 3, 1e4])
    first, second = (getattr(each, name)(points) for each in solvers)
    model = qlbe.Model(ratio, own.scattering)
    simulate = partial(call, model, points, (0, 1), k, **_keywords(rate))
    return Case(simulate, 100, {name: (second, np.abs(second - first))}, f"{about} {k=:.3g}")


def rare_kicks(random):
    """From one speed, the few tracers that collide are the only ones that differ."""
    ratio, own, slow, about = _colliding(random)
    speed, end = random.uniform(0, 2) * ratio**0.5, log_uniform(random, 1e-5, 1)
    times = end * np.array([0.03, 0.1, 0.3, 1])
    law = channels.Channel(ratio, lambda g, k: abs(own.amplitude(g, k)) ** 2)

    def rate(u):
        return slow(u) / end

    def signal(**grid):
        backward = channels.Backward([law], 5 * ratio**0.5, **grid)
        generator = backward.collisions(0) - np.diag(rate(backward.u))
        # Only what collisions add is interpolated, so that it keeps its digits.
        added = [linalg.expm(t * generator).sum(1) - np.exp(-t * rate(backward.u)) for t in times]
        return np.exp(-times * rate(speed)) + added @ backward.interpolate(speed, 0)[0]

    (first, second), model = (signal(**grid) for grid in _GRIDS), qlbe.Model(ratio, own.scattering)
    simulate = partial(qlbe.simulate_ramsey, model, times, initial=(speed, 0, 0), **_keywords(rate))
    truths = {"signal": (second, np.abs(second - first) + 1e-12)}
    return Case(simulate, 2, truths, f"{about} {speed=:.3g} {end=:.3g}")


FAMILIES = {
    "broadened line": free_line,
    "broadened signal": free_signal,
    "broadening with collisions": colliding,
    "broadening with rare kicks": rare_kicks,
}
