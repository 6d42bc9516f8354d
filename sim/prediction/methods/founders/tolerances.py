"""How far the branching process is trusted. Beyond these, plain runs take its place.

Each tolerance is proportional to TOLERANCE. Part `founders-tolerance` of the verification shows the error
falling with it, and part `founders-calibrations` has the data for the calibrations.
"""

from sim.prediction.methods.founders import TOLERANCE

# The mutants' share of the population.
LOAD = 0.08 * TOLERANCE
# In stasis: the rate of successful mutants, and their delay or the cycle as a share of the wait for one.
RATE = 5e-4 * TOLERANCE
DELAY = 0.15 * TOLERANCE
# The share of the ways out of a stasis that may be left out.
LEFT_OUT = 0.01 * TOLERANCE
# At the start: the mean number of successful mutants in a population that has any.
SUCCESSES = 0.3 * TOLERANCE
# The share of the founders that cannot be tried, and that which hangs on recombination among few individuals.
UNTRIED = 0.05 * TOLERANCE
AMONG_FEW = 0.5 * TOLERANCE
# A trial starts with as many copies of its founder as have this chance of success.
COPIES_CHANCE = 0.02 * TOLERANCE
# A fixation under steady selection is not run if so few other mutations arise during it.
OTHER_MUTATIONS = 0.01 * TOLERANCE

# --- Calibrations: chosen by comparison with the grid on constant populations, and not derived.

# The power of the correction for lineages that meet, of which the chances of success hold a part already. The
# interval reaches to the power 1.
MEETING_POWER = 0.6
# The relative error of the corrections for lineages that could both tunnel and fix.
NEAR_NEUTRAL_ERROR = 0.3
