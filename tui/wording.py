"""Phrases that the app and the command line share."""

import itertools
import math
import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

from sim.engines.job import Job
from sim.engines.samplers import ENGINE_ERRORS, STREAMS, EngineError
from sim.ensembles.comparison import ratio_of_means
from sim.ensembles.peaks import Peak, chance_text, held_text, is_mostly_brief
from sim.ensembles.routes import Share
from sim.ensembles.runs import Runs, foreign_of, job_of
from sim.ensembles.streams import Foreign, foreign_text
from sim.errors import quoted
from sim.genotypes import genotype_name
from sim.interval import interval_in
from sim.landscapes.rows import listed
from sim.model.compiled import target_text, valley_of
from sim.model.declarations import OF_LANDSCAPE, SPECS
from sim.model.differences import comparable, differing, shared
from sim.model.epochs import place_of
from sim.model.parameters import Params, as_typed, in_effect
from sim.model.specs import Value, short_text, value_text
from sim.notation import (
    NEAREST,
    UP,
    decade_text,
    exact_text,
    interval_text,
    margin_text,
    percent_text,
    power_text,
    rounded_text,
    with_error,
)
from sim.prediction.methods import source_named
from sim.prediction.shared.result import Prediction, has_mean, margin_of, source_of
from sim.questions.sensitivity import Doubling
from sim.sweeps.sweeper import Sweeper
from sim.times import UNITS, Clock

_MOST_SEEDS = 30
_MOST_READINGS = 8
# A ratio of two predictions is given without a smaller margin than this.
_CLEAR_MARGIN = 0.05
# A chance above this is 1 in three digits.
_CERTAIN = 0.9995


def duration_text(log10_seconds: float) -> str:
    seconds = 10 ** min(log10_seconds, 300)
    unit, size = next(((unit, size) for unit, size in UNITS.items() if seconds >= 2 * size), ("seconds", 1))
    amount = decade_text(log10_seconds - 7.4991) if seconds > 1e13 else f"{float(f'{seconds / size:.2g}'):,g}"
    return f"{amount} {unit}"


def engine_text(engine: str) -> str:
    return engine if engine == "exact" else f"{engine} (approximate)"


def error_words(own: EngineError) -> tuple[str, str]:
    """What it may add to a time, and the rest of the phrase."""
    time = percent_text(own.time)
    return time, f"to a time, {percent_text(own.spread)} to std, ±{own.share:g} to a chance (its time {time})"


def engine_error_text(engine: str) -> str:
    """The engine, beside results of its runs."""
    words = " ".join(error_words(ENGINE_ERRORS[engine]))
    return engine if engine == "exact" else f"{engine_text(engine)} may add {words}"


def engine_error_texts(engines: Iterable[str]) -> list[str]:
    return sorted(map(engine_error_text, set(engines) - {"exact"}))


def with_streams(engine: str, streams: Sequence[int]) -> str:
    """An engine's name, and the streams of its runs unless that is only the present one."""
    if set(streams) <= {STREAMS[engine]}:
        return engine
    return f"{engine}, stream{'s' * (len(streams) > 1)} {'+'.join(map(str, streams))}"


def estimate_text(log10_value: float, margin: float, most: int = 7, side: str = NEAREST) -> str:
    """With digits down to the size of the margin, which is a natural logarithm."""
    if margin > math.log(10):
        return decade_text(log10_value, side)
    digits = min(max(math.ceil(0.7 - math.log10(max(margin, 1e-9))), 2), most)
    return power_text(log10_value, digits, side)


def trust_text(prediction: Prediction) -> str:
    if not has_mean(prediction):
        return ""
    return "exact" if source_of(prediction).is_exact else margin_text(margin_of(prediction))


def stay_text(peak: Peak, clock: Clock) -> str:
    if peak.mean_stay is None:
        return f"holds {chance_text(peak.held)} {held_text(peak)}"
    mean, median = (
        clock.text(each, 2) or rounded_text(each, 2) for each in (peak.mean_stay, peak.median_stay)
    )
    return f"median stay {median}, mean {mean}" if is_mostly_brief(peak) else f"stay {mean}"


def row_prediction_text(row: dict[str, Any]) -> str:
    """A sweep point's prediction. `~` stands for a wide interval whose ends are not on record."""
    log10_mean, low, high = row["predicted_log10_mean"], row["predicted_low"], row["predicted_high"]
    if log10_mean is None:
        return "no mean" if row["predicted_method"] else ""
    if not (low and high):
        return ("~" if row["predicted_rough"] else "") + power_text(log10_mean)
    margin = math.log(high / low) / 2
    mean = estimate_text(math.log10(row["predicted_mean"]), margin, 4)
    return f"{mean} {'exact' if source_named(row['predicted_method']).is_exact else margin_text(margin)}"


