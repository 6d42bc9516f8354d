"""The genotypes that a step follows. On many loci, most are too far from the population to arise in it."""

from typing import Any

from numba.core import cgutils
from numba.extending import intrinsic

from sim.engines.kernels.jit import called, inlined
from sim.engines.kernels.jump import layout as at
from sim.engines.kernels.jump.layout import Ground
from sim.types import Array

# An absent genotype is left out of a step in which fewer arrivals than this are expected.
FAINT = 1e-8


@inlined
def is_single(genotype: int, leader: int) -> bool:
    difference = genotype ^ leader
    return difference != 0 and difference & (difference - 1) == 0


@intrinsic
def followed(typing_context: Any, ground: Any) -> Any:
    """`ground.followed[: ground.followed[-1]]`. Without reference counts, no function may return it."""
    field = Ground._fields.index("followed")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(ground[field])(
            context, builder, builder.extract_value(arguments[0], field)
        )
        last = builder.gep(array.data, [builder.sub(array.nitems, array.nitems.type(1))])
        array.nitems = builder.zext(builder.load(last), array.nitems.type)
        array.shape = cgutils.pack_array(builder, [array.nitems])
        return array._getvalue()

    return ground[field](ground), generate


@called
def follow_all(ground: Ground) -> None:
    for genotype in ground.genotypes:
        ground.followed[genotype] = genotype
    ground.followed[-1] = len(ground.genotypes)


@called
def follow(ground: Ground, work: Array, leader: int, least_inflow: float) -> None:
    count = 0
    for genotype in ground.genotypes:
        is_there = work[at.COUNT, genotype] > 0.0 or work[at.DUE, genotype] > 0.0
        is_there = is_there or (ground.lumped and genotype == 2)  # aB has half of Ab's count.
        if is_there or work[at.INFLOW, genotype] >= least_inflow or is_single(genotype, leader):
            ground.followed[count] = genotype
            count += 1
        else:
            work[at.MEAN, genotype] = work[at.UNIT_MEAN, genotype] = work[at.EXPECTED, genotype] = 0.0
            work[at.UNIT_COUNT, genotype] = work[at.UNIT_INFLOW, genotype] = work[at.HAZARD, genotype] = 0.0
    ground.followed[-1] = count
