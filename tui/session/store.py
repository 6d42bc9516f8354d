"""The history on disk: one file for each instance, replaced whole every few seconds.

A file is a numpy .npz archive, whose checksums reveal damage. It holds `about`, a JSON text, and a table
`runs0`, `runs1`, ... of (time, n0, n1, n2, outcome) and any packed route for each ensemble. An ensemble's
runs are from its `stream_version`, which is 1 if it has none, apart from its `foreign` stretches.
"""

import contextlib
import fcntl
import itertools
import json
import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import IO, Any

import numpy as np
import platformdirs

from sim.engines.job import MAX_RUNS, Job, make_job
from sim.engines.samplers import ENGINES
from sim.ensembles.ensemble import Ensemble
from sim.ensembles.outcomes import Outcome, outcomes
from sim.ensembles.runs import OUTCOME, Runs, table_of, table_width
from sim.ensembles.streams import Foreign, Stretch, foreign_in
from sim.folders import user_folder
from sim.model.parameters import Params, given
from sim.notation import checked_count
from sim.records.run_log import parameter_fields, params_from
from sim.sweeps.sweeper import Sweeper, SweepPlan
from sim.types import Array
from tui.session.history import MAX_RUNS_KEPT, History, weight_of

STATE_VERSION = 3
SESSIONS_KEPT = 5
SAVE_SECONDS = 2.0


class _NewerFormat(Exception):
    pass


@dataclass(frozen=True)
class Saved:
    history: History
    engine: str
    preferences: dict[str, Any]


def state_directory() -> Path:
    """Without a home, one that cannot be made, so that saving fails as on a read-only disk."""
    return (
        user_folder("XDG_STATE_HOME", platformdirs.user_state_dir) or Path(os.devnull, "no home")
    ) / "tunnel-tui"


def _stored(params: Params) -> dict[str, object]:
    """Whole without any file, and with what follows from other values left to follow."""
    names = {*given(params), "fitness_column", "fitness_scale", "key"}
    return {name: value for name, value in parameter_fields(params).items() if name in names}


def _restored(stored: dict[str, Any], version: int) -> Params:
    if version < 3 and stored.get("landscape") and stored.get("mu_loci"):
        stored = {"back_mu": stored["mu"]} | stored  # Its runs were made with that.
    return params_from(stored)


def _restored_table(job: Job, table: Array, version: int) -> Array:
    if version < 3:  # It had neither n0 nor the outcome.
        t, n1, n2, *route = table.reshape(-1, table_width(job.params) - 2).T
        table = np.column_stack([t, job.params.N - n1 - n2, n1, n2, outcomes(job, n2), *route])
    table = table.reshape(-1, table_width(job.params))
    if not (np.all(table >= 0) and np.isin(table[:, OUTCOME], list(Outcome)).all()):
        raise ValueError("a time, a count or an outcome is impossible")
    return table


def _stored_ensemble(ensemble: Ensemble) -> dict[str, object]:
    job = ensemble.job
    entry = vars(job) | {"params": _stored(job.params), "target": ensemble.target}
    return entry | {"stream_version": job.sampler.stream, "foreign": ensemble.foreign}


def _restored_foreign(job: Job, entry: dict[str, Any], runs: int) -> Foreign:
    streams = np.full(runs, entry.get("stream_version", 1))
    for each in itertools.starmap(Stretch, entry.get("foreign", ())):
        streams[each.start : each.stop] = each.stream
    return foreign_in(job.engine, streams)


def _stored_sweep(sweeper: Sweeper) -> dict[str, object]:
    plan = {each.name: getattr(sweeper.plan, each.name) for each in fields(SweepPlan)}
    plan["points"] = [_stored(params) for params in sweeper.plan.points]
    return {"plan": plan, "rows": list(sweeper.finished.values()), "command": sweeper.command}


def _restored_sweep(entry: dict[str, Any], version: int) -> Sweeper:
    plan = entry["plan"]
    plan |= {
        "points": tuple(_restored(each, version) for each in plan["points"]),
        "seeds": tuple(plan["seeds"]),
        "horizons": tuple(plan.get("horizons", ())),
    }
    plan["version"] = None if plan["version"] == 2 else plan["version"]  # It was the default.
    return Sweeper(SweepPlan(**plan), entry["rows"], entry["command"])


def write_session(file: IO[bytes], saved: Saved) -> None:
    ensembles, current, pinned = saved.history.ensembles, saved.history.current, saved.history.pinned
    ensembles = ensembles if current in ensembles else [*ensembles, current]
    tables: dict[str, Any] = {}
    room = MAX_RUNS_KEPT
    for index in sorted(
        range(len(ensembles)), key=lambda index: (ensembles[index] not in (current, pinned), -index)
    ):
        weight = weight_of(ensembles[index])
        tables[f"runs{index}"] = table = table_of(ensembles[index].runs)[: int(room / weight)]
        room -= int(len(table) * weight)
    about = {
        "format_version": STATE_VERSION,
        "ensembles": list(map(_stored_ensemble, ensembles)),
        "current": ensembles.index(current),
        "pinned": ensembles.index(pinned) if pinned is not None and pinned in ensembles else None,
        "sweeps": [_stored_sweep(each) for each in saved.history.sweeps if each.finished],
        "engine": saved.engine,
        "preferences": saved.preferences,
    }
    np.savez(file, about=np.frombuffer(json.dumps(about).encode(), np.uint8), **tables)


