"""A job: everything that determines a run, apart from its number."""

import math
import secrets
from dataclasses import dataclass

from sim.errors import InputError, quoted
from sim.notation import checked_count, checked_number
from sim.parameters import Params

ENGINES = ("auto", "exact", "leap")
MAX_SEED = 2**32 - 1
MAX_RUNS = 10**8
# The exact Moran kernel holds rates in float32.
MIN_EXACT_MU = 1e-30


@dataclass(frozen=True)
class Job:
    params: Params
    # Never `auto`: that choice is made once, in make_job.
    engine: str
    seed: int
    max_time: float | None = None


def make_job(params: Params, engine: str = "auto", seed: object = None, max_time: object = None) -> Job:
    """Check what the user asked for, and settle what they left open."""
    if engine not in ENGINES:
        raise InputError(f"engine must be auto, exact or leap, not {quoted(engine)}")
    if engine == "leap" and params.model != "moran":
        raise InputError("engine leap is for the Moran model; Wright-Fisher takes exact or auto")
    if engine == "exact" and params.model == "moran" and params.mu < MIN_EXACT_MU:
        raise InputError(f"engine exact needs mu of at least 1e-30, not {params.mu}; take leap or auto")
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


def rough_workload(params: Params) -> tuple[float, float]:
    """Moran events per generation and in a whole run: orders of magnitude only."""
    N, mu = params.N, max(params.mu, MIN_EXACT_MU)
    growth = max(params.sb - params.r, params.sb / 10, mu, 1 / N)
    x1 = min(2 * mu / (params.sd + math.sqrt(mu * growth)), 0.25)
    waiting = 1 / (N * (mu * x1 + params.r * x1 * x1 / 4) * growth) + 10 / growth
    if params.r >= params.sb:
        waiting = max(waiting, 1e5)
    events = 2 * N * (x1 * waiting + params.threshold / growth)
    return events / waiting, events


def auto_engine(params: Params) -> str:
    """Leap where an exact run is too long to be interactive and leaping is clearly faster."""
    if params.model == "wf":
        return "exact"
    per_generation, per_run = rough_workload(params)
    worthwhile = per_run > 1e6 and per_generation * leap_step(params) > 200
    return "leap" if worthwhile or params.mu < MIN_EXACT_MU else "exact"


def nominal_seconds(job: Job, generations: float) -> float:
    """About how long one core takes for a run of this length. A fixed rule, so that choices repeat."""
    if job.params.model == "wf":
        return generations * 3e-8
    per_generation, _ = rough_workload(job.params)
    if job.engine == "exact":
        return generations * per_generation * 1.2e-8
    return generations * min(1 / leap_step(job.params), per_generation / 4) * 1e-6


def leap_step(params: Params) -> float:
    """The leap engine's longest step, in generations. Part of the random stream."""
    fastest = max(params.sb, params.sd, params.r, 4 * params.mu, 4 * params.back_mu, 1e-3)
    # Towards r*, the escape time grows sensitive to small errors in the drift.
    accuracy = 0.2 if params.r <= 0.7 * params.sb else 0.05
    return min(accuracy / fastest, params.N / 200, 20.0)
