import os
import time
import tracemalloc

import numpy as np
import pytest
from pytest import approx

import sim
from sim import Params
from sim.engines.job import make_job
from sim.ensembles.ensemble import Ensemble
from sim.ensembles.measured import measure
from sim.ensembles.pool import ThreadPool, usable_cores
from sim.ensembles.runs import Outcome, Runs, of_times
from sim.errors import Cancelled
from sim.model.presets import PRESETS
from sim.types import never

QUICK = make_job(Params(model="wf"), seed=1)
ENDLESS = make_job(PRESETS["trapped"].params, "exact", seed=1)


def test_only_the_unbroken_prefix_is_shown():
    ensemble = Ensemble(QUICK, 4)
    ensemble.claim(4)
    ended = np.array([[10.0, 0, 0, 5000]])
    for run, shown in ((2, 0), (0, 1), (3, 1), (1, 4)):
        ensemble.deliver(np.array([run]), ended * [run + 1, 1, 1, 1])
        assert len(ensemble.runs) == shown
    assert list(ensemble.runs.t_escape) == [10, 20, 30, 40]


def test_censored_runs_are_never_averaged_in():
    summary = of_times(np.array([10, 30, np.nan]), max_time=50)
    assert (summary.escaped, summary.censored, summary.mean, summary.std) == (2, 1, None, None)
    assert (summary.median, summary.mean_at_least) == (30, 30)
    assert of_times(np.array([10, np.nan]), 50).median is None


def test_an_ensemble_that_is_set_aside_keeps_little_more_than_its_runs_under_way():
    Ensemble(ENDLESS, 100).work(1)
    ensemble = Ensemble(ENDLESS, 100)
    tracemalloc.start()
    ensemble.work(1)
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert ensemble.has_work and kept < 50_000


def test_an_endless_run_holds_up_neither_a_switch_nor_a_neighbour():
    endless, quick, neighbour = Ensemble(ENDLESS, 100), Ensemble(QUICK, 500), Ensemble(QUICK, 500)
    with ThreadPool(1) as pool:
        pool.work_on([endless])
        while endless.seconds == 0:
            pool.wait(0.02)
        pool.work_on([quick])
        assert pool.wait(120)
        pool.work_on([endless, neighbour])
        while not neighbour.complete:
            pool.wait(0.02)
    assert len(endless.runs) == 0 and endless.summary_so_far().mean_at_least > 0
    assert np.array_equal(quick.runs.t_escape, neighbour.runs.t_escape)


def test_work_goes_on_from_known_runs_and_stops_at_the_target():
    whole = sim.simulate(QUICK.params, 300, seed=1)
    ensemble = Ensemble(QUICK, 300, known=sim.simulate(QUICK.params, 100, seed=1))
    while ensemble.has_work:
        ensemble.work(1)
    assert np.array_equal(ensemble.runs.t_escape, whole.t_escape)


def test_a_workers_failure_reaches_the_caller(monkeypatch):
    monkeypatch.setattr(Ensemble, "work", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        sim.simulate(Params(), 10)


def test_affinity_and_slurm_limit_the_workers(monkeypatch):
    monkeypatch.setattr("pathlib.Path.read_text", lambda path: "max 100000")
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(6)), raising=False)
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"):
        monkeypatch.delenv(name, raising=False)
    assert usable_cores() == 6
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "4")
    assert usable_cores() == 4
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "3")
    assert usable_cores() == 3


@pytest.mark.parametrize("N", [10**5, 10**7])
def test_the_measured_scales_recover_the_papers_law(N):
    """On a sample drawn from that law itself, to within 5% (15% for the flat peak at small λ)."""
    params = Params(N=N)
    values, t = sim.theory(params), np.linspace(0, 4000, 200_000)
    times = np.interp(np.random.default_rng(1).random(100_000), 1 - sim.survival(params, t), t)
    found = measure(
        Runs(make_job(params), np.column_stack([times, np.tile([0, 0, N, Outcome.ESCAPED], (len(times), 1))]))
    )
    assert found.lam == approx(values.lam, rel=0.05)
    assert found.t_max == approx(values.t_max, rel=0.15)
    assert found.t_tail == (approx(values.t_tail, rel=0.05) if N == 10**5 else None)


def test_work_that_is_spread_runs_in_other_processes_and_stops_at_once():
    with ThreadPool(2) as pool:
        assert os.getpid() not in pool.spread(process_number, [(0,), (0,)], never)
        with pytest.raises(Cancelled):
            pool.spread(process_number, [(1000,)], lambda: True)
        with pytest.raises(ValueError, match="non-negative"):
            pool.spread(process_number, [(-1,)], never)


def process_number(seconds, stop):
    time.sleep(seconds)
    return os.getpid()
