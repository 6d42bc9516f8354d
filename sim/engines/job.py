"""A job: everything that determines a run, apart from its number."""

import math
import secrets
from dataclasses import dataclass, replace
from typing import Any

from sim.engines.samplers import Sampler, sampler_for, stepwise_engine
from sim.engines.states import ByGenotype
from sim.engines.workload import Run, moran_events, target_growth
from sim.errors import InputError
from sim.model.compiled import Model, model_of
from sim.model.parameters import Params
from sim.notation import checked_count, checked_number, exact_text, rounded_text, unrounded

MAX_SEED = 2**32 - 1
MAX_RUNS = 10**8
MOST_TIME = 1e15
# In one run: about ten seconds.
_MOST_EVENTS = 1.5e8
# No run is shorter than its last sweep, which takes about this many times 1/growth.
_LEAST_LENGTH = 10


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

    @property
    def model(self) -> Model:
        return model_of(self.params)

    @property
    def sampler(self) -> Sampler:
        return sampler_for(self.engine, self.params)

    @property
    def may_be_trapped(self) -> bool:
        return self.sampler.sees_traps or self.model.may_be_missed

    @property
    def doubts(self) -> list[str]:
        """About its engine."""
        return [doubt] if (doubt := self.sampler.doubt(self.params)) else []

    @property
    def rows(self) -> ByGenotype:
        return self.sampler.rows(self.params)


def make_job(params: Params, engine: str = "auto", seed: object = None, max_time: object = None) -> Job:
    """Check what the user asked for, and settle what they left open."""
    engine = sampler_for(str(engine), params).engine
    return Job(params, engine, checked_seed(seed), checked_max_time(max_time, model_of(params).discrete))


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
        return float(math.floor(unrounded(checked_number("max_time", max_time, 1, MOST_TIME))))
    return checked_number("max_time", max_time, 1e-6, MOST_TIME)


def check_horizon(by: float, max_time: float | None) -> None:
    if max_time is not None and math.floor(by) > max_time:
        stop, asked = exact_text(max_time), exact_text(by)
        raise InputError(f"runs that stop at {stop} cannot tell the chance by {asked}: raise --max-time")


def stepwise(job: Job) -> Job:
    """With an engine that sees every target that arises."""
    return replace(job, engine=stepwise_engine(job.params)) if job.sampler.skips else job


def is_exact_loci_moran(job: Job) -> bool:
    """Whether it runs exact Moran on more loci, whose cost grows with N."""
    return job.sampler.rows is ByGenotype and not job.model.discrete


def too_slow_for_moran(job: Job) -> str | None:
    if not is_exact_loci_moran(job):
        return None
    generations = min(_LEAST_LENGTH / min(target_growth(job.params), 1), job.max_time or math.inf)
    events = generations * moran_events(job.params, Run(generations))
    if events < _MOST_EVENTS:
        return None
    cause = f"exact Moran is too slow here, with some {rounded_text(events, 1)} events in a run"
    return f"{cause}: take the approximate engine jump, or model wf"
