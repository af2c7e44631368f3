"""Noise-free Ramsey signals for isotropic scattering, however rare the speeds that carry them.

In a thermal collision the speed V of the centre of mass and the relative speed g are independent.
U² is uniform between (V − μg)² and (V + μg)², both before and after. Cells of the speed thus make a
chain whose rates are sums of positive terms, and whose thermal mean is Baranger's rate on any grid.
"""

import numpy as np
from scipy import linalg
from solver import gauss_on


def _maxwell(edges, square):
    """Nodes and probabilities of a speed whose most probable value is √square."""
    nodes, weights = gauss_on(edges, 4)
    return nodes, weights * 4 / np.sqrt(np.pi * square**3) * nodes**2 * np.exp(-(nodes**2) / square)


def phase_shifts(first, second, length=1.0):
    """The gain and the net loss against g, for two s-waves δ₀(g). `length` is the first's κ."""

    def rates(g):
        one, apart = first(g), second(g) - first(g)
        gain = np.sin(one) * np.sin(one + apart) * np.exp(1j * apart) / g
        return gain / length**2, -np.expm1(2j * apart) / (4 * g * length**2)

    return rates


def s_waves(first, second):
    return phase_shifts(lambda g: -np.arctan(first * g), lambda g: -np.arctan(second * g), first)


def excitation(ratio, gap, rate, elastic=lambda g: g):
    """The same for two levels that scatter alike, of which one has a transition upwards."""
    threshold = (1 + ratio) * gap
    return lambda g: (elastic(g), rate * np.sqrt(np.maximum(1 - threshold / g**2, 0)) / 2)


def threshold_edges(ratio, gap):
    return np.sqrt((1 + ratio) * gap) * (1 + np.append(0, np.geomspace(1e-5, 0.1, 9)))


class Ramsey:
    """From equilibrium, or from one `speed`. `edges` are values of g that resolve `rates`."""

    def __init__(self, ratio, rates, edges=(), speed=None, cells=96):
        kick, thermal = ratio / (1 + ratio), np.sqrt(ratio)
        top = max(6.5 * thermal, (speed or 0) + 3 * thermal)
        highest = max(6.5 * np.sqrt(1 + ratio), top + 4)
        g, of_g = _maxwell(np.union1d(np.linspace(0, highest, cells // 2), edges), 1 + ratio)
        reach = np.sqrt(kick) * max(6.5, top / np.sqrt(ratio * (1 + ratio)) + 4)
        centres, of_centre = _maxwell(np.linspace(0, reach, cells // 3), kick)
        bounds, (gain, loss) = np.linspace(0, top, cells + 1) ** 2, rates(g)
        middles, bounds[-1] = (bounds[1:] + bounds[:-1]) / 2, np.inf
        self.baranger, self.speed = of_g @ loss, speed
        flows, sums = np.zeros((cells, cells), complex), np.zeros((3, cells), complex)
        for centre, chance in zip(centres, of_centre, strict=True):
            low, width = (centre - kick * g)[:, None] ** 2, 4 * kick * centre * g[:, None]
            shares, weights = np.diff(np.clip((bounds - low) / width, 0, 1)), chance * of_g
            flows += (shares.T * (weights * gain)) @ shares
            sums[:2] += np.array([weights, weights * loss]) @ shares
        sums[2] = sums[0] * middles
        self._chains = [self._chain(flows, sums, merged) for merged in (1, 2, 4)]

    def _chain(self, flows, sums, merged):
        """The generator of 1 − signal, with its source as a last column, and the first state."""
        size = len(flows) // merged
        flows = flows.reshape(size, merged, size, merged).sum(axis=(1, 3))
        chances, losses, squares = sums.reshape(3, size, merged).sum(axis=2)
        flows[np.diag_indices(size)] = 0
        matrix = np.zeros((size + 1, size + 1), complex)
        matrix[:-1] = np.column_stack([flows - np.diag(flows.sum(axis=1) + losses), losses])
        matrix[:-1] /= chances[:, None]
        if self.speed is None:
            return matrix, chances
        places = np.sqrt((squares / chances).real)
        return matrix, np.array([np.interp(self.speed, places, cell) for cell in np.eye(size)])

    def logarithm(self, times):
        """ln signal with all its turns, and how well that is known."""
        fine, middle, coarse = (_logarithm(*chain, times) for chain in self._chains)
        # The error goes as the square of a cell's width.
        best, worse = (4 * fine - middle) / 3, (4 * middle - coarse) / 3
        return best, np.abs((best - worse).real) + 1j * np.abs((best - worse).imag)


def _logarithm(matrix, first, times):
    """Each time is reached by doubling, along which the phase is followed."""
    steady, found = max(np.linalg.eigvals(matrix[:-1, :-1]), key=np.real).imag, []
    for time in times:
        doublings = int(np.log2(1 + time * np.abs(matrix).max())) + 1
        step, phase = time / 2**doublings, 0
        power = linalg.expm(step * matrix)
        for _ in range(doublings):
            power, expected, step = power @ power, phase + steady * step, 2 * step
            lost = first @ power[:-1, -1]
            phase = np.angle(1 - lost)
            phase += 2 * np.pi * np.round((expected - phase) / (2 * np.pi))
        found.append(np.log1p(abs(lost) ** 2 - 2 * lost.real) / 2 + 1j * phase)
    return np.array(found)


def fitted(result, logarithm, resolution, floor=0.05):
    """The rate and shift that `fit()` aims at, and how well they are known, if it has a time."""
    contrast = np.abs(result.signal)
    used = np.logical_and.accumulate((contrast >= floor) & (contrast > 4 * result.signal_err))
    if not used @ result.times:
        return None
    weights = used * result.times / (used @ result.times**2)
    slope, known = -weights @ logarithm, weights @ resolution
    return np.array([slope.real, slope.imag]), np.array([known.real, known.imag])
