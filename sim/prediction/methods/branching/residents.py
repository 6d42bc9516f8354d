"""The escape time as a walk from one resident genotype to the next: the limit of rare mutation, for r = 0.

From resident i, genotype j takes over at the rate R(i,j), after a delay d(i,j) with a spread v(i,j); all
three come from `takeovers`. The wait for a successful lineage is exponential with the rate λ(i) = Σⱼ R(i,j),
and it leads to j with the chance P(i,j) = R(i,j)/λ(i). So the mean times to escape, which are 0 at a target,
solve

    T(i) = 1/λ(i) + Σⱼ P(i,j)·d(i,j) + A(i),   where A(i) = Σⱼ P(i,j)·T(j).

With any other reward for a visit in place of the first two terms, the same equations sum it over the walk.

**The interval.** To first order, an error made at each visit adds up over the walk in the same way. There are
four:

- Rates. With the T on the right held fixed and the delays left out, ∂T(i)/∂ln R(i,j) is
  P(i,j)·(T(j) − A(i) − 1/λ(i)). Its size is multiplied by that rate's relative error.
- Delays. Each is known to a part of its spread v. Also, about (λ(i) + λ(j))·v other successful lineages start
  within that spread, before or after the takeover; a target's λ is 0. The first of a race gains v times the
  logarithm of the number in it, here v·ln(1 + (λ(i) + λ(j))·v). Both are weighted by P(i,j).
- Rivals, or clonal interference. A lineage bound for j starts during some takeover with the chance
  R(i,j)·Σₖ P(i,k)·d(i,k). And j's own takeover meets another with the chance (λ(i) − R(i,j))·d(i,j), which is
  weighted by P(i,j). Either chance is capped at 1, and may change who wins, and so the time by |T(j) − A(i)|.
- Unseen escapes, which several lineages make together at the rate u(i). With the chance u(i)/λ(i) they save
  T(i).

ε is their sum as a share of the mean, plus a least margin and, for Wright-Fisher, half a generation's share.
The interval is a factor of 1/(1 − ε) either way. From ε = 0.3, or −30% to +43%, the method refuses.

**The spread.** The square of the sum W of the waits is twice the integral of the wait that remains. So its
mean is the sum of 2·W(i)/λ(i) over the visits, where W(i) is the mean of W from i. The delays' spreads,
summed over the walk (`blur`), are added in quadrature. `times` has the law.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from sim.ensembles.peaks import peaks_sentence
from sim.genotypes import genotype_name
from sim.model.compiled import model_of, valley_of
from sim.model.features import ANY_VALLEY, TWO_LOCI
from sim.model.parameters import Params
from sim.prediction.methods.branching.times import walk_law
from sim.prediction.methods.branching.walk import meetings, walk_of, walk_peaks
from sim.prediction.shared.law import quartile_error
from sim.prediction.shared.method import Method
from sim.prediction.shared.result import NoMean, NotApplicable, Prediction, Source, predicted

# The recursion's errors are of first order, which holds only while they are small: ε must be below this.
_WIDEST = 0.3
# The least margin, and a delay's error over its spread. Part `loci` of the verification holds these and the
# limit above.
_LEAST_MARGIN, _DELAY_ERROR = 0.005, 0.4


SOURCE = Source(
    "branching", "approximate: independent lineages of rare mutants", is_of_the_mean=True, meets_peaks=True
)


@lru_cache(maxsize=16)
def predict_branching(params: Params) -> Prediction:
    valley = valley_of(params)
    if params.r > 0 or valley.start[valley.origin] < params.N:
        raise NotApplicable("branching needs r = 0 and a start with one genotype: use method auto")
    with np.errstate(all="ignore"):
        found = _solved(params)
    if found is None:
        raise NotApplicable(
            "branching cannot vouch for a number, as mutation is not rare enough or the threshold is a few "
            "individuals: use method auto"
        )
    return found


def _solved(params: Params) -> Prediction | None:
    valley, discrete, walk = valley_of(params), model_of(params).discrete, walk_of(params)
    residents, _, onward, (rates, errors, delays, scatter, unseen), leaving, shares = walk
    over_visits, mean_delays = walk.over_visits, walk.mean_delays
    means = over_visits(1 / leaving + mean_delays)
    if not 0 < (mean := float(means[0])) < 1e280:
        if valley.may_be_missed:
            raise NoMean
        return None

    # T(j) for every genotype, and A(i).
    remaining = np.zeros(len(valley.target))
    remaining[residents] = means
    after = (shares * remaining).sum(axis=1)
    by_rates = (shares * errors * np.abs(remaining - (after + 1 / leaving)[:, None])).sum(axis=1)
    racing = leaving[:, None] + onward.sum(axis=1)
    by_delays = (shares * scatter * (_DELAY_ERROR + np.log1p(racing * scatter))).sum(axis=1)
    as_rival = np.minimum(rates * mean_delays[:, None], 1)
    has_rival = shares * np.minimum((leaving[:, None] - rates) * delays, 1)
    by_rivals = ((as_rival + has_rival) * np.abs(remaining - after[:, None])).sum(axis=1)
    by_unseen = unseen / leaving * means
    margin = float(over_visits(by_rates + by_delays + by_rivals + by_unseen)[0]) / mean + _LEAST_MARGIN
    if discrete:  # Escapes come at whole generations.
        margin += 0.5 / mean
    if not margin < _WIDEST:
        return None

    waits, blur = over_visits(1 / leaving), float(over_visits((shares * scatter).sum(axis=1))[0])
    wait = float(waits[0])
    # The waits' variance over their squared mean, and each resident's part in their mean square.
    squares = 2 * waits / wait / leaving / wait
    square = float(over_visits(squares)[0])
    std = math.hypot(wait * math.sqrt(max(square - 1, 0)), blur)
    # A peak that is too rare to matter for the mean may still make the spread.
    own_errors = (shares * errors).sum(axis=1)
    square_error = float(over_visits(squares * (own_errors + own_errors[0]))[0]) / square
    law = walk_law(walk, meetings(params)[0], mean, discrete)
    details = {"std": std, "residents": len(residents), "quartile_error": quartile_error(law)}
    details["std_error"] = 2 * margin + square_error + 2 * blur / std
    found = predicted(SOURCE, math.log(mean), -math.log1p(-margin), law, details)
    peaks = walk_peaks(params)
    route = "→".join(genotype_name(each, params.loci) for each in walk.likeliest_route())
    sentence = peaks_sentence(params, peaks, mean) or f"Its likeliest steps are {route}."
    return replace(found, crossing=sentence, peaks=peaks)


BRANCHING = Method(
    SOURCE,
    ANY_VALLEY,
    lambda question, *_: iter([predict_branching(question.params)]),
    # `auto` leaves it out on two loci, where the methods `chain` and `grid` reach as far, and closer.
    lambda question, _: None if question.job.model.fits(TWO_LOCI) else 0.0,
    asymptotic=True,
)
