"""Fitness against the number of mutations, with the peaks, the start, the target and the commonest routes."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from sim.ensembles.routes import Share
from sim.genotypes import genotype_name, parse_genotype
from sim.model.compiled import valley_of
from sim.model.parameters import Params
from tui.plot.chart import Axis, Chart, Dot, Line, Note
from tui.wording import share_text

ROUTE_ROLES = ("accent", "paper", "pinned")


def fitness_chart(params: Params, routes: Sequence[Share] = ()) -> Chart:
    valley, loci = valley_of(params), params.loci
    viable, x = valley.fitness > 0, valley.bits.sum(axis=1)
    log = bool(valley.fitness.max() > 30 * valley.fitness[viable].min())
    y = np.log10(np.where(viable, valley.fitness, 1)) if log else valley.fitness.copy()
    low, high = y[viable].min(), y[viable].max()
    margin = 0.1 * (high - low or 0.1)
    # Lethal genotypes stand on a line of their own, below the axis's true range.
    if not viable.all():
        y[~viable] = low = low - 2 * margin
    kinds = (
        (viable, "∙", "muted", ""),
        (~viable, "×", "error", "lethal"),
        (valley.peaks, "▲", "text", "peak"),
        (valley.start > 0, "○", "n0", "start"),
        (valley.target, "●", "n2", "target"),
    )
    dots = [
        Dot(x[each], y[each], glyph, role, label)
        for chosen, glyph, role, label in kinds
        for each in np.flatnonzero(chosen)
    ]
    ways = [
        [parse_genotype(name, loci) for name in route.name.split(">")] for route in routes[: len(ROUTE_ROLES)]
    ]
    lines = [
        Line(x[way], y[way], role, f"route {place + 1}, {share_text(route)}")
        for place, (way, route, role) in enumerate(zip(ways, routes, ROUTE_ROLES, strict=False))
    ]
    named = [
        *np.flatnonzero(valley.target),
        *np.flatnonzero(valley.start),
        *(each for way in ways for each in way),
    ]
    named += [*np.flatnonzero(valley.peaks), *range(len(x) if loci < 4 else 0)]
    together, most = defaultdict(list), 3 if loci < 4 else 1
    for each in dict.fromkeys(map(int, named)):
        together[x[each], y[each]].append(genotype_name(each, loci))
    notes = [
        Note(*place, ", ".join(names[:most]) + ("…" if len(names) > most else ""))
        for place, names in together.items()
    ]
    unchanged = "unless an epoch changes it" if params.epochs else ""
    return Chart(
        " · ".join(filter(None, ["Fitness", params.landscape and params.landscape.name, unchanged])),
        Axis(-0.15, loci + 0.15, "mutations", whole=True),
        Axis(low - margin, high + margin, "fitness", log),
        lines=lines,
        dots=dots,
        notes=notes,
    )
