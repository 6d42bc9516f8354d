"""What notebooks rely on."""

import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas
import pytest

import sim
from sim import InputError, Params
from sim.analytic.overview import analytic_values
from sim.ensembles.comparison import ratio_of_means
from sim.ensembles.cores import quotas
from sim.sweeps.sweeper import SweepPlan
from sim.version import VERSION

QUICK = Params(model="wf", N=10**6)


def test_a_sweep_is_a_data_frame_with_the_commands_rows(cli, capsys):
    frame = pandas.DataFrame(
        sim.sweep(QUICK, {"r": np.array([0, 0.05]), "N": (10**6, 10**7)}, 30, seed=4, progress=True)
    )
    assert "120/120" in capsys.readouterr().err
    cli("sweep --model wf --vary r=0,0.05 --vary N=1e6,1e7 --runs 30 --seed 4 --out s.csv")
    written = pandas.read_csv("s.csv")
    assert list(frame.columns) == list(written.columns) and np.allclose(frame["mean"], written["mean"])
    with pytest.warns(match="r has 0 more than once"):
        assert len(sim.sweep(QUICK, {"r": [0, 0]}, 2)) == 1
    for bad in {"q": [1]}, {"r": []}, {"r": 0.1}, ["r"]:
        with pytest.raises(InputError):
            sim.sweep(QUICK, bad)


def test_runs_are_a_data_frame():
    runs = sim.simulate(Params(model="wf", loci=3, N=10**7, mu=1e-3), 5, seed=1)
    frame = pandas.DataFrame(runs)
    assert (
        np.array_equal(frame.t_escape, runs.t_escape)
        and set(frame.route) == {"abc>ABC"}
        and set(frame.N) == {10**7}
    )


def test_results_read_well():
    runs = sim.simulate(QUICK, 50, seed=1)
    texts = list(
        map(
            repr,
            (QUICK, runs, runs.summary, sim.replay(QUICK, 0, seed=1), sim.predict(QUICK), sim.theory(QUICK)),
        )
    )
    assert texts[0] == "Params(N=1000000, model='wf')" and max(map(len, texts)) < 200
    assert sim.__version__ == VERSION and Path(sim.__file__).with_name("py.typed").exists()


def test_sweeps_with_neighbouring_seeds_share_no_stream():
    many = [
        plan.job(index).seed
        for plan in (SweepPlan((QUICK,) * 100, 1, seed) for seed in range(30))
        for index in range(100)
    ]
    assert many[100] == 1 and len(set(many)) == len(many)


@pytest.mark.parametrize("limit", [math.inf, math.nan, np.float64("nan"), pandas.NA])
def test_these_limits_are_none(limit):
    assert sim.simulate(QUICK, 1, max_time=limit).max_time is None


def test_nobody_waits_for_ever():
    for params in Params(), Params(N=10**12, sb=10, sd=0.9):
        assert [float(sim.survival(params, math.inf, law)) for law in ("paper", "refined", "predicted")] == [
            0,
            0,
            0,
        ]
        assert sim.density(params, [math.inf])[0] == 0 == sim.count_probability(params, 3, math.inf)


@pytest.mark.parametrize("source", [np.random.default_rng, np.random.SeedSequence, np.random.RandomState])
def test_numpys_sources_give_a_seed_that_is_recorded(source):
    first, second, other = (sim.simulate(QUICK, 3, seed=source(seed)) for seed in (1, 1, 2))
    assert first.seed == second.seed != other.seed
    assert np.array_equal(sim.simulate(QUICK, 3, seed=first.seed).t_escape, first.t_escape)


@pytest.mark.parametrize("shift", [0, 1000])
def test_the_error_of_a_ratio_is_its_scatter_also_with_one_seed(shift):
    """Within 20%, where 150 ratios give the scatter to 6%."""
    other = Params(model="wf", N=10**6, r=0.03)
    pairs = [
        (sim.simulate(QUICK, 40, seed=k, workers=1), sim.simulate(other, 40, seed=k + shift, workers=1))
        for k in range(150)
    ]
    ratios, errors = np.array([ratio_of_means(*pair) for pair in pairs]).T
    assert ratios.std() == pytest.approx(np.sqrt(np.mean(errors**2)), rel=0.2)


def test_threads_may_work_out_the_theory_at_once(capfd):
    sets = [Params(r=k / 1000, sd=0.01) for k in range(8)] + [Params(mu=1e-13, sd=0, sb=0)]
    with ThreadPoolExecutor(4) as threads:
        times = [each.t_deterministic for each in threads.map(analytic_values, sets)]
    assert all(100 < time < 200 for time in times[:8]) and capfd.readouterr().out == ""


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        (
            "0::/a/b",
            {"a/b/cpu.max": "max 100000", "a/cpu.max": "250000 100000", "cpu.max": "800000 100000"},
            3,
        ),
        (
            "3:cpu,cpuacct:/job\n2:memory:/job",
            {"cpu,cpuacct/job/cpu.cfs_quota_us": "50000", "cpu,cpuacct/job/cpu.cfs_period_us": "100000"},
            1,
        ),
        ("3:cpu:/docker/x", {"cpu/cpu.cfs_quota_us": "400000", "cpu/cpu.cfs_period_us": "100000"}, 4),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, None),
    ],
)
def test_the_quota_of_either_version_of_cgroups(tmp_path, groups, files, cores):
    for name, text in (
        {f"sys/fs/cgroup/{name}": text for name, text in files.items()} | {"proc/self/cgroup": groups}
    ).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert min(quotas(tmp_path), default=None) == cores


@pytest.mark.long
def test_a_disabled_jit_is_named(monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    failed = subprocess.run(
        [sys.executable, "-c", "import sim; sim.simulate(sim.Params(), 1)"], capture_output=True, text=True
    )
    assert "InputError" in failed.stderr and "unset NUMBA_DISABLE_JIT" in failed.stderr
