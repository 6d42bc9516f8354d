"""Files that release 1.2.0 wrote with jump's stream 1. Nothing here depends on the present stream's bits."""

import csv
import io
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas
import pytest

import sim
from sim.engines.samplers import SAMPLERS, STREAMS
from sim.ensembles.runs import foreign_of
from sim.sweeps.points import points_origin_text
from tests.helpers import SAMPLES
from tests.helpers.driving import synchronous, using
from tui.session.store import read_session, state_directory, write_session

FLAGS = "--loci 3 --model wf --N 1e6 --mu 1e-7 --sd 0"
RUN, SWEEP = f"run {FLAGS} --r 0", f"sweep {FLAGS} --vary r=0,0.01,0.02 --runs 6"
LOG, OLDER = SAMPLES / "jump-runs-v2.csv", "came from jump's older, less accurate stream 1"
# The trajectories of that log's first two runs.
PATHS = Path(__file__).with_name("jump-paths.csv")


def lines(path):
    return Path(path).read_text().splitlines(keepends=True)


def test_only_jump_has_left_its_first_stream():
    assert {(each.engine, each.stream) for each in SAMPLERS} == set(STREAMS.items())
    assert STREAMS == {"exact": 1, "leap": 1, "skip": 1, "jump": 2}


def test_a_log_of_the_papers_model_is_as_it_was(cli):
    assert cli("run --model wf --runs 6 --seed 1 --out f.csv").err == ""
    assert Path("f.csv").read_bytes() == (SAMPLES / "paper-runs-v1.csv").read_bytes()
    with warnings.catch_warnings(action="error"):
        sim.read_log("f.csv")


@pytest.mark.parametrize(("name", "count"), [("runs-jump-v2.csv", 6), (LOG.name, 1)])
def test_an_old_log_opens_whole_and_says_that_a_replay_differs(name, count):
    with pytest.warns(UserWarning, match=f"runs 0 to . {OLDER}.*a replay differs"):
        ensembles = sim.read_log(SAMPLES / name)
    rows = list(csv.DictReader(lines(SAMPLES / name)))
    assert len(ensembles) == count
    for column in "t_escape", "n1":
        read = np.concatenate([getattr(runs, column) for runs in ensembles])
        assert np.array_equal(read, [float(row[column] or "nan") for row in rows], equal_nan=True)
    routes = [
        route for runs in ensembles for route in (runs.route if runs.route is not None else [""] * len(runs))
    ]
    assert routes == [row["route"] for row in rows]


def test_an_old_log_goes_on_under_the_new_stream(cli):
    old = lines(LOG)
    Path("f.csv").write_text("".join(old)[:-20])
    assert cli(f"{RUN} --runs 10 --seed 1 --out new.csv --json").json["stream_versions"] == [2]
    for runs in 8, 10:
        result = cli(f"{RUN} --runs {runs} --out f.csv --resume --json")
        assert f"runs 0 to 4 {OLDER}" in result.err and result.json["stream_versions"] == [1, 2]
    resumed, new = pandas.read_csv("f.csv"), pandas.read_csv("new.csv")
    same = resumed.columns.drop("format_version")
    assert lines("f.csv")[:6] == old[:6] and resumed[same][5:].equals(new[same][5:])
    assert list(pandas.read_csv("f.csv").stream_version) == [1] * 5 + [2] * 5
    assert cli("show f.csv --json").json["mean"] == result.json["mean"]
    assert "partly from jump's older" in " ".join(cli("show f.csv").out.split())


def test_other_parameters_and_later_streams_are_not_resumed(cli):
    shutil.copy(LOG, "f.csv")
    assert cli(f"{RUN} --sb 0.2 --out f.csv --resume").refused("sb")
    Path("f.csv").write_text(later := LOG.read_text().replace(",2,1\n", ",2,3\n"))
    assert cli(f"{RUN} --out f.csv --resume").refused("stream_version")
    assert Path("f.csv").read_text() == later and "version 3" in cli("show f.csv").err


def test_old_trajectories_are_kept_and_replayed_ones_are_said_to_differ(cli):
    shutil.copy(LOG, "f.csv")
    shutil.copy(PATHS, "paths.csv")
    command = f"{RUN} --runs 8 --out f.csv --resume --trajectory-runs 8 --trajectories"
    assert "the replay of runs 2 to 5 differs" in cli(command, "paths.csv").err
    assert Path("paths.csv").read_text().startswith(PATHS.read_text())
    ends, logged = pandas.read_csv("paths.csv").groupby("run").t.last(), pandas.read_csv("f.csv").t_escape
    assert list(ends.index) == list(range(8)) and list(ends[[0, 1, 6, 7]]) == list(logged[[0, 1, 6, 7]])
    assert "the replay of runs 0 to 5 differs" in cli(command, "anew.csv").err


