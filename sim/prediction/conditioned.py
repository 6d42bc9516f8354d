"""A sampled path that does cross, where no whole run of the job is affordable."""

import contextlib
from dataclasses import replace

import numpy as np

from sim.engines.budget import Budget, OutOfWork
from sim.engines.job import Job, stepwise
from sim.engines.lanes import Lanes
from sim.engines.states import T
from sim.engines.two_loci_scales import MIN_EXACT_MU
from sim.ensembles.trajectory import Replay, Trajectory, thinned_by_age, trajectory_of
from sim.errors import Cancelled
from sim.model.compiled import escape_count
from sim.model.features import TWO_LOCI
from sim.prediction.methods.splitting.sampling import Leg, place_levels
from sim.prediction.shared.cost import nominal_log10_seconds
from sim.prediction.shared.result import NotApplicable, Prediction
from sim.prediction.shared.traps import HIGHEST_BARRIER, barrier_height
from sim.types import Array, Stop


def conditioned_path(job: Job, prediction: Prediction, stop: Stop, seconds: float = 8.0) -> Trajectory | None:
    """The end of a run of the skip engine if that is quick, or else one line of descent from splitting.

    Times are counted from the escape. None if neither is found in these nominal seconds.
    """
    if not job.model.fits(TWO_LOCI):
        return None
    job = replace(job, max_time=None)
    with contextlib.suppress(Cancelled, NotApplicable, OutOfWork):
        skipping = replace(job, engine="skip")
        if prediction.mean and nominal_log10_seconds(skipping, prediction) < 0.5:
            # A long wait ends like a short one, which is much quicker to replay.
            brief = replace(skipping, max_time=prediction.mean / 30)
            lanes, budget, run = Lanes(brief), Budget(3 * seconds), 0
            while lanes.finish(range(run, run + 1), stop, budget)[0, 3] < escape_count(job.params):
                run += 1
            replay = Replay(brief, run, keep_approach=True)
            while not replay.finished and not stop():
                replay.advance()
            return replay.approach()
        if barrier_height(job.params) < HIGHEST_BARRIER and job.params.mu >= MIN_EXACT_MU:
            return _by_splitting(stepwise(job), Budget(seconds), stop)
    return None


def _by_splitting(job: Job, budget: Budget, stop: Stop) -> Trajectory | None:
    legs: list[Leg] = []
    weight, pieces, state = place_levels(job, budget, stop, legs).weight, [], None
    for leg in reversed(legs):
        wanted = (
            leg.ends[:, 3] >= escape_count(job.params)
            if state is None
            else (leg.ends[:, 1:] == state[1:]).all(axis=1)
        )
        if wanted.any():
            row = int(np.argmax(wanted))
            state = leg.starts[row]
            pieces.append(_replayed(job, weight, leg, row, stop))
    if state is None:
        return None
    points = job.rows.lumped(state[None])
    for piece in reversed(pieces):
        points = thinned_by_age(np.concatenate([points, _later(piece, points[-1, T])]))
    return trajectory_of(job, 0, _later(points, -points[-1, T]))


def _later(points: Array, delay: float) -> Array:
    return np.column_stack([points[:, T] + delay, points[:, T + 1 :]])


def _replayed(job: Job, weight: float, leg: Leg, row: int, stop: Stop) -> Array:
    lanes, points = Lanes(job, leg.starts[row : row + 1], weight, leg.floor, leg.ceiling), np.empty((0, 4))
    lanes.waiting = range(leg.first_run + row, leg.first_run + row + 1)
    while lanes.busy:
        if stop():
            raise Cancelled
        points = thinned_by_age(np.concatenate([points, job.rows.lumped(lanes.trace(8192))]))
    return points
