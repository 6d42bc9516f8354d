"""What a method of prediction declares, and what it is asked."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from sim.engines.budget import Budget
from sim.engines.job import Job
from sim.ensembles.pool import Pool
from sim.model.features import Scope
from sim.model.parameters import Params
from sim.prediction.shared.result import Prediction, Source
from sim.types import Stop

# Nominal seconds that nobody notices, and that are spent before an answer that is only fair is accepted.
INSTANT, PATIENT = 0.3, 5.0


@dataclass(frozen=True)
class Question:
    job: Job
    pool: Pool
    precision: float
    stop: Stop
    # Whether the user named the method.
    by_name: bool = False
    # Whether the caller must be able to stop at any moment, and makes plain runs itself.
    interactive: bool = False
    # The time by which the chance of escape is wanted.
    by: float | None = None
    # The nominal seconds of runs that must do, whatever precision they reach.
    effort: float | None = None

    @property
    def params(self) -> Params:
        return self.job.params


@dataclass(frozen=True)
class Method:
    """Its functions also get the best answer that is known so far."""

    source: Source
    scope: Scope
    # Ever better ones, within a budget. It raises NotApplicable if it has none.
    answers: Callable[[Question, Budget, Prediction | None], Iterator[Prediction]]
    # The nominal seconds to a good answer, or None if `auto` should leave it out.
    cost: Callable[[Question, Prediction | None], float | None]
    # It makes runs, and charges them to its budget.
    sampled: bool = False
    # It fits its effort to the seconds that it gets.
    refines: bool = False
    # It holds only in a limit, and more seconds are of no use to it.
    asymptotic: bool = False
    # Even when it is asked for by name, it draws on what the quick methods know.
    compares: bool = False
    # Whether it goes before the other slow ones. Its answers then take in the best that is known.
    leads: Callable[[Question, Prediction | None], bool] = lambda question, known: False
    # Whether it improves on the best that is known, within the fixed `effort` for one point of many.
    is_brief: Callable[[Question, Prediction | None], bool] = lambda question, known: False

    @property
    def name(self) -> str:
        return self.source.name
