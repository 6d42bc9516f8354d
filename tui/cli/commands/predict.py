"""`tunnel-tui predict`."""

import math
from argparse import Namespace
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from functools import partial
from typing import Any, TypeVar

from sim.analytic.paper import lumping_caveat
from sim.engines.job import Job, make_job
from sim.ensembles.peaks import chance_text
from sim.errors import InputError
from sim.interval import fields_of
from sim.model.cautions import cautions
from sim.model.parameters import Params
from sim.notation import DOWN, OUTWARD, margin_text, rounded_text
from sim.prediction.reaching import checked_reaching, predicted_among
from sim.prediction.shared.cost import measured_log10_seconds, nominal_log10_seconds
from sim.prediction.shared.result import (
    ALL_BUT_SURE,
    Prediction,
    given_escape,
    has_mean,
    is_skewed,
    margin_of,
    quantile_margin,
    source_of,
)
from sim.questions.chances import ChanceRow, asked_prediction, predicted_curve
from sim.questions.quantity import Quantity, effort_for
from sim.questions.sensitivity import elasticities, of_interest
from sim.questions.solving import asked_horizon, checked_goal, solved
from sim.times import Clock
from tui.charts.chances import ChanceCurve, chance_chart
from tui.charts.ensembles import prediction_charts
from tui.cli.arguments import chosen_params
from tui.cli.commands.common import check_inputs_kept, chosen_output, chosen_pool
from tui.cli.pictures import write_plot
from tui.cli.questions import (
    chance_facts,
    chance_fields,
    print_sensitivity,
    print_solved,
    solved_fields,
    write_chances,
)
from tui.cli.report import (
    Fact,
    peak_fields,
    print_facts,
    print_json,
    print_peaks,
    print_waiting,
    progress,
    reading_fields,
    timed,
    warn,
    warn_about,
)
from tui.wording import (
    chance_words,
    duration_text,
    engine_text,
    estimate_text,
    given_escape_words,
    median_text,
    params_text,
    prediction_text,
    with_reading,
)

Result = TypeVar("Result")

_DETAILS = {
    "std": "spread of the escape time",
    "barrier_x1": "share of single mutants at the barrier",
    "barrier_x2": "share of AB at the barrier",
    "action": "ln t grows by this much per individual",
    "r_star": "where the trap appears",
    "C": "of the paper's exp[C N (r − r*)^(3/2)]",
}


def _mean_facts(found: Prediction, clock: Clock) -> list[Fact]:
    if not has_mean(found):
        return [("mean", "none", "some populations are not seen to escape")]
    margin = margin_of(found)
    source = f", by {found.details['mean_by']}" if "mean_by" in found.details else ""
    facts = [
        ("mean", estimate_text(found.log10_mean, margin), timed(found.mean, clock, f"generations{source}"))
    ]
    if not source_of(found).is_exact:
        ends = zip((found.log10_low, found.log10_high), OUTWARD, strict=True)
        interval = " to ".join(estimate_text(end, min(margin / 2, 1), side=side) for end, side in ends)
        facts.append(("95% interval", interval, f"of the mean, {margin_text(margin)}"))
    return facts


def _law_facts(found: Prediction, clock: Clock) -> list[Fact]:
    margin, until = quantile_margin(found), found.details.get("known_until")
    beyond = f"over {rounded_text(until, 1, DOWN)}" if until else "never"

    def span(name: str, shares: tuple[str, str], meaning: str) -> Fact:
        ends = [(found.quantiles[share], side) for share, side in zip(shares, OUTWARD, strict=True)]
        if clock.seconds:
            meaning += "; " + " to ".join(clock.text(t, 2, side) or "…" for t, side in ends)
        return (
            name,
            " to ".join(estimate_text(math.log10(t), margin, side=side) if t else beyond for t, side in ends),
            meaning,
        )

    facts = []
    if found.median:
        facts.append(
            (
                "median",
                median_text(found),
                timed(found.median, clock, "generations" if is_skewed(found) else ""),
            )
        )
    if "known_until" in found.details and found.quantiles["0.25"]:
        facts.append(span("50% escape", ("0.25", "0.75"), f"the quartiles, {margin_text(margin)}"))
    if found.median and found.quantiles["0.05"]:
        facts.append(span("90% escape", ("0.05", "0.95"), "5% sooner, and 5% later"))
    return facts


