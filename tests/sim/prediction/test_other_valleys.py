"""Predictions beyond the paper's valley."""

import math

import pytest
from pytest import approx

import sim
from sim import InputError, Params
from sim.model.parameters import changed
from tests.helpers.statistics import valleys

pytestmark = pytest.mark.filterwarnings("ignore:.* is an advantage")


@pytest.mark.parametrize(
    "row", [row for row in valleys() if row.params.loci == 2], ids=lambda row: str(row.mean)
)
def test_the_chain_gives_the_check_values(row):
    assert sim.predict(row.params, "chain").mean == approx(row.mean, rel=1e-6)


@pytest.mark.parametrize(
    "values",
    [
        {"mu_b": 5e-3, "sd_b": 0.1},
        {"sd": -0.05, "sd_b": 1, "back_mu": 1e-3},
        {"sb": -0.03, "mu_b": 1e-4, "r": 0.2},
        {"start": "00=0.6,10=0.3,11=0.1", "mu_b": 2e-3},
    ],
)
def test_the_grid_agrees_with_the_chain(values):
    params = Params(N=40, mu=1e-3, **values)
    found, exact = sim.predict(params, "grid"), sim.predict(params, "chain")
    assert found.low < exact.mean < found.high and found.mean == approx(exact.mean, rel=0.02)
    assert found.median == approx(exact.median, rel=0.05)


@pytest.mark.long
def test_a_landscape_of_two_loci_has_the_methods_of_two_loci():
    on_file = sim.predict(Params(landscape=[2, 1.5, 1.75, 2.5], N=1000, mu=1e-5, back_mu=0))
    assert on_file.mean == approx(sim.predict(Params(sd=0.25, sd_b=0.125, sb=0.25, N=1000, mu=1e-5)).mean)


def test_branching_in_a_deep_valley_is_the_product_of_its_steps():
    found = sim.predict(Params(loci=4, N=10**9, mu=1e-7, sd=0.01, sb=0.1, r=0))
    assert found.method == "branching" and found.high / found.low < 1.03
    assert found.mean == approx(1 / (1e9 * math.factorial(4) * 1e-7**4 / 0.01**3 * 0.1 / 1.1), rel=1e-3)


@pytest.mark.parametrize(
    "values",
    [
        {"N": 10**6, "mu": 1e-8, "sd": 1e-5},
        {"N": 3000, "mu": 1e-8, "sd": 1e-3},
        {"model": "wf", "N": 10**7, "mu": 1e-8, "sd": 0.5},
    ],
)
def test_branching_agrees_with_the_grid_on_two_loci(values):
    params = Params(r=0, **values)
    assert sim.predict(params, "branching").mean == approx(sim.predict(params).mean, rel=0.015)


@pytest.mark.long
@pytest.mark.parametrize(
    ("method", "params", "mean"),
    [
        (
            "branching",
            Params(landscape=[1, 0.97, 1.1, 0.9, 0.99, 1.05, 0.95, 1.3], N=40, mu=1e-5, r=0),
            2.653e6,
        ),
        ("splitting", Params(model="wf", loci=3, N=10**4, mu=1e-3, sd=0.1, r=0.03), 2585),
    ],
)
def test_a_prediction_on_three_loci_agrees_with_exact_runs(method, params, mean):
    """Each mean is that of `sim.simulate(params, 20_000, seed=3)`, with a standard error under 0.9%.

    Splitting's own is 1.5%. So 5% is three joint errors, and a rate that is wrong by 10% lies well outside.
    """
    found = sim.predict(params, method, seed=1, precision=0.03, seconds=600)
    assert found.mean == approx(mean, rel=0.05)
    assert found.low < mean < found.high < 1.25 * found.low


@pytest.mark.filterwarnings("ignore:.* has fitness 0")
def test_branching_can_start_from_a_lethal_genotype():
    """Its mutants have a vast relative fitness. 4,000 runs with seed 1 have a mean of 12,800 ± 1%."""
    params = Params(model="wf", landscape=[0, 0, 0.9, 1, 0.9, 1, 1, 1.2], N=50, mu=1e-5, r=0)
    assert sim.predict(params, "branching").mean == approx(12_800, rel=0.05)


