"""The model, the keys, and every word on the screen."""

from rich.console import RenderableType
from rich.table import Table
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
WORDS = {
    "back μ": "The rate of mutation from A back to a, and from B to b.",
    "genotypes": "3 lumps Ab and aB, as the paper does; 4 keeps them apart.",
    "Nμ": "New mutants at a locus in each generation. The paper assumes many.",
    "λ": "About the new AB in a generation. λ ≪ 1: a lasting one is waited for. λ ≫ 1: AB must only grow.",
    "γ": "New AB for each individual and generation.",
    "t_tail": "Late escapes thin out by a factor e in this time. For λ ≪ 1 it is about the mean.",
    "t_max": "The likeliest escape time. The plots mark the paper's t_max and t_tail.",
    "r_min": "The r at which the paper has the quickest escape.",
    "r*": "Beyond this r, an infinite population never escapes.",
    "N infinite": "A population without chance. F(x) is how fast AB grows in it, at the share x.",
    "paper": "The paper's linear theory. It is for the Moran model.",
    "predicted": "The model's own equations, solved without waiting for runs.",
    "method": "chain is exact; direct and splitting sample; the others are approximate.",
    "measured": "From the runs so far.",
    "95%": "A mean's interval, in percent; ×/3 is a factor of 3 either way.",
    "s.e.": "One standard error, as in 766 ± 7.",
    "+engine": "What an approximate engine may add to the sample's error, at 95%.",
    "% per 200": "A bar is the share of runs that escape within these 200 generations.",
    "rough": "A dotted prediction may be off by over 10% in its mean, or 0.03 in the share that has escaped.",
    "ensemble": "The runs of one set of parameters and one seed.",
    "spread": "The standard deviation of the escape times.",
    "median": "Half of the populations have escaped by then.",
    "survival": "The share of populations that are still waiting.",
    "censored": "Stopped at the max time. The mean then has only a lower bound, ≥.",
    "moran, wf": "Overlapping generations, or Wright-Fisher's separate ones.",
    "exact": "The engine that simulates every event or generation.",
    "leap": "An approximate engine: many Moran events at once.",
    "skip": "An approximate engine: no wait for rare mutants.",
    "jump": "An approximate engine: no quiet wait, on any valley.",
    "escapes": "The chance of ever escaping, and not dying out.",
    "epoch": "A phase with its own values, such as 2: N.",
    "chance by": "The share of populations that have escaped by that time.",
    "twice this": "What doubling the selected parameter does to the mean, or to the chance.",
    "seed": "With the parameters and the engine, it fixes every run.",
    "pinned": "An ensemble kept for comparison. A ratio is a mean over its mean.",
    "route": "The genotypes that were the commonest in turn. abc→A→BC gives only the letters that change.",
    "peak": "A genotype with no fitter neighbour.",
    "stable": "A fixed point, where F(x) = 0, to which a population returns.",
    "● ◇ ▲ △": "In a sweep: simulated, only predicted, a lower bound, above the plot.",
    "◆ * ▕ ×": "On a map: the cursor, r*, the edge of where recombination helps, and a trap.",
}
_KEY_WIDTH = 25


class Help(Notice):
    footer = "↑↓ scroll · else any key closes"

    def __init__(self, keys: list[Binding], width: int) -> None:
        super().__init__("Crossing a fitness valley")
        self._keys, self._width = keys, min(width, 160) - 3

    def texts(self) -> list[RenderableType]:
        look, length = self.look, -(-len(self._keys) // max(self._width // _KEY_WIDTH, 1))
        rows = [
            look.text(*zip(peaks, ("n0", "n1", "n2"), strict=True), f" {story}")
            for peaks, story in zip(_PEAKS, _STORY, strict=True)
        ]
        rows.append(look.text())
        for line in range(length):
            pieces = (
                (
                    (f"{look.words(each.key_display or ''):>7} ", "bold accent"),
                    each.description.ljust(_KEY_WIDTH - 8),
                )
                for each in self._keys[line::length]
            )
            rows.append(look.text(*(piece for pair in pieces for piece in pair)))
        entries = [(look.text((f" {word}", "bold")), look.text(meaning)) for word, meaning in WORDS.items()]
        table, count = Table.grid(padding=(0, 1)), -(-len(entries) // (2 if self._width > 130 else 1))
        for line in range(count):
            table.add_row(*(cell for entry in entries[line::count] for cell in entry))
        for column in table.columns[::2]:
            column.no_wrap = True
        return [look.text("\n").join([*rows, look.text()]), table]
