"""The samplers invert the exact distribution, so they are checked draw by draw, not statistically."""

import mpmath
import numba
import numpy as np
import pytest
from pytest import approx
from scipy import special, stats

from sim.engines.kernels import binomial, draws, elementary, wright_fisher
from sim.engines.kernels import layout as at
from sim.engines.kernels.streams import next_word, side_uniform, start_stream

jit = numba.njit(error_model="numpy")
SIZES = [2, 17, 100, 10**4, 2**26, 10**9, 10**12]


def chances(n):
    """From 1e-16 to 1, with both sides of each switch: variance 4, mean 1, mean 16, and p = ½."""
    means = np.array([1e-3, 0.99, 1.01, 3.9, 4.1, 8, 15.9, 16.1, 40, 300, 1e4])
    p = np.concatenate(
        [[0, 1e-16, 1e-12, 1e-6, 0.01, 0.499, 0.5, 0.501, 1 - 1e-9, 1], means / n, 1 - means / n]
    )
    return p[(p >= 0) & (p <= 1)]


def assert_is_quantile(k, n, p, tail, upper):
    """u lies between the distribution function at k − 1 and at k, up to scipy's own accuracy."""
    if p > 0.5:
        k, p, upper = n - k, 1 - p, ~upper
    law = stats.binom(n, p)
    less = np.where(upper, law.sf(k), law.cdf(k - 1))
    more = np.where(upper, law.sf(k - 1), law.cdf(k))
    assert np.all((less <= tail * (1 + 1e-8)) & (tail <= more * (1 + 1e-8))), (n, p)


@jit
def quantiles(n, p, tails, uppers):
    return np.array([binomial.quantile(n, p, tails[i], uppers[i]) for i in range(len(tails))])


@pytest.mark.parametrize("n", SIZES)
def test_the_scalar_quantile_is_exact_far_into_both_tails(n):
    generator = np.random.default_rng(n)
    for p in chances(n):
        tails = np.concatenate([generator.uniform(0, 0.5, 300), 10 ** generator.uniform(-24, -1, 100)])
        uppers = generator.random(len(tails)) < 0.5
        assert_is_quantile(quantiles(float(n), p, tails, uppers), n, p, tails, uppers)


@pytest.mark.parametrize(
    ("n", "p"), [(100, 0.3), (10**4, 0.008), (2**26, 1e-3), (10**12, 1e-9), (10**9, 0.4)]
)
def test_the_scalar_quantile_changes_exactly_at_the_steps(n, p):
    k = np.floor(n * p + np.sqrt(n * p * (1 - p)) * np.array([-4, -2, -0.5]))
    steps, lower = stats.binom.cdf(k, n, p), np.zeros(3, bool)
    assert list(quantiles(float(n), p, steps * (1 - 1e-9), lower)) == list(k)
    assert list(quantiles(float(n), p, steps * (1 + 1e-9), lower)) == list(k + 1)


@jit
def lane_draws(n, p, rounds):
    """Rows of (vector result, scalar result, tail, upper)."""
    state, streams = np.zeros(at.STATE_SIZE), np.zeros(at.STREAM_SIZE, np.uint64)
    scratch, found = np.zeros(at.SCRATCH_SIZE, np.float32), np.empty((rounds * at.LANES, 4))
    for lane in range(at.LANES):
        start_stream(streams, lane, 1, lane)
    for turn in range(rounds):
        for lane in range(at.LANES):
            state[wright_fisher.TRIALS + lane], state[wright_fisher.CHANCE_DOUBLE + lane] = n, p
            state[at.TIME + lane], streams[at.WORD + lane] = turn, next_word(streams, lane)
        wright_fisher.draw(state, streams, scratch, at.LANES, wright_fisher.CHANCE_DOUBLE, at.DOUBLE, 0)
        for lane in range(at.LANES):
            word = np.int64(streams[at.WORD + lane] & np.uint64(0xFFFFFFFF))
            tail, upper = (word % 2**31 + side_uniform(streams, lane, 4 * turn)) / 2**32, word >= 2**31
            found[turn * at.LANES + lane] = (
                state[at.DOUBLE + lane],
                binomial.quantile(n, p, tail, upper),
                tail,
                1.0 * upper,
            )
    return found


