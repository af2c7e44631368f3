"""What the sample of an experiment may have missed: rare kicks, stragglers and a heavy tail.

Each forecast joins the response of the motion, which is what a kick has done to X and U by an
output time, with the sensitivity of an estimate to X and U.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from .._base.checks import Real
from .._compile.experiment import CompiledExperiment
from .._compile.flow import course_of, flow_of
from .._compile.friction import shares_after
from .._compile.kicks import shells_of
from .._compile.response import Effect
from .._compile.states import Momenta
from .._running import doubt
from .._running.doubt import Estimates, Risk
from .._running.events import COMMON, Unseen, unseen_events
from .strays import Deviation, Stragglers, detours_of
from .tails import EnergyTail

# A kick in any direction has a third of its square on one axis. The root mean square of that part
# is 1.34 thirds, and an oscillating lever raises that to 1.64.
_ON_AXIS, _UNEVEN = 1 / 3, 1.5
# For each estimate of X (0) or U (1): the power of the change that it grows with.
_POWERS = {"mean_position": (0, 1), "mean_momentum": (1, 1)}
_POWERS |= {
    f"{name}_{kind}": (j, 2)
    for j, name in enumerate(("position", "momentum"))
    for kind in ("square", "variance")
}
_ROOT, _ENERGY = slice(0, 1), slice(1, 2)
# The estimates in `Survivors.unseen`.
_INHERITED = ("mean_position", "mean_momentum", "position_variance", "momentum_variance")
_RARE_BEFORE = (
    "{names}: events that only a handful of the initial samples have had, or none, carry the "
    "error. {span} the error bar is a forecast from the run that made them. Start from more samples"
)


class ExperimentForecast:
    """Arrays are shaped (T, 3), or (T, 1) for the energy. Energies are in M v_mp²/2."""

    def __init__(
        self, experiment: CompiledExperiment, hbar: float | None, estimates: Estimates
    ) -> None:
        self._experiment, self._times = experiment, experiment.times
        self._values = {name: pair[0] for name, pair in estimates.items() if pair[0] is not None}
        self._stiffness = experiment.by_time(lambda f: [max(a.stiffness, 0) for a in f.axes])
        self._per_phonon = experiment.per_phonon(hbar) if hbar else 0 * self._stiffness
        effects = list(experiment.outline.effects.values())
        #: The gas with the longest exposure, which stands for all where the slow strays are.
        self._main = max(effects, key=lambda effect: effect.exposure[-1])
        levers = self._everywhere(self._main.secular)
        # A stray is found by the energy that it has now, so only a growth since then counts.
        kept = np.clip(levers[:, 1] + self._stiffness * levers[:, 0], 1e-300, 1)
        #: For each mean, the power of the energy that it grows with, and its size at the energy 1.
        self.sizes = self._sizes(levers / kept[:, None])

    def _everywhere(self, values: Real) -> Real:
        """From the knots to all times, for positive values."""
        knots = self._experiment.knots
        if len(knots) == len(self._times):
            return values
        flat = values.reshape(len(knots), -1)
        found = Unseen(flat, flat).between(self._times[knots], self._times).floor
        return found.reshape(-1, *values.shape[1:])

    def _sizes(self, levers: Real) -> dict[str, tuple[float, Real]]:
        """For these mean square changes of X and U, shaped (T, 2, 3)."""
        parts, energy = _ON_AXIS * levers, levers[:, 1] + self._stiffness * levers[:, 0]
        sizes = {
            name: (power / 2, _UNEVEN * parts[:, j] if power == 2 else np.sqrt(parts[:, j]))
            for name, (j, power) in _POWERS.items()
        }
        sizes["covariance"] = 1, np.sqrt(parts[:, 0] * parts[:, 1])
        sizes["phonons"] = 1, _UNEVEN * _ON_AXIS * energy * self._per_phonon
        whole = np.where(energy.any(axis=1), energy.mean(axis=1), 1)[:, None]
        sizes["energy"] = 1, whole / self._experiment.model.mass_ratio
        return {name: size for name, size in sizes.items() if name in self._values}

    def _risk(self, name: str, unseen: Unseen, message: str) -> Risk:
        return doubt.from_events(name, unseen.of(0) if name == "energy" else unseen, message)

    def _spread(self, name: str) -> Real:
        """The root of the variance of X or U, or else of its mean square."""
        square = self._values.get(f"{name}_variance", self._values.get(f"{name}_square", 0))
        return np.asarray(np.sqrt(np.maximum(square, 0)))

    def _kicks(self, effect: Effect, count: int) -> list[Unseen]:
        """For the changes of |U|, U² and the energy in the windows of X and U: each (T, 3)."""
        model, rates, changes = effect.model, [], []
        for speed, exposure, bunch in np.c_[effect.speed, effect.exposure, effect.bunch].tolist():
            shells = shells_of(model, speed, shares_after(model, speed**2, exposure))
            along = model.mass_share * shells.parts[0]
            square = along**2 + model.mass_share**2 * shells.parts[1]
            lever, total = 2 * min(speed, shells.speed), shells.rate.sum() + 1e-300
            own = [square.mean(axis=1), np.sqrt(((square + lever * along) ** 2).mean(axis=1))]
            # The last event is a whole crossing of a cloud, if few tracers have one. Its kicks add
            # up until the tracer has forgotten the first.
            kicks = 1 + min(bunch, 1 / model.mass_share)
            is_rare = kicks > 2 and total * exposure < COMMON * (1 + bunch)
            drift = min(kicks * abs(shells.rate @ along.mean(axis=1)) / total, speed)
            whole = kicks * (shells.rate @ own[0]) / total + drift**2
            rates.append(np.append(shells.rate, is_rare * total / (1 + bunch)))
            changes.append(np.c_[own, [whole, whole + lever * math.sqrt(whole / 3)]])
        square, energy = np.moveaxis(np.array(changes), 1, 0)
        root = np.sqrt(square)
        passing = np.minimum(effect.slit[:, None] / root.clip(1e-150), 1)
        chances = np.array(rates) * passing * (root < effect.largest[:, None])
        used = chances.any(axis=0) | (np.arange(chances.shape[1]) == 0)
        windows = effect.windows.reshape(-1, 6).T[:, :, None] * chances[:, used]
        sizes = np.array(
            [root, square, np.minimum(energy, effect.largest.clip(0, 1e100)[:, None] ** 2)]
        )
        sizes = np.repeat(sizes[:, :, used], 6, 0)
        # A kick has moved no survivor further than its slit is wide.
        reach = effect.widths / np.sqrt(_ON_AXIS * effect.levers[:, 0]).clip(1e-150)
        reach = reach.T[:, :, None].clip(0, 1e150)
        sizes[:3], sizes[6:9] = np.minimum(sizes[:3], reach), np.minimum(sizes[6:9], reach**2)
        every = unseen_events(np.tile(windows, (3, 1, 1)), sizes, count)
        every = Unseen(*map(self._everywhere, every))
        return [every.of(slice(first, first + 3)) for first in range(0, 18, 3)]

    def of_kicks(self, count: int, weight: Real) -> Iterator[Risk]:
        """A mean over survivors gives each trajectory this `weight` in its error."""
        found: dict[str, Unseen] = {}
        for effect in self._experiment.outline.effects.values():
            if not effect.exposure[-1]:
                continue
            kicks, levers = self._kicks(effect, count), self._everywhere(effect.levers)
            # A kicked tracer that is sure to survive has the square of the weight.
            favour = np.minimum(np.sqrt(self._everywhere(effect.favour))[:, None], weight)
            roots = [kicks[j].times(np.sqrt(_ON_AXIS * levers[:, j])) for j in (0, 1)]
            spreads = self._spread("position"), self._spread("momentum")
            # The energy counts the kicks in the window of U, for its potential part too.
            per_kick = effect.secular * effect.windows / effect.windows[:, 1:].clip(1e-300)
            sizes, secular = self._sizes(levers), self._sizes(self._everywhere(per_kick))
            sizes |= {name: secular[name] for name in ("energy", "phonons") if name in sizes}
            for name, (_, size) in sizes.items():
                j, power = _POWERS.get(name, (1, 0))
                if power == 1:
                    unseen = roots[j]
                elif power == 2:  # (X + δX)² = X² + 2 X δX + δX²
                    unseen = kicks[2 + j].times(size).plus(roots[j].times(2 * spreads[j]))
                elif name == "covariance":
                    products = Unseen(*np.sqrt(kicks[2]) * np.sqrt(kicks[3]))
                    unseen = products.times(size).plus(roots[0].times(spreads[1]))
                    unseen = unseen.plus(roots[1].times(spreads[0]))
                elif name == "energy":
                    unseen = Unseen(*(part.mean(axis=1, keepdims=True) for part in kicks[5])).times(
                        size
                    )
                else:
                    unseen = kicks[5].times(size)
                unseen = unseen.times(favour)
                found[name] = found[name].plus(unseen) if name in found else unseen
        for name, unseen in found.items():
            yield self._risk(name, unseen.times(weight), doubt.RARE_KICKS)

    def of_strays(self, count: int, weight: Real) -> Iterator[Risk]:
        """They are followed through a uniform gas, for as long as the tracer's exposure."""
        experiment, effects = self._experiment, self._experiment.outline.effects
        exposure = np.interp(self._times, self._times[experiment.knots], self._main.exposure)
        if not exposure[-1]:
            return
        model = self._main.model
        if len(effects) > 1:
            shares = np.zeros(experiment.n_species)
            shares[list(effects)] = [each.exposure[-1] / exposure[-1] for each in effects.values()]
            model = experiment.model.at_densities([float(f"{share:.1e}") for share in shares])
        potentials, energies = experiment.potentials, experiment.energies
        frequency = (
            math.inf if any(a.stiffness > 0 for f in experiment.flights for a in f.axes) else 0
        )
        if potentials.sum() > 0.1 * energies.sum():
            # A strong friction takes kinetic energy at once, but delays the loss of potential.
            frequency = math.sqrt(potentials @ experiment.first_frequencies**2 / potentials.sum())
            frequency *= self._times[-1] / exposure[-1]
        per_square, speed = (
            (2, experiment.first_speed) if frequency else (1, math.sqrt(energies.sum()))
        )
        course = course_of(model, speed**2, np.zeros(3))._replace(frequency=frequency)
        flow = flow_of(course, 2 * exposure[-1])
        if experiment.is_driven:
            # Collisions also heat in proportion to the energy, and outweigh cooling near m/M = 1.
            exposure = exposure * max(1 - max(c.law.mass_ratio for c in model.channels), 0.3)
        times, order = np.unique(exposure, return_inverse=True)
        depth = experiment.by_time(lambda flight: flight.depth).max()
        # The flows follow the mean energy, and some strays start with more.
        weight = weight * math.hypot(1, experiment.energy_spread / (energies.sum() + 1e-300))
        start = Momenta(np.array([0, 0, speed]))

        def by_axis(strays: Unseen, message: str) -> Iterator[Risk]:
            """For changes of the energy's root and of the energy."""
            strays = Unseen(*(part[order] for part in strays)).times(weight)
            # A stray may keep the axes of its start, or have collided into any of them.
            shares = np.maximum(2 * (own := energies + model.hottest) / own.sum(), 1)
            for name, (power, size) in self.sizes.items():
                size = size if name == "energy" else size * shares**power
                yield self._risk(
                    name, strays.of(_ENERGY if power == 1 else _ROOT).times(size), message
                )

        if Stragglers.matter(model, start, count):
            slow = Stragglers(course, start, times, count)
            mean = np.zeros((len(times), 1))
            mean[order[::-1], 0] = self._values["energy"][::-1] * model.mass_ratio
            excess = np.maximum(per_square * slow.speed**2 - mean, 0)
            yield from by_axis(slow.unseen(np.array([np.sqrt(excess), excess])), doubt.STRAGGLERS)

        def changes(deviation: Deviation) -> Real:
            excess = np.abs(per_square * deviation.square)
            excess *= excess < depth  # a tracer that is lost is in no mean
            return np.array([np.sqrt(excess), excess])

        if detours := detours_of(flow, times[-1]):
            yield from by_axis(detours.unseen(times, count, changes), doubt.DETOURS)

    def of_start(self) -> Iterator[Risk]:
        """What the samples of a restart have missed, carried along by the motion."""
        experiment = self._experiment
        if (unseen := experiment.start.unseen) is None:
            return
        carried = self._everywhere(experiment.outline.carried)
        squares = np.array([unseen[:, 0].clip(0, 1e75) ** 2, unseen[:, 1].clip(0, 1e150)])
        means, (xx, uu) = np.einsum("taij,mpja->mipta", carried, squares)
        energy = uu + self._stiffness * xx
        found = dict(zip(_INHERITED, (*np.sqrt(means), xx, uu), strict=True))
        found |= {"position_square": xx, "momentum_square": uu}
        found |= {"covariance": np.sqrt(xx) * np.sqrt(uu), "phonons": energy * self._per_phonon}
        # The axes share their events, so their floors add.
        found["energy"] = energy.sum(axis=2, keepdims=True) / experiment.model.mass_ratio
        for name in self.sizes:
            yield self._risk(name, Unseen(*found[name]), _RARE_BEFORE)

    def of_phase(self) -> Iterator[Risk]:
        """The rounding of an orbit's phase, which all trajectories share, mixes X with U."""
        experiment, values = self._experiment, self._values
        turning = np.array(
            [
                [(a.frequency + f.drive) * a.gain * (a.frequency > 0) for a in f.axes]
                for f in experiment.flights
            ]
        )
        whole = turning * np.array([[each.stops[-1]] for each in experiment.flights])
        places, since = experiment.places, self._times - experiment.by_time(lambda f: f.begins)
        phase = (np.cumsum(whole, axis=0) - whole)[places] + turning[places] * np.c_[since.clip(0)]
        rounding, recent = doubt.phase_rounding(phase), 1 / np.maximum(self._times, 1e-100)[:, None]
        frequencies = np.maximum(np.sqrt(self._stiffness), recent)
        mean = np.hypot(values["mean_momentum"], frequencies * values["mean_position"])
        square = self._spread("momentum") ** 2 + (frequencies * self._spread("position")) ** 2
        floors = {"covariance": square / frequencies}
        for name, (j, power) in _POWERS.items():
            floors[name] = (mean if power == 1 else square) / frequencies ** (power * (1 - j))
        yield from (Risk(name, floor=rounding * floors[name]) for name in floors if name in values)

    def of_tail(self, tail: EnergyTail) -> Iterator[Risk]:
        experiment, unit = self._experiment, self._experiment.model.hottest
        # Only the depth of the trap that makes the tail can end it.
        depths = [f.depth if f.is_driven and f.gases else 0 for f in experiment.flights]
        depth = np.minimum(
            np.maximum.accumulate(depths)[experiment.places], experiment.by_time(lambda f: f.depth)
        )
        # Neither what is left of a hot start, nor a tail that the depth cuts off, can diverge.
        hottest = tail.hottest * unit
        may_diverge = (hottest > 10 * experiment.energies.sum()) & (100 * hottest < depth)
        has_tail = experiment.after(
            lambda stage: getattr(stage, "is_driven", False) and stage.gases
        )
        tail = tail._replace(exponent=np.where(has_tail, tail.exponent, 100))
        for name, (power, size) in self.sizes.items():
            size = size[:, 0] if name == "energy" else size
            yield from tail.risks(name, power, size * unit**power, may_diverge, max(depths))


