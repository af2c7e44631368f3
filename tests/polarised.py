"""Levels in a polarised gas, each with its twin for `channels.py`."""

import dataclasses

import channels
import twins

import qlbe


def species(ratio, energies, transitions, rates=None):
    """`transitions` holds the upper level, the lower one, the rate and the factor upwards."""
    rates = rates or [1] * len(energies)
    scatterers, given = [twins.constant()] * len(rates), [qlbe.Transition(*t) for t in transitions]
    model = twins.levels(ratio, scatterers, energies=energies, transitions=given, rates=rates)
    found = [channels.Channel(ratio, None, i, i, rate=rate) for i, rate in enumerate(rates)]
    for upper, lower, rate, upward in transitions:
        gap = energies[upper] - energies[lower]
        down, up = channels.transition(ratio, upper, lower, gap, lambda g, k=rate: k + 0 * g)
        found += [down, dataclasses.replace(up, rate=upward)]
    return model, found


def mixture(first, second, share):
    """Of two such species."""
    model = qlbe.Mixture([first[0], second[0]], (1, share))
    return model, first[1] + twins.species(second[1], first[0].mass_ratio, share)
