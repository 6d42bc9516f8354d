"""The rows in which kernels hand over a population.

For two loci a row is (t, Ab or n1, aB or 0, AB). Otherwise it is t and every genotype's count, and at a
run's end its packed route follows.
"""

import numpy as np

from sim.engines.kernels.layout import ROUTE_BASE, ROUTE_DIGITS
from sim.model.parameters import Params, is_general, starts_wild, valley_of
from sim.types import Array

States = Array


def route_columns(params: Params) -> int:
    return -(-params.genotypes // ROUTE_DIGITS) if is_general(params) else 0


def start_state(params: Params) -> States:
    counts = valley_of(params).start
    if is_general(params):
        return np.array([[0, *counts]])
    return np.array([[0, *counts[1:]] if params.genotypes == 4 else [0, counts[1] + counts[2], 0, counts[3]]])


def counts_of(params: Params, states: States) -> Array:
    """A column for each genotype. With three classes, Ab's has all the single mutants."""
    if is_general(params):
        return states[:, 1 : 1 + params.genotypes]
    return np.column_stack([params.N - states[:, 1:4].sum(axis=1), states[:, 1:4]])


def targets_of(params: Params, states: States) -> Array:
    return counts_of(params, states) @ valley_of(params).target if is_general(params) else states[:, 3]


def lumped(params: Params, states: States) -> Array:
    """As rows (t, n1, n2), and then the route if there is one."""
    if not is_general(params) and starts_wild(params):
        return np.column_stack([states[:, 0], states[:, 1] + states[:, 2], states[:, 3]])
    n0, n2 = counts_of(params, states)[:, valley_of(params).origin], targets_of(params, states)
    return np.column_stack([states[:, 0], params.N - n0 - n2, n2, states[:, 1 + params.genotypes :]])


def unpacked_route(columns: Array) -> list[int]:
    digits = (
        int(column) // ROUTE_BASE**place % ROUTE_BASE
        for column in columns
        if column
        for place in range(ROUTE_DIGITS)
    )
    return [digit - 1 for digit in digits if digit]


def packed_route(route: list[int], columns: int) -> list[float]:
    parts = (route[column * ROUTE_DIGITS :][:ROUTE_DIGITS] for column in range(columns))
    return [float(sum((each + 1) * ROUTE_BASE**place for place, each in enumerate(part))) for part in parts]
