"""The landscape: what an infinite population would do."""

from collections.abc import Hashable

from sim.analytic.fixed_points import fixed_points, r_star
from sim.notation import rounded_text
from tui.app.keys import key
from tui.app.views.base import Scene, View
from tui.app.widgets.rows import BLANK, fact, wrapped
from tui.charts.landscape import bifurcation_chart, drift_chart
from tui.look import Look
from tui.plot.drawing import Drawing

_EXPLANATION = (
    "AB spreads where F(x) > 0. Above r* the curve dips below zero: the population settles at the "
    "stable point, and only chance carries it past the unstable one."
)


class LandscapeView(View):
    BINDINGS = [key("y", "y", "scale", "Close-up or whole range", "zoom", hint=True)]
    titles = ("Drift F(x)", "Fixed points against r")
    _whole_range = False

    @property
    def subject(self) -> Hashable:
        return self.params

    def action_scale(self) -> None:
        self._whole_range = not self._whole_range

    def scene(self) -> Scene:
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
            explanation = [BLANK, *wrapped(_EXPLANATION, "muted", width, look)]
            return Drawing(
                "Infinite population", rows=tuple(rows + explanation * (len(rows + explanation) <= height))
            )

        return Scene(
            facts, [lambda *size: drift_chart(params, whole_range), lambda *size: bifurcation_chart(params)]
        )