def _fate_facts(found: Prediction, clock: Clock, reaching: int | None) -> list[Fact]:
    facts = [("escape chance", *chance_words(found, "escape_"))]
    for each in found.by_epoch[1:]:
        if each.escape_chance is not None and (each.reached < ALL_BUT_SURE or each.epoch == reaching):
            chance, interval = chance_words(each, "escape_")
            meaning = "; ".join(filter(None, [interval, f"{chance_text(each.reached)} reach it"]))
            facts.append((f"  if it reaches epoch {each.epoch}", chance, meaning))
    if has_mean(given := given_escape(found)):
        meaning = timed(given.mean, clock, "generations")
        facts.append(("mean given escape", given_escape_words(found), meaning))
        facts += [(f"  {name}", *rest) for name, *rest in _law_facts(given, clock)]  # type: ignore[misc]
    return facts


def _reaching_fields(found: Prediction, reaching: int | None) -> dict[str, object]:
    if reaching is None:
        return {}
    return {"reaching": reaching} | fields_of(predicted_among(found, reaching), "reaching_chance")


def _fields(params: Params, found: Prediction) -> dict[str, object]:
    fields = {name: None if value == math.inf else value for name, value in asdict(found).items()}
    return fields | {"peaks": peak_fields(params, found.peaks)} | reading_fields(params)


def _check_question(arguments: Namespace) -> None:
    if arguments.solve is None and (arguments.mean is not None or arguments.chance is not None):
        raise InputError("--mean and --chance are goals for --solve NAME")
    flag = "--solve" if arguments.solve is not None else "--sensitivity" if arguments.sensitivity else ""
    if flag and len(arguments.horizons) > 1:
        raise InputError(f"{flag} takes one time for --by")
    if flag and (arguments.method, arguments.engine) != ("auto", "auto"):
        raise InputError(
            f"{flag} chooses a method and an engine at each point: leave out --method and --engine"
        )
    if flag == "--solve" and (arguments.plot or arguments.out):
        raise InputError("--solve writes no file: `sweep --runs 0` writes and draws the whole curve")
    if arguments.out and not any(arguments.horizons):
        raise InputError("--out writes the chance of escape against time, and needs --by T")


def _aside(work: Callable[..., Result], *values: Any, **options: Any) -> Result:
    """On another thread, since ctrl+c cannot interrupt a long factorisation on this one."""
    return ThreadPoolExecutor(1).submit(work, *values, **options).result()


def _quantity(arguments: Namespace, job: Job) -> Quantity:
    by = asked_horizon(job.params, next(iter(arguments.horizons), None), arguments.chance)
    return Quantity(job.params, by, job.seed, effort_for(arguments.seconds)).among(arguments.reaching)


def _solve(arguments: Namespace, job: Job) -> None:
    quantity, clock = _quantity(arguments, job), arguments.clock
    goal = checked_goal(quantity.by, arguments.chance, clock.generations("mean", arguments.mean))
    with chosen_pool(arguments) as pool, progress(None) as update:
        found = _aside(solved, quantity, arguments.solve, goal, pool, report=partial(update, 0))
    warnings = found.warnings(job.params)
    if arguments.json:
        asked = {"mean": goal} if quantity.by is None else {"by": quantity.by, "chance": goal}
        asked = {"escape_chance": goal} if quantity.by == math.inf else asked
        asked = {"reaching": quantity.reaching, "reaching_chance": goal} if quantity.reaching else asked
        about = {"goal": asked, "seed": job.seed, "warnings": [*cautions(job.params), *warnings]}
        print_json(solved_fields(found) | about | reading_fields(job.params))
        return
    print_solved(quantity, found, goal, clock)
    for warning in warnings:
        warn(warning)


