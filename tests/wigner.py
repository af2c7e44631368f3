"""The quantum state of a slow, heavy tracer without noise, from its characteristic function.

χ(k, s) is the mean of exp[-i(kX + sU)] along one axis. A linear motion only carries its arguments
along, and white noise and kicks multiply it. The motion comes from an ODE solver.
"""

import numpy as np
import trap
from scipy import integrate, special

import qlbe

# A Gaussian's spectrum is followed to this many standard deviations.
REACH = 7


def _gauss(low, high, nodes):
    points, weights = special.roots_legendre(nodes)
    return (low + high) / 2 + (high - low) / 2 * points, (high - low) / 2 * weights


def decoherence(reach):
    """The rate at which a constant cross section's kicks K dim exp(iK_z × ``reach``)."""
    reach = np.maximum(np.abs(reach), 1e-100)
    share = np.where(reach < 1e-3, 2 / 3 * reach**2, 1 - special.dawsn(reach) / reach)
    return 2 / np.sqrt(np.pi) * share


def wave_function(packets, hbar, x):
    """Along z, for packets that differ along z alone. ``x`` is even, and covers them."""
    terms = zip(packets.amplitudes, packets.centres[:, 2], packets.momenta[:, 2], strict=True)
    psi = sum(
        c * np.exp(-((x - centre) ** 2) / (4 * packets.width**2) + 1j * speed * x / hbar)
        for c, centre, speed in terms
    )
    return psi / np.sqrt((abs(psi) ** 2).sum() * (x[1] - x[0]))


def _of_packets(packets, hbar, axis):
    def element(a, b, k, s, i):
        """⟨ψ_b|exp[-i(kX + sU)]|ψₐ⟩ = ∫ψₐ(X - ħs/2) ψ_b*(X + ħs/2) exp(-ikX) dX on the axis i."""
        first, second = packets.centres[a, i] + hbar * s / 2, packets.centres[b, i] - hbar * s / 2
        speeds, width = packets.momenta[[a, b], i], packets.width
        beat = (speeds[0] - speeds[1]) / hbar - k
        phase = beat * (first + second) / 2 - s * speeds.mean()
        return np.exp(1j * phase - (beat * width) ** 2 / 2 - ((first - second) / width) ** 2 / 8)

    def unscaled(k, s):
        total = 0
        for a, b in np.ndindex(len(packets.centres), len(packets.centres)):
            across = np.prod([element(a, b, 0, 0, i) for i in range(3) if i != axis])
            factor = packets.amplitudes[a] * packets.amplitudes[b].conj() * across
            total = total + factor * element(a, b, k, s, axis)
        return total

    waves = np.ptp(packets.momenta[:, axis]) / hbar + REACH / packets.width
    distance = np.ptp(packets.centres[:, axis]) + 2 * REACH * packets.width
    return lambda k, s: unscaled(k, s) / unscaled(0, 0), (waves, distance / hbar)


def _of_gaussian(state, axis):
    x, u, dx, du = (
        each[axis]
        for each in (state.position, state.momentum, state.position_std, state.momentum_std)
    )

    def chi(k, s):
        return np.exp(-1j * (k * x + s * u) - ((k * dx) ** 2 + (s * du) ** 2) / 2)

    return chi, (REACH / dx, REACH / du)


