"""The front door: the methods in the order of their cost, until one is good enough.

Effort is counted in nominal seconds, by fixed rules, so that the same question gets the same answer on
any machine. What needs scipy or numba is imported late, since the grid answers sooner than they load.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache

from sim.errors import InputError, quoted
from sim.job import Job, nominal_seconds
from sim.notation import checked_number
from sim.parameters import Params
from sim.pool import Pool
from sim.prediction.barrier import barrier_height, predict_barrier
from sim.prediction.chance import with_chance
from sim.prediction.crossing import crossing
from sim.prediction.grid.ladder import ladders
from sim.prediction.lattice import state_count
from sim.prediction.result import (
    METHODS,
    NotApplicable,
    Prediction,
    deviation_text,
    law_of,
    margin_of,
    widened,
)

Stop = Callable[[], bool]

# An answer is good with its mean within the first, and its survival curve within the second.
_GOOD_MEAN, _GOOD_LAW = 0.04, 0.025
# Nominal seconds: for one point of many, for an answer that is good already, and for one that is not yet.
_BRIEF, _POLISHING, _PATIENT = 0.35, 0.3, 6.0
# Past this height of the barrier, in natural logarithms, no grid converges and splitting takes many minutes.
_HIGHEST_BARRIER = 150


def _never() -> bool:
    return False


def _shortfall(prediction: Prediction | None, precision: float = _GOOD_MEAN) -> float:
    """At most 1 for a good answer. A law's error counts for little until the mean is good."""
    if prediction is None:
        return math.inf
    mean, law = margin_of(prediction) / min(precision, _GOOD_MEAN), law_of(prediction).error / _GOOD_LAW
    return max(mean, min(law, 2 + law / 40))


def _grids(params: Params, effort: float, precision: float, stop: Stop) -> Iterator[Prediction]:
    """Ever better answers. The refined law takes over where the law is too narrow for a grid to place."""
    best, spent = None, 0.0

    def affordable(seconds: float) -> bool:
        nonlocal spent
        shortfall = _shortfall(best, precision)
        limit = effort if shortfall > 1 else _POLISHING if shortfall > 0.15 else 0
        spent += seconds * (
            fits := (best is None and spent < effort) or spent + seconds <= min(limit, effort)
        )
        return fits

    for ladder in ladders(params) if barrier_height(params) < _HIGHEST_BARRIER else ():
        for found in ladder.climb(affordable, stop):
            if law_of(found).error > _GOOD_LAW and found.details["std"] < 0.1 * (found.mean or 0):
                from sim.prediction.narrow import sharpened

                found = sharpened(params, found)
            # A finer grid that disagrees shows that the coarser ones agreed by chance.
            if _shortfall(found) < _shortfall(best) or (best and _same_ladder(best, found)):
                yield (best := found)
            if found.details["limited"]:
                break
        if _shortfall(best, precision) <= 1:
            return


def _same_ladder(one: Prediction, other: Prediction) -> bool:
    return bool(one.details["unlinked"] == other.details["unlinked"])


def _unsampled(params: Params, effort: float, precision: float, stop: Stop) -> Iterator[Prediction]:
    best = None
    if state_count(params) <= (12_000 if (params.model, params.genotypes) == ("moran", 3) else 1_500):
        from sim.prediction.chain import predict_chain

        with contextlib.suppress(NotApplicable):
            yield predict_chain(params)
            return
    for best in _grids(params, effort, precision, stop):
        yield best
    if best is None or margin_of(best) > 1:
        with contextlib.suppress(NotApplicable):
            barrier = predict_barrier(params)
            if margin_of(barrier) < (margin_of(best) if best else math.inf):
                yield barrier


def _described(params: Params, prediction: Prediction) -> Prediction:
    return replace(prediction, crossing=crossing(params, prediction.log10_mean))


@lru_cache(maxsize=64)
def quick_prediction(params: Params) -> Prediction | None:
    """The best that needs no sampling and about a third of a second."""
    found = [*_unsampled(params, _BRIEF, _GOOD_MEAN, _never)]
    return _described(params, found[-1]) if found else None


