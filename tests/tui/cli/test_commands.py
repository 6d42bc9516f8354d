import csv
import math
import subprocess
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import sim
from sim.model.declarations import PAPERS_NAMES
from sim.sweeps.figures import fitted_slope
from sim.version import VERSION
from tests.helpers.terminal import PROGRAM, Terminal

WF = "--model wf --seed 7"


def rows_of(name):
    with open(name, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_version_and_help(cli):
    assert cli("--version").out == f"tunnel-tui {VERSION}\n"
    for command in ("", "theory", "run", "sweep", "predict", "figure", "show"):
        result = cli(f"{command} --help")
        assert result.status == 0 and f"examples:\n  tunnel-tui {command}".rstrip() in result.out


def test_theory(cli):
    keys = "gamma lambda t_tail t_max r_min r_star t_deterministic mean_paper mean_refined warnings"
    assert list(cli("theory --json").json) == keys.split()
    undefined = cli("theory --json --r 0.2").json
    assert undefined["t_tail"] is undefined["mean_refined"] is None and undefined["lambda"] > 0
    text = cli("theory --sd 0")
    assert "none" in text.out and "no valley" in text.err and "nan" not in text.out


def test_flags_go_on_top_of_the_config_on_top_of_the_preset(cli):
    Path("p.toml").write_text("r = 0.05\nsd = 0.04\n")
    assert (
        "N=67108864 mu=1e-5 back_mu=1e-5 sd=0.04 sb=0.1 r=0.06"
        in cli("theory --preset fig3 --config p.toml --r 0.06").out
    )


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("theory --N 1", ["N", "'1'", "2 to 1e12"]),
        ("theory --r -1e-3", ["r", "-1e-3", "0 to 1"]),
        ("theory --model [bold]x", ["[bold]x", "moran or wf"]),
        ("theory --preset nope", ["nope", "fig3"]),
        ("theory --nope", ["--nope"]),
        ("nope", ["nope", "theory"]),
        ("run --runs 0", ["runs", "'0'"]),
        ("run --runs 1e9", ["runs", "1e8"]),
        ("run --seed 2^32", ["seed", "4294967295"]),
        ("run --workers 0", ["workers"]),
        ("run --max-time -5", ["max_time"]),
        ("run --model wf --engine leap", ["leap", "Moran"]),
        ("run --resume", ["--out"]),
        ("run --out a.csv --trajectories a.csv", ["a.csv"]),
        ("run --out missing/a.csv", ["missing/a.csv", "No such"]),
        ("run --out .", ["directory"]),
        ("sweep --vary q=1,2", ["q=1,2", "NAME"]),
        ("sweep --vary r=0:1:5:log", ["above 0"]),
        ("sweep --vary r=0:1:1000 --vary sd=0:0.5:1000", ["1,000,000", "10,000"]),
        ("predict --method chain", ["auto"]),
        ("show nothing.csv", ["nothing.csv"]),
        ("figure 4", ["4"]),
        ("--fps 0", ["fps"]),
        ("--resume --r 0.1", ["--r", "--resume"]),
    ],
)
def test_bad_input_gets_one_line_and_exit_2(cli, command, words):
    result = cli(command)
    assert result.refused(*words), result
    assert not list(Path().glob("*.csv"))


def test_a_log_holds_all_that_is_needed_to_rerun_it(cli):
    summary = cli("run --runs 50 --N 2000 --mu 1e-3 --json --out log.csv --trajectories paths.csv").json
    rows = rows_of("log.csv")
    assert [int(row["run"]) for row in rows] == list(range(50))
    assert summary["mean"] == approx(np.mean([float(row["t_escape"]) for row in rows]))
    assert {"runs", "escaped", "mean", "mean_se", "std", "median", "seed", "engine"} <= set(summary)

    row = rows[31]
    params = sim.Params(**{name: row[name] for name in PAPERS_NAMES})
    again = sim.replay(params, 31, seed=int(row["seed"]), engine=row["engine"])
    assert (repr(float(again.t[-1])), str(again.n1[-1])) == (row["t_escape"], row["n1"])
    assert [float(point["t"]) for point in rows_of("paths.csv") if point["run"] == "31"] == list(again.t)
    assert summary.items() <= cli("show log.csv --json").json.items()


def test_censored_and_approximate_runs_are_named(cli):
    result = cli("run --runs 60 --N 1e7 --max-time 167 --seed 1 --out log.csv")
    assert all(word in result.out for word in ("censored", "≥", "leap (approximate)"))
    rows = rows_of("log.csv")
    assert {(row["escaped"], row["t_escape"] == "") for row in rows} == {("true", False), ("false", True)}
    assert {(row["engine"], row["approximate"]) for row in rows} == {("leap", "true")}


