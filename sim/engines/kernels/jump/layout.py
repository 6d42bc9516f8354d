"""What the jump kernel is given, and where its state lies. It has one lane."""

from typing import NamedTuple

from sim.types import Array


class Ground(NamedTuple):
    """The setting of a job. Arrays are as in `Valley`."""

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


class Kept(NamedTuple):
    """For each genotype, the rows and the notes of a population that rests on it: see `rests`."""

    work: Array
    notes: Array


# Rows of `work`, which has a column for each genotype.
(
    # Its count now and before the last draw, and its mean count over the step.
    COUNT, BEFORE, MEAN,
    # At those means: a, I and b of its lineages, and the parts of −a and of I that are due to recombination.
    GROWTH, INFLOW, NOISE, BROKEN, JOINED,
    # The chance v that a lineage of it succeeds, and the rate c at which a member founds another that does.
    VALUE, ONWARD,
    # The unit that is drawn in its place: itself, or the allele of which it is the single mutant.
    UNIT_COUNT, UNIT_MEAN, UNIT_GROWTH, UNIT_INFLOW, UNIT_ONWARD,
    # The unit's kind, the longest step that can draw it, its age when ripe, and the rate of its founders.
    KIND, REACH, SPAN, HAZARD,
    # Its growth rate when the step was planned.
    PLANNED_GROWTH,
    # Its chance to fix if it has a whole fate, and else 0. The rate of its founders before they were hurried.
    FIXES, TRUE_HAZARD,
    # Scratch.
    OWN, OTHERS, LEFT, RIGHT, LEFT_VALUE, RIGHT_VALUE, EXPECTED,
    # The time for which it has led in this run, apart from the longest wait.
    STAY,
    # For a founder under way: the time until its lineage is put in, and its age then. DUE is 0 without one.
    DUE, RIPE_AGE,
    # Whether it is on the leader's plateau.
    TIED,
) = range(33)  # fmt: skip
ROWS = 33

# Kinds of unit: held rare by selection; free to drift or grow; free but absent, and left to its founders.
HELD, FREE, DORMANT = 0.0, 1.0, 2.0

# Entries of `notes`. A run's report has them as they were at its end, and then the row STAY.
(
    # The time since the leader changed or the run began, and the last step's length and rate of founders.
    AGE, LAST_SPAN, LAST_HAZARD,
    # The size at which lineages of different mutants meet too often for their means to stand for them.
    MEETING_SIZE,
    # The longest step while a rare fluctuation has to be waited for, or 0, and the step at which that began.
    WATCH, WATCHED_FROM,
    # Whether whole fates have failed under this leader, and whether its mutants have done building up.
    DRIFTS_BY_STEPS, SETTLED,
    # At rest, whether alleles are the units. Of the rare exits: the greatest bound, and the pace of it.
    UNLINKED, BOUND, BOUND_PACE,
    # On a plateau: the greatest rate of leaving it so far. Whether the leader has just taken over whole.
    PEAK_EXIT, TOOK_OVER,
    # What a survey asks: the most steps in a run, whether to hurry, and a time.
    MOST_STEPS, HURRIED, ASKED_TIME,
    # The run's steps so far, whether a trap holds it, its leader at the asked time, and its likelihood ratio.
    STEPS, TRAPPED, LEADER_THEN, LOG_WEIGHT,
    # Of its longest exponential wait: the mean, what was drawn, and the leader. Then all its other time.
    LONGEST_MEAN, LONGEST_DRAWN, LONGEST_ON, REST,
    # Its leader in the last step, and the step at which it last came to a new one.
    LAST_LEADER, LAST_NEWS,
) = range(26)  # fmt: skip
NOTES = 26
# Values of TRAPPED: it stays at least until its clock, or for good.
SO_FAR, FOR_GOOD = 1.0, 2.0
# A span without end, and the time at the end of a run that is trapped for good.
FOR_EVER = 1e200
