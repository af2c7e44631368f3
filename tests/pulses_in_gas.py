"""Pulses in a gas: a noise-free solution for free flight, a plain loop, and closed forms.

Each gives the estimates at the end of its steps. Gases are Maxwell-Boltzmann.
"""

import collections
import functools
import itertools
from typing import NamedTuple

import channels
import numpy as np
import pulsed
import trap
import twins
from numpy.polynomial import chebyshev, hermite
from scipy import interpolate, special
from scipy.sparse.linalg import expm_multiply
from solver import _even_basis, _gauss, _nodes, gauss_on

import qlbe
from qlbe import Aperture, Pulse

_rule, _hermite = functools.cache(_gauss), functools.cache(hermite.hermgauss)


class Species(NamedTuple):
    """One gas, with a `twins.Scatterer` and a rate for each level. The first sets the units.

    A transition is its upper level, its lower one and its rate. Level n has the energy n k_BT.
    """

    ratio: float
    scatterers: tuple
    rates: tuple
    transitions: tuple = ()
    share: float = 1.0  # its Γ₀ over the first species'

    def amplitude(self, level):
        own, rate = self.scatterers[level], self.share * self.rates[level]
        return lambda g, k: np.sqrt(rate) * np.sign(own.length or 1) * own.amplitude(g, k)

    def shift(self, level, speed):
        """That of forward scattering, for a speed in the species' own unit."""
        own, rate = self.scatterers[level], self.share * self.rates[level]
        forward = channels.gas_mean(lambda g: own.amplitude(g, 0 * g).real, speed)
        return -rate * forward / (2 * own.length) if own.length else 0 * forward

    def overlap(self, a, b, speed):
        """The mean of g f_a f_b*, for scatterers that are isotropic."""
        first, second = self.amplitude(a), self.amplitude(b)
        return channels.gas_mean(lambda g: g * first(g, g) * np.conj(second(g, g)), speed)

    def unscattered(self, speed):
        """The complex rate at which each level's amplitude decays, if no collision is survived."""
        levels = range(len(self.rates))
        return np.array([self.overlap(a, a, speed) / 2 + 1j * self.shift(a, speed) for a in levels])

    def dephasing(self, speed):
        """Baranger's rate for each element, for a tracer too heavy to recoil."""
        own, levels = self.unscattered(speed), range(len(self.rates))
        return (
            own[:, None]
            + own.conj()
            - [[self.overlap(a, b, speed) for b in levels] for a in levels]
        )


def s_waves(ratio, *sizes, **others):
    rates = tuple((size / sizes[0]) ** 2 for size in sizes)
    return Species(ratio, tuple(map(twins.s_wave, sizes)), rates, **others)


def model_of(*gases, hbar=None):
    def levels(gas, hbar):
        models = [qlbe.Model(gas.ratio, each.scattering) for each in gas.scatterers]
        models[0] = qlbe.Model(gas.ratio, gas.scatterers[0].scattering, hbar=hbar)
        transitions = [qlbe.Transition(*each) for each in gas.transitions]
        return qlbe.Levels(models, np.arange(len(models)), transitions, rates=gas.rates)

    members = [levels(gas, hbar if gas is gases[0] else None) for gas in gases]
    return qlbe.Mixture(members, [gas.share for gas in gases]) if gases[1:] else members[0]


class _Process(NamedTuple):
    """Collisions that take one element to another, with an amplitude for each side."""

    source: tuple
    target: tuple
    amplitudes: tuple
    energy: float = 0.0
    is_born: bool = False


def _processes(gas):
    levels = range(len(gas.rates))
    for pair in itertools.product(levels, levels):
        is_born = not any(gas.scatterers[each].length for each in pair)
        yield _Process(pair, pair, tuple(map(gas.amplitude, pair)), 0.0, is_born)
    for upper, lower, rate in gas.transitions:
        ways = channels.transition(
            gas.ratio, upper, lower, upper - lower, lambda g, rate=rate: rate
        )
        for way in ways:
            root = (lambda g, k, way=way: np.sqrt(gas.share * way.law(g, k)),) * 2
            yield _Process((way.source,) * 2, (way.target,) * 2, root, way.energy)


