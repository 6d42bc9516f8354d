"""What the sweep and the figures share: points under way, a cursor on one of them, and their export."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial

from sim.ensembles.runs import escape_chance_text, given_escape_text, mean_text
from sim.ensembles.streams import replay_warning
from sim.errors import InputError
from sim.model.parameters import Params
from sim.notation import percent_text, rounded_text
from sim.sweeps.file import sweep_text
from sim.sweeps.points import (
    Row,
    changes,
    engine_error_of,
    has_typical_mean,
    is_foreign,
    median_of,
    points_origin_text,
    row_summary,
    trapped_share,
)
from sim.sweeps.sweeper import Sweeper, SweepPlan
from tui.app.keys import key
from tui.app.messages import Open, Tell, Write
from tui.app.screens.dialogs import Choice
from tui.app.views.base import Preferences, View
from tui.app.widgets.rows import BLANK, fact, wrapped
from tui.charts.sweep import paper_label, sweep_record
from tui.look import Look
from tui.plot import cells
from tui.plot.cells import Drawing
from tui.session.exports import text_export
from tui.session.workbench import MAX_TARGET, NO_MORE_RUNS, Workbench
from tui.wording import chance_words, engine_text, given_escape_words, row_prediction_text

# For a sweep that was only predicted.
_FIRST_RUNS = 100


class PointsView(View):
    BINDINGS = [
        key("left,h", "←→", "step(-1, False)", "Move the cursor left", "cursor", hint=True),
        key("right,l", "→", "step(1, False)", "Move the cursor right"),
        key("enter", "⏎", "accept", "Load the point at the cursor", "load", hint=True),
    ]

    def __init__(self, bench: Workbench, preferences: Preferences) -> None:
        super().__init__(bench, preferences)
        self.cursor = 0
        self.sweeper = Sweeper(SweepPlan((), 1, 0))

    @property
    def params(self) -> Params:
        return self.sweeper.plan.points[self.cursor]

    @property
    def subject(self) -> Hashable:
        return self.sweeper

    @property
    def stream_warning(self) -> str:
        return replay_warning(points_origin_text(self.sweeper.finished.values()))

    def start(self, plan: SweepPlan, command: Sequence[str]) -> None:
        self.sweeper = self.bench.history.sweeper_for(plan, command)
        self.cursor = min(self.cursor, len(plan.points) - 1)
        self.bench.sweep(self.sweeper)

    def action_step(self, direction: int, large: bool) -> None:
        self.cursor = min(
            max(self.cursor + direction * (5 if large else 1), 0), len(self.sweeper.plan.points) - 1
        )

    def action_epochs(self) -> None:
        self.post_message(Open("main"))
        super().action_epochs()

    def action_accept(self) -> None:
        job = self.sweeper.job(self.cursor)
        self.bench.visit(job)
        if (row := self.sweeper.finished.get(self.cursor)) and is_foreign(row):
            self.post_message(Tell("These runs differ from the sweep's, which are from another stream."))
        self.post_message(Open("main"))

    def pick(self, number: int) -> None:
        self.cursor = min(number, max(len(self.sweeper.plan.points) - 1, 0))

    def roll(self, direction: int) -> None:
        self.action_step(direction, large=False)

    def action_more_runs(self) -> None:
        plan = self.sweeper.plan
        runs = 10 * plan.runs or _FIRST_RUNS
        if not plan.points or runs > MAX_TARGET:
            raise InputError(NO_MORE_RUNS)
        command = list(self.sweeper.command)
        if "--runs" in command:
            del command[command.index("--runs") : command.index("--runs") + 2]
        self.start(replace(plan, runs=runs, brief=False), [*command, "--runs", str(runs)])

    def origin(self) -> tuple[str, str, Sequence[str]]:
        command = self.sweeper.command
        name = "sweep" if command[0] == "sweep" else "".join(command[:2])
        return name, sweep_record(self.sweeper.plan.points, self.sweeper.rows()), command

    def data_choices(self) -> list[Choice]:
        sweeper = self.sweeper
        if not (sweeper.finished or sweeper.ensembles):
            raise InputError("No point has begun yet.")
        remark = "" if sweeper.complete else "The sweep is unfinished: the command gives the finished one."
        export = text_export(f"{self.origin()[0]}.csv", lambda: sweep_text(sweeper), sweeper.command)
        export = replace(export, caveat=self.stream_warning)
        return [("The points", "as CSV, a row for each", partial(self.post_message, Write(export, remark)))]


def _fate_lines(row: Row, width: int, look: Look) -> list[cells.Row]:
    summary, reaching = row_summary(row), []
    if epoch := row.get("reaching"):
        reaching = [
            (f"if in epoch {epoch}", chance_words(row, "reaching_")[0] if row["runs"] else "", "bold points"),
            ("  predicted", chance_words(row, "predicted_reaching_")[0], "bold predicted"),
        ]
    facts = [
        ("escape chance", escape_chance_text(summary) if row["runs"] else "", "bold points"),
        ("  predicted", chance_words(row, "predicted_escape_")[0], "bold predicted"),
        *reaching,
        ("mean if so", given_escape_text(summary) if row["runs"] else "", "bold points"),
        ("  predicted", given_escape_words(row, "predicted_"), "bold predicted"),
    ]
    return [fact(name, value, width, look, role) for name, value, role in facts]


def point_facts(
    title: str, rows: Sequence[Row], cursor: int, remarks: Sequence[str], width: int, height: int, look: Look
) -> Drawing:
    lines = [line for remark in remarks for line in wrapped(remark, "bold", width + 1, look)]
    if lines and height > 12:
        lines.append(BLANK)
    for row in (each for each in rows if each["point"] == cursor):
        if row.get("by") is not None:
            lines.append(
                fact("chance, predicted", chance_words(row, "predicted_")[0], width, look, "bold predicted")
            )
            lines += (
                [fact("chance, runs", chance_words(row)[0], width, look, "bold points")]
                if row["runs"]
                else []
            )
        own = engine_error_of(row)
        if own.share and row.get("by") is not None:
            lines.append(fact("  engine may add", f"±{own.share:g}", width, look))
        if changes(row):
            lines += _fate_lines(row, width, look)
            continue
        if not has_typical_mean(row):
            lines.append(fact("median", rounded_text(median_of(row), 3), width, look, "bold points"))
        mean = "trapped" if trapped_share(row) else mean_text(row_summary(row))
        is_run = row["runs"] or row["source"] == "lower bound" or row["mean_at_least"] is not None
        lines += [fact("mean, s.e.", mean, width, look, "bold points")] if is_run else []
        lines += [fact("  engine may add", percent_text(own.time), width, look)] if own.time else []
        lines.append(fact("predicted, 95%", row_prediction_text(row), width, look, "bold predicted"))
        lines += [fact("escaped", f"{row['escaped']:,} of {row['runs']:,}", width, look)] if is_run else []
        lines += [
            fact(paper_label(row["model"]), rounded_text(row["mean_paper"]), width, look, "paper"),
            fact("N infinite", rounded_text(row["t_deterministic"]), width, look),
            fact("engine", engine_text(row["engine"]), width, look)
            if is_run
            else fact("method", row["predicted_method"] or "–", width, look),
            fact("r*", rounded_text(row["r_star"], 6), width, look),
        ]
    return Drawing(title, rows=tuple(lines))
