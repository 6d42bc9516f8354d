"""The sweep: the mean escape time against one parameter, the others staying as in the main view."""

import contextlib
from functools import cache

from sim.errors import InputError
from sim.model.parameters import SPECS
from sim.sweeps.axes import grid, parse_axis
from sim.sweeps.ranges import SWEEPABLE, default_range
from sim.sweeps.sweeper import Sweeper, SweepPlan
from sim.sweeps.verdict import curves_in
from tui.app.keys import key
from tui.app.views.base import Scene
from tui.app.views.points import PointsView, point_facts
from tui.charts.sweep import sweep_chart, verdicts
from tui.session.editing import current, offered
from tui.wording import job_flags

_RUNS = 1000
_MOST_POINTS = 200


class SweepView(PointsView):
    BINDINGS = [
        key("up,k", "↑↓", "select(-1)", "Sweep the parameter above", "parameter", hint=True),
        key("down,j", "↓", "select(1)", "Sweep the parameter below"),
        key("z", "z", "widen", "Fit the axis to the data, or take in every curve", "wider axis", hint=True),
    ]
    titles = ("Sweep",)
    swept: str = "r"
    _typed_range: str | None = None
    _log, _wide = True, False
    # One from the history or from a file, which is shown as it is.
    reopened: Sweeper | None = None

    @property
    def selected(self) -> str:
        return self.swept

    @property
    def _axis(self) -> str:
        return f"{self.swept}={self._typed_range or default_range(self.swept, self.bench.job.params)}"

    @property
    def _choices(self) -> list[str]:
        return [
            name
            for name in offered(self.bench.job.params, self.preferences.all_parameters)
            if name in SWEEPABLE
        ]

    def enter(self, strictly: bool = False) -> None:
        job = self.bench.job
        if self.reopened is not None:
            self.swept = curves_in(self.reopened.plan.points)[0] or "r"
            self.start(self.reopened.plan, self.reopened.command)
            return
        if self.swept not in offered(job.params, everything=True):
            self.swept, self._typed_range = "r", None
        try:
            points = grid(job.params, [self._axis])
        except InputError:
            if strictly or (self.swept, self._typed_range) == ("r", None):
                raise
            self.swept, self._typed_range = "r", None  # The parameters have changed under this range.
            points = grid(job.params, [self._axis])
        engine = "auto" if self.swept == "loci" else self.bench.engine_for(job.params)
        self.start(
            SweepPlan(tuple(points), _RUNS, job.seed, engine, job.max_time, brief=True),
            ["sweep", "--vary", self._axis, *job_flags(job.params, engine, job.seed, job.max_time, None)],
        )
        here = current(job.params, self.swept)
        self.cursor = min(
            range(len(points)), key=lambda index: abs(getattr(points[index], self.swept) - here)
        )

    def action_select(self, direction: int) -> None:
        names = self._choices
        place = names.index(self.swept) if self.swept in names else 0
        # One whose range does not fit the other parameters is passed over.
        for step in range(1, len(names)):
            with contextlib.suppress(InputError):
                return self._sweep(names[(place + step * direction) % len(names)], None)

    def pick_parameter(self, name: str) -> None:
        if name in SWEEPABLE:
            with contextlib.suppress(InputError):
                self._sweep(name, None)

    def _sweep(self, name: str, typed_range: str | None) -> None:
        before = self.swept, self._typed_range, self.reopened
        self.swept, self._typed_range, self.reopened = name, typed_range, None
        try:
            self.enter(strictly=True)
        except InputError:
            self.swept, self._typed_range, self.reopened = before
            raise

    def action_scale(self) -> None:
        self._log = not self._log

    def type_range(self) -> None:
        def accept(text: str) -> None:
            text = text if "=" in text else f"{self.swept}={text}"
            name, values = parse_axis(text)
            names = [each for each in offered(self.bench.job.params, everything=True) if each in SWEEPABLE]
            if name not in names or not 2 <= len(values) <= _MOST_POINTS:
                raise InputError(f"the app sweeps 2 to {_MOST_POINTS} values of one of {', '.join(names)}")
            self._sweep(name, text.partition("=")[2])

        self.prompt("Sweep range", self._axis, "r=0:0.1:11, N=1e3:1e7:5:log or r=0,0.02,0.05", accept)

    def action_widen(self) -> None:
        self._wide = not self._wide

    def scene(self) -> Scene:
        points, cursor, log, wide = self.sweeper.plan.points, self.cursor, self._log, self._wide
        rows, title = cache(self.sweeper.rows), f"Sweep · mean escape time against {SPECS[self.swept].label}"
        return Scene(
            lambda *room: point_facts(
                "Result, and the cursor", rows(), cursor, verdicts(points, rows())[:1], *room
            ),
            [lambda *size: sweep_chart(title, points, rows(), log, wide, cursor)],
        )
