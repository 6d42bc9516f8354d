"""Completion, suggestions and help."""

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


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("swep", "sweep"), ("run --run 5", "--runs"), ("sweep --very r=0,1", "--vary"), ("--n 100", "--N"),
     ("theory --back_mu=0", "--back-mu"), ("run --preset hvi", "hiv")],
)  # fmt: skip
def test_a_slip_gets_a_suggestion(cli, typed, meant):
    assert cli(typed).refused(f"did you mean {meant}?")


def test_help_is_a_command(cli):
    assert cli("help") == cli("--help") and cli("help sweep") == cli("sweep --help")
