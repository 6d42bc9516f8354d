"""`sim.model.lineages`, made callable from kernels."""

from sim.engines.kernels import elementary
from sim.engines.kernels.jit import called, in_place_of, inlined
from sim.model import lineages

in_place_of(lineages.exp, elementary.exp)
in_place_of(lineages.log1p, elementary.log1p)
in_place_of(lineages.exprel, elementary.exprel)

establishment = inlined(lineages.establishment)
poisson_establishment = called(lineages.poisson_establishment)
poisson_birth_rate = inlined(lineages.poisson_birth_rate)
reaching = called(lineages.reaching)
overshot = inlined(lineages.overshot)
others_left = inlined(lineages.others_left)
sweep_folds = inlined(lineages.sweep_folds)
tail_height = called(lineages.tail_height)