def execute(arguments: Namespace) -> None:
    job, times = make_job(chosen_params(arguments), arguments.engine, arguments.seed), arguments.horizons
    _check_question(arguments)
    reaching = checked_reaching(job.params, arguments.reaching, times)
    check_inputs_kept(arguments, [job.params])
    warn_about([job.params], arguments.engine)
    if arguments.solve is not None:
        _solve(arguments, job)
        return
    with (
        chosen_pool(arguments) as pool,
        chosen_output(arguments, arguments.out) as output,
        progress(None) as update,
    ):
        update(0, "predicting")
        found, chances = _aside(
            asked_prediction, job, pool, times, arguments.method, arguments.precision, arguments.seconds,
            arguments.engine, lambda so_far: update(0, prediction_text(so_far)),
        )  # fmt: skip
        quantity = _aside(of_interest, _quantity(arguments, job)) if arguments.sensitivity else None
        ranked = _aside(elasticities, quantity, pool) if quantity else {}
        amount = "mean" if quantity is None or quantity.by is None else "chance"
        curve = (
            _aside(predicted_curve, job.params, found, chances)
            if times and (output or arguments.plot)
            else []
        )
        if output is not None:
            write_chances(output, job.params, source_of(found), curve)
    if arguments.json:
        more = (
            {"sensitivity": {name: each._asdict() for name, each in ranked.items()}, "sensitivity_of": amount}
            if ranked
            else {}
        )
        print_json(
            _fields(job.params, found) | chance_fields(chances) | _reaching_fields(found, reaching) | more
        )
    else:
        _print(job, found, chances, arguments.clock, reaching)
        if ranked:
            print_sensitivity(job.params, ranked, amount, reaching)
    if arguments.plot:
        parts = [params_text(job.params), f"predicted {prediction_text(found)}"]
        if "seed" in found.details:
            parts += [engine_text(found.details["engine"]), f"seed {job.seed}"]
        charts = (
            [chance_chart([ChanceCurve(curve, "accent", "predicted")], times, arguments.clock)]
            if times
            else prediction_charts(job.params, found)
        )
        write_plot(arguments, charts, with_reading(" · ".join(parts), [job.params], " · "))


def _print(job: Job, found: Prediction, chances: list[ChanceRow], clock: Clock, reaching: int | None) -> None:
    mean, law = _mean_facts(found, clock), _law_facts(found, clock)
    facts = [("method", found.method, source_of(found).summary)]
    times = law + mean if is_skewed(found) else mean + law
    facts += (
        times
        if found.escape_chance is None or (has_mean(found) and not reaching)
        else _fate_facts(found, clock, reaching)
    )
    facts += chance_facts(chances, clock)
    if "seed" in found.details:
        facts.append(("seed", str(job.seed), engine_text(found.details["engine"])))
    for name, meaning in _DETAILS.items():
        if found.details.get(name) is not None:
            digits = 4 if name == "std" and not source_of(found).is_exact else 6
            error = found.details.get(f"{name}_error")
            meaning += f", {margin_text(error)}" if error and not source_of(found).is_exact else ""
            facts.append((name, rounded_text(found.details[name], digits), meaning))
    if (
        has_mean(found)
        and nominal_log10_seconds(job, found) > 0
        and (direct := measured_log10_seconds(job, found)) > 0
    ):
        facts.append(
            ("one direct run", duration_text(direct), f"roughly, on one core: {engine_text(job.engine)}")
        )
    print_facts(f"{with_reading(params_text(job.params), [job.params])}\n{found.crossing}", facts)
    print_peaks(job.params, found.peaks, clock)
    print_waiting(job.params, found.by, {name: chance_text(share) for name, share in found.waiting.items()})
    for warning in found.warnings:
        if warning not in cautions(job.params):
            warn(warning)
    if caveat := lumping_caveat(job.params):
        warn(caveat.full)
