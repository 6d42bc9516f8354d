"""Ever greater samples of the stages, until the answer is precise. Effort is in nominal seconds."""

import math
from collections.abc import Iterator

import numpy as np

from sim.engines.budget import Budget
from sim.interval import interval_in
from sim.model.features import ANY_SCHEDULE
from sim.prediction.methods.founders.answer import SOURCE, answer
from sim.prediction.methods.founders.edges import BATCHES
from sim.prediction.methods.founders.stages import FEWEST, Sampling
from sim.prediction.shared.method import PATIENT, Method, Question
from sim.prediction.shared.result import (
    Prediction,
    given_escape,
    has_mean,
    sampled_chances,
)

# The runs that last in the first round, and at most in any.
_FIRST, _MOST = 100, 6400
# It aims at this relative error, and this error of the law, while that takes so many nominal seconds at most.
_SHARP, _SHARP_LAW, _AMPLE_SECONDS = 0.025, 0.04, 2.5
_MOST_ROUNDS, _STUCK = 200, 0.9


def _error(found: Prediction, by: float | None) -> float:
    """The greatest relative one: of the chance of escape, the mean given that, or the chance by a time."""
    if (ever := interval_in(found, "escape_chance")) is None or ever.high <= 1e-300:
        return 0.0
    errors = [ever.margin]
    if has_mean(given := given_escape(found)):
        # Its upper end allows for peaks that no run met, which more runs seldom change.
        errors.append(math.log(10) * (given.log10_mean - given.log10_low))
    if by and (sampled := sampled_chances(found)) and (chances := sampled.at(by)).low:
        errors.append(chances.margin / 2)
    return max(errors)


def _answers(question: Question, given: Budget, known: Prediction | None) -> Iterator[Prediction]:
    stages = Sampling(question, question.effort or _AMPLE_SECONDS)
    work, found, errors = stages.work, None, dict[float, float]()
    budget, count, wanted = question.effort or given.allowed, _FIRST, math.log1p(question.precision)
    work.allowed = 2 * budget if question.effort else budget
    for _ in range(_MOST_ROUNDS):
        began = work.seconds
        # Runs that will not end are given up early, so that nobody waits long for a mere bound.
        work.patience = PATIENT if found is None else math.inf
        stages.add(count)
        if found is not None and work.was_cut:  # It has lost its longest runs.
            break
        yield (found := answer(question.job, stages))
        error = _error(found, question.by)
        cost = work.seconds - began if work.seconds > began else work.seconds
        is_ample = work.seconds + cost > (question.effort or _AMPLE_SECONDS)
        errors[work.seconds] = error
        # Three times the work has all but stopped helping.
        before = [each for then, each in errors.items() if then < work.seconds / 3]
        is_stuck = is_ample and bool(before) and error > _STUCK * before[-1]
        is_sharp = error < min(_SHARP, wanted) and given_escape(found).details["ks_error"] < _SHARP_LAW
        if is_sharp or is_stuck or work.seconds + cost / 2 > budget:
            break
        if found.details["unfollowed"] and (is_ample or not question.by):
            break
        if is_ample and (question.effort or error < wanted or not found.escape_chance):
            break
        room = (question.effort or (budget if is_ample else _AMPLE_SECONDS)) - work.seconds
        count = int(np.clip(count * room / max(cost, 1e-9), count / 4, min(4 * count, _MOST)))
        count = max(count - count % BATCHES, FEWEST)


FOUNDERS = Method(
    SOURCE,
    ANY_SCHEDULE,
    _answers,
    lambda *_: None,
    sampled=True,
    leads=lambda *_: True,
    is_brief=lambda *_: True,
)
