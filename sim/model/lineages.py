"""The fate of one rare mutant's lineage, under selection of any strength.

A lineage has the growth rate a and the birth rate b. With births and deaths in continuous time, as in Moran,
those are its own. Any other law of offspring takes the b that gives its chance of establishment, a/b.

All of this is arithmetic without branches, which serves floats, arrays and kernels alike.
"""

from typing import Any

import numpy as np
import scipy

# e^γ, with Euler's γ.
EXP_GAMMA = 1.78
# Below this growth rate, four terms of the series of `poisson_birth_rate` are good to 1e-4.
WEAK_SELECTION = 0.25


# Kernels take their own three in place of these, which give the same bits on any CPU.
def exp(x: Any) -> Any:
    return np.exp(x)


def log1p(x: Any) -> Any:
    return np.log1p(x)


def exprel(x: Any) -> Any:
    return scipy.special.exprel(x)


def establishment(a: Any, b: Any, c: Any) -> Any:
    """Its chance v to succeed, if each member founds another lineage that succeeds at the rate c.

    That solves b·v² − a·v = c (Iwasa, Michor and Nowak 2004). The root is the sum of a/b, if the lineage can
    grow, and of the chance that it does not but tunnels.
    """
    return np.maximum(a, 0.0) / b + 2.0 * c / (np.sqrt(a * a + 4.0 * b * c) + np.abs(a) + 1e-300)


def poisson_establishment(w: Any, c: Any, guess: Any, rounds: int) -> Any:
    """The same for Poisson offspring with the mean w: 1 − v = exp(−w·(v + c)) (Haldane 1927).

    By Newton's method, which a guess of 1 leads to this root.
    """
    for _ in range(rounds):
        exponent = -w * (guess + c)
        succeeds = -exponent * exprel(exponent)
        guess = guess - (guess - succeeds) / (1.0 - w + w * succeeds)
    return guess


def poisson_birth_rate(a: Any) -> Any:
    """The series of b = a/v, for Poisson offspring with the mean 1 + a and no tunnelling."""
    return 0.5 + a * (2.0 / 3.0 + a * (1.0 / 9.0 - a * (4.0 / 135.0)))


def reaching(advantage: Any, count: Any) -> Any:
    """The chance that it ever numbers `count`: (1 − e^(−x))/(1 − e^(−count·x)), the gambler's ruin.

    The advantage x is ln(birth/death), which is exact. For Wright-Fisher it is 2·ln w (Kimura 1962; Sella and
    Hirsh 2005).
    """
    size = np.abs(advantage)
    uphill = np.minimum(advantage, 0.0) * (count - 1.0)
    return exprel(-size) / (count * exprel(-size * count)) * exp(uphill)


def overshot(count: float, variance: float) -> float:
    """Where a diffusion must end, to reach this count as often as whole generations with this variance do.

    They overshoot a boundary by 0.5826 of their spread (Siegmund 1979).
    """
    return count - 0.5 + 0.5826 * np.sqrt(variance)


def others_left(chance: Any, count: Any, N: float) -> Any:
    """The residents' share when a sweep ends. Drift removes the last 1/chance of them."""
    return np.maximum(1.0 - count / N, 1.0 / (1.0 + N * chance))


def sweep_folds(chance: Any, count: Any, left: Any) -> Any:
    """The mean of |a|·t, for the time t in which a successful lineage gains `count` members.

    With this chance of establishment it numbers W·e^(|a|t)/chance, where W is exponential with the mean 1,
    and the mean of −ln W is γ. Logistic growth divides the count by the residents' share that is `left`.
    Against selection the time is the same as with it (Maruyama and Kimura 1974).
    """
    return log1p(EXP_GAMMA * chance * count / left)


def tail_height(y: Any, theta: Any) -> Any:
    """Several doomed lineages reach y together about e^(−height) of the time (Chernoff's bound).

    Their number is about gamma distributed. In units of its scale b/|a|, its mean is θ = inflow/b.
    """
    excess = np.maximum(y - theta, 0.0)
    return excess - theta * log1p(np.minimum(excess / (theta + 1e-200), 1e300))