@pytest.mark.long
@pytest.mark.parametrize("n", SIZES)
def test_the_vector_draw_is_the_exact_quantile(n):
    for p in chances(n):
        vector, scalar, tails, uppers = lane_draws(float(n), p, 3000).T
        assert np.array_equal(vector, scalar), (n, p)
        assert_is_quantile(vector[:300], n, p, tails[:300], uppers[:300] > 0)


def test_the_uniform_numbers_are_uniform():
    """One in a thousand seeds would fail; this one does not."""
    _, _, tails, uppers = lane_draws(10.0, 0.5, 3000).T
    assert stats.kstest(np.where(uppers, 1 - tails, tails), "uniform").pvalue > 1e-3


@pytest.mark.parametrize("variance", [4, 5, 10, 30, 100, 1000])
def test_the_expansion_keeps_within_its_error_bound(variance):
    for p in (1e-9, 0.01, 0.1, 0.3, 0.5, 0.7, 0.99):
        n = int(np.ceil(variance / p / (1 - p)))
        k = np.arange(max(1, int(n * p - 11 * variance**0.5)), min(n, int(n * p + 14 * variance**0.5)) + 1)
        below = stats.binom.cdf(k - 1, n, p)
        z = np.where(below < 0.5, special.ndtri(below), -special.ndtri(stats.binom.sf(k - 1, n, p)))
        used = np.abs(z) < min(10.5, max(1.5 * variance**0.5, elementary.ROUGH_NORMAL_LIMIT))
        offset, bound = binomial.expansion(z[used], n * p * (1 - p), p, float)
        assert np.all(np.abs(n * p + offset - k[used]) < 0.8 * bound)


@jit
def rough_normals(tails):
    return np.array([elementary.rough_normal_beyond(tail, elementary.tail_depth(tail)) for tail in tails])


def test_the_float32_normal_quantile_keeps_within_its_error_bound():
    tails = np.concatenate([np.linspace(1e-9, 0.5, 2_000_000), np.geomspace(1e-10, 0.01, 500_000)])
    z = rough_normals(tails.astype(np.float32))
    used = np.abs(z) < elementary.ROUGH_NORMAL_LIMIT
    assert used[tails > 1e-3].all()
    assert np.abs(z + special.ndtri(tails))[used].max() < elementary.ROUGH_NORMAL_ERROR


@jit
def elementary_values(x):
    return (
        elementary.log(x),
        elementary.log1p(-x),
        elementary.exp(-700 * x),
        elementary.exprel(x),
        elementary.normal_beyond(x / 2),
    )


def test_elementary_functions_match_mpmath():
    with mpmath.workdps(60):
        for x in [*np.geomspace(1e-25, 0.1, 60), *np.linspace(0.1, 0.999, 60)]:
            exact = mpmath.log(x), mpmath.log1p(-x), mpmath.exp(-700 * x), mpmath.expm1(x) / x
            exact += (mpmath.sqrt(2) * mpmath.erfinv(1 - mpmath.mpf(x)),)
            assert elementary_values(x) == approx([float(value) for value in exact], rel=1e-14, abs=0)


@jit
def birth_death_sizes(n, birth, death, inflow, span, count):
    streams = np.zeros(at.STREAM_SIZE, np.uint64)
    start_stream(streams, 0, 1, 0)
    return np.array([draws.birth_death(streams, 0, n, birth, death, inflow, span) for _ in range(count)])


@pytest.mark.parametrize(("n", "inflow"), [(0, 0.02), (1, 0), (3, 2.5), (60, 1), (2000, 30)])
def test_a_leap_has_the_true_birth_death_law(n, inflow):
    """Against the generating function. The 0.1% point of the KS distance is 0.0044."""
    birth, death, span = 1.11, 1.04, 2.0
    z = np.exp(2j * np.pi * np.arange(8192) / 8192)
    growth = np.exp((birth - death) * span)
    spread = 1 + birth * (growth - 1) / (birth - death) * (1 - z)
    law = np.fft.fft((1 - growth * (1 - z) / spread) ** n * spread ** (-inflow / birth)).real / len(z)
    sizes = birth_death_sizes(float(n), birth, death, float(inflow), span, 200_000).astype(int)
    assert np.abs(np.cumsum(np.bincount(sizes, minlength=len(z)) / len(sizes) - law)).max() < 0.0044
