"""Drift and noise of either model in the plane (x1, x2), derived from the rates in `sim.model`.

Ab and aB stay equal in an infinite population, so the plane serves three and four genotypes alike.
Results carry their vector or matrix indices first, and then the shape of the arguments.
"""

from typing import Any

import numpy as np

from sim.model.parameters import Params
from sim.model.rates import MORAN_MOVES, as_given, forces_of, moran_rates3, wf_map3
from sim.types import Array

# The change in (n1, n2) at each Moran move.
JUMPS = np.array([[(to == k) - (source == k) for k in (1, 2)] for source, to in MORAN_MOVES[3]], float)
# Complex-step differentiation has no cancellation, so its step can be far below any frequency.
STEP = 1e-100


class Flow:
    def __init__(self, params: Params, r: Any = None) -> None:
        """`r` overrides the recombination rate, and may be an array."""
        self.discrete = params.model == "wf"
        self.forces = forces_of(params) if r is None else forces_of(params)._replace(r=r)

    def rates(self, x1: Any, x2: Any) -> tuple[Any, ...]:
        """The Moran rates, or the Wright-Fisher frequencies of the next generation."""
        if self.discrete:
            return wf_map3(1.0 - x1 - x2, x1, x2, self.forces)
        return moran_rates3(1.0 - x1 - x2, x1, x2, self.forces, as_given)

    def drift(self, x1: Any, x2: Any) -> tuple[Any, Any]:
        """The expected change of x1 and x2 per generation."""
        if self.discrete:
            _, next1, next2 = self.rates(x1, x2)
            return next1 - x1, next2 - x2
        r01, r10, r12, r21, r02, r20 = self.rates(x1, x2)
        return (r01 - r10) - (r12 - r21), (r12 - r21) + (r02 - r20)

    def noise(self, x1: Any, x2: Any) -> Array:
        """N times the covariance that one generation adds."""
        if self.discrete:
            p0, p1, p2 = self.rates(x1, x2)
            return np.array([[p1 * (p0 + p2), -p1 * p2], [-p1 * p2, p2 * (p0 + p1)]])
        return np.einsum("mi,mj,m...->ij...", JUMPS, JUMPS, np.array(self.rates(x1, x2)))

    def jacobian(self, x1: Any, x2: Any) -> Array:
        columns = self.drift(x1 + 1j * STEP, x2 + 0j), self.drift(x1 + 0j, x2 + 1j * STEP)
        return np.swapaxes(np.array(columns).imag, 0, 1) / STEP

    def eigenvalues(self, x1: Any, x2: Any) -> tuple[Array, Array]:
        """The real parts of the Jacobian's eigenvalues: the greater, then the lesser."""
        (a, b), (c, d) = self.jacobian(x1, x2)
        root = np.sqrt(np.maximum((a - d) ** 2 / 4 + b * c, 0))
        return (a + d) / 2 + root, (a + d) / 2 - root

    def single_weight(self, x1: Any, x2: Any) -> Array:
        """What a single mutant is worth to the leading mode, counted in double mutants."""
        (a, _), (c, _) = self.jacobian(x1, x2)
        return c / np.maximum(self.eigenvalues(x1, x2)[0] - a, 1e-150)

    def slaved_x1(self, x2: Any) -> Array:
        """The slow manifold: the x1 that is at rest for this x2."""
        x2 = np.asarray(x2, float)
        high = np.maximum(1 - x2, 1e-150)
        low = np.full_like(high, 1e-150)
        for _ in range(16):
            middle = np.sqrt(low * high)
            rising = self.drift(middle, x2)[0] > 0
            low, high = np.where(rising, middle, low), np.where(rising, high, middle)
        x1 = low
        for _ in range(3):  # Newton's method polishes what bisection has bracketed.
            probe = self.drift(x1 + 1j * STEP * x1, x2)[0]
            x1 = np.clip(x1 * (1 - probe.real * STEP / np.minimum(probe.imag, -1e-300)), low, high)
        return x1

    def slow_drift(self, x2: Any) -> Array:
        """The paper's F(x)."""
        return np.asarray(self.drift(self.slaved_x1(x2), np.asarray(x2, float))[1])
