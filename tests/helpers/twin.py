"""A slow and obvious statement of both models, individual by individual, which the fast code must match."""

import itertools

import numpy as np

from sim.model.parameters import escape_count

# The alleles at the two loci, in the order ab, Ab, aB, AB.
GENOTYPES = [(0, 0), (1, 0), (0, 1), (1, 1)]


def _after_selection(params, x):
    weighted = np.array(x) * [1, 1 - params.sd, 1 - params.sd, 1 + params.sb]
    return weighted / weighted.sum()


def _recombinants(first, second):
    """The four equally likely ways to take each locus from one or the other."""
    return [GENOTYPES.index(pair) for pair in itertools.product(*zip(first, second, strict=True))]


def moran_matrix(params, x):
    """Rates from the row's genotype to the column's, over N."""
    rates = np.outer(x, _after_selection(params, x))
    for i, own in enumerate(GENOTYPES):
        for locus in range(2):
            rates[i, i ^ (1 << locus)] += x[i] * (params.back_mu if own[locus] else params.mu)
        for j, partner in enumerate(GENOTYPES):
            for child in _recombinants(own, partner):
                rates[i, child] += x[i] * 2 * params.r * x[j] / 4
    np.fill_diagonal(rates, 0)
    return rates


def wf_frequencies(params, x):
    one_locus = np.array([[1 - params.mu, params.mu], [params.back_mu, 1 - params.back_mu]])
    y = _after_selection(params, x) @ np.kron(one_locus, one_locus)
    linkage = y[0] * y[3] - y[1] * y[2]
    return y + params.r * linkage * np.array([-1, 1, 1, -1])


def wf_escape_time(params, generator):
    counts, t = np.array([params.N, 0, 0, 0]), 0
    while counts[3] < escape_count(params):
        counts, t = generator.multinomial(params.N, wf_frequencies(params, counts / params.N)), t + 1
    return t
