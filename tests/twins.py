"""Mixtures and levels, each with its twin for `channels.py`."""

import dataclasses
from typing import NamedTuple

import catalogue
import channels
import numpy as np

import qlbe


class Scatterer(NamedTuple):
    """A scatterer with its amplitude f(g, K) in its own unit, and its κ if it has one."""

    scattering: object
    amplitude: object
    length: float = 0


def _of_cosine(amplitude):
    return lambda g, k: amplitude(g, 1 - k**2 / (2 * g**2))


def constant():
    return Scatterer(qlbe.ConstantCrossSection(), lambda g, k: np.ones_like(g))


def gaussian(a):
    return Scatterer(qlbe.GaussianCrossSection(a), lambda g, k: np.exp(-a * k * k / 8) + 0 * g)


def yukawa():
    return Scatterer(catalogue.yukawa_table(), lambda g, k: np.sqrt(catalogue.yukawa(k)) + 0 * g)


def s_wave(size):
    return Scatterer(qlbe.SWave(size), lambda g, k: -1 / (1 + 1j * g * size), size)


def hard_sphere(size):
    amplitude = _of_cosine(lambda g, cosine: catalogue.hard_sphere(g, cosine, size))
    return Scatterer(qlbe.HardSphere(size), amplitude, size / 2)


def shifts(g, scale):
    return scale * np.array(catalogue.three_shifts(g))


def partial_waves(scale):
    speeds = np.linspace(0, 25, 600)
    amplitude = _of_cosine(lambda g, cosine: catalogue.sum_of_waves(g, cosine, shifts(g, scale)))
    return Scatterer(qlbe.PartialWaves(speeds, shifts(speeds, scale).T), amplitude, 1)


def levels(ratio, scatterers, hbar=None, **arguments):
    models = [qlbe.Model(ratio, each.scattering, hbar=hbar) for each in scatterers]
    return qlbe.Levels(models, **arguments)


def channels_of(ratio, scatterers, rates, energies=(), transitions=(), degeneracies=None):
    """`transitions` holds the upper level, the lower one, and the rate as a function."""
    found = [
        channels.Channel(
            ratio, lambda g, k, own=own: abs(own.amplitude(g, k)) ** 2, i, i, rate=rate
        )
        for i, (own, rate) in enumerate(zip(scatterers, rates, strict=True))
    ]
    for upper, lower, rate in transitions:
        weight = degeneracies[upper] / degeneracies[lower] if degeneracies else 1
        gap = energies[upper] - energies[lower]
        found += channels.transition(ratio, upper, lower, gap, rate, weight)
    return found


def species(found, first_ratio, rate, temperature=1):
    """The same channels, as those of a further species."""
    speed = np.sqrt(temperature * first_ratio / found[0].mass_ratio)
    return [dataclasses.replace(each, rate=each.rate * rate, speed=speed) for each in found]


def ramsey(ratio, scatterers, rates, wavenumber=0, quenching=np.zeros_like, **grid):
    """`quenching(u)` is the sum of both levels' inelastic rates."""

    def amplitude(own, rate):
        return lambda g, k: np.sqrt(rate) * np.sign(own.length or 1) * own.amplitude(g, k)

    def shift(own, rate, u):
        forward = channels.gas_mean(lambda g: own.amplitude(g, 0 * g).real, u)
        return -rate * forward / (2 * own.length) if own.length else 0

    first, second = zip(scatterers, rates, strict=True)

    def extra(u):
        return quenching(u) / 2 + 1j * (shift(*second, u) - shift(*first, u))

    return channels.Ramsey(ratio, amplitude(*first), amplitude(*second), extra, wavenumber, **grid)
