"""The theory and the prediction for the current job, worked out in the background."""

import contextlib
import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from sim.job import Job
from sim.pool import Pool
from sim.prediction.result import NotApplicable, Prediction
from sim.trajectory import Trajectory
from tui.session.latest import Stop

if TYPE_CHECKING:
    from sim.analytic.deterministic import Path
    from sim.measured import Measured
    from tui.charts.escape_times import Curve

# Direct runs are not even tried if one is expected to take longer.
_FUTILE_SECONDS = 30.0
_SHARPEN_SECONDS = 180.0


@dataclass(frozen=True)
class Analysis:
    job: Job
    mean_paper: float | None
    t_deterministic: float | None
    curves: "tuple[Curve, ...]"
    infinite: "Path"
    prediction: Prediction | None = None
    # λ, t_tail and t_max as the predicted law shows them.
    predicted: "Measured | None" = None
    # Set only where escapes are too slow to watch.
    log10_seconds_per_run: float | None = None
    # A path that does cross, where no direct run would.
    crossing: Trajectory | None = None
    # Whether a better prediction may still come.
    sharpening: bool = True

    @property
    def futile(self) -> bool:
        return (self.log10_seconds_per_run or 0) > math.log10(_FUTILE_SECONDS)


def analyse(
    job: Job, pool: Pool, unpaused: threading.Event, publish: Callable[[Analysis], None], stop: Stop
) -> None:
    # Imported here, since scipy would hold up the first frame.
    from sim.analytic.deterministic import escape_time, path
    from sim.analytic.overview import paper_law
    from sim.measured import measure_law
    from sim.prediction.choice import predictions
    from sim.prediction.conditioned import conditioned_path
    from sim.prediction.cost import is_hopeless, measured_log10_seconds
    from tui.charts.escape_times import Curve
    from tui.charts.sweep import paper_label

    params, law = job.params, paper_law(job.params)
    curves = (Curve(law.survival, law.mean, "paper", paper_label(params.model)),) if law else ()
    analysis = Analysis(
        job, law.mean if law else None, escape_time(params), curves, path(params, params.threshold)
    )
    publish(analysis)

    def stop_unless_paused() -> bool:
        while analysis.prediction is not None and not unpaused.wait(0.1) and not stop():
            pass
        return stop()

    with contextlib.suppress(NotApplicable):
        for found in predictions(
            replace(job, max_time=None), pool, "auto", 0.05, _SHARPEN_SECONDS, stop_unless_paused
        ):
            drawn = found.mean is not None and found.mean < 1e280
            analysis = replace(
                analysis,
                curves=(*curves, *[Curve(found.survival, found.mean or 0, "predicted", "predicted")] * drawn),
                prediction=found,
                predicted=measure_law(params, found.quantile),
            )
            publish(analysis)
            if analysis.log10_seconds_per_run is None and is_hopeless(job, found):
                seconds = measured_log10_seconds(job, found, stop)
                publish(analysis := replace(analysis, log10_seconds_per_run=seconds))
                if analysis.futile:
                    crossing = conditioned_path(job, found, stop_unless_paused)
                    publish(analysis := replace(analysis, crossing=crossing))
    publish(replace(analysis, sharpening=False))