def unseen_by(
    experiment: CompiledExperiment, position: Real, momentum: Real, count: int
) -> Real | None:
    """`Survivors.unseen` for these survivors of `count` trajectories, at the only time."""
    energy = (momentum**2).sum(axis=1).mean()
    for x, axis in zip(position.T, experiment.flights[-1].axes, strict=True):
        energy += (axis.stretch(x) ** 2).mean()
    moments = position.mean(axis=0), momentum.mean(axis=0), position.var(0), momentum.var(0)
    values = dict(zip(_INHERITED, moments, strict=True))
    values["energy"] = np.array(energy / experiment.model.mass_ratio)
    forecast = ExperimentForecast(experiment, None, {k: (v[None], None) for k, v in values.items()})
    weight, unseen = np.full((1, 1), math.sqrt(count / len(position))), np.zeros((2, 4, 3))
    risks = list(forecast.of_start())
    if count >= doubt.HANDFUL:
        risks += [*forecast.of_kicks(count, weight), *forecast.of_strays(count, weight)]
    for risk in risks:
        if risk.estimate in _INHERITED:
            own = unseen[:, _INHERITED.index(risk.estimate)]
            own[:] = np.hypot(own, np.reshape([risk.floor, risk.rarest], (2, 3)))
    # A restart sees the scatter of its samples itself, and carries it with friction and losses.
    gaps = np.array([position - moments[0], momentum - moments[1]])
    scatter = np.concatenate([gaps, gaps**2]).std(axis=1) / math.sqrt(len(position))
    unseen *= unseen[1] > 2 * scatter
    return unseen.reshape(2, 2, 2, 3).clip(0, 1e100) if unseen.any() else None
