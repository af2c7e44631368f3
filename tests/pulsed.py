"""Pulses where no collision moves the tracer, in three ways that share no algebra.

Each gives the estimates at the end of its steps, and `at_times` gives them on the way.
"""

from dataclasses import replace

import numpy as np
import trap
from scipy import integrate

from qlbe import Aperture, Flight, Pulse


def until(steps, time):
    """The steps that a time sees, with the last flight cut short."""
    seen, now = [], 0.0
    for step in steps:
        if isinstance(step, Flight):
            if now + step.duration > time:
                return [*seen, replace(step, duration=time - now)]
            now += step.duration
        seen.append(step)
    return seen


def duration_of(steps):
    return sum(step.duration for step in steps if isinstance(step, Flight))


def at_times(reference, steps, times):
    found = [reference(until(steps, time)) for time in times]
    return {name: np.array([each[name] for each in found]) for name in found[0]}


def between(pulses, flights):
    """Pulses and flights in turn, starting with a pulse. One flight may stand for all."""
    flights = [flights] * len(pulses) if isinstance(flights, Flight) else flights
    return [step for pair in zip(pulses, flights, strict=True) for step in pair]


def random_pulses(random, count, wavenumbers=(0,), levels=2):
    """Each has one of these wavenumbers, and any area, phase and pair of levels."""
    pairs = [(0, 1) if levels == 2 else random.permutation(levels)[:2] for _ in range(count)]
    return [
        Pulse(
            random.uniform(0.2, 6), random.uniform(-4, 4), random.choice(wavenumbers), tuple(pair)
        )
        for pair in pairs
    ]


def matrix(pulse, z, levels):
    """A pulse at each of these heights, shaped (..., levels, levels)."""
    first, second = pulse.levels
    light = np.exp(1j * (pulse.wavenumber * np.asarray(z) + pulse.phase))
    out = np.tile(np.eye(levels, dtype=complex), (*light.shape, 1, 1))
    out[..., first, first] = out[..., second, second] = np.cos(pulse.area / 2)
    out[..., second, first] = -1j * np.sin(pulse.area / 2) * light
    out[..., first, second] = -1j * np.sin(pulse.area / 2) * light.conj()
    return out


def latest(steps):
    """The pulse that `signal` refers to."""
    return next((step for step in steps[::-1] if isinstance(step, Pulse)), Pulse(0))


def _flow(flight, begins):
    """The matrix that takes (Z, U_z, 1) through a flight."""
    stage, t = trap.stage_of(flight), flight.duration

    def along_z(values):
        return np.broadcast_to(values, 3)[2]

    if flight.trap is None or not t:
        force = along_z(stage.force(0))
        return np.array([[1, t, force * t * t / 2], [0, 1, force * t], [0, 0, 1]])

    def slope(now, state):
        pull = [-along_z(stage.stiffness(now)), 0, along_z(stage.force(now))]
        return (np.array([[0, 1, 0], pull, [0, 0, 0]]) @ state.reshape(3, 3)).ravel()

    span = begins, begins + t
    solved = integrate.solve_ivp(slope, span, np.eye(3).ravel(), "DOP853", rtol=1e-12, atol=1e-14)
    return solved.y[:, -1].reshape(3, 3)


def _heights(steps):
    """Each step with Z at its end, as a row that acts on the first (Z, U_z, 1)."""
    flow, now = np.eye(3), 0.0
    for step in steps:
        if isinstance(step, Flight):
            flow, now = _flow(step, now) @ flow, now + step.duration
        yield step, flow[0]


def product(z, u, steps, levels=2, level=0, rates=0):
    """The product of the matrices on one classical orbit.

    In the model's gas, the amplitude of each level decays at its complex rate among `rates`.
    """
    amplitudes, last = np.eye(levels, dtype=complex)[level], latest(steps)
    for step, row in _heights(steps):
        height = row @ (z, u, 1)
        if isinstance(step, Pulse):
            amplitudes = matrix(step, height, levels) @ amplitudes
        else:
            amplitudes = amplitudes * np.exp(-np.multiply(rates, step.density * step.duration))
    (first, second), shares = amplitudes[list(last.levels)], abs(amplitudes) ** 2
    signal = 2j * np.exp(-1j * (last.wavenumber * height + last.phase)) * second * first.conj()
    total = shares.sum()
    return {"survival": total, "populations": shares / total, "signal": signal / total}