def read_session(path: Path) -> Saved:
    with np.load(path) as archive:
        about = json.loads(archive["about"].tobytes())
        if (version := about["format_version"]) > STATE_VERSION:
            raise _NewerFormat
        ensembles = []
        for index, entry in enumerate(about["ensembles"]):
            job = make_job(
                _restored(entry["params"], version), entry["engine"], entry["seed"], entry["max_time"]
            )
            table = _restored_table(job, archive[f"runs{index}"].astype(float), version)
            foreign = _restored_foreign(job, entry, len(table))
            target = checked_count("target", entry["target"], 1, MAX_RUNS)
            ensembles.append(Ensemble(job, target, Runs(job, table, foreign=foreign)))
    history = History(ensembles, about["current"], about["pinned"])
    history.sweeps = [_restored_sweep(entry, version) for entry in about.get("sweeps", ())]
    return Saved(history, ENGINES[ENGINES.index(about["engine"])], dict(about["preferences"]))


def _try_lock(session: Path) -> IO[bytes] | None:
    """The lock is held for as long as the returned file stays open; even kill -9 releases it."""
    lock = session.with_suffix(".lock").open("ab")
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        lock.close()
        return None
    except OSError:
        pass  # Some cluster file systems have no locks.
    return lock


class Store:
    def __init__(self) -> None:
        self.directory = state_directory()
        # What the user should hear: damage found, or that saving fails.
        self.messages: list[str] = []
        self._path = self.directory / f"session-{time.time_ns()}-{os.getpid()}.npz"
        self._lock: IO[bytes] | None = None
        self._saving = threading.Lock()
        self._saved: object = None
        self._failing = False
        self._closed = threading.Event()

    def _files(self, pattern: str) -> list[Path]:
        """Newest first."""
        dated = []
        with contextlib.suppress(OSError):
            for path in self.directory.glob(pattern):
                with contextlib.suppress(OSError):
                    dated.append((path.stat().st_mtime_ns, path))
        return [path for _, path in sorted(dated, reverse=True)]

    def last_session(self, take_over: bool) -> Saved | None:
        """The newest that no running instance holds. If taken over, saving goes on in its file."""
        for path in self._files("session-*.npz"):
            if path == self._path:
                continue
            try:
                if (lock := _try_lock(path)) is None:
                    continue
            except OSError:
                lock = None  # A read-only folder can still be read.
            try:
                saved = read_session(path)
            except _NewerFormat:
                self.messages.append(f"{path} was saved by a newer tunnel-tui, and is left alone")
                continue
            except Exception:  # Damage can show as any error of zipfile, numpy or json.
                with contextlib.suppress(OSError):
                    path = path.rename(path.with_suffix(".damaged"))
                self.messages.append(f"A saved session was damaged, and is set aside as {path}")
                continue
            finally:
                if lock is not None:
                    lock.close()
            if take_over:
                self.close_lock()
                self._path = path
                with contextlib.suppress(OSError):
                    self._claim()
            return saved
        return None

    def close_lock(self) -> None:
        if self._lock is not None:
            self._lock.close()
        self._lock = None

    def _claim(self) -> None:
        self.directory.mkdir(parents=True, exist_ok=True, mode=0o700)
        while self._lock is None and (lock := _try_lock(self._path)) is None:
            self._path = self.directory / f"session-{time.time_ns()}-{os.getpid()}.npz"
        self._lock = self._lock or lock

    def save(self, saved: Saved | None) -> None:
        """Does nothing if nothing has changed. A failure leaves the last good file, and a message."""
        if saved is None:
            return
        history, pinned = saved.history, saved.history.pinned
        progress = [(each.job, each.finished, each.target) for each in history.ensembles]
        jobs = history.current.job, pinned and pinned.job
        state = (
            progress,
            [len(each.finished) for each in history.sweeps],
            jobs,
            saved.engine,
            saved.preferences,
        )
        with self._saving:
            if state == self._saved:
                return
            try:
                self._claim()
                with self._path.with_suffix(".new").open("wb") as file:
                    write_session(file, saved)
                self._path.with_suffix(".new").replace(self._path)
                self._prune()
                self._saved, self._failing = state, False
            except OSError as error:
                with contextlib.suppress(OSError):
                    self._path.with_suffix(".new").unlink()
                if not self._failing:
                    self.messages.append(
                        f"The history is not being saved: {error.strerror} in {self.directory}"
                    )
                self._failing = True

    def _prune(self) -> None:
        for path in self._files("session-*.damaged")[2:]:
            path.unlink(missing_ok=True)
        kept = {self._path, *self._files("session-*.npz")[:SESSIONS_KEPT]}
        for path in {path.with_suffix(".npz") for path in self._files("session-*")} - kept:
            if (lock := _try_lock(path)) is not None:
                with lock:
                    for suffix in (".npz", ".new", ".lock"):
                        path.with_suffix(suffix).unlink(missing_ok=True)

    def keep_saving(self, current: Callable[[], Saved | None]) -> None:
        def loop() -> None:
            while not self._closed.wait(SAVE_SECONDS):
                self.save(current())

        threading.Thread(target=loop, name="tunnel-saver", daemon=True).start()

    def close(self, saved: Saved | None) -> None:
        self._closed.set()
        self.save(saved)
        self.close_lock()