class Heavy:
    """The state after ``time``, for a constant cross section. ``nodes`` are those on each axis."""

    def __init__(self, model, initial, flights, time=None, axis=2, nodes=160):
        self.hbar, self.nodes = model.hbar, nodes
        self.kick = model.mass_ratio / (1 + model.mass_ratio)
        is_gaussian = isinstance(initial, qlbe.TrapState)
        self.first, self.reach = (
            _of_gaussian(initial, axis) if is_gaussian else _of_packets(initial, model.hbar, axis)
        )
        time = sum(flight.duration for flight in flights) if time is None else time
        # The columns are the images of X and of U, and the orbit from rest at X = 0.
        motion, begins, self.kicks, self.noise = np.eye(2, 3), 0.0, [], np.zeros((2, 2))
        for flight in flights:
            if (duration := min(flight.duration, time - begins)) > 0:
                motion = self._fly(motion, flight, axis, (begins, duration), model.mass_ratio)
                begins += duration
        self.matrix, self.push = motion[:, :2], motion[:, 2]

    def _fly(self, motion, flight, axis, span, mass_ratio):
        stage, (begins, duration) = trap.stage_of(flight), span
        force, diffusion = stage.force, mass_ratio * stage.heating[axis]
        size = max(np.abs(force(0)).max(), np.abs(force(duration / 3)).max(), 1e-100)

        def slope(t, state):
            (x, u), now = state[:6].reshape(2, 3), begins + t
            pull = -(np.ones(3) * stage.stiffness(now))[axis] * x
            pull[2] += force(now)[axis] / size
            return np.concatenate([u, pull, np.outer([-x[1], x[0]], [-x[1], x[0]]).ravel()])

        scales = np.array([1, 1, size if size > 1e-100 else np.abs(motion[:, 2]).max() or 1])
        stops, weights = _gauss(0, duration, self.nodes // 4)
        start = np.append(motion / scales, np.zeros(4))
        options = {"rtol": 1e-12, "atol": 1e-14}
        path = integrate.solve_ivp(
            slope, (0, duration), start, "DOP853", [*stops, duration], **options
        ).y
        self.noise += diffusion * path[6:, -1].reshape(2, 2)
        if stage.density:
            self.kicks += zip(stage.density * weights, -path[1, :-1], path[0, :-1], strict=True)
        return path[:6, -1].reshape(2, 3) * scales

    def chi(self, k, s):
        """For k and s as the motion has them at time 0, and about the orbit from rest."""
        (kk, ks), (_, ss) = self.noise
        exponent = (kk * k * k + 2 * ks * k * s + ss * s * s) / 2
        for time, by_k, by_s in self.kicks:
            exponent = exponent + time * decoherence(self.kick * (by_k * k + by_s * s))
        return self.first(k, s) * np.exp(-exponent)

    def _spectrum(self):
        if not hasattr(self, "_known"):
            # Unlike counts keep the nodes off the thin diagonal that an inverted trap leaves.
            sides = zip(self.reach, (self.nodes, self.nodes + 7), strict=True)
            (k, dk), (s, ds) = (_gauss(-top, top, count) for top, count in sides)
            self._known = k, dk, s, ds, self.chi(k[:, None], s)
        return self._known

    @property
    def purity(self):
        _, dk, _, ds, chi = self._spectrum()
        return self.hbar / (2 * np.pi) * dk @ abs(chi) ** 2 @ ds

    def wigner(self, x, u):
        """On the grid of these points."""
        (k, dk, s, ds, chi), ((a, b), (c, d)) = self._spectrum(), self.matrix
        x, u = np.meshgrid(
            np.subtract(x, self.push[0]), np.subtract(u, self.push[1]), indexing="ij"
        )
        left = np.exp(1j * np.outer(d * x - b * u, k)) * dk
        right = np.exp(1j * np.outer(a * u - c * x, s)) * ds
        return ((left @ chi) * right).sum(axis=1).real.reshape(x.shape) / (2 * np.pi) ** 2

    def density_matrix(self, x):
        x, rho = np.asarray(x), np.zeros((len(x), len(x)), complex)
        for i, j in np.ndindex(rho.shape):
            s, low, high = -(x[i] - x[j]) / self.hbar, -np.inf, np.inf
            for (by_k, by_s), top in zip(self.matrix.T, self.reach, strict=True):
                ends = (np.array([-top, top]) - by_s * s) / (by_k or 1e-100)
                low, high = max(low, ends.min()), min(high, ends.max())
            if low < high:
                k, dk = _gauss(low, high, self.nodes)
                phase = k * ((x[i] + x[j]) / 2 - self.push[0]) - s * self.push[1]
                first = (by_k * k + by_s * s for by_k, by_s in self.matrix.T)
                rho[i, j] = dk @ (self.chi(*first) * np.exp(1j * phase)) / (2 * np.pi)
        return rho


def gaussian(hbar, mean, covariance, x, u):
    """The fields of a Gaussian state with this mean and covariance of X and U."""
    (xx, xu), (_, uu) = covariance
    x, across = np.asarray(x), uu - xu * xu / xx

    def density(x):
        return np.exp(-((x - mean[0]) ** 2) / (2 * xx)) / np.sqrt(2 * np.pi * xx)

    def speed(x):
        return mean[1] + xu / xx * (x - mean[0])

    off = u - speed(x[:, None])
    plane = density(x[:, None]) * np.exp(-(off**2) / (2 * across)) / np.sqrt(2 * np.pi * across)
    middle, s = (x[:, None] + x) / 2, (x[:, None] - x) / hbar
    matrix = density(middle) * np.exp(1j * s * speed(middle) - across * s * s / 2)
    return {"wigner": plane, "density_matrix": matrix, "purity": hbar / 2 / np.sqrt(xx * across)}


def gaussian_of(moments, row, axis, hbar, x, u):
    """That with the moments of an experiment at one of its times."""
    own = {name: value[row, axis] for name, value in moments.items()}
    mean, both = (own["mean_position"], own["mean_momentum"]), own["covariance"]
    covariance = (own["position_variance"], both), (both, own["momentum_variance"])
    return gaussian(hbar, mean, covariance, x, u)
