"""Mutants that may succeed, and what becomes of them."""

from dataclasses import dataclass, fields, replace

import numpy as np

from sim.engines.kernels.descent import layout as at
from sim.prediction.methods.founders import tolerances
from sim.prediction.methods.founders.branching import Branching
from sim.prediction.methods.founders.drift import Drift
from sim.prediction.methods.founders.edges import BATCHES, LOST, NO_EDGES, UNKNOWN, Edges, edges_of
from sim.prediction.methods.founders.trials import Trials
from sim.types import Array

# No individual with a smaller chance of success is tried, and at most so many runs are made for each success.
_LEAST_CHANCE, _MOST_TRIES = 1e-5, 200
# The most counts in the runs of one sample.
_MOST_CELLS = 4e6
# A run starts with at most this share of the copies that it takes to fix or to escape.
_MOST_COPIES = 0.005
# A lineage's fate is clear after so many times 1/chance.
_DECIDED = 4
# A fixation that takes more generations than this, from a chance below the second, is not run.
_SLOW, _WEAK = 2e4, 1e-3


def _allotted(count: int, amounts: Array) -> Array:
    """Half go by the genotypes' amounts and half evenly, since a rare one may lead to a long stay."""
    return count * (amounts / amounts.sum() + 1 / len(amounts)) / 2


@dataclass(frozen=True)
class Founders:
    genotypes: Array
    # Of success, for one individual.
    chances: Array
    # The generations that it takes for each that is known to fix. 0 for those that are tried.
    sweeps: Array
    # Their rows of a path.
    steps: Array
    # Their weights, their times and their batches.
    edges: Edges

    def __add__(self, other: "Founders") -> "Founders":
        names = [each.name for each in fields(self)][:-1]
        columns = {name: np.concatenate([getattr(self, name), getattr(other, name)]) for name in names}
        return Founders(**columns, edges=self.edges + other.edges)

    def __getitem__(self, chosen: Array) -> "Founders":
        return Founders(*(getattr(self, each.name)[chosen] for each in fields(self)))

    def thinned(self, count: int) -> "Founders":
        """To about so many."""
        _, kinds, sizes = np.unique(self.genotypes, return_inverse=True, return_counts=True)
        wanted = np.ceil(_allotted(count, sizes) / BATCHES)
        groups = kinds * BATCHES + self.edges.batches
        order = np.argsort(groups, kind="stable")
        ranks = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
        kept = order[ranks < wanted[kinds[order]]]
        own, members = self[kept], np.bincount(groups)[groups[kept]]
        return replace(own, edges=own.edges.times(np.maximum(members / wanted[kinds[kept]], 1)))

    @property
    def is_untried(self) -> Array:
        return (self.sweeps == 0) & (self.chances < _LEAST_CHANCE)


def _founders(
    branching: Branching, rows: Array, genotypes: Array, chances: Array, sweeps: Array, edges: Edges
) -> Founders:
    """A genotype that is known to fix goes on from the row at which it has."""
    rows, first, end = rows + np.floor(sweeps), branching.loop, len(branching.keeps)
    rows = np.where(rows < end, rows, first + (rows - first) % max(end - first, 1) if first >= 0 else end)
    return Founders(genotypes, chances, sweeps, branching.path[rows.astype(np.int64)], edges)


def from_spines(
    branching: Branching, drift: Drift, spines: Array, edges: Edges, random: np.random.Generator
) -> Founders:
    """Their last individuals, or their first if that fixes sooner. Trials see drift, so that counts."""
    rows, genotypes, firsts, began = spines[:, [0, 1, 3, 4]].astype(np.int64).T
    chances, sweeps = (branching.values + drift.chances)[rows, genotypes], np.zeros(len(rows))
    if drift.recurs and (weak := (chances < tolerances.COPIES_CHANCE) & drift.can_fix[genotypes]).any():
        durations = drift.durations(rows[weak], genotypes[weak])
        is_alone = drift.is_steady[genotypes[weak]] & (durations * drift.supply < tolerances.OTHER_MUTATIONS)
        is_slow = (durations > _SLOW) & (chances[weak] < _WEAK)
        sweeps[weak] = np.where(
            is_alone | is_slow | (chances[weak] < _LEAST_CHANCE), np.maximum(durations, 1), 0
        )
    is_late = (firsts != genotypes) & (random.random(len(rows)) > drift.tunnels_in_time(began, firsts))
    sweeps[is_late] = np.maximum(drift.durations(began[is_late], firsts[is_late]), 1)
    rows, genotypes = np.where(is_late, began, rows), np.where(is_late, firsts, genotypes)
    edges = replace(edges, delays=edges.delays + np.minimum(spines[:, 2], drift.longest_life) * ~is_late)
    return _founders(branching, rows, genotypes, np.where(is_late, 1, chances), sweeps, edges)


