"""The roads to an answer. Each states its amounts as a value and the ends of its 95% interval."""

import contextlib
import math
from dataclasses import dataclass

import numpy as np

import sim
from sim import InputError
from sim.engines.budget import Budget, OutOfWork
from sim.engines.job import MOST_TIME, make_job
from sim.engines.lanes import Lanes
from sim.engines.samplers import engines_for
from sim.ensembles.runs import Runs, tabulated, waits_of
from sim.model.compiled import model_of
from sim.prediction.chance import chance_by
from sim.prediction.choice import as_two_loci
from sim.prediction.methods import METHODS
from sim.prediction.methods.branching.unseen import unseen_by
from sim.prediction.shared.result import NoMean, given_escape, has_mean, law_of
from sim.prediction.shared.sample import counted_chance, mean_margin, measured_chance, spread_error
from tests.verification.agree.cases import idle_changes

SHARES = 0.01, 0.05, 0.25, 0.5, 0.95
LAW = tuple(f"law at {share:.0%}" for share in SHARES)
AMOUNTS = "chance", "mean", "spread", *LAW
# Nominal seconds: for `auto`, for a method by name, for the runs of an engine, and for their trial.
_AUTO, _NAMED, _RUNS, _TRIAL = 3.0, 0.7, 0.5, 0.025
_TRIAL_RUNS, _FEWEST_ESCAPES, _MOST_RUNS = 8, 100, 20_000
# On more states a small chance is not solved for, but read from the law.
_MOST_STATES = 10_000


@dataclass(frozen=True)
class Answer:
    road: str
    # The method or the engine that gave it.
    source: str
    # A mean and a spread are in their logarithms, and are those of the populations that escape.
    amounts: dict


def _about(value, margin):
    return value, value - margin, value + margin


def _stated(road, params, found, times):
    amounts, given = {}, given_escape(found)
    if found.escape_chance is not None:
        amounts["chance"] = found.escape_chance, found.escape_chance_low, found.escape_chance_high
    if has_mean(given):
        logs = given.log10_mean, given.log10_low, given.log10_high
        amounts["mean"] = tuple(math.log(10) * each for each in logs)
        if given.details.get("std") and given.details.get("std_error") is not None:
            amounts["spread"] = _about(math.log(given.details["std"]), given.details["std_error"])
    is_dear = found.details.get("states", 0) > _MOST_STATES
    amounts |= {
        name: chance_by(found, as_two_loci(params), t, lambda *_: is_dear) for name, t in times.items()
    }
    return Answer(road, found.method, amounts)


def _times_of(found):
    """By which the shares of the escapes have come."""
    law = law_of(found := given_escape(found))
    whole = 1.0 if has_mean(found) or not law.levels_off else -math.expm1(-law.hazards[-1])
    times = found.quantile(np.array(SHARES) * whole).tolist() if whole else ()
    return {name: t for name, t in zip(LAW, times, strict=False) if 0 < t < 1e300}


def _affordable_runs(params, engine, seed, horizons):
    """Up to the latest of these times for which there is enough work, if any."""
    for horizon in horizons:
        with contextlib.suppress(OutOfWork):
            job, trial = make_job(params, engine, seed, horizon), Budget(_TRIAL)
            Lanes(job).finish(range(_TRIAL_RUNS), budget=trial)
            runs = range(min(int(_TRIAL_RUNS * _RUNS / trial.spent), _MOST_RUNS))
            return job, Runs(job, tabulated(job, Lanes(job).finish(runs, budget=Budget(4 * _RUNS))))
    return None


def _measured(road, job, runs, times):
    escapes, count, error = runs.t_escape[runs.escaped], len(runs), job.sampler.error
    horizon, amounts = job.max_time or math.inf, {}
    if not job.max_time and not runs.summary.abandoned.runs:
        if job.model.changes:
            amounts["chance"] = counted_chance(len(escapes), count)
        if len(escapes) >= _FEWEST_ESCAPES and (job.model.changes or len(escapes) == count):
            mean, margin, unseen = float(escapes.mean()), mean_margin(job, escapes), unseen_by(runs)
            value, low, high = _about(math.log(mean), margin)
            amounts["mean"] = value, low, high + math.log1p(unseen.time / mean)
            if escapes.std():
                amounts["spread"] = _about(math.log(escapes.std()), spread_error(job, escapes, unseen.spread))
    for name, t in times.items():
        if t * (1 + error.time) <= horizon:
            share, sooner, later = (
                measured_chance(waits_of(runs), None, runs.summary.abandoned, t * (1 + error.time) ** side)
                for side in (0, -1, 1)
            )
            share = (share[1] + share[2]) / 2 if share[0] is None else share[0]
            amounts[name] = share, sooner[1] - error.share, later[2] + error.share
    return Answer(road, f"{job.engine} runs", amounts)


def _predictions(params, changes, seed):
    """By road: the parameters and their prediction, or else the refusal."""
    model = model_of(as_two_loci(params))
    asked = {"auto": (params, "auto", _AUTO)}
    asked |= {
        each.name: (params, each.name, _NAMED)
        for each in METHODS
        if model.fits(each.scope) and (each.name != "founders")
    }
    asked |= {name: (other, "auto", _AUTO) for name, other in changes.items()}
    found = {}
    for place, (road, (own, method, seconds)) in enumerate(asked.items()):
        # The landscape is recognised as the valley that it is, and would only repeat the first answer.
        if road != "typed as a landscape" or own.loci > 2:
            try:
                found[road] = own, sim.predict(own, method, seconds=seconds, seed=seed + place, workers=1)
            except InputError as refusal:
                found[road] = own, refusal
    return found


def answers(params, seed):
    """Of every road that applies; and by road, whether it was refused. That there is no mean is an answer."""
    changes = idle_changes(params, np.random.default_rng(seed))
    asked = _predictions(params, changes, seed)
    refused = {
        road: isinstance(each, InputError) and not isinstance(each, NoMean)
        for road, (_, each) in asked.items()
    }
    predicted = {road: each for road, each in asked.items() if not isinstance(each[1], InputError)}
    times = next(filter(None, (_times_of(each) for _, each in predicted.values())), {})
    found = [_stated(road, *each, times) for road, each in predicted.items()]
    later = (max(1.05 * times[name], 1) for name in LAW[:0:-1] if times.get(name, math.inf) < MOST_TIME / 2)
    horizons = None, *later
    ways = [(f"{engine} runs", params, engine) for engine in engines_for(params)[1:]]
    ways += [(f"runs, {name}", other, "auto") for name, other in changes.items()]
    for place, (road, own, engine) in enumerate(ways, len(asked)):
        # An engine that warns against itself has stepped back.
        refused[road] = bool(make_job(own, engine, seed).doubts)
        if not refused[road] and (made := _affordable_runs(own, engine, seed + place, horizons)):
            found.append(_measured(road, *made, times))
    return found, refused
