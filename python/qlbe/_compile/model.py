"""A model as the core needs it: tables that are built once, with their rates and costs."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.cache import building, cached
from .._base.checks import Real
from .._base.wording import say
from .._describe import balance
from .._describe.levels import length_of
from .._describe.model import AnyModel
from .channels import Scheme, scheme_of
from .kinds import Kind, kinds_of
from .law import CompiledLaw
from .transition import rung

# Branches share each kick of a rough surface, to the square of their distance over the gas's speed.
_WIDEST_ON_A_SURFACE = 0.1
_TOO_FAST = "far beyond its start and its equilibrium: start from a slower or narrower state"


class CompiledModel:
    """The collisions of a tracer that starts with these `populations` of its levels.

    It has the channels that such a tracer can reach. If the levels are `held`, transitions are
    losses that lead nowhere, as for a coherence between two levels.
    """

    def __init__(self, scheme: Scheme, populations: tuple[float, ...], held: bool) -> None:
        self.populations, self._scheme = np.array(populations), scheme
        first = np.flatnonzero(self.populations).tolist()
        self._links = {(each.source, each.target) for each in scheme.channels if not held}
        #: The sets of levels that transitions join.
        self.groups = balance.groups_from(self._links, first)
        reached = {level for group in self.groups for level in group}
        self.channels = [each for each in scheme.channels if each.source in reached]
        self.elastic = [(c.law, c) for c in self.channels if isinstance(c.law, CompiledLaw)]
        self.transitions = [each for each in self.channels if each.source != each.target]
        self.changes_level = bool(self.transitions) and not held
        self.is_polarised = scheme.is_polarised and self.changes_level
        self.mass_ratio = scheme.channels[0].law.mass_ratio
        self.mass_share = scheme.channels[0].law.mass_share
        self.scatters_backward = any(law.scatters_backward and c.rate for law, c in self.elastic)
        self.is_plain = len(scheme.channels) == 1
        self.has_closed_forms = all(law.has_closed_forms for law, _ in self.elastic)
        self.has_amplitude = any(law.has_amplitude for law, _ in self.elastic)
        #: The rough cost of a collision, over that of the fastest kind.
        self.effort = max(law.effort for law, _ in self.elastic) + (not self.is_plain)
        #: The speeds of the species that meet a rough surface.
        self.surfaces = [each.speed for law, each in self.elastic if law.scatterer.surface]
        temperatures = [
            c.temperature * own for c in self.channels for own in (1, c.law.temperature)
        ]
        for circle in scheme.pumped if self.changes_level else ():
            if circle[0] in reached:
                temperatures.append(max(temperatures) + _pumping(scheme, circle))
        #: The square of the tracer's most probable speed at the least and the largest temperature.
        self.coldest, self.hottest = (self.mass_ratio * f(temperatures) for f in (min, max))
        # A polarised gas may first lift the tracer, far more often than a thermal one would.
        energies, tops = scheme.energies, reached if self.is_polarised else first
        falls = (energies[i] - energies[j] for g in self.groups for i in g for j in g if i in tops)
        #: The U² that the levels can give up.
        self.release = self.mass_ratio * max(falls)
        #: The speed of the tracer, relative to a gas at rest, up to which all tables reach.
        self.top_speed = min(each.law.top_speed * each.speed for each in self.channels)
        #: The most probable speed of the slowest species.
        self.gas_speed = min(each.speed for _, each in self.elastic)
        self._built: tuple[list[object], _core.Model] | None = None

    @property
    def is_built_to_order(self) -> bool:
        """Whether its tables cost more the further they reach."""
        return any(law.tables(0).speed < math.inf for law, _ in self.elastic)

    @functools.cached_property
    def kinds(self) -> list[Kind]:
        return kinds_of(self.channels, len(self.populations))

    @property
    def each_level(self) -> list[CompiledModel]:
        """The collisions of a tracer that stays in one of the levels that it can reach."""
        return [self] if len(self.populations) == 1 else self._each_level

    @functools.cached_property
    def _each_level(self) -> list[CompiledModel]:
        single = np.eye(len(self.populations)).tolist()
        return [CompiledModel(self._scheme, tuple(single[i]), True) for g in self.groups for i in g]

    @functools.cached_property
    def _ends(self) -> list[list[balance.Group]]:
        """For each group, the sets of its levels that a tracer never leaves."""
        return [
            [c for c in balance.circles(self._links, group) if balance.is_final(self._links, c)]
            for group in self.groups
        ]

    @property
    def is_forked(self) -> bool:
        """Whether one-way transitions leave it to chance among which levels a tracer ends."""
        return any(len(ends) > 1 for ends in self._ends)

    def refuse_forks(self) -> None:
        """For what needs one steady state."""
        for ends in (ends for ends in self._ends if len(ends) > 1):
            raise ValueError(
                f"transitions with upward = 0 leave the tracer for good either in level "
                f"{ends[0][0]} or in level {ends[1][0]}, so it has no one steady state: pass one "
                "of those as level"
            )

    def settled(self) -> CompiledModel:
        """The same tracers, once one-way transitions have taken them as far as they lead."""
        self.refuse_forks()
        populations = self.populations.copy()
        for group, (end,) in zip(self.groups, self._ends, strict=True):
            passed = [level for level in group if level not in end]
            populations[end[0]] += populations[passed].sum()
            populations[passed] = 0
        if np.array_equal(populations, self.populations):
            return self
        return _cached(self._scheme, tuple(populations.tolist()), False)

    def refuse_free_flight(self) -> None:
        """For what needs a steady state."""
        colliding = {each.source for each in self.channels if each.rate}
        for group in (end for ends in self._ends for end in ends):
            if colliding.isdisjoint(group):
                raise ValueError(
                    f"a tracer in level {group[0]} never collides, so it flies freely and has no "
                    "steady state or diffusion constant: pass another level"
                )

    def refuse_backward(self, call: str) -> None:
        """For what always needs the amplitudes of one collision at two momenta."""
        if self.scatters_backward:
            raise ValueError(f"{call} cannot take backward scattering, which has no amplitude")

    def takes_separation(self, separation: float) -> bool:
        """Whether its collisions can act on a coherence between momenta that are this far apart."""
        return separation <= self._widest_separation

    @property
    def _widest_separation(self) -> float:
        on_surfaces = _WIDEST_ON_A_SURFACE * min(self.surfaces, default=math.inf)
        return 0 if self.scatters_backward else on_surfaces

    def check_separation(self, separation: float, call: str, cause: str, cure: str) -> None:
        """`cause` says which argument parts the momenta, and has `{}` for how far. `cure` says how
        to do without that."""
        if self.takes_separation(separation):
            return
        cause = cause.replace("{}", say(separation, "m/s"))
        if self.scatters_backward:
            raise ValueError(
                f"{cause}, and between different momenta {call} cannot take backward scattering, "
                f"which has no amplitude: {cure}"
            )
        raise ValueError(
            f"{cause}, but a RoughSphere has no amplitude of its own, so in {call} the momenta "
            f"must differ by at most {say(self._widest_separation, 'm/s')}: stay within "
            f"that, use a ConstantCrossSection, or {cure}"
        )

    def has_random_levels(self, times: Real) -> NDArray[np.bool_]:
        """For each time and level, whether trajectories may differ in being there."""
        is_joined = np.zeros(len(self.populations), bool)
        is_joined[[level for group in self.groups if len(group) > 1 for level in group]] = True
        return np.asarray(np.outer(times > 0, is_joined) | (self.populations % 1 > 0))

    def at_densities(self, densities: Sequence[float]) -> CompiledModel:
        """The same collisions with a factor on the rates of each species, for a forecast."""
        channels = (c._replace(rate=c.rate * densities[c.species]) for c in self._scheme.channels)
        scheme = self._scheme._replace(channels=tuple(channels))
        return self if scheme == self._scheme else _cached(scheme, tuple(self.populations), False)

    def reach(self, speed: float) -> float:
        """The chance of taking 40 k_B T from the gas is under 10⁻¹⁶."""
        return math.sqrt(speed**2 + self.release + 40 * self.hottest)

    def core(self, speed: float, separation: float = 0) -> _core.Model:
        """The core model for a tracer that starts at `speed`, with branches this far apart."""
        # Each call has checked this already, with the names of its own arguments.
        self.check_separation(separation, "this call", "two momenta differ by {}", "use equal ones")
        top = self.reach(speed) + separation
        if self.is_plain:
            return self.channels[0].law.tables_to(top)
        key: list[object] = [rung(top), *(c.law.tables_to(top / c.speed) for c in self.channels)]
        with building(self):
            if self._built is None or self._built[0] != key:
                self._built = key, self._several(top)
            return self._built[1]

    def _several(self, top: float) -> _core.Model:
        """For tracers no faster than `top`."""
        shared: dict[object, _core.Model] = {}
        parts = []
        for each in self.channels:
            law = each.law
            # The closed forms do not depend on the mass, so species can run in one pass.
            key = law.law_key if isinstance(law, CompiledLaw) and law.has_closed_forms else law
            parts.append(each.for_core(shared.setdefault(key, law.tables_to(top / each.speed))))
        return _core.Model.several(parts, len(self.populations), rung(top))

    def rate(self, speed: float) -> float:
        """Γ in the first levels, for rough estimates, which need not refuse the edge of a table."""
        shares = self.populations
        return sum(shares[c.source] * c.rate_at(speed) for c in self.channels if shares[c.source])

    def gain(self, k: Real, xi: Real, speed: Real) -> Real:
        """The rate for each unit of K and ξ, without levels. K is that of the first species."""
        total = np.zeros(())
        for law, each in self.elastic:
            scale, own = self.mass_share / each.kick_scale, speed / each.speed
            total = total + each.rate * scale * law.gain(k * scale, xi, own, own)
        return total

    @contextlib.contextmanager
    def explaining(self, cause: str = _TOO_FAST) -> Iterator[None]:
        """Says in the user's terms why the core ran out of its tables."""
        try:
            yield
        except _core.TooFast as error:
            (speed,), channel = error.args, min(self.channels, key=lambda c: c.law.top_speed)
            if speed < channel.law.top_speed:
                reached = f"a trajectory reached the speed {say(speed, 'm/s')}"
                raise ValueError(f"{reached}, {cause}") from None
            needed = max(speed, 5 * math.sqrt(channel.law.mass_ratio)) + 6
            raise ValueError(
                f"a collision had a relative speed of about {channel.say_speed(speed)}, and "
                + channel.beyond_table(needed)
            ) from None


