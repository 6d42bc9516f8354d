"""The list of samplers: each one's engine, the models that it can run, and what it costs."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from sim.engines import workload
from sim.engines.states import ByClass, ByEpoch, ByGenotype, ByMergedGenotype
from sim.engines.two_loci_scales import MIN_EXACT_MU, ends_at_once, leap_pays, skip_doubt, skip_pays
from sim.engines.waits import jump_doubt, jump_pays
from sim.engines.workload import EVENT_SECONDS, GENERATION_SECONDS, LEAP_SECONDS, Run
from sim.errors import InputError, either, quoted
from sim.model.compiled import model_of
from sim.model.features import ANY_SCHEDULE, ANY_VALLEY, MORAN, TWO_LOCI, WRIGHT_FISHER, Scope
from sim.model.parameters import Params


class EngineError(NamedTuple):
    """What an approximation may add to the error of any sample, at 95%. Part `agree` holds these."""

    # Relative, in a mean or a quantile.
    time: float = 0.0
    # Relative, in the standard deviation.
    spread: float = 0.0
    # Absolute, in the share that has escaped by some time within that error of the one asked for.
    share: float = 0.0


NO_ERROR = EngineError()
# That of another stream than the present one.
UNKNOWN_ERROR = EngineError(math.inf, math.inf, math.inf)
JUMP_ERROR, _LEAP_ERROR = EngineError(0.03, 0.1, 0.02), EngineError(0.01, 0.03, 0.01)


@dataclass(frozen=True)
class Sampler:
    engine: str
    scope: Scope
    # How it takes a step, as its driver names that.
    stepper: str
    rows: type[ByGenotype]
    # Nominal seconds for a step, and for a generation of a whole run.
    step_seconds: Callable[[Params], float]
    pace: Callable[[Params, Run], float]
    # Whether `auto` takes it.
    pays: Callable[[Params], bool] = lambda params: True
    # Whether it passes over the targets that are doomed.
    skips: bool = False
    least_mu: float = 0.0
    error: EngineError = NO_ERROR
    # Whether it ends a run that a trap holds for good.
    sees_traps: bool = False
    # A warning, where it is known to be further off than elsewhere.
    doubt: Callable[[Params], str | None] = lambda params: None
    # Raise this whenever a (parameters, seed, run) would give another result, for all samplers of the engine.
    stream: int = 1

    def refusal(self, params: Params) -> str | None:
        too_rare = (
            f"needs mu of at least {self.least_mu}, not {params.mu}" if params.mu < self.least_mu else None
        )
        return model_of(params).misfit(self.scope) or too_rare


_TWO_MORAN, _TWO_WF = TWO_LOCI.only(MORAN), TWO_LOCI.only(WRIGHT_FISHER)
_GENERATION, _EVENT, _LEAP = (
    (lambda _: GENERATION_SECONDS),
    (lambda _: EVENT_SECONDS),
    (lambda _: LEAP_SECONDS),
)
_SKIP = Sampler(
    "skip",
    _TWO_WF,
    "wf",
    ByClass,
    _GENERATION,
    workload.skip_pace,
    skip_pays,
    skips=True,
    error=_LEAP_ERROR,
    doubt=skip_doubt,
)

# `auto` takes the first that can run the model, pays, and is in no doubt. An engine by name takes the
# first of that name.
SAMPLERS = (
    Sampler(
        "jump", ANY_VALLEY, "jump", ByMergedGenotype, workload.jump_step_seconds, workload.jump_pace,
        jump_pays, skips=True, least_mu=MIN_EXACT_MU, error=JUMP_ERROR, sees_traps=True, doubt=jump_doubt,
        stream=2,
    ),
    _SKIP,
    replace(_SKIP, scope=_TWO_MORAN, stepper="leap", step_seconds=_LEAP),
    Sampler("leap", _TWO_MORAN, "leap", ByClass, _LEAP, workload.leap_pace, leap_pays, error=_LEAP_ERROR),
    Sampler("exact", _TWO_WF, "wf", ByClass, _GENERATION, lambda *_: GENERATION_SECONDS),
    Sampler("exact", _TWO_MORAN, "moran", ByClass, _EVENT, workload.moran_pace, least_mu=MIN_EXACT_MU),
    Sampler(
        "exact", ANY_VALLEY.only(WRIGHT_FISHER), "wf", ByGenotype, workload.loci_step_seconds,
        lambda params, _: workload.loci_step_seconds(params),
    ),
    Sampler(
        "exact", ANY_VALLEY.only(MORAN), "moran", ByGenotype, workload.loci_step_seconds,
        workload.loci_moran_pace, least_mu=MIN_EXACT_MU,
    ),
    Sampler(
        "exact", ANY_SCHEDULE, "changing", ByEpoch, workload.changing_step_seconds,
        lambda params, _: workload.changing_step_seconds(params),
    ),
)  # fmt: skip
ENGINES = ("auto", "exact", "leap", "skip", "jump")
# An engine's samplers share their stream's version and their error, so a file's row needs only its name.
STREAMS = {each.engine: each.stream for each in SAMPLERS}
ENGINE_ERRORS = {each.engine: each.error for each in SAMPLERS}
# What was wrong with each stream that has been replaced.
STREAM_FAULTS = {
    ("jump", 1): "too fast under strong selection, and often off near neutrality, beyond any stated error"
}


def _able(params: Params) -> list[Sampler]:
    return [each for each in SAMPLERS if each.refusal(params) is None]


def engines_for(params: Params) -> list[str]:
    able = {"auto", *(each.engine for each in _able(params))}
    return [engine for engine in ENGINES if engine in able]


@lru_cache(maxsize=256)
def sampler_for(engine: str, params: Params) -> Sampler:
    """Raises InputError if the engine has none for this model."""
    if engine not in ENGINES:
        raise InputError(f"engine must be {either(ENGINES)}, not {quoted(engine)}")
    if not (able := _able(params)):
        raise InputError(f"no engine can run {model_of(params).features[0]}")
    if engine == "auto":
        return _first_that_pays([each for each in able if not each.doubt(params)], params)
    for sampler in able:
        if sampler.engine == engine:
            return sampler
    own = [each for each in SAMPLERS if each.engine == engine]
    nearest = max(own, key=lambda each: len(each.scope.features.intersection(model_of(params).features)))
    others = either([*engines_for(params)[1:], "auto"])
    raise InputError(f"engine {engine} {nearest.refusal(params)}: this model takes {others}")


def _first_that_pays(samplers: list[Sampler], params: Params) -> Sampler:
    if model_of(params).fits(TWO_LOCI) and ends_at_once(params):
        samplers = [each for each in samplers if each.engine == "exact"]
    return next(each for each in samplers if each.pays(params))


def auto_engine(params: Params) -> str:
    return sampler_for("auto", params).engine


def engine_before_jump(params: Params) -> str:
    """What `auto` takes in sweep files of the formats 2 and 3."""
    return _first_that_pays([each for each in _able(params) if each.engine != "jump"], params).engine


def stepwise_engine(params: Params) -> str:
    """The best that sees every target that arises."""
    return next(each.engine for each in _able(params) if not each.skips and each.pays(params))
