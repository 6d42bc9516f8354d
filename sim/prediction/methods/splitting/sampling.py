"""Forward flux sampling (Allen, Warren and ten Wolde 2005) on the simulation kernels.

The order parameter is the score of `scores`, and the interfaces are levels of it. A cycle starts at the first
level, and either escapes or falls to the floor, in the trap, and rises to the first level again. If cycles
forget their past, which needs escape to be rare, then

    mean time = the time to settle + a cycle's mean duration / p,

where p, the chance that a cycle escapes, is the product of the chances to climb from each level to the next
before the floor. Trials start from the states in which those below arrived, so the product of their shares is
unbiased.

1. A pilot lets runs settle in the trap, and puts the floor and the first level at quantiles of their scores.
   If they escape meanwhile, nothing is rare, and plain runs are used.
2. It places each further level so that about 30% of the trials from the one below reach it.
3. On these fixed levels, independent replicates each measure the duration and p.
4. The estimate has the ratio of their means. The interval is Student's, on its logarithm by the delta method,
   and is widened for skewness (Johnson 1978).
"""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from sim.engines.budget import Budget, OutOfWork, next_round
from sim.engines.job import Job, stepwise, too_slow_for_moran
from sim.engines.lanes import Lanes
from sim.engines.states import States, route_columns
from sim.engines.two_loci_scales import MIN_EXACT_MU
from sim.model.compiled import escape_count
from sim.model.features import ANY_VALLEY
from sim.prediction.methods.splitting.scores import Weight, scoring
from sim.prediction.shared.law import Law, exponential
from sim.prediction.shared.method import Method, Question
from sim.prediction.shared.result import NotApplicable, Prediction, Source, law_of, predicted, source_of
from sim.prediction.shared.traps import is_climbable
from sim.types import Stop

# These only set the effort. The walkers that settle, for how many relaxation times, and how often they are
# then looked at; the share of them whose escape shows that nothing is rare; the quantiles for the floor and
# first level.
_WALKERS, _RELAXATIONS, _LOOKS, _NOT_RARE, _BASIN_QUANTILES = 128, 3, 8, 0.25, (0.4, 0.9)
# The chance to climb a level that the pilot aims at, and the least and most factor from one gap to the next.
_WANTED_CHANCE, _LEAST_STRETCH, _MOST_STRETCH = 0.3, 0.6, 4
_PILOT_TRIALS, _PILOT_SUCCESSES, _MAX_PILOT_TRIALS, _MAX_LEVELS = 256, 25, 2**19, 400

# Part `coverage` of the verification holds the next two lines. The relative variance of one replicate, of
# which much more would skew them; what each level adds to (1 − p)/p, since its starts differ; and its fewest
# trials.
_REPLICATE_VARIANCE, _VARIANCE_OF_STARTS, _FEWEST_TRIALS = 0.15, 0.05, 128
# The cycles before any is measured; the replicates in a round; those whose spread decides how many more are
# needed; and the factor by which that number is raised.
_SETTLING_CYCLES, _ROUND, _FIRST_STAGE, _SPARE = 3, 8, 24, 1.2
# Replicates that are worth fewer give no interval.
_LEAST_WORTH = 4
# It has missed a way if its whole interval lies so many powers of ten above that of another method.
_MISSED_WAY = 0.3
# Leaping's error is taken to grow by its usual one with each such height of the barrier. No check holds this.
_LEAP_HEIGHT = 3
# Each replicate has its own range of run numbers, which float64 must hold exactly.
_RUNS_PER_REPLICATE = 2**36
# Nominal seconds to set up a batch of runs.
_WALK_SECONDS = 2e-4


SOURCE = Source("splitting", "rare-event sampling", is_of_the_mean=True, is_of_a_trap=True)


@dataclass(frozen=True)
class Interfaces:
    weight: Weight
    floor: float
    # The last level is infinite: only escape reaches it. With no levels at all, runs are direct.
    levels: tuple[float, ...]
    # How many trials set out from each level.
    trials: tuple[int, ...]


class Leg(NamedTuple):
    """One batch of runs, with all that is needed to replay any of them."""

    first_run: int
    starts: States
    ends: States
    floor: float
    ceiling: float


