"""Which way the runs went: the commonest genotypes in turn, with loops erased."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from sim.engines.states import unpacked_route
from sim.ensembles.outcomes import Outcome, Ways, share_of
from sim.genotypes import genotype_name
from sim.types import Array

ROUTES_LISTED = 10


@dataclass(frozen=True)
class Share:
    """A route, such as `abc>Abc>ABC`, or a genotype, and its share of some runs."""

    name: str
    runs: int
    share: float
    share_se: float


def route_names(packed: Array, loci: int) -> Array:
    """Each run's route as text. Only the distinct ones are unpacked."""
    rows = np.ascontiguousarray(packed[:, : max(int(packed.any(axis=0).sum()), 1)])
    distinct, places = np.unique(rows.view(f"V{8 * rows.shape[1]}").ravel(), return_inverse=True)
    routes = (unpacked_route(np.frombuffer(each)) for each in distinct)
    names = [">".join(genotype_name(each, loci) for each in route) for route in routes]
    return np.array(names, object)[places]


def end_of(route: str) -> str:
    return route.rpartition(">")[2]


def routes_among(ways: Ways, escaped: bool) -> Counter[str]:
    """Of the runs that escaped, or of those that still wait."""
    found: Counter[str] = Counter()
    for (route, outcome, _), runs in ways.items():
        if route and outcome != Outcome.EXTINCT and (outcome == Outcome.ESCAPED) == escaped:
            found[route] += runs
    return found


def commonest(counts: Counter[str], total: int | None = None) -> tuple[Share, ...]:
    total, ranked = total or counts.total(), sorted(counts.items(), key=lambda each: (-each[1], each[0]))
    return tuple(Share(name, runs, *share_of(runs, total)) for name, runs in ranked[:ROUTES_LISTED])


def ends(routes: Counter[str]) -> Counter[str]:
    found: Counter[str] = Counter()
    for route, runs in routes.items():
        found[end_of(route)] += runs
    return found
