"""How the commands give chances, solutions and sensitivities."""

import math
import re
from collections.abc import Sequence

import numpy as np

from sim.model.compiled import model_of
from sim.model.parameters import Params, value_of
from sim.model.unused import unused
from sim.notation import exact_text, interval_text, rounded_text, with_error
from sim.prediction.shared.result import Source
from sim.questions.chances import CHANCE_COLUMNS, ChanceRow
from sim.questions.quantity import Quantity
from sim.questions.sensitivity import Elasticity
from sim.questions.solving import Solved
from sim.records.output import Output, row_text
from sim.records.run_log import logged_fields, resume_text, significant
from sim.times import Clock
from tui.cli.report import plain, print_facts
from tui.facts import Fact
from tui.wording import among_text, chance_words, params_text, with_reading


def chance_fields(rows: Sequence[ChanceRow]) -> dict[str, object]:
    """The keys without a list are those of the time that was given last."""
    return {name: rows[-1][name] for name in CHANCE_COLUMNS} | {"chances": list(rows)} if rows else {}


def chance_facts(rows: Sequence[ChanceRow], clock: Clock) -> list[Fact]:
    ordered = sorted(rows, key=lambda row: row["by"] or 0)
    return [Fact(f"chance by {clock.horizon_text(row['by'] or 0)}", *chance_words(row)) for row in ordered]


def write_chances(output: Output, params: Params, method: Source, rows: Sequence[ChanceRow]) -> None:
    about = {"method": method.name, "approximate": not method.is_exact} | logged_fields(params)
    lines = [row_text([*map(significant, row.values()), *about.values()]) for row in rows]
    resume_text(output, row_text([*CHANCE_COLUMNS, *about]), "".join(lines))
    output.finish()


def solved_fields(found: Solved) -> dict[str, object]:
    return {
        "solve": found.name,
        "solutions": [each._asdict() for each in found.solutions],
        "searched": found.searched,
        "reachable": {name: getattr(found, name)._asdict() for name in ("least", "most")},
        "methods": found.methods,
    }


def _digits(value: float, low: float, high: float) -> int:
    """Those that the interval leaves any meaning."""
    width = (high - low) / abs(value) if value else 1
    return min(max(math.ceil(1.3 - math.log10(width or 1e-9)), 2), 6)


def print_solved(quantity: Quantity, found: Solved, goal: float, clock: Clock) -> None:
    params, by = quantity.params, quantity.by
    others = re.sub(
        rf"(?<!\S){re.escape(found.name)}=[^\s;']+ ?(?=([^']*'[^']*')*[^']*$)", "", params_text(params)
    )
    wanted = f"a mean{' given escape' * model_of(params).schedule.is_mortal} of {clock.horizon_text(goal)}"
    if by == math.inf:
        wanted = f"a chance of escape of {exact_text(goal)}{among_text(quantity.reaching)}"
    elif by is not None:
        wanted = f"a chance of {exact_text(goal)} by {clock.horizon_text(by)}"
    facts = [
        (
            found.name,
            rounded_text(each.value, _digits(*each)),
            f"95% interval {interval_text(each.low, each.high, _digits(*each))}",
        )
        for each in found.solutions
    ]
    approximate = "" if found.methods == ["chain"] else " (approximate)"
    heading = with_reading(others.strip(), [params])
    if facts:
        print_facts(
            f"{heading}\nFor {wanted}:", [*facts, ("method", ", ".join(found.methods) + approximate, "")]
        )
    else:
        print(plain(f"{heading}\nNo {found.name} gives {wanted}. {found.reach_text(by is not None, clock)}"))


def print_sensitivity(
    params: Params, found: dict[str, Elasticity], amount: str, reaching: int | None
) -> None:
    facts = []
    for name, each in found.items():
        if each.value is None or each.high is None:
            facts.append((name, "–", "no prediction nearby"))
        elif name in unused(params):
            facts.append((name, "0", "as it is not used"))
        elif not value_of(params, name):
            facts.append((name, "0", "as it is 0, which no factor changes"))
        else:
            factor = rounded_text(1.1 ** min(max(each.value, -3000), 3000), 3)
            more = "further below 0" if np.min(value_of(params, name)) < 0 else "more"
            change = f"10% {more}: about {factor} times the {amount}"
            is_clear = abs(each.value) > each.high - each.value
            text = with_error(each.value, max(each.high - each.value, 1e-3), is_bound=True)
            facts.append((name, text, change if is_clear else "no clear effect"))
    print_facts(f"sensitivity, d ln({amount})/d ln(value){among_text(reaching)}, ± its 95% interval", facts)
