"""The commands on other valleys than the paper's."""

import itertools
import shutil
from pathlib import Path

import numpy as np
import pandas
import pytest

import sim
from sim.records.config import config_text
from sim.records.formats import PAPERS_LOG

LANDSCAPE = "a,b,c,=MIC\n0,0,0,4\n1,0,0,3.9\n0,1,0,3.8\n0,0,1,3.5\n1,1,0,4.3\n1,0,1,3\n1,1,1,5\n"
ON_FILE = "--model wf --N 1e5 --mu 1e-3 --landscape =f,1.csv --runs 40 --seed 3"


@pytest.fixture(autouse=True)
def landscape(private_folders):
    Path("=f,1.csv").write_text(LANDSCAPE)


def test_a_log_on_a_landscape_replays_without_its_file(cli):
    result = cli(f"run {ON_FILE} --json --out log.csv")
    assert "lacks aBC: taken as lethal" in result.err
    Path("=f,1.csv").unlink()
    frame = pandas.read_csv("log.csv")
    assert result.json["routes"][0]["runs"] == frame.route.value_counts().iloc[0] and set(frame.reached) == {
        "ABC"
    }
    assert not any(cell[0] in "=+-@" for name in ("landscape", "fitness_column") for cell in frame[name])

    frame.sort_values("t_escape").to_csv("sorted.csv", sep=";", decimal=",")
    (runs,) = sim.read_log("sorted.csv")
    with pytest.warns(match="lethal"):
        again = sim.simulate(runs.params, 40, seed=runs.seed)
    assert np.array_equal(again.t_escape, frame.t_escape) and list(again.route) == list(runs.route) == list(
        frame.route
    )
    assert cli("show log.csv --json").json["routes"] == result.json["routes"]

    frame[1:].to_csv("cut.csv")
    assert cli("show cut.csv").refused("run 0", "missing")


