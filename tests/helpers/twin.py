"""A slow and obvious statement of both models, individual by individual, which the fast code must match."""

import functools
import itertools
import math
from types import SimpleNamespace

import numpy as np

from sim.model.compiled import escape_count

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


def any_moran_matrix(valley, x):
    """On any valley, the rates from the row's genotype to the column's, over N."""
    size = len(x)
    rates = np.outer(x, x * valley.fitness / (x @ valley.fitness))
    for own, locus in itertools.product(range(size), range(valley.loci)):
        rates[own, own ^ 1 << locus] += x[own] * (valley.back_mu if own >> locus & 1 else valley.mu[locus])
    for own, partner, cut in itertools.product(range(size), range(size), range(1, valley.loci)):
        for left, right in itertools.product((own, partner), repeat=2):
            rates[own, left % 2**cut + right - right % 2**cut] += x[own] * x[partner] * 2 * valley.r / 4
    np.fill_diagonal(rates, 0)
    return rates


def any_wf_frequencies(valley, x):
    y = x * valley.fitness / (x @ valley.fitness)
    matrices = [np.array([[1 - mu, mu], [valley.back_mu, 1 - valley.back_mu]]) for mu in valley.mu]
    y, children = y @ functools.reduce(np.kron, matrices[::-1]), np.zeros(len(x))
    for crossed in itertools.product((0, 1), repeat=valley.loci - 1):
        chance = np.prod([valley.r if each else 1 - valley.r for each in crossed])
        second = sum(sum(crossed[:locus]) % 2 << locus for locus in range(valley.loci))
        for mother, father in itertools.product(range(len(x)), repeat=2):
            children[mother & ~second | father & second] += chance * y[mother] * y[father]
    return children


def changing_run(values, generator):
    """From plain values, on two loci or more: the outcome, its time, and the last epoch that was reached."""
    loci, epochs, place, age = values.get("loci", 2), values.get("epochs") or [{}], 0, 0
    counts, furthest = np.zeros(2**loci), 0
    counts[0] = values.get("size") or values["N"]
    for t in range(1, values["max_time"] + 1):
        now, furthest = values | epochs[place], max(place, furthest)
        fitness = np.array([1, *[1 - now["sd"]] * (2**loci - 2), 1 + now["sb"]])
        size = now["N"]
        if now.get("growth") is not None:
            size = min(generator.poisson((1 + now["growth"]) * (counts @ fitness)), size)
        if size == 0:
            return "extinct", t, furthest
        valley = SimpleNamespace(fitness=fitness, mu=[now["mu"]] * loci, back_mu=0, r=now["r"], loci=loci)
        shares = any_wf_frequencies(valley, counts / counts.sum())
        counts, age = generator.multinomial(size, shares / shares.sum()), age + 1
        if counts[-1] >= math.ceil(now["threshold"] * now["N"]):
            return "escaped", t, furthest
        has_ended = age >= now.get("generations", math.inf) or size >= now.get("until_size", math.inf)
        if has_ended and (values.get("repeat") or place + 1 < len(epochs)):
            place, age = (place + 1) % len(epochs), 0
    return "censored", values["max_time"], furthest
