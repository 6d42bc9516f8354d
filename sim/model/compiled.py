"""Parameters as users give them, compiled once into the model that everything else works from."""

import math
from collections.abc import Mapping
from dataclasses import fields, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

import sim.genotypes as named
from sim.landscapes.landscape import fitnesses
from sim.landscapes.questions import Options
from sim.model import features as has
from sim.model.declarations import Declared
from sim.model.epochs import ENDS, Epoch
from sim.model.features import Scope
from sim.model.schedule import Phase, Schedule
from sim.model.valley import Valley, whole_counts
from sim.types import Array

# The parameters that the features below account for. Any other that is set is a feature of its own.
_ACCOUNTED_FOR = {
    *("N", "mu", "back_mu", "sd", "sb", "r", "threshold", "model", "genotypes"),
    *("mu_b", "sd_b", "loci", "mu_loci", "start", "target"),
    *("landscape", "fitness_column", "fitness_scale", "strength", *Options._fields),
    *("growth", "size", "epochs", "repeat"),
}


def _features(params: Declared) -> tuple[str, ...]:
    """Those that set it furthest apart come first, since a refusal names one."""
    letters = named.LETTERS[: params.loci]
    unequal = params.mu_b not in (None, params.mu) or params.sd_b not in (None, params.sd)
    present = {
        **{
            f"the parameter {each.name}": getattr(params, each.name) != each.default
            for each in fields(params)
            if each.name not in _ACCOUNTED_FOR
        },
        has.CHANGING: (params.growth, params.size, params.epochs) != (None, None, None),
        has.LANDSCAPE: params.landscape is not None,
        has.MORE_LOCI: params.loci > 2,
        has.OTHER_TARGET: params.target not in (None, letters.upper()),
        has.UNEQUAL_LOCI: unequal or params.mu_loci is not None,
        has.CHOSEN_START: params.start not in (None, letters),
        has.FAVOURED_SINGLES: params.sd < 0,
        has.UNFIT_TARGET: params.sb < 0,
        has.LETHAL_SINGLES: params.sd == 1,
        has.MORAN: params.model == "moran",
        has.WRIGHT_FISHER: params.model == "wf",
    }
    return tuple(feature for feature, holds in present.items() if holds)


class Model:
    """Ask `fits` whether a piece of mathematics applies. The rest describes, and permits nothing."""

    def __init__(self, params: Declared) -> None:
        self._params = params
        self.features = _features(params)
        # Whether time goes in whole generations.
        self.discrete = has.WRIGHT_FISHER in self.features
        # Whether a run tells which genotypes led in turn, and a trajectory has each one's count.
        self.has_routes = not {has.LANDSCAPE, has.MORE_LOCI, has.OTHER_TARGET}.isdisjoint(self.features)
        # Whether there are just two loci, which could change places.
        self.symmetric = not self.has_routes and has.UNEQUAL_LOCI not in self.features
        self.changes = has.CHANGING in self.features
        self.starts_wild = has.CHOSEN_START not in self.features

    def fits(self, scope: Scope) -> bool:
        return scope.lacks(self.features) is None

    def misfit(self, scope: Scope) -> str | None:
        """Why it does not fit, in words that follow the name of an engine or a method."""
        feature = scope.lacks(self.features)
        return feature and f"is for {scope.name}, not for {feature}"

    @cached_property
    def escape_count(self) -> int:
        return _escape_count(self._params.threshold, self._params.N)

    @cached_property
    def valley(self) -> Valley:
        params = self._params
        size, landscape = 2**params.loci, params.landscape
        if params.target is not None:
            target = np.isin(np.arange(size), named.parse_genotypes(params.target, params.loci))
        elif landscape is None:
            target = np.arange(size) == size - 1
        else:
            target = np.isin(np.arange(size), landscape.fittest)
        shares = named.parse_shares(params.start, params.loci) if params.start else {0: 1.0}
        start, values = whole_counts(shares, params.size or params.N, size), vars(params)
        return Valley(_fitness(values), _mutation_rates(values), params.back_mu, params.r, start, target)

    @cached_property
    def schedule(self) -> Schedule:
        """A constant population has one phase."""
        epochs, repeats = self._params.epochs or [Epoch({})], self._params.repeat
        phases = (self._phase(each, repeats or place < len(epochs)) for place, each in enumerate(epochs, 1))
        return Schedule(tuple(phases), repeats)

    def _phase(self, epoch: Epoch, ends: bool) -> Phase:
        values = (
            vars(self._params) | dict(epoch) | ({"landscape": epoch.landscape} if epoch.landscape else {})
        )
        valley = replace(
            self.valley, fitness=_fitness(values), mu=_mutation_rates(values), back_mu=values["back_mu"],
            r=values["r"],
        )  # fmt: skip
        limits = (float(epoch.get(name, math.inf) if ends else math.inf) for name in ENDS)
        escape = _escape_count(self._params.threshold, values["N"])
        return Phase(valley, values["N"], escape, values["growth"], *limits)

    @cached_property
    def may_be_missed(self) -> bool:
        """Whether a population can pass the target by, with no way back."""
        return all(each.valley.may_be_missed for each in self.schedule.phases)


def _escape_count(threshold: float, N: int) -> int:
    """ceil(threshold·N), on the decimal that the user wrote: 0.07 of 100 is 7, not 8."""
    return math.ceil(Fraction(repr(threshold)) * N)


def _fitness(values: Mapping[str, Any]) -> Array:
    if values["landscape"] is not None:
        return np.array(fitnesses(values["landscape"], values["strength"]))
    fitness = np.array([1.0, *[1 - values["sd"]] * (2 ** values["loci"] - 2), 1 + values["sb"]])
    fitness[2] = fitness[2] if values["sd_b"] is None else 1 - values["sd_b"]
    return fitness


def _mutation_rates(values: Mapping[str, Any]) -> Array:
    mu = np.array(values["mu_loci"] or [values["mu"]] * values["loci"])
    mu[1] = values["mu_b"] or mu[1]
    return mu


model_of = lru_cache(maxsize=256)(Model)


def valley_of(params: Declared) -> Valley:
    return model_of(params).valley


def escape_count(params: Declared) -> int:
    return model_of(params).escape_count


def target_text(params: Declared) -> str:
    targets = np.flatnonzero(valley_of(params).target).tolist()
    return " ".join(named.genotype_name(each, params.loci) for each in targets)
