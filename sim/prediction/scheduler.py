"""Which methods `auto` tries, and for how long. It knows them only by what they declare.

1. Those that answer at once, until one is more than rough.
2. One that asks to lead. That is all if it is alone, used the job's engine or finds the mean beyond runs.
3. If the answer is not good: the cheapest of those that would be, if it takes only a few seconds.
4. While the interval is wider than was asked for: each in turn.

Costs and budgets are in nominal seconds, so a seed gives the same answer on any machine.
"""

import math
from collections.abc import Callable, Iterator

from sim.engines.budget import Budget
from sim.engines.job import too_slow_for_moran
from sim.model.features import TWO_LOCI
from sim.prediction.methods import METHODS
from sim.prediction.shared.method import INSTANT, PATIENT, Method, Question
from sim.prediction.shared.result import (
    NoMean,
    NotApplicable,
    Prediction,
    is_beyond_runs,
    margin_of,
    shortfall,
    with_whereabouts,
)

# Nominal seconds for the first step.
_PROMPT = 1.5
# A margin, in the logarithm of the mean, past which an answer is rough.
_ROUGH = 0.3
# With no answer yet, a sampling method leaves this share of the time to one that seemed too slow.
_LAST_RESORT = 0.3


def _width(prediction: Prediction | None) -> float:
    return math.inf if prediction is None else prediction.log10_high - prediction.log10_low


class Scheduler:
    """For one question. Its generators give ever better answers."""

    def __init__(self, question: Question) -> None:
        self._question = question
        self._methods = [each for each in METHODS if question.job.model.fits(each.scope)]
        self._best: Prediction | None = None
        # Once one sampling method has come to its own end, no other would do better.
        self._sampled = False

    def at_once(self, effort: float) -> Iterator[Prediction]:
        for method in self._methods:
            if method.sampled or (self._best is not None and margin_of(self._best) <= _ROUGH):
                continue
            if (cost := self._cost(method)) is not None and (method.refines or cost < INSTANT):
                yield from self._offered(method, Budget(effort), _width)

    def answers(self, seconds: float) -> Iterator[Prediction]:
        """Raises NotApplicable if there is none."""
        yield from self.at_once(min(_PROMPT, seconds))
        for method in self._methods:
            if method.leads(self._question, self._best):
                is_final = self._question.job.engine == method.name or len(self._methods) == 1
                yield from self._led_by(method, seconds, is_final)
                if is_final or (self._best is not None and is_beyond_runs(self._best)):
                    return
        slower = [each for each in self._methods if not each.asymptotic]
        if self._question.interactive:  # A factorisation cannot be interrupted.
            slower = [each for each in slower if each.sampled or each.refines]
        if self._shortfall(self._best) > 1:
            yield from self._by_the_cheapest(slower, seconds)
        yield from self._until_narrow(slower, seconds)
        if self._best is None:
            advice = "allow more seconds, or use `run` with a time limit for a lower bound"
            raise NotApplicable(
                f"no method can vouch for a number here: {too_slow_for_moran(self._question.job) or advice}"
            )

    def _led_by(self, method: Method, seconds: float, is_final: bool) -> Iterator[Prediction]:
        try:
            for found in method.answers(self._question, Budget(seconds), self._best):
                self._best = found
                yield found
        except NotApplicable:
            if is_final and self._best is None:
                raise

    def _by_the_cheapest(self, methods: list[Method], seconds: float) -> Iterator[Prediction]:
        costs = {each: cost for each in methods if (cost := self._cost(each)) is not None and cost <= PATIENT}
        if costs:
            method = min(costs, key=costs.__getitem__)
            limit = seconds if method.sampled and self._best is None else min(PATIENT, seconds)
            yield from self._offered(method, Budget(limit), self._shortfall)

    def _until_narrow(self, methods: list[Method], seconds: float) -> Iterator[Prediction]:
        """The sampling methods share the seconds between them."""
        left, too_slow = seconds, list[Method]()
        for method in methods:
            if self._best is not None and margin_of(self._best) <= math.log1p(self._question.precision):
                return
            if (method.sampled and (self._sampled or left <= 0)) or (cost := self._cost(method)) is None:
                continue
            if not method.sampled:
                yield from self._offered(method, Budget(seconds / 2), self._shortfall)
            elif method.refines or cost < seconds:
                budget = Budget(left * (1 - _LAST_RESORT) if too_slow and self._best is None else left)
                yield from self._offered(method, budget, self._shortfall)
                left -= budget.spent
            else:
                too_slow.append(method)
        if too_slow and self._best is None:
            yield from self._offered(too_slow[0], Budget(left), self._shortfall)

    def _cost(self, method: Method) -> float | None:
        return method.cost(self._question, self._best)

    def _shortfall(self, prediction: Prediction | None) -> float:
        # Beyond two loci only runs improve on a law, and they are not worth making for that alone.
        return shortfall(prediction, self._question.precision, self._question.job.model.fits(TWO_LOCI))

    def _offered(
        self, method: Method, budget: Budget, fault: Callable[[Prediction | None], float]
    ) -> Iterator[Prediction]:
        """Those of its answers that have less fault than the best before them."""
        rival = self._best
        try:
            for found in method.answers(self._question, budget, rival):
                if rival is None or fault(found) < fault(rival):
                    self._best = (
                        found if rival is None else with_whereabouts(found, rival, self._question.params)
                    )
                    yield self._best
        except NoMean:
            raise
        except NotApplicable:
            return
        if method.sampled and not budget.ran_out:
            self._sampled = True
