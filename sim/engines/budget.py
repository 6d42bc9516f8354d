"""Effort, counted in work and never by the clock, so that a seed gives the same answer on any machine.

Its unit is the nominal second: what one core of today does in about a second, by the rules of `workload`.
"""

from dataclasses import dataclass

# A round is planned to take this share of what is left at most, and is not begun unless it adds the second.
_PLANNED, _LEAST_GAIN = 0.8, 0.05


class OutOfWork(Exception):
    """A budget was used up before the runs had ended."""


@dataclass
class Budget:
    allowed: float
    spent: float = 0.0
    # Whether it ended some work that would have gone on.
    ran_out: bool = False

    @property
    def left(self) -> float:
        return max(self.allowed - self.spent, 0.0)

    def charge(self, seconds: float) -> None:
        """Raises OutOfWork if that is more than was left."""
        self.spent += seconds
        if self.spent > self.allowed:
            self.ran_out = True
            raise OutOfWork


def next_round(done: int, wanted: int, budget: Budget) -> range:
    """The samples from `done` towards `wanted` that fit, at the pace of those so far. Empty if too few do."""
    affordable = done + int(_PLANNED * done * budget.left / budget.spent) if done and budget.spent else wanted
    if affordable < min(wanted, done * (1 + _LEAST_GAIN)) or affordable == done:
        budget.ran_out = True
        return range(0)
    return range(done, min(wanted, affordable))
