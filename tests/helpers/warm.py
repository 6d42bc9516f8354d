"""Compile kernels into the cache: `python -m tests.helpers.warm 0` and the same with 1 do half each."""

import sys

import sim
from sim import Params
from sim.engines.job import make_job
from sim.engines.lanes import Lanes

TWO_LOCI = [
    (engine, Params(model=model, genotypes=genotypes))
    for engine, model in (
        ("exact", "wf"),
        ("exact", "moran"),
        ("leap", "moran"),
        ("skip", "wf"),
        ("skip", "moran"),
    )
    for genotypes in (3, 4)
]
MORE_LOCI = [("jump", Params(loci=3)), ("exact", Params(loci=3, model="wf")), ("exact", Params(loci=3))]
CHANGING = Params(model="wf", growth=-0.1)

if __name__ == "__main__":
    for engine, params in (TWO_LOCI, MORE_LOCI)[int(sys.argv[1])]:
        Lanes(make_job(params, engine, 0))
    if sys.argv[1] == "0":
        sim.predict(CHANGING, seconds=5)
