"""The sweep: the escape time against one parameter, or as a map over two. The others stay as they are."""

import contextlib
import math
import re
from collections.abc import Hashable, Sequence
from functools import cache

from sim.errors import InputError
from sim.model.declarations import SPECS
from sim.model.parameters import Params, current, value_of
from sim.notation import exact_text, rounded_text
from sim.prediction.reaching import checked_reaching
from sim.sweeps.amounts import amount_of
from sim.sweeps.axes import grid, parse_axis, with_no_recombination
from sim.sweeps.maps import Grid, Map, grid_of, ratio_grid
from sim.sweeps.ranges import default_range, is_sweepable
from sim.sweeps.sweeper import Sweeper, SweepPlan, at_horizons
from sim.sweeps.verdict import curves_in
from tui.app.keys import key
from tui.app.views.base import Scene
from tui.app.views.points import PointsView, point_facts
from tui.charts.chances import chance_sweep_chart
from tui.charts.maps import map_chart
from tui.charts.sweep import sweep_chart
from tui.charts.sweep_results import map_title, verdicts
from tui.look import Look
from tui.plot.cells import Drawing
from tui.plot.chart import Chart
from tui.session.editing import offered
from tui.wording import among_text, job_flags

_RUNS = 1000
_MOST_POINTS, _MOST_CELLS = 200, 2500
# The most values along a map's side, unless they are typed.
_MAP_SIDE = 13


