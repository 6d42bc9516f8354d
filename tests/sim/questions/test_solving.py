"""Solutions against exact chains, which share no code with the search."""

from dataclasses import replace

import pytest
from pytest import approx

import sim
from sim import InputError, Params

SMALL = Params(N=40, mu=0.004, sd=0.02, sb=0.4, r=0.05)


def exact(params, **options):
    return sim.predict(params, "chain", **options)


@pytest.mark.parametrize(("name", "value"), [("mu", 0.0013), ("sd", 0.11), ("sb", 0.15)])
def test_the_value_that_gives_a_mean_is_found(name, value):
    goal = exact(replace(SMALL, **{name: value})).mean
    found = min(sim.solve(SMALL, name, mean=goal), key=lambda each: abs(each["value"] - value))
    assert (
        found["value"] == approx(value, rel=0.01)
        and found["low"] <= value * 1.002
        and value <= found["high"] * 1.002
    )


@pytest.mark.long
def test_both_sides_of_a_dip_in_r_are_found(cli):
    params = Params(N=150, mu=0.002, sd=0.01, sb=0.3, r=0)
    goal = 0.9 * exact(params).mean
    found = cli(f"predict --N 150 --mu 0.002 --sd 0.01 --sb 0.3 --solve r --mean {goal} --json").json
    assert len(found["solutions"]) == 2
    for each in found["solutions"]:
        assert exact(replace(params, r=each["value"])).mean == approx(goal, rel=0.01)
        means = [exact(replace(params, r=each[end])).mean for end in ("low", "high")]
        assert min(means) <= goal * 1.002 and goal <= max(means) * 1.002


@pytest.mark.slow
def test_the_size_that_gives_a_chance_is_a_whole_number_whose_runs_have_it(cli):
    """To 0.012, which is four standard errors."""
    (found,) = cli("predict --preset hiv --solve N --generation-time 1d --by 1y --chance 10% --json").json[
        "solutions"
    ]
    params = replace(sim.preset("hiv"), N=found["value"])
    assert sim.simulate(params, 10_000, seed=1, max_time=365).escaped.mean() == approx(0.1, abs=0.012)
    assert found["low"] < found["value"] < found["high"] < 1.15 * found["low"]


def test_a_goal_out_of_reach_says_what_can_be_reached(cli):
    command = "predict --N 40 --mu 0.004 --solve threshold --mean 1e9"
    found = cli(f"{command} --json").json
    most = exact(Params(N=40, mu=0.004, threshold=1)).mean
    assert found["solutions"] == [] and found["reachable"]["most"] == {
        "amount": approx(most, rel=0.01),
        "at": 1,
    }
    assert "No threshold gives a mean of 1e9" in cli(command).out
    with pytest.warns(UserWarning, match="no threshold gives that"):
        assert sim.solve(Params(N=40, mu=0.004), "threshold", mean=1e9) == []


@pytest.mark.long
def test_a_landscape_is_solved_by_runs_that_jump():
    params = Params(
        landscape="abc=1 Abc=1.1 aBc=0.9 ABc=1 abC=0.9 AbC=1 aBC=0.9 ABC=1.3", mu=1e-8, r=1e-3, model="wf"
    )
    (found,) = sim.solve(params, "N", mean=1e7, seed=1, seconds=10)
    assert sim.simulate(replace(params, N=found["value"]), 4000, seed=2).summary.mean == approx(1e7, rel=0.1)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--solve N", "one goal"),
        ("--solve N --mean 5 --by 3 --chance 0.1", "one goal"),
        ("--solve N --by 3 --chance 1.5", "above 0 and below 1"),
        ("--solve model --mean 5", "cannot solve for"),
        ("--solve strength --mean 5", "cannot solve for"),
        ("--mean 5", "--solve NAME"),
        ("--solve N --by 3,4 --chance 0.1", "one time"),
        ("--solve N --mean 5y", "--generation-time"),
        ("--solve N --mean 5 --plot a.png", "sweep"),
    ],
)
def test_a_question_that_is_not_whole_is_refused(cli, flags, cause):
    assert cli(f"predict {flags}").refused(cause)


def test_python_refuses_alike():
    with pytest.raises(InputError, match="one goal"):
        sim.solve(SMALL, "N", chance=0.5)
