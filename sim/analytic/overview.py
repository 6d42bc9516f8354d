"""All the analytic values for one parameter set."""

from dataclasses import astuple, dataclass

from sim.analytic import deterministic
from sim.analytic.fixed_points import r_star
from sim.analytic.paper import caveats, scales
from sim.analytic.paper_law import PaperLaw
from sim.analytic.refined import refined_law
from sim.model.cautions import cautions
from sim.model.compiled import model_of
from sim.model.features import PAPERS
from sim.model.parameters import Params
from sim.notation import rounded_text
from sim.types import Stop, never


@dataclass(frozen=True, repr=False)
class Theory:
    """Times are in generations, and a value that does not exist is None. `lam` is the paper's λ."""

    gamma: float | None
    lam: float | None
    t_tail: float | None
    t_max: float | None
    r_min: float | None
    r_star: float | None
    t_deterministic: float | None
    mean_paper: float | None
    mean_refined: float | None
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        values = (
            f"{name}={rounded_text(value)}" for name, value in vars(self).items() if isinstance(value, float)
        )
        return f"<theory: {', '.join(values) or 'no values'}{', with warnings' if self.warnings else ''}>"


def paper_law(params: Params) -> PaperLaw | None:
    found = scales(params)
    return None if found.t_tail is None or found.t_max is None else PaperLaw(params)


def analytic_values(params: Params, stop: Stop = never) -> Theory:
    paper, law, refined = scales(params), paper_law(params), refined_law(params)
    warnings = cautions(params) + [caveat.full for caveat in caveats(params)]
    if model_of(params).changes:
        return Theory(*(None,) * 9, tuple(warnings))
    t_deterministic = deterministic.escape_time(params, stop)
    if (
        t_deterministic is None
        and not model_of(params).fits(PAPERS)
        and deterministic.path(params, params.threshold, stop).stalled
    ):
        warnings.append("an infinite population is trapped, or too slow for its path to be followed")
    elif t_deterministic is None:
        warnings.append(
            "an infinite population never reaches the threshold; `predict` gives a finite one's time"
        )
    means = law.mean if law else None, refined.mean if refined else None
    found = *astuple(paper), r_star(params), t_deterministic, *means, tuple(warnings)
    return Theory(*found)
