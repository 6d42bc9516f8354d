"""The functions that notebooks and scripts call."""

import contextlib
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from sim.analytic.paper_law import PaperLaw
from sim.analytic.refined import refined_law
from sim.engines.job import MAX_RUNS, Job, checked_max_time, checked_seed, make_job
from sim.ensembles.cluster import open_pool
from sim.ensembles.ensemble import Ensemble
from sim.ensembles.runs import Runs, abandoned_of, unreached_warning, waits_of, ways_of
from sim.ensembles.trajectory import Trajectory, whole_trajectory
from sim.errors import InputError, either, quoted
from sim.model.cautions import cautions, cautions_among
from sim.model.parameters import Params
from sim.model.presets import PRESETS
from sim.notation import checked_count
from sim.prediction.choice import best_prediction
from sim.prediction.methods.branching.unseen import unseen_warning
from sim.prediction.reaching import checked_reaching
from sim.prediction.shared.result import DEFAULT_PRECISION, DEFAULT_SECONDS, Prediction
from sim.questions.chances import asked_prediction, measured_chances
from sim.questions.quantity import Quantity, effort_for
from sim.questions.sensitivity import elasticities, of_interest
from sim.questions.solving import asked_horizon, checked_goal, solved
from sim.records import config
from sim.sweeps.axes import axis_of, grid
from sim.sweeps.reader import read_results
from sim.sweeps.sweeper import MAX_RUNS_PER_POINT, Sweeper, SweepPlan, at_horizons
from sim.times import clock_of
from sim.types import Array

# In quotes, since numpy loads its random numbers only when they are used.
Seed: TypeAlias = "int | np.random.Generator | np.random.SeedSequence | None"
Times: TypeAlias = float | str | Iterable[float | str]


def _caution(*jobs: Job) -> None:
    for caution in dict.fromkeys(each for job in jobs for each in (*cautions(job.params), *job.doubts)):
        _warn(caution)
    for caution in cautions_among([job.params for job in jobs]):
        _warn(caution)


@contextlib.contextmanager
def _progress(wanted: bool, runs: int) -> Iterator[Callable[[int], object]]:
    if not wanted:
        yield lambda done: None
        return
    from tqdm import tqdm  # Late, since few callers want it.

    with tqdm(total=runs, unit=" runs") as bar:
        yield lambda done: bar.update(done - bar.n)
        bar.update(runs - bar.n)


def simulate(
    params: Params,
    runs: int,
    *,
    seed: Seed = None,
    engine: str = "auto",
    max_time: float | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = False,
) -> Runs:
    """Runs 0 to runs − 1, on this machine's cores or on a Dask client's workers."""
    job = make_job(params, engine, seed, max_time)
    _caution(job)
    ensemble = Ensemble(job, checked_count("runs", runs, 1, MAX_RUNS))
    with open_pool(workers, client) as pool, _progress(progress, ensemble.target) as report:
        pool.work_on([ensemble])
        while not pool.wait(0.2):
            report(ensemble.finished)
    found = ensemble.runs
    if job.model.has_routes and (unseen := unseen_warning(params, waits_of(found), ways_of(found))):
        _warn(unseen)
    if params.epochs and (unreached := unreached_warning(found.summary)):
        _warn(unreached)
    return found


def _warn(message: str) -> None:
    """At the line of the user's own code."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("sim."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def _horizons(by: object, generation_time: str | None) -> list[float]:
    return [] if by is None else clock_of(generation_time, _warn).horizons(by)


def _horizon(by: object, generation_time: str | None) -> float | None:
    if len(times := _horizons(by, generation_time)) > 1:
        raise InputError(f"by must here be one time, not {quoted(by)}: `chance` takes a list")
    return times[0] if times else None


def sweep(
    params: Params,
    vary: Mapping[str, Iterable[Any]],
    runs: int = 1000,
    *,
    by: Times | None = None,
    reaching: int | None = None,
    generation_time: str | None = None,
    seed: Seed = None,
    engine: str = "auto",
    max_time: float | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = False,
) -> list[dict[str, Any]]:
    """A row, with the columns of a sweep file, for each combination of the values in `vary` and in `by`."""
    if not isinstance(vary, Mapping):
        raise InputError(f"vary must be a dict like {{'r': [0, 0.05]}}, not {quoted(vary)}")
    clock = clock_of(generation_time, _warn)
    points = grid(params, [axis_of(*each, clock) for each in vary.items()], _warn)
    _caution(*(make_job(each, engine) for each in points))
    runs = checked_count("runs", runs, 0, MAX_RUNS_PER_POINT)
    listed, horizons = at_horizons(points, _horizons(by, generation_time))
    limit = checked_max_time(max_time)
    epoch = checked_reaching(points[0], reaching)
    sweeper = Sweeper(
        SweepPlan(listed, runs, checked_seed(seed), engine, limit, horizons=horizons, reaching=epoch)
    )
    with open_pool(workers, client) as pool, _progress(progress, sweeper.plan.work) as report:
        for _ in sweeper.steps(pool):
            report(sweeper.work_done)
    return sweeper.rows()


def replay(
    params: Params, run: int, *, seed: int, engine: str = "auto", max_time: float | None = None
) -> Trajectory:
    """The trajectory of one of the runs that `simulate` gives for the same arguments."""
    return whole_trajectory(
        make_job(params, engine, seed, max_time), checked_count("run", run, 0, MAX_RUNS - 1)
    )


def predict(
    params: Params,
    method: str = "auto",
    *,
    by: float | None = None,
    precision: float = DEFAULT_PRECISION,
    seconds: float = DEFAULT_SECONDS,
    seed: Seed = None,
    engine: str = "auto",
    workers: int | None = None,
    client: Any = None,
) -> Prediction:
    """The escape time's mean and law, without waiting for it, and the chance of escape `by` a time."""
    job = make_job(params, engine, seed)
    _caution(job)
    with open_pool(workers, client) as pool:
        return best_prediction(job, pool, method, precision, seconds, engine, by)


