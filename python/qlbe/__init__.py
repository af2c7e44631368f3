"""A quantum particle in a gas, by Monte Carlo of the quantum linear Boltzmann equation.

>>> import qlbe
>>> model = qlbe.Model(mass_ratio=1.0)
>>> relaxed = qlbe.simulate_relaxation(model, (4, 0, 0), [0, 1], seed=1)
>>> relaxed.mean_square.round(1)
array([16. ,  3.9])

Momenta are U = P/(M v_mp) and times are in units of 1/Γ₀, where v_mp is the most probable speed
of the gas and Γ₀ = 4πσ n v_mp.
"""

from . import _core, _moved, plot, theory
from ._base.errors import AccuracyWarning, Interrupted, ScanError
from ._base.units import Units
from ._core import simd_level
from ._describe.amplitudes import Amplitude, HardSphere, PartialWaves, SWave, VanDerWaals
from ._describe.flight import Aperture, Cloud, Flight
from ._describe.gas import BoseGas, FermiGas, MaxwellGas, TabulatedGas
from ._describe.lab import Lab
from ._describe.levels import Levels
from ._describe.mixture import Mixture
from ._describe.model import Model
from ._describe.packet_state import WavePackets
from ._describe.potential import Potential
from ._describe.pulse import Pulse
from ._describe.rough_sphere import RoughSphere
from ._describe.scattering import ConstantCrossSection, GaussianCrossSection, TabulatedCrossSection
from ._describe.states import GaussianState, Superposition
from ._describe.transition import Transition
from ._describe.trap import Trap, TrapState
from ._fit.call import fit
from ._fit.result import Fit
from ._running.result import Result
from ._running.saving import load, merge, save
from ._scan.runner import scan
from ._simulations.coherence import CoherenceResult, simulate_coherence
from ._simulations.correlation import CorrelationResult, simulate_correlation
from ._simulations.distribution import DistributionResult, simulate_distribution
from ._simulations.experiment import ExperimentResult, simulate_experiment
from ._simulations.line_shape import LineShapeResult, simulate_line_shape
from ._simulations.packets import WavePacketResult, simulate_wave_packets
from ._simulations.paths import Trajectory, sample_momenta, simulate_trajectory
from ._simulations.ramsey import RamseyResult, simulate_ramsey
from ._simulations.relaxation import RelaxationResult, simulate_relaxation
from ._simulations.samples import Samples, sample_experiment
from ._simulations.state import StateResult, simulate_state
from ._simulations.transport import TransportResult, simulate_transport
from ._simulations.trapped import TrapResult, simulate_trap

__version__: str = _core.VERSION

__all__ = [
    "AccuracyWarning",
    "Amplitude",
    "Aperture",
    "BoseGas",
    "Cloud",
    "CoherenceResult",
    "ConstantCrossSection",
    "CorrelationResult",
    "DistributionResult",
    "ExperimentResult",
    "FermiGas",
    "Fit",
    "Flight",
    "GaussianCrossSection",
    "GaussianState",
    "HardSphere",
    "Interrupted",
    "Lab",
    "Levels",
    "LineShapeResult",
    "MaxwellGas",
    "Mixture",
    "Model",
    "PartialWaves",
    "Potential",
    "Pulse",
    "RamseyResult",
    "RelaxationResult",
    "Result",
    "RoughSphere",
    "SWave",
    "Samples",
    "ScanError",
    "StateResult",
    "Superposition",
    "TabulatedCrossSection",
    "TabulatedGas",
    "Trajectory",
    "Transition",
    "TransportResult",
    "Trap",
    "TrapResult",
    "TrapState",
    "Units",
    "VanDerWaals",
    "WavePacketResult",
    "WavePackets",
    "fit",
    "load",
    "merge",
    "plot",
    "sample_experiment",
    "sample_momenta",
    "save",
    "scan",
    "simd_level",
    "simulate_coherence",
    "simulate_correlation",
    "simulate_distribution",
    "simulate_experiment",
    "simulate_line_shape",
    "simulate_ramsey",
    "simulate_relaxation",
    "simulate_state",
    "simulate_trajectory",
    "simulate_transport",
    "simulate_trap",
    "simulate_wave_packets",
    "theory",
]

# Pickles and tracebacks then name `qlbe`, wherever the code lives.
for _name in __all__:
    if hasattr(globals()[_name], "__code__") or isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__
_moved.keep_old_names()