@pytest.mark.parametrize("sd", [-2e-5, -5e-5, -1e-4, -3e-4])
def test_branching_keeps_a_tiny_chance_to_tunnel_through_a_favoured_mutant(sd):
    """B cannot tunnel, so AB comes only once Ab has fixed: two waits of 1/(N·mu·Kimura's chance)."""
    params = Params(N=10**4, mu=1e-9, sd=sd, sd_b=1, sb=-0.015, r=0)
    ratios = 1 / (1 - sd), (1 - sd) / (1 + params.sb)
    waits = [
        (ratio**count - 1) / (ratio - 1) / 1e-5 for ratio, count in zip(ratios, (10**4, 5000), strict=True)
    ]
    assert sim.predict(params, "branching").mean == approx(sum(waits), rel=0.01)


def test_an_unfit_target_on_the_way_delays_nothing():
    params = Params(loci=3, N=10**8, mu=1e-7, sd=0.01, r=0)
    alone, both = (sim.predict(changed(params, {"target": each}), "branching") for each in ("111", "111,110"))
    assert both.mean == approx(alone.mean, rel=1e-3)


@pytest.mark.long
def test_mutants_of_a_sweeping_genotype_get_no_ride_from_it():
    """Exact runs have a standard error of 2%. To count those mutants as tunnelling is 20% too fast."""
    params = Params(model="wf", N=1300, mu=1e-5, back_mu=5e-5, r=0, loci=3, sd=-0.025, sb=0.68)
    assert sim.predict(params, "branching").mean == approx(
        sim.simulate(params, 2000, seed=1).summary.mean, rel=0.07
    )


@pytest.mark.long
def test_a_law_on_two_distant_scales_gives_no_median():
    """Runs have a median of 116, while the one in 130 that falls back to ab waits for 1e10 generations."""
    rates = {"mu": 6e-8, "mu_b": 3e-6, "back_mu": 3e-8, "sd": 0.128, "sd_b": 0.67, "sb": 8e-5, "r": 7e-5}
    found = sim.predict(Params(model="wf", N=18500, start="Ab", **rates), "grid", seconds=1)
    assert found.mean > 1e7 and found.median is None and "gives the median" in found.warnings[-1]


def test_what_cannot_be_vouched_for_is_refused():
    common = Params(model="wf", loci=3, N=10**9, mu=1e-3, r=0)
    assert sim.predict(common, seed=1).method == "direct"
    for params, method in (
        (common, "branching"),
        (changed(common, {"r": 0.01}), "branching"),
        (common, "grid"),
        # Unfit targets reach the threshold together, and a quick target cuts a slow sweep short.
        (
            changed(
                common, {"N": 2470000, "mu": 4e-4, "sd": 0.39, "threshold": 0.0018, "target": "100,001,111"}
            ),
            "branching",
        ),
        (
            Params(
                landscape=[1, 1.14, 1.04, 1.05, 0.84, 0, 0.98, 1.5],
                N=500,
                mu=3e-5,
                r=0,
                threshold=0.002,
                target="001,111",
            ),
            "branching",
        ),
    ):
        with pytest.raises(InputError, match="use method auto"):
            sim.predict(params, method)
    with pytest.raises(InputError, match="no method can vouch"):
        sim.predict(changed(common, {"r": 0.5, "mu": 1e-9, "N": 90, "sd": 0.3}), seconds=0.5)


def test_a_trap_is_named_where_exact_runs_would_never_end():
    found = sim.predict(Params(model="wf", loci=3, N=10**9, mu=1e-5, r=0.5), seed=1)
    assert found.mean is None and [(each.genotype, each.held) for each in found.peaks] == [("abc", 1)]


@pytest.mark.long
def test_splitting_steps_back_where_its_levels_lead_along_the_slower_way():
    """They follow aB to its fixation, which takes 5e15. AB drifts up a thousand times sooner."""
    params = Params(N=160, mu=4.08e-7, mu_b=1.71e-5, sd=0.185, sb=0.00199, r=0.14, threshold=1)
    assert sim.predict(params, seconds=3, seed=212_001).low < 1e12
