"""A job: everything that determines a run, apart from its number."""

import math
import secrets
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sim.errors import InputError, quoted
from sim.model.parameters import (
    Params,
    changed,
    costs,
    escape_count,
    is_general,
    is_papers,
    mutation_rates,
    valley_of,
)
from sim.notation import checked_count, checked_number, rounded_text, unrounded

ENGINES = ("auto", "exact", "leap", "skip")
MAX_SEED = 2**32 - 1
MAX_RUNS = 10**8
# The exact Moran kernel holds rates in float32.
MIN_EXACT_MU = 1e-30
# The least mutation rate that the paper works at.
PAPERS_MU = 1e-5
# About five seconds.
_MOST_EVENTS = 1e8


@dataclass(frozen=True)
class Job:
    params: Params
    # Never `auto`: that choice is made once, in make_job.
    engine: str
    seed: int
    max_time: float | None = None

    @property
    def approximate(self) -> bool:
        return self.engine != "exact"


def make_job(params: Params, engine: str = "auto", seed: object = None, max_time: object = None) -> Job:
    """Check what the user asked for, and settle what they left open."""
    if engine not in ENGINES:
        raise InputError(f"engine must be auto, exact, leap or skip, not {quoted(engine)}")
    if engine in ("leap", "skip") and is_general(params):
        raise InputError(
            f"engine {engine} is for two loci and the target AB; this valley takes exact or auto"
        )
    if engine == "leap" and params.model != "moran":
        raise InputError("engine leap is for the Moran model; Wright-Fisher takes exact, skip or auto")
    if engine == "exact" and params.model == "moran" and params.mu < MIN_EXACT_MU:
        raise InputError(f"engine exact needs mu of at least 1e-30, not {params.mu}; take auto")
    return Job(
        params,
        auto_engine(params) if engine == "auto" else engine,
        checked_seed(seed),
        checked_max_time(max_time, params.model == "wf"),
    )


def engines_for(params: Params) -> list[str]:
    unfit = ("leap", "skip") if is_general(params) else ("leap",) * (params.model == "wf")
    return [engine for engine in ENGINES if engine not in unfit]


def checked_seed(seed: Any) -> int:
    """A whole number that can be recorded, also from one of numpy's sources of random numbers."""
    if hasattr(seed, "generate_state"):
        seed = int(seed.generate_state(1)[0])
    elif hasattr(seed, "bytes") or hasattr(seed, "random_raw"):
        seed = (
            int.from_bytes(seed.bytes(4), "little")
            if hasattr(seed, "bytes")
            else seed.random_raw() & MAX_SEED
        )
    return secrets.randbelow(MAX_SEED + 1) if seed is None else checked_count("seed", seed, 0, MAX_SEED)


def checked_max_time(max_time: object, whole: bool = False) -> float | None:
    """None for no limit, which is also what infinity means, and the NaN of an empty cell."""
    if str(max_time).strip().casefold() in ("none", "", "inf", "infinity", "nan", "<na>"):
        return None
    if whole:
        return float(math.floor(unrounded(checked_number("max_time", max_time, 1, 1e15))))
    return checked_number("max_time", max_time, 1e-6, 1e15)


def likeness(params: Params) -> Params:
    """The paper's valley that is about as much work as these two loci. Only for rules of thumb."""
    if is_papers(params):
        return params
    (mu, mu_b), sd = mutation_rates(params), min(max(min(costs(params)), 0), 0.99)
    return changed(
        params,
        {
            "mu": math.sqrt(mu * mu_b),
            "sd": sd,
            "sb": max(params.sb, 0),
            "mu_b": None,
            "sd_b": None,
            "start": None,
        },
    )


def _growth(params: Params) -> float:
    return max(params.sb - params.r, params.sb / 10, params.mu, MIN_EXACT_MU, 1 / params.N)


def rough_wait(params: Params) -> tuple[float, float]:
    """The single mutants' share, and the generations until an AB that lasts: orders of magnitude only."""
    mu, growth = max(params.mu, MIN_EXACT_MU), _growth(params)
    x1 = min(2 * mu / (params.sd + math.sqrt(mu * growth)), 0.25)
    return x1, 1 / (params.N * (mu * x1 + params.r * x1 * x1 / 4) * growth)


