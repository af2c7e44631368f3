"""A quantum particle in a gas, by Monte Carlo of the quantum linear Boltzmann equation.

>>> import qlbe
>>> model = qlbe.Model(mass_ratio=1.0)
>>> relaxed = qlbe.simulate_relaxation(model, (4, 0, 0), [0, 1], seed=1)
>>> relaxed.mean_square.round(1)
array([16. ,  3.9])

Momenta are U = P/(M v_mp) and times are in units of 1/Γ₀, where v_mp is the most probable speed
of the gas and Γ₀ = 4πσ n v_mp.
"""

from . import _core, plot, theory
from ._amplitudes import Amplitude, HardSphere, PartialWaves, SWave, VanDerWaals
from ._coherence import CoherenceResult, simulate_coherence
from ._core import simd_level
from ._correlation import CorrelationResult, simulate_correlation
from ._errors import AccuracyWarning, Interrupted, ScanError
from ._gas import BoseGas, FermiGas, MaxwellGas, TabulatedGas
from ._lab import Lab
from ._model import Model
from ._packet_state import WavePackets
from ._packets import WavePacketResult, simulate_wave_packets
from ._paths import Trajectory, sample_momenta, simulate_trajectory
from ._relaxation import RelaxationResult, simulate_relaxation
from ._result import Result
from ._scan.runner import scan
from ._scattering import ConstantCrossSection, GaussianCrossSection, TabulatedCrossSection
from ._states import GaussianState, Superposition
from ._storage import load, merge, save
from ._units import Units

__version__: str = _core.VERSION

__all__ = [
    "AccuracyWarning",
    "Amplitude",
    "BoseGas",
    "CoherenceResult",
    "ConstantCrossSection",
    "CorrelationResult",
    "FermiGas",
    "GaussianCrossSection",
    "GaussianState",
    "HardSphere",
    "Interrupted",
    "Lab",
    "MaxwellGas",
    "Model",
    "PartialWaves",
    "RelaxationResult",
    "Result",
    "SWave",
    "ScanError",
    "Superposition",
    "TabulatedCrossSection",
    "TabulatedGas",
    "Trajectory",
    "Units",
    "VanDerWaals",
    "WavePacketResult",
    "WavePackets",
    "load",
    "merge",
    "plot",
    "sample_momenta",
    "save",
    "scan",
    "simd_level",
    "simulate_coherence",
    "simulate_correlation",
    "simulate_relaxation",
    "simulate_trajectory",
    "simulate_wave_packets",
    "theory",
]
