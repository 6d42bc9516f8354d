"""`show` on files of different kinds, side by side or joined into one."""

import itertools
import shutil
from pathlib import Path

import pytest

import sim
from tests.helpers import SAMPLES

LOGS = "runs-v1.csv", "runs-v3.csv", "runs-v4.csv", "jump-runs-v2.csv"
SWEEPS = "sweep-v2.csv", "sweep-v5.csv", "sweep-v6.csv", "sweep-v7.csv"
PREDICTED = "sweep --model wf --runs 0 --seed 1 --vary"

pytestmark = pytest.mark.filterwarnings("ignore:.*stream")


def joined(*paths):
    Path("joined.csv").write_text("".join(Path(each).read_text() for each in paths))
    return "joined.csv"


@pytest.mark.parametrize(("one", "other"), list(itertools.combinations([*LOGS, *SWEEPS], 2)))
def test_every_pair_of_kinds_is_shown_and_drawn(cli, one, other):
    files = SAMPLES / one, SAMPLES / other
    alone = sum(group["runs"] for each in files for group in cli("show --json", each, each).json)
    assert sum(group["runs"] for group in cli("show --json", *files).json) == alone
    assert cli("show --plot x.svg", *files).status == 0 and "<svg" in Path("x.svg").read_text()


@pytest.mark.parametrize("names", list(itertools.permutations(LOGS[:3], 2)))
def test_joined_logs_of_any_formats_are_read_whole(names):
    whole = sim.read_log(joined(*(SAMPLES / each for each in names)))
    parts = [runs for each in names for runs in sim.read_log(SAMPLES / each)]
    assert [(each.params, each.summary) for each in whole] == [(each.params, each.summary) for each in parts]


def test_joined_sweeps_are_read_whole_but_not_with_a_log(cli):
    paths = SAMPLES / "sweep-v2.csv", SAMPLES / "sweep-v6.csv"
    assert len(sim.read_sweep(joined(*paths))) == sum(len(sim.read_sweep(each)) for each in paths)
    assert cli("show", joined(SAMPLES / "runs-v1.csv", paths[0])).refused("line", "two files")


def test_a_table_with_two_headers_is_refused(cli):
    Path("t.csv").write_text("r\n0.1\nr,N\n0.2,100\n")
    Path("u.csv").write_text("r,sd\n0.1,0.1\nr,N,sd\n0.2,100,0.1\n")
    assert all(cli("sweep --runs 0 --table", each).refused("line 3", "header") for each in ("t.csv", "u.csv"))


def test_sweeps_without_runs_keep_their_predictions(cli):
    rows = [
        *cli(f"{PREDICTED} N=10,20 --out a.csv --json").json,
        *cli(f"{PREDICTED} N=30 --out b.csv --json").json,
    ]
    means = [row["predicted_mean"] for row in rows]
    assert [each["predicted_mean"] for each in cli("show a.csv b.csv --json").json] == means
    shutil.copy(SAMPLES / "runs-v1.csv", "log.csv")
    for files in "a.csv b.csv", "a.csv b.csv log.csv":
        assert all(f"{mean:.4g} exact" in cli(f"show {files}").out for mean in means)