def chance_words(source: object, prefix: str = "") -> tuple[str, str]:
    """The chance in a row or a result, and its interval."""
    if (found := interval_in(source, f"{prefix}chance")) is None:
        return "–", ""
    (chance, low, high), ends = found, interval_text(found.low, found.high)
    if chance is None:
        return ends, "runs were censored sooner"
    if low and low >= _CERTAIN and prefix.endswith(("escape_", "reaching_")):
        return "1", "all but certain"
    if low and high > 3 * low and prefix.endswith(("escape_", "reaching_")):
        return ends, "only bounds"
    return (
        (rounded_text(chance, 3), f"95% interval {ends}")
        if low
        else (f"at most {rounded_text(high, 3, UP)}", "")
    )


def among_text(reaching: int | None) -> str:
    return f" among those that reach epoch {reaching}" if reaching else ""


def chance_cell(row: Mapping[str, Any], prefix: str = "") -> str:
    chance, interval = chance_words(row, prefix)
    return f"{chance} ({interval.removeprefix('95% interval ')})" if interval.startswith("95%") else chance


def given_escape_words(source: object, prefix: str = "") -> str:
    """A predicted mean among the populations that escape, and how far to trust it."""
    if (found := interval_in(source, f"{prefix}mean_given_escape")) is None:
        return "–"
    return f"{estimate_text(math.log10(found.value), found.margin, 4)} {margin_text(found.margin)}"


def doubling_text(found: Doubling) -> str:
    ratio = rounded_text(found.ratio, 2)
    doubt = f" ({margin_text(found.margin)})" if found.margin > _CLEAR_MARGIN else ""
    amount = "chance" if found.is_chance else "time"
    return f"{'twice' if found.factor > 1 else 'half'} this: {ratio}× the {amount}{doubt}"


def without_flags(text: str) -> str:
    """For the app, where a parameter is a row of the panel."""
    labels = {spec.flag: spec.label for spec in SPECS.values()}
    return re.sub(r"(?<![\w-])--[\w-]+", lambda flag: labels.get(flag[0], flag[0]), text)


def route_texts(routes: Sequence[str], room: int) -> list[str]:
    """All in one notation."""
    return [route_text(route, brief=max(map(len, routes)) > room) for route in routes]


def route_text(route: str, brief: bool = False) -> str:
    """If `brief`, only the letters that change in each step: `abc→A→BC`."""
    names = route.split(">")
    if brief:
        pairs = itertools.pairwise(names)
        names = [names[0], *("".join(b for a, b in zip(*pair, strict=True) if a != b) for pair in pairs)]
    return "→".join(names)


def share_text(found: Share) -> str:
    if not found.share_se:
        return f"all {found.runs:,}"
    decimals = 0 if found.share_se > 0.0195 else 1 if found.share_se > 0.00095 else 2
    return f"{found.share:.{decimals}%} ± {100 * found.share_se:.{decimals}f}"


def params_text(params: Params, names: Iterable[str] | None = None) -> str:
    """These parameters, or all that are in effect. A landscape's start and target are always said."""
    values = in_effect(params) if names is None else comparable(params)
    if names is None and params.landscape:
        values |= {"start": params.start or genotype_name(0, params.loci), "target": target_text(params)}
    said = [name for name in (values if names is None else names) if name != "mu" or not params.mu_loci]
    return " ".join(f"{name}={setting_text(name, values.get(name))}" for name in said)


def shared_text(sets: Sequence[Params]) -> str:
    """What they have in common. An epoch's value that varies is a star."""
    said, epochs = params_text(sets[0], shared(sets)), sets[0].epochs
    for index, name in filter(None, map(place_of, differing(sets))):
        epochs = epochs.with_value(index, name, "*")
    return said.replace(setting_text("epochs", sets[0].epochs), setting_text("epochs", epochs))


def ends_text(params: Params) -> str:
    """A landscape's start, if it is not the wild type, and its target, in the file's letters and in ours."""
    key, valley = params.landscape.key, valley_of(params)
    ends = {"start": valley.start, "target": valley.target} if params.start else {"target": valley.target}
    return "; ".join(
        f"{word} {listed([key.in_both(genotype) for genotype, count in enumerate(counts) if count])}"
        for word, counts in ends.items()
    )


