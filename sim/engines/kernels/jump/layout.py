"""What the jump kernel is given, and where its state lies. It has one lane."""

from typing import NamedTuple

from sim.types import Array

# It scales all of the `tolerances`. Another value is another random stream, and only for the verification.
TOLERANCE = 1.0


class Model(NamedTuple):
    """Arrays are as in `Valley`. `discrete` is true for Wright-Fisher."""

    weights: Array
    mutation: Array
    mutability: Array
    # The chance that no locus mutates.
    unmutated: Array
    target: Array
    r: float
    # For each pattern of crossovers: the loci that come from the second parent, and its chance or rate.
    masks: Array
    chances: Array
    discrete: bool
    # Whether Ab stands for both single mutants, as with the paper's three classes.
    lumped: bool
    may_be_missed: bool
    N: float
    escape: float
    max_time: float
    # All of them, in a type without a sign, which spares each index a test.
    genotypes: Array
    # Those that a step follows, and in the last place their number. The kernel writes it: see `focus`.
    followed: Array


class Monomorphic(NamedTuple):
    """For each genotype, the table and the scalars of a population that is all of it: see `monomorphic`."""

    table: Array
    scalars: Array


# Rows of the `table`, which has a column for each genotype. The symbols are those of docs/jump.md.
(
    # Its count n, now and before the last draw, and its mean count over the step.
    COUNT, BEFORE, MEAN,
    # At those means: its growth rate a, inflow I and birth rate b. Then the parts of −a and of I that are due
    # to recombination.
    GROWTH, INFLOW, BIRTH, BROKEN, JOINED,
    # The chance v that a lineage of it succeeds, and the rate c at which a member founds another that does.
    SUCCESS, TUNNELLING,
    # The same for the type that is drawn in its place: itself, or the allele that sets it apart.
    TYPE_COUNT, TYPE_MEAN, TYPE_GROWTH, TYPE_INFLOW, TYPE_TUNNELLING,
    # The type's kind, and the longest step that can draw it. If it is awaited: the age at which a surviving
    # lineage is inserted, and the rate at which such lineages arise.
    KIND, LONGEST_STEP, INSERTION_AGE, HAZARD,
    # Its growth rate when the step was planned.
    PLANNED_GROWTH,
    # Its chance to fix in the origin-fixation limit, and else 0. Its hazard before any bias.
    FIXES, TRUE_HAZARD,
    # Scratch.
    OWN, OTHERS, LEFT, RIGHT, LEFT_SUCCESS, RIGHT_SUCCESS, EXPECTED,
    # The time for which it has been the resident in this run, apart from the longest wait.
    STAY,
    # For a lineage that has arisen: the time until it is inserted, and its age then. DUE is 0 without one.
    DUE, PENDING_AGE,
    # Whether it is on the resident's plateau.
    TIED,
) = range(33)  # fmt: skip
ROWS = 33

# Kinds of type: kept rare by selection; able to drift or grow, and drawn; or able to, but absent.
SUBCRITICAL, SEGREGATING, AWAITED = 0.0, 1.0, 2.0

# Entries of the `scalars`. A run's report has them as they were at its end, and then the row STAY.
(
    # The time since the resident changed or the run began. The last step's length, and its total hazard.
    AGE, LAST_SPAN, LAST_HAZARD,
    # The size at which lineages of different mutants meet too often for their means to stand for them.
    MEETING_SIZE,
    # The longest step while a barrier's crossing is simulated, or 0, and the step at which that began.
    BARRIER_STEP, BARRIER_SINCE,
    # Under this resident: whether origin-fixation has been ruled out, and whether its mutants have built up.
    DRIFTS_BY_STEPS, SETTLED,
    # If it is monomorphic, whether alleles are the types. Of the rare exits: the greatest bound, and the
    # rate of that one's fluctuations.
    UNLINKED, BOUND, BOUND_PACE,
    # On a plateau: the greatest rate of leaving it so far. Whether the resident has just fixed at once.
    PEAK_EXIT, TOOK_OVER,
    # What a survey asks: the most steps in a run, whether it is an importance sample, and a time.
    MOST_STEPS, BIASED, ASKED_TIME,
    # The run's steps so far, whether a trap holds it, its resident at the asked time, and its log likelihood
    # ratio.
    STEPS, TRAPPED, RESIDENT_THEN, LOG_WEIGHT,
    # Of its longest exponential wait: the mean, what was drawn, and the resident. Then all its other time.
    LONGEST_MEAN, LONGEST_DRAWN, LONGEST_ON, OTHER_TIME,
    # Its resident in the last step, and the step at which it last came to a new one.
    LAST_RESIDENT, LAST_NEWS,
) = range(26)  # fmt: skip
SCALARS = 26
# Values of TRAPPED: it stays at least until its clock, or for good.
SO_FAR, FOR_GOOD = 1.0, 2.0
# A span without end, and the time at the end of a run that is trapped for good.
FOR_EVER = 1e200
