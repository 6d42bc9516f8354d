"""Check that an installed copy works away from the checkout: `python -m tests.helpers.installed PROGRAM`.

It goes through every dependency, since the copy may have their lowest declared versions.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import openpyxl

import sim
from tests.helpers import zsh
from tests.helpers.terminal import Terminal

# scipy's ODE solver must work from several threads, and keep off stdout.
FROM_THREADS = """
import concurrent.futures, sim
points = [sim.Params(N=10**7, r=0.01 * k) for k in range(8)]
with concurrent.futures.ThreadPoolExecutor(4) as threads:
    print([each.mean_refined for each in threads.map(sim.theory, points)])
sim.simulate(sim.Params(), 2, progress=True)
"""


def check(program, folder):
    def printed(*command):
        return subprocess.check_output(command, cwd=folder, text=True)

    found = json.loads(printed(program, "run", "--runs", "50", "--seed", "1", "--json", "--plot", "runs.pdf"))
    assert found["mean"] == sim.simulate(sim.Params(), 50, seed=1).summary.mean
    assert Path(folder, "runs.pdf").read_bytes().startswith(b"%PDF")

    book = openpyxl.Workbook()
    for row in ["r"], [0], [0.05]:
        book.active.append(row)
    book.save(Path(folder, "sets.xlsx"))
    rows = json.loads(printed(program, "sweep", "--table", "sets.xlsx", "--runs", "20", "--json"))
    assert [row["r"] for row in rows] == [0, 0.05] and all(row["predicted_mean"] for row in rows)

    means = json.loads(printed(Path(program).with_name("python"), "-I", "-c", FROM_THREADS))
    assert abs(means[5] / sim.theory(sim.Params(N=10**7, r=0.05)).mean_refined - 1) < 1e-4
    assert "--fitness-scale" in printed(program, "completion", "bash")
    zsh.check_completion(program, folder)
    refusal = subprocess.run([program, "predict", "--method", "chain"], capture_output=True, text=True)
    assert refusal.returncode == 2 and refusal.stderr.count("\n") == 1, refusal

    command = [program, "--runs", "50", "--seed", "1"]
    with Terminal(command, env={"XDG_STATE_HOME": folder, "PYTHONPATH": None}, cwd=folder) as terminal:
        terminal.wait_for(r"(?s)Trajectory · run.*50 runs.*predicted")
        terminal.send("q")
        assert terminal.wait_for_exit() == 0


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        check(sys.argv[1], scratch)
    print(f"{sys.argv[1]} works")
