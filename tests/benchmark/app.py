"""The installed app in a pseudo-terminal."""

import contextlib
import itertools
import os
import random
import re
import statistics
import tempfile
import time
from unittest import mock

import psutil

from sim.model.presets import PRESETS
from tests.benchmark.scale import measured
from tests.helpers.terminal import DOWN, LEFT, PROGRAM, RIGHT, UP, Terminal

FIRST_RESULTS = r"Escape times · [1-9]"


@contextlib.contextmanager
def app(flags="", size=(120, 40), **env):
    with tempfile.TemporaryDirectory() as state:
        command = [PROGRAM, "--seed", "1", *flags.split()]
        with Terminal(command, size, {"XDG_STATE_HOME": state, **env}, state) as terminal:
            yield terminal


def _wait_for_bytes(terminal, pattern):
    """The emulator of the screen is slow, so timings go by the raw output."""
    seen = b""
    while not re.search(pattern, seen):
        seen = seen[-100:] + os.read(terminal.master, 1 << 16)


def launch():
    for flags in ("", "--model wf", "--N 1e7"):
        with tempfile.TemporaryDirectory() as cache:
            for kind in ("cold", "warm"):
                began = time.perf_counter()
                with app(flags, NUMBA_CACHE_DIR=cache) as terminal:
                    _wait_for_bytes(terminal, rb"t_tail")
                    frame = time.perf_counter() - began
                    _wait_for_bytes(terminal, FIRST_RESULTS.encode())
                    results = time.perf_counter() - began
                yield (
                    f"{flags or 'defaults'}, {kind}: first frame {frame:.2f} s, first results {results:.1f} s"
                )


_REAL_RATES = "--loci 4 --N 1e7 --mu 1e-8 --r 0.01 --sd 1e-3"
_FIRST_COMMANDS = [
    f"run {_REAL_RATES} --model wf --runs 5",
    f"predict {_REAL_RATES} --seconds 1",
    "run --loci 4 --N 1000 --mu 1e-2 --runs 5",
    "predict --preset rescue",
    "predict --preset trapped --method splitting --precision 1",
    "sweep --preset rescue --vary mu=1e-6:1e-5:4 --vary sb=0.3:0.4:4 --runs 0",
    *(f"run --preset {name} --runs 5 --max-time 1000" for name in PRESETS),
]


def cold():
    """Each with an empty cache, and then again. A ratio is of the cold time to that of `run --runs 5`."""
    unit = None
    for command in "run --runs 5", *_FIRST_COMMANDS:
        with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
            (first, peak), (second, _) = (measured(f"{command} --seed 1") for _ in range(2))
        unit = unit or first
        yield f"{command}: {first:.1f} s, {first / unit:.1f}x, {peak:.0f} MB; warm {second:.1f} s"


def _latency(terminal, key, expected):
    began = time.perf_counter()
    terminal.send(key)
    _wait_for_bytes(terminal, re.escape(expected))
    return time.perf_counter() - began


def keys():
    for label, gap in (("single presses", 0.35), ("a held key", 0.03)):
        with app("--runs 1e6 --r 0", (160, 48)) as terminal:
            terminal.wait_for(FIRST_RESULTS)
            terminal.emulating = False
            delays, steps = [], [0, *[*range(1, 20), *range(18, -1, -1)] * 2]
            for before, step in itertools.pairwise(steps):
                key = RIGHT if step > before else LEFT
                delays.append(_latency(terminal, key, b"          %g\x1b" % (step * 0.005)))
                terminal.read(gap)
        median, worst = 1000 * statistics.median(delays), 1000 * max(delays)
        yield f"{label}: median {median:.0f} ms, worst {worst:.0f} ms"


def link():
    for flags in ("", "--fps 1", "--N 1e7 --engine exact", "--preset trapped"):
        with app(f"--runs 1e6 {flags}") as terminal:
            terminal.wait_for("Trajectory · run")
            yield f"{flags or 'defaults'}: {terminal.read(15) / 15e3:.1f} kB/s at 120x40"
    with app("--runs 200") as terminal:
        terminal.wait_for("done")
        terminal.read(3)
        process = psutil.Process(terminal.process.pid)
        before, sent = sum(process.cpu_times()[:2]), terminal.read(10)
        yield f"idle: {sent} bytes in 10 s, {(sum(process.cpu_times()[:2]) - before) * 10:.1f}% of a core"


def soak():
    """Two hours of random keys, or SOAK_MINUTES."""
    minutes, chooser = float(os.environ.get("SOAK_MINUTES", 120)), random.Random(1)
    presses = [UP, DOWN, LEFT, RIGHT, LEFT, RIGHT, *"112345ucymnx", "p\r"]
    with app() as terminal:
        terminal.wait_for(FIRST_RESULTS)
        terminal.emulating, process = False, psutil.Process(terminal.process.pid)
        for start, stop in itertools.pairwise(minutes * part / 8 for part in range(9)):
            end, sizes = time.monotonic() + 60 * (stop - start), []
            while time.monotonic() < end:
                del terminal.received[:-4000]
                terminal.send(chooser.choice(presses))
                terminal.read(chooser.choice((0.05, 0.3, 1.5)))
                assert terminal.process.poll() is None, terminal.received.decode(errors="replace")
                sizes.append(process.memory_info().rss / 1e6)
            median = statistics.median(sizes)
            yield f"minutes {start:g} to {stop:g}: median {median:.0f} MB, most {max(sizes):.0f} MB"
