"""Runs of the jump engine as a method of prediction, on more loci and on landscapes.

A run ends by escape, in a trap, or when its steps are used up. The last two leave only a time by which it has
not escaped, so bounds count such a run both ways after that time.

- **The law** is the runs' `Mixture`. It levels off at the share that has not escaped, and there is then no
  mean. Its error is the sample's and the engine's in quadrature.
- **A quartile's** interval lies between the times at which the law's band passes it. Runs are added until
  those meet the precision.
- **The mean** has the interval of `direct`, which allows for peaks that no run met (`branching.unseen`).
  Under `auto`, the mean and the law are those of `branching` where that is surer of them.
- **A chance** has the law's band and the engine's error in quadrature. A small one comes from biased
  runs, which are importance samples (`kernels.jump.successes`), and has a relative error.

Parts `jump-predict` and `jump-small` of the verification hold the intervals. The numbers of runs only set the
effort, which is counted in steps, so that it is the same on any machine.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sim.engines.budget import Budget, next_round
from sim.engines.job import Job
from sim.engines.samplers import JUMP_ERROR, engines_for
from sim.ensembles.peaks import Peak, chance_text, peaks_sentence, ranked
from sim.ensembles.pool import Pool
from sim.ensembles.runs import Runs
from sim.ensembles.survey import Brief, Survey, peaks_of, survey, surveyor_of
from sim.genotypes import genotype_name
from sim.interval import fields_of
from sim.model.features import ANY_VALLEY
from sim.notation import rounded_text
from sim.prediction.methods.branching.unseen import unseen_peaks
from sim.prediction.methods.direct import DIRECT
from sim.prediction.shared.law import QUARTILES
from sim.prediction.shared.method import PATIENT, Method, Question
from sim.prediction.shared.mixture import Mixture, SampledChances
from sim.prediction.shared.result import (
    DEFAULT_PRECISION,
    GOOD_LAW,
    NotApplicable,
    Prediction,
    Source,
    is_beyond_runs,
    law_caveat,
    law_of,
    margin_of,
    predicted,
    quantile_margin,
    sampled_chances,
    source_of,
)
from sim.prediction.shared.sample import engines_distance, likeliest_route, mean_margin, spread_error
from sim.prediction.shared.traps import other_traps
from sim.types import Array, Stop

# Runs in the first round, the fewest that give an answer, those that are ample, and the most.
_FIRST, _FEWEST, _AMPLE, _MOST = 8, 24, 6400, 20_000
# Nominal seconds on one core: for one run at most, and for all that are made without need.
_RUN_SECONDS, _AMPLE_SECONDS = 1.0, 3.0
# With more of the runs than this out of steps, there is no answer.
_MOST_CUT = 0.5
# The runs that tell where populations are, to within 0.05.
_SUFFICIENT = 400
# Those that do for one point of many, if they agree.
_FEW = 70
# Until the runs are ample, a chance needs so narrow an interval, and quartiles so small a margin.
_NARROW, _SHARP = 0.046, 0.04
# A quartile with this margin, in a law with so small an error, lies in a gap: more runs would not place it.
_IN_A_GAP, _SETTLED = 0.5, 0.04
# Biased runs are made for a chance below this.
_SMALL = 0.05
# Past this relative error of its quartiles, the law is said to be loose.
_LOOSE_QUARTILES = 0.15


def _caveats(found: Prediction) -> list[str]:
    is_loose = found.median and not (found.details["quartile_error"] or math.inf) <= _LOOSE_QUARTILES
    return [law_caveat(found)] if is_loose else []


SOURCE = Source(
    "jump",
    "approximate: runs that jump over the waits",
    has_own_chances=True,
    meets_peaks=True,
    caveats=_caveats,
)


def _brief(question: Question, budget: Budget) -> Brief:
    """No run may take much of the budget, since a round is never cut short."""
    job = surveyor_of(question.job)
    seconds = min(_RUN_SECONDS, budget.allowed / _FIRST, (question.effort or math.inf) / 4)
    return Brief(
        seconds / job.sampler.step_seconds(job.params), math.inf if question.by is None else question.by
    )


def _rounds(job: Job, brief: Brief, question: Question, budget: Budget) -> Iterator[Survey]:
    """Ever more runs, each round to its end, so that running out of work does not favour the short ones."""
    found, count = None, 0
    while count < _MOST:
        wanted = min(max(3 * count if count < 200 else count * 3 // 2, _FIRST), _MOST)
        if not (runs := next_round(count, wanted, budget)):
            return
        more = survey(job, brief, runs, question.pool, question.stop)
        budget.spent += float(more.steps.sum()) * job.sampler.step_seconds(job.params)
        found, count = more if found is None else found + more, runs.stop
        yield found


def _is_cut(job: Job, found: Survey) -> Array:
    return ~Runs(job, found.table).escaped & ~found.trapped


def _mixture(job: Job, found: Survey) -> Mixture:
    escaped = Runs(job, found.table).escaped
    given_up = np.sort(found.clocks[~escaped & (found.clocks < np.inf)])
    return Mixture(found.offsets[escaped], found.longest_waits[escaped], len(found), given_up)


def _is_ample(question: Question, found: Survey) -> bool:
    job = surveyor_of(question.job)
    # The last round adds half as many runs again, or more.
    seconds = _AMPLE_SECONDS if question.effort is None else question.effort / 1.5
    return len(found) >= _AMPLE or found.steps.sum() * job.sampler.step_seconds(job.params) > seconds


def _is_enough(question: Question, found: Survey, best: Prediction) -> bool:
    is_ample, allowed = _is_ample(question, found), math.log1p(question.precision)
    if is_ample and (question.effort or found.trapped.all()):
        return True
    if question.effort and len(found) >= _FEW:
        is_sharp = question.by is None and margin_of(best) < JUMP_ERROR.time + _SHARP
        if is_sharp or found.trapped.all():
            return True
    if len(found) < _SUFFICIENT or found.trapped.all():
        return len(found) >= _SUFFICIENT
    if question.by is not None:
        width = (best.chance_high or 0) - (best.chance_low or 0)
        return width < _NARROW or (is_ample and width < 2 * _NARROW)
    if source_of(best) != SOURCE or (is_ample and question.interactive):
        return True
    has_its_mean = is_beyond_runs(best) or margin_of(best) <= allowed
    if is_ample and has_its_mean and quantile_margin(best) > _IN_A_GAP and law_of(best).error < _SETTLED:
        return True
    return has_its_mean and quantile_margin(best) <= (allowed if is_ample else min(allowed, _SHARP))


def _has_good_law(known: Prediction | None) -> bool:
    return known is not None and law_of(known).error <= GOOD_LAW


def _from_runs(job: Job, found: Survey, known: Prediction | None) -> Prediction:
    count, peaks, mixture = len(found), peaks_of(job, found), _mixture(job, found)
    law, cut, warnings = mixture.law(job.model.discrete), float(_is_cut(job, found).mean()), list[str]()
    law = replace(law, error=min(math.hypot(law.error, engines_distance(job, law)), 1))
    details = {"runs": count, "seed": job.seed, "engine": "jump", "escaped": len(mixture.offsets)}
    details["known_until"] = mixture.horizon if mixture.horizon < math.inf else None
    spread = math.hypot(mixture.quantile_margin(QUARTILES), job.sampler.error.time)
    details["quartile_error"] = math.expm1(spread) if spread < 100 else None
    log_mean, margin = math.inf, (0.0, 0.0)
    if cut:
        warnings.append(
            f"{chance_text(cut)} of the runs were too slow to follow to their end: no mean is known"
        )
    elif not law.levels_off:
        means = mixture.offsets + mixture.waits
        mean, own = float(means.mean()), mean_margin(job, means)
        met = {each.genotype: each.chance for each in peaks}
        unseen = unseen_peaks(job.params, count, met, float(means.max()))
        log_mean, margin = math.log(mean), (own, own + math.log1p(unseen.time / mean))
        details["std"] = mean * math.sqrt(np.var(means / mean) + np.mean((mixture.waits / mean) ** 2))
        details["std_error"] = spread_error(job, found.clocks, unseen.spread)
        if known is not None and margin_of(known) < max(margin):
            log_mean, margin = known.log10_mean * math.log(10), (margin_of(known),) * 2
            details |= {"mean_by": known.method} | {
                name: known.details[name] for name in ("std", "std_error")
            }
            peaks = known.peaks
        elif unseen.time > own * mean:
            details["unseen_peak"] = unseen.peak
            warnings.append(unseen.warning)
        elif job.params.r > 0 and other_traps(job.params):
            warnings.append(f"a peak that none of these {count:,} runs met could make the mean far longer")
    prediction = predicted(SOURCE, log_mean, margin, law, details, tuple(warnings))
    sentence = peaks_sentence(job.params, peaks, prediction.mean) or likeliest_route(Runs(job, found.table))
    return replace(
        prediction,
        peaks=ranked(peaks),
        crossing=sentence or "No run has crossed.",
        _sampled=SampledChances(mixture),
    )


def _asked(prediction: Prediction, chances: SampledChances, by: float) -> Prediction:
    return replace(prediction, by=by, _sampled=chances, **fields_of(chances.at(by), "chance"))


def _with_chance(job: Job, prediction: Prediction, found: Survey, by: float) -> Prediction:
    has_escaped = Runs(job, found.table).escaped & (found.clocks <= by)
    shares = np.bincount(found.leaders[~has_escaped]) / len(found)
    order = sorted(np.flatnonzero(shares).tolist(), key=lambda each: -shares[each])
    waiting = {genotype_name(each, job.params.loci): float(shares[each]) for each in order}
    return _asked(replace(prediction, waiting=waiting), SampledChances(_mixture(job, found)), by)


def _biased(question: Question, plain: SampledChances, brief: Brief, budget: Budget) -> SampledChances:
    job, best = replace(surveyor_of(question.job), max_time=brief.time), plain
    for found in _rounds(job, brief._replace(biased=True), question, budget):
        if (found.steps >= brief.most_steps).any():
            return plain
        times = np.where(Runs(job, found.table).escaped, found.clocks, np.inf)
        best = SampledChances(plain.mixture, times, found.weights, brief.time)
        error = best.sampling_error(brief.time)
        if error < math.log1p(question.precision) / 2:
            break
        if _is_ample(question, found) and (error < math.inf or len(found) >= _AMPLE or question.effort):
            break
    return best


def _too_slow(job: Job, found: Survey) -> NotApplicable:
    is_cut = _is_cut(job, found)
    place = genotype_name(int(found.stays[is_cut].sum(axis=0).argmax()), job.params.loci)
    reached = rounded_text(float(np.median(found.clocks[is_cut])), 1)
    return NotApplicable(
        f"runs are too slow to follow here: most still drift about {place} after {reached} generations. "
        "`run` with a time limit tells how many have escaped by then"
    )


def _answers(question: Question, budget: Budget, known: Prediction | None) -> Iterator[Prediction]:
    if not question.job.model.has_routes:
        raise NotApplicable("jump is for more than two loci: use method direct with engine jump")
    job, by, best = surveyor_of(question.job), question.by, None
    brief = _brief(question, budget)
    for found in _rounds(job, brief, question, budget):
        if _is_cut(job, found).mean() > _MOST_CUT:
            raise _too_slow(job, found)
        if len(found) < _FEWEST:
            continue
        best = known if known and _has_good_law(known) else _from_runs(job, found, known)
        yield (best := best if by is None else _with_chance(job, best, found, by))
        if _is_enough(question, found, best):
            break
    if best is None:
        raise NotApplicable(f"jump runs need over {budget.allowed:g} s of work: allow more seconds")
    if by and (best.chance or 0) < _SMALL and isinstance(plain := sampled_chances(best), SampledChances):
        yield _asked(best, _biased(question, plain, brief, Budget(budget.left)), by)


def can_stand_in(job: Job) -> bool:
    return "jump" in engines_for(job.params) and not surveyor_of(job).doubts


def peaks_met(job: Job, pool: Pool, stop: Stop) -> tuple[Peak, ...]:
    """From a brief survey, for runs that have not all escaped. Empty where there is nothing to tell."""
    if not (job.engine == "jump" or (can_stand_in(job) and other_traps(job.params))):
        return ()
    job, peaks = surveyor_of(job), tuple[Peak, ...]()
    question, budget = Question(job, pool, DEFAULT_PRECISION, stop), Budget(2 * PATIENT)
    for found in _rounds(job, _brief(question, budget), question, budget):
        if _is_cut(job, found).mean() > _MOST_CUT:
            return ()
        peaks = peaks_of(job, found) if len(found) >= _FEWEST else ()
        if len(found) >= _SUFFICIENT or _is_ample(question, found):
            break
    return peaks


def _leads(question: Question, known: Prediction | None) -> bool:
    """Unless exact runs will do: they cannot tell where populations wait, and never end in a trap."""
    job = question.job
    if not job.model.has_routes or not (job.engine == "jump" or can_stand_in(job)):
        return False
    if question.by is not None:
        return True
    if _has_good_law(known):
        return False
    if job.engine == "jump" or question.interactive or other_traps(job.params):
        return True
    return known is None and not (DIRECT.cost(question, known) or math.inf) <= PATIENT


def _is_brief(question: Question, known: Prediction | None) -> bool:
    return question.job.model.has_routes and can_stand_in(question.job)


JUMP = Method(SOURCE, ANY_VALLEY, _answers, lambda *_: None, sampled=True, leads=_leads, is_brief=_is_brief)
