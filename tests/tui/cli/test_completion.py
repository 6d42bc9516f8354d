import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.helpers import zsh
from tests.helpers.terminal import PROGRAM


def test_bash_completes_commands_flags_and_choices(cli):
    Path("script").write_text(cli("completion bash").out)

    def completed(*words):
        call = "$(complete -p tunnel-tui | sed 's/.*-F \\([^ ]*\\).*/\\1/')"
        lines = f"source ./script; COMP_WORDS=(tunnel-tui {' '.join(words)}); COMP_CWORD={len(words)}; {call}"
        lines += f" tunnel-tui {words[-1]} {('tunnel-tui', *words)[-2]}"
        return subprocess.check_output(["bash", "-c", lines + '; echo "${COMPREPLY[@]}"'], text=True).split()

    assert [completed("sw"), completed("run", "--fitness-s"), completed("run", "--model", "w")] == [
        ["sweep"],
        ["--fitness-scale"],
        ["wf"],
    ]


@pytest.mark.skipif(not shutil.which("zsh") and not os.environ.get("CI"), reason="zsh is not installed")
def test_zsh_completes_commands_flags_choices_and_files(tmp_path):
    zsh.check_completion(PROGRAM, tmp_path)
