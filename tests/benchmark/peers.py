"""The other simulators, each installed on demand into an environment of its own under .peers/."""

import subprocess
import sys
from pathlib import Path

HOME = Path(__file__).parents[2] / ".peers"

# One long call of evolve, its fastest way. The fitness of AB is a parameter, so that the caller can keep
# the population in the state in which runs spend their time.
FFPOPSIM = """
import sys, time, numpy, FFPopSim
N, mu, sd, sb, r = map(float, sys.argv[1:])
population = FFPopSim.haploid_lowd(2, rng_seed=1)
population.set_genotypes([0], [N])
population.carrying_capacity = N
population.set_fitness_function([0, 1, 2, 3], numpy.log([1, 1 - sd, 1 - sd, 1 + sb]))
population.set_mutation_rates(mu, 0)
population.recombination_model = FFPopSim.FREE_RECOMBINATION
population.outcrossing_rate = 2 * r
began = time.perf_counter()
population.evolve(2_000_000)
print(2_000_000 / (time.perf_counter() - began))
"""

# Its own valley example, on a line of loci with crossovers, in evolve calls that end before the escape.
FFPOPSIM_VALLEY = """
import sys, time, numpy, FFPopSim
N, mu, sd, sb, r, loci = map(float, sys.argv[1:])
loci, seconds, generations = int(loci), 0, 0
while seconds < 3:
    population = FFPopSim.haploid_lowd(loci, rng_seed=1)
    population.set_genotypes([0], [N])
    population.carrying_capacity = N
    fitness = [1] + [1 - sd] * (2**loci - 2) + [1 + sb]
    population.set_fitness_function(list(range(2**loci)), numpy.log(fitness))
    population.set_mutation_rates(mu)
    population.set_recombination_rates(numpy.full(loci - 1, -numpy.log(1 - 2 * r) / 2))
    began = time.perf_counter()
    population.evolve(3000)
    seconds, generations = seconds + time.perf_counter() - began, generations + 3000
print(generations / seconds)
"""

# It has no growth, so its size is set for each generation. With one size for all 7, it has far fewer calls.
FFPOPSIM_PASSAGE = """
import sys, time, numpy, FFPopSim
N, mu, sd, sb, r, calls = map(float, sys.argv[1:])
population = FFPopSim.haploid_lowd(2, rng_seed=1)
population.set_genotypes([0], [N])
population.set_fitness_function([0, 1, 2, 3], numpy.log([1, 1 - sd, 1 - sd, 1 + sb]))
population.set_mutation_rates(mu, 0)
population.recombination_model = FFPopSim.FREE_RECOMBINATION
population.outcrossing_rate = 2 * r
growing = [(min(N / 100 * 2**age, N), 1) for age in range(1, 8)] if calls == 8 else [(N, 7)]
began = time.perf_counter()
for size, generations in [*growing, (N / 100, 1)] * 100_000:
    population.carrying_capacity = size
    population.evolve(generations)
print(800_000 / (time.perf_counter() - began))
"""

# Mass action is rebop's fast path, so it gets the model without the division by mean fitness, and with
# like reactions merged. Events are counted in a second run of the same seed, which is not timed.
REBOP = """
import sys, time, rebop
N, mu, sd, sb, r = map(float, sys.argv[1:])
def simulate(tally, sparse):
    system = rebop.Gillespie()
    system.add_reaction(2 * mu, ["a"], ["b", *tally])
    system.add_reaction(mu, ["b"], ["c", *tally])
    for source, target, rate in (
        ("a", "b", 1 - sd + r), ("b", "a", 1 + r), ("a", "c", 1 + sb + r / 2),
        ("c", "a", 1 + r / 2), ("b", "c", 1 + sb + r), ("c", "b", 1 - sd + r),
    ):
        system.add_reaction(rate / N, [source, target], [target, target, *tally])
    began = time.perf_counter()
    result = system.run({"a": int(N)}, tmax=200_000, nb_steps=1, rng=1, sparse=sparse)
    return time.perf_counter() - began, result
events = int(simulate(["events"], True)[1].events[-1])
print(events / min(simulate([], sparse)[0] for sparse in (False, True)))
"""

PEERS = {"FFPopSim": (["numpy<2", "ffpopsim==3.1.2"], FFPOPSIM), "rebop": (["rebop==0.9.2"], REBOP)}


def peer_speed(name, params, sb=None, calls_a_cycle=None):
    requirements, script = PEERS[name]
    python, installed = HOME / name / "bin" / "python", HOME / name / "installed"
    if not installed.exists():
        subprocess.run([sys.executable, "-m", "venv", HOME / name], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", *requirements], check=True)
        installed.touch()
    values = params.N, params.mu, params.sd, params.sb if sb is None else sb, params.r
    if params.loci > 2:
        script, values = FFPOPSIM_VALLEY, (*values, params.loci)
    if calls_a_cycle:
        script, values = FFPOPSIM_PASSAGE, (*values, calls_a_cycle)
    return float(subprocess.check_output([python, "-c", script, *map(str, values)], cwd=HOME))
