import itertools
import json
import os
import random
import subprocess
import sys
from typing import NamedTuple

import pytest
from hypothesis import settings

from sim.engines.kernels import driver
from sim.engines.kernels.jump.driver import driver as jump
from sim.engines.kernels.loci import driver as loci
from tui.cli.main import execute

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_sessionstart(session):
    """Parallel workers would each compile every kernel, and time out behind one another."""
    if getattr(session.config.option, "numprocesses", None) and "PYTEST_XDIST_WORKER" not in os.environ:
        subprocess.run(
            [sys.executable, "-m", "tui", "compile"], cwd=session.config.rootpath, capture_output=True
        )


@pytest.fixture(autouse=True)
def private_folders(tmp_path, monkeypatch):
    """Each test works in its own folder, with its own saved sessions, on a UTF-8 terminal."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.setenv("LC_ALL", "C.UTF-8")
    monkeypatch.setenv("TERM", "xterm-256color")
    monkeypatch.delenv("NO_COLOR", raising=False)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def seeded_seeds(monkeypatch):
    """Jobs without a seed get new ones, but the same in every run of a test."""
    monkeypatch.setattr("secrets.randbelow", random.Random(1).randrange)


@pytest.fixture(autouse=True, scope="session")
def no_kernel_is_compiled_twice():
    """Any caller that passes another type of argument costs users a compilation at every launch."""
    yield
    kinds = itertools.product(("wf", "moran", "leap"), (3, 4), (False, True))
    for kernel in (
        *itertools.starmap(driver.driver_for, kinds),
        *map(loci.driver_for, ("wf", "moran", "changing")),
        jump(),
    ):
        assert len(kernel.signatures) <= 1, kernel.signatures


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    def refused(self, *words):
        """Exit 2, and after any warnings one line that holds these words."""
        lines = list(itertools.dropwhile(lambda line: ": warning: " in line, self.err.splitlines()))
        return self.status == 2 and len(lines) == 1 and all(word in lines[0] for word in words)


@pytest.fixture
def cli(capsys):
    def run(command, *more):
        capsys.readouterr()
        status = execute([*command.split(), *map(str, more)])
        return Result(status, *capsys.readouterr())

    return run
