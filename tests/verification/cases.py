"""Parameter sets drawn at random from all that users may type."""

import math

import numpy as np

from sim import Params


def spread(rng, low, high):
    return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.3g}")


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
