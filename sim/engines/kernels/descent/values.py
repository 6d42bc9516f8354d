"""Each rare individual's chance to found a lineage that succeeds, and the mean numbers of those that fail.

An individual of genotype g leaves a Poisson number of h with the mean M[g, h], through selection, mutation
and recombination. So its chance is v_t(g) = 1 − exp(−Σ M_t[g, h]·v_(t+1)(h)), as in any multitype branching
process (Haccou, Jagers and Vatutin 2005). The resident is worth nothing, and its successful mutants are a
Poisson process with the rate Σ n·M[resident, h]·v(h). Lineages that fail have the means M[g, h]·(1 − v(h)).

A child of a rare parent and a resident belongs to the rare one's lineage. A child of two rare parents belongs
half to each, so `partners` has half of the rare genotypes' shares.

A lineage also succeeds if it grows common at a time when that matters, however it would fare later: then it
is no branching process any more. COMMON is its chance of that, which counts where the GAIN, the share of the
population that one individual's descendants would make in the mean, allows it. This only guides the sampling.
"""

from collections.abc import Callable
from functools import cache

from sim.engines.kernels.descent import layout as at
from sim.engines.kernels.descent.layout import Setting
from sim.engines.kernels.elementary import exprel, log
from sim.engines.kernels.fates import overshot, reaching
from sim.engines.kernels.jit import called, inlined, kernel
from sim.types import Array

# COMMON counts from the first gain on, if selection has made that the second factor of it.
_LEAST_GAIN, _SELECTED = 0.03, 30.0


@inlined
def _any_of(mean: float) -> float:
    """The chance that a Poisson number with this mean is not 0."""
    return mean * exprel(-mean) if mean < 40.0 else 1.0


