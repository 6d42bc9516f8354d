"""The lines at the bottom: broken assumptions, and what the workers are doing."""

import time
from collections import deque

from sim.analytic.paper import caveats, why_paper_differs
from sim.engines.job import Job, too_slow_for_moran
from sim.model.cautions import cautions
from sim.notation import exact_text, rounded_text
from tui.app.widgets.rows import wrapped
from tui.look import Look
from tui.plot.cells import Drawing, Row
from tui.session.workbench import Workbench
from tui.wording import engine_text, progress_text, without_flags

_PACE_SECONDS = 2.0


def notes(job: Job, notice: str, remark: str, stream_warning: str, width: int, look: Look) -> Drawing:
    rows = wrapped(without_flags(notice), "bold accent", width, look) if notice else []
    params, rows = job.params, rows + wrapped(remark, "pinned", width, look)
    # The notice of an opened file may have said it already.
    stream_warning = "" if stream_warning in notice else stream_warning
    if urgent := [*cautions(params), *job.doubts, *filter(None, [too_slow_for_moran(job), stream_warning])]:
        rows += wrapped(without_flags(" · ".join(urgent)), "warning", width, look, "! ")
    if found := caveats(params):
        rows += wrapped(" · ".join(caveat.brief for caveat in found), "warning", width, look, "! ")
    elif reason := why_paper_differs(params):
        rows += wrapped(reason, "muted", width, look)
    return Drawing(rows=tuple(rows))


class Status:
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self._watched: object = None
        self._counts: deque[tuple[float, int]] = deque()

    def _pace(self, watched: object, done: int) -> str:
        now = time.monotonic()
        if watched is not self._watched:
            self._watched, self._counts = watched, deque()
        self._counts.append((now, done))
        while len(self._counts) > 2 and self._counts[1][0] < now - _PACE_SECONDS:
            self._counts.popleft()
        then, before = self._counts[0]
        pace = (done - before) / (now - then) if now - then > 0.2 else 0
        return f"{rounded_text(float(f'{pace:.2g}'))} runs/s" if pace else "running"

    def draw(self, exporting: bool) -> Drawing:
        bench, job, sweeper = self._bench, self._bench.job, self._bench.sweeper
        if sweeper is None:
            done = bench.ensemble.finished
            parts = [job.params.model, engine_text(job.engine), f"seed {job.seed}"]
            parts += [f"max {exact_text(job.max_time)}"] if job.max_time else []
            parts.append(f"{done:,}/{bench.ensemble.target:,}")
        else:
            done, plan = sweeper.work_done if sweeper.plan.runs else 0, sweeper.plan
            parts = [f"seed {plan.seed}"]
            if plan.points:
                parts.append(progress_text(sweeper))
        pace = self._pace(sweeper or bench.ensemble, done)
        if exporting:
            state, role = "writing the export…", "bold accent"
        elif bench.paused:
            state, role = "paused", "bold warning"
        elif bench.simulating and bench.pool.preparing:
            state, role = "compiling…", "bold warning"
        elif bench.simulating or (sweeper is not None and not sweeper.complete):
            state, role = pace, "accent"
        elif sweeper is None and not bench.ensemble.complete:
            state, role = "d starts runs anyway" if bench.outlook else "starting", "muted"
        else:
            state, role = "done; + adds runs" if sweeper is None or sweeper.plan.points else "done", "muted"
        row: Row = ((" " + " · ".join(parts) + " · ", ""), (state, role))
        return Drawing(rows=(row,))
