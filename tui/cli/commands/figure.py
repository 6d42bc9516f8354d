"""`tunnel-tui figure`."""

from argparse import Namespace
from dataclasses import astuple

from sim.analytic.deterministic import path
from sim.engines.job import checked_seed
from sim.ensembles.trajectory import whole_trajectory
from sim.records import run_log
from sim.sweeps.figures import (
    DEFAULT_RUNS,
    FIGURE1_HEADER,
    figure1_jobs,
    figure1_rows,
    figure_points,
    fitted_slope,
)
from sim.types import never
from tui.charts.figures import figure1_record, figure1_title, figure2_panel, figure3_chart, slope_sentences
from tui.charts.sweep import sweep_record
from tui.charts.trajectory import trajectory_chart
from tui.cli.commands.common import chosen_output, chosen_pool
from tui.cli.commands.sweep import json_rows, print_rows, sweep
from tui.cli.pictures import print_charts, write_plot
from tui.cli.report import INTERRUPTED, plain, print_json, progress
from tui.wording import engine_text


def execute(arguments: Namespace) -> int:
    number = int(arguments.number)
    if number == 1:
        _single_runs(arguments)
        return 0
    points = figure_points(number)
    sweeper = sweep(arguments, points, DEFAULT_RUNS[number])
    rows, complete = sweeper.rows(), sweeper.complete
    charts = [figure3_chart(rows)] if number == 3 else [figure2_panel(panel, rows) for panel in (0, 1)]
    if arguments.plot and complete:
        fits = slope_sentences(rows)[:1] if number == 3 else []
        write_plot(arguments, charts, " · ".join([sweep_record(points, rows), *fits]))
    if arguments.json:
        slope = fitted_slope(rows) if number == 3 else None
        fit = slope and dict(zip(("slope", "slope_se", "r_low", "r_high"), astuple(slope), strict=False))
        print_json({"figure": number, "points": json_rows(points, rows), "fit": fit})
    else:
        print_rows(arguments, points, rows)
        print_charts(arguments, charts, height=20 if number == 3 else 15)
        for sentence in slope_sentences(rows) if number == 3 else ():
            print(plain(sentence))
    return 0 if complete else INTERRUPTED


def _single_runs(arguments: Namespace) -> None:
    with chosen_pool(arguments) as pool, chosen_output(arguments, arguments.out) as output, progress(None):
        seed = checked_seed(arguments.seed or (output and run_log.recorded(output, FIGURE1_HEADER, "seed")))
        jobs = figure1_jobs(seed, arguments.engine, arguments.max_time)
        runs = pool.map(whole_trajectory, [(job, 0) for job in jobs], never)
        if output is not None:
            text = "".join(figure1_rows(job, run) for job, run in zip(jobs, runs, strict=True))
            run_log.resume_text(output, FIGURE1_HEADER, text)
            output.finish()
    charts = []
    for job, run in zip(jobs, runs, strict=True):
        title = f"{figure1_title(job.params)} · {engine_text(job.engine)} · seed {job.seed}"
        infinite = path(job.params, job.params.threshold)
        charts += [trajectory_chart(title, job.params, run, infinite, log) for log in (False, True)]
    if arguments.plot:
        write_plot(arguments, charts[1::2], figure1_record(jobs))
    if arguments.json:
        points = [
            run_log.logged_fields(job.params) | {"engine": job.engine, "seed": job.seed} for job in jobs
        ]
        ends = [{"t_end": float(run.t[-1]), "n2": int(run.n2[-1])} for run in runs]
        print_json({"figure": 1, "points": [a | b for a, b in zip(points, ends, strict=True)], "fit": None})
    else:
        print_charts(arguments, charts, height=12)
