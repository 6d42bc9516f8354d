"""The jump kernel against its plain twin."""

import numpy as np
import pytest
import scipy
from pytest import approx

import sim
from sim import Params
from sim.engines.job import make_job
from sim.engines.kernels.jump import layout as at
from sim.engines.lanes import Lanes
from sim.ensembles.pool import InlinePool
from sim.ensembles.survey import Brief, survey
from sim.model.compiled import valley_of
from sim.types import never
from tests.helpers import jump_twin as twin

ROUGH = "abc=1 Abc=1.05 aBc=1.03 ABc=1.08 abC=0.97 AbC=1.02 aBC=0.99 ABC=1.12"


def test_a_step_has_the_twins_rates_at_its_means():
    params = Params(landscape=ROUGH, N=10**6, mu=1e-4, back_mu=3e-5, r=0.004)
    lanes = Lanes(make_job(params, "jump", 1))
    lanes.waiting = range(1)
    table = next(each for each in lanes._rig.memory if np.shape(each[0]) == (8,) and len(each) == at.ROWS)
    for _ in range(4):
        lanes.trace(7)
        growth, birth, inflow = twin.rates(params, table[at.MEAN])
        assert table[at.BIRTH] == approx(birth, rel=params.r)
        assert table[at.GROWTH] == approx(growth, rel=1e-9) and table[at.INFLOW] == approx(inflow, rel=1e-9)


@pytest.mark.parametrize("loci, r", [(2, 0), (2, 0.05), (3, 0), (3, 0.01)])
def test_the_wait_on_a_peak_has_the_twins_hazard(loci, r):
    params = Params(loci=loci, genotypes=4, N=10**8, mu=1e-8, sd=0.02, sb=0.1, r=r)
    start = valley_of(params).start
    span, awaited, _ = twin.plan(params, start, 1e4, 0.1)
    kernels_ages = 3 / np.abs(twin.rates(params, start)[0] + 1e-300)
    *_, hazards = twin.expectations(params, start, awaited, kernels_ages, span)
    found = survey(make_job(params, "jump", 1), Brief(1e4), range(8), InlinePool(), never)
    assert np.median(found.longest_waits) == approx(1 / hazards.sum(), rel=0.01)


@pytest.mark.long
@pytest.mark.parametrize(
    "params",
    [
        Params(genotypes=4, N=10**7, mu=1e-8, sd=0.02, sb=0.1, r=0),
        Params(genotypes=4, N=10**5, mu=1e-4, sd=0.03, sb=0.1, r=0.02),
        Params(genotypes=4, N=10**5, mu=1e-6, sd=-0.04, sb=0.1, r=0),
    ],
    ids=["tunnelling", "recombination", "sweeps in turn"],
)
def test_the_times_are_the_twins(params):
    random = np.random.default_rng(1)
    plain = np.array([twin.escape_time(params, random) for _ in range(150)])
    times = sim.simulate(params, 3000, seed=1, engine="jump").t_escape
    assert plain.mean() == approx(times.mean(), abs=3 * times.std() / np.sqrt(150))
    assert scipy.stats.ks_2samp(plain, times).statistic < 1.63 / np.sqrt(150)
