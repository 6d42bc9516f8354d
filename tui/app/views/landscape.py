"""The landscape: its fitnesses and the routes across, or on two loci what an infinite population would do."""

from collections.abc import Hashable, Sequence
from functools import partial

import numpy as np

from sim.analytic.fixed_points import fixed_points, r_star
from sim.ensembles.runs import Summary
from sim.genotypes import genotype_name
from sim.model.compiled import model_of, valley_of
from sim.model.features import TWO_LOCI
from sim.model.parameters import Params
from sim.model.reading import spelt_route
from sim.notation import rounded_text
from tui.app.keys import key
from tui.app.views.base import Scene, View
from tui.app.widgets.rows import BLANK, fact, wrapped
from tui.charts.fitness import ROUTE_ROLES, fitness_chart
from tui.charts.landscape import bifurcation_chart, drift_chart
from tui.look import Look
from tui.plot.cells import Drawing
from tui.plot.chart import Chart
from tui.wording import params_text, reading_lines, route_text, route_texts, share_text

_EXPLANATION = (
    "AB spreads where F(x) > 0. Above r* the curve dips below zero: the population settles at the "
    "stable point, and only chance carries it past the unstable one."
)


class LandscapeView(View):
    BINDINGS = [
        key("y", "y", "scale", "Close-up or whole range", "zoom", hint=True),
        key("b", "b", "switch", "The fitnesses, or the infinite population", "fitnesses", hint=True),
    ]
    _whole_range = _fitnesses = False

    @property
    def _shows_fitness(self) -> bool:
        return self._fitnesses or not model_of(self.params).fits(TWO_LOCI)

    @property
    def titles(self) -> Sequence[str]:
        if self._shows_fitness:
            return ("Fitness", "Routes") if model_of(self.params).has_routes else ("Fitness",)
        return "Growth of AB, F(x)", "Fixed points against r"

    @property
    def lower_is_list(self) -> bool:
        return self._shows_fitness

    @property
    def subject(self) -> Hashable:
        return self.bench.job, self._shows_fitness

    def origin(self) -> tuple[str, str, Sequence[str]]:
        return (
            "landscape",
            super().origin()[1] if model_of(self.params).has_routes else params_text(self.params),
            (),
        )

    @property
    def remark(self) -> str:
        return "".join(reading_lines([self.params])[:1])

    def action_switch(self) -> None:
        self._fitnesses = not self._shows_fitness

    def action_scale(self) -> None:
        self._whole_range = not self._whole_range

    def scene(self) -> Scene:
        return self._fitness_scene() if self._shows_fitness else self._flow_scene()

    def _fitness_scene(self) -> Scene:
        params, runs = self.params, self.bench.ensemble.runs
        charts = [
            lambda *size: fitness_chart(params, runs.summary.routes),
            lambda width, height: _routes(params, runs.summary, width),
        ]
        return Scene(partial(_peak_facts, params), charts[: len(self.titles)])

    def _flow_scene(self) -> Scene:
        params, whole_range, outlook = self.params, self._whole_range, self.bench.outlook

        def facts(width: int, height: int, look: Look) -> Drawing:
            time = "…" if outlook is None else rounded_text(outlook.t_deterministic).replace("–", "never")
            critical = rounded_text(r_star(params), 6).replace("–", "none")
            rows = [
                fact("r*", critical, width, look, "bold"),
                fact("escape time", time, width, look, "bold"),
                BLANK,
            ]
            rows.append(fact("fixed points", "share of AB", width, look, "muted"))
            for point in fixed_points(params):
                rows.append(
                    fact("● stable" if point.stable else "○ unstable", rounded_text(point.x2), width, look)
                )
            if not fixed_points(params):
                rows += wrapped("The flow is too slow to tell them from rounding.", "warning", width, look)
            explanation = [BLANK, *wrapped(_EXPLANATION, "muted", width, look)]
            if len(rows + explanation) <= height:
                rows += explanation
            return Drawing("Infinite population", rows=tuple(rows))

        return Scene(
            facts, [lambda *size: drift_chart(params, whole_range), lambda *size: bifurcation_chart(params)]
        )


def _routes(params: Params, summary: Summary, width: int) -> Chart:
    title = f"Routes · % of {summary.escaped:,} escapes ± s.e."
    if not summary.routes:
        return Chart("Routes", message=[("No run has escaped yet.", "muted")])
    roles = [*ROUTE_ROLES, *[""] * len(summary.routes)]
    lines = []
    texts = route_texts([route.name for route in summary.routes], width - 19)
    for place, (route, text) in enumerate(zip(summary.routes, texts, strict=True)):
        line = f" {place + 1:>2} {share_text(route):>13}  {text}"
        spelt = spelt_route(params, route.name)
        if spelt != route.name and len(line) + len(spelt) + 2 < width:
            line += f"  {route_text(spelt)}"
        lines.append((line, roles[place]))
    ends = [(f"    {share_text(each):>13}  end at {each.name}", "n2") for each in summary.targets]
    return Chart(title, message=ends + lines if len(ends) > 1 else lines, centred=False)


def _peak_facts(params: Params, width: int, height: int, look: Look) -> Drawing:
    valley, rows = valley_of(params), []
    marked = np.flatnonzero(valley.peaks | valley.target | (valley.start > 0))
    for each in sorted(
        marked.tolist(),
        key=lambda each: (not (valley.target[each] or valley.start[each]), -valley.fitness[each]),
    ):
        kinds = {"start": valley.start[each], "target": valley.target[each], "peak": valley.peaks[each]}
        name = f"{genotype_name(each, params.loci)} {', '.join(kind for kind in kinds if kinds[kind])}"
        rows.append(fact(name, rounded_text(valley.fitness[each], 5), width, look, "bold", "text"))
    if params.landscape:
        legend = [BLANK, *wrapped(str(params.landscape.key), "muted", width, look)]
        rows[max(height - len(legend), 2) :] = legend
    return Drawing("Genotypes · fitness", rows=tuple(rows))