@pytest.mark.parametrize("command", ["run", "sweep --vary strength=0.5,1", "sweep --vary start=000,100"])
def test_a_job_on_a_landscape_resumes_to_the_same_bytes(cli, command):
    result, whole = cli(f"{command} {ON_FILE} --json --out f.csv").json, Path("f.csv").read_bytes()
    Path("f.csv").write_bytes(whole[: 3 * len(whole) // 4])
    assert cli(f"{command} {ON_FILE} --json --out f.csv --resume").json == result
    assert Path("f.csv").read_bytes() == whole


def test_a_sweep_file_on_a_landscape_is_a_table_of_its_points(cli):
    first = cli(f"sweep --vary mu=1e-3,2e-3 {ON_FILE} --json --out s.csv").json
    Path("=f,1.csv").unlink()
    again = cli("sweep --table s.csv --runs 40 --seed 3 --json").json
    assert [(row["mean"], row["back_mu"]) for row in again] == [(row["mean"], row["mu"]) for row in first]


def test_the_papers_jobs_keep_their_columns(cli):
    cli("run --model wf --runs 2 --mu-b 1e-4 --loci 2 --out plain.csv")
    cli("run --model wf --runs 2 --sd-b 1 --out ordered.csv")
    assert tuple(pandas.read_csv("plain.csv").columns) == PAPERS_LOG.columns
    assert sim.read_log("ordered.csv")[0].params == sim.Params(model="wf", sd_b=1)


@pytest.mark.parametrize("command", ["run --runs 2", "predict", "theory", "sweep --vary r=0,0.01 --runs 2"])
@pytest.mark.parametrize("more", ["", "--json"])
def test_a_negative_sd_always_gets_a_warning(cli, command, more):
    result = cli(f"{command} --model wf --sd -0.02 {more}")
    assert result.status == 0 and result.err.count("sd = -0.02 is an advantage") == 1


def test_a_config_finds_its_landscape_beside_it(cli):
    Path("project").mkdir()
    shutil.move("=f,1.csv", "project/f.csv")
    Path("project/p.toml").write_text(
        'landscape = "f.csv"\nmodel = "wf"\nstart = "100"\ntarget = ["110", "111"]\n'
    )
    assert "start=Abc target=ABc,ABC" in cli("run --config project/p.toml --runs 2").out


def test_a_tables_own_columns_may_share_a_new_parameters_name(cli):
    Path("t.csv").write_text("r,start,target,strength,length\n0.01,2024-05-01,gene X,3,7\n")
    result = cli("sweep --table t.csv --model wf --runs 2")
    assert result.status == 0 and "'start', 'target', 'strength'" in result.err


@pytest.mark.slow
def test_slow_exact_moran_points_to_what_is_quick(cli):
    assert cli("run --loci 4 --N 1e10 --runs 5 --json").json["engine"] == "jump"
    assert (
        "engine jump"
        in cli("sweep --loci 4 --N 1e10 --vary r=0,0.1 --engine exact --runs 1 --max-time 1e-6").err
    )


@pytest.mark.long
@pytest.mark.parametrize("vary", ["--vary loci=2,3", "--landscape ab=1,Ab=.9,aB=.9,AB=2 --vary strength=1,2"])
def test_a_swept_value_that_is_the_default_keeps_its_place(cli, vary):
    printed = cli(f"sweep --model wf --N 500 --mu 1e-2 --runs 200 --seed 1 {vary}").out
    assert "none" not in printed and "fastest at" in printed


def test_landscapes_of_one_name_are_told_apart(cli):
    for top in 2, 3:
        cli(f"run --model wf --N 500 --runs 5 --landscape ab=1,Ab=.9,aB=.9,AB={top} --out {top}.csv")
    assert "landscape(2)" in cli("show 2.csv 3.csv").out


AMINO_ACIDS = "seq,n_mut,log MIC\nQMFK,1,-0.1\nQVFK,2,0.4\nQMLK,0,0\nQVLK,1,-0.05\n"
ON_AMINO_ACIDS = "--landscape aa.csv --fitness-scale ln --model wf --N 300 --mu 0.01"
KEY = "A = position 2 M→V, B = position 3 L→F"


@pytest.mark.long
@pytest.mark.parametrize(
    "command",
    [
        "run --runs 9",
        "predict",
        "theory",
        "sweep --vary r=0,0.01 --runs 9",
        "show runs.csv",
        "show sweep.csv",
    ],
)
def test_every_command_says_what_was_read(cli, command):
    Path("aa.csv").write_text(AMINO_ACIDS)
    cli(f"run --runs 9 {ON_AMINO_ACIDS} --out runs.csv")
    cli(f"sweep --vary r=0,0.01 --runs 9 {ON_AMINO_ACIDS} --out sweep.csv")
    command += "" if "show" in command else f" {ON_AMINO_ACIDS}"
    found = cli(command, "--json").json
    reading = (found[0] if isinstance(found, list) else found)["reading"]
    wanted = {
        "column": "log MIC",
        "scale": "ln",
        "wild_type": "QMLK",
        "start": {"QMLK": 1},
        "target": ["QVFK"],
    }
    assert {name: reading[name] for name in wanted} == wanted
    assert reading["loci"][1] == {"letter": "B", "name": "position 3", "wild": "L", "mutant": "F"}
    said = ["column 'log MIC', scale ln", "wild type QMLK", "target QVFK = AB", KEY]
    printed = cli(command, *([] if "theory" in command else ["--plot", "p.svg"])).out
    assert all(each in printed for each in said)
    assert "theory" in command or KEY in Path("p.svg").read_text()


def test_routes_come_in_the_files_letters_too(cli):
    Path("aa.csv").write_text(AMINO_ACIDS)
    routes = cli(f"run --runs 50 --seed 1 {ON_AMINO_ACIDS} --json").json["routes"]
    assert {each["name"]: each["in_file"] for each in routes}["ab>AB"] == "QMLK>QVFK"
    assert "QMLK→QVFK" in cli(f"run --runs 50 --seed 1 {ON_AMINO_ACIDS}").out


@pytest.mark.long
def test_a_cube_goes_through_a_config_a_log_and_a_sweep(cli):
    rows = "".join(
        f"{a}{b}{c},{1 + 0.1 * k}\n" for k, (a, b, c) in enumerate(itertools.product("ACG", "DE", "HIK"))
    )
    Path("big.csv").write_text(f"seq,w\n{rows}")
    params = sim.Params(landscape="big.csv", start="CDK", target="GEK", model="wf", N=200, mu=0.01)
    Path("p.toml").write_text(config_text(params, Path()))
    assert cli("run --config p.toml --runs 3 --out log.csv").status == 0
    assert sim.read_log("log.csv")[0].params == params
    points = cli("sweep --config p.toml --vary part=CDK..GEK,ADH..CEI --target none --runs 3 --json").json
    assert [(each["reading"]["target"], each["loci"]) for each in points] == [(["GEK"], 2), (["CEI"], 3)]


def test_a_tables_and_a_logs_own_columns_may_share_an_options_name(cli):
    Path("t.csv").write_text("r,replicates,where,part,layout\n0.01,3,Cologne,2,A\n")
    assert "'replicates', 'where', 'part', 'layout'" in cli(f"sweep --table t.csv {ON_FILE}").err
    cli("run --model wf --runs 2 --sd-b 1 --out log.csv")
    pandas.read_csv("log.csv").assign(replicates=3, key="mine").to_csv("more.csv")
    assert sim.read_log("more.csv")[0].params == sim.Params(model="wf", sd_b=1)


def test_censored_runs_tell_the_routes_that_they_have_taken(cli):
    flags = "run --model wf --N 1000 --mu 1e-4 --r 0 --max-time 400 --runs 50 --seed 1 --landscape"
    words = flags, "abc=1,Abc=1.2,aBc=0,abC=0,ABc=0,AbC=0,aBC=0,ABC=1.21"
    assert [(each["name"], each["share"]) for each in cli(*words, "--json").json["routes_so_far"]] == [
        ("abc>Abc", 1)
    ]
    assert "routes so far" in cli(*words).out


def test_a_peak_that_most_only_pass_through_has_its_median_stay(cli):
    """aBC mostly arises from abC before Abc has displaced that. The others wait for three mutations."""
    flags = "predict --model wf --N 1e8 --mu 1e-8 --r 0 --method jump --seed 1 --seconds 1 --target aBC"
    words = flags, "--landscape", "abc=1,Abc=1.1,aBc=0.5,abC=1.095,ABc=0.5,AbC=1,aBC=1.12,ABC=0.5"
    (peak,) = cli(*words, "--json").json["peaks"]
    assert 500 < peak["median_stay"] < 1500 and peak["mean_stay"] > 1e11
    assert "half of them leave within" in (shown := cli(*words).out) and "median stay" in shown
