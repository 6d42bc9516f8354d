import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import sim
from sim import Params
from sim.engines.job import make_job
from sim.engines.lanes import Lanes
from sim.engines.samplers import auto_engine
from sim.ensembles.trajectory import MAX_POINTS
from sim.model.compiled import escape_count
from sim.model.presets import PRESETS
from tests.helpers import twin
from tests.helpers.statistics import ks_distance, references, short_name, std_error

ROOT = Path(__file__).parents[3]
SMALL_EXACT = [row for row in references() if row.params.N <= 40]
SAMPLED = [row for row in references() if row.mean_se and row.mean < 2000]
KINDS = [
    (Params(N=3000, mu=1e-3, model=model, genotypes=genotypes), engine)
    for model, engine in (("wf", "exact"), ("moran", "exact"), ("moran", "leap"))
    for genotypes in (3, 4)
] + [
    (Params(N=10**6, mu=1e-7, sd=1e-4, r=1e-3, model=model, genotypes=genotypes), "skip")
    for model, genotypes in (("wf", 4), ("moran", 3))
]
each_kind = pytest.mark.parametrize(
    ("params", "engine"), KINDS, ids=[f"{short_name(p)}-{e}" for p, e in KINDS]
)


@pytest.mark.parametrize("row", SMALL_EXACT, ids=lambda row: short_name(row.params))
def test_small_populations_match_the_exact_chain(row):
    """Within four standard errors, which is about 1%."""
    runs = sim.simulate(row.params, 100_000, seed=1, engine="exact")
    assert runs.summary.mean == approx(row.mean, abs=4 * runs.summary.mean_se)
    assert runs.summary.std == approx(row.std, rel=4 * std_error(runs.t_escape))


@pytest.mark.parametrize("row", SAMPLED, ids=lambda row: short_name(row.params))
def test_large_populations_match_independent_runs(row):
    """Within four combined standard errors. Moran is leaped here, and run exactly in the verification."""
    wf = row.params.model == "wf"
    summary = sim.simulate(
        row.params, 20_000 if wf else 2500, seed=2, engine="exact" if wf else "leap"
    ).summary
    assert summary.mean == approx(row.mean, abs=4 * math.hypot(summary.mean_se, row.mean_se))


@pytest.mark.parametrize("model", ["moran", "wf"])
def test_the_whole_distribution_is_that_of_the_chain(model):
    """The 0.1% point of the KS distance is 0.0062."""
    params = Params(N=30, mu=0.01, back_mu=0.02, sd=0.1, sb=0.3, r=0.3, threshold=0.7, model=model)
    exact = sim.predict(params, "chain").details
    times = sim.simulate(params, 100_000, seed=3).t_escape
    assert np.abs((times[:, None] > exact["t"]).mean(axis=0) - exact["survival"]).max() < 0.0062


def test_wright_fisher_matches_its_plain_twin():
    params = Params(model="wf", genotypes=4, N=20_000, mu=2e-3, back_mu=1e-3, sd=0.1, sb=0.5, r=0.2)
    generator = np.random.default_rng(4)
    slow = [twin.wf_escape_time(params, generator) for _ in range(400)]
    fast = sim.simulate(params, 20_000, seed=4).summary
    assert np.mean(slow) == approx(fast.mean, abs=4 * fast.std / 20)


def test_leaping_keeps_the_statistics_of_rare_double_mutants():
    params = Params(N=10**5, mu=3e-4)
    exact, leaped = (sim.simulate(params, 6000, seed=5, engine=e, max_time=30).n2 for e in ("exact", "leap"))
    assert 0.2 < np.mean(exact == 0) < 0.8
    assert stats.ks_2samp(exact, leaped).pvalue > 1e-3


@pytest.mark.slow
def test_leaping_matches_the_chain():
    """Mean within 1% and spread within 3%; the standard errors are 0.3% and 0.6%."""
    params = Params(N=600, mu=4e-3, sd=0.05, sb=0.2, r=0.1)
    exact, leaped = sim.predict(params, "chain"), sim.simulate(params, 30_000, seed=6, engine="leap").summary
    assert leaped.mean == approx(exact.mean, rel=0.01)
    assert leaped.std == approx(exact.details["std"], rel=0.03)


@pytest.mark.parametrize("sd", [0.99, 1])
def test_leaps_keep_up_with_a_mutant_among_the_unfit(sd):
    """Within 2%: the sampling error is 0.3%, and a step that ignores the mean fitness is 60% off."""
    params = Params(N=10**4, mu=3e-3, sd=sd, start="Ab")
    leaped, exact = (sim.simulate(params, 600, seed=3, engine=name).summary for name in ("leap", "exact"))
    assert leaped.mean == approx(exact.mean, rel=0.02)


def test_leaping_has_no_drift_error_to_speak_of_at_the_largest_size():
    params = Params(N=10**12)
    times = sim.simulate(params, 2000, seed=7).t_escape
    assert ks_distance(times, lambda t: sim.survival(params, t, "refined")) < 0.05


@each_kind
def test_a_run_depends_on_its_number_alone(params, engine):
    runs = sim.simulate(params, 150, seed=8, engine=engine, workers=3)
    alone = Lanes(make_job(params, engine, 8)).finish(range(137, 138))[0]
    assert alone[0] == runs.t_escape[137]
    assert np.array_equal(
        runs.t_escape[:70], sim.simulate(params, 70, seed=8, engine=engine, workers=1).t_escape
    )
    assert not np.array_equal(runs.t_escape[1:], sim.simulate(params, 149, seed=9, engine=engine).t_escape)

    path = sim.replay(params, 137, seed=8, engine=engine)
    assert (path.t[0], path.n0[0]) == (0, params.N)
    assert (path.t[-1], path.n1[-1], path.n2[-1]) == (runs.t_escape[137], runs.n1[137], runs.n2[137])
    assert np.all(np.diff(path.t) >= 0) and np.all(path.n2[:-1] < escape_count(params))


