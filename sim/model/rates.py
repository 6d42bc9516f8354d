"""The Moran rates and the Wright-Fisher map on two loci, for the model of Altland et al. (2010).

The fitnesses of ab, Ab, aB and AB are 1, 1 − sd, 1 − sd_b and 1 + sb: reciprocal sign epistasis, if all three
are positive. Classes are ordered (ab, Ab+aB, AB) or (ab, Ab, aB, AB). Three classes are four with Ab and aB
at x1/2 each.

Moran: in a generation, an individual is replaced at rate 1 by a copy of class i, with the chance b_i that is
that class's share of all fitness. It mutates at each locus at rate mu, or back at rate nu. At rate 2r it
meets a random partner, and takes each locus from either with chance ½. These are the terms of the paper's
Equation 1. They are reconstructed, as our copy lacks the footnote that lists them; linearised, they give its
Equation 2.

Wright-Fisher: selection, mutation at each locus independently, and then recombination, which moves r·D from
each of ab and AB to Ab and aB, with D = x_ab·x_AB − x_Ab·x_aB. A multinomial draw of N follows.

The stepwise two-locus kernels, `Flow`, the chain and the grid call these functions. Other code restates the
model, and must change with it. These tests hold each statement:

    this module          tests/sim/model/test_model.py and test_valleys.py, against tests/helpers/twin.py
    many_loci.py         test_a_line_of_loci_follows_them_too, against the same twin
    the loci kernels     test_a_generation_is_the_multinomial_of_the_models_map, against many_loci.py;
                         for Moran, only statistically: test_the_check_values, against an exact chain
    the skip kernels     statistically: test_its_law_is_the_predicted_one
    branching            to 1.5%: test_branching_agrees_with_the_grid_on_two_loci
    analytic/paper.py    test_the_papers_scales, with test_linearised_rates_are_the_papers

Every function is plain arithmetic on frequencies, so it serves floats, complex numbers, numpy arrays
and numba kernels alike. The order of operations is part of the random stream: see Sampler.stream.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sim.model.parameters import Params, costs, mutation_rates
from sim.model.valley import LETHAL

Frequency = Any


class Forces(NamedTuple):
    """The parameters that do not depend on population size."""

    mu: float
    back_mu: float
    sd: float
    sb: float
    r: float
    mu_b: float
    sd_b: float


def forces_of(params: Params) -> Forces:
    (mu, mu_b), (sd, sd_b) = mutation_rates(params), costs(params)
    return Forces(mu, params.back_mu, sd, params.sb, params.r, mu_b, sd_b)


def fitness_of(cost: float) -> float:
    return max(1.0 - cost, LETHAL)


# (from, to) of each Moran rate, by number of genotypes. Moves 2k and 2k+1 undo one another.
MORAN_MOVES = {
    3: ((0, 1), (1, 0), (1, 2), (2, 1), (0, 2), (2, 0)),
    4: ((0, 1), (1, 0), (0, 2), (2, 0), (1, 2), (2, 1), (1, 3), (3, 1), (2, 3), (3, 2), (0, 3), (3, 0)),
}


def moran_rates3(
    x0: Frequency, x1: Frequency, x2: Frequency, forces: Forces, real: Any
) -> tuple[Frequency, ...]:
    """Rates per generation of MORAN_MOVES[3], divided by N. `real` is the float type to work in."""
    mu, nu, sd, sb, r, _, _ = forces
    w1, w2 = real(fitness_of(sd)) * x1, real(1.0 + sb) * x2
    per_fitness = real(1.0) / (x0 + w1 + w2)
    b0, b1, b2 = x0 * per_fitness, w1 * per_fitness, w2 * per_fitness
    r0, r1, r2 = real(r) * x0, real(r) * x1, real(r) * x2
    return (
        x0 * (b1 + (real(2.0 * mu) + (r1 + r2))),
        x1 * (b0 + (real(nu) + (r0 + real(0.25) * r1))),
        x1 * (b2 + (real(mu) + (r2 + real(0.25) * r1))),
        x2 * (b1 + (real(2.0 * nu) + (r0 + r1))),
        x0 * (b2 + real(0.5) * r2),
        x2 * (b0 + real(0.5) * r0),
    )


def moran_rates4(
    x0: Frequency, x1: Frequency, x2: Frequency, x3: Frequency, forces: Forces, real: Any
) -> tuple[Frequency, ...]:
    """Rates per generation of MORAN_MOVES[4], divided by N."""
    mu, nu, r, half = real(forces.mu), real(forces.back_mu), real(forces.r), real(0.5 * forces.r)
    w1, w2 = real(fitness_of(forces.sd)) * x1, real(fitness_of(forces.sd_b)) * x2
    w3, mu_b = real(1.0 + forces.sb) * x3, real(forces.mu_b)
    per_fitness = real(1.0) / (x0 + w1 + w2 + w3)
    b0, b1, b2, b3 = x0 * per_fitness, w1 * per_fitness, w2 * per_fitness, w3 * per_fitness
    # A partner that differs at both loci gives each of the three other genotypes at rate r/2,
    # one that differs at one locus gives its own genotype at rate r.
    h0, h1, h2, h3 = half * x0, half * x1, half * x2, half * x3
    c0, c1, c2, c3 = b0 + r * x0, b1 + r * x1, b2 + r * x2, b3 + r * x3
    return (
        x0 * (c1 + mu + h3),
        x1 * (c0 + nu + h2),
        x0 * (c2 + mu_b + h3),
        x2 * (c0 + nu + h1),
        x1 * (b2 + h2),
        x2 * (b1 + h1),
        x1 * (c3 + mu_b + h2),
        x3 * (c1 + nu + h0),
        x2 * (c3 + mu + h1),
        x3 * (c2 + nu + h0),
        x0 * (b3 + h3),
        x3 * (b0 + h0),
    )


def wf_map4(
    x0: Frequency, x1: Frequency, x2: Frequency, x3: Frequency, forces: Forces
) -> tuple[Frequency, ...]:
    """Expected frequencies after selection, mutation and recombination. Takes counts as well."""
    mu, nu, sd, sb, r, mu_b, sd_b = forces
    w1, w2, w3 = fitness_of(sd) * x1, fitness_of(sd_b) * x2, (1.0 + sb) * x3
    per_fitness = 1.0 / (x0 + (w1 + w2) + w3)
    stay, stay_b, keep = 1.0 - mu, 1.0 - mu_b, 1.0 - nu
    # For equal loci these ratios are exactly 1, which leaves every bit of the result as it is without them.
    staying, mutating = w1 * (stay_b / stay) + w2, w1 * (mu_b / mu) + w2
    y0 = (stay * stay_b * x0 + stay * nu * staying + nu * nu * w3) * per_fitness
    y1 = (mu * stay_b * x0 + nu * keep * w3 + stay_b * keep * w1 + mu * nu * w2) * per_fitness
    y2 = (mu_b * stay * x0 + nu * keep * w3 + stay * keep * w2 + mu_b * nu * w1) * per_fitness
    y3 = (mu * mu_b * x0 + mu * keep * mutating + keep * keep * w3) * per_fitness
    # r times the linkage disequilibrium.
    exchanged = r * (y0 * y3 - y1 * y2)
    return y0 - exchanged, y1 + exchanged, y2 + exchanged, y3 - exchanged


def wf_map3(x0: Frequency, x1: Frequency, x2: Frequency, forces: Forces) -> tuple[Frequency, ...]:
    mu, nu, sd, sb, r, _, _ = forces
    # Saying that the loci are equal spares a kernel the work of telling them apart.
    y0, y1, y2, y3 = wf_map4(x0, 0.5 * x1, 0.5 * x1, x2, Forces(mu, nu, sd, sb, r, mu, sd))
    return y0, y1 + y2, y3


def as_given(value: Any) -> Any:
    """The `real` for callers outside kernels, whose parameters may be arrays."""
    return value


def moran_rates(x: Sequence[Frequency], forces: Forces) -> tuple[Frequency, ...]:
    if len(x) == 3:
        return moran_rates3(x[0], x[1], x[2], forces, as_given)
    return moran_rates4(x[0], x[1], x[2], x[3], forces, as_given)


def wf_map(x: Sequence[Frequency], forces: Forces) -> tuple[Frequency, ...]:
    if len(x) == 3:
        return wf_map3(x[0], x[1], x[2], forces)
    return wf_map4(x[0], x[1], x[2], x[3], forces)
