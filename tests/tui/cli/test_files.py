"""Nothing is lost: interruptions, full disks and files that are there already."""

import builtins
import errno
import fcntl
import gzip
import io
import json
import os
import re
import resource
import signal
import subprocess
import time
from pathlib import Path

import pandas
import pytest

from sim import InputError, Params
from sim.engines.job import make_job
from sim.engines.kernels.store import directory
from sim.ensembles.ensemble import Ensemble
from sim.records.output import Output
from tests.helpers.terminal import PROGRAM
from tui.session.history import History
from tui.session.store import Saved, Store

RUN = "run --model wf --runs 300 --out log.csv"
SWEEP = "sweep --model wf --vary r=0:0.05:4 --runs 50 --out log.csv"
LOG = Path("log.csv")


@pytest.mark.parametrize("command", [RUN, SWEEP, "figure 1 --out log.csv"])
def test_a_file_cut_anywhere_resumes_to_the_same_bytes(cli, command):
    result, whole = cli(f"{command} --seed 5 --json").json, LOG.read_bytes()
    for size in (0, 10, whole.index(b"\n") + 1, len(whole) // 2, len(whole) - 1, len(whole)):
        LOG.write_bytes(whole[:size])
        # Once a row is there, the file knows its seed.
        assert cli(f"{command} --resume --json" + " --seed 5" * (size < len(whole) // 2)).json == result
        assert LOG.read_bytes() == whole


@pytest.fixture
def mandatory_locks(monkeypatch):
    """As on an SMB mount, a locked file is of no use through a second descriptor."""
    locked, flock, close = {}, fcntl.flock, os.close

    def locking(file, operation):
        flock(file, operation)
        locked[file] = os.fstat(file)

    def closing(descriptor):
        locked.pop(descriptor, None)
        close(descriptor)

    def guarded(real):
        def opening(path, *more, **options):
            if os.path.exists(path) and any(
                os.path.samestat(os.stat(path), each) for each in locked.values()
            ):
                raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
            return real(path, *more, **options)

        return opening

    monkeypatch.setattr(fcntl, "flock", locking)
    monkeypatch.setattr(os, "close", closing)
    for module in os, io, builtins:
        monkeypatch.setattr(module, "open", guarded(module.open))


@pytest.mark.parametrize(("name", "cut"), [("a.csv", "a.csv"), ("a.csv.gz",) * 2, ("a.csv", "a.csv.partial")])
@pytest.mark.parametrize(
    "command",
    [
        f"{RUN} --trajectory-runs 2 --trajectories",
        "sweep --vary r=0,0.1 --model wf --runs 9 --out",
        "figure 1 --out",
    ],
)
def test_a_locked_file_is_not_opened_again(cli, mandatory_locks, command, name, cut):
    unpacked = gzip.decompress if name.endswith(".gz") else bytes
    assert cli(command, name, "--seed", 5).status == 0
    whole = Path(name).read_bytes()
    Path(cut).write_bytes(whole[:-20])
    assert cli(command, name, "--seed", 5, "--resume").status == 0
    assert unpacked(Path(name).read_bytes()) == unpacked(whole)


def test_trajectories_resume_too(cli):
    command, paths = f"{RUN} --trajectories paths.csv --trajectory-runs 5", Path("paths.csv")
    cli(f"{command} --seed 5")
    whole = paths.read_bytes()
    for size in (100, len(whole) // 2):
        paths.write_bytes(whole[:size])
        assert cli(f"{command} --resume").status == 0 and paths.read_bytes() == whole
    LOG.unlink()
    assert cli(f"{command} --resume --seed 6").refused("another job") and paths.read_bytes() == whole


@pytest.mark.long
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.parametrize(
    "command", ["run --runs 800", "sweep --vary r=0,0.01,0.02 --vary N=1e3,1e4 --runs 250"]
)
def test_an_interrupted_job_resumes_to_the_same_bytes(cli, command, number):
    flags = f"{command} --seed 5 --json --workers 1 --out"
    process = subprocess.Popen([PROGRAM, *flags.split(), LOG], stdout=subprocess.PIPE)
    while process.poll() is None and not (LOG.exists() and LOG.read_bytes().count(b"\n") > 1):
        time.sleep(0.01)
    process.send_signal(number)
    printed, partial = process.communicate()[0], LOG.read_bytes()
    assert process.returncode == (130 if number == signal.SIGINT else -9)
    if number == signal.SIGINT and command.startswith("run"):
        assert json.loads(printed)["runs"] == partial.count(b"\n") - 1

    flags = flags.replace("--workers 1", "")
    assert cli(flags, LOG, "--resume").json == cli(flags, "unbroken.csv").json
    assert partial != LOG.read_bytes() == Path("unbroken.csv").read_bytes()


@pytest.mark.parametrize(
    ("command", "other", "words"),
    [
        (RUN, "--sd 0.03", "sd = 0.025"),
        (RUN, "--seed 6", "seed = 5"),
        (RUN, "--runs 10", "300 runs"),
        (SWEEP, "--runs 60", "runs = 50"),
        (SWEEP, "--N 2e4", "N = 10000"),
    ],
)
def test_resume_refuses_the_file_of_another_job(cli, command, other, words):
    cli(f"{command} --seed 5")
    before = LOG.read_bytes()
    assert cli(f"{command} --resume {other}").refused("cannot resume", words)
    assert LOG.read_bytes() == before


def test_a_file_is_replaced_only_when_asked(cli):
    LOG.write_text("precious")
    assert cli(RUN).refused("exists", "--force")
    assert cli(f"{RUN} --resume").refused("cannot resume")
    assert LOG.read_text() == "precious"
    assert cli(f"{RUN} --force").status == 0
    assert LOG.read_text().startswith("run,") and os.listdir() == ["log.csv"]


@pytest.mark.long
def test_a_full_disk_leaves_the_old_file_whole_and_the_new_one_resumable(cli):
    LOG.write_text("precious")
    command = "run --model wf --runs 20000 --seed 5 --out"
    full = subprocess.run(
        [PROGRAM, *command.split(), LOG, "--force"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1_500_000, 1_500_000)),
        capture_output=True,
        text=True,
    )
    assert full.returncode == 2 and "cannot write log.csv" in full.stderr and LOG.read_text() == "precious"
    assert cli(command, LOG, "--resume").status == cli(command, "unbroken.csv").status == 0
    assert LOG.read_bytes() == Path("unbroken.csv").read_bytes()
    assert cli(command, "/dev/full").refused("No space left")


def test_a_read_only_folder_is_named(cli):
    """Root may write to any folder of its own making, but not to this one."""
    assert cli("run --out /proc/log.csv").refused("cannot write /proc/log.csv")


def test_two_jobs_cannot_write_one_file():
    with Output(LOG) as first:
        first.write("row\n")
        with pytest.raises(InputError, match="another tunnel-tui"):
            Output(LOG, resume=True)
    assert LOG.read_text() == "row\n"


@pytest.mark.slow
def test_a_damaged_kernel_cache_costs_only_a_compilation(tmp_path):
    def run():
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([PROGRAM, "run", "--runs", "5", "--seed", "1"], env=environment)

    first, files = run(), list(tmp_path.glob("cache/**/*.nb?"))
    for file in files:
        file.write_bytes(b"damaged")
    assert files and run() == first


def test_a_sweep_does_not_resume_without_its_time_limit(cli):
    sweep = "sweep --model wf --runs 20 --seed 1 --out s.csv --vary"
    assert cli(f"{sweep} r=0 --max-time 1e5").status == 0
    assert cli(f"{sweep} r=0,0.01 --resume").refused("max_time = 100000")


def shell(line):
    return subprocess.run(line.replace("tunnel-tui", PROGRAM), shell=True, capture_output=True, text=True)


@pytest.mark.parametrize("first", [{}, {"force": True}])
def test_force_does_not_replace_a_file_that_is_being_written(cli, first):
    if first:
        LOG.write_text("precious")
    with Output(LOG, **first) as output:
        output.write("row\n")
        assert cli(f"{RUN} --force").refused("another tunnel-tui is writing")
        output.finish()
    assert LOG.read_text() == "row\n" and os.listdir() == ["log.csv"]


@pytest.mark.long
def test_stdout_gets_only_the_data_and_stdin_is_a_file(cli):
    cli(f"{RUN} --seed 5")
    Path("all.csv").write_text("precious\n")
    command = "tunnel-tui run --model wf --runs 300 --seed 5 --out"
    assert "mean" in shell(f"{command} /dev/stdout --force >> all.csv").stderr
    assert (
        Path("all.csv").read_text()
        == "precious\n" + LOG.read_text()
        == "precious\n" + shell(f"{command} -").stdout
    )
    assert json.loads(shell("gzip < log.csv | tunnel-tui show - --json").stdout)["runs"] == 300
    assert "r=0.07" in shell("echo r = 0.07 | tunnel-tui theory --config -").stdout
    assert sorted(os.listdir()) == ["all.csv", "log.csv"]


@pytest.mark.parametrize("command", [RUN, SWEEP])
def test_gzip_is_written_read_and_resumed(cli, command):
    result, packed = cli(f"{command} --seed 5 --json").json, Path("log.csv.gz")
    assert cli(f"{command}.gz --seed 5 --json").json == result
    whole = packed.read_bytes()
    assert cli("show log.csv.gz --json").json == cli("show log.csv --json").json
    for start in whole, whole[:20], whole[: len(whole) // 2], gzip.compress(LOG.read_bytes()[:-300]):
        packed.write_bytes(start)
        assert cli(f"{command}.gz --seed 5 --resume --json").json == result
        assert gzip.decompress(packed.read_bytes()) == LOG.read_bytes()
    packed.write_bytes(whole[:-10])
    assert cli("show log.csv.gz").refused("unfinished gzip")


@pytest.mark.parametrize("name", ["a.xlsx", "a.json", "a.TSV", "a.csv.zip", "a.parquet.gz"])
def test_a_name_that_promises_another_format_is_refused(cli, name):
    assert cli("run --out", name).refused("cannot write CSV") and os.listdir() == []


def test_a_loop_of_links_is_named(cli):
    Path("loop").symlink_to("loop")
    assert cli("run --out loop --trajectories t.csv").refused("cannot write loop", "symbolic links")


def test_a_tables_seeds_are_used_and_a_repeated_value_is_named(cli):
    Path("t.csv").write_text("r,seed\n0.01,5\n0.02,9\n")
    rows = cli("sweep --table t.csv --model wf --runs 20 --json").json
    assert (
        rows[1]["mean"] == cli("run --r 0.02 --seed 9 --model wf --runs 20 --json").json["mean"]
        and rows[0]["seed"] == 5
    )
    printed = cli("sweep --table t.csv --model wf --runs 2").out
    assert "seed=" not in printed and re.search(r"r +seed .*\n0.01 +5 .*\n0.02 +9 ", printed)
    assert "r has 0.01 more than once" in cli("sweep --vary r=0.01,0.01 --model wf --runs 2").err


def test_a_workbook_is_a_table_or_a_landscape(cli):
    pandas.DataFrame({"r": [0.01, 0.02]}).to_excel("t.xlsx", index=False)
    pandas.DataFrame({"genotype": ["00", "10", "01", "11"], "w": [1, 0.99, 0.99, 2]}).to_excel("l.xlsx")
    rows = cli("sweep --table t.xlsx --landscape l.xlsx --model wf --runs 2 --json").json
    assert [(row["r"], row["landscape"]) for row in rows] == [
        (r, "l.xlsx: ab=1 Ab=0.99 aB=0.99 AB=2") for r in (0.01, 0.02)
    ]


@pytest.mark.long
def test_a_disabled_jit_is_no_obstacle():
    assert shell("NUMBA_DISABLE_JIT=1 tunnel-tui run --model wf --runs 2").returncode == 0


def test_a_user_without_a_home_has_no_folders(monkeypatch):
    for name in "HOME", "XDG_STATE_HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR":
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("pwd.getpwuid", lambda uid: {}[uid])
    store = Store()
    store.save(Saved(History([Ensemble(make_job(Params()), 1)]), "auto", {}))
    assert "not being saved" in store.messages[0] and directory.__wrapped__() is None and os.listdir() == []


def test_a_chain_without_memory_gives_way_to_another_method(cli, monkeypatch):
    def fail(*arguments, **options):
        raise RuntimeError("SUPERLU_MALLOC fails for buf in intCalloc()")

    monkeypatch.setattr("scipy.sparse.linalg.splu", fail)
    assert cli("predict --N 151 --mu 1e-3 --json").json["method"] == "grid"
    assert cli("predict --N 151 --mu 1e-3 --method chain").refused("more memory")


def test_a_table_with_some_seeds_resumes(cli):
    Path("sets.csv").write_text("r,seed\n0,5\n0.1,\n0.05,9\n")
    command = "sweep --model wf --N 50 --mu 1e-2 --table sets.csv --runs 5 --out"
    cli(command, "whole.csv")
    Path("cut.csv").write_text("".join(Path("whole.csv").read_text().splitlines(keepends=True)[:3]))
    cli(command, "cut.csv", "--resume")
    assert Path("cut.csv").read_text() == Path("whole.csv").read_text()


def test_sweeps_in_one_file_are_pooled(cli):
    command = "sweep --model wf --N 50 --mu 1e-2 --vary r=0,0.1 --runs 5"
    for seed in "12":
        cli(f"{command} --seed {seed} --out {seed}.csv")
    Path("both.csv").write_text(Path("1.csv").read_text() + Path("2.csv").read_text())
    assert cli("show both.csv").out.count("10/10") == 2