def test_runs_of_two_streams_are_not_pooled(cli):
    cli(f"{RUN} --runs 6 --seed 2 --out new.csv")
    found = cli("show --json new.csv", LOG).json
    assert [(each["runs"], each["stream_versions"]) for each in found] == [(6, [2]), (6, [1])]
    assert "jump, stream 1" in cli("show new.csv", LOG).out


@pytest.mark.parametrize(("name", "flags"), [("jump-sweep-v4.csv", ""), ("jump-sweep-v5.csv", "--by 1e6")])
def test_an_old_sweep_opens_and_goes_on_under_the_new_stream(cli, name, flags):
    with pytest.warns(UserWarning, match=f"points 0 to 2 {OLDER}"):
        rows = sim.read_sweep(SAMPLES / name)
    assert [row["mean"] for row in rows] == pytest.approx(list(pandas.read_csv(SAMPLES / name)["mean"]))
    old = lines(SAMPLES / name)[:3]
    Path("f.csv").write_text("".join(old))
    assert cli(f"{SWEEP} {flags} --sb 0.2 --out f.csv --resume").refused("sb")
    assert cli(f"{SWEEP} {flags} --runs 7 --out f.csv --resume").refused("runs")
    cli(f"{SWEEP} {flags} --seed 1 --out new.csv")
    for _ in range(2):
        result = cli(f"{SWEEP} {flags} --out f.csv --resume --json")
        assert [row["stream_version"] for row in result.json] == [1, 1, 2]
        assert f"points 0 to 1 {OLDER}" in result.err and lines("f.csv")[:3] == old
        (resumed,), (new,) = (list(csv.DictReader(lines(each)))[2:] for each in ("f.csv", "new.csv"))
        differing = {name for name in resumed | new if resumed.get(name, "") != new.get(name, "")}
        assert differing == {"format_version", "parameters"}


def test_an_old_session_keeps_its_marks_when_it_is_saved_again():
    saved = read_session(SAMPLES / "session-v3-jump.npz")
    ensemble = saved.history.current
    ensemble.target = 8
    while not ensemble.complete:
        ensemble.work(1)
    write_session(file := io.BytesIO(), saved)
    Path("again.npz").write_bytes(file.getvalue())
    history = read_session(Path("again.npz")).history
    paper, jumped = history.all_runs()
    assert (foreign_of(paper), foreign_of(jumped), len(jumped)) == ((), ((1, 0, 6),), 8)
    assert list(jumped.t_escape[:6]) == list(pandas.read_csv(LOG).t_escape)
    assert f"points 0 to 2 {OLDER}" in points_origin_text(history.sweeps[0].rows())


@pytest.mark.parametrize("flags", [f"--open {LOG}", "--resume"], ids=["log", "session"])
@synchronous
async def test_the_app_says_that_a_replay_differs_and_exports_the_old_rows(flags):
    state_directory().mkdir(parents=True)
    shutil.copy(SAMPLES / "session-v3-jump.npz", state_directory() / "session-1-1.npz")
    async with using(flags, (160, 48)) as user:
        await user.sees(f"(?s)DIFFERS FROM THE LOG.*runs 0 to 5 {OLDER}")
        await user.press("e", "enter")
        await user.sees("Write to")
        await user.press("enter")
        await user.sees(f"(?s)Written.*{OLDER}.*To reproduce")
    exported, old = (
        pandas.read_csv(each, dtype=str).drop(columns="format_version") for each in ("runs.csv", LOG)
    )
    assert exported.drop(columns="parameters").equals(old)


def test_the_present_streams_error_is_not_claimed_for_an_older_one(cli):
    log = SAMPLES / "jump-runs-v2.csv"
    assert cli("show --json", log).json["engine_error"] is None and "may add" not in cli("show", log).out
    assert {row["engine_error"] for row in cli("show --json", SAMPLES / "jump-sweep-v4.csv").json} == {None}
    with pytest.warns(UserWarning, match="beyond any stated error"):
        assert sim.read_log(log)[0].summary.engine_error.time == np.inf
