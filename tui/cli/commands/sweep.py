"""`tunnel-tui sweep`, and the sweeping that `figure` shares with it."""

from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from rich.console import Console
from rich.panel import Panel
from rich.table import Table

from sim.analytic.paper import caveats
from sim.engines.job import checked_max_time, checked_seed, make_job, too_slow_for_moran
from sim.ensembles.runs import given_escape_text, mean_text
from sim.ensembles.streams import resume_warning
from sim.model.cautions import cautions
from sim.model.declarations import SPECS
from sim.model.differences import comparable, differing
from sim.model.parameters import Params
from sim.notation import checked_count, rounded_text
from sim.prediction.comparison import theory
from sim.prediction.reaching import checked_reaching, may_die_before
from sim.records.table import read_table
from sim.sweeps.amounts import amount_of, log10_amount
from sim.sweeps.axes import grid, parse_axis, with_no_recombination
from sim.sweeps.file import SweepFile
from sim.sweeps.maps import ratio_grid
from sim.sweeps.points import (
    Row,
    changes,
    engine_error_of,
    is_foreign,
    median_of,
    points_origin_text,
    row_summary,
    trapped_share,
)
from sim.sweeps.sweeper import MAX_RUNS_PER_POINT, Sweeper, SweepPlan, at_horizons, follow_first_seed
from sim.times import Clock
from tui.charts.maps import map_chart
from tui.charts.sweep import sweep_record
from tui.charts.sweep_results import map_title, maps_of, pictured, verdicts
from tui.cli.arguments import chosen_values, flagged
from tui.cli.commands.common import (
    check_inputs_kept,
    chosen_output,
    chosen_pool,
    interruption,
    say_interrupted,
)
from tui.cli.pictures import framed, print_charts, write_plot
from tui.cli.report import (
    INTERRUPTED,
    plain,
    print_json,
    progress,
    reading_fields,
    show_whole,
    warn,
    warn_about,
)
from tui.plot.chart import Chart
from tui.wording import (
    chance_cell,
    engine_error_texts,
    given_escape_words,
    row_prediction_text,
    setting_text,
    shared_text,
    with_reading,
    with_streams,
)

# Lines of a map in the terminal, without its axes.
_MAP_LINES = 12, 30


def _chosen_points(arguments: Namespace) -> tuple[list[Params], list[int | None]]:
    base = chosen_values(arguments)
    if arguments.table:
        return read_table(arguments.table, base, arguments.clock, flagged(arguments))
    axes = [parse_axis(each, arguments.clock) for each in arguments.vary]
    for name in filter(dict(axes).__contains__, flagged(arguments)):
        warn(f"{SPECS[name].flag} is not used, since --vary takes its place")
    return grid(base, with_no_recombination(axes) if arguments.ratio else axes, warn), []


def execute(arguments: Namespace) -> int:
    points, seeds = _chosen_points(arguments)
    if arguments.ratio:
        ratio_grid(points)
    if arguments.seed and seeds and None not in seeds:
        warn("the table gives every row its seed, so --seed is not used")
    warn_about(points, arguments.engine)
    check_inputs_kept(arguments, points)
    for slow in filter(None, (too_slow_for_moran(make_job(each, arguments.engine)) for each in points)):
        warn(f"at some points, {slow}")
        break
    sweeper = sweep(arguments, points, default_runs=1000, seeds=seeds)
    listed, rows = sweeper.plan.points, sweeper.rows()
    if arguments.json:
        print_json(
            json_rows(listed, [row | {"warnings": _warnings(listed[row["point"]], row)} for row in rows])
        )
    else:
        print_rows(arguments, listed, rows)
    if arguments.plot and sweeper.complete:
        plot_rows(arguments, listed, rows)
    return 0 if sweeper.complete else INTERRUPTED


def _warnings(params: Params, row: Row) -> Sequence[str]:
    """Those of the theory would take as long again as a sweep without runs."""
    return (
        theory(params).warnings
        if row["runs"]
        else [*cautions(params), *(each.full for each in caveats(params))]
    )


def json_rows(points: Sequence[Params], rows: Sequence[Row]) -> list[Row]:
    return [
        row
        | {"engine_error": None if is_foreign(row) else engine_error_of(row)._asdict()}
        | reading_fields(points[row["point"]])
        for row in rows
    ]


