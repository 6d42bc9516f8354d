"""Check that an installed copy works away from the checkout: `python -m tests.installed PROGRAM`."""

import json
import subprocess
import sys
import tempfile

from tests.helpers.terminal import Terminal

if __name__ == "__main__":
    command = [sys.argv[1], "--runs", "50", "--seed", "1"]
    with tempfile.TemporaryDirectory() as folder:
        printed = subprocess.check_output([command[0], "run", *command[1:], "--json"], cwd=folder)
        assert json.loads(printed)["escaped"] == 50
        with Terminal(command, env={"XDG_STATE_HOME": folder, "PYTHONPATH": None}, cwd=folder) as terminal:
            terminal.wait_for(r"(?s)Trajectory · run.*50 runs.*predicted")
            terminal.send("q")
            assert terminal.wait_for_exit() == 0
    print(f"{command[0]} works")
