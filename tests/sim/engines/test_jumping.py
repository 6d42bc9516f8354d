"""The jump engine. 4,000 runs give a share to 0.008, and 10,000 give a mean wait to 1%.

Each kind of wait is held to a formula within 3%, so that a rate that is wrong by 5% fails.
"""

import math
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq
from scipy.stats import poisson

import sim
from sim import InputError, Params
from sim.engines.job import make_job
from sim.engines.lanes import Lanes
from sim.ensembles.ensemble import Ensemble
from sim.ensembles.pool import ThreadPool
from tests.helpers.statistics import routes_distance, rugged, runs_distance, std_error, strong, valleys
from tests.verification.jumping import real_case, wild_steps
from tui.charts.trajectory import trajectory_chart

pytestmark = pytest.mark.filterwarnings("ignore:.* is an advantage", "ignore:fitness spans")
FLAGS = "--loci 3 --N 1e7 --mu 1e-8 --sd 0 --r 0.01 --engine jump --seed 1"


def jumped(params, runs=4000, **options):
    return sim.simulate(params, runs, seed=1, engine="jump", **options)


def established(model, ratio):
    """The chance of one mutant in a large population: Moran's (1958), and Haldane's (1927) root."""
    if model == "moran":
        return 1 - 1 / ratio
    return brentq(lambda chance: -math.expm1(-ratio * chance) / chance - 1, 1e-9, 1.1)


@pytest.mark.parametrize("model", ["wf", "moran"])
@pytest.mark.parametrize("ratio", [1.0001, 1.03, 1.2, 2, 100])
def test_a_fitter_mutant_is_established_at_its_rate(model, ratio):
    params = Params(
        model=model, landscape=[1, 0, ratio, 0], target="Ab", N=10**9, mu=1e-16, r=0, threshold=1e-3
    )
    rate = params.N * params.mu * established(model, ratio)
    assert jumped(params, 10_000).summary.mean == approx(1 / rate, rel=0.03)


@pytest.mark.parametrize("model", ["wf", "moran"])
@pytest.mark.parametrize(("cost", "ratio"), [(0.01, 1.1), (0.5, 10)])
def test_a_deep_valley_is_tunnelled_at_its_rate(model, cost, ratio):
    """Each single mutant's lineage has 1/cost members in all, of which Wright-Fisher selects 1 − cost."""
    params = Params(model=model, N=10**6, mu=1e-10, sd=cost, sb=ratio - 1, r=0, genotypes=4, threshold=0.01)
    parents = 2 * params.N * params.mu / cost * (1 - cost if model == "wf" else 1)
    at_once = params.N * params.mu if model == "wf" else 0
    rate = (parents + at_once) * params.mu * established(model, ratio)
    assert jumped(params, 10_000).summary.mean == approx(1 / rate, rel=0.03)


def test_a_mutant_with_ten_times_the_fitness_is_not_established_more_than_surely(cli):
    """The wait is 1/(N·mu). To 3%, which is three standard errors."""
    fitness = "000=1 100=10 010=0.01 001=0.01 110=0.01 101=0.01 011=0.01 111=0.01"
    flags = "--model wf --N 1e5 --mu 1e-10 --back-mu 0 --r 0 --runs 10000 --seed 1 --json --landscape"
    found = cli(f"run {flags}", fitness).json
    assert found["engine"] == "jump" and found["mean"] == approx(100_000, rel=0.03)


@pytest.mark.parametrize("row", range(len(strong())))
def test_the_shares_under_strong_selection_are_those_of_exact_runs(row):
    """To 3.5 standard errors of the difference, since there are 36 shares. The last row's runs are slow."""
    _, params, shares = strong()[row]
    runs = 400 if row == 11 else 2000
    times = jumped(params, runs, max_time=max(shares) + 1).t_escape
    for t, share in shares.items():
        error = math.sqrt(share * (1 - share) * (1 / runs + 1 / 3000))
        assert np.mean(times <= t) == approx(share, abs=3.5 * error)


@pytest.mark.long
def test_alleles_that_creep_over_a_barrier_have_the_exact_mean_and_spread():
    """1,000 exact runs give 155,450 ± 20 and 550 ± 12. To 0.25%, and to 20%: three standard errors."""
    params = Params(model="wf", loci=4, N=10**10, sd=1e-5, sb=0.01005, mu=1e-6, back_mu=1e-6, r=0.0099)
    times = jumped(params, 200).t_escape
    assert times.mean() == approx(155_450, rel=0.0025) and times.std() == approx(550, rel=0.2)


wf = partial(Params, model="wf", genotypes=4)
# With the number of runs for each.
HARD = {
    "strong sweeps that overlap": (3000, wf(landscape=[1, 1.11, 3.063, 5.05], N=520, mu=0.0011, r=7e-4)),
    "strong immigrants": (3000, wf(landscape=[1, 0.979, 0.912, 1.928], N=4 * 10**6, mu=8e-5, r=0.038)),
    "a brief fixation": (3000, wf(landscape=[1, 1.001, 1.004, 1.009], N=790, mu=2.3e-4, r=0, threshold=1)),
    "a long-lived recombinant": (2000, wf(N=62_000, mu=3.5e-6, sd=2.7e-4, sb=0.14, r=0.13)),
    "lineages that meet": (2000, wf(N=180_000, mu=1e-6, sd=1.8e-4, sb=0.4, r=0.23)),
    "a slightly fitter mutant": (500, wf(N=10**6, mu=2e-8, sd=-1.5e-4, sb=1, r=0)),
    "rival alleles": (300, wf(landscape=[1, 1, 1, 0.5], target="Ab", N=3000, mu=5e-5, r=0.3)),
}


