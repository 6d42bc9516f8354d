"""What sets one kind of model apart from another, and the scopes in which engines and methods work.

A scope lists the features that it allows. So a new feature is refused everywhere, until a scope takes it in.
"""

from collections.abc import Iterable
from dataclasses import dataclass

# Each is worded to follow "not for".
MORAN, WRIGHT_FISHER = "the Moran model", "Wright-Fisher"
LANDSCAPE, MORE_LOCI, OTHER_TARGET = "a landscape", "more than two loci", "another target"
UNEQUAL_LOCI, CHOSEN_START = "unequal loci", "a chosen start"
CHANGING = "a population that changes"
FAVOURED_SINGLES, UNFIT_TARGET, LETHAL_SINGLES = "sd < 0", "sb < 0", "sd = 1"


@dataclass(frozen=True)
class Scope:
    # Worded to follow "is for".
    name: str
    features: frozenset[str]
    # One that a model must have.
    needs: str | None = None

    def widened(self, name: str, *features: str) -> "Scope":
        return Scope(name, self.features.union(features))

    def only(self, kind: str) -> "Scope":
        """With just one of the two kinds of reproduction."""
        return Scope(f"{self.name}, in {kind}", self.features - {MORAN, WRIGHT_FISHER} | {kind})

    def needing(self, feature: str) -> "Scope":
        return Scope(feature, self.features | {feature}, feature)

    def lacks(self, features: Iterable[str]) -> str | None:
        """The first of these that it does not allow."""
        features = tuple(features)
        others = (each for each in features if each not in self.features)
        return next(others, None if self.needs in (None, *features) else "a constant one")


PAPERS = Scope("the paper's valley", frozenset({MORAN, WRIGHT_FISHER}))
TWO_LOCI = PAPERS.widened(
    "two loci and the target AB", UNEQUAL_LOCI, CHOSEN_START, FAVOURED_SINGLES, UNFIT_TARGET, LETHAL_SINGLES
)
ANY_VALLEY = TWO_LOCI.widened("any valley of constant size", LANDSCAPE, MORE_LOCI, OTHER_TARGET)
ANY_SCHEDULE = ANY_VALLEY.only(WRIGHT_FISHER).needing(CHANGING)
