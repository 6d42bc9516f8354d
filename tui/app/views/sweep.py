"""The sweep: the mean escape time against one parameter, the others staying as in the main view."""

import math
from functools import cache

from sim.analytic.fixed_points import r_star
from sim.errors import InputError
from sim.model.parameters import SPECS, Params
from sim.notation import exact_text
from sim.sweeps.axes import grid, parse_axis
from sim.sweeps.sweeper import SweepPlan
from tui.app.keys import key
from tui.app.views.base import Scene
from tui.app.views.points import PointsView, point_facts
from tui.charts.sweep import sweep_chart
from tui.plot.ticks import round_step
from tui.wording import job_flags

_RUNS = 1000
_MOST_POINTS = 200
_RANGES = {
    "N": "1e2:1e9:15:log",
    "mu": "1e-6:1e-2:13:log",
    "back_mu": "1e-6:1e-2:9:log",
    "sd": "0.005:0.1:20",
    "sb": "0.02:0.3:15",
    "r": "",
    "threshold": "0.1:1:10",
}


def _default_range(name: str, params: Params) -> str:
    if name != "r":
        return _RANGES[name]
    end = min(1.25 * (r_star(params) or 1), 1)
    step = round_step(max(end, 1e-9) / 30)
    count = math.ceil(end / step - 1e-9)
    return f"0:{exact_text(min(float(f'{count * step:.6g}'), 1))}:{max(count, 1) + 1}"


class SweepView(PointsView):
    BINDINGS = [
        key("up,k", "↑↓", "select(-1)", "Sweep the parameter above", "parameter", hint=True),
        key("down,j", "↓", "select(1)", "Sweep the parameter below"),
    ]
    titles = ("Sweep",)
    swept: str = "r"
    _typed_range: str | None = None
    _log = True

    @property
    def selected(self) -> str:
        return self.swept

    @property
    def _axis(self) -> str:
        return f"{self.swept}={self._typed_range or _default_range(self.swept, self.bench.job.params)}"

    def enter(self) -> None:
        job = self.bench.job
        points = grid(job.params, [self._axis])
        engine = self.bench.engine_for(job.params)
        self.start(SweepPlan(tuple(points), _RUNS, job.seed, engine, job.max_time, brief=True))
        here = getattr(job.params, self.swept)
        self.cursor = min(
            range(len(points)), key=lambda index: abs(getattr(points[index], self.swept) - here)
        )

    def action_select(self, direction: int) -> None:
        names = list(_RANGES)
        self.pick_parameter(names[(names.index(self.swept) + direction) % len(names)])

    def pick_parameter(self, name: str) -> None:
        if name in _RANGES:
            self.swept, self._typed_range = name, None
            self.enter()

    def action_scale(self) -> None:
        self._log = not self._log

    def type_range(self) -> None:
        def accept(text: str) -> None:
            text = text if "=" in text else f"{self.swept}={text}"
            name, values = parse_axis(text)
            if name not in _RANGES or not 2 <= len(values) <= _MOST_POINTS:
                raise InputError(f"the app sweeps 2 to {_MOST_POINTS} values of one of {', '.join(_RANGES)}")
            before = self.swept, self._typed_range
            self.swept, self._typed_range = name, text.partition("=")[2]
            try:
                self.enter()
            except InputError:
                self.swept, self._typed_range = before
                raise

        self.prompt("Sweep range", self._axis, "r=0:0.1:11, N=1e3:1e7:5:log or r=0,0.02,0.05", accept)

    def scene(self) -> Scene:
        sweeper, cursor, name, log = self.sweeper, self.cursor, self.swept, self._log
        rows = cache(sweeper.rows)
        title = f"Sweep · mean escape time against {SPECS[name].label}"
        return Scene(
            lambda *room: point_facts("At the cursor", rows(), cursor, (), *room),
            [lambda *size: sweep_chart(title, name, sweeper.plan.points, rows(), log, cursor)],
        )

    def action_export(self) -> None:
        plan = self.sweeper.plan
        flags = job_flags(
            plan.points[0], plan.engine, plan.seed, plan.max_time, None if plan.brief else plan.runs
        )
        self.export_rows("sweep.csv", ["sweep", "--vary", self._axis, *flags])
