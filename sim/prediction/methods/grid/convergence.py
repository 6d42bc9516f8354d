"""A grid convergence study: ever finer grids, whose differences give the 95% interval.

The answer is the finest grid's, with no extrapolation. The interval's half-width, in ln(mean), is the sum of

    discretisation  a bound on all the changes that finer grids would still bring;
    shared          a floor, for what all grids round in the same way;
    rounding        half a generation for Wright-Fisher, as an interpolated threshold blurs which was first;
    barrier         H·spacing²/16 + (1 + H)/(2N), for a barrier of height H in ln(mean): across it the grids
                    converge from both sides, and none has the population's own states;
    model           for a grid over the alleles, the error of quasi-linkage equilibrium.

The law's error adds in quadrature the same bound on its changes in Kolmogorov-Smirnov distance, its own error
on the finest grid, and the distance that the last four terms make by shifting it.

These are estimates, not theorems. Verification parts `predict` and `unequal` hold the intervals' coverage and
the law's error, `barriers` and `methods` the coverage across a barrier, and `widths` their narrowness.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

from sim.analytic.alleles import qle_ratio
from sim.model.compiled import escape_count, model_of, valley_of
from sim.model.parameters import Params
from sim.notation import margin_text
from sim.prediction.methods.grid.genotypes import GenotypeGrid
from sim.prediction.methods.grid.planes import MOST_ENTRIES
from sim.prediction.methods.grid.solution import Grid, Solution, mean_on, solved
from sim.prediction.methods.grid.unlinked import AlleleGrid, allele_level, level_range, start_alleles
from sim.prediction.shared.result import Prediction, Source, margin_of, predicted, usual_caveats
from sim.prediction.shared.traps import barrier_height
from sim.types import Stop

# Each is about √2 times as fine as the last, so that an error of second order halves.
SPACINGS = (1.4, 1.0, 0.7, 0.5, 0.35, 0.25, 0.18, 0.125, 0.09)

# The interval. If each change is under 0.6 of the one before, all later ones sum to 0.6/(1 − 0.6) of the
# last. Two grids may agree by chance, so the change before counts too.
_LAST_CHANGE_FACTOR, _PREVIOUS_CHANGE_FACTOR = 1.5, 0.5
# With two grids, nothing shows that they converge.
_ONLY_CHANGE_FACTOR, _ONLY_CHANGE_FLOOR = 3, 0.1
_SHARED_ERROR = 0.002
# The barrier's two terms, and that of first order in the other forces over r.
_BARRIER_GRID_ERROR, _BARRIER_COUNT_ERROR, _QLE_ERROR = 1 / 16, 1 / 2, 1 / 4
# Past this margin, an answer says that the grids converged slowly.
_SLOW = 0.05

# Which grids are tried. With recombination this many times faster than all else, quasi-linkage equilibrium
# is worth a try, and then the better choice.
_LOOSE, _UNLINKED = 2.0, 20.0
# It fails for a threshold of few individuals, and for a start this far on the way to the threshold.
_FEW_INDIVIDUALS, _MOST_HEAD_START = 10, 0.5
# A grid's error grows with the height of a barrier, and faster over three coordinates than over two.
_LOW_BARRIER = 2.0
_MOST_FAILURES = 3
# Refinement ends once the model's error is this many times the grid's, and is itself of some account.
_MODEL_DOMINATES, _NOTABLE_MODEL_ERROR = 3, 0.01

# Nominal seconds: a fixed rule and not the clock, so that choices repeat. No check holds them, but part
# `widths` reports the real times. An entry of the factors is stored, and multiplied by a plane's nodes.
_SECONDS_PER_GRID, _SECONDS_PER_PLANE, _SECONDS_PER_NODE = 0.006, 2e-4, 7e-6
_SECONDS_PER_ENTRY, _SECONDS_PER_PRODUCT = 2.5e-8, 2e-11
# How many planes each is tied to: before any grid is solved, and at most if no jump passes its stencil.
_FIRST_BANDWIDTH, _LOCAL_BANDWIDTH = 4.0, 7


def _caveats(found: Prediction) -> list[str]:
    if (margin := margin_of(found)) > _SLOW:
        return [f"the grids converge slowly here, which leaves the mean at {margin_text(margin)}"]
    return usual_caveats(found)


SOURCE = Source("grid", "approximate: the master equation on a grid", is_solvable=True, caveats=_caveats)


class GridSequence:
    """The grids of one kind for one parameter set, each solved at most once."""

    def __init__(self, params: Params, level: float | None) -> None:
        """With a `level` the grid is over the alleles' shares, and otherwise over the genotypes'."""
        self._params, self._level = params, level
        self._solutions: dict[float, Solution | None] = {}

    def grid(self, spacing: float) -> Grid:
        if self._level is None:
            return GenotypeGrid(self._params, spacing)
        return AlleleGrid(self._params, spacing, self._level)

    def refined(self, affordable: Callable[[float], bool], stop: Stop) -> Iterator[Prediction]:
        """`affordable` is asked about each grid's nominal seconds, before that grid is solved."""
        found: list[Solution] = []
        trapped = barrier_height(self._params) > _LOW_BARRIER
        bandwidth, planes, model_error, shape, failures = _FIRST_BANDWIDTH, math.inf, math.inf, None, 0
        for spacing in SPACINGS:
            grid = self.grid(spacing)
            # Two grids with the fewest nodes allowed would agree without being right.
            if shape == (shape := grid.shape):
                continue
            # A long jump spans more planes as they come closer together.
            if grid.discrete and bandwidth > _LOCAL_BANDWIDTH:
                bandwidth *= max(grid.shape[0] / planes, 1)
            planes, size = grid.shape[0], math.prod(grid.shape[1:])
            entries = planes * size * size * bandwidth
            building = _SECONDS_PER_GRID + _SECONDS_PER_PLANE * planes + _SECONDS_PER_NODE * planes * size
            eliminating = entries * (_SECONDS_PER_ENTRY + _SECONDS_PER_PRODUCT * size)
            if entries > MOST_ENTRIES or not affordable(building + eliminating):
                return
            try:
                solution = self._solved(spacing, grid, stop)
            except MemoryError:
                return
            if solution is None:
                found, failures = [], failures + 1
                if failures == _MOST_FAILURES and not trapped:
                    return
                continue
            found, bandwidth, failures = [*found, solution], solution.bandwidth, 0
            # Before they resolve a barrier, two grids can agree on a time that is far too short.
            if len(found) < (3 if trapped else 2):
                continue
            if model_error == math.inf:
                model_error = self._model_error(spacing, solution.mean, stop)
            if model_error < math.inf:
                details = {"states": planes * size, "spacing": spacing, "unlinked": self._level is not None}
                prediction, last_of_use = self._prediction(found, model_error, details)
                yield prediction
                if last_of_use:
                    return

    def _solved(self, spacing: float, grid: Grid, stop: Stop) -> Solution | None:
        if spacing not in self._solutions:
            self._solutions[spacing] = solved(grid, model_of(self._params).discrete, stop)
        return self._solutions[spacing]

    def _model_error(self, spacing: float, middle: float, stop: Stop) -> float:
        """What quasi-linkage equilibrium may cost in ln(mean), or infinity if this grid cannot tell."""
        params = self._params
        if self._level is None:
            return 0.0
        grids = (AlleleGrid(params, spacing, level) for level in level_range(params))
        ends = [mean_on(grid, stop) for grid in grids]
        if not all(0 < end < math.inf for end in ends):
            return math.inf
        threshold = max(abs(math.log(end / middle)) for end in ends)
        return threshold + _QLE_ERROR * (1 + barrier_height(params)) / qle_ratio(params)

    def _prediction(
        self, found: list[Solution], model_error: float, details: dict[str, float]
    ) -> tuple[Prediction, bool]:
        """And whether no finer grid of this kind would help."""
        last = found[-1]
        pairs = list(pairwise(found[-3:]))
        shifts = [abs(math.log(coarse.mean / fine.mean)) for coarse, fine in pairs]
        distances = [fine.law.distance(coarse.law, coarse.mean / fine.mean) for coarse, fine in pairs]
        mean_error, law_error = _remaining(shifts), _remaining(distances)
        rounding = 0.5 / last.mean if model_of(self._params).discrete else 0.0
        height, spacing, N = barrier_height(self._params), details["spacing"], self._params.N
        barrier = _BARRIER_GRID_ERROR * height * spacing**2 + _BARRIER_COUNT_ERROR * (1 + height) / N
        # No comparison of grids shows these.
        hidden = _SHARED_ERROR + rounding + barrier + model_error
        hidden_in_law = last.law.distance(last.law, math.exp(min(hidden, 5)))
        law = replace(last.law, error=min(math.hypot(law_error, last.law.error, hidden_in_law), 1))
        model_dominates = model_error > max(_MODEL_DOMINATES * (mean_error + barrier), _NOTABLE_MODEL_ERROR)
        answer = predicted(SOURCE, math.log(last.mean), mean_error + hidden, law, {"std": last.std} | details)
        return answer, model_dominates and hidden_in_law > law_error


def _remaining(changes: list[float]) -> float:
    """A bound on the sum of all later changes, from the last one or two."""
    if len(changes) == 1:
        return _ONLY_CHANGE_FACTOR * changes[0] + _ONLY_CHANGE_FLOOR
    return max(_LAST_CHANGE_FACTOR * changes[-1], _PREVIOUS_CHANGE_FACTOR * changes[-2])


grid_sequence = lru_cache(maxsize=256)(GridSequence)


def grid_sequences(params: Params) -> list[GridSequence]:
    """Those that apply, the more promising first."""
    loose, level = qle_ratio(params), allele_level(params)
    genotypes, alleles = grid_sequence(params, None), grid_sequence(params, level)
    # A start far from quasi-linkage equilibrium may pass the threshold on its way there.
    head_start = max(start_alleles(params).prod(), valley_of(params).start[3] / params.N) / level
    if loose < _LOOSE or escape_count(params) <= _FEW_INDIVIDUALS or head_start > _MOST_HEAD_START:
        return [genotypes]
    if loose > _UNLINKED or barrier_height(params) > _LOW_BARRIER:
        return [alleles, genotypes]
    return [genotypes, alleles]
