"""The fate of one rare mutant's lineage. Plain arithmetic, which serves floats, arrays and kernels alike.

A lineage is a birth-death process with the birth rate b and the growth rate a. Each member founds another
lineage that succeeds at the rate c. Its own chance v to succeed, by growing or by such stochastic tunnelling
(Iwasa, Michor and Nowak 2004), then solves b·v² − a·v = c.
"""

from typing import Any

import numpy as np


def establishment(a: Any, b: Any, c: Any) -> Any:
    """The root v, as the sum of a/b if the lineage can grow and the chance that it tunnels if it does not."""
    return np.maximum(a, 0.0) / b + 2.0 * c / (np.sqrt(a * a + 4.0 * b * c) + np.abs(a) + 1e-300)


def overshot(count: float, variance: float) -> float:
    """Where a diffusion must end, to reach this count as often as whole generations with this variance do.

    They overshoot a boundary by 0.5826 of their spread (Siegmund 1979).
    """
    return count - 0.5 + 0.5826 * np.sqrt(variance)
