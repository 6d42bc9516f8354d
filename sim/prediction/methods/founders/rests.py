"""A population that rests on one genotype in the part of the schedule that recurs, and its ways out.

Successful mutants come at a steady rate R. With Ne the harmonic mean of the size, a nearly neutral one may
also fix by drift, which a branching process lacks. Its chance, beyond its value v, is S/(e^S − 1)/Ne with S =
2·Ne·|v − a|, where a is its growth rate. That is Kimura's (1962) formula if it cannot tunnel, and gives the
diffusion's v·coth(Ne·v) if it is neutral and can.

Two corrections come from the diffusion. A lineage that tunnels drifts less once it is common, which adds the
share (v/2 − a)/(v − a)·[S·(Ei(S) − γ − ln S)/(e^S − 1) − 1]: exact for large S, and for weak tunnelling. And
two rare lineages that meet may found several successes. With lives of τ generations, each has x =
r·v·τ³/(4·Ne) others beside it, and about 2/(1 + √(1 + 2x)) of them are the first. The values hold some of
that already, so a tuned power of it is taken.

A genotype that recombination holds down may still spread once drift has made it common. Only a bound on that
rate is known, as in `kernels.jump.traps`, so where that matters the outcome is unknown.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy

from sim.engines.kernels.descent import layout as at
from sim.engines.states import States
from sim.prediction.methods.founders.courses import Course, Descent
from sim.prediction.methods.founders.trials import (
    BATCHES,
    HELD,
    UNKNOWN,
    Edges,
    Trials,
    edges_of,
    founders_of,
)
from sim.types import Array

# A population rests if its wait is over so many generations, and its mutants' delay and its cycle are below
# the second share of that wait. Otherwise runs go on.
_LEAST_WAIT, _BRIEF = 2000, 0.15
# The greatest share of mutants, and rate of dying out, in a population that rests.
MOST_LOAD, _MOST_DYING = 0.08, 1e-5
# What is below this share of the ways out is left out.
_NEGLIGIBLE = 0.01
# A population is held for good if it leaves at less than the first rate, or a bound on that is below the
# second.
_NEVER, _HARDLY_EVER = 1e-100, 1e-20
# The relative error of a rate, where nothing is known to add to it.
_LEAST_MARGIN = 0.01
# Plain runs are not taken for an error above this.
_WIDE = 0.2
# The power of the correction for lineages that meet. It is 1 at the interval's end.
_DISTINCT = 0.6
_PILOT = 1000


class Rest:
    def __init__(self, descent: Descent, course: Course, joint_share: float, affordable: float) -> None:
        """Plain runs could cover the `affordable` generations."""
        self._descent, self._course, self._joint_share = descent, course, joint_share
        self._successes, self._Ne = float(course.rates.mean()), 1 / float(np.mean(1 / course.sizes))
        self._affordable = affordable
        self._phase_at = course.path[:-1, at.PHASE].astype(int)
        self._shares = np.where(np.arange(descent.size) == descent.resident, 1.0, course.shares.mean(axis=0))
        self._load = float(self._shares.sum() - 1)
        self._dying = descent.dying_rate(course.path)

    @cached_property
    def _growth(self) -> tuple[Array, Array]:
        """Each genotype's mean rate, with and without its loss to recombination with the resident."""
        setting, course = self._descent.setting, self._course
        own = setting.phases.weights[self._phase_at] * setting.unmutated[self._phase_at]
        whole = np.log(own * course.path[:-1, [at.FACTOR]]).mean(axis=0)
        differences = (np.arange(self._descent.size) ^ setting.resident)[:, None]
        is_broken = (differences & setting.masks != 0) & (differences & ~setting.masks != 0)
        return whole + np.log1p(-setting.chances[self._phase_at] @ is_broken.T * (1 - 1e-12)).mean(
            axis=0
        ), whole

    @cached_property
    def _inflow(self) -> Array:
        """By mutation, as a share of the population in a generation."""
        valleys = [each.valley for each in self._descent.schedule.phases]
        rates = np.array([each.mutation for each in valleys])[self._phase_at].mean(axis=0)
        sources = valleys[0].neighbours
        return (self._shares[sources] * rates[sources, np.arange(valleys[0].loci)]).sum(axis=1)

    @cached_property
    def _worth(self) -> Array:
        """Each genotype's value times the size, in the mean."""
        return self._course.sizes @ self._course.values[:-1] / len(self._course.sizes)

    @property
    def _singles(self) -> Array:
        return self._descent.schedule.phases[0].valley.neighbours[self._descent.resident]

    @cached_property
    def _strength(self) -> Array:
        return 2 * np.abs(self._worth - self._Ne * self._growth[0])

    @cached_property
    def _fixing(self) -> Array:
        """Each genotype's rate of that, by drift."""
        rates = self._inflow / scipy.special.exprel(np.minimum(self._strength, 700))
        rates[self._descent.resident] = 0
        return np.where(rates > _NEGLIGIBLE**2 * (self.rate + rates.sum()), rates, 0)

    @cached_property
    def _doubt(self) -> float:
        """A bound on the rate of what is not followed: crossing a barrier of recombination, and dying out."""
        (growth, whole), Ne, resident = self._growth, self._Ne, self._descent.resident
        bound = self._dying
        for genotype in np.flatnonzero((whole > 0) & (growth < 0)):
            parts = [each for each in self._singles.tolist() if (each ^ resident) & (genotype ^ resident)]
            deficit, cost = -growth[genotype], max(-float(growth[parts].min()), 1 / Ne)
            tight = Ne * deficit**2 / (whole[genotype] + deficit) / 2
            loose = Ne * cost * len(parts) * min(cost / whole[genotype], 0.5) ** (1 / max(len(parts) - 1, 1))
            supply = float(np.prod(np.minimum(2 * Ne * self._inflow[parts], 1)))
            bound += Ne * self._inflow[genotype] * deficit * math.exp(-min(tight, 1400) / 2)
            bound += cost * supply * math.exp(-min(loose, 1400) / 2)
        return bound if bound > max(_NEGLIGIBLE * self.leaving, _NEVER) else 0.0

    @cached_property
    def _distinct(self) -> float:
        """The share of the successes that are the first from their two parents' lineages."""
        crossing = float(self._descent.setting.chances.sum(axis=1)[self._phase_at].mean())
        others = crossing * float(self._worth.max()) * self._lag**3 / (4 * self._Ne**2)
        return (1 - self._joint_share * (1 - 2 / (1 + math.sqrt(1 + 2 * others)))) ** _DISTINCT

    @cached_property
    def _crowding(self) -> float:
        """The share by which lineages tunnel more, since they drift less once they are common."""
        strength, gain = np.clip(self._strength, 1e-9, 700), self._worth - 2 * self._Ne * self._growth[0]
        area = scipy.special.expi(strength) - np.euler_gamma - np.log(strength)
        more = np.where(strength < 700, np.maximum(area / scipy.special.exprel(strength) - 1, 0), 0)
        tunnelling, shares = (
            (self._inflow * self._worth)[self._singles],
            more * np.clip(gain / strength, 0, 1),
        )
        return float(tunnelling @ shares[self._singles] / (tunnelling.sum() or 1))

    @property
    def rate(self) -> float:
        return self._successes * self._distinct * (1 + self._crowding)

    @property
    def leaving(self) -> float:
        return self.rate + float(self._fixing.sum())

    def _spines(self, count: int, random: np.random.Generator) -> Array:
        rates = self._course.rates
        rows = random.choice(len(rates), count, p=rates / rates.sum())
        residents = np.full(count, self._descent.resident)
        return self._descent.spines(self._course, rows, residents, int(random.integers(2**32)))

    @cached_property
    def _lag(self) -> float:
        """The mean time from a successful mutation until runs take over."""
        return float(self._spines(_PILOT, np.random.default_rng(0))[:, 2].mean()) if self._successes else 0.0

    @cached_property
    def is_quiet(self) -> bool:
        if self._load > MOST_LOAD or self._dying > _MOST_DYING or self._successes * _LEAST_WAIT > 1:
            return False
        # Plain runs would do better, or would tell more than the bound.
        if max(min(self.margin, _WIDE) ** 2 * self.leaving, _WIDE**2 * self._doubt) * self._affordable > 4:
            return False
        cycles = max(self._course.path[-1, at.TURN] - self._course.path[0, at.TURN], 1) / len(
            self._descent.schedule
        )
        return self.rate * max(self._lag, len(self._course.rates) / max(cycles, 1)) < _BRIEF

    @property
    def may_settle(self) -> bool:
        return self._dying <= _MOST_DYING

    @property
    def margin(self) -> float:
        """Of its rate."""
        tunnelling = self._inflow * self._worth
        both_ways = float(np.minimum(tunnelling, self._fixing).sum()) / (self.leaving or 1)
        joint = -math.log(self._distinct) * (1 / _DISTINCT - 1)
        # A spine is slower than the first success of a nearly neutral lineage.
        overlap, neutrality = self.rate * self._lag, self._lag * self._worth[self._singles].max() / self._Ne
        partly = both_ways + self._crowding + overlap * min(float(neutrality), 1)
        return _LEAST_MARGIN + self._load + overlap**2 + joint + 0.3 * partly

    def holds(self, trials: Trials, states: States) -> Array:
        """Whether each is at rest here: back at its size, and with next to no chance in its mutants."""
        counts, course = trials.rows.counts(states), self._course
        least = np.full(len(self._descent.schedule), math.inf)
        np.minimum.at(least, self._phase_at, course.sizes)
        sizes, phases = counts.sum(axis=1), self._descent.schedule.index_at(trials.rows.turns(states))
        worth = (course.sizes[:, None] * course.values[:-1]).max(axis=0) + self._fixing / (
            self._inflow + 1e-300
        )
        chances = counts @ worth / sizes
        return (sizes >= least[phases] / 2) & (chances < 2 * _NEGLIGIBLE + 3 * self.rate * self._lag)

    def sampled(self, trials: Trials, count: int) -> Edges:
        batches, turn = np.arange(BATCHES), self._course.path[0, at.TURN]
        if self._doubt < _HARDLY_EVER and self.leaving < max(self._doubt, _NEVER):
            return edges_of(1 / BATCHES, 0, HELD, turn, batches)
        found = edges_of(self._doubt / BATCHES, 0, UNKNOWN, turn, batches)
        if self.rate > _NEVER:
            spines, times = self._spines(count, trials.random), np.zeros(count)
            founders = founders_of(self._course, spines, self.rate / count, times, np.arange(count) % BATCHES)
            edges, busy = trials.founded(founders, self._descent.resident)
            found += edges.times(1 / (1 + busy)) + founders.edges[~founders.can_be_tried]
        for genotype in np.flatnonzero(self._fixing).tolist():
            found += self._fixed(trials, genotype, count)
        return found[found.weights > 0]

    def _fixed(self, trials: Trials, genotype: int, count: int) -> Edges:
        """Fixation takes 2·Ne generations without selection, and less with it or against it."""
        rate, strength = self._fixing[genotype], 2 * self._Ne * abs(self._growth[0][genotype])
        count = BATCHES * math.ceil(count * rate / self.leaving / BATCHES / 4)
        counts = np.zeros((count, self._descent.size))
        counts[:, genotype] = self._course.sizes[0]
        runs = trials.followed(trials.state_at(np.repeat(self._course.path[:1], count, 0), counts))
        duration = (
            2 * self._Ne * min(2 * math.log1p(1.78 * strength) / (strength or 1e-300), 1)
            if strength
            else 2 * self._Ne
        )
        return Edges(runs.weights * rate / count, runs.delays + duration, runs.ends, runs.turns, runs.batches)

    @property
    def loop(self) -> Course:
        return self._course


