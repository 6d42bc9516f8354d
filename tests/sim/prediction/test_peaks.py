"""Prediction at real mutation rates on more loci, and what it says of where the populations are."""

import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import sim
from sim import Params
from sim.analytic.deterministic import path
from sim.prediction.shared.mixture import Mixture
from tests.helpers.statistics import rugged
from tui.wording import job_flags

# Abc is a peak, two steps from the target. aBc leads straight there, and is taken `SLOPE` of the time.
FORK = "abc=1,Abc=1.1,aBc=1.02,ABc=0.9,abC=0,AbC=0.9,aBC=1.11,ABC=1.2"
SLOPE = -math.expm1(-0.0395) / (-math.expm1(-0.0395) - math.expm1(-0.1938))
REAL = f"--landscape {FORK} --model wf --N 1e6 --mu 1e-9 --seed 1"


@pytest.mark.long
@pytest.mark.parametrize("row", [3, 17, *(pytest.param(row, marks=pytest.mark.slow) for row in (1, 29))])
def test_the_chance_by_a_time_is_that_of_independent_runs(row):
    _, params, shares = rugged()[row]
    by, share = list(shares.items())[1]
    found = sim.predict(params, by=by, seed=1)
    assert found.chance == approx(share, abs=0.04) and 0 < found.chance_high - found.chance_low < 0.1
    assert sum(found.waiting.values()) == approx(1 - found.chance)


@pytest.mark.long
def test_a_peak_has_its_chance_and_its_stay(cli):
    """The walk of `branching` knows both. Jump runs must agree, to three standard errors."""
    runs, walk = (cli(f"predict {REAL} --r 0 --method {each} --json").json for each in ("jump", "branching"))
    for found in runs, walk:
        assert [each["genotype"] for each in found["peaks"]] == ["Abc"]
        assert found["peaks"][0]["chance"] == approx(1 - SLOPE, abs=0.04)
        assert "wait on the peak Abc" in found["crossing"]
    assert runs["peaks"][0]["mean_stay"] == approx(walk["peaks"][0]["mean_stay"], rel=0.1)


def test_recombination_that_holds_a_peak_is_named_and_leaves_no_mean(cli):
    flags = REAL.replace("aBC=1.11", "aBC=1.05")
    found = cli(f"predict {flags} --r 0.3 --by 1e9 --json").json
    assert found["crossing"].startswith("Recombination holds") and "on Abc for" in found["crossing"]
    assert found["mean"] is found["log10_mean"] is found["median"] is None and found["quantiles"]["0.05"]
    assert found["chance"] == approx(SLOPE, abs=0.04) and found["waiting"]["Abc"] == approx(
        1 - found["chance"]
    )
    assert "some populations are not seen to escape" in cli(f"predict {flags} --r 0.3").out


def test_where_a_rare_peak_makes_the_mean_the_median_leads(cli):
    flags = REAL.replace("Abc=1.1,aBc=1.02", "Abc=1.005,aBc=1.1")
    shown = cli(f"predict {flags} --r 1e-4").out
    assert "meet the peak Abc, but their stay" in shown and shown.index("\nmedian") < shown.index("\nmean")


def test_runs_with_a_time_limit_say_where_the_rest_are(cli):
    found = cli(f"run {REAL} --r 0 --max-time 1e7 --runs 2000 --json").json
    assert found["engine"] == "jump" and [each["name"] for each in found["waiting"]] == ["Abc"]
    assert found["waiting"][0]["share"] == approx(1 - SLOPE, abs=0.03)
    assert found["peaks"][0]["genotype"] == "Abc" and found["peaks"][0]["mean_stay"] > 1e10


