"""Where a lane's state lies. A lane holds one run; row R of lane i is at index R + i of a flat array.

The offsets are constants so that LLVM can prove the rows apart and vectorise over lanes.
"""

from typing import NamedTuple

from sim.model.rates import Forces
from sim.types import Array

LANES = 64
EVENTS_PER_STEP = 16
# Long steps of one lane before the others have their turn.
STEPS_AT_ONCE = 64


def rows(count: int, first: int = 0) -> range:
    return range(first, first + count * LANES, LANES)


# float64. Counts are whole and below 2^53, hence exact. With three classes, SINGLE holds n1 and OTHER is 0.
# Rows from FREE on belong to the sampler.
TIME, SINGLE, OTHER, DOUBLE, RUN, FREE = rows(6)
STATE_SIZE = 10 * LANES

# uint64: four words of generator, the run's key, and fresh random words.
S0, S1, S2, S3, KEY, WORD = rows(6)
STREAM_SIZE = 6 * LANES

# float32, all the sampler's.
SCRATCH_SIZE = 20 * LANES


class Setting(NamedTuple):
    """All that a kernel knows of its job. A run ends at `escape`, at `max_time` or outside floor..ceiling."""

    forces: Forces
    N: float
    escape: float
    max_time: float
    leap_step: float
    # The greatest fitness, by which leaps are shortened in an unfit population. 0 if they never are.
    fittest: float
    # Rare-event sampling stops runs on the score n2 + single_weight·n1.
    single_weight: float
    floor: float
    ceiling: float


# On more loci, state and work have a column for each lane. The state's rows are these, and then the counts.
CLOCK, NUMBER, LEADER, ROUTE_LENGTH, COUNTS = range(5)
# Rows of work that are not of a genotype.
SPARE_ROWS = 9
MORAN_EVENTS = 32
# A route is packed as digits: a genotype's number plus 1, and 0 past its end.
ROUTE_BASE, ROUTE_DIGITS = 257, 6


# In a population that changes, these rows follow the counts.
TURN, AGE, CHANGING_ROWS = -2, -1, 2


class Phases(NamedTuple):
    """A schedule. Each array has a row for each phase, and is as in `Phase`, `Valley` and `Crossovers`."""

    weights: Array
    mu: Array
    back_mu: Array
    chances: Array
    N: Array
    escape: Array
    offspring: Array
    generations: Array
    until_size: Array
    patience: Array
    repeats: bool


class Terrain(NamedTuple):
    """The setting of a job on any valley. Arrays are as in `Valley` and `Crossovers`.

    In a population that changes, `weights`, `mutation` and `chances` have a last axis for the lanes, which
    the kernel fills from each lane's phase.
    """

    weights: Array
    mutation: Array
    # Each genotype's total rate of mutation.
    mutability: Array
    r: float
    sums: Array
    chances: Array
    first: Array
    second: Array
    target: Array
    # Whether a run ends once no target can be reached any more.
    may_be_missed: bool
    N: float
    escape: float
    max_time: float
    # Rare-event sampling stops runs on the counts times these scores.
    scores: Array
    floor: float
    ceiling: float
    # In a population that changes: its schedule, and each lane's phase.
    phases: Phases | None = None
    phase_of: Array | None = None
