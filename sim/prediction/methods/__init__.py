"""The methods of prediction. Each declares itself as a `Method`. The scheduler tries them in this order."""

from sim.engines.job import Job
from sim.prediction.methods.barrier.estimate import BARRIER
from sim.prediction.methods.branching.residents import BRANCHING
from sim.prediction.methods.chain.solution import CHAIN
from sim.prediction.methods.direct import DIRECT
from sim.prediction.methods.founders.rounds import FOUNDERS
from sim.prediction.methods.grid.narrow import REFINED
from sim.prediction.methods.grid.refinement import GRID
from sim.prediction.methods.jump import JUMP
from sim.prediction.methods.splitting.sampling import SPLITTING
from sim.prediction.shared.method import Method
from sim.prediction.shared.result import Source

METHODS = (CHAIN, DIRECT, GRID, BARRIER, BRANCHING, JUMP, SPLITTING, FOUNDERS)
METHOD_NAMES = ("auto", *(each.name for each in METHODS))
_SOURCES = {each.name: each for each in (REFINED, *(method.source for method in METHODS))}


def source_named(name: str | None) -> Source:
    """That of a stored answer. One from another release promises nothing."""
    return _SOURCES.get(name or "", Source(name or "", ""))


def methods_for(job: Job) -> list[Method]:
    return [each for each in METHODS if job.model.fits(each.scope)]
