"""`tunnel-tui show`."""

import contextlib
import math
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace

from rich.table import Table

from sim.ensembles.comparison import Pooled, Result, pooled, result_of
from sim.ensembles.runs import Runs, escape_chance_text, given_escape_text, mean_text
from sim.ensembles.streams import stream_words
from sim.errors import InputError
from sim.landscapes.landscape import Landscape
from sim.model.differences import comparable, differing
from sim.model.parameters import changed
from sim.notation import rounded_text, with_error
from sim.questions.chances import ChanceRow, measured_chances
from sim.records.run_log import logged_fields
from sim.sweeps.amounts import as_judged
from sim.sweeps.maps import ratio_grid
from sim.sweeps.points import Row, prediction_in, row_summary
from sim.sweeps.reader import as_one_sweep, at_times, read_results
from sim.sweeps.sweeper import Sweeper
from sim.times import Clock
from tui.charts.ensembles import ensemble_charts
from tui.cli.commands.sweep import json_rows, plot_rows, print_rows
from tui.cli.pictures import write_plot
from tui.cli.questions import chance_facts, chance_fields
from tui.cli.report import plain, print_json, print_summary, show_whole, summary_fields, warn
from tui.wording import (
    chance_cell,
    engine_error_texts,
    ratio_error_text,
    ratio_text,
    row_prediction_text,
    setting_text,
    shared_text,
    with_reading,
    with_streams,
)


def execute(arguments: Namespace) -> None:
    files = [read_results(path, warn) for path in arguments.files]
    times, clock = arguments.horizons, arguments.clock
    results = [result for each in files for result in _results(each)]
    groups = _told_apart(pooled(results))
    if len(files) == 1 and isinstance(sweeper := files[0], Sweeper):
        is_whole = sweeper.plan.asks or arguments.ratio or arguments.json or len(groups) == len(results)
        if is_whole or times:
            _show_sweep(arguments, sweeper)
            return
    if not arguments.json and (joined := _joined(files)):
        _show_sweep(arguments, joined)
        return
    if arguments.ratio or (times and any(each.times is None for each in groups)):
        flag = "--ratio needs" if arguments.ratio else "--by needs run logs, or"
        raise InputError(f"{flag} one sweep file alone")
    if arguments.json:
        # Of a single log, each ensemble stands alone.
        listed = (
            pooled(results) if len(files) > 1 else [group for each in results for group in pooled([each])]
        )
        found = [_fields(each) | chance_fields(_chances(each, times)) for each in listed]
        print_json(found[0] if len(found) == len(files) == 1 else found)
    elif len(results) == 1:
        (only,) = groups
        print_summary(only.job, only.summary, only.streams, clock, chance_facts(_chances(only, times), clock))
    else:
        _print_table(groups, times, clock)
    if arguments.plot:
        write_plot(arguments, *ensemble_charts(groups, times, clock))


def _joined(files: Sequence[list[Runs] | Sweeper]) -> Sweeper | None:
    """Sweeps that all ask for the same kind of chance, or only predict, have nothing to pool."""
    sweepers = [each for each in files if isinstance(each, Sweeper) and each.plan.asks]
    with contextlib.suppress(InputError):
        return as_one_sweep(sweepers) if len(sweepers) == len(files) else None
    return None


def _show_sweep(arguments: Namespace, sweeper: Sweeper) -> None:
    if arguments.horizons:
        sweeper = at_times(sweeper, arguments.horizons)
    points, rows = sweeper.plan.points, sweeper.rows()
    if arguments.ratio:
        ratio_grid(points)
    print_json(json_rows(points, rows)) if arguments.json else print_rows(arguments, points, rows)
    if arguments.plot:
        plot_rows(arguments, points, rows)


def _chances(group: Pooled, times: Sequence[float]) -> list[ChanceRow]:
    return (
        []
        if group.times is None
        else measured_chances(group.times, group.job.max_time, group.summary.abandoned, times)
    )


def _results(file: list[Runs] | Sweeper) -> list[Result]:
    if isinstance(file, Sweeper):
        jobs = ((replace(file.job(row["point"]), max_time=row["max_time"]), row) for row in file.rows())
        return [Result(job, row_summary(row), (row["stream_version"],), row=row) for job, row in jobs]
    return list(map(result_of, file))


def _told_apart(groups: list[Pooled]) -> list[Pooled]:
    """Different landscapes from files of one name get numbers."""
    named: dict[object, list[Landscape]] = {}
    found = []
    for group in groups:
        if landscape := group.job.params.landscape:
            same = named.setdefault((landscape.name, landscape.column), [])
            if all(each.values != landscape.values for each in same):
                same.append(landscape)
            if place := [each.values for each in same].index(landscape.values):
                renamed = {"landscape": replace(landscape, name=f"{landscape.name}({place + 1})")}
                group = replace(group, job=replace(group.job, params=changed(group.job.params, renamed)))
        found.append(group)
    return found


