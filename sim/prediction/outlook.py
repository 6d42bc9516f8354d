"""All that can be said of a job without running it, the quickest parts first."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from sim.analytic.deterministic import Path, escape_time, path
from sim.analytic.overview import paper_law
from sim.analytic.paper_law import PaperLaw
from sim.engines.job import Job
from sim.ensembles.measured import Measured, measure_law
from sim.ensembles.pool import Pool
from sim.ensembles.trajectory import Trajectory
from sim.model.features import ANY_VALLEY
from sim.prediction.choice import predictions
from sim.prediction.conditioned import conditioned_path
from sim.prediction.shared.cost import is_hopeless, measured_log10_seconds
from sim.prediction.shared.result import NotApplicable, Prediction
from sim.types import Stop

# Direct runs are not even tried if one is expected to take longer.
_FUTILE_SECONDS = 30.0
_PRECISION, _SHARPEN_SECONDS = 0.05, 180.0


@dataclass(frozen=True)
class Outlook:
    job: Job
    paper: PaperLaw | None
    t_deterministic: float | None
    infinite: Path | None
    prediction: Prediction | None = None
    # λ, t_tail and t_max as the predicted law shows them.
    predicted: Measured | None = None
    # Set only where escapes are too slow to watch.
    log10_seconds_per_run: float | None = None
    # A path that does cross, where no direct run would.
    crossing: Trajectory | None = None
    # Whether a better prediction may still come.
    sharpening: bool = True

    @property
    def futile(self) -> bool:
        return (self.log10_seconds_per_run or 0) > math.log10(_FUTILE_SECONDS)


def outlooks(job: Job, pool: Pool, stop: Stop, asked_engine: str = "auto") -> Iterator[Outlook]:
    params, uncut = job.params, replace(job, max_time=None)
    now = Outlook(job, None, None, None)
    if job.model.fits(ANY_VALLEY):
        now = Outlook(job, paper_law(params), escape_time(params, stop), path(params, params.threshold, stop))
    yield now
    with contextlib.suppress(NotApplicable):
        for found in predictions(uncut, pool, "auto", _PRECISION, _SHARPEN_SECONDS, asked_engine, stop):
            yield (now := replace(now, prediction=found, predicted=measure_law(params, found.quantile)))
            if now.log10_seconds_per_run is None and is_hopeless(job, found):
                yield (now := replace(now, log10_seconds_per_run=measured_log10_seconds(job, found, stop)))
                if now.futile:
                    yield (now := replace(now, crossing=conditioned_path(job, found, stop)))
    yield replace(now, sharpening=False)
