"""What commands print: results on stdout, and progress and warnings on stderr."""

import contextlib
import json
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict

from rich.console import Console, RenderableType
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from sim.engines.job import Job, make_job
from sim.ensembles.peaks import Peak, chance_text, chief
from sim.ensembles.routes import Share
from sim.ensembles.runs import Summary
from sim.ensembles.streams import stream_words
from sim.model.cautions import cautions, cautions_among
from sim.model.parameters import Params
from sim.model.reading import reading_of, spelt_route
from sim.notation import DOWN, exact_text, rounded_text
from sim.records.columns import FATE_COLUMNS
from sim.times import Clock
from tui.facts import Fact, measured_fates, measured_times
from tui.look import Look, terminal_is_ascii
from tui.wording import engine_text, error_words, params_text, route_text, share_text, stay_text, with_reading

BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 2, 130, 141
_ROUTES = 5


class _Console(Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError


def console() -> Console:
    return _Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 120)


def plain(text: str) -> str:
    return Look(ascii=terminal_is_ascii()).text(text).plain


def say(kind: str, message: str) -> None:
    line = plain(message.replace("\n", "\\n"))
    print(f"tunnel-tui: {kind}: {line}", file=sys.stderr, flush=True)


def warn(message: str) -> None:
    say("warning", message)


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def print_facts(heading: str, facts: Iterable[Fact | tuple[str, str, str]]) -> None:
    table = Table(box=None, show_header=False, pad_edge=False)
    table.add_column()
    table.add_column(style="bold", overflow="fold")
    table.add_column(style="dim", overflow="fold")
    for fact in facts:
        table.add_row(*map(plain, fact[:3]))
    print(plain(heading))
    show(table)


def show(renderable: RenderableType) -> None:
    console().print(renderable)


def show_whole(table: Table) -> None:
    """A pipe has room for any number of columns."""
    (console() if sys.stdout.isatty() else _Console(markup=False, highlight=False, width=10_000)).print(table)


def summary_fields(job: Job, summary: Summary, streams: Sequence[int]) -> dict[str, object]:
    names = ("runs", "escaped", "censored", "mean", "mean_se", "std", "median", "mean_at_least")
    about: dict[str, object] = {"seed": job.seed, "engine": job.engine, "max_time": job.max_time}
    own = None if stream_words(job.engine, streams) else job.sampler.error._asdict()
    about |= {"engine_error": own, "stream_versions": list(streams)}
    if (abandoned := summary.abandoned).runs:
        about["abandoned"] = abandoned._asdict()
    ways = {
        name: getattr(summary, name)
        for name in ("routes", "targets", "waiting", "routes_so_far")
        if job.model.has_routes
    }
    about |= {name: [_share_fields(job.params, each) for each in shares] for name, shares in ways.items()}
    if job.model.changes:
        about |= {name: getattr(summary, name) for name in (*FATE_COLUMNS, "stalled")}
        about["by_epoch"] = [asdict(each) for each in summary.epochs]
    return {name: getattr(summary, name) for name in names} | about | reading_fields(job.params)


def _share_fields(params: Params, share: Share) -> dict[str, object]:
    return asdict(share) | ({"in_file": spelt_route(params, share.name)} if params.landscape else {})


def peak_fields(params: Params, peaks: Sequence[Peak]) -> list[dict[str, object]]:
    return [
        asdict(each) | ({"in_file": spelt_route(params, each.genotype)} if params.landscape else {})
        for each in peaks
    ]


def reading_fields(params: Params) -> dict[str, object]:
    return {"reading": reading_of(params)} if params.landscape else {}


def _in_file(params: Params, route: str) -> str:
    spelt = spelt_route(params, route)
    return "" if spelt == route else route_text(spelt)


def warn_about(sets: Sequence[Params], engine: str = "auto") -> None:
    doubts = (each for params in sets if engine != "auto" for each in make_job(params, engine).doubts)
    for caution in dict.fromkeys(
        [*(each for params in sets for each in cautions(params)), *cautions_among(sets), *doubts]
    ):
        warn(caution)