class Rests:
    """Each genotype's, worked out when it is first needed."""

    def __init__(self, descent_of: Callable[[int], Descent], affordable: float) -> None:
        self._affordable = affordable
        self.descent_of, self._found = descent_of, dict[int, Rest | None]()

    def on(self, resident: int) -> Rest | None:
        """None if its population does not last."""
        if resident not in self._found:
            descent = self.descent_of(resident)
            path = descent.full_path
            rest = None if path is None else Rest(descent, *descent.resting(path), self._affordable)
            self._found[resident] = rest if rest and rest.may_settle else None
        return self._found[resident]

    def ends_of(self, trials: Trials, states: States) -> Array:
        """The resident of each that is at rest, and UNKNOWN for the others."""
        counts, ends = trials.rows.counts(states), np.full(len(states), UNKNOWN)
        leaders, first = counts.argmax(axis=1), trials.job.model.schedule.first_recurrent
        is_pure = counts.max(axis=1, initial=0) >= (1 - 1.5 * MOST_LOAD) * counts.sum(axis=1)
        may_rest = is_pure & (trials.rows.turns(states) >= first) & ~trials.job.model.valley.target[leaders]
        for resident in np.unique(leaders[may_rest]).tolist():
            if (rest := self.on(resident)) and rest.is_quiet:
                own = np.flatnonzero(may_rest & (leaders == resident))
                ends[own[rest.holds(trials, states[own])]] = resident
        return ends
