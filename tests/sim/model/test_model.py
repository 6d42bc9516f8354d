import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from sim import Params
from sim.analytic.flow import Flow
from sim.model.rates import MORAN_MOVES, forces_of, moran_rates, wf_map
from tests.helpers import twin

some_params = st.builds(
    Params,
    mu=st.floats(1e-9, 0.5),
    back_mu=st.floats(0, 0.5),
    sd=st.floats(0, 0.99),
    sb=st.floats(0, 10),
    r=st.floats(0, 1),
)
frequencies = st.lists(st.floats(0.01, 1), min_size=4, max_size=4).map(lambda x: np.array(x) / sum(x))
LUMP = np.array([[1, 0, 0, 0], [0, 1, 1, 0], [0, 0, 0, 1]])


@given(some_params, frequencies)
def test_four_genotypes_follow_the_rules_for_individuals(params, x):
    expected = twin.moran_matrix(params, x)
    assert moran_rates(x, forces_of(params)) == approx([expected[move] for move in MORAN_MOVES[4]])
    assert wf_map(x, forces_of(params)) == approx(twin.wf_frequencies(params, x))


@given(some_params, frequencies)
def test_three_classes_are_four_with_the_singles_split_equally(params, x):
    lumped = LUMP @ x
    split = lumped @ LUMP / [1, 2, 2, 1]
    expected = LUMP @ twin.moran_matrix(params, split) @ LUMP.T
    assert moran_rates(lumped, forces_of(params)) == approx([expected[move] for move in MORAN_MOVES[3]])
    assert wf_map(lumped, forces_of(params)) == approx(LUMP @ twin.wf_frequencies(params, split))


def test_linearised_rates_are_the_papers():
    params = Params(mu=1e-8, r=0.04)
    flow, x1, x2 = Flow(params), 2 * params.mu / params.sd, 1e-7
    _, _, r12, r21, r02, r20 = flow.rates(x1, x2)
    assert (r12 + r02) / x2 == approx(1 + params.sb + params.r / 2, rel=1e-5)
    assert (r21 + r20) / x2 == approx(1 + 3 * params.r / 2, rel=1e-5)
    gamma = 2 * params.mu**2 / params.sd + params.r * (params.mu / params.sd) ** 2
    assert flow.drift(x1, 0.0)[1] / gamma == approx(1)
