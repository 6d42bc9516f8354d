"""The three methods of prediction against one another, and against direct runs."""

import math

import sim
from sim import Params
from sim.notation import power_text, rounded_text
from sim.parameters import PRESETS, changed
from sim.prediction.result import NotApplicable
from tests.verification.engines import described
from tui.wording import mean_text

FIGURE3 = Params(model="wf", N=2**26, mu=1e-5, threshold=0.8)
SMALL = Params(N=1000, mu=1e-3, sd=0.1)


def methods():
    """Splitting within 1.5 half-intervals of the truth; barrier within 10% where it claims to be good."""
    yield "parameters", "direct runs", "chain", "splitting (95%)", "barrier"
    cases = [(changed(FIGURE3, {"r": r}), 3000) for r in (0.0917, 0.0918, 0.0919)]
    cases += [(changed(FIGURE3, {"r": r}), runs) for r, runs in ((0.092, 200), (0.0925, 0))]
    cases += [(changed(SMALL, {"r": r}), runs) for r, runs in ((0.2, 2000), (0.4, 0))]
    cases += [(PRESETS["trapped"].params, 0)]
    for seed, (params, runs) in enumerate(cases):
        direct = sim.simulate(params, runs, seed=seed, engine="exact").summary if runs else None
        try:
            exact = sim.predict(params, "chain").mean
        except NotApplicable:
            exact = None
        split = sim.predict(params, "splitting", seed=seed + 100, engine="exact", precision=0.15, seconds=600)
        barrier = sim.predict(params, "barrier")
        truth, passed = exact or (direct and direct.mean), True
        if truth:
            noise = 0 if exact else 2 * direct.mean_se / truth
            passed = abs(math.log(split.mean / truth)) < 1.5 * math.hypot(split.details["precision"], noise)
        if not barrier.warnings and params.r <= 0.0919:
            passed &= abs(barrier.mean / truth - 1) < 0.1
        yield (
            passed,
            f"Figure 3, r={params.r}" if params.N == 2**26 else described(params),
            mean_text(direct) if direct else "",
            rounded_text(exact, 5) if exact else "",
            f"{rounded_text(split.mean, 3)} ± {split.details['precision']:.0%}",
            power_text(barrier.log10_mean) + (" (exponent only)" if barrier.warnings else ""),
        )


def action():
    """The WKB action within 3% of the slope of ln t against N."""
    yield "parameters", "N", "slope from chain", "action", "difference"
    for params, sizes in (
        (changed(SMALL, {"r": 0.4}), (800, 1000)),
        (PRESETS["trapped"].params, (800, 1000)),
        (Params(mu=0.002, sd=0.2, sb=0.3, r=1, back_mu=0.002), (800, 1000)),
        (Params(mu=0.002, sd=0.4, r=0.5, threshold=0.1), (1600, 2000)),
        (Params(model="wf", mu=0.01, sd=0.7, sb=0.05, r=0.9), (100, 120)),
    ):
        small, large = (sim.predict(changed(params, {"N": N}), "chain").log10_mean for N in sizes)
        slope = (large - small) * math.log(10) / (sizes[1] - sizes[0])
        value = sim.predict(params, "barrier").details["action"]
        name = described(changed(params, {"N": Params().N}))
        off = value / slope - 1
        yield (
            abs(off) < 0.03,
            name,
            f"{sizes[0]} to {sizes[1]}",
            f"{slope:.5g}",
            f"{value:.5g}",
            f"{off:+.1%}",
        )


def coverage():
    """Of 100 intervals, 95 should cover; fewer than 88 would happen by chance once in 700 tries."""
    yield "parameters", "exact mean", "intervals that cover it", "mean of the estimates"
    for params in (
        Params(N=100, mu=0.002, sd=0.4, r=0.5),
        Params(model="wf", N=10, mu=0.01, sd=0.7, sb=0.05, r=0.9),
    ):
        exact = sim.predict(params, "chain").mean
        found = [
            sim.predict(params, "splitting", seed=seed, precision=0.2, seconds=600) for seed in range(100)
        ]
        covered = sum(each.low <= exact <= each.high for each in found)
        bias = sum(each.mean for each in found) / len(found) / exact - 1
        yield covered >= 88, described(params), rounded_text(exact), f"{covered} of 100", f"{bias:+.1%}"