def print_summary(
    job: Job, summary: Summary, streams: Sequence[int], clock: Clock, more: Sequence[Fact] = ()
) -> None:
    facts = [Fact("runs", f"{summary.runs:,}"), Fact("escaped", f"{summary.escaped:,}")]
    if job.model.schedule.is_mortal:
        facts.append(Fact("extinct", f"{summary.extinct:,}"))
    if summary.stalled:
        facts.append(
            Fact("censored", f"{summary.stalled:,}", "their size stayed short of an epoch's until_size")
        )
    elif summary.abandoned.runs:
        since = rounded_text(summary.abandoned.since, 2, DOWN)
        held = f"held on a peak for {since} generations or more: `predict` may tell how long"
        facts.append(Fact("trapped", f"{summary.abandoned.runs:,}", held))
    if others := summary.censored - max(summary.stalled, summary.abandoned.runs):
        cause = (
            f"stopped at {exact_text(job.max_time)} generations"
            if job.max_time
            else "held on a peak for good, or past the target"
        )
        facts.append(Fact("censored" if job.max_time else "trapped", f"{others:,}", cause))
    is_mortal, older = job.model.schedule.is_mortal, stream_words(job.engine, streams)
    facts += measured_fates(summary, clock) if is_mortal else measured_times(summary, job.max_time, clock)
    facts += more
    if job.approximate and not older:
        facts.append(Fact(f"{job.engine} may add", *error_words(job.sampler.error)))
    origin = older and f"{'partly ' * (len(streams) > 1)}from {older}"
    facts += [Fact("engine", engine_text(job.engine), origin), Fact("seed", str(job.seed))]
    print_facts(with_reading(params_text(job.params), [job.params]), facts)
    for heading, shares, least in (
        ("routes, as shares of the escapes", summary.routes[:_ROUTES], 1),
        ("targets reached, as shares of the escapes", summary.targets, 2),
        (
            "routes so far of those that have not escaped, as shares of all",
            summary.routes_so_far[:_ROUTES],
            1,
        ),
    ):
        if len(shares) >= least:
            listed = [
                (route_text(each.name), share_text(each), _in_file(job.params, each.name)) for each in shares
            ]
            print_facts(f"{heading} ± standard error", listed)
    print_waiting(job.params, job.max_time, {each.name: share_text(each) for each in summary.waiting})


def print_waiting(params: Params, time: float | None, shares: Mapping[str, str]) -> None:
    listed = [(name, share, _in_file(params, name)) for name, share in shares.items()][:_ROUTES]
    if listed:
        when = "at their end" if time is None else f"at {exact_text(time)}"
        print_facts(f"where the rest are {when}, as shares of all populations", listed)


def print_peaks(params: Params, peaks: Sequence[Peak], clock: Clock) -> None:
    """The likeliest, and the one that matters most."""
    listed = [
        (
            " = ".join(filter(None, [each.genotype, _in_file(params, each.genotype)])),
            chance_text(each.chance),
            stay_text(each, clock),
        )
        for place, each in enumerate(peaks)
        if place < _ROUTES or each is chief(peaks)
    ]
    if listed:
        unit = "" if clock.seconds else " in generations"
        print_facts(f"peaks: how many meet each, and their mean stay{unit} (approximate)", listed)


class _Progress(Progress):
    above: Callable[[], Iterable[RenderableType]] = tuple

    def get_renderables(self) -> Iterable[RenderableType]:
        return [*self.above(), *super().get_renderables()]


@contextlib.contextmanager
def progress(
    total: float | None, above: Callable[[Console], Iterable[RenderableType]] = lambda errors: ()
) -> Iterator[Callable[[float, str], None]]:
    """Yields a function that takes the work done and a few words on it. `above` draws the result so far."""
    errors = Console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    with _Progress(
        *columns,
        console=errors,
        transient=True,
        refresh_per_second=4,
        redirect_stdout=False,
        disable=not errors.is_terminal,
    ) as bar:
        bar.above = lambda: above(errors)
        task = bar.add_task("starting", total=total)
        yield lambda done, words: bar.update(task, completed=done, description=plain(words))
