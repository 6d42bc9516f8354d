"""Predictions by `founders` where epochs are long, or selection is weak. The truths come by other roads."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import sim
from sim import Params

RARE = Params(model="wf", genotypes=4, N=10**6, mu=1e-8, r=0)
# N·s is between 0.2 and 7.
WEAK = Params(
    model="wf", N=1000, mu=1e-9, r=0,
    landscape=[1, 1.0019, 1.0012, 1.0005, 0.9998, 0.998, 0.9984, 1,
               0.9967, 1.0021, 0.9993, 0.996, 0.9953, 0.9961, 0.9985, 1.0069],
)  # fmt: skip


@pytest.fixture(scope="module")
def rates():
    """Of escape from RARE, which is exponential, with sb = 0.1 and 0.2."""
    return [1 / sim.predict(replace(RARE, sb=sb), "grid").mean for sb in (0.1, 0.2)]


@pytest.mark.parametrize("length", [10**6, 10**9, 10**12])
def test_a_long_epoch_is_waited_out_at_its_own_rate(rates, length):
    first, second = rates
    left = math.exp(-first * length)
    found = sim.predict(replace(RARE, epochs=f"generations={length}; sb=0.2"), seed=1, seconds=1, by=1e5)
    assert found.escape_chance == 1 and found.mean == approx((1 - left) / first + left / second, rel=0.04)
    assert found.chance == approx(first * 1e5, rel=0.05) and found.chance_high < 1.15 * found.chance_low


@pytest.mark.parametrize("length", [20_000, 500_000_000])
def test_long_epochs_that_repeat_have_the_law_of_their_rates_in_turn(rates, length):
    epochs = f"generations={length}; generations={length} sb=0.2"
    found = sim.predict(replace(RARE, epochs=epochs, repeat=True), seed=1, seconds=1)
    one, other = (math.exp(-rate * length) for rate in rates)
    mean = ((1 - one) / rates[0] + one * (1 - other) / rates[1]) / (1 - one * other)
    assert found.mean == approx(mean, rel=0.04)
    cycles, into = np.divmod(times := np.array([2e8, 5e8, 8e8, 1.3e9]), 2 * length)
    hazards = rates[0] * np.minimum(into, length) + rates[1] * np.maximum(into - length, 0)
    assert found.survival(times) == approx((one * other) ** cycles * np.exp(-hazards), abs=0.025)


def test_only_those_that_escape_within_a_long_epoch_outlive_the_decline_after_it(rates):
    found = sim.predict(replace(RARE, epochs="generations=1e7; growth=-0.5"), seed=1, seconds=1)
    assert found.escape_chance == approx(-math.expm1(-rates[0] * 1e7), rel=0.05)
    assert found.mean_given_escape == approx(5e6, rel=0.01)
    assert found.by_epoch[1].reached == approx(1 - found.escape_chance, abs=1e-6)


@pytest.mark.long
def test_the_mutants_of_a_long_epoch_stand_ready_for_the_next():
    """Ab costs 1% at first, and then rescues. A short first epoch is followed generation by generation."""

    def chance(length):
        epochs = f"generations={length}; growth=-0.2 sd=-0.5 sb=0.5"
        params = replace(RARE, mu=1e-10, sd=0.01, sb=-0.5, target="Ab,aB", epochs=epochs)
        return sim.predict(params, seed=1, seconds=1).escape_chance

    assert chance(10**10) == approx(chance(2000), rel=0.08) and chance(2000) > 3 * chance(1)


@pytest.mark.long
@pytest.mark.parametrize("epochs", ["generations=5; generations=5", "generations=5e10; generations=3"])
def test_epochs_that_set_nothing_change_nothing_under_weak_selection(epochs):
    """The chain of fixations, with Kimura's chances, has the mean 8.36e10."""
    found = sim.predict(replace(WEAK, epochs=epochs, repeat=True), seed=1, precision=0.2)
    assert found.mean == approx(8.36e10, rel=0.06) and found.low < 8.36e10 < found.high


def test_a_small_population_fixes_a_costly_mutant_as_often_as_its_chain_says():
    params = Params(model="wf", N=54, mu=4.75e-7, back_mu=1.11e-7, sd=0.11, sb=0.0378, r=0)
    found = sim.predict(replace(params, growth=1000), seed=1, seconds=1)
    assert found.mean_given_escape == approx(sim.predict(params, "chain").mean, rel=0.05)


def test_a_neutral_mutant_that_has_fixed_no_longer_tunnels():
    """Else a fifth too many would escape early. At this mu, plain runs cannot stand in."""
    params = Params(model="wf", genotypes=4, N=13, mu=1e-9, sd=0, sb=0, r=0, threshold=0.15)
    exact = sim.predict(params, "chain")
    found = sim.predict(replace(params, growth=1000), seed=1, seconds=1, by=float(exact.quantile(0.01)))
    assert found.chance == approx(0.01, rel=0.1) and found.mean_given_escape == approx(exact.mean, rel=0.04)
