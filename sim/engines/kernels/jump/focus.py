"""The genotypes that a step follows. On many loci, most are too far from the population to arise in it."""

from typing import Any

from numba.core import cgutils
from numba.extending import intrinsic

from sim.engines.kernels.jit import called, inlined
from sim.engines.kernels.jump import layout as at
from sim.engines.kernels.jump.layout import Model
from sim.types import Array

# An absent genotype is left out of a step in which fewer arrivals than this are expected.
LEAST_ARRIVALS = 1e-8


@inlined
def is_single(genotype: int, resident: int) -> bool:
    difference = genotype ^ resident
    return difference != 0 and difference & (difference - 1) == 0


@intrinsic
def followed(typing_context: Any, model: Any) -> Any:
    """`model.followed[: model.followed[-1]]`. Without reference counts, no function may return it."""
    field = Model._fields.index("followed")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(model[field])(context, builder, builder.extract_value(arguments[0], field))
        last = builder.gep(array.data, [builder.sub(array.nitems, array.nitems.type(1))])
        array.nitems = builder.zext(builder.load(last), array.nitems.type)
        array.shape = cgutils.pack_array(builder, [array.nitems])
        return array._getvalue()

    return model[field](model), generate


@called
def follow_all(model: Model) -> None:
    for genotype in model.genotypes:
        model.followed[genotype] = genotype
    model.followed[-1] = len(model.genotypes)


@called
def follow(model: Model, table: Array, resident: int, least_inflow: float) -> None:
    count = 0
    for genotype in model.genotypes:
        is_there = table[at.COUNT, genotype] > 0.0 or table[at.DUE, genotype] > 0.0
        is_there = is_there or (model.lumped and genotype == 2)  # aB has half of Ab's count.
        if is_there or table[at.INFLOW, genotype] >= least_inflow or is_single(genotype, resident):
            model.followed[count] = genotype
            count += 1
        else:
            table[at.MEAN, genotype] = table[at.TYPE_MEAN, genotype] = table[at.EXPECTED, genotype] = 0.0
            table[at.TYPE_COUNT, genotype] = table[at.TYPE_INFLOW, genotype] = table[at.HAZARD, genotype] = (
                0.0
            )
    model.followed[-1] = count
