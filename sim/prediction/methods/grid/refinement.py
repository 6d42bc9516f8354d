"""How far the grids are refined in the time allowed, and which kind is believed."""

from collections.abc import Iterator

from sim.engines.budget import Budget
from sim.model.compiled import model_of, valley_of
from sim.model.features import TWO_LOCI
from sim.model.parameters import Params
from sim.prediction.methods.chain.lattice import state_count
from sim.prediction.methods.grid.convergence import SOURCE, grid_sequences
from sim.prediction.methods.grid.narrow import sharpened
from sim.prediction.shared.method import INSTANT, PATIENT, Method, Question
from sim.prediction.shared.result import GOOD_LAW, NotApplicable, Prediction, law_of, shortfall
from sim.prediction.shared.traps import is_climbable

# These trade time for width. Verification part `widths` holds the widths, and reports the times.
_FEWEST_STATES = 1500
# A good answer is polished no further once its shortfall is this small, nor past one of so many parts of
# the time.
_POLISHED, _POLISHING_PARTS = 0.15, 3
# Some answer is worth this many times the seconds that were allowed.
_OVERTIME = 2
# A law is narrow if its standard deviation is under this share of its mean.
_NARROW = 0.1
# A grid takes so many mutants in a generation for a steady stream. A start is unfit below the second number.
_MANY, _UNFIT = 30, 0.01


def _hangs_on_its_first_mutant(params: Params) -> bool:
    """In Moran, a fit mutant among the all but lethal takes over before the next one arises."""
    valley = valley_of(params)
    supply = float(valley.start @ valley.mutation.sum(axis=1))
    fitness = float(valley.start @ valley.weights) / params.N
    return not model_of(params).discrete and supply > _MANY and supply * fitness < _MANY and fitness < _UNFIT


def _answers(question: Question, budget: Budget, known: Prediction | None) -> Iterator[Prediction]:
    """Under `auto`, the refined law takes over where the law is too narrow for a grid to place."""
    params, best, effort, spent = question.params, None, budget.allowed, 0.0
    if state_count(params) < _FEWEST_STATES:
        raise NotApplicable("a population this small has too few states for a grid: use method chain")
    if _hangs_on_its_first_mutant(params):
        raise NotApplicable("a grid cannot follow the first mutant in so unfit a start: use method direct")

    def affordable(seconds: float) -> bool:
        nonlocal spent
        short = shortfall(best, question.precision)
        spent += seconds
        if short <= 1:
            return short > _POLISHED and spent <= min(INSTANT, effort / _POLISHING_PARTS)
        return spent <= effort * (_OVERTIME if best is None else 1)

    for sequence in grid_sequences(params) if is_climbable(params) else ():
        spent = 0.0
        for found in sequence.refined(affordable, question.stop):
            is_narrow = found.details["std"] < _NARROW * (found.mean or 0)
            if is_narrow and law_of(found).error > GOOD_LAW and not question.by_name:
                found = sharpened(params, found)
            if best is None or _improves(found, best):
                yield (best := found)
        if shortfall(best, question.precision) <= 1:
            return


def _improves(found: Prediction, best: Prediction) -> bool:
    # A finer grid that disagrees shows that the coarser ones agreed by chance.
    if found.details["unlinked"] == best.details["unlinked"]:
        return True
    overlap = found.log10_low <= best.log10_high and best.log10_low <= found.log10_high
    # Where the two kinds of grid disagree, it is fast recombination that the genotypes' fails to resolve.
    return shortfall(found) < shortfall(best) if overlap else bool(found.details["unlinked"])


GRID = Method(SOURCE, TWO_LOCI, _answers, lambda *_: PATIENT, refines=True)
