"""The method `founders` against its plain twin."""

import numpy as np
import pytest
from pytest import approx

import sim
from sim import Params
from tests.helpers import founders_twin as twin

DECLINING = {"model": "wf", "r": 0, "growth": -0.05, "sb": 0.3}


@pytest.mark.parametrize(
    "values", [{"N": 10**7, "mu": 1e-6, "sd": 0.01}, {"N": 10**9, "mu": 1e-5, "sd": -0.02, "loci": 3}]
)
def test_the_chance_and_the_time_of_a_rescue_are_the_twins(values):
    params = Params(**DECLINING, **values)
    chance, times = twin.predicted(params, np.random.default_rng(1), 200)
    found = sim.predict(params, seed=1, seconds=0.3)
    assert found.escape_chance == approx(chance, rel=0.005) and chance < 0.1
    assert found.mean_given_escape == approx(times.mean(), abs=4 * times.std() / np.sqrt(200))
