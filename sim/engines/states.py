"""The rows in which kernels hand over a population. Each begins with the time."""

import numpy as np

from sim.engines.kernels.layout import CHANGING_ROWS, ROUTE_BASE, ROUTE_DIGITS
from sim.model.compiled import model_of
from sim.model.parameters import Params
from sim.types import Array

States = Array
# The columns of lumped states: the time, and the counts of the start, of all others and of the targets.
T, N0, N1, N2 = range(4)


def route_columns(params: Params) -> int:
    return -(-params.genotypes // ROUTE_DIGITS) if model_of(params).has_routes else 0


class ByGenotype:
    """The time and every genotype's count. At a run's end its packed route follows."""

    def __init__(self, params: Params) -> None:
        self._params, self._valley = params, model_of(params).valley

    def start(self) -> States:
        return np.array([[0, *self._valley.start]])

    def counts(self, states: States) -> Array:
        """A column for each genotype."""
        return states[:, 1 : 1 + len(self._valley.start)]

    def targets(self, states: States) -> Array:
        return self.counts(states) @ self._valley.target

    def scores(self, states: States, weight: float | Array) -> Array:
        """As the kernel counts them against its floor and ceiling."""
        return self.counts(states) @ weight

    def lumped(self, states: States) -> Array:
        counts, n2 = self.counts(states), self.targets(states)
        n0 = counts[:, self._valley.origin]
        return np.column_stack([states[:, T], n0, counts.sum(axis=1) - n0 - n2, n2])

    def routes(self, states: States) -> Array:
        return states[:, 1 + len(self._valley.start) :]


class ByClass(ByGenotype):
    """Two loci in a population of N: (t, Ab, aB, AB). With three classes, Ab's has all the single mutants."""

    def start(self) -> States:
        _, first, second, both = self._valley.start
        singles = (first, second) if self._params.genotypes == 4 else (first + second, 0)
        return np.array([[0, *singles, both]])

    def counts(self, states: States) -> Array:
        return np.column_stack([self._params.N - states[:, 1] - states[:, 2] - states[:, 3], states[:, 1:4]])

    def targets(self, states: States) -> Array:
        return states[:, 3]

    def scores(self, states: States, weight: float | Array) -> Array:
        return states[:, 3] + weight * (states[:, 1] + states[:, 2])

    def routes(self, states: States) -> Array:
        return states[:, :0]


class ByMergedGenotype(ByGenotype):
    """The same, but with three classes Ab's column has all the single mutants."""

    def start(self) -> States:
        start = super().start()
        if self._params.genotypes == 3:
            start[0, 2:4] = start[0, 2:4].sum(), 0
        return start


class ByEpoch(ByGenotype):
    """In a population that changes, its turn and its age follow the counts."""

    def start(self) -> States:
        return np.pad(super().start(), ((0, 0), (0, CHANGING_ROWS)))

    def turns(self, states: States) -> Array:
        return states[:, 1 + len(self._valley.start)]

    def ages(self, states: States) -> Array:
        return states[:, 2 + len(self._valley.start)]

    def routes(self, states: States) -> Array:
        return super().routes(states)[:, CHANGING_ROWS:]


def unpacked_route(columns: Array) -> list[int]:
    digits = (
        int(column) // ROUTE_BASE**place % ROUTE_BASE
        for column in columns
        if column
        for place in range(ROUTE_DIGITS)
    )
    return [digit - 1 for digit in digits if digit]


def packed_route(route: list[int], columns: int) -> list[float]:
    parts = (route[column * ROUTE_DIGITS :][:ROUTE_DIGITS] for column in range(columns))
    return [float(sum((each + 1) * ROUTE_BASE**place for place, each in enumerate(part))) for part in parts]
