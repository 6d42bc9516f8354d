"""What these kernels are given."""

from typing import NamedTuple

from sim.engines.kernels.layout import Phases
from sim.types import Array


class Setting(NamedTuple):
    phases: Phases
    # The common genotype, or −1 if every individual counts as a rare one.
    resident: int
    target: Array
    # For each pattern of crossovers, the loci from the second parent. Then arrays with a row for each phase:
    # the patterns' chances, each genotype's chance not to mutate, and the generations without any resident.
    masks: Array
    chances: Array
    unmutated: Array
    lone_spans: Array
    # There is recombination only while the residents are more than this.
    least_mates: float = 0.0


# A path has a row for each generation, and one for its end. The columns are the phase, turn and age; the
# number of residents; the offspring for each unit of weight, or −1 if any survivor refills the population;
# and the next size, if the population's own number sets that or ends the phase, and else 0.
PHASE, TURN, AGE, RESIDENTS, FACTOR, CROWD = range(6)
PATH_COLUMNS = 6
# How a path ends: without residents, back at its ceiling for good, or at the end of its room.
DEAD, STEADY, CUT = range(3)
# Rows of what is carried back in time for each genotype: see `values`.
VALUE, COMMON, GAIN, SLOPE = range(4)
SCRATCH_ROWS = 8
# The values count that drift alone may take a target to a threshold of fewer individuals.
LOW_THRESHOLD = 1e4
