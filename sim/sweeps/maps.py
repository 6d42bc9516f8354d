"""A sweep over two numbers as a map: its grid, what its cells hold, and where recombination helps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sim.errors import InputError
from sim.model.differences import comparable, differing
from sim.model.parameters import Params
from sim.notation import rounded_text
from sim.sweeps.amounts import Amount, amount_of, as_judged, best_chance, log10_amount
from sim.sweeps.points import Row
from sim.sweeps.ranges import is_sweepable
from sim.types import Array

# With fewer values of either number, a curve for each says more.
_FEWEST_VALUES = 3
# A smaller gain, in log10, is no help, however sure it is.
_LEAST_HELP = 0.002


@dataclass(frozen=True)
class Grid:
    """r goes across, if it is varied."""

    across: str
    up: str
    xs: tuple[float, ...]
    ys: tuple[float, ...]
    # The row and the column of each point.
    cells: tuple[tuple[int, int], ...]


def grid_of(points: Sequence[Params], fewest: int = _FEWEST_VALUES) -> Grid | None:
    """If they are every combination of two numbers' values."""
    names = differing(points)
    if len(names) != 2 or not all(map(is_sweepable, names)):
        return None
    pairs = [tuple(map(comparable(each).get, names)) for each in points]
    if any(None in pair for pair in pairs):
        return None
    values = [sorted(set(each)) for each in zip(*pairs, strict=True)]
    if len(set(pairs)) < len(values[0]) * len(values[1]) or min(map(len, values)) < fewest:
        return None
    x = names.index("r") if "r" in names else int(len(values[1]) >= len(values[0]))
    columns, rows = ({value: place for place, value in enumerate(values[each])} for each in (x, 1 - x))
    cells = tuple((rows[pair[1 - x]], columns[pair[x]]) for pair in pairs)
    return Grid(names[x], names[1 - x], tuple(columns), tuple(rows), cells)


def ratio_grid(points: Sequence[Params]) -> Grid:
    grid = grid_of(points, fewest=2)
    if grid is None or grid.across != "r" or grid.xs[0] != 0:
        raise InputError("the ratio needs a sweep over two numbers, of which one is r and takes the value 0")
    return grid


def _depth(place: int, count: int) -> int:
    """How often a range is halved before this place is reached."""
    low, high, depth = 0, count - 1, 0
    while place not in (low, high):
        middle, depth = (low + high) // 2, depth + 1
        low, high = (low, middle) if place <= middle else (middle, high)
    return depth


def coarse_first(points: Sequence[Params]) -> list[int]:
    if (grid := grid_of(points)) is None:
        return list(range(len(points)))
    depths = [max(_depth(row, len(grid.ys)), _depth(column, len(grid.xs))) for row, column in grid.cells]
    return sorted(range(len(points)), key=depths.__getitem__)


@dataclass(frozen=True)
class Map:
    """Its arrays have a row for each of the grid's `ys`. All of its rows have one `by`."""

    grid: Grid
    rows: Sequence[Row]

    @cached_property
    def amount(self) -> Amount:
        return amount_of(self.rows)

    @cached_property
    def _cells(self) -> Array:
        cells = np.full((3, len(self.grid.ys), len(self.grid.xs)), np.nan)
        for row in self.rows:
            cells[:, *self.grid.cells[row["point"]]] = *log10_amount(row, self.amount), 1
        return cells

    @property
    def values(self) -> Array:
        """As `log10_amount` gives them."""
        return self._cells[0]

    @property
    def errors(self) -> Array:
        return self._cells[1]

    @property
    def is_known(self) -> Array:
        """Whether the point has had its turn."""
        return self._cells[2] == 1

    @cached_property
    def ratios(self) -> tuple[Array, Array]:
        """To the first column, and their errors."""
        with np.errstate(invalid="ignore"):
            ratios, errors = self.values - self.values[:, :1], np.hypot(self.errors, self.errors[:, :1])
        errors[:, 0] = 0
        return ratios, errors

    @property
    def gains(self) -> Array:
        """Positive where the escape is sooner or likelier than in the first column."""
        return self.ratios[0] if self.amount == "chance" else -self.ratios[0]

    @property
    def helps(self) -> Array:
        """Beyond the 95% interval."""
        clear = self.gains > np.maximum(np.nan_to_num(self.ratios[1]), _LEAST_HELP)
        for row in self.rows:
            place, column = self.grid.cells[row["point"]]
            # A chance with only an upper bound gives an infinite ratio, so that bound must be beaten.
            if not column and self.values[place, 0] == -math.inf and (bound := best_chance(as_judged(row))):
                clear[place] &= 10 ** (self.values[place] - self.errors[place]) > bound[2]
        return clear

    def best_text(self, merits: Array, errors: Array) -> str:
        """Where these are greatest: one cell, or the range of all that are within their errors of it."""
        best = np.unravel_index(np.nanargmax(merits), merits.shape)
        with np.errstate(invalid="ignore"):
            margins = np.nan_to_num(np.hypot(errors, errors[best]))
            rows, columns = np.nonzero(merits >= merits[best] - margins)
        if len(rows) == np.count_nonzero(~np.isnan(merits)) > 1:
            return ""
        ys, xs = np.array(self.grid.ys)[rows], np.array(self.grid.xs)[columns]
        place = f"{self.grid.up} = {range_text(ys)}, {self.grid.across} = {range_text(xs)}"
        return f"{len(rows)} cells that tie, within {place}" if len(rows) > 1 else place


def range_text(values: Sequence[float] | Array) -> str:
    return " to ".join(dict.fromkeys(rounded_text(float(each(values)), 3) for each in (min, max)))


def map_verdict(found: Map) -> str:
    grid, is_chance = found.grid, found.amount == "chance"
    if not found.is_known.all() or not np.isfinite(found.values).any():
        return ""
    if grid.across != "r":
        # A trapped cell is slower, and one with only a bound is less likely, than any that has a value.
        place = found.best_text(found.values if is_chance else -found.values, found.errors)
        if not place:
            return f"no cell is clearly {'likelier' if is_chance else 'faster'} than the others"
        return f"{'likeliest' if is_chance else 'fastest'} at {place}"
    start, helped = f"r = {rounded_text(grid.xs[0], 3)}", np.flatnonzero(found.helps.any(axis=1))
    if not len(helped):
        return f"no r clearly helps against {start}, at any {grid.up}"
    where = (
        f"every {grid.up}"
        if len(helped) == len(grid.ys)
        else f"{grid.up} = {range_text(np.array(grid.ys)[helped])}"
    )
    gains = np.where(found.helps, found.gains, -np.inf)
    place, ratio = found.best_text(gains, found.ratios[1]), found.ratios[0].flat[gains.argmax()]
    if not math.isfinite(ratio):
        return f"recombination helps at {where}, most at {place}"
    amount = f"{rounded_text(10 ** np.clip(ratio, -300, 300), 2)} times the {found.amount} at {start}"
    return f"recombination helps at {where}, most at {place}: {amount}"
