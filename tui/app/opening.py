"""The dialogue of opening a landscape: which file, and then whatever the reader cannot settle itself."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

from textual.message import Message

from sim.errors import InputError
from sim.genotypes import genotype_name
from sim.landscapes.questions import Answer, Options, Question, Unsettled
from sim.landscapes.sources import as_landscape, read
from sim.model.cautions import BORROWED_R
from sim.model.declarations import DEFAULTS, SPECS
from sim.model.parameters import StartsAtTarget
from sim.model.specs import Value
from tui.app.messages import Ask, Open, Tell
from tui.app.screens.dialogs import Choice, Menu, PathPrompt, Prompt
from tui.session.editing import edited
from tui.session.workbench import Workbench

_HEADINGS = {
    "fitness_column": "Which column is the fitness?",
    "fitness_scale": "On which scale?",
    "genotype_column": "Which column has the genotypes?",
    "wild_type": "Which is the wild type?",
    "replicates": "Which rows?",
    "layout": "Genotypes across the columns?",
    "part": "Which part?",
}
Values = dict[str, Value]


class Opening:
    def __init__(self, bench: Workbench, post: Callable[[Message], object]) -> None:
        self._bench, self._post = bench, post

    def begin(self) -> None:
        landscape, hint = (
            self._bench.job.params.landscape,
            "A table of fitnesses; `none` closes the landscape.",
        )
        path = landscape.path if landscape else ""
        self._post(Ask(partial(PathPrompt, "Open a landscape", path, hint, self._read)))

    def _read(self, typed: str) -> None:
        if typed in ("", "none"):
            self._bench.change(edited(self._bench.job.params, {"landscape": None}))
            self._post(Open("main"))
            return
        if os.path.exists(path := os.path.expanduser(typed)) and not Path(path).is_file():
            raise InputError(f"{typed} is not a file")
        self._go_on({"landscape": as_landscape(typed)})

    def _go_on(self, values: Values) -> None:
        """Asks the next question, or opens the landscape. Any other InputError stays in the prompt."""
        try:
            table = read(
                values["landscape"],
                Options(**{name: values[name] for name in Options._fields if name in values}),
            )
            column = table.column_named(values.get("fitness_column"))
            if column.fault:
                raise Unsettled(column.fault)
            if "fitness_scale" not in values:  # Always asked, since nothing need show a logarithm.
                raise Unsettled(table.scale_question(column))
            params = edited(self._bench.job.params, values)
        except Unsettled as error:
            if not error.question.answers:
                raise
            self._ask(values, error.question)
        except StartsAtTarget:
            if "start" in values:
                raise
            last = 2**table.loci - 1
            hint = f"A genotype, such as {genotype_name(last, table.loci)} or {table.key.spelt(last)}."
            heading = "The wild type is the fittest. Start where?"
            self._post(
                Ask(partial(Prompt, heading, "", hint, lambda text: self._go_on(values | {"start": text})))
            )
        else:
            self._bench.change(params)
            self._post(Open("landscape"))
            if params.r == DEFAULTS["r"]:
                self._post(Tell(BORROWED_R))

    def _ask(self, values: Values, question: Question) -> None:
        choices: list[Choice] = [
            (_label(each), each.meaning, partial(self._take, values, each)) for each in question.answers
        ]
        heading = _HEADINGS[question.answers[0].option]
        self._post(Ask(partial(Menu, heading, choices, question.cause)))

    def _take(self, values: Values, answer: Answer) -> None:
        def accept(text: str) -> None:
            before = values.get(answer.option) if answer.option == "where" else None
            self._go_on(
                values | {answer.option: SPECS[answer.option].check(f"{before},{text}" if before else text)}
            )

        if answer.is_example:
            spec = SPECS[answer.option]
            self._post(Ask(partial(Prompt, spec.label.capitalize(), answer.value, spec.allowed, accept)))
            return
        try:
            accept(answer.value)
        except InputError as error:
            self._post(Tell(str(error)))


def _label(answer: Answer) -> str:
    if answer.is_example:
        return "type…"
    return (
        f"column {answer.value}"
        if answer.option == "fitness_column" and answer.value.isdecimal()
        else answer.value
    )
