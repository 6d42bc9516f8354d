"""The Markov chain of residents, with the rates of `takeovers`, and the peaks that it meets."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from sim.ensembles.peaks import Peak, peaks_from
from sim.model.compiled import valley_of
from sim.model.parameters import Params
from sim.prediction.methods.branching.takeovers import Takeovers, takeovers
from sim.prediction.shared.excursions import without_subtraction
from sim.types import Array


class Walk(NamedTuple):
    """A target ends it. The residents are the other genotypes that it can reach, with the start first."""

    residents: Array
    targets: Array
    # From each genotype.
    onward: Array
    # From each resident: λ(i), and P(i,j) for every genotype j.
    steps: Takeovers
    leaving: Array
    shares: Array

    def among_residents(self, by_genotype: Array) -> Array:
        """With a column for each resident, and a last one for all targets."""
        return np.column_stack([by_genotype[:, self.residents], by_genotype[:, self.targets].sum(axis=1)])

    def over_visits(self, reward: Array) -> Array:
        """From each resident, the mean sum of a reward for each visit."""
        return without_subtraction(self.among_residents(self.shares), reward.copy())

    @property
    def mean_delays(self) -> Array:
        return (self.shares * self.steps.delays).sum(axis=1)

    def likeliest_route(self) -> list[int]:
        """That with the greatest product of P(i,j): the shortest, if a step's length is −ln P."""
        # To scipy a length of 0 means no step, so a sure one gets a little more.
        shares = self.onward / self.onward.sum(axis=1, keepdims=True)
        graph = scipy.sparse.csr_array(np.where(self.onward > 0, 1e-9 - np.log(shares), 0))
        lengths, before = scipy.sparse.csgraph.dijkstra(
            graph, indices=self.residents[0], return_predecessors=True
        )
        route = [int(np.argmin(np.where(self.targets, lengths, np.inf)))]
        while before[route[-1]] >= 0:
            route.append(int(before[route[-1]]))
        return route[::-1]


@lru_cache(maxsize=2)
def walk_of(params: Params) -> Walk:
    valley, steps = valley_of(params), takeovers(params)
    onward = np.where(valley.target[:, None], 0, steps.rates)
    possible = scipy.sparse.csr_array(onward > 0)
    reached = scipy.sparse.csgraph.breadth_first_order(possible, valley.origin, return_predecessors=False)
    residents = reached[~valley.target[reached]]
    steps = Takeovers(*(each[residents] for each in steps))
    leaving = steps.rates.sum(axis=1)
    return Walk(residents, valley.target, onward, steps, leaving, steps.rates / leaving[:, None])


@lru_cache(maxsize=16)
def meetings(params: Params) -> tuple[Array, Array]:
    """For each genotype: the chance that it is ever the resident, and for how long it then is in all.

    With V(i,j) the mean number of visits to j from i, the walk meets j with the chance V(start,j)/V(j,j). It
    then stays for V(j,j) waits and delays.
    """
    chances, stays = np.zeros((2, 2**params.loci))
    with np.errstate(all="ignore"):
        walk = walk_of(params)
        visits = walk.over_visits(np.eye(len(walk.residents)))
        chances[walk.residents] = np.minimum(visits[0] / visits.diagonal(), 1)
        stays[walk.residents] = visits.diagonal() * (1 / walk.leaving + walk.mean_delays)
    return np.where(stays < np.inf, chances, 0), stays


def walk_peaks(params: Params) -> tuple[Peak, ...]:
    """As they are without recombination and at rare mutation, whether or not that holds."""
    return peaks_from(params, *meetings(params))
