"""Lines of a name and three narrow cells: by the paper, predicted and measured."""

import math
from dataclasses import dataclass

from sim.interval import Interval
from sim.notation import DOWN, NEAREST, UP, decade_text, margin_text, rounded_text
from sim.times import Unit
from tui.facts import Fact, Time
from tui.look import Look
from tui.plot.cells import Row
from tui.wording import estimate_text


@dataclass(frozen=True)
class Columns:
    width: int
    look: Look
    unit: Unit

    @property
    def _column(self) -> int:
        return (self.width - 8) // 3

    def line(self, name: str, by_paper: str, predicted: str = "", seen: str = "") -> Row:
        """A cell that is too wide takes its room from those on its left."""
        name, by_paper, predicted, seen = map(self.look.words, (f" {name}", by_paper, predicted, seen))
        seen = f" {seen}".rjust(self._column + 1)
        predicted = f" {predicted}".rjust(2 * self._column + 1 - len(seen))
        by_paper = by_paper.rjust(self.width - 1 - len(name + predicted + seen))
        return (name, "muted"), (by_paper, "paper"), (predicted, "predicted"), (seen, "bold")

    def titles(self, paper: str) -> Row:
        return tuple((text, "muted") for text, _ in self.line("", paper, "predicted", "measured"))

    def short(self, value: float | None, digits: int = 4, side: str = NEAREST) -> str:
        """In so many digits, or fewer where the column is narrow."""
        texts = (rounded_text(value, count, side) for count in range(digits, 0, -1))
        return next((text for text in texts if len(text) < self._column), rounded_text(value, 1, side))

    def estimate(self, value: float | None, margin: float, digits: int = 4) -> str:
        """With no more digits than its margin leaves any meaning."""
        return self.short(float(estimate_text(math.log10(value), margin, digits)), digits) if value else ""

    def in_unit(self, generations: float | None) -> float | None:
        return generations and generations / self.unit.generations

    def cells(self, fact: Fact | None, otherwise: str = "") -> tuple[str, str]:
        """Its value, and its 95% interval."""
        if fact is None:
            return otherwise, ""
        if isinstance(fact.number, Time):
            return self._of_time(fact.number)
        return self._of_chance(fact.number) if fact.number else (fact.text.strip("–"), "")

    def _of_time(self, time: Time) -> tuple[str, str]:
        log10 = time.log10 - math.log10(self.unit.generations)
        if time.is_lower_bound:
            return "≥" + self.short(10**log10, 3, DOWN), ""
        value = self.estimate(10**log10, time.margin) if log10 < 307 else decade_text(log10)
        return value, margin_text(time.margin) if time.margin else ""

    def _of_chance(self, chance: Interval[float | None]) -> tuple[str, str]:
        value, low, high = chance
        if value is not None and low:
            # Its interval is lopsided, and the margin must reach the further end.
            return self.short(value, 3), margin_text(math.log(max(high / value, value / low)))
        if low:
            return "≥" + self.short(low, 2, DOWN), ""
        return "≤" + self.short(high, 2, UP) if high < 1 else "–", ""
