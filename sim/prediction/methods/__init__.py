"""The methods of prediction. Each declares itself as a `Method`. The scheduler tries them in this order."""

from sim.prediction.methods.barrier.estimate import BARRIER
from sim.prediction.methods.branching.residents import BRANCHING
from sim.prediction.methods.chain.solution import CHAIN
from sim.prediction.methods.direct import DIRECT
from sim.prediction.methods.founders.rounds import FOUNDERS
from sim.prediction.methods.grid.refinement import GRID
from sim.prediction.methods.jump import JUMP
from sim.prediction.methods.splitting.sampling import SPLITTING

METHODS = (CHAIN, DIRECT, GRID, BARRIER, BRANCHING, JUMP, SPLITTING, FOUNDERS)
METHOD_NAMES = ("auto", *(each.name for each in METHODS))
