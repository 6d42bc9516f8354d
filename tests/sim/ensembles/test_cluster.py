"""A real scheduler and real worker processes, on loopback."""

import contextlib
import os
import pickle
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import distributed
import numpy as np
import pytest
from distributed import Client

import sim
from sim.engines.job import make_job
from sim.ensembles import roster
from sim.ensembles.cluster import open_pool
from sim.ensembles.ensemble import Ensemble
from sim.ensembles.trajectory import whole_trajectory
from sim.ensembles.worker import task
from sim.model.presets import PRESETS
from sim.version import VERSION
from tests.conftest import Result
from tests.helpers.terminal import PROGRAM, free_port, until

DASK = [sys.executable, "-m", "dask"]
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


class Cluster:
    def __init__(self, stack, more=""):
        self._stack, port = stack, free_port()
        self.address = f"tcp://127.0.0.1:{port}"
        self.scheduler = self._start(
            f"scheduler --host 127.0.0.1 --port {port} --no-dashboard --dashboard-address 127.0.0.1:0 "
            f"--scheduler-file scheduler.json {more}"
        )
        self.client = stack.enter_context(Client(self.address, timeout=60, set_as_default=False))

    def _start(self, command, **environment):
        process = subprocess.Popen([*DASK, *command.split()], env={**os.environ, **environment}, **QUIET)
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return process

    def add_workers(self, count, **environment):
        flags = "--host 127.0.0.1 --nthreads 1 --no-nanny --no-dashboard --dashboard-address 127.0.0.1:0"
        workers = [self._start(f"worker {self.address} {flags}", **environment) for _ in range(count)]
        self.client.wait_for_workers(count, timeout=60)
        return workers


@pytest.fixture
def cluster():
    with contextlib.ExitStack() as stack:
        yield Cluster(stack)


@pytest.mark.long
def test_every_command_and_the_api_give_the_local_result(cli, cluster):
    cluster.add_workers(2)
    for index, command in enumerate(
        ["run --runs 3000 --model wf", "sweep --vary r=0,0.3 --runs 30 --model wf --N 1e6", "figure 1"]
    ):
        local = cli(f"{command} --seed 3 --json --out local{index}.csv").json
        assert (
            cli(f"{command} --seed 3 --json --out far{index}.csv --scheduler {cluster.address}").json == local
        )
        assert Path(f"far{index}.csv").read_bytes() == Path(f"local{index}.csv").read_bytes()
    command = "predict --model wf --r 0.12 --method splitting --seed 3 --precision 0.3 --json"
    assert cli(f"{command} --scheduler scheduler.json").json == cli(command).json
    for flags in (
        "--mu 1e-7 --N 1e6 --r 0 --engine skip",
        "--loci 3 --mu 1e-3",
        "--loci 3 --mu 1e-8 --engine jump",
        "--preset tumour",
    ):
        command = f"run --model wf {flags} --runs 50 --seed 3 --json"
        assert cli(f"{command} --scheduler scheduler.json").json == cli(command).json

    command = "predict --loci 3 --N 1e7 --mu 1e-8 --sd 0.001 --r 0.01 --by 1e9 --seed 3 --json"
    assert cli(f"{command} --scheduler scheduler.json").json == cli(command).json
    command = "predict --preset passage --mu 1e-9 --seed 3 --json"
    assert cli(f"{command} --scheduler scheduler.json").json == cli(command).json

    for command in (
        "sweep --vary r=0,0.1 --runs 0 --by 50",
        "predict --solve sd --mean 500",
        "predict --sensitivity",
    ):
        command += " --N 30 --mu 0.005 --seed 3 --json"
        assert cli(f"{command} --scheduler scheduler.json").json == cli(command).json

    params = sim.Params(model="wf")
    far = sim.simulate(params, 500, seed=3, client=cluster.client)
    assert np.array_equal(far.t_escape, sim.simulate(params, 500, seed=3).t_escape)
    assert sum(cluster.client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 20


@pytest.mark.long
def test_a_killed_worker_changes_no_byte(cli, cluster):
    workers, far = cluster.add_workers(2), Path("far.csv")
    command = "run --runs 1500 --seed 3 --out"
    process = subprocess.Popen([PROGRAM, *command.split(), far, "--scheduler", cluster.address], **QUIET)
    while process.poll() is None and not (far.exists() and far.stat().st_size > 5000):
        time.sleep(0.01)
    workers[0].kill()
    assert far.read_bytes().count(b"\n") < 1500
    assert process.wait(120) == 0
    cli(command, "local.csv")
    assert far.read_bytes() == Path("local.csv").read_bytes()


def test_a_worker_with_another_version_is_refused(cli, cluster, tmp_path):
    other = shutil.copytree(Path(sim.__file__).parent, tmp_path / "other" / "sim") / "version.py"
    other.write_text(other.read_text().replace(VERSION, "0.0.1"))
    cluster.add_workers(1, PYTHONPATH=str(tmp_path / "other"))
    assert cli(f"run --scheduler {cluster.address}").refused("0.0.1", VERSION, "sim.py")


def test_a_worker_with_another_stream_is_refused(cli, cluster, tmp_path):
    other = shutil.copytree(Path(sim.__file__).parent, tmp_path / "other" / "sim") / "engines" / "samplers.py"
    other.write_text(other.read_text().replace("stream=2", "stream=1"))
    cluster.add_workers(1, PYTHONPATH=str(tmp_path / "other"))
    assert cli(f"run --scheduler {cluster.address}").refused("jump 1", "jump 2")


@pytest.mark.long
def test_an_unreachable_scheduler_is_named(cli):
    address = f"tcp://127.0.0.1:{free_port()}"
    assert cli(f"run --scheduler {address} --out log.csv").refused("cannot reach", address)
    assert not Path("log.csv").exists()
    assert cli("run --scheduler missing.json").refused("scheduler file missing.json")


@pytest.mark.long
def test_an_abandoned_endless_job_frees_the_workers(cluster):
    def executing():
        return sum(cluster.client.run(lambda dask_worker: dask_worker.state.executing_count).values())

    cluster.add_workers(1)
    with open_pool(client=cluster.client) as pool:
        pool.work_on([Ensemble(make_job(PRESETS["trapped"].params), 100)])
        until(executing)
    until(lambda: not executing())
    assert len(sim.simulate(sim.Params(N=100, mu=0.01), 10, client=cluster.client)) == 10


def test_another_python_is_refused_before_anything_is_sent():
    scheduler = SimpleNamespace(versions=lambda: {"packages": {"python": "3.99.1.final.0"}})
    with pytest.raises(sim.InputError, match=r"scheduler has Python 3\.99"):
        open_pool(client=SimpleNamespace(scheduler=scheduler, sync=lambda ask: ask()))


OLDER_DASK = """
from pathlib import Path
from distributed import versions

def dask_setup(server):
    real = versions.get_package_info
    versions.get_package_info = lambda names: real(names) | {"distributed": "2025.0.1"}

    def identity(**newer):
        if Path("too-old-to-connect").exists():
            raise TypeError("identity() got an unexpected keyword argument")
        return server.identity(**newer)

    server.handlers["identity"] = identity
"""


def program(command):
    done = subprocess.run([PROGRAM, *command.split()], capture_output=True, text=True, timeout=120)
    return Result(done.returncode, done.stdout, done.stderr)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:Mismatched versions")
def test_a_scheduler_with_another_dask_is_refused_in_one_line():
    Path("older.py").write_text(OLDER_DASK)
    with contextlib.ExitStack() as stack:
        command = f"run --scheduler {Cluster(stack, '--preload older.py').address}"
        assert program(command).refused("scheduler has Dask 2025.0.1", distributed.__version__)
        Path("too-old-to-connect").touch()
        assert program(command).refused("scheduler has Dask 2025.0.1", distributed.__version__)


@pytest.mark.long
def test_a_worker_that_joins_with_another_dask_is_refused(cluster):
    Path("older.py").write_text(OLDER_DASK)
    with open_pool(client=cluster.client) as pool:
        cluster.add_workers(1, DASK_DISTRIBUTED__WORKER__PRELOAD="['older.py']")
        until(lambda: pool.error)
        assert "worker has Dask 2025.0.1" in str(pool.error)


@pytest.mark.long
def test_a_lost_scheduler_is_one_line(cluster):
    process = subprocess.Popen(
        [PROGRAM, "run", "--scheduler", cluster.address], stderr=subprocess.PIPE, text=True
    )
    until(lambda: cluster.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))
    cluster.client.close()
    cluster.scheduler.kill()
    note, error = process.communicate(timeout=120)[1].splitlines()
    assert process.returncode == 2 and "no workers yet" in note and "Dask" in error


