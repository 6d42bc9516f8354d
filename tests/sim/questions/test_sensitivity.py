"""Elasticities against tiny steps on the exact chain, and against laws that are known."""

import math
from dataclasses import replace

import pandas
import pytest
from pytest import approx

import sim
from sim import Params


@pytest.mark.parametrize("by", [None, 300])
def test_each_interval_holds_the_exact_derivative(by):
    params = Params(N=60, mu=0.003, back_mu=0.001, sd=0.08, sb=0.3, r=0.1)
    found = pandas.DataFrame(sim.sensitivity(params, by=by)).set_index("name")
    assert list(found.value.abs()) == sorted(found.value.abs(), reverse=True)
    for name in "mu", "back_mu", "sd", "sb", "r":
        ends = [
            sim.predict(replace(params, **{name: getattr(params, name) * f}), "chain", by=by)
            for f in (0.98, 1.02)
        ]
        low, high = (each.chance if by else each.mean for each in ends)
        exact = math.log(high / low) / math.log(1.02 / 0.98)
        assert found.low[name] - 0.003 <= exact <= found.high[name] + 0.003, name
        assert found.high[name] - found.low[name] < 0.25


@pytest.mark.long
def test_a_deep_valley_is_crossed_at_a_rate_of_n_mu_cubed(cli):
    flags = "--loci 3 --model wf --N 1e8 --mu 1e-9 --sd 0.01 --sb 0.1 --r 1e-4 --seed 1"
    found = cli(f"predict {flags} --sensitivity --json").json["sensitivity"]
    assert next(iter(found)) == "mu" and found["mu"]["value"] == approx(-3, abs=0.1)
    assert found["N"]["low"] < -1 < found["N"]["high"] and found["sd"]["value"] == approx(2, abs=0.15)


def test_a_value_at_the_end_of_its_range_has_one_side(cli):
    found = {each["name"]: each for each in sim.sensitivity(Params(N=40, mu=0.01, r=0, sd=1, threshold=1))}
    assert "as it is 0" in cli("predict --N 20 --mu 0.01 --r 0 --sensitivity").out
    assert found["r"]["value"] == 0 and found["threshold"]["value"] > 0 and found["sd"]["value"] > 0


def test_a_trap_that_leaves_no_mean_is_refused(cli):
    flags = "--loci 3 --N 1e8 --mu 1e-9 --sd 0.05 --sb 0.02 --r 0.1"
    assert cli(f"predict {flags} --sensitivity").refused("no mean", "--by")
