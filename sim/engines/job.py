"""A job: everything that determines a run, apart from its number."""

import math
import secrets
from dataclasses import dataclass, replace

from sim.errors import InputError, quoted
from sim.model.parameters import Params, escape_count
from sim.notation import checked_count, checked_number

ENGINES = ("auto", "exact", "leap", "skip")
MAX_SEED = 2**32 - 1
MAX_RUNS = 10**8
# The exact Moran kernel holds rates in float32.
MIN_EXACT_MU = 1e-30
# The least mutation rate that the paper works at.
PAPERS_MU = 1e-5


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
    if engine == "leap" and params.model != "moran":
        raise InputError("engine leap is for the Moran model; Wright-Fisher takes exact, skip or auto")
    if engine == "exact" and params.model == "moran" and params.mu < MIN_EXACT_MU:
        raise InputError(f"engine exact needs mu of at least 1e-30, not {params.mu}; take auto")
    return Job(
        params,
        auto_engine(params) if engine == "auto" else engine,
        checked_seed(seed),
        None if max_time is None else checked_max_time(max_time, params),
    )


def checked_seed(seed: object) -> int:
    return secrets.randbelow(MAX_SEED + 1) if seed is None else checked_count("seed", seed, 0, MAX_SEED)


def checked_max_time(max_time: object, params: Params) -> float:
    if params.model == "wf":
        return float(math.floor(checked_number("max_time", max_time, 1, 1e15)))
    return checked_number("max_time", max_time, 1e-6, 1e15)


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
    if params.model == "wf":
        return "exact"
    per_generation, per_run = rough_workload(params)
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
    (_, waiting), growth = rough_wait(params), _growth(params)
    supply = params.N * params.mu
    if escape_count(params) <= 100 < params.N * params.mu * params.mu * 1e4:
        return "exact"  # Such a run is over within a few leaps.
    if params.mu >= PAPERS_MU:
        return stepwise_engine(params)
    between_stops = waiting if counts_lasting_lines(params) else waiting * growth
    waiting = max(waiting * min(growth * escape_count(params), 1), 0.5 / supply)
    long = waiting > (max(5e3, 20 / growth) if counts_lasting_lines(params) else max(2e4, 2 / growth))
    # Exact Moran passes over a uniform population by itself, and small ones have few events.
    few_events = params.model == "moran" and params.N * math.exp(min(params.N * params.sd, 50) / 2) < 300
    worthwhile = long and (between_stops > 3000 or supply < 1e-3) and not few_events
    return "skip" if worthwhile else stepwise_engine(params)


def leap_step(params: Params) -> float:
    """The leap engine's longest step, in generations. Part of the random stream."""
    fastest = max(params.sb, params.sd, params.r, 4 * params.mu, 4 * params.back_mu, 1e-3)
    # Towards r*, the escape time grows sensitive to small errors in the drift.
    accuracy = 0.2 if params.r <= 0.7 * params.sb else 0.05
    return min(accuracy / fastest, params.N / 200, 20.0)
