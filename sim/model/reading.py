"""What was read from a landscape's table, in the table's own letters."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from sim.genotypes import LETTERS, parse_genotype, parse_shares
from sim.model.compiled import valley_of
from sim.model.parameters import Params


def reading_of(params: Params) -> dict[str, Any] | None:
    """As plain data, or None without a landscape."""
    if (landscape := params.landscape) is None:
        return None
    key, options = landscape.key, landscape.options
    shares = parse_shares(params.start, params.loci) if params.start else {0: 1.0}
    return {
        "file": landscape.name,
        "column": landscape.column or None,
        "scale": landscape.scale,
        "where": options.where,
        "mean_of_replicates": options.replicates == "mean",
        "wild_type": key.spelt(0),
        "wild_type_by": landscape.wild_by,
        "start": {key.spelt(genotype): share for genotype, share in shares.items()},
        "target": [key.spelt(each) for each in np.flatnonzero(valley_of(params).target).tolist()],
        "loci": [
            {"letter": letter, **locus._asdict()}
            for letter, locus in zip(LETTERS.upper(), key.loci, strict=False)
        ],
    }


def landscape_files(sets: Iterable[Params]) -> set[str]:
    return {each.landscape.path for each in sets if each.landscape} - {""}


def spelt_route(params: Params, route: str) -> str:
    """A route such as `ab>Ab>AB`, or one genotype, as the table would write it."""
    if params.landscape is None:
        return route
    genotypes = (parse_genotype(name, params.loci) for name in route.split(">"))
    return ">".join(map(params.landscape.key.spelt, genotypes))