def _improving(job: Job, pool: Pool, precision: float, seconds: float, stop: Stop) -> Iterator[Prediction]:
    params, best = job.params, None
    for best in _unsampled(params, min(_PATIENT, seconds), precision, stop):
        yield best

    def offered(answers: Callable[[], Iterator[Prediction]]) -> Iterator[Prediction]:
        nonlocal best
        rival = _shortfall(best, precision)
        with contextlib.suppress(NotApplicable):
            for found in answers():
                if _shortfall(found, precision) < rival:
                    yield (best := found)

    def wide() -> bool:
        return best is None or margin_of(best) > math.log1p(precision)

    def direct_seconds() -> float:
        generations = 10 ** min(best.log10_mean, 300) if best else 1.0
        return 6400 * nominal_seconds(job, generations)

    if _shortfall(best, precision) > 1 and direct_seconds() < (seconds if wide() else min(_PATIENT, seconds)):
        yield from offered(lambda: _method("direct", job, pool, precision, seconds, stop, best))
    if wide():
        yield from offered(lambda: _method("chain", job, pool, precision, seconds, stop, best))
    if wide() and seconds > _PATIENT:
        yield from offered(lambda: _grids(params, seconds / 2, precision, stop))
    if wide() and barrier_height(params) < _HIGHEST_BARRIER:
        yield from offered(lambda: _method("splitting", job, pool, precision, seconds, stop, best))
    if best is None:
        raise NotApplicable(
            "no method can vouch for a number here: allow more seconds for splitting, or use `run` with "
            "a time limit for a lower bound"
        )


def _method(
    method: str, job: Job, pool: Pool, precision: float, seconds: float, stop: Stop, known: Prediction | None
) -> Iterator[Prediction]:
    """One method's answers. `known` is the best that the methods without sampling have found."""
    params = job.params
    if method == "chain":
        from sim.prediction.chain import predict_chain

        yield predict_chain(params)
    elif method == "direct":
        from sim.prediction.direct import direct_runs

        yield from direct_runs(job, pool, precision, seconds, stop)
    elif method == "splitting":
        from sim.prediction.splitting import splitting

        yield from splitting(job, pool, precision, seconds, stop, known)
    elif method == "grid":
        yield from _grids(params, seconds, precision, stop)
    else:
        yield _judged(predict_barrier(params, vouched=known is None), known)


def _judged(barrier: Prediction, known: Prediction | None) -> Prediction:
    """The barrier's estimate, with the interval that a better method shows it to need."""
    if known is None or known.method == "barrier":
        return barrier
    warning = f"barrier is an approximation: {deviation_text(barrier.log10_mean, known)}"
    return widened(replace(barrier, warnings=(warning, *barrier.warnings)), known)


def predictions(
    job: Job, pool: Pool, method: str, precision: object, seconds: object, stop: Stop = _never
) -> Iterator[Prediction]:
    """Ever better answers, of which the last is the one to use. Raises NotApplicable if there is none."""
    if method not in METHODS:
        raise InputError(f"method must be {', '.join(METHODS[:-1])} or {METHODS[-1]}, not {quoted(method)}")
    precision = checked_number("precision", precision, 1e-3, 1)
    seconds = checked_number("seconds", seconds, 0.1, 1e7)
    params, found = job.params, None
    if method == "auto":
        answers = _improving(job, pool, precision, seconds, stop)
    else:
        known = quick_prediction(params) if method in ("splitting", "barrier") else None
        answers = _method(method, job, pool, precision, seconds, stop, known)
    for found in answers:
        yield _described(params, found)
    if found is None:
        raise NotApplicable(f"{method} finds no answer for these parameters: use method auto")


def best_prediction(
    job: Job,
    pool: Pool,
    method: str,
    precision: object,
    seconds: object,
    by: object = None,
    report: Callable[[Prediction], None] = lambda prediction: None,
) -> Prediction:
    deadline = None if by is None else checked_number("by", by, 0, 1e300)
    for found in predictions(job, pool, method, precision, seconds):
        report(found)
    if found.method == "chain":
        from sim.prediction.chain import with_table

        found = with_table(found, job.params)
    return found if deadline is None else with_chance(found, job.params, deadline)
