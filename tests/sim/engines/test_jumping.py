"""The jump engine. 4,000 runs give a share to 0.008, and a rate that is wrong by 15% moves one by 0.05."""

import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import sim
from sim import InputError, Params
from sim.engines.job import make_job
from sim.engines.lanes import Lanes
from sim.ensembles.ensemble import Ensemble
from sim.ensembles.pool import ThreadPool
from tests.helpers.statistics import routes_distance, rugged, runs_distance, valleys
from tests.verification.jumping import real_case, wild_steps
from tui.charts.trajectory import trajectory_chart

pytestmark = pytest.mark.filterwarnings("ignore:.* is an advantage")
FLAGS = "--loci 3 --N 1e7 --mu 1e-8 --sd 0 --r 0.01 --engine jump --seed 1"


def jumped(params, runs=4000, **options):
    return sim.simulate(params, runs, seed=1, engine="jump", **options)


@pytest.mark.parametrize("row", [3, 11, 15, 16, 24, 25])
def test_the_shares_that_escape_are_those_of_independent_runs(row):
    _, params, shares = rugged()[row]
    times = jumped(params).t_escape
    assert [np.mean(times <= t) for t in shares] == approx(list(shares.values()), abs=0.04)


@pytest.mark.parametrize(
    "values",
    [
        {"model": "wf", "landscape": [1, 1, 0, 1.03, 1.02, 1.02, 1, 1.1], "N": 10**4, "mu": 1e-4, "r": 0.002},
        {
            "model": "moran",
            "landscape": [1, 1.2, 1.1, 1.2, 0.8, 1.4, 1.1, 1.6],
            "N": 200,
            "mu": 1e-3,
            "r": 0.01,
        },
        {"model": "wf", "N": 10**5, "mu": 1e-6, "sd": -0.01, "r": 0.025},
        {"model": "wf", "loci": 3, "N": 10**5, "mu": 1e-5, "sd": 0.002, "start": "Abc", "threshold": 1e-5},
    ],
    ids=["ties and a lethal", "Moran", "a favoured single mutant", "the first target"],
)
def test_times_and_routes_are_those_of_exact_runs(values):
    """Within 0.02, beyond the 0.03 that sampling alone passes once in 20 times."""
    params = Params(**values)
    exact, ours = (
        sim.simulate(params, 4000, seed=2, engine="exact", max_time=3000),
        jumped(params, max_time=3000),
    )
    assert exact.escaped.mean() > 0.3
    assert runs_distance(exact, ours) < 0.05 and routes_distance(exact, ours) < 0.05
    assert np.all(ours.n0 + ours.n1 + ours.n2 == params.N) and min(ours.n0.min(), ours.n1.min()) >= 0


@pytest.mark.parametrize(
    "row", [row for row in valleys() if row.params.N == 10**10], ids=lambda row: str(row.mean)
)
def test_huge_recombining_populations_take_ffpopsims_published_times(row):
    """To 1% and three standard errors."""
    found = jumped(row.params, 100).summary
    assert abs(found.mean - row.mean) < 0.01 * row.mean + 3 * math.hypot(found.mean_se, row.mean_se)


def test_a_costly_mutant_fixes_at_kimuras_rate():
    """That is a wait of 1e17 generations. To 5%, which is three standard errors."""
    params = Params(landscape="ab=1 Ab=0.998 aB=0 AB=0", target="Ab", N=10**4, mu=1e-10, r=0, threshold=1)
    chance = (1 / 0.998 - 1) / math.expm1(-params.N * math.log(0.998))
    assert jumped(params).summary.mean == approx(1 / (params.N * params.mu * chance), rel=0.05)


def test_a_plateau_is_left_at_the_mean_of_its_rates():
    """The population drifts between abc and Abc 4,000 times. To 8%, which is three standard errors and 3%."""
    fitness = "abc=1 Abc=1 aBc=0 abC=0 aBC=0 ABc=0.8 AbC=0 ABC=1.1"
    params = Params(landscape=fitness, N=10**4, mu=1e-7, r=0)
    assert jumped(params).summary.mean == approx(sim.predict(params, "branching").mean, rel=0.08)


@pytest.mark.parametrize("cost", [0, 2e-5, -2e-5])
def test_nearly_neutral_mutants_fix_at_kimuras_rate_in_few_steps(cost):
    """To 5%, which is five standard errors. Drawing each lineage that drifts far takes 1,000 steps a run."""
    params = Params(model="wf", loci=4, N=10**5, mu=1e-10, sd=cost, sb=0.01, r=0)
    lanes = Lanes(make_job(params, "jump", 1))
    assert lanes.finish(range(4000))[:, 0].mean() == approx(sim.predict(params, "branching").mean, rel=0.05)
    assert lanes.steps < 4000 * 300


@pytest.mark.parametrize("number", [1, 13, 17, 24])
def test_no_allele_comes_out_of_nothing(number):
    """In these, recombination feeds alleles from genotypes that are held or dormant."""
    assert wild_steps(real_case(number), 6000) == 0


