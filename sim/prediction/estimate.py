"""One of many predictions, as for a map or a search. Its effort is fixed, and not its precision."""

import contextlib
from collections import deque
from collections.abc import Callable

from sim.engines.budget import Budget
from sim.engines.job import Job, make_job
from sim.ensembles.pool import InlinePool
from sim.model.parameters import Params
from sim.prediction.chance import with_chance
from sim.prediction.choice import as_two_loci, quick_prediction
from sim.prediction.methods import methods_for
from sim.prediction.shared.method import Method, Question
from sim.prediction.shared.result import GOOD_LAW, GOOD_MEAN, NotApplicable, Prediction, law_of, margin_of
from sim.types import Stop, never

# Nominal seconds of runs for one point.
BRIEF_EFFORT = 0.4
# No runs are made for a mean with a smaller margin than this.
_FAIR = 0.1
# A method aims at its effort, and is given up at so many times that.
_OVERRUN = 25


def _sampler(question: Question, known: Prediction | None) -> Method | None:
    """The later methods are the more specialised."""
    if known and margin_of(known) < _FAIR and (question.by is None or law_of(known).error <= GOOD_LAW):
        return None
    return next((each for each in methods_for(question.job)[::-1] if each.is_brief(question, known)), None)


def foreseen(job: Job, by: float | None = None, stop: Stop = never) -> Prediction | None:
    """What is known before any of its runs. For some models, only sampling tells anything."""
    if all(each.sampled for each in methods_for(job)):
        return estimate(job.params, job.seed, by, BRIEF_EFFORT, stop)
    found = quick_prediction(job.params)
    return found if found is None or by is None else with_chance(found, as_two_loci(job.params), by)


def estimate(
    params: Params,
    seed: int,
    by: float | None,
    effort: float,
    stop: Stop,
    will_do: Callable[[float, float], bool] = lambda low, high: False,
) -> Prediction | None:
    """`will_do` spares the solving of a chance whose first bounds already tell the caller enough."""
    job: Job = make_job(as_two_loci(params), "auto", seed)
    found = quick_prediction(params)
    question = Question(job, InlinePool(), GOOD_MEAN, stop, by=by, effort=effort)
    if method := _sampler(question, found):
        with contextlib.suppress(NotApplicable):
            (found,) = deque(method.answers(question, Budget(_OVERRUN * effort), found), 1)
    return found if found is None or by is None else with_chance(found, job.params, by, will_do)
