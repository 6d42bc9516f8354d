"""The panel that sets the theory beside the measurements."""

from typing import TYPE_CHECKING

from sim.analytic.fixed_points import r_star
from sim.analytic.paper import caveats, regime, scales
from sim.notation import rounded_text
from sim.parameters import Params
from sim.runs import Runs
from tui.look import Look
from tui.plot.drawing import Drawing, Row
from tui.session.analysis import Analysis
from tui.widgets.rows import BLANK, wrapped
from tui.wording import mean_text, params_text

if TYPE_CHECKING:
    from sim.measured import Measured


def theory_facts(
    params: Params,
    width: int,
    height: int,
    look: Look,
    analysis: Analysis | None = None,
    runs: Runs | None = None,
    measured: "Measured | None" = None,
    pinned: Runs | None = None,
) -> Drawing:
    paper, theory, summary = (
        scales(params),
        analysis.theory if analysis else None,
        runs.summary if runs else None,
    )
    wide = width > 34

    def line(name: str, left: str, right: str = "", role: str = "paper") -> Row:
        name, left, right = look.words(name), look.words(left), look.words(right)
        left = left.rjust((20 if wide else 15) - len(name) - 1)
        return (f" {name}", "muted"), (left, role), (right.rjust(width - len(name) - len(left) - 2), "bold")

    def pending(name: str) -> str:
        return rounded_text(getattr(theory, name)) if theory else "…"

    def seen(name: str) -> str:
        value = getattr(measured, name, None)
        return "" if value is None else "≈" + rounded_text(value, 3)

    mean, error = mean_text(summary) if summary else "", ""
    mean = mean if wide else mean.replace(" ± ", "±")
    if len(look.words(mean)) > width - (22 if wide else 17):
        mean, _, error = mean.partition("±")
    refined = pending("mean_refined") + (
        "?" if theory and theory.mean_refined and analysis and not analysis.refined_verified else ""
    )
    rows = [
        tuple(
            (text, "muted")
            for text, _ in line("", "paper" if params.model == "moran" else "paper (Moran)", "measured")
        ),
        line("λ", rounded_text(paper.lam, 3), seen("lam")),
        line("t_tail", rounded_text(paper.t_tail), seen("t_tail")),
        line("t_max", rounded_text(paper.t_max), seen("t_max")),
        line("mean", pending("mean_paper"), mean),
        *([line("", "", f"±{error}")] if error else []),
        line("refined", refined, role="refined"),
    ]
    critical = r_star(params)
    if height >= 16:
        rows += [
            line("median", "", rounded_text(summary.median) if summary else ""),
            line("spread", "", rounded_text(summary.std) if summary else ""),
            BLANK,
            line("γ", rounded_text(paper.gamma, 3)),
            line("r_min", rounded_text(paper.r_min)),
            line("r*", rounded_text(critical, 6), role=""),
            line("t, N infinite", pending("t_deterministic"), role=""),
            BLANK,
        ]
    rows += wrapped(regime(params, critical), "bold", width + 1, look)
    if pinned is not None:
        unlike = params_text(pinned.params, params) or f"{pinned.engine}, seed {pinned.seed}"
        rows += wrapped(f"pinned {mean_text(pinned.summary)}: {unlike}", "pinned", width + 1, look)
    for caveat in caveats(params):
        explained = [BLANK, *wrapped(caveat.full, "warning", width, look, "! ")]
        rows += explained if len(rows) + len(explained) <= height else []
    return Drawing("Theory · generations", rows=tuple(rows))
