"""The history, in memory and on disk."""

import json

import numpy as np
import pytest

import sim
from sim.engines.job import make_job
from sim.ensembles.ensemble import Ensemble
from sim.ensembles.runs import job_of
from tests.helpers.driving import DONE, synchronous, using
from tui.session import history as history_module
from tui.session.history import History
from tui.session.store import SESSIONS_KEPT, Saved, Store, state_directory


def saved_with(r):
    runs = sim.simulate(sim.Params(model="wf", r=r), 20, seed=1)
    return Saved(History([Ensemble(job_of(runs), 20, runs)]), "auto", {})


def r_of(saved):
    return saved.history.current.job.params.r


@pytest.mark.long
@synchronous
async def test_the_next_launch_offers_to_carry_on():
    async with using() as user:
        await user.sees(DONE)
        await user.press("x", "right", "t")
    async with using("") as user:
        await user.sees("press R to carry on")
    async with using("--resume") as user:
        assert (user.params.r, user.bench.history.pinned.finished, user.app.theme) == (
            0.03,
            300,
            "tunnel-light",
        )
    async with using("") as user:
        await user.press("R")
        await user.sees(r"(?s)r +0\.03 .*300 runs")


def test_two_instances_keep_their_own_histories():
    first, second = Store(), Store()
    first.save(saved_with(0.01))
    second.save(saved_with(0.02))
    assert Store().last_session(take_over=True) is None
    first.close(None)
    third = Store()
    assert r_of(third.last_session(take_over=True)) == 0.01
    second.close(None)
    assert r_of(Store().last_session(take_over=False)) == 0.02


def test_damage_is_set_aside_and_an_older_session_is_used():
    for r in (0.01, 0.02):
        Store().close(saved_with(r))
    newest = max(state_directory().glob("*.npz"))
    content = bytearray(newest.read_bytes())
    content[len(content) * 3 // 4] ^= 1
    newest.write_bytes(content)
    store = Store()
    assert r_of(store.last_session(take_over=False)) == 0.01
    assert "damaged" in store.messages[0] and newest.with_suffix(".damaged").read_bytes() == content


def test_a_newer_format_is_left_alone():
    state_directory().mkdir(parents=True)
    path = state_directory() / "session-1-1.npz"
    np.savez(path, about=np.frombuffer(json.dumps({"format_version": 99}).encode(), np.uint8))
    store = Store()
    assert store.last_session(take_over=True) is None and "newer" in store.messages[0] and path.exists()


def test_disk_use_is_bounded():
    saved = saved_with(0.01)
    for _ in range(3 * SESSIONS_KEPT):
        Store().close(saved)
    assert len(list(state_directory().iterdir())) == 2 * SESSIONS_KEPT


def test_memory_is_bounded_but_the_pinned_ensemble_stays(monkeypatch):
    monkeypatch.setattr(history_module, "MAX_RUNS_KEPT", 100)
    history = saved_with(0.01).history
    pinned = history.pinned = history.current
    for seed in range(2, 150):
        history.visit(make_job(pinned.job.params, seed=seed), 20)
        while history.current.has_work:
            history.current.work(1)
    assert len(history.ensembles) == history_module.MAX_ENSEMBLES and pinned in history.ensembles
    assert sum(each.finished for each in history.ensembles) == 120 and pinned.finished == 20