@pytest.mark.slow
def test_workers_that_freeze_or_die_under_the_check_hold_up_no_job(cluster, monkeypatch):
    monkeypatch.setattr(roster, "_ANSWER_SECONDS", 0.5)
    frozen, dying, sound = cluster.add_workers(3)
    frozen.send_signal(signal.SIGSTOP)
    dying.send_signal(signal.SIGSTOP)
    job = make_job(sim.Params(model="wf"), seed=3)
    with open_pool(client=cluster.client) as pool:
        dying.kill()
        pool.work_on([ensemble := Ensemble(job, 300)])
        assert pool.wait(90)
        (path,) = pool.map(whole_trajectory, [(job, 0)], lambda: False)
        assert path.t[-1] == ensemble.runs.t_escape[0]

        # Work that was kept from the frozen one goes to it, once it is the only one and answers.
        sound.send_signal(signal.SIGSTOP)
        pool.work_on([ensemble := Ensemble(job, 300)])
        until(lambda: ensemble.unclaimed < 300)
        sound.kill()
        frozen.send_signal(signal.SIGCONT)
        assert pool.wait(90)
    assert np.array_equal(ensemble.runs.t_escape, sim.simulate(job.params, 300, seed=3).t_escape)


def test_a_task_holds_no_code():
    function, payload = task(sim.simulate, sim.Params())
    assert function is pickle.loads and b"cloudpickle" not in payload and b"CodeType" not in payload


def test_an_adaptive_cluster_is_asked_to_grow(cluster):
    cluster.add_workers(1)
    with open_pool(client=cluster.client) as pool:
        pool.work_on([Ensemble(make_job(sim.Params(model="wf")), 10**7)])
        until(
            lambda: (
                cluster.client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.adaptive_target()) > 1
            )
        )


@pytest.mark.slow
def test_a_task_outlives_the_patience_of_dask(monkeypatch):
    """Here Dask gives up at the first death under a task, as it otherwise does at the fourth."""
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    with contextlib.ExitStack() as stack:
        cluster, ensemble = Cluster(stack), Ensemble(make_job(sim.Params(), seed=3), 600)
        (worker,) = cluster.add_workers(1)
        with open_pool(client=cluster.client) as pool:
            pool.work_on([ensemble])
            until(lambda: ensemble.finished)
            worker.kill()
            assert not ensemble.complete
            until(lambda: not cluster.client.nthreads())
            cluster.add_workers(1)
            assert pool.wait(90)
    assert np.array_equal(ensemble.runs.t_escape, sim.simulate(sim.Params(), 600, seed=3).t_escape)
