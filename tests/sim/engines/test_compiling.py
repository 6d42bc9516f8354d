"""Kernels are compiled once, by any way to the same bits, and never kept under another version's name."""

import os
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numba
import numpy as np
import psutil
import pytest

import sim
from sim.engines.kernels import jit, shortcuts, store
from sim.ensembles.processes import Processes
from sim.notices import listener
from sim.prediction import preparing
from sim.types import never
from tests.helpers.terminal import PROGRAM, until

ROOT = Path(sim.__file__).parents[1]
EVERY_KERNEL = """
import hashlib, sys, sim
from sim.engines.kernels import jit
from sim.prediction.preparing import CASES
jit.NEWEST_TRIED = jit.NEWEST_TRIED if sys.argv[1] == "short" else (0, 0)
for engine, params in CASES:
    runs = sim.simulate(params, 20, seed=1, engine=engine, max_time=2000)
    print(hashlib.sha256(runs.t_escape.tobytes()).hexdigest())
print(sim.predict(sim.preset("rescue"), seed=1, seconds=0.3).escape_chance)
"""


def python(code, *arguments, cache, **options):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, "-W", "ignore", "-c", code, *map(str, arguments)]
    return subprocess.Popen(
        command, env=environment, text=True, stdout=subprocess.PIPE, **{"cwd": ROOT} | options
    )


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "directory", lambda: tmp_path)


@jit.called
def _from_the_end(table, row):
    table[row, -1] = table[-1, 0] + row
    return table[row, 2]


def _entry(table):
    return _from_the_end(table, 0) + _from_the_end(table, -2)


def _fail(*arguments):
    raise AttributeError("a private name has gone")


@pytest.mark.parametrize("way", ["short", "newer numba", "broken"])
def test_a_kernel_is_right_by_the_shortcuts_and_where_they_cannot_be_taken(own_cache, monkeypatch, way):
    if way == "newer numba":
        monkeypatch.setattr(jit, "NEWEST_TRIED", (0, 0))
    if way == "broken":
        monkeypatch.setattr(shortcuts, "shortcuts", _fail)
    table, plain = np.arange(9.0).reshape(3, 3), np.arange(9.0).reshape(3, 3)
    kernel = jit.kernel(_entry)
    assert kernel(table) == _entry(plain) and np.array_equal(table, plain)
    library = kernel.overloads[kernel.signatures[0]].library
    is_tried = numba.version_info.short <= jit.NEWEST_TRIED
    assert isinstance(library, shortcuts._Library) == (way == "short" and is_tried)


def test_the_users_own_numba_code_compiles_as_ever(own_cache):
    jit.kernel(_entry)(np.zeros((3, 3)))
    assert numba.njit(lambda x: _from_the_end(2 * x, 1))(np.ones((3, 3))) == 3


@pytest.mark.slow
def test_the_shortcuts_change_no_bit_of_any_kernel(tmp_path):
    both = [python(EVERY_KERNEL, way, cache=tmp_path / way) for way in ("short", "plain")]
    short, plain = (each.communicate()[0].split() for each in both)
    assert short == plain and len(short) == len(preparing.CASES) + 1


def test_a_process_waits_for_the_one_that_compiles_and_then_loads_its_kernel(own_cache, monkeypatch):
    waits, kernel, found = threading.Event(), jit.kernel(_entry), []
    jit.kernel(_entry)(np.zeros((3, 3)))
    (index,) = store.directory().rglob("*.nbi")
    index.rename(aside := index.with_suffix(".aside"))
    monkeypatch.setattr(listener, "compiling", waits.set)
    with store.locked("_entry"):
        waiter = threading.Thread(target=lambda: found.append(kernel(np.zeros((3, 3)))))
        waiter.start()
        until(waits.is_set)
        aside.rename(index)
    waiter.join()
    assert found == [-2] and kernel.stats.cache_hits and not kernel.stats.cache_misses


def test_a_process_that_outlives_an_upgrade_stores_nothing_and_says_so(tmp_path):
    shutil.copytree(ROOT / "sim", tmp_path / "sim", ignore=shutil.ignore_patterns("__pycache__"))
    code = """
import pathlib, sim
file = pathlib.Path(sim.__file__).parent / "engines/kernels/draws.py"
file.write_text(file.read_text() + "# upgraded")
try:
    sim.simulate(sim.Params(), 1)
except sim.InputError as error:
    print(error)
"""
    assert "start it again" in python(code, cache=tmp_path / "cache", cwd=tmp_path).communicate()[0]
    assert not list(tmp_path.rglob("*.nbc"))


def killed_the_first_times(times, stop):
    marks = len(list(Path().glob("killed-*")))
    if marks < times:
        Path(f"killed-{marks}").touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return os.getpid()


@pytest.mark.long
def test_a_killed_child_is_named_and_its_work_is_not_done_in_the_parent():
    processes = Processes()
    with pytest.warns(UserWarning, match="killed, perhaps for lack of memory"):
        assert processes.call(killed_the_first_times, (1,), never) != os.getpid()
    with pytest.warns(UserWarning), pytest.raises(sim.InputError, match="fewer --workers"):
        processes.call(killed_the_first_times, (3,), never)


@pytest.mark.long
@pytest.mark.parametrize("ending, status", [(signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)])
def test_a_cold_map_says_that_it_compiles_and_ends_at_once_with_its_children(tmp_path, ending, status):
    flags = "--preset rescue --vary mu=1e-6:1e-5:6 --vary sb=0.3:0.4:6 --runs 0 --workers 2"
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    with subprocess.Popen(
        [PROGRAM, "sweep", *flags.split()], env=environment, text=True, stderr=subprocess.PIPE
    ) as process:
        assert any("note: compiling" in line for line in process.stderr)
        children = psutil.Process(process.pid).children()
        process.send_signal(ending)
        assert process.wait() == status and children
    until(lambda: not any(map(_is_alive, children)))
    assert not list(tmp_path.rglob("*advance*.nbc")), "a child went on to compile"


def _is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.long
def test_after_the_command_nothing_is_left_to_compile(cli, monkeypatch):
    assert str(store.directory()) in cli("compile --workers 1").out and preparing.is_prepared()
    code = """
import sim
from sim.model.presets import PRESETS
from sim.notices import listener
listener.compiling = lambda: print("compiling")
for preset in PRESETS.values():
    sim.simulate(preset.params, 1, seed=1, max_time=10)
sim.predict(sim.preset("rescue"), seconds=0.1)
print("done")
"""
    assert python(code, cache=store.directory().parent).communicate()[0] == "done\n"
