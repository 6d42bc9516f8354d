"""How long direct runs would take, and where they are not worth starting."""

import math

from sim.job import Job, nominal_seconds
from sim.prediction.result import Prediction

# Runs are hopeless if one is expected to take this long, in seconds and in generations.
_HOPELESS_SECONDS = 0.5
_HOPELESS_GENERATIONS = 1e5


def log10_seconds_per_run(job: Job, prediction: Prediction) -> float:
    """log10 of the time that one core would need for a direct run."""
    generations = min(prediction.log10_mean, math.log10(job.max_time) if job.max_time else math.inf)
    # With mutations rare enough, waiting for the next one costs nothing.
    return generations + math.log10(max(nominal_seconds(job, 1.0), 1e-300))


def is_hopeless(job: Job, prediction: Prediction) -> bool:
    generations = prediction.mean or 1e300
    return generations > _HOPELESS_GENERATIONS and nominal_seconds(job, generations) > _HOPELESS_SECONDS
