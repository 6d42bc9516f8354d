"""What users should hear about a parameter set: values without effect, and defaults that decide much."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from sim.genotypes import genotype_name, parse_shares
from sim.landscapes.rows import listed
from sim.model.compiled import model_of, target_text, valley_of
from sim.model.declarations import DEFAULTS
from sim.model.parameters import Params, epoch_values, given, is_forced_to_all_genotypes, stated
from sim.model.unused import unused
from sim.notation import exact_text, rounded_text

BORROWED_R = f"r is the paper's {DEFAULTS['r']}, which suits few organisms: set r, to 0 for one without sex"
# No mutant has so many times its ancestor's offspring.
_IMPLAUSIBLE = 20
# Values below this may be selection coefficients.
_LEAST_PLAUSIBLE = 0.25


def cautions(params: Params) -> list[str]:
    chosen = stated(params) | epoch_values(params)
    found = [reason for name, reason in unused(params).items() if name in chosen]
    found += [
        f"{name} = {exact_text(cost)} is an advantage: fitness {1 - cost:g}. A cost has no minus sign"
        for name in ("sd", "sd_b")
        if (cost := getattr(params, name) or 0) < 0
    ]
    if is_forced_to_all_genotypes(params):
        found.append(f"genotypes = 3 is not used: this model needs all {params.genotypes}")
    found += _of_start(params)
    found += _of_ends(params)
    if params.landscape is not None:
        for kind in _of_table, _of_back_mutation, _of_target, _of_units:
            found += kind(params)
    return found


def cautions_among(sets: Sequence[Params]) -> list[str]:
    """Of points that are compared."""
    by_default = [each for each in sets if each.landscape and each.target is None]
    if len(targets := list(dict.fromkeys(map(target_text, by_default)))) < 2:
        return []
    return [f"the points have different targets, each its own fittest ({listed(targets)}): --target sets one"]


def _of_start(params: Params) -> Iterator[str]:
    counts, first = valley_of(params).start, model_of(params).schedule.phases[0]
    shares = parse_shares(params.start, params.loci) if params.start else {}
    if lost := [genotype_name(each, params.loci) for each in shares if shares[each] and not counts[each]]:
        yield f"start gives {listed(lost)} less than one of the {counts.sum():,.0f} individuals, and so none"
    if first.growth is not None and first.N != params.N and not stated(params).keys() & {"N", "size"}:
        yield (
            f"the population starts with {params.N:,} individuals, the default, since an epoch's N is only "
            f"a ceiling: --N {exact_text(first.N)} starts it there, and --size sets any other start"
        )


def _of_ends(params: Params) -> Iterator[str]:
    phases = model_of(params).schedule.phases
    for number, (before, phase) in enumerate(itertools.pairwise(phases), 2):
        if (before.growth or 0) > 0 and phase.growth is None and phase.N > before.N:
            yield (
                f"epoch {number} is no dilution: it sets the size to {exact_text(phase.N)}, "
                f"above the ceiling of {exact_text(before.N)} before it"
            )
    for number, phase in enumerate(phases, 1):
        begins_above = number == 1 and phase.valley.start.sum() >= phase.until_size
        shrinks = 0 <= phase.offspring * phase.valley.weights[phase.valley.origin] < 1
        if begins_above or (shrinks and phase.until_size < phase.N):
            yield f"until_size is a size to grow to: epoch {number} ends at once if it begins above it"


def _of_table(params: Params) -> Iterator[str]:
    landscape, valley = params.landscape, valley_of(params)
    if landscape.doubt:
        yield landscape.doubt
    if missing := landscape.missing:
        more = f" and {len(missing) - 8} more" if len(missing) > 8 else ""
        yield f"{landscape.name} lacks {', '.join(missing[:8])}{more}: taken as lethal"
    if not valley.fitness[valley.origin]:
        start = genotype_name(valley.origin, params.loci)
        yield f"the start, {start}, has fitness 0: any viable mutant takes over"
    if "r" not in stated(params):
        yield BORROWED_R
    fitness = valley.fitness
    if landscape.scale == "relative" and _LEAST_PLAUSIBLE > fitness.max() > 2 * fitness[valley.origin] > 0:
        yield "the values are all near 0: if they are selection coefficients, give --fitness-scale 1+s"
    elif fitness.max() > _IMPLAUSIBLE * fitness[valley.origin] > 0:
        spread = rounded_text(float(fitness.max()) / float(fitness[fitness > 0].min()), 2)
        yield (
            f"fitness spans a {spread}-fold range, as raw MICs do: "
            "--strength 0.03 would make each doubling a gain of 2%"
        )


def _of_back_mutation(params: Params) -> Iterator[str]:
    """One rate serves every locus and epoch, which is a guess where the forward rates differ."""
    phases = zip(model_of(params).schedule.phases, params.epochs or [{}], strict=True)
    rates = [rate for phase, epoch in phases if "back_mu" not in epoch for rate in phase.valley.mu.tolist()]
    if "back_mu" not in given(params) and not np.allclose(rates, params.back_mu, rtol=1e-9, atol=0):
        source = "the mean of mu_loci" if params.mu_loci else "as mu is"
        ends = " to ".join(dict.fromkeys(exact_text(each(rates)) for each in (min, max)))
        yield (
            f"back_mu is {params.back_mu:.3g} at every locus, {source}, though mutations arise at {ends}: "
            "--back-mu sets it"
        )


def _of_target(params: Params) -> Iterator[str]:
    if params.target is not None:
        return
    key, targets = params.landscape.key, params.landscape.fittest
    in_turn = [epoch.landscape or params.landscape for epoch in params.epochs or ()]
    if rivals := {each.column: each.fittest for each in in_turn if set(each.fittest) != set(targets)}:
        others = "; ".join(
            f"in {column} it is {listed([key.in_both(each) for each in own])}"
            for column, own in rivals.items()
        )
        everyone = dict.fromkeys([*targets, *(each for own in rivals.values() for each in own)])
        yield (
            f"the target is {listed([key.in_both(each) for each in targets])}, the fittest in "
            f"{params.landscape.column}, but {others}: choose with --target, or count any of them with "
            f"--target {','.join(genotype_name(each, params.loci) for each in everyone)}"
        )


def _of_units(params: Params) -> Iterator[str]:
    phases = enumerate(model_of(params).schedule.phases, 1)
    growing = {number: each for number, each in phases if each.growth is not None}
    if all(each.valley.fitness[0] == 1 for each in growing.values()):
        return
    changes = [
        _change_text(each.offspring * each.valley.weights[0] * (each.valley.fitness[0] > 0))
        + (f" in epoch {number}" if params.epochs else "")
        for number, each in growing.items()
    ]
    yield (
        "with growth, the landscape's values count as numbers of offspring: "
        f"each generation the wild type {listed(changes)}"
    )


def _change_text(offspring: float) -> str:
    if offspring >= 2:
        return f"grows {rounded_text(offspring, 3)}-fold"
    if (change := round(offspring - 1, 12)) == 0:
        return "keeps its number"
    return f"{'grows' if change > 0 else 'shrinks'} by {rounded_text(100 * abs(change), 3)}%"
