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
from sim.notation import rounded_text
from sim.prediction.reaching import checked_reaching, predicted_among
from sim.prediction.shared.cost import measured_log10_seconds, nominal_log10_seconds
from sim.prediction.shared.result import (
    Prediction,
    has_mean,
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
    peak_fields,
    print_facts,
    print_json,
    print_peaks,
    print_waiting,
    progress,
    reading_fields,
    warn,
    warn_about,
)
from tui.facts import Fact, predicted_facts, prediction_text
from tui.wording import (
    duration_text,
    engine_text,
    params_text,
    with_reading,
)

Result = TypeVar("Result")

_DETAILS = {
    "barrier_x1": "share of single mutants at the barrier",
    "barrier_x2": "share of AB at the barrier",
    "action": "ln t grows by this much per individual",
    "r_star": "where the trap appears",
    "C": "of the paper's exp[C N (r − r*)^(3/2)]",
}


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
    facts = [Fact("method", found.method, source_of(found).summary), *predicted_facts(found, clock, reaching)]
    facts += chance_facts(chances, clock)
    if "seed" in found.details:
        facts.append(Fact("seed", str(job.seed), engine_text(found.details["engine"])))
    for name, meaning in _DETAILS.items():
        if found.details.get(name) is not None:
            facts.append(Fact(name, rounded_text(found.details[name], 6), meaning))
    if (
        has_mean(found)
        and nominal_log10_seconds(job, found) > 0
        and (direct := measured_log10_seconds(job, found)) > 0
    ):
        facts.append(
            Fact("one direct run", duration_text(direct), f"roughly, on one core: {engine_text(job.engine)}")
        )
    print_facts(f"{with_reading(params_text(job.params), [job.params])}\n{found.crossing}", facts)
    print_peaks(job.params, found.peaks, clock)
    print_waiting(job.params, found.by, {name: chance_text(share) for name, share in found.waiting.items()})
    for warning in found.warnings:
        if warning not in cautions(job.params):
            warn(warning)
    if caveat := lumping_caveat(job.params):
        warn(caveat.full)
