"""What a parameter that nothing yet knows of does, in a copy of the source that declares one."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import sim
from tests.helpers import SAMPLES

DECLARATION = '    dominance: float = _declare(0.0, "h", "a new thing", "a number from 0 to 1")\n'
SCRIPT = """
import json, sys
from pathlib import Path
import sim
from sim.engines.samplers import ENGINES
from sim.model.compiled import model_of
from sim.prediction.choice import quick_prediction
from sim.prediction.methods import METHODS
from sim.records.config import read_config
from sim.engines.job import Job
from sim.records.formats import log_layout, sweep_layout
from sim.records.run_log import job_fields
from sim.sweeps.reader import read_results
from tui.session.store import read_session

def refusal(function, *arguments, **named):
    try:
        function(*arguments, **named)
    except sim.InputError as error:
        return str(error)

samples, found, warn = Path(sys.argv[1]), {}, sys.stderr.write
readers = {".csv": lambda path: read_results(path, warn), ".npz": read_session, ".toml": read_config}
found["opened"] = {path.name: refusal(readers[path.suffix], path) for path in samples.iterdir()}
found["summaries"] = repr([runs.summary for runs in sim.read_log(samples / "runs-v2.csv")])
found["unset"] = sim.theory(sim.Params()).lam
for name, values in {"two": {"N": 30, "mu": 0.01}, "more": {"loci": 3, "model": "wf", "r": 0}}.items():
    new = sim.Params(dominance=0.5, **values)
    found[name] = {
        "quick": repr(quick_prediction(new)),
        "scopes": [model_of(new).fits(each.scope) for each in METHODS],
        "refusals": [
            *(refusal(sim.simulate, new, 1, engine=engine) for engine in ENGINES),
            *(refusal(sim.predict, new, method) for method in ("auto", *(each.name for each in METHODS))),
            refusal(sim.theory, new),
            refusal(sim.survival, new, 1),
            refusal(sim.sweep, sim.Params(**values), {"dominance": [0.5]}, 1),
        ],
        "files": [
            (each.version, job_fields(Job(new, "exact", 1), set(each.columns) & {"dominance", "parameters"}))
            for each in (log_layout([new]), sweep_layout([new], asks=True))
        ],
    }
print(json.dumps(found))
"""


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    copy, source = tmp_path_factory.mktemp("source"), Path(sim.__file__).parents[1]
    for package in "sim", "tui":
        shutil.copytree(source / package, copy / package)
    declarations = copy / "sim/model/declarations.py"
    before, after = declarations.read_text().split("    mu_b: float | None")
    declarations.write_text(f"{before}{DECLARATION}    mu_b: float | None{after}")
    ran = subprocess.run([sys.executable, "-c", SCRIPT, SAMPLES], cwd=copy, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    return json.loads(ran.stdout)


def test_every_sample_still_opens(found):
    assert found["opened"] == dict.fromkeys(path.name for path in SAMPLES.iterdir())
    assert found["summaries"] == repr([runs.summary for runs in sim.read_log(SAMPLES / "runs-v2.csv")])
    assert found["unset"] == sim.theory(sim.Params()).lam


@pytest.mark.parametrize("valley", ["two", "more"])
def test_once_it_is_set_everything_refuses_it_by_name(found, valley):
    assert found[valley]["quick"] == "None" and not any(found[valley]["scopes"])
    assert [each for each in found[valley]["refusals"] if "dominance" not in (each or "")] == []


def test_it_gets_a_column_in_the_last_formats(found):
    cells = {"dominance": 0.5, "parameters": "dominance"}
    assert found["two"]["files"] == [[5, cells], [7, cells]]
