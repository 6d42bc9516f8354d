"""What all views share: their panels, and the keys that act on the job."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from textual.app import ComposeResult
from textual.containers import Horizontal, Vertical
from textual.message import Message

from sim.engines.job import make_job
from sim.engines.samplers import engines_for
from sim.ensembles.streams import foreign_text, replay_warning
from sim.model.compiled import model_of
from sim.model.declarations import SPECS
from sim.model.parameters import Params, checked, current
from sim.model.presets import PRESETS
from sim.model.specs import Spec, short_text
from sim.notation import checked_number, exact_text
from sim.times import Clock
from sim.types import Stop
from tui.app.exporter import log_choices
from tui.app.keys import key
from tui.app.messages import Ask, Changed, Open, Tell, Write
from tui.app.opening import Opening
from tui.app.screens.dialogs import Choice, Menu, Prompt
from tui.app.widgets.panel import Panel
from tui.app.widgets.parameters import parameter_panel
from tui.app.widgets.sketch import sketch
from tui.look import Look
from tui.plot.cells import Drawing
from tui.plot.chart import Chart
from tui.plot.drawing import draw
from tui.plot.units import in_units
from tui.session.answers import Asked
from tui.session.editing import edited, nudged, offered
from tui.session.exports import config_export, picture_export
from tui.session.latest import Latest
from tui.session.workbench import Workbench
from tui.wording import doubling_text, ends_text, job_flags, job_text

WAITING_FOR_KERNEL = "Loading the kernel… The first time, compiling it takes up to about ten seconds."
_ROOM_FOR_SKETCH = 29
# The size of the terminal for which a picture's charts are described.
_PICTURE_SIZE = 130, 30
_FIGURES = {1: "single runs", 2: "the mean against r", 3: "the 3/2 law above r*"}


@dataclass(frozen=True)
class Scene:
    """Functions over a snapshot of the state. They run on the drawing thread, where they may be slow."""

    facts: Callable[[int, int, Look], Drawing]
    # One or two, each taking the size of its panel.
    charts: Sequence[Callable[[int, int], Chart]]


@dataclass
class Preferences:
    theme: str = "dark"
    log_counts: bool = True
    survival: bool = False
    log_survival: bool = True
    zoomed: bool = False
    all_parameters: bool = False
    by_genotype: bool = False
    # The same for the jump engine on a landscape, where a route is its genotypes.
    route_by_genotype: bool = True
    selected: str = "r"
    # The time by which the chance of escape is shown, in generations.
    horizon: float | None = None


class View(Horizontal, can_focus=True):
    """Unless a view says otherwise, the arrow keys change parameters."""

    BINDINGS = [
        key("up,k", "↑↓", "select(-1)", "Select the one above", "select", hint=True),
        key("down,j", "↓", "select(1)", "Select the one below"),
        key("left,h", "←→", "step(-1, False)", "Step down", "change", hint=True),
        key("right,l", "→", "step(1, False)", "Step up"),
        key("H,shift+left", "H L", "step(-1, True)", "Large step down", "large step"),
        key("L,shift+right", "L", "step(1, True)", "Large step up"),
        key("enter", "⏎", "accept", "Type a value", "type", hint=True),
        key("space", "space", "pause", "Pause or go on", "pause", hint=True),
        key("e", "e", "export", "Export the data, or a picture", "export", hint=True),
        key("p", "p", "presets", "Presets and the paper's figures", "presets", hint=True),
        key("u", "u U", "retrace(True)", "Undo", "undo, redo", hint=True),
        key("U", "U", "retrace(False)", "Redo"),
        key("plus,equals_sign", "+", "more_runs", "Ten times as many runs", "more runs", hint=True),
        key("y", "y", "scale", "Log or linear axis", "log axis", hint=True),
        key("n", "n N", "reseed", "New seed", "new, typed seed"),
        key("N", "N", "type_seed", "Type a seed"),
        key("g", "g", "engine", "Engine: auto, exact, leap, skip or jump", "engine"),
        key("T", "T", "max_time", "Set the time at which runs are censored", "max time"),
        key("B", "B", "horizon", "Set the time by which the chance of escape is shown", "chance by…"),
        key("a", "a", "all_parameters", "Show all parameters, or only those in use", "all parameters"),
        key("E", "E", "epochs", "Let the population change: type its epochs", "epochs"),
        key("O", "O", "open", "Open a landscape's file", "open landscape"),
        key("w", "w", "write_config", "Write the parameters as TOML", "write TOML"),
    ]

    @dataclass
    class Drawn(Message, bubble=False, namespace="view"):
        subject: object
        panel: str
        drawing: Drawing

    def __init__(self, bench: Workbench, preferences: Preferences) -> None:
        super().__init__()
        self.bench, self.preferences = bench, preferences
        self._panels = {name: Panel(name) for name in ("parameters", "facts", "sketch", "upper", "lower")}
        self._look = Look()
        self._painted: object = None

    @property
    def params(self) -> Params:
        return self.bench.job.params

    @property
    def telling_clock(self) -> Clock:
        """For what has just been typed."""
        return replace(self.bench.clock, notify=self._tell)

    def _tell(self, message: str) -> None:
        self.post_message(Tell(message))

    @property
    def selected(self) -> str | None:
        return self.preferences.selected if self.preferences.selected in self.names else "r"

    @property
    def names(self) -> list[str]:
        return offered(self.params, self.preferences.all_parameters)

    @property
    def subject(self) -> Hashable:
        """When this changes, all that is drawn is out of date, and is wiped at once."""
        return self.bench.job, self.preferences.horizon

    @property
    def titles(self) -> Sequence[str]:
        """The plots' titles until they are drawn."""
        raise NotImplementedError

    @property
    def varied(self) -> Sequence[str]:
        """The parameters that it sweeps."""
        return ()

    @property
    def lower_is_list(self) -> bool:
        """A list needs less room than a plot."""
        return False

    @property
    def remark(self) -> str:
        """For the line below the panels."""
        landscape = self.params.landscape
        if landscape is None or not landscape.key.text:
            return ""
        return f"wild type {landscape.key.spelt(0)}; {ends_text(self.params)}; {landscape.key}"

    @property
    def stream_warning(self) -> str:
        """Of results on show that are from another random stream."""
        ensemble = self.bench.ensemble
        return replay_warning(foreign_text(ensemble.job.engine, ensemble.foreign))

    def scene(self) -> Scene:
        raise NotImplementedError

    def first_facts(self, width: int, height: int, look: Look) -> Drawing:
        """What can be said without any delay."""
        return Drawing()

    def enter(self) -> None:
        """Set the workers to what this view shows."""
        self.bench.sweep(None)

    def pick(self, number: int) -> None:
        """A click on a plot's point or row."""

    def pick_parameter(self, name: str) -> None:
        self.preferences.selected = name

    def roll(self, direction: int) -> None:
        """The wheel over a plot."""

    def compose(self) -> ComposeResult:
        yield Vertical(self._panels["parameters"], self._panels["facts"], self._panels["sketch"], id="side")
        yield Vertical(self._panels["upper"], self._panels["lower"], id="plots")

    def paint_text(self, look: Look) -> None:
        """Everything but the charts."""
        panels, self._look = self._panels, look
        names, panel = self.names, panels["parameters"]
        # On a small screen the panel scrolls instead.
        is_roomy = self.size.height > 30 and self.size.width >= 120
        height = min(len(names) + 6, self.size.height - 12) if is_roomy else 11
        if panel.outer_size.height != height:
            panel.styles.height = height
        effect = self._effect(self.selected if height >= len(names) + 6 else None)
        panel.show(
            parameter_panel(self.params, names, self.selected, self.varied, effect, *panel.size, look), look
        )
        panels["sketch"].display = self.size.height - height >= _ROOM_FOR_SKETCH
        if panels["sketch"].display:
            panels["sketch"].show(sketch(self.params, *panels["sketch"].size), look)
        subject = self.subject, look, panels["facts"].size, panels["upper"].size
        if subject != self._painted:  # Results of old parameters must never stand under new ones.
            self._painted = subject
            panels["facts"].show(self.first_facts(*panels["facts"].size, look), look)
            panels["lower"].display = len(self.titles) > 1
            panels["lower"].set_class(self.lower_is_list, "listing")
            for name, title in zip(("upper", "lower"), self.titles, strict=False):
                panels[name].show(Drawing(title), look)

    def _effect(self, name: str | None) -> str:
        """Of doubling this parameter, once that is known."""
        by, answers = self.preferences.horizon, self.bench.answers
        asked = Asked(self.bench.job, by, name)
        answers.ask(asked if self.bench.sweeper is None else None)
        found = answers.doubling(asked) if self.bench.sweeper is None else None
        return doubling_text(found) if found else ""

    def paint_charts(self, artist: Latest) -> None:
        subject, look, scene = self._painted, self._look, self.scene()
        sizes = {name: panel.size for name, panel in self._panels.items()}

        def paint(stop: Stop) -> None:
            self.post_message(self.Drawn(subject, "facts", scene.facts(*sizes["facts"], look)))
            for name, chart in reversed(list(zip(("upper", "lower"), scene.charts, strict=False))):
                if subject == self._painted and min(sizes[name]) > 0:
                    shown = in_units(chart(*sizes[name]), self.bench.clock)
                    self.post_message(self.Drawn(subject, name, draw(shown, *sizes[name], look)))

        artist.submit(paint)

    def on_view_drawn(self, drawn: Drawn) -> None:
        if drawn.subject == self._painted:
            self._panels[drawn.panel].show(drawn.drawing, self._look)

    def on_panel_picked(self, picked: Panel.Picked) -> None:
        if picked.panel == "parameters":
            self.pick_parameter(self.names[min(picked.number, len(self.names) - 1)])
        else:
            self.pick(picked.number)
        self.post_message(Changed())

    def on_panel_scrolled(self, scrolled: Panel.Scrolled) -> None:
        (self.action_select if scrolled.panel == "parameters" else self.roll)(scrolled.direction)
        self.post_message(Changed())

    def prompt(self, heading: str, text: str, hint: str, accept: Callable[[str], None]) -> None:
        self.post_message(Ask(partial(Prompt, heading, text, hint, accept)))

    def action_select(self, direction: int) -> None:
        names = self.names
        self.pick_parameter(names[(names.index(self.selected or "r") + direction) % len(names)])

    def action_step(self, direction: int, large: bool) -> None:
        self._edit(nudged(self.params, self.selected or "r", direction, large))

    def action_accept(self) -> None:
        if self.selected == "landscape":
            self.action_open()
        else:
            self._type(SPECS[self.selected or "r"])

    def action_epochs(self) -> None:
        self._type(SPECS["epochs"])

    def _edit(self, params: Params) -> None:
        if params.model != self.bench.job.params.model and model_of(params).changes:
            self.post_message(Tell("The model is now wf, since a Moran population cannot change."))
        self.bench.change(params)

    def _type(self, spec: Spec) -> None:
        hint, value = (
            f"{spec.allowed}; empty for {spec.unset}" if spec.unset else spec.allowed,
            current(self.params, spec.name),
        )
        text = "" if value is None else short_text(value)

        def accept(typed: str) -> None:
            value = checked(spec.name, typed, self.telling_clock)
            self._edit(edited(self.bench.job.params, {spec.name: value}))

        self.prompt(spec.label, text, hint, accept)

    def action_all_parameters(self) -> None:
        self.preferences.all_parameters = shown = not self.preferences.all_parameters
        self.preferences.selected = "mu_b" if shown else self.preferences.selected

    def action_open(self) -> None:
        Opening(self.bench, self.post_message).begin()

    def action_scale(self) -> None:
        raise NotImplementedError

    def action_pause(self) -> None:
        self.bench.toggle_pause()

    def action_more_runs(self) -> None:
        self.bench.more_runs()

    def data_choices(self) -> list[Choice]:
        return log_choices(self.bench.history, self.post_message)

    def origin(self) -> tuple[str, str, Sequence[str]]:
        """A picture's name, what is on record below it, and the command that gives its data."""
        job, runs = self.bench.job, self.bench.ensemble.finished
        flags = job_flags(job.params, job.engine, job.seed, job.max_time, runs or None)
        return "escape", job_text(job, runs, self.bench.ensemble.foreign), ["run", *flags] if runs else []

    def action_export(self) -> None:
        charts, (name, record, command) = self.scene().charts, self.origin()
        export = picture_export(
            name,
            lambda: [in_units(chart(*_PICTURE_SIZE), self.bench.clock) for chart in charts],
            record,
            command,
        )
        export = replace(export, caveat=self.stream_warning)
        drawn = "A picture of this view", "as .png, .svg or .pdf", partial(self.post_message, Write(export))
        self.post_message(Ask(partial(Menu, "Export", [*self.data_choices(), drawn])))

    def action_write_config(self) -> None:
        self.post_message(Write(config_export(self.params)))

    def _job_changed(self) -> None:
        self.bench.settle()
        self.enter()

    def action_retrace(self, back: bool) -> None:
        self.bench.history.retrace(back)
        self._job_changed()

    def _visit(self, seed: object, max_time: object) -> None:
        self.bench.visit(make_job(self.bench.job.params, self.bench.job.engine, seed, max_time))
        self._job_changed()

    def action_reseed(self, seed: str | None = None) -> None:
        self._visit(seed, self.bench.job.max_time)

    def action_type_seed(self) -> None:
        self.prompt(
            "Seed", str(self.bench.job.seed), "a whole number from 0 to 4294967295", self.action_reseed
        )

    def action_max_time(self) -> None:
        job = self.bench.job
        self.prompt(
            "Max time",
            exact_text(job.max_time) if job.max_time else "none",
            "generations after which a run is censored, or none",
            lambda text: self._visit(job.seed, self.bench.clock.generations("max time", text)),
        )

    def action_horizon(self) -> None:
        clock, now = self.bench.clock, self.preferences.horizon

        def accept(text: str) -> None:
            by = (
                None
                if text in ("", "none")
                else checked_number("the time", clock.generations("the time", text), 1e-6, 1e300)
            )
            self.preferences.horizon = by
            self.enter()

        hint = "a time, such as 70y, or none" if clock.seconds else "generations, or none"
        self.prompt("Chance of escape by", clock.horizon_text(now) if now else "", hint, accept)

    def action_engine(self) -> None:
        bench, params = self.bench, self.bench.job.params
        engines = engines_for(params)
        bench.engine = engines[(engines.index(bench.engine_for(params)) + 1) % len(engines)]
        bench.change(params)
        self._job_changed()
        self.post_message(Tell(f"Engine: {bench.engine}."))

    def action_presets(self) -> None:
        def load(params: Params) -> None:
            self.bench.change(params)
            self.post_message(Open("main"))

        choices: list[Choice] = [
            (name, each.help, partial(load, each.params)) for name, each in PRESETS.items()
        ]
        for number, shows in _FIGURES.items():
            redraw = partial(self.post_message, Open("figure", number))
            choices.append((f"Figure {number}", f"redraw it: {shows}", redraw))
        self.post_message(Ask(partial(Menu, "Presets", choices)))
