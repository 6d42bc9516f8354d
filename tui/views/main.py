"""The main view: one run's trajectory above the ensemble's escape times."""

import math
from collections.abc import Callable

import numpy as np

from sim.notation import rounded_text
from sim.runs import Runs
from tui.look import Look
from tui.plot.chart import Chart
from tui.plot.drawing import Drawing
from tui.session.analysis import Analysis
from tui.views.base import WAITING_FOR_KERNEL, Scene, View
from tui.views.theory_facts import theory_facts
from tui.wording import duration_text, prediction_text


class MainView(View):
    hints = (
        "↑↓=select, ←→=change, ⏎=type, space=pause, e=export, 1-5=views, p=presets, u=undo, y=log "
        "axis, c=survival, x=pin, [ ]=runs, +=more"
    )
    titles = ("Trajectory", "Escape times")

    def first_facts(self, width: int, height: int, look: Look) -> Drawing:
        return theory_facts(self.params, width, height, look)

    def scene(self) -> Scene:
        params, analysis = self.params, self.bench.analysis
        snapshot, pinned = self.bench.ensemble.snapshot(), self.bench.history.pinned
        runs = snapshot.runs
        other = pinned.snapshot().runs if pinned is not None and pinned is not self.bench.ensemble else None
        survival = self.app.preferences.survival

        def facts(width: int, height: int, look: Look) -> Drawing:
            measured = None
            if analysis is not None:  # By then scipy has been imported.
                from sim.measured import measure

                measured = measure(runs)
            return theory_facts(params, width, height, look, analysis, runs, measured, other)

        def escape_times(width: int, height: int) -> Chart:
            from tui.charts.escape_times import histogram_chart, survival_chart

            if (
                analysis is not None
                and analysis.log10_seconds_per_run is not None
                and runs.summary.escaped < 20
            ):
                return _too_slow(analysis, runs, snapshot.target, workers)
            curves = analysis.curves if analysis else ()
            return (
                survival_chart(runs, other, curves)
                if survival
                else histogram_chart(runs, other, curves, width)
            )

        workers = self.bench.pool.workers
        return Scene(facts, [self._upper(runs), escape_times])

    def _upper(self, runs: Runs) -> Callable[[int, int], Chart]:
        follower, job, analysis = self.bench.follower, self.bench.job, self.bench.analysis
        shown, log, wanted = follower.shown, self.app.preferences.log_counts, follower.run
        state = follower.reason or ("held" if follower.held else "")

        def trajectory(width: int, height: int) -> Chart:
            from tui.charts.trajectory import trajectory_chart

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
            title = " · ".join(["Trajectory", *filter(None, notes)])
            return trajectory_chart(
                title, job.params, run, analysis.infinite if analysis else None, log, not shown.finished
            )

        return trajectory


def _too_slow(analysis: Analysis, runs: Runs, target: int, workers: int) -> Chart:
    one_run = analysis.log10_seconds_per_run or 0.0
    all_runs = one_run + math.log10(max(target / workers, 1))
    message = [("Escapes are too slow to watch.", "bold warning"), ("", "")]
    if analysis.prediction is not None:
        message.append((f"Predicted mean: {prediction_text(analysis.prediction)}", "bold predicted"))
        message += [(warning, "muted") for warning in analysis.prediction.warnings[:1]]
    if analysis.job.max_time is None:
        one, every = duration_text(one_run), duration_text(all_runs)
        cost = f"One direct run would take about {one}, and {target:,} about {every}."
        message += [("", ""), (cost, "")]
    if analysis.sharpening:
        message.append(("Sharpening the prediction by splitting…", "muted"))
    elif len(runs):
        message.append(
            (f"Direct runs: {runs.summary.escaped:,} escaped, {runs.summary.censored:,} censored.", "muted")
        )
    return Chart("Escape times · predicted", message=message)
