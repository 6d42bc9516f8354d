"""The ways out of a stage, as a weighted sample."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from sim.types import Array

# Where a sample ends, if not on a resident. UNKNOWN was given up, HELD never leaves, and LOST changed
# nothing.
ESCAPED, EXTINCT, UNKNOWN, HELD, LOST = range(-1, -6, -1)
# Independent parts of each sample, whose spread gives its error.
BATCHES = 10


@dataclass(frozen=True)
class Edges:
    """A weight is a chance at the start, and a rate in stasis."""

    weights: Array
    delays: Array
    ends: Array
    # The number of epochs that were over by then.
    turns: Array
    batches: Array
    # The generations that the present epoch had lasted.
    ages: Array
    # A delay that was solved for, and not sampled, stands for a range of this width.
    widths: Array

    def __len__(self) -> int:
        return len(self.ends)

    def __add__(self, other: "Edges") -> "Edges":
        pairs = ((getattr(self, each.name), getattr(other, each.name)) for each in fields(self))
        return Edges(*map(np.concatenate, pairs))

    def __getitem__(self, chosen: Array) -> "Edges":
        return Edges(*(getattr(self, each.name)[chosen] for each in fields(self)))

    def times(self, factor: float | Array) -> "Edges":
        return replace(self, weights=self.weights * factor)

    def merged(self, *keys: Array) -> "Edges":
        """Those with the same end and keys become one, with their mean delay, age and width."""
        own = self.weights > 0
        if not own.any():
            return NO_EDGES
        kinds = np.zeros(own.sum(), np.int64)
        for key in (self.ends, *keys):
            values, places = np.unique(key[own], return_inverse=True)
            _, first, kinds = np.unique(kinds * len(values) + places, return_index=True, return_inverse=True)
        kept = self[own]
        weights = np.bincount(kinds, kept.weights)
        shares = kept.weights / weights[kinds]
        means = {
            name: np.bincount(kinds, shares * getattr(kept, name)) for name in ("delays", "ages", "widths")
        }
        return replace(kept[first], weights=weights, **means)

    def arrivals(self, share: float) -> dict[int, float]:
        """On each resident, of this share of the populations that do not die."""
        total = self.weights[self.ends != EXTINCT].sum()
        return {
            end: share * float(self.weights[self.ends == end].sum() / total)
            for end in np.unique(self.ends[(self.ends >= 0) & (self.weights > 0)]).tolist()
        }


def edges_of(
    weights: Any, delays: Any, ends: Any, turns: Any, batches: Any = 0, ages: Any = 0, widths: Any = 0
) -> Edges:
    """Any of them may be one number for all."""
    columns = np.broadcast_arrays(weights, delays, ends, turns, batches, ages, widths)
    kinds = float, float, np.int64, np.int64, np.int64, float, float
    return Edges(*(each.astype(kind).ravel() for each, kind in zip(columns, kinds, strict=True)))


def in_each_batch(weight: float, end: int, turn: float = 0) -> Edges:
    return edges_of(weight / BATCHES, 0, end, turn, np.arange(BATCHES))


NO_EDGES = edges_of([], 0, 0, 0)