def rough_workload(params: Params) -> tuple[float, float]:
    """Moran events per generation and in a whole run: orders of magnitude only."""
    (x1, waiting), growth = rough_wait(params), _growth(params)
    waiting += 10 / growth
    if params.r >= params.sb:
        waiting = max(waiting, 1e5)
    events = 2 * params.N * (x1 * waiting + params.threshold / growth)
    return events / waiting, events


def stepwise_engine(params: Params) -> str:
    """Leap where an exact run is too long to be interactive and leaping is clearly faster."""
    if params.model == "wf" or is_general(params):
        return "exact"
    per_generation, per_run = rough_workload(likeness(params))
    worthwhile = per_run > 1e6 and per_generation * leap_step(params) > 200
    return "leap" if worthwhile or params.mu < MIN_EXACT_MU else "exact"


def stepwise(job: Job) -> Job:
    """With an engine that sees every AB."""
    return replace(job, engine=stepwise_engine(job.params)) if job.engine == "skip" else job


def counts_lasting_lines(params: Params) -> bool:
    """About where the skip engine passes over the AB that are doomed."""
    growth = params.sb - params.r * (1 + params.sb * (params.model == "wf"))
    room = min(params.N / 3 / (1 + params.r / max(growth, 1e-9)) ** 3, escape_count(params))
    return growth * room > 70


def auto_engine(params: Params) -> str:
    """Skip below the paper's mutation rates, where a run is mostly a long wait with no AB in it."""
    if is_general(params):
        return "exact"
    own, params = params, likeness(params)
    (_, waiting), growth = rough_wait(params), _growth(params)
    supply = params.N * params.mu
    if escape_count(params) <= 100 < params.N * params.mu * params.mu * 1e4:
        return "exact"  # Such a run is over within a few leaps.
    if params.mu >= PAPERS_MU:
        return stepwise_engine(own)
    between_stops = waiting if counts_lasting_lines(params) else waiting * growth
    waiting = max(waiting * min(growth * escape_count(params), 1), 0.5 / supply)
    long = waiting > (max(5e3, 20 / growth) if counts_lasting_lines(params) else max(2e4, 2 / growth))
    # Exact Moran passes over a uniform population by itself, and small ones have few events.
    few_events = params.model == "moran" and params.N * math.exp(min(params.N * params.sd, 50) / 2) < 300
    worthwhile = long and (between_stops > 3000 or supply < 1e-3) and not few_events
    return "skip" if worthwhile else stepwise_engine(own)


def leap_step(params: Params) -> float:
    """The leap engine's longest step, in generations. Part of the random stream."""
    gain, sb = max(-min(costs(params)), 0), params.sb
    selection = max(sb, -sb / (1 + sb), gain, max(costs(params)) + gain)
    fastest = max(min(selection, 20), params.r, 4 * max(*mutation_rates(params), params.back_mu), 1e-3)
    # Towards r*, the escape time grows sensitive to small errors in the drift.
    accuracy = 0.2 if params.r <= 0.7 * params.sb else 0.05
    return min(accuracy / fastest, params.N / 200, 20.0)


def general_workload(params: Params) -> tuple[float, float]:
    """On any valley, Moran events per generation while it waits, and in the last sweep: rather too few."""
    valley, N = valley_of(params), params.N
    own = valley.weights[valley.origin]
    losses = np.maximum(1 - valley.weights[valley.neighbours[valley.origin]] / own, 0)
    rates = valley.mutation[valley.origin]
    mutants = min(float((rates / (losses + np.sqrt(rates) / 10 + 1 / N)).sum()), 0.5)
    growth = min(max(valley.weights[valley.target].max() / own - 1, 1 / escape_count(params)), 1)
    return 2 * N * mutants, 2 * escape_count(params) / growth


def too_slow_for_moran(job: Job) -> str | None:
    """Beyond two loci there is only the exact Moran engine, whose cost grows with N."""
    params = job.params
    if params.model != "moran" or not is_general(params):
        return None
    waiting, sweep = general_workload(params)
    events = min(
        sweep * (1 + waiting / escape_count(params) * 5),
        (waiting + params.N / 2) * (job.max_time or math.inf),
    )
    if events < _MOST_EVENTS:
        return None
    cause = f"exact Moran is too slow here, with some {rounded_text(events, 1)} events in a run"
    return f"{cause}: take Wright-Fisher (--model wf)"


def refuse_if_too_slow(job: Job, asked_engine: str) -> None:
    if asked_engine == "auto" and (cause := too_slow_for_moran(job)):
        raise InputError(f"{cause}, or give --engine exact to wait for it")