class Solution:
    """The backward equation in free or forced flight through a uniform gas, at any recoil.

    An observable is a sum of terms exp(iqZ) ψ(U) |b⟩⟨a|, and each ψ lives on a grid along and
    across z, up to the speed `top`. A term sees the element between U − hbar q/2 and U + hbar q/2.
    """

    def __init__(self, gases, hbar, top, nodes=(24, 8), quadrature=14):
        self.gases, self.hbar, self.top, self.nodes = gases, hbar or 0, top, nodes
        self.levels, self.quadrature = len(gases[0].rates), quadrature
        z, rho = top * _nodes(nodes[0]), top * np.sqrt((_nodes(nodes[1]) + 1) / 2)
        self.heights, self.z, self.rho = z, np.repeat(z, len(rho)), np.tile(rho, len(z))
        self._fit_z = np.linalg.inv(chebyshev.chebvander(z / top, nodes[0] - 1))
        self._fit_rho = np.linalg.inv(_even_basis(rho / top, nodes[1]))
        slopes = chebyshev.chebval(z / top, chebyshev.chebder(np.eye(nodes[0]))).T / top
        # This keeps forces and recoils from leaving the grid, far from where the tracer goes.
        self._taper = 1 - (z / top) ** 14
        self._slopes = np.kron(self._taper[:, None] * slopes @ self._fit_z, np.eye(nodes[1]))
        self._collisions, self._loss = map(functools.cache, (self._collisions, self._loss))

    def _along(self, z):
        x = np.clip(np.asarray(z) / self.top, -1, 1)
        return chebyshev.chebvander(x, self.nodes[0] - 1) @ self._fit_z

    def _across(self, rho):
        return _even_basis(np.asarray(rho) / self.top, self.nodes[1]) @ self._fit_rho

    def _unit(self, gas):
        return np.sqrt(self.gases[0].ratio / gas.ratio)

    def _kicks(self, gas, process, z, rho, half):
        """The rates of all kicks from U ± half, and U_z and the speed across z after each."""
        n, unit = self.quadrature, self._unit(gas)
        u, half, tilt = np.hypot(z, rho) / unit, half / unit, np.arctan2(rho, z)
        # A kick makes the angle θ with U, and φ counts from the plane of U and z.
        cos, dcos = (each[:, None, None] for each in _rule(-1, 1, n))
        phi = np.pi * (np.arange(n // 2)[:, None] + 0.5) / (n // 2)
        sin, half_gap = np.sqrt(1 - cos**2), (1 + gas.ratio) * process.energy / 2
        kick_z = cos * np.cos(tilt) + sin * np.cos(phi) * np.sin(tilt)
        kick_x = cos * np.sin(tilt) - sin * np.cos(phi) * np.cos(tilt)
        reach = 4.5 - u * cos
        high = np.maximum(reach + np.sqrt(np.maximum(reach**2 - 2 * half_gap, 0)), 0)
        low = 0 * high if half_gap else np.maximum(-2 * (4.5 + u * cos), 0)
        root, droot = _rule(0, 1, 3 * n if half_gap else 3 * n // 2)
        span = np.sqrt(high) - np.sqrt(low)
        root, droot = np.sqrt(low) + span * root, span * droot
        k = np.maximum(root**2, 1e-30)
        closing = k / 2 + half_gap / k
        rate = k * root * droot * dcos / (np.sqrt(np.pi) * len(phi))
        rate = rate * np.exp(-((closing + u * cos) ** 2) - (half * kick_z) ** 2)
        # The gas's velocity across the kick, in the directions of θ and φ.
        w, dw = _hermite(1 if process.is_born else n // 2)
        w, dw = (np.repeat(w, len(w)), np.tile(w, len(w))), np.outer(dw, dw).ravel() / np.pi
        z_theta = (cos * np.cos(phi) * np.sin(tilt) - sin * np.cos(tilt)) if half else 0 * cos
        z_phi = -np.sin(phi) * np.sin(tilt) if half else np.zeros(1)
        sides = []
        for amplitude, offset in zip(process.amplitudes, (half, -half), strict=True):
            first, second = (offset * z_theta - u * sin)[..., None], offset * z_phi[..., None]
            g = np.sqrt((w[0] - first) ** 2 + (w[1] - second) ** 2 + closing[..., None] ** 2)
            sides.append(amplitude(g, k[..., None]))
        step = unit * gas.ratio / (1 + gas.ratio) * k
        across = np.hypot(rho + step * kick_x, step * sin * np.sin(phi))
        return rate * ((sides[0] * np.conj(sides[1])) @ dw), z + step * kick_z, across

    def _gain(self, gas, process, half):
        rows = []
        for z, rho in zip(self.z, self.rho, strict=True):
            rate, along, across = map(np.ravel, self._kicks(gas, process, z, rho, half))
            along = chebyshev.chebvander(np.clip(along / self.top, -1, 1), self.nodes[0] - 1).T
            across = _even_basis(across / self.top, self.nodes[1])
            sums = along @ (rate.real[:, None] * across) + 1j * (
                along @ (rate.imag[:, None] * across)
            )
            rows.append((self._fit_z.T @ sums @ self._fit_rho).ravel())
        return np.array(rows)

    def _loss(self, species, level):
        """The complex rate at which a level's amplitude decays, as a function of the speed."""
        gas, speeds = self.gases[species], np.linspace(0, 2 * self.top, 50)
        own = [each for each in _processes(gas) if each.source == (level, level)]
        rates = [sum(self._kicks(gas, each, u, 0, 0)[0].sum() for each in own) for u in speeds]
        shifts = gas.shift(level, speeds / self._unit(gas))
        return interpolate.CubicSpline(speeds, np.real(rates) / 2 + 1j * shifts)

    def _collisions(self, species, elements, half):
        """One species' generator for these elements, whose first side is at U + half."""
        mirrored = tuple((b, a) for a, b in elements)
        if (half, elements) < (-half, mirrored):
            return self._collisions(species, mirrored, -half).conj()
        gas, size = self.gases[species], len(self.z)
        out = np.zeros((len(elements), size, len(elements), size), complex)
        for process in (each for each in _processes(gas) if each.source in elements):
            source, target = elements.index(process.source), elements.index(process.target)
            out[source, :, target] += self._gain(gas, process, half)
        for i, (a, b) in enumerate(elements):
            first = self._loss(species, a)(np.hypot(self.z + half, self.rho))
            second = self._loss(species, b)(np.hypot(self.z - half, self.rho))
            out[i, :, i] -= np.diag(first + second.conj())
        return out.reshape(len(elements) * size, -1)

    def _before_flight(self, terms, flight):
        populations = tuple((a, a) for a in range(self.levels))
        densities = flight.density * np.ones(len(self.gases))
        loss = densities[0] * (flight.loss * np.ones(self.levels))
        force, blank, before = 0 if flight.force is None else flight.force[2], self._blank(), {}
        for elements, q in {(populations if a == b else ((a, b),), q) for a, b, q in terms}:
            generator = np.kron(
                np.eye(len(elements)), np.diag(1j * q * self.z) + force * self._slopes
            )
            generator -= np.diag(np.repeat(loss[np.array(elements)].mean(axis=1), len(self.z)))
            for species in np.flatnonzero(densities):
                collisions = self._collisions(species, elements, -self.hbar * q / 2)
                generator += densities[species] * collisions
            columns = np.concatenate([terms.get((*each, q), blank) for each in elements])
            columns = expm_multiply(flight.duration * generator, columns)
            parts = zip(elements, np.split(columns, len(elements)), strict=True)
            before |= {(*each, q): part for each, part in parts if part.any()}
        return before

    def _before_pulse(self, terms, pulse):
        factors, before = pulsed.matrix(pulse, 0, self.levels), collections.defaultdict(self._blank)
        kicks = np.zeros((self.levels, self.levels))
        kicks[pulse.levels[::-1]], kicks[pulse.levels] = pulse.wavenumber, -pulse.wavenumber
        for (c, d, q), columns in terms.items():
            for a, b in itertools.product(range(self.levels), repeat=2):
                if abs(factor := factors[c, a] * factors[d, b].conj()) > 1e-14:
                    recoil = self.hbar * (kicks[c, a] + kicks[d, b]) / 2
                    along = self._along(self.heights + recoil * self._taper)
                    shifted = (along @ columns.reshape(len(along), -1)).reshape(columns.shape)
                    before[a, b, round(q + kicks[c, a] - kicks[d, b], 12)] += factor * shifted
        return before

    def _blank(self):
        """The columns are each population, the signal, U_z and its square."""
        return np.zeros((len(self.z), self.levels + 3), complex)

    def run(self, initial, steps, level=0):
        """`initial` is a `TrapState` or a `GaussianState`, symmetric about z."""
        terms, last = collections.defaultdict(self._blank), pulsed.latest(steps)
        for a in range(self.levels):
            terms[a, a, 0.0][:, [a, -2, -1]] = self.z[:, None] ** [0, 1, 2]
        terms[(*last.levels[::-1], -last.wavenumber)][:, -3] = 2j * np.exp(-1j * last.phase)
        for step in steps[::-1]:
            terms = (self._before_pulse if isinstance(step, Pulse) else self._before_flight)(
                terms, step
            )
        is_placed = isinstance(initial, qlbe.TrapState)
        mean, spread = (
            (initial.momentum, initial.momentum_std) if is_placed else (initial.mean, initial.std)
        )
        (x, dx), (y, dy), spread = (
            hermite.hermgauss(40),
            special.roots_laguerre(20),
            spread * np.ones(3),
        )
        along = dx @ self._along(mean[2] + np.sqrt(2) * spread[2] * x) / np.sqrt(np.pi)
        start = np.kron(along, dy @ self._across(spread[0] * np.sqrt(2 * y)))

        def mode(q):
            if not is_placed:
                return q == 0
            return np.exp(1j * q * initial.position[2] - (q * initial.position_std[2]) ** 2 / 2)

        found = sum(mode(q) * start @ own for (a, b, q), own in terms.items() if a == b == level)
        survival = found[:-3].sum().real
        *populations, signal, first, second = found / survival
        return {
            "survival": survival,
            "populations": np.real(populations),
            "signal": signal,
            "mean_momentum": first.real,
            "momentum_variance": (second - first**2).real,
        }


def _collide(gas, unit, exposure, u, rho, random):
    """Isotropic collisions at the mean rate of the levels, each with its factor on each element."""
    amplitudes = [gas.amplitude(level) for level in range(len(gas.rates))]
    largest, left = gas.share * np.mean(gas.rates), exposure.copy()
    mean_speed, which = 2 / np.sqrt(np.pi), np.arange(len(u))
    while len(which):
        # Attempts come at the rate of |w| + |U|, which is at least the relative speed.
        speed = np.linalg.norm(u[which], axis=1) / unit
        left[which] -= random.exponential(size=len(which)) / (largest * (mean_speed + speed))
        which, speed = which[left[which] > 0], speed[left[which] > 0]
        w, direction = random.normal(size=(2, len(which), 3))
        is_fast = random.random(len(which)) * (mean_speed + speed) < mean_speed
        size = np.sqrt(random.gamma(np.where(is_fast, 2, 1.5)))
        relative = w * (size / np.linalg.norm(w, axis=1))[:, None] - u[which] / unit
        g = np.linalg.norm(relative, axis=1)
        f = np.transpose([amplitude(g, g) for amplitude in amplitudes])
        both = (abs(f) ** 2).mean(axis=1)
        hit = random.random(len(which)) * (size + speed) * largest < g * both
        rho[which[hit]] *= (f[:, :, None] * f[:, None].conj() / both[:, None, None])[hit]
        kick = relative + direction * (g / np.linalg.norm(direction, axis=1))[:, None]
        u[which[hit]] += unit * gas.ratio / (1 + gas.ratio) * kick[hit]


def loop(gases, state, steps, count, step_size, level=0, seed=1):
    """Each estimate with its error, from classical orbits that carry a matrix, in small steps.

    The bias is of the second order in `step_size`. Scatterers are isotropic, and there is no
    recoil. A tracer with m/M under 10⁻⁶ feels no kicks, so one orbit may be the whole answer.
    """
    random, ratio, levels = np.random.default_rng(seed), gases[0].ratio, len(gases[0].rates)
    x = random.normal(state.position, state.position_std, (count, 3))
    u = random.normal(state.momentum, state.momentum_std, (count, 3))
    rho, now = np.zeros((count, levels, levels), complex), 0.0
    rho[:, level, level], is_heavy = 1, ratio < 1e-6
    speeds, units = np.linspace(0, 12, 601), [np.sqrt(ratio / gas.ratio) for gas in gases]

    def table(gas):
        """The decay of each element between collisions."""
        own = gas.unscattered(speeds)
        whole = (
            gas.dephasing(speeds) if is_heavy else own[:, None] + own.conj() - 2 * own.real.mean(0)
        )
        return np.moveaxis(whole, -1, 0)

    tables = [table(gas) for gas in gases]

    def decay(exposures, loss):
        exponent = exposures[0][:, None, None] * (loss[:, None] + loss) / 2
        for exposure, table, unit in zip(exposures, tables, units, strict=True):
            share, at = np.modf(np.linalg.norm(u, axis=1) / (unit * speeds[1]))
            low, high = table[at.astype(int)], table[at.astype(int) + 1]
            exponent = exponent + exposure[:, None, None] * (
                low + share[:, None, None] * (high - low)
            )
        return np.exp(-exponent)

    for step in steps:
        if isinstance(step, Pulse):
            factor = pulsed.matrix(step, x[:, 2], levels)
            rho = factor @ rho @ factor.conj().swapaxes(1, 2)
            continue
        if isinstance(step, Aperture):
            rho *= ((step.z[0] < x[:, 2]) & (x[:, 2] < step.z[1]))[:, None, None]
            continue
        stage, pieces = trap.stage_of(step), int(step.duration / step_size) + 1
        dt, loss = step.duration / pieces, step.loss * np.ones(levels)
        clouds = step.cloud if isinstance(step.cloud, tuple) else (step.cloud,) * len(gases)
        clouds = [cloud or qlbe.Cloud(np.inf) for cloud in clouds]
        for middle in now + dt * (np.arange(pieces) + 0.5):
            x += dt / 2 * u
            push = dt / 2 * (stage.force(middle) - stage.stiffness(middle) * x)
            if np.any(step.heating):
                push = push + np.sqrt(ratio * step.heating * dt) / 2 * random.normal(size=x.shape)
            u += push
            shapes = [np.exp(-(((x - c.centre) / c.widths) ** 2).sum(axis=1) / 2) for c in clouds]
            exposures = dt * np.reshape(step.density, (-1, 1)) * shapes
            if is_heavy:
                rho *= decay(exposures, loss)
            else:
                rho *= decay(exposures / 2, loss)
                for gas, unit, exposure in zip(gases, units, exposures, strict=True):
                    _collide(gas, unit, exposure, u, rho, random)
                rho *= decay(exposures / 2, loss)
            u += push
            x += dt / 2 * u
            if step.trap is not None and step.trap.depth is not None:
                energy = (u**2 + (step.trap.frequencies * x) ** 2).sum(axis=1) / ratio
                rho[energy > step.trap.depth] = 0
        now += step.duration
    last, shares = pulsed.latest(steps), np.einsum("naa->an", rho).real
    light, alive = np.exp(-1j * (last.wavenumber * x[:, 2] + last.phase)), shares.sum(axis=0)

    def mean(values):
        ratio = values.sum(axis=-1, keepdims=True) / alive.sum()
        return ratio[..., 0], np.linalg.norm(values - ratio * alive, axis=-1) / alive.sum()

    return {
        "survival": (alive.mean(), alive.std() / np.sqrt(count)),
        "populations": mean(shares),
        "signal": mean(2j * light * rho[:, last.levels[1], last.levels[0]]),
    }


def decoherence(reach):
    """A slow, heavy tracer's rate for a constant cross section, if a kick adds K_z × `reach`."""
    reach = np.maximum(np.abs(reach), 1e-9)
    series = reach**2 * (2 / 3 - 4 / 15 * reach**2)
    return 2 / np.sqrt(np.pi) * np.where(reach < 1e-3, series, 1 - special.dawsn(reach) / reach)


def slit(phase, exposure, reach, nodes=100):
    """Survival and contrast behind a slit at the end of a Mach-Zehnder interferometer.

    The tracer is slow and heavy, and starts from a point. `exposure` is the density times the
    length of one arm. A kick K_z at the widest point adds `phase` × K_z, and one at the start just
    hits the edge if K_z is `reach`.
    """
    s, ds = gauss_on(np.linspace(0, 2, 9), 24)
    # The slit is a sum of waves, which end where the window's cosine has a zero.
    q, dq = gauss_on(np.pi / reach * np.r_[0, 0.5 + np.arange(nodes)], 6)
    q, dq = np.r_[-q, q], np.r_[dq, dq]
    window, unscattered = (
        np.sin(q * reach) / (np.pi * q) * dq,
        np.exp(-4 * exposure / np.sqrt(np.pi)),
    )

    def passed(phase):
        lever = phase * (1 - abs(s - 1)) + q[:, None] * (1 - s / 2)
        return unscattered + window @ (np.exp(-exposure * decoherence(lever) @ ds) - unscattered)

    return passed(0), passed(phase) / passed(0)
