"""The scheduler, on methods that only declare things."""

import pytest

from sim import InputError, Params
from sim.engines.job import make_job
from sim.ensembles.pool import Pool
from sim.model.features import ANY_VALLEY, PAPERS
from sim.prediction import scheduler
from sim.prediction.shared.law import exponential
from sim.prediction.shared.method import Method, Question
from sim.prediction.shared.result import NotApplicable, Source, predicted
from sim.types import never


def method(name, margin, cost, scope=ANY_VALLEY, **declared):
    def answers(question, seconds, known):
        if margin is None:
            raise NotApplicable("not here")
        yield predicted(Source(name, ""), 5.0, margin, exponential(False), {})

    return Method(Source(name, ""), scope, answers, lambda *_: cost, **declared)


@pytest.mark.parametrize(
    ("methods", "expected"),
    [
        ([method("paper", 0.001, 0, PAPERS), method("any", 0.01, 0)], ["any"]),
        ([method("good", 0.01, 0), method("better", 0.001, 1)], ["good"]),
        ([method("fair", 0.06, 0, asymptotic=True), method("dear", 0.01, 4), method("cheap", 0.02, 1)],
         ["fair", "cheap"]),
        ([method("fair", 0.06, 0), method("slow", 0.01, 20)], ["fair"]),
        ([method("wide", 0.2, 0), method("worse", 0.25, 9), method("slow", 0.01, 20)], ["wide", "slow"]),
        ([method("wide", 0.2, 0), method("endless", 0.01, 1e6, sampled=True)], ["wide"]),
        ([method("endless", 0.01, 1e6, sampled=True), method("fails", None, 9)], ["endless"]),
        ([method("runs", 0.11, 9, sampled=True), method("more runs", 0.05, 9, sampled=True)], ["runs"]),
    ],
)  # fmt: skip
def test_methods_are_tried_by_their_scope_and_cost(monkeypatch, methods, expected):
    monkeypatch.setattr(scheduler, "METHODS", methods)
    question = Question(make_job(Params(sd_b=0.1)), Pool(), 0.1, never)
    assert [each.method for each in scheduler.Scheduler(question).answers(45)] == expected


def test_with_no_method_for_the_model_there_is_no_number(monkeypatch):
    monkeypatch.setattr(
        scheduler, "METHODS", [method("paper", 0.001, 0, PAPERS), method("left out", 0.01, None)]
    )
    with pytest.raises(InputError, match="no method can vouch"):
        list(scheduler.Scheduler(Question(make_job(Params(sd_b=0.1)), Pool(), 0.1, never)).answers(45))
