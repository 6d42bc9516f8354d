"""Times in generations, and as people type and read them once a generation has a length."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sim.errors import InputError, quoted
from sim.notation import NEAREST, checked_number, exact_text, parse_number, rounded_text, unrounded

_DAY = 86_400
# From the longest to the shortest, in seconds. A year is the Julian one.
UNITS = {"years": 365.25 * _DAY, "days": _DAY, "hours": 3600, "minutes": 60, "seconds": 1}
_SPELLINGS = {
    "y yr year": UNITS["years"], "mo month": UNITS["years"] / 12, "w wk week": 7 * _DAY, "d day": _DAY,
    "h hr hour": 3600, "min minute": 60, "s sec second": 1,
}  # fmt: skip
_SECONDS_IN = {
    word + plural: seconds
    for words, seconds in _SPELLINGS.items()
    for word in words.split()
    for plural in ("", "s")[: len(word)]
}
_WITH_UNIT = re.compile(r"(.*[\d.])\s*([a-zA-Z]+)")
_GROUPED = re.compile(r"[1-9]\d{0,2}(,\d{3})+\s*[a-zA-Z]*")
_LATEST, _MOST_TIMES = 1e300, 1000


class Unit(NamedTuple):
    name: str
    generations: float


def _seconds(name: str, text: str) -> float | None:
    """None if it has no unit."""
    if not (match := _WITH_UNIT.fullmatch(text.strip())):
        return None
    if (size := _SECONDS_IN.get(match[2].lower())) is None:
        raise InputError(f"{name} has the unknown unit {quoted(match[2])}: take s, min, h, d, w, mo or y")
    return parse_number(match[1]) * size


@dataclass(frozen=True)
class Clock:
    # The length of a generation, if that was given.
    seconds: float | None = None
    # Hears of times that had to be rounded.
    notify: Callable[[str], None] = field(default=lambda message: None, compare=False)

    def generations(self, name: str, value: Any) -> Any:
        """What has no unit is left as it is, for the caller to check."""
        if not isinstance(value, str) or (seconds := _seconds(name, value)) is None:
            return value
        if self.seconds is None:
            raise InputError(
                f"{name} {quoted(value)} needs the generation time, such as --generation-time 20min"
            )
        return unrounded(seconds / self.seconds)

    def whole(self, name: str, value: Any) -> Any:
        """The same, to the nearest whole generation."""
        if (exact := self.generations(name, value)) is value or not math.isfinite(exact):
            return exact
        if exact != (nearest := max(round(exact), 1)) and exact > 0:
            self.notify(f"{name}={value} is {rounded_text(exact, 6)} generations: taken as {nearest}")
        return nearest if exact > 0 else exact

    def horizons(self, by: Any) -> list[float]:
        """From a time, a list of them, or the text of one. Each comes once, where it came last."""
        typed = [by] if isinstance(by, str) or not isinstance(by, Iterable) else list(by)
        words = [
            word
            for each in typed
            for word in (_words(each, self.notify) if isinstance(each, str) else [each])
        ]
        if not 0 < len(words) <= _MOST_TIMES:
            raise InputError(f"by must be 1 to {_MOST_TIMES:,} times, not {quoted(by)}")
        times = [checked_number("by", self.generations("by", each), 0, _LATEST) for each in words]
        return list(dict.fromkeys(times[::-1]))[::-1]

    def unit_for(self, generations: float) -> Unit:
        if self.seconds is None:
            return Unit("generations", 1.0)
        name = next(
            (name for name, size in UNITS.items() if generations * self.seconds >= 2 * size), "seconds"
        )
        return Unit(name, UNITS[name] / self.seconds)

    def text(self, generations: float | None, digits: int = 3, side: str = NEAREST) -> str:
        """Such as `70 years`. Empty without a generation time."""
        if self.seconds is None or generations is None or not math.isfinite(generations):
            return ""
        unit = self.unit_for(generations)
        return f"{rounded_text(generations / unit.generations, digits, side)} {unit.name}"

    def horizon_text(self, by: float) -> str:
        """As it may have been typed: `1 year`, rather than 365.2 days."""
        if self.seconds is None:
            return exact_text(by)
        for name, size in UNITS.items():
            if 1 <= (count := unrounded(by * self.seconds / size)) < 1e6 and count.is_integer():
                return f"{count:.0f} {name[:-1] if count == 1 else name}"
        return self.text(by, 4)


IN_GENERATIONS = Clock()


def clock_of(generation_time: object, notify: Callable[[str], None]) -> Clock:
    if generation_time is None:
        return Clock(None, notify)
    seconds = _seconds("generation-time", str(generation_time))
    if seconds is None or not 1e-6 <= seconds <= 1e15:
        raise InputError(
            f"generation-time must have a unit, like 20min or 25y, not {quoted(generation_time)}"
        )
    return Clock(seconds, notify)


def _words(text: str, notify: Callable[[str], None]) -> list[str]:
    if _GROUPED.fullmatch(text := text.strip()):
        if ",0" not in text:
            notify(f"by {text} is read as one number: for a list, write '{text.replace(',', ', ')}'")
        return [text]
    if re.search(r",0\d", text):
        raise InputError(f"by {quoted(text)} may be a list or have thousands: write a list like 1000,1e4")
    return [word for word in re.split(r"\s*[,;]\s*|\s+(?=[\d.])", text) if word]