def _pumping(scheme: Scheme, circle: balance.Group) -> float:
    """A bound on what the loops among these levels add to the tracer's temperature.

    A collision gives it the share μ of the energy that a level releases, and takes 2μ(1 − μ) of its
    own. So it also gains if it falls with a heavier species than it rises with.
    """
    inner = (c for c in scheme.channels if c.source != c.target and c.source in circle)
    laws = sorted((each.law for each in inner), key=lambda law: law.mass_ratio)
    light, heavy = laws[0], laws[-1]
    losses = (light.energy_share + heavy.energy_share) / 2
    span = float(np.ptp([scheme.energies[level] for level in circle]))
    # Even between equal energies, a loop can sort the tracers by their speed.
    return (span + 1) / 3 * (1 + (heavy.mass_share - light.mass_share) / losses)


_cached = cached(CompiledModel)


def compile_model(model: AnyModel, level: Real | None = None, held: bool = False) -> CompiledModel:
    """`level` holds the first populations. Models that differ in `hbar` or units share tables."""
    populations = np.eye(model.n_levels)[0] if level is None else level
    return _cached(scheme_of(model), tuple(populations.tolist()), held)


def compile_two_alike(model: AnyModel) -> CompiledModel:
    """A model without levels as two levels, which have its shift if it has any."""
    channels = scheme_of(model).channels
    lengths = [
        length_of(c.law.scattering) if isinstance(c.law, CompiledLaw) else 0 for c in channels
    ]
    if not any(lengths):
        return compile_model(model)
    both = (
        each._replace(source=level, target=level, length=length or 0)
        for each, length in zip(channels, lengths, strict=True)
        for level in (0, 1)
    )
    return _cached(Scheme(tuple(both), (0, 0)), (0.5, 0.5), False)


def compile_pair(model: AnyModel, levels: tuple[int, int]) -> CompiledModel:
    """The collisions of a coherence between these levels."""
    if model.n_levels == 1:
        return compile_model(model)
    halves = np.bincount(levels, minlength=model.n_levels) / 2
    return compile_model(model, halves, levels[0] != levels[1])