def reading_lines(sets: Iterable[Params]) -> list[str]:
    """What was read from each landscape, and which letter is which locus."""
    found = []
    for params in sets:
        if landscape := params.landscape:
            columns = [quoted(each.landscape.column, 100) for each in params.epochs or () if each.landscape]
            in_turn = [f"epochs take {listed(list(dict.fromkeys(columns)))}"] if columns else []
            found.append(
                f"{landscape.name}: {'; '.join([*landscape.how_read, *in_turn])}; {ends_text(params)}"
            )
            found.append(f"{landscape.name}: {landscape.key}")
    return list(dict.fromkeys(found))


def with_reading(text: str, sets: Iterable[Params], between: str = "\n") -> str:
    lines = reading_lines(sets)
    more = [f"and {len(lines) - _MOST_READINGS} more such lines"] if lines[_MOST_READINGS:] else []
    return between.join([text, *lines[:_MOST_READINGS], *more])


def setting_text(name: str, value: Value) -> str:
    """Genotypes and rates are joined by commas, as a flag takes them."""
    text = short_text(value)
    if name == "epochs" and value:
        return f"'{text}'"
    return text.replace(" ", ",") if name in SPECS and SPECS[name].is_list else text


def differences_text(job: Job, other: Job) -> str:
    """All that this job has otherwise."""
    settings = {"engine": job.engine, "seed": job.seed, "max_time": job.max_time}
    words = [
        f"{name}={value_text(value)}" for name, value in settings.items() if value != getattr(other, name)
    ]
    names = differing([job.params, other.params])
    names = [name for name in names if job.params.landscape or name not in OF_LANDSCAPE]
    return " ".join(filter(None, [params_text(job.params, names), *words]))


@lru_cache(maxsize=4)
def ratio_text(runs: Runs, other: Runs) -> str:
    found = ratio_of_means(runs, other)
    return "–" if found is None else with_error(*found) if found[1] else rounded_text(found[0])


def ratio_error_text(engine: str, others: Iterable[str]) -> str:
    """The most that the engines may add to a ratio of means, to stand after it."""
    most = max((ENGINE_ERRORS[each].time for each in others), default=0)
    own = math.hypot(ENGINE_ERRORS[engine].time, most)
    return f" (engines {percent_text(own)})" if own else ""


def comparison_text(runs: Runs, other: Runs, name: str) -> str:
    here, there = differences_text(job_of(runs), job_of(other)), differences_text(job_of(other), job_of(runs))
    there += " (of another stream)" if foreign_of(other) else ""
    engines = ratio_error_text(runs.engine, [other.engine]) if ratio_text(runs, other) != "–" else ""
    return f"mean ÷ {name} = {ratio_text(runs, other)}{engines}, with {here} against {there}"


def progress_text(sweeper: Sweeper) -> str:
    plan = sweeper.plan
    return f"{len(sweeper.finished)}/{len(plan.points)} points" + (
        f" of {plan.runs:,} runs" if plan.runs else ", only predicted"
    )


def seeds_text(seeds: Iterable[int]) -> str:
    found = list(dict.fromkeys(seeds))
    listed = ", ".join(map(str, found[:_MOST_SEEDS])) + ("…" if len(found) > _MOST_SEEDS else "")
    return f"seeds {listed}" if len(found) > 1 else f"seed {listed}"


def job_text(job: Job, runs: int | None = None, foreign: Foreign = ()) -> str:
    """All that makes its runs again, and which of them nothing does."""
    engine = (engine_error_text if runs else engine_text)(job.engine)
    parts = [params_text(job.params), engine, f"seed {job.seed}"]
    parts += [f"max time {exact_text(job.max_time)}"] if job.max_time else []
    parts += [f"{runs:,} runs", foreign_text(job.engine, foreign)] if runs else []
    return with_reading(" · ".join(filter(None, parts)), [job.params], " · ")


def job_flags(
    params: Params,
    engine: str,
    seed: int,
    max_time: float | None,
    runs: int | None,
    varied: Sequence[str] = (),
) -> list[str]:
    values = {name: value for name, value in as_typed(params).items() if name not in varied}
    flags = [word for name, value in values.items() for word in (SPECS[name].flag, value_text(value))]
    flags += ["--engine", engine, "--seed", str(seed)]
    if runs is not None:
        flags += ["--runs", str(runs)]
    return flags + (["--max-time", exact_text(max_time)] if max_time else [])


def run_command(job: Job, runs: int, *more: str) -> str:
    return shlex.join(
        ["tunnel-tui", "run", *job_flags(job.params, job.engine, job.seed, job.max_time, runs), *more]
    )
