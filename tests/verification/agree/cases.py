"""The cases, and the changes to them that must change nothing."""

import contextlib

import numpy as np

from sim import InputError, Params
from sim.model.compiled import model_of, valley_of
from sim.model.parameters import changed
from tests.verification.cases import drawn, drawn_terrain, drawn_unequal, random_landscape, spread
from tests.verification.changes import real_case

# Where a case is easy enough for exact runs more often than over the whole range.
_MODERATE = {"sizes": (10, 1e7), "mutation": (1e-8, 1e-3), "rates": (1e-4, 1)}
_HUGE_GROWTH = 1000


def _population(random, N=None):
    N = N or int(spread(random, 10, 1e12))
    return {
        "model": str(random.choice(["moran", "wf"])),
        "N": N,
        "mu": min(max(spread(random, 1e-6, 100) / N, 1e-12), 1e-3),
        "r": 0 if random.random() < 0.5 else spread(random, 1e-5, 0.5),
    }


def _on(random, fitness, **values):
    fitness = np.array(fitness, float)
    back = {"back_mu": 0} if random.random() < 0.3 else {}
    target = f"{len(fitness) - 1:b}"
    return Params(**_population(random) | back | values, landscape=fitness / fitness[0], target=target)


def _selected(random, scale, **values):
    """A landscape whose neighbours differ by about this much, in the logarithm of fitness."""
    logs = random.uniform(-1, 1, 2 ** int(random.choice([2, 3, 3, 4]))) * scale
    logs[0], logs[-1] = 0, max(logs.max(), 0) + scale * random.uniform(0.05, 0.5)
    return _on(random, np.exp(logs * min(np.log(100) / logs[-1], 1)), **values)


def _nearly_neutral(random):
    N = int(spread(random, 10, 1e4))
    return _selected(random, spread(random, 1, 5) / N, **_population(random, N))


def _slow_peaks(random):
    fitness = random_landscape(random, int(random.integers(3, 6)), tied=False)
    return _on(random, fitness, N=int(spread(random, 1e4, 1e9)), mu=spread(random, 1e-10, 1e-6))


def _epochs(random):
    """Two or three, each of 1 to 1e12 generations, that set the size, the selection or the growth."""
    base = changed(random.choice([_CONSTANT[each] for each in _WITH_EPOCHS])(random), {"model": "wf"})
    epochs, repeat = [], bool(random.random() < 0.5)
    for _ in range(random.integers(2, 4)):
        epoch = {"generations": int(spread(random, 1, 1e12 if random.random() < 0.6 else 1e4))}
        if random.random() < 0.5:
            epoch["N"] = int(np.clip(base.N * spread(random, 0.01, 100), 10, 1e12))
        if random.random() < 0.6:
            stronger = spread(random, 0.1, 3)
            epoch |= {"strength": stronger} if base.landscape else {"sb": min(base.sb * stronger, 10)}
        if random.random() < 0.15:
            epoch["growth"] = spread(random, 0.01, 1) * random.choice([1, -0.5], p=[0.7, 0.3])
        epochs.append(epoch)
    if not repeat:
        del epochs[-1]["generations"]
    return changed(base, {"epochs": epochs, "repeat": repeat})


_CONSTANT = {
    "the paper's model": drawn,
    "the paper's, moderate": lambda random: drawn(random, **_MODERATE),
    "unequal loci": drawn_unequal,
    "N·s near 1": _nearly_neutral,
    "ratios from 1.0001 to 100": lambda random: _selected(random, spread(random, 1e-4, 4.6)),
    "strong selection": lambda random: _selected(random, spread(random, 0.3, 4.6)),
    "slow peaks": _slow_peaks,
    "any start and targets": lambda random: drawn_terrain(random, (10, 1e12), (1e-10, 1e-3), (1e-4, 1)),
}
_WITH_EPOCHS = "the paper's, moderate", "N·s near 1", "ratios from 1.0001 to 100", "slow peaks"
_KINDS = _CONSTANT | {
    "epochs of any length": _epochs,
    "treatments": lambda random: real_case(int(random.integers(2**31))),
}
KINDS = tuple(_KINDS)


def case(seed, number):
    """The kinds take turns."""
    random = np.random.default_rng([seed, number])
    while True:
        with contextlib.suppress(InputError):
            return _KINDS[KINDS[number % len(KINDS)]](random)


def _as_landscape(params):
    valley, loci = valley_of(params), params.loci
    kept = {name: getattr(params, name) for name in ("N", "mu", "mu_b", "back_mu", "r", "threshold", "model")}
    target = ",".join(f"{each:0{loci}b}"[::-1] for each in np.flatnonzero(valley.target))
    named = {f"{each:0{loci}b}"[::-1]: value for each, value in enumerate(valley.fitness.tolist())}
    return Params(**kept, landscape=named, start=params.start, target=target)


def _mirrored(params):
    """A genotype's digits are its bits from the lowest up, so its number in binary is its mirror image."""
    valley, digits, values = valley_of(params), f"0{params.loci}b", {}
    if params.start:
        counts = enumerate(valley.start.tolist())
        values["start"] = {format(each, digits): count / params.N for each, count in counts if count}
    if params.target:
        values["target"] = ",".join(format(each, digits) for each in np.flatnonzero(valley.target))
    if params.mu_b is not None:
        values |= {"mu": params.mu_b, "mu_b": params.mu, "back_mu": params.back_mu}
    if params.sd_b is not None:
        values |= {"sd": params.sd_b, "sd_b": params.sd}
    if params.landscape:
        fitness = enumerate(params.landscape.values)
        values["landscape"] = {format(each, digits): value for each, value in fitness}
    return changed(params, values)


def _cut_in_two(params, random):
    epochs = [dict(each) for each in params.epochs or [{}]]
    whole = [
        place
        for place, each in enumerate(epochs)
        if "until_size" not in each and each.get("generations", 2) > 1
    ]
    if not whole:
        return params
    epoch = epochs[place := random.choice(whole)]
    length = epoch.get("generations")
    first = int(random.integers(1, length)) if length else int(spread(random, 1, 1e12))
    rest = epoch | {"generations": length - first} if length else epoch
    epochs[place : place + 1] = epoch | {"generations": first}, rest
    return changed(params, {"epochs": epochs})


def _is_always_full(params):
    """With the huge growth: even a population of the least fit has ten times the offspring that it needs."""
    valley = valley_of(params)
    least = valley.fitness[(valley.fitness > 0) | (valley.start > 0)].min()
    return params.N >= 10 and least * _HUGE_GROWTH >= 10


def idle_changes(params, random):
    """By name, the other parameters that are the same model."""
    found = {"loci reversed": _mirrored(params)}
    if model_of(params).changes:
        found["an epoch cut in two"] = _cut_in_two(params, random)
    # With recombination, three classes are another model than four genotypes.
    elif params.genotypes > 3 or not params.r:
        if not params.landscape:
            found["typed as a landscape"] = _as_landscape(params)
        if params.model == "wf":
            first, second = ({"generations": int(spread(random, 1, 1e12))} for _ in range(2))
            repeat = bool(random.random() < 0.5)
            idle = {"epochs": [first, second if repeat else {"N": params.N}], "repeat": repeat}
            found["idle epochs"] = changed(params, idle)
            if _is_always_full(params):
                found["huge growth"] = changed(params, {"growth": _HUGE_GROWTH})
    return {name: each for name, each in found.items() if each != params}
