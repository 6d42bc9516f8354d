"""The theory and the prediction for the current job, worked out in the background."""

import contextlib
import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from sim.errors import Cancelled
from sim.job import Job
from sim.pool import Pool
from sim.prediction.result import NotApplicable, Prediction
from tui.session.latest import Stop

if TYPE_CHECKING:
    from sim.analytic.deterministic import Path
    from sim.analytic.overview import Theory
    from tui.charts.escape_times import Curve

# Direct runs are not even tried if one is expected to take longer.
_FUTILE_SECONDS = 30.0
_SHARPEN_SECONDS = 180.0


@dataclass(frozen=True)
class Analysis:
    job: Job
    theory: "Theory"
    curves: "tuple[Curve, ...]"
    infinite: "Path"
    refined_verified: bool
    # These are set only where escapes are too slow to watch.
    prediction: Prediction | None = None
    log10_seconds_per_run: float | None = None
    sharpening: bool = False

    @property
    def futile(self) -> bool:
        return (self.log10_seconds_per_run or 0) > math.log10(_FUTILE_SECONDS)


def analyse(
    job: Job, pool: Pool, unpaused: threading.Event, publish: Callable[[Analysis], None], stop: Stop
) -> None:
    # Imported here, since scipy would hold up the first frame.
    from sim.analytic.deterministic import path
    from sim.analytic.overview import paper_law, theory
    from sim.analytic.refined import outside_verified_range, refined_law
    from sim.prediction import choice
    from sim.sweep import is_hopeless
    from tui.charts.escape_times import Curve
    from tui.charts.sweep import paper_label

    params = job.params
    values, verified = theory(params), not outside_verified_range(params)
    laws = (
        (paper_law(params), "paper", paper_label(params.model)),
        (refined_law(params), "refined", "refined" if verified else "refined?"),
    )
    curves = tuple(Curve(law.survival, law.mean, role, label) for law, role, label in laws if law)
    analysis = Analysis(job, values, curves, path(params, params.threshold), verified)
    publish(analysis)
    if stop() or not is_hopeless(job, choice.expected_log10(params)):
        return

    first = choice.quick_prediction(params)
    sharpen = (first is None or first.method == "barrier") and choice.splitting_is_affordable(first, params)
    seconds = choice.log10_seconds_per_run(job)
    analysis = replace(analysis, prediction=first, log10_seconds_per_run=seconds, sharpening=sharpen)
    publish(analysis)
    if not sharpen:
        return
    from sim.prediction.splitting import predict_splitting

    def stop_unless_paused() -> bool:
        while not unpaused.wait(0.1) and not stop():
            pass
        return stop()

    def report(prediction: Prediction) -> None:
        nonlocal analysis
        publish(analysis := replace(analysis, prediction=prediction))

    with contextlib.suppress(NotApplicable, Cancelled):
        predict_splitting(job, pool, 0.05, _SHARPEN_SECONDS, stop_unless_paused, report)
    publish(replace(analysis, sharpening=False))
