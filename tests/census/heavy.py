"""Tracers too heavy to change their speed. Kicks are independent, so all is a quadrature."""

import functools
import itertools
from functools import partial

import catalogue
import numpy as np
import solver

import qlbe

from .drawing import (
    KINDS,
    Case,
    direction,
    log_uniform,
    model_of,
    pick,
    system_of,
    times_up_to,
)

SPEEDS = (0.0, 0.7, 3.0)
# The accuracy of the package's tables and of these rules, with the recoil that they leave out.
_ACCURACY = 1e-4


@functools.cache
def _nodes(kind):
    """K and the cosine to z, and the weight of each pair of them with K/2√π."""
    is_full = kind in catalogue.FULL
    small = np.geomspace(1e-2 if is_full else 1e-5, 1, 7 if is_full else 22)
    k, dk = solver.gauss_on(np.concatenate([[0], small, np.arange(2, 21, 2 if is_full else 1)]), 6)
    cosine, dcosine = solver.gauss_on(np.linspace(-1, 1, 5 if is_full else 9), 6)
    k, cosine = np.meshgrid(k, cosine, indexing="ij")
    return k.ravel(), cosine.ravel(), (k * np.outer(dk, dcosine)).ravel() / (2 * np.sqrt(np.pi))


@functools.cache
def _rates(kind, speed):
    (k, cosine, weight), system = _nodes(kind), system_of(kind, 1e-9)
    cross_section = system.cross_section(k, abs(speed) * np.sqrt(1 - cosine**2))
    return weight * cross_section * system.structure_factor(k, speed * cosine)


@functools.cache
def _gains(kind, first, second):
    """|A₁A₂| and A₁A₂* at the nodes, for two momenta along z."""
    if kind not in catalogue.FULL:
        return (np.sqrt(_rates(kind, first) * _rates(kind, second)),) * 2
    (k, cosine, weight), (w, dw) = _nodes(kind), np.polynomial.hermite.hermgauss(20)
    x, y, dxy = w[:, None], w[10:], 2 * np.outer(dw, dw[10:]) / np.pi
    size, sine = k[:, None, None], np.sqrt(1 - cosine**2)[:, None, None]

    def amplitude(speed):
        g = np.sqrt((x - speed * sine) ** 2 + y**2 + size**2 / 4)
        gas = np.exp(-((k / 2 + speed * cosine) ** 2) / 2)[:, None, None]
        if kind == "van der waals":
            return gas * np.sqrt(catalogue.van_der_waals(g, size))
        return gas * catalogue.AMPLITUDES[kind](g, 1 - size**2 / (2 * g**2))

    product = amplitude(first) * np.conj(amplitude(second)) * dxy
    return weight * np.abs(product).sum(axis=(1, 2)), weight * product.sum(axis=(1, 2))


def _kicks(kind, speed, axis):
    """The vectors K for a momentum along `axis`, and their rates."""
    k, cosine, _ = _nodes(kind)
    frame = np.linalg.qr(np.column_stack([axis, np.eye(3)]))[0][:, 1:].T
    angles = 2 * np.pi * (np.arange(12) + 0.5) / 12
    around = np.column_stack([np.cos(angles), np.sin(angles)]) @ frame
    vectors = cosine[:, None, None] * axis + np.sqrt(1 - cosine**2)[:, None, None] * around
    return (k[:, None, None] * vectors).reshape(-1, 3), np.repeat(_rates(kind, speed), 12) / 12


def _setting(random):
    kind, ratio, speed = pick(random, KINDS), log_uniform(random, 1e-9, 1e-7), pick(random, SPEEDS)
    collisions = log_uniform(random, 1, 200)
    return (
        kind,
        ratio,
        speed,
        collisions,
        times_up_to(random, collisions / _rates(kind, speed).sum()),
    )


def _known(truths):
    """Each truth is a part that is exact, and one that comes from the quadrature."""
    return {
        name: (exact + rest, _ACCURACY * np.abs(rest)) for name, (exact, rest) in truths.items()
    }


