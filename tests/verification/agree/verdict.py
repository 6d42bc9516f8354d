"""The answers set against one another.

Two answers miss each other by their gap over their stated errors, added in quadrature. No two may miss by 3.
Vague answers would agree with anything, so the share that is covered counts each answer only against the
sharpest other one from another method or engine.
"""

import itertools
import math
import os
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

from tests.verification.agree.cases import KINDS, case
from tests.verification.agree.roads import AMOUNTS, answers

COVERED, WORST = 0.95, 3.0
_ROUNDING = 1e-9


class Comparison(NamedTuple):
    number: int
    amount: str
    roads: tuple
    miss: float
    is_against_the_sharpest: bool


def miss(one, other):
    (lower, _, its_high), (upper, its_low, _) = sorted([one, other])
    return (upper - lower) / (math.hypot(its_high - lower, upper - its_low) + _ROUNDING * abs(upper) + 1e-300)


def comparisons(number, found):
    for amount in AMOUNTS:
        stating = [each for each in found if amount in each.amounts]
        stating.sort(key=lambda each: each.amounts[amount][2] - each.amounts[amount][1])
        for one, other in itertools.combinations(stating, 2):
            sharpest = next((each for each in stating if each.source != other.source), stating[0])
            gap = miss(one.amounts[amount], other.amounts[amount])
            yield Comparison(number, amount, (one.road, other.road), gap, one is sharpest)


def asked(seed, number):
    with warnings.catch_warnings(action="ignore"):
        found, refused = answers(case(seed, number), 1000 * number + seed % 1000)
    return list(comparisons(number, found)), refused


def _figures(compared):
    """The number of comparisons that count for the share, that share, and the worst comparison."""
    counted = [each.miss <= 1 for each in compared if each.is_against_the_sharpest]
    return len(counted), sum(counted) / max(len(counted), 1), max(compared, key=lambda each: each.miss)


def _row(name, compared, refusals=""):
    """A group may fall short of the share by what chance allows, since the answers of a case go together."""
    count, share, worst = _figures(compared)
    cases = len({each.number for each in compared})
    allowance = 0 if name == "all" else 2 * math.sqrt(COVERED * (1 - COVERED) / cases)
    where = f"case {worst.number}, {worst.amount}: {' and '.join(worst.roads)}"
    cells = name, str(cases), f"{count:,}", f"{share:.1%}", f"{worst.miss:.1f}", where, refusals
    return (not count or share >= COVERED - allowance) and worst.miss < WORST, *cells


def rows(results):
    compared = [each for own, _ in results for each in own]
    tried = Counter(road for _, refused in results for road in refused)
    refusals = Counter(road for _, refused in results for road in refused if refused[road])
    groups = {kind: [each for each in compared if KINDS[each.number % len(KINDS)] == kind] for kind in KINDS}
    groups |= {amount: [each for each in compared if each.amount == amount] for amount in AMOUNTS}
    for road in sorted({road for each in compared for road in each.roads}):
        groups[road] = [each for each in compared if road in each.roads]
    for name, own in (groups | {"all": compared}).items():
        if own:
            yield _row(name, own, f"{refusals[name]} of {tried[name]}" if tried[name] else "")


def agree(count=500):
    """The environment's AGREE_SEED gives other cases."""
    yield "cases, amount or road", "cases", "comparisons", "covered", "worst miss", "where", "refused"
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(partial(asked, int(os.environ.get("AGREE_SEED", "1"))), range(count)))
    yield from rows(results)
