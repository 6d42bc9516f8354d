"""The chance of escape by given times, predicted or measured, as rows."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from sim.engines.job import Job
from sim.ensembles.outcomes import Abandoned
from sim.ensembles.pool import Pool
from sim.interval import Interval, fields_of, interval_in, with_ends
from sim.model.compiled import model_of
from sim.model.parameters import Params
from sim.prediction.chance import SMALL_CHANCE, chance_by, chance_curve
from sim.prediction.choice import as_two_loci, best_prediction
from sim.prediction.shared.result import DEFAULT_PRECISION, DEFAULT_SECONDS, Prediction
from sim.prediction.shared.sample import measured_chance
from sim.types import Array

CHANCE_COLUMNS = ("by", *with_ends("chance"))
_CURVE_POINTS = 100

ChanceRow = dict[str, float | None]


def _rows(times: Sequence[float], chances: Iterable[Interval[float | None]]) -> list[ChanceRow]:
    return [{"by": t} | fields_of(each, "chance") for t, each in zip(times, chances, strict=True)]


def predicted_chances(
    params: Params, found: Prediction, times: Sequence[float], anew: Callable[[float], Prediction]
) -> list[ChanceRow]:
    """`found` was asked for one of the times. A chance too small for its runs is asked `anew`."""
    params, chances = as_two_loci(params), []
    for t in times:
        chance = (t == found.by and interval_in(found, "chance")) or chance_by(found, params, t)
        is_loose = chance.value < SMALL_CHANCE and chance.high > 2 * chance.low
        if is_loose and t not in (0, found.by) and model_of(params).has_routes:
            chance = chance_by(anew(t), params, t)
        chances.append(chance)
    return _rows(times, chances)


def asked_prediction(
    job: Job,
    pool: Pool,
    times: Sequence[float],
    method: str = "auto",
    precision: object = DEFAULT_PRECISION,
    seconds: object = DEFAULT_SECONDS,
    asked_engine: str = "auto",
    report: Callable[[Prediction], None] = lambda prediction: None,
) -> tuple[Prediction, list[ChanceRow]]:
    """The prediction for the last of the times, if there are any, and the chance by each."""
    predict = partial(best_prediction, job, pool, method, precision, seconds, asked_engine, report=report)
    found = predict(times[-1] if times else None)
    return found, predicted_chances(job.params, found, times, predict)


def curve_times(params: Params, times: Sequence[float]) -> list[float]:
    """Evenly up to the latest of these, which are among them."""
    even = np.linspace(0, max(times), _CURVE_POINTS + 1)[1:-1]
    even = np.floor(even) if model_of(params).discrete else even
    return sorted({*(float(f"{t:.12g}") for t in even if t > 0), *times})


def predicted_curve(params: Params, found: Prediction, asked: Sequence[ChanceRow]) -> list[ChanceRow]:
    """Through the rows that were asked for."""
    known = {row["by"] or 0.0: row for row in asked}
    times = curve_times(params, list(known))
    rows = _rows(times, chance_curve(found, as_two_loci(params), times))
    return _rising([known.get(t, row) for t, row in zip(times, rows, strict=True)], set(known))


def _rising(rows: list[ChanceRow], fixed: set[float]) -> list[ChanceRow]:
    """The chance never falls. So an earlier lower bound holds later too, and a later upper one earlier."""
    chance, low, high = np.array([[row[name] for row in rows] for name in CHANCE_COLUMNS[1:]], float)
    high = np.minimum.accumulate(high[::-1])[::-1]
    low = np.minimum(np.maximum.accumulate(low), high)
    later = np.where([row["by"] in fixed for row in rows], chance, math.inf)
    chance = np.minimum(np.maximum.accumulate(chance), np.minimum.accumulate(later[::-1])[::-1])
    risen = map(Interval, chance.clip(low, high).tolist(), low.tolist(), high.tolist())
    found = _rows([row["by"] or 0.0 for row in rows], risen)
    return [row if row["by"] in fixed else new for row, new in zip(rows, found, strict=True)]


def measured_chances(
    t_escape: Array, max_time: float | None, abandoned: Abandoned, times: Sequence[float]
) -> list[ChanceRow]:
    return _rows(times, [measured_chance(t_escape, max_time, abandoned, t) for t in times])
