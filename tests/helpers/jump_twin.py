"""The jump engine in plain Python, for the Moran model. The parts are numbered as in docs/jump.md.

It has none of the kernel's shortcuts, and does not condition on tunnelling. It takes short steps instead, so
it is for valleys that are either deep or at a small N.
"""

import numpy as np
from scipy.special import exprel

from sim.model.compiled import escape_count, valley_of

# A lineage that establishes is inserted after so many e-folds. Mutants settle in so many lifetimes.
INSERTION_FOLDS, SETTLING = 2, 8


def rates(params, counts):
    """The growth rate a, the birth rate b and the inflow I of each genotype, among these counts."""
    valley, shares, size = valley_of(params), counts / params.N, len(counts)
    offspring = valley.weights / (valley.weights @ shares)
    mutating = np.zeros((size, size))
    np.put_along_axis(mutating, valley.neighbours, valley.mutation, axis=1)
    # At each interval, an individual takes the left part, the right part or both from a random partner. If
    # that makes it of the partner's own genotype, it is a birth to that one, and no inflow.
    mating, copying, genotypes = np.zeros((size, size)), np.zeros(size), np.arange(size)
    for interval in range(1, params.loci):
        for taken in (1 << interval) - 1, size - (1 << interval), size - 1:
            children = genotypes[:, None] & ~taken | genotypes & taken
            np.add.at(mating, (genotypes[:, None], children), params.r / 2 * shares)
            copying += params.r / 2 * (shares @ (children == genotypes) - shares)
    changing = mutating + mating - np.diag(mating.diagonal())
    growth = offspring - 1 - changing.sum(axis=1) + copying
    # Copying within a genotype changes nothing, but counts as a birth and a death, as offspring do.
    birth = offspring + copying + params.r * (params.loci - 1) * shares
    return growth, birth, counts @ changing - copying * counts


def exposure(growth, span):
    return span * exprel(np.minimum(growth * span, 50))


def survival(growth, birth, age):
    exposed = exposure(growth, age)
    return np.maximum(1 + growth * exposed, 0) / (1 + birth * exposed)


def kendall(random, count, growth, birth, inflow, span):
    """The count after the span."""
    lines = random.binomial(count.astype(np.int64), survival(growth, birth, span))
    shape = lines + inflow / birth
    return lines + random.poisson(random.gamma(shape, birth * exposure(growth, span)))


def expectations(params, counts, awaited, ages, span):
    """Part 3: the rates at the mean counts over the span, and the hazards."""
    resident, means = counts.argmax(), counts.copy()
    for _ in range(params.loci + 1):
        growth, birth, inflow = rates(params, means)
        exposed = exposure(growth, span)
        means = counts * exposed / span + inflow * (exposed - span) / (growth * span - 1e-300)
        # Those that grow are counted once they are inserted.
        means = np.where(awaited, inflow * exposure(-np.abs(growth), ages), np.maximum(means, 0))
        means[resident] = params.N - np.delete(means, resident).sum()
    return growth, birth, inflow, np.where(awaited, inflow * survival(growth, birth, ages), 0)


def plan(params, counts, age, tolerance):
    """Parts 1 and 2: the span, which genotypes are awaited, and the ages of their insertion."""
    growth, birth, inflow = rates(params, counts)
    is_resident = np.arange(len(counts)) == counts.argmax()
    subcritical = (growth[is_resident] - growth) * params.N / birth > 8
    segregating = ~subcritical & ~is_resident
    by_drift = tolerance / 4 * params.N / birth
    by_growth = 1 / np.maximum(growth, 1e-300)
    awaited = segregating & (counts == 0)

    is_settled = np.all(age * np.abs(growth[subcritical]) > SETTLING)
    limits = [1e100 if is_settled else max(2.5 * tolerance * age, 1)]
    limits += [*np.minimum(by_drift, 5 * tolerance * by_growth)[segregating & ~awaited]]
    if (segregating & ~awaited).any():
        limits.append(tolerance * params.N / np.abs(growth * counts + inflow).sum())
    return min(limits), awaited, np.minimum(by_drift, INSERTION_FOLDS * by_growth)


def escape_time(params, random, tolerance=0.1):
    valley, threshold = valley_of(params), escape_count(params)
    counts, time, age, pending = valley.start.copy(), 0.0, 0.0, []
    while True:
        resident, before = counts.argmax(), counts @ valley.target
        span, awaited, ages = plan(params, counts, age, tolerance)
        span = min([span, *(due - time for due, *_ in pending)])
        growth, birth, inflow, hazards = expectations(params, counts, awaited, ages, span)

        # Part 4.
        if (wait := random.exponential() / (hazards.sum() + 1e-300)) < span:
            span, genotype = wait, random.choice(len(counts), p=hazards / hazards.sum())
            extra = birth[genotype] * exposure(growth[genotype], ages[genotype])
            pending.append((time + span + ages[genotype], genotype, random.geometric(1 / (1 + extra))))
        drawn = ~awaited
        # Over a long span the resident would drift for ever, and merely takes what the others leave.
        drawn[resident] = birth[resident] * span <= tolerance * params.N
        counts = np.zeros_like(counts, float) + counts * drawn
        counts[drawn] = kendall(random, *(each[drawn] for each in (counts, growth, birth, inflow)), span)
        if drawn[resident]:
            counts = np.round(counts * params.N / counts.sum())

        # Part 5.
        for due, genotype, size in pending:
            counts[genotype] += size * (due <= (time + span) * (1 + 1e-12))
        pending = [each for each in pending if each[0] > (time + span) * (1 + 1e-12)]
        counts[resident] += params.N - counts.sum()

        # Part 6, by plain interpolation.
        if (after := counts @ valley.target) >= threshold:
            return time + span * (threshold - before) / (after - before)
        time, age = time + span, age + span if counts.argmax() == resident else span
