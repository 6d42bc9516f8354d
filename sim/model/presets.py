"""Named parameter sets."""

from dataclasses import dataclass
from typing import Any

from sim.model.parameters import Params


@dataclass(frozen=True)
class Preset:
    help: str
    params: Params


def _changing(help: str, **values: Any) -> Preset:
    return Preset(f"illustrative: {help}", Params(model="wf", sd=0.01, sb=0.1, r=0, **values))


PRESETS: dict[str, Preset] = {
    "default": Preset("waiting for the first successful AB", Params()),
    "fig1-top": Preset("Figure 1, top: γN = 0.2", Params(N=166_667)),
    "fig1-bottom": Preset("Figure 1, bottom: γN = 20", Params(N=16_666_667)),
    "fig2-top": Preset("Figure 2, top: N = 1e7", Params(N=10**7)),
    "fig2-bottom": Preset("Figure 2, bottom: N = 1e4", Params(N=10**4)),
    "fig3": Preset(
        "Figure 3: Wright-Fisher just above r*",
        Params(model="wf", N=2**26, mu=1e-5, back_mu=1e-5, r=0.09175, threshold=0.8),
    ),
    "trapped": Preset("far beyond r*: too slow for any direct run", Params(N=1000, mu=0.002, sd=0.4, r=0.5)),
    # Round, typical values per site, and the same valley for all but HIV. None is an estimate to cite.
    "human": Preset(
        "illustrative: two human sites 1 kb apart",
        Params(model="wf", genotypes=4, N=20_000, mu=1e-8, sd=0.001, sb=0.01, r=1e-5),
    ),
    "fruit-fly": Preset(
        "illustrative: two Drosophila sites 1 kb apart",
        Params(model="wf", genotypes=4, N=2_000_000, mu=3e-9, sd=0.001, sb=0.01, r=1e-5),
    ),
    "e-coli": Preset(
        "illustrative: E. coli, without recombination",
        Params(model="wf", genotypes=4, N=10**8, mu=2e-10, sd=0.001, sb=0.01, r=0),
    ),
    "hiv": Preset(
        "illustrative: HIV in one patient",
        Params(model="wf", genotypes=4, N=100_000, mu=1e-5, sd=0.01, sb=0.1, r=0.01),
    ),
    "rescue": _changing("a population declines, and only AB grows", N=10**7, mu=1e-5, growth=-0.03),
    "tumour": _changing(
        "one cell grows to 1e9, and is then treated",
        N=2 * 10**9, mu=1e-6, size=1, epochs="growth=0.1 sb=0 until_size=1e9; growth=-0.05",
    ),
    "passage": _changing(
        "a culture grows, and is diluted 100-fold",
        N=10**9, mu=1e-6, epochs="growth=1 generations=7; N=1e7 generations=1", repeat=True,
    ),
    "on-off": _changing(
        "a drug is given, and withheld, in turn",
        N=10**7, mu=1e-5, epochs="generations=50; sb=-0.02 generations=50", repeat=True,
    ),
    "bottleneck": _changing(
        "30 survivors recover slowly",
        N=10**6, mu=1e-5, epochs="generations=100; N=30 generations=30; growth=0.02",
    ),
}  # fmt: skip