@pytest.mark.parametrize("name", HARD)
def test_the_mean_and_the_spread_are_those_of_exact_runs(name):
    """To 2% and 5%, beyond three standard errors."""
    runs, params = HARD[name]
    exact, ours = sim.simulate(params, runs, seed=2, engine="exact").t_escape, jumped(params, runs).t_escape
    mean_error = math.sqrt(2 / runs) * exact.std() / exact.mean()
    assert ours.mean() == approx(exact.mean(), rel=0.02 + 3 * mean_error)
    assert ours.std() == approx(exact.std(), rel=0.05 + 3 * math.sqrt(2) * std_error(exact))


def test_a_rate_that_is_not_a_number_is_an_error():
    lanes = Lanes(make_job(Params(model="wf", loci=3, N=10**6, mu=1e-9, r=0), "jump", 1))
    ground, *rest = lanes._rig.memory
    broken = ground._replace(unmutated=np.where(np.arange(8) == 1, np.nan, ground.unmutated))
    lanes._rig = lanes._rig._replace(memory=(broken, *rest))
    with pytest.raises(FloatingPointError, match="not a number"):
        lanes.finish(range(1))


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
    """That is a wait of 1e17 generations."""
    params = Params(landscape="ab=1 Ab=0.998 aB=0 AB=0", target="Ab", N=10**4, mu=1e-10, r=0, threshold=1)
    chance = (1 / 0.998 - 1) / math.expm1(-params.N * math.log(0.998))
    assert jumped(params, 10_000).summary.mean == approx(1 / (params.N * params.mu * chance), rel=0.03)


def test_a_plateau_is_left_at_the_mean_of_its_rates():
    """The population drifts between abc and Abc 4,000 times. To 8%, which is three standard errors and 3%."""
    fitness = "abc=1 Abc=1 aBc=0 abC=0 aBC=0 ABc=0.8 AbC=0 ABC=1.1"
    params = Params(landscape=fitness, N=10**4, mu=1e-7, r=0)
    assert jumped(params).summary.mean == approx(sim.predict(params, "branching").mean, rel=0.08)


@pytest.mark.parametrize("cost", [0, 2e-5, -2e-5])
def test_nearly_neutral_mutants_fix_at_kimuras_rate_in_few_steps(cost):
    """To 3%, which is three standard errors. Drawing each lineage that drifts far takes 1,000 steps a run."""
    params = Params(model="wf", loci=4, N=10**5, mu=1e-10, sd=cost, sb=0.01, r=0)
    lanes = Lanes(make_job(params, "jump", 1))
    assert lanes.finish(range(4000))[:, 0].mean() == approx(sim.predict(params, "branching").mean, rel=0.03)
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


BARRIER = Params(model="wf", N=500, mu=1e-6, sd=0.05, sb=0.05, r=0.2, genotypes=4)


@pytest.mark.parametrize("max_time", [None, 1e15])
def test_a_run_that_is_given_up_counts_both_ways_after_its_end(max_time):
    """The grid's mean is 9.4e12 ± 24%."""
    runs = jumped(BARRIER, 200, max_time=max_time)
    assert set(runs.outcome) == {"trapped"} and np.all((runs.t_end > 1e8) & (runs.t_end < 0.02 * 9.4e12))
    early, late = sim.chance(runs, [1e8, 1e14])
    assert (early["chance"], late["chance"], late["chance_high"]) == (0, None, 1)
    assert runs.summary.mean_at_least == runs.t_end.min()


def test_a_log_keeps_the_ends_of_runs_that_were_given_up(cli):
    flags = "--model wf --N 500 --mu 1e-6 --sd 0.05 --sb 0.05 --r 0.2 --genotypes 4 --engine jump --seed 1"
    run = f"run {flags} --max-time 1e15 --by 1e14 --out runs.csv"
    assert "generations or more" in cli(f"{run} --runs 3").out
    resumed, shown = cli(f"{run} --runs 5 --resume --json").json, cli("show runs.csv --by 1e14 --json").json
    assert resumed["abandoned"] == shown["abandoned"]
    assert resumed["abandoned"]["runs"] == 5 and resumed["chance_high"] == 1
    assert np.array_equal(sim.read_log("runs.csv")[0].t_end, jumped(BARRIER, 5, max_time=1e15).t_end)


def test_a_wait_is_not_set_by_partners_that_have_died_out():
    """Ab fixes first, and AB is nearly neutral. The grid has a mean of 7.67e7 and a spread of 7.2e7."""
    valley = {"sd": -1.67e-6, "sd_b": 0.136, "sb": 6.18e-7, "mu": 1.77e-7, "mu_b": 1.08e-8}
    found = jumped(Params(model="wf", N=50_000, r=0.0011, threshold=0.74, **valley), 3000).summary
    assert (found.mean, found.std) == (approx(7.67e7, rel=0.06), approx(7.2e7, rel=0.1))


def test_many_genotypes_that_each_settle_a_little_are_followed_in_short_steps():
    """The target leads from a share of 5% on, while the other 63 genotypes decline."""
    params = Params(model="wf", loci=6, N=10**10, mu=2e-4, sd=0, sb=0.0014, r=0)
    exact = sim.simulate(params, 4, seed=1, engine="exact").summary.mean
    assert jumped(params, 4).summary.mean == approx(exact, rel=0.005)


def test_whole_generations_overshoot_a_threshold_of_a_few():
    params = Params(model="wf", N=10**6, mu=1e-12, landscape=[1, 0, 1, 0], target="Ab", r=0, threshold=1e-5)
    counts = np.arange(1, 10)
    moves = poisson.pmf(counts, counts[:, None])
    reaching = np.linalg.solve(np.eye(9) - moves, poisson.sf(9, counts))[0]
    assert jumped(params, 10_000).summary.mean == approx(1e6 / reaching, rel=0.03)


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
