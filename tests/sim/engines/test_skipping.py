"""The skip engine, and what it makes possible at real mutation rates."""

import shutil
from pathlib import Path

import numpy as np
import pandas
import pytest
from pytest import approx

import sim
from sim import Params
from sim.engines.job import make_job
from sim.engines.samplers import auto_engine
from sim.ensembles.trajectory import Replay
from sim.model.compiled import escape_count
from sim.model.presets import PRESETS
from sim.prediction.conditioned import conditioned_path
from tests.helpers import SAMPLES
from tests.helpers.statistics import cases, ks_distance

NEUTRAL = Params(model="wf", N=360_000, mu=2e-8, sd=0, sb=0.012, r=0)
WAYS = {
    "tunnelling": NEUTRAL,
    "recombination": Params(model="wf", genotypes=4, N=450_000, mu=1.2e-7, sd=4.7e-5, sb=0.012, r=8.8e-4),
    "self-recombination": Params(model="wf", N=76_400, mu=3.6e-9, sd=8e-4, sb=0.6, r=0.29),
    "fixation": Params(model="wf", N=8000, mu=1e-7, sd=1e-4, sb=0.1, r=0),
    "tiny": Params(model="wf", N=13, mu=5e-7, back_mu=1e-6, sd=0.01, sb=0.05, r=0.1),
    "deep": Params(model="wf", genotypes=4, N=5 * 10**6, mu=1e-9, sd=0.7, sb=0.4, r=0.05),
    "first AB": Params(model="wf", N=10**6, mu=1e-8, sd=0.001, r=0.01, threshold=1e-6),
    "moran": Params(N=10**6, mu=1e-6),
}


@pytest.mark.long
@pytest.mark.parametrize("params", cases(WAYS, slow=("fixation", "moran", "self-recombination")))
def test_its_law_is_the_predicted_one(params):
    """20,000 runs give the mean to 0.7% and the spread to 1%. The tolerances are 3.5 times that."""
    runs, truth = sim.simulate(params, 20_000, seed=3), sim.predict(params, precision=0.01)
    assert runs.engine == "skip"
    assert runs.summary.mean == approx(truth.mean, rel=0.025)
    assert runs.summary.std == approx(truth.details["std"], rel=0.035)
    assert ks_distance(runs.t_escape, truth.survival) < 0.016


def test_auto_keeps_the_stepwise_engines_at_the_papers_rates():
    assert "skip" not in {auto_engine(each.params) for each in PRESETS.values() if each.params.mu >= 1e-5}
    assert auto_engine(Params(N=10**10, threshold=1e-10)) == "exact"


def test_a_log_says_that_it_is_approximate_and_replays(cli):
    assert cli("run --preset e-coli --runs 20 --out a.csv --json").json["engine"] == "skip"
    assert pandas.read_csv("a.csv").approximate.all()
    (runs,) = sim.read_log("a.csv")
    assert sim.replay(runs.params, 7, seed=runs.seed, engine=runs.engine).t[-1] == runs.t_escape[7]


@pytest.mark.parametrize(
    ("name", "command"),
    [("rare-v1.csv", "run --r 0 --runs 6"), ("rare-sweep-v1.csv", "sweep --vary r=0,0.001,0.002 --runs 3")],
)
def test_an_old_file_is_finished_by_the_engine_that_began_it(cli, name, command):
    shutil.copy(SAMPLES / name, name)
    assert cli(f"{command} --model wf --N 1e5 --mu 1e-7 --sd 0 --out {name} --resume").status == 0
    assert Path(name).read_bytes().startswith((SAMPLES / name).read_bytes())
    frame = pandas.read_csv(name)
    assert set(frame.engine) == {"exact"} and len(frame) > len(pandas.read_csv(SAMPLES / name))


def replayed(params, engine):
    replay = Replay(make_job(params, engine, 1), 0, keep_approach=True)
    while not replay.finished:
        replay.advance()
    return replay


def test_a_final_approach_begins_with_what_is_known():
    replay = replayed(PRESETS["e-coli"].params, "skip")
    whole, approach = replay.trajectory(), replay.approach()
    put_in = np.flatnonzero(whole.n2)[0]
    assert approach.n2[0] == whole.n2[put_in] > 1 and approach.t[0] == approx(whole.t[put_in] - whole.t[-1])


def test_the_final_approach_shows_the_whole_sweep():
    replay = replayed(NEUTRAL, "exact")
    approach = replay.approach()
    assert -5000 < approach.t[0] < -500 and approach.t[-1] == 0 and replay.trajectory().t[-1] > 1e5
    assert approach.n2[0] < 100 and np.sum((approach.n2 > 100) & (approach.n2 < 1e4)) > 50


@pytest.mark.parametrize(
    ("params", "first"),
    [
        # A skipped line is put in at its safe size, 7·1.1/0.075, or within one doubling of it.
        (Params(N=10**6, mu=1e-8, sd=0.01), range(103, 206)),
        (Params(model="wf", N=60, mu=0.01, sd=0.7, sb=0.05, r=0.9), range(3)),
    ],
    ids=["rare", "trapped"],
)
def test_a_conditioned_path_crosses(params, first):
    path = conditioned_path(make_job(params, "exact", 1), sim.predict(params), lambda: False, seconds=100)
    assert path.n2[0] in first and path.n2[-1] >= escape_count(params) > path.n2[:-1].max()
    assert path.t[-1] == 0 and np.all(np.diff(path.t) >= 0) and len(path.t) > 4


def test_back_mutation_that_skip_would_overstate_keeps_auto_from_it(cli):
    """There it is 60% too long."""
    rates = {"N": 10**4, "mu": 2e-6, "sd": 0, "sb": 0.05, "r": 0}
    assert auto_engine(Params(**rates, back_mu=2e-6)) == "skip" != auto_engine(Params(**rates, back_mu=5e-4))
    with pytest.warns(UserWarning, match="skip overstates back mutation"):
        sim.simulate(Params(**rates, back_mu=5e-4), 1, engine="skip", max_time=10)
    flags = " ".join(f"--{name} {value}" for name, value in rates.items())
    assert "overstates" in cli(f"run {flags} --back-mu 5e-4 --engine skip --runs 1 --max-time 10").err