@called
def mutate(setting: Setting, phase: int, values: Array, is_adjoint: bool) -> None:
    """Numbers after mutation, or with `is_adjoint` values before it."""
    back = setting.phases.back_mu[phase]
    for locus in range(setting.phases.mu.shape[1]):
        bit, forth = 1 << locus, setting.phases.mu[phase, locus]
        to_wild, to_mutant = (forth, back) if is_adjoint else (back, forth)
        for pair in range(len(values) // 2):
            wild = pair + (pair & -bit)
            one, other = values[wild], values[wild + bit]
            values[wild] = (1.0 - forth) * one + to_wild * other
            values[wild + bit] = (1.0 - back) * other + to_mutant * one


@called
def _halves(values: Array, mask: int, left: Array, right: Array) -> None:
    for genotype in range(len(values)):
        left[genotype] = right[genotype] = 0.0
    for genotype in range(len(values)):
        left[genotype & ~mask] += values[genotype]
        right[genotype & mask] += values[genotype]


@called
def _value_of_parents(setting: Setting, phase: int, partners: Array, later: Array, scratch: Array) -> None:
    """Row 0 gets the value of a parent before recombination, and row 1 the children of its own genotype."""
    before, own, left, right, left_value, right_value = (
        scratch[0], scratch[1], scratch[2], scratch[3], scratch[4], scratch[5]
    )  # fmt: skip
    whole, size = 1.0, len(later)
    for genotype in range(size):
        before[genotype] = own[genotype] = 0.0
    for pattern in range(len(setting.masks) if len(partners) else 0):
        mask, chance = setting.masks[pattern], setting.chances[phase, pattern]
        whole -= chance
        _halves(partners, mask, left, right)
        for genotype in range(size):
            left_value[genotype] = right_value[genotype] = 0.0
        for genotype in range(size):
            left_value[genotype & ~mask] += later[genotype] * right[genotype & mask]
            right_value[genotype & mask] += later[genotype] * left[genotype & ~mask]
        for genotype in range(size):
            before[genotype] += chance * (left_value[genotype & ~mask] + right_value[genotype & mask])
            own[genotype] += chance * (right[genotype & mask] + left[genotype & ~mask])
    for genotype in range(size):
        before[genotype] = 0.0 if genotype == setting.resident else before[genotype] + whole * later[genotype]
        own[genotype] += whole


@called
def _beyond_branching(
    setting: Setting, step: Array, genotype: int, offspring: float, carried: Array
) -> float:
    """A least value, from growing common or from drifting to a low threshold."""
    crowd, least = step[at.CROWD], 0.0
    if setting.target[genotype]:
        crowd = setting.phases.escape[int(step[at.PHASE])]
        if crowd < at.LOW_THRESHOLD:
            # Kimura's chance to get there, with the boundary that whole generations overshoot.
            others = 1.0 - crowd / setting.phases.N[int(step[at.PHASE])]
            top = overshot(crowd, crowd * offspring * others) if crowd > 1.0 else 1.0
            least = reaching(2.0 * log(offspring + 1e-300), top)
    mark = 1.0 / crowd if crowd > 0.0 else 0.0
    carried[at.COMMON, genotype] = _any_of(offspring * max(carried[at.COMMON, genotype], mark))
    carried[at.GAIN, genotype] = gain = min(offspring * max(carried[at.GAIN, genotype], mark), 1e6)
    counts = gain > max(_LEAST_GAIN, mark) and gain * max(step[at.RESIDENTS], crowd) > _SELECTED
    return max(least, carried[at.COMMON, genotype] if counts else 0.0)


@cache
def backwards() -> Callable[..., None]:
    def values_along(
        setting: Setting, path: Array, partners: Array, carried: Array, values: Array, keeps: Array,
        rates: Array, scratch: Array,
    ) -> None:  # fmt: skip
        """From `carried` at the path's end to its start. SLOPE is the derivative of VALUE by its last self.

        `keeps` gets the chance that a successful individual's successful child is of its own genotype.
        """
        size, resident = values.shape[1], setting.resident
        for genotype in range(size):
            values[-1, genotype], carried[at.SLOPE, genotype] = carried[at.VALUE, genotype], 1.0
        for t in range(len(path) - 2, -1, -1):
            phase, factor, later = int(path[t, at.PHASE]), path[t, at.FACTOR], values[t + 1]
            mates = partners[
                min(t, len(partners) - 1), : size * (path[t, at.RESIDENTS] > setting.least_mates)
            ]
            _value_of_parents(setting, phase, mates, later, scratch)
            mutate(setting, phase, scratch[0], True)
            for genotype in range(size):
                children, onward = factor * setting.phases.weights[phase, genotype], scratch[0, genotype]
                own = setting.unmutated[phase, genotype] * scratch[1, genotype]
                value = 1.0 if factor < 0.0 else _any_of(children * onward)
                keeps[t, genotype] = own * later[genotype] / onward if onward > 0.0 else 1.0
                carried[at.SLOPE, genotype] *= (1.0 - value) * children * own
                if genotype == resident:
                    rates[t], value = path[t, at.RESIDENTS] * max(children, 0.0) * onward, 0.0
                else:
                    least = _beyond_branching(setting, path[t], genotype, abs(children) * own, carried)
                    if least > value:
                        value, keeps[t, genotype], carried[at.SLOPE, genotype] = least, 1.0, 0.0
                values[t, genotype] = carried[at.VALUE, genotype] = value

    return kernel(values_along)


@cache
def forwards() -> Callable[..., None]:
    def failures_along(
        setting: Setting, path: Array, values: Array, means: Array, partners: Array, scratch: Array
    ) -> None:
        """`means` goes from the path's start to its end. It is 0 for the resident."""
        size, resident = len(means), setting.resident
        pool, left, right, left_mates, right_mates = (
            scratch[0],
            scratch[2],
            scratch[3],
            scratch[4],
            scratch[5],
        )
        for t in range(len(path) - 1):
            phase, total, whole = int(path[t, at.PHASE]), 1e-300, 1.0
            means[resident] = path[t, at.RESIDENTS]
            for genotype in range(size):
                weight = setting.phases.weights[phase, genotype]
                pool[genotype] = means[genotype] * max(path[t, at.FACTOR], 0.0) * weight
            mutate(setting, phase, pool, False)
            for genotype in range(size):
                total += pool[genotype]
            for genotype in range(size):
                partners[t, genotype] = pool[genotype] / total * (1.0 if genotype == resident else 0.5)
                means[genotype] = 0.0
            pool[resident] = 0.0
            for pattern in range(len(setting.masks) if path[t, at.RESIDENTS] > 0.0 else 0):
                mask, chance = setting.masks[pattern], setting.chances[phase, pattern]
                whole -= chance
                _halves(pool, mask, left, right)
                _halves(partners[t], mask, left_mates, right_mates)
                for genotype in range(size):
                    one, other = genotype & ~mask, genotype & mask
                    means[genotype] += chance * (
                        left[one] * right_mates[other] + right[other] * left_mates[one]
                    )
            for genotype in range(size):
                means[genotype] = (means[genotype] + whole * pool[genotype]) * (1.0 - values[t + 1, genotype])
            means[resident] = 0.0

    return kernel(failures_along)
