"""A population that waits on one genotype in a long epoch or a cycle of short ones, and its ways out.

Successful mutants come at a steady rate R, and others fix by `drift`. With Ne the harmonic mean of the size,
a mutant with the value v and the growth rate a has S = 2·Ne·|v − a|.

Two corrections come from the diffusion. A lineage that tunnels drifts less once it is common, which adds the
share (v/2 − a)/(v − a)·[S·(Ei(S) − γ − ln S)/(e^S − 1) − 1]: exact for large S, and for weak tunnelling. And
two rare lineages that meet may found several successes. With lives of τ generations, each has x =
r·v·τ³/(4·Ne) others beside it, and about 2/(1 + √(1 + 2x)) of them are the first. The values hold some of
that already, so a calibrated power of it is taken.

A genotype that recombination holds down may still spread once drift has made it common. Only a bound on that
rate is known, as in `kernels.jump.rare_exits`, so where that matters the outcome is unknown.
"""

import itertools
import math
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy

from sim.engines.kernels.descent import layout as at
from sim.engines.states import States
from sim.model.lineages import tail_height
from sim.prediction.methods.founders import tolerances
from sim.prediction.methods.founders.branching import Branching, Descent
from sim.prediction.methods.founders.drift import Drift
from sim.prediction.methods.founders.edges import BATCHES, HELD, UNKNOWN, Edges, edges_of, in_each_batch
from sim.prediction.methods.founders.founding import Founders, from_drift, from_spines, outcomes
from sim.prediction.methods.founders.long_epochs import HARDLY_EVER, NEVER
from sim.prediction.methods.founders.trials import Trials
from sim.types import Array

# The greatest rate of dying out, in a stasis.
_MOST_DYING = 1e-5
# The relative error of a rate, where nothing is known to add to it.
_LEAST_MARGIN = 0.01
# Plain runs are not taken for an error above this.
_WIDE = 0.2
_PILOT = 1000
# Spines are cheap, so there are so many for each founder that is followed, up to the second number.
_SPINES, _MOST_SPINES = 50, 20_000


