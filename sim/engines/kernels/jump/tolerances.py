"""What a step may neglect. Each tolerance is proportional to `layout.TOLERANCE`, and so is the error.

Part `jump-tolerance` of the verification shows that. Part `jump-calibrations` has the data for the last.
"""

from sim.engines.kernels.jump.layout import TOLERANCE

# --- In one step, at most:

# The growth of a lineage, in e-folds.
GROWTH = 0.5 * TOLERANCE
# The change in the genotypes' shares: while the resident leads clearly, and once it has lost its majority.
CHANGE = 0.1 * TOLERANCE
CONTESTED_CHANGE = 0.025 * TOLERANCE
# The size b·t that drift gives a lineage: as a share of N or of the threshold, and of the size that tunnels.
DRIFT = 0.025 * TOLERANCE
TUNNEL = 0.4 * TOLERANCE
# The chance that lineages of that size recombine into a successful mutant.
MEETING = 0.03 * TOLERANCE
# The e-folds that a recombinant's lineage gains by mating with its own kind.
SELF_HELP = 0.03 * TOLERANCE
# What recombination takes from a single mutant, unless alleles are the types.
CYCLING = 0.5 * TOLERANCE
# Mutants build up as powers of the resident's age. These are multiples of that age: where successful mutants
# are likely in the step, where they are not, and where the last hazard was known to be negligible.
AGEING = 0.25 * TOLERANCE
QUICK_AGEING = 3.0 * TOLERANCE
IDLE_AGEING = 15.0 * TOLERANCE
# For the first step, the share of the time in which mutation alone would end the run.
FIRST_STEP = 0.1 * TOLERANCE
# The share of the successes of recombining subcritical mutants that their means miss. No step need be
# shorter than the second share of their lifetime.
MISSED = 0.03 * TOLERANCE
OF_A_LIFE = 0.3 * TOLERANCE
# The share of the lifetime of a recombinant that recombination only just holds down.
OF_A_CLUMP = 0.07 * TOLERANCE
# The share of the lifetime of a fluctuation that may cross a barrier.
OF_A_FLUCTUATION = 0.05 * TOLERANCE
# Near fixation: the share of the others that drift takes, and the arrivals that could hide their absence.
OF_THE_OTHERS = 0.2 * TOLERANCE
HIDING = 0.05 * TOLERANCE

# --- Where means and rates are iterated, the last relative change:

CONVERGED = 0.03 * TOLERANCE
# Recombination conserves alleles only as far as the rounds agree.
CONSERVED = 0.003 * TOLERANCE
# Where alleles are the types, what is left adds up over the steps. So it stays below this share of drift.
OF_DRIFT = 0.03 * TOLERANCE

# --- What the longer jumps leave out, relative to what they count:

# In the origin-fixation limit: lineages that overlap, those that tunnel, and successes before the balance.
OVERLAP = 0.02 * TOLERANCE
TUNNELLING = 0.05 * TOLERANCE
EARLY = 0.02 * TOLERANCE
# On a plateau: the rate of leaving over that of mixing, and the ways out that cannot be sped up.
LEAVING_PER_MIXING = 0.1 * TOLERANCE
UNSPED = 0.02 * TOLERANCE
# Of the rare exits: in the logarithm of a rate of fixation, and a mere bound beside the known ways out.
FIXATION_ERROR = 0.05 * TOLERANCE
BOUND = 0.01 * TOLERANCE

# --- Calibrations: factors on the step that were chosen by comparison with exact runs, and not derived.

# Draws leave out the covariance of parents and their recombinants, which is of first order in the step.
WITH_RECOMBINATION = 0.3
# That factor applies once recombination takes this share of a single mutant in a step.
RECOMBINED_SHARE = 0.005
# Where runs differ little, an error of 1% in time shows in the law.
WITH_MANY_MUTANTS = 0.15
# That factor applies from so many mutants a generation on, at such a rate for each individual.
MANY_MUTANTS, FREQUENT_MUTATION = 5.0, 2e-5
# With recombination, it applies from so many on at any rate.
MANY_RECOMBINING = 300.0