def chance(
    source: Params | Runs,
    by: Times,
    *,
    generation_time: str | None = None,
    seed: Seed = None,
    workers: int | None = None,
    client: Any = None,
) -> list[dict[str, Any]]:
    """A row for each time: the chance of escape by then, as predicted for parameters or measured in runs."""
    times = _horizons([] if by is None else by, generation_time)
    if isinstance(source, Runs):
        return measured_chances(waits_of(source), source.max_time, abandoned_of(source), times)
    job = make_job(source, seed=seed)
    _caution(job)
    with open_pool(workers, client) as pool:
        return asked_prediction(job, pool, times)[1]


def solve(
    params: Params,
    name: str,
    *,
    mean: float | str | None = None,
    by: float | str | None = None,
    chance: float | None = None,
    reaching: int | None = None,
    generation_time: str | None = None,
    seconds: float = DEFAULT_SECONDS,
    seed: Seed = None,
    workers: int | None = None,
    client: Any = None,
) -> list[dict[str, Any]]:
    """A row for each value of this parameter that gives the `mean`, or the `chance` of escape `by` a time."""
    clock, horizon = (
        clock_of(generation_time, _warn),
        asked_horizon(params, _horizon(by, generation_time), chance),
    )
    _caution(job := make_job(params, seed=seed))
    quantity = Quantity(params, horizon, job.seed, effort_for(seconds)).among(reaching)
    goal = checked_goal(quantity.by, chance, clock.generations("mean", mean))
    with open_pool(workers, client) as pool:
        found = solved(quantity, name, goal, pool)
    reach = (
        []
        if found.solutions
        else [f"no {found.name} gives that. {found.reach_text(bool(quantity.by), clock)}"]
    )
    for warning in *reach, *found.warnings(params):
        _warn(warning)
    return [each._asdict() for each in found.solutions]


def sensitivity(
    params: Params,
    *,
    by: float | str | None = None,
    reaching: int | None = None,
    generation_time: str | None = None,
    seconds: float = DEFAULT_SECONDS,
    seed: Seed = None,
    workers: int | None = None,
    client: Any = None,
) -> list[dict[str, Any]]:
    """A row for each parameter, by falling size: d ln(mean)/d ln(value), or the same for the chance `by`."""
    _caution(job := make_job(params, seed=seed))
    quantity = Quantity(params, _horizon(by, generation_time), job.seed, effort_for(seconds))
    quantity = of_interest(quantity.among(reaching))
    with open_pool(workers, client) as pool:
        return [{"name": name} | each._asdict() for name, each in elasticities(quantity, pool).items()]


def preset(name: str) -> Params:
    if name not in PRESETS:
        raise InputError(f"the preset must be {either(list(PRESETS))}, not {quoted(name)}")
    return PRESETS[name].params


def read_config(path: str | os.PathLike[str], *, generation_time: str | None = None) -> Params:
    return Params(**config.read_config(Path(path).expanduser(), clock_of(generation_time, _warn)))


def read_sweep(path: str | os.PathLike[str]) -> list[dict[str, Any]]:
    """The rows of a sweep file, as `sweep` gives them."""
    found = read_results(Path(path).expanduser(), _warn)
    if not isinstance(found, Sweeper):
        raise InputError(f"{path} is a run log: `read_log` reads it")
    return found.rows()


def survival(params: Params, t: ArrayLike, law: str = "paper") -> Array:
    """P(escape time > t) by the `paper`'s law, the `refined` one or the `predicted` one."""
    if law not in ("paper", "refined", "predicted"):
        raise InputError(f"law must be paper, refined or predicted, not {quoted(law)}")
    if law == "predicted":
        return predict(params, seed=0).survival(t)
    found = PaperLaw(params) if law == "paper" else refined_law(params)
    if found is None:
        raise InputError(
            "the refined law exists only in the paper's valley, and where an infinite population escapes"
        )
    return found.survival(t)


def density(params: Params, t: ArrayLike) -> Array:
    """The paper's density of escape times, per generation."""
    return PaperLaw(params).density(t)
