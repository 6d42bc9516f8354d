"""What users should hear about a parameter set before they rely on it."""

from sim.genotypes import genotype_name
from sim.model.compiled import model_of, valley_of
from sim.model.epochs import ENDS
from sim.model.parameters import DEFAULTS, Params, given, has_own_r
from sim.notation import exact_text, rounded_text

BORROWED_R = f"r is the paper's {DEFAULTS['r']}, which suits few organisms: set r, to 0 for one without sex"
# No mutant has so many times its ancestor's offspring.
_IMPLAUSIBLE = 20


def cautions(params: Params) -> list[str]:
    found = [
        f"{name} = {exact_text(cost)} is an advantage: fitness {1 - cost:g}. A cost has no minus sign"
        for name in ("sd", "sd_b")
        if (cost := getattr(params, name) or 0) < 0
    ]
    if params.epochs and not params.repeat and (ends := sorted(params.epochs[-1].keys() & ENDS)):
        found.append(f"the last epoch has no end without --repeat, so its {ends[0]} is not used")
    for number, phase in enumerate(model_of(params).schedule.phases, 1):
        begins_above = number == 1 and phase.valley.start.sum() >= phase.until_size
        shrinks = 0 <= phase.offspring * phase.valley.weights[phase.valley.origin] < 1
        if begins_above or (shrinks and phase.until_size < phase.N):
            found.append(
                f"until_size is a size to grow to: epoch {number} ends at once if it begins above it"
            )
    if params.landscape is None:
        return found
    if params.landscape.doubt:
        found.append(params.landscape.doubt)
    if "back_mu" not in given(params) and len(set(params.mu_loci or ())) > 1:
        found.append(
            f"back_mu is {params.back_mu:.3g} at every locus, the mean of mu_loci: --back-mu sets it"
        )
    if missing := params.landscape.missing:
        more = f" and {len(missing) - 8} more" if len(missing) > 8 else ""
        found.append(f"{params.landscape.name} lacks {', '.join(missing[:8])}{more}: taken as lethal")
    if not (valley := valley_of(params)).fitness[valley.origin]:
        start = genotype_name(valley.origin, params.loci)
        found.append(f"the start, {start}, has fitness 0: any viable mutant takes over")
    if not has_own_r(params):
        found.append(BORROWED_R)
    if (fitness := valley.fitness).max() > _IMPLAUSIBLE * fitness[valley.origin] > 0:
        spread = rounded_text(float(fitness.max()) / float(fitness[fitness > 0].min()), 2)
        found.append(
            f"fitness spans a {spread}-fold range, as raw MICs do: "
            "--strength 0.03 would make each doubling a gain of 2%"
        )
    return found
