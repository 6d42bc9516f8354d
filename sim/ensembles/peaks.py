"""The genotypes on which populations wait, and what to say of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sim.engines.waits import stays
from sim.genotypes import genotype_name, parse_genotype
from sim.model.compiled import valley_of
from sim.model.parameters import Params
from sim.notation import DOWN, decade_text, rounded_text
from sim.types import Array

# Conventions of the wording. A peak is rare below the first chance, and recombination is what holds a
# population if its rough stay is the second times longer with it.
_RARE, _HOLDS = 0.1, 1e3
# A mean of this many medians is no longer typical.
SKEWED = 4


@dataclass(frozen=True)
class Peak:
    """A genotype with no fitter neighbour, or any other that holds populations."""

    genotype: str
    # That a population meets it, and the generations for which it then leads in all. None if it holds some.
    chance: float
    mean_stay: float | None
    # The share of all populations that it holds, and for how long at least. None is for good.
    held: float = 0.0
    held_for: float | None = None
    # Where runs tell it. It can be far below the mean, if most only pass through.
    median_stay: float | None = None


def is_summit(params: Params) -> Array:
    """For each genotype but the targets: whether no neighbour is fitter."""
    valley = valley_of(params)
    return (valley.fitness[valley.neighbours].max(axis=1) <= valley.fitness) & ~valley.target


def peaks_from(params: Params, chances: Array, mean_stays: Array) -> tuple[Peak, ...]:
    """From a value for each genotype, where none holds a population. The likeliest come first."""
    met = np.flatnonzero(is_summit(params) & (chances > 0)).tolist()
    found = (
        Peak(genotype_name(each, params.loci), float(chances[each]), float(mean_stays[each])) for each in met
    )
    return ranked(list(found))


def ranked(peaks: Sequence[Peak]) -> tuple[Peak, ...]:
    return tuple(sorted(peaks, key=lambda each: (-each.chance, -time_on(each))))


def time_on(peak: Peak) -> float:
    """What it adds to the mean escape time."""
    return math.inf if peak.mean_stay is None else peak.chance * peak.mean_stay


def is_mostly_brief(peak: Peak) -> bool:
    """Whether a few long stays make its mean."""
    return peak.median_stay is not None and (peak.mean_stay or 0) > SKEWED * peak.median_stay


def chief(peaks: Sequence[Peak]) -> Peak | None:
    """The one that holds the most populations, or else the one that takes the most time."""
    return max(peaks, key=lambda each: (each.held, time_on(each)), default=None)


def chance_text(chance: float) -> str:
    if chance < 0.005:
        return f"1 in {rounded_text(float(f'{1 / chance:.2g}'), 2)}"
    return "all" if chance > 1 - 1e-9 else f"{min(chance, 0.99):.0%}" if chance < 0.995 else "nearly all"


def held_text(peak: Peak) -> str:
    if peak.held_for is None:
        return "for good"
    return f"for over {decade_text(math.log10(max(peak.held_for, 1)), DOWN)} generations"


def _is_held_by_recombination(params: Params, peak: Peak) -> bool:
    resident = np.array([parse_genotype(peak.genotype, params.loci)])
    linked, recombining = (float(stays(params, resident, r)[0]) for r in (0, params.r))
    return recombining > _HOLDS * linked


def peaks_sentence(params: Params, peaks: Sequence[Peak], mean: float | None) -> str:
    """Empty unless one holds populations, or one beyond the start takes most of the time."""
    if (peak := chief(peaks)) is None:
        return ""
    name = peak.genotype
    if peak.held:
        others = sum(each.held for each in peaks) - peak.held
        more = f" Other peaks hold {chance_text(others)}." if others > 1e-9 else ""
        if _is_held_by_recombination(params, peak):
            return f"Recombination holds {chance_text(peak.held)} on {name} {held_text(peak)}.{more}"
        return f"The peak {name} holds {chance_text(peak.held)} {held_text(peak)}.{more}"
    is_start = name == genotype_name(valley_of(params).origin, params.loci)
    if is_start or mean is None or time_on(peak) < mean / 2:
        return ""
    who, stay = chance_text(peak.chance), rounded_text(peak.mean_stay, 2)
    if is_mostly_brief(peak):
        brief = f"half of them leave within {rounded_text(peak.median_stay, 2)} generations"
        return f"{who.capitalize()} meet the peak {name}: {brief}, but the mean stay is {stay}."
    if peak.chance < _RARE:
        return f"Only {who} meet the peak {name}, but their stay of {stay} makes most of the mean."
    return f"{who.capitalize()} wait on the peak {name}, for {stay} generations."