def test_a_small_chance_has_a_relative_error():
    """Behind one long exponential wait it is the time over the mean, which `branching` has on its own."""
    params = Params(loci=3, model="wf", N=10**7, mu=1e-8, sd=0.01, sb=0.1, r=0)
    mean = sim.predict(params, "branching").mean
    found = sim.predict(params, by=1e-6 * mean, seed=1)
    assert found.chance == approx(1e-6, rel=0.15) and found.chance_high < 1.5 * found.chance_low


@pytest.mark.slow
def test_the_default_model_is_answered_at_a_large_size():
    """Moran with twice the individuals has the drift and the supply of Wright-Fisher."""
    values = {"loci": 3, "mu": 1e-8, "sd": 0, "sb": 0.01, "r": 0.001}
    moran = sim.predict(Params(N=2 * 10**7, **values), seed=1)
    assert moran.median == approx(sim.predict(Params(N=10**7, model="wf", **values), seed=1).median, rel=0.15)


def test_a_sweep_at_real_rates_says_where_a_trap_holds(cli):
    flags = REAL.replace("aBC=1.11", "aBC=1.05")
    shown = cli(f"sweep {flags} --vary r=0,0.01,0.3 --runs 200 --out r.csv").out
    assert "trapped" in shown and "at r = 0.3" in shown.splitlines()[-1]
    assert Path("r.csv").read_text().count(",jump,true,") == 3


def test_the_flags_of_a_table_row_give_the_same_answer_in_the_shell(cli):
    params = rugged()[3][1]
    found = cli("predict --json", *job_flags(params, "auto", 1, None, None)).json
    assert found["median"] == sim.predict(params, seed=1).median and found["method"] == "jump"


def test_a_mixture_needs_few_runs_for_an_exponential_wait():
    mixture = Mixture(np.full(400, 5.0), np.full(400, 100.0), 400, np.empty(0))
    chances, errors = mixture.chances(np.array([4, 105]))
    assert chances == approx([0, 1 - 1 / math.e]) and errors == approx(0, abs=1e-8)
    assert mixture.quantile_margin(np.array([0.25, 0.75])) < 0.03


def test_a_mixture_ends_where_too_many_runs_were_given_up():
    rests = np.append(np.linspace(1, 2, 30), np.full(50, 1e6))
    law = Mixture(rests, np.zeros(80), 100, np.full(20, 1e3)).law(whole=False)
    early, late = law.quantile(np.array([0.25, 0.5])) * law.unit
    assert early == approx(1.83, abs=0.1) and late == math.inf


def test_a_mixture_of_few_runs_has_a_tail():
    law = Mixture(np.full(24, 16.0), np.full(24, 1e17), 24, np.empty(0)).law(whole=False)
    assert law.quantile(np.array([0.5, 0.9999])) == approx([math.log(2), 9.2], rel=0.3)


def test_a_time_beyond_whole_machine_numbers_has_its_chance():
    params = Params(model="wf", loci=3, N=10**5, mu=1e-10, sd=0.01, r=0)
    mean = sim.predict(params, seed=1).mean
    assert mean > 2**64 and sim.predict(params, by=mean, seed=1).chance == approx(0.632, abs=0.03)


def test_an_infinite_population_at_rest_is_not_followed_further():
    from_rest = path(Params(model="wf", loci=3, N=10**9, mu=1e-9, r=0.3), 0.5)
    assert from_rest.crossing is None and not from_rest.stalled and len(from_rest.t) < 4100


def test_a_sweep_makes_fewer_of_slow_runs_unless_their_number_is_given(cli, monkeypatch):
    monkeypatch.setattr("sim.sweeps.points._JUMP_SECONDS", 0.001)
    command = "sweep --loci 3 --model wf --N 1e7 --mu 1e-8 --sd 0 --vary r=0,0.01 --seed 1 --json"
    assert [row["runs"] for row in cli(f"{command} --runs 300").json] == [300, 300]
    rows = cli(f"{command} --out f.csv").json
    assert [row["runs"] for row in rows] == [100, 100] and cli(f"{command} --out f.csv --resume").status == 0
