"""`tunnel-tui predict`."""

import math
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict

from sim.job import make_job, nominal_seconds
from sim.notation import power_text, rounded_text
from sim.prediction.choice import best_prediction
from tui.arguments import chosen_params
from tui.commands.common import chosen_pool
from tui.report import print_facts, print_json, progress, warn
from tui.wording import duration_text, params_text, prediction_text

_METHODS = {
    "chain": "exact, from the master equation",
    "splitting": "rare-event sampling",
    "barrier": "an analytic approximation",
}
_DETAILS = {
    "std": "spread of the escape time",
    "barrier_x1": "share of single mutants at the barrier",
    "barrier_x2": "share of AB at the barrier",
    "action": "ln t grows by this much per individual",
    "r_star": "where the trap appears",
    "C": "of the paper's exp[C N (r − r*)^(3/2)]",
}


def execute(arguments: Namespace) -> None:
    job = make_job(chosen_params(arguments), arguments.engine, arguments.seed)
    with chosen_pool(arguments) as pool, progress(None) as update:
        update(0, "predicting")
        # On another thread, since ctrl+c cannot interrupt a long factorisation on this one.
        found = ThreadPoolExecutor(1).submit(
            best_prediction, job, pool, arguments.method, arguments.precision, arguments.seconds,
            report=lambda so_far: update(0, prediction_text(so_far)),
        ).result()  # fmt: skip
    if arguments.json:
        print_json(asdict(found))
        return
    digits = 7 if found.method == "chain" else 3
    facts = [("method", found.method, _METHODS[found.method])]
    facts.append(("mean", power_text(found.log10_mean, digits), "generations"))
    if found.method == "splitting":
        facts.append(("95% interval", f"{rounded_text(found.low, 3)} to {rounded_text(found.high, 3)}", ""))
        facts.append(("seed", str(job.seed), ""))
    for name, meaning in _DETAILS.items():
        if found.details.get(name) is not None:
            facts.append((name, rounded_text(found.details[name], 6), meaning))
    direct = found.log10_mean + math.log10(max(nominal_seconds(job, 1.0), 1e-300))
    if direct > 0:
        facts.append(("one direct run", duration_text(direct), "roughly, on one core"))
    print_facts(params_text(job.params), facts)
    for warning in found.warnings:
        warn(warning)
