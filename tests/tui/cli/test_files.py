"""Nothing is lost: interruptions, full disks and files that are there already."""

import json
import os
import resource
import signal
import subprocess
import time
from pathlib import Path

import pytest

from sim import InputError
from sim.records.output import Output
from tests.helpers.terminal import PROGRAM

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


def test_trajectories_resume_too(cli):
    command, paths = f"{RUN} --trajectories paths.csv --trajectory-runs 5", Path("paths.csv")
    cli(f"{command} --seed 5")
    whole = paths.read_bytes()
    for size in (100, len(whole) // 2):
        paths.write_bytes(whole[:size])
        assert cli(f"{command} --resume").status == 0 and paths.read_bytes() == whole
    LOG.unlink()
    assert cli(f"{command} --resume --seed 6").refused("another job") and paths.read_bytes() == whole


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
