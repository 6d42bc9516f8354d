"""Parameter sets drawn at random from all that users may type."""

import contextlib
import math

import numpy as np

from sim import InputError, Params
from sim.model.compiled import model_of
from sim.model.features import PAPERS
from sim.model.parameters import changed


def spread(rng, low, high):
    return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.3g}")


def decades(random, low, high):
    return float(f"{10 ** random.uniform(low, high):.2g}")


def random_landscape(random, loci, tied):
    mutations = np.array([each.bit_count() for each in range(2**loci)])
    if tied:
        values = (1 + decades(random, -2, -1)) ** random.integers(0, 4, 2**loci)
    else:
        values = np.exp(random.normal(0, decades(random, -2, -0.8), 2**loci))
        values += decades(random, -2.5, -1.3) * mutations
    if random.random() < 0.4:
        values[random.integers(1, 2**loci - 1)] = 0
    values[-1] = values.max() * (1 + decades(random, -2, -1))
    return values.round(4).tolist()


def drawn(rng, sizes=(10, 1e12), mutation=(1e-10, 1e-3), rates=(1e-7, 1), asexual=False):
    """Every rate is uniform in its logarithm, and some are zero."""
    N, mu = int(spread(rng, *sizes)), spread(rng, *mutation)

    def rate(zero, most):
        return 0.0 if rng.random() < zero else spread(rng, rates[0], min(rates[1], most))

    sb = rate(0.08, 1)
    near_sb = min(float(f"{sb * spread(rng, 0.3, 3):.3g}"), 0.5)
    return Params(
        model=rng.choice(["moran", "wf"]),
        genotypes=rng.choice([3, 4]),
        N=N,
        mu=mu,
        sd=rate(0.15, 0.9),
        sb=sb,
        r=rng.choice([rate(0.25, 0.5), near_sb, 0.5], p=[0.7, 0.2, 0.1]) * (not asexual),
        back_mu=rng.choice([0, mu, min(spread(rng, mu / 10, mu * 10), 0.5)], p=[0.6, 0.25, 0.15]),
        threshold=rng.choice([0.5, 1, 1 / N, spread(rng, 1 / N, 1), round(rng.uniform(0.01, 1), 2)],
                             p=[0.4, 0.12, 0.1, 0.2, 0.18]),
    )  # fmt: skip


def cases(seed, count, **ranges):
    rng = np.random.default_rng(seed)
    return [drawn(rng, **ranges) for _ in range(count)]


def drawn_unequal(rng, **ranges):
    """Two loci with one or more of what the paper lacks."""
    while True:
        base, other, values = drawn(rng, **ranges), drawn(rng, **ranges), {}
        if rng.random() < 0.7:
            values["mu_b"] = min(spread(rng, base.mu / 100, base.mu * 100), 0.5)
        if rng.random() < 0.7:
            values["sd_b"] = rng.choice([other.sd, 1, -other.sd], p=[0.6, 0.2, 0.2])
        if rng.random() < 0.15:
            values["sd"] = rng.choice([-base.sd, 1], p=[0.8, 0.2])
        if rng.random() < 0.1:
            values["sb"] = -min(spread(rng, 0.1, 10) / base.N, 0.9)
        if rng.random() < 0.25:
            a, b, both = (spread(rng, 1e-4, 0.3) * (rng.random() < 0.7) for _ in range(3))
            shares = {"00": 1 - a - b - both / 10, "10": a, "01": b, "11": both / 10}
            values["start"] = rng.choice([shares, "10", "01"], p=[0.7, 0.15, 0.15])
        with contextlib.suppress(InputError):
            if not model_of(params := changed(base, values)).fits(PAPERS):
                return params


def drawn_unfit(rng, **ranges):
    """Nearly everyone starts in a class with a tenth of the wild type's fitness or far less."""
    costs = {name: rng.choice([1 - spread(rng, 1e-6, 0.1), 1], p=[0.8, 0.2]) for name in ("sd", "sd_b")}
    fit = spread(rng, 1e-4, 0.03)
    starts = ["10", "01", {"10": 0.7, "01": 0.3}, {"00": fit, "10": 1 - fit}, {"01": 1 - fit, "11": fit}]
    while True:
        with contextlib.suppress(InputError):
            return changed(drawn(rng, **ranges), {**costs, "start": rng.choice(starts), "genotypes": 4})


def drawn_valley(rng, sizes, mutation, rates, asexual=False, rugged=0.5):
    """Three to five loci: a uniform valley, or a random landscape whose wild type is a peak."""
    base, loci = drawn(rng, sizes, mutation, rates, asexual), rng.choice([3, 3, 4, 5])
    kept = {name: getattr(base, name) for name in ("N", "mu", "r", "threshold", "model")}
    if rng.random() >= rugged:
        return Params(**kept, loci=loci, sd=base.sd, sb=base.sb, back_mu=base.back_mu)
    logs = rng.normal(-1, 1.3, 2**loci) * spread(rng, *rates)
    logs[0], logs[2 ** np.arange(loci)] = 0, -np.abs(logs[2 ** np.arange(loci)])
    logs[-1] = max(logs[-1], np.abs(logs).mean() * 2)
    return Params(**kept, landscape=logs, fitness_scale="ln")


def drawn_terrain(rng, sizes, mutation, rates, asexual=False):
    """The same, but with slopes, plateaus and lethal genotypes, from any start to any targets."""
    params, values = drawn_valley(rng, sizes, mutation, rates, asexual, rugged=0), {}
    size, scale = 2**params.loci, spread(rng, *rates)
    names = [f"{each:0{params.loci}b}" for each in rng.permutation(np.arange(1, size - 1))]
    if rng.random() < 0.6:
        fitness = np.exp(rng.normal(0, scale, size)) * (rng.random(size) > 0.1)
        fitness[[0, -1]] = 1, math.exp(scale * rng.uniform(1, 6))
        kept = {name: getattr(params, name) for name in ("N", "mu", "r", "threshold", "model")}
        params = Params(**kept, landscape=fitness, target="1" * params.loci)
    elif rng.random() < 0.6:
        values["sd"] = -scale
    if rng.random() < 0.4:
        values["target"] = ",".join(["1" * params.loci, *names[: rng.integers(1, 3)]])
    if rng.random() < 0.2:
        values["start"] = names[-1]
    return changed(params, values)
