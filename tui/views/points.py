"""What the sweep and the figures share: points under way, a cursor on one of them, and their export."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from sim.notation import rounded_text
from sim.parameters import Params
from sim.records.output import row_text
from sim.sweep import SWEEP_HEADER, Row, row_summary
from sim.sweeper import Sweeper, SweepPlan
from tui.look import Look
from tui.plot.drawing import Drawing
from tui.session.exports import text_export
from tui.session.workbench import MAX_TARGET
from tui.views.base import View
from tui.widgets.rows import fact, wrapped
from tui.wording import engine_text, mean_text, row_prediction_text

if TYPE_CHECKING:
    from tui.app import TunnelApp

_PLANS_KEPT = 4


class PointsView(View):
    def __init__(self, app: "TunnelApp") -> None:
        super().__init__(app)
        self.cursor = 0
        self.sweeper = Sweeper(SweepPlan((), 1, 0))
        self._recent: dict[SweepPlan, Sweeper] = {}

    @property
    def params(self) -> Params:
        return self.sweeper.plan.points[self.cursor]

    @property
    def subject(self) -> Hashable:
        return self.sweeper

    def start(self, plan: SweepPlan) -> None:
        """Go on with this plan where it was left, if that was not long ago."""
        self.sweeper = self._recent.pop(plan) if plan in self._recent else Sweeper(plan)
        self._recent = dict([*self._recent.items(), (plan, self.sweeper)][-_PLANS_KEPT:])
        self.cursor = min(self.cursor, len(plan.points) - 1)
        self.bench.sweep(self.sweeper)

    def step(self, direction: int, large: bool) -> None:
        self.cursor = min(
            max(self.cursor + direction * (5 if large else 1), 0), len(self.sweeper.plan.points) - 1
        )

    def accept(self) -> None:
        job = self.sweeper.plan.job(self.cursor)
        self.bench.visit(job)
        self.app.action_view("main")

    def more_runs(self) -> bool:
        plan = self.sweeper.plan
        if 10 * plan.runs > MAX_TARGET:
            return False
        self.start(replace(plan, runs=10 * plan.runs, brief=False))
        return True

    def pin(self) -> None:
        self.app.tell("Enter loads this point; it can be pinned there.")

    def export_rows(self, name: str, command: Sequence[str]) -> None:
        rows = self.sweeper.rows()
        if not rows:
            self.app.tell("No point has begun yet.")
            return
        text = SWEEP_HEADER + "".join(row_text(row.values()) for row in rows)
        unfinished = (
            "" if self.sweeper.complete else "The sweep is unfinished: the command gives the finished one."
        )
        self.app.exporter.ask_path(text_export(name, text, command), remark=unfinished)


def point_facts(
    title: str, rows: Sequence[Row], cursor: int, remarks: Sequence[str], width: int, height: int, look: Look
) -> Drawing:
    lines = [line for remark in remarks for line in wrapped(remark, "bold", width + 1, look)]
    if cursor < len(rows):
        row = rows[cursor]
        lines.append(fact("mean", mean_text(row_summary(row)), width, look, "bold points"))
        lines.append(fact("predicted", row_prediction_text(row), width, look, "bold predicted"))
        lines.append(fact("escaped", f"{row['escaped']:,} of {row['runs']:,}", width, look))
        lines += [
            fact(
                "paper" if row["model"] == "moran" else "paper (Moran)",
                rounded_text(row["mean_paper"]),
                width,
                look,
                "paper",
            ),
            fact("N infinite", rounded_text(row["t_deterministic"]), width, look),
            fact("engine", engine_text(row["engine"]), width, look),
            fact("r*", rounded_text(row["r_star"], 6), width, look),
        ]
    return Drawing(title, rows=tuple(lines))