def _fields(group: Pooled) -> dict[str, object]:
    seeds = {"seed": group.seeds[0] if len(group.seeds) == 1 else None, "seeds": group.seeds}
    fields = summary_fields(group.job, group.summary, group.streams) | logged_fields(group.job.params) | seeds
    return (
        fields
        | prediction_in(group.rows)
        | ({"rows": list(group.rows)} if any(map(_asks, group.rows)) else {})
    )


def _asks(row: Row) -> bool:
    return row.get("by") is not None or bool(row.get("reaching"))


def _predicted_cell(group: Pooled) -> str:
    if not (row := prediction_in(group.rows)):
        return ""
    if group.job.model.schedule.is_mortal:
        return f"chance {chance_cell(row, 'predicted_escape_')}"
    return row_prediction_text(row)


def _asked_cell(group: Pooled, clock: Clock) -> str:
    """What its sweeps were asked, as measured, or else as predicted."""
    cells = []
    for row in filter(_asks, group.rows):
        asked = (
            f"if it reaches epoch {row['reaching']}"
            if row.get("reaching")
            else f"by {clock.horizon_text(row['by'])}"
        )
        source = "" if row["runs"] else "predicted "
        cells.append(f"{asked}: {source}{chance_cell(as_judged(row), source.replace(' ', '_'))}")
    return "; ".join(cells)


def _seeds_cell(group: Pooled) -> str:
    return ",".join(map(str, group.seeds)) if len(group.seeds) <= 3 else f"{len(group.seeds)} pooled"


def _ratio_text(group: Pooled, first: Pooled) -> str:
    a, b = group.summary, first.summary
    if group is first or not (a.mean and b.mean and a.mean_se and b.mean_se):
        return ""
    if len(group.seeds) == len(first.seeds) == 1 and group.runs and first.runs:
        return ratio_text(group.runs, first.runs)
    return with_error(a.mean / b.mean, a.mean / b.mean * math.hypot(a.mean_se / a.mean, b.mean_se / b.mean))


def _print_table(groups: Sequence[Pooled], times: Sequence[float], clock: Clock) -> None:
    first, varied = groups[0], differing(each.job.params for each in groups)
    by_limit_alone = len({(each.job.params, each.job.engine, each.streams) for each in groups}) < len(groups)
    limits = ["max_time"] if by_limit_alone or any(each.summary.censored for each in groups) else []
    table = Table(box=None, pad_edge=False)
    asked = [
        *(["mean as time"] if clock.seconds else []),
        *(f"chance by {clock.horizon_text(t)}" for t in times),
    ]
    is_mortal = any(each.job.model.schedule.is_mortal for each in groups)
    results = (
        ("extinct", "escape chance", "mean given escape") if is_mortal else ("mean", "ratio", "std", "median")
    )
    of_sweeps = {
        "predicted": list(map(_predicted_cell, groups)),
        "chance": [_asked_cell(each, clock) for each in groups],
    }
    of_sweeps = {title: cells for title, cells in of_sweeps.items() if any(cells)}
    for title in (*varied, *limits, "escaped", *results, *asked, *of_sweeps, "engine", "seeds"):
        table.add_column(title, justify="right", overflow="fold")
    for place, each in enumerate(groups):
        summary, values = each.summary, comparable(each.job.params) | {"max_time": each.job.max_time}
        cells = [setting_text(name, values.get(name)) for name in (*varied, *limits)]
        cells += [f"{summary.escaped}/{summary.runs}"]
        if not is_mortal:
            cells += [mean_text(summary), _ratio_text(each, first)]
            cells += [rounded_text(summary.std, 3), rounded_text(summary.median, 3)]
        elif each.job.model.changes:
            cells += [str(summary.extinct), escape_chance_text(summary), given_escape_text(summary)]
        else:
            cells += ["0", "", mean_text(summary)]
        cells += [
            *([clock.text(summary.mean or summary.mean_given_escape)] if clock.seconds else []),
            *map(chance_cell, _chances(each, times)),
            *(column[place] for column in of_sweeps.values()),
            with_streams(each.job.engine, each.streams),
            _seeds_cell(each),
        ]
        table.add_row(*map(plain, cells))
    sets = [each.job.params for each in groups]
    print(plain(with_reading(shared_text(sets), sets)))
    show_whole(table)
    engines = ratio_error_text(first.job.engine, (each.job.engine for each in groups[1:]))
    notes = ["times in generations", "± standard error"]
    notes += [] if is_mortal else [f"ratio to the first mean{engines}"]
    notes += ["predictions with 95% intervals"] if of_sweeps else []
    present = (each.job.engine for each in groups if not stream_words(each.job.engine, each.streams))
    for line in "; ".join(notes), *engine_error_texts(present):
        print(plain(line))
