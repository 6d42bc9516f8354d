"""A sample of each released format must open for ever. Never regenerate these files."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pandas
import pytest

import sim
from sim.model.declarations import SPECS
from sim.records.config import read_config
from tests.helpers import SAMPLES
from tui.session.store import read_session


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("runs-v1.csv", 6),
        ("runs-skip-v1.csv", 4),
        ("runs-v2.csv", 7),
        ("runs-v3.csv", 2),
        ("runs-v4.csv", 6),
        ("runs-v5.csv", 4),
    ],
)
def test_a_log_opens_and_its_runs_replay(name, count):
    ensembles = sim.read_log(SAMPLES / name)
    kinds = {
        (runs.params.model, runs.params.genotypes, runs.engine, runs.params.epochs) for runs in ensembles
    }
    assert len(kinds) == count and any(runs.summary.censored for runs in ensembles)
    for runs in ensembles:
        again = sim.simulate(
            runs.params, len(runs), seed=runs.seed, engine=runs.engine, max_time=runs.max_time
        )
        assert np.array_equal(again.t_escape, runs.t_escape, equal_nan=True), "the random stream has changed"
        assert np.array_equal(again.n1, runs.n1) and np.array_equal(again.route, runs.route)


def test_a_version_1_sweep_resumes(cli):
    shutil.copy(SAMPLES / "sweep-v1.csv", "sweep.csv")
    points = cli("sweep --model wf --vary r=0,0.05,0.06 --runs 20 --out sweep.csv --resume --json").json
    with (SAMPLES / "sweep-v1.csv").open() as file:
        assert [point["mean"] for point in points[:2]] == [float(row["mean"]) for row in csv.DictReader(file)]
    assert len(points) == 3
    frame = pandas.read_csv("sweep.csv")
    assert list(frame.columns) == list(pandas.read_csv(SAMPLES / "sweep-v1.csv").columns)
    assert list(frame.format_version) == [1, 1, 1]


def test_a_version_2_sweep_resumes(cli):
    shutil.copy(SAMPLES / "sweep-v2.csv", "sweep.csv")
    assert cli("sweep --model wf --vary r=0,0.05,0.06 --runs 20 --out sweep.csv --resume").status == 0
    frame = pandas.read_csv("sweep.csv")
    assert frame[:2].equals(pandas.read_csv(SAMPLES / "sweep-v2.csv"))
    assert list(frame.format_version) == [2, 2, 2] and frame.predicted_low.notna().all()


@pytest.mark.parametrize("name", [f"sweep-v{version}.csv" for version in range(1, 8)])
def test_a_sweep_file_is_shown_as_it_was_written(cli, name):
    frame = pandas.read_csv(SAMPLES / name)
    shown = pandas.DataFrame(cli("show --json", SAMPLES / name).json)
    assert np.allclose(
        shown[["mean", "seed", "r"]].astype(float), frame[["mean", "seed", "r"]], rtol=1e-14, equal_nan=True
    )


def test_an_old_sweep_goes_on_with_the_seeds_that_it_began_with(cli):
    Path("sweep.csv").write_text(
        "".join((SAMPLES / "sweep-v1.csv").read_text().splitlines(keepends=True)[:2])
    )
    points = cli("sweep --model wf --vary r=0,0.05 --runs 20 --out sweep.csv --resume --json").json
    assert [point["mean"] for point in points] == list(pandas.read_csv(SAMPLES / "sweep-v1.csv")["mean"])


def test_a_version_2_session_opens():
    history = read_session(SAMPLES / "session-v2.npz").history
    for restored, logged in zip(history.all_runs(), sim.read_log(SAMPLES / "runs-v2.csv"), strict=True):
        assert restored.summary == logged.summary
        assert np.array_equal(restored.n0, logged.n0) and np.array_equal(restored.outcome, logged.outcome)
    assert [row["mean"] for row in history.sweeps[0].rows()] == list(
        pandas.read_csv(SAMPLES / "sweep-v3.csv")["mean"]
    )


def test_a_version_3_session_opens_with_its_keys():
    history = read_session(SAMPLES / "session-v3.npz").history
    restored, logged = history.all_runs(), sim.read_log(SAMPLES / "runs-v3.csv")
    assert [runs.summary for runs in restored] == [runs.summary for runs in logged]
    for ensembles in restored, logged:
        assert [runs.params.landscape.key.spelt(1) for runs in ensembles] == ["QVLK", "pykF"]
    assert history.sweeps[0].rows()[0]["key"] == pandas.read_csv(SAMPLES / "sweep-v4.csv").key[0]


def test_a_version_3_session_opens_with_its_epochs():
    history, logged = (
        read_session(SAMPLES / "session-v3-epochs.npz").history,
        sim.read_log(SAMPLES / "runs-v4.csv"),
    )
    assert [(runs.params, runs.summary) for runs in history.all_runs()] == [
        (runs.params, runs.summary) for runs in logged
    ]
    assert sum(runs.summary.extinct for runs in logged) > 5


def test_a_version_2_session_keeps_the_back_mu_that_its_runs_had():
    (runs,) = read_session(SAMPLES / "session-v2-mu-loci.npz").history.all_runs()
    again = sim.simulate(runs.params, len(runs), seed=runs.seed)
    assert runs.params.back_mu == 0.02 and np.array_equal(again.t_escape, runs.t_escape)


@pytest.mark.parametrize(
    ("command", "name"),
    [("run --runs 6", "named-runs-v2.csv"), ("sweep --vary r=0,0.1 --runs 6", "named-sweep-v3.csv")],
)
def test_a_file_without_a_key_resumes_without_one(cli, command, name):
    Path("named.csv").write_text("x,y,w\n0,0,1\n1,0,0.9\n0,1,0.9\n1,1,1.5\n")
    whole = (SAMPLES / name).read_bytes()
    Path("f.csv").write_bytes(whole[:-20])
    assert (
        cli(f"{command} --landscape named.csv --model wf --N 100 --mu 0.01 --out f.csv --resume").status == 0
    )
    assert Path("f.csv").read_bytes() == whole


@pytest.mark.parametrize(
    ("command", "name"), [("run", "waiting-runs-v2.csv"), ("sweep --vary r=0,0.01", "waiting-sweep-v3.csv")]
)
def test_a_file_of_exact_runs_goes_on_with_them_where_auto_now_jumps(cli, command, name):
    command += " --loci 3 --model wf --N 1e6 --mu 1e-7 --sd 0 --runs 6 --max-time 1e6 --out f.csv"
    assert cli(command).status == 0 and ",jump," in Path("f.csv").read_text()
    whole = (SAMPLES / name).read_text()
    Path("f.csv").write_text(whole[:-20])
    assert cli(f"{command} --resume").status == 0
    now, then = (pandas.read_csv(each) for each in ("f.csv", SAMPLES / name))
    results = [each for each in then.columns if not each.startswith("predicted")]
    assert now[results].equals(then[results]) and set(now.engine) == {"exact"}


def test_a_version_1_config_opens():
    assert sim.Params(**read_config(SAMPLES / "config-v1.toml")) == sim.Params(
        N=2**26, mu=1e-5, r=0.09, model="wf"
    )


def test_a_version_1_session_opens():
    saved = read_session(SAMPLES / "session-v1.npz")
    logged = sim.read_log(SAMPLES / "runs-v1.csv")
    assert [runs.summary for runs in saved.history.all_runs()] == [runs.summary for runs in logged]
    assert saved.history.pinned is saved.history.ensembles[0] and saved.preferences["theme"] == "light"


def test_pandas_reads_a_log_with_no_options():
    frame = pandas.read_csv(SAMPLES / "runs-v1.csv")
    assert (frame.escaped.dtype, frame.t_escape.dtype, frame.seed.dtype) == (bool, float, int)
    assert list(frame.t_escape.isna()) == list(~frame.escaped)


@pytest.mark.parametrize(
    "flags, present, absent",
    [
        ("--sd-b 0.1", ["sd_b", "loci"], ["route", "outcome", "growth", "key"]),
        ("--loci 3 --mu 0.01", ["route", "loci"], ["outcome", "growth"]),
        ("--growth -0.1", ["outcome", "growth"], ["route", "loci"]),
        ("--engine jump --mu-b 1e-4", ["outcome"], ["route", "loci", "growth"]),
    ],
)
def test_a_log_has_only_the_groups_that_it_uses_and_resumes(cli, flags, present, absent):
    command = f"run --model wf --N 500 --runs 6 --seed 1 {flags} --out f.csv"
    assert cli(command).status == 0
    frame, whole = pandas.read_csv("f.csv"), Path("f.csv").read_bytes()
    assert {*present} <= {*frame} and not {*absent} & {*frame} and set(frame.format_version) == {5}
    Path("f.csv").write_bytes(whole[:-20])
    assert cli(f"{command} --resume").status == 0 and Path("f.csv").read_bytes() == whole
    assert cli("show f.csv").status == 0


def test_a_row_lists_its_parameters_so_that_none_is_lost_or_mistaken(cli):
    cli("run --model wf --N 500 --runs 6 --seed 1 --sd-b 0.1 --out f.csv")
    frame, shown = pandas.read_csv("f.csv"), cli("show f.csv --json").json

    def edited(changed):
        changed.to_csv("g.csv", index=False)
        return cli("show g.csv --json")

    assert edited(frame.drop(columns=["mu_b", "loci"]).assign(size=range(6), start="May")).json == shown
    assert edited(frame.drop(columns="sd_b")).refused("needs the columns sd_b")
    assert edited(frame.drop(columns="parameters")).refused("needs the column parameters")
    assert edited(frame.assign(parameters="sd_b demes", demes=2)).refused("'demes' is unknown", "newer")


@pytest.mark.parametrize(
    "name, command",
    [
        ("runs-v4.csv", "run"),
        ("sweep-v5.csv", "sweep"),
        ("sweep-v6.csv", "sweep"),
    ],
)
def test_json_keeps_the_keys_of_a_fixed_format(cli, name, command):
    shown, columns = cli("show --json", SAMPLES / name).json[-1], {*pandas.read_csv(SAMPLES / name)}
    assert (columns if command == "sweep" else columns & {*SPECS, "key"}) <= shown.keys()
