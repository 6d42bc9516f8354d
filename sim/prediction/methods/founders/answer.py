"""A prediction from the walk and its errors.

An interval adds in quadrature the jackknife's error and the stages' own margins, and then 2/n for what none
of n runs has met. Populations whose end is unknown widen the chance's interval upwards, and leave no mean.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sim.engines.job import Job
from sim.ensembles.peaks import chance_text
from sim.genotypes import genotype_name
from sim.interval import Interval, fields_of
from sim.notation import rounded_text
from sim.prediction.methods.branching.unseen import unseen_peaks
from sim.prediction.methods.founders.edges import HELD, UNKNOWN
from sim.prediction.methods.founders.long_epochs import HARDLY_EVER
from sim.prediction.methods.founders.stages import UNSEEN, Blur, Sampling
from sim.prediction.methods.founders.start import Sample
from sim.prediction.methods.founders.walk import Times, Walk
from sim.prediction.shared.law import Law, smoothed, tabulated
from sim.prediction.shared.result import (
    ALL_BUT_SURE,
    SPREAD_PER_LAW,
    EpochChance,
    Prediction,
    Source,
    no_caveats,
    predicted,
)
from sim.prediction.shared.traps import other_traps

# Below this share of the escapes, unknown ends are rounding.
_NONE = 1e-6
# What a law's table may be smoothed by, in standard errors.
_SMOOTHING = 1.0


SOURCE = Source(
    "founders", "approximate: runs that start from rare mutants", has_own_chances=True, caveats=no_caveats
)


@dataclass(frozen=True)
class _Chances:
    """The chance by a time is that of ever escaping, times the share of the escapes that come by then."""

    # That leaves out the populations whose end is unknown.
    ever: Interval[float]
    times: Times | None
    # The runs behind that share, the relative error of the rates of waiting, and a chance that no run would
    # show.
    runs: int
    margin: float
    unseen: float
    walk: Walk
    blur: Blur

    def at(self, t: float) -> Interval[float]:
        chance, low, high = self.ever
        unknown = self.walk.unknown_by(t)
        if self.times is None:
            return Interval(0.0, 0.0, min(high + unknown, 1.0))
        times, (solved, solved_error) = self.times, self.walk.solved_by(t)
        each, sooner, later = times.each_by(t + self.blur.at(t) * np.array([0, -1, 1]))
        below, above = float(times.weights @ (each - sooner)), float(times.weights @ (later - each))
        each = each * ~times.is_solved
        walked = float(times.weights @ each)
        share = min(walked + solved / chance, 1.0)
        spread = math.sqrt(float(times.weights @ (each - walked) ** 2) / self.runs)
        # How an exponential law's share changes with the logarithm of its rate.
        hastening = -(1 - share) * math.log1p(-min(share, 1 - 1e-16))
        half = math.hypot(2 * spread, self.margin * hastening * times.has_rates, solved_error / chance)
        # Too early for all but a few of the walks, a share is no greater than one of them could make it.
        is_early = (np.count_nonzero(each) < len(each) / 100 and not solved) or not times.has_rates
        reach = min(t / times.waits.min(), 1) if times.waits.all() else 1
        half += UNSEEN / self.runs * reach * is_early
        return Interval(
            chance * share,
            low * max(share - math.hypot(half, below), 0),
            min(min(high * min(share + math.hypot(half, above), 1) + self.unseen, high) + unknown, 1.0),
        )


def _interval(chance: float, error: float, unseen: float, unknown: float) -> Interval[float]:
    """A small chance's error is relative."""
    factor = math.exp(min(error / chance, 50)) if chance else 1.0
    unseen += 0 if chance else error
    return Interval(
        chance,
        max(chance / factor - unseen * chance, 0.0),
        min(max(chance * factor + unseen + unknown, 1e-300), 1.0),
    )