def plot_rows(arguments: Namespace, points: Sequence[Params], rows: Sequence[Row]) -> None:
    write_plot(
        arguments, pictured(points, rows, arguments.clock, arguments.ratio), sweep_record(points, rows)
    )


def _maps(arguments: Namespace, points: Sequence[Params], rows: Sequence[Row]) -> Iterator[tuple[Chart, int]]:
    """Each with its height."""
    ratio, (least, most) = getattr(arguments, "ratio", False), _MAP_LINES
    for found in maps_of(points, rows, ratio):
        count = len(found.grid.ys)
        lines = min(count * max(least // count, 1), most)
        yield map_chart(map_title(found, arguments.clock, ratio), found, ratio), lines + 3


def sweep(
    arguments: Namespace, points: Sequence[Params], default_runs: int, seeds: Sequence[int | None] = ()
) -> Sweeper:
    """It is complete unless it was interrupted."""
    is_sweep = arguments.command == "sweep"
    runs = checked_count("runs", arguments.runs or default_runs, 0 if is_sweep else 1, MAX_RUNS_PER_POINT)
    points, horizons = at_horizons(points, arguments.horizons)
    seeds = [seed for seed in seeds for _ in arguments.horizons or [None]]
    so_far: list[Row] = []

    def maps_so_far(terminal: Console) -> list[Panel]:
        maps = list(_maps(arguments, points, so_far))[-1:] if so_far else []
        return [
            framed(arguments, terminal, chart, min(height, terminal.height - 4)) for chart, height in maps
        ]

    # Made before any file is touched, since it may be refused.
    plan = SweepPlan(
        tuple(points), runs, 0, arguments.engine, checked_max_time(arguments.max_time),
        brief=is_sweep and arguments.runs is None, seeds=tuple(seeds), horizons=horizons,
        reaching=checked_reaching(points[0], getattr(arguments, "reaching", None)),
    )  # fmt: skip
    with (
        chosen_pool(arguments) as pool,
        chosen_output(arguments, arguments.out) as output,
        interruption() as interrupted,
        progress(max(runs, 1) * len(points), maps_so_far) as update,
    ):
        file = SweepFile(output, plan) if output else None
        # The file records the first row's seed as the sweep's, so rows without one must follow from that.
        first = str(seeds[0]) if seeds and seeds[0] is not None else None
        plan = replace(plan, seed=checked_seed(arguments.seed or first or (file and file.seed)))
        plan = file.continued(plan) if file else plan
        sweeper = Sweeper(plan, file.resume(plan) if file else ())
        if output and (origin := points_origin_text(sweeper.finished.values())):
            warn(f"{output.writing_to}: {resume_warning(origin)}")
        written = len(sweeper.finished)
        for _ in sweeper.steps(pool, interrupted.is_set):
            while file is not None and written in sweeper.finished:
                file.write(sweeper.finished[written])
                written += 1
            so_far = list(sweeper.finished.values())
            update(sweeper.work_done, f"{len(sweeper.finished)} of {len(points)} points")
        if not sweeper.complete:
            say_interrupted(output)
        elif output is not None:
            output.finish()
        return sweeper


def _fate_columns(has_runs: bool, reaching: int | None) -> dict[str, Callable[[Row], str]]:
    among = f"if it reaches epoch {reaching}"
    columns: dict[str, Callable[[Row], str]] = {
        "escaped": lambda row: f"{row['escaped']}/{row['runs']}",
        "extinct": lambda row: str(row["extinct"]),
        "predicted chance": lambda row: chance_cell(row, "predicted_escape_"),
    }
    if reaching:
        columns[among] = lambda row: chance_cell(row, "reaching_")
        columns[f"predicted {'if so' if has_runs else among}"] = lambda row: chance_cell(
            row, "predicted_reaching_"
        )
    else:
        columns["mean given escape"] = lambda row: given_escape_text(row_summary(row))
        columns["predicted mean"] = lambda row: given_escape_words(row, "predicted_")
    return {title: cell for title, cell in columns.items() if has_runs or title.startswith("predicted")}


def _engine_cell(row: Row) -> str:
    return with_streams(row["engine"], [row["stream_version"]])


def _result_columns(rows: Sequence[Row], clock: Clock) -> dict[str, Callable[[Row], str]]:
    """By their titles."""
    has_runs, columns = any(row["runs"] for row in rows), dict[str, Callable[[Row], str]]()
    if any(map(changes, rows)) and rows[0]["by"] is None:
        return _fate_columns(has_runs, rows[0].get("reaching"))
    if (amount := amount_of(rows)) == "chance":
        columns["by"] = lambda row: clock.horizon_text(row["by"])
        columns |= {"chance": chance_cell} if has_runs else {}
        columns["predicted"] = lambda row: chance_cell(row, "predicted_")
        return columns | ({"engine": _engine_cell} if has_runs else {})
    columns |= {"escaped": lambda row: f"{row['escaped']}/{row['runs']}"} if has_runs else {}
    columns |= {"median": lambda row: rounded_text(median_of(row), 3)} if amount == "median" else {}
    if has_runs:
        columns["mean"] = lambda row: "trapped" if trapped_share(row) else mean_text(row_summary(row))
    columns["predicted"] = row_prediction_text
    if clock.seconds:
        columns[f"{amount} as time"] = lambda row: clock.text(
            10 ** np.minimum(log10_amount(row, amount)[0], 308.0)
        )
    columns["paper"] = lambda row: rounded_text(row["mean_paper"])
    columns["N infinite"] = lambda row: rounded_text(row["t_deterministic"])
    return columns | (
        {"engine": _engine_cell} if has_runs else {"method": lambda row: row["predicted_method"] or ""}
    )


def _notes(rows: Sequence[Row]) -> list[str]:
    if any(map(changes, rows)) and rows[0]["by"] is None:
        measured = ["± standard error"] if any(row["runs"] for row in rows) else []
        return [
            "chances of escape" if rows[0].get("reaching") else "means of those that escape, in generations",
            *measured,
            "predictions (approximate) with 95% intervals",
        ]
    if amount_of(rows) == "chance":
        return ["chances with their 95% intervals"]
    measured = ["mean ± standard error"] if any(row["runs"] for row in rows) else []
    return ["times in generations", *measured, "predicted with its 95% interval"]


def print_rows(arguments: Namespace, points: Sequence[Params], rows: Sequence[Row]) -> None:
    varied = differing(points)
    fixed = shared_text(points)
    own_seeds = [] if follow_first_seed(rows) else ["seed"]
    columns, table = _result_columns(rows, arguments.clock), Table(box=None, pad_edge=False)
    for title in (*varied, *own_seeds, *columns):
        table.add_column(title, justify="left" if title in ("engine", "method") else "right", overflow="fold")
    for row in rows:
        values = comparable(points[row["point"]]) | {"seed": row["seed"]}
        cells = [setting_text(name, values[name]) for name in (*varied, *own_seeds)]
        table.add_row(*map(plain, [*cells, *(cell(row) for cell in columns.values())]))
    print(plain(with_reading(f"{fixed} seed={rows[0]['seed']}" if rows and not own_seeds else fixed, points)))
    show_whole(table)
    for line in (
        "; ".join(_notes(rows)),
        *engine_error_texts(row["engine"] for row in rows if row["runs"] and not is_foreign(row)),
    ):
        print(plain(line))
    for chart, height in _maps(arguments, points, rows) if rows else ():
        print_charts(arguments, [chart], height)
    for sentence in verdicts(points, rows, arguments.clock, getattr(arguments, "ratio", False)):
        print(plain(sentence))
    is_overall = rows and amount_of(rows) == "chance" and not (rows[0].get("by") or rows[0].get("reaching"))
    if is_overall and (last := may_die_before(points[0])):
        print(
            f"Chances count populations that die out before epoch {last}: --reaching {last} leaves them out."
        )
    is_cut = (
        row["chance"] is None if row.get("by") else row_summary(row).censored and not trapped_share(row)
        for row in rows
        if row["runs"]
    )
    if any(is_cut):
        print("Runs too long to wait for were cut short; --runs or --max-time asks for more of them.")
