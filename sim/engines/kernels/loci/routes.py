"""The genotypes that were the commonest in turn, with loops erased."""

from sim.engines.kernels import layout as at
from sim.engines.kernels.jit import called
from sim.types import Array


@called
def visit(state: Array, routes: Array, i: int, genotype: int) -> None:
    length = 0
    while length < state[at.ROUTE_LENGTH, i] and routes[i, length] != genotype:
        length += 1
    routes[i, length] = genotype
    state[at.ROUTE_LENGTH, i], state[at.LEADER, i] = length + 1, genotype


@called
def pack(state: Array, routes: Array, i: int, row: Array) -> None:
    for column in range(len(row)):
        packed = 0.0
        for place in range((column + 1) * at.ROUTE_DIGITS - 1, column * at.ROUTE_DIGITS - 1, -1):
            packed = packed * at.ROUTE_BASE + (
                routes[i, place] + 1 if place < state[at.ROUTE_LENGTH, i] else 0
            )
        row[column] = packed
