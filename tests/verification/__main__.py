import subprocess
import sys
import time
import warnings
from functools import partial

from tests.verification import (
    changes,
    claims,
    diploids,
    engines,
    jumping,
    predictions,
    rare,
    refined,
    skipping,
    tolerances,
    valleys,
)
from tests.verification.agree.verdict import agree
from tests.verification.cases import drawn_unequal, drawn_unfit


def slow_tests():
    yield ("tests that are marked slow",)
    ended = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-n", "2", "-m", "slow"], capture_output=True, text=True
    )
    yield ended.returncode == 0, ended.stdout.splitlines()[-1]


# A part yields its column titles, and then (passed, *cells) for each row.
PARTS = {
    "agree": agree,
    "claims": claims.claims,
    "reference": engines.reference,
    "leap": engines.leap,
    "skip": skipping.skip,
    "estimates": skipping.estimates,
    "refined": refined.refined,
    "atlas": predictions.whole_process,
    "predict": predictions.random_sets,
    "widths": predictions.widths,
    "methods": rare.methods,
    "action": rare.action,
    "barriers": rare.barriers,
    "coverage": rare.coverage,
    "valleys": valleys.published,
    "unequal": partial(predictions.random_sets, drawn_unequal, 60),
    "unequal-skip": partial(skipping.skip, drawn_unequal, 24),
    "unequal-leap": valleys.unequal_leap,
    "unfit-leap": partial(valleys.unequal_leap, drawn_unfit, 24),
    "unequal-traps": valleys.unequal_traps,
    "loci": valleys.predictions_on_more_loci,
    "jump": jumping.against_exact_runs,
    "jump-table": jumping.against_the_table,
    "jump-sound": jumping.soundness,
    "jump-reach": jumping.reach,
    "jump-by": jumping.predictions_of_the_table,
    "jump-predict": jumping.predictions_at_real_rates,
    "jump-small": jumping.small_chances,
    "jump-tolerance": tolerances.of_jump,
    "jump-calibrations": tolerances.calibrations,
    "jump-cpu": jumping.on_a_generic_cpu,
    "changing": changes.runs_against_the_table,
    "changing-table": changes.predictions_of_the_table,
    "changing-predict": changes.predictions_at_real_rates,
    "changing-long": partial(changes.predictions_at_real_rates, 40, changes.long_case, changes.LONG_KINDS),
    "founders-tolerance": tolerances.of_founders,
    "founders-calibrations": tolerances.founders_calibrations,
    "diploids": diploids.recipe,
    "slow-tests": slow_tests,
}


def main():
    warnings.filterwarnings("ignore", ".* (is an advantage|has fitness 0)")
    warnings.filterwarnings("ignore", "fitness spans|no run met")
    wanted, failures = sys.argv[1:] or list(PARTS), 0
    if unknown := set(wanted) - set(PARTS):
        sys.exit(f"unknown part {unknown.pop()}: the parts are {', '.join(PARTS)}")
    for name in wanted:
        rows, began = PARTS[name](), time.monotonic()
        titles = next(rows)
        print(f"\n## {name}\n\n| {' | '.join(titles)} |\n|{'---|' * len(titles)}")
        for passed, *cells in rows:
            failures += not passed
            print(f"| {' | '.join(cells)} |{'' if passed else ' FAILED'}", flush=True)
        print(f"\n{time.monotonic() - began:.0f} s")
    print(f"\n{failures} checks failed")
    sys.exit(failures > 0)


main()
