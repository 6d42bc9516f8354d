"""One run's counts against time."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sim.analytic.deterministic import Path
from sim.ensembles.trajectory import Trajectory
from sim.model.parameters import Params
from sim.types import Array
from tui.plot.chart import Axis, Chart, Line
from tui.plot.ticks import round_step


def trajectory_chart(
    title: str, params: Params, run: Trajectory, infinite: Path | None, log: bool, growing: bool = False
) -> Chart:
    N, end = params.N, min(max(float(run.t[-1]), 1e-9), 1e290)
    # Times that end at 0 are counted from the escape.
    end, name = (0.0, "before escape") if run.t[0] < 0 else (end, "generations")
    if (
        growing and run.t[0] == 0
    ):  # An axis that holds still between jumps is easier to read, and less to send.
        end = round_step(end)
    floor = -max(0.4, math.log10(N) / 8)

    def height(counts: ArrayLike) -> Array:
        counts = np.asarray(counts, float)
        return np.where(counts >= 0.5, np.log10(np.maximum(counts, 1)), floor) if log else counts

    lines = []
    if infinite is not None:
        shown = N * infinite.x2 >= (1 if log else 0)
        lines.append(
            Line(
                infinite.t[shown], height(N * infinite.x2[shown]), "deterministic", "N infinite, its n2", True
            )
        )
    # Where single events are recorded, a count holds until the next one.
    single_events = params.model == "moran" and np.abs(np.diff(run.n0)).max(initial=0) <= 1
    repeat = 2 if single_events else 1
    t = np.repeat(run.t, repeat)[repeat - 1 :]
    for counts, role, label in ((run.n0, "n0", "ab"), (run.n1, "n1", "Ab+aB"), (run.n2, "n2", "AB")):
        lines.append(Line(t, np.repeat(height(counts), repeat)[: len(t)], role, f"{role}, {label}"))
    y = (
        Axis(floor, math.log10(N), "individuals", True, True)
        if log
        else Axis(0, N, "individuals", whole=True)
    )
    return Chart(title, Axis(min(run.t[0], end), end, name, whole=params.model == "wf"), y, lines=lines)
