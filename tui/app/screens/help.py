"""The model and the keys on one screen."""

from rich.console import RenderableType
from textual.binding import Binding

from tui.app.screens.dialogs import Notice

# The three genotypes as a landscape, a column each.
_PEAKS = (
    ("       ", "       ", "  AB   "),
    ("  ab   ", "       ", " 1+sb  "),
    ("  1    ", " Ab,aB ", " ████  "),
    (" ████  ", " 1−sd  ", " ████  "),
    (" ████  ", " ▄▄▄▄  ", " ████  "),
    ("  n0   ", "  n1   ", "  n2   "),
)
_STORY = (
    "N individuals start as ab. Mutation (μ) makes the less",
    "fit Ab and aB, and from them the fitter AB. They have",
    "escaped when AB first reaches the threshold share.",
    "Recombination (r) joins Ab and aB into AB, but also",
    "breaks AB up: a little of it can help, and past",
    "r* ≈ sb it traps the population.",
)
_TERMS = (
    ("λ ≪ 1", "bold", "AB is waited for: times are exponential, with a mean near t_tail."),
    ("λ ≫ 1", "bold", "AB is always there, and must grow: times peak near t_max."),
    ("paper", "bold paper", "The paper's linear theory. It is for the Moran model."),
    ("predicted", "bold predicted", "The model's own equations, solved approximately; ± is for 95%."),
)
_COLUMNS = 3


class Help(Notice):
    def __init__(self, keys: list[Binding]) -> None:
        super().__init__("Crossing a fitness valley")
        self._keys = keys

    def texts(self) -> list[RenderableType]:
        look, length = self.look, -(-len(self._keys) // _COLUMNS)
        rows = [
            look.text(*zip(peaks, ("n0", "n1", "n2"), strict=True), f" {story}")
            for peaks, story in zip(_PEAKS, _STORY, strict=True)
        ]
        rows += [look.text(), *(look.text((f" {term:<10}", role), meaning) for term, role, meaning in _TERMS)]
        for line in range(length):
            pieces = (
                ((f"{look.words(each.key_display or ''):>7} ", "bold accent"), f"{each.description:<17}")
                for each in self._keys[line::length]
            )
            rows.append(look.text(*(piece for pair in pieces for piece in pair)))
        return [look.text("\n").join(rows)]
