"""Compile every kernel before it is needed."""

import contextlib
import os
from pathlib import Path

from sim.engines.job import make_job
from sim.engines.lanes import Lanes
from sim.ensembles.pool import InlinePool, Pool
from sim.model.parameters import Params
from sim.prediction.estimate import estimate
from sim.types import Stop

_TWO_LOCI = ("skip", "wf"), ("exact", "wf"), ("leap", "moran"), ("exact", "moran"), ("skip", "moran")
# An engine and parameters for each, in groups that share much code. The slowest to compile come first.
_GROUPS = (
    [("jump", Params(loci=3)), ("exact", Params(loci=3))],
    [
        ("exact", Params(model="wf", growth=-0.5, N=10**4, mu=1e-6, sb=2)),
        ("exact", Params(model="wf", loci=3)),
        *((engine, Params(model=model, genotypes=count)) for engine, model in _TWO_LOCI for count in (4, 3)),
    ],
)
CASES = [each for group in _GROUPS for each in group]
_MARK = "complete"


def _compile(group: int, stop: Stop) -> None:
    for engine, params in _GROUPS[group]:
        Lanes(job := make_job(params, engine, 0))
        if job.model.changes:  # Its prediction has kernels of its own.
            estimate(params, 0, None, 0.05, stop)


def prepare(pool: Pool, stop: Stop) -> Path | None:
    """Returns the folder that has them all, if there is any."""
    from sim.engines.kernels.store import directory

    if (folder := directory()) is not None:
        pool.spread(_compile, [(group,) for group in range(len(_GROUPS))], stop)
        with contextlib.suppress(OSError):
            (folder / _MARK).touch()
    return folder


def is_prepared() -> bool:
    """Or else there is no place to keep them."""
    from sim.engines.kernels.store import directory

    return (folder := directory()) is None or (folder / _MARK).exists()


def prepare_in_the_background(stop: Stop) -> None:
    """For a process of its own, whose priority stays low. One does it for all that share the folder."""
    from sim.engines.kernels.store import IN_THE_BACKGROUND, locked

    os.nice(IN_THE_BACKGROUND)
    with locked(_MARK, patience=0) as is_free:
        if is_free:
            prepare(InlinePool(), stop)