def relaxation(random):
    kind, ratio, speed, collisions, times = _setting(random)
    axis, form = direction(random), random.integers(3)
    steps, rates = _kicks(kind, speed, axis)
    kicked = [np.outer(times, rates @ (ratio * steps) ** order) for order in range(1, 5)]
    scale = np.sqrt(kicked[1][-1].sum()) * log_uniform(random, 1e-3, 3)
    initial, first = speed * axis, np.zeros((4, 3))
    if form == 1:
        initial, first[1] = qlbe.GaussianState(initial, scale), scale**2
    elif form == 2:
        offsets = scale * random.standard_t(2, (int(log_uniform(random, 2, 1e4)), 3))
        offsets = (initial + offsets) - initial
        m2, m3, m4 = (((offsets - offsets.mean(axis=0)) ** p).mean(axis=0) for p in (2, 3, 4))
        initial, first = initial + offsets, [offsets.mean(axis=0), m2, m3, m4 - 3 * m2**2]
    start = speed * axis + first[0]
    moved = 2 * kicked[0] @ start + (kicked[0] ** 2).sum(axis=1)
    truths = {f"kappa{p}": (first[p - 1].sum(), kicked[p - 1].sum(axis=1)) for p in (2, 3, 4)}
    truths["mean"], truths["squared_mean"] = (start, kicked[0]), (start @ start, moved)
    truths["mean_square"] = start @ start + first[1].sum(), moved + kicked[1].sum(axis=1)
    simulate = partial(qlbe.simulate_relaxation, model_of(kind, ratio), initial, times)
    return Case(simulate, collisions, _known(truths))


def _swept(frequencies, times):
    """∫₀ᵗ exp(−iωτ) dτ, shaped (time, frequency)."""
    phase = np.outer(times, frequencies)
    return times[:, None] * np.exp(-0.5j * phase) * np.sinc(phase / (2 * np.pi))


def _pair(kind, ratio, hbar, first, second, times):
    """C and the visibility between two momenta along z, and the relative accuracy of both."""
    (k, cosine, _), (moduli, gains) = _nodes(kind), _gains(kind, first, second)
    loss = (_rates(kind, first).sum() + _rates(kind, second).sum()) / 2
    wavenumber = (first - second) / hbar
    kicked = _swept(wavenumber * ratio * k * cosine, times) @ gains - loss * times
    decay = (loss - moduli.sum()) * times
    accuracy = 3e-3 * loss * times if kind in catalogue.FULL else _ACCURACY * decay
    free = wavenumber * (first + second) / 2 * times
    return np.exp(-decay), np.exp(kicked - 1j * free), accuracy


def coherence(random):
    kind, ratio, centre, _, _ = _setting(random)
    if kind in catalogue.FULL:  # their gains are costly, so they are shared
        speeds = pick(random, [(0.7, -0.7), (3.0, 0.0), (3.0, 0.7, 0.0)])
    else:
        halves = [log_uniform(random, 0.01, 3) * pick(random, [-1, 1]) for _ in range(3)]
        speeds = (*(centre + half for half in halves[: random.integers(1, 4)]), centre)
    amplitudes = [
        log_uniform(random, 1e-6, 1) ** random.integers(2) * 1j**i for i in range(len(speeds))
    ]
    state = qlbe.Superposition([(0, 0, speed) for speed in speeds], amplitudes)
    collisions = log_uniform(random, 1, 100)
    times = times_up_to(random, collisions / _rates(kind, speeds[0]).sum())
    hbar = np.ptp(speeds) * ratio * times[-1] / log_uniform(random, 0.01, 10)
    pairs = list(itertools.combinations(range(len(speeds)), 2))
    products = np.array([state.amplitudes[i] * state.amplitudes[j].conj() for i, j in pairs])
    products /= np.abs(products).sum()
    each = [_pair(kind, ratio, hbar, speeds[i], speeds[j], times) for i, j in pairs]
    moduli, values, accuracies = (np.array(part) for part in zip(*each, strict=True))
    truths = {"coherence": (np.abs(products) @ moduli, np.abs(products) @ (moduli * accuracies))}
    if kind != "van der waals":  # its twin has no phase
        truths["visibility"] = (
            products @ values,
            truths["coherence"][1] + 1e-5 * truths["coherence"][0],
        )
    used = np.logical_and.accumulate(truths["coherence"][0] > 0.01)
    if len(speeds) == 2 and used[0] and truths["coherence"][0][0] > 0.02:
        truths["fit_rate"] = -np.log(moduli[0, 0]) / times[0], accuracies[0, 0] / times[0]
    method = pick(random, ["pairs", "pairs", "jumps"])
    simulate = partial(qlbe.simulate_coherence, model_of(kind, ratio, hbar), state, times, method)
    return Case(simulate, 10 * collisions, truths)


