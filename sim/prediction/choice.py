"""The front door of prediction: it checks the question, and finishes the answer."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache

from sim.engines.budget import Budget
from sim.engines.job import Job
from sim.engines.samplers import auto_engine
from sim.ensembles.pool import Pool
from sim.errors import InputError, either, quoted
from sim.model.cautions import cautions
from sim.model.compiled import model_of, valley_of
from sim.model.declarations import PAPERS_NAMES
from sim.model.features import ANY_VALLEY
from sim.model.parameters import Params
from sim.notation import checked_number
from sim.prediction.chance import with_chance, with_early_tail
from sim.prediction.crossing import crossing
from sim.prediction.methods import METHOD_NAMES, METHODS
from sim.prediction.methods.chain.solution import with_table
from sim.prediction.scheduler import Scheduler
from sim.prediction.shared.method import Question
from sim.prediction.shared.result import (
    GOOD_MEAN,
    NoMean,
    NotApplicable,
    Prediction,
    has_no_shape,
    source_of,
    usual_caveats,
)
from sim.types import Stop, never

# Nominal seconds for one point of many.
_BRIEF = 0.35


def as_two_loci(params: Params) -> Params:
    """A landscape of two loci with the target AB as plain parameters, for which there are more methods."""
    valley = valley_of(params)
    if (
        params.landscape
        and model_of(params).fits(ANY_VALLEY)
        and valley.target.tolist() == [False, False, False, True]
        and valley.fitness[0]
    ):
        _, a, b, both = (valley.fitness / valley.fitness[0]).tolist()
        kept = {name: getattr(params, name) for name in (*PAPERS_NAMES, "mu_b", "start")}
        with contextlib.suppress(InputError):
            return Params(**kept | {"sd": 1 - a, "sd_b": 1 - b, "sb": both - 1})
    return params


def _simplest(job: Job, asked_engine: str) -> Job:
    """A landscape that is only two loci has more engines too, among which `auto` chooses anew."""
    if (params := as_two_loci(job.params)) is job.params:
        return job
    return replace(job, params=params, engine=auto_engine(params) if asked_engine == "auto" else job.engine)


def _described(params: Params, prediction: Prediction) -> Prediction:
    source = source_of(prediction)
    warnings = (*prediction.warnings, *(source.caveats or usual_caveats)(prediction))
    if not source.has_own_chances and has_no_shape(prediction):
        warnings += ("the mean is known, but not how the times spread about it: `run` gives the median",)
        prediction = replace(prediction, median=None, quantiles=dict.fromkeys(prediction.quantiles))
    return replace(
        prediction, warnings=warnings, crossing=prediction.crossing or crossing(params, prediction.log10_mean)
    )


@lru_cache(maxsize=64)
def quick_prediction(params: Params) -> Prediction | None:
    """The best that needs no sampling and about a third of a second."""
    params, found = as_two_loci(params), []
    # These methods use neither an engine nor workers.
    question = Question(Job(params, "exact", 0), Pool(), GOOD_MEAN, never)
    with contextlib.suppress(NoMean):
        found = [*Scheduler(question).at_once(_BRIEF)]
    return _described(params, found[-1]) if found else None


def _by_name(name: str, question: Question, seconds: float) -> Iterator[Prediction]:
    method = next(each for each in METHODS if each.name == name)
    if misfit := question.job.model.misfit(method.scope):
        raise NotApplicable(f"{name} {misfit}: use method auto")
    known = quick_prediction(question.params) if method.compares else None
    return method.answers(question, Budget(seconds), known)


def predictions(
    job: Job,
    pool: Pool,
    method: str,
    precision: object,
    seconds: object,
    asked_engine: str,
    stop: Stop | None = None,
    by: float | None = None,
) -> Iterator[Prediction]:
    """Ever better answers, of which the last is the one to use. Raises NotApplicable if there is none."""
    if method not in METHOD_NAMES:
        raise InputError(f"method must be {either(METHOD_NAMES)}, not {quoted(method)}")
    precision = checked_number("precision", precision, 1e-3, 1)
    seconds = checked_number("seconds", seconds, 0.1, 1e7)
    job, found, by_name = _simplest(job, asked_engine), None, method != "auto"
    question = Question(job, pool, precision, stop or never, by_name, interactive=stop is not None, by=by)
    for found in _by_name(method, question, seconds) if by_name else Scheduler(question).answers(seconds):
        yield _described(job.params, found)
    if found is None:
        raise NotApplicable(f"{method} finds no answer for these parameters: use method auto")


def _unheeded(asked_engine: str, found: Prediction) -> Iterator[str]:
    ran = found.details.get("engine")
    if asked_engine in ("auto", ran):
        return
    cause = (
        f"{found.method} makes no runs"
        if ran is None
        else "its runs were not quick enough"
        if source_of(found).has_own_chances
        else f"{found.method} must see every AB, and took {ran}"
    )
    yield f"engine {asked_engine} was not used, since {cause}: method direct uses it"


def best_prediction(
    job: Job,
    pool: Pool,
    method: str,
    precision: object,
    seconds: object,
    asked_engine: str,
    by: object = None,
    report: Callable[[Prediction], None] = lambda prediction: None,
) -> Prediction:
    deadline = None if by is None else checked_number("by", by, 0, 1e300)
    for found in predictions(job, pool, method, precision, seconds, asked_engine, by=deadline):
        report(found)
    params = as_two_loci(job.params)
    found = replace(found, warnings=(*cautions(job.params), *found.warnings, *_unheeded(asked_engine, found)))
    if source_of(found).is_exact:
        found = with_table(found, params)
    found = with_early_tail(found, params)
    return found if deadline is None else with_chance(found, params, deadline)
