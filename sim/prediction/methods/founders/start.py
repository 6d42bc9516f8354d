"""The start, or a passage: from time 0 or a deadline until the population escapes, dies out or waits.

Where successful mutants are unlikely in it, the residents' paths are sampled alone, and stratified by how and
in which epoch they end. Along a path, the successful mutants are Poisson with some mean H, so there is one
with the chance 1 − e^(−H). Below the ceiling and at r = 0 that is exact, and runs only tell what becomes of
it. Otherwise their successes also correct the chance. Residents that all but surely die out may still survive
with a chance of their own, which the same recursion gives. Anywhere else, the stage is plain runs.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sim.engines.kernels.descent import layout as at
from sim.engines.states import States
from sim.prediction.methods.founders import tolerances
from sim.prediction.methods.founders.branching import Branching, Descent
from sim.prediction.methods.founders.drift import Drift
from sim.prediction.methods.founders.edges import BATCHES, EXTINCT, NO_EDGES, UNKNOWN, Edges, edges_of
from sim.prediction.methods.founders.founding import Founders, from_drift, from_spines, outcomes
from sim.prediction.methods.founders.stasis import Stases
from sim.prediction.methods.founders.trials import FIRST_SPAN, Trials
from sim.types import Array

# The fewest paths that tell the share of a stratum.
_FEWEST_PATHS = 100
# Nominal seconds of residents' paths for each founder, and the most paths in a batch.
_PATH_SECONDS, _MOST_PATHS = 6e-5, 10**5
# So many residents at the start have a course that chance does not change, until they decline.
_MANY = 1000
# Relative errors: of an exact chance, of any other, and of one where the ceiling is below the last number.
_EXACT_MARGIN, _MARGIN, _SMALL_MARGIN, _SMALL = 0.002, 0.02, 0.15, 100
# That of a success from two rare parents.
_JOINT_MARGIN = 0.1
# A surviving resident is tried from this share of its greatest value on.
_LIKELY_ENOUGH = 0.1
# A genotype's fixation is left out below this share of the founders.
_NEGLIGIBLE = 1e-4


@dataclass(frozen=True)
class Sample:
    edges: Edges
    # The founders' chance, its relative error, and that of their times.
    founded: float = 0.0
    margin: float = 0.0
    time_margin: float = 0.0
    # The runs or paths whose ends were counted, and those runs that did not die.
    counted: int = 0
    lasting: int = 0
    has_founders: bool = False
    # Whether populations might die out, though none was seen to.
    may_die: bool = False


NO_SAMPLE = Sample(NO_EDGES)


class _Unsuited(Exception):
    pass


@dataclass(frozen=True)
class _Stratum:
    batch: int
    share: float
    branching: Branching
    joint_share: float
    drift: Drift
    # Where its residents end, in which turn and when.
    end: int
    turn: float
    time: float

    @property
    def steps(self) -> int:
        """The generations in which founders are counted."""
        return len(self.branching.keeps) if self.branching.loop < 0 else self.branching.loop


def plain_runs(trials: Trials, state: States, count: int) -> Sample:
    edges = trials.followed(np.repeat(state, count, 0))
    lasting, may_die = int(np.sum(edges.ends != EXTINCT)), trials.leg.schedule.is_mortal
    return Sample(edges.times(1 / count), counted=count, lasting=lasting, may_die=may_die)


class RareStart:
    def __init__(
        self, trials: Trials, counts: Array, bystanders: Array | float, stases: Stases, affordable: float
    ) -> None:
        """`bystanders` can only be mates. Plain runs could cover the `affordable` generations."""
        self._trials, self._resident, self._size = trials, int(counts.argmax()), float(counts.max())
        self._standing = np.where(np.arange(len(counts)) == self._resident, 0, counts)
        self._bystanders, self._affordable = bystanders, affordable
        self._descent = Descent(trials.leg.schedule, self._resident, trials.job.seed, trials.work)
        self._stasis, self._paths_drawn = stases.on(self._resident), 0
        self._last: tuple[Array, int, Branching, float, Drift] | None = None

    def sampled(self, count: int) -> Sample | None:
        """None where plain runs are better."""
        is_target = self._trials.job.model.valley.target[self._resident]
        if (
            is_target
            or self._standing.sum() > tolerances.LOAD * self._size
            or (self._stasis and not self._stasis.is_quiet)
        ):
            return None
        try:
            return self._sample(count)
        except _Unsuited:
            return None

    @cached_property
    def _are_alike(self) -> bool:
        """Whether many residents all but surely die out, and in the same epoch."""
        ends = self._descent.ends(self._size, bool(self._stasis), range(_FEWEST_PATHS), 0.02)
        return self._size >= _MANY and bool(np.all(ends[:, 0] == at.DEAD)) and not np.ptp(ends[:, 1])

    def _ends(self, count: int) -> list[tuple[int, Array]]:
        """For each batch, the number of its first path and the ends of all."""
        found, seconds = [], count * _PATH_SECONDS / BATCHES
        for _ in range(BATCHES):
            runs = range(self._paths_drawn, self._paths_drawn + _MOST_PATHS)
            ends = self._descent.ends(
                self._size, bool(self._stasis), runs[:2] if self._are_alike else runs, seconds
            )
            if np.any(ends[:, 0] == at.CUT):
                raise _Unsuited
            found.append((runs.start, ends))
            self._paths_drawn = runs.stop
        return found

    def _strata(self, batches: list[tuple[int, Array]], with_survivors: bool) -> list[_Stratum]:
        found, last = [], len(self._descent.schedule) - 1
        for batch, (first, ends) in enumerate(batches):
            kinds = np.where(ends[:, 0] == at.STEADY, -1, np.minimum(ends[:, 1], last))
            for kind in np.unique(kinds[(kinds >= 0) | with_survivors]).tolist():
                own = np.flatnonzero(kinds == kind)
                path = self._descent.path(self._size, bool(self._stasis), first + int(own[0]))
                if path is None or (
                    path[-1, at.TURN] == last and path[-1, at.AGE] > self._trials.leg.deadline
                ):
                    raise _Unsuited
                end, (_, turn, time) = self._resident if kind < 0 else EXTINCT, ends[own[0]]
                found.append(
                    _Stratum(batch, len(own) / len(ends) / BATCHES, *self._along(path, end), end, turn, time)
                )
        return found

    def _along(self, path: Array, end: int) -> tuple[Branching, float, Drift]:
        """At a ceiling the paths are all the same."""
        if self._last is None or self._last[1] != end or not np.array_equal(self._last[0], path):
            descent = self._descent
            after: Branching | None
            if end != EXTINCT and self._stasis:
                loop = self._stasis.loop
                after = loop if descent.schedule.repeats else loop.in_phase(len(descent.schedule) - 1)
            else:
                after = (
                    None
                    if descent.setting.phases.offspring[int(path[-1, at.PHASE])] < 0
                    else descent.lone_loop
                )
            branching, joint_share = descent.passing(path, self._standing, self._bystanders, after)
            self._last = path, end, branching, joint_share, Drift(descent, branching)
        return self._last[2:]

    def _sample(self, count: int) -> Sample:
        batches = self._ends(count)
        ends = np.concatenate([each for _, each in batches])
        survivors = int(np.sum(ends[:, 0] == at.STEADY))
        with_survivors = survivors >= _FEWEST_PATHS or survivors == len(ends)
        strata = self._strata(batches, with_survivors)
        means = [self._means(each.branching) for each in strata]
        fixing = [self._fixing(each) for each in strata]
        totals = np.array([each.sum() + drifting.sum() for each, drifting in zip(means, fixing, strict=True)])
        totals[totals < 1e-300] = 0  # Smaller ones would lose their digits on the way.
        chances, shares = -np.expm1(-totals), np.array([each.share for each in strata])
        own = [None if with_survivors else self._own_survival(each) for each in strata]
        self._check_rare_paths(strata, own, ends)
        founded = float(shares @ chances)
        typical = float(shares * chances @ totals) / (founded or 1)
        uncertain = float(shares @ [self._descent.error_of_few(each.branching) for each in strata]) / (
            founded or 1
        )
        together = float(shares @ [each.drift.crowd_rates[: each.steps].sum() for each in strata])
        if (
            typical > tolerances.SUCCESSES
            or uncertain > tolerances.AMONG_FEW
            or together > _MARGIN * founded + 1e-300
        ):
            raise _Unsuited
        total = founded + sum(each.edges.weights.sum() for each in own if each)
        parts, others, leg = list[Founders](), NO_EDGES, self._trials.leg
        for stratum, mean, drifting, chance, survivor in zip(
            strata, means, fixing, chances, own, strict=True
        ):
            place = stratum.turn + leg.turn, stratum.batch, stratum.branching.path[stratum.steps - 1, at.AGE]
            others += edges_of(stratum.share * (1 - chance), stratum.time, stratum.end, *place)
            scale = stratum.share * chance / ((mean.sum() + drifting.sum()) or 1)
            if weight := scale * mean.sum():
                parts.append(self._founders(stratum, mean, weight, math.ceil(count * weight / total)))
            if weight := scale * drifting.sum():
                size, random = math.ceil(count * weight / total / 4), self._trials.work.random
                fixed = from_drift(stratum.branching, stratum.drift, scale * drifting, size, random)
                parts.append(
                    replace(fixed, edges=replace(fixed.edges, batches=fixed.edges.batches + stratum.batch))
                )
            if survivor:
                parts.append(_repeated(survivor, math.ceil(count * survivor.edges.weights.sum() / total)))
        edges, is_exact, untried = (
            self._tried(sum(parts[1:], parts[0]), strata) if parts else (NO_EDGES, True, 0.0)
        )
        uncertain += float(shares @ [each.drift.error(each.steps) for each in strata]) / (founded or 1)
        errors = [_EXACT_MARGIN if is_exact else self._margin(each, edges) for each in strata]
        # In a trial, the residents' other mutants may succeed in the founder's place.
        margin = (
            float(shares * chances @ errors) / (founded or 1)
            + _EXACT_MARGIN
            + (typical + untried + uncertain) * (not is_exact)
        )
        if not is_exact and self._plain_error(edges + others, founded) < margin * founded:
            raise _Unsuited
        counts = len(ends) * with_survivors, len(edges) + survivors
        time_margin = typical / 10 + margin / 3
        paths = (each.branching.path[: each.steps] for each in strata if each.end != EXTINCT)
        may_die = any(np.any((each[:, at.CROWD] == 0) & (each[:, at.RESIDENTS] < _MANY)) for each in paths)
        return Sample(edges + others, total, margin, time_margin, *counts, has_founders=True, may_die=may_die)

    def _fixing(self, stratum: _Stratum) -> Array:
        """The mean numbers that will fix by drift, by generation and genotype."""
        rates = stratum.drift.rates[: stratum.steps].copy()
        rates[:1] += self._standing * stratum.drift.chances[0]
        return np.where(
            rates.sum(axis=0) > _NEGLIGIBLE * (rates.sum() + stratum.branching.rates.sum()), rates, 0
        )

    def _plain_error(self, edges: Edges, chance: float) -> float:
        """Of this chance, from as many plain runs as are ample."""
        length = max(float(edges.weights @ edges.delays), FIRST_SPAN if self._stasis else 1)
        return 2 * math.sqrt(chance * length / self._affordable)

    def _means(self, branching: Branching) -> Array:
        """Of the successes among the mutants that are there at the start, and then in each generation."""
        standing = -self._standing * np.log1p(-np.minimum(branching.values[0], 1 - 1e-15))
        return np.append(standing, branching.rates)

    def _founders(self, stratum: _Stratum, means: Array, weight: float, count: int) -> Founders:
        """Each is the first of its population."""
        first, size = means * np.exp(means / 2 - np.cumsum(means)), len(self._standing)
        picks = self._trials.work.random.choice(len(first), count, p=first / first.sum())
        rows, genotypes = np.maximum(picks - size, 0), np.where(picks < size, picks, self._resident)
        spines = self._descent.spines(stratum.branching, rows, genotypes, self._trials.work.seed())
        edges = edges_of(weight / count, rows, UNKNOWN, 0, stratum.batch)
        return from_spines(stratum.branching, stratum.drift, spines, edges, self._trials.work.random)

    def _offspring(self, branching: Branching) -> Array:
        """Of a resident without any ceiling, in each generation. Negative where the size is set."""
        setting, phases = self._descent.setting, branching.path[:, at.PHASE].astype(int)
        return (
            setting.phases.offspring[phases]
            * (setting.phases.weights * setting.unmutated)[phases, self._resident]
        )

    def _own_survival(self, stratum: _Stratum) -> Founders | None:
        """From the last time at which the residents' number was set or had an effect."""
        branching, means = stratum.branching, self._offspring(stratum.branching)
        end = len(means) - 1 if branching.loop < 0 else branching.loop
        lone = self._descent.lone_loop
        if branching.loop >= 0 and (lone is None or np.log(means[end:-1]).sum() <= 0):
            return None
        first = int(np.flatnonzero(np.append(1, branching.path[:end, at.CROWD]))[-1])
        phases = branching.path[first:end, at.PHASE].astype(int)
        if np.any(self._descent.setting.phases.until_size[phases] < math.inf):
            return None
        values = [1.0 if branching.loop < 0 or lone is None else float(lone.values[0, self._resident])]
        for mean in means[first:end][::-1].tolist():
            values.append(-math.expm1(-mean * values[-1]))
        values.reverse()
        chance = -math.expm1(branching.path[first, at.RESIDENTS] * math.log1p(-min(values[0], 1 - 1e-15)))
        row = first + int(np.argmax(np.array(values) >= _LIKELY_ENOUGH * max(values)))
        edges = edges_of([stratum.share * chance], row, UNKNOWN, 0, stratum.batch)
        found = Founders(
            np.array([self._resident]),
            np.array([values[row - first]]),
            np.zeros(1),
            branching.path[[row]],
            edges,
        )
        return found if chance > 0 else None

    def _check_rare_paths(self, strata: list[_Stratum], own: list[Founders | None], ends: Array) -> None:
        """Residents that die where they would have grown later need enough others beside them that did."""
        for stratum, survivor in zip(strata, own, strict=True):
            path, means = stratum.branching.path, self._offspring(stratum.branching)
            growing = np.flatnonzero((path[:, at.RESIDENTS] == 0) & ((means > 1) | (means < 0)))
            if stratum.end != EXTINCT or survivor or not len(growing) or self._descent.schedule.repeats:
                continue
            if np.sum((ends[:, 0] == at.STEADY) | (ends[:, 1] > path[growing[-1], at.TURN])) < BATCHES:
                raise _Unsuited

    def _tried(self, founders: Founders, strata: list[_Stratum]) -> tuple[Edges, bool, float]:
        """And whether their chance is exact, and the share of it that could not be tried."""
        expected = float(founders.edges.weights.sum())
        untried = float(founders.edges.weights[founders.is_untried].sum()) / expected
        if untried > tolerances.UNTRIED:
            raise _Unsuited
        edges, _ = outcomes(self._trials, founders, self._resident)
        if not len(lasting := edges[edges.ends != EXTINCT].times(1 / (1 - untried))):
            raise _Unsuited
        is_crowded = any(each.branching.path[:, at.CROWD].any() for each in strata)
        agrees = abs(lasting.weights.sum() - expected) <= 4 * math.sqrt(np.sum(lasting.weights**2))
        wanted, found = (
            np.bincount(each.batches, each.weights, BATCHES) for each in (founders.edges, lasting)
        )
        if self._descent.recombines or is_crowded or not agrees or not found.all():
            return lasting, False, untried
        return lasting.times((wanted / found)[lasting.batches]), True, untried

    def _margin(self, stratum: _Stratum, edges: Edges) -> float:
        """Mutants take room at a ceiling, a few are no branching process, and rare parents meet."""
        branching = stratum.branching
        crowds = branching.path[:-1, at.CROWD]
        loads = branching.shares.sum(axis=1) - branching.shares[:, self._resident]
        load = float(loads[crowds > 0].max(initial=0))
        if (
            load > tolerances.LOAD
            and stratum.share * branching.rates.sum() > tolerances.UNTRIED * edges.weights.sum()
        ):
            raise _Unsuited
        is_small = np.any((crowds > 0) & (crowds < _SMALL))
        return _MARGIN + min(load, 1) + _SMALL_MARGIN * is_small + _JOINT_MARGIN * stratum.joint_share


def _repeated(founder: Founders, count: int) -> Founders:
    copies = founder[np.zeros(count, np.int64)]
    return replace(copies, edges=copies.edges.times(1 / count))