def test_a_founder_ripens_though_steps_are_kept_short():
    lanes = Lanes(make_job(Params(loci=6, N=9 * 10**8, mu=2e-7, r=7e-4, sd=0, sb=0.06), "jump", 1))
    lanes.attempt(range(3), 3000)
    assert not lanes.busy


def test_a_run_over_ties_is_quick_and_does_not_depend_on_the_runs_before_it():
    """Each genotype's wait is worked out once, so a visit takes one step."""
    job = make_job(Params(landscape=[1] * 14 + [0.9, 1.1], N=10**5, mu=1e-10, r=1e-4), "jump", 1)
    together = Lanes(job).finish(range(20))
    assert np.array_equal(together, [Lanes(job).finish(range(run, run + 1))[0] for run in range(20)])
    closed = Params(landscape="abc=1 Abc=1 aBc=0 abC=0 aBC=0 ABc=0.8 AbC=0 ABC=1.1", N=10**4, mu=1e-9, r=0)
    lanes = Lanes(make_job(closed, "jump", 1))
    lanes.finish(range(200))
    assert lanes.steps < 200 * 90


def test_a_peak_that_recombination_holds_ends_its_runs_as_trapped(cli):
    flags = "--loci 3 --N 1e8 --mu 1e-9 --sd 0.05 --sb 0.02 --r 0.1 --engine jump"
    assert "held on a peak" in cli(f"run {flags} --runs 5 --out runs.csv").out
    (runs,) = sim.read_log("runs.csv")
    assert list(runs.outcome) == ["trapped"] * 5 and runs.summary.mean is None
    assert list(jumped(runs.params, 5, max_time=1e9).outcome) == ["censored"] * 5
    with pytest.raises(InputError, match="holds some populations for good"):
        sim.predict(runs.params, "direct", engine="jump")


def test_a_run_replays_and_is_drawn_with_its_waits():
    params = rugged()[1][1]
    runs, path = jumped(params, 8), sim.replay(params, 7, seed=1, engine="jump")
    assert (path.t[-1], path.n2[-1]) == (runs.t_escape[7], runs.n2[7])
    assert np.all(sum(path.counts.values()) == params.N)
    lines = trajectory_chart("Run", params, path, None, log=False, skips=True).lines
    assert all(len(line.x) == len(line.y) > len(path.t) for line in lines)


def test_a_run_can_be_put_down_after_any_step():
    job = make_job(rugged()[7][1], "jump", 1)
    lanes, last = Lanes(job), None
    lanes.waiting = range(3, 4)
    while lanes.busy:
        (last,) = lanes.trace(1)
    assert lanes.steps > 50 and last[0] == Lanes(job).finish(range(3, 4))[0, 0]


def test_a_run_that_goes_on_and_on_holds_up_no_other_job():
    endless = Ensemble(make_job(Params(loci=8, N=10**7, mu=1e-8, sd=0, r=0.1, model="wf"), "jump", 1), 10**6)
    quick = Ensemble(make_job(rugged()[3][1], "jump", 1), 100)
    with ThreadPool(1) as pool:
        pool.work_on([endless])
        while endless.seconds == 0:
            pool.wait(0.02)
        pool.work_on([quick])
        assert pool.wait(120)
    assert np.array_equal(quick.runs.t_escape, jumped(quick.job.params, 100).t_escape)


@pytest.mark.parametrize(
    ("values", "engine"),
    [
        ({"loci": 3, "N": 10**7, "mu": 1e-8, "sd": 0, "r": 0.01, "model": "wf"}, "jump"),
        ({"loci": 4, "N": 10**9, "mu": 1e-9}, "jump"),
        ({"landscape": [1, 1.2, 0, 1.4, 1.1, 1.1, 1.1, 1.5], "N": 10**5, "mu": 3e-9, "r": 0}, "jump"),
        ({"loci": 3, "N": 10**6, "mu": 1e-3, "model": "wf"}, "exact"),
        ({"loci": 3, "N": 50, "mu": 1e-8, "model": "wf"}, "exact"),
        ({"N": 10**4, "mu": 1e-9, "sd": -0.01, "model": "wf"}, "jump"),
        ({"N": 10**6, "mu": 1e-8, "r": 0, "model": "wf"}, "skip"),
    ],
)
def test_auto_jumps_where_runs_are_mostly_waits_that_skip_cannot_skip(values, engine):
    assert make_job(Params(**values)).engine == engine


def test_a_log_says_that_it_is_approximate_and_resumes(cli):
    assert "jump (approximate)" in cli(f"run {FLAGS} --runs 30 --out whole.csv").out
    whole = Path("whole.csv").read_bytes()
    Path("cut.csv").write_bytes(whole[: len(whole) // 2])
    assert cli(f"run {FLAGS.partition(' --engine')[0]} --runs 30 --out cut.csv --resume").status == 0
    assert Path("cut.csv").read_bytes() == whole and b",jump,true," in whole


def test_a_sweep_takes_it(cli):
    rows = cli(f"sweep {FLAGS} --model wf --vary r=0,0.01 --runs 50 --json").json
    assert [row["source"] for row in rows] == ["simulated"] * 2 and rows[1]["mean"] < rows[0]["mean"] / 2