def _law(times: Times, mean: float, runs: int, margin: float, shift: float) -> Law:
    knots = times.knots()
    each = times.each_by(knots)
    shares = each @ times.weights
    errors = np.sqrt(np.maximum((each * each) @ times.weights - shares**2, 0) / runs)
    law = tabulated(
        np.append(max(knots[0] - 1, 0), knots) / mean, np.append(1, np.maximum(1 - shares, 1e-5)), True
    )
    law = smoothed(law, (_SMOOTHING * np.append(0, errors) + 1e-4)[: len(law.times)])
    error = 2.72 * float(errors.max()) + margin / math.e * times.has_rates
    if shift:
        error = math.hypot(error, float((times.each_by(knots + shift) @ times.weights - shares).max()))
    return replace(law, error=min(error + UNSEEN / runs, 1))


def _among_all(given: Law, mean: float, chance: float) -> Law:
    times = np.append(given.times, given.times[-1] + np.geomspace(0.1, 10, 8))
    hazards = -np.log1p(-min(chance, 1 - 1e-12) * -np.expm1(-given.hazard(times)))
    return Law(
        times, hazards + 1e-300 * np.arange(len(times)), True, given.error * chance, mean, levels_off=True
    )


def _own_error(walk: Walk, start: Sample) -> float:
    """In the chance, from that of the founders: without one, a population may still escape."""
    chance = walk.solution.chance
    return min(start.margin * start.founded, start.margin * chance) * (1 - chance)


def _by_epoch(walk: Walk, start: Sample, ever: Interval[float]) -> tuple[EpochChance, ...]:
    solution, found = walk.solution, [EpochChance(1, 1.0, *ever)]
    errors = walk.error(lambda each: each.later_chance / np.maximum(each.reached, 1e-300))
    for index in range(1, walk.epochs):
        chance: tuple[float | None, ...] = None, None, None
        if reached := float(solution.reached[index]):
            value, unknown = (
                float(each[index]) / reached for each in (solution.later_chance, solution.later_unknown)
            )
            error = math.hypot(errors[index], _own_error(walk, start) / reached)
            unseen = UNSEEN / (start.counted * reached) if start.counted and ever.low < 1 else 0.0
            chance = _interval(
                min(value, 1.0), error, unseen * (not start.has_founders or value > 0.5), unknown
            )
        found.append(EpochChance(index + 1, min(reached, 1.0), *chance))
    return tuple(found)


def _where(job: Job, walk: Walk, end: int) -> str:
    names = (
        each
        for each, edges in walk.graph.stases.items()
        if edges.weights[edges.ends == end].sum() > edges.weights.sum() / 2
    )
    return "".join(
        f" on {genotype_name(each % job.params.genotypes, job.params.loci)}" for each in list(names)[:1]
    )


def _sentence(job: Job, walk: Walk, times: Times | None, ever: Interval[float]) -> str:
    solution, said = walk.solution, []
    if (dying := 1 - solution.chance - solution.unknown - solution.held) > 1 - ALL_BUT_SURE:
        said.append("Nearly all die out." if dying > ALL_BUT_SURE else f"{chance_text(dying)} die out.")
    if solution.held > solution.chance / 1000:
        said.append(f"{chance_text(solution.held).capitalize()} are held for good{_where(job, walk, HELD)}.")
    if (
        times is not None
        and times.stays
        and (resident := max(times.stays, key=times.stays.__getitem__)) is not None
    ):
        wait = 1 / float(walk.graph.stases[resident].weights.sum())
        if times.stays[resident] > 0.5 * sum(times.stays.values()) > 0 and wait > solution.mean / 100:
            name = genotype_name(resident % job.params.genotypes, job.params.loci)
            who = "The others" if said else "They"
            said.append(f"{who} wait longest on {name}, for {rounded_text(wait, 2)} generations.")
    if ever.value > ALL_BUT_SURE:
        return " ".join(said) or ("All escape." if ever.value > 1 - _NONE else "Nearly all escape.")
    if not said and not ever.value and solution.unknown > _NONE:
        return "What becomes of them cannot be told."
    return " ".join(said) or f"{'Some' if ever.value else 'None'} are seen to escape."