class Stasis:
    def __init__(self, trials: Trials, descent: Descent, path: Array, affordable: float) -> None:
        """Plain runs could cover the `affordable` generations."""
        branching, self._joint_share = descent.in_stasis(path)
        self._trials, self._descent, self._branching, self._drift = (
            trials,
            descent,
            branching,
            Drift(descent, branching),
        )
        self._successes, self._Ne = float(branching.rates.mean()), 1 / float(np.mean(1 / branching.sizes))
        self._affordable = affordable
        self._phase_at = branching.path[:-1, at.PHASE].astype(int)
        self._shares = np.where(
            np.arange(descent.size) == descent.resident, 1.0, branching.shares.mean(axis=0)
        )
        self._load = float(self._shares.sum() - 1)
        self._dying = descent.dying_rate(branching.path)

    @cached_property
    def _growth(self) -> tuple[Array, Array]:
        """Each genotype's mean rate, with and without its loss to recombination with the resident."""
        broken, whole = (each[self._phase_at].mean(axis=0) for each in self._descent.advantages)
        return broken, whole

    @cached_property
    def _inflow(self) -> Array:
        """By mutation, as a share of the population in a generation."""
        return (self._drift.inflow / self._branching.sizes[:, None]).mean(axis=0)

    @cached_property
    def _scaled_success(self) -> Array:
        """Each genotype's value times the size, in the mean."""
        return self._branching.sizes @ self._branching.values[:-1] / len(self._branching.sizes)

    @property
    def _singles(self) -> Array:
        return self._descent.schedule.phases[0].valley.neighbours[self._descent.resident]

    @cached_property
    def _strength(self) -> Array:
        return 2 * np.abs(self._scaled_success - self._Ne * self._growth[0])

    @cached_property
    def _fixing(self) -> Array:
        """Each genotype's rate of that, by drift."""
        rates = self._drift.rates.mean(axis=0)
        return np.where(rates > tolerances.LEFT_OUT**2 * (self.rate + rates.sum()), rates, 0)

    def _barrier(self, genotype: int, parts: list[int]) -> float:
        """Its height where the parts follow the genotype's share x, which then obeys x′ = m − d·x + k·x².

        With its advantage s, the loss r and the parts' cost c, they have the share s·x/c, and give back r
        times its square. So the barrier lies λ/k above the present share, which settles at the rate λ.
        """
        growth, whole = self._growth
        cost = math.exp(np.log(np.maximum(-growth[parts], 1 / self._Ne)).mean())
        loss, following = whole[genotype] - growth[genotype], whole[genotype] / cost
        settling = -growth[genotype] - 2 * loss * following * self._shares[parts].max()
        gap = max(settling, 0.0) / loss / (2 + following**2)
        return float(self._Ne * settling * gap * gap / (gap + 3 * self._shares[genotype] + 1e-300))

    @property
    def _compensation(self) -> float:
        """A bound on the rate at which a costly mutant drifts up to where a second mutation spreads on it.

        Recombination keeps that from spreading while the first is rare. A lineage with the cost c lives
        e^(−2·Ne·c·x)/c individual generations above the share x. Only half of that exponent is trusted.
        """
        (growth, whole), Ne, bound = self._growth, self._Ne, 0.0
        for first, second in itertools.permutations(self._singles.tolist(), 2):
            double, cost = first ^ second ^ self._descent.resident, -growth[first]
            gain, loss, other_cost = (
                whole[double] + cost,
                whole[double] - growth[double],
                max(-growth[second], 0),
            )
            if min(cost, gain, -growth[double]) > 0 and loss * Ne > 1:
                # The second allele spreads on the mean background, or else the double mutant does whole.
                share = min(other_cost / (other_cost + gain), -growth[double] / (loss + cost))
                exposure = math.exp(-min(Ne * cost * share, 700)) / max(cost, 1 / Ne)
                bound += (
                    Ne * self._inflow[first] * exposure * self._inflow[second] * min(2 * gain + 1 / Ne, 1)
                )
        return bound

    @cached_property
    def _unfollowed_rate(self) -> float:
        """A bound on the rate of what is not followed, such as crossing a barrier of recombination."""
        (growth, whole), Ne, resident = self._growth, self._Ne, self._descent.resident
        bound = self._dying + self._compensation + float(self._drift.crowd_rates.mean())
        for genotype in np.flatnonzero((whole > 0) & (growth < 0)).tolist():
            parts = [each for each in self._singles.tolist() if (each ^ resident) & (genotype ^ resident)]
            deficit, cost = -growth[genotype], max(-float(growth[parts].min()), 1 / Ne)
            tight = self._barrier(genotype, parts)
            loose = Ne * cost * len(parts) * min(cost / whole[genotype], 0.5) ** (1 / max(len(parts) - 1, 1))
            supply = float(np.prod(np.minimum(2 * Ne * self._inflow[parts], 1)))
            bound += Ne * self._inflow[genotype] * deficit * math.exp(-min(tight, 1400) / 2)
            # A part gains this much from each share of the population that has the others.
            gain = whole[genotype] * (whole[genotype] + deficit) / deficit
            others = self._shares[np.array(parts) ^ genotype ^ resident]
            helped = Ne * float(self._inflow[parts] @ np.minimum(2 * gain * others, 1))
            bound += (cost * supply + helped) * math.exp(-min(loose, 1400) / 2)
        return bound if bound > max(tolerances.LEFT_OUT * self.leaving, NEVER) else 0.0

    @cached_property
    def _distinct(self) -> float:
        """The share of the successes that are the first from their two parents' lineages."""
        crossing = float(self._descent.setting.chances.sum(axis=1)[self._phase_at].mean())
        others = crossing * float(self._scaled_success.max()) * self._lag**3 / (4 * self._Ne**2)
        return (1 - self._joint_share * (1 - 2 / (1 + math.sqrt(1 + 2 * others)))) ** tolerances.MEETING_POWER

    @cached_property
    def _crowding(self) -> float:
        """The share by which lineages tunnel more, since they drift less once they are common."""
        strength, gain = (
            np.clip(self._strength, 1e-9, 700),
            self._scaled_success - 2 * self._Ne * self._growth[0],
        )
        area = scipy.special.expi(strength) - np.euler_gamma - np.log(strength)
        more = np.where(strength < 700, np.maximum(area / scipy.special.exprel(strength) - 1, 0), 0)
        shares = (more * np.clip(gain / strength, 0, 1))[self._singles]
        return float(
            self._tunnelling @ shares / ((self._inflow * self._scaled_success)[self._singles].sum() or 1)
        )

    @property
    def _tunnelling(self) -> Array:
        """The single mutants' rates of success. A target's value is its own."""
        return (self._inflow * self._scaled_success * (self._descent.setting.target == 0))[self._singles]

    @property
    def rate(self) -> float:
        return self._successes * self._distinct * (1 + self._crowding)

    @property
    def leaving(self) -> float:
        return self.rate + float(self._fixing.sum())

    def _founders(self, count: int, random: np.random.Generator) -> Founders:
        """With weights that add up to 1."""
        rates, residents = self._branching.rates, np.full(count, self._descent.resident)
        rows = random.choice(len(rates), count, p=rates / rates.sum())
        spines = self._descent.spines(self._branching, rows, residents, int(random.integers(2**32)))
        edges = edges_of(1 / count, 0, UNKNOWN, 0, np.arange(count) % BATCHES)
        return from_spines(self._branching, self._drift, spines, edges, random)

    @cached_property
    def _pilot(self) -> tuple[float, float, float]:
        """Mean times: from a successful mutation to its founder, until that is sure, and of unrun sweeps."""
        if not self._successes:
            return 0.0, 0.0, 0.0
        own = self._founders(_PILOT, np.random.default_rng(0))
        return (
            float(own.edges.delays.mean()),
            float(np.mean(1 / np.maximum(own.chances, 1 / self._Ne))),
            float(own.sweeps.mean()),
        )

    @property
    def _lag(self) -> float:
        return self._pilot[0]

    @property
    def unrun_time(self) -> float:
        """The mean length of the fixations that are not run. Other mutants could have come during them."""
        fixing = np.flatnonzero(self._fixing)
        durations = self._drift.durations(np.zeros(len(fixing), np.int64), fixing)
        return (self.rate * self._pilot[2] + float(self._fixing[fixing] @ durations)) / (self.leaving or 1)

    @cached_property
    def is_quiet(self) -> bool:
        if self._load > tolerances.LOAD or self._dying > _MOST_DYING or self._successes > tolerances.RATE:
            return False
        # Plain runs would do better, or would tell more than the bound.
        if (
            max(min(self.margin, _WIDE) ** 2 * self.leaving, _WIDE**2 * self._unfollowed_rate)
            * self._affordable
            > 4
        ):
            return False
        cycles = max(self._branching.path[-1, at.TURN] - self._branching.path[0, at.TURN], 1) / len(
            self._descent.schedule
        )
        return (
            self.rate * max(self._lag + self._pilot[1], len(self._branching.rates) / max(cycles, 1))
            < tolerances.DELAY
        )

    @property
    def may_settle(self) -> bool:
        return self._dying <= _MOST_DYING

    @property
    def _loop_error(self) -> float:
        """Relative: where sizes vary by chance, the cycles of its loop are only a sample."""
        turns = self._branching.path[:-1, at.TURN]
        cycles = ((turns - turns[0]) // len(self._descent.schedule)).astype(int)
        sums = np.bincount(cycles, self._branching.rates + self._drift.rates.sum(axis=1))
        return float(2 * (sums / (sums.mean() or 1)).std() / math.sqrt(max(len(sums) - 1, 1)))

    @property
    def _mutual_help(self) -> float:
        """In the logarithm of its rate: doomed targets that overlap reach a low threshold more easily."""
        setting, cost = self._descent.setting, np.maximum(-self._growth[0], 0)
        height = 2 * cost * setting.phases.escape.min() * setting.target
        gain = height - tail_height(height, 2 * self._Ne * self._inflow)
        return float(gain @ (self._inflow * self._scaled_success)) / (self.leaving or 1)

    @cached_property
    def margin(self) -> float:
        """Of its rate."""
        steps = len(self._branching.rates)
        drifting = self._drift.error(steps) / steps / (self.leaving or 1)
        joint = -math.log(self._distinct) * (1 / tolerances.MEETING_POWER - 1)
        # A spine is slower than the first success of a nearly neutral lineage.
        overlap, neutrality = (
            self.rate * self._lag,
            self._lag * self._scaled_success[self._singles].max() / self._Ne,
        )
        partly = self._crowding + overlap * min(float(neutrality), 1)
        unrun = self.rate * self._pilot[2]
        return (
            _LEAST_MARGIN
            + self._load
            + 2 / self._Ne  # Even one mutant is the share 1/N, which a branching process ignores.
            + overlap**2
            + joint
            + self._mutual_help
            + drifting
            + unrun
            + tolerances.NEAR_NEUTRAL_ERROR * partly
            + self._loop_error
        )

    def misjudged(self, found: Edges) -> float:
        """A margin, where the trials did not bear out a target's value by drift to a low threshold.

        They correct the rate in proportion, but a neutral lineage tunnels as the root of that value.
        """
        if self._descent.setting.phases.escape.min() >= at.LOW_THRESHOLD or not self.leaving:
            return 0.0
        neutrality = np.clip(self._scaled_success / np.maximum(self._strength, 1e-9), 0, 0.5)[self._singles]
        share = float(self._tunnelling @ neutrality / (self._tunnelling.sum() or 1))
        return share * abs(
            math.log(float(found.weights[found.ends != UNKNOWN].sum()) / self.leaving + 1e-300)
        )

    @property
    def counts(self) -> tuple[Array, Array]:
        """Of its residents, and the mean ones of its mutants that will fail."""
        is_resident = np.arange(self._descent.size) == self._descent.resident
        return self._branching.sizes[0] * is_resident, self._branching.sizes[0] * self._shares * ~is_resident

    def older_than(self, age: float) -> float:
        """The mean number of single mutants' lineages. One lives to age t with the chance 2s/(e^st − 1)."""
        costs = np.maximum(np.abs(self._growth[0]), 1 / self._Ne)[self._singles]
        return float(-2 * self._Ne * self._inflow[self._singles] @ np.log(-np.expm1(-costs * age)))

    @cached_property
    def _least_sizes(self) -> Array:
        """In each phase."""
        least = np.full(len(self._descent.schedule), math.inf)
        np.minimum.at(least, self._phase_at, self._branching.sizes)
        return least

    @cached_property
    def _greatest_scaled_success(self) -> Array:
        """Each genotype's chance of success times the size, in any generation."""
        return (self._branching.sizes[:, None] * (self._branching.values + self._drift.chances)[:-1]).max(
            axis=0
        )

    def holds(self, states: States) -> Array:
        """Whether each is in stasis here: back at its size, and with next to no chance in its mutants."""
        rows = self._trials.rows
        counts, least = rows.counts(states), self._least_sizes
        sizes, phases = counts.sum(axis=1), self._descent.schedule.index_at(rows.turns(states))
        chances = counts @ self._greatest_scaled_success / sizes
        return (sizes >= least[phases] / 2) & (chances < 2 * tolerances.LEFT_OUT + 3 * self.rate * self._lag)

    def sampled(self, count: int) -> Edges:
        trials, resident, branching = self._trials, self._descent.resident, self._branching
        if self._unfollowed_rate < HARDLY_EVER and self.leaving < max(self._unfollowed_rate, NEVER):
            return in_each_batch(1, HELD)
        found, random = in_each_batch(self._unfollowed_rate, UNKNOWN), trials.work.random
        if self.rate > NEVER:
            founders = self._founders(max(count, min(_SPINES * count, _MOST_SPINES)), random).thinned(count)
            founders = replace(founders, edges=founders.edges.times(self.rate))
            edges, busy = outcomes(trials, founders, resident)
            found += edges.times(1 / (1 + busy)) + founders.edges[founders.is_untried]
        if fixing := float(self._fixing.sum()):
            rates = self._drift.rates * (self._fixing > 0) / len(branching.rates)
            fixed = from_drift(
                branching, self._drift, rates, math.ceil(count * fixing / self.leaving / BATCHES / 4), random
            )
            # Each batch has the same founders, and runs of its own.
            fixed = fixed[np.repeat(np.arange(len(fixed.edges)), BATCHES)]
            batches, own = np.arange(len(fixed.edges)) % BATCHES, fixed.edges.times(1 / BATCHES)
            fixed = replace(fixed, edges=replace(own, delays=0 * own.delays, batches=batches))
            found += outcomes(trials, fixed, resident)[0]
        return found[found.weights > 0]

    @property
    def loop(self) -> Branching:
        return self._branching


class Stases:
    """Each genotype's in one leg, worked out when it is first needed."""

    def __init__(self, trials: Trials, affordable: float) -> None:
        self._trials, self._affordable, self._found = trials, affordable, dict[int, Stasis | None]()

    def on(self, resident: int) -> Stasis | None:
        """None if its population does not last."""
        if resident not in self._found:
            trials = self._trials
            descent = Descent(trials.leg.schedule, resident, trials.job.seed, trials.work)
            path = descent.full_path
            stasis = None if path is None else Stasis(trials, descent, path, self._affordable)
            self._found[resident] = stasis if stasis and stasis.may_settle else None
        return self._found[resident]

    def ends_of(self, states: States) -> Array:
        """The resident of each that is in stasis, and UNKNOWN for the others."""
        trials = self._trials
        counts, ends = trials.rows.counts(states), np.full(len(states), UNKNOWN)
        leaders, is_in_time = counts.argmax(axis=1), trials.rows.ages(states) <= trials.leg.deadline
        is_pure = counts.max(axis=1, initial=0) >= (1 - 1.5 * tolerances.LOAD) * counts.sum(axis=1)
        may_wait = is_pure & is_in_time & ~trials.job.model.valley.target[leaders]
        for resident in np.unique(leaders[may_wait]).tolist():
            if (stasis := self.on(resident)) and stasis.is_quiet:
                own = np.flatnonzero(may_wait & (leaders == resident))
                ends[own[stasis.holds(states[own])]] = resident
        return ends