def correlation(random):
    kind, ratio, speed, collisions, lags = _setting(random)
    start = pick(random, [0, lags[-1] * log_uniform(random, 1e-4, 1)])
    (k, cosine, _), rates = _nodes(kind), _rates(kind, speed)
    along, square = ratio * k * cosine, (ratio * k) ** 2
    drift, spread = rates @ along, start * rates @ square
    momentum = speed * drift * (2 * start + lags) + drift**2 * start * (start + lags) + spread
    energy = start * rates @ (2 * speed * along + square) ** 2 + 2 / 3 * spread**2
    truths, options = _known({"momentum": (speed**2, momentum), "energy": (0, energy)}), {}
    wavenumber, hbar = log_uniform(random, 0.01, 10) / (ratio * lags[-1]), None
    if not start and kind != "van der waals":
        recoil = speed or 0.7 if kind in catalogue.FULL else log_uniform(random, 0.01, 3)
        hbar, options["wavenumbers"] = recoil / wavenumber, [wavenumber]
        size, value, accuracy = _pair(kind, ratio, hbar, speed - recoil, speed, lags)
        truths["scattering_function"] = value[:, None], (size * (accuracy + 1e-5))[:, None]
    model = model_of(kind, ratio, hbar)
    simulate = partial(qlbe.simulate_correlation, model, lags, (0, 0, speed), start, **options)
    return Case(simulate, 10 * collisions, truths)


def packets(random):
    """One packet, or two far apart, flying across the axis. Quantum diffusion is negligible."""
    kind, ratio, speed, collisions, times = _setting(random)
    steps, rates = _kicks(kind, speed, np.eye(3)[0])
    # Only the component along the axis counts, so nodes that share it are pooled.
    steps, index = np.unique(np.abs(ratio * steps[:, 2]).astype(np.float32), return_inverse=True)
    steps, rates = steps.astype(float), np.bincount(index, rates)
    grown = times**3 / 3 * (rates @ steps**2)
    width = np.sqrt(grown[-1]) * log_uniform(random, 0.1, 10)
    hbar = min(1e-3 * np.sqrt(grown[0] / (rates.sum() * times[0])), width**2 / times[-1])
    centres = np.array([0, 30 * width][: random.integers(1, 3)])
    amplitudes = np.array([1, log_uniform(random, 1e-3, 1)][: len(centres)])
    shares, free = (
        amplitudes**2 / (amplitudes @ amplitudes),
        width**2 + (hbar * times / (2 * width)) ** 2,
    )
    separations = np.minimum(hbar * times[-1] / np.sqrt(grown[-1]) * np.array([0.1, 3]), 2 * width)
    resolved = (np.cos(np.outer(separations / hbar, steps)) - 1) @ rates
    coherence = np.exp(np.outer(times, resolved) - separations**2 / (8 * width**2))
    truths = _known(
        {
            "mean_position": (shares @ centres, 0 * times),
            "position_variance": (free + shares @ centres**2 - (shares @ centres) ** 2, grown),
        }
    )
    truths["spatial_coherence"] = coherence, 10 * _ACCURACY * (1 - coherence)
    positions = None
    if random.random() < 0.5:
        positions = np.array([0, 1, 2.5]) * np.sqrt(free[-1] + grown[-1])
        k, dk = solver.gauss_on(np.linspace(0, 6 / width, 25), 6)
        blurred = np.array(
            [(np.sinc(np.outer(k * t / np.pi, steps)) - 1) @ rates * t for t in times]
        )
        modes = np.exp(blurred - np.outer(free, k**2) / 2) * dk / np.pi
        waves = np.cos(k[:, None, None] * (positions[:, None] - centres)) @ shares
        truths["density"] = modes @ waves, _ACCURACY / width
    state = qlbe.WavePackets(np.outer(centres, (0, 0, 1)), width, (speed, 0, 0), amplitudes)
    model = model_of(kind, ratio, hbar)
    simulate = partial(qlbe.simulate_wave_packets, model, state, times, positions, separations)
    return Case(simulate, collisions * (10 if positions is None else 300), truths)


FAMILIES = {
    "heavy relaxation": relaxation,
    "heavy coherence": coherence,
    "heavy correlation": correlation,
    "heavy packets": packets,
}