class SweepView(PointsView):
    BINDINGS = [
        key(
            "up,k",
            "↑↓",
            "select(-1)",
            "Sweep the parameter above, or move up the map",
            "parameter, row",
            hint=True,
        ),
        key("down,j", "↓", "select(1)", "Sweep the parameter below, or move down the map"),
        key("m", "m", "map", "A map over two parameters, or a curve over one", "map", hint=True),
        key("b", "b", "ratio", "On a map: the ratio to r = 0, or the values", "ratio", hint=True),
        key("G", "G", "reaching", "Count all populations, or only those that reach an epoch", "given epoch"),
        key("z", "z", "widen", "Fit the axis to the data, or take in every curve", "wider axis", hint=True),
    ]
    titles = ("Sweep",)
    # One or two, each with its range if that was typed.
    _swept: tuple[tuple[str, str | None], ...] = (("r", None),)
    _grid: Grid | None = None
    _reaching: int | None = None
    _log, _wide, _ratio = True, False, False
    # One from the history or from a file, which is shown as it is.
    reopened: Sweeper | None = None

    @property
    def selected(self) -> str:
        return self._swept[0][0]

    @property
    def varied(self) -> Sequence[str]:
        return [name for name, _ in self._swept]

    @property
    def subject(self) -> Hashable:
        return self.sweeper, self._ratio

    @property
    def _axes(self) -> list[str]:
        most = _MAP_SIDE if len(self._swept) > 1 else _MOST_POINTS
        return [
            f"{name}={typed or default_range(name, self.bench.job.params, most)}"
            for name, typed in self._swept
        ]

    @property
    def _choices(self) -> list[str]:
        return [
            name
            for name in offered(self.bench.job.params, self.preferences.all_parameters)
            if is_sweepable(name)
        ]

    def start(self, plan: SweepPlan, command: Sequence[str]) -> None:
        super().start(plan, command)
        self._grid = grid_of(plan.points, fewest=2 if len(self._swept) > 1 else 3)
        self._ratio = (
            self._ratio and self._grid is not None and self._grid.across == "r" and not self._grid.xs[0]
        )

    def _points(self) -> list[Params]:
        axes = [parse_axis(each, self.bench.clock) for each in self._axes]
        return grid(self.bench.job.params, with_no_recombination(axes) if len(axes) > 1 else axes)

    def enter(self, strictly: bool = False) -> None:
        job, by = self.bench.job, self.preferences.horizon
        if self.reopened is not None:
            plan = self.reopened.plan
            names = (
                (found.across, found.up)
                if (found := grid_of(plan.points))
                else [curves_in(plan.points)[0] or "r"]
            )
            self._swept = tuple((name, None) for name in names)
            self.start(plan, self.reopened.command)
            return
        if not set(self.varied) <= set(offered(job.params, everything=True)):
            self._swept = SweepView._swept
        try:
            points = self._points()
        except InputError:
            if strictly or self._swept == SweepView._swept:
                raise
            self._swept = SweepView._swept  # The parameters have changed under this range.
            points = self._points()
        engine = "auto" if "loci" in self.varied else self.bench.engine_for(job.params)
        runs, max_time = (0 if len(self._swept) > 1 else _RUNS), None if by else job.max_time
        command = ["sweep", *(word for axis in self._axes for word in ("--vary", axis))]
        command += job_flags(job.params, engine, job.seed, max_time, None if runs else 0, self.varied)
        command += (
            ["--generation-time", f"{exact_text(seconds)}s"] if (seconds := self.bench.clock.seconds) else []
        )
        command += ["--ratio"] if "r" in self.varied and not runs else []
        if by or (self._reaching or 0) > len(job.params.epochs or ()):
            self._reaching = None
        command += ["--reaching", str(self._reaching)] if self._reaching else []
        listed, horizons = at_horizons(points, [by] if by else [])
        self.start(
            SweepPlan(
                listed,
                runs,
                job.seed,
                engine,
                max_time,
                brief=True,
                horizons=horizons,
                reaching=self._reaching,
            ),
            command + (["--by", exact_text(by)] if by else []),
        )
        self.cursor = min(
            range(len(points)),
            key=lambda index: [
                abs(value_of(points[index], name) - current(job.params, name)) for name in self.varied
            ],
        )

    def _move(self, grid: Grid, rows: int, columns: int) -> None:
        row, column = grid.cells[self.cursor]
        cell = min(max(row + rows, 0), len(grid.ys) - 1), min(max(column + columns, 0), len(grid.xs) - 1)
        self.cursor = len(grid.cells) - 1 - grid.cells[::-1].index(cell)

    def action_step(self, direction: int, large: bool) -> None:
        if self._grid is None:
            super().action_step(direction, large)
        else:
            self._move(self._grid, 0, direction * (5 if large else 1))

    def action_select(self, direction: int) -> None:
        if self._grid is not None:
            return self._move(self._grid, -direction, 0)
        names = self._choices
        place = names.index(self.selected) if self.selected in names else 0
        # One whose range does not fit the other parameters is passed over.
        for step in range(1, len(names)):
            with contextlib.suppress(InputError):
                return self._sweep((names[(place + step * direction) % len(names)], None))

    def pick_parameter(self, name: str) -> None:
        if is_sweepable(name):
            with contextlib.suppress(InputError):
                self._sweep((name, None))

    def _sweep(self, *swept: tuple[str, str | None]) -> None:
        before = self._swept, self.reopened
        self._swept, self.reopened = swept, None
        try:
            self.enter(strictly=True)
        except InputError:
            self._swept, self.reopened = before
            raise

    def action_map(self) -> None:
        if self._grid is None:
            self._sweep((self.selected, None), ("N" if self.selected == "r" else "r", None))
        else:
            self._sweep(self._swept[0])

    def action_ratio(self) -> None:
        if self._grid is None:
            raise InputError("The ratio is for a map: `m` makes one.")
        ratio_grid(self.sweeper.plan.points)
        self._ratio = not self._ratio

    def action_reaching(self) -> None:
        params, epoch = self.bench.job.params, (self._reaching or 1) + 1
        checked_reaching(params, 1, self.preferences.horizon)
        self._reaching = epoch if epoch <= len(params.epochs) else None
        self._sweep(*self._swept)

    def action_scale(self) -> None:
        self._log = not self._log

    def type_range(self) -> None:
        def accept(text: str) -> None:
            texts = re.split(r"[\s;]+(?=[^\s=,:;]+\s*=)", text if "=" in text else f"{self.selected}={text}")
            axes = [parse_axis(each, self.telling_clock) for each in texts]
            names = [each for each in offered(self.bench.job.params, everything=True) if is_sweepable(each)]
            sizes = [len(values) for _, values in axes]
            if (
                any(name not in names for name, _ in axes)
                or not 2 <= min(sizes) <= max(sizes) <= _MOST_POINTS
            ):
                raise InputError(f"the app sweeps 2 to {_MOST_POINTS} values of one of {', '.join(names)}")
            if len(axes) > 2 or math.prod(sizes) > _MOST_CELLS:
                raise InputError(f"a map has two ranges, and up to {_MOST_CELLS:,} points")
            self._sweep(
                *((name, each.partition("=")[2]) for (name, _), each in zip(axes, texts, strict=True))
            )

        hint = "r=0:0.1:11, N=1e3:1e7:5:log or r=0,0.02,0.05; two of them make a map"
        self.prompt("Sweep range", " ".join(self._axes), hint, accept)

    def action_widen(self) -> None:
        self._wide = not self._wide

    def scene(self) -> Scene:
        plan, cursor, log, wide, clock = (
            self.sweeper.plan,
            self.cursor,
            self._log,
            self._wide,
            self.bench.clock,
        )
        points, rows, cells, ratio = plan.points, cache(self.sweeper.rows), self._grid, self._ratio
        by = plan.by(cursor)
        against = f"against {SPECS[self.selected].label}"

        def shown(grid: Grid) -> Map:
            return Map(grid, [row for row in rows() if row.get("by") == by])

        def chart(width: int, height: int) -> Chart:
            if cells is not None:
                return map_chart(map_title(shown(cells), clock, ratio), shown(cells), ratio, cursor)
            if by is not None or amount_of(rows()) == "chance":
                when = (
                    f"of escape{among_text(plan.reaching)}" if by is None else f"by {clock.horizon_text(by)}"
                )
                return chance_sweep_chart(
                    f"Sweep · chance {when} {against}", points, rows(), clock, log, cursor
                )
            return sweep_chart(f"Sweep · mean escape time {against}", points, rows(), log, wide, cursor)

        def facts(width: int, height: int, look: Look) -> Drawing:
            remarks = verdicts(points, rows(), clock, ratio)[-1:] if cells is None or height > 12 else []
            if cells is not None and ratio:
                found = shown(cells).ratios[0][cells.cells[cursor]]
                remarks += [f"here {rounded_text(10**found, 3)}× that at r = 0"] if abs(found) < 300 else []
            for row in (each for each in rows() if each["point"] == cursor and clock.seconds):
                mean = clock.text(row["mean"] or row["predicted_mean"])
                remarks += [f"here a mean of {mean}; below, in generations"] if mean else []
            return point_facts("Result, and the cursor", rows(), cursor, remarks, width, height, look)

        return Scene(facts, [chart])
