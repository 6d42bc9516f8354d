"""`tunnel-tui sweep`, and the sweeping that `figure` shares with it."""

from argparse import Namespace
from collections.abc import Sequence

from rich.table import Table

from sim.analytic.overview import theory
from sim.errors import InputError
from sim.grid import grid
from sim.job import checked_seed
from sim.notation import checked_count, checked_number, power_text, rounded_text
from sim.parameters import SPECS, Params, value_text
from sim.records import run_log
from sim.records.output import Output, row_text
from sim.records.table import read_table
from sim.sweep import SWEEP_HEADER, Row, parsed_row, row_summary
from sim.sweeper import MAX_RUNS_PER_POINT, Sweeper, SweepPlan
from tui.arguments import chosen_params
from tui.cli import INTERRUPTED
from tui.commands.common import chosen_output, chosen_pool, interruption, say_interrupted
from tui.report import plain, print_json, progress, show, warn
from tui.wording import engine_text, mean_text


def execute(arguments: Namespace) -> int:
    base = chosen_params(arguments)
    points = read_table(arguments.table, base, warn) if arguments.table else grid(base, arguments.vary)
    rows, complete = sweep(arguments, points, default_runs=1000)
    if arguments.json:
        print_json([row | {"warnings": theory(points[row["point"]]).warnings} for row in rows])
    else:
        print_rows(points, rows)
    return 0 if complete else INTERRUPTED


def sweep(arguments: Namespace, points: Sequence[Params], default_runs: int) -> tuple[list[Row], bool]:
    """The rows, and whether they are complete."""
    runs = checked_count("runs", arguments.runs or default_runs, 1, MAX_RUNS_PER_POINT)
    max_time = arguments.max_time and checked_number("max_time", arguments.max_time, 1e-6, 1e15)
    with (
        chosen_pool(arguments) as pool,
        chosen_output(arguments, arguments.out) as output,
        interruption() as interrupted,
        progress(runs * len(points)) as update,
    ):
        seed = checked_seed(arguments.seed or (output and run_log.recorded_seed(output, SWEEP_HEADER)))
        plan = SweepPlan(tuple(points), runs, seed, arguments.engine, max_time)
        sweeper = Sweeper(plan, _resume(output, plan) if output else ())
        written = len(sweeper.finished)
        while not sweeper.complete and not interrupted.is_set():
            planned = sweeper.advance()
            pool.work_on(sweeper.ensembles)
            while output is not None and written in sweeper.finished:
                output.write(row_text(sweeper.finished[written].values()))
                written += 1
            update(sweeper.runs_done, f"{len(sweeper.finished)} of {len(points)} points")
            pool.wait(0 if planned else 0.1)
        if not sweeper.complete:
            say_interrupted(output)
        elif output is not None:
            output.finish()
        return sweeper.rows(), sweeper.complete


def _resume(output: Output, plan: SweepPlan) -> list[Row]:
    rows: list[Row] = []
    size = len(SWEEP_HEADER)
    for index, line in enumerate(output.old_rows(SWEEP_HEADER)):
        if index == len(plan.points):
            raise InputError(
                f"cannot resume {output.writing_to}: it has more than this sweep's {index} points"
            )
        fields = run_log.row_fields(SWEEP_HEADER, line)
        wanted = run_log.job_fields(plan.point(index).job) | {"point": index, "runs": plan.runs}
        run_log.check_resumable(output, index + 2, fields, wanted | run_log.VERSION_COLUMNS)
        try:
            rows.append(parsed_row(fields))
        except ValueError:
            raise InputError(f"cannot resume {output.writing_to}: line {index + 2} was changed") from None
        size += len(line)
    run_log.restart(output, SWEEP_HEADER, size if rows else 0)
    return rows


def print_rows(points: Sequence[Params], rows: Sequence[Row]) -> None:
    varied = [name for name in SPECS if len({getattr(params, name) for params in points}) > 1]
    fixed = " ".join(f"{name}={value_text(getattr(points[0], name))}" for name in SPECS if name not in varied)
    predicted = any(row["source"] == "predicted" for row in rows)
    titles = [
        *varied,
        "escaped",
        "mean",
        *["predicted"] * predicted,
        "paper",
        "refined",
        "N infinite",
        "engine",
    ]
    table = Table(box=None, pad_edge=False)
    for title in titles:
        table.add_column(title, justify="left" if title == "engine" else "right", overflow="fold")
    for row in rows:
        cells = [value_text(row[name]) for name in varied]
        cells += [f"{row['escaped']}/{row['runs']}", mean_text(row_summary(row))]
        if predicted:
            rough = "~" if row["predicted_rough"] else ""
            cells.append(
                rough + power_text(row["predicted_log10_mean"]) if row["source"] == "predicted" else ""
            )
        refined = rounded_text(row["mean_refined"]) + (
            "?" if row["mean_refined"] and not row["refined_verified"] else ""
        )
        cells += [
            rounded_text(row["mean_paper"]),
            refined,
            rounded_text(row["t_deterministic"]),
            row["engine"],
        ]
        table.add_row(*map(plain, cells))
    print(plain(f"{fixed} seed={rows[0]['seed']}" if rows else fixed))
    show(table)
    notes = ["times in generations", "? outside the verified range"] + [
        "~ only the exponent is reliable"
    ] * predicted
    print("; ".join(notes + [engine_text("leap")] * any(row["approximate"] for row in rows)))
