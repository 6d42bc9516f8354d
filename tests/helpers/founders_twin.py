"""The method `founders` in plain Python, for one epoch at r = 0. The steps are those of docs/founders.md.

The residents' numbers are their means, so it is for a population that is large.
"""

import numpy as np

from sim.model.compiled import escape_count, valley_of


def mutation_matrix(params):
    """The chance that a child of the row's genotype has the column's."""
    valley = valley_of(params)
    differs = valley.bits[:, None] != valley.bits
    return np.where(differs, valley.mutation[:, None], 1 - valley.mutation[:, None]).prod(axis=2)


def offspring_means(params):
    """M, below the ceiling."""
    return (1 + params.growth) * valley_of(params).fitness[:, None] * mutation_matrix(params)


def success_rates(params, generations):
    """Steps 1 and 2: the residents' numbers, v in each generation, and R."""
    means = offspring_means(params)
    residents = params.N * means[0, 0] ** np.arange(generations + 1)
    chances = np.ones((generations + 1, len(means)))
    chances[:, 0] = 0
    for t in reversed(range(generations)):
        chances[t, 1:] = 1 - np.exp(-means[1:] @ chances[t + 1])
    return residents, chances, residents[:-1] * (chances[1:] @ means[0])


def founder(params, random, chances, rates):
    """Step 3: the generation in which a successful mutant's spine has come to a target, and its genotype."""
    means, t, genotype = offspring_means(params), random.choice(len(rates), p=rates / rates.sum()), 0
    while not valley_of(params).target[genotype]:
        weights = means[genotype] * chances[t + 1]
        t, genotype = t + 1, random.choice(len(means), p=weights / weights.sum())
    return t, genotype


def trial(params, random, counts):
    """Step 4: the generations until an exact run escapes, or None if it loses its targets."""
    means, target, t = offspring_means(params), valley_of(params).target, 0
    while 0 < counts[target].sum() < escape_count(params):
        expected = counts @ means
        size = min(random.poisson(expected.sum()), params.N)
        counts, t = random.multinomial(size, expected / expected.sum()), t + 1
    return t if counts[target].any() else None


def predicted(params, random, founders, generations=3000):
    """The chance of escape, and a sample of the times of those that do."""
    residents, chances, rates = success_rates(params, generations)
    times = []
    for _ in range(founders):
        t, genotype = founder(params, random, chances, rates)
        counts = np.bincount([0, genotype], [round(residents[t]), 1], len(chances[0]))
        while (length := trial(params, random, counts)) is None:
            pass
        times.append(t + length)
    return -np.expm1(-rates.sum()), np.array(times)