def from_drift(
    branching: Branching, drift: Drift, rates: Array, count: int, random: np.random.Generator
) -> Founders:
    """With these rates as their weights in all, and their rows as their times."""
    totals = rates.sum(axis=0)
    present = np.flatnonzero(totals)
    counts = np.ceil(_allotted(count, totals[present])).astype(np.int64)
    rows = np.concatenate(
        [
            random.choice(len(rates), own, p=rates[:, each] / totals[each])
            for each, own in zip(present, counts, strict=True)
        ]
    )
    genotypes, weights = np.repeat(present, counts), np.repeat(totals[present] / counts, counts)
    sweeps = np.maximum(drift.durations(rows, genotypes), 1)
    return _founders(
        branching, rows, genotypes, np.ones(len(rows)), sweeps, edges_of(weights, rows, UNKNOWN, 0)
    )


def _after(founders: Founders, runs: Edges) -> Edges:
    own = founders.edges
    return replace(
        runs, weights=own.weights, delays=own.delays + founders.sweeps + runs.delays, batches=own.batches
    )


def _fixed(trials: Trials, founders: Founders) -> Edges:
    counts = np.eye(trials.job.params.genotypes)[founders.genotypes] * founders.steps[:, [at.RESIDENTS]]
    return _after(founders, trials.followed(trials.state_at(founders.steps, counts)))


def outcomes(trials: Trials, founders: Founders, resident: int) -> tuple[Edges, float]:
    """Each that is tried is so about 1/chance times, so that the runs in which it lasts share its weight.

    A run that is LOST takes no time, yet the residents could give rise to another such founder in it. The
    second result is the weighted length of those runs, by which such founders count twice.
    """
    size, genotypes = trials.job.params.genotypes, founders.genotypes
    chances = np.clip(founders.chances, _LEAST_CHANCE, 1 - 1e-15)
    residents = founders.steps[:, at.RESIDENTS] * (genotypes != resident)
    escapes = np.where(trials.job.model.valley.target, trials.leg.schedule.of_each("escape").min(), np.inf)
    most = _MOST_COPIES * np.minimum(residents, escapes[genotypes])
    copies = np.maximum(np.floor(np.minimum(tolerances.COPIES_CHANCE / chances, most)), 1)
    wanted = np.where(
        founders.is_untried | (founders.sweeps > 0), 0, -1 / np.expm1(copies * np.log1p(-chances))
    )
    thinning = min(min(_MOST_TRIES * len(wanted), _MOST_CELLS / size) / max(wanted.sum(), 1), 1.0)
    tries = np.floor(thinning * wanted + trials.work.random.random(len(wanted))).astype(np.int64)
    found, busy = _fixed(trials, founders[founders.sweeps > 0]) if founders.sweeps.any() else NO_EDGES, 0.0
    for genotype in np.unique(genotypes[tries > 0]).tolist():
        chosen = np.repeat(np.arange(len(tries)), tries * (genotypes == genotype))
        counts, mutations, own = np.zeros((len(chosen), size)), genotype ^ resident, founders[chosen]
        counts[:, resident] = residents[chosen]
        counts[:, genotype] += copies[chosen]
        carriers = 1.0 * ((np.arange(size) ^ resident) & mutations == mutations)
        least = min(_DECIDED / float(np.median(chances[chosen])), _SLOW)
        runs = trials.followed(trials.state_at(own.steps, counts), carriers, least)
        found += _after(own, runs).times(1 / thinning)[runs.ends != LOST]
        share = float(founders.edges.weights @ (genotypes == genotype) / founders.edges.weights.sum())
        # One with several mutations cannot come anew before its forebears have had their time.
        exposed = np.maximum(runs.delays - own.edges.delays * (mutations.bit_count() > 1), 0)
        busy += share * float(own.edges.weights @ (exposed * (runs.ends == LOST))) / thinning
    return found, busy
