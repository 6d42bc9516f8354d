"""An approximate engine's own error stands beside the sample's, and counts in comparisons."""

import re
from pathlib import Path

import pytest

import sim
from sim.engines.samplers import ENGINE_ERRORS, JUMP_ERROR, SAMPLERS
from sim.notation import percent_text
from sim.sweeps.verdict import verdict
from tests.helpers.driving import DONE, synchronous, using

FLAGS = "--model wf --N 1e6 --mu 1e-6 --runs 20 --seed 1"
TIME = percent_text(JUMP_ERROR.time)


def test_an_engines_samplers_have_one_error_and_only_exact_has_none():
    for each in SAMPLERS:
        assert each.error == ENGINE_ERRORS[each.engine] and all(each.error) == (each.engine != "exact")


@pytest.mark.parametrize("engine", ["exact", "jump"])
def test_every_command_gives_it(cli, engine):
    run, sweep = f"run {FLAGS} --engine {engine}", f"sweep {FLAGS} --engine {engine} --vary r=0,0.01"
    printed = [cli(f"{run} --out r.csv --plot p.svg").out, cli(f"{sweep} --out s.csv").out]
    printed += [cli(f"show {files}").out for files in ("r.csv", "s.csv", "r.csv s.csv")]
    for text in printed:
        assert bool(re.search(f"may add +{TIME} +to a time", text)) == (engine == "jump"), text
    assert ("may add" in Path("p.svg").read_text()) == ("(engines ±" in printed[-1]) == (engine == "jump")
    found = [cli(f"{each} --json").json for each in (run, "show r.csv")]
    found += [row for each in (sweep, "show s.csv", "show r.csv s.csv") for row in cli(f"{each} --json").json]
    assert all(each["engine_error"] == ENGINE_ERRORS[engine]._asdict() for each in found)
    summary = sim.read_log("r.csv")[0].summary
    assert summary.engine_error == ENGINE_ERRORS[engine]
    assert ("may add" in repr(summary)) == (engine == "jump")


@pytest.mark.parametrize("by", [None, 100.0])
def test_a_gain_within_it_is_not_clear(by):
    """However many runs there are."""
    (row,) = sim.sweep(sim.Params(model="wf"), {"r": [0]}, 2, by=by, seed=1)
    row |= {name: None for name in row if name.startswith("predicted")}
    row |= {"runs": 10**7, "escaped": 10**7, "mean_se": 0.1}

    def point(r, mean, chance):
        ends = {"chance": chance, "chance_low": chance - 1e-4, "chance_high": chance + 1e-4}
        return row | {"r": r, "mean": mean} | ends

    rows = point(0, 1000, 0.5), point(0.1, 1000 * (1 - JUMP_ERROR.time), 0.5 + JUMP_ERROR.share)
    for engine in "exact", "jump":
        said = verdict("r", [each | {"engine": engine} for each in rows])
        assert said.startswith("no ") == (engine == "jump"), said


@pytest.mark.parametrize(
    ("size", "time", "chance"),
    [
        ((80, 24), rf"95% \+engine.*%\+{TIME[1:]} │", rf"95% \+engine.*\+{JUMP_ERROR.share} │"),
        ((160, 48), f"engine may add +{TIME} │", f"engine may add +±{JUMP_ERROR.share} │"),
    ],
)
@synchronous
async def test_the_app_gives_it_whole(size, time, chance):
    async with using(
        "--loci 3 --model wf --N 1e6 --mu 1e-7 --sd 0 --r 0 --runs 50 --seed 1 --by 5e5", size
    ) as user:
        for pattern in DONE, time, chance:
            await user.sees(pattern)
