"""Wave packets as the core needs them, with their exact moments at time 0."""

from __future__ import annotations

import numpy as np

from .. import _core
from .._base.checks import MAX_PHASE, MAX_SPEED, Complex, Real
from .._base.wording import say
from .._describe.packet_state import WavePackets
from .states import DEVIATIONS


class PacketFrame:
    """Packets seen along an axis, from an origin among them, so that phases stay small."""

    def __init__(self, packets: WavePackets, hbar: float, axis: Real, force: Real | None) -> None:
        origin = packets.centres.mean(axis=0)
        self.width, self.hbar, self.axis = packets.width, hbar, axis
        self.origin = float(origin @ axis)
        #: The acceleration along the axis.
        self.pull = 0.0 if force is None else float(force @ axis)
        self.centres, self.momenta = packets.centres - origin, packets.momenta
        self.spread = hbar / (2 * self.width)
        self.top_speed = (
            float(np.linalg.norm(self.momenta, axis=1).max()) + DEVIATIONS * self.spread
        )
        if self.spread > MAX_SPEED / 10:
            raise ValueError(
                f"width = {say(self.width, 'm', 'g')} spreads the momentum by "
                f"{say(self.spread, 'm/s')}, and the limit is {say(MAX_SPEED / 10, 'm/s', 'g')}"
            )
        amplitudes = packets.amplitudes * np.exp(
            1j * (self.momenta - self.momenta[0]) @ origin / hbar
        )

        # ψ_b*ψ_a is a Gaussian round the midpoint, times a plane wave. The norm may cancel to 10⁻⁹,
        # which needs more digits than the core's exponential has.
        middle = (self.centres[:, None] + self.centres) / 2
        apart = self.centres[:, None] - self.centres
        waves = (self.momenta[:, None] - self.momenta) / hbar
        exponent = (
            -((apart / self.width) ** 2) / 8 - (waves * self.width) ** 2 / 2 + 1j * waves * middle
        )
        overlaps = np.outer(amplitudes, amplitudes.conj()) * np.exp(exponent.sum(axis=2))
        norm = overlaps.sum().real
        if norm < 1e-9:
            raise ValueError(f"the packets must not cancel each other, got the norm {norm:.1e}")
        self.amplitudes = amplitudes / np.sqrt(norm)

        def mean(values: Complex | Real) -> float:
            return float((overlaps * values).sum().real / norm)

        position = (middle + 1j * waves * self.width**2) @ axis
        self.mean = mean(position)
        self.variance = mean((position - self.mean) ** 2) + self.width**2
        speeds = self.momenta @ axis
        #: The velocity from which a run counts its displacements, so any value serves. It is ⟨U⟩
        #: unless packets overlap, where its imaginary term has the other sign. Saved sums count
        #: from it too, so it must not change.
        self.drift = mean(
            (speeds[:, None] + speeds) / 2 + 1j * (apart @ axis) * self.spread**2 / hbar
        )

    def compiled(self) -> _core.WavePackets:
        arrays = (self.centres, self.momenta, self.amplitudes)
        return _core.WavePackets(*arrays, self.width, self.hbar, self.axis.tolist())

    def width_at(self, times: Real | float) -> Real:
        """The width of one packet that nothing hits."""
        return np.asarray(np.hypot(self.width, self.spread * times))

    def free_range(self, time: float) -> tuple[float, float]:
        """Where the packets can be up to this time, if nothing hits them."""
        starts = self.centres @ self.axis
        speeds = self.momenta @ self.axis
        turning = np.clip(-speeds / (self.pull or np.inf), 0, time)
        ends = np.array([starts + (speeds + self.pull * t / 2) * t for t in (0, turning, time)])
        margin = 6 * float(self.width_at(time))
        return float(ends.min()) - margin, float(ends.max()) + margin

    @property
    def wavenumber(self) -> float:
        """That of the finest fringes of the density."""
        return float(np.ptp(self.momenta @ self.axis) / self.hbar + 1 / self.width)

    def fastest(self, times: Real | float) -> Real:
        """The largest speed of a packet along the axis, if nothing hits it."""
        return np.asarray(np.abs(self.momenta @ self.axis).max() + abs(self.pull) * times)

    def check_phases(self, reach: float, separation: float, time: float) -> None:
        """Refuse phases that doubles cannot hold, over this distance and separation."""
        phase = max(self.wavenumber * reach, float(self.fastest(time)) / self.hbar * separation)
        if phase > MAX_PHASE:
            raise ValueError(
                f"hbar = {self.hbar:g} and width = {say(self.width, 'm', 'g')} give phases of "
                f"{phase:.0e} radians over the distances asked for, and doubles "
                f"hold only {MAX_PHASE:.0e}"
            )
