"""Tab in a real zsh, since a script that loads can still fail at the second press."""

import os
import re
from pathlib import Path

from tests.helpers.terminal import Terminal

_STARTUP = """
PS1='ready '
bindkey -e
autoload -Uz compinit && compinit -u
eval "$(tunnel-tui completion zsh)"
"""
_COMPLETIONS = {
    "sw": "sweep",
    "run --fitness-s": "run --fitness-scale",
    "--preset fr": "--preset fruit-fly",
    "show some": "show some-runs.csv",
}


def check_completion(program, folder):
    Path(folder, ".zshrc").write_text(_STARTUP)
    Path(folder, "some-runs.csv").touch()
    env = {"ZDOTDIR": folder, "PATH": f"{Path(program).parent}:{os.environ['PATH']}", "PYTHONPATH": None}
    with Terminal(["zsh", "-i", "--no-globalrcs"], env=env, cwd=folder) as terminal:
        terminal.wait_for("ready")
        for typed, whole in _COMPLETIONS.items():
            terminal.send(f"\x15tunnel-tui {typed}\t")
            terminal.wait_for(re.escape(f"ready tunnel-tui {whole}"), 30)