def answer(job: Job, stages: Sampling) -> Prediction:
    samples, start, margins = stages.samples, stages.start, stages.margins
    walk = Walk(samples, tuple(stages.perturbed(samples)))
    solution, warnings = walk.solution, list[str]()
    chance, is_sure = solution.chance, not job.model.schedule.is_mortal and solution.chance > 1 - _NONE
    # The batches may agree by luck, which would also end the rounds.
    binomial = 0.0 if start.has_founders else 1.96 * math.sqrt(chance * (1 - chance) / start.counted)
    error = math.hypot(max(float(walk.error(lambda each: each.chance)), binomial), _own_error(walk, start))
    unseen = UNSEEN / start.counted if start.counted else UNSEEN * chance / max(start.lasting, 1) / 4
    unknown = solution.unknown if solution.unknown > _NONE * chance + 1e-120 else 0.0
    seen, ever = (
        Interval(1.0, 1.0, 1.0)
        if is_sure
        else _interval(chance, error, unseen * (1 if chance else 1.5), more)
        for more in (0.0, unknown)
    )
    details = {"seed": job.seed, "engine": "exact", "rests": len(walk.graph.stases), "unfollowed": unknown}
    details["run_length"] = None if solution.held or unknown else solution.length
    times = walk.times(np.random.default_rng(job.seed)) if chance else None
    given, law, margin = (
        None,
        Law(np.array([0.0, 1.0]), np.zeros(2), True, ever.high, 1.0, levels_off=True),
        0.0,
    )
    runs = max(min([start.lasting, *(len(walk.graph.stases[each]) for each in _chief(times))]), 1)
    if unknown:
        share, place = chance_text(unknown), _where(job, walk, UNKNOWN)
        advice = ", though more seconds may tell" if stages.work.was_cut else ""
        warnings.append(
            f"{share} of the populations wait{place} for longer than can be told: no mean is known{advice}"
        )
    if times is not None:
        waited = sum(times.stays.values()) or 1
        margin = (
            sum(margins.get(each, 0.0) * stay / waited for each, stay in times.stays.items())
            if walk.graph.stases
            else start.time_margin
        )
        noise = float(walk.error(lambda each: each.mean)) / solution.mean
        if not walk.graph.stases:
            noise = max(noise, 1.96 * times.spread(solution.mean) / math.sqrt(runs))
        margin = math.hypot(noise if math.isfinite(noise) else 3.0, margin) + UNSEEN / runs
        own_law = _law(times, solution.mean, runs, margin, stages.blur.at(solution.mean))
        law = _among_all(own_law, solution.mean, chance)
        # Escapes that are no likelier than those of the held have no mean worth giving.
        if not unknown and chance > solution.held * HARDLY_EVER * solution.mean:
            longest, spread = float(times.offsets.max()), times.spread(solution.mean) * solution.mean
            met = {genotype_name(resident, job.params.loci): 1.0 for _, resident in samples.stases}
            missed = unseen_peaks(job.params, runs, met, longest)
            both = margin, margin + math.log1p(missed.time / solution.mean)
            # Even where all runs end in the same generation, a few others may not.
            more = math.hypot(missed.spread, math.sqrt(UNSEEN / runs)) / (spread or 1e-15)
            spread_error = margin + SPREAD_PER_LAW * own_law.error + math.log(math.hypot(1, more))
            own = details | {"std": spread, "std_error": spread_error}
            if missed.time > margin * solution.mean:
                own["unseen_peak"] = missed.peak
                warnings.append(missed.warning)
            elif walk.graph.stases and job.params.r > 0 and other_traps(job.params):
                warnings.append("a peak that no run met could make the mean far longer")
            given = predicted(SOURCE, math.log(solution.mean), both, own_law, own)
    found = given if is_sure and given else predicted(SOURCE, math.inf, 0.0, law, details)
    mean = Interval(given.mean, given.low or 0.0, given.high or 1e308) if given else None
    unmet = 0 if start.has_founders else unseen
    chances = _Chances(seen, times, runs, margin, unmet, walk, stages.blur)
    return replace(
        found,
        **fields_of(ever, "escape_chance") | fields_of(mean, "mean_given_escape"),
        warnings=tuple(warnings),
        crossing=_sentence(job, walk, times, ever),
        by_epoch=_by_epoch(walk, start, ever),
        _given=None if is_sure else given,
        _sampled=chances,
    )


def _chief(times: Times | None) -> list[int]:
    """The stases that take a tenth of the waiting or more."""
    stays: dict[int, float] = times.stays if times else {}
    return [each for each, stay in stays.items() if stay > sum(stays.values()) / 10]
