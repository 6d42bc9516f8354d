"""The main view: one run's trajectory above the ensemble's escape times."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sim.ensembles.measured import measure
from sim.ensembles.runs import Runs, foreign_of, job_of, origin_text, waits_of
from sim.ensembles.streams import within
from sim.errors import InputError
from sim.model.compiled import model_of
from sim.notation import rounded_text
from tui.app.keys import key
from tui.app.messages import Open
from tui.app.views.base import WAITING_FOR_KERNEL, Scene, View
from tui.app.views.theory_facts import Horizon, theory_facts
from tui.charts.escape_times import (
    beyond_floats_chart,
    curves_of,
    histogram_chart,
    sample_of,
    survival_chart,
)
from tui.charts.route import route_chart
from tui.charts.trajectory import trajectory_chart
from tui.look import Look
from tui.plot.cells import Drawing
from tui.plot.chart import Chart, Mark
from tui.wording import comparison_text, differences_text, duration_text


class MainView(View):
    BINDINGS = [
        key("z", "z", "zoom", "Zoom to the final approach, and back", "zoom", hint=True),
        key("c", "c", "survival", "Histogram or survival curve", "survival", hint=True),
        key("x", "x", "pin", "Pin an ensemble to compare with, or unpin it", "pin", hint=True),
        key("d", "d", "direct", "Start direct runs, however long they take", "run anyway"),
        key("b", "b", "by_genotype", "Trajectories by number of mutations, or by genotype", "by genotype"),
        key("o", "o", "hold", "Hold this run, or follow new ones", "hold run"),
        key("left_square_bracket,comma", "[ ]", "neighbour(-1)", "Previous run", "step runs", hint=True),
        key("right_square_bracket,full_stop", "]", "neighbour(1)", "Next run"),
        key("f", "f m s", "ranked('fastest')", "Fastest run", "fast/median/slow"),
        key("m", "m", "ranked('median')", "Median run"),
        key("s", "s", "ranked('slowest')", "Slowest run"),
        key("i", "i I", "next_that('escaped')", "The next run that escaped", "escaped, died"),
        key("I", "I", "next_that('extinct')", "The next run that died out"),
    ]
    titles = ("Trajectory", "Escape times")

    def first_facts(self, width: int, height: int, look: Look) -> Drawing:
        return theory_facts(self.params, width, height, look, self.bench.clock)

    @property
    def _pinned(self) -> Runs | None:
        pinned = self.bench.history.pinned
        return pinned.runs if pinned is not None and pinned is not self.bench.ensemble else None

    @property
    def remark(self) -> str:
        if (pinned := self._pinned) is not None:
            return comparison_text(self.bench.ensemble.runs, pinned, "pinned")
        if self.bench.history.pinned is self.bench.ensemble:
            return "pinned: change a parameter to compare"
        return super().remark

    def origin(self) -> tuple[str, str, Sequence[str]]:
        name, record, command = super().origin()
        if (pinned := self._pinned) is not None:
            record += f" · pinned: {differences_text(job_of(pinned), self.bench.job)}, {len(pinned):,} runs"
            record += f", whose {origin}" if (origin := origin_text(pinned)) else ""
        return name, record, command

    def scene(self) -> Scene:
        params, outlook, runs, pinned = (
            self.params,
            self.bench.outlook,
            self.bench.ensemble.runs,
            self._pinned,
        )
        survival, log = self.preferences.survival, self.preferences.log_survival
        job, answers, by = self.bench.job, self.bench.answers, self.preferences.horizon
        horizon = Horizon(by, answers.chance(job, by), not answers.knows_chance(job, by)) if by else None

        def facts(width: int, height: int, look: Look) -> Drawing:
            measured = measure(runs) if outlook else None  # By then scipy has been loaded.
            return theory_facts(
                params, width, height, look, self.bench.clock, outlook, runs, measured, horizon
            )

        def escape_times(width: int, height: int) -> Chart:
            samples = [sample_of(runs), *([] if pinned is None else [sample_of(pinned, "pinned", "pinned")])]
            prediction = outlook.prediction if outlook else None
            curves = curves_of(params, prediction) if outlook else []
            chart = beyond_floats_chart(samples[0], prediction) or (
                survival_chart(samples, curves, log) if survival else histogram_chart(samples, curves, width)
            )
            if by and chart.x is not None and chart.x.is_time:
                chart = replace(
                    chart, marks=[*chart.marks, Mark(math.log10(by) if chart.x.log else by, "by", "accent")]
                )
            if outlook and outlook.log10_seconds_per_run is not None and not len(runs):
                return replace(
                    chart, title=f"Escape times · a run takes {duration_text(outlook.log10_seconds_per_run)}"
                )
            return chart

        return Scene(facts, [self._upper(runs), escape_times])

    @property
    def _by_genotype_preference(self) -> str:
        is_route = self.bench.job.engine == "jump" and self.params.landscape is not None
        return "route_by_genotype" if is_route else "by_genotype"

    def _upper(self, runs: Runs) -> Callable[[int, int], Chart]:
        follower, job, outlook = self.bench.follower, self.bench.job, self.bench.outlook
        shown, log, wanted = follower.shown, self.preferences.log_counts, follower.run
        zoomed, by_genotype = self.preferences.zoomed, getattr(self.preferences, self._by_genotype_preference)
        crossing = outlook.crossing if outlook and self.bench.futile else None
        state = follower.reason or ("held" if follower.held else "")
        loading = shown is None or self.bench.pool.preparing

        def trajectory(width: int, height: int) -> Chart:
            if crossing is not None and not follower.held:
                return trajectory_chart("A path conditioned on success", job.params, crossing, None, log)
            if shown is None or shown.job != job:
                return Chart("Trajectory", message=[(WAITING_FOR_KERNEL, "muted")] if loading else [])
            run = shown.trajectory
            notes = [f"run {run.run}", state if run.run == wanted else "", "" if shown.finished else "live"]
            if within(foreign_of(runs), run.run, run.run + 1):
                notes.insert(1, "DIFFERS FROM THE LOG")
            elif shown.finished and run.run < len(runs) and runs.escaped[run.run]:
                logged = runs.t_escape[run.run]
                if not np.isclose(logged, run.t[-1], rtol=1e-4, atol=0.01):
                    notes.append("DIFFERS FROM THE LOG")
                elif width > 70:
                    notes.append(f"t = {rounded_text(logged)}")
            if job.model.changes and shown.outcome is not None:
                notes.insert(1, shown.outcome.name.lower())
            escaped = shown.approach is not None
            title = " · ".join(
                ["Final approach" if zoomed and escaped else "Trajectory", *filter(None, notes)]
            )
            if job.engine == "jump":
                trapped = shown.finished and not escaped and job.max_time is None
                return route_chart(
                    title, job.params, run, width, log, by_genotype, trapped, zoomed and escaped
                )
            if zoomed and shown.approach is not None:
                return trajectory_chart(title, job.params, shown.approach, None, log, by_genotype=by_genotype)
            brief = shown.approach is not None and -shown.approach.t[0] < run.t[-1] / 20
            chart = trajectory_chart(
                title,
                job.params,
                run,
                outlook.infinite if outlook else None,
                log,
                not shown.finished,
                by_genotype,
                skips=job.sampler.skips,
            )
            return replace(chart, hint="z zooms" if brief else "")

        return trajectory

    def action_scale(self) -> None:
        if self.preferences.survival:
            self.preferences.log_survival = not self.preferences.log_survival
        else:
            self.preferences.log_counts = not self.preferences.log_counts

    def action_zoom(self) -> None:
        self.preferences.zoomed = not self.preferences.zoomed

    def action_by_genotype(self) -> None:
        if not model_of(self.params).has_routes:
            raise InputError("This is for more loci, or a landscape: `a` shows their parameters.")
        name = self._by_genotype_preference
        setattr(self.preferences, name, not getattr(self.preferences, name))

    def action_survival(self) -> None:
        self.preferences.survival = not self.preferences.survival

    def action_direct(self) -> None:
        self.bench.insist()

    def action_pin(self) -> None:
        self.bench.history.toggle_pin(self.bench.ensemble)

    def action_hold(self) -> None:
        follower = self.bench.follower
        follower.held, follower.reason = not follower.held, ""

    def _show_run(self, run: int, reason: str = "") -> None:
        self.bench.follower.show(self.bench.job, run, held=True, reason=reason)
        self.post_message(Open("main"))

    def action_neighbour(self, direction: int) -> None:
        self._show_run(min(max(self.bench.follower.run + direction, 0), self.bench.ensemble.target - 1))

    def action_next_that(self, outcome: str) -> None:
        found = np.flatnonzero(self.bench.ensemble.runs.outcome == outcome)
        if not len(found):
            raise InputError(f"No run has {'died out' if outcome == 'extinct' else outcome} yet.")
        self._show_run(int(found[np.searchsorted(found, self.bench.follower.run, "right") % len(found)]))

    def action_ranked(self, rank: str) -> None:
        waits = waits_of(self.bench.ensemble.runs)
        survivors = np.flatnonzero(~np.isinf(waits))
        if len(times := waits[survivors]) == 0:
            raise InputError("Every run has died out." if len(waits) else "No run has finished yet.")
        position = {"fastest": 0, "median": (len(times) - 1) // 2, "slowest": len(times) - 1}[rank]
        # Censored runs are NaN, which sorts last: they are the slowest.
        self._show_run(int(survivors[np.argpartition(times, position)[position]]), rank)
