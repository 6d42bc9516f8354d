"""The manual's recipe for diploids, against a plain diploid Wright-Fisher sampler.

Haplotypes i and j pair at random. With e = fitness − 1 of a haplotype, a homozygote has the fitness 1 + e_i,
and a heterozygote 1 + h·(e_i + e_j). After selection, each individual's gametes recombine and mutate.
"""

import numpy as np

from sim import Params
from sim.analytic.paper import scales
from sim.prediction.choice import quick_prediction
from sim.prediction.shared.result import margin_of

RUNS, TOLERANCE = 1000, 0.15


def diploid_times(params, h, random):
    """`params` has the diploids' own N, sd and sb."""
    effects = np.array([0, -params.sd, -params.sd, params.sb])
    fitness = 1 + np.where(np.eye(4), effects, h * (effects + effects[:, None]))
    locus = np.array([[1 - params.mu, params.mu], [0, 1]])
    mutation, genomes = np.kron(locus, locus), 2 * params.N
    shares, times, t = np.tile([1.0, 0, 0, 0], (RUNS, 1)), [], 0
    while len(shares):
        gametes, t = shares * (shares @ fitness), t + 1
        linkage = shares[:, 0] * shares[:, 3] * fitness[0, 3] - shares[:, 1] * shares[:, 2] * fitness[1, 2]
        gametes = (gametes + params.r * linkage[:, None] * [-1, 1, 1, -1]) @ mutation
        shares = random.multinomial(genomes, gametes / gametes.sum(axis=1, keepdims=True)) / genomes
        waiting = shares[:, 3] < params.threshold
        times, shares = times + [t] * int(np.sum(~waiting)), shares[waiting]
    return np.array(times)


def recipe(sets=12):
    """Where the wait is five sweeps or more, r is below half of h·sb, and selection holds the singles."""
    yield "h", "sets", "recipe over diploids: median, least, most"
    for number, h in enumerate((0.1, 0.25, 0.5, 0.75, 1)):
        random, ratios = np.random.default_rng([number, 2030]), []
        while len(ratios) < sets:
            N, mu, sd, sb, r = 10 ** random.uniform([3, -5.5, -2.3, -1.3, -2.5], [5.5, -3.5, -1, -0.5, -0.3])
            params = Params(model="wf", genotypes=4, N=round(N), mu=mu, sd=sd, sb=sb, r=r * h * sb)
            haploid = Params(model="wf", genotypes=4, N=2 * params.N, mu=mu, sd=h * sd, sb=h * sb, r=params.r)
            sweep = np.log(2 * N * h * sb) / (h * sb)
            if not 6 * sweep < scales(haploid).t_tail < 12_000 or N * h * sd < 5:
                continue
            found = quick_prediction(haploid)
            if found and margin_of(found) < 0.03 and 5 * sweep < (mean := found.mean) < 12_000:
                ratios.append(mean / diploid_times(params, h, random).mean())
        passed = h < 0.25 or np.abs(np.log(ratios)).max() < TOLERANCE + 2 / np.sqrt(RUNS)
        yield passed, f"{h:g}", str(sets), f"{np.median(ratios):.2f}, {min(ratios):.2f}, {max(ratios):.2f}"
