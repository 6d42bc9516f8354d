"""A mutant's fate, against exact values. Kernels that must keep their bits are held to it too."""

import numba
import numpy as np
import pytest
import scipy
from pytest import approx

from sim import Params
from sim.engines.kernels import layout
from sim.engines.kernels.jump.lineages import birth_rate
from sim.engines.kernels.lineages import double_rates
from sim.model import lineages
from sim.model.rates import forces_of

ADVANTAGES = [1e-4, 0.01, 0.2, 0.3, 1, 1.9, 2.1, 10, 99]


@numba.njit
def _rates_of_rare_doubles(setting):
    return double_rates(setting, 0.0, 0.0, True, True)


def haldane(w):
    return 1 + scipy.special.lambertw(-w * np.exp(-w)).real / w


@pytest.mark.parametrize("a", ADVANTAGES)
def test_poisson_offspring_establish_as_haldane_found(a):
    assert lineages.poisson_establishment(1 + a, 0, 1.0, 30) == approx(haldane(1 + a), rel=1e-6)
    assert a / birth_rate(a) == approx(haldane(1 + a), rel=1e-4)


@pytest.mark.parametrize("sb", ADVANTAGES[1:-1])
def test_the_skip_engines_own_copy_agrees(sb):
    forces = forces_of(Params(model="wf", sb=sb, r=0, mu=1e-12))
    setting = layout.Setting(forces, 1e6, *[0.0] * (len(layout.Setting._fields) - 2))
    growth, birth = _rates_of_rare_doubles(setting)
    assert growth / birth == approx(haldane(1 + sb), rel=2e-3)


@pytest.mark.parametrize("birth", [0.5, 0.999, 1, 1.001, 30])
def test_reaching_a_count_is_the_gamblers_ruin(birth):
    assert lineages.reaching(np.log(birth), 40) == approx(1 / np.sum((1 / birth) ** np.arange(40)), rel=1e-9)


@pytest.mark.parametrize("a, c", [(-0.5, 1e-12), (0, 1e-6), (0.1, 1e-3)])
def test_tunnelling_solves_its_equation(a, c):
    v = lineages.establishment(a, 1.2, c)
    assert v > 0 and 1.2 * v * v - a * v == approx(c, rel=1e-9)


@pytest.mark.parametrize("y, theta", [(3, 5), (30, 5), (130, 100)])
def test_the_tail_height_bounds_the_gamma_laws(y, theta):
    tail = scipy.special.gammaincc(theta, y)
    assert tail <= np.exp(-lineages.tail_height(y, theta)) < 30 * tail