@each_kind
def test_max_time_censors_and_changes_nothing_else(params, engine):
    free = sim.simulate(params, 200, seed=10, engine=engine)
    limit = math.floor(free.summary.median)
    stopped = sim.simulate(params, 200, seed=10, engine=engine, max_time=limit)
    assert np.array_equal(
        stopped.t_escape, np.where(free.t_escape <= limit, free.t_escape, np.nan), equal_nan=True
    )
    assert stopped.summary.mean is None
    assert stopped.summary.mean_at_least == approx(np.minimum(free.t_escape, limit).mean())


@given(
    st.builds(
        Params,
        N=st.sampled_from([2, 3, 50, 10**4, 10**8, 10**12]),
        mu=st.sampled_from([1e-300, 1e-12, 1e-3, 0.5]),
        back_mu=st.sampled_from([0, 0.5]),
        sd=st.sampled_from([0, 0.1, 0.999999]),
        sb=st.sampled_from([0, 10]),
        r=st.sampled_from([0, 1]),
        threshold=st.sampled_from([1e-15, 0.5, 1]),
        model=st.sampled_from(["moran", "wf"]),
        genotypes=st.sampled_from([3, 4]),
    )
)
def test_counts_are_whole_and_sum_to_n_at_any_extreme(params):
    check_counts(params)


@given(
    st.builds(
        Params,
        N=st.sampled_from([50, 10**4, 10**8, 10**12]),
        mu=st.sampled_from([1e-12, 1e-3, 0.5]),
        mu_b=st.sampled_from([1e-30, 1e-3, 0.5]),
        back_mu=st.sampled_from([0, 0.5]),
        sd=st.sampled_from([-10, 0, 0.999, 1]),
        sd_b=st.sampled_from([-10, -1e-6, 0.1, 1]),
        sb=st.sampled_from([-0.999, 0, 10]),
        r=st.sampled_from([0, 1]),
        start=st.sampled_from([None, "Ab", "aB", "Ab=0.5 aB=0.5", "aB=0.9 AB=0.1"]),
        model=st.sampled_from(["moran", "wf"]),
    )
)
@example(Params(N=10**12, mu=1e-3, back_mu=0.5, start="aB"))
@example(Params(N=10**12, mu=3e-12, mu_b=1e-30, sd=1, sd_b=-4e-6, sb=0, r=1))
@pytest.mark.filterwarnings("ignore:.* is an advantage")
def test_counts_are_sound_for_unequal_loci_and_from_any_start(params):
    check_counts(params)


def check_counts(params):
    engines = ["exact"] * (params.model == "wf" or params.mu > 1e-30) + ["leap"] * (params.model == "moran")
    for engine in [*engines, "skip"]:
        limit = 1e15 if engine == "skip" else 1000
        lanes = Lanes(make_job(params, engine, 11, max_time=limit))
        lanes.waiting = range(1)
        t, *counts = lanes.trace(500).T
        assert np.all(np.diff(t, prepend=0) >= 0) and np.all(t <= limit)
        assert (
            np.all(np.mod(counts, 1) == 0)
            and np.all(np.array(counts) >= 0)
            and np.all(sum(counts) <= params.N)
        )


def test_a_long_trajectory_is_bounded_and_keeps_its_extremes():
    job = make_job(PRESETS["trapped"].params, "exact", 12, max_time=20_000)
    lanes = Lanes(job)
    lanes.waiting = range(1)
    everything = lanes.trace(5_000_000)
    path = sim.replay(job.params, 0, seed=12, engine="exact", max_time=20_000)
    assert len(path.t) <= MAX_POINTS < len(everything) / 100
    assert (path.n1.max(), path.n2.max()) == (everything[:, 1].max(), everything[:, 3].max())


def test_auto_leaps_only_where_exact_is_slow():
    sizes = [auto_engine(Params(N=N)) for N in (100, 10**4, 10**6, 10**12)]
    assert sizes == ["exact", "exact", "leap", "leap"]
    assert auto_engine(Params(N=10**12, model="wf")) == "exact"


@pytest.mark.slow
def test_a_cpu_without_avx_or_fma_gives_the_same_bits():
    """One process takes all kernels, so that what they share is compiled once."""
    jobs = [
        *KINDS[::2],
        (Params(loci=3, N=50, mu=0.02, r=0.1), "exact"),
        # So large that most draws go through the fused expansion.
        (Params(loci=3, N=10**6, mu=3e-3, r=0.02, model="wf"), "exact"),
    ]
    times = "simulate(params, 300, seed=13, engine=engine).t_escape.tolist()"
    code = f"from sim import *\nfor params, engine in {jobs}: print({times})"
    generic = subprocess.check_output(
        [sys.executable, "-c", code], env={**os.environ, "NUMBA_CPU_NAME": "generic"}, cwd=ROOT, text=True
    )
    for (params, engine), line in zip(jobs, generic.splitlines(), strict=True):
        assert line == str(sim.simulate(params, 300, seed=13, engine=engine).t_escape.tolist()), (
            params,
            engine,
        )


@pytest.mark.slow
def test_kernels_cached_by_different_processes_do_not_get_mixed_up(tmp_path):
    def means(*genotypes):
        mean = "simulate(Params(N=30, mu=0.01, genotypes=g), 50, seed=1).summary.mean"
        code = f"from sim import *\nfor g in {genotypes}: print({mean})"
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", code], env=environment, cwd=ROOT).split()

    assert means(3) + means(4) == means(3, 4)
