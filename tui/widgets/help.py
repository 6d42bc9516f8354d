"""The model and the keys on one screen."""

from tui.keys import ACTIONS
from tui.look import Look
from tui.plot.drawing import Drawing, Row
from tui.widgets.dialogs import Dialog
from tui.widgets.rows import BLANK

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


class Help(Dialog):
    width = 80

    def __init__(self) -> None:
        super().__init__("Crossing a fitness valley")

    def draw(self, width: int, height: int, look: Look) -> Drawing:
        listed = [action for action in ACTIONS if action.summary]
        length = -(-len(listed) // _COLUMNS)
        rows: list[Row] = [
            (*zip(peaks, ("n0", "n1", "n2"), strict=True), (f" {story}", ""))
            for peaks, story in zip(_PEAKS, _STORY, strict=True)
        ]
        rows += [BLANK, *(((f" {term:<9}", role), (meaning, "")) for term, role, meaning in _TERMS)]
        rows += [BLANK] * (height > len(rows) + length)
        for line in range(length):
            row: list[tuple[str, str]] = []
            for action in listed[line::length]:
                row += [(f"{look.words(action.shown):>7} ", "bold accent"), (f"{action.summary:<17}", "")]
            rows.append(tuple(row))
        return Drawing(self.title, ((" any key closes ", "muted"),), tuple(rows))