def operators(hbar, mean, spread, steps, levels=2, level=0, dephasing=None):
    """The same product with Z as an operator, for a Gaussian state in any linear motion.

    `mean` and `spread` are those of (Z, U_z), and an infinite spread of Z is a plane wave. Each
    term is a number times exp[i(αZ + βU)], with Z and U at time 0. In the model's gas, the element
    (a, b) decays at the rate `dephasing[a, b]`.
    """
    amplitude, own, shift, history = np.ones(1, complex), np.array([level]), np.zeros((1, 2)), []

    def lit(pulse, row, sign, amplitude, shift):
        """Times exp[i sign (kZ + φ)], from the left."""
        step = np.outer(sign * pulse.wavenumber, row)
        order = hbar / 2 * (step[:, 1] * shift[:, 0] - step[:, 0] * shift[:, 1])
        return amplitude * np.exp(1j * (step[:, 2] + sign * pulse.phase + order)), shift + step[
            :, :2
        ]

    for step, row in _heights(steps):
        if isinstance(step, Flight):
            history += [(own, step.duration * step.density)] * (dephasing is not None)
            continue
        sign = (own == step.levels[0]) * 1 - (own == step.levels[1])
        stays = amplitude * np.where(sign, np.cos(step.area / 2), 1)
        moves, moved = lit(
            step, row, sign, -1j * np.sin(step.area / 2) * amplitude * abs(sign), shift
        )
        kept = abs(amplitude := np.concatenate([stays, moves])) > 1e-14
        amplitude, shift = amplitude[kept], np.concatenate([shift, moved])[kept]
        own = np.concatenate([own, sum(step.levels) - own])[kept]
        history = [(np.tile(earlier, 2)[kept], exposure) for earlier, exposure in history]

    def overlap(a, b, kets, shifts):
        a, b = own == a, own == b
        (alpha, beta), (alpha2, beta2) = shifts[a].T[:, :, None], shift[b].T[:, None, :]
        dz, du = alpha - alpha2, beta - beta2
        phase = hbar / 2 * (alpha2 * beta - beta2 * alpha) + dz * mean[0] + du * mean[1]
        blur = (np.where(abs(dz) < 1e-11, 0, spread[0]) * dz) ** 2 + (spread[1] * du) ** 2
        for earlier, exposure in history:
            phase = phase + 1j * exposure * dephasing[np.ix_(earlier[a], earlier[b])]
        return kets[a] @ (np.exp(1j * phase) * np.exp(-blur / 2)) @ amplitude[b].conj()

    last = latest(steps)
    lowered = lit(last, row, -np.ones(len(own)), amplitude, shift)
    return {
        "populations": np.array([overlap(a, a, amplitude, shift).real for a in range(levels)]),
        "signal": 2j * overlap(*last.levels[::-1], *lowered),
    }


def _propagated(wave, z, u, hbar, flight):
    """Exactly: a turn in a harmonic trap is a kick, a drift and the same kick."""
    frequency = 0 if flight.trap is None else flight.trap.frequencies[2]
    force = 0 if flight.force is None else flight.force[2]
    pieces = int(3 * frequency * flight.duration) + 1
    angle, t = frequency * flight.duration / pieces, flight.duration / pieces
    drift = t * np.sinc(angle / np.pi)
    push = drift / (1 + np.cos(angle)) * (force * z - (frequency * z) ** 2 / 2)
    kick, flown = np.exp(1j * push / hbar), np.exp(-0.5j * drift * u * u / hbar)
    for _ in range(pieces):
        wave = kick * np.fft.ifft(flown * np.fft.fft(kick * wave))
    return wave


def on_a_grid(hbar, position, momentum, width, steps, reach, points=2048):
    """A wave function of two levels along z, between ±`reach`, that starts as a Gaussian packet."""
    z = np.linspace(-reach, reach, points, endpoint=False)
    u = 2 * np.pi * hbar * np.fft.fftfreq(points, z[1] - z[0])
    packet = np.exp(-(((z - position) / (2 * width)) ** 2) + 1j * momentum * z / hbar)
    wave = np.outer([1, 0], packet / np.linalg.norm(packet))
    for step in steps:
        if isinstance(step, Pulse):
            wave = np.einsum("zab,bz->az", matrix(step, z, 2), wave)
        elif isinstance(step, Aperture):
            wave = wave * ((step.z[0] < z) & (z < step.z[1]))
        else:
            wave = _propagated(wave, z, u, hbar, step)
    survival = (abs(wave) ** 2).sum()
    wave, last = wave / np.sqrt(survival), latest(steps)
    spectrum = np.fft.fft(wave, norm="ortho")
    in_z, in_u = ((abs(each) ** 2).sum(axis=0) for each in (wave, spectrum))
    edges = in_z[abs(z) > 0.9 * reach].sum() + in_u[abs(u) > 0.9 * u.max()].sum()
    assert edges < 1e-8, f"{edges} of the wave function is at the edges of its grid"
    dz, du = z - in_z @ z, u - in_u @ u
    light = np.exp(-1j * (last.wavenumber * z + last.phase))
    return {
        "survival": survival,
        "populations": (abs(wave) ** 2).sum(axis=1),
        "signal": 2j * np.vdot(wave[last.levels[0]], light * wave[last.levels[1]]),
        "mean_position": in_z @ z,
        "mean_momentum": in_u @ u,
        "position_variance": in_z @ dz**2,
        "momentum_variance": in_u @ du**2,
        "covariance": np.vdot(dz * wave, np.fft.ifft(du * spectrum, norm="ortho")).real,
    }