class _Walker:
    """Sends batches of runs from given states, each run with a random stream of its own."""

    def __init__(self, job: Job, weight: Weight, replicate: int, budget: Budget, stop: Stop) -> None:
        # If this is a list, each batch is added to it.
        self.legs: list[Leg] | None = None
        self._job, self._rows, self._weight, self._stop = job, job.rows, weight, stop
        self._budget, self._next_run = budget, replicate * _RUNS_PER_REPLICATE
        self._shuffler = np.random.default_rng([job.seed, replicate])

    def score(self, states: States) -> States:
        return self._rows.scores(states, self._weight)

    def at_start(self) -> States:
        start = np.pad(self._rows.start(), ((0, 0), (0, route_columns(self._job.params))))
        return start.repeat(_WALKERS, axis=0)

    def escaped(self, states: States) -> NDArray[np.bool_]:
        return self._rows.targets(states) >= self._job.model.escape_count

    def resample(self, states: States, count: int) -> States:
        """Each state equally often, and those that get an extra turn chosen at random."""
        return states[np.resize(self._shuffler.permutation(len(states)), count)]

    def walk(
        self, states: States, floor: float = -math.inf, ceiling: float = math.inf, limit: float | None = None
    ) -> States:
        """Where each run ends, with the time that it took in column 0."""
        states, score = states.copy(), self.score(states)
        states[:, 0] = 0
        going = np.flatnonzero((score > floor) & (score < ceiling) & ~self.escaped(states))
        self._budget.charge(_WALK_SECONDS)
        if len(going):
            # The kernel starts run k from state k mod the number of states.
            first = -(-self._next_run // len(going)) * len(going)
            self._next_run = first + len(going)
            lanes = Lanes(replace(self._job, max_time=limit), states[going], self._weight, floor, ceiling)
            ends = lanes.finish(range(first, self._next_run), self._stop, self._budget)
            if self.legs is not None:
                self.legs.append(Leg(first, states[going], ends, floor, ceiling))
            states[going] = ends
        return states

    def climb(self, states: States, floor: float, level: float, trials: int) -> tuple[States, float]:
        """The states that reach the level before the floor, and the mean duration of a trial."""
        ends = self.walk(self.resample(states, trials), floor, level)
        return ends[(self.score(ends) >= level) | self.escaped(ends)], float(ends[:, 0].mean())


def place_levels(job: Job, budget: Budget, stop: Stop, legs: list[Leg] | None = None) -> Interfaces:
    params, (weight, slowest) = job.params, scoring(job.params)
    relaxation, least = math.ceil(1 / max(slowest, 1 / params.N)), np.min(weight, where=weight > 0, initial=1)
    # Watch some walkers settle. If they escape meanwhile, nothing here is rare.
    walker = _Walker(job, weight, 0, budget, stop)
    states, elapsed = walker.at_start(), 0
    settled: list[States] = []
    while len(settled) < _LOOKS:
        span = min(relaxation, max(16, elapsed // 2))
        states, elapsed = walker.walk(states, limit=span), elapsed + span
        if walker.escaped(states).mean() > _NOT_RARE:
            return Interfaces(weight, -math.inf, (), ())
        if elapsed >= _RELAXATIONS * relaxation:
            settled.append(walker.score(states[~walker.escaped(states)]))
    floor, level = np.quantile(np.concatenate(settled), _BASIN_QUANTILES)
    # Scores are discrete; this keeps a level from falling on one of them.
    floor, level = floor + least / 3, max(level, floor + least) - least / 3

    states = walker.walk(states, floor=floor)
    walker.legs = legs
    states = walker.walk(states, ceiling=level)
    levels, chances, gap = [float(level)], [], (level - floor) / 2
    while levels[-1] < math.inf:
        if len(levels) > _MAX_LEVELS:
            raise NotApplicable(f"splitting would need over {_MAX_LEVELS} levels: use method barrier")
        level, states, chance = _next_level(walker, states, floor, levels[-1], gap, escape_count(params))
        # The logarithm of the chance is about in proportion to the gap.
        stretch = math.log(_WANTED_CHANCE) / math.log(min(chance, 0.9))
        gap = (level - levels[-1]) * min(max(stretch, _LEAST_STRETCH), _MOST_STRETCH)
        levels.append(level)
        chances.append(chance)
    # A level with n trials adds v/n to the relative variance. The fewest trials in all have n in proportion
    # to √v.
    spreads = np.sqrt([(1 - chance) / chance + _VARIANCE_OF_STARTS for chance in chances])
    trials = np.maximum(spreads * spreads.sum() / _REPLICATE_VARIANCE, _FEWEST_TRIALS)
    return Interfaces(weight, float(floor), tuple(levels), tuple(map(int, trials)))


def _next_level(
    walker: _Walker, states: States, floor: float, below: float, gap: float, escape: int
) -> tuple[float, States, float]:
    """A level that enough trials reach, the states in which they do, and their share."""
    trials, retreats = _PILOT_TRIALS, 0
    while True:
        level = float(below + gap) if below + gap < escape else math.inf
        reached, _ = walker.climb(states, floor, level, trials)
        if len(reached) >= _PILOT_SUCCESSES:
            return level, reached, len(reached) / trials
        retreats += 1
        if retreats <= 2:
            gap = min(gap, escape - below) / 2
        elif trials < _MAX_PILOT_TRIALS:
            trials *= 4  # One rare jump, such as a mutation, cannot be split any further.
        else:
            raise NotApplicable(
                "splitting cannot divide the wait for one very rare mutation: use method barrier"
            )


class Replicate(NamedTuple):
    """One independent estimate."""

    # The time before the steady cycles, and a cycle's duration times the share that has not escaped by then.
    lead: float
    cycle: float
    log_chance: float = 0.0
    # The time on the way out of the trap.
    transit: float = 0.0


def replicate(job: Job, interfaces: Interfaces, number: int, budget: Budget, stop: Stop) -> Replicate:
    walker = _Walker(job, interfaces.weight, number, budget, stop)
    states = walker.at_start()
    if not interfaces.levels:
        return Replicate(float(walker.walk(states)[:, 0].mean()), 0.0)

    # The first cycles differ from the later ones, and a few walkers may escape during them.
    states = walker.walk(states, ceiling=interfaces.levels[0])
    lead = float(states[:, 0].mean())
    for _ in range(_SETTLING_CYCLES):
        fallen = walker.walk(states, floor=interfaces.floor)
        states = walker.walk(fallen, ceiling=interfaces.levels[0])
        lead += float(fallen[:, 0].mean() + states[:, 0].mean())
    remaining = ~walker.escaped(fallen)
    if not remaining.any():
        return Replicate(lead, 0.0)
    states = states[remaining]
    rising, climbing, log_chance, transit = float(states[:, 0].mean()), 0.0, 0.0, 0.0

    for level, trials in zip(interfaces.levels[1:], interfaces.trials, strict=True):
        states, duration = walker.climb(states, interfaces.floor, level, trials)
        climbing += duration * math.exp(log_chance)
        if len(states) == 0:
            log_chance = -math.inf
            break
        log_chance += math.log(len(states) / trials)
        transit += float(states[:, 0].mean())
    # Each level's trials count by the chance to get there. The share 1 − p that falls back must rise again.
    cycle = climbing - math.expm1(log_chance) * rising
    return Replicate(lead, float(remaining.mean()) * cycle, log_chance, transit)


def _worth(replicates: list[Replicate]) -> float:
    """Their effective number, (Σp)²/Σp². If a few have all of the chance, a likelier way may be unseen."""
    logs = np.array([each.log_chance for each in replicates])
    if logs.max() == -math.inf:
        raise NotApplicable("no trial of splitting reached the threshold: use method barrier")
    chances = np.exp(logs - logs.max())
    return float(chances.sum() ** 2 / (chances @ chances))


def _combined(job: Job, interfaces: Interfaces, replicates: list[Replicate], law: Law | None) -> Prediction:
    lead, cycle, log_chance, transit = np.array(replicates).T
    shift, count = log_chance.max(), len(replicates)
    chance = np.exp(log_chance - shift)
    # In units of exp(−shift) generations, so that nothing overflows.
    lead, waiting = lead * math.exp(shift), cycle.mean() / chance.mean()
    mean = lead.mean() + waiting
    # What each replicate does to ln mean, to first order.
    influence = (lead - lead.mean() + (cycle - waiting * chance) / chance.mean()) / mean
    spread = float(influence.std(ddof=1)) + 1e-300
    # A skewed sample that has missed its large values also understates its spread (Johnson's correction).
    skewness = abs(float(np.mean((influence / spread) ** 3)))
    quantile = float(scipy.special.stdtrit(min(count, _FIRST_STAGE) - 1, 0.975))
    quantile += skewness * (2 * quantile**2 + 1) / (6 * math.sqrt(count))
    margin = quantile * spread / math.sqrt(count)
    effort = {"levels": len(interfaces.levels), "replicates": count}
    details = {"precision": math.expm1(margin), **effort, "seed": job.seed, "engine": job.engine}
    if law is None:  # Escape from a trap is exponential, but for the time on the ways in and out.
        on_the_way = float(lead.mean() + transit.mean() * math.exp(shift)) / mean
        law = replace(exponential(job.model.discrete), error=on_the_way)
    law = replace(law, error=min(law.error + law.distance(law, math.exp(margin)), 1))
    warnings: tuple[str, ...] = ()
    if job.engine == "leap":
        warnings = ("the leap engine is an approximation, whose error grows with the barrier",)
        margin += job.sampler.error.time * max(1, -float(shift) / _LEAP_HEIGHT)
    return predicted(SOURCE, math.log(mean) - float(shift), margin, law, details, warnings)


def _answers(question: Question, budget: Budget, known: Prediction | None) -> Iterator[Prediction]:
    """Adds replicates until the 95% interval is within ±precision, or the budget is spent.

    Splitting finds the mean alone. The law's shape is that of `known`, or else a trap's exponential.
    """
    job, pool, precision, stop = question.job, question.pool, question.precision, question.stop
    if job.params.mu < MIN_EXACT_MU:
        raise NotApplicable(f"splitting needs mu of at least 1e-30, not {job.params.mu}: use method auto")
    job = stepwise(job)
    has_law = known and law_of(known).error < 1 and not source_of(known).is_of_a_trap
    law = (
        law_of(known)
        if known and has_law and (question.by_name or not source_of(known).is_of_the_mean)
        else None
    )
    replicates: list[Replicate] = []
    best, wanted = None, _FIRST_STAGE
    with contextlib.suppress(OutOfWork):
        (interfaces,) = pool.map_within(budget, place_levels, [(job,)], stop)
        while len(replicates) < wanted:
            done = len(replicates)
            count = _ROUND * max(1, min(wanted - done, done // 2) // _ROUND)
            if not (numbers := next_round(done, done + count, budget)):
                break
            calls = [(job, interfaces, number + 1) for number in numbers]
            replicates += pool.map_within(budget, replicate, calls, stop)
            if _worth(replicates) < _LEAST_WORTH:
                wanted = max(wanted, 2 * len(replicates))
                continue
            best = _combined(job, interfaces, replicates, law)
            # Levels that lead along one way cannot show a likelier one, which another method may know of.
            if known is not None and best.log10_low > known.log10_high + _MISSED_WAY:
                raise NotApplicable(f"splitting has missed a quicker way: use method {known.method}")
            yield best
            # To stop at the first narrow interval would favour samples that understate their spread.
            if len(replicates) >= wanted and best.details["precision"] > precision:
                wanted = math.ceil(_SPARE * len(replicates) * (best.details["precision"] / precision) ** 2)
    if best is None:
        raise NotApplicable(
            f"splitting needs over {budget.allowed:g} s of work: allow more seconds, or use method auto"
        )
    if budget.ran_out:
        late = f"stopped after {budget.allowed:g} s of work: more seconds would narrow the interval"
        yield replace(best, warnings=(*best.warnings, late))


def _cost(question: Question, known: Prediction | None) -> float | None:
    """It finds the mean alone, so that no time would make its answer good."""
    return math.inf if is_climbable(question.params) and not too_slow_for_moran(question.job) else None


SPLITTING = Method(SOURCE, ANY_VALLEY, _answers, _cost, sampled=True, refines=True, compares=True)