def test_a_sweep_is_a_run_at_each_point(cli):
    points = cli(f"sweep {WF} --vary r=0,0.05 --vary N=1e4:1e6:2:log --runs 200 --json --out s.csv").json
    assert [(point["r"], point["N"]) for point in points] == [
        (0, 10**4),
        (0, 10**6),
        (0.05, 10**4),
        (0.05, 10**6),
    ]
    last = points[-1]
    assert (
        last["mean"]
        == cli(f"run --model wf --r 0.05 --N 1e6 --runs 200 --seed {last['seed']} --json").json["mean"]
    )
    assert last["t_tail"] == approx(cli("theory --r 0.05 --N 1e6 --json").json["t_tail"])
    assert [float(row["mean"]) for row in rows_of("s.csv")] == [point["mean"] for point in points]
    assert cli(f"sweep {WF} --table s.csv --runs 200 --json").json == points


def test_a_hopeless_point_is_a_bound_and_a_prediction(cli):
    hopeless, easy = cli(f"sweep {WF} --N 1e6 --vary r=0.3,0 --runs 100 --json").json
    assert (hopeless["source"], hopeless["mean"], hopeless["escaped"]) == ("predicted", None, 0)
    assert hopeless["mean_at_least"] == hopeless["max_time"] and hopeless["predicted_log10_mean"] > 300
    assert (easy["source"], easy["escaped"]) == ("simulated", 100)


def test_a_sweep_at_real_rates_leaves_slow_points_to_their_predictions(cli):
    points = cli("sweep --preset human --engine exact --vary r=0,1e-3 --out s.csv --json").json
    for point in points:
        alone = cli(f"predict --preset human --r {point['r']} --json").json
        assert point["source"] == "predicted" and not point["predicted_rough"]
        assert point["predicted_low"] < alone["mean"] < point["predicted_high"] < 1.2 * alone["mean"]
    assert {row["format_version"] for row in rows_of("s.csv")} == {"2"}


def test_predict_gives_the_chance_by_a_time(cli):
    found = cli("predict --preset e-coli --by 1e6 --json").json
    assert found["chance_low"] < found["chance"] == approx(1e6 / found["mean"], rel=0.01)
    assert found["median"] == approx(found["mean"] * math.log(2), rel=0.01)
    assert "chance by 1e6" in cli("predict --preset e-coli --by 1e6").out
    assert "by must be" in cli("predict --by -1").err


def test_predict(cli):
    found = cli("predict --N 40 --mu 0.005 --sd 0.05 --sb 0.3 --r 0.1 --json").json
    assert {"method", "mean", "log10_mean", "low", "high", "warnings"} <= set(found)
    assert (found["method"], found["mean"]) == ("chain", approx(106.6934))
    assert "action" in cli("predict --preset trapped --method barrier").out


@pytest.mark.long
@pytest.mark.parametrize(
    ("number", "words"),
    [
        (1, "γN = 20"),
        (2, "r_min"),
        pytest.param(3, "fitted on r = 0.09176 to 0.09193", marks=pytest.mark.slow),
    ],
)
def test_figures(cli, number, words):
    result = cli(f"figure {number} --runs 16 --seed 1 --out f.csv")
    assert result.status == 0 and words in result.out
    rows = rows_of("f.csv")
    assert len({(row["N"], row["r"]) for row in rows}) == {1: 2, 2: 22, 3: 14}[number]
    assert number != 3 or {row["source"] for row in rows} == {"simulated", "predicted"}


def test_the_fitted_slope_has_an_honest_error_bar():
    """Over 300 noisy copies of an exact 3/2 law, the slopes scatter as the error bar says, within 15%."""
    generator, fits = np.random.default_rng(1), []
    excess = np.array([0, 4, 6, 8, 10, 15, 20]) * 1e-5
    for _ in range(300):
        means = np.exp(1.5e6 * excess**1.5 + 0.02 * generator.normal(size=len(excess)))
        fits.append(
            fitted_slope(
                [
                    {"r": r, "mean": m, "mean_se": 0.02 * m, "runs": 400, "engine": "exact"}
                    for r, m in zip(excess, means, strict=True)
                ]
            )
        )
    assert np.mean([fit.value for fit in fits]) == approx(1.5, abs=0.01)
    assert np.std([fit.value for fit in fits]) == approx(np.mean([fit.error for fit in fits]), rel=0.15)


@pytest.mark.long
def test_run_warns_of_an_endless_job_and_shows_progress():
    with Terminal([PROGRAM, "run", "--preset", "trapped"], (200, 24)) as terminal:
        terminal.wait_for(r"would take about [\d,]+ years")
        terminal.wait_for("0 runs.*0%")
        terminal.send("\x03")
        assert terminal.wait_for_exit() == 130


@pytest.mark.long
def test_a_closed_pipe_ends_quietly():
    for flags in ("--json", "", "--out /dev/stdout"):
        process = subprocess.Popen(
            [PROGRAM, "run", *WF.split(), *flags.split()], stdout=subprocess.PIPE, stderr=subprocess.PIPE
        )
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)
