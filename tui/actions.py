"""What each key does. The keys themselves are listed in `tui.keys`."""

from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from sim.errors import InputError
from sim.job import ENGINES, Job, make_job
from sim.notation import exact_text
from sim.parameters import PRESETS, Params
from tui.session.exports import config_export
from tui.widgets.dialogs import Choice, Menu, Prompt
from tui.widgets.help import Help

if TYPE_CHECKING:
    from tui.app import TunnelApp

_FIGURES = {1: "single runs", 2: "the mean against r", 3: "the 3/2 law above r*"}


class Actions:
    """Mixed into the app, where Textual looks actions up by name."""

    @property
    def _tunnel(self) -> "TunnelApp":
        return cast("TunnelApp", self)

    def action_select(self, direction: int) -> None:
        self._tunnel.view.select(direction)

    def action_step(self, direction: int, large: bool) -> None:
        self._tunnel.view.step(direction, large)

    def action_enter(self) -> None:
        self._tunnel.view.accept()

    def action_scale(self) -> None:
        self._tunnel.view.scale()

    def action_pin(self) -> None:
        self._tunnel.view.pin()

    def action_export(self) -> None:
        self._tunnel.view.export()

    def action_view(self, name: str) -> None:
        view = self._tunnel.view_named(name)
        view.enter()
        self._tunnel.view = view

    def action_help(self) -> None:
        self._tunnel.open_dialog(Help())

    def action_pause(self) -> None:
        self._tunnel.bench.toggle_pause()

    def action_more_runs(self) -> None:
        if not self._tunnel.view.more_runs():
            self._tunnel.tell("No more runs here: `tunnel-tui run` and `sweep` go further.")

    def action_zoom(self) -> None:
        self._tunnel.preferences.zoomed = not self._tunnel.preferences.zoomed

    def action_direct(self) -> None:
        self._tunnel.bench.insist()

    def action_survival(self) -> None:
        self._tunnel.preferences.survival = not self._tunnel.preferences.survival

    def action_switch_theme(self) -> None:
        self._tunnel.use_theme("light" if self._tunnel.look.theme == "dark" else "dark")

    def action_write_config(self) -> None:
        self._tunnel.exporter.ask_path(config_export(self._tunnel.view.params))

    def action_sweep_range(self) -> None:
        self.action_view("sweep")
        cast(Any, self._tunnel.view).type_range()

    def _job_changed(self) -> None:
        self._tunnel.bench.settle()
        self._tunnel.view.enter()

    def _visit(self, job: Job) -> None:
        self._tunnel.bench.visit(job)
        self._job_changed()

    def action_undo(self) -> None:
        if not self._tunnel.bench.history.undo():
            self._tunnel.tell("Nothing to undo.")
        self._job_changed()

    def action_redo(self) -> None:
        if not self._tunnel.bench.history.redo():
            self._tunnel.tell("Nothing to redo.")
        self._job_changed()

    def _reseed(self, seed: str | None) -> None:
        job = self._tunnel.bench.job
        self._visit(make_job(job.params, job.engine, seed, job.max_time))

    def action_new_seed(self) -> None:
        self._reseed(None)

    def action_type_seed(self) -> None:
        seed = str(self._tunnel.bench.job.seed)
        self._tunnel.open_dialog(Prompt("Seed", seed, "a whole number from 0 to 4294967295", self._reseed))

    def action_max_time(self) -> None:
        job = self._tunnel.bench.job

        def accept(text: str) -> None:
            self._visit(make_job(job.params, job.engine, job.seed, None if text in ("", "none") else text))

        now = exact_text(job.max_time) if job.max_time else "none"
        self._tunnel.open_dialog(
            Prompt("Max time", now, "generations after which a run is censored, or none", accept)
        )

    def action_engine(self) -> None:
        bench = self._tunnel.bench
        engines = [each for each in ENGINES if (each, bench.job.params.model) != ("leap", "wf")]
        engine = engines[(engines.index(bench.engine_for(bench.job.params)) + 1) % len(engines)]
        bench.engine = engine
        bench.change(bench.job.params)
        self._job_changed()
        self._tunnel.tell(f"Engine: {engine}.")

    def action_presets(self) -> None:
        def load(params: Params) -> None:
            self._tunnel.bench.change(params)
            self.action_view("main")

        def redraw(number: int) -> None:
            cast(Any, self._tunnel.view_named("figure")).number = number
            self.action_view("figure")

        choices: list[Choice] = [
            (name, each.help, partial(load, each.params)) for name, each in PRESETS.items()
        ]
        choices += [
            (f"Figure {n}", f"redraw it: {shows}", partial(redraw, n)) for n, shows in _FIGURES.items()
        ]
        self._tunnel.open_dialog(Menu("Presets", choices))

    def action_resume(self) -> None:
        app = self._tunnel
        app.store.save(app.saved())
        saved = app.store.last_session(take_over=True)
        if saved is None:
            raise InputError("There is no earlier session to carry on with.")
        app.restore(saved)
        app.bench.settle()
        self.action_view("main")

    def _pick_run(self, run: int, reason: str = "") -> None:
        self.action_view("main")
        self._tunnel.bench.follower.show(self._tunnel.bench.job, run, held=True, reason=reason)

    def action_hold(self) -> None:
        follower = self._tunnel.bench.follower
        follower.held, follower.reason = not follower.held, ""

    def action_neighbour(self, direction: int) -> None:
        bench = self._tunnel.bench
        self._pick_run(min(max(bench.follower.run + direction, 0), bench.ensemble.target - 1))

    def action_ranked(self, rank: str) -> None:
        times = self._tunnel.bench.ensemble.snapshot().runs.t_escape
        if len(times) == 0:
            raise InputError("No run has finished yet.")
        position = {"fastest": 0, "median": (len(times) - 1) // 2, "slowest": len(times) - 1}[rank]
        # Censored runs are NaN, which sorts last: they are the slowest.
        self._pick_run(int(np.argpartition(times, position)[position]), rank)
