"""The main view: one run's trajectory above the ensemble's escape times."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sim.notation import rounded_text
from sim.runs import Runs
from tui.look import Look
from tui.plot.chart import Chart
from tui.plot.drawing import Drawing
from tui.views.base import WAITING_FOR_KERNEL, Scene, View
from tui.views.theory_facts import theory_facts
from tui.wording import duration_text


class MainView(View):
    hints = (
        "↑↓=select, ←→=change, ⏎=type, space=pause, e=export, 1-5=views, p=presets, u=undo, y=log "
        "axis, z=zoom, c=survival, x=pin, [ ]=runs, +=more"
    )
    titles = ("Trajectory", "Escape times")

    def first_facts(self, width: int, height: int, look: Look) -> Drawing:
        return theory_facts(self.params, width, height, look)

    def scene(self) -> Scene:
        params, analysis = self.params, self.bench.analysis
        runs, pinned = self.bench.ensemble.snapshot().runs, self.bench.history.pinned
        other = pinned.snapshot().runs if pinned is not None and pinned is not self.bench.ensemble else None
        survival = self.app.preferences.survival

        def facts(width: int, height: int, look: Look) -> Drawing:
            measured = None
            if analysis is not None:  # By then scipy has been imported.
                from sim.measured import measure

                measured = measure(runs)
            return theory_facts(params, width, height, look, analysis, runs, measured, other)

        def escape_times(width: int, height: int) -> Chart:
            from tui.charts.escape_times import beyond_floats_chart, histogram_chart, survival_chart

            curves = analysis.curves if analysis else ()
            if analysis and analysis.prediction and not any(curve.role == "predicted" for curve in curves):
                chart = beyond_floats_chart(analysis.prediction)
            elif survival:
                chart = survival_chart(runs, other, curves)
            else:
                chart = histogram_chart(runs, other, curves, width)
            if analysis and analysis.log10_seconds_per_run is not None and not len(runs):
                cost = duration_text(analysis.log10_seconds_per_run)
                return replace(chart, title=f"Escape times · a run takes {cost}")
            return chart

        return Scene(facts, [self._upper(runs), escape_times])

    def _upper(self, runs: Runs) -> Callable[[int, int], Chart]:
        follower, job, analysis = self.bench.follower, self.bench.job, self.bench.analysis
        shown, log, wanted = follower.shown, self.app.preferences.log_counts, follower.run
        zoomed, crossing = (
            self.app.preferences.zoomed,
            analysis.crossing if analysis and self.bench.futile else None,
        )
        state = follower.reason or ("held" if follower.held else "")

        def trajectory(width: int, height: int) -> Chart:
            from tui.charts.trajectory import trajectory_chart

            if crossing is not None and not follower.held:
                return trajectory_chart("A path conditioned on success", job.params, crossing, None, log)
            if shown is None or shown.job != job:
                return Chart("Trajectory", message=[(WAITING_FOR_KERNEL, "muted")])
            run = shown.trajectory
            notes = [f"run {run.run}", state if run.run == wanted else "", "" if shown.finished else "live"]
            if shown.finished and run.run < len(runs) and runs.escaped[run.run]:
                logged = runs.t_escape[run.run]
                matches = np.isclose(logged, run.t[-1], rtol=1e-4, atol=0.01)
                notes.append(
                    f"t = {rounded_text(logged)}" * (width > 70) if matches else "DIFFERS FROM THE LOG"
                )
            if zoomed and shown.approach is not None:
                return trajectory_chart(
                    " · ".join(["Final approach", *filter(None, notes)]),
                    job.params,
                    shown.approach,
                    None,
                    log,
                )
            brief = shown.approach is not None and -shown.approach.t[0] < run.t[-1] / 20
            title = " · ".join(["Trajectory", *filter(None, notes), *["z zooms"] * bool(brief)])
            return trajectory_chart(
                title, job.params, run, analysis.infinite if analysis else None, log, not shown.finished
            )

        return trajectory
